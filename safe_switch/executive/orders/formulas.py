"""An order's formula as itineraries, each of which satisfies it if its stops are made in time."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import chain, islice, permutations, product

from safe_switch import limits
from safe_switch.errors import InputError, LimitError
from safe_switch.executive.orders.order import Itinerary, Stop
from safe_switch.mdp.jobs import Job
from safe_switch.synthesis.routing import Places
from safe_switch.twtl.formula import Arrow, Atom, Chain, Finally, Formula, Hold, Not, Window


def itineraries_of(
    formula: Formula,
    labels: Mapping[int, frozenset[str]],
    jobs: Mapping[Job, Places],
    margin: float,
) -> tuple[Itinerary, ...]:
    """`labels` are those of each place, and `jobs` say where they can be done.

    A hold lasts `margin` seconds longer than it must, and a window is entered as much later.
    """
    while isinstance(formula, Window) and formula.start == 0 and not _is_a_stay(formula.body):
        formula = formula.body  # the order's deadline stands for this window
    found = _Translation(labels, jobs, margin).of(formula, first=True)
    if not found:
        raise InputError("no place meets one of its conditions. Check the regions that it combines")
    if max(map(len, found)) > limits.ORDER_STOPS:
        raise LimitError(f"it has more stops than the limit of {limits.ORDER_STOPS}. Split it")
    return tuple(found)


class _Translation:
    def __init__(
        self, labels: Mapping[int, frozenset[str]], jobs: Mapping[Job, Places], margin: float
    ) -> None:
        self._labels, self._jobs, self._margin = labels, jobs, margin

    def of(self, formula: Formula, first: bool) -> list[Itinerary]:
        """`first` says that its clock starts on receipt, and not as another part ends."""
        if isinstance(formula, Window | Finally) and _is_a_stay(formula.body):
            return [(stop,) for stop in self._stops(formula, first)]
        if isinstance(formula, Chain) and not formula.boolean:
            if formula.operator == "|":
                return _few(chain.from_iterable(self.of(part, first) for part in formula.parts))
            if formula.operator == "*":
                parts = [self.of(part, first and n == 0) for n, part in enumerate(formula.parts)]
                return _few(sum(choice, ()) for choice in product(*parts))
            if first:
                parts = [self.of(part, first) for part in formula.parts]
                choices = _few(product(*parts))
                return _few(sum(order, ()) for each in choices for order in permutations(each))
        raise InputError(
            f"an order cannot ask for {formula}. Write it as windows such as [H^5s Desk]^[0,3min], "
            "joined by *, | or an outermost &. To keep the robot out of an area, close that"
        )

    def _stops(self, window: Window | Finally, first: bool) -> list[Stop]:
        body = window.body
        condition, hold = (body.body, float(body.end)) if isinstance(body, Hold) else (body, 0.0)
        stop = Stop(
            str(condition),
            frozenset(place for place, held in self._labels.items() if _holds(condition, held)),
            hold=hold + self._margin if hold else 0.0,
            not_before=float(window.start) + self._margin if window.start else 0.0,
            within=float(window.length(timed=True)),
            relative=not first,
        )
        stops = [stop]
        for job, places in self._jobs.items():
            if job.name in condition.propositions:
                if hold:
                    raise InputError(f"a job cannot be held. Write {job.name} with no hold")
                done = [p for p in places if _holds(condition, self._labels[p] | {job.name})]
                stops.append(replace(stop, places=frozenset(done) - stop.places, job=job))
        return [each for each in stops if each.places]


def _is_a_stay(formula: Formula) -> bool:
    return formula.body.boolean if isinstance(formula, Hold) else formula.boolean


def _holds(condition: Formula, labels: frozenset[str]) -> bool:
    if isinstance(condition, Atom):
        return (condition.name is None or condition.name in labels) == condition.positive
    if isinstance(condition, Not):
        return not _holds(condition.body, labels)
    if isinstance(condition, Arrow):
        return _holds(condition.meaning, labels)
    assert isinstance(condition, Chain)
    combine = all if condition.operator == "&" else any
    return combine(_holds(part, labels) for part in condition.parts)


def _few(ways: Iterable[tuple]) -> list:
    found = list(islice(ways, limits.ORDER_ITINERARIES + 1))
    if len(found) > limits.ORDER_ITINERARIES:
        raise LimitError(
            f"there are more ways to satisfy it than the limit of {limits.ORDER_ITINERARIES}. "
            "Fix the order of some of its parts with *"
        )
    return found
