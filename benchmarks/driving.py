"""How fast the driver gets on: along a straight, and through the office task.

Run it as `python benchmarks/driving.py`. The times are simulated, so no machine changes them.
"""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import Any

from base_bench import Bench
from measuring import row

from safe_switch import Planner, load_scenario

HALL = """
world: {grid: ["....................."], cell_size: 0.5}
start: [0, 0]
regions: {End: [[0, 20]]}
task: {formula: "[H^0 End]^[0,30]", pr_des: 0.5, epsilon: 0.1}
simulation: {slip: 0.0}
"""
BASES = [(0.2, 0.5), (0.5, 0.5), (0.5, 1.0)]  # max_speed and max_acceleration
REAL: dict[str, Any] = {"noise": 0.01, "lag": 1}


def straight(folder: Path, **settings: Any) -> float:
    """The mean speed over 10 m from rest to rest, with a tick for each of the planner's answers."""
    (folder / "hall.yaml").write_text(HALL, encoding="utf-8")
    bench = Bench(load_scenario(folder / "hall.yaml"), **REAL, **settings)
    began = bench.now, bench.base.pose.x
    for _ in range(20):
        bench.step("E")
        bench.tick()
    while bench.driver.needs_base:
        bench.tick()
    return (bench.base.pose.x - began[1]) / (bench.now - began[0])


def office_actions() -> list[str]:
    """The office task by the shortest way, as GO drives it when nothing slips."""
    scenario = load_scenario("office", ["learning.method=switching"])
    planner, bench = Planner(scenario.problem, scenario.settings, seed=1), Bench(scenario)
    planner.observe(bench.observe())
    actions: list[str] = []
    while planner.episode and not scenario.problem.product.done(planner.episode.position):
        actions.append(planner.act())
        planner.observe(bench.step(actions[-1]))
    return actions


def office(actions: list[str], **settings: Any) -> tuple[float, float]:
    """The seconds that those actions take, and the least that their metres and waits could."""
    scenario = load_scenario("office")
    bench, metres = Bench(scenario, **REAL, **settings), 0.0
    for action in actions:
        bench.step(action)
        bench.tick()
        metres += 0.5 * 2**0.5 if len(action) == 2 else 0.5
    assert not bench.base.collisions and not bench.driver.failures
    return bench.now, metres / bench.settings.max_speed


def main() -> None:
    actions = office_actions()
    for speed, acceleration in BASES:
        limits = {"max_speed": speed, "max_acceleration": acceleration}
        base = f"{speed} m/s, {acceleration} m/s²"
        with tempfile.TemporaryDirectory() as folder:
            share = straight(Path(folder), **limits) / speed
        row(f"A straight, {base}", f"{share:.0%} of max_speed", "85%", share >= 0.85)
        through, least = office(actions, **limits)
        stopping, _ = office(actions, drive_through=False, **limits)
        figure = f"{through:.0f} s, {through / stopping:.0%} of {stopping:.0f} s with stops"
        work = f"The office task, {len(actions)} steps, {base}"
        row(work, f"{figure}; {least:.0f} s at max_speed", "60%", through <= 0.6 * stopping)


if __name__ == "__main__":
    main()
