#!/usr/bin/env python3
"""Draw the table that compare.sh prints as SVG: size against speed, for each direction.

    benches/compare.sh FILE | benches/chart.py TITLE >chart.svg
"""
import math
import sys
from dataclasses import dataclass
from xml.sax.saxutils import escape

PANEL, HEIGHT, LEFT, GAP, TOP, BOTTOM = 410, 330, 52, 28, 62, 48
OURS, PEERS, GRID = "#c2410c", "#475569", "#e2e8f0"
GLYPH_WIDTH, GLYPH_HEIGHT = 6.4, 12
OUR_PREFIX = "squash "

Point = tuple[float, float]
Box = tuple[float, float, float, float]


@dataclass
class Row:
    name: str
    ratio: float
    speeds: tuple[float, float]


def read_rows() -> list[Row]:
    lines = [[cell.strip() for cell in line.split("|")[1:-1]] for line in sys.stdin][2:]
    return [Row(name, float(ratio), (float(there), float(back))) for name, _, ratio, there, back in lines]


def overlap(one: Box, other: Box) -> bool:
    return one[0] < other[2] and other[0] < one[2] and one[1] < other[3] and other[1] < one[3]


def place_label(point: Point, text: str, is_ours: bool, taken: list[Box]) -> Box:
    """The first free side of the point. Ours look up and right first, the peers down and left."""
    width, sign = len(text) * GLYPH_WIDTH, 1 if is_ours else -1
    sides = [(sign, -sign), (sign, 0), (0, -sign), (-sign, 0), (0, sign), (sign, sign), (-sign, -sign), (-sign, sign)]
    centres = [(point[0] + dx * (width / 2 + 6), point[1] + dy * (GLYPH_HEIGHT - 1)) for dx, dy in sides]
    boxes = [(x - width / 2, y - GLYPH_HEIGHT / 2, x + width / 2, y + GLYPH_HEIGHT / 2) for x, y in centres]
    free = (box for box in boxes if 0 < box[0] and box[2] < PANEL and not any(overlap(box, used) for used in taken))
    return next(free, boxes[0])


def panel(rows: list[Row], direction: int) -> list[str]:
    logs = [math.log10(speed) for row in rows for speed in row.speeds]
    slowest, fastest = min(logs) - 0.2, max(logs) + 0.3
    least, most = math.floor(min(row.ratio for row in rows)), max(row.ratio for row in rows) + 0.4

    def x_of(speed: float) -> float:
        return round((math.log10(speed) - slowest) / (fastest - slowest) * PANEL, 1)

    def y_of(ratio: float) -> float:
        return round((most - ratio) / (most - least) * HEIGHT, 1)

    svg = []
    for speed in (10**power for power in range(math.ceil(slowest), math.floor(fastest) + 1)):
        svg.append(f'<path d="M{x_of(speed)} 0V{HEIGHT}" stroke="{GRID}"/>')
        svg.append(f'<text x="{x_of(speed)}" y="{HEIGHT + 16}" text-anchor="middle">{speed:,}</text>')
    for ratio in range(least, math.floor(most) + 1, math.ceil((most - least) / 10)):
        svg.append(f'<path d="M0 {y_of(ratio)}H{PANEL}" stroke="{GRID}"/>')
        svg.append(f'<text x="-6" y="{y_of(ratio) + 4:.1f}" text-anchor="end">{ratio}</text>')
    svg.append(f'<rect width="{PANEL}" height="{HEIGHT}" fill="none" stroke="#94a3b8"/>')
    caption = ("compress", "extract")[direction]
    svg.append(f'<text x="{PANEL / 2}" y="{HEIGHT + 36}" font-size="13" text-anchor="middle">{caption}, MB/s</text>')

    points = [(x_of(row.speeds[direction]), y_of(row.ratio)) for row in rows]
    line = " ".join(f"{x},{y}" for row, (x, y) in zip(rows, points) if row.name.startswith(OUR_PREFIX))
    svg.append(f'<polyline points="{line}" fill="none" stroke="{OURS}"/>')
    taken = [(x - 4, y - 4, x + 4, y + 4) for x, y in points]
    for row, (x, y) in zip(rows, points):
        is_ours, text = row.name.startswith(OUR_PREFIX), row.name.removeprefix(OUR_PREFIX)
        colour = OURS if is_ours else PEERS
        taken.append(box := place_label((x, y), text, is_ours, taken))
        svg.append(f'<circle cx="{x}" cy="{y}" r="3.5" fill="{colour}"/>')
        svg.append(f'<text x="{box[0]:.1f}" y="{box[3] - 2:.1f}" fill="{colour}">{escape(text)}</text>')
    return svg


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    rows, width, height = read_rows(), LEFT + 2 * (PANEL + GAP), TOP + HEIGHT + BOTTOM
    print(f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}"',
          'font-family="sans-serif" font-size="11">\n<rect width="100%" height="100%" fill="white"/>')
    print(f'<text x="{LEFT}" y="24" font-size="15" font-weight="bold">{escape(sys.argv[1])}</text>')
    print(f'<text x="{LEFT}" y="44" font-size="12">Higher is smaller, and further right is faster.',
          f'<tspan fill="{OURS}">squash is the line.</tspan></text>')
    print(f'<text transform="translate(22 {TOP + HEIGHT / 2}) rotate(-90)" font-size="13" text-anchor="middle">ratio</text>')
    for direction in (0, 1):
        print(f'<g transform="translate({LEFT + direction * (PANEL + GAP)} {TOP})">', *panel(rows, direction), "</g>", sep="\n")
    print("</svg>")


main()
