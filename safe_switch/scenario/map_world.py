"""`world.map`: the floor of a Nav2 map and the grid laid over it, or a benchmark's grid."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from safe_switch.model.floors.floor import Floor
from safe_switch.model.floors.laying import LaidGrid, empty_grid, lay_grid
from safe_switch.model.floors.lost_floor import survey_grid
from safe_switch.model.floors.occupancy import FREE, OCCUPIED, OccupancyMap
from safe_switch.model.places.grid import Cell, Grid
from safe_switch.scenario import schema
from safe_switch.scenario.benchmark_map import is_benchmark_map, read_benchmark_map
from safe_switch.scenario.entry import Entry
from safe_switch.scenario.grid_places import GridPlaces, read_position, require_few_states
from safe_switch.scenario.map_file import read_map

CHECK_MASK = "Check its origin and negate: with negate 0, what is black is kept out"
_BLOCKED = "is cut off from the start, or in a cell where the robot does not fit"


@dataclass(frozen=True)
class MappedGrid:
    """The grid is `places.grid`. On a Nav2 map, it was cleared for a disc of `radius`."""

    places: GridPlaces
    start: Cell
    occupancy: OccupancyMap | None
    radius: float | None
    notes: tuple[str, ...]


def require_sizes(world: Entry, keys: dict[str, Entry]) -> None:
    """A Nav2 map needs the robot's radius and, unless it lies under routes, a cell size."""
    needed = ("robot_radius",) if "routes" in keys else ("cell_size", "robot_radius")
    for key in needed:
        if key not in keys and not is_benchmark_map(keys["map"].path()):
            meaning = schema.WORLD["properties"][key]["description"]
            raise world.error(f"a map needs '{key}'. Add it: {meaning}")


def read_mapped_grid(keys: dict[str, Entry], start: Entry) -> MappedGrid:
    """`keys` are those of the `world` section."""
    if is_benchmark_map(path := keys["map"].path()):
        return _benchmark_grid(path, keys, start)
    floor, notes = read_floor(keys)
    laid = read_laid_grid(floor, keys, start)
    require_few_states(laid.grid.free, keys["cell_size"])
    survey = survey_grid(laid)
    places = GridPlaces(laid.grid, _BLOCKED, laid, survey)
    notes += survey.notes
    return MappedGrid(places, places.state(start), floor.occupancy, floor.radius, tuple(notes))


def read_floor(keys: dict[str, Entry]) -> tuple[Floor, list[str]]:
    """The Nav2 map with its keep-out mask and the robot's radius, and notes on their reading."""
    if is_benchmark_map(keys["map"].path()):
        raise keys["map"].error("a MovingAI map is a grid, and has no routes. Remove world.routes")
    occupancy, notes = read_map(keys["map"])
    radius = keys["robot_radius"].number(schema.ROBOT_RADIUS)
    keepout = None
    if "keepout" in keys:
        keepout, mask_notes = read_map(keys["keepout"], mask=True)
        notes += mask_notes + _keepout_notes(keepout, keys["keepout"])
    return Floor(occupancy, radius, keepout), notes


def read_laid_grid(floor: Floor, keys: dict[str, Entry], start: Entry) -> LaidGrid:
    """The grid of what is connected to the start."""
    cell_size = keys["cell_size"].number(schema.CELL_SIZE)
    with keys["cell_size"].blamed():
        empty = empty_grid(floor, cell_size)
    point, _ = read_position(start, empty)
    with keys["cell_size"].blamed():
        laid = lay_grid(floor, empty, point)
    if laid is None and floor.keepout is not None and floor.unmasked.lattice.fits.any():
        raise keys["keepout"].error(f"this mask leaves the robot no room on the map. {CHECK_MASK}")
    if laid is None:
        raise keys["robot_radius"].error(
            f"a disc of radius {floor.radius:g} m fits at no place on the map. Check that the "
            "radius and the map's resolution are in metres, and the map's negate and thresholds"
        )
    return laid


def _benchmark_grid(path: Path, keys: dict[str, Entry], start: Entry) -> MappedGrid:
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
    return MappedGrid(places, places.state(start), None, None, tuple(notes))


def _keepout_notes(mask: OccupancyMap, entry: Entry) -> list[str]:
    if not (mask.cells == OCCUPIED).any():
        return [f"{entry.place}: the keep-out mask has no occupied pixel, and keeps nothing out."]
    if ((mask.cells > FREE) & (mask.cells < OCCUPIED)).any():
        return [f"{entry.place}: the keep-out mask's partial costs are ignored; only 100 blocks."]
    return []
