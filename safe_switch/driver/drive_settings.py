"""The parameters that say how a base is driven, and whether they fit a scenario."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields
from typing import Any

from safe_switch.errors import InputError
from safe_switch.mdp.motion import ON_TIME_FACTOR, Motion
from safe_switch.world.geometry import Geometry

_LATENCY = 0.5  # seconds of each move, for messages and for a turn to settle
_SLOWING_LAG = 0.3  # seconds by which the controller's slowing at a waypoint outlasts the ideal one
_SLOWEST_RATE, _FASTEST_RATE = 10.0, 200.0  # Hz; a stop is noticed within one period


def _setting(default: float | bool, meaning: str, zero_allowed: bool = False) -> Any:
    return field(default=default, metadata={"meaning": meaning, "zero_allowed": zero_allowed})


@dataclass(frozen=True)
class DriveSettings:
    """Metres, radians and seconds. The defaults are slow enough for a TurtleBot 3 or 4."""

    control_rate: float = _setting(20.0, "Commands per second.")
    max_speed: float = _setting(0.2, "m/s.")
    max_acceleration: float = _setting(0.5, "m/s². A stop ignores it.")
    max_turn_rate: float = _setting(1.0, "rad/s.")
    max_turn_acceleration: float = _setting(2.0, "rad/s². A stop ignores it.")
    goal_tolerance: float = _setting(0.05, "Metres from a waypoint that count as there.")
    place_radius: float = _setting(0.3, "Metres from a route's place that count as at it.")
    drive_through: bool = _setting(True, "Do not stop at each waypoint.", True)
    max_deviation: float = _setting(0.15, "Metres off a move's line that end the move.")
    body_radius: float = _setting(0.17, "The robot's true radius in metres, without margin.")
    stop_distance: float = _setting(0.15, "Metres to keep between the body and an obstacle.")
    blocked_timeout: float = _setting(3.0, "Seconds to wait for an obstacle to go.", True)
    max_detour: float = _setting(0.8, "Metres off an edge to pass an obstacle; 0 for never.", True)
    passing_speed: float = _setting(0.12, "m/s while it passes an obstacle.")
    passing_clearance: float = _setting(0.07, "The least metres between body and obstacle then.")
    stall_timeout: float = _setting(2.0, "Seconds that show a stall; 0 for never.", True)
    stall_memory: float = _setting(300.0, "Seconds to remember where the base stalled.", True)
    step_timeout: float = _setting(0.0, "Seconds that a move may take; 0 works it out.", True)
    stay_time: float = _setting(0.0, "Seconds that Stay takes; 0 works it out.", True)
    pose_timeout: float = _setting(0.5, "Seconds after which a pose is stale.")
    scan_timeout: float = _setting(1.0, "Seconds after which a scan is stale.")
    max_dead_reckoning: float = _setting(1.0, "Metres to drive on odometry without a fix.")
    odometry_trusted_for: float = _setting(0.0, "Metres that odometry alone is good for.", True)
    max_position_error: float = _setting(0.7, "Metres of σ that mean lost; 0 for never.", True)
    max_heading_error: float = _setting(0.7, "Radians of σ that mean lost; 0 for never.", True)
    laser_blind_range: float = _setting(0.0, "Metres within which it is blind; 0 learns it.", True)

    def __post_init__(self) -> None:
        for setting in fields(self):
            value, zero_allowed = getattr(self, setting.name), setting.metadata["zero_allowed"]
            if not (0 < value < math.inf or (zero_allowed and value == 0)):
                least = "at least 0" if zero_allowed else "above 0"
                raise InputError(f"parameter {setting.name} must be {least}, not {value:g}")
        if not _SLOWEST_RATE <= self.control_rate <= _FASTEST_RATE:
            raise InputError(
                f"parameter control_rate must be from {_SLOWEST_RATE:g} to {_FASTEST_RATE:g} Hz, "
                f"not {self.control_rate:g}"
            )
        if 0 < self.stall_timeout < 1:
            raise InputError(
                f"parameter stall_timeout must be at least 1 s, or 0, not {self.stall_timeout:g}"
            )
        if self.max_deviation <= self.goal_tolerance:
            raise InputError(
                f"parameter max_deviation ({self.max_deviation:g} m) must be above goal_tolerance "
                f"({self.goal_tolerance:g} m), or moves would end as they begin"
            )

    @property
    def half_turn(self) -> float:
        """The seconds that it takes to turn round on the spot."""
        return math.pi / self.max_turn_rate + self.max_turn_rate / self.max_turn_acceleration

    def stopping_room(self, speed: float) -> float:
        """The metres ahead of the body that must be free, to drive at a speed."""
        return self.stop_distance + speed**2 / (2 * self.max_acceleration)

    def why_lost(self, position_error: float, heading_error: float) -> str | None:
        """Why a localiser with these standard deviations is lost, if it is."""
        for what, error, unit, limit in (
            ("position", position_error, "m", self.max_position_error),
            ("heading", heading_error, "rad", self.max_heading_error),
        ):
            if limit and error > limit:
                return (
                    f"the robot is lost: the localiser's covariance makes its {what} uncertain by "
                    f"{error:.1f} {unit}, over max_{what}_error ({limit:g}); give it a new pose"
                )
        return None


def require_geometry(geometry: Geometry | None, settings: DriveSettings) -> Geometry:
    """The geometry, if a robot can drive by it."""
    if geometry is None or not geometry.to_scale:
        raise InputError(
            "base_driver needs a world with 'map', 'grid' or 'routes', or a graph whose places "
            "have coordinates in metres; this one does not say where its places are"
        )
    if geometry.grid is not None and settings.goal_tolerance > geometry.grid.cell_size / 3:
        raise InputError(
            f"parameter goal_tolerance ({settings.goal_tolerance:g} m) could end a move outside "
            f"its cell; set it to at most a third of the cell size of {geometry.grid.cell_size:g} m"
        )
    return geometry


def require_speed(
    speed: float | None,
    allowance: float | None,
    settings: DriveSettings,
    motion: Motion | None = None,
    cell_size: float | None = None,
) -> None:
    """Refuse a `world.speed` that cannot be kept, with `allowance` seconds to spare in a move.

    A `motion` whose limits were stated allows for turning and speeding up by itself. Routes have
    no `cell_size`.
    """
    if speed is None:
        return
    if speed > settings.max_speed:
        raise InputError(
            f"world.speed ({speed:g} m/s) is above the parameter max_speed "
            f"({settings.max_speed:g} m/s), so the robot would be late; lower the first, or raise "
            "the second if the base can go that fast"
        )
    if motion is not None and motion.stated:
        _require_kinematics(motion, settings, cell_size)
        return
    needed = settings.half_turn + speed / settings.max_acceleration + _LATENCY
    if allowance is not None and needed > allowance:
        raise InputError(
            f"world.speed ({speed:g} m/s) cannot be kept: turning round, speeding up and braking "
            f"take {needed:.1f} s, but a move is allowed {allowance:.1f} s for them; raise "
            "world.allowance, or the parameters max_acceleration, max_turn_rate and "
            "max_turn_acceleration"
        )


def _require_kinematics(motion: Motion, settings: DriveSettings, cell_size: float | None) -> None:
    for key, stated, own, unit in (
        ("acceleration", motion.acceleration, settings.max_acceleration, "m/s²"),
        ("turn_rate", motion.turn_rate, settings.max_turn_rate, "rad/s"),
    ):
        if stated > own:
            raise InputError(
                f"world.{key} ({stated:g} {unit}) is above the parameter max_{key} ({own:g} "
                f"{unit}), so the robot would be late; lower the first, or raise the second if "
                "the base can keep to it"
            )
    # Nominal times have no angular acceleration, and no stop on a straight run.
    needed = motion.turn_rate / settings.max_turn_acceleration
    cause, remedy = "starting and ending a turn", "raise the parameter max_turn_acceleration"
    speed = float(motion.speeds[motion.moves].max())
    if (slowing := _slowing(speed, settings, cell_size)) > needed:
        needed, cause, remedy = slowing, "slowing at each waypoint", "lower world.speed"
    stop = speed / settings.max_acceleration + _LATENCY
    if not settings.drive_through and stop > needed:
        needed, cause, remedy = stop, "stopping at each waypoint", "set the parameter drive_through"
    spare = motion.allowance + (ON_TIME_FACTOR - 1) * motion.nominal_range[0]
    if needed > spare:
        raise InputError(
            f"world.acceleration and world.turn_rate cannot be kept: {cause} takes {needed:.1f} s, "
            f"but the shortest move has {spare:.1f} s to spare; raise world.allowance, or {remedy}"
        )


def _slowing(speed: float, settings: DriveSettings, cell_size: float | None) -> float:
    """The most seconds that a straight move loses, as the robot brakes until it may report.

    On routes, a move may begin `place_radius` before one node and end `goal_tolerance` before the
    next.
    """
    acceleration, tolerance = settings.max_acceleration, settings.goal_tolerance
    braking = speed**2 / (2 * acceleration)
    reach = (
        (settings.place_radius, tolerance)
        if cell_size is None
        else (cell_size / 2 - tolerance,) * 2
    )
    if braking <= min(reach):
        return 0.0
    begins, ends = (min(metres, braking) for metres in reach)
    lost_speeds = (speed - math.sqrt(2 * acceleration * metres) for metres in (begins, ends))
    lost_metres = begins - ends + sum(lost**2 for lost in lost_speeds) / (2 * acceleration)
    return lost_metres / speed + _SLOWING_LAG


def clearance_warning(
    geometry: Geometry, robot_radius: float | None, settings: DriveSettings
) -> str | None:
    """Why paths that were cleared for this radius (None: for none) may lead into a wall."""
    if robot_radius is None and geometry.grid is None:
        return "no map has cleared these routes; give world.map and robot_radius to check them"
    if robot_radius is None:
        return "a drawn grid's diagonals pass the corners of obstacles; use a map to avoid them"
    needed = settings.body_radius + settings.goal_tolerance
    if robot_radius >= needed - 1e-9:
        return None
    return (
        f"world.robot_radius ({robot_radius:g} m) is less than body_radius plus goal_tolerance "
        f"({needed:g} m), so the robot may touch walls; raise it"
    )
