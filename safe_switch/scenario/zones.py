"""`world.zones` and `world.terminal`: places that differ from the others."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from safe_switch.model.prior import Prior
from safe_switch.model.states import State, show_state
from safe_switch.scenario import schema
from safe_switch.scenario.entry import Entry
from safe_switch.scenario.world import Places

Zone = tuple[Entry, dict[str, Entry]]  # with its keys
_MAY_CLOSE = 1.0  # as an epsilon


def zone_entries(world: dict[str, Entry]) -> list[Zone]:
    """The zones among the keys of `world`."""
    form = "a list of {cells, epsilon} or {cells, may_close: true}"
    items = world["zones"].items(form) if "zones" in world else []
    return [(item, item.section(schema.ZONE)) for item in items]


def with_zones(prior: Prior, zones: Sequence[Zone], places: Places) -> Prior:
    """Zones may overlap where they agree."""
    given: dict[State, tuple[float, Entry]] = {}
    alike: dict[float, tuple[Entry, list[State]]] = {}
    for item, keys in zones:
        epsilon, states = _epsilon(item, keys), some_states(keys["cells"], places, "zone")
        for state in states:
            earlier, other = given.setdefault(state, (epsilon, item))
            if earlier != epsilon:
                raise item.error(
                    f"this zone gives {show_state(state)} {_shown(epsilon)}, which contradicts "
                    f"{_shown(earlier)} from {other.key} at {other.place}. Keep it in one of them"
                )
        alike.setdefault(epsilon, (item, []))[1].extend(states)
    for epsilon, (item, states) in alike.items():
        with item.blamed():
            prior = prior.with_zone(states, epsilon)
    return prior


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
        ceilings=None if prior.ceilings is None else np.where(rows, 1.0, prior.ceilings),
        ends=ends,
    )


def some_states(entry: Entry, places: Places, noun: str) -> list[State]:
    """The places of an entry that must list at least one, each once."""
    states: list[State] = [] if entry.empty else list(dict.fromkeys(places.states(entry)))
    if not states:
        raise entry.error(f"this {noun} is empty. List a place, or remove the {noun}")
    return states


def _epsilon(item: Entry, keys: dict[str, Entry]) -> float:
    may_close = "may_close" in keys and keys["may_close"].flag()
    if may_close and "epsilon" in keys:
        raise item.error("a zone that may close has no epsilon. Keep one of the two")
    if not may_close and "epsilon" not in keys:
        raise item.error("this zone changes nothing. Give it an epsilon, or may_close: true")
    return _MAY_CLOSE if may_close else keys["epsilon"].number(schema.PROBABILITY)


def _shown(epsilon: float) -> str:
    return "may_close" if epsilon == _MAY_CLOSE else f"epsilon {epsilon:g}"
