"""What routes and real time cost: `python route_scale.py [FOLDER]`.

Each case is a process that loads a scenario, checks it, and makes its first plan. FOLDER holds
`depot.yaml` and `depot_graph.geojson` from Nav2's `nav2_bringup`; without it the depot is left out.
"""

from __future__ import annotations

import argparse
import json
import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import yaml
from buildings import building
from measuring import process_cost, row

FIRST_PLAN = """
import json, sys, time
from safe_switch import Planner, Simulator, load_scenario
began = time.process_time()
scenario = load_scenario(sys.argv[1])
loaded = time.process_time()
planner = Planner(scenario.problem, scenario.settings)
planner.observe(Simulator(scenario.truth, scenario.problem.start).observe())
planner.act()
sizes = len(scenario.geometry.edges), scenario.problem.horizon
print(json.dumps([*sizes, loaded - began, time.process_time() - began, time.process_time()]))
"""


class Cost(NamedTuple):
    """Seconds of CPU: for loading, for all the work, and for the whole process."""

    edges: int
    ticks: int
    loading: float
    work: float
    process: float
    megabytes: float

    def __str__(self) -> str:
        return (
            f"{self.process:.1f} s ({self.loading:.1f} s to load), {self.megabytes:.0f} MB; "
            f"{self.edges:,} edges, {self.ticks:,} ticks"
        )


def cost(folder: Path, world: dict[str, Any], base: Any, far: Any, minutes: float) -> Cost:
    """Of a task to wait 10 s at `far` and be back at `base`."""
    window = f"[0,{minutes * 30:g}s]"
    scenario = {
        "world": {"speed": 0.5, **world},
        "start": base,
        "regions": {"Base": [base], "Far": [far]},
        "task": {
            "formula": f"[H^10s Far]^{window} * [Base]^{window}",
            "pr_des": 0.9,
            "epsilon": 0.02,
        },
        "learning": {"method": "certified"},
        "simulation": {"slip": 0.01},
    }
    path = folder / "scenario.yaml"
    path.write_text(yaml.safe_dump(scenario), encoding="utf-8")
    _, megabytes, output = process_cost([sys.executable, "-c", FIRST_PLAN, path])
    edges, ticks, loading, work, process = json.loads(output)
    return Cost(edges, ticks, loading, work, process, megabytes)


def lattice(folder: Path, rows: int, columns: int) -> dict[str, Any]:
    """Routes with a node every 4 m. The nodes 0 to `columns` − 1 are its first row."""
    nodes = range(rows * columns)
    pairs = [(n, n + 1) for n in nodes if (n + 1) % columns]
    pairs += [(n, n + columns) for n in nodes[:-columns]]
    features = [
        {
            "properties": {"id": n},
            "geometry": {"type": "Point", "coordinates": [n % columns * 4, n // columns * 4]},
        }
        for n in nodes
    ]
    features += [
        {"properties": {"startid": a, "endid": b}, "geometry": {"type": "LineString"}}
        for pair in pairs
        for a, b in (pair, pair[::-1])
    ]
    path = folder / f"lattice-{rows}.geojson"
    path.write_text(json.dumps({"features": features}), encoding="utf-8")
    return {"routes": str(path), "tick": "1s"}


def within(work: str, found: Cost, seconds: float, megabytes: float) -> None:
    met = found.process <= seconds and found.megabytes <= megabytes
    row(work, str(found), f"≤ {seconds:g} s, {megabytes:g} MB", met)


def tenfold(work: str, small: Cost, large: Cost) -> None:
    """The time is without that of starting Python, which would flatter the ratio."""
    time, memory = large.work / small.work, large.megabytes / small.megabytes
    figure = f"{time:.1f}× the time, {memory:.1f}× the memory (from {small} to {large})"
    row(work, figure, "≤ 12×", max(time, memory) <= 12)


def main(folder: Path, depot: Path | None) -> None:
    print("| Work | Figure | Target | |\n| --- | --- | --- | --- |")
    if depot:
        on_map = {"map": str(depot.resolve() / "depot.yaml"), "robot_radius": 0.2}
        base, far = {"point": [7.65, 7.92]}, {"point": [26.07, 6.95]}
        graph = str(depot.resolve() / "depot_graph.geojson")
        for name, routes in (("its route graph", graph), ("auto", "auto")):
            found = cost(folder, {"routes": routes, **on_map}, base, far, 10)
            within(f"The depot by {name}, 10 min", found, 5, 500)

    site = building(10_000)
    world = {"routes": "auto", "map": str(site.save(folder)), "robot_radius": 0.2}
    base, far = (
        {"point": room.middle} for room in (site.rooms[0], site.rooms[len(site.rooms) // 2])
    )
    within("10,000 m² by auto, 30 min", cost(folder, world, base, far, 30), 30, 2000)

    few, many = lattice(folder, 40, 10), lattice(folder, 395, 10)
    small = cost(folder, few, 0, 5, 6)
    tenfold("Ten times the edges", small, cost(folder, many, 0, 5, 6))
    tenfold("Ten times the deadline, at the same tick", small, cost(folder, few, 0, 5, 60))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path)
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), parser.parse_args().folder)
