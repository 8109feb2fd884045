"""The real driver on a base in Gazebo, and what Gazebo's contacts and true poses say of it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from base_bench import Bench
from gazebo_base import GazeboBase, gazebo
from true_stages import stage_times, true_word

from safe_switch import Observation, Scenario
from safe_switch.driver.drive_settings import DriveSettings
from safe_switch.driver.pose import Pose
from safe_switch.driver.steps import JobStep, OperationStep
from safe_switch.mdp.arrays import Floats
from safe_switch.sim.gazebo_world import Box, start_pose, walls
from safe_switch.twtl import Formula


class Move(NamedTuple):
    aborted: bool  # the driver gave it up
    clear: bool  # there was no obstacle in the world, and it touched nothing


class Judge:
    """Poses have Gaussian `noise`, in metres and radians, and commands are `latency` seconds late.

    `watchers` are called after each tick. `settings` are the driver's.
    """

    def __init__(
        self,
        scenario: Scenario,
        base: GazeboBase,
        noise: float = 0.04,
        latency: float = 0.15,
        seed: int = 0,
        **settings: Any,
    ) -> None:
        self.scenario, self.base = scenario, base
        lag = math.ceil(latency * DriveSettings(**settings).control_rate - 1e-9)
        self.bench = Bench(scenario, base.pose, noise, lag, seed, **settings)
        self.bench.base = base  # type: ignore[assignment]
        self.bench.scan_rate, self.bench.serve = 5.0, self._serve
        self.bench.watchers.append(self._watch)
        self.watchers: list[Callable[[], object]] = []
        self.moves: list[Move] = []
        self._track = [(self.now, *base.pose.point)]
        self.answers: list[tuple[float, str]] = []  # when each service succeeded
        self._leaving: dict[str, float] = {}
        self._obstructed = -math.inf  # when there last was an obstacle

    @property
    def now(self) -> float:
        return self.bench.now

    def step(self, agent: Any) -> Any:
        """Carry out the next action of a `Planner` or its like, and give what it makes of that."""
        asked = self.now
        report = self.do(agent.act())
        least = agent.least_seconds_to(report.state, self.now - asked)
        while self.now - asked < least:
            self.bench.tick()
        return agent.observe(Observation(*report, took=self.now - asked, blocked=report.blocked))

    def do(self, action: str) -> Observation:
        """Carry out an action, and add it to `moves` if it is one."""
        geometry, failures = self.scenario.geometry, self.bench.driver.failures
        assert geometry is not None
        is_move = geometry.target(self.bench.observe().state, action) is not None
        began, failed, contacts = self.now, sum(failures.values()), len(self.base.contacts)
        report = self.bench.step(action)
        if is_move:
            clear = self._obstructed < began and len(self.base.contacts) == contacts
            self.moves.append(Move(sum(failures.values()) > failed, clear))
        return report

    def block(self, box: Box, seconds: float) -> None:
        """Let something, such as a person, stand there for a while."""
        self._leaving[self.base.place(box)] = self.now + seconds

    def clear(self) -> None:
        """Take away whatever still blocks."""
        while self._leaving:
            self.base.remove(self._leaving.popitem()[0])

    def track(self, since: float = 0.0) -> Floats:
        """Rows (time, x, y) of the true pose, one for each tick."""
        rows = np.array(self._track)
        return rows[rows[:, 0] >= since]

    def stage_times(self, task: Formula, since: float, strict: bool) -> list[float | None]:
        """The true seconds from `since` to the end of each stage; see `true_stages`."""
        return stage_times(task, true_word(self.scenario, self.track(since), self.answers), strict)

    def _serve(self, work: JobStep | OperationStep) -> bool:
        self.answers.append((self.now, work.service))
        return True

    def _watch(self) -> None:
        self._track.append((self.now, *self.base.pose.point))
        if self.base.obstacles:
            self._obstructed = self.now
        for name in [name for name, time in self._leaving.items() if time <= self.now]:
            del self._leaving[name]
            self.base.remove(name)
        for watcher in self.watchers:
            watcher()


@contextmanager
def building(scenario: Scenario, radius: float = DriveSettings.body_radius) -> Iterator[GazeboBase]:
    """Gazebo with the scenario's walls, and the robot at its start."""
    start: Pose = start_pose(scenario.geometry, scenario.problem.start)
    with gazebo(walls(scenario.occupancy, scenario.grid), start, radius) as base:
        yield base
