"""Guarantees that rest on headings and on learned times, against the exact value of an episode.

The robot here works out its own times from the manual's rules, and a stopwatch gives the verdict.
"""

import math
from random import Random
from typing import NamedTuple

import numpy as np
import pytest
from support.exact_episode import Coins, ExactEpisode, copier
from support.scenario_files import load

from safe_switch import Observation, Planner
from safe_switch.belief import blockage_bounds
from safe_switch.executive import planner as planner_module
from safe_switch.mdp.travel_bounds import ARRIVAL_TAILS

ROOM = """\
world: {grid: ["...", "..."], cell_size: 3, speed: 0.5, acceleration: 0.25, turn_rate: 0.5,
        allowance: 1s, patience: 2s, tick: 2s}
start: [0, 0]
regions: {Far: [[1, 2]]}
task: {formula: "[Far]^[0,%ds]", pr_des: 0.5, epsilon: 0.1, resets: true}
"""
START, FAR = (0, 0), (1, 2)
STEPS = {"E": (0, 1), "NE": (-1, 1), "N": (-1, 0), "NW": (-1, -1)}
STEPS |= {"W": (0, -1), "SW": (1, -1), "S": (1, 0), "SE": (1, 1)}
HEADINGS = {action: number for number, action in enumerate(STEPS)}  # in eighths of a turn


class Robot(NamedTuple):
    cell: tuple = START
    heading: str | None = None  # None where it may face any way
    moving: bool = False
    blocked: str | None = None
    clock: float = 0.0

    def nominal(self, action):
        eighths = 4
        if self.heading is not None:
            eighths = abs((HEADINGS[action] - HEADINGS[self.heading] + 4) % 8 - 4)
        from_rest = eighths > 0 or not self.moving
        driving = 3 * math.hypot(*STEPS[action]) / 0.5
        return driving + from_rest * 0.5 / 0.25 + eighths * (math.pi / 4) / 0.5

    def target(self, action):
        return tuple(a + b for a, b in zip(self.cell, STEPS[action], strict=True))

    def step(self, planner, action, arrives, took):
        """Itself after an action, and what the planner makes of its report."""
        if action not in STEPS:
            after = self._replace(moving=False)
        elif arrives:
            after = Robot(self.target(action), action, True)
        else:
            after = Robot(self.cell, None, False, action)
        took = max(took, planner.least_seconds_to(after.cell))
        labels = frozenset(["Far"] if after.cell == FAR else [])
        outcome = planner.observe(Observation(after.cell, labels, after.cell[1] * 1.0, took=took))
        return after._replace(clock=self.clock + took), outcome


class ExactDrive(ExactEpisode):
    """`law(robot, action)` gives each chance, with the (arrives, seconds) for an adversary."""

    def __init__(self, planner, law, deadline, monkeypatch):
        self._law, self._coins, self.promises = law, Coins(), set()
        with monkeypatch.context() as patch:
            patch.setattr(planner_module, "Random", lambda seed: self._coins)
            copy = copier(planner)
            self.value = self._before_acting(copy(), copy, Robot(), deadline)

    def _after_acting(self, planner, robot, deadline):
        if planner.learner_is_next:
            return 0.0
        action, copy = planner.act(), copier(planner)
        law = self._law(robot, action) if action in STEPS else [(1.0, [(False, 0.0)])]
        return sum(
            chance * min(self._arriving(copy, robot, deadline, action, *end) for end in ends)
            for chance, ends in law
        )

    def _arriving(self, copy, robot, deadline, *step):
        child = copy()
        after, outcome = robot.step(child, *step)
        quickest = 6 * math.dist(after.cell, FAR)
        if after.cell == FAR or outcome is not None or after.clock + quickest > deadline:
            return float(after.cell == FAR and after.clock <= deadline)

        def again():
            twin = copy()
            robot.step(twin, *step)
            return twin

        return self._before_acting(child, again, after, deadline)


def planner_for(tmp_path, deadline, *overrides):
    scenario = load(tmp_path, ROOM % deadline, *overrides)
    return Planner(scenario.problem, scenario.settings)


def put_at_the_start(planner):
    planner.interrupt()
    planner.observe(Observation(START, frozenset(), 0.0))


def as_stated(robot, action):
    """On time at the last moment, and else late or back where it began."""
    on_time = 1.2 * robot.nominal(action) + 1
    return [(0.9, [(True, on_time)]), (0.1, [(True, on_time + 2), (False, 2.0), (False, on_time)])]


@pytest.mark.parametrize("method", ["certified", "switching", "shielded"])
def test_times_by_heading_keep_the_guarantee(method, tmp_path, monkeypatch):
    # The first move may need a half turn and the second an eighth: 33.6 s if both are on time.
    planner = planner_for(tmp_path, 36, f"learning.method={method}")
    put_at_the_start(planner)
    exact = ExactDrive(planner, as_stated, 36, monkeypatch)
    ((guarantee, basis),) = exact.promises
    assert basis == "proof" and 0.5 <= guarantee <= exact.value + 1e-9 < 0.95


def with_delays(retry_fails):
    def law(robot, action):
        nominal = robot.nominal(action)
        fails = retry_fails if robot.blocked == action else 0.05
        delays = [(0.75, 0.0), (0.2, 1.5), (0.05, 4.0)]
        arrivals = [((1 - fails) * share, [(True, nominal + delay)]) for share, delay in delays]
        return [*arrivals, (fails, [(False, 8.0)])]

    return law


def at_the_bounds(bounds, time_out):
    """The worst law that the learned bounds allow."""

    def law(robot, action):
        nominal, from_rest = np.array([[robot.nominal(action)], [Robot().nominal(action)]])
        straight = np.array([robot.moving and robot.heading == action])
        times = np.append(
            np.minimum(bounds.arrival_times(nominal, straight)[0], time_out), time_out
        )
        shares = -np.diff([1, *ARRIVAL_TAILS, 0])
        fails = bounds.failure_share
        if robot.blocked == action and bounds.blockages_last:
            fails = max(fails, bounds.retry_share(from_rest).item())
        arrivals = [
            ((1 - fails) * shares[times == each].sum(), [(True, each)]) for each in set(times)
        ]
        return [*arrivals, (fails, [(False, min(bounds.failure_times(from_rest)[0, 0], time_out))])]

    return law


def drive(planner, law, moves):
    random, robot = Random(0), Robot()
    put_at_the_start(planner)
    while planner.beliefs.travel.times.tries < moves:
        action, end = planner.act(), (False, 0.0)
        if action in STEPS:
            chances, ends = zip(*law(robot, action), strict=True)
            ((end,),) = random.choices(ends, chances)
        robot, outcome = robot.step(planner, action, *end)
        if outcome is not None:
            robot = Robot()
            put_at_the_start(planner)


@pytest.mark.parametrize("retry_fails", [0.05, 0.6])
def test_learned_times_keep_the_guarantee(retry_fails, tmp_path, monkeypatch):
    """The deadline is one that the scenario's own times cannot promise."""
    monkeypatch.setattr(blockage_bounds, "MEMORY", 1e-3)  # here every first try is a fresh draw
    learned = "learning.travel_times=learned", "learning.method=certified", "world.tick=1s"
    planner, law = planner_for(tmp_path, 32, *learned), with_delays(retry_fails)
    assert not planner.feasibility.feasible
    drive(planner, law, 900)
    put_at_the_start(planner)
    bounds = planner.beliefs.travel.bounds
    assert bounds.blockages_last == (retry_fails > 0.5)
    time_out = planner.problem.prior.timing.longest.max()
    for world in (law, at_the_bounds(bounds, time_out)):
        exact = ExactDrive(planner, world, 32, monkeypatch)
        ((guarantee, basis),) = exact.promises
        assert basis == "confidence" and 0.5 <= guarantee <= exact.value + 1e-9 < 0.97
