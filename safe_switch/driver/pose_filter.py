"""A localiser's pose with its noise smoothed out."""

from __future__ import annotations

import math
from collections import deque
from statistics import median

from safe_switch.driver.drive_settings import DriveSettings
from safe_switch.driver.pose import Pose, wrap
from safe_switch.driver.steering import LAG, Velocity
from safe_switch.driver.stop_conditions import Feed

_SAMPLES = 100  # readings from which the noise is estimated
_MEDIAN_STEP = 0.954  # the median size of the difference of two Gaussian errors, in σ
_SMOOTHING, _MOST_SMOOTHING = 10.0, 0.5  # seconds of time constant for a metre of σ, and at most
_HEADING_SHARE = 1 / 3  # of that time constant: a late command misleads more in a turn
_JUMP = 7.0  # σ between a reading and its prediction, beyond which the pose has jumped
_LONGEST_GAP = 0.5  # seconds without a reading, after which the filter begins afresh
_RECENT = 15.0  # seconds for which a correction shows how much the localiser corrects


class PoseFilter:
    """A complementary filter of the readings and the commanded motion. `feed` has the result.

    A differential drive cannot move sideways, so the sideways steps between readings measure their
    noise. The time constant grows with that, and a pose without noise passes unchanged.
    """

    def __init__(self, settings: DriveSettings) -> None:
        self._max_deviation = settings.max_deviation
        self.feed: Feed[Pose] = Feed("pose", settings.pose_timeout)
        self._reading: Pose | None = None
        self._velocity = Velocity()  # the command, as late as a base follows it
        self._steps: deque[float] = deque(maxlen=_SAMPLES)
        self._corrections: deque[tuple[float, float]] = deque()  # time and metres

    @property
    def usual_correction(self) -> float:
        """The most metres that the result was moved sideways of late, before the last reading.

        A move of over `max_deviation` is a jump, and does not count.
        """
        earlier = (metres for stamp, metres in self._corrections if stamp < self.feed.stamp)
        return max(earlier, default=0.0)

    def update(self, poses: Feed[Pose], command: Velocity | None) -> Pose | None:
        """Take the latest reading, if it is new. Without a `command`, nothing is smoothed."""
        reading, last, estimate = poses.reading, self._reading, self.feed.reading
        seconds = poses.stamp - self.feed.stamp
        if reading == last and seconds == 0:
            return estimate
        self._reading = reading
        if (
            reading is None
            or last is None
            or estimate is None
            or command is None
            or not 0 < seconds <= _LONGEST_GAP
        ):
            smoothed = reading
        else:
            smoothed = self._smooth(self._predict(estimate, command, seconds), reading, seconds)
            self._steps.append(abs(last.step_to(reading).y))
            self._note_correction(abs(estimate.step_to(smoothed).y), poses.stamp)
        self.feed.reading, self.feed.stamp = smoothed, poses.stamp
        return smoothed

    def _predict(self, pose: Pose, command: Velocity, seconds: float) -> Pose:
        share, (linear, angular) = seconds / (seconds + LAG), self._velocity
        linear += share * (command.linear - linear)
        angular += share * (command.angular - angular)
        self._velocity = Velocity(linear, angular)
        return pose.compose(Pose(linear * seconds, 0.0, angular * seconds))

    def _smooth(self, predicted: Pose, reading: Pose, seconds: float) -> Pose:
        noise = median(self._steps) / _MEDIAN_STEP if self._steps else 0.0
        if math.dist(predicted.point, reading.point) >= _JUMP * noise:
            return reading
        time_constant = min(_SMOOTHING * noise, _MOST_SMOOTHING)
        gain = seconds / (seconds + time_constant)
        heading_gain = seconds / (seconds + _HEADING_SHARE * time_constant)
        return Pose(
            predicted.x + gain * (reading.x - predicted.x),
            predicted.y + gain * (reading.y - predicted.y),
            wrap(predicted.yaw + heading_gain * wrap(reading.yaw - predicted.yaw)),
        )

    def _note_correction(self, metres: float, stamp: float) -> None:
        corrections = self._corrections
        while corrections and not 0 <= stamp - corrections[0][0] <= _RECENT:
            corrections.popleft()
        if metres <= self._max_deviation:
            corrections.append((stamp, metres))
