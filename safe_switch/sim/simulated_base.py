"""A differential-drive base on a map, with inertia, a lidar and a battery."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from safe_switch.driver.laser import wall_ranges
from safe_switch.driver.pose import Pose, wrap
from safe_switch.driver.steering import Velocity, ramp
from safe_switch.mdp.arrays import Floats
from safe_switch.world.geometry import Point
from safe_switch.world.maps.occupancy import OCCUPIED, OccupancyMap

ANGLES = np.linspace(-math.pi, math.pi, 120, endpoint=False)  # of the lidar's beams
RANGE_MIN, RANGE_MAX = 0.05, 2.0
_DOCK_REACH = 0.5  # metres from its charger at which the base can dock
_STANDBY = 0.2  # the share of its driving power that the base uses at rest


@dataclass
class SimulatedBase:
    """It keeps its last `command` for ever. Without a map, the floor is empty.

    `obstacles` are discs (x, y, radius) that the map does not show, such as people and doors.
    """

    occupancy: OccupancyMap | None
    pose: Pose
    radius: float = 0.17
    acceleration: float = 0.5
    turn_acceleration: float = 2.0
    endurance: float = 4 * 3600.0  # seconds of driving on a full battery
    charging_time: float = 2 * 3600.0  # seconds from flat to full
    charger: Point | None = None  # None: it can dock anywhere
    charge: float = 1.0
    obstacles: dict[str, tuple[float, float, float]] = field(default_factory=dict)
    command: Velocity = field(default_factory=Velocity)
    velocity: Velocity = field(default_factory=Velocity)
    docked: bool = False
    touching: bool = False
    collisions: int = 0  # the times that it drove into something

    def step(self, seconds: float) -> None:
        before, wanted = self.velocity, self.command if self.charge > 0 else Velocity()
        self.velocity = Velocity(
            ramp(before.linear, wanted.linear, self.acceleration * seconds),
            ramp(before.angular, wanted.angular, self.turn_acceleration * seconds),
        )
        travel = (before.linear + self.velocity.linear) / 2 * seconds
        turn = (before.angular + self.velocity.angular) / 2 * seconds
        moved = self.pose.compose(
            Pose(travel * math.cos(turn / 2), travel * math.sin(turn / 2), turn)
        )
        hit = travel != 0 and self._gap(moved.point) < min(self._gap(self.pose.point), 0.0)
        if hit and not self.touching:
            self.collisions += 1
        self.touching = hit
        self.pose = Pose(*self.pose.point, wrap(self.pose.yaw + turn)) if hit else moved
        if travel != 0:
            self.docked = False
        used = (1.0 if travel or turn else _STANDBY) / self.endurance
        rate = 1 / self.charging_time if self.docked else -used
        self.charge = min(max(self.charge + rate * seconds, 0.0), 1.0)

    def dock(self) -> bool:
        """Begin to charge, if the charger is near enough. Driving off ends it."""
        self.docked = self.charger is None or math.dist(self.charger, self.pose.point) < _DOCK_REACH
        return self.docked

    def scan(self) -> Floats:
        """The range at each of `ANGLES`, from the base's centre; inf for none."""
        (x, y, yaw), ranges = self.pose, np.full(len(ANGLES), math.inf)
        bearings = ANGLES + yaw
        if self.occupancy is not None:
            ranges = wall_ranges(self.occupancy, (x, y), bearings, RANGE_MAX)
        for east, north, radius in self.obstacles.values():
            distance = math.hypot(east - x, north - y)
            if distance < RANGE_MAX + radius:
                along = distance * np.cos(bearings - math.atan2(north - y, east - x))
                chord = radius**2 - distance**2 + along**2
                hit = (chord > 0) & (along > 0)
                surface = np.maximum(along[hit] - np.sqrt(chord[hit]), RANGE_MIN)
                ranges[hit] = np.minimum(ranges[hit], surface)
        return np.where(ranges < RANGE_MAX, ranges, math.inf)

    def _gap(self, point: Point) -> float:
        """The metres between the body at a point and what is nearest, where that is small."""
        gaps = [math.dist(point, (x, y)) - radius for x, y, radius in self.obstacles.values()]
        if self.occupancy is not None:
            cells, pixel = self.occupancy.cells[::-1], self.occupancy.resolution
            x, y = ((point[axis] - self.occupancy.origin[axis]) / pixel for axis in (0, 1))
            reach = math.ceil(self.radius / pixel) + 1
            left, bottom = max(int(x) - reach, 0), max(int(y) - reach, 0)
            near = cells[bottom : max(int(y) + reach, 0), left : max(int(x) + reach, 0)]
            rows, columns = np.nonzero(near == OCCUPIED)
            if len(rows):
                east = np.maximum(np.abs(columns + left + 0.5 - x) - 0.5, 0)
                north = np.maximum(np.abs(rows + bottom + 0.5 - y) - 0.5, 0)
                gaps.append(float(np.hypot(east, north).min()) * pixel)
        return min(gaps, default=math.inf) - self.radius
