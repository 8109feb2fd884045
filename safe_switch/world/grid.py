"""A grid of cells in the plane, and the prior of a robot that slips on it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from safe_switch.mdp.arrays import Bools, Floats, Ints
from safe_switch.mdp.prior import Prior

Cell: TypeAlias = tuple[int, int]
Point: TypeAlias = tuple[float, float]

# In compass order, so that the moves 45° to either side are the neighbours in this table.
MOVES: dict[str, Cell] = {
    "N": (-1, 0),
    "NE": (-1, 1),
    "E": (0, 1),
    "SE": (1, 1),
    "S": (1, 0),
    "SW": (1, -1),
    "W": (0, -1),
    "NW": (-1, -1),
}
STAY = "Stay"


@dataclass(frozen=True, eq=False)
class Grid:
    """Which cells are `free[row, column]`, and which of `MOVES` are `passable[row, column, move]`.

    Row 0 is the north edge. `origin` is the pose (x, y, yaw) of the south-west corner in the map
    frame, in metres and radians.

    The robot stands at a cell's *waypoint*, which is its centre unless the cell is in `off_centre`.
    It drives straight between waypoints, unless `bends[cell, neighbour]` lists corners on the way.
    A pair of cells is listed once, with the lesser first.
    """

    free: Bools
    passable: Bools
    cell_size: float = 1.0
    origin: tuple[float, float, float] = (0.0, 0.0, 0.0)
    off_centre: Mapping[Cell, Point] = field(default_factory=dict)
    bends: Mapping[tuple[Cell, Cell], tuple[Point, ...]] = field(default_factory=dict)

    @classmethod
    def of_free_cells(cls, free: Bools, cell_size: float = 1.0) -> Grid:
        """The paper's grid: a move exists wherever its target is free."""
        rows, columns = free.shape
        padded = np.pad(free, 1)
        targets = [padded[1 + r :, 1 + c :][:rows, :columns] for r, c in MOVES.values()]
        return cls(free, np.stack(targets, axis=2) & free[..., None], cell_size)

    def waypoint(self, cell: Cell) -> Point:
        """Where in the map frame the robot stands when it is in a free cell."""
        return self.off_centre.get(cell) or self.to_map(*cell)

    def waypoints(self, cells: Ints) -> Floats:
        """`waypoint` for `[cell, (row, column)]`, as `[cell, (x, y)]`."""
        points = np.stack(self.to_map(*cells.T), axis=1)
        if self.off_centre:
            for number, (row, column) in enumerate(cells.tolist()):
                if (row, column) in self.off_centre:
                    points[number] = self.off_centre[row, column]
        return points

    def path(self, cell: Cell, neighbour: Cell) -> list[Point]:
        """The points to drive through on a move, with the waypoints at both ends."""
        corners = self.bends.get((cell, neighbour)) or self.bends.get((neighbour, cell), ())[::-1]
        return [self.waypoint(cell), *corners, self.waypoint(neighbour)]

    def locate(self, x: float, y: float) -> Cell | None:
        """The free cell of a robot that stands at a point, if there is one.

        A waypoint may lie on its cell's edge, so a robot that is near it counts as being there.
        """
        row, column = here = self.cell_at(x, y)
        around = [(row + down, column + right) for down, right in MOVES.values()]
        cells = [
            cell
            for cell in around
            if cell in self.off_centre
            and math.dist(self.off_centre[cell], (x, y)) <= self.cell_size / 2
        ]
        rows, columns = self.free.shape
        if 0 <= row < rows and 0 <= column < columns and self.free[here]:
            cells.append(here)
        return min(cells, key=lambda cell: math.dist(self.waypoint(cell), (x, y)), default=None)

    def to_map(self, row: float, column: float) -> tuple[float, float]:
        """The point of the map frame at grid coordinates; whole ones give a cell's centre."""
        east = (column + 0.5) * self.cell_size
        north = (self.free.shape[0] - row - 0.5) * self.cell_size
        x, y, yaw = self.origin
        cos, sin = math.cos(yaw), math.sin(yaw)
        return x + cos * east - sin * north, y + sin * east + cos * north

    def cell_at(self, x: float, y: float) -> Cell:
        """The cell that holds a point of the map frame; it may be blocked, or off the grid."""
        dx, dy = x - self.origin[0], y - self.origin[1]
        cos, sin = math.cos(self.origin[2]), math.sin(self.origin[2])
        east, north = cos * dx + sin * dy, cos * dy - sin * dx
        # The nudge keeps a point typed on a cell's edge, 0.3 at 0.1 m, in the cell that it begins.
        row, column = (math.floor(metres / self.cell_size + 1e-9) for metres in (north, east))
        return self.free.shape[0] - 1 - row, column

    def prior(self, regions: Mapping[str, Iterable[Cell]], epsilon: float) -> Prior:
        """A move likely reaches its target, and may veer 45° or stay. `Stay` is certain.

        Every cell of `regions` must be free.
        """
        cells = np.argwhere(self.free)
        here = np.arange(len(cells), dtype=np.int32)
        number = np.full(np.add(self.free.shape, 2), -1, np.int32)
        number[1:-1, 1:-1][self.free] = here
        neighbours = cells[:, None] + 1 + np.array(list(MOVES.values()))
        target = np.where(
            self.passable[self.free], number[neighbours[..., 0], neighbours[..., 1]], -1
        )
        stay = np.broadcast_to(here[:, None], target.shape)
        slots = np.stack([target, stay, np.roll(target, 1, 1), np.roll(target, -1, 1)], axis=2)
        slots[target < 0] = -1
        slots = np.concatenate([slots, np.full((len(cells), 1, 4), -1, np.int32)], axis=1)
        slots[:, -1, 0] = here

        possible_count = (slots >= 0).sum(axis=2, dtype=np.int32)
        slots = np.take_along_axis(slots, np.argsort(slots < 0, axis=2, kind="stable"), axis=2)
        first = np.where(possible_count > 0, slots[..., 0], here[:, None])
        labels: list[frozenset[str]] = [frozenset()] * len(cells)
        for name, members in regions.items():
            for row, column in members:
                labels[number[row + 1, column + 1]] |= {name}
        return Prior(
            states=tuple((row, column) for row, column in cells.tolist()),
            actions=(*MOVES, STAY),
            labels=tuple(labels),
            successors=np.where(slots >= 0, slots, first[..., None]),
            possible_count=possible_count,
            likely_count=np.minimum(possible_count, 1),
            epsilon=epsilon,
        )
