"""Sharing out the rewards seen between places, actions and single outcomes.

A reward is the place's, unless an analysis of variance shows that it also depends on how the robot
got there: on the kind of step, as a cost of moving does, or on that very outcome.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from safe_switch.model.arrays import Floats, Ints
from safe_switch.model.prior import Prior

_SIGNIFICANCE = 1e-4  # the tests are repeated for every plan, so a single one must be strict
_RESOLUTION = 1e-9  # a difference below this share of the largest reward is rounding
_FEWEST_REPEATS = 4  # visits to places seen before, until the noise is believed
_POOLED_VISITS = 8.0  # the weight of all places' noise in the estimate of one's
_MOST_NAMED_ACTIONS = 32  # where there are more, each belongs to a few states only


class Tally(NamedTuple):
    """The rewards seen."""

    counts: Floats  # [state, action, outcome]
    means: Floats  # [state, action, outcome]
    squares: Floats  # squared deviations from those means, by the state arrived in
    freedom: Floats  # and their degrees of freedom


class Shares(NamedTuple):
    """A step's reward is its successor's entry in `places`, plus its own in `steps`, plus noise."""

    visits: Floats  # [state]
    places: Floats  # [state]; 0 where there has been no visit
    steps: Floats | None  # [state, action, outcome]; None while the place explains all
    step_doubt: Floats | None  # the standard error of `steps`; None while kinds of step explain it
    noise: float  # its variance, over all places
    noises: Floats  # and in each


def share_out(prior: Prior, tally: Tally, least_noise: float = 0.0) -> Shares:
    """The simplest account of the rewards that the evidence does not reject."""
    seen = np.flatnonzero(tally.counts)
    counts, means = tally.counts.ravel()[seen], tally.means.ravel()[seen]
    arrived = prior.successors.ravel()[seen]
    visits = np.bincount(arrived, counts, len(prior.states))
    rounding = (_RESOLUTION * np.abs(means).max(initial=0)) ** 2
    floor = max(least_noise, rounding, 1e-300)

    def by_place(values: Floats) -> Floats:
        return np.bincount(arrived, counts * values, len(visits)) / np.maximum(visits, 1e-300)

    def within_places(values: Floats) -> Floats:
        return values - by_place(values)[arrived]

    def exceeds_noise(squares: float, freedom: float, rest: float, rest_freedom: float) -> bool:
        if min(freedom, rest_freedom) < 1:
            return False
        ratio = squares / freedom / max(rest / rest_freedom, floor)
        return bool(fdtrc(freedom, rest_freedom, ratio) < _SIGNIFICANCE)

    def noises(squares: Floats, freedom: Floats) -> tuple[float, Floats]:
        pooled = max(float(squares.sum() / max(freedom.sum(), 1)), floor)
        if freedom.sum() < _FEWEST_REPEATS:  # as yet, any difference may be noise
            pooled = max(pooled, float(np.var(means)) / 2 if len(means) else 0.0)
        own = (squares + _POOLED_VISITS * pooled) / (freedom + _POOLED_VISITS)
        return pooled, np.maximum(own, floor)

    scatter, repeats = float(tally.squares.sum()), float(tally.freedom.sum())
    misfits = within_places(means)
    squares, freedom = float(counts @ misfits**2), len(seen) - int(np.count_nonzero(visits))
    steps = None
    if squares > floor * freedom > 0:
        kinds = np.column_stack([within_places(each) for each in _kinds(prior, seen).T])
        weighted = kinds.T * counts
        effects, _, rank, _ = np.linalg.lstsq(weighted @ kinds, weighted @ misfits, rcond=1e-9)
        rest = float(counts @ (misfits - kinds @ effects) ** 2)
        if exceeds_noise(squares - rest, rank, rest + scatter, freedom - rank + repeats):
            steps = _effects_on_all(prior, effects)
            steps -= np.average(steps.ravel()[seen], weights=counts)
            means = means - steps.ravel()[seen]
            misfits, squares, freedom = within_places(means), rest, freedom - rank

    outcomes = np.maximum(np.bincount(arrived, minlength=len(visits)), 1)
    if not exceeds_noise(squares, freedom, scatter, repeats):
        between = by_place(misfits**2) * visits
        noise, own = noises(tally.squares + between, tally.freedom + outcomes - 1)
        return Shares(visits, by_place(means), steps, None, noise, own)

    # Outcomes differ beyond that. Each gets a part of its own, drawn towards 0 by its noise.
    noise, own = noises(tally.squares, tally.freedom)
    places = np.bincount(arrived, means, len(visits)) / outcomes
    misfits = means - places[arrived]
    variance = max(float(misfits @ misfits) / freedom - noise * np.mean(1 / counts), floor)
    believed = np.zeros(tally.counts.shape)
    believed.ravel()[seen] = variance / (variance + own[arrived] / counts)
    steps = np.zeros(believed.shape) if steps is None else steps
    steps.ravel()[seen] += believed.ravel()[seen] * misfits
    return Shares(visits, places, steps, np.sqrt(variance * (1 - believed)), noise, own)


def _kinds(prior: Prior, outcomes: Ints) -> Floats:
    """What may set a step's cost, as [outcome, kind]: whether it moves, its length, its action."""
    state, action, _ = np.unravel_index(outcomes, prior.successors.shape)
    columns = [prior.successors.ravel()[outcomes] != state]
    if prior.timing is not None:
        columns.append(prior.timing.shortest.ravel()[outcomes] / prior.timing.tick)
    if len(prior.actions) <= _MOST_NAMED_ACTIONS:
        columns += [action == each for each in range(len(prior.actions))]
    return np.column_stack(columns).astype(float)


def _effects_on_all(prior: Prior, effects: Floats) -> Floats:
    """The sum of the effects of its kinds, for every outcome."""
    chunks = np.array_split(np.arange(prior.successors.size), prior.successors.size // 2**16 + 1)
    sums = np.concatenate([_kinds(prior, chunk) @ effects for chunk in chunks])
    return sums.reshape(prior.successors.shape)
