"""A keep-out mask, and the places and ways that it closes."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from safe_switch.mdp.arrays import Bools, Floats, Ints
from safe_switch.mdp.states import Area
from safe_switch.world.geometry import Geometry, Point


class Mask:
    """`pixels[row, column]` are closed, and begin at `origin` with the rows from south to north.

    As in Nav2's keep-out filter, it is the robot's centre that counts.
    """

    def __init__(self, pixels: Bools, resolution: float, origin: Point) -> None:
        self._pixels, self._resolution, self._origin = pixels, resolution, origin

    def covers(self, points: Floats) -> Bools:
        """Which of `points[point, xy]` lie on a closed pixel."""
        column, row = np.floor((points - self._origin) / self._resolution).astype(int).T
        rows, columns = self._pixels.shape
        covered = (row >= 0) & (row < rows) & (column >= 0) & (column < columns)
        covered[covered] = self._pixels[row[covered], column[covered]]
        return covered

    def is_entered_by(self, path: Sequence[Point]) -> bool:
        """Whether a path goes from an open pixel to a closed one. It may lead out of the mask."""
        covered = self.covers(np.concatenate([path[:1], *self._points_along(path), path[-1:]]))
        return bool((covered[1:] & ~covered[:-1]).any())

    def area(self, geometry: Geometry) -> Area:
        """The places that it covers, and the ways between others that lead over it."""
        states, covered = geometry.prior.states, self.covers(geometry.points)
        barred = {
            (min(origin, end), max(origin, end))
            for origin, end in self._steps_near(geometry).tolist()
            if not (covered[origin] or covered[end])
            if any(map(self.is_entered_by, _paths(geometry, origin, end)))
        }
        closed = tuple(states[state] for state in np.flatnonzero(covered))
        return Area(closed, tuple((states[one], states[other]) for one, other in sorted(barred)))

    def _steps_near(self, geometry: Geometry) -> Ints:
        """The places (from, to) of the moves and slips that begin within twice their own length of
        a closed pixel. No bend goes so far.
        """
        from scipy.spatial import cKDTree  # it is slow to import

        prior, points = geometry.prior, geometry.points
        origins = np.broadcast_to(prior.sites[:, None, None], prior.successors.shape)
        ends = prior.sites[prior.successors]
        moving = prior.possible & (origins != ends)
        steps = np.unique(np.column_stack([origins[moving], ends[moving]]), axis=0)
        pixels = (np.argwhere(self._pixels)[:, ::-1] + 0.5) * self._resolution + self._origin
        distances = cKDTree(pixels, balanced_tree=False).query(points)[0][steps[:, 0]]
        lengths = np.hypot(*(points[steps[:, 1]] - points[steps[:, 0]]).T)
        return steps[distances <= 2 * np.maximum(lengths, geometry.cell_size) + self._resolution]

    def _points_along(self, path: Sequence[Point]) -> list[Floats]:
        """Four or more to a pixel, for each leg. They miss its middle, where a diagonal move
        touches the corners of two cells.
        """
        legs = []
        for start, end in pairwise(np.array(path)):
            count = 2 * int(2 * np.hypot(*(end - start)) / self._resolution + 1)
            legs.append(start + (end - start) * ((np.arange(count) + 0.5) / count)[:, None])
        return legs


def _paths(geometry: Geometry, origin: int, end: int) -> list[list[Point]]:
    """Those of the moves between two places. Where only a slip leads there, the straight line."""
    prior = geometry.prior
    moves = np.flatnonzero(geometry.targets[origin] == end)
    paths = [geometry.path(prior.states[origin], prior.actions[move]) for move in moves]
    return paths or [[geometry.position(prior.states[place]) for place in (origin, end)]]
