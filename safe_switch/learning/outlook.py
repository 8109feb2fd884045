"""The rewards that a plan is made for, under each reward model, and what would outdate them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from safe_switch.learning.belief import OPTIMISM, Belief, believe
from safe_switch.learning.estimates import Estimates
from safe_switch.learning.payments import Shares
from safe_switch.learning.survey import Survey
from safe_switch.learning.terrain import Terrain
from safe_switch.model.arrays import Bools, Floats

FIXED, RARE, RENEWING = "fixed", "rare", "renewing"

_RARITY = 10.0  # under `rare`, any place may pay as seldom as once in so many visits
_SURPRISE = 0.1  # in spreads: the change in a hope that calls for a new plan
_CONTENDING = 0.3  # in spreads: a place that is further below the best is only passed through


@dataclass(frozen=True, eq=False)
class Outlook:
    """`hopes[state]` is what a visit is hoped to pay; under `renewing`, when it is full."""

    belief: Belief
    shares: Shares
    hopes: Floats
    step_bonuses: Floats | None  # [state, action, outcome]
    periods: Floats | None  # under `renewing`, the ticks in which each place grows back
    surveying: bool

    def rewards(self, successors: np.ndarray) -> Floats:
        """The hoped-for reward of each outcome of a table, which may have gained outcomes."""
        rewards = self.hopes[successors]
        for steps in (self.shares.steps, self.step_bonuses):
            if steps is not None:
                rewards += widened(steps, successors.shape[2])
        return rewards

    @cached_property
    def tolerance(self) -> float:
        return _SURPRISE * max(self.belief.spread, self.shares.noise**0.5)

    @cached_property
    def contending(self) -> float:
        """The least hope that could draw a plan from elsewhere."""
        belief = self.belief
        return belief.best - _CONTENDING * belief.spread


class Sighting(NamedTuple):
    """What a step paid."""

    outcome: tuple[int, int, int]  # state, action, and the outcome's number
    arrived: int
    reward: float
    age: float  # ticks since the visit before


class Watch:
    """Follows the steps since an outlook was formed, without fitting anything anew."""

    def __init__(self, outlook: Outlook) -> None:
        self.outlook = outlook
        self._visits: dict[int, tuple[float, float]] = {}  # their weight, and what they paid

    def surprised(self, sighting: Sighting) -> bool:
        """Whether a step changes a hope that matters."""
        outcome, arrived, reward, age = sighting
        outlook, belief = self.outlook, self.outlook.belief
        untried = outlook.step_bonuses
        if untried is not None and untried.item(outcome) > outlook.tolerance:
            return True
        if outlook.shares.steps is not None:
            reward -= outlook.shares.steps.item(outcome)
        grown = 1.0 if outlook.periods is None else min(age / outlook.periods.item(arrived), 1.0)
        lingers = arrived in self._visits
        weight, paid = self._visits.get(arrived, (0.0, 0.0))
        weight, paid = self._visits[arrived] = weight + grown**2, paid + grown * reward

        kept = belief.trust.item(arrived) / (belief.trust.item(arrived) + weight)
        before = outlook.hopes.item(arrived)
        after = kept * (belief.estimates.item(arrived) + belief.bonuses.item(arrived))
        after += (1 - kept) * paid / weight
        change = abs(after - before)
        matters = lingers or max(before, after) >= outlook.contending or change > belief.spread
        return matters and change > outlook.tolerance


def look_out(
    terrain: Terrain,
    estimates: Estimates,
    model: str,
    horizon: int,
    survey: Survey | None = None,
    coming: Sequence[int] = (),
    earlier: Outlook | None = None,
) -> Outlook:
    """Without a `survey`, nothing is explored, and a place not seen counts as the worst.

    `coming` are the states that the robot will reach before a plan for this takes over.
    """
    periods = None
    if model == RENEWING:
        regrowth = estimates.renewal.fit()
        periods, noises = regrowth.periods, np.full(terrain.size, regrowth.noise)
        shares = Shares(regrowth.weights, regrowth.values, None, None, regrowth.noise, noises)
    else:
        shares = estimates.shares(_rare_noise(estimates) if model == RARE else 0.0)
    # A state that ends the episode pays once, where another can pay at every step.
    weights = np.where(estimates.prior.terminal, 1 / horizon, 1.0)
    belief = believe(terrain, shares, weights, earlier.belief if earlier else None)
    worst = belief.estimates[belief.seen].min(initial=belief.estimates.max())
    plain = np.where(belief.seen, belief.estimates, worst)
    if survey is None:
        return Outlook(belief, shares, plain, None, periods, False)

    # Where nothing pays and nothing costs, looking is free.
    idle = belief.flat and shares.steps is None and not estimates.prior.terminal.any()
    due: Bools = survey.due & (survey.under_way or idle)
    # All that are due are hoped to pay the same, so the robot takes the nearest first.
    # A known pit is not among them.
    lift = OPTIMISM * belief.spread
    lifts = np.minimum(belief.best + lift - belief.estimates, 2 * lift)
    bonuses = np.where(due & (weights == 1), lifts, belief.bonuses)
    if len(coming):
        bonuses *= _left_after(terrain, belief, np.array(coming))
    hopes = np.where(survey.places, belief.estimates + bonuses, plain)
    return Outlook(belief, shares, hopes, shares.step_bonuses, periods, survey.under_way)


def widened(table: Floats, outcomes: int) -> Floats:
    """A table by outcome, with zeros for the outcomes that a distrusting prior has added."""
    added = outcomes - table.shape[2]
    return np.pad(table, ((0, 0), (0, 0), (0, added))) if added else table


def _rare_noise(estimates: Estimates) -> float:
    """The variance of a place that is as good as the best, but pays seldom and much."""
    seen = estimates.visits > 0
    visits, means = estimates.visits[seen], estimates.means[seen]
    if not means.any():
        return 1.0
    level = np.median(means)
    best = np.max(np.abs(means - level) * visits / (visits + 1)) or abs(level)
    return float(_RARITY * best**2)


def _left_after(terrain: Terrain, belief: Belief, coming: np.ndarray) -> Floats:
    """Roughly the share of each bonus that will be left after some visits, whatever they pay."""
    left = np.ones(terrain.size)
    shape = belief.shape
    if shape is not None and shape.radius is not None:
        near = terrain.distances(np.unique(coming), shape.radius).min(axis=0) / shape.radius
        most = shape.own_share + (1 - shape.own_share) * np.minimum(near, 1) ** 2
        left = np.minimum(most / np.maximum(belief.unknown, 1e-300), 1)
    visits = np.bincount(coming, minlength=terrain.size)[coming]
    left[coming] = belief.trust[coming] / (belief.trust[coming] + visits)
    return left
