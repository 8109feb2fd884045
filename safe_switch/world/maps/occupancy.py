"""An occupancy grid, as SLAM saves it."""

from __future__ import annotations

from dataclasses import dataclass

from safe_switch.mdp.arrays import Ints

FREE, OCCUPIED, UNKNOWN = 0, 100, -1


@dataclass(frozen=True, eq=False)
class OccupancyMap:
    """`cells[row, column]` are int8 pixels as in `nav_msgs/OccupancyGrid`, but with row 0 north.

    `resolution` is a pixel's side in metres, and `origin` the pose (x, y, yaw) of the south-west
    corner in the map frame. A map that is read from a file has a yaw of 0.
    """

    cells: Ints
    resolution: float
    origin: tuple[float, float, float]
