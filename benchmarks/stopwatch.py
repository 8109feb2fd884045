"""Episodes of a task in minutes on the simulated base, judged by a stopwatch.

The real planner and driver run the `courier` example, while people cross and the job sometimes
fails or hangs. The stopwatch sees only the true pose and the job's server, and shares no code with
the planner. Run it as `python benchmarks/stopwatch.py [EPISODES]`.
"""

from __future__ import annotations

import math
import random
import sys

from base_bench import Bench

from safe_switch import Observation, Planner, load_scenario
from safe_switch.driver.phases import Phase
from safe_switch.driver.pose import Pose
from safe_switch.driver.steps import JobStep, OperationStep
from safe_switch.reports.words import promises

DOCK, MAIL, DESK = (0.75, 0.75), (1.8, 4.4), (4.7, 4.4)
THERE = 0.1  # metres from a place that the stopwatch accepts
HOLD, DEADLINE = 5.0, 360.0  # seconds
PERSON_EVERY = 400.0  # seconds of driving, on average
JOB_FAILS, JOB_HANGS = 0.03, 0.01


class World:
    """The people and the job's server, with a log of what truly happened."""

    def __init__(self, bench: Bench, seed: int) -> None:
        self._bench, self._luck = bench, random.Random(seed)
        self.path: list[tuple[float, float, float]] = []  # time, x, y
        self.loads: list[float] = []
        self.people = 0
        self._leaves = self._job_ends = 0.0
        self._job: JobStep | OperationStep | None = None
        bench.serve = self._serve
        bench.watchers.append(self._watch)

    def _serve(self, work: JobStep | OperationStep) -> bool | None:
        now, luck = self._bench.now, self._luck
        if work is not self._job:
            self._job = work
            self._job_ends = math.inf if luck.random() < JOB_HANGS else now + luck.uniform(6, 10)
        if now < self._job_ends:
            return None
        if luck.random() < JOB_FAILS:
            return False
        if math.dist(self._bench.base.pose.point, MAIL) <= THERE:
            self.loads.append(now)
        return True

    def _watch(self) -> None:
        bench, base = self._bench, self._bench.base
        self.path.append((bench.now, *base.pose.point))
        # A TurtleBot 3's lidar gives 5 scans a second. At rest, fewer save time and change nothing.
        bench.scan_rate = (
            5 if any(base.velocity) or bench.driver.phase is not Phase.STAYING else 1.2
        )
        if bench.now > self._leaves:
            base.obstacles.clear()
            chance = 1 / (PERSON_EVERY * bench.settings.control_rate)
            if base.velocity.linear > 0 and self._luck.random() < chance:
                base.obstacles["person"] = *base.pose.compose(Pose(0.6, 0, 0)).point, 0.2
                self._leaves, self.people = bench.now + self._luck.uniform(1, 5), self.people + 1

    def stopwatch(self, began: float) -> bool:
        """Loaded, then five seconds at the desk, then at the dock, within six minutes."""
        loaded = min((time for time in self.loads if time >= began), default=math.inf)
        arrived, shown = math.inf, False
        for time, x, y in self.path:
            if loaded <= time <= began + DEADLINE:
                arrived = min(arrived, time) if math.dist((x, y), DESK) <= THERE else math.inf
                shown |= time - arrived >= HOLD
                if shown and math.dist((x, y), DOCK) <= THERE:
                    return True
        return False


def main(episodes: int = 100, seed: int = 1) -> None:
    scenario = load_scenario("courier")
    bench = Bench(scenario, noise=0.01, lag=1, seed=seed, control_rate=10)
    planner, world = Planner(scenario.problem, scenario.settings, seed=seed), World(bench, seed)
    planner.observe(bench.observe())
    # Whether each was promised, and satisfied by the planner and by the stopwatch.
    verdicts: list[tuple[bool, bool, bool]] = []
    while len(verdicts) < episodes:
        began, outcome = bench.now, None
        world.path.clear()
        while outcome is None:
            asked = bench.now
            report = bench.step(planner.act())
            least = planner.least_seconds_to(report.state, bench.now - asked)
            while bench.now - asked < least:
                bench.tick()
            took = bench.now - asked
            outcome = planner.observe(Observation(*report, took=took, blocked=report.blocked))
        promised = outcome.guarantee >= scenario.problem.pr_des
        verdicts.append((promised, outcome.satisfied, world.stopwatch(began)))
        print(len(verdicts), *verdicts[-1], bench.base.collisions, file=sys.stderr, flush=True)

    kept = [truly for promised, _, truly in verdicts if promised]
    false = sum(said and not truly for _, said, truly in verdicts)
    modest = sum(truly and not said for _, said, truly in verdicts)
    print(f"| By the stopwatch | {promises(len(kept), sum(kept), episodes - len(kept))} |")
    print(f"| Called satisfied, but not by the stopwatch | {false} |")
    print(f"| Called failed, but not by the stopwatch | {modest} |")
    people = f"{world.people} people in {bench.now / 3600:.1f} h"
    print(f"| Collisions | {bench.base.collisions}, with {people} |")
    print({failure.name: count for failure, count in bench.driver.failures.items()})


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
