#!/usr/bin/env bash
# Prints a table of squash's levels beside whichever peers are installed, on one file.
#
#   benches/compare.sh FILE [PATTERN]
#
# PATTERN is a regular expression that picks rows. Times are for the whole process, on all cores
# where the program can use them, best of up to five runs. Every round trip is verified.
set -euo pipefail

input=$(realpath "${1:?usage: $0 FILE [PATTERN]}")
pattern=${2:-.}
squash=${SQUASH:-$(dirname "$0")/../target/release/squash}
[[ -x $squash ]] || { echo "$squash is missing: run cargo build --release" >&2; exit 1; }
cores=$(nproc)
input_len=$(stat -c %s "$input")
work=$(mktemp -d -p "${TMPDIR:-/dev/shm}")
trap 'rm -rf "$work"' EXIT
packed=$work/packed.zpaq

# Prints the best speed of a command in MB/s. The second argument runs, untimed, before each run.
# The third is what takes the output of the first run, and may fail.
speed() {
    local best=0 spent=0 start took sink=${3:->/dev/null}
    for _ in 1 2 3 4 5; do
        eval "${2:-}"
        start=$(date +%s%N)
        eval "{ $1; } 2>/dev/null $sink" || return 1
        took=$(($(date +%s%N) - start))
        sink='>/dev/null'
        ((best == 0 || took < best)) && best=$took
        ((spent += took, spent > 3000000000)) && break
    done
    awk "BEGIN { speed = $input_len * 1000 / $best; printf speed < 10 ? \"%.1f\" : \"%.0f\", speed }"
}

# A row's name, its program, and the commands that compress to $packed and extract to standard output.
row() {
    [[ $1 =~ $pattern ]] && command -v "$2" >/dev/null || return 0
    local compress_speed extract_speed len
    compress_speed=$(speed "$3" 'rm -f "$packed"') && extract_speed=$(speed "$4" '' '| cmp -s - "$input"') ||
        { echo "$1: the round trip failed" >&2; exit 1; }
    len=$(stat -c %s "$packed")
    printf '| %s | %s | %s | %s | %s |\n' "$1" "$len" "$(awk "BEGIN { printf \"%.2f\", $input_len / $len }")" \
        "$compress_speed" "$extract_speed"
}

filter() {
    row "$1" "$2" "$2 $3 <\"\$input\" >\"\$packed\"" "$2 -d ${4:-} <\"\$packed\""
}

echo '| method | bytes | ratio | compress MB/s | extract MB/s |'
echo '|---|--:|--:|--:|--:|'
for level in 1 2 3 4 5 6 7 8 9; do
    row "squash -$level" "$squash" "\"\$squash\" c -$level -o \"\$packed\" --format sq \"\$input\"" '"$squash" x -c "$packed"'
done
filter 'lz4 -1' lz4 '-1 -c' -c
filter 'pigz -6' pigz -6
for level in 1 3 9 19; do
    filter "zstd -$level" zstd "-q -$level -T$cores"
done
filter 'lbzip2 -9' lbzip2 -9
filter 'xz -6' xz "-6 -T$cores" "-T$cores"
filter 'bzip3' bzip3 "-j$cores -c" "-j$cores -c"
row 'zpaq -m5' zpaq 'zpaq a "$packed" "$input" -m5' \
    'zpaq x "$packed" "$input" -to "$work/out" -force >&2 && cat "$work/out" && rm "$work/out"'
