"""The real driver on the simulated base, with no nodes between them. Tests use it too."""

from __future__ import annotations

import math
import random
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from safe_switch import Observation, Scenario
from safe_switch.driver.detours import DetourPlanner
from safe_switch.driver.drive_settings import DriveSettings
from safe_switch.driver.driver import Driver
from safe_switch.driver.laser import Laser, ScanError
from safe_switch.driver.mover import Command
from safe_switch.driver.pose import Pose
from safe_switch.driver.reward_sources import RewardSensor
from safe_switch.driver.steering import Velocity
from safe_switch.driver.steps import JobStep, OperationStep, Steps
from safe_switch.driver.stop_conditions import Feed, StopConditions
from safe_switch.driver.surroundings import Surroundings
from safe_switch.mdp.arrays import Floats
from safe_switch.sim.payouts import RewardTable
from safe_switch.sim.simulated_base import ANGLES, RANGE_MAX, RANGE_MIN, SimulatedBase


class Bench:
    """`observe` and `step` make it a robot for a `Planner`. `settings` are the driver's.

    Poses have Gaussian `noise`, and commands take `lag` ticks to reach the base. `scanner` may
    spoil each scan's ranges, of which only `beams` are sent. `serve` answers a job when it is ready
    to, and `watchers` are called after each tick.
    """

    def __init__(
        self,
        scenario: Scenario,
        pose: Pose | None = None,
        noise: float = 0.0,
        lag: int = 0,
        seed: int = 0,
        rewards: RewardSensor | None = None,
        delegate: bool = False,
        **settings: Any,
    ) -> None:
        assert scenario.geometry is not None
        self.settings = limits = DriveSettings(**settings)
        self.base = SimulatedBase(
            scenario.occupancy,
            pose or Pose(*scenario.geometry.position(scenario.problem.start), 0.0),
            limits.body_radius,
            limits.max_acceleration,
            limits.max_turn_acceleration,
            endurance=math.inf,
        )
        self.surroundings = Surroundings(limits, Feed("scan", 1.0), scenario.occupancy)
        self.conditions = StopConditions(Feed("pose", 0.5), self.surroundings.feed, enabled=True)
        self.driver = Driver(
            Steps(scenario.geometry, limits, scenario.speed, scenario.jobs, scenario.patience),
            limits,
            self.conditions,
            rewards or RewardTable(scenario.require_truth()),
            self.surroundings,
            delegate,
            DetourPlanner.for_scenario(scenario, limits),
        )
        self.scanner: Callable[[Floats], Floats] = lambda ranges: ranges
        self.scan_rate = 10.0
        self.range_min, self.beams = RANGE_MIN, np.ones(len(ANGLES), bool)
        self.serve: Callable[[JobStep | OperationStep], bool | None] = lambda work: True
        self.watchers: list[Callable[[], object]] = []
        self.now, self.command = 0.0, Command()
        self._noise, self._luck = noise, random.Random(seed)
        self._laser = Laser((0.0, 0.0), Rotation.identity())
        self._in_flight = deque([Velocity()] * lag)
        self._scanned = -math.inf
        self.tick()

    def tick(self) -> Observation | None:
        period = 1 / self.settings.control_rate
        self.base.step(period)
        self.now += period
        self._sense()
        if (work := self.driver.work) is not None and work.succeeded is None:
            work.succeeded = self.serve(work)
        self.command, report = self.driver.tick(self.now)
        self._in_flight.append(self.command.velocity)
        self.base.command = self._in_flight.popleft()
        for watcher in self.watchers:
            watcher()
        return report

    def run(self, seconds: float = 600.0) -> Observation | None:
        """Tick until a report comes, or for that long."""
        ticks = range(round(seconds * self.settings.control_rate))
        return next(filter(None, (self.tick() for _ in ticks)), None)

    def observe(self) -> Observation:
        deadline = self.now + 600
        while (here := self.driver.observe(self.now)) is None:
            assert self.now < deadline, self.driver.phase
            self.tick()
        return here

    def begin(self, action: str) -> None:
        self.observe()
        self.driver.begin(action, self.now)

    def step(self, action: str) -> Observation:
        began = self.now
        self.begin(action)
        report = self.run()
        assert report is not None, self.driver.phase
        return Observation(*report, took=self.now - began, blocked=report.blocked)

    def _sense(self) -> None:
        pose = Pose(*(value + self._luck.gauss(0, self._noise) for value in self.base.pose))
        self.conditions.pose.put(pose, self.now)
        if self.now - self._scanned > 1 / self.scan_rate - 1e-6:
            self._scanned, ranges = self.now, self.scanner(self.base.scan())
            try:
                sweep = self._laser.sweep(
                    ranges[self.beams], ANGLES[self.beams], self.range_min, RANGE_MAX
                )
                self.surroundings.see(sweep, self.now)
            except ScanError as error:
                self.surroundings.reject(str(error))
