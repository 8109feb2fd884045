"""A robot in Gazebo, in the scenario's own building, watched in RViz. See docs/guides/gazebo.md."""

import math
from pathlib import Path
from typing import Any

from safe_switch.driver.drive_settings import DriveSettings
from safe_switch.errors import InputError
from safe_switch.ros.launching.gazebo import simulation
from safe_switch.ros.launching.launch_arguments import GAZEBO
from safe_switch.ros.launching.launcher import Launcher, describe, shipped
from safe_switch.ros.parameter_file import Setting, parameters_for
from safe_switch.sim.gazebo_robot import COMMAND, RADII

# What the simulated robot decides, whatever a parameter file for a real one says.
WIRING = {
    "enabled": True,
    "enabled_file": "",
    "pose_source": "tf",
    "covariance_topic": "amcl_pose",
    "odom_topic": "odom",
    "map_frame": "map",
    "base_frame": "base_link",
    "motion": "cmd_vel",
    "cmd_vel_topic": COMMAND.ros_topic_name,
    "cmd_vel_type": "twist",
    "scan_topic": "scan",
    "reward_topic": "",
}


def body_radius(setting: Setting | None) -> float:
    if setting is None:
        return DriveSettings().body_radius
    try:
        radius = float(setting.text or "")
    except ValueError:
        radius = math.nan
    if not RADII[0] <= radius <= RADII[1]:
        raise InputError(
            f"{setting.place}: for the robot in Gazebo, set body_radius to metres "
            f"from {RADII[0]:g} to {RADII[1]:g}"
        )
    return radius


def start(launcher: Launcher) -> list[Any]:
    values, scenario = launcher.values, launcher.scenario
    values["use_sim_time"] = True
    scenario.require_truth()  # whose rewards the driver reports
    file = Path(values["params"] or shipped("base_driver.yaml"))
    given = parameters_for(f"{launcher.namespace.rstrip('/')}/base_driver", file)
    speed = {"max_speed": scenario.speed} if scenario.speed and not values["params"] else {}
    return [
        *simulation(launcher, body_radius(given.get("body_radius"))),
        *([launcher.job_server()] if scenario.jobs and values["jobs"] else []),
        *launcher.viewers(on_robot=True),
        *launcher.web(),
        launcher.watchdog(),
        launcher.robot("base_driver", {**WIRING, **speed}, [file]),
        launcher.planner(values["out"], {"map_frame": "map", "order_stream": True}),
    ]


def generate_launch_description() -> Any:
    return describe(GAZEBO, start)
