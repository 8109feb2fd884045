"""Simulated customers, whose orders arrive as a Poisson process."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from random import Random
from typing import Any, NamedTuple


class IncomingOrder(NamedTuple):
    """An order as `Dispatcher.submit` takes it, and the seconds after which it comes."""

    arrives: float
    request: dict[str, Any]
    place: str = ""  # where it was written, for messages


@dataclass(frozen=True)
class OrderStream:
    """Each stop is drawn evenly from its `choices`, and no place comes twice in an order."""

    every: float  # the mean seconds between orders
    choices: tuple[tuple[dict[str, str], ...], ...]
    within: float | None = None

    def orders(self, seed: int) -> Iterator[IncomingOrder]:
        """They never end, and the first comes at once."""
        luck, arrives = Random(f"orders/{seed}"), 0.0
        for number in count(1):
            request = {"id": f"sim-{number}", "stops": self._stops(luck)}
            deadline = {} if self.within is None else {"within": f"{self.within:.10g}s"}
            yield IncomingOrder(round(arrives, 3), request | deadline, "simulation.orders")
            arrives += luck.expovariate(1 / self.every)

    def _stops(self, luck: Random) -> list[dict[str, str]]:
        while True:
            stops = [dict(luck.choice(choice)) for choice in self.choices]
            if len({stop["at"] for stop in stops}) == len(stops):
                return stops
