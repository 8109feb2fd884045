"""The shortest deadline with which a task can be promised."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import cache

from safe_switch import limits
from safe_switch.errors import InputError
from safe_switch.mdp.problem import Problem
from safe_switch.synthesis.bounds import RecursiveBound
from safe_switch.synthesis.go import GoPolicy
from safe_switch.synthesis.proven_bounds import ProvenBounds
from safe_switch.twtl import parse, scaling
from safe_switch.twtl.formula import (
    Chain,
    Formula,
    Globally,
    Length,
    Window,
    can_relax,
)

_LONGEST_SEARCH = 20_000  # steps
_MOST_STRETCH = 4  # for a task that must be compiled anew for each try


def shortest_horizon(proven: ProvenBounds) -> int | None:
    """In ticks, with relaxed deadlines; None if none was found."""
    relaxed, certified = _relaxed(proven), proven.certified
    problem = relaxed.problem
    if not only_the_horizon_counts(problem.formula):
        formula = shortest_task(relaxed)
        return None if formula is None else replace(problem, formula=formula).horizon

    def works(horizon: int) -> bool:
        return ProvenBounds(problem, certified, horizon).feasible

    if relaxed.feasible:
        return least(works, 1, problem.horizon)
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


def _relaxed(proven: ProvenBounds) -> ProvenBounds:
    if not proven.problem.strict:
        return proven
    return ProvenBounds(replace(proven.problem, strict=False), proven.certified)


def widening_is_enough(problem: Problem) -> bool:
    """Whether only the sum of its windows counts, however it is shared out among them."""
    formula = problem.formula
    return not (problem.strict and can_relax(formula)) and only_the_horizon_counts(formula)


def only_the_horizon_counts(formula: Formula) -> bool:
    """Whether widening its relaxed windows adds time, and leaves the automaton as it is.

    That is not so for `F` and `U`, whose deadlines are strict, nor where a hold such as
    `H^62 !wet` runs beside a window, and would have to grow with it.
    """
    whole = formula.length(formula.timed)

    def relaxed(part: Formula, beside: bool = False) -> bool:
        if isinstance(part, Window):
            return True
        if isinstance(part, Chain):
            beside |= part.operator == "&" and scaling.has_deadline(part)
            return all(relaxed(each, beside) for each in part.parts)
        return part.boolean or (isinstance(part, Globally) and part.end < whole and not beside)

    return relaxed(formula)


def shortest_task(
    proven: ProvenBounds, posed: Callable[[Formula], Problem] | None = None
) -> Formula | None:
    """The task with its deadlines scaled alike, as short as it can be promised. It has been tried
    as it is written, under the problem's own kind of deadlines.

    `posed` gives the problem that another task would be. Its tick may differ from this one's.
    """
    problem, certified = proven.problem, proven.certified
    task, timing = problem.formula, problem.prior.timing
    whole = task.length(task.timed)

    def scaled(length: int) -> Formula:
        if widening_is_enough(problem):
            return _resized(task, length, task.timed)
        return scaling.scaled(task, Fraction(length) / Fraction(whole))

    @cache
    def tried(formula: Formula) -> Problem | None:
        try:
            formula = parse(str(formula), formula.propositions)
            changed = posed(formula) if posed else replace(problem, formula=formula)
            return changed if ProvenBounds(changed, certified).feasible else None
        except InputError:  # too short to be a task, or too large to plan for
            return None

    def works(length: int) -> bool:
        try:
            return tried(scaled(length)) is not None
        except InputError:  # a condition might not cover what it is meant to
            return False

    guess = math.ceil(whole)
    if only_the_horizon_counts(task):
        # With relaxed deadlines one automaton serves for every length, so this search is quick.
        horizon = shortest_horizon(_relaxed(proven))
        if horizon is None:
            return None
        if not timing.in_seconds:
            guess = horizon
        else:
            guess = math.ceil(round(whole + (horizon - problem.horizon) * timing.tick, 6))
    if not works(guess):
        length = least(works, guess + 1, max(_MOST_STRETCH * guess, math.ceil(whole)))
    else:
        length = least(works, 1, guess) if works(guess - 1) else guess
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


def _resized(formula: Formula, length: Length, timed: bool) -> Formula:
    """With its windows set so that it lasts for `length`, or as near to that as it can."""
    if isinstance(formula, Window):
        body = formula.body
        if body.length(timed) > length - formula.start:
            body = _resized(body, length - formula.start, timed)
        return replace(formula, body=body, end=max(length, formula.start + body.length(timed)))
    if not isinstance(formula, Chain) or not can_relax(formula):
        return formula
    if formula.operator != "*":
        return replace(formula, parts=tuple(_resized(p, length, timed) for p in formula.parts))
    shortest = replace(formula, parts=tuple(_resized(p, 0, timed) for p in formula.parts))
    spare = max(length - shortest.length(timed), 0)
    weights = [(part.length(timed) or 1) if can_relax(part) else 0 for part in formula.parts]
    parts = []
    for number, (part, weight) in enumerate(zip(shortest.parts, weights, strict=True)):
        later = sum(weights[number + 1 :])
        share = spare * weight // (weight + later) if later else spare
        parts.append(_resized(part, part.length(timed) + share, timed))
        spare -= share
    return replace(formula, parts=tuple(parts))
