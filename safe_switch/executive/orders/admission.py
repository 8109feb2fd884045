"""Whether an order can be promised, and where in the plan it goes. It changes nothing.

docs/explanation/orders.md proves that the earlier promises survive.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import NamedTuple

from safe_switch.executive.orders.forecast import Forecast, Progress
from safe_switch.executive.orders.order import Order
from safe_switch.executive.orders.placements import Placement, Placements
from safe_switch.executive.orders.plan import CHARGING, Situation, has_room, visits_for
from safe_switch.executive.orders.status import QUOTED, REFUSED, OrderStatus
from safe_switch.synthesis.time_law import TimeLaw

_TRIED = 3  # insertions that each search works out, which bounds the time of a quote
_SURE_DELAY = 0.9  # the share of a delay in the mean by which a quantile is taken to move
_UNPROMISED_DEADLINE = 2.0  # in mean times, where no probability gives one


class Answer(NamedTuple):
    status: OrderStatus  # quoted or refused
    placement: Placement | None = None  # unless it is refused
    delayed: frozenset[str] = frozenset()  # the orders that it goes before


class _Offer(NamedTuple):
    """A placement that covers what every earlier order is owed."""

    placement: Placement
    progress: Progress
    earliest: float | None  # with each stop in time


class Admission:
    """`blank` is the order's status with only its id and the time of its receipt."""

    def __init__(self, situation: Situation, order: Order, blank: OrderStatus) -> None:
        self._situation, self._order, self._blank = situation, order, blank
        self._received, self._deadline = blank.received, order.within
        self._forecast = Forecast(situation, worst_end=True, at=blank.received)
        self._placements = Placements(situation)
        self._offers: dict[int, _Offer | None] = {}  # by the identity of the placement

    def decide(self) -> Answer:
        order = self._order
        candidates = self._candidates()
        appended = [each for each in candidates if each.appended]
        if self._situation.awaits == "question" and not self._situation.accepts_all:
            reason = "The robot waits for a person to say whether a job was done."
            return self._refuse(None, "question", reason, (self._situation.visits[0].order,))
        if not candidates:
            return self._refuse(None, *self._why_there_is_no_place())
        by_end = sorted(candidates, key=lambda each: each.estimate.ends[order.id])
        quickest = self._first(by_end, None)
        earliest = quickest.earliest if quickest else None

        chosen = quickest
        if quickest is not None and order.within is not None:
            # The least added work; among equals the latest place, so that first come, first served.
            mean_end = quickest.placement.estimate.ends[order.id] + order.within - (earliest or 0)
            in_time = [each for each in candidates if each.estimate.ends[order.id] <= mean_end]
            in_time.sort(key=_cost)
            chosen = self._first(in_time, order.within) or quickest
        deadline = earliest if order.within is None else order.within
        if chosen is not None and deadline is not None and self._keeps(chosen, deadline):
            return self._accept(chosen, deadline, earliest)
        if self._situation.accepts_all and appended:
            return self._accept_unpromised(appended[0], earliest)
        return self._refuse_as_late(quickest or self._offer(by_end[0]), appended)

    def _candidates(self) -> list[Placement]:
        found: list[Placement] = []
        for number, stops in enumerate(self._order.itineraries):
            found += self._placements.of(visits_for(self._order.id, stops, self._received), number)
        may_insert = self._situation.may_promise and not self._situation.hindrance
        return [each for each in found if each.appended or (may_insert and self._may_fit(each))]

    def _may_fit(self, placement: Placement) -> bool:
        before, after = self._placements.present.ends, placement.estimate.ends
        return all(
            _SURE_DELAY * (after[name] - before[name]) <= self._slack[name]
            for name in self._delayed(placement)
        )

    @cached_property
    def _slack(self) -> dict[str, float]:
        """The seconds by which each order could be delayed."""
        situation, slack = self._situation, {}
        for name, (_, law) in self._forecast.of(situation.visits).ends.items():
            commitment = situation.commitments[name]
            tick = law.quantile(commitment.share)
            slack[name] = -math.inf if tick is None else commitment.due - tick * situation.laws.tick
        return slack

    def _delayed(self, placement: Placement) -> frozenset[str]:
        commitments = self._situation.commitments
        later = {visit.order for visit in self._situation.visits[placement.first :] if visit.order}
        return frozenset(name for name in later if commitments[name].protected)

    def _first(self, placements: Iterable[Placement], deadline: float | None) -> _Offer | None:
        """The first that makes an offer for that deadline, or with None for any."""
        tried = 0
        for placement in placements:
            tried += not placement.appended
            offer = self._offer(placement) if placement.appended or tried <= _TRIED else None
            if offer is None or offer.earliest is None:
                continue
            if deadline is None or self._keeps(offer, deadline):
                return offer
        return None

    def _offer(self, placement: Placement) -> _Offer | None:
        if id(placement) not in self._offers:
            progress = self._forecast.of(placement.visits)
            commitments = [self._situation.commitments[name] for name in self._delayed(placement)]
            covers = all(
                self._forecast.chance(progress, each.order.id, each.due) >= each.share
                for each in commitments
            )
            earliest = self._seconds(progress.ends[self._order.id][1], self._order.pr_des)
            self._offers[id(placement)] = _Offer(placement, progress, earliest) if covers else None
        return self._offers[id(placement)]

    def _keeps(self, offer: _Offer, deadline: float) -> bool:
        chance = self._forecast.chance(offer.progress, self._order.id, self._received + deadline)
        return chance >= self._order.pr_des

    def _seconds(self, law: TimeLaw, chance: float) -> float | None:
        """The whole seconds since receipt by which that chance is reached."""
        laws, tick = self._situation.laws, law.quantile(chance)
        if tick is None:
            return None
        seconds = max(math.floor(tick * laws.tick - self._received), 1)
        return seconds if laws.ticks_down(self._received + seconds) >= tick else seconds + 1

    def _accept(self, offer: _Offer, deadline: float, earliest: float | None) -> Answer:
        name, situation = self._order.id, self._situation
        earliest = min(each for each in (earliest, offer.earliest, math.inf) if each is not None)
        status = replace(
            self._blank,
            state=QUOTED,
            deadline=deadline,
            earliest=earliest,
            chance=self._forecast.chance(offer.progress, name, self._received + deadline),
            estimate=self._seconds(offer.progress.ends[name][0], 0.5),
        )
        if situation.hindrance:
            reason = f"{situation.hindrance}, so this deadline is not promised."
            status = replace(status, cause="held", reason=reason)
        elif situation.may_promise:
            status = replace(status, promised=self._order.pr_des, basis=situation.basis)
        else:
            reason = "Too many promises were missed of late, so this deadline is not promised."
            status = replace(status, cause="record", reason=reason)
        return Answer(status, offer.placement, self._delayed(offer.placement))

    def _accept_unpromised(self, placement: Placement, earliest: float | None) -> Answer:
        mean = min(placement.estimate.ends[self._order.id] - self._received, 1e6)
        status = replace(
            self._blank,
            state=QUOTED,
            deadline=self._order.within or math.ceil(_UNPROMISED_DEADLINE * max(mean, 1.0)),
            earliest=earliest,
            cause="unproven",
            reason="It cannot be promised, and is taken since learning.allow_unproven is set.",
        )
        return Answer(status, placement)

    def _refuse_as_late(self, offer: _Offer | None, appended: list[Placement]) -> Answer:
        name, asked = self._order.id, f"{100 * self._order.pr_des:g}%"
        offer = offer or (self._offer(appended[0]) if appended else None)
        if offer is None:
            return self._refuse(None, *self._why_there_is_no_place())
        earliest = self._seconds(offer.progress.ends[name][0], self._order.pr_des)
        visits = offer.placement.visits
        ahead = visits[: max(n for n, visit in enumerate(visits) if visit.order == name)]
        names = tuple(dict.fromkeys(each.order for each in ahead if each.order not in ("", name)))
        if earliest is None and visits[0].failures and visits[0].order in self._situation.aboard:
            reason = f"No deadline can be promised at {asked} while a job is close to failing."
            return self._refuse(None, "job", f"{reason} Try again when it has ended.", names)
        if earliest is None:
            reason = f"No deadline can be promised at {asked}: no way to its stops is that sure."
            return self._refuse(None, "no_way", reason, names)

        if offer.earliest is None:
            cause, reason = "stop", f"Its stops' own deadlines cannot be promised at {asked}. "
            reason += f"Without them the earliest is {in_words(earliest)}."
        else:
            earliest, cause = offer.earliest, "deadline"
            reason = f"The earliest that can be promised at {asked} is {in_words(earliest)}."
        if names:
            cause, reason = "queue", f"{reason} In its way: {_listed(names)}."
        if any(visit.purpose == CHARGING for visit in ahead):
            cause, reason = "battery", f"{reason} The robot must charge first."
        begins = self._placements.present.clock
        if offer.placement.appended and self._situation.opening(begins) > begins:
            cause, reason = "hours", f"{reason} It would have to wait for working hours."
        return self._refuse(earliest, cause, reason, names)

    def _why_there_is_no_place(self) -> tuple[str, str, tuple[str, ...]]:
        situation = self._situation
        new = visits_for(self._order.id, self._order.itineraries[0], self._received)
        if has_room(situation.visits + new, len(situation.aboard), situation.capacity):
            reason = "A full battery is not enough for it and the way to the dock. Split it."
            return "battery", reason, ()
        unloading = {visit.order for visit in situation.visits if visit.loads < 0}
        names = tuple(name for name in situation.aboard if name not in unloading)
        reason = f"The robot is full with the load of {_listed(names)}. Take it off, and say so."
        return "capacity", reason, names

    def _refuse(
        self, earliest: float | None, cause: str, reason: str, in_the_way: tuple[str, ...]
    ) -> Answer:
        status = replace(self._blank, state=REFUSED, deadline=self._deadline, earliest=earliest)
        return Answer(replace(status, cause=cause, reason=reason, in_the_way=in_the_way))


def _cost(placement: Placement) -> tuple[float, int, int]:
    """A full charge goes before a part of one, which would soon call for another."""
    charge = max((visit.level for visit in placement.visits), default=0.0)
    return -charge, round(placement.estimate.work), -placement.first


def _listed(names: tuple[str, ...]) -> str:
    more = f" and {len(names) - 10} more" if len(names) > 10 else ""
    return f"order{'s' * (len(names) > 1)} {', '.join(islice(names, 10))}{more}"


def in_words(seconds: float) -> str:
    """As in `3 min 25 s`."""
    minutes, rest = divmod(math.ceil(seconds), 60)
    parts = (minutes // 60, "h"), (minutes % 60, "min"), (rest, "s")
    return " ".join(f"{count} {unit}" for count, unit in parts if count) or "0 s"
