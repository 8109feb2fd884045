"""Join a roadmap's nodes.

Each node takes the floor that is nearer to it than to any other, by the way a robot would drive.
Wherever two such territories meet there is a way between their nodes, and together these ways
hold every route that the floor has. The shortest are laid first, and one is left out if the roadmap
has a route that is nearly as short and passes every obstacle on the same side.
"""

from __future__ import annotations

import itertools

import networkx as nx
import numpy as np
from scipy import ndimage
from scipy.sparse.csgraph import connected_components, dijkstra

from safe_switch.model.arrays import Floats, Ints
from safe_switch.model.floors.floor import Floor
from safe_switch.model.floors.pieces import graph_of
from safe_switch.model.floors.roadmap.draft import SHORT, TIGHT, Draft
from safe_switch.model.floors.roadmap.nodes import BLOCK, Mesh
from safe_switch.model.floors.ways import (
    cheapest_chain,
    effort_graph,
    least_spare,
    leg_costs,
    trace,
    way_within,
)

_DETOUR = 1.25  # the factor by which a route must be longer than a way for that to be laid
_DETOUR_WHEN_FULL = 2.0
_OBSTACLE = 0.25  # metres across: a way on each side of something smaller is no alternative
# The metres of detour that are worth avoiding a new node, a new edge, an edge to a full node, and
# a short edge or a node close to another.
_NEW_NODE, _NEW_EDGE, _FULL, _CROWDING = 1.5, 0.3, 2.5, 5.0


def lay_edges(draft: Draft, mesh: Mesh, nodes: Ints) -> None:
    """Join the draft's nodes, which are these vertices of the mesh, adding nodes at corners."""
    obstacles, ways = _Obstacles(draft.floor), _ways_between(mesh, nodes)
    starts, ends = draft.points[np.array([way[:2] for way in ways], int).reshape(-1, 2).T]
    room = np.array([draft.floor.lattice.spare(way).min() for *_, way in ways])
    waiting = []
    for (first, last, way), direct in zip(ways, draft.roomy(starts, ends, room), strict=True):
        if direct and obstacles.passed_alike(way[[0, -1]], way):
            way, tight = way[[0, -1]], False
        else:
            way = _made_drivable(draft, way)
            tight = least_spare(draft.floor, way[:-1], way[1:]).min() < TIGHT
        waiting.append((tight, _length(way), first, last, way))

    for tight, length, first, last, way in sorted(waiting, key=lambda each: each[:2]):
        if tight and nx.has_path(draft.graph, first, last):
            continue
        detour = _DETOUR_WHEN_FULL if draft.full(first) or draft.full(last) else _DETOUR
        route = draft.route(first, last, length * detour)
        if not (route and obstacles.passed_alike(draft.points[route], way)):
            straight = len(way) == 2
            draft.join([first, last] if straight else _follow(draft, obstacles, first, last, way))


class _Obstacles:
    """A point in each thing that is large enough for the ways round it to count as different."""

    def __init__(self, floor: Floor) -> None:
        lattice, spots = floor.lattice, []
        labels = ndimage.label(~lattice.fits, np.ones((3, 3)))[0]
        for label, window in enumerate(ndimage.find_objects(labels), 1):
            extent = max(side.stop - side.start for side in window) * lattice.step
            if extent - 2 * floor.radius >= _OBSTACLE:
                depth = np.where(labels[window] == label, lattice.squares[window], np.uint16(65535))
                y, x = np.unravel_index(depth.argmin(), depth.shape)
                spots.append((window[1].start + x, window[0].start + y))
        self._points = lattice.corner + lattice.step * np.reshape(spots, (-1, 2))

    def passed_alike(self, way: Floats, other: Floats) -> bool:
        """Whether two ways between the same ends pass every obstacle on the same side."""
        loop = np.concatenate([way, other[::-1]])
        return all(abs(bearings[-1] - bearings[0]) < np.pi for bearings in self.bearings(loop))

    def bearings(self, way: Floats) -> list[Floats]:
        """For each obstacle near a way, the angle at each point, which grows as the way circles."""
        near = ((self._points >= way.min(axis=0)) & (self._points <= way.max(axis=0))).all(axis=1)
        return [np.unwrap(np.angle((way - point) @ (1, 1j))) for point in self._points[near]]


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
    total = effort[crossings].sum(axis=1) + np.ravel(graph[tuple(crossings.T)])
    order = np.argsort(total, kind="stable")
    best = order[np.unique(stretch[order], return_index=True)[1]]
    ways = (trace(before, a)[::-1] + trace(before, b) for a, b in crossings[best].tolist())
    return [(node_of.item(way[0]), node_of.item(way[-1]), mesh.points[way]) for way in ways]


def _made_drivable(draft: Draft, way: Floats) -> Floats:
    """In a tight place, even neighbours in the mesh may be out of sight of each other."""
    roomy = draft.roomy(way[:-1], way[1:], np.zeros(len(way) - 1))
    for leg in np.flatnonzero(~roomy)[::-1]:
        start, end = ends = way[leg : leg + 2]
        low, high = ends.min(axis=0) - BLOCK, ends.max(axis=0) + BLOCK
        way = np.insert(way, leg + 1, way_within(draft.floor, start, end, low, high), axis=0)
    return way


def _follow(draft: Draft, obstacles: _Obstacles, first: int, last: int, way: Floats) -> list[int]:
    """The cheapest chain of nodes along a winding way. Those that are new join the draft."""
    stops, nodes = _stops(draft, first, last, way)
    old = nodes >= 0
    lengths = np.linalg.norm(stops[:, None] - stops, axis=2)
    crowding = _CROWDING * np.clip(2 - 2 * lengths / SHORT, 0, 1)
    full = np.array([node >= 0 and draft.full(node) for node in nodes])
    costs = leg_costs(draft.floor, stops) + _NEW_EDGE + crowding
    costs += _FULL * (full[:, None] | full) + ~old * (_NEW_NODE + crowding[old].max(axis=0))
    for tail, head in itertools.combinations(np.flatnonzero(old), 2):
        if draft.graph.has_edge(nodes[tail], nodes[head]):
            costs[tail, head] = lengths[tail, head]
    # A straight leg goes less than half round an obstacle, so what it replaces must too.
    for bearings in obstacles.bearings(stops):
        costs[np.abs(bearings[:, None] - bearings) >= np.pi] = np.inf

    chain = cheapest_chain(costs)
    new = [stop for stop in chain if not old[stop]]
    nodes[new] = len(draft.points) + np.arange(len(new))
    draft.points = np.concatenate([draft.points, stops[new]])
    return nodes[chain].tolist()


def _stops(draft: Draft, first: int, last: int, way: Floats) -> tuple[Floats, Ints]:
    """A way's points with the nodes beside it slipped in, and the node of each, or −1."""
    boxed = (np.abs(draft.points - way[0]) < _length(way) + SHORT).all(axis=1)
    others = np.setdiff1d(np.flatnonzero(boxed), [first, last])
    points = draft.points[others]
    gaps = np.linalg.norm(points[:, None] - way, axis=2)
    nearest = gaps.argmin(axis=1)
    beside = (gaps.min(axis=1) < SHORT) & draft.floor.clear(points, way[nearest])
    at = nearest[beside].clip(1)
    nodes = np.insert([first, *[-1] * (len(way) - 2), last], at, others[beside])
    return np.insert(way, at, points[beside], axis=0), nodes


def _length(way: Floats) -> float:
    return float(np.hypot(*(way[1:] - way[:-1]).T).sum())
