"""Message types, pose sources, rewards, Nav2's topics and parameters, against the real node."""

import math
import re
import time
from dataclasses import asdict
from importlib.util import find_spec
from pathlib import Path

import pytest
import yaml
from lifecycle_msgs.msg import State
from lifecycle_msgs.srv import GetState

pytest.importorskip("rclpy", reason="rclpy is not installed")
pytest.importorskip("irsim", reason="ir-sim is not installed")

from action_msgs.srv import CancelGoal
from geometry_msgs.msg import (
    PolygonStamped,
    PoseStamped,
    PoseWithCovarianceStamped,
    Twist,
    TwistStamped,
)
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile, ReliabilityPolicy
from std_msgs.msg import Float64
from support.irsim_base import fill_pose
from support.stepped_clock import SteppedClock
from visualization_msgs.msg import Marker

from safe_switch import InputError
from safe_switch.driver.drive_settings import DriveSettings
from safe_switch.ros.nodes import ERROR
from safe_switch.ros.robots.driver_parameters import Wiring

ROOT = Path(__file__).parents[3]


def test_it_waits_for_a_subscriber_and_for_enable_and_then_speaks_twist(make_base, graph):
    base = make_base(command_type=None)
    base.start_driver(pose_source="pose")
    assert base.says("motion", "nothing has come on /clock")
    assert base.says("output", f"nobody subscribes to {graph.namespace}/cmd_vel")
    assert base.status["output"][0] == ERROR
    base.subscribe(Twist)
    base.await_status("output", "Twist on")
    base.await_status("pose", "ok")
    reply = base.ask("E")
    base.run(1)
    assert not reply() and set(base.commands) == {(0, 0)}
    base.call("enable")
    assert base.finish(reply)["state"] == [4, 2] == base.cell
    assert reply()["reward"] == 3
    assert base.finish(base.ask("NE"))["labels"] == ["P"]

    # At rest between actions it falls silent, so that a docking server can have the topic.
    base.come_to_rest()
    base.run(1.5)
    base.command = 0.0, 0.1
    base.run(0.5)
    assert base.command == (0.0, 0.1)

    # Once stopped it falls silent, so that a joystick can have the topic.
    base.ask("E")
    base.run(0.5)
    base.call("stop")
    base.run(1.5)
    base.command = 0.0, 0.1
    base.run(0.5)
    assert base.command == (0.0, 0.1)


def test_on_the_wall_clock_it_stops_when_readings_end_though_the_clock_steps_back(make_base, graph):
    base, clock = make_base(silent=["amcl_pose"]), SteppedClock(graph.folder)

    def in_real_time(topic, message):
        if topic == "odom":
            time.sleep(0.03)
        message.header.stamp = graph.node.get_clock().now().to_msg()
        message.header.stamp.sec += clock.offset

    base.spoil = in_real_time
    wiring = {"use_sim_time": False, "pose_source": "pose", "environment": clock.environment}
    # On a busy machine ir-sim falls behind the wall clock, which looks like a slow or stalled base.
    base.start_driver(enabled=True, step_timeout=600, stall_timeout=0, **wiring)
    base.await_ready()
    reply = base.ask("E")
    base.run_until(lambda: reply() or base.command[0] > 0.1)
    clock.set(-3600)
    graph.until(lambda: base.command == (0, 0) and base.status["pose"][0] == ERROR)
    assert not reply()
    assert base.finish(reply)["state"] == [4, 2] == base.cell


def test_an_upside_down_depth_camera_stops_for_a_post_that_it_has_lost_sight_of(make_base, graph):
    base = make_base(silent=["pose"])

    def mount(topic, scan):
        if topic == "scan":
            scan.ranges = [each if each >= 0.6 else math.nan for each in scan.ranges[::-1]]

    base.spoil = mount
    base.put_robot([0.75, 1.25, 0])
    base.put_obstacle([1.75, 1.1, 0])
    shown = {
        kind: graph.collect(kind, f"base_driver/{topic}", 1)
        for topic, kind in [
            ("pose", PoseStamped),
            ("footprint", PolygonStamped),
            ("obstacles", Marker),
        ]
    }
    base.start_driver(enabled=True, laser_roll=math.pi, blocked_timeout=0.5)
    base.await_ready()
    assert base.finish(base.ask("E"))["state"] == [3, 2]
    assert base.finish(base.ask("E"))["blocked"] and not base.collided

    for messages in shown.values():
        messages.clear()
    graph.until(lambda: all(shown.values()))
    pose, footprint, obstacles = (messages[-1] for messages in shown.values())
    centre = pose.pose.position.x, pose.pose.position.y
    assert centre == pytest.approx(base.pose[:2], abs=0.06) and pose.header.frame_id == "map"
    for corner in footprint.polygon.points:
        assert math.dist((corner.x, corner.y), centre) == pytest.approx(0.14, abs=0.02)
    assert min(math.dist((point.x, point.y), (1.75, 1.1)) for point in obstacles.points) < 0.12


def test_a_wrong_type_or_radius_or_a_missing_start_pose_is_named(make_base):
    base = make_base(command_type=TwistStamped)
    base.start_driver(
        cmd_vel_type="twist", pose_source="odometry", scan_topic="pose", body_radius=0.2
    )
    assert "robot_radius (0.24 m) is less than" in base.driver.log
    base.await_status("output", "expect geometry_msgs/msg/TwistStamped, but cmd_vel_type is twist")
    base.await_status("pose", "give its pose on initialpose")
    base.await_status("scan", "carries geometry_msgs/msg/PoseStamped")


def test_a_latched_fix_stays_good_at_rest_but_not_for_a_long_drive(make_base, graph):
    base = make_base(silent=["pose"])
    base.start_driver(enabled=True)
    base.await_ready()
    base.driver.stop()
    base.silent.add("amcl_pose")
    base.status.clear()
    base.start_driver(enabled=True, max_dead_reckoning=0.7)
    base.await_ready()
    base.run(5)
    assert base.finish(base.ask("E"))["state"] == [4, 2] == base.cell
    base.come_to_rest()
    reply = base.ask("E")
    base.await_status("pose", "no fix on")
    base.run(0.5)
    assert base.command == (0, 0) and not reply()


def test_odometry_in_the_map_frame_and_a_reward_sensor(make_base, graph):
    base = make_base()

    def exact(topic, message):
        if isinstance(message, Odometry):
            fill_pose(message.pose.pose, base.pose)
            sensor.publish(Float64(data=reading()))

    def reading():
        return math.nan if broken else base.pose[0]

    best_effort = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
    sensor, base.spoil, broken = (
        graph.node.create_publisher(Float64, "light", best_effort),
        exact,
        False,
    )
    odometry = {"pose_source": "odometry", "map_frame": "odom", "start_pose": "0 0 0"}
    base.start_driver(enabled=True, reward_topic="light", **odometry)
    base.await_ready()
    reply = base.ask("E")
    base.run_until(lambda: reply() or base.command[0] > 0)
    broken = True
    base.await_status("motion", "waiting for a reading")
    base.come_to_rest()
    assert not reply()
    broken = False
    assert base.finish(reply)["reward"] == pytest.approx(base.pose[0], abs=1e-9)
    assert base.cell == [4, 2] and reply()["lost"] and base.says("pose", "drifts without bound")
    graph.until(lambda: int(base.status["reward"][2]["rejected readings"]) > 0)


@pytest.mark.skipif(bool(find_spec("nav2_msgs")), reason="with nav2_msgs the action is used")
def test_without_nav2_msgs_goals_go_on_the_topic_and_a_stop_cancels_them(make_base, graph):
    base = make_base(command_type=None)
    filtered = graph.node.create_publisher(PoseWithCovarianceStamped, "filtered", 1)

    def estimate(topic, message):
        if topic == "odom":
            pose = PoseWithCovarianceStamped()
            pose.header.stamp = message.header.stamp
            fill_pose(pose.pose.pose, base.pose)
            filtered.publish(pose)

    base.spoil = estimate
    base.start_driver(
        enabled=True, motion="nav2", pose_source="pose_with_covariance", pose_topic="filtered"
    )
    base.await_status("output", "start Nav2")
    goals, cancels = graph.collect(PoseStamped, "goal_pose", 1), []
    base.await_status("output", "could not be cancelled")
    graph.node.create_service(
        CancelGoal,
        "navigate_to_pose/_action/cancel_goal",
        lambda request, response: cancels.append(request) or response,
    )
    state = State(id=State.PRIMARY_STATE_INACTIVE, label="inactive")
    graph.node.create_service(
        GetState, "bt_navigator/get_state", lambda *_: GetState.Response(current_state=state)
    )
    base.await_status("output", "bt_navigator is inactive")
    state.id, state.label = State.PRIMARY_STATE_ACTIVE, "active"
    base.await_ready()
    reply = base.ask("N")
    base.run_until(lambda: goals)
    goal = goals[0].pose
    assert goals[0].header.frame_id == "map" and not cancels
    assert (goal.position.x, goal.position.y) == pytest.approx((0.75, 1.25))
    assert (goal.orientation.z, goal.orientation.w) == pytest.approx((0.5**0.5, 0.5**0.5))
    base.call("stop")
    graph.until(lambda: cancels)
    assert cancels[0] == CancelGoal.Request()
    base.call("enable")
    base.run_until(lambda: len(goals) == 2)
    assert goals[1].pose == goal and not reply()
    base.put_robot([0.75, 1.24, 1.5])
    assert base.finish(reply)["state"] == [3, 1]
    assert not graph.node.count_publishers("cmd_vel")


def test_a_scenario_without_rewards_needs_a_reward_topic(graph, tmp_path):
    scenario = yaml.safe_load((ROOT / "safe_switch/examples/pickup_delivery.yaml").read_text())
    del scenario["simulation"]
    (tmp_path / "bare.yaml").write_text(yaml.safe_dump(scenario))
    driver = graph.start("base_driver", scenario=tmp_path / "bare.yaml")
    assert driver.wait() == 2
    assert "set the parameter reward_topic" in driver.log and "Traceback" not in driver.log


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("pose_source", "gps"),
        ("motion", ""),
        ("cmd_vel_topic", ""),
        ("scan_topic", "my scan"),
        ("scan_topic", "a//b"),
        ("reward_topic", "{unknown}"),
        ("map_frame", "/map"),
        ("start_pose", "0.75 0.75"),
        ("start_pose", "0 nan 0"),
    ],
)
def test_bad_wiring_names_its_parameter(name, value):
    with pytest.raises(InputError, match=f"parameter {name} must"):
        Wiring(**{name: value})


def test_the_shipped_parameters_and_the_manual_agree_with_the_code():
    defaults = {"enabled": False, **asdict(Wiring()), **asdict(DriveSettings())}
    shipped = yaml.safe_load((ROOT / "config/base_driver.yaml").read_text())
    turtlebot = {"scan_topic": "scan", "laser_x": -0.032}
    assert shipped == {"/**/base_driver": {"ros__parameters": defaults | turtlebot}}
    table = (ROOT / "docs/reference/driver.md").read_text("utf-8").partition("## Parameters")[2]
    rows = re.findall(r"^\| `(\w+)` \| `([^`]*)` \|", table, re.MULTILINE)
    of_every_node = {"scenario": "", "set": [""], "use_sim_time": False}
    lists = {"cancel_on_stop": ["dock_robot", "undock_robot", "dock", "undock"]}
    documented = {name: yaml.safe_load(default) for name, default in rows}
    assert documented == defaults | of_every_node | lists
