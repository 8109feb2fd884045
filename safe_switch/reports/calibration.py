"""What a stored run shows of its robot: how often each move slips, and how long it takes."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv

from safe_switch.belief.confidence import anytime_lower_bound
from safe_switch.errors import InputError
from safe_switch.mdp.arrays import Bools
from safe_switch.mdp.jobs import Job
from safe_switch.mdp.prior import Prior
from safe_switch.mdp.states import State, show_state
from safe_switch.methods.outcome import Outcome


class Move(NamedTuple):
    """An action at a place, and the state that it is meant to reach. All are indices."""

    origin: int
    action: int
    target: int


@dataclass
class Tries:
    """Of one move, in the order in which they were made."""

    slipped: list[bool] = field(default_factory=list)  # it ended elsewhere
    seconds: list[float] = field(default_factory=list)  # 0 where time was not measured
    turned: list[bool] = field(default_factory=list)  # the robot had just come the other way
    late: list[bool] = field(default_factory=list)  # for its heading, where that counts
    blocked: bool = False  # it slipped in an episode in which a passage was found blocked


class MoveLog:
    """Every try of every move in a run.

    Lateness depends on the time allowed, so it is judged only where that follows from the heading:
    if `planned` refines another prior.
    """

    def __init__(self, planned: Prior, outcomes: Iterable[Outcome]) -> None:
        self._planned = planned
        self._prior = prior = planned.unrefined
        self._actions = {name: number for number, name in enumerate(prior.actions)}
        self._moves: dict[Move, Tries] = defaultdict(Tries)
        self.outside_prior = 0  # steps that ended where or when the prior rules out
        self.interrupted: Counter[int] = Counter()  # episodes, by the place last recorded
        self.longest_streak: dict[int, int] = defaultdict(int)  # of slips on the way to a state
        self._streak: dict[int, int] = defaultdict(int)
        for outcome in outcomes:
            self._add(outcome)

    def moves(self) -> dict[Move, Tries]:
        return dict(self._moves)

    def _add(self, outcome: Outcome) -> None:
        prior, times = self._prior, outcome.times
        states = [prior.index[state] for state in outcome.states]
        self.interrupted[prior.sites.item(states[-1])] += outcome.interrupted
        came_from, planned, refined = None, self._planned, states[0]
        for step, name in enumerate(outcome.actions):
            state, action, end = states[step], self._actions[name], states[step + 1]
            ticks, seconds = None, 0.0
            if times and prior.timing.in_seconds:
                ticks = prior.timing.tick_of(times[step + 1]) - prior.timing.tick_of(times[step])
                seconds = times[step + 1] - times[step]
            if prior.slot(state, action, end, ticks) is None:
                self.outside_prior += 1
            origin, target = prior.sites.item(state), prior.successors.item(state, action, 0)
            slipped = bool(prior.slipped(state, action, end))
            if prior.likely_count.item(state, action):
                tries = self._moves[Move(origin, action, target)]
                tries.slipped.append(slipped)
                tries.seconds.append(seconds)
                within = planned.timing.longest[refined, action, 0] if planned is not prior else 0
                tries.late.append(planned is not prior and seconds > within + _ROUNDING)
                tries.turned.append(came_from == target)
                tries.blocked |= slipped and "blocked" in outcome.violations
                self._streak[target] = self._streak[target] + 1 if slipped else 0
                self.longest_streak[target] = max(self.longest_streak[target], self._streak[target])
            if prior.sites.item(target) != origin:
                came_from = None if slipped else origin
            refined = planned.resolve(refined, action, end)


LEAST_STEPS = 30  # below this, even a move with no slip gets a bound above 0.3
_LEAST_ARRIVALS = 10
_ROUNDING = 1e-6  # seconds
# A move is allowed this much more than the time that this share of its arrivals kept to.
_TIME_MARGIN, _TIME_SHARE = 1.1, 0.95
# The seconds that can be proposed, about 6% apart. They are fixed before any step is seen, and the
# error is shared among them, so a time may be judged on the steps that it was chosen from.
_TIMES = [float(f"{10 ** (number / 40):.2g}") for number in range(-40, 160)]


class Count(NamedTuple):
    """So many steps, and so many of them that slipped or were late."""

    steps: int
    slips: int

    @classmethod
    def of(cls, counts: Iterable[Count]) -> Count:
        return cls(*map(sum, zip((0, 0), *counts, strict=True)))

    @classmethod
    def among(cls, failed: Bools) -> Count:
        return cls(len(failed), int(failed.sum()))


@dataclass(frozen=True)
class MoveBound:
    """A move slips, or takes longer than `within`, at most `epsilon` of the time.

    It is `measured` if that is to replace what was `assumed`: if it is no looser, or the move is
    surely worse than that.
    """

    origin: State
    action: str
    target: State
    steps: int
    slips: int
    epsilon: float
    within: float | None  # None for a job, and where steps are not timed
    assumed: float
    measured: bool


@dataclass(frozen=True)
class PlaceBound:
    """`epsilon` covers all moves into a place, each by its bound or else by what was assumed.

    It is 1 where the place shuts at times. It is `measured` if any of those moves is.
    """

    place: State
    steps: int
    slips: int
    epsilon: float
    assumed: float
    measured: bool


@dataclass(frozen=True)
class MoveTime:
    """The seconds that a move usually took, and those to allow for it.

    `within` is less than `assumed` only where the move's bound is measured.
    """

    origin: State
    target: State
    arrivals: int
    median: float
    within: float
    assumed: float


@dataclass(frozen=True)
class Calibration:
    """The bounds of all `moves`, each with its time, hold together with `confidence`.

    `epsilon` can replace the prior's, with no other change. It is lower only as far as every move
    has shown, and higher if all steps together, or those of the groups in `trouble`, call for it.
    """

    epsilon: float
    confidence: float
    steps: int  # those that could have slipped
    slips: int
    outside_prior: int  # steps that the prior rules out; no epsilon covers those
    trouble: list[str]
    places: list[PlaceBound]  # the worst first
    times: list[MoveTime]
    moves: list[MoveBound]  # the worst first
    doors: list[State]  # places with too many slips in a row for chance

    def epsilon_of(self, job: Job) -> float | None:
        """One that covers all of its places, or None if it was measured at none."""
        bounds = [m.epsilon for m in self.moves if m.action == job.action and m.measured]
        untested = [job.epsilon] * (len(job.places) - len(bounds))
        return max(bounds + untested) if bounds else None


def calibrate(
    prior: Prior,
    outcomes: Iterable[Outcome],
    confidence: float,
    least_steps: int = LEAST_STEPS,
    turn: float = 0.0,
    learned: bool = False,
) -> Calibration:
    """`turn` is the seconds that turning round may add to a move.

    A refined `prior` gets no times, which would hold at any heading. Where travel times are
    `learned`, only jobs are measured, since a move with a bound of its own is learned no more.

    The error is shared by all moves of the world. Those that were never driven have their share
    too, since the planner chose where to drive by what it saw. For the same reason each bound is
    one that holds at any number of steps.
    """
    if not 0.5 <= confidence < 1:
        raise InputError(f"the confidence must be at least 0.5 and below 1, not {confidence}")
    log, by_heading = MoveLog(prior, outcomes), prior is not prior.unrefined
    prior, error = prior.unrefined, 1 - confidence
    estimator = _MoveEstimator(prior, error / prior.offered.sum(), least_steps, turn, by_heading)
    counts: dict[Move, Count] = {}  # with lateness by the times that were assumed
    bounds: dict[Move, MoveBound] = {}
    times = []
    for move, tries in sorted(log.moves().items()):
        if prior.can_slip[move.origin, move.action] or any(tries.slipped):
            counts[move] = Count.among(_failed(tries, _assumed_time(prior, move)))
            bounds[move], time = estimator.estimate(move, tries, log.interrupted[move.origin])
            if time is not None:
                times.append(time)
            if learned and not _is_job(prior, move):
                bounds[move] = replace(bounds[move], measured=False)
    driven = {move: count for move, count in counts.items() if not _is_job(prior, move)}
    total = Count.of(driven.values())
    if total.steps == 0:
        raise InputError("no step that could have slipped is recorded; run some episodes first")
    pooled, trouble = _pooled_bound(prior, driven, error)
    doors = [] if learned else _doors(prior, bounds, log.longest_streak, error / len(prior.states))
    return Calibration(
        max(pooled, _lowest_shown(prior, bounds)),
        confidence,
        *total,
        log.outside_prior,
        trouble,
        _places(prior, bounds, doors),
        times,
        sorted(bounds.values(), key=_worst_first),
        [prior.states[door] for door in doors],
    )


@dataclass(frozen=True)
class _MoveEstimator:
    """Gives each move an anytime-valid upper confidence bound, which fails with chance `error`."""

    prior: Prior
    error: float
    least_steps: int
    turn: float
    by_heading: bool  # whether the time that a move is allowed depends on it

    def estimate(self, move: Move, tries: Tries, lost: int) -> tuple[MoveBound, MoveTime | None]:
        """Up to `lost` more tries were cut off before they were recorded. Each counts as a slip."""
        prior, pair = self.prior, (move.origin, move.action)
        assumed, assumed_time = float(1 - prior.reliability[pair]), _assumed_time(prior, move)
        arrivals = np.array(tries.seconds)[~np.array(tries.slipped)]
        timed = prior.timing.in_seconds and arrivals.size and not _stays(prior, move)
        timed = timed and not self.by_heading
        within = self._time_for(move, arrivals) if timed else assumed_time
        if within > assumed_time and not self._exceeds(_failed(tries, assumed_time), assumed):
            within = assumed_time
        if within < assumed_time and self._bound(_failed(tries, within), lost) > assumed:
            within = assumed_time
        failed = _failed(tries, within)
        (steps, slips), bound = Count.among(failed), self._bound(failed, lost)

        worse = self._exceeds(failed, assumed)
        enough = steps >= self.least_steps and not _has_intervals(prior, move)
        enough &= bound <= assumed
        # One blockage may last, so slips that it was among do not show a rate.
        enough &= not tries.blocked
        measured = bool((enough or worse) and prior.likely_count[pair] == 1)

        ends, time = (prior.states[move.origin], prior.states[move.target]), None
        if within < assumed_time:
            within = min(max(within, self._time_to_turn(move, tries, within)), assumed_time)
        # A longer time with the assumed epsilon claims less than before, so it needs no bound.
        if timed and (measured or (arrivals.size >= _LEAST_ARRIVALS and within > assumed_time)):
            time = MoveTime(*ends, arrivals.size, float(np.median(arrivals)), within, assumed_time)
        facts = steps, slips, _round_up(bound), within if timed else None, round(assumed, 6)
        return MoveBound(ends[0], prior.actions[move.action], ends[1], *facts, measured), time

    def _bound(self, failed: Bools, lost: int) -> float:
        steps, slips = Count.among(failed)
        # A union bound over the times that could be chosen, with the time-out and the assumed one.
        chooses = self.prior.timing.in_seconds and not self.by_heading
        error = self.error / (len(_TIMES) + 2 if chooses else 1)
        return self._raised(_upper_bound(Count(steps + lost, slips + lost), error), failed)

    def _exceeds(self, failed: Bools, share: float) -> bool:
        """Whether all the tries, or the latest 4, 8, 16, …, surely failed more often."""
        counts = Count.among(failed), *_latest(failed)
        return any(_lower_bound(count, self.error) > share for count in counts)

    def _time_for(self, move: Move, arrivals: np.ndarray) -> float:
        """One of `_TIMES`, or else the move's time-out."""
        timing, pair = self.prior.timing, (move.origin, move.action)
        kept_to = np.sort(arrivals)[math.ceil(_TIME_SHARE * arrivals.size) - 1]
        wanted = max(_TIME_MARGIN * kept_to, timing.shortest[pair][0])
        timeout = float(timing.longest[pair].max())
        return min([timeout, *(time for time in _TIMES if time >= wanted)])

    def _time_to_turn(self, move: Move, tries: Tries, within: float) -> float:
        """Another plan may begin the move with a half turn, though this run's seldom did."""
        arrivals = np.array(tries.seconds)[np.array(tries.turned) & ~np.array(tries.slipped)]
        if arrivals.size < _LEAST_ARRIVALS:
            return within + self.turn
        return self._time_for(move, arrivals)

    def _raised(self, bound: float, failed: Bools) -> float:
        """Where the latest 4, 8, 16, … tries refute the bound of all, theirs replaces it."""
        refuting = [count for count in _latest(failed) if _lower_bound(count, self.error) > bound]
        return max(bound, _upper_bound(refuting[0], self.error)) if refuting else bound


def _latest(failed: Bools) -> list[Count]:
    return [Count.among(failed[-(2**n) :]) for n in range(2, len(failed).bit_length())]


def _is_job(prior: Prior, move: Move) -> bool:
    return bool(prior.sites[move.target] != move.target)


def _stays(prior: Prior, move: Move) -> bool:
    return bool(prior.sites[move.target] == move.origin)


def _has_intervals(prior: Prior, move: Move) -> bool:
    """Whether the prior says more of a move than one epsilon could."""
    pair = move.origin, move.action
    says_more = (prior.high[pair] < 1) | ((prior.low[pair] > 0) & ~prior.likely[pair])
    return bool((says_more & prior.possible[pair]).any())


def _assumed_time(prior: Prior, move: Move) -> float:
    timing = prior.timing
    return timing.longest.item(move.origin, move.action, 0) if timing.in_seconds else math.inf


def _failed(tries: Tries, within: float) -> Bools:
    return np.logical_or(tries.slipped, tries.late) | (np.array(tries.seconds) > within + _ROUNDING)


def _worst_first(each: MoveBound | PlaceBound) -> tuple[bool, float]:
    return not each.measured, -each.slips / each.steps


def _all_moves(prior: Prior) -> list[Move]:
    """Those that can slip, driven or not."""
    own = prior.sites == np.arange(len(prior.states))
    uncertain = (prior.can_slip | (prior.likely_count > 1)) & own[:, None]
    return [Move(s, a, prior.successors.item(s, a, 0)) for s, a in np.argwhere(uncertain).tolist()]


def _lowest_shown(prior: Prior, bounds: dict[Move, MoveBound]) -> float:
    """The prior's epsilon, unless every move has shown a lower one in no more than its time."""
    shown = [0.0]
    for move in _all_moves(prior):
        bound = bounds.get(move)
        if not (bound and bound.measured and (bound.within or 0) <= _assumed_time(prior, move)):
            return prior.epsilon
        shown.append(bound.epsilon)
    return min(max(shown), prior.epsilon)


def _by_target(moves: Iterable[Move]) -> dict[int, list[Move]]:
    entering: dict[int, list[Move]] = defaultdict(list)
    for move in moves:
        if move.target != move.origin:
            entering[move.target].append(move)
    return entering


def _doors(
    prior: Prior, bounds: dict[Move, MoveBound], streaks: dict[int, int], error: float
) -> list[int]:
    doors = []
    for target, moves in _by_target(bounds).items():
        counts = [Count(bounds[move].steps, bounds[move].slips) for move in moves]
        steps, slips = total = Count.of(counts)
        worse = [count for count in counts if _lower_bound(count, error) > slips / steps]
        rate = max(_upper_bound(count, error) for count in (total, *worse))
        if steps * rate ** streaks[target] < error and prior.sites[target] == target:
            doors.append(target)
    return doors


def _places(prior: Prior, bounds: dict[Move, MoveBound], doors: list[int]) -> list[PlaceBound]:
    places = []
    for target, moves in _by_target({*bounds, *_all_moves(prior)}).items():
        driven = [bounds[move] for move in moves if move in bounds]
        if not driven:
            continue
        assumed = {m: round(1 - prior.reliability.item(m.origin, m.action), 6) for m in moves}
        shown = {m: bounds[m].epsilon for m in moves if m in bounds and bounds[m].measured}
        epsilon = 1.0 if target in doors else max((assumed | shown).values())
        count = Count.of(Count(bound.steps, bound.slips) for bound in driven)
        facts = epsilon, max(assumed.values()), bool(shown) or target in doors
        places.append(PlaceBound(prior.states[target], count.steps, count.slips, *facts))
    return sorted(places, key=lambda place: (*_worst_first(place), prior.index[place.place]))


def _upper_bound(count: Count, error: float) -> float:
    return 1 - anytime_lower_bound(count.steps - count.slips, count.steps, error)


def _lower_bound(count: Count, error: float) -> float:
    return anytime_lower_bound(count.slips, count.steps, error)


def _pooled_bound(prior: Prior, moves: dict[Move, Count], error: float) -> tuple[float, list[str]]:
    """The Clopper-Pearson upper bound, for all steps and for each group that is surely worse.

    It says nothing of any one move, so it may raise an assumed bound, but never lower it.
    """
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
    return math.ceil(round(bound * 1000, 9)) / 1000
