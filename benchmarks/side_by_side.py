"""`certified` beside another version of this package: its planning time, and finding one cell.

    python benchmarks/side_by_side.py OTHER_CHECKOUT depot.yaml

The work is done by this file in a child process, which imports one version or the other.
"""

from __future__ import annotations

import json
import os
import random
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from depot import write_depot
from measuring import row, warehouse

from safe_switch import Planner, Simulator, load_scenario, simulate

EPISODES = 20
NEEDLES = 4


def planning(path: str) -> list[float]:
    """CPU seconds, of all threads: to the first action, and for all episodes."""
    scenario = load_scenario(path)
    Planner(scenario.problem, scenario.settings)  # loads the libraries, and builds the product
    start = time.process_time()
    planner = Planner(scenario.problem, scenario.settings)
    robot = Simulator(scenario.require_truth(), scenario.problem.start)
    planner.observe(robot.observe())
    planner.act()
    first = time.process_time() - start
    while planner.episodes < EPISODES:
        planner.observe(robot.step(planner.act()))
    return [first, time.process_time() - start]


def needles(path: str) -> list[int]:
    """The episodes until the only paying cell has been found, for some such cells."""
    cells, found = load_scenario(path).problem.prior.states, []
    for seed, cell in enumerate(random.Random(0).sample(cells, NEEDLES)):
        pay = f"simulation={{slip: 0.05, rewards: [{{value: 10, cells: [{list(cell)}]}}]}}"
        outcomes = simulate(load_scenario(path, ["learning.method=certified", pay]), 100, seed)
        found.append(next((o.episode + 1 for o in outcomes if o.reward), 100))
    return found


def in_child(checkout: Path, work: str, path: Path, numba: bool = True) -> list[float]:
    settings = {"PYTHONPATH": str(checkout), "SAFE_SWITCH_NUMBA": str(int(numba))}
    command = [sys.executable, __file__, "--child", work, str(path)]
    return json.loads(subprocess.check_output(command, env={**os.environ, **settings}))


def main(other: Path, map_file: Path, folder: Path) -> None:
    here, depot = Path(__file__).parents[1], write_depot(map_file, folder)
    theirs = in_child(other, "planning", depot)
    for name, numba in (("with Numba", True), ("without", False)):
        ours = in_child(here, "planning", depot, numba)
        for work, new, old in zip(
            ("First plan", f"{EPISODES} episodes"), ours, theirs, strict=True
        ):
            figure = f"{new:.2f} s against {old:.2f} s: {old / new:.1f}×"
            row(f"{work} on the depot, {name}", figure, "≥ 5×", old >= 5 * new)
    hall = warehouse(folder, 28, 40)
    ours, theirs = (in_child(checkout, "needles", hall) for checkout in (here, other))
    met = statistics.mean(ours) <= statistics.mean(theirs)
    row("Episodes to find one cell of 775", f"{ours} against {theirs}", "No more", met)


if __name__ == "__main__":
    if sys.argv[1] == "--child":
        print(json.dumps({"planning": planning, "needles": needles}[sys.argv[2]](sys.argv[3])))
    else:
        with tempfile.TemporaryDirectory() as scratch:
            main(Path(sys.argv[1]), Path(sys.argv[2]), Path(scratch))
