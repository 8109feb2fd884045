"""Seeded scenarios in generated buildings, with noisy rewards that cover areas."""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import yaml
from buildings import Box, building
from scipy.sparse import csgraph, csr_matrix

from safe_switch import Problem, Scenario, load_scenario

KINDS = "grid", "routes", "timed"  # the last is routes too, under a task in seconds
TASK = "[H^1{unit} P]^[0{unit},{window}{unit}] * [H^1{unit} Base]^[0{unit},{window}{unit}]"
# A window, in ways. A move that is late costs several that are on time.
_WAYS = {"grid": 2.5, "routes": 2.5, "timed": 5.0}
AREAS = np.geomspace(260, 900, 10)  # in m²: 800 to 3,000 cells of 0.5 m


def building_scenario(number: int, folder: Path, kind: str = "grid") -> Scenario:
    """Three to five areas of 2.5 to 5 m a side pay; the best, 3 a step and the others 0.7 to 2.

    The task is a trip to a far room and back. On a grid, its windows are as ample as on the depot.
    """
    random = np.random.default_rng(number)
    plan = building(AREAS[number % len(AREAS)], number)
    rooms = [plan.rooms[each] for each in random.permutation(len(plan.rooms))]
    base = rooms[0].middle
    far = max(rooms[1:4], key=lambda room: math.dist(room.middle, base)).middle
    paying = [rooms[each] for each in random.permutation(len(rooms))[: random.integers(3, 6)]]
    values = [3.0, *random.uniform(0.7, 2, len(paying) - 1).round(2).tolist()]
    world = {"map": str(plan.save(folder, f"building-{number}")), "robot_radius": 0.2}
    unit = "s" * (kind == "timed")
    keys = {
        "world": world
        | ({"routes": "auto", "speed": 0.5} if kind != "grid" else {"cell_size": 0.5}),
        "start": {"point": base},
        "regions": {"Base": [{"point": base}], "P": [{"point": far}]},
        "task": {"formula": TASK.format(unit=unit, window=10), "pr_des": 0.9, "epsilon": 0.15},
        "learning": {"method": "certified"},
        "simulation": {
            "slip": 0.05,
            "reward_noise": float(random.choice([0.25, 0.5, 1.0])),
            "rewards": [
                {"value": value, "cells": [{"box": _area_in(room, random)}]}
                for value, room in zip(values, paying, strict=True)
            ],
        },
    }
    path = folder / f"scenario-{number}.yaml"
    path.write_text(yaml.safe_dump(keys), encoding="utf-8")
    window = round(_WAYS[kind] * _way(load_scenario(path).problem))
    scenario = load_scenario(path, [f"task.formula={TASK.format(unit=unit, window=window)}"])
    return replace(scenario, name=f"building {number}")


def _way(problem: Problem) -> float:
    """From P to the start, or two thirds of the way to the furthest place if that is more."""
    prior, size = problem.prior, len(problem.prior.states)
    moves = np.nonzero(prior.offered)
    lengths = np.ones(len(moves[0]))
    if prior.timing.in_seconds:
        lengths = (prior.timing.shortest + prior.timing.longest)[..., 0][moves] / 2
    graph = csr_matrix((lengths, (moves[0], prior.successors[..., 0][moves])), (size, size))
    pickup = next(state for state, labels in enumerate(prior.labels) if "P" in labels)
    distances = csgraph.dijkstra(graph, indices=pickup)
    return max(distances[prior.index[problem.start]], distances.max() / 1.5)


def _area_in(room: Box, random: np.random.Generator) -> list[float]:
    low, high = np.reshape(room, (2, 2))
    sides = np.minimum(random.uniform(2.5, 5, 2), high - low)
    corner = low + random.random(2) * (high - low - sides)
    return np.r_[corner, corner + sides].round(2).tolist()
