"""What only simulators and evaluation code may know."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from safe_switch.errors import InputError
from safe_switch.mdp.arrays import Bools, Floats
from safe_switch.mdp.prior import ROUNDING, Prior, slip_probabilities
from safe_switch.mdp.states import State, show_state
from safe_switch.sim.crowds import Crowds
from safe_switch.sim.driving import Driving
from safe_switch.sim.order_stream import OrderStream
from safe_switch.world.geometry import Geometry


@dataclass(frozen=True)
class Event:
    """How the world differs from episode `first` to episode `last`, both included.

    With `since`, it goes by the simulation's clock instead, up to `until` or for ever.

    A move that would end in a `closed` state, or that is one of the `barred` pairs (from, to),
    leaves the robot where it was. `slip` replaces the rate at which every move slips.
    `speed` and `crowds` replace those of the truth's `driving`.
    """

    first: int
    last: int
    closed: tuple[State, ...] = ()
    barred: tuple[tuple[State, State], ...] = ()
    slip: float | None = None
    speed: float | None = None
    crowds: Crowds | None = None
    since: float | None = None
    until: float | None = None

    def in_force(self, episode: int | None, seconds: float) -> bool:
        if self.since is None:
            return episode is not None and self.first <= episode <= self.last
        return self.since <= seconds and (self.until is None or seconds < self.until)


@dataclass(frozen=True, eq=False)
class Truth:
    """True `probabilities`, laid out as `prior.successors`, and each state's mean reward.

    `reward_noise` is the standard deviation of Gaussian noise on each reward.

    A state with a `chance` below 1 pays only that often, and then `rewards / chance`. Where
    `renews_in` is above 0, a visit takes the reward, and it grows back evenly over so many steps,
    or seconds if `renews_by_clock`; `rewards` is then the mean when it is fully grown.

    With `driving`, the moves take the time that such a robot needs for their paths in `geometry`,
    and `seconds` counts only for waits and jobs.
    """

    prior: Prior
    probabilities: Floats
    rewards: Floats
    reward_noise: float = 0.0
    step_rewards: Floats | None = None  # [state, action, outcome], added to the arrival's reward
    seconds: tuple[Floats, Floats] | None = None  # the same axes; see `durations`
    chance: Floats | None = None  # [state]
    renews_in: Floats | None = None  # [state]
    renews_by_clock: bool = False
    events: tuple[Event, ...] = ()
    resets_to: tuple[State, ...] = ()  # before each episode the robot is put in one of these
    driving: Driving | None = None
    geometry: Geometry | None = None
    orders: OrderStream | None = None

    def __post_init__(self) -> None:
        prior = self.prior
        if self.probabilities.shape != prior.successors.shape:
            raise InputError(f"probabilities must have the shape {prior.successors.shape}")
        total = (self.probabilities * prior.possible).sum(axis=2)
        if (self.probabilities < 0).any() or not np.allclose(total[prior.offered], 1):
            raise InputError("each action's probabilities must be at least 0 and add up to 1")
        self._check_rewards()
        if not prior.timing.in_seconds and (self.seconds is not None or self.renews_by_clock):
            raise InputError("the prior counts steps, so the truth cannot count seconds")
        if self.driving is not None and (self.geometry is None or not prior.timing.in_seconds):
            raise InputError("a truth with driving needs a geometry, and a prior in seconds")
        for table in self.seconds or ():
            if not _fills(table, prior.successors.shape) or (table < 0).any():
                raise InputError(f"seconds must be two arrays of shape {prior.successors.shape}")
        for state in (*self.resets_to, *(state for e in self.events for state in e.closed)):
            if state not in prior.index:
                raise InputError(f"{show_state(state)} is not a state of the model")

    @classmethod
    def with_slip(
        cls, prior: Prior, slip: float, rewards: Floats, reward_noise: float = 0.0
    ) -> Truth:
        """The likely successors share `1 − slip` evenly, and the others share `slip`."""
        return cls(prior, slip_probabilities(prior, slip), np.asarray(rewards, float), reward_noise)

    @property
    def durations(self) -> tuple[Floats, Floats] | None:
        """Each outcome's seconds are uniform between these two: `seconds`, or else the prior's.

        None where the prior counts steps.
        """
        timing = self.prior.timing
        if not timing.in_seconds:
            return None
        return self.seconds or (timing.shortest, timing.longest)

    @property
    def within_prior(self) -> bool:
        """Whether every probability and duration is one that the prior allows, events aside.

        That is not known of a robot with kinematics of its own.
        """
        if self.driving is not None:
            return False
        return not (outside_prior(self.prior, self.probabilities).any() or self.mistimed.any())

    @property
    def mistimed(self) -> Bools:
        """The outcomes that can take longer, or less long, than the prior says."""
        timing = self.prior.timing
        if not timing.in_seconds or self.seconds is None:
            return np.zeros(self.probabilities.shape, bool)
        early = self.seconds[0] < timing.shortest - ROUNDING
        return (early | (self.seconds[1] > timing.longest + ROUNDING)) & (self.probabilities > 0)

    def _check_rewards(self) -> None:
        each_state = (len(self.prior.states),)
        if not _fills(self.rewards, each_state):
            raise InputError("rewards must hold one finite number for each state")
        steps, chance, renews_in = self.step_rewards, self.chance, self.renews_in
        if steps is not None and not _fills(steps, self.probabilities.shape):
            raise InputError(f"step_rewards must be finite, of shape {self.probabilities.shape}")
        if chance is not None and not (
            _fills(chance, each_state) and ((chance > 0) & (chance <= 1)).all()
        ):
            raise InputError("chance must hold a number above 0 and at most 1 for each state")
        if renews_in is not None and not (_fills(renews_in, each_state) and (renews_in >= 0).all()):
            raise InputError("renews_in must hold a number of at least 0 for each state")


def outside_prior(prior: Prior, probabilities: Floats) -> Bools:
    """The outcomes whose probability is not in their interval."""
    outside = (probabilities < prior.low - ROUNDING) | (probabilities > prior.high + ROUNDING)
    return outside & prior.possible


def _fills(array: Floats, shape: tuple[int, ...]) -> bool:
    return array.shape == shape and bool(np.isfinite(array).all())
