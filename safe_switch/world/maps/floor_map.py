"""What is known of the plan of one floor of a building."""

from __future__ import annotations

from dataclasses import dataclass

from safe_switch.mdp.arrays import Floats
from safe_switch.world.maps.occupancy import OccupancyMap


@dataclass(frozen=True, eq=False)
class FloorMap:
    """Its map and keep-out mask, if it has them, and the polygons of each region on it."""

    occupancy: OccupancyMap | None = None
    keepout: OccupancyMap | None = None
    region_shapes: tuple[list[Floats], ...] = ()
