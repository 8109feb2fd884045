"""A run in a few lines."""

from __future__ import annotations

from collections import Counter, deque

from safe_switch.belief.confidence import wilson_interval
from safe_switch.belief.monitor import says_it_works
from safe_switch.belief.record import PromiseRecord
from safe_switch.methods.method import CONFIDENCE, GO
from safe_switch.methods.outcome import UNCHANGING_RATES, VIOLATIONS, Outcome
from safe_switch.reports import words

Z_95 = 1.96
_RECENT = 100
_DOUBTS_NAMED, _TASKS_KEPT = 5, 20


class Summary:
    """The totals of each task of a run, kept apart, and the debt of the `record` over them all."""

    def __init__(
        self, pr_des: float, task: str = "the first", record: PromiseRecord | None = None
    ) -> None:
        self._record = record
        self._tasks = deque([(task, Totals(pr_des))], maxlen=_TASKS_KEPT)

    def add(self, outcome: Outcome) -> None:
        self._tasks[-1][1].add(outcome)

    def change_task(self, task: str, pr_des: float) -> None:
        """The episodes that follow have another task."""
        self._tasks.append((task, Totals(pr_des)))

    def __str__(self) -> str:
        blocks = []
        for task, totals in self._tasks:
            rows = totals.rows()
            if len(self._tasks) > 1:
                rows.insert(0, ("task", task))
            blocks.append(rows)
        if self._record is not None and self._record.enforced:
            blocks[-1].append(("debt", words.debt(self._record)))
        return "\n\n".join(
            "\n".join(f"{name:<12}{figure}" for name, figure in rows) for rows in blocks
        )


class Totals:
    """Of one task. They take the same memory however long the run."""

    def __init__(self, pr_des: float) -> None:
        self._pr_des = pr_des
        self._counts: Counter[str] = Counter()
        self._modes: Counter[str] = Counter()
        self._reward = self._seconds = 0.0
        self._recent: deque[float] = deque(maxlen=_RECENT)
        self._assumed: dict[str, None] = {}  # by the promises that rested on confidence
        self._doubts: list[str] = []  # at the end of the latest episode

    def add(self, outcome: Outcome) -> None:
        self._counts.update(outcome.violations)
        self._counts["satisfied"] += outcome.satisfied
        self._counts["interrupted"] += outcome.interrupted
        if outcome.guarantee >= self._pr_des:  # whatever happened afterwards
            self._counts["promised"] += 1
            self._counts["kept"] += outcome.satisfied
            if outcome.basis == CONFIDENCE:
                self._counts[CONFIDENCE] += 1
                self._assumed.update(dict.fromkeys(outcome.assumes or [UNCHANGING_RATES]))
        if outcome.doubts:
            self._counts["in doubt"] += 1
        self._modes[outcome.mode] += 1
        self._reward += outcome.reward
        self._seconds += outcome.times[-1] if outcome.times else 0.0
        self._recent.append(outcome.reward)
        self._doubts = [
            words.doubt(doubt) for doubt in outcome.doubts if not says_it_works(outcome.news, doubt)
        ]

    def rows(self) -> list[tuple[str, str]]:
        """Each figure with its name."""
        counts, total = self._counts, self._modes.total()
        if total == 0:
            return [("episodes", "0")]
        low, high = wilson_interval(counts["satisfied"], total, Z_95)
        reward = f"{self._reward / total:.4g} per episode"
        if total > _RECENT:
            reward += f", {sum(self._recent) / _RECENT:.4g} in the last {_RECENT}"
        modes = [
            f"{count / total:.1%} {'GO' if mode == GO else mode}"
            for mode, count in self._modes.most_common()
        ]
        interrupted = f" ({counts['interrupted']} interrupted)" if counts["interrupted"] else ""
        promised = counts["promised"]
        return [
            ("promises", words.promises(promised, counts["kept"], total - promised)),
            *self._basis_rows(),
            ("episodes", f"{total}{interrupted}: {', '.join(modes)}"),
            (
                "satisfied",
                f"{counts['satisfied'] / total:.1%} of all (95% interval {low:.1%} to "
                f"{high:.1%}) against pr_des {self._pr_des:g}",
            ),
            ("reward", reward),
            *self._time_rows(),
            *self._doubt_rows(),
            *(
                ("warning", f"in {words.counted(counts[name], 'episode')} {meaning}")
                for name, meaning in VIOLATIONS.items()
                if counts[name]
            ),
        ]

    def _basis_rows(self) -> list[tuple[str, str]]:
        statistical = self._counts[CONFIDENCE]
        if not statistical:
            return []
        basis = f"{statistical:,} by statistical confidence"
        if proved := self._counts["promised"] - statistical:
            basis = f"{proved:,} by proof, and {basis}"
        return [("basis", f"{basis}, which assumes that {' and that '.join(self._assumed)}")]

    def _time_rows(self) -> list[tuple[str, str]]:
        if not self._seconds:
            return []
        hourly = 3600 * self._reward / self._seconds
        return [
            ("time", f"{words.duration(round(self._seconds))}, with {hourly:,.5g} reward an hour")
        ]

    def _doubt_rows(self) -> list[tuple[str, str]]:
        if not self._counts["in doubt"]:
            return []
        episodes = words.counted(self._counts["in doubt"], "episode")
        now = "as the run's last episode ended:" if self._doubts else "none remains"
        more = len(self._doubts) - _DOUBTS_NAMED
        rows = [("doubts", f"something was distrusted or closed in {episodes}; {now}")]
        rows += [("", doubt) for doubt in self._doubts[:_DOUBTS_NAMED]]
        if more > 0:
            rows.append(("", f"and {more} more"))
        return rows
