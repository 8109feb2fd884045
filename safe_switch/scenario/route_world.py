"""`world.routes`: a route graph from a file, or made from the map."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from safe_switch.model.floors.floor import MASK, Floor
from safe_switch.model.floors.lost_floor import survey_from
from safe_switch.model.places.geometry import Point
from safe_switch.model.places.route_cuts import nearest_spot
from safe_switch.model.places.routes import RouteGraph
from safe_switch.scenario import schema
from safe_switch.scenario.benchmark_map import is_benchmark_map
from safe_switch.scenario.entry import Entry
from safe_switch.scenario.geojson import read_route_graph
from safe_switch.scenario.map_world import CHECK_MASK, read_floor
from safe_switch.scenario.route_places import REACH, Mention, RoutePlaces
from safe_switch.scenario.storeys import storey_of_start

_LISTED = 8  # edges in a note
_AUTO_REACH = 0.5  # metres; a roadmap has a node at any point where the robot can stand


class Routes(NamedTuple):
    """`undrivable` is the note on the edges that were left out, if there are any."""

    places: RoutePlaces
    floor: Floor | None
    notes: list[str]
    undrivable: str = ""


def read_routes(
    keys: dict[str, Entry], start: Entry, regions: Mapping[str, Entry], others: Sequence[Entry]
) -> Routes:
    """`keys` are those of `world`. The graph gets the nodes that the other entries need."""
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
        survey = survey_from(floor, graph.points)
        places = RoutePlaces(graph, named, [origin, *mentions], _AUTO_REACH, explain=survey.explain)
        return Routes(places, floor, notes + survey.notes)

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
        was_near = undrivable and nearest_spot(graph, point)[1] <= REACH
        return f". {undrivable.removesuffix('.')}" if was_near else ""

    places = RoutePlaces(drivable, named, [origin, *mentions], left_out=left_out, explain=explain)
    return Routes(places, floor, notes, undrivable)


def _roadmap(floor: Floor, start: Entry, mentions: Sequence[Mention]) -> RouteGraph:
    """The first of the mentions is the start."""
    from safe_switch.model.floors.roadmap import (
        make_roadmap,  # SciPy's image tools are slow to import
    )

    if len(mentions[0].points) != 1:
        raise start.expected("{point: [x, y]}, since 'auto' makes the routes from the start")
    points = [(x, y) for mention in mentions for _, (x, y) in mention.points]
    with start.blamed():
        return make_roadmap(floor, points, [each for mention in mentions for each in mention.area])


def _drivable(graph: RouteGraph, floor: Floor, entry: Entry) -> tuple[RouteGraph, str]:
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
    shown = (f"{names[tail]} → {names[head]}" for tail, head in edges[:_LISTED])
    return ", ".join(shown) + ", …" * (len(edges) > _LISTED)
