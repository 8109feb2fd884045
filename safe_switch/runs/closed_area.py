"""The states that a keep-out mask closes."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from safe_switch.model.arrays import Bools, Floats
from safe_switch.model.places.geometry import Geometry, Point
from safe_switch.model.states import State


def closed_states(
    geometry: Geometry, closed: Bools, resolution: float, origin: Point
) -> list[State]:
    """The places that lie on a closed pixel, and one end of each other move that crosses one.

    `closed[row, column]` begins at `origin`, with its rows from south to north. As in Nav2's
    keep-out filter, it is the robot's centre that counts.
    """
    if not closed.any():
        return []

    def on_mask(points: Floats) -> Bools:
        column, row = np.floor((points - origin) / resolution).astype(int).T
        inside = (row >= 0) & (row < closed.shape[0]) & (column >= 0) & (column < closed.shape[1])
        inside[inside] = closed[row[inside], column[inside]]
        return inside

    prior, sites = geometry.prior, geometry.prior.sites
    under = on_mask(geometry.points)
    shut = under.copy()
    for state, action in _moves_near(geometry, closed, resolution, origin):
        ends = sites[state], geometry.targets[state, action]
        if under[ends[0]] or under[ends[1]]:
            continue
        points = _along(geometry.path(prior.states[state], prior.actions[action]), resolution)
        hits = np.flatnonzero(on_mask(points))
        if hits.size:
            lead = hits[0] - (len(points) - 1 - hits[-1])  # above 0 where the target is nearer
            shut[min(ends) if lead == 0 else ends[int(lead > 0)]] = True
    return [prior.states[state] for state in np.flatnonzero(shut[sites])]


def _moves_near(
    geometry: Geometry, closed: Bools, resolution: float, origin: Point
) -> list[tuple[int, int]]:
    """The moves that begin within twice their own length of a closed pixel. No bend goes so far."""
    from scipy.spatial import cKDTree

    states, actions = np.nonzero(geometry.targets >= 0)
    tails, heads = geometry.points[states], geometry.points[geometry.targets[states, actions]]
    pixels = (np.argwhere(closed)[:, ::-1] + 0.5) * resolution + origin
    distances = cKDTree(pixels, balanced_tree=False).query(geometry.points)[0][states]
    cell = geometry.grid.cell_size if geometry.grid else 0.0
    near = distances <= 2 * np.maximum(np.hypot(*(heads - tails).T), cell) + resolution
    return list(zip(states[near].tolist(), actions[near].tolist(), strict=True))


def _along(path: list[Point], resolution: float) -> Floats:
    """Points of a path, four or more to a pixel, that miss its middle and its ends."""
    pieces = []
    for start, end in pairwise(np.array(path)):
        count = 2 * int(2 * np.hypot(*(end - start)) / resolution + 1)
        pieces.append(start + (end - start) * ((np.arange(count) + 0.5) / count)[:, None])
    return np.concatenate(pieces)
