"""The plan: one sequence of visits for all open orders. Its times are on the dispatcher's clock."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from safe_switch.executive.orders.charge import Charge
from safe_switch.executive.orders.order import Itinerary, Order, Stop, load_span
from safe_switch.executive.orders.status import OrderStatus
from safe_switch.synthesis.routing import Places
from safe_switch.synthesis.travel_laws import TravelLaws

# Why a visit is made. A waypoint is what is left of a cancelled stop, until it can be dropped.
FOR_ORDER, WAYPOINT, CHARGING, PARKING = "order", "waypoint", "charging", "parking"


@dataclass(frozen=True)
class Visit:
    stop: Stop
    purpose: str = FOR_ORDER
    order: str = ""
    number: int = 0  # of the stop in its order
    last: bool = False
    continues: bool = False  # a formula, so that nothing may go right before it
    in_hours: bool = False  # whether the robot has yet to set out, which it does in working hours
    loads: int = 0  # 1 if it takes a load on, −1 if it hands one over
    hold_until: float | None = None  # once the hold has begun
    failures: int = 0  # of its job
    level: float = 0.0  # to charge to


@dataclass(frozen=True)
class Commitment:
    """An order that the robot still has something to do for.

    It is owed `share` times its present bound. Right after an admission it is owed `share` itself,
    and is then `absolute`, until the robot next acts.
    """

    order: Order
    itinerary: int
    status: OrderStatus
    share: float
    absolute: bool = True
    counted: bool = False  # in the record
    stuck: float = 0.0  # seconds spent with no way to its next stop
    cut_off: bool = False  # whether it has a leg with no way that is relied on
    given_up: bool = False  # so that not even its load is delivered

    @property
    def due(self) -> float:
        assert self.status.deadline is not None
        return self.status.received + self.status.deadline

    @property
    def protected(self) -> bool:
        """Whether a later order may delay it only as far as its share allows."""
        return self.status.open and not self.cut_off


@dataclass(frozen=True)
class Situation:
    """All that a quote rests on. It never changes, so any thread may read it."""

    laws: TravelLaws
    basis: str
    clock: float
    state: int  # of the laws' prior
    action: int | None  # the one under way
    visits: tuple[Visit, ...]
    commitments: Mapping[str, Commitment]
    pinned: bool  # whether the first visit has begun, so that nothing may go before it
    capacity: int
    wait: float  # the most seconds by which waiting overshoots
    dock: Places
    breaks: Sequence[tuple[float, float]] = ()  # from when to when no order is begun
    docking: float = 0.0  # the most seconds to get on the dock and off it
    ready_in: float = 0.0  # the most seconds until the robot can set out
    hindrance: str = ""  # why nobody knows when it goes on
    battery: Charge | None = None
    may_promise: bool = True
    accepts_all: bool = False
    awaits: str | None = None  # a person's word: `question` on a job, or `capacity` for a load

    @property
    def aboard(self) -> list[str]:
        return [name for name, each in self.commitments.items() if each.status.aboard]

    def opening(self, clock: float) -> float:
        """The first time from `clock` on that lies in working hours."""
        return next((end for start, end in self.breaks if start <= clock < end), clock)


def visits_for(order: str, stops: Itinerary, received: float) -> tuple[Visit, ...]:
    carried = load_span(stops)
    return tuple(
        Visit(
            stop if stop.relative else counted_from(stop, received),
            order=order,
            number=number,
            last=number == len(stops) - 1,
            continues=stop.relative,
            in_hours=number == 0,
            loads=(number + 1 in carried) - (number in carried),
        )
        for number, stop in enumerate(stops)
    )


def counted_from(stop: Stop, clock: float) -> Stop:
    """The stop with its times on the clock."""
    within = None if stop.within is None else clock + stop.within
    not_before = clock + stop.not_before if stop.not_before else 0.0
    return replace(stop, not_before=not_before, within=within, relative=False)


def has_room(visits: Sequence[Visit], aboard: int, capacity: int) -> bool:
    for visit in visits:
        aboard += visit.loads
        if visit.loads > 0 and aboard > capacity:
            return False
    return True
