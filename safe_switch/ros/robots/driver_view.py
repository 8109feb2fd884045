"""What the driver knows of the robot, for RViz. All is in the map frame, so no TF is needed."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from geometry_msgs.msg import Point, Point32, PolygonStamped, PoseStamped
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker

from safe_switch.driver.pose import Pose
from safe_switch.mdp.arrays import Floats
from safe_switch.ros.nodes import BaseNode
from safe_switch.ros.robots.messages import pose_message

_CORNERS = 24
_HEIGHT = 0.2  # metres: above what the visualiser draws on the floor
_PURPLE = ColorRGBA(r=0.8, b=0.6, a=1.0)


class DriverView:
    """Publishes `~/pose`, `~/footprint` and `~/obstacles`, each only while somebody listens."""

    def __init__(
        self, node: BaseNode, frame: str, radius: float, known_obstacles: Callable[[], Floats]
    ) -> None:
        self._node, self._frame, self._radius = node, frame, radius
        self._known_obstacles = known_obstacles
        self._pose = node.create_report_publisher(PoseStamped, "~/pose", 1)
        self._footprint = node.create_report_publisher(PolygonStamped, "~/footprint", 1)
        self._obstacles = node.create_report_publisher(Marker, "~/obstacles", 1)

    def show(self, pose: Pose) -> None:
        message = pose_message(self._node, pose, self._frame)
        message.pose.position.z = _HEIGHT
        if self._pose.get_subscription_count():
            self._pose.publish(message)
        if self._footprint.get_subscription_count():
            footprint = PolygonStamped(header=message.header)
            for angle in np.linspace(0, math.tau, _CORNERS, endpoint=False):
                x, y = Pose(*pose.point, angle).compose(Pose(self._radius, 0.0, 0.0)).point
                footprint.polygon.points.append(Point32(x=float(x), y=float(y), z=_HEIGHT))
            self._footprint.publish(footprint)
        if self._obstacles.get_subscription_count():
            marker = Marker(
                header=message.header, ns="obstacles", type=Marker.POINTS, color=_PURPLE
            )
            marker.points = [Point(x=x, y=y) for x, y in self._known_obstacles().tolist()]
            marker.action = Marker.ADD if marker.points else Marker.DELETE
            marker.pose.position.z, marker.lifetime.sec = _HEIGHT, 2
            marker.scale.x = marker.scale.y = 0.04
            self._obstacles.publish(marker)
