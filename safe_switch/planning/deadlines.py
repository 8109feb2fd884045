"""The shortest deadline with which a task can be promised."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

from safe_switch import limits
from safe_switch.errors import InputError
from safe_switch.planning.bounds import RecursiveBound
from safe_switch.planning.feasibility import Feasibility
from safe_switch.planning.go import GoPolicy
from safe_switch.twtl.formula import Arrow, Bounded, Chain, Formula, Globally, Window

_LONGEST_SEARCH = 20_000  # steps
_MOST_STRETCH = 4  # for a task that must be compiled anew for each try


def shortest_horizon(feasibility: Feasibility) -> int | None:
    """In ticks, with relaxed deadlines; None if none was found."""
    given, certified = feasibility.problem, feasibility.certified
    problem = replace(given, strict=False) if given.strict else given
    if not only_the_horizon_counts(problem.formula):
        formula = shortest_task(feasibility)
        return None if formula is None else replace(problem, formula=formula).horizon

    def works(horizon: int) -> bool:
        return Feasibility(problem, certified, horizon).feasible

    relaxed = feasibility if problem is given else Feasibility(problem, certified)
    if relaxed.feasible:
        # A refusal asks what would do, and then relaxing the deadlines is all that it takes.
        return least(works, 1, problem.horizon) if feasibility.feasible else problem.horizon
    size = problem.product.size
    if certified or not isinstance(relaxed.go, GoPolicy):
        longest = min(limits.PLAN_STATE_STEPS // size, 16 * problem.horizon + 256)
        return least(works, problem.horizon + 1, longest)
    # No policy among GO's ties needs fewer steps than the best of them, so begin there.
    starts = problem.product.initial[problem.starts]
    longest = min(limits.PRODUCT_STATE_STEPS // size, _LONGEST_SEARCH)
    bound = RecursiveBound(problem, relaxed.go.distance, relaxed.go.ties).advance(problem.horizon)
    for horizon in range(problem.horizon, longest):
        if bound.values(starts).min() >= problem.pr_des:
            return least(works, horizon, min(2 * horizon, longest))
        if bound.settled:
            break
        bound.advance(1)
    return None


def only_the_horizon_counts(formula: Formula) -> bool:
    """Whether widening its relaxed windows adds time, and leaves the automaton as it is.

    That is not so for `F` and `U`, whose deadlines are strict, nor where a hold such as
    `H^62 !wet` lasts for the whole episode, and would have to grow with it.
    """
    whole = formula.length(formula.timed)

    def relaxed(part: Formula) -> bool:
        if isinstance(part, Window):
            return True
        if isinstance(part, Chain):
            return all(map(relaxed, part.parts))
        return part.boolean or (isinstance(part, Globally) and part.end < whole)

    return relaxed(formula)


def shortest_task(feasibility: Feasibility) -> Formula | None:
    """The task with all its deadlines scaled alike, as short as it can be promised."""
    problem = replace(feasibility.problem, strict=False)
    whole = problem.formula.length(problem.formula.timed)

    def scaled(length: int) -> Formula:
        return _scaled(problem.formula, Fraction(length) / Fraction(whole), whole)

    def works(length: int) -> bool:
        try:
            changed = replace(problem, formula=scaled(length))
            return Feasibility(changed, feasibility.certified).feasible
        except InputError:  # too short to be a task, or too large to plan for
            return False

    now = math.ceil(whole)
    low, high = (1, now) if feasibility.feasible else (now, _MOST_STRETCH * now)
    length = least(works, low, high)
    return None if length is None else scaled(length)


def least(works: Callable[[int], bool], low: int, high: int) -> int | None:
    """The least number from `low` to `high` that works, if all greater ones work too."""
    failed, trial, stride = low - 1, low, max(high // 64, 1)
    while trial > high or not works(trial):
        if trial >= high:
            return None
        failed, trial, stride = trial, min(trial + stride, high), stride * 2
    while trial - failed > 1:
        middle = (failed + trial) // 2
        failed, trial = (failed, middle) if works(middle) else (middle, trial)
    return trial


def _scaled(formula: Formula, factor: Fraction, whole: int | Fraction) -> Formula:
    """Holds keep their length, unless they last for the `whole` episode."""
    if isinstance(formula, Chain):
        return replace(formula, parts=tuple(_scaled(p, factor, whole) for p in formula.parts))
    if isinstance(formula, Arrow) and formula.operator == "->":
        return replace(formula, right=_scaled(formula.right, factor, whole))
    if not isinstance(formula, Bounded):
        return formula
    end = formula.end
    if not isinstance(formula, Globally) or end >= whole:
        end = max(math.ceil(end * factor), formula.start)
    return replace(formula, body=_scaled(formula.body, factor, whole), end=end)
