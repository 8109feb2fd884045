"""The MovingAI format of path-finding benchmarks: a header, and a character for each cell."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from safe_switch.errors import InputError
from safe_switch.model.arrays import Bools
from safe_switch.scenario.entry import shorten
from safe_switch.scenario.text import read_text

_FREE = ".GS"  # ground, and swamp
_BLOCKED = "@OTW"  # out of bounds, trees, and water, which cannot be entered from ground
_HEADER = "'type octile', 'height N', 'width N' and 'map', each on a line"


def is_benchmark_map(path: Path) -> bool:
    """By its first line, whatever the file is called; a `.map` file also if it names no image."""
    suffix = path.suffix.lower()
    if suffix in (".yaml", ".yml", ".pgm", ".png", ".bmp"):
        return False
    text = read_text(path).lower()
    begins_so = re.match(r"\s*(type\s+\w+|(height|width)\s+\d+)\s", text)
    return bool(begins_so) or (suffix == ".map" and "image" not in text)


def read_benchmark_map(path: Path) -> Bools:
    """Which cells are free, `[row, column]`."""
    numbered = enumerate(read_text(path).split("\n"), 1)
    lines = ((number, line.strip()) for number, line in numbered if line.strip())
    sizes = {}
    for number, line in lines:
        if line.lower() == "map":
            break
        if size := re.fullmatch(r"(height|width)\s+(\d{1,9})", line.lower()):
            sizes[size[1]] = int(size[2])
        elif not re.fullmatch(r"type\s+\w+", line.lower()):
            raise InputError(f"{path}:{number}: expected {_HEADER}, but found {shorten(line)!r}")
    if len(sizes) < 2:
        raise InputError(f"{path}:1: a MovingAI map begins with {_HEADER}. Add what is missing")

    rows = []
    for number, line in lines:
        if odd := re.search(f"[^{_FREE}{_BLOCKED}]", line):
            raise InputError(
                f"{path}:{number}: {odd[0]!r} is not a cell. Use one of {_FREE} for a free cell, "
                f"and of {_BLOCKED} for an obstacle"
            )
        if len(line) != sizes["width"]:
            raise InputError(
                f"{path}:{number}: this row has {len(line)} cells, but the width is "
                f"{sizes['width']}. Make them equal"
            )
        rows.append(line)
    if len(rows) != sizes["height"]:
        raise InputError(
            f"{path}: it has {len(rows)} rows, but its height is {sizes['height']}. Make them equal"
        )
    cells = np.frombuffer("".join(rows).encode(), np.uint8).reshape(len(rows), sizes["width"])
    return np.isin(cells, list(_FREE.encode()))
