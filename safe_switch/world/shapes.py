"""Segments and polygons in the map frame, and the points or cells that a polygon covers.

Shapely is not used. Its `dwithin` gives the results of `points_in_polygon`, but needs version 2,
and Ubuntu 22.04 has 1.8. Buffering the polygon, which 1.8 can do, loses parts of one that crosses
itself.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from safe_switch.mdp.arrays import Bools, Floats, Ints
from safe_switch.world.grid import Cell, Grid

_ON_EDGE = 1e-6  # in cells: a centre that was typed as lying on an edge counts as inside


class Projection(NamedTuple):
    """A segment's nearest point is a `share` of the way along it, and `distance` from the point."""

    share: Floats
    distance: Floats


def project_onto_segments(points: ArrayLike, starts: ArrayLike, ends: ArrayLike) -> Projection:
    """Each argument is one (x, y), or `[number, (x, y)]`. A segment may have no length."""
    point_x, point_y = np.transpose(points)
    start_x, start_y = np.transpose(starts)
    end_x, end_y = np.transpose(ends)
    x, y = point_x - start_x, point_y - start_y
    dx, dy = end_x - start_x, end_y - start_y
    share = np.clip((x * dx + y * dy) / np.maximum(dx * dx + dy * dy, 1e-30), 0, 1)
    return Projection(share, np.hypot(x - share * dx, y - share * dy))


def free_cells_near(grid: Grid, corners: Floats) -> Ints:
    """The free cells in the smallest block of the grid that holds all the corners."""
    cells = np.array([grid.cell_at(x, y) for x, y in corners.tolist()])
    low = np.clip(cells.min(axis=0), 0, grid.free.shape)
    high = np.clip(cells.max(axis=0) + 1, 0, grid.free.shape)
    return np.argwhere(grid.free[low[0] : high[0], low[1] : high[1]]) + low


def cells_in_polygon(grid: Grid, cells: Ints, corners: Floats) -> list[Cell]:
    """Those of `cells` whose waypoints are in the polygon."""
    inside = points_in_polygon(grid.waypoints(cells), corners, _ON_EDGE * grid.cell_size)
    return [(row, column) for row, column in cells[inside].tolist()]


def points_in_polygon(points: Floats, corners: Floats, tolerance: float) -> Bools:
    """Which points are inside, by the even-odd rule, or within `tolerance` of an edge."""
    x, y = points.T
    inside, on_edge = np.zeros((2, len(points)), bool)
    for (x0, y0), (x1, y1) in zip(corners, np.roll(corners, 1, axis=0), strict=True):
        dx, dy = x1 - x0, y1 - y0
        left = dx * (y - y0) - dy * (x - x0) > 0
        inside ^= ((y0 > y) != (y1 > y)) & (left == (dy > 0))
        on_edge |= project_onto_segments(points, (x0, y0), (x1, y1)).distance <= tolerance
    return inside | on_edge
