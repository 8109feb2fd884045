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
from safe_switch.driver.paths import length_of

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


def office(**settings: Any) -> tuple[float, float]:
    """The seconds until GO has done the office task, and the least that its way and waits allow."""
    scenario = load_scenario("office", ["learning.method=switching", "task.deadlines=relaxed"])
    planner = Planner(scenario.problem, scenario.settings, seed=1)
    bench, metres = Bench(scenario, **REAL, **settings), 0.0
    here = bench.observe()
    planner.observe(here)
    while planner.episode is None or not scenario.problem.product.done(planner.episode.position):
        assert scenario.geometry is not None
        action = planner.act()
        metres += length_of(scenario.geometry.path(here.state, action)) or 0.5
        here = bench.step(action)
        planner.observe(here)
        bench.tick()
    assert not bench.base.collisions and not bench.driver.failures
    return bench.now, metres / bench.settings.max_speed


def main() -> None:
    for speed, acceleration in BASES:
        limits = {"max_speed": speed, "max_acceleration": acceleration}
        base = f"{speed} m/s, {acceleration} m/s²"
        with tempfile.TemporaryDirectory() as folder:
            share = straight(Path(folder), **limits) / speed
        row(f"A straight, {base}", f"{share:.0%} of max_speed", "85%", share >= 0.85)
        (took, least), (stopping, _) = office(**limits), office(drive_through=False, **limits)
        figure = f"{took:.0f} s, {took / stopping:.0%} of {stopping:.0f} s with stops"
        figure += f"; {least:.0f} s at max_speed"
        row(f"The office task, {base}", figure, "60%", took <= 0.6 * stopping)


if __name__ == "__main__":
    main()
