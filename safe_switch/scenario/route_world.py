"""`world.routes`: a route graph from a file, or a roadmap that is made from the map.

A file may cover several floors of a building. A scenario has those that lifts join to its start.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from safe_switch.scenario import schema
from safe_switch.scenario.devices import with_devices
from safe_switch.scenario.entry import Entry, shorten
from safe_switch.scenario.floor_places import NO_LIFT, FloorFinder, FloorPlaces
from safe_switch.scenario.geojson import read_route_graph
from safe_switch.scenario.map_world import CHECK_MASK, is_benchmark_map, read_floor
from safe_switch.scenario.places import World, WorldEntries
from safe_switch.scenario.rmf_graph import read_rmf_graph
from safe_switch.scenario.route_file import RouteFile
from safe_switch.scenario.route_places import REACH, Mention, RoutePlaces
from safe_switch.scenario.text import is_rmf_graph, read_start, require_format
from safe_switch.world.geometry import Point
from safe_switch.world.maps.configuration_space import MASK, ConfigurationSpace
from safe_switch.world.maps.coverage import coverage_from
from safe_switch.world.maps.floor_map import FloorMap
from safe_switch.world.route_cuts import nearest_spot
from safe_switch.world.routes import RouteGraph

_LISTED = 8  # edges in a note
_AUTO_REACH = 0.5  # metres; a roadmap has a node at any point where the robot can stand


def read_route_world(entries: WorldEntries) -> World:
    """The graph gets the nodes that the start, the regions and the other places need."""
    keys = entries.keys
    for key in schema.MAP_KEYS:
        if "map" not in keys and key in keys:
            remedy = "Remove it" if key == "cell_size" else "Add world.map, or remove it"
            raise keys[key].error(f"has no meaning without a map. {remedy}")
    if keys["routes"].text("a file of routes, or auto").lower() == "auto":
        return _roadmap_world(entries)
    return _file_world(entries)


def _roadmap_world(entries: WorldEntries) -> World:
    keys, start, regions, others = entries
    if "map" not in keys:
        raise keys["routes"].error("'auto' makes routes from a map. Add world.map")
    for key in schema.DEVICE_KEYS:
        if key in keys:
            raise keys[key].error(
                "needs routes whose nodes keep their ids. Write these out with "
                "'safe-switch routes', and name that file as world.routes"
            )
    space, notes = _read_space(keys)
    origin, *mentions = map(Mention.read, (start, *others))
    named = {name: Mention.read(entry) for name, entry in regions.items()}
    graph = _roadmap(space, start, [origin, *named.values(), *mentions])
    coverage = coverage_from(space, graph.points)
    places = RoutePlaces(graph, named, [origin, *mentions], _AUTO_REACH, coverage.explain)
    notes += coverage.notes
    return World(
        places,
        places.state(start),
        occupancy=space.occupancy,
        notes=tuple(notes),
        robot_radius=space.radius,
        keepout=space.keepout,
        region_shapes=places.region_shapes,
    )


def _file_world(entries: WorldEntries) -> World:
    keys, start, regions, others = entries
    file = _read_file(keys)
    graph, device_notes = with_devices(file, keys)
    finder = FloorFinder(graph, file.aliases)
    home = finder.locate(start)[0] or graph.floors[0]  # a start that is nowhere is refused later
    graph, floor_notes = _served(graph, home)
    spaces, notes = _read_spaces(keys, finder, list(graph.by_floor))
    parts, lost = dict(graph.by_floor), {}
    for floor, space in spaces.items():
        parts[floor], lost[floor] = _drivable(parts[floor], space, keys["routes"])
    undrivable = " ".join(filter(None, lost.values()))
    notes += filter(None, [*file.notes, *floor_notes, *device_notes, undrivable])

    def explain(floor: str, point: Point) -> str:
        if lost.get(floor) and nearest_spot(graph.by_floor[floor], point)[1] <= REACH:
            return f". {lost[floor].removesuffix('.')}"
        return ""

    drivable = graph.with_floors(list(parts.values()))
    places = FloorPlaces(drivable, finder, home, regions, [start, *others], explain)
    maps = {floor: FloorMap(region_shapes=places.region_shapes(floor)) for floor in parts}
    for floor, space in spaces.items():
        maps[floor] = replace(maps[floor], occupancy=space.occupancy, keepout=space.keepout)
    return World(
        places,
        places.state(start),
        occupancy=maps[home].occupancy,
        keepout=maps[home].keepout,
        region_shapes=maps[home].region_shapes,
        notes=tuple(notes),
        robot_radius=next((space.radius for space in spaces.values()), None),
        cut_off_by=undrivable,
        regions={name: [name] for name in file.named if name in graph.numbers},
        maps=maps if len(maps) > 1 else {},
    )


def _read_file(keys: dict[str, Entry]) -> RouteFile:
    frame = keys["frame"].text("the name of a frame") if "frame" in keys else "map"
    return read_route_file(keys["routes"], keys["speed"].number(schema.SPEED), frame)


def read_route_file(entry: Entry, speed: float, frame: str) -> RouteFile:
    """The graph that `entry` names, in either format. Limits in per cent are shares of `speed`."""
    path = entry.path()
    with entry.blamed():
        if is_rmf_graph(read_start(path)):
            return read_rmf_graph(path)
        return read_route_graph(path, speed, frame)


def _served(graph: RouteGraph, home: str) -> tuple[RouteGraph, list[str]]:
    """The floors that lifts join to `home`, with no other edge between floors, and notes."""
    served, size = {home}, 0
    rides = {(graph.floors[tail], graph.floors[head]) for tail, head in graph.edges[graph.rides]}
    while size < len(served):
        size = len(served)
        served |= {end for ride in rides if served.intersection(ride) for end in ride}
    used = graph.among(np.isin(graph.floors, list(served)))
    stairs, notes = used.changes_floor & ~used.rides, []
    if unserved := [floor for floor in graph.by_floor if floor not in served]:
        notes.append(
            f"{len(graph.names) - len(used.names):,} of {len(graph.names):,} nodes are left out. "
            f"They are on floor {shorten(' and '.join(unserved))}, {NO_LIFT}."
        )
    if stairs.any():
        notes.append(
            "These edges change the floor with no lift, and are left out: "
            f"{_listed(used.keeping(stairs))}."
        )
    return used.keeping(~stairs), notes


def _read_space(keys: dict[str, Entry]) -> tuple[ConfigurationSpace, list[str]]:
    if is_benchmark_map(keys["map"].path()):
        raise keys["map"].error("routes need a Nav2 map, and this is a grid. Remove world.routes")
    return read_floor(keys)


def _read_spaces(
    keys: dict[str, Entry], finder: FloorFinder, floors: Sequence[str]
) -> tuple[dict[str, ConfigurationSpace], list[str]]:
    """The floors that have a map. `map` and `keepout` name one file for all, or one for each."""
    files: dict[str, dict[str, Entry]] = {floor: {} for floor in floors}
    for key in keys.keys() & {"map", "keepout"}:
        value = keys[key].value
        given = value if isinstance(value, dict) else dict.fromkeys(floors, keys[key])
        for floor, entry in given.items():
            require_format(key, entry)
            files.get(finder.named(floor, entry), {})[key] = entry
    spaces, notes = {}, []
    for floor, own in files.items():
        if "map" in own:
            spaces[floor], more = _read_space({**own, "robot_radius": keys["robot_radius"]})
            notes += more
        elif own:
            raise own["keepout"].error(f"floor {floor} has no map. Add one to world.map")
    return spaces, list(dict.fromkeys(notes))


def _roadmap(floor: ConfigurationSpace, start: Entry, mentions: Sequence[Mention]) -> RouteGraph:
    """The first of the mentions is the start."""
    from safe_switch.world.maps.roadmap import make_roadmap  # NetworkX is slow to import

    if len(mentions[0].points) != 1:
        raise start.expected("{point: [x, y]}, since 'auto' makes the routes from the start")
    points = [(x, y) for mention in mentions for _, (x, y) in mention.points]
    with start.blamed():
        return make_roadmap(floor, points, [each for mention in mentions for each in mention.area])


def _drivable(graph: RouteGraph, floor: ConfigurationSpace, entry: Entry) -> tuple[RouteGraph, str]:
    """The graph without the edges that the robot does not fit along, and a note on those."""
    with entry.blamed():
        clear = floor.clear(*graph.ends)
        fitting = clear if floor.keepout is None else floor.unmasked.clear(*graph.ends)
    if clear.all():
        return graph, ""
    if not fitting.any():
        where = f" of floor {graph.floors[0]}" if graph.floors[0] else ""
        raise entry.error(
            f"on the map{where}, a robot of radius {floor.radius:g} m can drive none of these "
            "edges. Check that the graph belongs to this map, and world.robot_radius"
        )
    if not clear.any():
        raise entry.error(
            f"{MASK} closes all of these edges that the robot fits along. {CHECK_MASK}"
        )
    causes = {
        f"On the map, a robot of radius {floor.radius:g} m cannot drive": ~fitting,
        MASK.capitalize() + " closes": fitting & ~clear,
    }
    return graph.keeping(clear), " ".join(
        f"{cause} {lost.sum():,} of the {len(clear):,} edges, which are left out: "
        f"{_listed(graph.keeping(lost))}."
        for cause, lost in causes.items()
        if lost.any()
    )


def _listed(graph: RouteGraph) -> str:
    names, edges = graph.names, graph.edges
    shown = [f"{names[tail]} → {names[head]}" for tail, head in edges[:_LISTED]]
    if len(edges) > _LISTED:
        shown.append("…")
    return ", ".join(shown)
