"""The interval MDP that is planned on where headings or learned travel times count."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from safe_switch.mdp.arrays import Bools, Floats, Ints
from safe_switch.mdp.memory import RefinedStates
from safe_switch.mdp.motion import Motion
from safe_switch.mdp.prior import Prior
from safe_switch.mdp.states import show_state
from safe_switch.mdp.table import require_table_size
from safe_switch.mdp.travel_bounds import (
    ARRIVAL_TAILS,
    FAILURE_TAILS,
    OperationBounds,
    TravelBounds,
)


@dataclass(frozen=True, eq=False)
class RefinedPrior(Prior):
    """A prior over `RefinedStates`, with the actions and labels of the one that it refines."""

    _: KW_ONLY
    original: Prior
    refined: RefinedStates
    slots: Ints  # the outcome of the original which each outcome is a case of
    learned: bool  # whether any outcome rests on a confidence bound

    @property
    def unrefined(self) -> Prior:
        return self.original

    @cached_property
    def base_states(self) -> Ints:
        return self.refined.base

    def resolve(self, state: int, action: int, arrived: int) -> int:
        base = self.base_states
        for successor in self.successors[state, action].tolist():
            if base.item(successor) == arrived:
                return int(successor)
        return arrived

    def lift(self, table: Floats) -> Floats:
        return np.take_along_axis(table[self.base_states], self.slots, axis=2)

    def typical_probabilities(self) -> Floats:
        """The middle of each action's intervals, for estimates of reward."""
        room = self.high - self.low
        rest = 1 - self.low.sum(axis=2, keepdims=True)
        share = rest / np.maximum(room.sum(axis=2, keepdims=True), 1e-300)
        return self.low + room * share


class _Outcomes(NamedTuple):
    """Those of some moves, by [move, outcome]. One that cannot happen has a `high` of 0."""

    slots: Ints
    low: Floats  # NaN where it is 1 − epsilon
    high: Floats
    shortest: Floats
    longest: Floats


def refine(
    prior: Prior,
    motion: Motion,
    states: RefinedStates,
    bounds: TravelBounds | None = None,
    stretch: float = 1.0,
) -> RefinedPrior:
    """`prior` with times that depend on the heading, and with `bounds` wherever they apply.

    `stretch` lengthens the time that every move is allowed.
    """
    base, timing = states.base, prior.timing
    moves = _Moves(prior, motion, states)
    outcomes, likely_count = moves.stated(), prior.likely_count[moves.pairs]
    learned = np.zeros(len(likely_count), bool)
    if bounds is not None:
        outcomes, likely_count, learned = moves.tightest(bounds)

    width = max(outcomes.slots.shape[1], prior.successors.shape[2])
    require_table_size(len(base), len(prior.actions), width)
    possible_count, likely = prior.possible_count[base], prior.likely_count[base]
    possible_count[moves.rows] = np.count_nonzero(outcomes.high, axis=1)
    likely[moves.rows] = likely_count
    outcome = np.arange(width)
    slots = np.where(outcome < possible_count[..., None], outcome, 0)  # padding repeats the first
    of_moves = slots[moves.rows]
    slots[moves.rows] = np.take_along_axis(outcomes.slots, of_moves, axis=1)

    def table(whole: np.ndarray, for_moves: np.ndarray | None = None) -> np.ndarray:
        """One of the prior's tables over the refined states, with other rows for the moves."""
        rows = np.take_along_axis(whole[base], slots, axis=2)
        if for_moves is not None:
            rows[moves.rows] = np.take_along_axis(for_moves, of_moves, axis=1)
        return rows

    names = [f"{show_state(prior.states[s])} #{n}" for n, s in enumerate(base.tolist())]
    return RefinedPrior(
        states=(*prior.states, *names[len(prior.states) :]),
        actions=prior.actions,
        labels=tuple(prior.labels[state] for state in base.tolist()),
        successors=_successors(prior, motion, states, table(prior.successors)),
        possible_count=possible_count,
        likely_count=likely,
        epsilon=prior.epsilon,
        stated_low=table(_stated_low(prior), outcomes.low),
        stated_high=table(prior.high, outcomes.high) if learned.any() else None,
        timing=replace(
            timing,
            shortest=table(timing.shortest, outcomes.shortest),
            longest=table(timing.longest, outcomes.longest * stretch),
            passing=table(timing.passing),
        ),
        ends=prior.terminal[base],
        hosts=prior.sites[base],
        banned=_banned(prior, motion, states),
        original=prior,
        refined=states,
        slots=slots,
        learned=bool(learned.any()),
    )


class _Moves:
    """Each move from each refined state, and the outcomes that it may be given."""

    def __init__(self, prior: Prior, motion: Motion, states: RefinedStates) -> None:
        self._prior, self._motion, self._timing = prior, motion, prior.timing
        self.rows = origins, actions = np.nonzero(motion.moves[states.base])
        self.pairs = states.base[origins], actions  # the same in the prior
        heading, speed = states.heading[origins], states.speed[origins]
        self._nominal, self._straight = motion.nominal(*self.pairs, heading, speed)
        self._from_rest = motion.nominal(*self.pairs, np.nan, 0.0)[0]
        self._kinds = motion.operations[self.pairs]
        # The pool of tries says nothing of these moves, which include those with an operation.
        self._declared = (prior.has_own_epsilon | motion.declared_times)[self.pairs]
        self._is_retry = states.retry[origins] == actions
        self._time_out = self._timing.longest[self.pairs].max(axis=1)
        self._miss_share = 1 - prior.reliability[self.pairs]
        self._within = self._timing.longest[self.pairs][:, 0]
        if motion.stated:
            by_heading = np.maximum(motion.on_time(self._nominal), self._least)
            self._within = np.where(motion.declared_times[self.pairs], self._within, by_heading)

    @property
    def _least(self) -> Floats:
        return self._timing.shortest[self.pairs][:, 0]

    def stated(self) -> _Outcomes:
        """The prior's own, where the heading sets the time from which a move is late."""
        prior, timing = self._prior, self._timing
        shortest, longest = timing.shortest[self.pairs], timing.longest[self.pairs]
        longest[:, 0] = self._within
        shortest[:, 1] = np.minimum(shortest[:, 1], self._within)
        slots = np.broadcast_to(np.arange(longest.shape[1]), longest.shape)
        low, high = _stated_low(prior)[self.pairs], prior.high[self.pairs]
        return _Outcomes(slots, low, high, shortest, longest)

    def tightest(self, bounds: TravelBounds) -> tuple[_Outcomes, Ints, Bools]:
        """Each move's stated or learned outcomes, how many are likely, and which are learned.

        The stated ones stand until they are refuted, or until the learned ones are quicker. What
        was declared of a particular move is never lowered.
        """
        stated, (learned, arrivals) = self.stated(), self._learned(bounds)
        if bounds.prior_refuted or bounds.blockages_last:
            chosen = np.ones(len(self._nominal), bool)
        else:
            lost = self._time_out + self._from_rest  # by a move that fails
            stated_mean = (1 - self._miss_share) * self._within + self._miss_share * lost
            low = learned.low[:, :arrivals]
            learned_mean = (low * learned.longest[:, :arrivals]).sum(axis=1)
            learned_mean += (1 - low.sum(axis=1)) * lost
            chosen = learned_mean < stated_mean
        chosen |= self._is_slow(bounds)
        for kind, own in enumerate(bounds.operations, 1):
            chosen |= (self._kinds == kind) & (own.slower or own.less_reliable)
        if not chosen.any():
            return stated, self._prior.likely_count[self.pairs], chosen
        width = max(learned.slots.shape[1], stated.slots.shape[1])
        merged = [
            np.where(chosen[:, None], _widened(own, width), _widened(given, width))
            for own, given in zip(learned, stated, strict=True)
        ]
        likely_count = np.where(chosen, arrivals, self._prior.likely_count[self.pairs])
        return _Outcomes(*merged), likely_count, chosen

    def _learned(self, bounds: TravelBounds) -> tuple[_Outcomes, int]:
        """The outcomes by the bounds, and how many of them are arrivals.

        A law of times whose tails are within the bounds can be cut into parts of exactly the
        shares between those tails, each of which ends by its bound. So the parts are outcomes.
        """
        prior = self._prior
        overruns = np.array([bounds.overrun, *(own.overrun for own in bounds.operations)])
        time_out = (self._time_out * overruns[self._kinds])[:, None]
        arrival_times, failure_share = self._limited_by_the_prior(bounds)
        failure_share = failure_share[:, None]
        arrival_times, arrival_shares = _parts(arrival_times, ARRIVAL_TAILS, time_out)
        failure_times = bounds.failure_times(self._from_rest)
        failure_times[self._declared] = np.inf
        failure_times, failure_shares = _parts(failure_times, FAILURE_TAILS, time_out)

        # After arriving on time and late, the prior lists staying put and then any other slips.
        slips = np.arange(3, prior.successors.shape[2])
        slip_shares = prior.possible[self.pairs][:, slips]
        slots = np.concatenate([[0] * len(arrival_shares), [2] * len(failure_shares), slips])
        arrives = slots == 0
        sure = np.pad(arrival_shares, (0, len(slots) - len(arrival_shares)))
        high = np.hstack(
            [
                np.broadcast_to(arrival_shares, arrival_times.shape),
                failure_share * failure_shares,
                failure_share * slip_shares,
            ]
        )
        shortest = np.where(arrives, self._least[:, None], 0.0)
        longest = np.hstack([arrival_times, failure_times, np.repeat(time_out, len(slips), 1)])
        outcomes = _Outcomes(
            np.broadcast_to(slots.astype(int), high.shape),
            (1 - failure_share) * sure,
            high,
            shortest,
            np.maximum(longest, shortest),
        )
        return outcomes, len(arrival_shares)

    def _limited_by_the_prior(self, bounds: TravelBounds) -> tuple[Floats, Floats]:
        """Each move's arrival times by tail, and its share of failures."""
        times = bounds.arrival_times(self._nominal, self._straight)
        failure_share = np.full(len(times), bounds.failure_share)
        within = self._within[:, None]
        stated_times = np.where(self._miss_share[:, None] <= ARRIVAL_TAILS, within, np.inf)
        if not bounds.prior_refuted:
            times = np.minimum(times, stated_times)
            failure_share = np.minimum(failure_share, self._miss_share)

        declared = self._declared
        times[declared] = np.maximum(times, stated_times)[declared]
        failure_share[declared] = np.maximum(failure_share, self._miss_share)[declared]

        for (state, action), delays in zip(bounds.slow_moves, bounds.slow_delays, strict=True):
            rows = self._rows_of(state, action)
            times[rows] = np.maximum(times[rows], self._nominal[rows, None] + delays)
        for kind, own in enumerate(bounds.operations, 1):
            rows = self._kinds == kind
            times[rows], failure_share[rows] = self._operated(rows, own, bounds, stated_times[rows])
        retry_share = np.maximum(bounds.retry_share(self._from_rest), failure_share)
        return times, np.where(self._is_retry & (self._nominal > 0), retry_share, failure_share)

    def _operated(
        self, rows: Bools, own: OperationBounds, bounds: TravelBounds, stated_times: Floats
    ) -> tuple[Floats, Floats]:
        """The same for the moves with one kind of operation.

        What is assumed of them stands until their own tries refute it or show better. Where
        driving is worse than the scenario says, theirs is assumed to be so too.
        """
        nominal, miss_share = self._nominal[rows], self._miss_share[rows]
        seconds = self._motion.operation_seconds[self.pairs][rows]
        assumed_times, assumed_share = stated_times, miss_share
        if bounds.prior_refuted:
            driving = bounds.arrival_times(nominal, self._straight[rows]) + seconds[:, None]
            assumed_times = np.maximum(stated_times, np.where(nominal[:, None] > 0, driving, 0))
            assumed_share = np.maximum(miss_share, bounds.failure_share * (nominal > 0))
        times = (nominal + seconds)[:, None] + own.delays
        share = np.full(len(times), own.failure_share)
        if not own.slower:
            times = np.minimum(times, assumed_times)
        if not own.less_reliable:
            share = np.minimum(share, assumed_share)
        declared = self._motion.declared_operations[self.pairs][rows]
        times[declared] = np.maximum(times, (nominal + seconds)[:, None])[declared]
        own_epsilon = self._prior.has_own_epsilon[self.pairs][rows]
        times[own_epsilon] = np.maximum(times, stated_times)[own_epsilon]
        return times, np.where(own_epsilon, np.maximum(share, miss_share), share)

    def _is_slow(self, bounds: TravelBounds) -> Bools:
        slow = np.zeros(len(self._nominal), bool)
        for state, action in bounds.slow_moves:
            slow |= self._rows_of(state, action)
        return slow

    def _rows_of(self, state: int, action: int) -> Bools:
        return (self._prior.sites[self.pairs[0]] == state) & (self.pairs[1] == action)


def _widened(table: np.ndarray, width: int) -> np.ndarray:
    return np.pad(table, ((0, 0), (0, width - table.shape[1])))


def _parts(times: Floats, tails: Floats, time_out: Floats) -> tuple[Floats, Floats]:
    """The time by which each part of a law ends, by [move, part], and the parts' shares."""
    known = (times < time_out).any(axis=0)
    times = np.hstack([np.minimum(times[:, known], time_out), time_out])
    times = np.minimum.accumulate(times[:, ::-1], axis=1)[:, ::-1]
    return times, -np.diff([1.0, *tails[known], 0.0])


def _stated_low(prior: Prior) -> Floats:
    """NaN where it follows from `epsilon`."""
    return np.full(prior.successors.shape, np.nan) if prior.stated_low is None else prior.stated_low


def _successors(prior: Prior, motion: Motion, states: RefinedStates, plain: Ints) -> Ints:
    """The refined state of each outcome, given its state in the prior."""
    base = states.base
    moves = motion.moves[base][..., None]
    arrives = moves & (plain == prior.successors[base][..., :1])
    stays = plain == prior.sites[base][:, None, None]
    successors = np.where(arrives, states.on_arrival[..., None], plain)
    successors = np.where(moves & stays, states.on_failure[..., None], successors)
    waits = ~moves & stays & states.committed[:, None, None]
    return np.where(waits, np.arange(len(base))[:, None, None], successors).astype(np.int32)


def _banned(prior: Prior, motion: Motion, states: RefinedStates) -> Bools | None:
    """A robot that is committed makes no other move, unless none of its own is relied on."""
    base, actions = states.base, np.arange(len(prior.actions))
    own = (actions == states.retry[:, None]) | (actions == states.detour[:, None])
    open_moves = prior.usable[base] & (prior.reliability[base] > 0)
    committed = states.committed & (own & open_moves).any(axis=1)
    banned = committed[:, None] & motion.moves[base] & ~own
    if prior.banned is not None:
        banned |= prior.banned[base]
    return banned if banned.any() else None
