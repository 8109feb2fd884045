"""The pose and the laser's mount from TF. Runs where a ROS installation provides tf2_ros."""

import math

import pytest

pytest.importorskip("tf2_ros", reason="tf2_ros comes only with a ROS installation")

from geometry_msgs.msg import TransformStamped
from rclpy.duration import Duration
from rclpy.time import Time
from tf2_msgs.msg import TFMessage

MAP_TO_ODOM = 2.0, -1.0


def transform(parent, child, stamp, x, y, yaw):
    message = TransformStamped(child_frame_id=child)
    message.header.frame_id, message.header.stamp = parent, stamp.to_msg()
    shift, turn = message.transform.translation, message.transform.rotation
    shift.x, shift.y, turn.z, turn.w = x, y, math.sin(yaw / 2), math.cos(yaw / 2)
    return message


@pytest.mark.parametrize(("upside_down", "prefixed"), [(False, False), (True, True)])
def test_the_driver_follows_tf(make_base, graph, upside_down, prefixed):
    from support.irsim_base import LASER, LATCHED, PARKED

    base = make_base()
    link = f"{graph.namespace[1:]}/base_link" if prefixed else "base_link"
    moving = graph.node.create_publisher(TFMessage, "tf", 100)
    fixed = graph.node.create_publisher(TFMessage, "tf_static", LATCHED)
    localised = True

    def broadcast(topic, message):
        if topic == "scan" and upside_down:
            message.ranges = message.ranges[::-1]
        if topic == "odom":
            (x, y, yaw), now = base.pose, Time.from_msg(message.header.stamp)
            chain = [transform("odom", link, now, x - MAP_TO_ODOM[0], y - MAP_TO_ODOM[1], yaw)]
            if localised:  # AMCL dates its transform a second ahead
                chain.append(transform("map", "odom", now + Duration(seconds=1), *MAP_TO_ODOM, 0))
            moving.publish(TFMessage(transforms=chain))

    base.start_driver(enabled=True, pose_source="auto", laser_yaw=0)
    base.await_status("pose", "TF has no transform from 'map' to 'base_link'")
    base.spoil = broadcast
    base.await_status("scan", "TF has no transform from 'base_link' to 'laser'")
    mount = transform(link, "laser", Time(), *LASER.values())
    if upside_down:
        turn = mount.transform.rotation
        turn.x, turn.y, turn.z, turn.w = turn.w, turn.z, 0.0, 0.0
    fixed.publish(TFMessage(transforms=[mount]))
    base.await_ready()

    base.put_obstacle([1.25, 0.75, 0])
    assert base.finish(base.ask("E"))["state"] == [4, 1]
    base.put_obstacle(PARKED)
    reply = base.ask("E")
    base.run_until(lambda: reply() or base.command[0] > 0.1)
    base.ticks -= 60 * base.rate
    assert base.finish(reply)["state"] == [4, 2] == base.cell

    base.come_to_rest()
    reply, localised = base.ask("E"), False
    base.run_until(lambda: reply() or base.command[0] > 0.1)
    base.run_until(lambda: base.command == (0, 0), 1 + 0.5 + 0.2)
    graph.until(lambda: base.says("pose", "stale"))
    localised = True
    assert base.finish(reply)["state"] == [4, 3] == base.cell
    assert not base.collided

    base.variance = 9.0
    base.fix_now()
    base.await_status("pose", "the robot is lost")
