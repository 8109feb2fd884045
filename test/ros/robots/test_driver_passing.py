"""The real node passes a post in ir-sim, and drives by odometry alone."""

import math

import pytest

pytest.importorskip("rclpy", reason="rclpy is not installed")
pytest.importorskip("irsim", reason="ir-sim is not installed")

from geometry_msgs.msg import PoseWithCovarianceStamped
from std_msgs.msg import Bool
from support.driver_worlds import action_to, write_routes
from support.irsim_base import BODY_RADIUS, LATCHED, WALLS, fill_pose

from safe_switch import load_scenario

ROUTES = """
version: 1
world: {map: room.yaml, routes: routes.geojson, robot_radius: 0.2, speed: 0.2}
start: "0"
regions: {A: ["1"]}
task: {formula: "[H^0s A]^[0,2min]", pr_des: 0.8, epsilon: 0.1}
simulation: {slip: 0.0, rewards: [{value: 1, cells: ["1"]}]}
"""
POST, POST_RADIUS = (1.4, 0.75), 0.08


def test_it_passes_a_post_on_odometry_that_is_trusted_for_that_far(make_base, graph):
    write_routes(graph.folder, {0: (0.75, 0.75), 1: (2.1, 0.75)}, [(0, 1)])
    base = make_base(rate=10, silent=["pose", "amcl_pose"], walls=WALLS[:4], text=ROUTES)
    scenario = load_scenario(base.scenario)
    emergency = graph.node.create_publisher(Bool, "emergency_stop", LATCHED)
    poses = graph.node.create_publisher(PoseWithCovarianceStamped, "initialpose", 1)
    base.put_obstacle([*POST, 0])
    base.start_driver(
        enabled=True, pose_source="odometry", odometry_trusted_for=2.2, blocked_timeout=1.0
    )
    base.await_status("motion", "give its pose on initialpose")
    graph.until(poses.get_subscription_count)
    start = PoseWithCovarianceStamped()
    fill_pose(start.pose.pose, base.pose)
    poses.publish(start)
    base.await_ready()
    base.finish(base.ask(None, "0"))

    gaps = []
    base.spoil = lambda *_: gaps.append(math.dist(base.pose[:2], POST))
    reply = base.ask(action_to(scenario, "0", "1"), "0")
    base.run_until(lambda: base.pose[1] > 0.95 and base.command[0] > 0)
    emergency.publish(Bool(data=True))
    graph.until(lambda: base.command == (0, 0))  # with the clock standing still
    emergency.publish(Bool(data=False))
    report = base.finish(reply)
    assert report["state"] == "1" and not {"blocked", "lost"} & report.keys()
    assert "passing an obstacle" in base.messages and not base.collided
    assert min(gaps) > BODY_RADIUS + POST_RADIUS + 0.05

    base.put_obstacle([3.0, 2.0, 0])
    report = base.finish(base.ask(action_to(scenario, "1", "0"), "1"))
    assert report["state"] == "0" and report["lost"]
    base.await_status("pose", "driven past odometry_trusted_for (2.2 m)")
