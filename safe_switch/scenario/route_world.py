"""`world.routes`: a route graph from a file, or a roadmap that is made from the map.

A file may cover several floors of a building. A scenario takes the floor of its start.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from safe_switch.mdp.arrays import Floats
from safe_switch.scenario import schema
from safe_switch.scenario.entry import Entry
from safe_switch.scenario.geojson import read_route_graph
from safe_switch.scenario.map_world import CHECK_MASK, is_benchmark_map, read_floor
from safe_switch.scenario.places import World, WorldEntries
from safe_switch.scenario.route_places import REACH, Mention, RoutePlaces
from safe_switch.world import route_cuts
from safe_switch.world.geometry import Point
from safe_switch.world.maps.configuration_space import MASK, ConfigurationSpace
from safe_switch.world.maps.coverage import coverage_from
from safe_switch.world.route_cuts import nearest_spot
from safe_switch.world.routes import RouteGraph

_LISTED = 8  # edges in a note
_AUTO_REACH = 0.5  # metres; a roadmap has a node at any point where the robot can stand

_BY_ID = "Give the id of the node that you mean, or keep only one floor in the file"


def read_route_world(entries: WorldEntries) -> World:
    """The graph gets the nodes that the start, the regions and the other places need."""
    keys, start, regions, others = entries
    if "map" in keys and is_benchmark_map(keys["map"].path()):
        raise keys["map"].error("routes need a Nav2 map, and this is a grid. Remove world.routes")
    floor, notes = read_floor(keys) if "map" in keys else (None, [])
    for key in schema.MAP_KEYS:
        if floor is None and key in keys:
            remedy = "Remove it" if key == "cell_size" else "Add world.map, or remove it"
            raise keys[key].error(f"has no meaning without a map. {remedy}")
    origin, *mentions = map(Mention.read, (start, *others))
    named = {name: Mention.read(entry) for name, entry in regions.items()}

    if keys["routes"].text("a GeoJSON file, or auto").lower() == "auto":
        if floor is None:
            raise keys["routes"].error("'auto' makes routes from a map. Add world.map")
        graph = _roadmap(floor, start, [origin, *named.values(), *mentions])
        coverage = coverage_from(floor, graph.points)
        places = RoutePlaces(
            graph, named, [origin, *mentions], _AUTO_REACH, explain=coverage.explain
        )
        return _world(places, start, floor, notes + coverage.notes)

    frame = keys["frame"].text("the name of a frame") if "frame" in keys else "map"
    path, speed = keys["routes"].path(), keys["speed"].number(schema.SPEED)
    with keys["routes"].blamed():
        graph, floors, file_notes = read_route_graph(path, speed, frame)
    graph, floor_notes, left_out = storey_of_start(
        graph, floors, [origin, *named.values(), *mentions]
    )
    drivable, undrivable = (graph, "") if floor is None else _drivable(graph, floor, keys["routes"])
    notes += filter(None, [*file_notes, *floor_notes, undrivable])

    def explain(point: Point) -> str:
        if undrivable and nearest_spot(graph, point)[1] <= REACH:
            return f". {undrivable.removesuffix('.')}"
        return ""

    places = RoutePlaces(drivable, named, [origin, *mentions], left_out=left_out, explain=explain)
    return _world(places, start, floor, notes, undrivable)


def _world(
    places: RoutePlaces,
    start: Entry,
    floor: ConfigurationSpace | None,
    notes: list[str],
    undrivable: str = "",
) -> World:
    """`undrivable` is the note on the edges that were left out, if there are any."""
    return World(
        places,
        places.state(start),
        occupancy=None if floor is None else floor.occupancy,
        keepout=None if floor is None else floor.keepout,
        region_shapes=places.region_shapes,
        notes=tuple(notes),
        robot_radius=None if floor is None else floor.radius,
        cut_off_by=undrivable,
    )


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
        raise entry.error(
            f"on the map, a robot of radius {floor.radius:g} m can drive none of these edges. "
            "Check that the graph belongs to this map, and world.robot_radius"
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


class Storey(NamedTuple):
    """The graph of one floor. `left_out` says, by its name, why each other node is not in it."""

    graph: RouteGraph
    notes: list[str]
    left_out: Mapping[str, str]


def storey_of_start(
    graph: RouteGraph, floors: Sequence[str], mentions: Sequence[Mention]
) -> Storey:
    """The first of the mentions is the start. No point or shape may meet another floor's routes."""
    if len(set(floors)) == 1:
        return Storey(graph, [], {})
    floor_of, on = dict(zip(graph.names, floors, strict=True)), np.array(floors)
    parts = {floor: graph.among(on == floor) for floor in dict.fromkeys(floors)}
    places = [(entry, _near(parts, point)) for each in mentions for entry, point in each.points]
    places += [(entry, _under(parts, area)) for each in mentions for entry, area in each.shapes]
    for entry, met in places:
        if len(met) > 1:
            nodes = " and ".join(f"node {name} on {floor}" for floor, name in met.items())
            raise entry.error(f"this lies on more than one floor, at {nodes}. {_BY_ID}")

    own = floors[0]  # for a start that is nowhere, which is refused when it is looked up
    if mentions[0].names:
        own = floor_of.get(mentions[0].names[0].text(), own)
    elif mentions[0].points:
        own = next(iter(places[0][1]), own)
    elsewhere = {
        floor: f"is on {floor}, and the start on {own}. A scenario has one floor, since lifts and "
        "stairs are not modelled. Write one for each floor, or if the robot drives from one to "
        "the other on one map, give their nodes the same floor"
        for floor in parts
        if floor != own
    }
    for entry, met in places:
        for floor in met:
            if floor != own:
                raise entry.error(f"this {elsewhere[floor]}")
    left_out = {name: elsewhere[floor] for name, floor in floor_of.items() if floor != own}
    note = (
        f"The routes have {len(parts):,} floors, and lifts and stairs are not modelled. Only "
        f"{own}, that of the start, is used: "
        f"{len(left_out):,} of {len(floors):,} nodes are left out."
    )
    return Storey(parts[own], [note], left_out)


def _near(parts: Mapping[str, RouteGraph], point: Sequence[float]) -> dict[str, str]:
    """The nearest node of each floor whose routes are within reach of a point."""
    met = {}
    for floor, graph in parts.items():
        node, distance = graph.nearest_node(point)
        if len(graph.edges):
            distance = min(distance, route_cuts.nearest_spot(graph, point)[1])
        if distance <= REACH:
            met[floor] = graph.names[node]
    return met


def _under(parts: Mapping[str, RouteGraph], corners: Floats) -> dict[str, str]:
    """The node that is nearest to a polygon's middle, of each floor whose routes meet it."""
    return {
        floor: graph.names[graph.nearest_node(corners.mean(axis=0).tolist())[0]]
        for floor, graph in parts.items()
        if route_cuts.meets(graph, [corners])
    }
