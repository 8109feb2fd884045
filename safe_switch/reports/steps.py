"""The steps of an episode, held against the prior."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

from safe_switch.methods.outcome import Outcome
from safe_switch.model.prior import Prior
from safe_switch.model.problem import Problem


def slips(prior: Prior, states: Sequence[int], actions: Sequence[int]) -> list[bool]:
    """For each step, whether it ended elsewhere than it was meant to."""
    steps = zip(states, actions, states[1:], strict=False)
    return [bool(prior.slipped(*step)) for step in steps]


def done_after(problem: Problem, outcome: Outcome) -> float | None:
    """With units, the seconds from an episode's start to the arrival by which its task was done."""
    prior, product, timing = problem.prior, problem.product, problem.prior.timing
    if not timing.in_seconds or not (outcome.satisfied and outcome.times):
        return None
    position = product.start(prior.index[outcome.states[0]], problem.horizon)
    steps = zip(outcome.actions, outcome.states[1:], pairwise(outcome.times), strict=True)
    for action, state, (before, after) in steps:
        if product.done(position):
            return before
        ticks = timing.tick_of(after) - timing.tick_of(before)
        position = product.step(position, prior.actions.index(action), prior.index[state], ticks)
    return outcome.times[-1]
