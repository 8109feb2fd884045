"""Places on a route graph, given by name or in metres."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from safe_switch import limits
from safe_switch.errors import LimitError
from safe_switch.mdp.arrays import Floats
from safe_switch.mdp.prior import Prior
from safe_switch.mdp.states import Area
from safe_switch.scenario import schema
from safe_switch.scenario.entry import Entry, shorten, suggest
from safe_switch.scenario.places import PlaceReader, read_corners
from safe_switch.world import route_cuts
from safe_switch.world.geometry import Geometry, Point
from safe_switch.world.move_times import Ways
from safe_switch.world.route_cuts import Spot
from safe_switch.world.routes import RouteGraph

_FORMS = "a node's id, {point: [x, y]}, {box: [x0, y0, x1, y1]} or {polygon: [[x, y], …]}"
# In metres from a point: a node that stands for it unremarked, one that still does though an edge
# is nearer, and how far it may be from the routes.
_CLOSE, _NEAR, REACH = 0.25, 1.0, 3.0
_SAME = 0.005  # metres between nodes that no point tells apart


class Mention(NamedTuple):
    """The places that an entry lists, by the form in which it gives them."""

    names: list[Entry]
    points: list[tuple[Entry, Sequence[float]]]
    shapes: list[tuple[Entry, Floats]]

    @classmethod
    def read(cls, entry: Entry) -> Mention:
        mention = cls([], [], [])
        for item in entry.value if isinstance(entry.value, list) else [entry]:
            if isinstance(item.value, str):
                mention.names.append(item)
                continue
            shape = item.section(schema.SHAPE) if isinstance(item.value, dict) else {}
            if len(shape) != 1:
                raise item.expected(_FORMS)
            kind, value = shape.popitem()
            if kind == "point":
                mention.points.append((item, value.numbers("[x, y]", schema.POINT)))
            else:
                mention.shapes.append((value, read_corners(kind, value)))
        return mention

    @property
    def area(self) -> list[Floats]:
        return [corners for _, corners in self.shapes]


class RoutePlaces(PlaceReader):
    """Cuts nodes into a graph at the borders of `regions`, and wherever they or `others` need one.

    A point may be `reach` metres from the routes. For refusals, `explain` says why there may be no
    route at a point, and `known` has the names of the nodes on all floors.
    """

    def __init__(
        self,
        graph: RouteGraph,
        regions: Mapping[str, Mention],
        others: Sequence[Mention],
        reach: float = REACH,
        explain: Callable[[Point], str] = lambda _: "",
        known: Sequence[str] = (),
    ) -> None:
        self.graph = graph
        self._regions = regions
        self._reach = reach
        self._elsewhere = known
        self._explain = explain
        self._given = len(graph.names)  # the nodes before any cut
        self._notes: dict[str, None] = {}
        self._tested = 0
        spots: list[Spot] = []
        for mention in regions.values():
            spots += route_cuts.border_spots(graph, self._area(mention))
        for mention in others:
            spots += route_cuts.inner_spots(graph, self._area(mention))
        for mention in (*regions.values(), *others):
            spots += filter(None, (self._spot_for(*given) for given in mention.points))
        self.graph = route_cuts.cut(graph, spots)
        self._cuts = frozenset(self.graph.names[len(graph.names) :])
        self._known = dict.fromkeys(self.graph.names)

    @property
    def notes(self) -> list[str]:
        return list(self._notes)

    @property
    def region_shapes(self) -> tuple[list[Floats], ...]:
        """The polygons of each region that has any."""
        return tuple(mention.area for mention in self._regions.values() if mention.shapes)

    def state(self, entry: Entry) -> str:
        """The node that an id or `{point: [x, y]}` names."""
        if isinstance(entry.value, list):
            raise entry.expected("a node's id or {point: [x, y]}")
        if isinstance(entry.value, dict):
            entry.section(schema.START_POINT)
        return self.states(entry)[0]

    def states(self, entry: Entry) -> list[str]:
        """The nodes of a list of ids and shapes, or of one."""
        mention = Mention.read(entry)
        names = [self._named(item) for item in mention.names]
        names += [self._nearest(item, point) for item, point in mention.points]
        return names + self._held(mention.area)

    def states_near(self, entry: Entry) -> list[str]:
        """The same, but a shape that holds no node stands for the one nearest to its bounding box.

        This is for rewards, which get no cuts: the planner could tell from those where they are.
        """
        names, points = self.states(entry), self.graph.points
        for item, corners in Mention.read(entry).shapes:
            if not self._held([corners]):
                nearest = np.clip(points, corners.min(axis=0), corners.max(axis=0))
                gaps = np.hypot(*(nearest - points).T)
                names.append(self._nearest(item, nearest[gaps.argmin()].tolist()))
        return names

    def blocked_by(self, entry: Entry) -> Area:
        """The nodes and the edges (from, to) that are out of use while some places are closed."""
        if not entry.value:
            return super().blocked_by(entry)
        mention, graph = Mention.read(entry), self.graph
        nodes, edges = [self._named(item) for item in mention.names], []
        for item, point in mention.points:
            spot = self._spot_for(item, point, near=_CLOSE)
            if spot is None:
                nodes.append(self._nearest(item, point))
            else:
                edges += [graph.edges[spot.edge], graph.edges[spot.edge][::-1]]
        nodes += self._held(mention.area)
        # A robot that is in the area may still leave it.
        crossing = route_cuts.stretches(graph, self._area(mention))
        edges += [graph.edges[stretch.edge] for stretch in crossing if stretch.begin > 0]
        ways = tuple((graph.names[tail], graph.names[head]) for tail, head in edges)
        return Area(tuple(nodes), ways)

    def prior(self, regions: Mapping[str, Iterable[Any]], epsilon: float) -> Prior:
        """The prior of a robot that may fail to get along an edge."""
        return self.graph.prior(regions, epsilon)

    def geometry(self, prior: Prior) -> Geometry:
        """Where the states of that prior are."""
        return self.graph.geometry(prior, self._cuts)

    def ways(self, prior: Prior) -> Ways:
        return route_ways(self.graph, prior, self.edge_labels())

    def edge_labels(self) -> np.ndarray:
        """A shape's region holds along the edges that lie in it."""
        on_edges = np.full(len(self.graph.edges), frozenset())
        for name, mention in self._regions.items():
            on_edges[route_cuts.wholly_inside(self.graph, mention.area)] |= frozenset({name})
        return on_edges

    def _area(self, mention: Mention) -> list[Floats]:
        """The mention's polygons, each of which must meet the routes."""
        for entry, corners in mention.shapes:
            self._tested += len(corners) * len(route_cuts.edges_near(self.graph, corners))
            if self._tested > limits.SHAPE_CELL_CORNERS:
                raise entry.error(
                    "the shapes' corners times the edges near them pass the limit of "
                    f"{limits.SHAPE_CELL_CORNERS:,}. Use fewer or simpler shapes",
                    LimitError,
                )
            if not route_cuts.meets(self.graph, [corners]):
                x, y = corners.mean(axis=0).tolist()
                raise entry.error(
                    f"no route passes through this area{self._explain((x, y))}. "
                    f"Enlarge or move it. {self._show_nearest((x, y))}"
                )
        return mention.area

    def _held(self, area: list[Floats]) -> list[str]:
        held = route_cuts.inside(self.graph.points, area)
        return [self.graph.names[node] for node in np.flatnonzero(held).tolist()]

    def _spot_for(self, entry: Entry, point: Sequence[float], near: float = _NEAR) -> Spot | None:
        """Where a point needs a node of its own, if it does."""
        to_node = to_edge = self.graph.nearest_node(point)[1]
        if len(self.graph.edges):
            spot, to_edge = route_cuts.nearest_spot(self.graph, point)
            if to_edge <= self._reach and to_node > max(min(near, self._reach), to_edge + _CLOSE):
                return spot
        if min(to_node, to_edge) > self._reach:
            raise entry.error(
                f"the point {_show(point)} is {min(to_node, to_edge):.3g} m from any route that "
                f"the robot can drive{self._explain((point[0], point[1]))}. "
                + self._show_nearest(point)
            )
        return None

    def _named(self, entry: Entry) -> str:
        name = entry.text(_FORMS)
        if name not in self._known:
            in_metres = "." in name and name.lstrip("-").replace(".", "").isdigit()
            known = dict.fromkeys([*self._known, *self._elsewhere])
            remedy = "For metres write {point: [x, y]}" if in_metres else suggest(name, known)
            if name[0].isalpha() and not any(each[0].isalpha() for each in known):
                remedy = f"A node goes by its id, and not by a name in its properties. {remedy}"
            raise entry.error(f"the routes have no node '{shorten(name)}'. {remedy}")
        return name

    def _nearest(self, entry: Entry, point: Sequence[float]) -> str:
        node, distance = self.graph.nearest_node(point)
        if distance > REACH + _CLOSE:
            raise entry.error(
                f"there is no node at or near {_show(point)}. {self._show_nearest(point)}"
            )
        name, points = self.graph.names[node], self.graph.points
        twins = np.flatnonzero(np.hypot(*(points[: self._given] - points[node]).T) <= _SAME)
        if len(twins) > 1:
            names = shorten(" and ".join(self.graph.names[twin] for twin in twins))
            raise entry.error(
                f"the nodes {names} are at the same point, {_show(points[node])}. "
                "Give the id of the one that you mean"
            )
        if distance > _CLOSE:
            note = (
                f"{entry.place}: there is no node at {_show(point)}, so the nearest stands for it: "
                f"{name}, {distance:.2g} m away at {_show(self.graph.points[node])}."
            )
            self._notes[note] = None
        return name

    def _show_nearest(self, point: Sequence[float]) -> str:
        node, _ = self.graph.nearest_node(point)
        return f"The nearest node is {self.graph.names[node]}, at {_show(self.graph.points[node])}"


def route_ways(graph: RouteGraph, prior: Prior, on_edges: np.ndarray) -> Ways:
    """A move has the labels of its edge, and a wait those of its place."""
    labels = np.empty(prior.offered.shape, object)
    labels[:] = np.array(prior.labels)[:, None]
    labels[graph.moves] = on_edges
    numbers: dict[frozenset[str], int] = {}
    ways = [numbers.setdefault(way, len(numbers)) for way in labels.ravel()]
    return np.reshape(ways, labels.shape), list(numbers)


def _show(point: Iterable[float]) -> str:
    return "[{:g}, {:g}]".format(*(round(metres, 2) for metres in point))
