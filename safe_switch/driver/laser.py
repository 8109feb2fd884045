"""What one laser scan says, in the base's frame, and what a laser would see of a map."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from safe_switch.errors import InputError
from safe_switch.mdp.arrays import Floats
from safe_switch.world.geometry import Point
from safe_switch.world.maps.occupancy import OCCUPIED, OccupancyMap

_AHEAD = math.cos(math.radians(20))  # some beam must point this nearly forward


class ScanError(InputError):
    """A scan that cannot guard the robot's front."""


class Scan(NamedTuple):
    """A scan's beams as seen from above: from `origin`, by rising `bearings`.

    `ranges` keep the meanings of REP 117: +inf is nothing in range, −inf is something too near to
    measure, and NaN is a beam that tells nothing.
    """

    origin: Point
    bearings: Floats
    ranges: Floats
    range_min: float
    range_max: float

    def returns(self, too_near: float) -> Floats:
        """What was hit, as rows (x, y). What is too near to measure is put at that range."""
        ranges = np.where(self.ranges == -math.inf, too_near, self.ranges)
        hit = np.isfinite(ranges)
        directions = np.column_stack([np.cos(self.bearings[hit]), np.sin(self.bearings[hit])])
        return ranges[hit, None] * directions + self.origin


class Laser:
    """Where the laser sits on the base. Returns within `min_range` are the robot's own parts."""

    def __init__(self, origin: Point, rotation: Rotation, min_range: float = 0.0) -> None:
        self._origin, self._min_range = origin, min_range
        self._from_above = rotation.as_matrix()[:2, :2]

    def sweep(self, ranges: Floats, angles: Floats, range_min: float, range_max: float) -> Scan:
        """Scanners write 0 or NaN for too near, too far and failed alike, so those tell nothing."""
        if not range_max > max(range_min, 0):
            raise ScanError(
                f"the scan's range_max is {range_max:g} and its range_min {range_min:g}, so no "
                "reading can be valid; set them in the scanner's driver"
            )
        if not np.isfinite(angles).all() or (len(angles) > 1 and angles[0] == angles[1]):
            raise ScanError("the scan's angle_min or angle_increment is not usable")
        forward, left = self._from_above @ np.array([np.cos(angles), np.sin(angles)])
        if not (forward >= _AHEAD).any():
            raise ScanError("the scan has no beam that points forward; check the laser's mount")
        nearest = max(range_min, self._min_range)
        measured = (ranges > 0) & (ranges >= nearest)
        known = np.where(measured, ranges, math.nan) * np.hypot(forward, left).clip(1e-9)
        known[ranges >= range_max] = math.inf
        if range_min >= self._min_range:
            known[ranges == -math.inf] = -math.inf
        if np.isnan(known).all() and not np.isnan(ranges).all():
            raise ScanError(
                "the scan has no valid reading, only zeros or ranges under its minimum; "
                "the scanner may be covered, or may not be turning"
            )
        bearings = np.arctan2(left, forward)
        order = np.argsort(bearings)
        return Scan(self._origin, bearings[order], known[order], nearest, range_max)


def wall_ranges(occupancy: OccupancyMap, origin: Point, bearings: Floats, reach: float) -> Floats:
    """The metres to the first occupied pixel on each bearing, to half a pixel; inf past `reach`."""
    height, width = occupancy.cells.shape
    pixel = occupancy.resolution
    steps = np.arange(0.25, min(reach / pixel, math.hypot(height, width)), 0.5)
    east = (origin[0] - occupancy.origin[0]) / pixel + np.cos(bearings)[:, None] * steps
    north = (origin[1] - occupancy.origin[1]) / pixel + np.sin(bearings)[:, None] * steps
    inside = (east >= 0) & (east < width) & (north >= 0) & (north < height)
    numbers = (height - 1 - north.astype(int)) * width + east.astype(int)
    hit = inside & (occupancy.cells.take(numbers, mode="clip") == OCCUPIED)
    return np.where(hit, steps * pixel, math.inf).min(axis=1, initial=math.inf)
