"""The planner and grid_robot nodes, as processes on real DDS."""

import os
import signal
import subprocess
import time
from pathlib import Path

import pytest
from support.command import COMMAND, call, spawn
from support.foreign_robot import ForeignRobot
from support.small_scenarios import VARIANTS, flags

pytest.importorskip("rclpy", reason="rclpy is not installed")

WORLDS = {"graph": ["errands"], "events": ["doors"], "routes": ["courier"]}
WORLDS["resets"] = flags("task.resets=true")


@pytest.mark.parametrize("variant", ["switching", "certified", "dqn", *WORLDS])
def test_sim_prints_what_run_does_also_when_resumed(variant, tmp_path):
    if variant == "dqn":
        pytest.importorskip("torch", reason="PyTorch is not installed")
    scenario = WORLDS.get(variant) or flags(*VARIANTS[variant])
    words = [*scenario, "--seed", 7, "--json", "--out", tmp_path]
    first = call("run", *words, "--episodes", 3).lines if variant != "switching" else []
    total = {"routes": 5, "events": 13}.get(variant, 25)
    over_topics = first + spawn("sim", *words, "--episodes", total).lines
    assert over_topics == call("run", *words[:-2], "--episodes", total).lines


def test_sim_passes_on_a_folder_that_looks_like_a_number(tmp_path):
    words = [*flags(), "--json", "--episodes"]
    spawn("run", *words, 2, "--out", "123E5", cwd=tmp_path)
    resumed = spawn("sim", *words, 4, "--out", "123E5", cwd=tmp_path).lines
    assert resumed == call("run", *words, 4).lines[2:]


def children(pid):
    return [int(each) for each in Path(f"/proc/{pid}/task/{pid}/children").read_text().split()]


def alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_sim_leaves_no_orphan(number):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*COMMAND, "sim", "--json"], **pipes) as process:
        process.stdout.readline()
        (robot,) = children(process.pid)
        process.send_signal(number)
        errors = process.communicate(timeout=60)[1]
    assert "Traceback" not in errors
    assert number == signal.SIGKILL or (process.returncode == 130 and "satisfied" in errors)
    deadline = time.monotonic() + 20
    while alive(robot):
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.parametrize("order", [("planner", "grid_robot"), ("grid_robot", "planner")])
def test_either_node_may_start_first_and_both_end_with_the_last_episode(watch, order):
    parameters = {"planner": {"episodes": "10.0", "step_rate": 500}, "grid_robot": {}}
    first = watch.start(order[0], seed=3, **parameters[order[0]])
    watch.says(f"{order[0]}: link", "waiting")
    nodes = [first, watch.start(order[1], seed=3, **parameters[order[1]])]
    watch.graph.until(lambda: len(watch.outcomes) == 10 and not any(n.running for n in nodes))
    assert watch.lines() == call("run", *flags(), "--seed", 3, "--episodes", 10, "--json").lines
    assert [outcome["last"] for outcome in watch.outcomes] == [False] * 9 + [True]
    kept = sum(outcome["satisfied"] for outcome in watch.outcomes)
    watch.says("planner: promises", f"promised 10, kept {kept}")
    for node in nodes:
        assert node.process.returncode == 0 and "Traceback" not in node.log


def test_a_robot_written_from_the_docs_completes_episodes(watch):
    robot = ForeignRobot(watch.graph.node)
    watch.graph.start("planner", episodes=3)
    watch.graph.until(lambda: len(watch.outcomes) == 3)
    assert robot.moves == 3 * 62
    for outcome in watch.outcomes:
        assert outcome["v"] == 1 and outcome["satisfied"] and outcome["guaranteed"]
        assert outcome["reward"] == sum(row for row, _ in outcome["states"][1:])


def test_pause_resume_parameters_and_ctrl_c(watch):
    from rcl_interfaces.srv import DescribeParameters
    from std_srvs.srv import Trigger

    graph, robot = watch.graph, ForeignRobot(watch.graph.node)
    planner = watch.start("planner", step_rate=50)
    graph.until(lambda: robot.moves > 3)
    assert graph.call(Trigger, "planner/pause").success
    watch.says("planner: run", "paused")
    graph.spin_for(0.2)
    moves = robot.moves
    names = ["scenario", "set", "method", "episodes", "seed", "step_rate", "out", "frozen"]
    described = graph.call(DescribeParameters, "planner/describe_parameters", names=names)
    assert [each.name for each in described.descriptors if each.description] == names
    graph.spin_for(0.3)
    assert robot.moves == moves
    assert graph.call(Trigger, "planner/resume").success
    graph.until(lambda: robot.moves > moves + 14)
    assert not any(outcome["violations"] for outcome in watch.outcomes)
    assert planner.stop() == 0 and "Traceback" not in planner.log and "satisfied" in planner.log


def test_broken_assumptions_reach_the_outcome_and_diagnostics(watch):
    def tamper(report):
        if robot.moves == 3:
            report["labels"] = ["Lava"]
        if robot.moves == 16:
            robot.cell = [7, 0]  # picked up after its report
        if robot.moves == 40:  # and then stuck
            robot.cell, robot.moves = [0, 0], 39
            report |= {"state": [0, 0], "labels": []}

    robot = ForeignRobot(watch.graph.node, tamper)
    planner = watch.start("planner")
    for words in ("labels that differ", "was moved", "could not be promised"):
        watch.says("planner: guarantee", words)
    watch.graph.until(lambda: len(watch.outcomes) > 10)
    assert [outcome["violations"] for outcome in watch.outcomes[:2]] == [["labels"], ["moved"]]
    assert watch.outcomes[10]["doubts"] and watch.outcomes[10]["guarantee"] < 0.7
    assert planner.running and "no longer relied on" in planner.log
    assert not any(outcome["guaranteed"] for outcome in watch.outcomes[:11])


@pytest.mark.parametrize(
    ("parameters", "status", "cause"),
    [
        ({"episodes": 1.5}, 2, "episodes must be a whole number"),
        ({"out": "123E5"}, 2, """read it as 12300000.0. Quote it twice"""),
        ({"out": "010"}, 2, """-p out:="'010'\""""),
        ({"set": "[1, 2]"}, 2, "set must be text"),
        ({"scenario": os.devnull + ".yaml"}, 2, "no such file"),
        ({"set": "task.pr_des=1"}, 3, "cannot be promised"),
    ],
)
def test_a_bad_start_gives_one_message(graph, parameters, status, cause):
    planner = graph.start("planner", **parameters)
    assert planner.wait() == status
    assert cause in planner.log and "Traceback" not in planner.log
