"""The state machine that turns actions into motion, and motion into honest reports.

It owns no clock and does no I/O: its caller fills in the stop conditions and calls `tick`.
"""

from __future__ import annotations

import math

from safe_switch.driver.detours import DetourPlanner
from safe_switch.driver.drive_settings import DriveSettings
from safe_switch.driver.mover import SETTLE_TIME, Command, Mover
from safe_switch.driver.navigation import Navigation
from safe_switch.driver.paths import rest_of
from safe_switch.driver.phases import BLOCKAGES, Phase
from safe_switch.driver.places import Locator, nearer_to_start
from safe_switch.driver.pose import Pose
from safe_switch.driver.pose_filter import PoseFilter
from safe_switch.driver.reward_sources import RewardSource
from safe_switch.driver.steering import PathFollower
from safe_switch.driver.steps import JobStep, MoveStep, OperationStep, Steps, Wait
from safe_switch.driver.stop_conditions import StopConditions
from safe_switch.driver.surroundings import Surroundings
from safe_switch.mdp.arrays import Floats
from safe_switch.mdp.states import Observation, State
from safe_switch.world.geometry import Point
from safe_switch.world.mask import Mask
from safe_switch.world.operations import Operation

_LONGEST_TICK = 1.0  # seconds: a clock that leaps forward must not use up a step's time
_WATCHDOG_TIMEOUT = 0.3  # seconds without a tick, after which the watchdog has stopped the base


class Driver:
    """A stop condition holds the step, which then goes on. A move that fails ends the step.

    A move is reported as soon as the robot is at its target and would have to brake. It then rolls
    on to the waypoint, and drives through if the next action has come by then.

    With `delegate`, something else drives to each `Command.goal`. Without `detours`, the robot
    never leaves its path. It begins on `floor`, and only a ride's success changes that.
    """

    def __init__(
        self,
        steps: Steps,
        settings: DriveSettings,
        conditions: StopConditions,
        rewards: RewardSource,
        surroundings: Surroundings | None = None,
        delegate: bool = False,
        detours: DetourPlanner | None = None,
        floor: str = "",
    ) -> None:
        self._steps, self._settings, self._conditions = steps, settings, conditions
        self._rewards, self._surroundings = rewards, surroundings
        self._geometry, self._prior = steps.geometry, steps.geometry.prior
        self._places = Locator(steps.geometry, settings, floor)
        motion = Navigation(settings, self._places.radius) if delegate else PathFollower(settings)
        self._mover, self._delegate = Mover(settings, motion, surroundings), delegate
        self.detours, self._filter = detours, PoseFilter(settings)
        self.failures = self._mover.failures
        self.phase = Phase.HELD
        self._move: tuple[int, int] | None = None  # the state and action that are under way
        # A trip with no action only leads to a place.
        self._step: MoveStep | Wait | JobStep | OperationStep | None = None
        self._spent = 0.0  # seconds of the step, but for those in which it was held
        self._asked = False  # a planner wants to know where the robot is
        self._now: float | None = None
        self._mask: Mask | None = None
        self._in_use: Operation | None = None  # of the door or the lift that is held for the robot
        self.releases: list[str] = []  # the services that the caller is to tell, and then remove

    @property
    def action(self) -> str | None:
        return None if self._move is None else self._prior.actions[self._move[1]]

    @property
    def floor(self) -> str:
        return self._places.floor

    @property
    def needs_base(self) -> bool:
        """Between actions and during a job others may command it, as a docking server does."""
        return self._mover.busy or (self._step is not None and self.work is None)

    @property
    def fault(self) -> str | None:
        """Why the navigator cannot drive. The step waits for it, as it does when it is held."""
        return self._mover.fault

    @property
    def work(self) -> JobStep | OperationStep | None:
        """The job or the operation whose service is to be called, once."""
        step = self._step
        return step if isinstance(step, JobStep | OperationStep) and step.started else None

    def observe(self, now: float) -> Observation | None:
        """Where the robot is. None while held, so that no episode begins before it can drive."""
        pose = self._read_pose()
        if pose is None or self._conditions.holds(now) or self._step is not None:
            return None
        state = self._places.at(pose.point)
        self._asked = state is None
        if state is None or (reward := self._rewards.read(self._prior.index[state])) is None:
            return None
        return Observation(state, self._prior.labels[self._prior.index[state]], reward)

    def begin(self, action: str, now: float) -> None:
        """Start an action that the state just observed offers."""
        pose = self._read_pose()
        state = None if pose is None else self._places.at(pose.point)
        assert pose is not None and state is not None
        self._move = self._prior.index[state], self._prior.actions.index(action)
        self._step = self._steps.of(state, action)
        self._spent = 0.0 if self._now is None else min(self._now - now, 0.0)
        self._rewards.expire()
        if isinstance(trip := self._step, MoveStep):
            self._mover.go(trip.path, trip.speed, pose, trip.timeout, trip.patience)
        elif _needs_waypoint(self._step) and not self._on_waypoint(state, pose, tolerances=2):
            self._mover.go([self._geometry.position(state)], self._steps.speed, pose, None)

    def abandon(self) -> None:
        """Give up the move under way, and keep out of its target."""
        if isinstance(trip := self._step, MoveStep):
            if not (trip.backwards or trip.withdrawn):
                self._mover.fail(Phase.WITHDRAWN)
            trip.withdrawn = True
        elif isinstance(self._step, OperationStep):
            self._step.move.withdrawn = True

    def keep_out(self, mask: Mask | None) -> None:
        """Stop short of a new mask, and keep out of it on the ways that no planner chooses."""
        self._mask, pose = mask, self._read_pose()
        if pose is not None and self._enters_the_mask(self._mover.course(pose)):
            self._mover.fail(Phase.WITHDRAWN)
            if isinstance(self._step, MoveStep):
                self._step.withdrawn = True

    def obstacles(self) -> Floats:
        """All that the robot stops for, as rows (x, y) in the map frame."""
        return self._mover.obstacles()

    def forget_obstacles(self) -> None:
        """Keep only what the scanner sees now."""
        self._mover.stalls.forget()
        if self._surroundings is not None:
            self._surroundings.forget()

    def halt(self) -> Command:
        """The command to stop at once; a move under way will start again from rest."""
        return self._mover.hold()

    def tick(self, now: float) -> tuple[Command, Observation | None]:
        """The command for the next period, and the report if the action has just ended."""
        elapsed = 0.0 if self._now is None else min(now - self._now, _LONGEST_TICK)
        self._now, conditions = now, self._conditions
        self._follow_ride()
        self._mover.stalls.pass_time(max(elapsed, 0.0))
        self._read_pose()
        if self._surroundings is not None:
            self._surroundings.update(self._filter.feed)
        if elapsed < 0:
            conditions.forget_readings()
        elif elapsed > _WATCHDOG_TIMEOUT and not self._delegate:
            self.halt()
        touches, conditions.touches = conditions.touches, 0
        self._mover.note_contacts(touches, max(elapsed, 0.0) if conditions.contacts else 0.0)
        pose = self._read_pose()
        if pose is None or touches or conditions.holds(now):
            self.phase = Phase.HELD
            self._rewards.expire()
            return self.halt(), None
        self._spent += elapsed
        age = max(now - conditions.pose.stamp, 0.0)
        command = self._mover.tick(pose, age, elapsed, self._filter.usual_correction)
        return command, self._advance(pose)

    def _read_pose(self) -> Pose | None:
        return self._filter.update(self._conditions.pose, self._mover.velocity)

    def _advance(self, pose: Pose) -> Observation | None:
        step = self._step
        if isinstance(step, MoveStep):
            return self._travel(step, pose)
        if isinstance(step, JobStep):
            return self._work(step, pose)
        if isinstance(step, OperationStep):
            return self._operate(step, pose)
        if isinstance(step, Wait) and self._spent < step.least:
            self.phase = Phase.STAYING
            return None
        return self._conclude(pose)

    def _travel(self, trip: MoveStep, pose: Pose) -> Observation | None:
        mover, point = self._mover, pose.point
        if mover.needs_detour:
            self._try_to_pass(trip, pose)
        if mover.busy:
            self.phase = mover.failure or (Phase.BLOCKED if mover.blocked else self._doing(trip))
            early = self._settings.drive_through and self.action and trip.failure is None
            if early and mover.about_to_arrive(pose) and self._places.surely_at(trip.target, point):
                return self._report(trip.target, point) if self._spent >= trip.least else None
            self._rewards.expire()
            return None
        if mover.failure is None and self._places.reached(trip.end, point):
            due = trip.backwards or self._spent >= trip.least
            return self._report(trip.end, point) if due else None
        return self._recover(trip, pose)

    def _try_to_pass(self, trip: MoveStep, pose: Pose) -> None:
        """Leave the edge, if a way round the obstacle has room and ends within the move's time."""
        if self.detours is None or self._surroundings is None:
            return
        hidden = self._surroundings.occluded_points()
        detour = self.detours.plan(trip.line, pose.point, self.obstacles(), hidden, self._mask)
        if detour is None:
            return
        seconds = self._mover.time_left
        if trip.latest is not None and trip.failure is None:
            seconds = trip.latest - self._spent - SETTLE_TIME  # with what was kept for going back
        if self._mover.divert(detour, trip.line, trip.speed, pose, seconds):
            trip.divert(detour)

    def _doing(self, trip: MoveStep) -> Phase:
        if self.action is None:
            return Phase.REJOINING
        if trip.backwards:
            return Phase.TURNING_BACK
        return Phase.PASSING if self._mover.passing else Phase.MOVING

    def _recover(self, trip: MoveStep, pose: Pose) -> Observation | None:
        """With the robot at rest after a failure: report where it is, or drive to where it can."""
        first, failure = trip.failure is None, self._mover.failure or Phase.DISPLACED
        trip.failure = trip.failure or failure
        here = self._places.at(pose.point)
        # A target whose waypoint cannot be reached is not reached. And the times of the next move
        # allow for no detour by way of its start.
        leave = here == trip.target and (failure in BLOCKAGES or failure is Phase.WITHDRAWN)
        if first and failure in BLOCKAGES and self._prior.timing.in_seconds:
            leave = True
        if (here is not None and not leave) or not self._places.beside(trip.path, pose.point):
            return self._conclude(pose)
        if trip.withdrawn or failure in BLOCKAGES:
            trip.backwards = trip.withdrawn or not trip.backwards
        else:
            trip.backwards = nearer_to_start(trip.path, pose.point)
        self._drive_on(trip, pose)
        return None

    def _drive_on(self, trip: MoveStep, pose: Pose) -> None:
        """Make for the trip's end, or for its other end if that way is closed."""
        for backwards in (trip.backwards, not trip.backwards):
            path = rest_of(trip.path[::-1] if backwards else trip.path, pose.point)
            if not self._enters_the_mask(path):
                trip.backwards = backwards
                self._mover.go(path, trip.speed, pose, None, edge=trip.edge)
                self.phase = self._doing(trip)
                return
        self.phase = Phase.CLOSED_IN

    def _enters_the_mask(self, path: list[Point]) -> bool:
        return self._mask is not None and self._mask.is_entered_by(path)

    def _work(self, work: JobStep, pose: Pose) -> Observation | None:
        self.phase = Phase.WORKING
        if not work.started and not self._mover.busy:
            if not self._on_waypoint(work.place, pose, tolerances=3):
                return self._conclude(pose)
            work.started = True
        if work.succeeded is None and self._spent > work.timeout:
            work.succeeded = False
        if work.succeeded is None or (work.succeeded and self._spent < work.least):
            return None
        here = self._places.at(pose.point)
        if work.succeeded and here is not None and self._geometry.place(here) == work.place:
            return self._report(work.done, pose.point)
        return self._conclude(pose)

    def _operate(self, step: OperationStep, pose: Pose) -> Observation | None:
        """A ride that has begun is seen through, since the floor would otherwise be unknown."""
        self.phase, trip = Phase.OPERATING, step.move
        if trip.withdrawn and not (step.is_ride and step.started):
            return None if self._mover.busy else self._conclude(pose)
        if not step.started and not self._mover.busy:
            if step.is_ride and not self._on_waypoint(trip.origin, pose, tolerances=3):
                return self._conclude(pose)
            step.started, self._in_use = True, step.operation
        late = self._spent > step.timeout
        if step.succeeded is None and late:
            step.succeeded = False
        if step.succeeded is None:
            return None
        if step.succeeded and step.is_ride:
            if self._places.reached(trip.target, pose.point):
                return self._report(trip.target, pose.point)
            return self._conclude(pose) if late else None  # the localiser may need a moment
        if not step.succeeded or self._enters_the_mask(trip.path):
            return self._conclude(pose)
        self._step = trip = step.rest(self._spent)
        self._mover.go(trip.path, trip.speed, pose, trip.timeout, trip.patience)
        return None

    def _follow_ride(self) -> None:
        """Also while the robot is held, since the other floor's map may be what holds it."""
        step = self._step
        if not (isinstance(step, OperationStep) and step.is_ride):
            return
        if step.succeeded and self.floor != step.operation.floor:
            self._places.change_floor(step.operation.floor)
            self.forget_obstacles()

    def _on_waypoint(self, state: State, pose: Pose, tolerances: int) -> bool:
        """Whether it is near enough for a job. A navigator's own tolerance has to do."""
        if self._delegate:
            return self._places.reached(self._geometry.place(state), pose.point)
        distance = math.dist(pose.point, self._geometry.position(state))
        return distance <= tolerances * self._settings.goal_tolerance

    def _conclude(self, pose: Pose) -> Observation | None:
        """End the step, if there is one, wherever the robot is. Between places, make for one."""
        state = self._places.at(pose.point)
        if state is not None and self._step is not None:
            return self._report(self._geometry.place(state), pose.point)
        if state is not None:
            self.phase = Phase.IDLE
        elif (move := self._places.way_near(pose.point)) is None:
            self.phase = Phase.OFF_ROUTES if self._geometry.grid is None else Phase.OFF_GRID
        elif self._step is None and not self._asked:
            self.phase = Phase.IDLE  # it moves only when a planner needs it to
        else:
            trip = self._steps.trip(*move)
            trip.least, trip.failure = 0.0, Phase.DISPLACED
            trip.backwards = nearer_to_start(trip.path, pose.point)
            self._step, self._asked = trip, False
            self._drive_on(trip, pose)
        return None

    def _report(self, state: State, point: Point) -> Observation | None:
        """End the step in a state, as soon as its reward is known."""
        number, report = self._prior.index[state], None
        if self._move is not None:
            reward = self._rewards.collect(self._move, number, self._now or 0.0)
            if reward is None:
                self.phase = Phase.NO_REWARD
                return None
            step = self._step
            blocked = (
                isinstance(step, MoveStep) and step.failure in BLOCKAGES and state != step.target
            )
            report = Observation(state, self._prior.labels[number], reward, blocked=blocked)
        place = self._geometry.place(state)
        if self._in_use is not None and not self._steps.keeps_open(place, self._in_use):
            self.releases.append(self._in_use.release_service)
            self._in_use = None
        self._places.claim(state, point)
        self._mover.arrived = True
        self._move, self._step, self.phase = None, None, Phase.IDLE
        return report


def _needs_waypoint(step: object) -> bool:
    return isinstance(step, JobStep) or (isinstance(step, OperationStep) and step.is_ride)
