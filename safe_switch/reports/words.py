"""Figures and doubts, as a person would say them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import numpy as np

from safe_switch.belief.record import DEBT_LIMIT, PromiseRecord
from safe_switch.mdp.prior import Prior

OPERATOR = "operator"  # the cause of a doubt that is a closed area


def counted(number: int, noun: str) -> str:
    """Such as "1 step" and "1,200 steps"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def duration(seconds: float) -> str:
    """Such as "7.5 s", "6 min" and "1 h 2 min 3 s"."""
    minutes, rest = divmod(round(seconds, 3), 60)
    hours, minutes = divmod(minutes, 60)
    parts = zip((hours, minutes, rest), ("h", "min", "s"), strict=True)
    return " ".join(f"{number:g} {unit}" for number, unit in parts if number) or "0 s"


def span(ticks: int, tick: float | None) -> str:
    """A stretch of an episode, in the unit of its task."""
    return counted(ticks, "step") if tick is None else duration(ticks * tick)


def promised(probability: float) -> str:
    """A percentage that is rounded down, so that it never says more than was promised."""
    return f"{int(Decimal(str(probability)) * 1000) / 10:g}%"


def promises(made: int, kept: int, unpromised: int) -> str:
    """Such as "promised 40, kept 39; 2 more with no promise"."""
    apart = f"; {unpromised:,} more with no promise" if unpromised else ""
    return f"promised {made:,}, kept {kept:,}{apart}"


def debt(record: PromiseRecord) -> str:
    """The record's debt, and what is being done about it. Empty where the record only counts."""
    if not record.enforced:
        return ""
    if not record.may_promise:
        effect = "nothing is promised until some of it has lapsed"
    elif record.stretch > 1:
        effect = f"the task comes first, and moves are allowed {record.stretch - 1:.0%} longer"
    elif not record.may_risk:
        effect = "the task comes first, and no risk is spent on reward"
    else:
        effect = "too little to change anything"
    return f"{math.floor(record.debt * 10) / 10:g}, against a limit of {DEBT_LIMIT:g}: {effect}"


def doubt(facts: Mapping[str, Any]) -> str:
    """One of an episode line's `doubts`."""
    passage, epsilon = facts["passage"], facts["epsilon"]
    if facts["cause"] == OPERATOR:
        return f"Closed by the operator: {passage}"
    if facts["cause"] == "robot":
        return f"Reported shut by the robot: {passage}"
    if not facts["states"]:
        rate = "how often is being measured" if epsilon >= 1 else f"up to {epsilon:.0%} of them"
        return f"The robot fails more moves than was assumed: {rate}"
    if epsilon >= 1:
        return f"Taken for shut: {passage}"
    return f"May fail {epsilon:.0%} of the time: {passage}"


def assumptions(prior: Prior) -> str:
    """What a prior says of slips, such as "epsilon 0.2"."""
    own = prior.stated_low is not None or prior.stated_high is not None
    if not uses_epsilon(prior):
        return "each move's own probabilities" if own else "moves that cannot slip"
    if own:
        return f"epsilon {prior.epsilon:g}, except where zones or actions have their own"
    return f"epsilon {prior.epsilon:g}"


def uses_epsilon(prior: Prior) -> bool:
    """Whether `task.epsilon` bounds some move."""
    governed = prior.likely & (prior.possible_count > 1)[..., None]
    return bool(
        (governed if prior.stated_low is None else governed & np.isnan(prior.stated_low)).any()
    )
