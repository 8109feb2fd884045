"""What would make a refused task promisable. Each remedy that is offered has been tried."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from safe_switch.errors import InputError
from safe_switch.model.problem import Problem
from safe_switch.model.states import show_state
from safe_switch.planning.deadlines import (
    least,
    only_the_horizon_counts,
    shortest_horizon,
    shortest_task,
)
from safe_switch.planning.feasibility import Feasibility, round_down
from safe_switch.planning.layers import Layers

_QUICK_STATE_STEPS = 5_000_000  # up to this size, remedies are found by solving again and again
_QUICK_WORK = 250_000_000  # and up to this much work for one solution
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
    formula: str | None = None  # with that horizon, where widening the windows is not enough


def find_remedies(refused: Feasibility) -> Remedies:
    problem = refused.problem
    quick = refused.can_sweep and _is_quick(refused.sweeps.layers)
    certified = None
    if not refused.certified and refused.can_sweep:
        certified = Feasibility(problem, certified=True).feasible
    resets = None
    if not problem.resets:
        resets = Feasibility(replace(problem, resets=True), refused.certified).feasible
    horizon = formula = None
    if only_the_horizon_counts(problem.formula):
        horizon = shortest_horizon(refused)
    elif quick and (formula := shortest_task(refused)):
        horizon = replace(problem, formula=formula).horizon
    return Remedies(
        horizon=horizon,
        formula=None if formula is None else str(formula),
        pr_des=round_down(refused.bounds[problem.starts].min()) or None,
        epsilon=_largest_epsilon(refused) if quick else None,
        certified=certified,
        resets=resets,
        stranding_risk=_stranding_risk(problem) if quick and resets and not certified else None,
    )


def _is_quick(layers: Layers) -> bool:
    return layers.size <= _QUICK_STATE_STEPS and layers.work <= _QUICK_WORK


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


def _advice(refused: Feasibility) -> list[str]:
    problem, remedies = refused.problem, refused.remedies
    advice = []
    if remedies.horizon:
        changes = ["relaxed deadlines"] if problem.strict else []
        if remedies.horizon > problem.horizon and remedies.formula:
            changes.append(f"later deadlines, as in {remedies.formula}")
        elif remedies.horizon > problem.horizon:
            changes.append(f"wider windows: {_wider(problem, remedies.horizon)}")
        advice += [" and ".join(changes)] if changes else []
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
            "another task or map: a start is cut off from a region, or a slip can break the task "
            "for good"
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

    cut = least(works, 1, hundredths - 1)
    return None if cut is None else (hundredths - cut) / 100


def _stranding_risk(problem: Problem) -> float | None:
    for risk in _STRANDING_RISKS:
        if Feasibility(replace(problem, stranding_risk=risk), certified=True).feasible:
            return risk
    return None
