"""Seeded scenarios with rooms, corridors, clutter, decoy rewards and various slips."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import ndimage

from safe_switch import Feasibility, Problem, Scenario, Settings, Truth
from safe_switch.mdp.arrays import Bools
from safe_switch.twtl import parse
from safe_switch.world.grid import Grid

KINDS = ("rooms", "corridors", "clutter", "hall")
TASKS = (
    "[H^1 A]^[0,{0}] * [H^1 B]^[0,{0}] * [H^1 Base]^[0,{0}]",
    "[H^1 A]^[0,{0}] * ([H^1 B]^[0,{0}] | [H^1 C]^[0,{0}]) * [H^1 Base]^[0,{0}]",
    "[H^2 A]^[0,{0}] * [H^1 B]^[0,{0}]",
)


def generated_scenario(number: int) -> Scenario:
    """The windows are a quarter wider than the narrowest with which GO can promise `pr_des`."""
    random = np.random.default_rng(number)
    kind = KINDS[number % len(KINDS)]
    grid = Grid.of_free_cells(_floor(kind, random))
    cells = np.argwhere(grid.free)
    picks = random.permutation(len(cells))
    names = ("A", "B", "C", "Base")
    regions = {name: [tuple(cells[at].tolist())] for name, at in zip(names, picks, strict=False)}
    slip = float(random.choice([0.02, 0.05, 0.1, 0.15, 0.2]))
    prior = grid.prior(regions, slip + float(random.choice([0.0, 0.05, 0.1])))

    # The best cell stands alone. The decoys pay less, and have small rewards around them.
    rewards = np.zeros(len(cells))
    for decoy in picks[5:8]:
        rewards[np.abs(cells - cells[decoy]).max(axis=1) <= 1] = 1
    rewards[picks[5:8]] = random.uniform(3, 7, 3)
    rewards[picks[4]] = 10

    pr_des, task = float(random.choice([0.7, 0.8, 0.9, 0.95])), TASKS[number % len(TASKS)]
    window = 4
    problem = Problem(prior, regions["Base"][0], parse(task.format(window)), pr_des)
    while not Feasibility(problem).feasible:
        window += 1
        problem = replace(problem, formula=parse(task.format(window)))
    problem = replace(problem, formula=parse(task.format(round(1.25 * window))))
    truth = Truth.with_slip(prior, slip, rewards)
    return Scenario(f"{kind} {number}", problem, Settings(method="certified"), truth, grid)


def _floor(kind: str, random: np.random.Generator) -> Bools:
    rows, columns = random.integers(8, 14, size=2)
    free = np.ones((rows, columns), bool)
    if kind == "rooms":
        row, column = rows // 2, columns // 2
        free[row], free[:, column] = False, False
        free[row, [random.integers(column), random.integers(column + 1, columns)]] = True
        free[[random.integers(row), random.integers(row + 1, rows)], column] = True
    elif kind == "corridors":
        for row in range(2, rows - 1, 3):
            free[row] = False
            free[row, random.integers(columns, size=2)] = True
    elif kind == "clutter":
        free = random.random((rows, columns)) > 0.25
    else:
        free[rows // 3 : -rows // 3, columns // 3 : -columns // 3] = False
    parts = ndimage.label(free)[0]
    return parts == np.bincount(parts[free]).argmax()
