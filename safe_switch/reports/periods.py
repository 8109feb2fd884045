"""A stored run, cut wherever its task or what it assumes was changed."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import takewhile
from typing import NamedTuple

from safe_switch.methods.outcome import Outcome
from safe_switch.runs.store import Setup, StoredRun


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
