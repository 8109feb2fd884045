"""Poses as ROS messages, and the stamps of messages on the steady clock of `BaseNode.now`."""

from __future__ import annotations

import math
from typing import Any

from geometry_msgs.msg import PoseStamped

from safe_switch.driver.pose import Pose
from safe_switch.ros.nodes import BaseNode


def pose_message(node: BaseNode, pose: Pose, frame: str) -> Any:
    """A `PoseStamped` of now."""
    message = PoseStamped()
    message.header.stamp, message.header.frame_id = node.get_clock().now().to_msg(), frame
    message.pose.position.x, message.pose.position.y = float(pose.x), float(pose.y)
    orientation = message.pose.orientation
    orientation.z, orientation.w = math.sin(pose.yaw / 2), math.cos(pose.yaw / 2)
    return message


def stamp_now(node: BaseNode) -> float:
    return float(node.get_clock().now().nanoseconds * 1e-9)


def stamp_of(message: Any, node: BaseNode) -> float:
    """When a message was measured; now, if its publisher left that out."""
    stamp = message.header.stamp
    return float(stamp.sec + stamp.nanosec * 1e-9) or stamp_now(node)


def time_of(stamp: float, node: BaseNode) -> float:
    """Only the stamp's age is taken from the system clock, so a later step changes nothing."""
    return stamp if node.simulated_time else node.now() - (stamp_now(node) - stamp)
