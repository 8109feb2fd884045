"""`world.map`: a Nav2 map discretised into a grid, or a MovingAI benchmark, which is a grid."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from safe_switch.errors import InputError
from safe_switch.mdp.arrays import Bools
from safe_switch.scenario import schema
from safe_switch.scenario.entry import Entry, shorten
from safe_switch.scenario.grid_world import GridPlaces, read_position, require_few_states
from safe_switch.scenario.map_file import read_map
from safe_switch.scenario.places import World, WorldEntries
from safe_switch.scenario.text import read_text
from safe_switch.world.grid import Grid
from safe_switch.world.maps.configuration_space import ConfigurationSpace
from safe_switch.world.maps.coverage import grid_coverage
from safe_switch.world.maps.discretisation import Discretisation, discretise, empty_grid
from safe_switch.world.maps.occupancy import FREE, OCCUPIED, OccupancyMap

CHECK_MASK = "Check its origin and negate: with negate 0, what is black is kept out"
_NOT_FREE = "is cut off from the start, or in a cell where the robot does not fit"

_FREE = ".GS"  # ground, and swamp
_BLOCKED = "@OTW"  # out of bounds, trees, and water, which cannot be entered from ground
_HEADER = "'type octile', 'height N', 'width N' and 'map', each on a line"


def require_sizes(world: Entry, keys: dict[str, Entry]) -> None:
    """A Nav2 map needs the robot's radius and, unless it lies under routes, a cell size."""
    needed = ("robot_radius",) if "routes" in keys else ("cell_size", "robot_radius")
    for key in needed:
        by_floor = "routes" in keys and isinstance(keys["map"].value, dict)
        if key not in keys and (by_floor or not is_benchmark_map(keys["map"].path())):
            meaning = schema.WORLD["properties"][key]["description"]
            raise world.error(f"a map needs '{key}'. Add it: {meaning}")


def read_map_world(entries: WorldEntries) -> World:
    """The world of `world.map` without routes. It keeps only what is connected to the start."""
    keys, start = entries.keys, entries.start
    if is_benchmark_map(path := keys["map"].path()):
        return _benchmark_grid(path, keys, start)
    floor, notes = read_floor(keys)
    discretised = read_discretisation(floor, keys, start)
    require_few_states(discretised.grid.free, keys["cell_size"])
    coverage = grid_coverage(discretised)
    places = GridPlaces(discretised.grid, _NOT_FREE, discretised, coverage)
    notes += coverage.notes
    return World(
        places, places.state(start), discretised.grid, floor.occupancy, tuple(notes), floor.radius
    )


def read_floor(keys: dict[str, Entry]) -> tuple[ConfigurationSpace, list[str]]:
    """The Nav2 map with its keep-out mask and the robot's radius, and notes on their reading."""
    if is_benchmark_map(keys["map"].path()):
        raise keys["map"].error("a MovingAI map is a grid, and has no routes. Remove world.routes")
    occupancy, notes = read_map(keys["map"])
    radius = keys["robot_radius"].number(schema.ROBOT_RADIUS)
    keepout = None
    if "keepout" in keys:
        keepout, mask_notes = read_map(keys["keepout"], mask=True)
        notes += mask_notes + _keepout_notes(keepout, keys["keepout"])
    return ConfigurationSpace(occupancy, radius, keepout), notes


def read_discretisation(
    floor: ConfigurationSpace, keys: dict[str, Entry], start: Entry
) -> Discretisation:
    """The grid of what is connected to the start."""
    cell_size = keys["cell_size"].number(schema.CELL_SIZE)
    with keys["cell_size"].blamed():
        empty = empty_grid(floor, cell_size)
    point, _ = read_position(start, empty)
    with keys["cell_size"].blamed():
        discretised = discretise(floor, empty, point)
    if discretised is None and floor.keepout is not None and floor.unmasked.lattice.fits.any():
        raise keys["keepout"].error(f"this mask leaves the robot no room on the map. {CHECK_MASK}")
    if discretised is None:
        raise keys["robot_radius"].error(
            f"a disc of radius {floor.radius:g} m fits at no place on the map. Check that the "
            "radius and the map's resolution are in metres, and the map's negate and thresholds"
        )
    return discretised


def _benchmark_grid(path: Path, keys: dict[str, Entry], start: Entry) -> World:
    free = read_benchmark_map(path)
    if "keepout" in keys:
        raise keys["keepout"].error("has no meaning with a MovingAI map. Remove it")
    if not free.any():
        raise keys["map"].error("has no free cell. Draw free cells as '.'")
    require_few_states(free, keys["map"])
    cell_size, notes = 1.0, []
    if "robot_radius" in keys:  # the keys were written for a Nav2 map
        notes.append(
            f"{path} is a grid already, with cells of 1 m: world.robot_radius is ignored, and with "
            "it any world.cell_size. To scale the grid, give world.cell_size alone."
        )
    elif "cell_size" in keys:
        cell_size = keys["cell_size"].number(schema.CELL_SIZE)
    places = GridPlaces(Grid.of_free_cells(free, cell_size), "is an obstacle")
    return World(places, places.state(start), places.grid, notes=tuple(notes))


def _keepout_notes(mask: OccupancyMap, entry: Entry) -> list[str]:
    if not (mask.cells == OCCUPIED).any():
        return [f"{entry.place}: the keep-out mask has no occupied pixel, and keeps nothing out."]
    if ((mask.cells > FREE) & (mask.cells < OCCUPIED)).any():
        return [f"{entry.place}: the keep-out mask's partial costs are ignored; only 100 blocks."]
    return []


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
