"""The `world` section, with the start: a drawn grid, a map or a graph."""

from __future__ import annotations

from dataclasses import dataclass

from safe_switch.model.grid import Grid
from safe_switch.model.occupancy import OccupancyMap
from safe_switch.model.prior import State
from safe_switch.scenario import schema
from safe_switch.scenario.drawn_grid import read_free_cells
from safe_switch.scenario.entry import Entry
from safe_switch.scenario.graph_places import GraphPlaces
from safe_switch.scenario.grid_places import GridPlaces, require_few_states
from safe_switch.scenario.map_world import read_mapped_grid


@dataclass(frozen=True)
class World:
    """`places` reads the places that the other sections name, and makes the prior."""

    places: GridPlaces | GraphPlaces
    start: State
    grid: Grid | None = None
    occupancy: OccupancyMap | None = None
    notes: tuple[str, ...] = ()
    robot_radius: float | None = None


def read_world(entry: Entry, start: Entry) -> World:
    """The start is needed too, as a map keeps only what is connected to it."""
    keys = entry.section(schema.WORLD)
    kinds = [kind for kind in schema.WORLD_KINDS if kind in keys]
    if len(kinds) != 1:
        found = " and ".join(kinds) or "none"
        raise entry.error(f"give exactly one of grid, map and graph; this has {found}")
    kind = kinds[0]
    required, optional = schema.WORLD_KINDS[kind]
    for key in keys:
        if key not in (kind, *required, *optional):
            raise keys[key].error(f"has no meaning with a {kind}. Remove it")
    for key in required:
        if key not in keys:
            meaning = schema.WORLD["properties"][key]["description"]
            raise entry.error(f"a {kind} needs '{key}'. Add it: {meaning}")
    return {"grid": _drawn_world, "map": _mapped_world, "graph": _graph_world}[kind](keys, start)


def _drawn_world(keys: dict[str, Entry], start: Entry) -> World:
    cell_size = keys["cell_size"].number(schema.CELL_SIZE) if "cell_size" in keys else 1.0
    free = read_free_cells(keys["grid"])
    if not free.any():
        raise keys["grid"].error("has no free cell. Draw free cells as '.'")
    require_few_states(free, keys["grid"])
    places = GridPlaces(Grid.of_free_cells(free, cell_size), "is an obstacle")
    return World(places, places.state(start), places.grid)


def _mapped_world(keys: dict[str, Entry], start: Entry) -> World:
    mapped = read_mapped_grid(keys, start)
    places = mapped.places
    return World(places, mapped.start, places.grid, mapped.occupancy, mapped.notes, mapped.radius)


def _graph_world(keys: dict[str, Entry], start: Entry) -> World:
    graph = keys["graph"]
    if isinstance(graph.value, str):
        from safe_switch.scenario.graphml import read_graphml  # NetworkX is slow to import

        graph = read_graphml(graph.path())
    places = GraphPlaces(graph)
    return World(places, places.state(start))
