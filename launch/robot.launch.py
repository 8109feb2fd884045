"""The planner, the driver of a real base and its watchdog, watched in RViz.

See docs/reference/launch.md.
"""

from pathlib import Path
from typing import Any

from launch.actions import LogInfo

from safe_switch.ros.launching.launch_arguments import NO_FOLDER, ROBOT, default_folder, robot_file
from safe_switch.ros.launching.launcher import Launcher, describe, shipped
from safe_switch.ros.parameter_file import parameters_for


def start(launcher: Launcher) -> list[Any]:
    values, namespace = launcher.values, launcher.namespace
    file = Path(values["params"] or shipped("base_driver.yaml"))
    driver = f"{namespace.rstrip('/')}/base_driver"
    parameters = parameters_for(driver, file)
    frame, enabled = parameters.get("map_frame"), parameters.get("enabled")
    advice = f"To let the robot move: ros2 service call {driver}/enable std_srvs/srv/Trigger"
    if enabled and str(enabled.text).lower() not in ("false", "no", "n", "off", "0"):
        advice = f"{file} sets 'enabled', so the robot moves without being asked"
    out = values["out"] or default_folder(launcher.scenario.name, namespace, values["use_sim_time"])
    map_frame = frame.text if frame and frame.text else "map"
    planner = launcher.planner(out, {"map_frame": map_frame}, [file])
    memory = ""  # even if the parameter file names one: only this argument lets it move unasked
    if values["move_after_restart"]:
        memory = robot_file("base_driver.enabled", namespace, values["use_sim_time"])
        advice += f". Once enabled, it stays so through restarts until {driver}/stop is called"
    return [
        LogInfo(msg="The run is not stored." if out == NO_FOLDER else f"The run's folder is {out}"),
        LogInfo(msg=advice),
        *launcher.viewers(map_frame, on_robot=True),
        *launcher.web(),
        launcher.watchdog(),
        launcher.robot("base_driver", {"enabled_file": memory}, [file], {"enabled": False}),
        planner,
    ]


def generate_launch_description() -> Any:
    return describe(ROBOT, start)
