"""The time and memory of learning and checking. Give Nav2's depot.yaml to include that map."""

from __future__ import annotations

import json
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

from depot import write_depot
from measuring import COMMAND, process_cost, row, seconds, warehouse

from safe_switch import Feasibility, Planner, Simulator, load_scenario, simulate

PACE = 0.25  # seconds a step: 2 m/s on cells of 0.5 m
PACED_EPISODES = 3  # the first, in which it plans most


def small() -> None:
    for method, episodes, limit in (("switching", 1000, 2), ("certified", 200, 10)):
        scenario = load_scenario(None, [f"learning.method={method}"])
        took = seconds(lambda: list(simulate(scenario, episodes)))  # noqa: B023
        row(f"{episodes} episodes of `{method}`", f"{took:.2f} s", f"≤ {limit} s", took <= limit)
    took = min(process_cost([*COMMAND, "--help"])[0] for _ in range(5))
    row("`safe-switch --help`", f"{took:.2f} s", "≤ 0.3 s", took <= 0.3)


def large_check(folder: Path) -> None:
    took, memory, _ = process_cost([*COMMAND, "check", warehouse(folder, 200, 400)])
    figure, met = f"{took:.1f} s, {memory:.0f} MB", took <= 10 and memory <= 1000
    row("`check`, 200 × 200 cells, windows of 400", figure, "≤ 10 s, ≤ 1 GB", met)


def check(path: Path) -> object:
    return Feasibility(load_scenario(path).problem).feasible


def first_plan(path: Path) -> object:
    scenario = load_scenario(path, ["learning.method=certified", "simulation.slip=0.1"])
    planner = Planner(scenario.problem, scenario.settings)
    planner.observe(Simulator(scenario.require_truth(), scenario.problem.start).observe())
    return planner.act()


def cost(work: Callable[[], object]) -> tuple[float, float]:
    """Time and memory of the work alone: a process's fixed costs would flatter the ratios."""
    took = seconds(work, repeats=10)  # a ratio of two times has the noise of both
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return took, peak


def scaling(folder: Path) -> None:
    """Each size is a side in cells, and a window."""
    for name, work, what, *sizes in (
        ("`check`", check, "cells", (63, 400), (200, 400)),
        ("`check`", check, "horizon", (63, 40), (63, 406)),
        ("The first plan of `certified`", first_plan, "cells", (20, 60), (63, 60)),
        ("The first plan of `certified`", first_plan, "horizon", (30, 40), (30, 406)),
    ):
        costs = (cost(partial(work, warehouse(folder, *size))) for size in sizes)
        slower, larger = (new / old for old, new in zip(*costs, strict=True))
        figure = f"{slower:.1f}× the time, {larger:.1f}× the memory"
        row(f"{name} with ten times the {what}", figure, "≤ 12×", max(slower, larger) <= 12)


def depot(folder: Path, map_file: Path) -> None:
    command = [sys.executable, __file__, "--waits", write_depot(map_file, folder)]
    _, memory, output = process_cost(command)
    waited, worked = json.loads(output)
    row(
        f"`certified` on the depot, {PACED_EPISODES} episodes at {PACE} s a step",
        f"longest wait {1000 * waited:.0f} ms, of which at most {1000 * worked:.0f} ms are the "
        f"planner's own thread's; {memory:.0f} MB",
        "≤ 50 ms, ≤ 1 GB",
        waited <= 0.05 and memory <= 1000,
    )


def print_waits(path: str) -> None:
    """The longest time from a report to the next action: by the clock, and in CPU time."""
    scenario = load_scenario(path)
    planner = Planner(scenario.problem, scenario.settings)
    planner.prepare(wait=True)
    robot = Simulator(scenario.require_truth(), scenario.problem.start)
    observation, waits = robot.observe(), []
    while planner.episodes < PACED_EPISODES:
        start, used = time.perf_counter(), time.thread_time()
        planner.observe(observation)
        action = planner.act()
        waits.append((time.perf_counter() - start, time.thread_time() - used))
        observation = robot.step(action)
        time.sleep(PACE)
    print(json.dumps([max(column) for column in zip(*waits, strict=True)]))


def main() -> None:
    if sys.argv[1:2] == ["--waits"]:
        print_waits(sys.argv[2])
        return
    with tempfile.TemporaryDirectory() as scratch:
        # Large processes first: a child's peak memory counts what its parent held.
        large_check(Path(scratch))
        if sys.argv[1:]:
            depot(Path(scratch), Path(sys.argv[1]))
        small()
        scaling(Path(scratch))


if __name__ == "__main__":
    main()
