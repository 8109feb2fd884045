"""A roadmap while it is being built, and the local search that improves it.

That makes its routes shorter and its edges fewer and longer, and keeps them off the walls.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import networkx as nx
import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree

from safe_switch.mdp.arrays import Bools, Floats, Ints
from safe_switch.world.maps.configuration_space import ConfigurationSpace
from safe_switch.world.maps.paths import least_spare, lengths_of
from safe_switch.world.maps.pieces import graph_of
from safe_switch.world.routes import RouteGraph

SHORT = 0.75  # metres: a shorter edge is avoided
TIGHT = 0.02  # metres to spare on a side: a way with less is taken only where there is no other
_ROOM_KEPT = 0.8  # the share of a way's room that a straight edge must keep to replace it
_DEGREE = 6  # the planner's tables are as wide as the most edges that a node has

# The values were chosen on the maps of benchmarks/maps.py, for short routes with room to spare.
_WANTED = 0.18  # metres between disc and wall
_LONGEST = 6.0  # metres, of a shortcut
_SHORTCUTS = ((1.17, _WANTED), (1.5, 0.06))  # the detour that one must save, and its room
_GRAZING = 0.8  # the metres of detour that are worth keeping an edge off a wall
_SPRING = 0.15  # the same, for not shifting a node by a metre from where it covers the map best
_PASSING = 0.25  # metres: an edge that comes so near to a node should call at it
_STRIDES = (0.4, 0.25, 0.15, 0.08, 0.04)  # metres by which a node may shift, in turn
_CHUNK = 256  # nodes that are searched from at once
_SOURCES = 24  # of the routes by which traffic is estimated


class RoadmapGraph:
    """`graph` is undirected and weighed by length, and `points[node]` is where a node is."""

    def __init__(self, floor: ConfigurationSpace, points: Floats) -> None:
        self.floor, self.points, self.graph = floor, points, nx.empty_graph(len(points))

    @property
    def edges(self) -> Ints:
        """Pairs of nodes."""
        return np.array(list(self.graph.edges), int).reshape(-1, 2)

    def join(self, nodes: Sequence[int]) -> None:
        """Add an edge from each node to the next, or measure it again."""
        for tail, head in itertools.pairwise(nodes):
            self.graph.add_edge(tail, head, weight=math.dist(self.points[tail], self.points[head]))

    def route(self, first: int, last: int, longest: float) -> list[int]:
        """The nodes of the shortest route, or none if it is too long."""
        try:
            return nx.single_source_dijkstra(self.graph, first, last, cutoff=longest)[1]
        except nx.NetworkXNoPath:
            return []

    def full(self, node: int) -> bool:
        """Whether a node should get no more edges, if that can be helped."""
        return len(self.graph[node]) >= _DEGREE

    def roomy(self, starts: Floats, ends: Floats, room: Floats) -> Bools:
        """Which segments are clear and not tight, and keep most of `room` metres to spare."""
        roomy = least_spare(self.floor, starts, ends) >= np.maximum(_ROOM_KEPT * room, TIGHT)
        roomy[roomy] = self.floor.clear(starts[roomy], ends[roomy])
        return roomy

    def finished(self) -> RouteGraph:
        """The nodes keep their order."""
        nodes = sorted(self.graph)
        return RouteGraph.two_way(self.points[nodes], np.searchsorted(nodes, self.edges))


def improve(roadmap: RoadmapGraph, named: int) -> None:
    """The first `named` nodes stay where they are."""
    _add_shortcuts(roadmap)
    _route_through_near_nodes(roadmap)
    _merge_close_nodes(roadmap, named)
    _relax(roadmap, named)
    _add_shortcuts(roadmap)
    _route_through_near_nodes(roadmap)
    _merge_close_nodes(roadmap, named)


def _add_shortcuts(roadmap: RoadmapGraph) -> None:
    """Join nodes in sight of each other between which the roadmap makes a detour."""
    nodes = np.array(list(roadmap.graph))
    pairs = nodes[cKDTree(roadmap.points[nodes]).query_pairs(_LONGEST, output_type="ndarray")]
    pairs = pairs[np.lexsort((*pairs.T, lengths_of(roadmap.points, pairs)))]
    spare = roadmap.floor.lattice.spare(roadmap.points)
    for detour, wanted in _SHORTCUTS:
        far = pairs[_apart(roadmap, pairs, detour)]
        starts, ends = roadmap.points[far.T]
        far = far[roadmap.roomy(starts, ends, spare[far].min(axis=1, initial=wanted))]
        for length, pair in zip(lengths_of(roadmap.points, far), far.tolist(), strict=True):
            if not any(map(roadmap.full, pair)) and not roadmap.route(
                pair[0], pair[1], length * detour
            ):
                roadmap.join(pair)


def _apart(roadmap: RoadmapGraph, pairs: Ints, detour: float) -> Bools:
    """The pairs whose routes are longer than the straight line by more than a factor."""
    graph, routes = _matrix(roadmap), np.zeros(len(pairs))
    for first in range(0, len(roadmap.points), _CHUNK):
        sources = np.arange(first, min(first + _CHUNK, len(roadmap.points)))
        own = pairs[:, 0] // _CHUNK == first // _CHUNK
        distances = dijkstra(graph, indices=sources, limit=_LONGEST * detour)
        routes[own] = distances[pairs[own, 0] - first, pairs[own, 1]]
    return routes > detour * lengths_of(roadmap.points, pairs)


def _matrix(roadmap: RoadmapGraph) -> csr_matrix:
    return graph_of(roadmap.edges, len(roadmap.points), lengths_of(roadmap.points, roadmap.edges))


def _route_through_near_nodes(roadmap: RoadmapGraph) -> None:
    nodes = np.array(list(roadmap.graph))
    tree = cKDTree(roadmap.points[nodes])
    for tail, head in list(roadmap.graph.edges):
        line = roadmap.points[[tail, head]]
        step = complex(*(line[1] - line[0]))
        near = nodes[tree.query_ball_point(line.mean(axis=0), abs(step) / 2 - 1e-6)]
        aside = np.abs(((roadmap.points[near] - line[0]) @ (1, 1j) / step).imag) * abs(step)
        if (aside < _PASSING).any():
            node = near.item(aside.argmin())
            joined = roadmap.graph.has_edge(tail, node) or roadmap.graph.has_edge(head, node)
            room = least_spare(roadmap.floor, line[:1], line[1:]).clip(max=_WANTED)
            roomy = roadmap.roomy(line, roadmap.points[[node, node]], room).all()
            if roomy and (joined or not roadmap.full(node)):
                roadmap.graph.remove_edge(tail, head)
                roadmap.join([tail, node, head])


def _merge_close_nodes(roadmap: RoadmapGraph, named: int) -> None:
    """The ends of a short edge become one node along it, if all their edges keep their room."""
    graph = roadmap.graph
    for _, stays, goes in sorted((w, *sorted(pair)) for *pair, w in graph.edges(data="weight")):
        if goes < named or not graph.has_edge(stays, goes) or graph[stays][goes]["weight"] >= SHORT:
            continue
        others = sorted({*graph[stays], *graph[goes]} - {stays, goes})
        old = roadmap.points[np.array(list(graph.edges([stays, goes]))).T]
        room = min(least_spare(roadmap.floor, *old).min(), _WANTED)
        for share in (0,) if stays < named else (0.5, 0, 1, 0.25, 0.75):
            point = (1 - share) * roadmap.points[stays] + share * roadmap.points[goes]
            starts = np.tile(point, (len(others), 1))
            if roadmap.roomy(starts, roadmap.points[others], np.full(len(others), room)).all():
                graph.remove_node(goes)
                roadmap.points[stays] = point
                for other in others:
                    roadmap.join([stays, other])
                break


def _relax(roadmap: RoadmapGraph, named: int) -> None:
    """A local search that pulls busy routes straight and pushes edges off walls; all stay clear."""
    floor, points, home = roadmap.floor, roadmap.points, roadmap.points.copy()
    edges = roadmap.edges
    tails, heads = np.concatenate([edges, edges[:, ::-1]]).T
    traffic = np.tile(_traffic(roadmap), 2)
    share = traffic / (np.bincount(tails, traffic)[tails] + _SOURCES)
    colour = np.full(len(points), -1)  # nodes of one colour share no edge, so they move at once
    for node, number in nx.greedy_color(roadmap.graph).items():
        colour[node] = number if node >= named else -1

    for number, stride in enumerate(_STRIDES):
        angles = np.pi * (np.arange(6) / 3 + number / 2)
        shifts = np.vstack([(0, 0), stride * np.stack([np.cos(angles), np.sin(angles)], axis=1)])
        for moving in (colour == each for each in range(colour.max() + 1)):
            own = np.flatnonzero(moving[tails])
            ends, costs = points[heads[own]], []
            for shift in shifts:
                edge_costs = _costs(floor, points[tails[own]] + shift, ends, share[own])
                strain = _SPRING * ((points + shift - home) ** 2).sum(axis=1)
                costs.append(np.bincount(tails[own], edge_costs, len(points)) + strain)
            moved = points + shifts[np.argmin(costs, axis=0)]
            moving[tails[own][~floor.clear(moved[tails[own]], ends)]] = False
            points[moving] = moved[moving]
    for edge in edges.tolist():
        roadmap.join(edge)


def _costs(floor: ConfigurationSpace, starts: Floats, ends: Floats, share: Floats) -> Floats:
    """In metres: an edge's length by its share of the node's traffic, and its faults."""
    lengths = np.hypot(*(ends - starts).T)
    lack = np.maximum(1 - least_spare(floor, starts, ends) / _WANTED, 0)
    return share * lengths + _GRAZING * lack**2 + 2 * np.maximum(1.05 * SHORT - lengths, 0)


def _traffic(roadmap: RoadmapGraph) -> Floats:
    """How many shortest routes from some of the nodes use each edge, other than first or last."""
    graph, edges = _matrix(roadmap), roadmap.edges
    traffic, nodes = np.zeros(len(edges)), np.unique(edges)
    for source in nodes[:: len(nodes) // _SOURCES + 1]:
        distance, before = dijkstra(graph, indices=source, return_predecessors=True)
        beyond = np.zeros(len(roadmap.points))
        for node in nodes[np.argsort(-distance[nodes])][:-1]:
            beyond[before[node]] += beyond[node] + 1
        for tail, head in (edges.T, edges.T[::-1]):
            traffic += beyond[head] * (before[head] == tail) * (tail != source)
    return traffic
