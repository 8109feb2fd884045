"""Where a model's states are in the plane, and which way its moves go."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from safe_switch.model.arrays import Arrays, Floats, Ints
from safe_switch.model.grid import Grid
from safe_switch.model.prior import Prior, State

Point: TypeAlias = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Geometry:
    """`points[state]` is (x, y) in the map frame: one form for grids, maps, routes and drawings.

    `speed_limits[state, action]` are in m/s. A drawing that is not `to_scale` serves for pictures,
    but no robot can drive by it.
    """

    prior: Prior
    points: Floats
    grid: Grid | None = None
    speed_limits: Floats | None = None
    to_scale: bool = True

    @classmethod
    def of_grid(cls, prior: Prior, grid: Grid) -> Geometry:
        """Each state is at its cell's waypoint."""
        points = [grid.to_map(*prior.states[site]) for site in np.arange(len(prior.states))]
        return cls(prior, np.array(points), grid)

    @cached_property
    def sites(self) -> Ints:
        """The place of each state: itself, or for a job that was just done, where it was done."""
        return np.arange(len(self.prior.states))

    @cached_property
    def targets(self) -> Ints:
        """The place that each move makes for, `[state, action]`; −1 for what is no move."""
        first = self.sites[self.prior.successors[..., 0]]
        return np.where(self.prior.offered & (first != self.sites[:, None]), first, -1)

    @cached_property
    def edges(self) -> Ints:
        """The pairs of places (from, to) that a move joins, as state numbers."""
        tails, actions = np.nonzero(self.targets >= 0)
        return np.unique(np.stack([self.sites[tails], self.targets[tails, actions]], 1), axis=0)

    def position(self, state: State) -> Point:
        """Where the robot stands in a state."""
        x, y = self.points[self.prior.index[state]].tolist()
        return x, y

    def place(self, state: State) -> State:
        """The state itself, or for a job that was just done, where it was done."""
        return self.prior.states[self.sites[self.prior.index[state]]]

    def target(self, state: State, action: str) -> State | None:
        """The place that an action makes for; None for a wait or a job."""
        target = self.targets[self._pair(state, action)]
        return None if target < 0 else self.prior.states[target]

    def path(self, state: State, action: str) -> list[Point]:
        """The points to drive through, both ends included; for a wait or a job, just one."""
        target = self.target(state, action)
        if target is None:
            return [self.position(state)]
        return [self.position(state), self.position(target)]

    def speed_limit(self, state: State, action: str) -> float:
        """In m/s; infinite where the move has no limit of its own."""
        if self.speed_limits is None:
            return math.inf
        return self.speed_limits.item(self._pair(state, action))

    def state_at(self, x: float, y: float) -> State | None:
        """On a grid the cell that holds a point, or None if it is not free; else the nearest."""
        if self.grid is None:
            return self.nearest(x, y)
        cell = self.grid.cell_at(x, y)
        return cell if cell in self.prior.index else None

    def nearest(self, x: float, y: float) -> State:
        """The place that is nearest to a point, as the crow flies."""
        closest = np.argmin(((self.points - (x, y)) ** 2).sum(axis=1))
        return self.prior.states[self.sites[closest]]

    def record(self) -> Arrays:
        """What `from_record` needs besides the prior and the grid."""
        arrays: Arrays = {"points": self.points, "to_scale": np.array(self.to_scale)}
        return arrays if self.speed_limits is None else arrays | {"speed_limits": self.speed_limits}

    @classmethod
    def from_record(cls, prior: Prior, grid: Grid | None, arrays: Arrays) -> Geometry | None:
        """None for an empty record."""
        if not arrays:
            return None
        limits, to_scale = arrays.get("speed_limits"), bool(arrays["to_scale"])
        return cls(prior, arrays["points"], grid, limits, to_scale)

    def _pair(self, state: State, action: str) -> tuple[int, int]:
        return self.prior.index[state], self.prior.actions.index(action)
