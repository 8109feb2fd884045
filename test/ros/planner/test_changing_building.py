"""Closed areas, blocked passages and a lost robot, as the planner's node meets them."""

import json
import signal

import pytest
from support.foreign_robot import MOVES, ForeignRobot

from safe_switch import load_scenario
from safe_switch.executive.executive import Throttle
from safe_switch.executive.session import Session
from safe_switch.mdp.states import Area
from safe_switch.store.run_file import Setup

pytest.importorskip("rclpy", reason="rclpy is not installed")
from nav_msgs.msg import OccupancyGrid
from std_msgs.msg import String

from safe_switch.ros.nodes import LATCHED_QOS
from safe_switch.ros.planner.session_node import SessionNode

ENDLESS = "learning.episodes=1000000"


def mask(*cells, frame="map"):
    """Over the paper's grid, at five pixels to a cell."""
    message = OccupancyGrid()
    message.header.frame_id = frame
    message.info.resolution, message.info.width, message.info.height = 0.1, 40, 40
    pixels = [(7 - row // 5, column // 5) for row in range(40) for column in range(40)]
    message.data = [100 if cell in cells else -1 if cell[0] == 0 else 99 for cell in pixels]
    return message


def visited(outcomes):
    return {tuple(state) for outcome in outcomes for state in outcome["states"]}


def await_episodes(watch, count):
    first = len(watch.outcomes)
    watch.graph.until(lambda: len(watch.outcomes) >= first + count)
    return watch.outcomes[first:]


def test_an_area_closes_on_an_open_request_lasts_through_a_restart_and_opens(watch, tmp_path):
    graph, requests = watch.graph, watch.messages("action")

    def hold_after_two_moves(_report):
        robot.held = robot.moves == 2 and not watch.heard & {("planner: passages", closed)}

    closed = "the operator has closed 1 place"
    robot = ForeignRobot(graph.node, hold_after_two_moves)
    masks = graph.node.create_publisher(OccupancyGrid, "keepout_filter_mask", 1)
    planner = watch.start("planner", ENDLESS, out=tmp_path, step_rate=300)
    graph.until(lambda: robot.held and requests[-1]["id"] not in robot.answers)
    graph.until(masks.get_subscription_count)
    request = requests[-1]
    target = tuple(a + b for a, b in zip(request["from"], MOVES[request["action"]], strict=True))
    masks.publish(mask(target))
    graph.until(lambda: requests[-1] == {**request, "action": None})
    robot.held, robot.tamper = False, lambda _report: None
    watch.says("planner: passages", closed)
    outcomes = await_episodes(watch, 10)
    assert all(len(outcome["actions"]) == 14 for outcome in outcomes)
    assert outcomes[-1]["doubts"][0]["states"] == [list(target)]

    planner.stop(signal.SIGKILL)
    planner = watch.start("planner", ENDLESS, out=tmp_path, step_rate=300)
    graph.until(lambda: "resuming" in planner.log)
    await_episodes(watch, 10)
    assert target not in visited(watch.outcomes)

    masks.publish(mask((3, 7), frame="odom"))
    watch.says("planner: passages", "in the frame 'odom'")
    masks.publish(mask())
    graph.until(lambda: target in visited(watch.outcomes))
    assert "opened 1 place" in planner.log


def test_a_required_mask_comes_before_the_first_move(watch):
    robot = ForeignRobot(watch.graph.node)
    watch.start("planner", keepout_required="true", episodes=5)
    watch.says("planner: run", "Waiting for a keep-out mask")
    assert robot.moves == 0
    watch.graph.node.create_publisher(OccupancyGrid, "keepout_filter_mask", LATCHED_QOS).publish(
        mask((2, 6))
    )
    assert (2, 6) not in visited(await_episodes(watch, 5))


def test_a_robot_that_is_cornered_stands_until_the_area_opens(graph):
    ring = {"A": {"on": "B"}, "B": {"on": "C"}, "C": {"on": "A"}}  # with no way to wait
    task = {"formula": "[Goal]^[0,9]", "pr_des": 0.5, "epsilon": 0.1}
    scenario = {"world": {"graph": ring}, "start": "A", "regions": {"Goal": ["C"]}, "task": task}
    file = graph.folder / "ring.yaml"
    file.write_text(json.dumps({**scenario, "simulation": {"slip": 0}}))
    graph.start("grid_robot", scenario=file)
    node, outcomes = SessionNode("planner", context=graph.context, namespace=graph.namespace), []
    session = Session(Setup(load_scenario(file), 0, simulated=False))
    node.serve(session, 2, outcomes.append, Throttle(50))
    graph.executor.add_node(node)
    graph.until(lambda: session.planner.episode and session.planner.state == "B")
    node.executive.close_area(Area(("A",)))
    graph.until(lambda: outcomes)
    graph.spin_for(0.2)
    assert outcomes[0].interrupted and "A" not in outcomes[0].states[1:]
    assert session.planner.episode is None
    node.executive.close_area(Area())
    graph.until(lambda: node.done)
    node.destroy_node()
    assert outcomes[1].guaranteed


def test_a_blocked_passage_is_told_at_once_and_outlasts_a_crash_in_that_episode(watch, tmp_path):
    def block_the_first_move(report):
        if robot.moves == 1:
            robot.cell, robot.held = [0, 7], True
            report |= {"state": [0, 7], "labels": ["Base"], "blocked": True}

    robot, requests = ForeignRobot(watch.graph.node, block_the_first_move), watch.messages("action")
    planner = watch.start("planner", out=tmp_path)
    watch.says("planner: passages", "is not relied on")
    watch.graph.until(lambda: len({each["id"] for each in requests if each["action"]}) == 2)
    planner.stop(signal.SIGKILL)
    assert "blocked" in planner.log and not watch.outcomes
    watch.forget()
    watch.start("planner", out=tmp_path)
    watch.says("planner: passages", "is not relied on")
    watch.graph.until(lambda: watch.outcomes)
    assert watch.outcomes[0]["interrupted"] and watch.outcomes[0]["doubts"][0]["cause"] == "robot"


def test_a_lost_robot_loses_its_promise_while_it_is_held(watch):
    def get_lost(report):
        robot.held = robot.moves == 3
        report["lost"] = robot.moves == 20

    robot = ForeignRobot(watch.graph.node, get_lost)
    notices = watch.graph.node.create_publisher(String, "robot_notice", LATCHED_QOS)
    planner = watch.start("planner", episodes=3)
    watch.graph.until(lambda: robot.held)
    notices.publish(String(data=json.dumps({"v": 1, "lost": "its covariance is large"})))
    watch.says("planner: guarantee", "did not know where it was")
    notices.publish(String(data=json.dumps({"v": 1, "lost": None})))
    robot.held = False
    outcomes = await_episodes(watch, 3)
    assert [outcome["violations"] for outcome in outcomes] == [["lost"], ["lost"], []]
    assert [outcome["guaranteed"] for outcome in outcomes] == [False, False, True]
    assert "its covariance is large" in planner.log


def test_with_resets_no_episode_begins_until_the_robot_is_back(watch):
    robot = ForeignRobot(watch.graph.node)
    watch.start("planner", "task.resets=true", episodes=2)
    watch.says("planner: run", "Waiting to be put back at [0, 7]")
    assert robot.moves == 14
    robot.cell = [0, 7]
    watch.graph.until(lambda: len(watch.outcomes) == 2)
    assert watch.outcomes[1]["states"][0] == [0, 7]
