"""Grids and roadmaps on generated and real maps: `python maps.py [MAP.yaml X Y]...`.

X and Y are a start on that map. The oracle's share of the time is not counted.
"""

from __future__ import annotations

import sys
import time
from pathlib import Path

import numpy as np
from buildings import building
from floor_oracle import Oracle, along, scene, stretch
from scipy.spatial import cKDTree

from safe_switch.scenario.entry import Entry, Source
from safe_switch.scenario.map_file import read_map
from safe_switch.world.grid import MOVES, Grid, Point
from safe_switch.world.maps.configuration_space import ConfigurationSpace
from safe_switch.world.maps.discretisation import discretise, empty_grid
from safe_switch.world.maps.occupancy import OccupancyMap
from safe_switch.world.maps.roadmap import make_roadmap

RADIUS, CELL, SPARE = 0.24, 0.5, 0.05
SCENES = 40


def paths(grid: Grid) -> list[list[Point]]:
    steps = list(MOVES.values())
    return [
        grid.path((row, column), (row + steps[move][0], column + steps[move][1]))
        for row, column, move in np.argwhere(grid.passable[..., :4]).tolist()
    ]


def judge_grid(
    occupancy: OccupancyMap, start: Point, oracle: Oracle, radius: float = RADIUS
) -> tuple[Grid, float, float, float]:
    """A grid, its CPU time, the share of reachable floor that it keeps, and its least spare."""
    floor, began = ConfigurationSpace(occupancy, radius), time.process_time()
    laid = discretise(floor, empty_grid(floor, CELL), start)
    seconds = time.process_time() - began
    assert laid is not None
    reached = oracle.reached(start, radius + SPARE / 2)
    sample = reached[:: len(reached) // 50_000 + 1]
    cells = laid.cells[laid.pieces.at(floor.spot_at(sample))]
    away = np.hypot(*(laid.grid.waypoints(cells) - sample).T)
    kept = (cells[:, 0] >= 0) & (away <= 2.5 * CELL)
    spare = oracle.gaps(along(paths(laid.grid), 0.05)).min() - radius
    return laid.grid, seconds, kept.mean(), spare


def narrow_scenes() -> None:
    print("| Scene | With floor lost | With a move that clips a wall |")
    for kind in ("doors", "corridor", "pillars"):
        lost = clipped = 0
        for seed in range(SCENES):
            radius, resolution = (RADIUS, 0.105)[seed % 2], (0.05, 0.1, 0.025)[seed % 3]
            occupancy = scene(kind, seed, 2 * radius + SPARE + 1.5 * resolution, resolution)
            oracle = Oracle(occupancy, round(resolution / 0.0125))
            *_, kept, spare = judge_grid(occupancy, (0.0, 0.0), oracle, radius)
            lost, clipped = lost + (kept < 1), clipped + (spare < -1e-6)
        print(f"| {kind} | {lost} of {SCENES} | {clipped} |", flush=True)


def whole_map(name: str, occupancy: OccupancyMap, start: Point) -> None:
    oracle = Oracle(occupancy, 1 if occupancy.cells.size > 1e6 else 2)
    grid, seconds, kept, spare = judge_grid(occupancy, start, oracle)
    print(f"| {name} | grid | {grid.free.sum():,} cells | {seconds:.2f} s | {kept:.2%} kept |")
    began = time.process_time()
    graph = make_roadmap(ConfigurationSpace(occupancy, RADIUS), [start])
    seconds = time.process_time() - began
    gaps = oracle.gaps(along(graph.points[graph.edges], 0.05)) - RADIUS
    if min(spare, gaps.min()) < -1e-6:
        raise SystemExit(f"{name}: a move clips a wall")
    furthest = cKDTree(graph.points).query(oracle.reached(start, RADIUS + SPARE / 2)[::9])[0].max()
    # The search of the largest raster would take gigabytes.
    longer = f"{stretch(graph, oracle, RADIUS) - 1:.1%}" if oracle.clearance.size < 2e6 else "n/a"
    print(
        f"| {name} | roadmap | {len(graph.points):,} nodes, {len(graph.edges) // 2:,} edges "
        f"| {seconds:.2f} s | {longer} longer | shortest edge {graph.lengths.min():.2f} m "
        f"| 99% of the way has {np.quantile(gaps, 0.01):.2f} m to spare "
        f"| floor within {furthest:.1f} m of a node |",
        flush=True,
    )


def main() -> None:
    for name, x, y in zip(*[iter(sys.argv[1:])] * 3, strict=True):
        occupancy, _ = read_map(Entry(name, Source("the command line", Path()), 1))
        whole_map(Path(name).stem, occupancy, (float(x), float(y)))
    if len(sys.argv) == 1:
        narrow_scenes()
        for area in (200, 1000, 3000, 10_000):
            made = building(area)
            x, y = made.rooms[0].middle
            whole_map(f"building of {area:,} m²", made.occupancy, (x, y))


if __name__ == "__main__":
    main()
