"""Doors that shut and floors that get wet, on generated maps with two routes.

Usage: changing_world.py [MAPS [FIRST]]. Each map has its own seed. See docs/reference/figures.md.
"""

from __future__ import annotations

import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from statistics import mean
from typing import Any
from unittest.mock import patch

import numpy as np
import yaml

from safe_switch import Observation, Outcome, Planner, Scenario, load_scenario, simulate
from safe_switch.belief import monitor
from safe_switch.reports.words import promises

FIRST, LAST, EPISODES = 30, 49, 70  # the trouble lasts from the first to the last
PR_DES = 0.9
DEPOT = Path(__file__).parents[2] / "shared" / "maps" / "depot.yaml"


def two_routes(number: int, method: str, trouble: str | None) -> Scenario:
    """A wall with a near door of one to three cells and a far one. Either way is in time."""
    random = np.random.default_rng([11, number])
    rows, columns = int(random.integers(8, 12)), int(random.integers(9, 14))
    free = random.random((rows, columns)) > 0.06
    wall, width = int(random.integers(3, columns - 3)), 1 + number % 3
    free[:, [wall - 1, wall + 1]] = free[[1, -1]] = True
    free[:, wall] = False
    door = [[1 + cell, wall] for cell in range(width)]
    free[1 : 1 + width, wall] = free[-1, wall] = True
    epsilon = float(random.choice([0.1, 0.15, 0.2]))
    window = round(2.2 * (columns + 2 * rows))
    changes: dict[str | None, dict[str, Any]] = {"door": {"close": door}, "wet": {"slip": 0.5}}
    change = changes.get(trouble)
    scenario: dict[str, Any] = {
        "world": {"grid": ["".join(".#"[not cell] for cell in line) for line in free.tolist()]},
        "start": [1, 0],
        "regions": {"Base": [[1, 0]], "Store": [[1, columns - 1]]},
        "task": {
            "formula": f"[H^1 Store]^[0,{window}] * [H^1 Base]^[0,{window}]",
            "pr_des": PR_DES,
            "epsilon": epsilon,
        },
        "learning": {"method": method, "episodes": FIRST},
        "simulation": {
            "slip": epsilon * float(random.choice([0.5, 1])),
            "rewards": [{"value": 1, "cells": [[1, 0], [1, 1]]}],
            "events": [{"episodes": [FIRST, LAST], **change}] if change else [],
        },
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "two_routes.yaml"
        path.write_text(yaml.safe_dump(scenario), encoding="utf-8")
        return load_scenario(path)


def reward(runs: list[list[Outcome]], first: int, last: int) -> float:
    return mean(outcome.reward for run in runs for outcome in run[first : last + 1])


def measure(method: str, maps: range) -> None:
    def runs(trouble: str | None) -> list[list[Outcome]]:
        return [list(simulate(two_routes(n, method, trouble), EPISODES, seed=n)) for n in maps]

    doors, wet, still = runs("door"), runs("wet"), runs(None)
    for name, troubled in (("the door is shut", doors), ("the floor is wet", wet)):
        during = [outcome for run in troubled for outcome in run[FIRST : LAST + 1]]
        promised = [outcome.satisfied for outcome in during if outcome.guarantee >= PR_DES]
        tally = promises(len(promised), sum(promised), len(during) - len(promised))
        print(f"| {method}: while {name} | {tally} |")
    for name, troubled in (("opens", doors), ("dries", wet)):
        after = reward(troubled, LAST + 11, EPISODES - 1)
        share = after / reward(troubled, FIRST - 10, FIRST - 1)
        cleared = sum(not run[LAST + 10].doubts for run in troubled)
        figure = f"{share:.0%} ({after / reward(still, LAST + 11, EPISODES - 1):.0%} of a still "
        figure += f"world); no doubt left on {cleared} of {len(maps)}"
        print(f"| {method}: reward 10 episodes after it {name} | {figure} |")

    suspicious = [n for n, run in zip(maps, still, strict=True) if any(o.doubts for o in run)]
    with (
        patch.object(monitor.Monitor, "fail", return_value=None),
        patch.object(monitor.Monitor, "suspect"),
    ):
        unwatched = runs(None)
    loss = 1 - reward(still, 0, EPISODES) / reward(unwatched, 0, EPISODES)
    figure = f"{loss:.2%}; a false alarm on {len(suspicious)} of {len(maps)}"
    print(f"| {method}: reward lost to false suspicion | {figure} |")


def promising_again(method: str) -> None:
    """From the report that a passage is blocked to the first action of the next episode."""
    changes = [
        "simulation={slip: 0.05}",
        f"world={{map: {DEPOT}, cell_size: 0.5, robot_radius: 0.2}}",
    ]
    changes += ["start={point: [5, 7.5]}", "task.epsilon=0.15"]
    changes += ["regions={Base: [{point: [5, 7.5]}], Store: [{point: [25, 8]}]}"]
    changes += ["task.formula=[H^1 Store]^[0,120] * [H^1 Base]^[0,120]", "task.deadlines=relaxed"]
    scenario = load_scenario("doors", changes)
    problem = scenario.problem
    planner = Planner(problem, replace(scenario.settings, method=method))
    labels = problem.prior.labels[problem.prior.index[problem.start]]
    here = Observation(problem.start, labels, 0.0, blocked=True)
    planner.observe(here)
    while planner.act() == "Stay":
        planner.observe(here)
    start = time.process_time()
    planner.observe(here)
    planner.interrupt()
    planner.observe(here)
    planner.act()
    seconds = time.process_time() - start
    assert (
        planner.episode and planner.episode.promise.guarantee >= PR_DES and planner.monitor.doubts()
    )
    print(f"| {method}: promising again on the depot | {seconds:.2f} s |")


def main() -> None:
    count = int(sys.argv[1]) if sys.argv[1:] else 20
    first = int(sys.argv[2]) if sys.argv[2:] else 0
    for method in ("switching", "certified"):
        measure(method, range(first, first + count))
        if DEPOT.exists():
            promising_again(method)


if __name__ == "__main__":
    main()
