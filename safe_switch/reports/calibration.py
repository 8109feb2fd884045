"""What a stored run shows of its robot: how often it slips at each place, and how long it takes."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv

from safe_switch.errors import InputError
from safe_switch.methods.outcome import Outcome
from safe_switch.model.prior import Prior
from safe_switch.model.states import State, show_state
from safe_switch.planning.confidence import anytime_lower_bound
from safe_switch.reports.tally import Move, Tally, Tries

LEAST_STEPS = 30  # below this, even a place with no slip gets a bound above 0.3
_LEAST_ARRIVALS = 10
# A move is allowed this much more than the time that this share of its arrivals kept to.
_TIME_MARGIN, _TIME_SHARE = 1.1, 0.95


class Count(NamedTuple):
    """So many steps, and so many of them that slipped or were late."""

    steps: int
    slips: int

    @classmethod
    def of(cls, counts: Iterable[Count]) -> Count:
        return cls(*map(sum, zip((0, 0), *counts, strict=True)))


@dataclass(frozen=True)
class Place:
    """The moves into one place slip at most `epsilon` of the time; 1 where it shuts at times.

    It is `measured` if it was driven often enough for that bound to replace what was `assumed`.
    """

    place: State
    steps: int
    slips: int
    epsilon: float
    assumed: float
    measured: bool


@dataclass(frozen=True)
class MoveTime:
    """The seconds that a move usually took, and those to allow for it."""

    origin: State
    target: State
    arrivals: int
    median: float
    within: float
    assumed: float


@dataclass(frozen=True)
class Calibration:
    """The bounds of all `places` hold together, with `confidence`.

    `epsilon` is one bound for all, with that confidence if the rate is alike everywhere. Where the
    steps show that it is not, `trouble` names the places, and `epsilon` covers them too.
    """

    epsilon: float
    confidence: float
    steps: int  # those that could have slipped
    slips: int
    outside_prior: int  # steps that the prior rules out; no epsilon covers those
    trouble: list[str]
    places: list[Place]  # the worst first
    times: list[MoveTime]


def calibrate(
    prior: Prior, outcomes: Iterable[Outcome], confidence: float, least_steps: int = LEAST_STEPS
) -> Calibration:
    """With units, a step counts as a slip if it took longer than the time that is proposed."""
    if not 0.5 <= confidence < 1:
        raise InputError(f"the confidence must be at least 0.5 and below 1, not {confidence}")
    tally = Tally(prior, outcomes)
    counts: dict[Move, Count] = {}
    times = []
    for move, tries in sorted(tally.moves().items()):
        late, time = _timed(prior, move, tries)
        if prior.can_slip[move.origin, move.action] or tries.slips:
            counts[move] = Count(tries.count, min(tries.slips + late, tries.count))
        times += [time] if time else []
    moves = {move: count for move, count in counts.items() if not _is_job(prior, move)}
    total = Count.of(moves.values())
    if total.steps == 0:
        raise InputError("no step that could have slipped is recorded; run some episodes first")
    epsilon, trouble = _one_for_all(prior, moves, 1 - confidence)
    places = _places(prior, counts, tally.longest_streak, 1 - confidence, least_steps)
    return Calibration(epsilon, confidence, *total, tally.outside_prior, trouble, places, times)


def _is_job(prior: Prior, move: Move) -> bool:
    return bool(prior.sites[move.target] != move.target)


def _timed(prior: Prior, move: Move, tries: Tries) -> tuple[int, MoveTime | None]:
    """How many arrivals count as late, and the time to allow if there were enough to tell."""
    if prior.timing is None or not tries.seconds:
        return 0, None
    seconds, meant = np.array(tries.seconds), (move.origin, move.action, 0)
    assumed = float(prior.timing.longest[meant])
    if len(seconds) < _LEAST_ARRIVALS or prior.sites[move.target] == move.origin:
        return int((seconds > assumed + 1e-6).sum()), None
    kept_to = np.sort(seconds)[math.ceil(_TIME_SHARE * len(seconds)) - 1]
    within = math.ceil(10 * max(_TIME_MARGIN * kept_to, prior.timing.shortest[meant])) / 10
    ends = prior.states[move.origin], prior.states[move.target]
    time = MoveTime(*ends, len(seconds), float(np.median(seconds)), within, assumed)
    # As in a tolerance interval, the arrival that set the time cannot also vouch for it.
    return int((seconds > within).sum()) + 1, time


def _places(
    prior: Prior, counts: dict[Move, Count], streaks: dict[int, int], error: float, least_steps: int
) -> list[Place]:
    """Half of `error` is shared by all places of the world, and half by all of its moves.

    Those that were never driven have their share too, since the planner chose where to drive by
    what it saw. For the same reason each bound is one that holds at any number of steps.
    """
    place_error, move_error = error / 2 / len(prior.states), error / 2 / prior.offered.sum()
    entering: dict[int, list[Move]] = defaultdict(list)
    for move in counts:
        if move.target != move.origin:
            entering[move.target].append(move)
    places = []
    for target, moves in entering.items():
        steps, slips = count = Count.of(counts[move] for move in moves)
        bound = _most(count, place_error)
        for move in moves:  # one bad way in must not hide among the good ones
            if _least(counts[move], move_error) > slips / steps:
                bound = max(bound, _most(counts[move], move_error))
        if steps * bound ** streaks[target] < place_error:  # too many slips in a row for chance
            bound = 1.0
        assumed = max(1 - prior.reliability[move.origin, move.action] for move in moves)
        measured = steps >= least_steps or _least(count, place_error) > assumed
        facts = steps, slips, _round_up(bound), round(float(assumed), 6), bool(measured)
        places.append(Place(prior.states[target], *facts))
    return sorted(places, key=lambda place: (not place.measured, -place.slips / place.steps))


def _most(count: Count, error: float) -> float:
    return 1 - anytime_lower_bound(count.steps - count.slips, count.steps, error)


def _least(count: Count, error: float) -> float:
    return anytime_lower_bound(count.slips, count.steps, error)


def _one_for_all(prior: Prior, moves: dict[Move, Count], error: float) -> tuple[float, list[str]]:
    """The Clopper-Pearson upper bound, for all steps and for each group that is surely worse."""
    members: dict[str, list[Count]] = defaultdict(list)
    for move, count in moves.items():
        action = f"action {prior.actions[move.action]}"
        place = f"from {show_state(prior.states[move.origin])}"
        for group in (action, place, f"{action} {place}"):
            members[group].append(count)
    overall = _clopper_pearson(*Count.of(moves.values()), error)
    shared_error, worse = error / len(members), []
    for group, (steps, slips) in zip(members, map(Count.of, members.values()), strict=True):
        if 1 - _clopper_pearson(steps, steps - slips, shared_error) > overall:
            bound = _clopper_pearson(steps, slips, shared_error)
            worse.append((bound, f"{group}: {slips} slips in {steps} steps"))
    worse.sort(key=lambda each: -each[0])
    return _round_up(max([overall, *(bound for bound, _ in worse)])), [text for _, text in worse]


def _clopper_pearson(trials: int, events: int, error: float) -> float:
    return 1.0 if events == trials else float(betaincinv(events + 1, trials - events, 1 - error))


def _round_up(bound: float) -> float:
    return math.ceil(bound * 1000) / 1000
