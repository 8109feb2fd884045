"""The key `simulation.orders`: how often simulated orders come, and between which places."""

from __future__ import annotations

from itertools import product

from safe_switch import limits
from safe_switch.errors import LimitError
from safe_switch.mdp.jobs import Job
from safe_switch.mdp.states import State, show_state
from safe_switch.scenario import schema
from safe_switch.scenario.entry import Entry, shorten, suggest
from safe_switch.scenario.world import WorldModel
from safe_switch.sim.order_stream import OrderStream

_SHORTEST_GAP = 1.0  # seconds


def read_order_stream(entry: Entry, model: WorldModel) -> OrderStream:
    keys = entry.section(schema.ORDER_STREAM)
    ends = [keys[name] for name in ("from", "to") if name in keys]
    jobs: list[Job | None] = [None] * len(ends)
    if "jobs" in keys:
        form = "[the job at 'from', the job at 'to']" if "from" in keys else "[the job at 'to']"
        jobs = [_job(item, model) for item in keys["jobs"].items(form, len(ends))]
    places = _named_places(model)
    stops = tuple(_stops(end, job, places) for end, job in zip(ends, jobs, strict=True))
    if not any(len({stop["at"] for stop in each}) == len(each) for each in product(*stops)):
        raise keys["to"].error("is the same place as 'from'. Name another")
    every = _seconds(keys["every"])
    if every < _SHORTEST_GAP:
        raise keys["every"].expected(f"a time of at least {_SHORTEST_GAP:g}s")
    return OrderStream(every, stops, _seconds(keys["within"]) if "within" in keys else None)


def _named_places(model: WorldModel) -> dict[str, set[State]]:
    """What an order's stop can name: a region, or else a single place."""
    prior = model.prior
    regions: dict[str, set[State]] = {}
    singles = {}
    for site in dict.fromkeys(prior.sites.tolist()):
        singles[show_state(prior.states[site])] = {prior.states[site]}
        for name in prior.labels[site]:
            regions.setdefault(name, set()).add(prior.states[site])
    return dict(sorted(regions.items())) | {k: v for k, v in singles.items() if k not in regions}


def _job(entry: Entry, model: WorldModel) -> Job:
    jobs, name = {job.name: job for job in model.jobs}, entry.text("the name of a job")
    if name not in jobs:
        remedy = suggest(name, jobs) if jobs else "List it under 'jobs'"
        raise entry.error(f"there is no job {shorten(name)!r}. {remedy}")
    return jobs[name]


def _stops(
    entry: Entry, job: Job | None, places: dict[str, set[State]]
) -> tuple[dict[str, str], ...]:
    stops = []
    for item in entry.value if isinstance(entry.value, list) and entry.value else [entry]:
        name = item.text("the name of a place, or a list of them")
        if name not in places:
            raise item.error(f"there is no place {shorten(name)!r}. {suggest(name, places)}")
        if job is not None and places[name].isdisjoint(job.places):
            raise item.error(f"{job.name} cannot be done at {name}. Add it to jobs.{job.name}.at")
        stops.append({"at": name} if job is None else {"at": name, "job": job.name})
    return tuple(stops)


def _seconds(entry: Entry) -> float:
    if not entry.has_unit:
        raise entry.expected("a time with a unit, such as 8min")
    if entry.seconds() > limits.ORDER_SECONDS:
        hours = limits.ORDER_SECONDS / 3600
        raise entry.error(f"is past the limit of {hours:g} h. Shorten it", LimitError)
    return entry.seconds()
