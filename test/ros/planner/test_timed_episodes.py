"""The planner's node judges a task with units by the time that really passed."""

import math
import time

import pytest
from support.command import call
from support.foreign_robot import ForeignRobot
from support.small_scenarios import flags
from support.stepped_clock import SteppedClock

pytest.importorskip("rclpy", reason="rclpy is not installed")
from std_srvs.srv import Trigger

# A move takes 0.1 s at least.
QUICK = ["world.speed=5", "world.tick=0.1", "world.allowance=0.1", "world.patience=0.1"]
QUICK += ["task.formula=[P]^[0,4s]", "task.pr_des=0.5"]


def test_times_are_those_of_an_outside_stopwatch_and_a_pause_counts(watch):
    graph, answered = watch.graph, []

    def note_the_time(_report):
        answered.append(time.monotonic())
        robot.held = robot.moves == 2

    robot = ForeignRobot(graph.node, note_the_time)
    watch.start("planner", *QUICK, episodes=2)
    graph.until(lambda: robot.held)
    assert "episode's clock" in graph.call(Trigger, "planner/pause").message
    graph.spin_for(4)
    robot.held = False
    graph.call(Trigger, "planner/resume")
    graph.until(lambda: len(watch.outcomes) == 2)
    paused, free = watch.outcomes
    assert len(paused["actions"]) == 3 and not paused["satisfied"] and not paused["interrupted"]
    # The clock starts between the first two answers, and a step ends before the next is answered.
    for step, seconds in enumerate(paused["times"][1:], start=1):
        assert answered[step] - answered[1] <= seconds <= answered[step + 1] - answered[0]
    # This robot answers at once, but no step may take less than a tick.
    ticks = [math.ceil(seconds / 0.1 - 1e-9) for seconds in free["times"]]
    assert ticks == sorted(set(ticks)) and ticks[-2] < 40 <= ticks[-1]


def test_a_step_of_the_system_clock_neither_stops_the_pace_nor_counts_as_time(watch, tmp_path):
    clock = SteppedClock(tmp_path)
    robot = ForeignRobot(watch.graph.node, lambda _: clock.set(-3600 * min(robot.moves, 2)))
    watch.start("planner", *QUICK, episodes=1, step_rate=20, environment=clock.environment)
    (outcome,) = watch.graph.until(lambda: watch.outcomes)
    assert len(outcome["actions"]) > 2 and 3.9 < outcome["times"][-1] < 3600


def test_grid_robot_gives_the_episodes_of_run_at_any_pace(watch):
    changes = ["world.speed=0.5", "task.formula=[P]^[0,130s]", "task.pr_des=0.5"]
    watch.start("grid_robot", *changes)
    watch.start("planner", *changes, episodes=4, step_rate=100, watched=2)
    watch.graph.until(lambda: len(watch.outcomes) == 4)
    assert watch.lines() == call("run", *flags(*changes), "--episodes", 4, "--json").lines
