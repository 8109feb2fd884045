"""A run in a few lines."""

from __future__ import annotations

from collections import Counter, deque

from safe_switch.belief.confidence import wilson_interval
from safe_switch.belief.monitor import says_it_works
from safe_switch.methods.method import CONFIDENCE, GO
from safe_switch.methods.outcome import UNCHANGING_RATES, VIOLATIONS, Outcome
from safe_switch.reports import words

Z_95 = 1.96
_RECENT = 100
_DOUBTS_NAMED, _TASKS_KEPT = 5, 20


class Summary:
    """The totals of each task of a run, kept apart."""

    def __init__(self, pr_des: float, task: str = "the first") -> None:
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
            blocks.append("\n".join(f"{name:<12}{figure}" for name, figure in rows))
        return "\n\n".join(blocks)


class Totals:
    """Of one task. They take the same memory however long the run."""

    def __init__(self, pr_des: float) -> None:
        self._pr_des = pr_des
        self._counts: Counter[str] = Counter()
        self._modes: Counter[str] = Counter()
        self._reward = self._seconds = 0.0
        self._recent: deque[float] = deque(maxlen=_RECENT)
        self._doubts: list[str] = []  # at the end of the latest episode

    def add(self, outcome: Outcome) -> None:
        self._counts.update(outcome.violations)
        self._counts["satisfied"] += outcome.satisfied
        self._counts["interrupted"] += outcome.interrupted
        self._counts["guaranteed"] += outcome.guaranteed
        if outcome.doubts:
            self._counts["in doubt"] += 1
        if outcome.guaranteed and outcome.basis == CONFIDENCE:
            self._counts[CONFIDENCE] += 1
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
        promised = f"{counts['guaranteed']} of {total}"
        if counts[CONFIDENCE]:
            promised += f" ({counts[CONFIDENCE]} with statistical confidence, the rest by proof)"
            promised += f"; that confidence assumes that {UNCHANGING_RATES}"
        modes = [
            f"{count / total:.1%} {'GO' if mode == GO else mode}"
            for mode, count in self._modes.most_common()
        ]
        interrupted = f" ({counts['interrupted']} interrupted)" if counts["interrupted"] else ""
        return [
            ("episodes", f"{total}{interrupted}: {', '.join(modes)}"),
            (
                "satisfied",
                f"{counts['satisfied'] / total:.1%} (95% interval {low:.1%} to {high:.1%}) "
                f"against pr_des {self._pr_des:g}",
            ),
            ("guaranteed", promised),
            ("reward", reward),
            *self._time_rows(),
            *self._doubt_rows(),
            *(
                ("warning", f"in {words.counted(counts[name], 'episode')} {meaning}")
                for name, meaning in VIOLATIONS.items()
                if counts[name]
            ),
        ]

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
