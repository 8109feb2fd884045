"""Whether a task can be promised, and if not, what would help. Each remedy has been tried."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

from safe_switch.errors import GuaranteeError, InputError
from safe_switch.mdp.problem import Problem
from safe_switch.mdp.states import show_state
from safe_switch.synthesis.deadlines import (
    least,
    shortest_horizon,
    shortest_task,
    widening_is_enough,
)
from safe_switch.synthesis.layers import Layers
from safe_switch.synthesis.proven_bounds import ProvenBounds
from safe_switch.twtl import parse
from safe_switch.twtl.formula import can_relax

_QUICK_STATE_STEPS = 5_000_000  # up to this size, remedies are found by solving again and again
_QUICK_WORK = 250_000_000  # and up to this much work for one solution
_STATES_NAMED = 5
_STRANDING_RISKS = (1e-6, 1e-4, 1e-3, 0.01, 0.1)


class Feasibility(ProvenBounds):
    """Whether `pr_des` can be promised from every state that an episode can start in.

    `ProvenBounds` decides that. This class adds the explanation of a refusal.
    """

    def require(self) -> None:
        """Refuse, with the explanation, unless the task can be promised."""
        if not self.feasible:
            raise GuaranteeError(self.explain())

    def explain(self) -> str:
        """Where the task cannot be promised, by how much, and what would help."""
        return explain(self)

    @cached_property
    def remedies(self) -> Remedies:
        return _find_remedies(self)

    def shortest_horizon(self) -> int | None:
        """The fewest ticks in which `pr_des` can be promised, with relaxed deadlines.

        They are ticks of this problem. A scenario with another deadline may get another tick, and
        `check` gives a deadline that it has tried at that tick.
        """
        return shortest_horizon(self)


def round_down(probability: float) -> float:
    """To four places, and never upwards: a printed bound must still be a bound."""
    return math.floor(probability * 10_000) / 10_000


@dataclass(frozen=True)
class Remedies:
    """Single changes, each of which makes the task promisable; None where none was found."""

    horizon: int | None  # in ticks, of `formula`
    pr_des: float | None
    epsilon: float | None
    certified: bool | None  # whether the method `certified` can promise it as it is
    resets: bool | None = None  # whether it can be promised if every episode begins at the start
    stranding_risk: float | None = None  # with `certified`
    formula: str | None = None  # the task with the shortest deadlines that would do
    relaxed: bool | None = None  # whether it can be promised as it is with relaxed deadlines


def _find_remedies(refused: Feasibility) -> Remedies:
    problem = refused.problem
    quick = refused.can_solve and _is_quick(refused.solver.layers)
    certified = None
    if not refused.certified and refused.can_solve:
        certified = ProvenBounds(problem, certified=True).feasible
    resets = None
    if not problem.resets:
        resets = ProvenBounds(replace(problem, resets=True), refused.certified).feasible
    relaxed = None
    if problem.strict and can_relax(problem.formula):
        relaxed = ProvenBounds(replace(problem, strict=False), refused.certified).feasible
    formula = shortest_task(refused) if quick or widening_is_enough(problem) else None
    return Remedies(
        horizon=None if formula is None else replace(problem, formula=formula).horizon,
        formula=None if formula is None else str(formula),
        relaxed=relaxed,
        pr_des=round_down(refused.bounds[problem.starts].min()) or None,
        epsilon=_largest_epsilon(refused) if quick else None,
        certified=certified,
        resets=resets,
        stranding_risk=_stranding_risk(problem) if quick and resets and not certified else None,
    )


def _is_quick(layers: Layers) -> bool:
    return layers.size <= _QUICK_STATE_STEPS and layers.work <= _QUICK_WORK


def explain(refused: Feasibility, remedies: Remedies | None = None, runs: bool = False) -> str:
    """Its own remedies were tried at its own tick. Other `remedies` hold with no tick given.

    A task that `runs` all the same needs no word on how to make it run.
    """
    problem, failing = refused.problem, refused.failing
    if refused.feasible:
        return f"pr_des {problem.pr_des:g} can be promised."
    advice = _advice(problem, refused.certified, remedies or refused.remedies, remedies is None)
    worst = [f"{show_state(s)} {round_down(bound):.4f}" for s, bound in failing[:_STATES_NAMED]]
    unproven = [] if runs else ["To run with no guarantee, set learning.allow_unproven: true."]
    return "\n".join(
        [
            f"pr_des {problem.pr_des:g} cannot be promised from {len(failing)} of the "
            f"{len(problem.starts)} states that an episode can start in.",
            f"The lowest bounds, up to {problem.pr_des - failing[0][1]:.4g} short: "
            + ", ".join(worst),
            "What would help:",
            *(f"  - {each}" for each in advice),
            *unproven,
        ]
    )


def _advice(problem: Problem, certified: bool, remedies: Remedies, keep_tick: bool) -> list[str]:
    advice = []
    if remedies.formula:
        timing = problem.prior.timing
        at_tick = f", with world.tick: {timing.tick:g}s" if timing.in_seconds and keep_tick else ""
        advice.append(_later(problem, remedies.formula) + at_tick)
    if remedies.relaxed:
        advice.append("relaxed deadlines, under which only the time of the whole task counts")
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
        method = "" if certified else "learning.method: certified with "
        advice.append(
            f"{method}task.stranding_risk: {remedies.stranding_risk:g}, if so many episodes may "
            "end where the next cannot be promised"
        )
    if not advice:
        advice.append(
            "another task or map: a start is cut off from a region, a deadline is far too short, "
            "or a slip can break the task for good"
        )
    return advice


def _later(problem: Problem, text: str) -> str:
    formula = parse(text, problem.formula.propositions)
    if not widening_is_enough(problem):
        return f"later deadlines, as in {text}"
    if not formula.timed:
        return (
            f"wider windows: the shortest horizon that would do is {formula.time_bound} steps, "
            f"and this task has {problem.horizon}"
        )
    more = math.ceil(formula.seconds - problem.formula.seconds)
    return f"wider windows: they need {more} s more in all, as in {text}"


def _largest_epsilon(refused: Feasibility) -> float | None:
    problem, prior = refused.problem, refused.problem.prior
    hundredths = math.ceil(prior.epsilon * 100 - 1e-9)

    def works(cut: int) -> bool:
        try:
            surer = replace(prior, epsilon=(hundredths - cut) / 100)
        except InputError:  # too small for an action with several likely successors
            return False
        return ProvenBounds(problem.under(surer), refused.certified).feasible

    cut = least(works, 1, hundredths - 1)
    return None if cut is None else (hundredths - cut) / 100


def _stranding_risk(problem: Problem) -> float | None:
    for risk in _STRANDING_RISKS:
        if ProvenBounds(replace(problem, stranding_risk=risk), certified=True).feasible:
            return risk
    return None
