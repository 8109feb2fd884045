"""Open-RMF's buildings for the independent robot, with doors, lifts and jobs, and their true law.

This module reads the navigation graphs for itself. Of the product, the robot asks only which place
an action aims at.
"""

from __future__ import annotations

import json
import math
import random
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import permutations
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from independent_robot import MEAN_BLOCKAGE, Robot
from sites import Site

from safe_switch import Observation, Scenario, load_scenario
from safe_switch.mdp.memory import RefinedStates
from safe_switch.mdp.prior import Prior
from safe_switch.mdp.refinement import refine
from safe_switch.mdp.travel_bounds import TravelBounds

CROWDS = 0.02  # the share of the time for which each edge is blocked
JOBS = "Loaded", "Unloaded"
JOB, JOB_FAILS = (6.0, 10.0), 0.005  # seconds, and the share of the tries
DOOR, CALL, RIDE = (2.0, 4.0), (2.0, 20.0), (12.0, 20.0)  # seconds; each is uniform
_SAMPLES = 300  # of each move, for its true law


@dataclass(frozen=True, eq=False)
class Building(Site):
    operations: dict[tuple[str, str], tuple[float, float]] = field(default_factory=dict)
    stops: tuple[str, ...] = ()  # where loads are taken on and handed over; the first is the start

    @cache  # noqa: B019
    def scenario(self, pr_des: float, idle: str = "wait", blockage: str | None = None) -> Scenario:
        world, stops = self.world(), list(self.stops)
        if DOOR in self.operations.values():
            world["doors"] = {"takes": f"{DOOR[1]}s"}
        if RIDE in self.operations.values():
            world["lifts"] = {"takes": f"{CALL[1] + RIDE[1]}s", "wait": f"{CALL[1]}s"}
        keys = {
            "world": world,
            "start": stops[0],
            "regions": {f"Stop{number}": [stop] for number, stop in enumerate(stops)},
            "jobs": {job: {"at": [*stops], "takes": f"{JOB[1]}s", "epsilon": 0.01} for job in JOBS},
            "orders": {"idle": idle} | ({"blockage": blockage} if blockage else {}),
            "task": {"pr_des": pr_des, "epsilon": 0.05},
            "learning": {"method": "certified"},
        }
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder, "scenario.yaml")
            file.write_text(yaml.safe_dump(keys), encoding="utf-8")
            return load_scenario(file)


def rmf_building(file: Path, stops: int = 12) -> Building:
    """Its stops are named vertices, drawn from the largest part in which all lead to each other."""
    points: dict[str, tuple[float, float]] = {}
    exits: dict[str, list[str]] = {}
    operations, cabins, named = {}, {}, []
    for level in yaml.safe_load(file.read_text("utf-8"))["levels"].values():
        names = []
        for x, y, options in level["vertices"]:
            names.append(name := options.get("name") or str(len(points)))
            points[name], exits[name] = (x, y), []
            if options.get("lift"):
                cabins[name] = options["lift"]
            elif options.get("name"):
                named.append(name)
        for first, second, options in level["lanes"]:
            tail, head = names[first], names[second]
            exits[tail].append(head)
            if head in cabins:
                operations[tail, head] = CALL
            elif tail in cabins or options.get("door_name"):
                operations[tail, head] = DOOR
    for tail, head in permutations(cabins, 2):
        if cabins[tail] == cabins[head]:
            exits[tail].append(head)
            operations[tail, head] = RIDE

    reach = {name: _reachable(exits, name) for name in named}
    parts = ([b for b in named if b in reach[a] and a in reach[b]] for a in named)
    part = max(parts, key=len)
    chosen = random.Random(file.stem).sample(part, min(stops, len(part)))
    return Building(
        file.stem, file.resolve(), points, exits, operations=operations, stops=(*chosen,)
    )


def aisles(folder: Path, columns: int, rows: int, stops: int = 20) -> Building:
    """Rows of places 3 m apart, joined at their ends and at three in ten of the places between."""
    luck, count = random.Random(1), columns * rows
    pairs = [(n, n + 1) for n in range(count) if (n + 1) % columns]
    pairs += [
        (n, n + columns)
        for n in range(count - columns)
        if n % columns in (0, columns - 1) or luck.random() < 0.3
    ]
    points = [(3.0 * (n % columns), 3.0 * (n // columns)) for n in range(count)]
    features: list[dict[str, Any]] = [
        {"properties": {"id": n}, "geometry": {"type": "Point", "coordinates": point}}
        for n, point in enumerate(points)
    ]
    features += [
        {"properties": {"startid": a, "endid": b}, "geometry": {"type": "LineString"}}
        for pair in pairs
        for a, b in (pair, pair[::-1])
    ]
    file = folder / f"aisles {count}.geojson"
    file.write_text(json.dumps({"features": features}), encoding="utf-8")
    site = Building.read(f"{count:,} places", file)
    assert isinstance(site, Building)
    return replace(site, stops=tuple(luck.sample(list(site.points), stops)))


def _reachable(exits: dict[str, list[str]], start: str) -> set[str]:
    found, frontier = {start}, [start]
    while frontier:
        new = set(exits[frontier.pop()]) - found
        found |= new
        frontier += new
    return found


class Courier(Robot):
    """`served` holds the time, the place and the job of each success, by order."""

    site: Building

    def __init__(self, site: Building, seed: object) -> None:
        super().__init__(site, site.stops[0], seed, CROWDS)
        self.served: dict[str, list[tuple[float, str, str]]] = {}

    def drive(self, target: str) -> bool:
        operation = self.site.operations.get((self.at, target))
        if operation is not None:
            self._stop()
            self.now += self._luck.uniform(*operation)
        if operation == RIDE:
            self.at, self.moves = target, self.moves + 1
            return True
        return super().drive(target)

    def serve(self, order: str, job: str) -> bool:
        self.stand(self._luck.uniform(*JOB))
        if self._luck.random() < JOB_FAILS:
            return False
        self.served.setdefault(order, []).append((self.now, self.at, job))
        return True

    def step(self, action: str, planner: Any) -> Observation:
        began, state, blocked = self.now, self.at, False
        if (call := planner.job) is not None:
            state = f"{call.job} at {state}" if self.serve(call.order, call.job) else state
        elif (target := planner.scenario.geometry.target(state, action)) is not None:
            blocked, state = not self.drive(target), self.at
        if (early := planner.least_seconds_to(state) - (self.now - began)) > 0:
            self.stand(early + 1e-4)
        prior = planner.scenario.problem.prior
        labels = prior.labels[prior.index[state]]
        return Observation(state, labels, 0.0, took=self.now - began, blocked=blocked)

    def timed_try(
        self, tail: str, head: str, heading: float, speed: float, blocked: bool
    ) -> tuple[bool, float]:
        """Whether a move arrives, and its seconds. With `blocked`, it follows a failure."""
        self.at, self._speed = tail, speed
        self._heading = self._luck.uniform(-math.pi, math.pi) if math.isnan(heading) else heading
        self._seen.clear()
        self.arrivals.clear()
        if blocked:
            self.timed_failure(tail, head)
        began = self.now
        return self.drive(head), self.now - began

    def timed_failure(self, tail: str, head: str) -> float:
        while True:
            self.at, began = tail, self.now
            self._seen[frozenset((tail, head))] = self.now, True
            if not self.drive(head):
                return self.now - began


@cache
def true_prior(site: Building) -> Prior:
    """The product's refined model, with each move's times drawn from the robot itself.

    It has no margin for doubt. Each part of a law ends at its quantile among the samples.
    """
    problem = site.scenario(0.95).problem
    given, motion, robot = problem.prior, problem.motion, Courier(site, "law")
    assert motion is not None
    states = RefinedStates(given, motion, blockages=True)
    prior = refine(given, motion, states, TravelBounds.assumed(motion.nominal_range, 1e-3, True))
    shares, longest = np.array(prior.high), np.array(prior.timing.longest)

    @cache
    def failures(tail: str, head: str) -> list[float]:
        return [robot.timed_failure(tail, head) for _ in range(_SAMPLES // 10)]

    @cache
    def tries(
        tail: str, head: str, heading: float | None, speed: float, retry: bool
    ) -> tuple[list[float], list[float], float]:
        """The seconds of the arrivals and of the failures, and the share of the failures."""
        facing, ride = math.nan if heading is None else heading, operation(tail, head) == RIDE
        found = [
            robot.timed_try(tail, head, facing, speed, retry and not ride) for _ in range(_SAMPLES)
        ]
        arrivals = [seconds for arrived, seconds in found if arrived]
        if ride:
            return arrivals, arrivals, 0.0
        first_fails = CROWDS * math.exp(-site.patience / MEAN_BLOCKAGE)
        return (
            arrivals,
            failures(tail, head),
            1 - len(arrivals) / _SAMPLES if retry else first_fails,
        )

    def operation(tail: str, head: str) -> tuple[float, float] | None:
        return site.operations.get((tail, head))

    for state, action in np.argwhere(motion.moves[states.base]).tolist():
        base, heading = states.base[state], float(states.heading[state])
        tail, head = (
            given.states[n] for n in (given.sites[base], given.successors[base, action, 0])
        )
        retry, speed = bool(states.retry[state] == action), float(states.speed[state])
        arrivals, failed, share = tries(
            tail, head, None if math.isnan(heading) else heading, speed, retry
        )
        likely, possible = prior.likely_count[state, action], prior.possible_count[state, action]
        for part, seconds, total in (
            (slice(likely), arrivals, 1 - share),
            (slice(likely, possible), failed, share),
        ):
            parts = len(shares[state, action, part])
            shares[state, action, part], longest[state, action, part] = _parts(
                seconds, parts, total
            )
    moves = motion.moves[states.base][..., None]
    return replace(
        prior,
        stated_low=np.where(moves, shares, prior.low),
        stated_high=shares,
        timing=replace(prior.timing, longest=longest),
    )


def _parts(seconds: Sequence[float], count: int, total: float) -> tuple[Any, Any]:
    """Their shares, which shrink towards the tail, and their ends."""
    levels = 1 - np.linspace(1, 0, count + 1) ** 2
    ends = np.ceil(levels[1:] * len(seconds) - 1e-9).astype(int) - 1
    return total * np.diff(levels), np.sort(seconds)[ends]
