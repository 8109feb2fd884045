"""The `world` section, with the start: a drawn grid, a map, routes or a graph."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from safe_switch.model.floors.occupancy import OccupancyMap
from safe_switch.model.places.geometry import Geometry
from safe_switch.model.places.grid import Grid
from safe_switch.model.prior import Prior
from safe_switch.model.states import State
from safe_switch.scenario import schema
from safe_switch.scenario.drawn_grid import read_free_cells
from safe_switch.scenario.entry import Entry
from safe_switch.scenario.formats import require_format
from safe_switch.scenario.graph_places import GraphPlaces
from safe_switch.scenario.graphml import read_graphml
from safe_switch.scenario.grid_places import GridPlaces, require_few_states
from safe_switch.scenario.map_world import read_mapped_grid, require_sizes
from safe_switch.scenario.route_places import RoutePlaces
from safe_switch.scenario.route_world import read_routes

Places = GridPlaces | RoutePlaces | GraphPlaces


@dataclass(frozen=True)
class World:
    """`places` reads the places that the other sections name, and makes the prior."""

    places: Places
    start: State
    grid: Grid | None = None
    occupancy: OccupancyMap | None = None
    notes: tuple[str, ...] = ()
    robot_radius: float | None = None
    cut_off_by: str = ""  # a sentence on what may keep the robot from a place

    def geometry(self, prior: Prior) -> Geometry | None:
        """Where the states of the places' prior are, if the world says."""
        if isinstance(self.places, GridPlaces):
            return Geometry.of_grid(prior, self.places.grid)
        return self.places.geometry(prior)


def world_keys(entry: Entry) -> dict[str, Entry]:
    """The section's keys, once they are known to fit one kind of world."""
    keys = entry.section(schema.WORLD)
    for key, file in keys.items():
        require_format(key, file)
    kinds = _kinds(keys)
    if len(kinds) != 1:
        found = " and ".join(kinds) or "none"
        raise entry.error(f"give exactly one of grid, map and graph, or routes; this has {found}")
    kind = kinds[0]
    noun = kind if kind == "routes" else f"a {kind}"
    required, optional = schema.WORLD_KINDS[kind]
    for key in keys:
        if key not in (kind, *required, *optional):
            raise keys[key].error(f"has no meaning with {noun}. Remove it")
    for key in required:
        if key not in keys:
            meaning = schema.WORLD["properties"][key]["description"]
            raise entry.error(f"a world with {noun} needs '{key}'. Add it: {meaning}")
    if "map" in keys:
        require_sizes(entry, keys)
    return keys


def read_world(
    keys: dict[str, Entry], start: Entry, regions: Mapping[str, Entry], others: Sequence[Entry]
) -> World:
    """A map keeps only what is connected to the start, and routes get nodes for the places that
    `regions` and `others` list."""
    (kind,) = _kinds(keys)
    if kind != "routes":
        readers = {"grid": _drawn_world, "map": _mapped_world, "graph": _graph_world}
        return readers[kind](keys, start)
    places, floor, notes, undrivable = read_routes(keys, start, regions, others)
    occupancy, radius = (floor.occupancy, floor.radius) if floor else (None, None)
    return World(places, places.state(start), None, occupancy, tuple(notes), radius, undrivable)


def _kinds(keys: dict[str, Entry]) -> list[str]:
    """A map under routes is no world of its own."""
    kinds = [kind for kind in schema.WORLD_KINDS if kind in keys]
    return [kind for kind in kinds if kind != "map" or "routes" not in kinds]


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
    places = read_graphml(graph.path()) if isinstance(graph.value, str) else GraphPlaces(graph)
    return World(places, places.state(start))
