"""What the server needs of a robot, be it simulated in this process or reached over topics."""

from __future__ import annotations

from collections.abc import Mapping
from concurrent.futures import Future
from typing import Any, Protocol

from safe_switch.executive.orders.requests import Reply

SILENCE = 5.0  # seconds without a new overview, after which the planner counts as gone


class Backend(Protocol):
    """The server calls these from a thread of its own, and none may block."""

    def put(self, request: Mapping[str, Any]) -> Future[Reply]:
        """As `RequestHandler.put`."""

    def set_paused(self, paused: bool) -> Future[Reply]:
        """The reply has a `message` or an `error`."""

    def overview(self) -> Mapping[str, Any] | None:
        """The latest, which is never changed afterwards; None while the planner is silent."""
