"""Where a route graph meets points and areas, and the nodes that are cut into its edges there.

An area is a list of polygons, each `[corner, (x, y)]`, and holds their borders.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from safe_switch.mdp.arrays import Bools, Floats, Ints
from safe_switch.world.move_times import PATIENCE
from safe_switch.world.routes import RouteGraph
from safe_switch.world.shapes import points_in_polygon, project_onto_segments

# A cut lies this many metres inside the border, so that a robot which stops short of it by a
# driver's usual tolerance, 0.05 to 0.1 m, is in the area all the same.
INSET = 0.15
_SAME = 1e-6  # metres between points that count as one


class Spot(NamedTuple):
    """A point of an edge, `along` metres from its start."""

    edge: int
    along: float


class Stretch(NamedTuple):
    """The part of an edge from `begin` to `end` metres from its start."""

    edge: int
    begin: float
    end: float


def inside(points: Floats, area: Sequence[Floats]) -> Bools:
    """Which of the points an area holds."""
    held = np.zeros(len(points), bool)
    for corners in area:
        held |= points_in_polygon(points, corners, _SAME)
    return held


def nearest_spot(graph: RouteGraph, point: Sequence[float]) -> tuple[Spot, float]:
    """The nearest point of any edge, and how far away it is."""
    shares, distances = project_onto_segments(point, *graph.ends)
    edge = int(distances.argmin())
    return Spot(edge, shares.item(edge) * graph.lengths.item(edge)), distances.item(edge)


def edges_near(graph: RouteGraph, corners: Floats) -> Ints:
    """The edges whose bounding boxes meet that of some corners."""
    below = np.maximum(*graph.ends) < corners.min(axis=0) - _SAME
    above = np.minimum(*graph.ends) > corners.max(axis=0) + _SAME
    return np.flatnonzero(~(below | above).any(axis=1))


def stretches(graph: RouteGraph, area: Sequence[Floats]) -> Iterator[Stretch]:
    """The unbroken parts of edges that lie in an area."""
    if not area:
        return
    (starts, ends), near = graph.ends, edges_near(graph, np.concatenate(area))
    if not near.size:
        return
    starts, spans = starts[near], (ends - starts)[near]

    # Between two crossings of a side's line, an edge is wholly in the area or wholly out of it.
    pieces = [(np.arange(len(near)), np.full(len(near), end)) for end in (0.0, 1.0)]
    for polygon in area:
        for corner, side in zip(polygon, np.roll(polygon, -1, axis=0) - polygon, strict=True):
            with np.errstate(divide="ignore", invalid="ignore"):
                share = _cross(corner - starts, side) / _cross(spans, side)
                on_side = _cross(corner - starts, spans) / _cross(spans, side)
            crossing = (share > 0) & (share < 1) & (np.abs(on_side - 0.5) <= 0.5 + _SAME)
            pieces.append((np.flatnonzero(crossing), share[crossing]))
    rows, shares = map(np.concatenate, zip(*pieces, strict=True))
    order = np.lexsort((shares, rows))
    rows, shares = rows[order], shares[order]
    first = np.flatnonzero(rows[:-1] == rows[1:])
    rows, begins, stops = rows[first], shares[first], shares[first + 1]
    held = inside(starts[rows] + spans[rows] * ((begins + stops) / 2)[:, None], area)

    joined = held[:-1] & held[1:] & (rows[:-1] == rows[1:])
    opens, closes = held & ~np.append(False, joined), held & ~np.append(joined, False)
    edges = near[rows[opens]]
    lengths = graph.lengths[edges]
    columns = edges, begins[opens] * lengths, stops[closes] * lengths
    for edge, begin, end, length in zip(*(c.tolist() for c in (*columns, lengths)), strict=True):
        if end - begin > _SAME or length <= _SAME:  # more than a touch
            yield Stretch(edge, begin, end)


def meets(graph: RouteGraph, area: Sequence[Floats]) -> bool:
    """Whether an area holds a node, or a part of an edge."""
    return next(stretches(graph, area), None) is not None or bool(inside(graph.points, area).any())


def wholly_inside(graph: RouteGraph, area: Sequence[Floats]) -> Bools:
    """Which edges lie in an area from end to end."""
    lengths, whole = graph.lengths, np.zeros(len(graph.edges), bool)
    for edge, begin, end in stretches(graph, area):
        whole[edge] |= end - begin >= lengths[edge] - 2 * _SAME
    return whole


def border_spots(graph: RouteGraph, area: Sequence[Floats]) -> Iterator[Spot]:
    """Where to cut so that each edge, but for `INSET` at an end, is in the area or out of it."""
    lengths = graph.lengths
    for edge, begin, end in stretches(graph, area):
        enters, leaves = begin > _SAME, end < lengths[edge] - _SAME
        if end - begin > 3 * INSET:
            if enters:
                yield Spot(edge, begin + INSET)
            if leaves:
                yield Spot(edge, end - INSET)
        elif enters and leaves:  # else the node at its end will do
            yield Spot(edge, (begin + end) / 2)


def inner_spots(graph: RouteGraph, area: Sequence[Floats]) -> Iterator[Spot]:
    """Where to cut so that no edge passes through the area without a node in it."""
    lengths = graph.lengths
    for edge, begin, end in stretches(graph, area):
        if begin > _SAME and end < lengths[edge] - _SAME:
            yield Spot(edge, (begin + end) / 2)


def cut(graph: RouteGraph, spots: Iterable[Spot]) -> RouteGraph:
    """The graph with a node at each spot, shared by the edges in both directions.

    The nodes between `3` and `5` are named `3-5.1`, `3-5.2` and so on. Each part of an edge has its
    operation, but only the first is charged for it: the door or the lift is then held open.
    """
    pairs, lengths = graph.edges.tolist(), graph.lengths.tolist()
    wanted: dict[tuple[int, int], list[float]] = {}  # metres from the lesser node of a pair
    for edge, along in spots:
        tail, head = pairs[edge]
        if _SAME < along < lengths[edge] - _SAME:
            along = along if tail < head else lengths[edge] - along
            wanted.setdefault((min(tail, head), max(tail, head)), []).append(along)

    names, points = dict.fromkeys(graph.names), graph.points.tolist()
    floors = list(graph.floors)
    between: dict[tuple[int, int], list[int]] = {}
    for (tail, head), alongs in sorted(wanted.items()):
        start, span = graph.points[tail], graph.points[head] - graph.points[tail]
        nodes = between[tail, head] = []
        for before, along in pairwise([0.0, *sorted(alongs)]):
            if along - before > _SAME:
                nodes.append(len(points))
                points.append((start + span * along / math.hypot(*span)).tolist())
                name = f"{graph.names[tail]}-{graph.names[head]}.{len(nodes)}"
                while name in names:
                    name += "'"
                names[name] = None
                floors.append(graph.floors[tail])
        between[head, tail] = nodes[::-1]

    chains = [[tail, *between.get((tail, head), ()), head] for tail, head in pairs]
    edges = np.array([pair for chain in chains for pair in pairwise(chain)], int).reshape(-1, 2)
    limits = np.repeat(graph.speed_limits, [len(chain) - 1 for chain in chains])
    listed, operations = tuple(names), {}
    for ends, chain in zip(graph.named_edges, chains, strict=True):
        if (operation := graph.operations.get(ends)) is not None:
            for tail, head in pairwise(chain):
                operations[listed[tail], listed[head]] = operation
                operation = replace(operation, takes=0.0, timeout=PATIENCE, epsilon=None)
    return RouteGraph(listed, np.array(points), edges, limits, tuple(floors), operations)


def _cross(a: Floats, b: Floats) -> Floats:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
