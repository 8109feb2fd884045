"""The reward of `certified` as a share of the optimum, on the paper's map and on generated ones."""

from __future__ import annotations

from argparse import ArgumentParser
from dataclasses import replace
from pathlib import Path

import numpy as np
from generated_maps import generated_scenario

from safe_switch import Scenario, load_scenario
from safe_switch.studies.comparison import Estimate, Variant, compare
from safe_switch.studies.jobs import JobRunner

SIX_PLACES = "[[0, 2], [1, 5], [3, 0], [5, 7], [6, 1], [7, 5]]"
PATROL = f"simulation.rewards=[{{value: 10, renews_in: 30, cells: {SIX_PLACES}}}]"
RARE = (
    "simulation.rewards=[{value: 60, chance: 0.125, cells: [[7, 0]]}, {value: 1, cells: [[1, 5]]}]"
)
ON_THE_PAPERS_MAP = {
    "pr_des 0.9": ["task.pr_des=0.9"],
    "pr_des 0.7": ["task.pr_des=0.7"],
    "noise 5": ["simulation.reward_noise=5"],
    "noise 30": ["simulation.reward_noise=30"],
    "rare": ["learning.reward_model=rare", RARE],
    "a cost of moving": ["simulation.rewards=[{value: -1, actions: moving}]"],
}


def paper(name: str, changes: list[str]) -> Scenario:
    return replace(load_scenario(None, ["learning.method=certified", *changes]), name=name)


def patrol(seeds: int, runner: JobRunner) -> None:
    """There is no optimum here, so the yardstick is all the reward that could grow."""
    scenario = paper("patrol", ["learning.reward_model=renewing", PATROL])
    (result,) = compare([Variant("patrol", "certified", scenario)], seeds, 60, runner)
    grown = scenario.require_truth().rewards.sum() * scenario.problem.horizon / 30
    shares = Estimate.of(100 * result.series["reward"][:, 20:].mean(axis=1) / grown).show(".1f")
    print(f"patrol, episodes 21–60: {shares}%; satisfied {result.series['satisfied'].mean():.3f}")


def measure(scenarios: list[Scenario], seeds: int, runner: JobRunner) -> np.ndarray:
    """Print a row for each scenario, and give its shares in episodes 1–100 and 101–200."""
    variants = [Variant(scenario.name, "certified", scenario) for scenario in scenarios]
    shares = []
    for result in compare(variants, seeds, 200, runner):
        problem = result.variant.scenario.problem
        halves = result.series["reward"].reshape(seeds, 2, 100).mean(axis=2) / result.optimum
        shares.append(halves.mean(axis=0))
        cells = (
            result.variant.setting,
            f"{len(problem.prior.states)} states, T {problem.horizon}",
            f"{result.optimum:.1f}",
            *(Estimate.of(100 * half).show(".1f") + "%" for half in halves.T),
            f"{result.series['satisfied'].mean():.3f} for {problem.pr_des:g}",
        )
        print("|", " | ".join(cells), "|", flush=True)
    return np.array(shares)


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--map-seeds", type=int, help="by default the same")
    parser.add_argument("--maps", type=int, nargs=2, default=(0, 20), metavar=("FIRST", "END"))
    parser.add_argument("--keep", type=Path, help="a folder for the runs, so as to resume")
    parser.add_argument("--jobs", type=int, default=-1, help="runs at a time")
    arguments = parser.parse_args()
    runner = JobRunner(arguments.keep, arguments.jobs)
    print("| Scenario | Size | Optimum | Episodes 1–100 | Episodes 101–200 | Satisfied |")
    measure([paper(*each) for each in ON_THE_PAPERS_MAP.items()], arguments.seeds, runner)
    patrol(arguments.seeds, runner)
    maps = [generated_scenario(number) for number in range(*arguments.maps)]
    shares = measure(maps, arguments.map_seeds or arguments.seeds, runner)
    for name, values in (("median", np.median(shares, axis=0)), ("worst", shares.min(axis=0))):
        print(f"{name} of the generated maps: {values[0]:.1%} and {values[1]:.1%}")


if __name__ == "__main__":
    main()
