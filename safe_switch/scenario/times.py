"""`world.speed` and the keys beside it: the seconds that moves take, and the choice of a tick."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from safe_switch import limits
from safe_switch.errors import LimitError
from safe_switch.mdp.prior import Prior
from safe_switch.mdp.problem import Problem
from safe_switch.mdp.states import show_state
from safe_switch.scenario import schema
from safe_switch.scenario.entry import Entry
from safe_switch.scenario.places import PlaceReader
from safe_switch.synthesis.layers import Layers
from safe_switch.world.geometry import Geometry, Move
from safe_switch.world.move_times import (
    KINEMATIC_ALLOWANCE,
    PATIENCE,
    MotionModel,
    timed_prior,
    usual_allowance,
)

_SHORTEST_TICK = 0.01  # seconds

_TICKS = (0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 3, 5, 10, 15, 20, 30, 60, 120, 300, 600, 1800, 3600)
_FEWEST_TICKS = 10  # in an episode
_QUICK_WORK = 250_000_000  # values that one plan reads, which takes about a second
_SMALL_AUTOMATON = 200  # states; it is then the world that costs, and a longer tick gains little


def read_motion(keys: dict[str, Entry], learned: bool = False) -> MotionModel | None:
    """What the keys of `world` say of all moves, if they give a speed."""
    if "speed" not in keys:
        for key in schema.PACE_KEYS:
            if key in keys:
                raise keys[key].error("has no meaning without world.speed. Add that, in m/s")
        return None
    speed = keys["speed"].number(schema.SPEED)
    kinematics = {
        key: keys[key].number(rule) for key, rule in schema.KINEMATICS.items() if key in keys
    }
    if len(kinematics) == 1:
        (given,), (missing,) = kinematics, schema.KINEMATICS.keys() - kinematics.keys()
        raise keys[given].error(f"needs world.{missing} too. Give both, or neither")
    usual = {
        "allowance": KINEMATIC_ALLOWANCE if kinematics else usual_allowance(speed),
        "patience": PATIENCE,
    }
    allowance, patience = (
        keys[key].seconds(zero_allowed=True) if key in keys else usual[key] for key in usual
    )
    acceleration, turn_rate = kinematics.get("acceleration"), kinematics.get("turn_rate")
    return MotionModel(
        speed, allowance, patience, acceleration=acceleration, turn_rate=turn_rate, learned=learned
    )


def with_times(
    geometry: Geometry,
    motion: MotionModel,
    keys: dict[str, Entry],
    places: PlaceReader,
    deadline: float | None,
    tick: float | None = None,
) -> Prior:
    """The geometry's prior, timed for a task of `deadline` seconds. `keys` are those of `world`.

    A task that counts steps has no deadline, and then the keys are only checked. A `tick`
    replaces the one that the keys give or imply.
    """
    if tick is None and "tick" in keys:
        tick = keys["tick"].seconds()
    if tick is not None and tick < _SHORTEST_TICK:
        raise keys["tick"].error(f"must be at least {_SHORTEST_TICK:g} s")
    if deadline is None:
        return geometry.prior
    if tick is not None and 0 < deadline < tick:
        raise keys["tick"].error(f"is longer than the whole task, {deadline:g} s. Shorten it")
    ways = places.ways(geometry.prior)
    with replace(keys["speed"], key="world").blamed():
        return timed_prior(geometry, motion, tick or motion.tick(geometry, deadline), ways)


def with_move_times(
    motion: MotionModel, entry: Entry, geometry: Geometry, places: PlaceReader
) -> MotionModel:
    least, index = motion.seconds(geometry)[0], geometry.prior.index
    within: dict[Move, float] = {}
    timeouts: dict[Move, float] = {}
    for item in entry.items("a list of {from, to, within}"):
        keys = item.section(schema.MOVE_TIME)
        tail, head = places.state(keys["from"]), places.state(keys["to"])
        words = f"from {show_state(tail)} to {show_state(head)}"
        actions = np.flatnonzero(geometry.targets[index[tail]] == index[head])
        if not actions.size:
            raise item.error(f"no single move leads {words}. Name two neighbours, in their order")
        move = index[tail], actions.item(0)
        if move in within:
            raise item.error(f"the move {words} has a time already. Keep one")
        within[move] = keys["within"].seconds()
        if within[move] < least[move]:
            raise keys["within"].error(
                f"the move {words} takes {least[move]:.4g} s at the top speed. "
                "Allow at least that, or raise world.speed"
            )
        if "timeout" in keys:
            timeouts[move] = keys["timeout"].seconds()
            if timeouts[move] < within[move]:
                raise keys["timeout"].error("is less than 'within'. Make it at least as long")
    return replace(motion, within=within, timeouts=timeouts)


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
