"""The graph of places: where a model's states are in the plane, and the path of each move."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeAlias, cast

import numpy as np

from safe_switch.mdp.arrays import Bools, Floats, Ints
from safe_switch.mdp.prior import Prior
from safe_switch.mdp.states import State
from safe_switch.world.grid import Cell, Grid, Point
from safe_switch.world.operations import RIDE, Operation

Move: TypeAlias = tuple[int, int]  # a state and an action


@dataclass(frozen=True, eq=False)
class Geometry:
    """`points[state]` is (x, y) in the map frame: one form for grids, maps, routes and drawings.

    `speed_limits[state, action]` are in m/s. A drawing that is not `to_scale` serves for pictures,
    but no robot can drive by it. The states in `cuts` were put into an edge of a route graph.
    `floors[state]` names a state's floor, if the world names any, and `operations` has the moves
    through doors and lifts.

    Every method serves every kind of world. Only code that draws or names cells needs `grid`.
    """

    prior: Prior
    points: Floats
    grid: Grid | None = None
    speed_limits: Floats | None = None
    to_scale: bool = True
    cuts: frozenset[str] = frozenset()
    floors: tuple[str, ...] = ()
    operations: dict[Move, Operation] = field(default_factory=dict)

    @classmethod
    def of_grid(cls, prior: Prior, grid: Grid) -> Geometry:
        """Each state is at its cell's waypoint."""
        points = [grid.waypoint(cast(Cell, prior.states[site])) for site in prior.sites.tolist()]
        return cls(prior, np.array(points), grid)

    def under(self, prior: Prior) -> Geometry:
        """The same places under a prior that may have gained the states and actions of jobs."""
        limits = self.speed_limits
        if limits is not None:
            gained = len(prior.actions) - limits.shape[1]
            limits = np.pad(limits[prior.sites], ((0, 0), (0, gained)), constant_values=np.inf)
        return replace(
            self,
            prior=prior,
            points=self.points[prior.sites],
            speed_limits=limits,
            floors=self.floors and tuple(self.floors[site] for site in prior.sites.tolist()),
            operations={
                (state, action): operation
                for (site, action), operation in self.operations.items()
                for state in np.flatnonzero(prior.sites == site).tolist()
            },
        )

    @cached_property
    def floor_names(self) -> tuple[str, ...]:
        """Each floor once, in the order of the file; just an empty name if none is named."""
        return tuple(dict.fromkeys(self.floors)) or ("",)

    @cached_property
    def rides(self) -> Bools:
        """Which moves are rides in a lift, `[state, action]`."""
        rides = np.zeros(self.targets.shape, bool)
        for move, operation in self.operations.items():
            rides[move] = operation.kind == RIDE
        return rides

    @cached_property
    def targets(self) -> Ints:
        """The place that each move aims at, `[state, action]`; −1 for what is no move."""
        return move_targets(self.prior)

    @cached_property
    def edges(self) -> Ints:
        """The pairs of places (from, to) that a move joins, as state numbers."""
        tails, actions = np.nonzero(self.targets >= 0)
        pairs = np.stack([self.prior.sites[tails], self.targets[tails, actions]], axis=1)
        return np.unique(pairs, axis=0)

    @property
    def cell_size(self) -> float:
        """The side of a place in metres; 0 where places are points."""
        return 0.0 if self.grid is None else self.grid.cell_size

    @cached_property
    def bends(self) -> dict[tuple[State, State], tuple[Point, ...]]:
        """The corners on the way between two places (from, to). Other moves are straight."""
        bends: dict[tuple[State, State], tuple[Point, ...]] = {}
        if self.grid is not None:
            for (one, other), corners in self.grid.bends.items():
                if one in self.prior.index and other in self.prior.index:
                    bends[one, other] = corners
                    bends[other, one] = corners[::-1]
        return bends

    @cached_property
    def bent_moves(self) -> dict[Move, Floats]:
        """The legs of each move that has `bends`, as `[leg, (dx, dy)]`."""
        legs = {}
        for origin, target in self.bends:
            state = self.prior.index[origin]
            for action in np.flatnonzero(self.targets[state] == self.prior.index[target]).tolist():
                legs[state, action] = np.diff(self.path(origin, self.prior.actions[action]), axis=0)
        return legs

    @cached_property
    def lengths(self) -> Floats:
        """The metres of each move's path, `[state, action]`; 0 for a ride, or what is no move."""
        straight = np.linalg.norm(self.points[self.targets] - self.points[:, None], axis=2)
        lengths = np.where((self.targets >= 0) & ~self.rides, straight, 0.0)
        for move, legs in self.bent_moves.items():
            lengths[move] = np.hypot(*legs.T).sum()
        return lengths[self.prior.sites]

    @cached_property
    def spacing(self) -> float:
        """The metres of an ordinary move: a cell's side, or else the median of the lengths."""
        if self.cell_size > 0:
            return self.cell_size
        lengths = self.lengths[(self.targets >= 0) & ~self.rides]
        return float(np.median(lengths)) if lengths.size else math.inf

    def position(self, state: State) -> Point:
        """Where the robot stands in a state."""
        x, y = self.points[self.prior.index[state]].tolist()
        return x, y

    def floor(self, state: State) -> str:
        """The name of a state's floor; empty if the world names none."""
        return self.floors[self.prior.index[state]] if self.floors else ""

    def on_floor(self, floor: str) -> Bools:
        """Which states are on a floor. All are, if the world names none."""
        return np.array(self.floors) == floor if self.floors else np.ones(len(self.points), bool)

    def operation(self, state: State, action: str) -> Operation | None:
        """The door or the lift that a move needs, if any."""
        return self.operations.get(self._pair(state, action))

    def place(self, state: State) -> State:
        """The state itself, or for a job that was just done, where it was done."""
        return self.prior.states[self.prior.sites[self.prior.index[state]]]

    def target(self, state: State, action: str) -> State | None:
        """The place that an action aims at; None for a wait or a job."""
        target = self.targets[self._pair(state, action)]
        return None if target < 0 else self.prior.states[target]

    def path(self, state: State, action: str) -> list[Point]:
        """The points to drive through, both ends included; for a wait or a job, just one."""
        target = self.target(state, action)
        if target is None:
            return [self.position(state)]
        corners = self.bends.get((self.place(state), target), ())
        return [self.position(state), *corners, self.position(target)]

    def speed_limit(self, state: State, action: str) -> float:
        """In m/s; infinite where the move has no limit of its own."""
        if self.speed_limits is None:
            return math.inf
        return self.speed_limits.item(self._pair(state, action))

    def state_at(self, x: float, y: float, floor: str | None = None) -> State | None:
        """On a grid the free cell that holds a point, if any does; elsewhere the nearest place."""
        return self.nearest(x, y, floor) if self.grid is None else self.grid.locate(x, y)

    def nearest(self, x: float, y: float, floor: str | None = None) -> State:
        """The place that is nearest to a point, in a straight line, on one floor or on any."""
        squares = ((self.points - (x, y)) ** 2).sum(axis=1)
        if floor is not None:
            squares[~self.on_floor(floor)] = np.inf
        return self.prior.states[self.prior.sites[squares.argmin()]]

    def _pair(self, state: State, action: str) -> tuple[int, int]:
        return self.prior.index[state], self.prior.actions.index(action)


def move_targets(prior: Prior) -> Ints:
    """The place of each action's first outcome, `[state, action]`; −1 if that is where it began."""
    first = prior.sites[prior.successors[..., 0]]
    return np.where(prior.offered & (first != prior.sites[:, None]), first, -1)
