"""The kinds of world, and how one becomes a prior with its regions, times, zones and jobs.

To add a kind of world:

1. Subclass `places.PlaceReader`. It looks up the places that a scenario names, and makes the
   `Prior`, which is all that the planner sees. With a `Geometry`, the world is drawn and driven.
2. Write a function that returns a `World` with that reader, and list it in `READERS`.
3. Add its keys to `schema.WORLD` and `schema.WORLD_KINDS`, and its name to the error in
   `world_keys`.

`read_graph_world` and `graph_places.py` are the smallest example.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from safe_switch import limits
from safe_switch.errors import LimitError
from safe_switch.mdp.jobs import Job, with_jobs
from safe_switch.mdp.prior import Prior
from safe_switch.mdp.states import State
from safe_switch.scenario import schema
from safe_switch.scenario.devices import with_operation_risks
from safe_switch.scenario.entry import Entry
from safe_switch.scenario.graph_places import GraphPlaces
from safe_switch.scenario.graphml import read_graphml
from safe_switch.scenario.grid_world import read_drawn_world
from safe_switch.scenario.job_list import job_entries, read_jobs
from safe_switch.scenario.map_world import read_map_world, require_sizes
from safe_switch.scenario.places import World, WorldEntries, some_states
from safe_switch.scenario.route_world import read_route_world
from safe_switch.scenario.text import require_format
from safe_switch.scenario.times import read_motion, with_move_times, with_times
from safe_switch.scenario.zones import with_terminal, with_zones, zone_entries
from safe_switch.twtl import Formula
from safe_switch.world.geometry import Geometry
from safe_switch.world.move_times import MotionModel


def read_graph_world(entries: WorldEntries) -> World:
    """The world of `world.graph`, which is written out or names a GraphML file."""
    graph = entries.keys["graph"]
    places = read_graphml(graph.path()) if isinstance(graph.value, str) else GraphPlaces(graph)
    return World(places, places.state(entries.start))


READERS: dict[str, Callable[[WorldEntries], World]] = {
    "grid": read_drawn_world,
    "map": read_map_world,
    "routes": read_route_world,
    "graph": read_graph_world,
}


def world_keys(entry: Entry) -> dict[str, Entry]:
    """The section's keys, once they are known to fit one kind of world."""
    keys = entry.section(schema.WORLD)
    for key, file in keys.items():
        require_format(key, file)
    kinds = _kinds(keys)
    if len(kinds) != 1:
        found = " and ".join(kinds) or "none"
        raise entry.error(f"give exactly one of grid, map and graph, or routes; this has {found}")
    kind = kinds[0]
    noun = kind if kind == "routes" else f"a {kind}"
    required, optional = schema.WORLD_KINDS[kind]
    for key in keys:
        if key not in (kind, *required, *optional):
            raise keys[key].error(f"has no meaning with {noun}. Remove it")
    for key in required:
        if key not in keys:
            meaning = schema.WORLD["properties"][key]["description"]
            raise entry.error(f"a world with {noun} needs '{key}'. Add it: {meaning}")
    if "map" in keys:
        require_sizes(entry, keys)
    return keys


def _kinds(keys: dict[str, Entry]) -> list[str]:
    """A map under routes is no world of its own."""
    kinds = [kind for kind in schema.WORLD_KINDS if kind in keys]
    return [kind for kind in kinds if kind != "map" or "routes" not in kinds]


@dataclass(frozen=True)
class WorldModel:
    """All that a scenario says of the robot's world, but for the simulation."""

    world: World
    prior: Prior
    geometry: Geometry | None
    motion: MotionModel | None
    jobs: tuple[Job, ...]

    @property
    def notes(self) -> list[str]:
        """On how the world was read, and the places that have been looked up in it."""
        return [*self.world.notes, *self.world.places.notes]


def read_model(
    sections: Mapping[str, Entry],
    task: Mapping[str, Entry],
    formula: Formula,
    learned: bool = False,
) -> Callable[[float | None], WorldModel]:
    """The model at any tick, or with None at its usual one. It counts seconds if the formula does.

    The world is read only once, however many ticks are tried.
    """
    keys = world_keys(sections["world"])
    if formula.timed:
        _require_speed(keys, task["formula"])
    motion, epsilon = read_motion(keys, learned), task["epsilon"].number(schema.EPSILON)
    named = _region_entries(sections.get("regions"))
    zones, job_list = zone_entries(keys), job_entries(sections.get("jobs"), named)
    others = [zone["cells"] for _, zone in zones] + [job["at"] for _, job in job_list.values()]
    others += [keys["terminal"]] if "terminal" in keys else []
    others = [each for each in others if not each.empty]
    (kind,) = _kinds(keys)
    world = READERS[kind](WorldEntries(keys, sections["start"], named, others))
    places = world.places

    regions = {name: some_states(entry, places, "region") for name, entry in named.items()}
    of_file = {k: v for k, v in world.regions.items() if k not in named and k not in job_list}
    prior = places.prior({**of_file, **regions}, epsilon)
    named_places = (formula.propositions - {*named, *job_list, *of_file}).intersection(prior.index)
    if named_places:
        name = min(named_places)
        raise task["formula"].error(
            f"'{name}' is a place, but a formula names regions. Add '{name}: [{name}]' to regions"
        )
    if "terminal" in keys:
        prior = with_terminal(prior, places.states(keys["terminal"]))
    untimed = prior
    geometry = places.geometry(prior)
    if geometry is not None and motion is not None and "times" in keys:
        motion = with_move_times(motion, keys["times"], geometry, places)

    def model_at(tick: float | None) -> WorldModel:
        prior = untimed
        if geometry is not None and motion is not None:
            deadline = formula.seconds if formula.timed else None
            prior = with_times(geometry, motion, keys, places, deadline, tick)
        prior = with_zones(prior, zones, places)
        if geometry is not None:
            prior = with_operation_risks(prior, geometry)
        jobs = read_jobs(job_list, prior, places)
        needed = [(named[name], "region", states) for name, states in regions.items()]
        needed += [(job_list[job.name][1]["at"], "job", list(job.places)) for job in jobs]
        needed += [
            (task["formula"], f"region '{name}'", list(of_file[name]))
            for name in sorted(formula.propositions & of_file.keys())
        ]
        _require_reachable(prior, world, needed)
        with sections.get("jobs", sections["world"]).blamed():
            prior = with_jobs(prior, jobs)
        final_geometry = None if geometry is None else geometry.under(prior)
        return WorldModel(world, prior, final_geometry, motion, jobs)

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
