"""From a log of tries to confidence bounds on travel times, pooled over the moves of a site."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from safe_switch.belief.blockage_bounds import blocked_share_bound, retry_share_bounds
from safe_switch.belief.operation_estimates import operation_bounds
from safe_switch.belief.tail_bounds import quantile_bounds, share_bound, share_is_below
from safe_switch.mdp.arrays import Bools, Floats
from safe_switch.mdp.motion import OPERATION_KINDS
from safe_switch.mdp.travel_bounds import ARRIVAL_TAILS, FAILURE_TAILS, TravelBounds, rescale

ERROR = 0.01  # the chance that any bound from one stretch of evidence is ever too low
_TIMES_ERROR, _FAILURES_ERROR, _RETRIES_ERROR = 0.35 * ERROR, 0.225 * ERROR, 0.225 * ERROR
_FAILURE_TIMES_ERROR, _SLOW_MOVES_ERROR, _OPERATIONS_ERROR = 0.08 * ERROR, 0.02 * ERROR, 0.1 * ERROR
_REFUTATION = 0.01  # the level of the tests after which less is assumed; an error costs only time
_POOLS = (1.5, math.inf)  # a pool holds the moves within this factor of an anchor
# A short move's delay grows when it is rescaled to a long one. So each pool for the rare tails
# leaves out the moves that are shorter than an anchor by more than one of these factors.
_RARE_POOLS = (2.0, 4.0, math.inf)
_POOLED_TAIL = 0.05  # above it, only moves of one kind and of nearly the same length are pooled
_LEAST_RETRY_SHARE = 0.1  # so that it takes three blockages to show that they last
_SHORTER_BY = 0.15  # of retries; with less, their own bound would be no tighter than a stated one
_OVERRUNS_IGNORED = 2  # such as a stop by an operator

TRY = np.dtype(
    [
        ("state", np.int32),
        ("action", np.int32),
        ("nominal", np.float32),  # by the robot's heading; NaN if that was not known
        ("from_rest", np.float32),  # the nominal time after a half turn
        ("straight", bool),
        ("took", np.float32),
        ("overrun", np.float32),  # `took` as a multiple of the time-out
        ("failed", bool),
        ("missed", bool),  # whether it failed, or was late by the scenario's own times
        ("retry", np.int16),  # how many failures of the same move came right before it
        ("operation", np.int8),  # its kind, or 0; that operation's time is then part of `nominal`
        ("recency", np.float32),  # 1 if its passage was just found free, and 0 if long ago
    ]
)


class Evidence(NamedTuple):
    """Which tries of the log count, by their numbers. Each kind of bound begins anew when a change
    has been detected in what it bounds.
    """

    start: int = 0
    end: int = 0
    times_from: int = 0
    failures_from: int = 0
    retries_from: int = 0
    prior_refuted: bool = False
    slow_moves: tuple[tuple[int, int, int], ...] = ()  # a state, an action, and its first try
    irregular_moves: tuple[tuple[int, int], ...] = ()  # those that fail more often than others
    slower_operations: tuple[tuple[int, int], ...] = ()  # a kind, and the first try that counts
    failing_operations: tuple[tuple[int, int], ...] = ()  # the same


def estimate(
    log: np.ndarray, first: int, evidence: Evidence, anchors: Floats, epsilon: float
) -> TravelBounds:
    """The bounds that some evidence supports. `log` holds the tries from number `first` on."""

    def tries_from(number: int, operation: int = 0) -> np.ndarray:
        tries = log[max(number, evidence.start) - first : evidence.end - first]
        return tries[tries["operation"] == operation]

    slower, failing = dict(evidence.slower_operations), dict(evidence.failing_operations)
    operations = tuple(
        operation_bounds(
            tries_from(failing.get(kind, 0), kind),
            tries_from(slower.get(kind, 0), kind),
            (kind in slower, kind in failing),
            _OPERATIONS_ERROR / OPERATION_KINDS,
        )
        for kind in range(1, OPERATION_KINDS + 1)
    )
    slow = [(state, action) for state, action, _ in evidence.slow_moves]
    timed = _without(tries_from(evidence.times_from), slow)
    first_tries = _without(tries_from(evidence.failures_from), evidence.irregular_moves)
    first_tries = first_tries[first_tries["retry"] == 0]
    lasting = blockages_last(tries_from(0), epsilon)
    failures = int(first_tries["failed"].sum())
    if lasting:
        exposure = float((1 - first_tries["recency"][~first_tries["failed"]]).sum(dtype=float))
        failure_share = blocked_share_bound(failures, exposure, _FAILURES_ERROR / 2)
    else:
        failure_share = float(share_bound(failures, len(first_tries), _FAILURES_ERROR / 2))
    retries = tries_from(evidence.retries_from)
    retries = retries[retries["retry"] > 0]
    overruns = np.sort(timed["overrun"])[::-1][_OVERRUNS_IGNORED:]

    slow_delays = np.empty((len(slow), len(ARRIVAL_TAILS)))
    for number, (state, action, since) in enumerate(evidence.slow_moves):
        own = tries_from(since)
        own = own[(own["state"] == state) & (own["action"] == action) & ~own["failed"]]
        delays = (own["took"] - own["nominal"])[~np.isnan(own["nominal"])]
        error = _SLOW_MOVES_ERROR / (len(slow) * len(ARRIVAL_TAILS))
        slow_delays[number] = quantile_bounds(delays, ARRIVAL_TAILS, error)

    return TravelBounds(
        anchors=anchors,
        arrivals=arrival_bounds(timed, anchors, _TIMES_ERROR),
        failures=failure_bounds(timed, anchors, _FAILURE_TIMES_ERROR),
        failure_share=failure_share,
        retry_shares=retry_share_bounds(
            retries["from_rest"], retries["failed"], anchors, _RETRIES_ERROR
        ),
        blockages_last=lasting,
        prior_refuted=evidence.prior_refuted or _exceeds(first_tries["missed"], epsilon),
        overrun=max(float(overruns[0]), 1.0) if len(overruns) else 1.0,
        slow_moves=np.array(slow, int).reshape(-1, 2),
        slow_delays=slow_delays,
        operations=operations,
    )


def blockages_last(tries: np.ndarray, epsilon: float) -> bool:
    """Whether first retries fail more often than `epsilon`, and than first tries do.

    Each blockage counts once, so that no single one decides.
    """
    tries = tries[tries["operation"] == 0]
    first_tries, retries = (tries["failed"][tries["retry"] == count] for count in (0, 1))
    usual = max(epsilon, first_tries.mean() if len(first_tries) else 0.0, _LEAST_RETRY_SHARE)
    return _exceeds(retries, usual)


def contradict_mean_blockage(tries: np.ndarray, mean: float) -> bool:
    """Whether retries surely fail more often, or less, than if blockages had that mean length."""
    tries = tries[tries["operation"] == 0]
    failed_after, retries = tries["took"][tries["failed"]], tries["failed"][tries["retry"] > 0]
    if not len(retries) or not len(failed_after):
        return False
    share = float(np.exp(-failed_after.astype(float) / mean).mean())
    return _exceeds(retries, share) or _exceeds(~retries, 1 - share + _SHORTER_BY)


def _exceeds(events: Bools, share: float) -> bool:
    """Whether the events are surely more common than `share`."""
    if not 0 < share < 1:
        return share == 0 and bool(events.any())
    return bool(share_is_below(1 - share, (~events).sum(), len(events), _REFUTATION))


def _without(tries: np.ndarray, moves: Iterable[tuple[int, int]]) -> np.ndarray:
    for state, action in moves:
        tries = tries[(tries["state"] != state) | (tries["action"] != action)]
    return tries


def anchors_for(nominal: Floats) -> Floats:
    """Powers of √2 that span the nominal times of a site."""
    least, most = math.floor(2 * math.log2(nominal.min())), math.floor(2 * math.log2(nominal.max()))
    return 2 ** (np.arange(least, most + 2) / 2)


def arrival_bounds(tries: np.ndarray, anchors: Floats, error: float) -> Floats:
    """By [whether the move is a straight run, anchor, tail]."""
    tries = tries[~tries["failed"] & ~np.isnan(tries["nominal"])]
    nominal, took = tries["nominal"].astype(float), tries["took"].astype(float)
    rare = ARRIVAL_TAILS < _POOLED_TAIL
    tests = len(anchors) * (2 * len(ARRIVAL_TAILS) + len(_RARE_POOLS) * rare.sum())
    bounds = np.full((2, len(anchors), len(ARRIVAL_TAILS)), np.inf)
    for number, anchor in enumerate(anchors):
        samples = rescale(took, nominal, anchor)
        near = _within(nominal, anchor, _POOLS[0])
        for straight in (0, 1):
            pool = samples[near & (tries["straight"] == straight)]
            bounds[straight, number] = quantile_bounds(pool, ARRIVAL_TAILS, error / tests)
        for factor in _RARE_POOLS:
            pool = samples[nominal * factor >= anchor]
            tails = quantile_bounds(pool, ARRIVAL_TAILS[rare], error / tests)
            bounds[:, number, rare] = np.minimum(bounds[:, number, rare], tails)
    return _shared_between_anchors(bounds, anchors, failed=False)


def failure_bounds(tries: np.ndarray, anchors: Floats, error: float) -> Floats:
    """The times of moves that fail, by [anchor, tail]."""
    tries = tries[tries["failed"]]
    nominal, took = tries["from_rest"].astype(float), tries["took"].astype(float)
    tests = len(anchors) * len(FAILURE_TAILS) * len(_POOLS)
    bounds = np.full((len(anchors), len(FAILURE_TAILS)), np.inf)
    for number, anchor in enumerate(anchors):
        samples = rescale(took, nominal, anchor, failed=True)
        for factor in _POOLS:
            pool = samples[_within(nominal, anchor, factor)]
            found = quantile_bounds(pool, FAILURE_TAILS, error / tests)
            bounds[number] = np.minimum(bounds[number], found)
    return _shared_between_anchors(bounds, anchors, failed=True)


def _within(nominal: Floats, anchor: Floats | float, factor: float) -> Bools:
    return (nominal <= anchor * factor) & (nominal * factor >= anchor)


def _shared_between_anchors(bounds: Floats, anchors: Floats, failed: bool) -> Floats:
    """Each anchor takes the least of all anchors' `bounds[..., anchor, tail]`, rescaled."""
    offers = rescale(bounds[..., None, :], anchors[:, None, None], anchors[:, None], failed)
    return offers.min(axis=-3)
