"""A planner and a simulator in one process."""

from __future__ import annotations

from collections.abc import Iterator

from safe_switch.executive.planner import Planner
from safe_switch.methods.outcome import Outcome
from safe_switch.scenario.scenario import Scenario
from safe_switch.sim.simulator import Simulator


def drive(planner: Planner, robot: Simulator, episodes: int) -> Iterator[Outcome]:
    """Run until the planner has ended `episodes` in all, pausing between episodes."""
    while planner.episodes < episodes:
        outcome = planner.observe(robot.begin_episode(planner.episodes))
        while outcome is None:
            outcome = planner.observe(robot.step(planner.act()))
        yield outcome


def simulate(scenario: Scenario, episodes: int | None = None, seed: int = 0) -> Iterator[Outcome]:
    """The episodes of a new planner on the scenario's simulated robot."""
    robot = Simulator(scenario.require_truth(), scenario.problem.start, seed)
    planner = Planner(scenario.problem, scenario.settings, seed=seed)
    return drive(planner, robot, scenario.settings.episodes if episodes is None else episodes)
