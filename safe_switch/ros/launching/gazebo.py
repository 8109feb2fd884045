"""The processes of a robot in Gazebo: the simulator, its bridge, and AMCL if it is wanted."""

from __future__ import annotations

import os
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from launch.actions import LogInfo
from launch.logging import launch_config
from PIL import Image

from safe_switch.driver.pose import Pose
from safe_switch.errors import InputError
from safe_switch.ros.launching.launcher import Launcher
from safe_switch.sim import gazebo_robot as robot
from safe_switch.sim.gazebo_install import what_to_install
from safe_switch.sim.gazebo_world import start_pose, walls, world_sdf
from safe_switch.world.maps.occupancy import FREE, OCCUPIED, OccupancyMap

_AMCL_PACKAGES = ("nav2_amcl", "nav2_map_server", "nav2_lifecycle_manager")


def simulation(launcher: Launcher, radius: float) -> list[Any]:
    """Its files are written beside the launch's logs."""
    scenario, values = launcher.scenario, launcher.values
    start, amcl = start_pose(scenario.geometry, scenario.problem.start), values["pose"] == "amcl"
    if amcl and scenario.occupancy is None:
        raise InputError(f"{scenario.name}: AMCL needs world.map. Add one, or use pose:=true")
    if advice := what_to_install(["ros_gz_bridge", *(_AMCL_PACKAGES if amcl else ())]):
        raise InputError(advice)

    folder = Path(tempfile.mkdtemp(prefix="gazebo_", dir=launch_config.log_dir))
    world, bridge = folder / "world.sdf", folder / "bridge.yaml"
    boxes, models = walls(scenario.occupancy, scenario.grid), [robot.robot_sdf(start, radius)]
    world.write_text(world_sdf(boxes, models, speed_up=values["speed_up"]), encoding="utf-8")
    topics = [robot.CLOCK, robot.COMMAND, robot.SCAN, robot.ODOMETRY, robot.TRUE_POSE]
    topics += [robot.CONTACTS, robot.ODOMETRY_TF if amcl else robot.TRUE_TF]
    bridge.write_text(robot.bridge_config(topics), encoding="utf-8")

    # Gazebo's topics know no ROS domain, so two launches would otherwise drive each other's robot.
    partition = os.environ.get("GZ_PARTITION", f"safe_switch_{os.getpid()}")
    environment = {"GZ_PARTITION": partition, "GZ_IP": os.environ.get("GZ_IP", "127.0.0.1")}
    display = bool(os.environ.get("DISPLAY"))
    server = ["gz", "sim", "-s", "-r", *([] if display else ["--headless-rendering"]), str(world)]
    settings = " ".join(f"{name}={value}" for name, value in environment.items())
    actions = [
        LogInfo(msg=f"The world is {world}. For gz commands, set {settings}"),
        launcher.program("gazebo", server, environment),
        launcher.other_node(
            "ros_gz_bridge", "parameter_bridge", {"config_file": str(bridge)}, environment
        ),
    ]
    if values["gui"] and display:
        window = ["gz", "sim", "-g"]
        actions.append(launcher.program("gazebo_gui", window, environment, required=False))
    if amcl and scenario.occupancy is not None:
        actions += _localisation(launcher, _write_map(scenario.occupancy, folder), start)
    return actions


def _localisation(launcher: Launcher, map_file: Path, start: Pose) -> list[Any]:
    amcl = {
        "use_sim_time": True,
        "base_frame_id": "base_link",
        "set_initial_pose": True,
        **{f"initial_pose.{name}": float(value) for name, value in start._asdict().items()},
    }
    manager = {"autostart": True, "node_names": ["map_server", "amcl"], "bond_timeout": 0.0}
    return [
        launcher.other_node("nav2_map_server", "map_server", {"yaml_filename": str(map_file)}),
        launcher.other_node("nav2_amcl", "amcl", amcl),
        launcher.other_node("nav2_lifecycle_manager", "lifecycle_manager", manager),
    ]


def _write_map(occupancy: OccupancyMap, folder: Path) -> Path:
    """The map as the scenario read it, so that AMCL's walls are Gazebo's."""
    cells = occupancy.cells
    greys = np.select([cells == OCCUPIED, cells == FREE], [0, 254], 205).astype(np.uint8)
    Image.fromarray(greys).save(folder / "map.pgm")
    description = {
        "image": "map.pgm",
        "resolution": float(occupancy.resolution),
        "origin": [float(value) for value in occupancy.origin],
        "negate": 0,
        "occupied_thresh": 0.65,
        "free_thresh": 0.196,
    }
    (folder / "map.yaml").write_text(yaml.safe_dump(description), encoding="utf-8")
    return folder / "map.yaml"
