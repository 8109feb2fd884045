"""Check an order as a user gives it. `ORDER` is its JSON Schema too."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

from safe_switch import limits
from safe_switch.errors import InputError, LimitError
from safe_switch.executive.orders.formulas import itineraries_of
from safe_switch.executive.orders.order import Itinerary, Order, Stop
from safe_switch.mdp.states import show_state
from safe_switch.scenario import schema
from safe_switch.scenario.entry import Entry, Source, clean_name, shorten, suggest
from safe_switch.scenario.scenario import Scenario
from safe_switch.synthesis.routing import Places
from safe_switch.twtl import Formula, parse, require_known

_NESTING = 3  # an order, its stops, and a stop
_LEAST_PERIOD = 10.0  # seconds


def _text(description: str) -> schema.Table:
    return {"description": description, "type": "string"}


def _name(description: str) -> schema.Table:
    return {"description": description, "type": ["string", "integer"]}


STOP: schema.Table = {
    "description": "A place to go to, and what to do there.",
    "type": "object",
    "properties": {
        "at": _name("The name of a region or of a place."),
        "job": _text("A job to do there."),
        "hold": _text("How long to stay before the job, such as 20s."),
        "not_before": _text("The earliest time to begin, since receipt, such as 5min."),
        "within": _text("By when this stop must be over, since receipt, such as 3min."),
    },
    "required": ["at"],
    "additionalProperties": False,
}
ORDER: schema.Table = {
    "description": "A task that arrives once. It has either stops or a formula.",
    "type": "object",
    "properties": {
        "id": _name("Makes the order safe to repeat. Without it, the order gets a number."),
        "stops": {"description": "In their order.", "type": "array", "items": STOP},
        "formula": _text("A task in TWTL, with units and strict deadlines."),
        "within": _text("The deadline since receipt, such as 8min; by default the earliest."),
        "pr_des": {**schema.PR_DES, "description": "The probability; by default task.pr_des."},
        "every": _text("The order is placed again at this interval, until it is cancelled."),
        "arrives": {"description": "For files of orders.", "type": ["string", "number"]},
    },
    "additionalProperties": False,
}


class OrderReader:
    """It changes nothing, so any thread may use it."""

    def __init__(self, scenario: Scenario) -> None:
        self._pr_des, self.prior = scenario.problem.pr_des, scenario.problem.prior
        self.jobs = {job.name: job for job in scenario.jobs}
        prior = self.prior
        sites = sorted(set(prior.sites.tolist()))
        self._labels = {site: prior.labels[site] for site in sites}
        self.regions: dict[str, Places] = {
            name: frozenset(prior.sites[[prior.index[state] for state in states]].tolist())
            for name, states in scenario.regions.items()
            if name not in self.jobs
        }
        single = {show_state(prior.states[site]): frozenset([site]) for site in sites}
        self._places = {**single, **self.regions}

    def read(self, request: Mapping[str, Any], default_id: str = "") -> Order:
        entry = _entry(request, "order", 0)
        keys = entry.section(ORDER)
        name = read_id(request["id"]) if "id" in keys else default_id
        if ("stops" in keys) == ("formula" in keys):
            raise entry.error("give either 'stops' or 'formula', as in stops: [{at: Dock}]")
        within = _seconds(keys["within"]) if "within" in keys else None
        if "stops" in keys:
            itineraries: tuple[Itinerary, ...] = (self._stops(keys["stops"]),)
        else:
            itineraries, length = self._formula(keys["formula"])
            within = min(length, within or length)
        pr_des = keys["pr_des"].number(schema.PR_DES) if "pr_des" in keys else self._pr_des
        every = _seconds(keys["every"]) if "every" in keys else None
        if every is not None and every < _LEAST_PERIOD:
            raise keys["every"].expected(f"a time of at least {_LEAST_PERIOD:g}s")
        given = {key: _plain(each) for key, each in keys.items() if key not in ("id", "arrives")}
        if "pr_des" in given:
            given["pr_des"] = pr_des
        return Order(name, itineraries, within, pr_des, every, given)

    def _stops(self, entry: Entry) -> Itinerary:
        items = entry.items("a list of stops, such as [{at: Dock}]")
        if not items:
            raise entry.error("is empty. Give at least one stop, as in [{at: Dock}]")
        return tuple(self._stop(item.section(STOP)) for item in items)

    def _stop(self, keys: Mapping[str, Entry]) -> Stop:
        at = clean_name(keys["at"].text("the name of a place"))
        if at not in self._places:
            known = self.regions or self._places
            raise keys["at"].error(f"there is no place {shorten(at)!r}. {suggest(at, known)}")
        stop = Stop(
            at,
            self._places[at],
            hold=_seconds(keys["hold"], True) if "hold" in keys else 0.0,
            not_before=_seconds(keys["not_before"], True) if "not_before" in keys else 0.0,
            within=_seconds(keys["within"]) if "within" in keys else None,
        )
        return self._with_job(stop, keys["job"]) if "job" in keys else stop

    def _with_job(self, stop: Stop, entry: Entry) -> Stop:
        name = clean_name(entry.text("the name of a job"))
        if name not in self.jobs:
            remedy = suggest(name, self.jobs) if self.jobs else "Add it to the scenario's jobs"
            raise entry.error(f"there is no job {shorten(name)!r}. {remedy}")
        offered = self._places_of(name)
        if not stop.places & offered:
            regions = [region for region, places in self.regions.items() if places & offered]
            where = regions or [show_state(self.prior.states[place]) for place in sorted(offered)]
            raise entry.error(
                f"{name} cannot be done at {stop.at}. Use one of: {', '.join(where[:20])}"
            )
        return replace(stop, job=self.jobs[name], places=stop.places & offered)

    def _places_of(self, job: str) -> Places:
        return frozenset(self.prior.index[place] for place in self.jobs[job].places)

    def _formula(self, entry: Entry) -> tuple[tuple[Itinerary, ...], float]:
        text, names = entry.text("a formula"), [*self.regions, *self.jobs]
        with entry.blamed():
            formula: Formula = parse(text, names)
            require_known(formula, names)
            if not formula.timed:
                raise InputError("its numbers need a unit of time, as in [Dock]^[0,6min]")
            if formula.seconds > limits.ORDER_SECONDS:
                raise LimitError(f"it is longer than the limit of {_longest()}. Shorten it")
            jobs = {job: self._places_of(name) for name, job in self.jobs.items()}
            return itineraries_of(
                formula, self._labels, jobs, self.prior.timing.tick
            ), formula.seconds


def read_id(value: object) -> str:
    """An id is text. A whole number stands for its digits."""
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise InputError(
            f"an order's id must be text or a whole number, not {shorten(repr(value))}"
        )
    name = clean_name(str(value))
    if len(name) > limits.ORDER_ID:
        raise LimitError(f"an order's id is past the limit of {limits.ORDER_ID} characters")
    if not name or not name.isprintable():
        raise InputError("an order's id must be printable text, and not empty")
    return name


def _longest() -> str:
    return f"{limits.ORDER_SECONDS / 3600:g} h"


def _seconds(entry: Entry, zero_allowed: bool = False) -> float:
    if entry.text("a time, such as 8min") == "0" and zero_allowed:
        return 0.0
    if not entry.has_unit and entry.text().replace(".", "", 1).isdigit():
        number = shorten(entry.text())
        raise entry.error(f"{number} has no unit. Write {number}s or {number}min")
    seconds = entry.seconds(zero_allowed)
    if not entry.has_unit:
        raise entry.expected("a time with a unit, such as 8min")
    if seconds > limits.ORDER_SECONDS:
        raise entry.error(f"is past the limit of {_longest()}. Shorten it", LimitError)
    return seconds


def _entry(value: object, key: str, depth: int) -> Entry:
    """JSON as the tree that scenarios are read from, so that its faults get the same messages."""
    blank = Entry("", Source("", Path()), 0, key)
    if isinstance(value, Mapping | list | tuple):
        if len(value) > limits.ORDER_STOPS:
            raise blank.error(
                f"has more entries than the limit of {limits.ORDER_STOPS}. Split the order",
                LimitError,
            )
        if depth >= _NESTING:
            raise blank.error("must be a name or a time, not a list or a mapping")
    if isinstance(value, Mapping):
        given = {str(name): each for name, each in value.items() if each is not None}
        entries = {name: _entry(each, f"{key}.{name}", depth + 1) for name, each in given.items()}
        return replace(blank, value=entries)
    if isinstance(value, list | tuple):
        items = [_entry(each, f"{key}.{number}", depth + 1) for number, each in enumerate(value)]
        return replace(blank, value=items)
    if value is None:
        return blank
    if not isinstance(value, str | Real):
        raise blank.error(f"must be text or a number, not {type(value).__name__}")
    text = str(value).strip()
    if len(text) > limits.ORDER_TEXT:
        raise blank.error(f"is past the limit of {limits.ORDER_TEXT:,} characters", LimitError)
    return replace(blank, value=text, style='"' if text else "")


def _plain(entry: Entry) -> Any:
    if isinstance(entry.value, dict):
        return {key: _plain(each) for key, each in entry.value.items()}
    return [_plain(each) for each in entry.value] if isinstance(entry.value, list) else entry.value
