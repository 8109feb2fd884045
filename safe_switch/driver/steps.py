"""What an action can ask of a base: to drive, to wait, to do a job, or to use a door or a lift."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from safe_switch.driver.drive_settings import DriveSettings
from safe_switch.driver.mover import SETTLE_TIME
from safe_switch.driver.paths import Segment, rest_of
from safe_switch.driver.phases import Phase
from safe_switch.mdp.jobs import SETTLING, Job
from safe_switch.mdp.states import State
from safe_switch.world.geometry import Geometry, Point
from safe_switch.world.operations import CALL, RIDE, Operation


@dataclass
class MoveStep:
    """A path between two places, and how the robot has fared on it."""

    origin: State
    target: State
    path: list[Point]
    speed: float  # m/s at most
    least: float = 0.0  # seconds before which its success is not reported
    timeout: float | None = None  # seconds after which it turns back
    latest: float | None = None  # seconds by which the model has it at one end or the other
    patience: float = 0.0  # seconds that the model allows for waiting at an obstacle
    edge: Segment | None = None  # what `path` was, before it was led round an obstacle
    backwards: bool = False  # making for the origin
    failure: Phase | None = None  # the first, after which it only tries to get to a place
    withdrawn: bool = False

    @property
    def end(self) -> State:
        return self.origin if self.backwards else self.target

    @property
    def line(self) -> Segment:
        """The straight line from the end that it comes from to the one that it makes for."""
        first, last = self.path[0], self.path[-1]
        return Segment(last, first) if self.backwards else Segment(first, last)

    def divert(self, detour: list[Point]) -> None:
        """Replace the rest of the path, so that a robot that turns back goes the way it came."""
        self.edge = self.line
        towards_start = self.path if self.backwards else self.path[::-1]
        path = rest_of(towards_start, detour[0])[:0:-1] + detour
        self.path = path[::-1] if self.backwards else path


@dataclass
class Wait:
    least: float  # seconds


@dataclass(eq=False)
class JobStep:
    """A job. Whoever calls `service` sets `succeeded`."""

    place: State
    done: State
    service: str
    least: float
    timeout: float  # seconds from the step's beginning
    started: bool = False
    succeeded: bool | None = None


@dataclass(eq=False)
class OperationStep:
    """A door or a lift, before its `move` or, for a ride, in place of it.

    Whoever calls `service` sets `succeeded`.
    """

    operation: Operation
    move: MoveStep
    timeout: float  # seconds from the step's beginning
    driving: float  # seconds within which the rest of the move is on time
    started: bool = False
    succeeded: bool | None = None

    @property
    def service(self) -> str:
        return self.operation.service

    @property
    def is_ride(self) -> bool:
        return self.operation.kind == RIDE

    def rest(self, spent: float) -> MoveStep:
        """The move, once so many of its seconds have gone on the operation."""
        if self.move.latest is not None:
            left = self.move.latest - spent
            self.move.timeout = max(left - self.driving - SETTLE_TIME, min(self.driving, left))
        return self.move


class Steps:
    """Reads what each action asks from a scenario, whose top speed is `speed`."""

    def __init__(
        self,
        geometry: Geometry,
        settings: DriveSettings,
        speed: float | None = None,
        jobs: Sequence[Job] = (),
        patience: float | None = None,
    ) -> None:
        self.geometry, self._prior, self._settings = geometry, geometry.prior, settings
        self.speed, self._patience = speed or math.inf, patience or 0.0
        self._jobs = {job.action: job for job in jobs}

    def of(self, state: State, action: str) -> MoveStep | Wait | JobStep | OperationStep:
        if (operation := self.geometry.operation(state, action)) is not None:
            return self._operated(state, action, operation)
        if self.geometry.target(state, action) is not None:
            return self.trip(state, action)
        place, times = self.geometry.place(state), self._times(state, action)
        if (job := self._jobs.get(action)) is None:
            return Wait(times[0] if times else self._stay_time())
        # The report must reach the planner before its own time-out.
        least, timeout = (times[0], times[2] - SETTLE_TIME) if times else (0.0, job.timeout)
        return JobStep(place, job.done_state(place), job.service, least, timeout)

    def trip(self, state: State, action: str) -> MoveStep:
        geometry = self.geometry
        target, path = geometry.target(state, action), geometry.path(state, action)
        assert target is not None
        speed = min(self.speed, geometry.speed_limit(state, action))
        trip = MoveStep(geometry.place(state), target, path, speed)
        if times := self._times(state, action):
            trip.least, on_time, latest = times
            # Give up while there is time to drive back.
            trip.timeout = max(latest - on_time - SETTLE_TIME, on_time)
            trip.latest, trip.patience = latest, self._patience
        return trip

    def keeps_open(self, place: State, operation: Operation) -> bool:
        """Whether a robot at a place is still in the doorway, or in the cabin, of an operation."""
        number = self._prior.index[place]
        own = [self.geometry.operations.get((number, each)) for each in self._prior.offers(number)]
        kinds = {
            each.kind for each in own if each and each.release_service == operation.release_service
        }
        return kinds == {CALL, RIDE} or bool(kinds and place in self.geometry.cuts)

    def _operated(self, state: State, action: str, operation: Operation) -> OperationStep:
        timeout, driving = operation.timeout + SETTLING, 0.0
        if times := self._times(state, action):
            timeout = min(timeout, times[2]) - SETTLE_TIME
            driving = times[1] - (operation.takes + SETTLING) * operation.is_charged
        return OperationStep(operation, self.trip(state, action), timeout, driving)

    def _times(self, state: State, action: str) -> tuple[float, float, float] | None:
        """The seconds that success takes at least and at most, and that any outcome takes."""
        timing = self._prior.timing
        if not timing.in_seconds:
            return None
        pair = self._prior.index[state], self._prior.actions.index(action)
        longest = timing.longest[pair][: self._prior.possible_count[pair]]
        return float(timing.shortest[pair][0]), float(longest[0]), float(longest.max())

    def _stay_time(self) -> float:
        """Where steps are counted, one should last about as long as another."""
        grid, settings = self.geometry.grid, self._settings
        length = 0.5 if grid is None else grid.cell_size
        return settings.stay_time or length / min(self.speed, settings.max_speed)
