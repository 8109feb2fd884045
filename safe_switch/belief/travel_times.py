"""The site's log of moves, and which part of it the promises rest on."""

from __future__ import annotations

import json
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from safe_switch.belief.change_detection import ChangeDetector, stake
from safe_switch.belief.travel_estimates import (
    TRY,
    Evidence,
    anchors_for,
    blockages_last,
    contradict_mean_blockage,
    estimate,
)
from safe_switch.mdp.arrays import Arrays
from safe_switch.mdp.motion import Motion
from safe_switch.mdp.travel_bounds import ARRIVAL_TAILS, TravelBounds

_KEPT = 5000  # once the log has twice as many tries, the oldest so many are dropped
_GROWTH, _LEAST_NEWS, _MOST_NEWS = 1.2, 10, 400  # how many more tries call for new bounds
# Of ARRIVAL_TAILS: a slowdown shows in the first of these, and rare delays in the other.
_WATCHED_TAILS = 2, 5
# A lesser change is left to the evidence that comes in. No robot keeps exactly to one law, so a
# spell of many turns would otherwise throw away all that has been measured.
_SLOWER_BY_FACTOR, _SLOWER_BY_SECONDS = 1.05, 0.2
_ENOUGH_RETRIES = 300  # for a tight bound on the share that fails
_OPERATIONS = "Passing a door", "Entering a lift", "Riding a lift"

Move = tuple[int, int]  # a place and an action


class Try(NamedTuple):
    """One try of a move; the fields are those of `TRY`."""

    state: int
    action: int
    nominal: float
    from_rest: float
    straight: bool
    took: float
    overrun: float
    failed: bool
    missed: bool
    retry: int
    operation: int = 0
    recency: float = 0.0


class TravelTimes:
    """Bounds rest on `in_force`. Those from `upcoming` replace them after one more episode, which
    leaves time to plan for them. A change that makes the bounds in force false does so at once.

    Change detectors hold each try against the bounds in force, over all moves and for each move.
    """

    def __init__(self, motion: Motion, epsilon: float) -> None:
        self._epsilon = epsilon
        self._anchors = anchors_for(motion.nominal_range)
        self._log, self._first = np.zeros(0, TRY), 0  # and the number of its first try
        self._recent: list[Try] = []  # not yet in the log
        self.in_force = self._latest = Evidence()
        self.upcoming: Evidence | None = None
        self._detectors: dict[str, ChangeDetector] = {}
        self._lasting = self._outdated = False
        self._news: list[str] = []

    @property
    def tries(self) -> int:
        return self._first + len(self._log) + len(self._recent)

    @property
    def lacks_retries(self) -> bool:
        since = max(self._latest.retries_from, self._latest.start) - self._first
        return int(np.count_nonzero(self._log["retry"][since:])) < _ENOUGH_RETRIES

    def contradict_mean_blockage(self, mean: float) -> bool:
        since = max(self.in_force.retries_from, self.in_force.start) - self._first
        return contradict_mean_blockage(self._log[since : self.in_force.end - self._first], mean)

    def estimator(self, evidence: Evidence) -> Callable[[], TravelBounds]:
        """A function that works out the bounds. Later tries change nothing that it reads."""
        return partial(estimate, self._log, self._first, evidence, self._anchors, self._epsilon)

    def add(self, attempt: Try, bounds: TravelBounds | None) -> bool:
        """Log a try, and tell whether it shows that its move fails more often than the others."""
        self._recent.append(attempt)
        if attempt.retry:
            if bounds is not None and bounds.blockages_last:
                self._watch_retries(attempt, bounds)
            return False
        self._watch_the_prior(attempt)
        if not attempt.failed and not np.isnan(attempt.nominal):
            self._watch_times(attempt, bounds)
        return self._watch_failures(attempt, bounds)

    def add_operation(self, attempt: Try, miss_share: float, bounds: TravelBounds | None) -> None:
        """Log a first try of a move with an operation, which is to miss only `miss_share` of them.

        What was assumed is refuted by all its tries. Bounds that its tries gave are refuted by a
        change, so the evidence for the next ones begins anew.
        """
        self._recent.append(attempt)
        kind, latest = attempt.operation, self._latest
        slower, failing = dict(latest.slower_operations), dict(latest.failing_operations)
        late = attempt.missed and not attempt.failed
        if kind not in slower and self._detects(f"operation {kind} late", late, miss_share):
            slower[kind] = 0
        if kind not in failing and self._detects(f"operation {kind}", attempt.failed, miss_share):
            failing[kind] = 0
        if bounds is not None and not self._outdated:
            own, delay = bounds.operations[kind - 1], attempt.took - attempt.nominal
            for tail in () if attempt.failed or np.isnan(delay) else _WATCHED_TAILS:
                slow, share = delay > own.delays[tail], ARRIVAL_TAILS.item(tail)
                if self._detects(f"operation {kind} tail {tail}", slow, share):
                    slower[kind] = self.tries
            if self._detects(f"operation {kind} share", attempt.failed, own.failure_share):
                failing[kind] = self.tries
        self._latest = latest._replace(
            slower_operations=tuple(slower.items()), failing_operations=tuple(failing.items())
        )
        if self._latest != latest:
            worse = (
                "takes longer" if slower != dict(latest.slower_operations) else "fails more often"
            )
            self._changed(f"{_OPERATIONS[kind - 1]} {worse} than was assumed.")

    def settle(self) -> None:
        """Between episodes: go on to newer evidence."""
        self._flush()
        self._latest = self._latest._replace(end=self.tries)
        if not self._lasting and blockages_last(self._log, self._epsilon):
            self._lasting = True
            self._changed("Blockages last here, so promises now allow for waiting or going round.")
        if self._outdated:
            self.in_force, self.upcoming, self._outdated = self._latest, None, False
            return
        self.in_force, self.upcoming = self.upcoming or self.in_force, None
        latest = self._latest
        counted = self.in_force.end - max(latest.times_from, latest.failures_from)
        wanted = min(max((_GROWTH - 1) * counted, _LEAST_NEWS), _MOST_NEWS)
        if latest.end - self.in_force.end >= wanted:
            self.upcoming = latest
        self._drop_the_oldest()

    def take_news(self) -> list[str]:
        news, self._news = self._news, []
        return news

    def snapshot(self) -> Arrays:
        self._flush()
        facts = {
            "first": self._first,
            "evidence": [self.in_force, self.upcoming, self._latest],
            "detectors": {name: [a.evidence, a.successes] for name, a in self._detectors.items()},
            "lasting": self._lasting,
            "outdated": self._outdated,
        }
        columns = {f"log.{name}": np.array(self._log[name]) for name in Try._fields}
        return {"facts": np.frombuffer(json.dumps(facts).encode(), np.uint8), **columns}

    def restore(self, arrays: Arrays) -> None:
        facts = json.loads(arrays["facts"].tobytes())
        self._log, self._recent = np.zeros(len(arrays["log.took"]), TRY), []
        for name in Try._fields:
            self._log[name] = arrays[f"log.{name}"]
        in_force, upcoming, latest = facts["evidence"]
        self.in_force, self._latest = _evidence(in_force), _evidence(latest)
        self.upcoming = None if upcoming is None else _evidence(upcoming)
        self._detectors = {
            name: ChangeDetector(*state) for name, state in facts["detectors"].items()
        }
        self._first = facts["first"]
        self._lasting, self._outdated = facts["lasting"], facts["outdated"]

    def _watch_the_prior(self, attempt: Try) -> None:
        if not self._latest.prior_refuted and self._detects("prior", attempt.missed, self._epsilon):
            self._latest = self._latest._replace(prior_refuted=True)
            self._changed("Moves are late or fail more often than the scenario says.")

    def _watch_times(self, attempt: Try, bounds: TravelBounds | None) -> None:
        move = attempt.state, attempt.action
        if any(slow[:2] == move for slow in self._latest.slow_moves):
            return
        checks = [] if self._latest.prior_refuted else [("late", attempt.missed, self._epsilon)]
        if bounds is not None and self._latest.times_from == self.in_force.times_from:
            times = bounds.arrival_times(np.array([attempt.nominal]), np.array([attempt.straight]))
            for tail in _WATCHED_TAILS:
                slow = attempt.took > _SLOWER_BY_FACTOR * times[0, tail] + _SLOWER_BY_SECONDS
                share = ARRIVAL_TAILS.item(tail)
                checks.append((f"tail {tail}", slow, share))
                if self._detects(f"tail {tail}", slow, share):
                    self._latest = self._latest._replace(times_from=self.tries, slow_moves=())
                    self._forget("tail", "late")
                    self._changed("Moves have become slower. Their times are being measured anew.")
                    return
        if any(self._detects(f"{name} {move}", slow, share) for name, slow, share in checks):
            slow_moves = (*self._latest.slow_moves, (*move, self.tries))
            self._latest, self._outdated = self._latest._replace(slow_moves=slow_moves), True

    def _watch_failures(self, attempt: Try, bounds: TravelBounds | None) -> bool:
        if self._latest.failures_from != self.in_force.failures_from:
            return False
        share = 1.0 if bounds is None else bounds.failure_share
        move = attempt.state, attempt.action
        if not self._latest.prior_refuted:
            share = min(share, self._epsilon)
        if self._detects(f"failures {move}", attempt.failed, share):
            irregular = tuple(sorted({*self._latest.irregular_moves, move}))
            self._latest = self._latest._replace(irregular_moves=irregular)
            return True
        if bounds is None or move in self._latest.irregular_moves:
            return False
        if self._detects("failures", attempt.failed, bounds.failure_share):
            self._latest = self._latest._replace(failures_from=self.tries)
            self._forget("failures")
            self._changed("Moves fail more often than before. That is being measured anew.")
        return False

    def _watch_retries(self, attempt: Try, bounds: TravelBounds) -> None:
        share = bounds.retry_share(np.array([attempt.from_rest])).item()
        if self._detects("retries", attempt.failed, share):
            self._latest = self._latest._replace(retries_from=self.tries)
            self._changed("Blockages last longer than before. That is being measured anew.")

    def _detects(self, name: str, event: bool, share: float) -> bool:
        """Count a try, and tell whether such events have now been shown to exceed `share`."""
        if not event:
            if name in self._detectors:
                self._detectors[name].successes += 1
            return False
        if self._detectors.setdefault(name, ChangeDetector()).fail(1 - share, stake(self.tries)):
            del self._detectors[name]
            return True
        return False

    def _forget(self, *kinds: str) -> None:
        self._detectors = {n: a for n, a in self._detectors.items() if not n.startswith(kinds)}

    def _changed(self, news: str) -> None:
        self._outdated = True
        self._news.append(news)

    def _flush(self) -> None:
        """A new array each time, since an estimator may be reading the old one."""
        if self._recent:
            self._log, self._recent = np.append(self._log, np.array(self._recent, TRY)), []

    def _drop_the_oldest(self) -> None:
        """Tries stay in the log until the bounds in force no longer rest on them."""
        oldest = min(self.in_force.start, self._latest.start)
        self._log, self._first = self._log[oldest - self._first :], oldest
        if self.tries - self._latest.start >= 2 * _KEPT:
            start = self._latest.start + _KEPT
            slow_moves = tuple(move for move in self._latest.slow_moves if move[2] >= start)
            self._latest = self._latest._replace(start=start, slow_moves=slow_moves)


def _evidence(values: list[Any]) -> Evidence:
    """From JSON, which has no tuples."""
    return Evidence._make(tuple(map(tuple, v)) if isinstance(v, list) else v for v in values)
