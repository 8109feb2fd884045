"""The product state of an episode, for the adapters that have no planner to track it."""

from __future__ import annotations

import math

from safe_switch.errors import InputError
from safe_switch.mdp.problem import Problem


class EpisodeTracker:
    def __init__(self, problem: Problem, start: int) -> None:
        self._product, self._timing = problem.product, problem.prior.timing
        site = problem.prior.sites.item(start)  # a finished job counts for one episode only
        self.position = problem.product.start(site, problem.horizon)
        self._seconds = 0.0

    @property
    def satisfied(self) -> bool:
        return self._product.done(self.position)

    def advance(self, action: int, arrived: int, took: float | None) -> int:
        """Take in a step of `took` seconds, and give the ticks that it counts as."""
        timing, ticks = self._timing, 1
        if timing.in_seconds:
            if took is None or not 0 <= took < math.inf:
                raise InputError(
                    "the task counts time, so the environment must give the seconds of each step "
                    f"as info['took'], not {took}"
                )
            began, self._seconds = self._seconds, self._seconds + took
            ticks = timing.tick_of(self._seconds) - timing.tick_of(began)
            if ticks < 1:
                raise InputError(f"a step took {took:g} s, but must last a tick, {timing.tick:g} s")
        self.position = self._product.step(self.position, action, arrived, ticks)
        return ticks
