"""Orders that are placed again and again."""

from __future__ import annotations

from collections.abc import Container, Iterator
from dataclasses import dataclass, replace

from safe_switch.executive.orders.order import Order

ROUND = "round"  # the id under which `task.formula` recurs


@dataclass
class Series:
    order: Order
    due: float  # on the clock
    count: int  # how many have been placed
    latest: str  # the id of the last one


class Recurrence:
    def __init__(self) -> None:
        self.series: dict[str, Series] = {}

    def due(self, clock: float, known: Container[str], busy: Container[str]) -> Iterator[Order]:
        """The next of a series waits until the one before has ended. None is made up for."""
        for name, series in self.series.items():
            if clock < series.due or series.latest in busy:
                continue
            every = series.order.every
            assert every is not None
            series.due = (series.due if clock < series.due + every else clock) + every
            series.count += 1
            while f"{name}#{series.count}" in known:
                series.count += 1
            series.latest = f"{name}#{series.count}"
            request = {key: each for key, each in series.order.request.items() if key != "every"}
            yield replace(series.order, id=series.latest, every=None, request=request)
