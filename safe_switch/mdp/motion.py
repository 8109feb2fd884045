"""The kinematics of a model's moves, from which their nominal times follow."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from safe_switch.mdp.arrays import Bools, Floats, Ints

ON_TIME_FACTOR = 1.2  # a base that averages 85% of its top speed takes 1.18 times as long
OPERATION_KINDS = 3  # opening a door, calling a lift and riding it
_FULL_STOP = math.radians(15)  # at a corner this sharp, the robot is taken to stop and turn


@dataclass(frozen=True, eq=False)
class Motion:
    """A robot's limits, and the shape of each move. The tables are by [state, action].

    A move's *nominal time* is what a robot at those limits needs for it. That depends on how the
    robot arrived: a straight run costs its length, and a corner costs a stop and a turn.
    """

    acceleration: float  # m/s²
    turn_rate: float  # rad/s
    allowance: float  # seconds that any move may take beyond `ON_TIME_FACTOR` × its nominal time
    stated: bool  # whether the user gave the limits, so that a promise may rest on them
    driving: Floats  # seconds at top speed, with any bends on the way; 0 for a wait or a job
    speeds: Floats  # m/s
    first_headings: Floats  # radians, as the move begins
    last_headings: Floats  # and as it ends
    declared_times: Bools  # the moves whose times do not follow from their heading
    operations: Ints  # the kind of a move's door or lift, from 1; 0 for none
    operation_seconds: Floats  # what that takes, by the scenario
    declared_operations: Bools  # whether the user gave those seconds

    @cached_property
    def moves(self) -> Bools:
        return (self.driving > 0) | (self.operations > 0)

    @cached_property
    def nominal_range(self) -> Floats:
        """The shortest and the longest nominal time of any move that drives."""
        states, actions = np.nonzero(self.driving)
        from_rest = self.nominal(states, actions, np.nan, 0.0)[0]
        return np.array([self.driving[states, actions].min(), from_rest.max()])

    def nominal(
        self, states: Ints, actions: Ints, heading: Floats | float, speed: Floats | float
    ) -> tuple[Floats, Bools]:
        """The seconds of some moves, and whether each is a straight run.

        The robot begins them with a `heading`, which is NaN if it is not known, and a `speed`.
        A move that starts from rest pays for speeding up and for the next braking together.
        One with an operation always does, and the operation's own time is left out.
        """
        top_speed = self.speeds[states, actions]
        turn = np.abs(
            (self.first_headings[states, actions] - heading + np.pi) % (2 * np.pi) - np.pi
        )
        turn = np.nan_to_num(turn, nan=np.pi)
        speed = np.where(self.operations[states, actions] > 0, 0.0, speed)
        kept_speed = np.minimum(speed, top_speed) * np.maximum(1 - turn / _FULL_STOP, 0)
        speeding_up = (top_speed - kept_speed) / self.acceleration
        seconds = self.driving[states, actions] + speeding_up + turn / self.turn_rate
        return seconds * (self.driving[states, actions] > 0), kept_speed > top_speed / 2

    def on_time(self, nominal: Floats) -> Floats:
        """The seconds within which a move of that nominal time counts as on time."""
        return ON_TIME_FACTOR * nominal + self.allowance
