"""Paths through the free space that keep away from walls, with few corners."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from safe_switch.mdp.arrays import Floats, Ints
from safe_switch.world.maps.configuration_space import ROOMY, ConfigurationSpace, ragged
from safe_switch.world.maps.pieces import graph_of

_CORNER = 0.5  # metres of detour that are worth one corner less
_GRAZING = 6.0  # the same for a leg that touches a wall where the way had room
_SAMPLE = 0.05  # metres between the points at which a leg's room is measured
_FEW = 16  # points of a winding way that are tried as corners, at least


def effort(spare: Floats) -> Floats:
    """What a metre of driving counts for, with so much to spare: more, the nearer the wall."""
    return 1 + 0.2 * (ROOMY - spare) / (np.maximum(spare, 0) + 0.02)


def way_within(
    floor: ConfigurationSpace, start: Floats, end: Floats, low: Floats, high: Floats
) -> Floats:
    """The corners of a way between two points, which must be joined within a box."""
    lattice = floor.lattice
    window = lattice.window(low - lattice.step, high + lattice.step)
    fits, spots = lattice.fits[window], lattice.spots(window).ravel()
    number = np.arange(fits.size).reshape(fits.shape)
    whole = fits[1:, 1:] & fits[1:, :-1] & fits[:-1, 1:] & fits[:-1, :-1]
    steps = (
        (number[1:], number[:-1], fits[1:] & fits[:-1]),
        (number[:, 1:], number[:, :-1], fits[:, 1:] & fits[:, :-1]),
        (number[1:, 1:], number[:-1, :-1], whole),
        (number[1:, :-1], number[:-1, 1:], whole),
    )
    pairs = np.concatenate([np.stack([a[clear], b[clear]], axis=1) for a, b, clear in steps])
    points, spare = lattice.points(spots), lattice.spare_of(lattice.squares[window].ravel())
    first, last = np.searchsorted(spots, floor.spot_at([start, end]))
    before = dijkstra(effort_graph(points, spare, pairs), indices=last, return_predecessors=True)[1]
    way = np.vstack([start, points[trace(before, first)], end])

    few = _few_points(floor, way)
    return few[cheapest_chain(leg_costs(floor, few) + _CORNER)[1:-1]]


def _few_points(floor: ConfigurationSpace, way: Floats) -> Floats:
    """Some of a way's points, evenly spaced, and more until each is in sight of the next."""
    kept = np.unique(np.linspace(0, len(way) - 1, _FEW).round().astype(int))
    while True:
        hidden = ~floor.clear(way[kept[:-1]], way[kept[1:]]) & (np.diff(kept) > 1)
        if not hidden.any():
            return way[kept]
        kept = np.union1d(kept, (kept[:-1] + kept[1:])[hidden] // 2)


def effort_graph(points: Floats, spare: Floats, pairs: Ints) -> csr_matrix:
    """Pairs of points as a graph, weighed by their distance and their `effort`."""
    lengths = lengths_of(points, pairs)
    return graph_of(pairs, len(points), (lengths + 1e-9) * effort(spare)[pairs].mean(axis=1))


def lengths_of(points: Floats, pairs: Ints) -> Floats:
    """The distances between pairs of points."""
    return np.hypot(*(points[pairs[:, 0]] - points[pairs[:, 1]]).T)


def trace(before: Ints, node: int) -> list[int]:
    """The nodes from one back to the source of a search, by SciPy's predecessors."""
    nodes = [int(node)]
    while before[nodes[-1]] >= 0:
        nodes.append(int(before[nodes[-1]]))
    return nodes


def leg_costs(floor: ConfigurationSpace, way: Floats) -> Floats:
    """`[i, j]` is the cost of going straight from a way's point i to a later point j.

    That is its length, and more as it passes nearer to a wall than the way itself does.
    """
    tails, heads = np.triu_indices(len(way), 1)
    clear = floor.clear(way[tails], way[heads])
    tails, heads = tails[clear], heads[clear]
    spare = np.tile(floor.lattice.spare(way), (len(way), 1))
    spare[np.tril_indices(len(way), -1)] = ROOMY
    room = np.maximum(np.minimum.accumulate(spare, axis=1)[tails, heads], 0.01)
    given_up = np.clip(1 - least_spare(floor, way[tails], way[heads]) / room, 0, 1)
    costs = np.full(spare.shape, np.inf)
    costs[tails, heads] = np.hypot(*(way[heads] - way[tails]).T) + _GRAZING * given_up**2
    return costs


def least_spare(floor: ConfigurationSpace, starts: Floats, ends: Floats) -> Floats:
    """About how near to a wall the disc comes along each segment, in metres."""
    counts = (np.hypot(*(ends - starts).T) / _SAMPLE).astype(int) + 2
    segments, ranks = ragged(counts)
    along = (ranks / (counts[segments] - 1))[:, None]
    spare = floor.lattice.spare(starts[segments] * (1 - along) + ends[segments] * along)
    return np.minimum.reduceat(spare, np.flatnonzero(ranks == 0))


def cheapest_chain(costs: Floats) -> list[int]:
    """The rising numbers from first to last whose `costs[i, j]` sum least, and not to infinity."""
    best, before = np.zeros(len(costs)), np.full(len(costs), -1)
    for point in range(1, len(costs)):
        totals = best[:point] + costs[:point, point]
        before[point] = totals.argmin()
        best[point] = totals[before[point]]
    assert np.isfinite(best[-1]), "a way's own legs are clear"
    return trace(before, len(costs) - 1)[::-1]
