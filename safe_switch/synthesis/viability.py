"""The viability kernel: never end an episode where the next could not be promised.

The next episode starts where this one ends, and some states, such as a hazard, are hopeless starts.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from safe_switch.mdp.arrays import Bools, Floats
from safe_switch.mdp.prior import ROUNDING
from safe_switch.synthesis.plans import AllowedActions
from safe_switch.synthesis.value_iteration import RobustValueIteration


@dataclass(frozen=True, eq=False)
class Viability:
    """Under the `allowed` actions, an episode from a `viable` state ends in one, but for
    `stranding_risk`, and the best policy satisfies the task with at least `bound`.
    """

    viable: Bools
    allowed: AllowedActions
    bound: Floats
    stranding_risk: float = 0.0
    step_risk: float = 0.0  # the most that one action may add to that


def find_viability(
    solver: RobustValueIteration, risks: tuple[float, float] | None = None
) -> Viability:
    """The largest set of viable states that holds the problem's first starts.

    With `risks`, which are the stranding risks of an episode and of a step, it is the largest set
    under those, whichever starts it holds.

    It takes no stranding risk if it can do without. A robot that has slipped into a hazard can go
    on slipping, so a task that passes close to one cannot. If there is no such set, all actions are
    allowed and `viable` is empty.
    """
    problem = solver.problem
    unrestricted = solver.safest(solver.all_usable)
    promisable = unrestricted >= problem.pr_des
    if promisable[problem.starts].all():
        return Viability(promisable, solver.all_usable, unrestricted)

    def will_do(viable: Bools) -> bool:
        return bool(viable[problem.starts].any() if risks else viable[problem.first_starts].all())

    for risk, step_risk in [risks] if risks else _risks(problem.stranding_risk, solver):
        viable = promisable
        while will_do(viable) and not problem.resets:
            allowed, ends_well = _ending_in(viable[problem.prior.sites], solver, risk, step_risk)
            bound = solver.safest(allowed)
            kept = viable & ends_well & (bound >= problem.pr_des)
            if (kept == viable).all():
                return Viability(viable, allowed, bound, risk, step_risk)
            viable = kept
    return Viability(np.zeros_like(promisable), solver.all_usable, unrestricted)


def _risks(risk: float, solver: RobustValueIteration) -> Iterator[tuple[float, float]]:
    """The risk of an episode and that of one step, from the most careful on."""
    yield 0.0, 0.0
    if risk > 0:
        yield from ((risk, risk / parts) for parts in (solver.layers.horizon + 1, 4, 1))


def _ending_in(
    goal: Bools, solver: RobustValueIteration, risk: float, step_risk: float
) -> tuple[AllowedActions, Bools]:
    """Actions under which an episode ends outside `goal` with at most `risk`, and from where."""
    allowed, chance = _viable_actions(goal, solver, step_risk)
    if step_risk * (solver.layers.horizon + 1) <= risk * (1 + ROUNDING):  # if each takes its share
        return allowed, chance >= 1 - step_risk
    # Only the task may take such risks, and then it must be worked out what they add up to.
    allowed = AllowedActions(allowed.undecided, _viable_actions(goal, solver, 0.0)[0].decided)
    return allowed, solver.least_chance(allowed, goal) >= 1 - risk * (1 + ROUNDING)


def _viable_actions(
    goal: Bools, solver: RobustValueIteration, risk: float
) -> tuple[AllowedActions, Floats]:
    """The actions after which `goal` can be kept to but for `risk`, and each state's best chance.

    A state with no such action allows its least risky ones. Each step thus adds at most `risk`.
    """
    undecided: list[Bools] = []
    decided: list[Bools] = []
    for by_action, chance in solver.best_chances(goal):
        mask = by_action >= np.minimum(chance, 1 - risk * (1 + ROUNDING))[:, None]
        if undecided and (mask == undecided[-1]).all():  # shared masks make planning faster
            undecided.append(undecided[-1])
            decided.append(decided[-1])
        else:
            undecided.append(mask)
            decided.append(mask & ~solver.job_rule.jobs)
    return AllowedActions(undecided, decided), chance
