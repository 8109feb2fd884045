"""The points, or the cells of a grid, that a polygon in the map frame covers."""

from __future__ import annotations

import numpy as np

from safe_switch.model.arrays import Bools, Floats, Ints
from safe_switch.model.places.grid import Cell, Grid

_ON_EDGE = 1e-6  # in cells: a centre that was typed as lying on an edge counts as inside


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
        on_edge |= _segment_distance(x - x0, y - y0, dx, dy) <= tolerance
    return inside | on_edge


def _segment_distance(x: Floats, y: Floats, dx: float, dy: float) -> Floats:
    """How far points are from the segment between (0, 0) and (dx, dy)."""
    along = np.clip((x * dx + y * dy) / max(dx * dx + dy * dy, 1e-30), 0, 1)
    return np.hypot(x - along * dx, y - along * dy)
