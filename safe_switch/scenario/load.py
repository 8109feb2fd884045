"""Read and check a scenario, or as much of its map as a picture of a refused one needs."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from safe_switch.errors import InputError
from safe_switch.mdp.jobs import job_actions
from safe_switch.mdp.prior import Prior
from safe_switch.mdp.problem import ATTEMPTS, Problem
from safe_switch.methods.settings import Settings, setting_fault
from safe_switch.scenario import schema
from safe_switch.scenario.document import apply_override, parse_file
from safe_switch.scenario.entry import Entry
from safe_switch.scenario.job_list import hold_notes
from safe_switch.scenario.map_file import read_map
from safe_switch.scenario.map_world import read_discretisation, read_floor
from safe_switch.scenario.order_settings import IDLE_TASK, read_order_settings
from safe_switch.scenario.scenario import Scenario
from safe_switch.scenario.simulation import read_slip, read_truth, truth_notes
from safe_switch.scenario.text import read_text, refuse_other_formats
from safe_switch.scenario.times import affordable_tick
from safe_switch.scenario.world import WorldModel, read_model
from safe_switch.twtl import Formula, parse
from safe_switch.world.maps.coverage import Coverage, coverage_from, grid_coverage

EXAMPLES = Path(__file__).parent.parent / "examples"

# The keys that give away a file which a scenario should name, with what it is and the key for it.
_PARTS = (({"image", "resolution"}, "a map", "map"), ({"features"}, "a route graph", "routes"))


def load_scenario(path: str | Path | None = None, overrides: Sequence[str] = ()) -> Scenario:
    """Load a file, or a shipped example by its bare name; by default the paper's scenario.

    Each of `overrides` is `KEY.PATH=VALUE`. Any fault raises an `InputError` that names its place.
    """
    file = _find(path)
    text = read_text(file)
    root = _parse(text, file, overrides)
    keys = root.section(schema.SCENARIO)
    if "orders" in root.named("a scenario"):  # an empty section counts too
        keys["orders"] = root.named("a scenario")["orders"]
    defaults = {"travel_times": "learned"} if "orders" in keys else {}
    settings = _read_settings(keys.get("learning"), defaults)
    task = keys["task"].section(schema.TASK)
    own_task, own_formula = task, _read_formula(keys, task)
    formula = own_formula or IDLE_TASK
    if "orders" in keys:
        kept = {key: task[key] for key in task if key not in ("attempt", "deadlines")}
        formula, task = IDLE_TASK, {**kept, "formula": keys["orders"]}
    learned = settings.travel_times == "learned"
    if learned and not formula.timed:
        raise keys["learning"].error(
            "travel_times is learned, but the task counts steps. Give its numbers a unit"
        )
    model, problem, tick_notes = _read_model_and_problem(keys, task, formula, learned)
    world = model.world
    orders = None
    if "orders" in keys:
        orders = read_order_settings(keys["orders"], own_task, own_formula, model)
    truth = read_truth(keys["simulation"], model) if "simulation" in keys else None
    notes = model.notes + tick_notes
    notes += _slip_notes(model.prior, read_slip(keys.get("simulation")))
    notes += hold_notes(formula, model.jobs)
    notes += truth_notes(truth) if truth else []
    if orders and truth and any(event.since is None for event in truth.events):
        notes.append("With orders, an event with 'episodes' never happens. Use 'from' and 'until'.")
    return Scenario(
        str(file),
        problem,
        settings,
        truth,
        world.grid,
        world.occupancy,
        text,
        tuple(notes),
        world.robot_radius,
        model.geometry,
        model.motion.speed if model.motion else None,
        model.jobs,
        model.motion.allowance if model.motion and formula.timed else None,
        model.motion.patience if model.motion and formula.timed else None,
        world.keepout,
        world.region_shapes,
        maps=world.maps,
        orders=orders,
    )


def read_document(path: str | Path | None = None, overrides: Sequence[str] = ()) -> Entry:
    """The tree of the scenario that `load_scenario` would check, with the overrides applied."""
    file = _find(path)
    return _parse(read_text(file), file, overrides)


def _find(path: str | Path | None) -> Path:
    if path is None:
        return EXAMPLES / "pickup_delivery.yaml"
    name = str(path)
    file = os.path.expanduser(name) if "\0" not in name else name
    if os.path.isfile(file):
        return Path(file)
    examples = {
        example.stem: example
        for example in sorted(EXAMPLES.glob("*.yaml"))
        if not example.stem.endswith(("_map", "_routes"))
    }
    if name in examples:
        return examples[name]
    if os.path.exists(file):  # a pipe can be read, and a folder gets its own message
        return Path(file)
    raise InputError(
        f"{name}: there is no such file. Give a scenario file, or one of the examples: "
        + ", ".join(examples)
    )


def _parse(text: str, file: Path, overrides: Sequence[str]) -> Entry:
    if "<graphml" in text and text.lstrip().startswith("<"):
        raise InputError(
            f"{file}:1: this is a graph, not a scenario. Name it in a scenario, as 'world.graph'"
        )
    if not re.search(r"""\b(world|task)["']? *:""", text):
        refuse_other_formats(file, text)
    root = parse_file(text, file)
    for telling, what, key in _PARTS:
        if isinstance(root.value, dict) and telling <= root.value.keys():
            raise root.error(
                f"this is {what}, not a scenario. Name it in a scenario, as 'world.{key}'"
            )
    for override in overrides:
        root = apply_override(root, override)
    version = root.value.get("version") if isinstance(root.value, dict) else None
    if version and version.whole() != schema.VERSION:  # first: a newer format has other keys
        remedy = "Upgrade safe_switch" if version.whole() > schema.VERSION else "Change it"
        raise version.error(f"this release reads version {schema.VERSION} only. {remedy}")
    return root


def _read_formula(keys: Mapping[str, Entry], task: Mapping[str, Entry]) -> Formula | None:
    """None only with orders."""
    if "formula" not in task:
        if "orders" in keys:
            return None
        raise keys["task"].error(
            "'formula' is missing. Add it: The task in TWTL, such as '[H^1 P]^[0,20]'."
        )
    text = task["formula"].text("a formula, in quotes")
    named = [keys[section].value for section in ("regions", "jobs") if section in keys]
    labels = [name for names in named if isinstance(names, dict) for name in names]
    with task["formula"].blamed():
        return parse(text, labels)


def _read_model_and_problem(
    keys: Mapping[str, Entry], task: Mapping[str, Entry], formula: Formula, learned: bool
) -> tuple[WorldModel, Problem, list[str]]:
    """At a tick that can be planned with, and the notes on that tick."""
    model_at = read_model(keys, task, formula, learned)
    usual = model_at(None)
    if not usual.prior.timing.in_seconds:
        return usual, _read_problem(task, formula, usual), []
    usual_tick = usual.prior.timing.tick

    @cache
    def posed(tick: float) -> tuple[WorldModel, Problem]:
        model = usual if tick == usual_tick else model_at(tick)
        return model, _read_problem(task, formula, model)

    def largest(tick: float) -> Problem:
        problem = posed(tick)[1]
        return problem.largest_refinement() if learned else problem.refined

    given = keys["world"].section(schema.WORLD).get("tick")
    tick, notes = affordable_tick(largest, usual_tick, formula.seconds, given, task["formula"])
    return *posed(tick), notes


def _read_problem(task: Mapping[str, Entry], formula: Formula, model: WorldModel) -> Problem:
    pr_des = task["pr_des"].number(schema.PR_DES)
    strict = "deadlines" in task and task["deadlines"].choice(schema.DEADLINES) == "strict"
    can_end = bool(model.prior.terminal.any())
    resets = task["resets"].flag() if "resets" in task else can_end
    if can_end and not resets:
        raise task["resets"].error(
            "the robot cannot leave the places in world.terminal by itself. Set this to true"
        )
    risk = Problem.stranding_risk
    if "stranding_risk" in task:
        risk = task["stranding_risk"].number(schema.STRANDING_RISK)
    attempt = task["attempt"].choice(ATTEMPTS) if "attempt" in task else Problem.attempt
    prior, start, motion = model.prior, model.world.start, None
    if formula.timed and model.motion is not None and model.geometry is not None:
        motion = model.motion.motion(model.geometry)
    with task["formula"].blamed():
        return Problem(prior, start, formula, pr_des, strict, resets, risk, (), attempt, motion)


def _slip_notes(prior: Prior, slip: float) -> list[str]:
    """A warning if the scenario gives rates of slipping, but no move that could slip."""
    rates = {"task.epsilon": prior.epsilon, "simulation.slip": slip}
    idle = [key for key, rate in rates.items() if rate]
    uncertain = prior.can_slip | (prior.likely_count > 1)
    if not idle or (uncertain & ~job_actions(prior)).any():
        return []
    return [
        f"{' and '.join(idle)} {'applies' if len(idle) == 1 else 'apply'} to no move here, since "
        "no action lists both a likely successor and another. To let a move slip, say where else "
        "it may end, as in Go: {likely: Hall, other: [Home]}."
    ]


def _read_settings(entry: Entry | None, defaults: Mapping[str, Any]) -> Settings:
    values = dict(defaults)
    if entry is None:
        return Settings(**values)
    for name, setting in entry.section(schema.LEARNING).items():
        rules = schema.LEARNING["properties"][name]
        if "enum" in rules:
            values[name] = setting.choice(rules["enum"])
        elif rules["type"] == "number":
            values[name] = setting.number(rules)
        else:
            values[name] = setting.flag() if rules["type"] == "boolean" else setting.whole()
        fault = setting_fault(name, values[name])
        if fault:
            raise setting.error(fault)
    with entry.blamed():
        return Settings(**values)


def read_coverage(path: str | Path | None, overrides: Sequence[str] = ()) -> Coverage | None:
    """What the model covers of its map, also in a refused scenario; None without a Nav2 map."""
    found = None
    try:
        keys = read_document(path, overrides).named("a scenario")
        world = keys["world"].named("a world")
        occupancy, _ = read_map(world["map"])
        found = Coverage(occupancy, None, np.zeros(occupancy.cells.shape, bool))
        floor, _ = read_floor(world)
        if "routes" not in world:
            return grid_coverage(read_discretisation(floor, world, keys["start"]))
        point = keys["start"].section(schema.START_POINT)["point"]
        return coverage_from(floor, np.array([point.numbers("[x, y]", schema.POINT)]))
    except (InputError, KeyError):  # loading the scenario reports the fault
        return found
