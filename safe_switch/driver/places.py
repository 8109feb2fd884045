"""Which of a scenario's places a robot is at, and how it gets back to one."""

from __future__ import annotations

import math

import numpy as np

from safe_switch.driver.drive_settings import DriveSettings
from safe_switch.driver.paths import distance_from, length_of, rest_of
from safe_switch.mdp.states import State
from safe_switch.world.geometry import Geometry, Point

_CANDIDATES = 16  # moves whose paths are searched for a robot that is between places


class Locator:
    """On a grid a place is a cell. On routes it is a disc of `place_radius` around a node.

    A pose cannot tell the `floor`, so only the places of that one count.
    """

    def __init__(self, geometry: Geometry, settings: DriveSettings, floor: str = "") -> None:
        self.floor = floor or geometry.floor_names[0]
        self._geometry, self._grid, self._settings = geometry, geometry.grid, settings
        on_routes = max(settings.place_radius, settings.goal_tolerance)
        self.radius = on_routes if self._grid is None else self._grid.cell_size / 2
        self._claim: tuple[State, Point] | None = None

    def at(self, point: Point) -> State | None:
        """The robot's state. Noise does not move a robot that rests on a border."""
        if self._claim is not None:
            state, claimed_at = self._claim
            place = self._geometry.place(state)
            resting = math.dist(point, claimed_at) <= self._settings.goal_tolerance
            if resting or self._holds(place, point):
                return state
        found = self._geometry.state_at(*point, self.floor)
        here = found if found is not None and self._holds(found, point) else None
        self.claim(here, point)
        return here

    def claim(self, state: State | None, point: Point) -> None:
        """Say which state the robot is in: its place alone does not show that a job was done."""
        self._claim = None if state is None else (state, point)

    def change_floor(self, floor: str) -> None:
        self.floor, self._claim = floor, None

    def surely_at(self, place: State, point: Point) -> bool:
        """Whether a robot that is still driving up to a place can truly be said to be there."""
        margin, distance = self._settings.goal_tolerance, self._distance(place, point)
        if distance <= margin:
            return True
        if self._grid is None:
            return distance <= self.radius and not self._changes_labels(place)
        x, y = point
        corners = [
            (x + east, y + north) for east in (-margin, margin) for north in (-margin, margin)
        ]
        return all(self._grid.cell_at(*corner) == place for corner in corners)

    def reached(self, place: State, point: Point) -> bool:
        """Whether a path that was driven to its end has brought the robot to a place."""
        if self._grid is None:  # a navigator's tolerance may be wider than a place
            return self._distance(place, point) <= 2 * self.radius
        return self._holds(place, point)

    def way_near(self, point: Point) -> tuple[State, str] | None:
        """A move on whose path the robot stands, and which it can follow to a place."""
        geometry, prior = self._geometry, self._geometry.prior
        drives = (geometry.targets >= 0) & ~geometry.rides
        states, actions = np.nonzero(drives & geometry.on_floor(self.floor)[:, None])
        tails = geometry.points[states] - point
        heads = geometry.points[geometry.targets[states, actions]] - point
        detours = np.hypot(*tails.T) + np.hypot(*heads.T) - np.hypot(*(heads - tails).T)
        moves = [
            (prior.states[states[each]], prior.actions[actions[each]])
            for each in np.argsort(detours)[:_CANDIDATES]
        ]
        nearest = min(
            moves, key=lambda move: distance_from(geometry.path(*move), point), default=None
        )
        return nearest if nearest and self.beside(geometry.path(*nearest), point) else None

    def beside(self, path: list[Point], point: Point) -> bool:
        """Whether a robot is near enough to a path to drive straight onto it."""
        reach = 2 * self.radius if self._grid is None else self._settings.max_deviation
        return distance_from(path, point) <= reach

    def _holds(self, place: State, point: Point) -> bool:
        distance = self._distance(place, point)
        if self._grid is None:
            return distance <= self.radius
        # A waypoint may lie on its cell's edge.
        there = distance <= 2 * self._settings.goal_tolerance
        return there or place in (self._grid.cell_at(*point), self._geometry.state_at(*point))

    def _distance(self, place: State, point: Point) -> float:
        return math.dist(point, self._geometry.position(place))

    def _changes_labels(self, place: State) -> bool:
        """Whether a timed task can tell the moment at which the robot passes a place."""
        prior = self._geometry.prior
        if not prior.timing.in_seconds:
            return False
        state = prior.index[place]
        moves = self._geometry.targets >= 0
        touching = self._geometry.targets == state
        touching[state] = moves[state]
        ways = prior.timing.passing[..., 0][touching].tolist()
        return any(prior.timing.ways[way] != prior.labels[state] for way in ways)


def nearer_to_start(path: list[Point], point: Point) -> bool:
    """Whether a robot beside a path has less of it behind than ahead."""
    return length_of(rest_of(path, point)) > length_of(path) / 2
