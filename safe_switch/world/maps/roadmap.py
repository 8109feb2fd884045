"""A sparse roadmap of the free space, with straight edges that keep away from walls.

Nodes go at the places asked for, and are spread along the middle of the free space. Each takes the
space that is nearer to it than to any other by the way a robot would drive: its Voronoi region.
Wherever two regions meet there is a way between their nodes, and together these ways hold every
route that the map has. The shortest are added first. One is left out if the roadmap has a route
that is nearly as short and is homotopic to it, that is, passes every obstacle on the same side.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import networkx as nx
import numpy as np
from scipy import ndimage
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import cKDTree

from safe_switch.errors import InputError
from safe_switch.mdp.arrays import Bools, Floats, Ints
from safe_switch.world.grid import Point
from safe_switch.world.maps.configuration_space import MASK, ROOMY, ConfigurationSpace
from safe_switch.world.maps.paths import (
    cheapest_chain,
    effort_graph,
    least_spare,
    leg_costs,
    lengths_of,
    trace,
    way_within,
)
from safe_switch.world.maps.pieces import Pieces, graph_of
from safe_switch.world.maps.roadmap_graph import SHORT, TIGHT, RoadmapGraph, improve
from safe_switch.world.routes import RouteGraph
from safe_switch.world.shapes import points_in_polygon

BLOCK = 0.25  # metres between the points of a mesh
NEAREST, FURTHEST = 1.0, 2.5  # metres between nodes in narrow places, and on open floor
_SPACING = 2.5  # between those, as a multiple of the distance from the middle to the walls
_NARROWING = 0.8  # a way that narrows to this share of the room at its ends passes a door
_SNAP = 0.5  # metres that a point may be moved, if the disc does not fit there
_SAME = 0.01  # metres within which two points are one

_DETOUR = 1.25  # the factor by which a route must be longer than a way for that to be added
_DETOUR_WHEN_FULL = 2.0
_OBSTACLE = 0.25  # metres across: a way on each side of something smaller is no alternative
# The metres of detour that are worth avoiding a new node, a new edge, an edge to a full node, and
# a short edge or a node close to another.
_NEW_NODE, _NEW_EDGE, _FULL, _CROWDING = 1.5, 0.3, 2.5, 5.0


def make_roadmap(
    floor: ConfigurationSpace, points: Sequence[Point], areas: Sequence[Floats] = ()
) -> RouteGraph:
    """The roadmap of what is connected to the first of `points`, which becomes node 0.

    It has a node at each of the points, and in each of `areas`, that the disc can get to. An area
    is a polygon, `[corner, (x, y)]`.
    """
    mesh = _Mesh(floor, points, areas)
    nodes = _spread_nodes(mesh)
    roadmap = RoadmapGraph(floor, mesh.points[nodes])
    _add_edges(roadmap, mesh, nodes)
    improve(roadmap, mesh.named)
    return roadmap.finished()


class _Mesh:
    """The free space that is connected to the start, as a graph with a point in each piece of it.

    `points[vertex]` begins with the `named` places, of which the start is the first. `pairs` are
    the edges, and `room[vertex]` is the distance to the nearest wall.
    """

    def __init__(
        self, floor: ConfigurationSpace, points: Sequence[Point], areas: Sequence[Floats]
    ) -> None:
        self._floor, lattice = floor, floor.lattice
        self._pieces = pieces = Pieces(floor, BLOCK)
        near_a_wall = lattice.spare(pieces.centres) < BLOCK
        middles = pieces.best_points(near_a_wall, lambda spare, offset: spare - offset / 10)
        pairs = np.concatenate([pieces.touching, pieces.across_corners()])

        start = self._standing(points[0], np.arange(pieces.count) > 0)
        if start is None and floor.masks(points[0]):
            raise InputError(
                f"{MASK} keeps the robot off this point. Move the point, or clear the mask there"
            )
        if start is None:
            raise InputError(
                f"a disc of radius {floor.radius:g} m fits nowhere within {_SNAP:g} m of this "
                "point. Move the point onto open floor, and check world.robot_radius"
            )
        parts = connected_components(graph_of(pairs, pieces.count), directed=False)[1]
        reachable = parts == parts[pieces.at(floor.spot_at(start))]
        named = self._named(points, areas, reachable)

        self.named = len(named)
        self.points: Floats = np.concatenate([named, middles[reachable]])
        vertex = np.cumsum(reachable) - 1 + self.named
        links = np.stack([np.arange(self.named), vertex[pieces.at(floor.spot_at(named))]], axis=1)
        self.pairs: Ints = np.concatenate([links, vertex[pairs[reachable[pairs[:, 0]]]]])
        self.spare: Floats = lattice.spare(self.points)
        self.room: Floats = floor.radius + np.where(
            self.spare < BLOCK, self.spare, self._far_spare()
        )

    def _named(self, points: Sequence[Point], areas: Sequence[Floats], reachable: Bools) -> Floats:
        named = np.zeros((0, 2))
        for point in points:
            place = self._standing(point, reachable)
            if place is not None and (np.hypot(*(named - place).T) > _SAME).all():
                named = np.vstack([named, place])
        for corners in areas:
            if not points_in_polygon(named, corners, 0).any():
                inside = self._spots_in(corners.min(axis=0), corners.max(axis=0), reachable)
                inside = inside[points_in_polygon(inside, corners, 0)]
                offsets = np.hypot(*(inside - corners.mean(axis=0)).T)
                merit = self._floor.lattice.spare(inside) - offsets / 100
                named = np.vstack([named, inside[np.argsort(-merit)[:1]]])
        return named

    def _standing(self, point: Point, among: Bools) -> Floats | None:
        """The point itself if the disc fits there, or else the nearest where it does."""
        place = np.array(point, float)
        (piece,) = self._pieces.at(self._floor.spot_at(place))
        if piece:
            return place if among[piece] else None
        near = self._spots_in(place - _SNAP, place + _SNAP, among)
        offsets = np.hypot(*(near - place).T)
        return near[offsets.argmin()] if (offsets <= _SNAP).any() else None

    def _spots_in(self, low: Floats, high: Floats, among: Bools) -> Floats:
        """The spots of some pieces in a box; in a large box, only some of them."""
        lattice = self._floor.lattice
        window = lattice.window(low, high)
        spots = lattice.spots(window)[among[self._pieces.of_spot[window]]]
        return lattice.points(spots[:: len(spots) // 100_000 + 1])

    def _far_spare(self) -> Floats:
        """Roughly, but without the lattice's cap."""
        lattice = self._floor.lattice
        stride = max(1, round(0.1 / lattice.step))
        open_ = lattice.squares >= ((lattice.radius + BLOCK / 2) / lattice.step) ** 2
        distances = ndimage.distance_transform_edt(np.pad(open_[::stride, ::stride], (0, 1)))
        at = (self.points - lattice.corner).T[::-1] / (lattice.step * stride)
        beyond = ndimage.map_coordinates(distances, at, order=1) * lattice.step * stride
        return np.maximum(beyond + BLOCK / 2 - 0.05, self.spare)


def _spread_nodes(mesh: _Mesh) -> Ints:
    """The named vertices, and more until all free space is near one and every room has its own.

    The roomiest places come first, so nodes lie midway between walls.
    """
    graph = graph_of(mesh.pairs, len(mesh.points), lengths_of(mesh.points, mesh.pairs) + 1e-9)

    def most_around(values: Floats) -> Floats:
        return np.maximum(values, np.maximum.reduceat(values[graph.indices], graph.indptr[:-1]))

    beside = most_around(mesh.room)
    midway = (mesh.room >= beside - 0.03) & (mesh.spare >= 2 * TIGHT)
    eligible = midway | (mesh.spare >= ROOMY - 1e-6)
    spacing = np.clip(_SPACING * most_around(most_around(beside)), NEAREST, FURTHEST)
    order, tree = np.argsort(-mesh.room.round(2), kind="stable"), cKDTree(mesh.points)

    nodes = list(range(mesh.named))
    while True:
        distance, before, owner = dijkstra(graph, True, nodes, True, min_only=True)
        ends = np.minimum(mesh.room, mesh.room[owner])
        behind_a_door = midway & (_least_on_the_way(mesh.room, before) < _NARROWING * ends)
        wanting = eligible & (distance > np.where(behind_a_door, NEAREST, spacing))
        if not wanting.any():
            return np.array(nodes)
        # Within a round, distance is in a straight line. The next finds what a wall kept apart.
        for vertex in order[wanting[order]].tolist():
            if wanting[vertex]:
                nodes.append(vertex)
                near = np.array(tree.query_ball_point(mesh.points[vertex], FURTHEST))
                offsets = np.hypot(*(mesh.points[near] - mesh.points[vertex]).T)
                wanting[near[offsets <= spacing[near]]] = False


def _least_on_the_way(values: Floats, before: Ints) -> Floats:
    """The least value between each vertex and the source of a search, by SciPy's predecessors."""
    ahead = np.where(before < 0, np.arange(len(before)), before)
    least = np.minimum(values, values[ahead])
    while (ahead != ahead[ahead]).any():  # each pass looks twice as far
        least, ahead = np.minimum(least, least[ahead]), ahead[ahead]
    return least


def _add_edges(roadmap: RoadmapGraph, mesh: _Mesh, nodes: Ints) -> None:
    """Join the roadmap's nodes, which are these vertices of the mesh, adding nodes at corners."""
    obstacles, ways = _Obstacles(roadmap.floor), _ways_between(mesh, nodes)
    starts, ends = roadmap.points[np.array([way[:2] for way in ways], int).reshape(-1, 2).T]
    room = np.array([roadmap.floor.lattice.spare(way).min() for *_, way in ways])
    waiting = []
    for (first, last, way), direct in zip(ways, roadmap.roomy(starts, ends, room), strict=True):
        if direct and obstacles.homotopic(way[[0, -1]], way):
            way, tight = way[[0, -1]], False
        else:
            way = _made_drivable(roadmap, way)
            tight = least_spare(roadmap.floor, way[:-1], way[1:]).min() < TIGHT
        waiting.append((tight, _length(way), first, last, way))

    for tight, length, first, last, way in sorted(waiting, key=lambda each: each[:2]):
        if tight and nx.has_path(roadmap.graph, first, last):
            continue
        detour = _DETOUR_WHEN_FULL if roadmap.full(first) or roadmap.full(last) else _DETOUR
        route = roadmap.route(first, last, length * detour)
        if not (route and obstacles.homotopic(roadmap.points[route], way)):
            straight = len(way) == 2
            roadmap.join(
                [first, last] if straight else _follow(roadmap, obstacles, first, last, way)
            )


class _Obstacles:
    """A point in each thing that is large enough for the ways round it to count as different."""

    def __init__(self, floor: ConfigurationSpace) -> None:
        lattice, spots = floor.lattice, []
        labels = ndimage.label(~lattice.fits, np.ones((3, 3)))[0]
        for label, window in enumerate(ndimage.find_objects(labels), 1):
            extent = max(side.stop - side.start for side in window) * lattice.step
            if extent - 2 * floor.radius >= _OBSTACLE:
                depth = np.where(labels[window] == label, lattice.squares[window], np.uint16(65535))
                y, x = np.unravel_index(depth.argmin(), depth.shape)
                spots.append((window[1].start + x, window[0].start + y))
        self._points = lattice.corner + lattice.step * np.reshape(spots, (-1, 2))

    def homotopic(self, way: Floats, other: Floats) -> bool:
        """Whether two ways between the same ends pass every obstacle on the same side."""
        loop = np.concatenate([way, other[::-1]])
        return all(abs(bearings[-1] - bearings[0]) < np.pi for bearings in self.bearings(loop))

    def bearings(self, way: Floats) -> list[Floats]:
        """For each obstacle near a way, the angle at each point, which grows as the way circles."""
        near = ((self._points >= way.min(axis=0)) & (self._points <= way.max(axis=0))).all(axis=1)
        return [np.unwrap(np.angle((way - point) @ (1, 1j))) for point in self._points[near]]


def _ways_between(mesh: _Mesh, nodes: Ints) -> list[tuple[int, int, Floats]]:
    """Two nodes and the best way between them, for each stretch of border that they share."""
    graph = effort_graph(mesh.points, mesh.spare, mesh.pairs)
    effort, before, owner = dijkstra(graph, True, nodes, True, min_only=True)
    node_of = np.zeros(len(mesh.points), int)
    node_of[nodes] = np.arange(len(nodes))
    crossings = mesh.pairs[owner[mesh.pairs[:, 0]] != owner[mesh.pairs[:, 1]]]
    if not len(crossings):
        return []

    # Two crossings are on one stretch if they lead from the same vertex into the same region.
    sides = crossings * len(nodes) + node_of[owner[crossings[:, ::-1]]]
    distinct, sides = np.unique(sides.ravel(), return_inverse=True)
    sides = sides.reshape(-1, 2)
    stretch = connected_components(graph_of(sides, len(distinct)), directed=False)[1][sides[:, 0]]
    total = effort[crossings].sum(axis=1) + np.ravel(graph[tuple(crossings.T)])
    order = np.argsort(total, kind="stable")
    best = order[np.unique(stretch[order], return_index=True)[1]]
    ways = (trace(before, a)[::-1] + trace(before, b) for a, b in crossings[best].tolist())
    return [(node_of.item(way[0]), node_of.item(way[-1]), mesh.points[way]) for way in ways]


def _made_drivable(roadmap: RoadmapGraph, way: Floats) -> Floats:
    """In a tight place, even neighbours in the mesh may be out of sight of each other."""
    roomy = roadmap.roomy(way[:-1], way[1:], np.zeros(len(way) - 1))
    for leg in np.flatnonzero(~roomy)[::-1]:
        start, end = ends = way[leg : leg + 2]
        low, high = ends.min(axis=0) - BLOCK, ends.max(axis=0) + BLOCK
        way = np.insert(way, leg + 1, way_within(roadmap.floor, start, end, low, high), axis=0)
    return way


def _follow(
    roadmap: RoadmapGraph, obstacles: _Obstacles, first: int, last: int, way: Floats
) -> list[int]:
    """The cheapest chain of nodes along a winding way. Those that are new join the roadmap."""
    stops, nodes = _stops(roadmap, first, last, way)
    old = nodes >= 0
    lengths = np.linalg.norm(stops[:, None] - stops, axis=2)
    crowding = _CROWDING * np.clip(2 - 2 * lengths / SHORT, 0, 1)
    full = np.array([node >= 0 and roadmap.full(node) for node in nodes])
    costs = leg_costs(roadmap.floor, stops) + _NEW_EDGE + crowding
    costs += _FULL * (full[:, None] | full) + ~old * (_NEW_NODE + crowding[old].max(axis=0))
    for tail, head in itertools.combinations(np.flatnonzero(old), 2):
        if roadmap.graph.has_edge(nodes[tail], nodes[head]):
            costs[tail, head] = lengths[tail, head]
    # A straight leg goes less than half round an obstacle, so what it replaces must too.
    for bearings in obstacles.bearings(stops):
        costs[np.abs(bearings[:, None] - bearings) >= np.pi] = np.inf

    chain = cheapest_chain(costs)
    new = [stop for stop in chain if not old[stop]]
    nodes[new] = len(roadmap.points) + np.arange(len(new))
    roadmap.points = np.concatenate([roadmap.points, stops[new]])
    return nodes[chain].tolist()


def _stops(roadmap: RoadmapGraph, first: int, last: int, way: Floats) -> tuple[Floats, Ints]:
    """A way's points with the nodes beside it slipped in, and the node of each, or −1."""
    boxed = (np.abs(roadmap.points - way[0]) < _length(way) + SHORT).all(axis=1)
    others = np.setdiff1d(np.flatnonzero(boxed), [first, last])
    points = roadmap.points[others]
    gaps = np.linalg.norm(points[:, None] - way, axis=2)
    nearest = gaps.argmin(axis=1)
    beside = (gaps.min(axis=1) < SHORT) & roadmap.floor.clear(points, way[nearest])
    at = nearest[beside].clip(1)
    nodes = np.insert([first, *[-1] * (len(way) - 2), last], at, others[beside])
    return np.insert(way, at, points[beside], axis=0), nodes


def _length(way: Floats) -> float:
    return float(np.hypot(*(way[1:] - way[:-1]).T).sum())
