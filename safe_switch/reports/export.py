"""Episodes and steps as CSV."""

from __future__ import annotations

import csv
from collections.abc import Iterable, Iterator, Sequence
from typing import TextIO

from safe_switch.mdp.problem import Problem
from safe_switch.mdp.states import show_state
from safe_switch.methods.outcome import Outcome
from safe_switch.reports import words
from safe_switch.reports.periods import Period
from safe_switch.reports.steps import done_after

_OWN = ("episode", "mode", "satisfied", "reward", "guarantee", "basis", "guaranteed", "interrupted")
_STATISTICS = ("switch_probability", "pr_low", "go_trials", "go_successes")


def write_csv(stream: TextIO, rows: Iterable[Sequence[object]]) -> None:
    """Write rows in which no text can be taken for a formula by a spreadsheet."""
    csv.writer(stream).writerows(map(_as_text, row) for row in rows)


def episode_rows(periods: Sequence[Period]) -> Iterator[Sequence[object]]:
    """A header, and a row for each episode. Some columns are there only if they apply."""
    extras = ["seconds", "done_after"] if _timed(periods) else []
    if any(outcome.doubts or outcome.news for period in periods for outcome in period.outcomes()):
        extras += ["doubts", "news"]
    if len(periods) > 1:
        extras += ["task", "pr_des"]
    dates = periods[0].stored.episode_dates()
    yield *_OWN, "violations", "start", "end", *_STATISTICS, *extras, "ended_at"
    for period in periods:
        for outcome in period.outcomes():
            yield (
                *(getattr(outcome, name) for name in _OWN),
                " ".join(outcome.violations),
                show_state(outcome.states[0]),
                show_state(outcome.states[-1]),
                *map(outcome.statistics.get, _STATISTICS),
                *map(_extras(period.setup.scenario.problem, outcome).get, extras),
                dates.get(outcome.episode),
            )


def step_rows(periods: Sequence[Period]) -> Iterator[Sequence[object]]:
    """A header, and a row for each step. With units, `time` is the seconds at which it ended."""
    timed = _timed(periods)
    header = ["episode", "step", "mode", "from", "action", "to", "reward"]
    if timed:
        header.append("time")
    yield header
    for outcome in (outcome for period in periods for outcome in period.outcomes()):
        places = [show_state(state) for state in outcome.states]
        columns: list[Sequence[object]] = [
            outcome.step_modes,
            places[:-1],
            outcome.actions,
            places[1:],
            outcome.rewards,
        ]
        if timed:
            columns.append(outcome.times[1:] or [None] * len(outcome.actions))
        for number, step in enumerate(zip(*columns, strict=True)):
            yield outcome.episode, number, *step


def _timed(periods: Sequence[Period]) -> bool:
    return any(period.setup.scenario.problem.prior.timing.in_seconds for period in periods)


def _extras(problem: Problem, outcome: Outcome) -> dict[str, object]:
    return {
        "seconds": outcome.times[-1] if outcome.times else None,
        "done_after": done_after(problem, outcome),
        "doubts": "; ".join(map(words.doubt, outcome.doubts)),
        "news": " ".join(outcome.news),
        "task": problem.formula,
        "pr_des": problem.pr_des,
    }


def _as_text(value: object) -> object:
    risky = isinstance(value, str) and value.lstrip(" ").startswith(tuple("=+-@\t\r\n"))
    return f"'{value}" if risky else value
