"""`world.speed` and the keys beside it: the seconds that moves take."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from safe_switch.model.places.geometry import Geometry, Move
from safe_switch.model.places.pace import PATIENCE, MotionModel, timed_prior, usual_allowance
from safe_switch.model.prior import Prior
from safe_switch.model.states import show_state
from safe_switch.scenario import schema
from safe_switch.scenario.entry import Entry
from safe_switch.scenario.route_places import RoutePlaces
from safe_switch.scenario.world import Places

_SHORTEST_TICK = 0.01  # seconds


def read_pace(keys: dict[str, Entry]) -> MotionModel | None:
    """What the keys of `world` say of all moves, if they give a speed."""
    if "speed" not in keys:
        for key in schema.PACE_KEYS:
            if key in keys:
                raise keys[key].error("has no meaning without world.speed. Add that, in m/s")
        return None
    speed = keys["speed"].number(schema.SPEED)
    usual = {"allowance": usual_allowance(speed), "patience": PATIENCE}
    allowance, patience = (
        keys[key].seconds(zero_allowed=True) if key in keys else usual[key] for key in usual
    )
    return MotionModel(speed, allowance, patience)


def with_times(
    geometry: Geometry,
    pace: MotionModel,
    keys: dict[str, Entry],
    places: Places,
    deadline: float | None,
    tick: float | None = None,
) -> Prior:
    """The geometry's prior, timed for a task of `deadline` seconds. `keys` are those of `world`.

    A task that counts steps has no deadline, and then the keys are only checked. A `tick`
    replaces the one that the keys give or imply.
    """
    if "times" in keys:
        pace = _with_move_times(pace, keys["times"], geometry, places)
    if tick is None and "tick" in keys:
        tick = keys["tick"].seconds()
    if tick is not None and tick < _SHORTEST_TICK:
        raise keys["tick"].error(f"must be at least {_SHORTEST_TICK:g} s")
    if deadline is None:
        return geometry.prior
    if tick is not None and 0 < deadline < tick:
        raise keys["tick"].error(f"is longer than the whole task, {deadline:g} s. Shorten it")
    ways = places.ways(geometry.prior) if isinstance(places, RoutePlaces) else None
    with replace(keys["speed"], key="world").blamed():
        return timed_prior(geometry, pace, tick or pace.tick(geometry, deadline), ways)


def _with_move_times(
    pace: MotionModel, entry: Entry, geometry: Geometry, places: Places
) -> MotionModel:
    least, index = pace.seconds(geometry)[0], geometry.prior.index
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
    return replace(pace, within=within, timeouts=timeouts)
