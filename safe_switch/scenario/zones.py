"""`world.zones` and `world.terminal`: places that differ from the others."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from safe_switch.mdp.prior import Prior
from safe_switch.mdp.states import State, show_state
from safe_switch.scenario import schema
from safe_switch.scenario.entry import Entry, suggest
from safe_switch.scenario.places import PlaceReader, some_states
from safe_switch.world.geometry import Move

Zone = tuple[Entry, dict[str, Entry]]  # with its keys
_Part = TypeVar("_Part", State, Move)
_MAY_CLOSE = 1.0  # as an epsilon


def zone_entries(world: dict[str, Entry]) -> list[Zone]:
    """The zones among the keys of `world`."""
    form = "a list of {cells, epsilon} or {cells, may_close: true}"
    items = world["zones"].items(form) if "zones" in world else []
    return [(item, item.section(schema.ZONE)) for item in items]


def with_zones(prior: Prior, zones: Sequence[Zone], places: PlaceReader) -> Prior:
    """Zones may overlap where they agree. One with `from` replaces the `epsilon` of one without."""
    given: dict[State, tuple[float, Entry]] = {}
    given_moves: dict[Move, tuple[float, Entry]] = {}
    for item, keys in zones:
        if "from" in keys:
            for move in zone_moves(prior, (item, keys), places):
                name = f"{prior.actions[move[1]]} in {show_state(prior.states[move[0]])}"
                _give(given_moves, move, name, (item, keys))
        elif "action" in keys:
            raise keys["action"].error("has no meaning without 'from'. Add the place that has it")
        else:
            for state in some_states(keys["cells"], places, "zone"):
                _give(given, state, show_state(state), (item, keys))
    for epsilon, item, states in _alike(given):
        with item.blamed():
            prior = prior.with_zone(states, epsilon)
    doors = {prior.index[state] for state, (epsilon, _) in given.items() if epsilon == _MAY_CLOSE}
    for epsilon, item, moves in _alike(given_moves):
        enters = np.zeros(prior.successors.shape, bool)
        for move in moves:
            target = prior.successors[move][0]
            enters[move] = (prior.successors[move] == target) & (target not in doors)
        with item.blamed():
            prior = prior.with_epsilon(enters & prior.possible, epsilon)
    return prior


def zone_moves(prior: Prior, zone: Zone, places: PlaceReader) -> list[Move]:
    """The moves that a zone with `from` means."""
    item, keys = zone
    origin, moves = places.state(keys["from"]), []
    state = prior.index[origin]
    actions = [action for action in prior.offers(state) if prior.likely_count[state, action]]
    if "action" in keys:
        name, names = keys["action"].text(), [prior.actions[action] for action in actions]
        if name not in names:
            raise keys["action"].error(
                f"{show_state(origin)} has no such action with a likely successor. "
                + suggest(name, names)
            )
        actions = [prior.actions.index(name)]
    for place in some_states(keys["cells"], places, "zone"):
        into = [a for a in actions if prior.successors[state, a, 0] == prior.index[place]]
        if not into or place == origin:
            raise item.error(
                f"no such move leads from {show_state(origin)} to {show_state(place)}. "
                "Name two neighbours, in their order"
            )
        moves += [(state, action) for action in into]
    return moves


def _give(given: dict[_Part, tuple[float, Entry]], part: _Part, name: str, zone: Zone) -> None:
    item, epsilon = zone[0], _epsilon(*zone)
    earlier, other = given.setdefault(part, (epsilon, item))
    if earlier != epsilon:
        raise item.error(
            f"this zone gives {name} {_shown(epsilon)}, which contradicts "
            f"{_shown(earlier)} from {other.key} at {other.place}. Keep it in one of them"
        )


def _alike(given: dict[_Part, tuple[float, Entry]]) -> list[tuple[float, Entry, list[_Part]]]:
    """Each epsilon, with the first zone that gives it and all that have it."""
    groups: dict[float, tuple[float, Entry, list[_Part]]] = {}
    for part, (epsilon, item) in given.items():
        groups.setdefault(epsilon, (epsilon, item, []))[2].append(part)
    return list(groups.values())


def with_terminal(prior: Prior, states: Sequence[State]) -> Prior:
    """The prior in which an episode ends in `states`, and so no action leads out of them."""
    ends = np.zeros(len(prior.states), bool)
    ends[[prior.index[state] for state in states]] = True
    rows, itself = ends[:, None, None], np.arange(len(ends), dtype=np.int32)[:, None, None]
    return replace(
        prior,
        successors=np.where(rows, itself, prior.successors),
        possible_count=np.where(rows[..., 0], prior.offered, prior.possible_count),
        likely_count=np.where(rows[..., 0], prior.offered, prior.likely_count),
        stated_high=None if prior.stated_high is None else np.where(rows, 1.0, prior.stated_high),
        ends=ends,
    )


def _epsilon(item: Entry, keys: dict[str, Entry]) -> float:
    may_close = "may_close" in keys and keys["may_close"].flag()
    if may_close and "epsilon" in keys:
        raise item.error("a zone that may close has no epsilon. Keep one of the two")
    if not may_close and "epsilon" not in keys:
        raise item.error("this zone changes nothing. Give it an epsilon, or may_close: true")
    return _MAY_CLOSE if may_close else keys["epsilon"].number(schema.PROBABILITY)


def _shown(epsilon: float) -> str:
    return "may_close" if epsilon == _MAY_CLOSE else f"epsilon {epsilon:g}"
