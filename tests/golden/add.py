#!/usr/bin/env python3
"""Write the golden archives that are missing, with the program given. None is ever replaced.

Each folder NAME-LENGTH holds archives of the first LENGTH bytes of corpus/NAME: one for every codec,
every word that a parameter takes, the ends of every range, and every level; and a longer one for
every codec, which crosses the edges of its segments.
"""
import json
import subprocess
import sys
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
CORPUS = HERE.parent.parent / "corpus"
PROGRAM = str(Path(sys.argv[1]).resolve())

# In the order in which they are tried, until a method shrinks one.
GENERAL = [("prose.txt", 2500), ("page.pbm", 5643), ("records.bin", 2400), ("picture.ppm", 9229)]
SUITED = {"audio": [("sound.wav", 16044)], "bilevel": [("page.pbm", 5643)], "x86": [("code.bin", 4000)],
          "x86-split": [("code.bin", 12000)], "arm64": [("arm64.bin", 12000)],
          "columns": [("export.txt", 50556)],
          "floats": [("floats.bin", 20704)],
          "screen": [("screens.pam", 19207)], "unpack": [("packed.bin", 9910)],
          "video": [("clip.y4m", 20301)],
          "jpeg": [("photos.jpg", 44870)],
          "media": [("picture.ppm", 9229)], "filter": [("records.bin", 2400)]}
LONG = [("source.c", 40000), ("records.bin", 24000), ("code.bin", 12000)]
MEDIA = [("sound.wav", 16044), ("picture.ppm", 9229), ("page.pbm", 5643)]
SEGMENTED = [("server.log", 20000), ("records.bin", 20000)]
SHAPED = {"audio": ["channels=2"], "image": ["width=32"], "bilevel": ["width=64", "width=64,effort=2"],
          "wavelet": ["width=32"], "spiht": ["width=32"], "residual": ["width=32"],
          "video": ["width=24,height=150,chroma=mono"]}
GEOMETRY = {"width", "channels", "bits", "endian", "pad"}


def squash(*arguments: str, stdin: bytes = b"") -> subprocess.CompletedProcess[bytes]:
    return subprocess.run([PROGRAM, *arguments], input=stdin, capture_output=True)


def add(name: str, options: list[str], samples: list[tuple[str, int]], must_run: str = "") -> bool:
    """Archive the first of the samples on which the method really runs."""
    paths = [HERE / f"{sample}-{length}" / f"{name}.sq" for sample, length in samples]
    if any(path.exists() for path in paths):
        return True
    for (sample, length), path in zip(samples, paths):
        done = squash("c", "--json", *options, stdin=(CORPUS / sample).read_bytes()[:length])
        if done.returncode == 0 and any(must_run in chain for chain in json.loads(done.stderr)["archives"][0]["methods"]):
            path.parent.mkdir(exist_ok=True)
            path.write_bytes(done.stdout)
            return True
    return False


def add_setting(codec: dict[str, Any], param: dict[str, Any], value: object, samples: list[tuple[str, int]]) -> bool:
    name, setting = codec["name"], f"{param['name']}={value}"
    shape = ""
    if name == "video":
        sides = {"width": 24, "height": 20}
        shape = "".join(f"{side}={length}," for side, length in sides.items() if side != param["name"])
    elif codec["role"] == "media" and param["name"] in GEOMETRY:
        # Headerless data, where byte order matters only to wide samples.
        shape = {"audio": "channels=2,", "bilevel": ""}.get(name, "width=32,") + "bits=16," * (param["name"] == "endian")
        samples = [("records.bin", 2400), ("page.pbm", 5643), ("page.pbm", 520)]
    return add(f"{name}.{setting}", ["-m", f"{name}:{shape}{setting}"], samples, setting)


for codec in json.loads(squash("codecs", "--json").stdout)["codecs"]:
    samples = SUITED.get(codec["name"], SUITED.get(codec["family"], [])) + GENERAL
    if not add(codec["name"], ["-m", codec["name"]], samples, codec["name"]):
        print(f"{codec['name']} shrinks none of its samples: name a fitting one in SUITED", file=sys.stderr)
    for method in [f"{codec['name']}:{shape}" for shape in SHAPED.get(codec["name"], [])] or [codec["name"]]:
        add(method.replace(":", "."), ["-m", method], SEGMENTED, codec["name"])
    for param in codec["params"]:
        for value in param.get("choices", []):
            if value != param["default"]:
                add_setting(codec, param, value, samples)
        if "min" in param:
            # Each value of a short range may be a model of its own. A large one may not fit the samples.
            low, high = param["min"], param["max"]
            ends = [[value] for value in range(low, high + 1)] if high - low < 4 else [[low, low + 1], [high, 48, 5]]
            for choices in ends:
                any(add_setting(codec, param, value, samples) for value in choices if value != param["default"])

# This table is long enough for a second chunk.
add("columns", ["-m", "columns"], [("table.csv", 93644)], "columns")

for level in range(1, 10):
    for sample in LONG + (MEDIA + SUITED["unpack"]) * (level >= 5) + SUITED["video"] * (level == 4) + [("prose.txt", 110000)] * (level in (3, 5)):
        add(f"level-{level}", [f"-{level}"], [sample])
