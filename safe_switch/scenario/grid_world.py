"""`world.grid`: a grid drawn with '.' and '#', and the places on any grid."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from safe_switch import limits
from safe_switch.errors import LimitError
from safe_switch.mdp.arrays import Bools
from safe_switch.mdp.prior import Prior
from safe_switch.mdp.states import show_state
from safe_switch.scenario import schema
from safe_switch.scenario.entry import Entry
from safe_switch.scenario.places import PlaceReader, World, WorldEntries, read_corners
from safe_switch.world.geometry import Geometry
from safe_switch.world.grid import Cell, Grid, Point
from safe_switch.world.maps.coverage import Coverage
from safe_switch.world.maps.discretisation import Discretisation
from safe_switch.world.shapes import cells_in_polygon, free_cells_near

_FORMS = "[row, column], {point: [x, y]}, {box: [x0, y0, x1, y1]} or {polygon: [[x, y], …]}"

_USE_A_BLOCK = "Write 'grid: |', and under it one row a line, all indented alike"


def read_drawn_world(entries: WorldEntries) -> World:
    """The world of `world.grid`."""
    keys = entries.keys
    cell_size = keys["cell_size"].number(schema.CELL_SIZE) if "cell_size" in keys else 1.0
    free = _read_free_cells(keys["grid"])
    if not free.any():
        raise keys["grid"].error("has no free cell. Draw free cells as '.'")
    require_few_states(free, keys["grid"])
    places = GridPlaces(Grid.of_free_cells(free, cell_size), "is an obstacle")
    return World(places, places.state(entries.start), places.grid)


class GridPlaces(PlaceReader):
    """`blocked` ends the sentence "the cell …" for one that is not free.

    On a map, `discretised` knows the cell that stands for a point, and `coverage` what is lost.
    """

    def __init__(
        self,
        grid: Grid,
        blocked: str,
        discretised: Discretisation | None = None,
        coverage: Coverage | None = None,
    ) -> None:
        self.grid = grid
        self._blocked = blocked
        self._discretised = discretised
        self._coverage = coverage
        self._covered = 0

    def state(self, entry: Entry) -> Cell:
        """The free cell that `[row, column]` or `{point: [x, y]}` names."""
        point, shown = read_position(entry, self.grid)
        cell = self.grid.cell_at(*point)
        if self._discretised and isinstance(entry.value, dict):
            standing = self._discretised.cell_for(point)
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

    def geometry(self, prior: Prior) -> Geometry:
        """Each state is at its cell's waypoint."""
        return Geometry.of_grid(prior, self.grid)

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
        return self._coverage.explain(point) if self._coverage else ""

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


def _read_free_cells(entry: Entry) -> Bools:
    """Which cells are free, `[row, column]`. Spaces between cells mean nothing."""
    rows = _listed_rows(entry) if isinstance(entry.value, list) else _block_rows(entry)
    if not rows:
        raise entry.error(f"has no row. {_USE_A_BLOCK}")
    width = len(_cells(rows[0].value))
    for row in rows:
        cells = _cells(row.value)
        odd = re.search(r"[^.#]", cells)
        if odd:
            raise row.error(
                f"{odd[0]!r} is not a cell. Use '.' for a free cell and '#' for an obstacle; "
                "start and regions have their own keys, and a row cannot hold a comment"
            )
        if len(cells) != width:
            raise row.error(
                f"this row has {len(cells)} cells, but the first has {width}. Make them equal"
            )
    drawing = "".join(_cells(row.value) for row in rows).encode()
    return (np.frombuffer(drawing, np.uint8) == ord(".")).reshape(len(rows), width)


def _cells(row: object) -> str:
    return "".join(str(row).split())


def _listed_rows(entry: Entry) -> list[Entry]:
    rows = entry.items("rows")
    for row in rows:
        lines = row.source.lines[row.line - 1 : row.line]
        if not row.style and any(" #" in line for line in lines):
            raise row.error("YAML reads ' #' as the start of a comment. Put each row in quotes")
        row.text("a row of '.' and '#', in quotes")
        if not row.style and _row_as_comment(row):
            raise row.error("YAML reads the next row as a comment. Put each row in quotes")
    return rows


def _block_rows(entry: Entry) -> list[Entry]:
    text = entry.text("rows of '.' and '#'")
    folded = entry.style in "'\"" and entry.last_line > entry.line and "\n" not in text
    if entry.style in ("", ">") or folded:
        raise entry.error(
            f"YAML joins these lines, and may take a '#' for a comment. {_USE_A_BLOCK}"
        )
    if text.count("\n") >= limits.STATES:
        raise entry.error(f"more rows than the limit of {limits.STATES:,} states", LimitError)
    block = entry.style == "|"  # only then has each row a line of its own
    rows = [
        replace(entry, value=line, line=entry.line + number if block else entry.line)
        for number, line in enumerate(str(entry.value).split("\n"), 1)
        if line.strip()
    ]
    outdented = _row_as_comment(rows[-1]) if block else None
    if outdented is not None:
        raise replace(entry, line=outdented).error(
            "this row is indented less than the first, so YAML reads it as a comment. "
            "Indent all rows alike"
        )
    return rows


def _row_as_comment(row: Entry) -> int | None:
    """The line after `row`, if it looks like a row that YAML dropped for beginning with '#'."""
    lines = row.source.lines
    following = next((n for n in range(row.line, len(lines)) if lines[n]), None)
    cells = "" if following is None else _cells(lines[following]).rstrip(",]")
    dropped = len(cells) == len(_cells(row.value)) and re.fullmatch(r"#[.#]*", cells)
    return following + 1 if following is not None and dropped else None
