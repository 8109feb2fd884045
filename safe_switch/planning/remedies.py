"""What would make a refused task promisable. Each remedy that is offered has been tried."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from safe_switch import limits
from safe_switch.errors import InputError
from safe_switch.model.problem import Problem
from safe_switch.model.states import show_state
from safe_switch.planning.bounds import RecursiveBound
from safe_switch.planning.feasibility import Feasibility, round_down
from safe_switch.planning.go import GoPolicy

_LONGEST_SEARCH = 20_000  # steps
_QUICK_STATE_STEPS = 5_000_000  # up to this size, remedies are found by solving again and again
_STATES_NAMED = 5
_STRANDING_RISKS = (1e-6, 1e-4, 1e-3, 0.01, 0.1)


@dataclass(frozen=True)
class Remedies:
    """Single changes, each of which makes the task promisable; None where none was found."""

    horizon: int | None  # the shortest, in ticks, with relaxed deadlines
    pr_des: float | None
    epsilon: float | None
    certified: bool | None  # whether the method `certified` can promise it as it is
    resets: bool | None = None  # whether it can be promised if every episode begins at the start
    stranding_risk: float | None = None  # with `certified`


def find_remedies(refused: Feasibility) -> Remedies:
    problem = refused.problem
    quick = refused.can_sweep and refused.sweeps.layers.size <= _QUICK_STATE_STEPS
    certified = None
    if not refused.certified and refused.can_sweep:
        certified = Feasibility(problem, certified=True).feasible
    resets = None
    if not problem.resets:
        resets = Feasibility(replace(problem, resets=True), refused.certified).feasible
    return Remedies(
        horizon=shortest_horizon(refused),
        pr_des=round_down(refused.bounds[problem.starts].min()) or None,
        epsilon=_largest_epsilon(refused) if quick else None,
        certified=certified,
        resets=resets,
        stranding_risk=_stranding_risk(problem) if quick and resets and not certified else None,
    )


def explain(refused: Feasibility) -> str:
    problem, failing = refused.problem, refused.failing
    if refused.feasible:
        return f"pr_des {problem.pr_des:g} can be promised."
    worst = [f"{show_state(s)} {round_down(bound):.4f}" for s, bound in failing[:_STATES_NAMED]]
    return "\n".join(
        [
            f"pr_des {problem.pr_des:g} cannot be promised from {len(failing)} of the "
            f"{len(problem.starts)} states that an episode can start in.",
            f"The lowest bounds, up to {problem.pr_des - failing[0][1]:.4g} short: "
            + ", ".join(worst),
            "What would help:",
            *(f"  - {advice}" for advice in _advice(refused)),
            "To run with no guarantee, set learning.allow_unproven: true.",
        ]
    )


def shortest_horizon(feasibility: Feasibility) -> int | None:
    given, certified = feasibility.problem, feasibility.certified
    problem = replace(given, strict=False) if given.strict else given
    if not _can_be_stretched(problem):
        return None

    def works(horizon: int) -> bool:
        return Feasibility(problem, certified, horizon).feasible

    relaxed = feasibility if problem is given else Feasibility(problem, certified)
    if relaxed.feasible:
        # A refusal asks what would do, and then relaxing the deadlines is all that it takes.
        return _least(works, 1, problem.horizon) if feasibility.feasible else problem.horizon
    size = problem.product.size
    if certified or not isinstance(relaxed.go, GoPolicy):
        longest = min(limits.PLAN_STATE_STEPS // size, 16 * problem.horizon + 256)
        return _least(works, problem.horizon + 1, longest)
    # No policy among GO's ties needs fewer steps than the best of them, so begin there.
    starts = problem.product.initial[problem.starts]
    longest = min(limits.PRODUCT_STATE_STEPS // size, _LONGEST_SEARCH)
    bound = RecursiveBound(problem, relaxed.go.distance, relaxed.go.ties).advance(problem.horizon)
    for horizon in range(problem.horizon, longest):
        if bound.values(starts).min() >= problem.pr_des:
            return _least(works, horizon, min(2 * horizon, longest))
        if bound.settled:
            break
        bound.advance(1)
    return None


def _can_be_stretched(problem: Problem) -> bool:
    """Whether wider windows would only add time, and leave the automaton as it is.

    That is not so where a hold such as `H^62 !wet` sets the time bound: it would have to grow too,
    and a longer episode would then have more time to go wrong.
    """
    automaton = problem.product.automaton
    return automaton.rejecting is None or automaton.size <= problem.horizon


def _advice(refused: Feasibility) -> list[str]:
    problem, remedies = refused.problem, refused.remedies
    advice = []
    if remedies.horizon:
        changes = ["relaxed deadlines"] if problem.strict else []
        if remedies.horizon > problem.horizon:
            changes.append(f"wider windows: {_wider(problem, remedies.horizon)}")
        advice.append(" and ".join(changes))
    if remedies.certified:
        advice.append("learning.method: certified, which can promise this task as it is")
    if remedies.pr_des:
        advice.append(f"a pr_des of at most {remedies.pr_des:g}")
    if remedies.epsilon is not None:
        advice.append(
            f"an epsilon of at most {remedies.epsilon:g}, if the robot slips no more often"
        )
    if remedies.resets:
        advice.append(
            "task.resets: true, if something puts the robot back at the start after each episode"
        )
    if remedies.stranding_risk:
        method = "" if refused.certified else "learning.method: certified with "
        advice.append(
            f"{method}task.stranding_risk: {remedies.stranding_risk:g}, if so many episodes may "
            "end where the next cannot be promised"
        )
    if not advice:
        advice.append(
            "another task or map: a start is cut off from a region, a slip can break the task for "
            "good, or a deadline that is never relaxed is too short"
        )
    return advice


def _wider(problem: Problem, horizon: int) -> str:
    timing = problem.prior.timing
    if timing is None:
        return (
            f"the shortest horizon that would do is {horizon} steps, and this task has "
            f"{problem.horizon}"
        )
    return f"they need {math.ceil((horizon - problem.horizon) * timing.tick)} s more in all"


def _largest_epsilon(refused: Feasibility) -> float | None:
    problem, prior = refused.problem, refused.problem.prior
    hundredths = math.ceil(prior.epsilon * 100 - 1e-9)

    def works(cut: int) -> bool:
        try:
            surer = replace(prior, epsilon=(hundredths - cut) / 100)
        except InputError:  # too small for an action with several likely successors
            return False
        return Feasibility(problem.under(surer), refused.certified).feasible

    cut = _least(works, 1, hundredths - 1)
    return None if cut is None else (hundredths - cut) / 100


def _stranding_risk(problem: Problem) -> float | None:
    for risk in _STRANDING_RISKS:
        if Feasibility(replace(problem, stranding_risk=risk), certified=True).feasible:
            return risk
    return None


def _least(works: Callable[[int], bool], low: int, high: int) -> int | None:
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
