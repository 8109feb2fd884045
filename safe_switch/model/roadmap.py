"""A sparse roadmap of a floor, with straight edges that keep away from walls.

Each node takes the floor that is nearer to it than to any other, by the way a robot would drive.
Wherever two such territories meet there is a way between their nodes, and together these ways
hold every route that the floor has. The shortest are laid first, and one is left out if the roadmap
has a route that is nearly as short and passes every obstacle on the same side.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import networkx as nx
import numpy as np
from scipy import ndimage
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import cKDTree

from safe_switch.model.arrays import Bools, Floats, Ints
from safe_switch.model.floor import Floor
from safe_switch.model.grid import Point
from safe_switch.model.pieces import graph_of
from safe_switch.model.roadmap_nodes import BLOCK, FURTHEST, Mesh, spread_nodes
from safe_switch.model.routes import RouteGraph
from safe_switch.model.ways import (
    cheapest_chain,
    effort_graph,
    least_spare,
    leg_costs,
    trace,
    way_within,
)

_DETOUR = 1.25  # the factor by which a route must be longer than a way for that to be laid
_ROOM_KEPT = 0.8  # the share of a way's room that a straight edge must keep to replace it
_DEGREE = 6  # a node with so many edges gets another only if no detour will do
_SHORT = 0.75  # metres: an edge or a gap between nodes that is less is avoided
_OBSTACLE = 0.25  # metres across: a way on each side of something smaller is no alternative
# What these are worth, in metres of detour.
_NEW_NODE, _NEW_EDGE, _CROWDING = 1.5, 0.3, 5.0


def make_roadmap(floor: Floor, points: Sequence[Point], areas: Sequence[Floats] = ()) -> RouteGraph:
    """The roadmap of what is connected to the first of `points`, which becomes node 0.

    It has a node at each of the points, and in each of `areas`, that the disc can get to. An area
    is a polygon, `[corner, (x, y)]`.
    """
    mesh = Mesh(floor, points, areas)
    nodes = spread_nodes(mesh)
    roadmap = _Roadmap(floor, mesh.points[nodes])
    roadmap.lay(_ways_between(mesh, nodes))
    roadmap.add_shortcuts()
    return RouteGraph.two_way(roadmap.points, roadmap.graph.edges)


class _Roadmap:
    def __init__(self, floor: Floor, points: Floats) -> None:
        self._floor, self._obstacles = floor, _obstacles(floor)
        self.points, self.graph = points, nx.empty_graph(len(points))

    def lay(self, ways: list[tuple[int, int, Floats]]) -> None:
        """Join the nodes at the ends of each way: by one edge where that keeps the way's room."""
        ends = self.points[np.array([way[:2] for way in ways], int).reshape(-1, 2).T]
        room = np.array([self._floor.lattice.spare(way).min() for *_, way in ways])
        direct, tasks = self._roomy(*ends, room), []
        for (first, last, way), straight in zip(ways, direct, strict=True):
            line = way[[0, -1]]
            tasks.append((first, last, line if straight and self._alike(line, way) else way))
        for first, last, way in sorted(tasks, key=lambda task: _length(task[2])):
            full = max(self.graph.degree[first], self.graph.degree[last]) >= _DEGREE
            route = self._route(first, last, _length(way) * (2 if full else _DETOUR))
            if not (route and self._alike(self.points[route], way)):
                self._join([first, last] if len(way) == 2 else self._follow(first, last, way))

    def add_shortcuts(self) -> None:
        """Join nodes in sight of each other between which the roadmap still makes a detour."""
        pairs = cKDTree(self.points).query_pairs(2 * FURTHEST, output_type="ndarray")
        room = self._floor.lattice.spare(self.points)[pairs].min(axis=1)
        pairs = pairs[self._roomy(*self.points[pairs.T], room)]
        lengths = np.hypot(*(self.points[pairs[:, 0]] - self.points[pairs[:, 1]]).T)
        for length, (first, last) in sorted(zip(lengths, pairs.tolist(), strict=True)):
            full = max(self.graph.degree[first], self.graph.degree[last]) >= _DEGREE
            if not full and length >= _SHORT and not self._route(first, last, length * _DETOUR):
                self._join([first, last])

    def _roomy(self, starts: Floats, ends: Floats, room: Floats) -> Bools:
        """Which segments are clear, and keep most of the metres to spare that they might have."""
        roomy = self._floor.clear(starts, ends)
        spare = least_spare(self._floor, starts[roomy], ends[roomy])
        roomy[roomy] = spare >= _ROOM_KEPT * room[roomy]
        return roomy

    def _follow(self, first: int, last: int, way: Floats) -> list[int]:
        """The cheapest chain of nodes along a winding way, out of old ones and its own points."""
        way = self._made_drivable(way)
        boxed = (np.abs(self.points - way[0]) < _length(way) + _SHORT).all(axis=1)
        old = np.setdiff1d(np.flatnonzero(boxed), [first, last])
        gaps = np.linalg.norm(self.points[[first, last, *old], None] - way, axis=2)
        beside = gaps[2:].argmin(axis=1)
        usable = (gaps[2:].min(axis=1) < _SHORT) & self._floor.clear(self.points[old], way[beside])
        at = beside[usable].clip(1)
        stops = np.insert(way, at, self.points[old[usable]], axis=0)
        nodes = np.insert([first, *[-1] * (len(way) - 2), last], at, old[usable])

        crowding = _CROWDING * np.clip(2 - 2 * gaps.min(axis=0) / _SHORT, 0, 1)
        prices = np.insert(_NEW_NODE + crowding, at, 0)
        prices[nodes >= 0] = 0
        full = np.array([node >= 0 and self.graph.degree[node] >= _DEGREE for node in nodes])
        new_edge = _NEW_EDGE + _CROWDING / 2 * (full[:, None] | full)
        lengths = np.linalg.norm(stops[:, None] - stops, axis=2)
        new_edge += _CROWDING * np.clip(2 - 2 * lengths / _SHORT, 0, 1)
        costs = leg_costs(self._floor, stops) + prices + new_edge
        for tail, head in itertools.combinations(np.flatnonzero(nodes >= 0), 2):
            if self.graph.has_edge(nodes[tail], nodes[head]):
                costs[tail, head] = lengths[tail, head]
        # A straight leg turns less than half a circle about an obstacle, so the way must too.
        for bearings in self._bearings(stops):
            costs[np.abs(bearings[:, None] - bearings) >= np.pi] = np.inf

        chain = cheapest_chain(costs)
        new = [stop for stop in chain if nodes[stop] < 0]
        nodes[new] = len(self.points) + np.arange(len(new))
        self.points = np.concatenate([self.points, stops[new]])
        return nodes[chain].tolist()

    def _made_drivable(self, way: Floats) -> Floats:
        """In a tight place, even neighbours in the mesh may be out of sight of each other."""
        for leg in np.flatnonzero(~self._floor.clear(way[:-1], way[1:]))[::-1]:
            ends = way[leg : leg + 2]
            box = ends.min(axis=0) - BLOCK, ends.max(axis=0) + BLOCK
            way = np.insert(way, leg + 1, way_within(self._floor, *ends, *box), axis=0)
        return way

    def _join(self, nodes: list[int]) -> None:
        for tail, head in itertools.pairwise(nodes):
            self.graph.add_edge(tail, head, weight=_length(self.points[[tail, head]]))

    def _route(self, first: int, last: int, longest: float) -> list[int]:
        """The nodes of the shortest route, or none if it is too long."""
        try:
            return nx.single_source_dijkstra(self.graph, first, last, cutoff=longest)[1]
        except nx.NetworkXNoPath:
            return []

    def _alike(self, way: Floats, other: Floats) -> bool:
        """Whether two ways between the same ends pass every obstacle on the same side."""
        bearings = self._bearings(np.concatenate([way, other[::-1]]))
        return bool((np.abs(bearings[:, -1] - bearings[:, 0]) < np.pi).all())

    def _bearings(self, way: Floats) -> Floats:
        """`[obstacle, point]`: the angle that grows as a way goes round an obstacle beside it."""
        near = ((self._obstacles >= way.min(axis=0)) & (self._obstacles <= way.max(axis=0))).all(1)
        if not near.any():
            return np.zeros((0, len(way)))
        offsets = way - self._obstacles[near, None]
        return np.unwrap(np.arctan2(offsets[..., 1], offsets[..., 0]), axis=1)


def _ways_between(mesh: Mesh, nodes: Ints) -> list[tuple[int, int, Floats]]:
    """Two nodes and the best way between them, for each stretch of border that they share."""
    graph = effort_graph(mesh.points, mesh.spare, mesh.pairs)
    effort, before, owner = dijkstra(graph, True, nodes, True, min_only=True)
    node_of = np.zeros(len(mesh.points), int)
    node_of[nodes] = np.arange(len(nodes))
    crossings = mesh.pairs[owner[mesh.pairs[:, 0]] != owner[mesh.pairs[:, 1]]]
    if not len(crossings):
        return []

    # Two crossings are on one stretch if they lead from the same vertex into the same territory.
    sides = crossings * len(nodes) + node_of[owner[crossings[:, ::-1]]]
    distinct, sides = np.unique(sides.ravel(), return_inverse=True)
    sides = sides.reshape(-1, 2)
    stretch = connected_components(graph_of(sides, len(distinct)), directed=False)[1][sides[:, 0]]
    order = np.argsort(
        effort[crossings].sum(axis=1) + np.ravel(graph[tuple(crossings.T)]), kind="stable"
    )
    best = order[np.unique(stretch[order], return_index=True)[1]]
    ways = (trace(before, a)[::-1] + trace(before, b) for a, b in crossings[best].tolist())
    return [(node_of.item(way[0]), node_of.item(way[-1]), mesh.points[way]) for way in ways]


def _obstacles(floor: Floor) -> Floats:
    """A point in each thing that is large enough for ways round it to count as different."""
    lattice, spots = floor.lattice, []
    labels = ndimage.label(~lattice.fits, np.ones((3, 3)))[0]
    for label, window in enumerate(ndimage.find_objects(labels), 1):
        across = max(side.stop - side.start for side in window) * lattice.step - 2 * floor.radius
        if across >= _OBSTACLE:
            depth = np.where(labels[window] == label, lattice.squares[window], np.uint16(65535))
            y, x = np.unravel_index(depth.argmin(), depth.shape)
            spots.append((window[1].start + x, window[0].start + y))
    return lattice.corner + lattice.step * np.reshape(spots, (-1, 2))


def _length(way: Floats) -> float:
    return float(np.hypot(*(way[1:] - way[:-1]).T).sum())
