"""Poses as ROS messages."""

from __future__ import annotations

import math
from typing import Any

from geometry_msgs.msg import PoseStamped

from safe_switch.robots.pose import Pose
from safe_switch.ros.nodes import BaseNode


def pose_message(node: BaseNode, pose: Pose, frame: str) -> Any:
    """A `PoseStamped` of now."""
    message = PoseStamped()
    message.header.stamp, message.header.frame_id = node.get_clock().now().to_msg(), frame
    message.pose.position.x, message.pose.position.y = float(pose.x), float(pose.y)
    orientation = message.pose.orientation
    orientation.z, orientation.w = math.sin(pose.yaw / 2), math.cos(pose.yaw / 2)
    return message
