"""Measures the seconds between the observations of a timed episode."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from safe_switch.model.states import Observation
from safe_switch.ros.link.protocol import Reply
from safe_switch.ros.nodes import BaseNode


class Stopwatch:
    """Runs from an episode's first request on, through holds, pauses and planning alike."""

    def __init__(self, node: BaseNode, on_timed: Callable[[Reply], None]) -> None:
        self._node, self._on_timed = node, on_timed
        self._last = 0.0
        self._timer: Any = None

    def start(self) -> None:
        self._last = self._node.now()

    @property
    def elapsed(self) -> float:
        """The seconds since the last observation."""
        return max(self._node.now() - self._last, 0.0)

    def time(self, reply: Reply, least: float) -> None:
        """Pass on the reply with its `took`, once `least` seconds have passed since the last."""
        self.cancel()
        if reply.observation.took is not None:  # a simulator's, whose time is its own
            self._on_timed(reply)
            return
        now = self._node.now()
        self._last = min(self._last, now)  # a simulation's clock may be set back
        took = now - self._last
        if took < least:
            wait = max(least - took, 1e-6)
            self._timer = self._node.create_timer(wait, lambda: self.time(reply, least))
            return
        self._last = now
        observation = Observation(*reply.observation, took=took, blocked=reply.observation.blocked)
        self._on_timed(reply._replace(observation=observation))

    def cancel(self) -> None:
        """Drop the reply that is being kept back, if there is one."""
        if self._timer is not None:
            self._node.destroy_timer(self._timer)
        self._timer = None
