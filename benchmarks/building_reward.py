"""The reward of `certified` in buildings, as a share of the optimum.

    python benchmarks/building_reward.py [--kind routes] [--buildings 0 10] [--seeds 1]
    python benchmarks/building_reward.py --depot depot.yaml [--seeds 20]

Each building has seeds of its own, so that no two share their coin tosses.
"""

from __future__ import annotations

import tempfile
import time
from argparse import ArgumentParser
from dataclasses import replace
from pathlib import Path

import numpy as np
from depot import write_depot
from generated_buildings import KINDS, building_scenario

from safe_switch import Scenario, find_optimum, load_scenario, simulate
from safe_switch.studies.comparison import Estimate

SPAN = 20  # episodes


def measure(scenario: Scenario, seeds: range, episodes: int) -> np.ndarray:
    """Print a row, and give the mean share in the first and the last `SPAN` episodes."""
    problem, start = scenario.problem, time.process_time()
    optimum = find_optimum(problem, scenario.require_truth())
    took = time.process_time() - start
    runs = np.array(
        [[(o.reward, o.satisfied) for o in simulate(scenario, episodes, s)] for s in seeds]
    )
    shares = runs[..., 0].reshape(len(seeds), -1, SPAN).mean(axis=2)[:, [0, -1]] / optimum.reward
    cells = (
        scenario.name,
        f"{len(problem.prior.states):,} states, T {problem.horizon}",
        f"{optimum.reward:.1f} ± {optimum.error:.1f}, in {took:.0f} s",
        *(Estimate.of(100 * span).show(".0f") + "%" for span in shares.T),
        f"{runs[..., 1].mean():.3f}",
    )
    print("|", " | ".join(cells), "|", flush=True)
    return shares.mean(axis=0)


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--depot", type=Path, help="Nav2's depot.yaml, in place of the buildings")
    parser.add_argument("--kind", choices=KINDS, default=KINDS[0])
    parser.add_argument("--buildings", type=int, nargs=2, default=(0, 10), metavar=("FIRST", "END"))
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--episodes", type=int, default=60, choices=range(SPAN, 201, SPAN))
    given = parser.parse_args()
    print(f"| Scenario | Size | Optimum | First {SPAN} episodes | Last {SPAN} | Satisfied |")
    with tempfile.TemporaryDirectory() as scratch:
        if given.depot:
            scenario = replace(load_scenario(write_depot(given.depot, Path(scratch))), name="depot")
            measure(scenario, range(1, given.seeds + 1), given.episodes)
            return
        shares = [
            measure(
                building_scenario(number, Path(scratch), given.kind),
                range(1000 * number, 1000 * number + given.seeds),
                given.episodes,
            )
            for number in range(*given.buildings)
        ]
    for name, values in (("median", np.median(shares, axis=0)), ("worst", np.min(shares, axis=0))):
        print(f"{name}: {values[0]:.1%} and {values[1]:.1%}")


if __name__ == "__main__":
    main()
