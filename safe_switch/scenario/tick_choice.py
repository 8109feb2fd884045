"""The tick of a task that counts time: the usual one, or a longer one that can be planned with."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from safe_switch import limits
from safe_switch.errors import LimitError
from safe_switch.model.problem import Problem
from safe_switch.planning.layers import Layers
from safe_switch.scenario.entry import Entry

_TICKS = (0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 3, 5, 10, 15, 20, 30, 60, 120, 300, 600, 1800, 3600)
_FEWEST_TICKS = 10  # in an episode
_QUICK_WORK = 250_000_000  # values that one plan reads, which takes about a second
_SMALL_AUTOMATON = 200  # states; it is then the world that costs, and a longer tick gains little


def affordable_tick(
    pose: Callable[[float], Problem],
    tick: float,
    seconds: float,
    given: Entry | None,
    formula: Entry,
) -> tuple[float, list[str]]:
    """The tick for a task of so many `seconds`, and a note if it is not `tick`.

    `pose` gives the problem at any tick. If the scenario has `given` the tick, it is never changed:
    where it is past a limit, the refusal names one that is not.
    """
    refusal = None
    try:
        problem = pose(tick)
        with formula.blamed():
            layers = Layers(problem.product, problem.horizon)
        if given or _is_quick(problem, layers):
            return tick, []
    except LimitError as error:
        refusal = error
    longer = [float(each) for each in _TICKS if tick < each <= seconds / _FEWEST_TICKS]
    found = _shortest(pose, longer)
    if found is None and refusal is None:
        return tick, []
    if found is None:
        raise LimitError(f"{refusal}. A longer tick alone is not enough")
    if given:
        raise given.error(
            f"this task is too large to plan in ticks of {tick:g} s. Set this to {found:g}s, "
            "which fits, or leave it out",
            LimitError,
        )
    cause = "too large" if refusal else "slow"
    return found, [
        f"The tick is {found:g} s, since this task is {cause} to plan in ticks of {tick:g} s. Each "
        "step takes a tick at least, and deadlines are rounded down to ticks. world.tick sets it."
    ]


def _shortest(pose: Callable[[float], Problem], ticks: list[float]) -> float | None:
    """From the longest down, as those cost next to nothing to try."""
    found, share = None, 0.0  # of the nearest limit, at the tick that was found
    for tick in reversed(ticks):
        if found and share * found / tick > 1:  # going past a limit takes seconds to find out
            break
        try:
            problem = pose(tick)
            layers = Layers(problem.product, problem.horizon)
        except LimitError:
            break
        if found and not _is_quick(problem, layers):
            break
        states = problem.product.automaton.size
        found = tick
        share = max(layers.size / limits.PLAN_STATE_STEPS, states / limits.AUTOMATON_STATES)
    return found


def _is_quick(problem: Problem, layers: Layers) -> bool:
    """Or as quick as it should be made: a tick that outlasts most moves keeps the robot waiting."""
    prior = problem.prior
    if layers.work <= _QUICK_WORK or problem.product.automaton.size <= _SMALL_AUTOMATON:
        return True
    moves = prior.usable & (prior.successors[..., 0] != prior.sites[:, None])
    return not moves.any() or bool(np.median(prior.timing.most[..., 0][moves]) == 1)
