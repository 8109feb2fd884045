"""The world, its regions and its jobs become one prior."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from safe_switch import limits
from safe_switch.errors import LimitError
from safe_switch.model.jobs import Job, with_jobs
from safe_switch.model.places.geometry import Geometry
from safe_switch.model.places.pace import MotionModel
from safe_switch.model.prior import Prior
from safe_switch.model.states import State
from safe_switch.scenario import schema
from safe_switch.scenario.entry import Entry
from safe_switch.scenario.job_list import job_entries, read_jobs
from safe_switch.scenario.route_places import RoutePlaces
from safe_switch.scenario.world import World, read_world, world_keys
from safe_switch.scenario.world_times import read_pace, with_times
from safe_switch.scenario.zones import some_states, with_terminal, with_zones, zone_entries
from safe_switch.twtl import Formula


@dataclass(frozen=True)
class Model:
    """All that a scenario says of the robot's world, but for the simulation."""

    world: World
    prior: Prior
    geometry: Geometry | None
    pace: MotionModel | None
    jobs: tuple[Job, ...]

    @property
    def notes(self) -> list[str]:
        """On how the world was read, and the places that have been looked up in it."""
        places = self.world.places
        return [*self.world.notes, *(places.notes if isinstance(places, RoutePlaces) else ())]


def read_model(
    sections: Mapping[str, Entry], task: Mapping[str, Entry], formula: Formula
) -> Callable[[float | None], Model]:
    """The model at any tick, or with None at its usual one. It counts seconds if the formula does.

    The world is read only once, however many ticks are tried.
    """
    keys = world_keys(sections["world"])
    if formula.timed:
        _require_speed(keys, task["formula"])
    pace, epsilon = read_pace(keys), task["epsilon"].number(schema.EPSILON)
    named = _region_entries(sections.get("regions"))
    zones, job_list = zone_entries(keys), job_entries(sections.get("jobs"), named)
    others = [zone["cells"] for _, zone in zones] + [job["at"] for _, job in job_list.values()]
    others += [keys["terminal"]] if "terminal" in keys else []
    world = read_world(keys, sections["start"], named, [each for each in others if not each.empty])
    places = world.places

    regions = {name: some_states(entry, places, "region") for name, entry in named.items()}
    prior = places.prior(regions, epsilon)
    for name in sorted((formula.propositions - {*named, *job_list}).intersection(prior.index)):
        raise task["formula"].error(
            f"'{name}' is a place, but a formula names regions. Add '{name}: [{name}]' to regions"
        )
    if "terminal" in keys:
        prior = with_terminal(prior, places.states(keys["terminal"]))
    untimed, geometry = prior, world.geometry(prior)

    def model_at(tick: float | None) -> Model:
        prior = untimed
        if geometry is not None and pace is not None:
            deadline = formula.seconds if formula.timed else None
            prior = with_times(geometry, pace, keys, places, deadline, tick)
        prior = with_zones(prior, zones, places)
        jobs = read_jobs(job_list, prior, places)
        needed = [(named[name], "region", states) for name, states in regions.items()]
        needed += [(job_list[job.name][1]["at"], "job", list(job.places)) for job in jobs]
        _require_reachable(prior, world, needed)
        with sections.get("jobs", sections["world"]).blamed():
            prior = with_jobs(prior, jobs)
        return Model(world, prior, geometry and geometry.under(prior), pace, jobs)

    return model_at


def _region_entries(entry: Entry | None) -> dict[str, Entry]:
    named = {} if entry is None else entry.named("names, each with its places")
    if entry is not None and len(named) > limits.REGIONS:
        raise entry.error(
            f"more regions than the limit of {limits.REGIONS:,}. Keep those that the formula uses",
            LimitError,
        )
    return named


def _require_speed(keys: Mapping[str, Entry], formula: Entry) -> None:
    if "graph" in keys:
        raise formula.error(
            "this counts time, but world.graph has no distances. Count steps, with no units, "
            "or give the places as world.routes"
        )
    if "speed" not in keys:
        raise formula.error(
            "this counts time, so it needs the robot's top speed. Add world.speed, in m/s"
        )


def _require_reachable(
    prior: Prior, world: World, needed: Sequence[tuple[Entry, str, Sequence[State]]]
) -> None:
    reachable = {prior.states[s] for s in prior.reachable_from(prior.index[world.start]).tolist()}
    for entry, noun, states in needed:
        if reachable.isdisjoint(states):
            raise entry.error(
                f"the robot can reach no part of this {noun} from the start. "
                + f"{world.cut_off_by} Move the {noun}, or open a way to it".lstrip()
            )
