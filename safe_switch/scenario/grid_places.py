"""Places on a grid, given as cells or in metres."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from safe_switch import limits
from safe_switch.errors import LimitError
from safe_switch.model.arrays import Bools, Floats
from safe_switch.model.floors.laying import LaidGrid
from safe_switch.model.floors.lost_floor import Survey
from safe_switch.model.places.grid import Cell, Grid, Point
from safe_switch.model.places.shapes import cells_in_polygon, free_cells_near
from safe_switch.model.prior import Prior
from safe_switch.model.states import show_state
from safe_switch.scenario import schema
from safe_switch.scenario.entry import Entry

_FORMS = "[row, column], {point: [x, y]}, {box: [x0, y0, x1, y1]} or {polygon: [[x, y], …]}"


class GridPlaces:
    """`blocked` ends the sentence "the cell …" for one that is not free.

    On a map, `laid` knows the cell that stands for a point, and `survey` the floor that is lost.
    """

    def __init__(
        self, grid: Grid, blocked: str, laid: LaidGrid | None = None, survey: Survey | None = None
    ) -> None:
        self.grid, self._blocked, self._laid, self._survey = grid, blocked, laid, survey
        self._covered = 0

    def state(self, entry: Entry) -> Cell:
        """The free cell that `[row, column]` or `{point: [x, y]}` names."""
        point, shown = read_position(entry, self.grid)
        cell = self.grid.cell_at(*point)
        if self._laid and isinstance(entry.value, dict):
            standing = self._laid.cell_for(point)
            if standing is None:
                raise entry.error(
                    f"{shown} is cut off from the start{self._loss(point)}. "
                    + self._nearest_free(*cell)
                )
            cell = standing
        if not self.grid.free[cell]:
            loss = self._loss(point)
            cause = f"is out of the robot's reach{loss}" if loss else self._blocked
            raise entry.error(f"{shown} {cause}. {self._nearest_free(*cell)}")
        return cell

    def states(self, entry: Entry) -> list[Cell]:
        """The free cells of a list of cells and shapes, or of one shape."""
        items = [entry] if isinstance(entry.value, dict) else entry.items(f"a list of {_FORMS}")
        cells: list[Cell] = []
        for item in items:
            if isinstance(item.value, str):
                raise item.expected(f"{_FORMS}, inside a list as in [[2, 3]]")
            shape = item.section(schema.SHAPE) if isinstance(item.value, dict) else {"point": item}
            if len(shape) != 1:
                raise item.expected("one of point, box and polygon in each list item")
            cells += [self.state(item)] if "point" in shape else self._area(*shape.popitem())
        return cells

    def prior(self, regions: Mapping[str, Iterable[Any]], epsilon: float) -> Prior:
        """The prior of a robot that slips on the grid."""
        return self.grid.prior(regions, epsilon)

    def _area(self, kind: str, entry: Entry) -> list[Cell]:
        corners = read_corners(kind, entry)
        near = free_cells_near(self.grid, corners)
        self._covered += len(near) * len(corners)
        if self._covered > limits.SHAPE_CELL_CORNERS:
            raise entry.error(
                "the shapes' corners times the cells that they span pass the limit of "
                f"{limits.SHAPE_CELL_CORNERS:,}. Use fewer or simpler shapes, or larger cells",
                LimitError,
            )
        cells = cells_in_polygon(self.grid, near, corners)
        if not cells:
            raise entry.error(
                f"this {kind} holds the waypoint of no cell that the robot can reach"
                f"{self._loss(tuple(corners.mean(axis=0)))}. "
                f"Enlarge or move it, or give a point. {_extent(self.grid)}"
            )
        return cells

    def _loss(self, point: Point) -> str:
        return self._survey.explain(point) if self._survey else ""

    def _nearest_free(self, row: int, column: int) -> str:
        free = np.argwhere(self.grid.free)
        nearest = free[np.argmin(((free - (row, column)) ** 2).sum(axis=1))].tolist()
        x, y = self.grid.waypoint(tuple(nearest))
        return f"The nearest cell that would do is {nearest}, at the point [{x:.6g}, {y:.6g}]"


def read_position(entry: Entry, grid: Grid) -> tuple[Point, str]:
    """The point on the grid that `[row, column]` or `{point: [x, y]}` names, and words for it."""
    if isinstance(entry.value, dict):
        x, y = entry.section(schema.START_POINT)["point"].numbers("[x, y]", schema.POINT)
        row, column = grid.cell_at(x, y)
        shown = f"the point [{x:g}, {y:g}]"
    else:
        indices = entry.items("[row, column] or {point: [x, y]}", 2)
        if any("." in index.text("a row or column") for index in indices):
            raise entry.error(
                "a row and a column have no decimal point. For metres write {point: [x, y]}"
            )
        row, column = (index.whole() for index in indices)
        x, y = grid.to_map(row, column)
        shown = show_state((row, column))
    rows, columns = grid.free.shape
    if not (0 <= row < rows and 0 <= column < columns):
        raise entry.error(f"{shown} is off the grid. {_extent(grid)}")
    return (x, y), shown


def read_corners(kind: str, entry: Entry) -> Floats:
    """A `box` or a `polygon`, as `[corner, (x, y)]`."""
    if kind == "box":
        x0, y0, x1, y1 = entry.numbers("[x0, y0, x1, y1]", schema.BOX)
        return np.array([[x0, y0], [x1, y0], [x1, y1], [x0, y1]])
    points = entry.items("a list of corners, [[x, y], …]")
    if len(points) < 3:
        raise entry.expected("at least 3 corners")
    return np.array([point.numbers("[x, y]", schema.POINT) for point in points])


def require_few_states(free: Bools, entry: Entry) -> None:
    """Blame `entry` if too many cells are free."""
    if free.sum() > limits.STATES:
        raise entry.error(
            f"this makes {free.sum():,} states, and the limit is {limits.STATES:,}. "
            "Use fewer, larger cells",
            LimitError,
        )


def _extent(grid: Grid) -> str:
    rows, columns = grid.free.shape
    corners = [grid.to_map(r - 0.5, c - 0.5) for r in (0, rows) for c in (0, columns)]
    (x0, y0), (x1, y1) = np.min(corners, axis=0), np.max(corners, axis=0)
    return (
        f"The grid has rows 0 to {rows - 1} and columns 0 to {columns - 1}, "
        f"within x {x0:.6g} to {x1:.6g} and y {y0:.6g} to {y1:.6g} m"
    )
