"""A safe `epsilon` from recorded steps."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from scipy.special import betaincinv

from safe_switch.errors import InputError
from safe_switch.methods.outcome import Outcome
from safe_switch.model.prior import Prior, show_state


@dataclass(frozen=True)
class Calibration:
    """`epsilon` bounds the slip rate with `confidence`, if the rate is alike everywhere.

    Where the steps show that it is not, `trouble` names the places, and `epsilon` covers them too.
    """

    epsilon: float
    confidence: float
    steps: int  # those that could have slipped
    slips: int
    outside_prior: int  # steps that the prior rules out; no epsilon covers those
    trouble: list[str]


def calibrate(prior: Prior, outcomes: Iterable[Outcome], confidence: float) -> Calibration:
    """The Clopper-Pearson upper bound, for all steps and for each group that is surely worse."""
    if not 0.5 <= confidence < 1:
        raise InputError(f"the confidence must be at least 0.5 and below 1, not {confidence}")
    steps, slips, outside_prior = _count(prior, outcomes)
    total, slipped = steps.pop("", 0), slips.pop("", 0)
    if total == 0:
        raise InputError("no step that could have slipped is recorded; run some episodes first")

    error = 1 - confidence
    bounds = {"": _upper(slipped, total, error)}
    for group, count in steps.items():
        shared_error = error / len(steps)
        if 1 - _upper(count - slips[group], count, shared_error) > bounds[""]:
            bounds[group] = _upper(slips[group], count, shared_error)
    trouble = [
        f"{group}: {slips[group]} slips in {steps[group]} steps"
        for group in sorted(filter(None, bounds), key=lambda group: -bounds[group])
    ]
    epsilon = math.ceil(max(bounds.values()) * 1000) / 1000
    return Calibration(epsilon, confidence, total, slipped, outside_prior, trouble)


def _count(prior: Prior, outcomes: Iterable[Outcome]) -> tuple[Counter[str], Counter[str], int]:
    steps: Counter[str] = Counter()
    slips: Counter[str] = Counter()
    outside_prior = 0
    for outcome in outcomes:
        for origin, name, end in zip(
            outcome.states, outcome.actions, outcome.states[1:], strict=False
        ):
            step = prior.index[origin], prior.actions.index(name), prior.index[end]
            outside_prior += prior.slot(*step) is None
            if (slipped := prior.slipped(*step)) is not None:
                place = f"from {show_state(origin)}"
                groups = "", f"action {name}", place, f"action {name} {place}"
                steps.update(groups)
                slips.update(groups * slipped)
    return steps, slips, outside_prior


def _upper(events: int, trials: int, error: float) -> float:
    return 1.0 if events == trials else float(betaincinv(events + 1, trials - events, 1 - error))
