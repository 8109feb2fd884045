"""What the driver knows of the robot, for RViz. All is in the map frame, so no TF is needed."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from geometry_msgs.msg import Point32, PolygonStamped, PoseStamped
from sensor_msgs.msg import PointCloud2, PointField

from safe_switch.robots.pose import Pose
from safe_switch.robots.surroundings import Surroundings
from safe_switch.ros.nodes import BaseNode
from safe_switch.ros.robots.messages import pose_message

_CORNERS = 24
_FIELDS = [
    PointField(name=axis, offset=4 * number, datatype=PointField.FLOAT32, count=1)
    for number, axis in enumerate("xyz")
]


class DriverView:
    """Publishes `~/pose`, `~/footprint` and `~/obstacles`, each only while somebody listens."""

    def __init__(
        self, node: BaseNode, frame: str, radius: float, surroundings: Surroundings | None
    ) -> None:
        self._node, self._frame, self._radius = node, frame, radius
        self._surroundings = surroundings
        self._pose = node.create_report_publisher(PoseStamped, "~/pose", 1)
        self._footprint = node.create_report_publisher(PolygonStamped, "~/footprint", 1)
        self._obstacles = node.create_report_publisher(PointCloud2, "~/obstacles", 1)

    def show(self, pose: Pose) -> None:
        message = pose_message(self._node, pose, self._frame)
        if self._pose.get_subscription_count():
            self._pose.publish(message)
        if self._footprint.get_subscription_count():
            footprint = PolygonStamped(header=message.header)
            for angle in np.linspace(0, math.tau, _CORNERS, endpoint=False):
                x, y = Pose(*pose.point, angle).compose(Pose(self._radius, 0.0, 0.0)).point
                footprint.polygon.points.append(Point32(x=float(x), y=float(y)))
            self._footprint.publish(footprint)
        if self._surroundings is not None and self._obstacles.get_subscription_count():
            self._obstacles.publish(self._cloud(self._surroundings, message.header))

    @staticmethod
    def _cloud(surroundings: Surroundings, header: Any) -> Any:
        points = np.pad(surroundings.points(), ((0, 0), (0, 1))).astype("<f4")
        cloud = PointCloud2(header=header, height=1, width=len(points), fields=_FIELDS)
        cloud.point_step, cloud.row_step, cloud.is_dense = 12, points.nbytes, True
        cloud.data = points.tobytes()
        return cloud
