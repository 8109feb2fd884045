"""`world.map`: the grid that is laid over a map."""

from __future__ import annotations

from dataclasses import dataclass

from safe_switch.model.clearance import connected_part, lay_grid
from safe_switch.model.grid import Cell
from safe_switch.model.occupancy import FREE, OCCUPIED, OccupancyMap
from safe_switch.scenario import schema
from safe_switch.scenario.entry import Entry
from safe_switch.scenario.grid_places import GridPlaces, require_few_states
from safe_switch.scenario.map_file import read_map


@dataclass(frozen=True)
class MappedGrid:
    """The grid is `places.grid`. It was cleared for a disc of `radius`."""

    places: GridPlaces
    start: Cell
    occupancy: OccupancyMap | None
    radius: float | None
    notes: tuple[str, ...]


def read_mapped_grid(keys: dict[str, Entry], start: Entry) -> MappedGrid:
    """`keys` are those of the `world` section. Only what is connected to the start is kept."""
    cell_size = keys["cell_size"].number(schema.CELL_SIZE)
    radius = keys["robot_radius"].number(schema.ROBOT_RADIUS)
    occupancy, notes = read_map(keys["map"])
    keepout = None
    if "keepout" in keys:
        keepout, mask_notes = read_map(keys["keepout"], mask=True)
        notes += mask_notes + _keepout_notes(keepout, keys["keepout"])
    with keys["cell_size"].blamed():
        grid = lay_grid(occupancy, cell_size, radius, keepout)
    if not grid.free.any():
        raise keys["robot_radius"].error(
            f"a disc of radius {radius:g} m fits at no cell's centre. Check that the radius and "
            "cell_size are in metres, and the map's negate and thresholds"
        )
    cramped = "is in a cell where the robot does not fit"
    cell = GridPlaces(grid, cramped).state(start)
    grid, fitting = connected_part(grid, cell), grid.free.sum()
    require_few_states(grid.free, keys["cell_size"])
    if 2 * grid.free.sum() < fitting:
        notes.append(
            f"Only {grid.free.sum():,} of the {fitting:,} cells where the robot fits are connected "
            "to the start. If a door is missed, try another world.cell_size."
        )
    places = GridPlaces(grid, f"{cramped}, or that is cut off from the start")
    return MappedGrid(places, cell, occupancy, radius, tuple(notes))


def _keepout_notes(mask: OccupancyMap, entry: Entry) -> list[str]:
    if not (mask.cells == OCCUPIED).any():
        return [f"{entry.place}: the keep-out mask has no occupied pixel, and keeps nothing out."]
    if ((mask.cells > FREE) & (mask.cells < OCCUPIED)).any():
        return [f"{entry.place}: the keep-out mask's partial costs are ignored; only 100 blocks."]
    return []
