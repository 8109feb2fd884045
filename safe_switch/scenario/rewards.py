"""`simulation.rewards`: what places and steps pay."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from safe_switch.model.arrays import Bools
from safe_switch.model.places.geometry import move_targets
from safe_switch.model.prior import Prior
from safe_switch.model.states import State, show_state
from safe_switch.scenario import schema
from safe_switch.scenario.entry import Entry, shorten, suggest
from safe_switch.scenario.route_places import RoutePlaces
from safe_switch.scenario.world import Places

_ALL_MOVES = "moving"


class _Pay(NamedTuple):
    """What a place pays."""

    value: float = 0.0
    chance: float = 1.0
    renews_in: float = 0.0


def read_rewards(items: list[Entry], prior: Prior, places: Places) -> dict[str, Any]:
    """The fields of a `Truth` that hold rewards."""
    given: dict[State, tuple[_Pay, Entry]] = {}
    step_rewards, renewals = None, []
    paying = places.states_near if isinstance(places, RoutePlaces) else places.states
    for item in items:
        keys = item.section(schema.REWARD)
        value = keys["value"].number(schema.REWARD_VALUE)
        if _is_for_steps(item, keys):
            earlier = 0.0 if step_rewards is None else step_rewards
            step_rewards = earlier + value * _steps(item, keys, prior, places)
            continue
        chance = keys["chance"].number(schema.REWARD_CHANCE) if "chance" in keys else 1.0
        renewals += [keys["renews_in"]] if "renews_in" in keys else []
        pay = _Pay(value, chance, _renews_in(keys.get("renews_in"), prior))
        for state in paying(keys["cells"]):
            _require_agreement(state, (pay, item), given.setdefault(state, (pay, item)))

    table = np.tile(_Pay(), (len(prior.states), 1))
    for state, (pay, _) in given.items():
        table[prior.index[state]] = pay
    values, chances, periods = table[prior.sites].T.copy()
    return {
        "rewards": values * chances,
        "step_rewards": step_rewards,
        "chance": chances if (chances < 1).any() else None,
        "renews_in": periods if renewals else None,
        "renews_by_clock": _by_clock(renewals),
    }


def _is_for_steps(item: Entry, keys: dict[str, Entry]) -> bool:
    of_steps = [key for key in schema.STEP_REWARD_KEYS if key in keys]
    of_places = [key for key in schema.PLACE_REWARD_KEYS if key in keys]
    if of_steps and of_places:
        raise item.error(
            f"'{of_places[0]}' is for a reward at places, and '{of_steps[0]}' for one on steps. "
            "Make it one or the other"
        )
    if not of_steps and "cells" not in keys:
        raise item.error("'cells' is missing. Say where it is paid, or for which 'actions'")
    return bool(of_steps)


def _require_agreement(state: State, new: tuple[_Pay, Entry], old: tuple[_Pay, Entry]) -> None:
    for name, here, there in zip(("reward", "chance", "renews_in"), new[0], old[0], strict=True):
        if here != there:
            raise new[1].error(
                f"{show_state(state)} gets the {name} {here:g} here and {there:g} at "
                f"{old[1].place}. Rewards do not add up: give it one"
            )


def _renews_in(entry: Entry | None, prior: Prior) -> float:
    if entry is None:
        return 0.0
    if not entry.has_unit:
        return entry.number({"exclusiveMinimum": 0})
    if not prior.timing.in_seconds:
        raise entry.error("the task counts steps, so no time passes. Give a number of steps")
    return entry.seconds()


def _by_clock(renewals: list[Entry]) -> bool:
    for entry in renewals:
        if entry.has_unit != renewals[0].has_unit:
            raise entry.error(
                f"one of this and {renewals[0].key} counts steps, and the other time. "
                "Give both a unit, or neither"
            )
    return any(entry.has_unit for entry in renewals)


def _steps(item: Entry, keys: dict[str, Entry], prior: Prior, places: Places) -> Bools:
    """The outcomes that fit all of `actions`, `from` and `to`."""

    def among(key: str) -> Bools:
        return np.isin(prior.sites, [prior.index[state] for state in places.states(keys[key])])

    steps = prior.possible.copy()
    if "actions" in keys:
        steps &= _actions(keys["actions"], prior)[..., None]
    if "from" in keys:
        steps &= among("from")[:, None, None]
    if "to" in keys:
        steps &= among("to")[prior.successors]
    if not steps.any():
        raise item.error("no step fits this reward. Check its 'actions', 'from' and 'to'")
    return steps


def _actions(entry: Entry, prior: Prior) -> Bools:
    """The actions that an entry names, `[state, action]`."""
    chosen = np.zeros(prior.offered.shape, bool)
    for item in entry.value if isinstance(entry.value, list) else [entry]:
        name = item.text(f"the name of an action, or {_ALL_MOVES}")
        if name in prior.actions:
            chosen[:, prior.actions.index(name)] = True
        elif name == _ALL_MOVES:
            chosen |= move_targets(prior) >= 0
        else:
            remedy = suggest(name, [*prior.actions, _ALL_MOVES])
            raise item.error(f"there is no action '{shorten(name)}'. {remedy}")
    return chosen
