"""A robot among crowds, and the times that it needs if it knows their law.

It shares no code with the product's simulator, and none of its assumptions: its cruising speed
varies, its turns have inertia, and it brakes for a corner from the speed that it has reached.
"""

from __future__ import annotations

import heapq
import math
import random
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from sites import Site, label

from safe_switch import Dispatcher, Observation, Planner

CRUISING = 0.85, 1.0  # the share of its top speed that it keeps on a move
LATENCY = 0.05, 0.25  # seconds, on every move
DELAYED, DELAY = 0.04, (1.0, 6.0)  # the share of the moves that lose some seconds, and how many
SHARPEST_AT_SPEED = math.radians(20)
TURN_ACCELERATION = 2.0  # rad/s²
MEAN_BLOCKAGE = 60.0  # seconds

# The policies that the informed robot chooses from: it goes round if that costs at most so much.
_DETOUR_SECONDS = (0.0, 30.0, 60.0, math.inf)

Edge = frozenset[str]


class Robot:
    """Each edge is blocked for the share `crowds` of the time. That and `pace` may be changed.

    `moves` counts its tries, and `arrivals` holds when it came to each node.
    """

    def __init__(self, site: Site, at: str, seed: object, crowds: float = 0.0) -> None:
        self.site, self.at, self.crowds, self.pace = site, at, crowds, 1.0
        self.now, self.moves = 0.0, 0
        self.arrivals: list[tuple[float, str]] = []
        self._luck = random.Random(f"robot/{seed}")
        self._heading, self._speed = self._luck.uniform(-math.pi, math.pi), 0.0
        self._seen: dict[Edge, tuple[float, bool]] = {}  # each edge's last known state, and when

    def report(self, took: float | None = None, blocked: bool = False) -> Observation:
        return Observation(self.at, frozenset({label(self.at)}), 0.0, took=took, blocked=blocked)

    def step(self, action: str, planner: Planner | Dispatcher) -> Observation:
        """Carry out an action of a planner or a dispatcher, for as long as that asks at least."""
        began, blocked = self.now, False
        if action.startswith("Edge"):
            blocked = not self.drive(self.site.exits[self.at][int(action[4:]) - 1])
        if (early := planner.least_seconds_to(self.at) - (self.now - began)) > 0:
            self.stand(early + 1e-4)
        return self.report(self.now - began, blocked)

    def stand(self, seconds: float) -> None:
        self._speed = max(self._speed - self.site.acceleration * seconds, 0.0)
        self.now += seconds

    def drive(self, target: str) -> bool:
        """Try a move, and tell whether it arrived. If not, the robot has come back."""
        site, luck = self.site, self._luck
        self.moves += 1
        self.now += luck.uniform(*LATENCY)
        if luck.random() < DELAYED:
            self.now += luck.uniform(*DELAY)
        cruising = site.speed * self.pace * luck.uniform(*CRUISING)
        length, heading = site.length(self.at, target), site.heading(self.at, target)
        to_the_crowd = length * luck.uniform(0.2, 0.8)

        self._run(heading, to_the_crowd, cruising)
        wait = self._wait(frozenset((self.at, target)))
        if wait:
            self._stop()
            self.now += min(wait, site.patience)
        if wait > site.patience:
            self._run(heading + math.pi, to_the_crowd, cruising)
            self._stop()
            return False
        self._run(heading, length - to_the_crowd, cruising)
        self.at = target
        self.arrivals.append((self.now, target))
        return True

    def _run(self, heading: float, metres: float, cruising: float) -> None:
        turn = _angle(heading, self._heading)
        if turn > SHARPEST_AT_SPEED or not self._speed:
            self._stop()
            self.now += _turning_seconds(turn, self.site.turn_rate * self.pace)
        acceleration, speed = self.site.acceleration, min(self._speed, cruising)
        reached = min(cruising, math.sqrt(speed**2 + 2 * acceleration * metres))
        speeding_up = (reached**2 - speed**2) / (2 * acceleration)
        self.now += (reached - speed) / acceleration + (metres - speeding_up) / reached
        self._heading, self._speed = heading, reached

    def _stop(self) -> None:
        self.now += self._speed / (2 * self.site.acceleration)  # what braking in time would lose
        self._speed = 0.0

    def _wait(self, edge: Edge) -> float:
        """The seconds for which the edge stays blocked. It is a two-state Markov chain."""
        if not self.crowds:
            return 0.0
        when, was_blocked = self._seen.get(edge, (-math.inf, False))
        memory = math.exp(-(self.now - when) / (MEAN_BLOCKAGE * (1 - self.crowds)))
        blocked = self._luck.random() < self.crowds + (was_blocked - self.crowds) * memory
        wait = self._luck.expovariate(1 / MEAN_BLOCKAGE) if blocked else 0.0
        self._seen[edge] = self.now + min(wait, self.site.patience), wait > self.site.patience
        return wait


def stopwatch(robot: Robot, began: float, start: str, stops: Sequence[str]) -> float:
    """The seconds after `began` by which the robot had been to the stops in order; inf if never."""
    left = list(stops)
    for time, node in [(began, start), *robot.arrivals]:
        if time >= began and node == left[0]:
            left.pop(0)
            if not left:
                return time - began
    return math.inf


@cache
def true_time(
    site: Site,
    stops: tuple[str, ...],
    crowds: float = 0.0,
    share: float = 0.95,
    runs: int = 1000,
) -> float:
    """The time in which the informed robot passes the stops in that `share` of the runs.

    It begins at rest at the first of them. Of its policies, the one that did best counts.
    """
    policies = _DETOUR_SECONDS if crowds else _DETOUR_SECONDS[:1]
    times = [
        [
            informed_run(Robot(site, stops[0], run, crowds), stops[1:], detour_seconds)
            for run in range(runs)
        ]
        for detour_seconds in policies
    ]
    return float(np.quantile(times, share, axis=1).min())


def informed_run(robot: Robot, stops: Sequence[str], detour_seconds: float) -> float:
    """Drive to the stops by the quickest ways, and give the seconds that this took."""
    site, began, came_from = robot.site, robot.now, None
    for stop in stops:
        avoided: frozenset[Edge] = frozenset()
        while robot.at != stop:
            here = robot.at
            way = quickest(site, came_from, here, stop, avoided)
            if robot.drive(way.first):
                came_from = here
                continue
            came_from, blocked = way.first, frozenset({frozenset((here, way.first))})
            for edges in (avoided | blocked, blocked):  # older blockages may have cleared
                other = quickest(site, came_from, here, stop, edges)
                if other.first and other.seconds - way.seconds <= detour_seconds:
                    avoided = edges
                    break
    return robot.now - began


class Way(NamedTuple):
    seconds: float
    first: str  # the next node; empty if there is no way


@cache
def quickest(
    site: Site, came_from: str | None, at: str, goal: str, avoided: frozenset[Edge]
) -> Way:
    """Dijkstra's search over directed edges, so that corners count."""
    frontier, done = [(0.0, came_from or "", at, "")], set()
    while frontier:
        seconds, tail, node, first = heapq.heappop(frontier)
        if node == goal:
            return Way(seconds, first)
        if (tail, node) in done:
            continue
        done.add((tail, node))
        for head in site.exits[node]:
            if frozenset((node, head)) not in avoided:
                cost = _usual_seconds(site, tail, node, head)
                heapq.heappush(frontier, (seconds + cost, node, head, first or head))
    return Way(math.inf, "")


@cache
def _usual_seconds(site: Site, tail: str, node: str, head: str) -> float:
    seconds = site.length(node, head) / (site.speed * sum(CRUISING) / 2)
    seconds += (sum(LATENCY) + DELAYED * sum(DELAY)) / 2
    turn = _angle(site.heading(node, head), site.heading(tail, node)) if tail else 0.0
    if turn > SHARPEST_AT_SPEED:
        seconds += site.speed / site.acceleration + _turning_seconds(turn, site.turn_rate)
    return seconds


def _angle(one: float, other: float) -> float:
    return abs(math.remainder(one - other, math.tau))


def _turning_seconds(angle: float, rate: float) -> float:
    if angle < rate**2 / TURN_ACCELERATION:
        return 2 * math.sqrt(angle / TURN_ACCELERATION)
    return angle / rate + rate / TURN_ACCELERATION
