"""Read the scenario of a stored run, in whichever format it is."""

from __future__ import annotations

from typing import Any

from safe_switch.mdp.arrays import Arrays
from safe_switch.mdp.prior import Prior
from safe_switch.mdp.problem import Problem
from safe_switch.mdp.states import state_from_json
from safe_switch.methods.settings import Settings
from safe_switch.scenario.scenario import Scenario
from safe_switch.sim.truth import Truth
from safe_switch.store.codec import decode
from safe_switch.twtl import parse
from safe_switch.world.grid import Grid
from safe_switch.world.maps.occupancy import OccupancyMap


def read_scenario(setup: dict[str, Any], arrays: Arrays) -> Scenario:
    """From the parts `setup` and `scenario_arrays`."""
    if "format" in setup:
        return decode(setup["scenario"], arrays)
    return _read_format_1(setup["scenario"], arrays)


def _read_format_1(facts: dict[str, Any], arrays: Arrays) -> Scenario:
    """It has a fixed set of keys."""
    prior = Prior(
        states=tuple(map(state_from_json, facts["states"])),
        actions=tuple(facts["actions"]),
        labels=tuple(map(frozenset, facts["labels"])),
        epsilon=facts["epsilon"],
        successors=arrays["successors"],
        possible_count=arrays["possible_count"],
        likely_count=arrays["likely_count"],
    )
    names = frozenset().union(*prior.labels)
    start, formula = state_from_json(facts["start"]), parse(facts["formula"], names)
    truth = grid = occupancy = None
    if "rewards" in arrays:
        truth = Truth(prior, arrays["probabilities"], arrays["rewards"], facts["reward_noise"])
    if frame := facts.get("grid"):
        grid = Grid(arrays["free"], arrays["passable"], frame["cell_size"], tuple(frame["origin"]))
    if frame := facts.get("map"):
        occupancy = OccupancyMap(arrays["map"], frame["resolution"], tuple(frame["origin"]))
    problem = Problem(prior, start, formula, facts["pr_des"], facts["strict"])
    settings = Settings(**facts["settings"])
    return Scenario(facts["name"], problem, settings, truth, grid, occupancy, facts["text"])
