#!/usr/bin/env python3
"""Write the sample files beside this script, from a fixed seed.

The archives in tests/golden decode to these bytes, so a file may be added but never changed.
"""
import math
import random
import struct
import subprocess
import zlib
from pathlib import Path

rng = random.Random(2026)

NOUNS = """river harbour lantern orchard bridge market winter letter garden engine valley keeper road
window village ferry mill storm ledger meadow tower kitchen stranger boat forest clock map wall child
farmer signal station morning cellar island sailor teacher field door hill candle wagon well roof""".split()
ADJECTIVES = """old quiet narrow northern empty bright heavy distant small patient green cold last
broken careful wide grey early hidden plain crowded steady pale long""".split()
VERBS = """crossed watched followed carried remembered reached opened passed found mended left painted
measured guarded described counted sheltered faced forgot visited""".split()
PLACES = "near beyond under behind beside above past toward across inside".split()
OPENERS = ["By evening", "For many years", "At first", "In the end", "Once a week", "Without a word"]
LINKS = ["and", "but", "while", "because", "although", "until", "so that"]


def common(words: list[str]) -> str:
    """A word by Zipf's law, as in real text."""
    return rng.choices(words, [1 / (rank + 1) for rank in range(len(words))])[0]


def thing() -> str:
    adjective = common(ADJECTIVES) + " " if rng.random() < 0.5 else ""
    return f"{common(['the', 'that', 'every', 'their', 'one'])} {adjective}{common(NOUNS)}"


def clause() -> str:
    place = f" {common(PLACES)} {thing()}" if rng.random() < 0.4 else ""
    return f"{thing()} {common(VERBS)} {thing()}{place}"


def sentence() -> str:
    text = f"{rng.choice(OPENERS)}, {clause()}" if rng.random() < 0.25 else clause()
    if rng.random() < 0.5:
        text += f", {common(LINKS)} {clause()}"
    return text[0].upper() + text[1:] + "."


def prose() -> str:
    return "".join(" ".join(sentence() for _ in range(rng.randint(2, 7))) + "\n\n" for _ in range(330))


def function(number: int) -> str:
    kind, field, limit = common(NOUNS), common(NOUNS), rng.randint(1, 4096)
    steps = [f"        if (items[i].{field}_count > {limit})\n            continue;\n",
             f"        total += items[i].{common(NOUNS)}_size * {rng.randint(2, 64)};\n",
             f"        items[i].is_{common(ADJECTIVES)} = total % {rng.randint(2, 9)} == 0;\n"]
    return (f"/* {sentence()} */\nlong sum_{kind}_{number}(struct {kind} *items, size_t count)\n{{\n"
            "    long total = 0;\n    for (size_t i = 0; i < count; i++) {\n"
            + "".join(rng.sample(steps, rng.randint(1, 3))) + "    }\n    return total;\n}\n\n")


def log() -> str:
    lines, clock_ms = [], 0
    for _ in range(1500):
        clock_ms += rng.randint(1, 4000)
        minutes, ms = divmod(clock_ms, 60_000)
        lines.append(f"2026-03-14T{8 + minutes // 60:02}:{minutes % 60:02}:{ms / 1000:06.3f}Z "
                     f"192.0.2.{rng.randint(1, 40)} {common(['GET', 'POST', 'PUT'])} "
                     f"/{common(NOUNS)}/{rng.randint(1, 999)} {common(['200', '304', '404', '500'])} "
                     f"{rng.randint(120, 90_000)}B {rng.expovariate(1 / 40):.1f}ms\n")
    return "".join(lines)


def table() -> str:
    rows = (f"{1000 + row},2026-{row // 250 + 1:02}-{row // 9 % 28 + 1:02},{common(ADJECTIVES)} {common(NOUNS)},"
            f"{rng.randint(1, 40)},{rng.randint(50, 9999) / 100:.2f}\n" for row in range(2500))
    return "order,date,item,quantity,price\n" + "".join(rows)


def records() -> bytes:
    packed, reading = bytearray(), 0
    for number in range(6000):
        reading += rng.randint(-20, 20)
        packed += struct.pack("<IIhHI", number, 1_770_000_000 + number * 15, reading, number % 12, rng.randint(0, 3))
    return bytes(packed)


def sound() -> bytes:
    """A fading chord with a little noise, as 16-bit stereo WAV."""
    frames = bytearray()
    for at in range(4000):
        chord = sum(math.sin(at * pitch / 1273) for pitch in (220, 277, 330)) * 5000 * math.exp(-at / 3000)
        frames += struct.pack("<hh", round(chord + rng.gauss(0, 6)), round(0.6 * chord + rng.gauss(0, 6)))
    shape = struct.pack("<IHHIIHH", 16, 1, 2, 8000, 32000, 4, 16)
    return b"RIFF" + struct.pack("<I", 36 + len(frames)) + b"WAVEfmt " + shape + b"data" + struct.pack("<I", len(frames)) + frames


def picture() -> bytes:
    """A lit ball before a gradient, with grain, as PPM."""
    pixels = bytearray()
    for y in range(48):
        for x in range(64):
            height = 1 - ((x - 36) ** 2 + (y - 22) ** 2) / 300
            light = 110 + 90 * math.sqrt(height) if height > 0 else 30 + x + y / 2
            pixels += bytes(round(light * tint + rng.gauss(0, 1.2)) for tint in (1.1, 0.9, 0.6))
    return b"P6\n64 48\n255\n" + pixels


def page() -> bytes:
    """Lines of made-up letters, as PBM."""
    letters = [[rng.choice([0x18, 0x3C, 0x66, 0x7E, 0x60, 0x06]) for _ in range(5)] for _ in range(14)] + [[0] * 5] * 3
    rows = bytearray(32 * 16)
    for _ in range(8):
        line = [rng.choice(letters) for _ in range(rng.randint(12, 26))]
        for row in range(10):
            rows += bytes([0] * 3 + [letter[row // 2] for letter in line]).ljust(32, b"\0")
        rows += bytes(32 * 10)
    return b"P4\n256 176\n" + rows


def code() -> bytes:
    """x86 instructions that call a few functions."""
    program = bytearray()
    while len(program) < 12_000:
        program += bytes([0x48, 0x89, 0xC0 + rng.randrange(8), 0xBF, rng.randrange(16), 0, 0, 0, 0xE8])
        program += struct.pack("<i", rng.randrange(12) * 960 - len(program) - 4)
    return bytes(program)


def arm64() -> bytes:
    """ARM64 instructions that call a few functions and load from a few pages."""
    words = []
    for index in range(3000):
        choice = rng.randrange(8)
        pages = 1000 + choice % 2 * 10 - index // 1024
        call = 0x94000000 | (choice * 80 - index) & 0x03FFFFFF
        page = 0x90000000 | (pages & 3) << 29 | pages >> 2 << 5
        load = 0xF9400000 | choice << 10 | rng.randrange(4)
        move = 0xAA0003E0 | choice << 16 | rng.randrange(4)
        words.append(rng.choice([call, page, load, move]))
    return struct.pack(f"<{len(words)}I", *words)


def export() -> str:
    """Two untidy tables, with most kinds of field and of relation between columns."""
    own = random.Random(170)
    lines = ["Deliveries, by day\r\n\r\n"]
    stock = {noun: own.randrange(90_000) for noun in NOUNS[:12]}
    for row in range(400):
        item = own.choice(list(stock))
        stock[item] += own.randrange(4)
        net, tax = own.randrange(100, 90_000), own.randrange(5000)
        amounts = [f"{cents / 100:.2f}".replace(".", ",") for cents in (net, tax, net + tax, net - tax, net + 250)]
        fields = [f"A-{row * 3:05}", f"{row // 20 + 1}.03.2026 {row % 20:02}:{own.randrange(4) * 15:02}", item, str(stock[item]),
                  item[:2].upper(), own.choice(["NA", "1,5", "-2", "17,25", "900"]), *amounts,
                  f'"{own.choice(ADJECTIVES)};\n{own.choice(NOUNS)}"', str(own.randrange(2))]
        lines.append(";".join(fields[:-1] if row % 17 == 9 else fields) + "\r\n" * (1 + (row % 50 == 7)))
    lines.append("\\.\n\nCOPY readings FROM stdin;\n")
    for row in range(200):
        fraction = f".{own.randrange(1000):03}".rstrip("0").rstrip(".")
        fields = [f"2026-03-14 08:{row // 4:02}:{row % 4 * 15:02}{fraction}+01", repr(own.random() * 10 ** own.randrange(6)),
                  f"${own.randrange(3_000_000):,}", own.choice(["\\N", f".{own.randrange(100):02}"])]
        lines.append("\t".join(fields) + "\n")
    return "".join(lines) + "\\.\n"


def floats() -> bytes:
    """A line of text, and then arrays of each type of float: weights, sparse values, series and a field."""
    def pack(code: str, values: list[float]) -> bytes:
        return struct.pack(f"<{len(values)}{code}", *values)

    def bf16(values: list[float]) -> bytes:
        return b"".join(pack("f", [value])[2:] for value in values)

    series = [math.nan if 300 < at < 340 else math.sin(at / 40) for at in range(500)]
    series[100:103] = [1e30, -0.0, 0.0]
    profile = [rng.gauss(0, 1) for _ in range(24)]
    return b"".join([
        b"weights, masks, readings, heights; " * 20 + b"\n",
        bf16([rng.gauss(0, 0.02 * 2 ** (at % 12 / 3)) for at in range(1500)]),
        pack("f", [value for at, wave in enumerate(series) for value in (wave, 900 + at // 2)]),
        pack("e", [rng.gauss(0, 1) * (rng.random() < 0.3) for _ in range(1500)]),
        pack("d", [20 + math.sin(at % 24 / 5) + profile[at % 24] / 50 + math.cos(at // 24 / 7) for at in range(600)]),
        b"end",
        pack("f", [max(rng.gauss(-0.5, 1), 0) for _ in range(800)]),
        bf16([100 * math.sin(at / 50) for at in range(1000)]),
    ])


def drawing(width: int, height: int, colours: list[bytes]) -> list[bytes]:
    """Rows of lines of random letters, each of 5 by 6 pixels, over a background with a stripe."""
    letters = [[[rng.randrange(len(colours)) * rng.randrange(2) for _ in range(5)] for _ in range(6)] for _ in range(9)]
    lines = [[rng.choice(letters) for _ in range(width // 6 + 1)] for _ in range(height // 10 + 1)]

    def pixel(x: int, y: int) -> bytes:
        if x > width * 3 // 4:
            return colours[y // 20 % len(colours)]
        return colours[lines[y // 10][x // 6][y % 10][x % 6] if y % 10 < 6 and x % 6 < 5 else 0]

    return [b"".join(pixel(x, y) for x in range(width)) for y in range(height)]


def screens() -> bytes:
    """PAM files of a drawing with alpha, one with a palette, one in grey with alpha, and a noisy gradient."""
    def pam(rows: list[bytes], channels: int, tuple_type: str = "") -> bytes:
        size = f"WIDTH {len(rows[0]) // channels}\nHEIGHT {len(rows)}\nDEPTH {channels}"
        return f"P7\n{size}\nMAXVAL 255\n{tuple_type}ENDHDR\n".encode() + b"".join(rows)

    rng.seed(135)
    gradient = [bytes(x + 2 * y + rng.randrange(4) for x in range(90)) for y in range(20)]
    return (pam(drawing(70, 50, [rng.randbytes(4) for _ in range(12)]), 4)
            + pam(drawing(60, 40, [rng.randbytes(1) for _ in range(30)]), 1, "TUPLTYPE INDEX\n")
            + pam(drawing(20, 20, [rng.randbytes(2) for _ in range(5)]), 2)
            + pam(gradient, 3))


def png(width: int, height: int, depth: int, colour_type: int, interlaced: bool, rows: list[bytes]) -> bytes:
    """A PNG file in short chunks. `rows` are taken as filtered already, by each of the filters in turn."""
    def chunk(kind: bytes, data: bytes) -> bytes:
        return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))

    stream = zlib.compress(b"".join(bytes([y % 5]) + row for y, row in enumerate(rows)), 1)
    header = chunk(b"IHDR", struct.pack(">IIBBBBB", width, height, depth, colour_type, 0, 0, interlaced))
    chunks = b"".join(chunk(b"IDAT", stream[at:at + 100]) for at in range(0, len(stream), 100))
    return b"\x89PNG\r\n\x1a\n" + header + chunks + chunk(b"IEND", b"")


def packed() -> bytes:
    """Deflate streams: PNG files, a gzip file, a stream in a stream, and one that goes on behind a bomb.

    The bytes are those of zlib 1.2 and 1.3. Another library writes other ones, which must not replace them.
    """
    rng.seed(161)
    text = prose().encode()
    passes = [(2, 2), (2, 2), (4, 2), (4, 4), (8, 4), (8, 8), (16, 8)]
    interlaced = [bytes(rng.choice([0, 0, 0, 17]) for _ in range(w // 2)) for w, h in passes for _ in range(h)]
    gzip = zlib.compressobj(6, wbits=31)
    resumed = zlib.compressobj(9)
    return b"".join([
        png(40, 30, 8, 6, False, drawing(40, 30, [bytes(4), b"\1\1\1\0"])),
        png(16, 16, 4, 0, True, interlaced),
        png(8, 10, 16, 2, False, drawing(8, 10, [bytes(6), b"\0\1" * 3])),
        gzip.compress(text[:4000]) + gzip.flush(),
        zlib.compress(b"inner: " + zlib.compress(text[4000:20000], 1)),
        resumed.compress(bytes(1 << 20)) + resumed.flush(zlib.Z_BLOCK) + resumed.compress(text[:9000]) + resumed.flush(),
    ])


def photos() -> bytes:
    """JPEG files one after another, of the kinds that take different paths through the codec. This needs cjpeg."""
    own = random.Random(160)

    def jpeg(width: int, height: int, grain: float, options: str) -> bytes:
        def pixel(x: int, y: int) -> bytes:
            light = 120 + (70 * math.sin(x / 23 + math.sin(y / 17)) + 40 * (x // 40 % 2 == y // 24 % 2)) * (y < 330)
            return bytes(min(255, max(0, round(light * tint + own.gauss(0, grain)))) for tint in (1.1, 0.9, 0.6))

        rows = [b"".join(pixel(x, y) for x in range(min(width, 420))).ljust(3 * width, b"x") for y in range(min(height, 331))]
        pixels = b"P6\n%d %d\n255\n" % (width, height) + b"".join(rows) + rows[-1] * (height - len(rows))
        return subprocess.run(["cjpeg", *options.split()], input=pixels, stdout=subprocess.PIPE, check=True).stdout

    thumbnail = jpeg(24, 16, 2, "-quality 60 -sample 2x1")
    main = jpeg(41, 27, 3, "-quality 80 -progressive")
    with_thumbnail = main[:2] + b"\xff\xe1" + struct.pack(">H", len(thumbnail) + 2) + thumbnail + main[2:]
    renumbered = jpeg(48, 32, 2, "-quality 85 -optimize -restart 2B").replace(b"\xff\xd1", b"\xff\xd5")
    cut_short = jpeg(64, 48, 4, "-quality 90 -progressive")[:1100]
    noisy = jpeg(80, 64, 50, "-quality 100 -sample 1x1")
    large = jpeg(2100, 2050, 0, "-quality 30 -grayscale -progressive")
    return with_thumbnail + renumbered + b"Some text between two pictures." + cut_short + noisy + large


def clip() -> bytes:
    """A Y4M file: a drifting pattern beside a still one, a cut, a repeated frame, and a last frame that is cut short."""
    noise = random.Random(2027)

    def plane(width: int, height: int, time: float) -> bytes:
        def sample(x: int, y: int) -> int:
            if x < width // 3:
                return 40 + 90 * ((x // 5 + y // 7) % 2)
            across, down = x + 1.25 * time, y - 0.5 * time
            return int(128 + 50 * math.sin(across / 2.3) * math.cos(down / 3.1) + 30 * math.sin(across * down / 70) + noise.gauss(0, 1))
        return bytes(sample(x, y) for y in range(height) for x in range(width))

    frames = [plane(53, 37, time) + plane(27, 19, time / 2) + plane(27, 19, -time) for time in (0, 1, 2, 40, 41, 42)]
    frames.insert(5, frames[1])
    lines = [b"FRAME\n"] * 3 + [b"FRAME Xscene=2\n"] + [b"FRAME\n"] * 3
    return b"YUV4MPEG2 W53 H37 F25:1 Ip A1:1 C420jpeg\n" + b"".join(map(bytes.__add__, lines, frames))[:-700]


folder = Path(__file__).parent
(folder / "prose.txt").write_text(prose())
(folder / "source.c").write_text("#include <stddef.h>\n\n" + "".join(map(function, range(250))))
(folder / "server.log").write_text(log())
(folder / "table.csv").write_text(table())
(folder / "records.bin").write_bytes(records())
(folder / "sound.wav").write_bytes(sound())
(folder / "picture.ppm").write_bytes(picture())
(folder / "page.pbm").write_bytes(page())
(folder / "code.bin").write_bytes(code())
(folder / "arm64.bin").write_bytes(arm64())
(folder / "export.txt").write_bytes(export().encode())
(folder / "floats.bin").write_bytes(floats())
(folder / "screens.pam").write_bytes(screens())
(folder / "packed.bin").write_bytes(packed())
(folder / "clip.y4m").write_bytes(clip())
# Another version of cjpeg may write other bytes.
if not (folder / "photos.jpg").exists():
    (folder / "photos.jpg").write_bytes(photos())
