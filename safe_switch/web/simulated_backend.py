"""A simulated robot that keeps to the wall clock, and takes requests while it moves."""

from __future__ import annotations

import threading
import time
from collections.abc import Mapping
from concurrent.futures import Future
from typing import Any

from safe_switch.executive.orders.overview import RobotCondition
from safe_switch.executive.orders.requests import Reply, RequestHandler
from safe_switch.executive.orders.simulation import SimulatedOrders
from safe_switch.executive.session import Session
from safe_switch.web.backend import SILENCE

_POLL, _OVERVIEW_PERIOD = 0.02, 0.2  # wall-clock seconds


class SimulatedBackend:
    """`run` belongs to the session's thread. It goes on until `stopping` is set."""

    def __init__(self, session: Session, simulation: SimulatedOrders, speed_up: float) -> None:
        self._session, self._simulation, self._speed_up = session, simulation, speed_up
        self._dispatcher = session.require_dispatcher()
        self.stopping = False
        self._paused = False
        self._woken = threading.Event()
        self._began, self._lasts = time.monotonic(), 0.0  # of the step under way
        self._requests = RequestHandler(session, self._clock, self._condition)
        self._look()

    def put(self, request: Mapping[str, Any]) -> Future[Reply]:
        future = self._requests.put(request)
        self._woken.set()
        return future

    def set_paused(self, paused: bool) -> Future[Reply]:
        self._paused = paused
        self._dispatcher.hindrance = "The robot is paused" if paused else ""
        future: Future[Reply] = Future()
        message = "paused; a move under way is not stopped" if paused else "resumed"
        future.set_result({"message": message})
        return future

    def overview(self) -> Mapping[str, Any] | None:
        return self._overview if time.monotonic() < self._look_due + SILENCE else None

    def run(self) -> None:
        try:
            while not self.stopping:
                if self._paused or not self._dispatcher.can_act:
                    self._session.pass_time(self._serve_for(_OVERVIEW_PERIOD * self._speed_up))
                else:
                    observation = self._simulation.begin_step()
                    self._serve_for(observation.took or 0.0)
                    self._simulation.end_step(observation)
        finally:
            self._requests.close("the server is stopping")

    def _serve_for(self, seconds: float) -> float:
        """Answer requests for so many of the robot's seconds, and give them back."""
        self._began, self._lasts = time.monotonic(), seconds
        end = self._began + seconds / self._speed_up
        while True:
            self._woken.clear()
            self._requests.serve()
            if time.monotonic() >= self._look_due:
                self._look()
            if self.stopping or (left := end - time.monotonic()) <= 0:
                return seconds
            self._woken.wait(min(left, _POLL))

    def _look(self) -> None:
        self._overview = self._requests.overview()
        self._look_due = time.monotonic() + _OVERVIEW_PERIOD

    def _clock(self) -> float:
        passed = (time.monotonic() - self._began) * self._speed_up
        return self._dispatcher.clock + min(passed, self._lasts)

    def _condition(self) -> RobotCondition:
        return RobotCondition(paused=self._paused)
