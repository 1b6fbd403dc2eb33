#!/usr/bin/env python3
"""Times `squash mount` beside squashfuse on a tree, and mounts an archive of a million entries.

Usage: mount.py PROGRAM [--tree DIR] [--million] [--runs N] [--keep DIR]

Every run has a fresh mount, so nothing is cached but the archive's own file. The fastest run counts. It needs
fusermount3, and for a tree also mksquashfs and squashfuse. The million files take 4 GB in TMPDIR for a while.
"""

import argparse
import contextlib
import os
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

READERS = {
    "cat": "find mnt -type f -print0 | xargs -0 cat | wc -c",
    "cat, 4 at once": "find mnt -type f -print0 | xargs -0 -P4 -n200 cat | wc -c",
    "tar": "tar cf - mnt | wc -c",
}

parser = argparse.ArgumentParser()
parser.add_argument("program", type=os.path.abspath)
parser.add_argument("--tree", type=os.path.abspath)
parser.add_argument("--million", action="store_true")
parser.add_argument("--runs", type=int, default=5)
parser.add_argument("--keep", help="a directory in which the archives stay for the next call")
args = parser.parse_args()


@contextlib.contextmanager
def mounted(command):
    """Runs a command that mounts on `mnt` and stays in the foreground. Gives its process."""
    process = subprocess.Popen([*command, "mnt"])
    while not os.path.ismount("mnt"):
        if process.poll() is not None:
            raise SystemExit(f"{command[0]} failed")
        time.sleep(0.002)
    try:
        yield process
    finally:
        subprocess.run(["fusermount3", "-u", "mnt"], check=True)
        process.wait()


def peak_megabytes(process):
    lines = Path(f"/proc/{process.pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) * 1024 / 1e6


def measure(command, reader):
    """The seconds from starting the mount to the end of `reader`, and the peak memory of the mount."""
    start = time.perf_counter()
    with mounted(command) as process:
        subprocess.run(["bash", "-o", "pipefail", "-c", reader], check=True, stdout=subprocess.DEVNULL)
        return time.perf_counter() - start, peak_megabytes(process)


def print_best(title, command, reader):
    seconds, megabytes = min(measure(command, reader) for _ in range(args.runs))
    print(f"| {title} | {seconds:.2f} s | {megabytes:.0f} MB |", flush=True)


def compare_on_tree():
    if not os.path.exists("tree.sq"):
        subprocess.run(["mksquashfs", args.tree, "tree.sqfs", "-comp", "zstd", "-quiet", "-no-progress"], check=True)
        subprocess.run([args.program, "c", "-q", "-o", "tree.sq", "-C", args.tree, "."], check=True)
    commands = {"squash": [args.program, "mount", "-q", "tree.sq"], "squashfuse": ["squashfuse", "-f", "tree.sqfs"]}
    if shutil.which("squashfuse_ll"):
        commands["squashfuse_ll"] = ["squashfuse_ll", "-f", "tree.sqfs"]
    for reader_name, reader in READERS.items():
        for name, command in commands.items():
            print_best(f"{name}: {reader_name}", command, reader)


def mount_a_million():
    if not os.path.exists("million.sq"):
        for directory in range(1000):
            os.makedirs(f"www/directory-{directory}")
            for number in range(1000):
                Path(f"www/directory-{directory}/file-{number}.html").write_text(f"page {number} of {directory}\n")
        subprocess.run([args.program, "c", "-q", "-o", "million.sq", "www"], check=True)
        shutil.rmtree("www")
    command = [args.program, "mount", "-q", "million.sq"]
    print_best("a million entries: one file", command, "cat mnt/www/directory-999/file-999.html")


with contextlib.nullcontext(args.keep) if args.keep else tempfile.TemporaryDirectory() as work:
    os.makedirs(f"{work}/mnt", exist_ok=True)
    os.chdir(work)
    print("| mount and read | time | peak memory |")
    if args.tree:
        compare_on_tree()
    if args.million:
        mount_a_million()
