"""The parameters of `base_driver` that say what it is connected to, and how all are declared."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

from safe_switch.driver.dead_reckoning import read_start_pose
from safe_switch.driver.drive_settings import DriveSettings
from safe_switch.errors import InputError
from safe_switch.ros.keep_out import KEEP_OUT_TOPIC
from safe_switch.ros.nodes import BaseNode, require_topic


def _parameter(default: str | float, meaning: str, *choices: str) -> Any:
    return field(default=default, metadata={"meaning": meaning, "choices": choices})


@dataclass(frozen=True)
class Wiring:
    """Topics, frames and message types. A topic whose default is empty is optional."""

    pose_source: str = _parameter(
        "auto",
        "Where the pose comes from; auto is tf where tf2_ros exists, else amcl.",
        *("auto", "tf", "amcl", "odometry", "pose", "pose_with_covariance"),
    )
    pose_topic: str = _parameter("", "Empty for amcl_pose with amcl, and pose otherwise.")
    covariance_topic: str = _parameter(
        "amcl_pose", "With tf, where the localiser says how sure it is."
    )
    odom_topic: str = _parameter("odom", "Odometry, for the sources amcl and odometry.")
    start_pose: str = _parameter("", "With odometry alone: 'x y yaw' on the map where it read 0.")
    floor: str = _parameter("", "The floor that the robot begins on; empty for that of the start.")
    map_frame: str = _parameter("map", "The frame in which the scenario is laid out.")
    base_frame: str = _parameter("base_link", "The robot's frame, with x forward.")
    motion: str = _parameter("cmd_vel", "Steer the base, or send goals.", "cmd_vel", "nav2")
    cmd_vel_topic: str = _parameter("cmd_vel", "Where velocities go.")
    cmd_vel_type: str = _parameter(
        "auto", "Their type; auto is the subscriber's.", "auto", "twist", "twist_stamped"
    )
    emergency_stop_topic: str = _parameter("emergency_stop", "Bool: true holds the robot.")
    bumper_topic: str = _parameter("bumper", "Bool: true while the bumper is pressed.")
    cliff_topic: str = _parameter("cliff", "Bool: true while a sensor sees a drop.")
    keepout_topic: str = _parameter(KEEP_OUT_TOPIC, "OccupancyGrid: 100 closes; empty for none.")
    enabled_file: str = _parameter("", "A file that remembers enable and stop across restarts.")
    reward_topic: str = _parameter("", "Float64; empty for the scenario's rewards.")
    scan_topic: str = _parameter("", "LaserScan; empty to drive without an obstacle stop.")
    laser_x: float = _parameter(0.0, "Metres from the base forward to the laser, without TF.")
    laser_y: float = _parameter(0.0, "Metres from the base left to the laser, without TF.")
    laser_yaw: float = _parameter(0.0, "Radians from forward to the scan's angle 0, without TF.")
    laser_pitch: float = _parameter(0.0, "Radians that the laser looks down, without TF.")
    laser_roll: float = _parameter(0.0, "Radians about its x axis, π upside down, without TF.")
    laser_min_range: float = _parameter(0.0, "Metres within which returns are the robot itself.")

    def __post_init__(self) -> None:
        read_start_pose(self.start_pose)
        for entry in fields(self):
            name, value, choices = entry.name, getattr(self, entry.name), entry.metadata["choices"]
            if choices and value not in choices:
                raise InputError(
                    f"parameter {name} must be one of {', '.join(choices)}, not {value!r}"
                )
            if name.endswith("_frame") and (not value or value.startswith("/")):
                raise InputError(
                    f"parameter {name} must name a frame, with no leading '/', not {value!r}"
                )
            if name.endswith("_topic") and (value or entry.default):
                require_topic(name, value)


Group = TypeVar("Group", Wiring, DriveSettings)


def declare(node: BaseNode, group: type[Group]) -> Group:
    """Declare each field as a parameter, and gather the values."""
    defaults = group()
    values = {
        entry.name: node.parameter(
            entry.name, getattr(defaults, entry.name), entry.metadata["meaning"]
        )
        for entry in fields(group)
    }
    return group(**values)
