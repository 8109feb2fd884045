"""What a laser would see of a map's walls."""

from __future__ import annotations

import math

import numpy as np

from safe_switch.model.arrays import Floats
from safe_switch.model.floors.occupancy import OCCUPIED, OccupancyMap
from safe_switch.model.places.geometry import Point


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
