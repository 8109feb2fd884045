"""Obstacles in the base's frame, from a `LaserScan` topic."""

from __future__ import annotations

from typing import Any

import numpy as np
from sensor_msgs.msg import LaserScan

from safe_switch.model.arrays import Floats
from safe_switch.robots.laser import Laser
from safe_switch.robots.pose import Pose
from safe_switch.robots.stop_conditions import Feed
from safe_switch.ros.listener import Listener
from safe_switch.ros.nodes import BaseNode
from safe_switch.ros.robots.driver_parameters import Wiring
from safe_switch.ros.robots.pose_sources import TfPose, planar, stamp_of


class ScanSource:
    """The laser's place on the base comes from `tf` if there is one, else from parameters."""

    def __init__(
        self, node: BaseNode, wiring: Wiring, feed: Feed[Floats], tf: TfPose | None
    ) -> None:
        self._node, self._wiring, self._feed, self._tf = node, wiring, feed, tf
        self.listener = Listener(node, LaserScan, wiring.scan_topic, self._receive)

    def _receive(self, scan: Any) -> None:
        frame = scan.header.frame_id.lstrip("/")
        laser = self._laser(frame)
        if laser is None:
            self._feed.reject(f"TF has no transform from '{self._wiring.base_frame}' to '{frame}'")
            return
        ranges = np.asarray(scan.ranges, float)
        angles = scan.angle_min + scan.angle_increment * np.arange(len(ranges))
        obstacles = laser.obstacles(ranges, angles, scan.range_min, scan.range_max)
        if obstacles is None:
            self._feed.reject("the scan has no valid reading, or no beam that points forward")
        else:
            self._feed.put(obstacles, stamp_of(scan, self._node))

    def _laser(self, frame: str) -> Laser | None:
        wiring = self._wiring
        if self._tf is None:
            mount = Pose(wiring.laser_x, wiring.laser_y, wiring.laser_yaw)
            return Laser(mount, wiring.laser_min_range)
        if (found := self._tf.look_up(wiring.base_frame, frame)) is None:
            return None
        rotation = found.transform.rotation
        pose = planar(found.transform.translation, rotation)
        upside_down = rotation.x**2 + rotation.y**2 > 0.5
        return None if pose is None else Laser(pose, wiring.laser_min_range, upside_down)
