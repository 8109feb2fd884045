"""How a scenario differs from the one that a stored run was made with."""

from __future__ import annotations

from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from safe_switch.mdp.prior import Prior
from safe_switch.mdp.timing import StepTiming
from safe_switch.scenario.scenario import Scenario
from safe_switch.store.run_file import Setup


def incompatibilities(stored: Scenario, new: Scenario) -> list[str]:
    """The changes after which what was learned in `stored` would mean something else."""
    changes = []
    if not _same_moves(stored.problem.prior, new.problem.prior) or _frame(stored) != _frame(new):
        changes.append("the map (world)")
    if moved := [
        name for name, states in stored.regions.items() if new.regions.get(name) != states
    ]:
        changes.append(f"regions ({', '.join(moved)})")
    if stored.orders is not None and new.orders is None:
        changes.append("the key 'orders' was removed")
    for key in ("method", "learner"):
        was, now = getattr(stored.settings, key), getattr(new.settings, key)
        if was != now:
            changes.append(f"learning.{key} (was {was}, now {now})")
    return changes


def new_premises(stored: Scenario, new: Scenario) -> list[str]:
    """The changes that keep what was learned about reward, but void the evidence for a promise."""
    was, now = _premises(stored), _premises(new)
    changes = [f"{key} (was {was[key]}, now {now[key]})" for key in was if was[key] != now[key]]
    before, after = stored.problem.prior, new.problem.prior
    tables = ("successors", "low", "high", "timing", "terminal")
    if not changes and not all(_equal(getattr(before, n), getattr(after, n)) for n in tables):
        changes.append("the probabilities or times of moves")
    return changes


def same_robot(before: Setup, now: Setup) -> bool:
    """As far as can be told: one real robot looks like another."""
    if not (before.simulated and now.simulated):
        return before.simulated == now.simulated
    old, new = before.scenario.require_truth(), now.scenario.require_truth()
    moves_alike = _equal(old.probabilities, new.probabilities) and _equal(old.seconds, new.seconds)
    return moves_alike and (old.events, old.driving) == (new.events, new.driving)


def same_travel_times(before: Setup, now: Setup) -> bool:
    """Whether the times that were learned under one setup are of the same moves and robot."""
    one, other = before.scenario.problem.motion, now.scenario.problem.motion
    if one is None or other is None or not same_robot(before, now):
        return False
    names = "acceleration", "turn_rate", "driving"
    return all(_equal(getattr(one, name), getattr(other, name)) for name in names)


def _same_moves(before: Prior, after: Prior) -> bool:
    """What each action aims at. Zones and units change only the ways in which it can fail."""
    return (
        (before.states, before.actions) == (after.states, after.actions)
        and np.array_equal(before.offered, after.offered)
        and np.array_equal(before.successors[..., 0], after.successors[..., 0])
    )


def _frame(scenario: Scenario) -> tuple[float, ...] | None:
    return None if scenario.grid is None else (scenario.grid.cell_size, *scenario.grid.origin)


def _premises(scenario: Scenario) -> dict[str, object]:
    problem = scenario.problem
    return {
        "task.formula": problem.formula,
        "task.deadlines": "strict" if problem.strict else "relaxed",
        "task.attempt": problem.attempt,
        "task.epsilon": problem.prior.epsilon,
    }


def _equal(one: Any, other: Any) -> bool:
    if isinstance(one, StepTiming) or isinstance(other, StepTiming):
        return type(one) is type(other)
    if is_dataclass(one) and type(one) is type(other):
        return all(_equal(getattr(one, f.name), getattr(other, f.name)) for f in fields(one))
    return np.array_equal(one, other)
