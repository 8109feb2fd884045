"""Takes the base along one path after another, and stops it for whatever goes wrong on the way."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from safe_switch.driver.drive_settings import DriveSettings
from safe_switch.driver.navigation import Goal, GoalResult, Navigation
from safe_switch.driver.paths import Segment, legs_of, length_of
from safe_switch.driver.phases import Phase
from safe_switch.driver.pose import Pose
from safe_switch.driver.stalls import Stall, StallDetector, StallMemory
from safe_switch.driver.steering import PathFollower, Velocity
from safe_switch.driver.surroundings import MotionDetector, Surroundings, free_travel
from safe_switch.mdp.arrays import Floats
from safe_switch.world.geometry import Point

SETTLE_TIME = 0.5  # seconds for a halted base to come to rest, before its place is read
_HANDOVER = 0.5  # seconds for a report, the planner's answer and the start of a turn
_MARGIN = 0.02  # metres kept from whatever is straight ahead, and by which an obstacle must retreat
# An obstacle at the edge of the body's way seems to come and go with the noise of the pose.
_CLEAR = 0.45  # seconds for which the way must stay clear, before a blocked robot goes on
_TIME_TO_CONTACT = 0.9  # the least seconds from whatever is straight ahead, at the present speed
_STILL = 1.0  # seconds for which an obstacle must not have moved, to be passed or given up on
_LASTING = 1.5  # seconds over `max_deviation` that no correction of the localiser excuses
_PASSING_MARGIN = 0.4  # the share of `passing_clearance` at which a detour stops
_RESULTS: dict[GoalResult | None, Phase] = {
    GoalResult.ABORTED: Phase.ABORTED,
    GoalResult.CANCELLED: Phase.REFUSED,
}


class Command(NamedTuple):
    """What the base is to do until the next tick."""

    velocity: Velocity = Velocity()
    goal: Goal | None = None  # for a navigation stack
    halt: bool = False  # a stop, as opposed to the rest at the end of a path


class Mover:
    """`failure` tells why the last path was given up, if it was.

    `needs_detour` is true for one tick, once a still obstacle has been waited for. Unless `divert`
    is then called, the path is given up as soon as the patience given to `go` has run out too.
    """

    def __init__(
        self,
        settings: DriveSettings,
        motion: PathFollower | Navigation,
        surroundings: Surroundings | None,
    ) -> None:
        self._settings, self._motion, self._surroundings = settings, motion, surroundings
        self.failure: Phase | None = None
        self.failures: Counter[Phase] = Counter()
        self.blocked = False  # waiting for an obstacle to go
        self.arrived = False  # the move is reported, and the robot only rolls on to its waypoint
        self._clear_to_end = False
        self._time_left = self._blocked_for = self._settling = 0.0
        self._touches = 0
        self.stalls = StallMemory(settings)
        self.needs_detour = self.passing = False
        self._detour_asked = False  # in this wait
        self._met_unseen = False  # a stall has yet to be remembered
        self._patience = self._astray_for = self._clear_for = 0.0
        self._stall_detector = StallDetector(settings.stall_timeout)
        self._motion_detector = MotionDetector()

    @property
    def velocity(self) -> Velocity | None:
        """The last command; None if a navigator gives them."""
        return self._motion.velocity if isinstance(self._motion, PathFollower) else None

    @property
    def time_left(self) -> float:
        return self._time_left

    @property
    def busy(self) -> bool:
        """Whether the base may be in motion."""
        return bool(self._motion.legs) or self._settling > 0

    @property
    def fault(self) -> str | None:
        """Why a navigator cannot drive the path under way."""
        motion = self._motion
        return motion.fault if isinstance(motion, Navigation) and motion.legs else None

    def go(
        self,
        path: Sequence[Point],
        speed: float,
        pose: Pose,
        timeout: float | None,
        patience: float = 0.0,
        edge: Segment | None = None,
    ) -> None:
        """Begin a path. Without a `timeout`, allow twice what it should take.

        It waits `patience` seconds for an obstacle, if that is over `blocked_timeout`. A path with
        an `edge` is a detour, which is slow where it leaves that.
        """
        settings = self._settings
        speed = min(speed, settings.max_speed)
        self._motion.follow(path, speed, pose)
        self.passing = edge is not None
        if edge is not None and isinstance(self._motion, PathFollower):
            self._motion.slow_down_beside(edge, settings.passing_speed)
            speed = min(speed, settings.passing_speed)
        if timeout is None:
            leg = settings.half_turn + speed / settings.max_acceleration
            usual = length_of([pose.point, *path]) / speed + (len(legs_of(path)) + 1) * leg
            timeout = 2 * usual + settings.blocked_timeout
        self._time_left = settings.step_timeout or timeout
        self._patience = max(patience, settings.blocked_timeout)
        self.failure, self._blocked_for, self._settling = None, 0.0, 0.0
        self.blocked, self._clear_to_end, self._touches = False, False, 0
        self.arrived, self._astray_for, self._detour_asked = False, 0.0, False
        self._motion_detector.reset()

    def divert(
        self, detour: Sequence[Point], edge: Segment, speed: float, pose: Pose, seconds: float
    ) -> bool:
        """Take a detour in place of the rest of the path, if it can be driven in `seconds`."""
        settings = self._settings
        speed = min(speed, settings.max_speed)
        if settings.step_timeout:
            seconds = min(seconds, self._time_left)
        trial = PathFollower(settings)
        trial.follow(detour, speed, pose)
        trial.slow_down_beside(edge, settings.passing_speed)
        if trial.usual_seconds(pose) > seconds:
            return False
        touches = self._touches
        self.go(detour, speed, pose, seconds, self._patience, edge)
        self._time_left, self._touches = seconds, touches
        return True

    def about_to_arrive(self, pose: Pose) -> bool:
        """Whether the next path is needed now, if the robot is not to slow down."""
        motion = self._motion
        if not motion.legs or not self._clear_to_end:
            return False
        if isinstance(motion, Navigation):
            return True  # it slows down from farther off than any place reaches
        speed = motion.legs[-1].speed
        lead = motion.braking_distance(speed) + speed * _HANDOVER
        return length_of(motion.course(pose)) <= max(lead, self._settings.goal_tolerance)

    def course(self, pose: Pose) -> list[Point]:
        """What is left to drive."""
        return self._motion.course(pose) if self._motion.legs else [pose.point]

    def halt(self) -> Command:
        """The command to stop at once; a path under way will start again from rest."""
        self._motion.halt()
        return Command(halt=True)

    def hold(self) -> Command:
        """The same for a stop from outside, in which the robot may be moved by hand."""
        self._stall_detector.reset()
        return self.halt()

    def fail(self, failure: Phase) -> Command:
        """Give the path up."""
        self.failures[failure] += 1
        self.failure, self.blocked = failure, False
        speed = self._motion.velocity.linear if isinstance(self._motion, PathFollower) else 0.0
        self._settling = max(SETTLE_TIME, speed / self._settings.max_acceleration)
        self._motion.legs = []
        return self.hold()

    def note_contacts(self, touches: int, seconds: float) -> None:
        """Count new contacts, and time in contact. A second contact on a path gives it up."""
        if self._motion.legs and (touches or seconds):
            self._touches += touches
            self._blocked_for += seconds
            if self._touches > 1 or self._blocked_for > self._settings.blocked_timeout:
                self.fail(Phase.GAVE_UP)

    def tick(self, pose: Pose, pose_age: float, elapsed: float, slack: float) -> Command:
        """`slack` is the metres by which the localiser usually corrects the pose."""
        motion, self.needs_detour = self._motion, False
        if not motion.legs:
            self._stall_detector.reset()
            self._settling -= elapsed
            if self._met_unseen and self._settling <= 0:
                self.stalls.add(pose)  # only at rest, since a smoothed pose runs ahead in a stall
                self._met_unseen = False
            return Command(halt=self._settling > 0)
        if isinstance(motion, Navigation) and motion.waits(elapsed):
            return self.halt()
        self._time_left -= elapsed
        if self._strayed(pose, elapsed, slack):
            return self.fail(Phase.DISPLACED)
        if self._time_left <= 0:
            return self.fail(Phase.GAVE_UP if self.blocked else Phase.TIMED_OUT)
        if isinstance(motion, Navigation):
            return self._navigate(motion, pose, elapsed)
        stall = self._stall_detector.update(pose, motion.velocity, elapsed, slack)
        if stall is None:
            return self._steer(motion, pose, pose_age, elapsed)
        self._met_unseen = stall is Stall.DRIVING
        return self.fail(Phase.STALLED)

    def obstacles(self) -> Floats:
        """What the scanner has seen, and then the places of stalls, as rows (x, y)."""
        if self._surroundings is None:
            return self.stalls.points()
        return np.vstack([self._surroundings.points(), self.stalls.points()])

    def _strayed(self, pose: Pose, elapsed: float, slack: float) -> bool:
        if isinstance(self._motion, Navigation):
            return self._motion.strayed(pose)
        excess = self._motion.deviation(pose) - self._settings.max_deviation
        self._astray_for = self._astray_for + elapsed if excess > 0 else 0.0
        return excess > slack or self._astray_for > _LASTING

    def _navigate(self, navigation: Navigation, pose: Pose, elapsed: float) -> Command:
        goal, result = navigation.goal, navigation.take_result(pose)
        # After the report, a docking server may take Nav2 over, and its goal is left alone.
        if result is GoalResult.SUCCEEDED or (result is not None and self.arrived):
            navigation.legs = []
            return Command()
        if result in _RESULTS:
            return self.fail(_RESULTS[result])
        if goal is not None and result is GoalResult.FAULT:
            self._time_left += goal.age  # or a lasting fault would end as a time-out
            return self.halt()
        self._clear_to_end = True
        navigation.advance(pose, elapsed)
        return Command(goal=navigation.goal if navigation.legs else None)

    def _steer(
        self, steering: PathFollower, pose: Pose, pose_age: float, elapsed: float
    ) -> Command:
        on_course, straight_ahead = self._free(steering, pose, pose_age)
        self._clear_to_end = on_course == math.inf
        # At the leg's speed whatever the present one, or a halted robot would creep on in jerks.
        needed = self._settings.stopping_room(steering.legs[0].speed) + (
            _MARGIN if self.blocked else 0.0
        )
        room = straight_ahead - _MARGIN
        if room < math.inf:
            room = min(room, steering.braking_distance(max(room, 0.0) / _TIME_TO_CONTACT))
        steering.advance(pose, elapsed, room)
        # A disc that turns on the spot can hit nothing, and has to be able to turn away.
        if steering.driving and (on_course < needed or straight_ahead < _MARGIN):
            self.blocked, self._clear_for = True, 0.0
            return self._wait(elapsed)
        self._clear_for += elapsed
        if self.blocked and steering.driving and self._clear_for < _CLEAR:
            return self.halt()
        self.blocked = False
        if steering.velocity.linear > 0:
            self._motion_detector.reset()
            self._detour_asked = False
        return Command(steering.velocity)

    def _wait(self, elapsed: float) -> Command:
        """Stand before an obstacle: while it moves, for as long as the path's time lasts."""
        self._blocked_for += elapsed
        scan = None if self._surroundings is None else self._surroundings.feed.reading
        self._motion_detector.update(scan, elapsed)
        still = self._motion_detector.still_for >= min(_STILL, self._settings.blocked_timeout)
        # On a detour it is mostly the far side of the same obstacle, which has come into view.
        waited = self.passing or self._blocked_for > self._settings.blocked_timeout
        if not still:
            self._detour_asked = False
        elif waited and not self._detour_asked:
            self.needs_detour = self._detour_asked = True
        elif self._blocked_for > self._patience:
            return self.fail(Phase.GAVE_UP)
        return self.halt()

    def _free(self, steering: PathFollower, pose: Pose, pose_age: float) -> tuple[float, float]:
        """The free metres along the course, and straight ahead.

        The course ends where the robot will stop, so a wall just beyond that is no obstacle.
        """
        points = self.obstacles()
        radius = np.full(len(points), self._settings.body_radius)
        if self._surroundings is not None:
            radius[: len(self._surroundings.margins)] += self._surroundings.margins
        margin = _PASSING_MARGIN * self._settings.passing_clearance if self.passing else 0.0
        unseen = steering.velocity.linear * pose_age
        reach = self._settings.stopping_room(steering.velocity.linear) + unseen
        heading = [pose.point, pose.compose(Pose(reach, 0.0, 0.0)).point]
        return (
            free_travel(points, steering.course(pose), radius + margin) - unseen,
            free_travel(points, heading, radius) - unseen,
        )
