"""Seeded buildings of any size, saved as SLAM saves a map: `python buildings.py FOLDER AREA`.

Corridors cut the floor into blocks, and walls cut the blocks into rooms. Every room can be reached,
and some have a second door, which makes loops.
"""

from __future__ import annotations

import argparse
import math
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import yaml
from PIL import Image
from scipy.cluster.hierarchy import DisjointSet

from safe_switch.world.maps.occupancy import OccupancyMap

RESOLUTION = 0.05
FREE, UNKNOWN, WALL = 254, 205, 0
# Lengths in pixels.
_WALL, _MARGIN, _CORRIDOR, _PILLAR = 2, 20, 40, 8
_SHORTEST_ROOM, _LONGEST_ROOM, _LONGEST_BLOCK = 60, 170, 380
_SECOND_DOORS = 0.15  # the share of the other walls that get a door too
_CORNER = -_MARGIN * RESOLUTION  # metres


class Box(NamedTuple):
    """Metres in the map frame, in the order of a scenario's `box`."""

    x0: float
    y0: float
    x1: float
    y1: float

    @property
    def middle(self) -> list[float]:
        return [round((self.x0 + self.x1) / 2, 3), round((self.y0 + self.y1) / 2, 3)]


@dataclass(frozen=True)
class Building:
    """`pixels` has row 0 north. The middle of every room and corridor is free.

    `joins[door]` are the two spaces that a door joins, as numbers in `rooms + corridors`.
    """

    pixels: np.ndarray
    rooms: list[Box]
    corridors: list[Box]
    doors: list[Box]
    joins: list[tuple[int, int]]

    @property
    def occupancy(self) -> OccupancyMap:
        """The map, as it would be read."""
        cells = np.select([self.pixels == FREE, self.pixels == WALL], [0, 100], -1).astype(np.int8)
        return OccupancyMap(cells, RESOLUTION, (_CORNER, _CORNER, 0.0))

    def save(self, folder: Path, name: str = "building") -> Path:
        """Write the image and its YAML file, which is what `world.map` names."""
        Image.fromarray(self.pixels).save(folder / f"{name}.pgm")
        keys = {"image": f"{name}.pgm", "resolution": RESOLUTION, "origin": [_CORNER, _CORNER, 0]}
        keys |= {"negate": 0, "occupied_thresh": 0.65, "free_thresh": 0.196}
        path = folder / f"{name}.yaml"
        path.write_text(yaml.safe_dump(keys, default_flow_style=None), encoding="utf-8")
        return path


def building(area: float, seed: int = 0, doors: tuple[float, float] = (0.8, 1.2)) -> Building:
    """About `area` square metres, north-east of (0, 0), with doors of widths in that range."""
    random = np.random.default_rng(seed)
    width = round(math.sqrt(area * 1.4) / RESOLUTION)
    height = round(area / RESOLUTION**2 / width)
    rooms: list[np.ndarray] = []  # each [[x0, y0], [x1, y1]] in pixels
    corridors: list[np.ndarray] = []
    _divide(np.array([[0, 0], [width, height]]), random, rooms, corridors)

    pixels = np.full((height + 2 * _MARGIN, width + 2 * _MARGIN), UNKNOWN, np.uint8)
    _paint(pixels, np.array([[-_WALL, -_WALL], [width + _WALL, height + _WALL]]), WALL)
    for space in rooms + corridors:
        _paint(pixels, space, FREE)
    for low, high in rooms:
        if (high - low).min() > 2 * _SHORTEST_ROOM:
            corner = low + (high - low) // 4
            _paint(pixels, np.array([corner, corner + _PILLAR]), WALL)

    widths = [round(metres / RESOLUTION) for metres in doors]
    openings, joins = [], []
    joined = DisjointSet(range(len(rooms + corridors)))
    for first, second, wall, along in _shared_walls(rooms, corridors, widths[1], random):
        if first >= len(rooms):  # corridors meet with no door
            _paint(pixels, wall, FREE)
        elif not joined.connected(first, second) or random.random() < _SECOND_DOORS:
            door = random.integers(widths[0], widths[1] + 1)
            wall[0, along] = random.integers(wall[0, along] + _WALL, wall[1, along] - door - 1)
            wall[1, along] = wall[0, along] + door
            _paint(pixels, wall, FREE)
            openings.append(wall)
            joins.append((first, second))
        else:
            continue
        joined.merge(first, second)
    return Building(pixels[::-1].copy(), _boxes(rooms), _boxes(corridors), _boxes(openings), joins)


def _divide(space: np.ndarray, random: np.random.Generator, rooms: list, corridors: list) -> None:
    """Cut across the longer side: a large space with a corridor, a smaller one with a wall."""
    axis = int(np.argmax(space[1] - space[0]))
    low, high = space[:, axis]
    if high - low <= _LONGEST_ROOM:
        rooms.append(space)
        return
    corridor = high - low > _LONGEST_BLOCK or not corridors
    gap = _CORRIDOR + 2 * _WALL if corridor else _WALL
    least = max(_SHORTEST_ROOM, (high - low - gap) // 3)
    cut = random.integers(low + least, high - gap - least + 1)
    before, between, after = space.copy(), space.copy(), space.copy()
    before[1, axis], after[0, axis] = cut, cut + gap
    if corridor:
        between[:, axis] = cut + _WALL, cut + gap - _WALL
        corridors.append(between)
    _divide(before, random, rooms, corridors)
    _divide(after, random, rooms, corridors)


def _shared_walls(rooms: list, corridors: list, door: int, random: np.random.Generator) -> list:
    """Two spaces, the wall between them and the axis that it runs along; corridors come first."""
    spaces, walls = np.array(rooms + corridors), []
    for first, (low, high) in enumerate(spaces):
        starts, ends = np.maximum(low, spaces[:, 0]), np.minimum(high, spaces[:, 1])
        overlap = ends - starts
        touching = (overlap.min(axis=1) == -_WALL) & (overlap.max(axis=1) >= door + 2 * _WALL)
        for second in np.flatnonzero(touching).tolist():
            if first < second:
                wall = np.sort([starts[second], ends[second]], axis=0)
                walls.append((first, second, wall, int(overlap[second].argmax())))
    shuffled = [walls[number] for number in random.permutation(len(walls))]
    return sorted(shuffled, key=lambda wall: (wall[0] < len(rooms), wall[1] < len(rooms)))


def _paint(pixels: np.ndarray, box: np.ndarray, shade: int) -> None:
    (x0, y0), (x1, y1) = box + _MARGIN
    pixels[y0:y1, x0:x1] = shade


def _boxes(spaces: list[np.ndarray]) -> list[Box]:
    return [Box(*(space.ravel() * RESOLUTION).round(3).tolist()) for space in spaces]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("area", type=float, help="in square metres")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    made = building(arguments.area, arguments.seed)
    print(f"{made.save(arguments.folder)}: {len(made.rooms)} rooms, {len(made.doors)} doors")
