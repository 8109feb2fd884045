"""Days of simulated time on the real nodes, with nobody to help. See docs/reference/figures.md.

The planner, the driver and the watchdog are processes of their own. This one is the base, the
building and the supervisor, which restarts a node as `robot.launch.py restart:=true
move_after_restart:=true` would. Time runs as fast as the driver answers while it carries out an
action, and as on the wall while the robot waits for the planner or for a restart.
"""

from __future__ import annotations

import argparse
import json
import math
import os
import subprocess
import sys
import tempfile
import uuid
from collections import Counter
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from random import Random
from typing import Any

from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from std_msgs.msg import String
from week_site import (
    ACCELERATION,
    SPEED,
    TASKS,
    TURN_ACCELERATION,
    TURN_RATE,
    Mishaps,
    Story,
    write_site,
)

from safe_switch import Outcome
from safe_switch.belief.confidence import wilson_interval
from safe_switch.reports.words import promises
from safe_switch.ros.launching.back_off import BackOff
from safe_switch.ros.nodes import OUTCOME_QOS, ros_session, spin
from safe_switch.ros.robots.simulated_base_node import SimulatedBaseNode
from safe_switch.store.run_file import StoredRun

NODES = ("planner", "base_driver", "base_watchdog")
_DAY, _RATE = 86_400, 10.0
_DOOR = "a door shuts"
_SHIFT_BEGINS = 60  # seconds after midnight
_CHARGING_STRIDE, _NIGHT_STRIDE = 10.0, 600.0  # seconds that the clock leaps while docked


@dataclass
class Record:
    """What the world saw, apart from what the nodes stored."""

    begun: set[int] = field(default_factory=set)  # the episodes in which an action was asked for
    announced: list[Outcome] = field(default_factory=list)
    mishaps: Counter[str] = field(default_factory=Counter)
    memory: list[dict[str, float]] = field(default_factory=list)  # MB, on the first and last day
    parked: list[bool] = field(default_factory=list)  # whether each day ended on the dock
    daily: Counter[int] = field(default_factory=Counter)  # episodes
    lowest_charge: float = 1.0
    collisions: list[str] = field(default_factory=list)
    seconds_out: float = 0.0  # off the dock
    stored: list[Outcome] = field(default_factory=list)
    tasks: int = 0


class Supervised:
    """One of the product's nodes."""

    def __init__(self, name: str, arguments: list[str], folder: Path) -> None:
        self._command = [sys.executable, "-m", "safe_switch.ros.programs", name, *arguments]
        self._log, self._back_off = folder / f"{name}.log", BackOff()
        self.process, self._started = self._start([]), 0.0

    def megabytes(self) -> float:
        pages = int(Path(f"/proc/{self.process.pid}/statm").read_text().split()[1])
        return pages * os.sysconf("SC_PAGE_SIZE") / 2**20

    def dies(self, mishaps: Mishaps, now: Callable[[], float]) -> Story:
        yield from mishaps.while_driving()
        self.process.kill()
        self.process.wait()
        yield from mishaps.wait(self._back_off.after(now() - self._started))
        self.process, self._started = self._start(["-p", "enabled:=false"]), now()

    def _start(self, more: list[str]) -> subprocess.Popen[bytes]:
        with self._log.open("a") as log:
            environment = {**os.environ, "TZ": "UTC"}
            return subprocess.Popen(
                [*self._command, *more], stdout=log, stderr=log, env=environment
            )


class World(SimulatedBaseNode):
    def __init__(self, nodes: dict[str, Supervised], days: int, minutes: int, seed: int) -> None:
        super().__init__()
        self.record, self._nodes, self._days = Record(), nodes, days
        self._shift, self._luck = 60.0 * minutes, Random(seed)
        self.base.endurance = max(self._shift / 2, 600.0)  # so that it must charge during a shift
        self.base.charging_time, self.base.docked = self.base.endurance / 4, True
        self.base.acceleration, self.base.turn_acceleration = ACCELERATION, TURN_ACCELERATION
        self._mishaps = Mishaps(self, self._luck)
        self._stories = [self._calendar(), self._people()]
        self._connected = False
        self._tasks: Any = self.create_client(SetParameters, "planner/task/set_parameters")
        self.create_subscription(String, "action", self._asked, 32)
        self.create_subscription(String, "episode_outcome", self._announced, OUTCOME_QOS)
        self.create_wall_timer(0.05, self._stride)
        self.hold = lambda: not self._connected

    def step(self, seconds: float) -> None:
        super().step(seconds)
        record = self.record
        record.lowest_charge = min(record.lowest_charge, self.base.charge)
        if self.base.collisions > len(record.collisions):
            record.collisions.append(
                f"{self.seconds:.1f} s, {self.base.pose}, {self.base.obstacles}"
            )
        record.seconds_out += seconds * (not self.base.docked)
        for story in list(self._stories):
            if next(story, "ended"):
                self._stories.remove(story)

    def step_clock(self, seconds: float) -> None:
        self._nanoseconds += round(seconds * 1e9)

    def _stride(self) -> None:
        """Nothing moves on the dock, so the clock can leap there."""
        for name, node in self._nodes.items():
            if (node.process.poll() or 0) > 0:
                raise RuntimeError(f"{name} ended with status {node.process.returncode}")
        self._connected |= self.count_subscribers(self.resolve_topic_name("/clock")) >= len(
            NODES
        ) and bool(self._tasks.service_is_ready())
        if self._connected and self.base.docked and not any(self.base.velocity):
            to_shift = (_SHIFT_BEGINS - self.seconds) % _DAY
            if to_shift < _DAY - self._shift:
                self.step(min(_NIGHT_STRIDE, to_shift + 1))
            elif self.base.charge < 1:
                self.step(_CHARGING_STRIDE)

    def _asked(self, message: Any) -> None:
        request = json.loads(message.data)
        if request["action"] is not None and "episode" in request:
            self.record.begun.add(request["episode"])

    def _announced(self, message: Any) -> None:
        line = json.loads(message.data)
        del line["v"], line["last"]
        self.record.announced.append(Outcome.from_json(line))
        self.record.daily[int(self.seconds // _DAY)] += 1

    def _people(self) -> Story:
        while True:
            yield from self._mishaps.wait(self._luck.uniform(30, 210))
            yield from self._mishaps.person_crosses()
            self.record.mishaps["a person crosses"] += 1

    def _calendar(self) -> Story:
        for day in range(self._days):
            begins = day * _DAY + _SHIFT_BEGINS
            plan = self._plan(day)
            for number, (name, story) in enumerate(plan):
                due = begins + 0.7 * self._shift * (number + 0.5) / len(plan)
                yield from self._mishaps.wait(due - self.seconds)
                if name == _DOOR:  # all else can happen while it is shut
                    self._stories.append(self._counted(name, story()))
                else:
                    self._stories.append(mishap := self._counted(name, story()))
                    yield from self._mishaps.until(
                        partial(self._over, mishap, begins + self._shift)
                    )
            yield from self._mishaps.until(partial(self._evening, begins + self._shift))
            self.record.parked.append(self.base.docked)
            if day == 0:
                self._measure()
        if self._days > 1:
            yield from self._mishaps.until(lambda: self.seconds >= self._days * _DAY)
        self.done = True

    def _over(self, mishap: Story, shift_ends: float) -> bool:
        return mishap not in self._stories or self.seconds > shift_ends

    def _evening(self, shift_ends: float) -> bool:
        return self.seconds > shift_ends + (0 if self.base.docked else 900)

    def _plan(self, day: int) -> list[tuple[str, Callable[[], Story]]]:
        """Nodes are killed on the first and the last day only, so that a leak has time to show."""
        mishaps = self._mishaps
        plan: list[tuple[str, Callable[[], Story]]] = [
            (_DOOR, partial(mishaps.door_shuts, self._shift / 5)),
            ("the localiser jumps", mishaps.localiser_jumps),
            ("the localiser drops out", mishaps.localiser_drops_out),
            ("the clock steps", partial(mishaps.clock_steps, self.step_clock)),
        ]
        self._luck.shuffle(plan)
        for third in (1, 2):
            if day == self._days * third // 3:
                plan.insert(2 * third - 1, ("a new task", partial(self._new_task, TASKS[third])))
        if day == self._days - 1 > 0:
            plan.append(("", self._measuring))
        if day in (0, self._days - 1):
            kills = [
                (f"{name} is killed", partial(node.dies, mishaps, lambda: self.seconds))
                for name, node in self._nodes.items()
            ]
            plan = [*kills, *plan] if day == 0 else [*plan, *kills]
        return plan

    def _counted(self, name: str, story: Story) -> Story:
        yield from story
        self.record.mishaps[name] += bool(name)

    def _new_task(self, formula: str) -> Story:
        request = SetParameters.Request()
        request.parameters = [Parameter("formula", value=formula).to_parameter_msg()]
        yield from self._mishaps.until(self._tasks.service_is_ready)
        answer = self._tasks.call_async(request)
        yield from self._mishaps.until(answer.done)
        if not answer.result().results[0].successful:
            raise RuntimeError(answer.result().results[0].reason)

    def _measuring(self) -> Story:
        self._measure()
        yield

    def _measure(self) -> None:
        self.record.memory.append({name: node.megabytes() for name, node in self._nodes.items()})


def run(folder: Path, days: int, minutes: int, seed: int) -> Record:
    """`days` with one shift of `minutes` each. A single day ends when the robot has parked."""
    shared = ["--ros-args", "-r", f"__ns:=/week_{uuid.uuid4().hex[:8]}", "-r", "/clock:=clock"]
    shared += ["-p", f"scenario:={write_site(folder)}"]
    ends = _SHIFT_BEGINS // 60 + minutes
    parameters: dict[str, dict[str, object]] = {
        "planner": {
            "out": folder / "run",
            "seed": seed,
            "episodes": 10**9,
            "dock": "Dock",
            "docking": "service",
            "battery_timeout": 3 * _NIGHT_STRIDE,
            "working_hours": f"'00:{_SHIFT_BEGINS // 60:02}-{ends // 60}:{ends % 60:02}'",
        },
        "base_driver": {
            "enabled": True,
            "enabled_file": folder / "enabled",
            "control_rate": _RATE,
            "pose_source": "pose_with_covariance",
            "scan_topic": "scan",
            "max_speed": SPEED,
            "max_acceleration": ACCELERATION,
            "max_turn_rate": TURN_RATE,
            "max_turn_acceleration": TURN_ACCELERATION,
        },
        "base_watchdog": {},
    }
    nodes = {}
    try:
        for name, own in parameters.items():
            pairs = {**own, "use_sim_time": True}.items()
            words = [word for key, value in pairs for word in ("-p", f"{key}:={value}")]
            nodes[name] = Supervised(name, [*shared, *words], folder)
        with ros_session([*shared, "-p", f"rate:={_RATE}", "-p", "speed_up:=10000"]):
            world = World(nodes, days, minutes, seed)
            if spin(world):
                raise KeyboardInterrupt
    finally:
        for node in nodes.values():
            node.process.terminate()
        for node in nodes.values():
            node.process.wait()
    with closing(StoredRun(folder / "run")) as stored:
        world.record.stored, world.record.tasks = list(stored.outcomes()), len(stored.setups())
    return world.record


def lost_or_doubled(record: Record) -> int:
    """Each episode that began is stored once, and as it was announced, which was once at most."""
    stored = {outcome.episode: outcome for outcome in record.stored}
    told = Counter(outcome.episode for outcome in record.announced)
    faults = len(record.begun - stored.keys()) + told.total() - len(told)
    return faults + sum(stored.get(outcome.episode) != outcome for outcome in record.announced)


def report(record: Record, days: int) -> list[tuple[str, object]]:
    episodes = record.stored
    promised = [outcome for outcome in episodes if outcome.guarantee >= 0.9]
    kept = sum(outcome.satisfied for outcome in promised)
    low, high = wilson_interval(kept, len(promised), 1.96)
    first, last = record.memory[0], record.memory[-1]
    times = os.times()
    return [
        ("promises", promises(len(promised), kept, len(episodes) - len(promised))),
        ("share kept, as a 95% interval", f"{low:.3f} to {high:.3f}"),
        ("hours off the dock", f"{record.seconds_out / 3600:.2f}"),
        ("mishaps", dict(+record.mishaps)),
        ("episodes by day", [record.daily[day] for day in range(days)]),
        ("tasks stored", record.tasks),
        ("collisions", record.collisions or 0),
        ("lowest charge", f"{record.lowest_charge:.0%}"),
        ("days that ended on the dock", f"{sum(record.parked)} of {days}"),
        ("episodes lost or doubled", lost_or_doubled(record)),
        ("violations", dict(Counter(name for each in episodes for name in each.violations))),
        ("interrupted", sum(outcome.interrupted for outcome in episodes)),
        *((f"MB of {name}", f"{first[name]:.1f} to {last[name]:.1f}") for name in NODES),
        ("minutes of CPU", f"{math.fsum(times[:4]) / 60:.1f}"),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=7)
    parser.add_argument("--minutes", type=int, default=480, help="of each day's shift, up to 1400")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, help="a new folder, in which to keep the run and logs")
    arguments = parser.parse_args()
    os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST", ROS_STATIC_PEERS="")
    with tempfile.TemporaryDirectory() as scratch:
        folder = (arguments.out or Path(scratch, "week")).absolute()
        folder.mkdir(parents=True)
        record = run(folder, arguments.days, arguments.minutes, arguments.seed)
    for name, figure in report(record, arguments.days):
        print(f"{name:<42}{figure}")


if __name__ == "__main__":
    main()
