"""A run in a few lines."""

from __future__ import annotations

from collections import Counter, deque

from safe_switch.methods.method import CONFIDENCE, GO
from safe_switch.methods.outcome import VIOLATIONS, Outcome
from safe_switch.planning.confidence import wilson_interval

Z_95 = 1.96
_RECENT = 100


class Summary:
    """Totals that take the same memory however long the run."""

    def __init__(self, pr_des: float) -> None:
        self._pr_des = pr_des
        self._counts: Counter[str] = Counter()
        self._modes: Counter[str] = Counter()
        self._reward = 0.0
        self._recent: deque[float] = deque(maxlen=_RECENT)

    def add(self, outcome: Outcome) -> None:
        self._counts.update(outcome.violations)
        self._counts["satisfied"] += outcome.satisfied
        self._counts["interrupted"] += outcome.interrupted
        self._counts["guaranteed"] += outcome.guaranteed
        self._counts[CONFIDENCE] += outcome.guaranteed and outcome.basis == CONFIDENCE
        self._modes[outcome.mode] += 1
        self._reward += outcome.reward
        self._recent.append(outcome.reward)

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
            *(
                ("warning", f"in {counts[name]} episodes {meaning}")
                for name, meaning in VIOLATIONS.items()
                if counts[name]
            ),
        ]

    def __str__(self) -> str:
        return "\n".join(f"{name:<12}{figure}" for name, figure in self.rows())
