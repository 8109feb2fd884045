"""Episodes and steps as CSV."""

from __future__ import annotations

import csv
from collections.abc import Iterable, Iterator, Sequence
from typing import TextIO

from safe_switch.methods.outcome import Outcome
from safe_switch.model.prior import show_state

_OWN = ("episode", "mode", "satisfied", "reward", "guarantee", "basis", "guaranteed", "interrupted")
_STATISTICS = ("switch_probability", "pr_low", "go_trials", "go_successes")


def write_csv(stream: TextIO, rows: Iterable[Sequence[object]]) -> None:
    """Write rows in which no text can be taken for a formula by a spreadsheet."""
    csv.writer(stream).writerows(map(_as_text, row) for row in rows)


def episode_rows(outcomes: Iterable[Outcome]) -> Iterator[Sequence[object]]:
    """A header, and a row for each episode."""
    yield *_OWN, "violations", "start", "end", *_STATISTICS
    for outcome in outcomes:
        yield (
            *(getattr(outcome, name) for name in _OWN),
            " ".join(outcome.violations),
            show_state(outcome.states[0]),
            show_state(outcome.states[-1]),
            *map(outcome.statistics.get, _STATISTICS),
        )


def step_rows(outcomes: Iterable[Outcome]) -> Iterator[Sequence[object]]:
    """A header, and a row for each step."""
    yield "episode", "step", "mode", "from", "action", "to", "reward"
    for outcome in outcomes:
        places = [show_state(state) for state in outcome.states]
        columns = outcome.step_modes, places[:-1], outcome.actions, places[1:], outcome.rewards
        for number, step in enumerate(zip(*columns, strict=True)):
            yield outcome.episode, number, *step


def _as_text(value: object) -> object:
    risky = isinstance(value, str) and value.lstrip(" ").startswith(tuple("=+-@\t\r\n"))
    return f"'{value}" if risky else value
