"""An operator's closed area, and the actions that it rules out."""

from __future__ import annotations

from collections.abc import Collection, Iterable

import numpy as np

from safe_switch.errors import InputError
from safe_switch.mdp.arrays import Bools
from safe_switch.mdp.prior import Prior
from safe_switch.mdp.search import Graph
from safe_switch.mdp.states import State, show_state
from safe_switch.synthesis.job_rule import restricted_jobs

# A part of a closed area, by state numbers: one place, or the two ends of a way, the lower first.
Part = tuple[int, ...]


def parts_of(
    prior: Prior, states: Iterable[State], ways: Iterable[Iterable[State]]
) -> frozenset[Part]:
    """An area that is given by the names of its states."""
    what = "the closed area holds"
    parts: set[Part] = {(index_of(prior, state, what),) for state in states}
    for way in ways:
        ends = {prior.sites.item(index_of(prior, end, what)) for end in way}
        if len(ends) != 2:
            raise InputError(f"a closed way must be a pair of two places, not {way!r}")
        parts.add(tuple(sorted(ends)))
    return frozenset(parts)


def index_of(prior: Prior, state: State, what: str) -> int:
    """The number of a state that came from outside. `what` begins the message if there is none."""
    try:
        return prior.index[state]
    except (KeyError, TypeError):
        if isinstance(state, list):
            return index_of(prior, tuple(state), what)
    is_cell = isinstance(state, tuple) and len(state) == 2
    shown = show_state(state) if is_cell else repr(state)
    raise InputError(f"{what} {shown}, which is not a state of the model")


def places_of(area: Collection[Part]) -> list[int]:
    return sorted(part[0] for part in area if len(part) == 1)


def ways_of(area: Collection[Part]) -> list[Part]:
    return sorted(part for part in area if len(part) == 2)


def in_words(places: Collection[object], ways: Collection[object]) -> str:
    """Such as "2 places and 1 way"."""
    phrases = []
    for noun, count in (("place", len(places)), ("way", len(ways))):
        if count:
            phrases.append(f"1 {noun}" if count == 1 else f"{count} {noun}s")
    return " and ".join(phrases)


def trespassing(prior: Prior, area: Collection[Part]) -> Bools:
    """The actions `[state, action]` that could, if only by a slip, enter a place of the area or
    take one of its ways.
    """
    size = len(prior.states)
    entering = prior.entering(np.isin(np.arange(size), places_of(area)))
    origins, ends = prior.sites[:, None, None].astype(np.int64), prior.sites[prior.successors]
    ways = np.minimum(origins, ends) * size + np.maximum(origins, ends)
    barred = np.isin(ways, [one * size + other for one, other in ways_of(area)])
    return np.asarray((entering | (barred & prior.possible)).any(axis=2))


def keep_out(prior: Prior, area: Collection[Part]) -> tuple[Bools, Bools]:
    """The banned actions `[state, action]`, and the states in which every action would be.

    An action is banned if it could trespass, or lead to a state from which the robot could not keep
    out. A robot that is inside already may only head for the outside.
    """
    inside = np.isin(prior.sites, places_of(area))
    barred = trespassing(prior, ways_of(area))
    avoided = inside
    offered = prior.offered & ~restricted_jobs(prior)  # a job is no way to wait
    while True:
        banned = barred | prior.entering(avoided).any(axis=2)
        cornered = ~(offered & ~banned).any(axis=1) & ~inside
        if not (cornered & ~avoided).any():
            break
        avoided = avoided | cornered

    # The way out goes by the moves that are relied on, and only failing that by the others.
    open_moves = offered & ~barred
    for moves in (open_moves, open_moves & (prior.reliability > 0)):
        origin, action = np.nonzero(moves)
        target = prior.successors[origin, action, 0]
        depth = Graph(target, origin, len(inside)).distance(np.flatnonzero(~avoided))
        outward = moves & (depth[prior.successors[..., 0]] < depth[:, None])
        leaving = inside & outward.any(axis=1)
        banned[leaving] = ~outward[leaving]
    stuck = np.asarray(~(offered & ~banned).any(axis=1))
    banned[stuck] = False  # plans need some action in every state, but these are never taken
    return banned & prior.offered, stuck
