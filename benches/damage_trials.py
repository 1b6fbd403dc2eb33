#!/usr/bin/env python3
"""Damages small backups at random, and checks what `t`, `x`, `x --salvage` and `repair` make of them.

Usage: damage_trials.py PROGRAM [COUNT] [SEED]

Each trial damages one full archive, increment, base or file of remains. The backups hold far repeats or files that
are unpacked, with and without parity and encryption. The seed fixes the content and the damage, but not keys and
change times, so the files of a failed trial are kept.
"""

import argparse
import gzip
import itertools
import json
import os
import random
import shutil
import subprocess
import tempfile
from collections import Counter
from dataclasses import dataclass
from enum import Enum, IntEnum
from pathlib import Path

CORPUS = Path(__file__).parent.parent / "corpus"
PROSE = (CORPUS / "prose.txt").read_bytes()
TIMEOUT_SECONDS = 60
# Headers, keys and the index lie within this distance of a file's ends.
EDGE_LEN = 1500
NAMES_LOST = "files may be missing whose names were lost too"
NOTHING_AFFECTED = "damaged: 0 files are affected"
REPAIRABLE = "'squash repair' can rebuild it"

parser = argparse.ArgumentParser()
parser.add_argument("program", type=os.path.abspath)
parser.add_argument("count", type=int, nargs="?", default=1000)
parser.add_argument("seed", type=int, nargs="?", default=1)
args = parser.parse_args()
rng = random.Random(args.seed)

# The content of each file, by its stored path.
Tree = dict[str, bytes]


class Exit(IntEnum):
    DONE = 0
    FAILED = 1
    DAMAGED = 4


class Role(Enum):
    """What the damaged file is to the archive that is restored."""

    FULL = "full archive"
    INCREMENT = "increment"
    BASE = "base"
    REMAINS = "remains"


class Damage(Enum):
    BIT = "one bit"
    BITS = "scattered bits"
    BURST = "burst"
    ZEROS = "zeroed range"
    CUT_OUT = "range cut out"
    CUT_SHORT = "cut short"
    SWAP = "swapped ranges"


class Outcome(Enum):
    REPAIRED = "repaired"
    WHOLE = "all salvaged"
    PARTIAL = "some salvaged"
    LOST = "none salvaged"
    FAILED = "failed checks"


@dataclass
class Target:
    """A file to damage, and the archive that has to restore `tree`."""

    role: Role
    file: Path
    archive: Path
    tree: Tree
    has_parity: bool
    key_options: list[str]


@dataclass
class Result:
    exit: int
    # The paths that the warnings name, and all their messages and hints.
    paths: set[str]
    text: str


class CheckFailed(Exception):
    pass


def check(holds: bool, complaint: str) -> None:
    if not holds:
        raise CheckFailed(complaint)


def squash(*words: str | Path) -> Result:
    """Runs the program, and checks that it ends in time, by itself, and with a report."""
    command = [args.program, *words, "--json"]
    try:
        process = subprocess.run(command, capture_output=True, text=True, timeout=TIMEOUT_SECONDS)
    except subprocess.TimeoutExpired:
        raise CheckFailed(f"{words[0]} hangs") from None
    has_crashed = process.returncode not in range(6) or "panicked" in process.stderr
    check(not has_crashed, f"{words[0]} ends with {process.returncode}: {process.stderr}")
    warnings = json.loads(process.stdout)["warnings"]
    text = "; ".join(f"{warning['message']} ({warning['hint']})" for warning in warnings)
    return Result(process.returncode, {warning["path"] for warning in warnings}, text)


def prepare(*words: str | Path) -> None:
    subprocess.run([args.program, *words, "-q"], check=True, stdout=subprocess.DEVNULL)


def some_prose(length: int) -> bytes:
    start = rng.randrange(len(PROSE) - length)
    return PROSE[start : start + length]


def tree_with_repeats() -> Tree:
    """Fills three blocks of level 1. Each file also repeats a part of an earlier one."""
    files = [rng.randbytes(150_000)]
    for _ in range(15):
        start = rng.randrange(100_000)
        repeat = rng.choice(files)[start : start + 30_000]
        files.append(rng.randbytes(140_000) + repeat + some_prose(5000))
    return {f"www/file-{number:02}": content for number, content in enumerate(files)}


def tree_with_packed_files() -> Tree:
    """Deflate streams, JPEG pictures and a clip, which level 5 gives to their own codecs."""
    tree = {f"www/{name}": (CORPUS / name).read_bytes() for name in ["packed.bin", "photos.jpg", "clip.y4m"]}
    for number in range(3):
        tree[f"www/text-{number}.gz"] = gzip.compress(some_prose(6000), mtime=0)
    return tree


def back_up(tree: Tree, archive: Path, options: list[str]) -> None:
    shutil.rmtree("www", ignore_errors=True)
    Path("www").mkdir()
    for path, content in tree.items():
        Path(path).write_bytes(content)
    prepare("c", *options, "--base", archive.parent, "-o", archive, "www")


def next_night(tree: Tree, night: int) -> Tree:
    """Drops the last file by name, and adds one."""
    changed = dict(sorted(tree.items())[:-1])
    changed[f"www/added-{night}.gz"] = gzip.compress(some_prose(20_000), mtime=0)
    return changed


def make_targets(
    directory: Path, first_tree: Tree, method: list[str], has_parity: bool, keys: list[str]
) -> list[Target]:
    """Makes a chain of three nights, and a copy of it that is pruned to the last."""
    options = method + keys
    if has_parity:
        options += ["--recovery", "10%"]
    if keys:
        options += ["--recipients-file", "public"]
    chain = directory / "chain"
    pruned = directory / "pruned"
    chain.mkdir(parents=True)
    first, second, last = (chain / f"www-{night}.sq" for night in (1, 2, 3))
    second_tree = next_night(first_tree, 2)
    last_tree = next_night(second_tree, 3)
    back_up(first_tree, first, options)
    back_up(second_tree, second, options)
    back_up(last_tree, last, options)
    shutil.copytree(chain, pruned)
    prepare("prune", *keys, "--keep-last", "1", *pruned.glob("*.sq"))
    remains = max(pruned.glob("*.remains"), key=lambda path: path.stat().st_size)
    return [
        Target(Role.FULL, first, first, first_tree, has_parity, keys),
        Target(Role.INCREMENT, last, last, last_tree, has_parity, keys),
        Target(Role.BASE, first, last, last_tree, has_parity, keys),
        Target(Role.REMAINS, remains, pruned / last.name, last_tree, has_parity, keys),
    ]


def make_all_targets() -> list[Target]:
    with open("public", "w") as public:
        subprocess.run([args.program, "keygen", "-q", "-o", "key"], check=True, stdout=public)
    contents = [(tree_with_repeats(), ["-1", "--window", "16M"]), (tree_with_packed_files(), ["-5"])]
    choices = itertools.product(contents, [False, True], [[], ["-i", "key"]])
    targets = []
    for number, ((tree, method), has_parity, keys) in enumerate(choices):
        targets += make_targets(Path(f"backups-{number}"), tree, method, has_parity, keys)
    return targets


def random_place(file_len: int) -> int:
    """Half of the places are near an end."""
    distance = rng.randrange(min(EDGE_LEN, file_len))
    return rng.choice([distance, file_len - 1 - distance, rng.randrange(file_len), rng.randrange(file_len)])


def damaged(original: bytes, damage: Damage) -> bytes:
    data = bytearray(original)
    start = random_place(len(data))
    # Lengths are spread evenly over their orders of magnitude, up to a quarter of the file.
    length = min(int((len(data) / 4) ** rng.random()), len(data) - start)
    end = start + length
    match damage:
        case Damage.BIT:
            data[start] ^= 1 << rng.randrange(8)
        case Damage.BITS:
            for _ in range(rng.randrange(2, 20)):
                data[random_place(len(data))] ^= 1 << rng.randrange(8)
        case Damage.BURST:
            data[start:end] = rng.randbytes(length)
        case Damage.ZEROS:
            data[start:end] = bytes(length)
        case Damage.CUT_OUT:
            del data[start:end]
        case Damage.CUT_SHORT:
            del data[start:]
        case Damage.SWAP:
            other = rng.randrange(len(data) - length)
            data[start:end] = original[other : other + length]
            data[other : other + length] = original[start:end]
    return bytes(data) if data != original else damaged(original, damage)


def extract(target: Target, *options: str) -> tuple[Result, set[str]]:
    """Checks that each restored file is right, and returns the paths of the missing ones."""
    restored = Path("restored")
    shutil.rmtree(restored, ignore_errors=True)
    result = squash("x", *options, *target.key_options, "-C", restored, target.archive)
    missing = set(target.tree)
    for file in filter(Path.is_file, restored.rglob("*")):
        path = str(file.relative_to(restored))
        if "--salvage" in options and file.suffix == ".damaged":
            continue
        check(file.read_bytes() == target.tree.get(path), f"x {options} delivers a wrong {path}")
        missing.remove(path)
    check(result.exit != Exit.DONE or not missing, f"x {options} exits 0 without {sorted(missing)}")
    return result, missing


def check_exit(verb: str, result: Result, *allowed: Exit) -> None:
    check(result.exit in allowed, f"{verb} exits {result.exit}: {result.text}")


def check_named(verb: str, result: Result, missing: set[str], target: Target) -> None:
    """Each missing file is named, unless names are said to be lost or nothing at all could be read."""
    unnamed = missing - result.paths
    is_excused = NAMES_LOST in result.text or unnamed == set(target.tree)
    check(not unnamed or is_excused, f"{verb} does not name {sorted(unnamed)}: {result.text}")


def repair(target: Target, original: bytes) -> bool:
    """Returns whether the file could be repaired."""
    output = Path("repaired")
    output.unlink(missing_ok=True)
    result = squash("repair", "-o", output, target.file)
    check_exit("repair", result, Exit.DONE, Exit.DAMAGED)
    if result.exit == Exit.DONE:
        check(output.read_bytes() == original, "repair does not give the original")
    else:
        check(not output.exists(), "repair fails, and leaves a file")
    return result.exit == Exit.DONE


def check_damaged(target: Target, original: bytes, damage: Damage) -> Outcome:
    file_test = squash("t", *target.key_options, target.file)
    check_exit("t of the damaged file", file_test, Exit.DAMAGED)
    if target.file == target.archive:
        test = file_test
        allowed = [Exit.DAMAGED]
    else:
        # An increment may not need the damaged part of its base, or may no longer recognise that base.
        test = squash("t", *target.key_options, target.archive)
        allowed = [Exit.DONE, Exit.FAILED, Exit.DAMAGED]
    check_exit("t", test, *allowed)

    plain, _ = extract(target)
    # Only `t` has to read the parity and the index.
    check_exit("x", plain, Exit.DONE, *allowed)
    check(test.exit != Exit.DONE or plain.exit == Exit.DONE, f"t passes, but x fails: {plain.text}")

    salvage, missing = extract(target, "--salvage")
    check_exit("x --salvage", salvage, *allowed)
    check_named("x --salvage", salvage, missing, target)
    if test.exit == Exit.FAILED:
        check("is missing" in test.text, f"t exits 1, but names no missing base: {test.text}")
    else:
        check_named("t", test, missing, target)
    if NOTHING_AFFECTED in file_test.text and NAMES_LOST not in file_test.text:
        check(not missing, f"t finds all content intact, but x --salvage fails: {salvage.text}")

    is_repaired = repair(target, original)
    check(is_repaired or REPAIRABLE not in file_test.text, "t promises a repair that fails")
    if target.has_parity:
        check(is_repaired or damage != Damage.BIT, "parity does not mend one bit")
        check(not is_repaired or not missing, f"repair succeeds, but x --salvage fails: {salvage.text}")
    if is_repaired:
        return Outcome.REPAIRED
    if not missing:
        return Outcome.WHOLE
    return Outcome.LOST if missing == set(target.tree) else Outcome.PARTIAL


def run_trial(number: int, target: Target) -> Outcome:
    damage = rng.choice(list(Damage))
    original = target.file.read_bytes()
    target.file.write_bytes(damaged(original, damage))
    try:
        return check_damaged(target, original, damage)
    except CheckFailed as failure:
        kept = Path(tempfile.mkdtemp(prefix=f"damage-trial-{number}-"))
        shutil.copytree(target.file.parent, kept, dirs_exist_ok=True)
        shutil.copy("key", kept)
        (kept / "original").write_bytes(original)
        print(f"trial {number}, {damage.value} in {kept / target.file.name}: {failure}", flush=True)
        return Outcome.FAILED
    finally:
        target.file.write_bytes(original)


def run_trials() -> int:
    """Prints a table of the outcomes, and returns the number of failed trials."""
    counts = {role: Counter[Outcome]() for role in Role}
    for number, target in zip(range(args.count), itertools.cycle(make_all_targets())):
        counts[target.role][run_trial(number, target)] += 1
    print("| damaged |", " | ".join(outcome.value for outcome in Outcome), "|")
    for role in Role:
        print(f"| {role.value} |", " | ".join(str(counts[role][outcome]) for outcome in Outcome), "|")
    return sum(outcomes[Outcome.FAILED] for outcomes in counts.values())


with tempfile.TemporaryDirectory() as work:
    os.chdir(work)
    failure_count = run_trials()
raise SystemExit(1 if failure_count else 0)
