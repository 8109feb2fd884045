"""Scans in the base's frame, from a `LaserScan` topic."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import LaserScan

from safe_switch.driver.laser import Laser, ScanError
from safe_switch.driver.surroundings import Surroundings
from safe_switch.ros.listener import Listener
from safe_switch.ros.nodes import BaseNode
from safe_switch.ros.robots.driver_parameters import Wiring
from safe_switch.ros.robots.messages import stamp_of, time_of
from safe_switch.ros.robots.transforms import Transforms


class ScanSource:
    """The laser's place on the base comes from TF if that has it, else from the parameters.

    A robot whose pose comes from TF has a laser there too, so it `needs_tf` and waits for it.
    """

    def __init__(
        self,
        node: BaseNode,
        wiring: Wiring,
        surroundings: Surroundings,
        transforms: Transforms | None,
        needs_tf: bool,
    ) -> None:
        self._node, self._wiring, self._surroundings = node, wiring, surroundings
        self._transforms, self._needs_tf = transforms, needs_tf
        turn = Rotation.from_euler("xyz", [wiring.laser_roll, wiring.laser_pitch, wiring.laser_yaw])
        self._stated = Laser((wiring.laser_x, wiring.laser_y), turn, wiring.laser_min_range)
        self.listener = Listener(node, LaserScan, wiring.scan_topic, self._receive)

    def _receive(self, scan: Any) -> None:
        ranges = np.asarray(scan.ranges, float)
        angles = scan.angle_min + scan.angle_increment * np.arange(len(ranges))
        try:
            laser = self._laser(scan.header.frame_id.lstrip("/"))
            sweep = laser.sweep(ranges, angles, scan.range_min, scan.range_max)
        except ScanError as error:
            self._surroundings.reject(str(error))
        else:
            self._surroundings.see(sweep, time_of(stamp_of(scan, self._node), self._node))

    def _laser(self, frame: str) -> Laser:
        found = None if self._transforms is None else self._transforms.on_base(frame)
        if found is not None:
            shift, turn = found.transform.translation, found.transform.rotation
            quaternion = turn.x, turn.y, turn.z, turn.w
            if math.isfinite(shift.x + shift.y) and 0.5 < math.hypot(*quaternion) < 2:
                rotation = Rotation.from_quat(quaternion)
                return Laser((shift.x, shift.y), rotation, self._wiring.laser_min_range)
        if self._needs_tf:
            raise ScanError(f"TF has no transform from '{self._wiring.base_frame}' to '{frame}'")
        return self._stated
