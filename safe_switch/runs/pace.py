"""Which episodes are slowed down, so that a person can watch them."""

from __future__ import annotations

from typing import NamedTuple


class Pace(NamedTuple):
    """At most `step_rate` steps a second in `watched` episodes, and flat out in the others.

    Those are spread evenly from the run's first episode to its last. With 0, every one is watched.
    """

    step_rate: float = 0.0
    watched: int = 0

    def slows(self, episode: int, total: int) -> bool:
        if self.step_rate == 0 or self.watched == 0:
            return self.step_rate > 0
        gaps = max(self.watched - 1, 1)
        return any(episode == number * (total - 1) // gaps for number in range(self.watched))
