"""Make a roadmap's routes shorter, its edges fewer and longer, and keep them off the walls."""

from __future__ import annotations

import networkx as nx
import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree

from safe_switch.model.arrays import Bools, Floats, Ints
from safe_switch.model.floors.floor import Floor
from safe_switch.model.floors.pieces import graph_of
from safe_switch.model.floors.roadmap.draft import SHORT, Draft
from safe_switch.model.floors.ways import least_spare, lengths_of

# The values were chosen on the maps of benchmarks/maps.py, for short routes with room to spare.
_WANTED = 0.18  # metres between disc and wall
_LONGEST = 6.0  # metres, of a shortcut
_SHORTCUTS = ((1.17, _WANTED), (1.5, 0.06))  # the detour that one must save, and its room
_GRAZING = 0.8  # the metres of detour that are worth keeping an edge off a wall
_SPRING = 0.15  # the same, for not shifting a node by a metre from where it covers the floor best
_PASSING = 0.25  # metres: an edge that comes so near to a node should call at it
_STRIDES = (0.4, 0.25, 0.15, 0.08, 0.04)  # metres by which a node may shift, in turn
_CHUNK = 256  # nodes that are searched from at once
_SOURCES = 24  # of the routes by which traffic is estimated


def tidy(draft: Draft, named: int) -> None:
    """The first `named` nodes stay where they are."""
    _add_shortcuts(draft)
    _call_at_nodes_passed(draft)
    _merge_close_nodes(draft, named)
    _relax(draft, named)
    _add_shortcuts(draft)
    _call_at_nodes_passed(draft)
    _merge_close_nodes(draft, named)


def _add_shortcuts(draft: Draft) -> None:
    """Join nodes in sight of each other between which the roadmap makes a detour."""
    nodes = np.array(list(draft.graph))
    pairs = nodes[cKDTree(draft.points[nodes]).query_pairs(_LONGEST, output_type="ndarray")]
    pairs = pairs[np.lexsort((*pairs.T, lengths_of(draft.points, pairs)))]
    spare = draft.floor.lattice.spare(draft.points)
    for detour, wanted in _SHORTCUTS:
        far = pairs[_apart(draft, pairs, detour)]
        starts, ends = draft.points[far.T]
        far = far[draft.roomy(starts, ends, spare[far].min(axis=1, initial=wanted))]
        for length, pair in zip(lengths_of(draft.points, far), far.tolist(), strict=True):
            if not any(map(draft.full, pair)) and not draft.route(
                pair[0], pair[1], length * detour
            ):
                draft.join(pair)


def _apart(draft: Draft, pairs: Ints, detour: float) -> Bools:
    """The pairs whose routes are longer than the straight line by more than a factor."""
    graph, routes = _matrix(draft), np.zeros(len(pairs))
    for first in range(0, len(draft.points), _CHUNK):
        sources = np.arange(first, min(first + _CHUNK, len(draft.points)))
        own = pairs[:, 0] // _CHUNK == first // _CHUNK
        distances = dijkstra(graph, indices=sources, limit=_LONGEST * detour)
        routes[own] = distances[pairs[own, 0] - first, pairs[own, 1]]
    return routes > detour * lengths_of(draft.points, pairs)


def _matrix(draft: Draft) -> csr_matrix:
    return graph_of(draft.edges, len(draft.points), lengths_of(draft.points, draft.edges))


def _call_at_nodes_passed(draft: Draft) -> None:
    nodes = np.array(list(draft.graph))
    tree = cKDTree(draft.points[nodes])
    for tail, head in list(draft.graph.edges):
        line = draft.points[[tail, head]]
        step = complex(*(line[1] - line[0]))
        near = nodes[tree.query_ball_point(line.mean(axis=0), abs(step) / 2 - 1e-6)]
        aside = np.abs(((draft.points[near] - line[0]) @ (1, 1j) / step).imag) * abs(step)
        if (aside < _PASSING).any():
            node = near.item(aside.argmin())
            joined = draft.graph.has_edge(tail, node) or draft.graph.has_edge(head, node)
            room = least_spare(draft.floor, line[:1], line[1:]).clip(max=_WANTED)
            roomy = draft.roomy(line, draft.points[[node, node]], room).all()
            if roomy and (joined or not draft.full(node)):
                draft.graph.remove_edge(tail, head)
                draft.join([tail, node, head])


def _merge_close_nodes(draft: Draft, named: int) -> None:
    """The ends of a short edge become one node along it, if all their edges keep their room."""
    graph = draft.graph
    for _, stays, goes in sorted((w, *sorted(pair)) for *pair, w in graph.edges(data="weight")):
        if goes < named or not graph.has_edge(stays, goes) or graph[stays][goes]["weight"] >= SHORT:
            continue
        others = sorted({*graph[stays], *graph[goes]} - {stays, goes})
        old = draft.points[np.array(list(graph.edges([stays, goes]))).T]
        room = min(least_spare(draft.floor, *old).min(), _WANTED)
        for share in (0,) if stays < named else (0.5, 0, 1, 0.25, 0.75):
            point = (1 - share) * draft.points[stays] + share * draft.points[goes]
            starts = np.tile(point, (len(others), 1))
            if draft.roomy(starts, draft.points[others], np.full(len(others), room)).all():
                graph.remove_node(goes)
                draft.points[stays] = point
                for other in others:
                    draft.join([stays, other])
                break


def _relax(draft: Draft, named: int) -> None:
    """A local search that pulls busy routes straight and pushes edges off walls; all stay clear."""
    floor, points, home = draft.floor, draft.points, draft.points.copy()
    edges = draft.edges
    tails, heads = np.concatenate([edges, edges[:, ::-1]]).T
    traffic = np.tile(_traffic(draft), 2)
    share = traffic / (np.bincount(tails, traffic)[tails] + _SOURCES)
    colour = np.full(len(points), -1)  # nodes of one colour share no edge, so they move at once
    for node, number in nx.greedy_color(draft.graph).items():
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
        draft.join(edge)


def _costs(floor: Floor, starts: Floats, ends: Floats, share: Floats) -> Floats:
    """In metres: an edge's length by its share of the node's traffic, and its faults."""
    lengths = np.hypot(*(ends - starts).T)
    lack = np.maximum(1 - least_spare(floor, starts, ends) / _WANTED, 0)
    return share * lengths + _GRAZING * lack**2 + 2 * np.maximum(1.05 * SHORT - lengths, 0)


def _traffic(draft: Draft) -> Floats:
    """How many shortest routes from some of the nodes use each edge, other than first or last."""
    graph, edges = _matrix(draft), draft.edges
    traffic, nodes = np.zeros(len(edges)), np.unique(edges)
    for source in nodes[:: len(nodes) // _SOURCES + 1]:
        distance, before = dijkstra(graph, indices=source, return_predecessors=True)
        beyond = np.zeros(len(draft.points))
        for node in nodes[np.argsort(-distance[nodes])][:-1]:
            beyond[before[node]] += beyond[node] + 1
        for tail, head in (edges.T, edges.T[::-1]):
            traffic += beyond[head] * (before[head] == tail) * (tail != source)
    return traffic
