"""What `check` says with kinematics and with learned travel times."""

import json

import pytest
from support.command import call

from safe_switch import load_scenario, simulate

ROOMS = """\
world: {grid: ["..#..", ".....", "..#.."], cell_size: 3, speed: 0.5, tick: 2s, acceleration: 0.5,
  turn_rate: 1}
start: [1, 0]
regions: {Lab: [[1, 4]]}
task: {formula: "[Lab]^[0,120s]", pr_des: 0.9, epsilon: 0.05, resets: true}
learning: {method: certified}
simulation: {slip: 0}
"""


@pytest.fixture
def rooms(tmp_path):
    (tmp_path / "s.yaml").write_text(ROOMS)
    return tmp_path / "s.yaml"


def test_kinematics_shorten_the_deadline_and_the_door_is_still_found(rooms):
    (found,) = call("check", rooms, "--json", "--plot", rooms.with_suffix(".png")).lines
    plain = "--set", "world.acceleration=null", "--set", "world.turn_rate=null"
    (before,) = call("check", rooms, *plain, "--json").lines
    assert 24 < found["shortest_seconds"] < before["shortest_seconds"]
    assert found["passages"] == before["passages"] and found["passages"][0]["states"] == [[1, 2]]


def test_check_says_whether_a_task_runs_to_gather_evidence(rooms):
    """The way takes 28 s at the robot's limits."""
    for seconds, runs in ((40, True), (20, False)):
        changes = ["learning.travel_times=learned", f"task.formula=[Lab]^[0,{seconds}s]"]
        flags = [word for change in changes for word in ("--set", change)]
        ran = call("check", rooms, *flags, "--json")
        assert ran.status == 3 and json.loads(ran.out)["gathers_evidence"] == runs
        assert ("will run with no promise" in ran.err) == runs != ("allow_unproven" in ran.err)
        if runs:
            (outcome,) = simulate(load_scenario(rooms, changes), 1)
            assert outcome.satisfied and outcome.violations == ("too_slow",)
        else:
            assert call("run", rooms, *flags).status == 3
