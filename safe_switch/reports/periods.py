"""A stored run, cut wherever its task, its robot or what it assumes was changed."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np

from safe_switch.methods.outcome import Outcome
from safe_switch.scenario.scenario import Scenario
from safe_switch.store.changes import same_robot
from safe_switch.store.run_file import Setup, StoredRun

_ROUNDING = 0.002  # seconds by which a time-out may move when it is written to a file


class Period(NamedTuple):
    """The episodes from `first` up to `end`, which is None for the last period."""

    stored: StoredRun
    setup: Setup
    first: int
    end: int | None

    def outcomes(self) -> Iterator[Outcome]:
        def within(outcome: Outcome) -> bool:
            return self.end is None or outcome.episode < self.end

        return takewhile(within, self.stored.outcomes(self.first))


def periods(stored: StoredRun) -> list[Period]:
    """The oldest first. One in which no episode ran is left out, unless it is the last."""
    setups = stored.setups()
    ends = [*(first for first, _ in setups[1:]), None]
    cut = zip(setups, ends, strict=True)
    return [Period(stored, setup, first, end) for (first, setup), end in cut if first != end]


def first_comparable(stored: StoredRun) -> int:
    """The episode from which on the robot, its moves and their time-outs have been the same."""
    *earlier, (first, latest) = stored.setups()
    for episode, setup in reversed(earlier):
        then, now = setup.scenario, latest.scenario
        alike = same_robot(setup, latest) and same_moves(then, now)
        if not (alike and keeps_timeouts(then, now) and keeps_timeouts(now, then)):
            break
        first = episode
    return first


def same_moves(one: Scenario, other: Scenario) -> bool:
    """Whether each action aims at the same place, over the same way and at the same speed."""
    return all(map(np.array_equal, _moves(one), _moves(other)))


def keeps_timeouts(before: Scenario, after: Scenario) -> bool:
    """Whether no move is given up sooner than before. Without units, none is given up at all."""
    old, new = before.problem.prior, after.problem.prior
    if not old.timing.in_seconds or not new.timing.in_seconds:
        return not new.timing.in_seconds
    shorter = new.timing.longest.max(axis=2) < old.timing.longest.max(axis=2) - _ROUNDING
    return not (shorter & old.can_slip).any()


def _moves(scenario: Scenario) -> tuple[Any, ...]:
    prior, geometry = scenario.problem.prior, scenario.geometry
    names = list(map(str, prior.states)), prior.actions
    ways = (geometry.points, geometry.speed_limits) if geometry else (None, None)
    return *names, prior.offered, prior.successors[..., 0], scenario.speed, *ways
