"""Turns a robot's steps into tries for the site's log, and tells a blockage from a shut door."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from safe_switch.belief.blockage_bounds import recency
from safe_switch.belief.monitor import Finding, Monitor
from safe_switch.belief.site import Move
from safe_switch.belief.travel_times import TravelTimes, Try
from safe_switch.mdp.arrays import Arrays
from safe_switch.mdp.motion import Motion
from safe_switch.mdp.travel_bounds import TravelBounds

_SHORTEST_CLOSURE, LONGEST_BLOCKAGE = 45.0, 600.0  # seconds
_IMPLAUSIBLE = 1e-3  # the chance of a run of failed retries below which a passage counts as shut
_LEAST_RETRY_SHARE = 0.1
_LONGEST_MEASUREMENT = 180.0  # seconds of spare time that are spent on one blockage


@dataclass
class _Blockage:
    move: Move
    failures: int
    seconds: float
    waited: bool = False  # since the last try


class TravelMonitor:
    """Where travel times are learned, it watches the moves in the `Monitor`'s place.

    A failed move is then no reason for doubt. A passage is doubted only once it has been blocked
    for longer than the bounds can explain, or has failed more often than the others.
    """

    def __init__(self, motion: Motion, times: TravelTimes, monitor: Monitor) -> None:
        self.motion, self.times, self._monitor = motion, times, monitor
        self._given = given = monitor.given
        self._declared = motion.declared_times | given.has_own_epsilon
        self.bounds: TravelBounds | None = None  # those in force
        self._heading, self._speed = math.nan, 0.0
        self._blockage: _Blockage | None = None
        self._now = 0.0
        self._found_free: dict[int, float] = {}  # when each passage last was

    @property
    def blocked_move(self) -> Move | None:
        """The move that failed last, unless the robot has driven since."""
        return None if self._blockage is None else self._blockage.move

    def retry_to_measure(self, state: int) -> int | None:
        """The action that was just blocked here, if trying it again would teach something.

        A plan goes round while little is known of how long blockages last, and so never learns it.
        """
        blockage = self._blockage
        if blockage is None or blockage.waited or blockage.seconds >= _LONGEST_MEASUREMENT:
            return None
        if blockage.move[0] != state or not self.times.lacks_retries:
            return None
        return blockage.move[1] if self._monitor.prior.usable[blockage.move] else None

    def watches(self, move: Move) -> bool:
        return bool(self.motion.moves.item(move))

    def stand(self, seconds: float) -> None:
        """The robot has waited or done a job.

        The model then forgets its heading, and the next move is not timed: it has no braking to
        pay for, so it would flatter the corners that it is pooled with.
        """
        self._heading, self._speed = math.nan, 0.0
        self._now += seconds
        if self._blockage is not None:
            self._blockage.seconds += seconds
            self._blockage.waited = True

    def lose_track(self) -> None:
        """The robot has been moved, or has done something that was not watched."""
        self._heading, self._speed, self._blockage = math.nan, 0.0, None

    def drive(self, move: Move, arrived: int, took: float, episode: int) -> Finding:
        """Take in a try of a move, which ended in the state `arrived`."""
        given, site = self._given, self._monitor.site
        move = given.sites.item(move[0]), move[1]
        failed = arrived != given.successors.item(*move, 0)
        blockage = self._blockage if self._blockage and self._blockage.move == move else None
        passage = site.passages.of.item(move)
        since = self._now - self._found_free.get(passage, -math.inf)
        attempt = self._try(move, took, failed, blockage)._replace(recency=recency(since))
        if not failed:
            self._found_free[passage] = self._now
        self._now += took

        finding = Finding.NOTHING
        if blockage is not None:
            if not (blockage.waited or attempt.operation) and blockage.seconds < LONGEST_BLOCKAGE:
                self.times.add(attempt, self.bounds)
        elif passage not in site.doubts and attempt.operation:
            self.times.add_operation(attempt, 1 - given.reliability.item(move), self.bounds)
        elif passage not in site.doubts and not self._declared[move]:
            if self.times.add(attempt, self.bounds):
                finding = self._monitor.doubt_passage(move, episode)
        elif attempt.missed:
            finding = self._monitor.fail(move, episode)
        else:
            self._monitor.succeed(move)

        if not failed:
            self._monitor.pass_through(move)
            self._heading = self.motion.last_headings.item(move)
            self._speed, self._blockage = self.motion.speeds.item(move), None
            return finding
        self._heading, self._speed = math.nan, 0.0
        failures, seconds = (blockage.failures, blockage.seconds) if blockage else (0, 0.0)
        self._blockage = _Blockage(move, failures + 1, seconds + took)
        if passage in site.doubts or self._is_shut(self._blockage, attempt.from_rest):
            closure = self._monitor.blocked_for(move, self._blockage.seconds, episode)
            finding = closure if finding is Finding.NOTHING else finding
        return finding

    def snapshot(self) -> Arrays:
        arrays = {**self.times.snapshot(), "arrival": np.array([self._heading, self._speed])}
        arrays["now"] = np.array(self._now)
        arrays["found_free"] = np.array(list(self._found_free.items())).reshape(-1, 2)
        if (blockage := self._blockage) is not None:
            facts = *blockage.move, blockage.failures, blockage.seconds, blockage.waited
            arrays["blockage"] = np.array(facts, float)
        return arrays

    def restore(self, arrays: Arrays) -> None:
        self.times.restore(arrays)
        self._heading, self._speed = arrays["arrival"].tolist()
        self._now = float(arrays["now"])
        self._found_free = {int(passage): when for passage, when in arrays["found_free"].tolist()}
        self._blockage = None
        if "blockage" in arrays:
            state, action, failures, seconds, waited = arrays["blockage"].tolist()
            move = int(state), int(action)
            self._blockage = _Blockage(move, int(failures), seconds, bool(waited))

    def _try(self, move: Move, took: float, failed: bool, blockage: _Blockage | None) -> Try:
        motion, longest = self.motion, self._given.timing.longest[move]
        state, action = np.array([move[0]] * 2), np.array([move[1]] * 2)
        headings, speeds = np.array([self._heading, math.nan]), np.array([self._speed, 0.0])
        (nominal, from_rest), straight = motion.nominal(state, action, headings, speeds)
        on_time = motion.on_time(nominal) if motion.stated else longest[0]
        if motion.declared_times[move]:
            on_time = longest[0]
        if math.isnan(self._heading) and motion.driving[move]:
            nominal = math.nan
        return Try(
            *move,
            nominal=nominal + motion.operation_seconds.item(move),
            from_rest=from_rest,
            straight=bool(straight[0]),
            took=took,
            overrun=took / longest.max(),
            failed=failed,
            missed=bool(failed or took > on_time),
            retry=0 if blockage is None else blockage.failures,
            operation=motion.operations.item(move),
        )

    def _is_shut(self, blockage: _Blockage, nominal: float) -> bool:
        if blockage.seconds >= LONGEST_BLOCKAGE:
            return True
        retry_share = max(1 - self._given.reliability.item(blockage.move), _LEAST_RETRY_SHARE)
        if self.bounds is not None and self.bounds.blockages_last and nominal:
            retry_share = self.bounds.retry_share(np.array([nominal])).item()
        implausible = retry_share ** (blockage.failures - 1) <= _IMPLAUSIBLE
        return implausible and blockage.seconds >= _SHORTEST_CLOSURE
