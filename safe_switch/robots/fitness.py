"""Whether a base, driven by some settings, can do what a scenario's promise assumes."""

from __future__ import annotations

from safe_switch.errors import InputError
from safe_switch.model.places.geometry import Geometry
from safe_switch.robots.drive_settings import DriveSettings

_LATENCY = 0.5  # seconds of each move, for messages and for a turn to settle


def require_floor(geometry: Geometry | None, settings: DriveSettings) -> Geometry:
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


def require_pace(speed: float | None, allowance: float | None, settings: DriveSettings) -> None:
    """Refuse a `world.speed` that cannot be kept, with `allowance` seconds to spare in a move."""
    if speed is None:
        return
    if speed > settings.max_speed:
        raise InputError(
            f"world.speed ({speed:g} m/s) is above the parameter max_speed "
            f"({settings.max_speed:g} m/s), so the robot would be late; lower the first, or raise "
            "the second if the base can go that fast"
        )
    needed = settings.half_turn + speed / settings.max_acceleration + _LATENCY
    if allowance is not None and needed > allowance:
        raise InputError(
            f"world.speed ({speed:g} m/s) cannot be kept: turning round, speeding up and braking "
            f"take {needed:.1f} s, but a move is allowed {allowance:.1f} s for them; raise "
            "world.allowance, or the parameters max_acceleration, max_turn_rate and "
            "max_turn_acceleration"
        )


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
