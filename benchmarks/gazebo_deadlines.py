"""How tight deadlines are after an hour of work in Gazebo. See docs/guides/gazebo.md.

Run it as `python benchmarks/gazebo_deadlines.py`, with ROS and `ros_gz` sourced. The robot makes
rounds of the office. Each leg's true times come from Gazebo's poses.
"""

from __future__ import annotations

import argparse
import sys
from itertools import pairwise
from statistics import median

import numpy as np
from deadlines import EPSILON, LONGEST_QUOTE, PR_DES, shortest_deadline
from measuring import row
from sites import label

from safe_switch import Planner, load_scenario
from safe_switch.sim.gazebo_install import what_to_install

STOPS = ("2", "4", "5", "0")  # nodes of the office's routes
SPEED = 0.5  # m/s
OVERRIDES = [
    f"world.speed={SPEED}",
    "world.tick=0.5s",
    "regions={" + ", ".join(f"{label(stop)}: [{stop}]" for stop in STOPS) + "}",
    "task.formula=" + " * ".join(f"[{label(stop)}]^[0,45s]" for stop in STOPS),
    "task.deadlines=relaxed",
    f"task.pr_des={PR_DES}",
    f"task.epsilon={EPSILON}",
    "learning.method=switching",
    "learning.allow_unproven=true",
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=60)
    parser.add_argument("--rate", type=float, choices=(10, 20), default=20, help="control_rate")
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    if advice := what_to_install():
        raise SystemExit(advice)
    from gazebo_judge import Judge, building

    scenario = load_scenario("courier", OVERRIDES)
    planner = Planner(scenario.problem, scenario.settings, seed=given.seed)
    rounds, promises = [], []
    with building(scenario) as base:
        judge = Judge(scenario, base, seed=given.seed, control_rate=given.rate, max_speed=SPEED)
        planner.observe(judge.bench.observe())
        while judge.now < 60 * given.minutes:
            began = judge.now
            while (outcome := judge.step(planner)) is None:
                pass
            times = judge.stage_times(scenario.problem.formula, began, strict=False)
            if outcome.guarantee >= PR_DES:
                promises.append(times[-1] is not None and times[-1] <= 45 * len(STOPS))
            if None not in times:
                rounds.append(times)
            print(f"{judge.now:.0f} s, {len(judge.moves)} moves: {times}", file=sys.stderr)

    ratios = []
    true_times = np.quantile(np.diff(np.array(rounds, float)), 0.95, axis=0, method="higher")
    for (start, goal), true in zip(pairwise(STOPS), true_times, strict=True):
        promised = shortest_deadline(planner, start, goal, 2 * LONGEST_QUOTE * true)
        print(f"{start} to {goal}: {promised:g} s for a true {true:g} s", file=sys.stderr)
        ratios.append(promised / true)
    figure = f"{median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"
    work = f"Shortest deadline ÷ true 95% time, {len(judge.moves)} moves"
    row(work, figure, "≤ 1.5", median(ratios) <= 1.5)
    row("Promises kept", f"{sum(promises)} of {len(promises)}", "all", all(promises))
    aborts = sum(move.aborted for move in judge.moves)
    row("Moves aborted falsely", f"{aborts} of {len(judge.moves)}", "0", not aborts)
    row("Contacts", str(len(base.contacts)), "0", not base.contacts)


if __name__ == "__main__":
    main()
