"""A scenario's building as a Gazebo world, in SDF. It refers to no other file."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from safe_switch.driver.pose import Pose
from safe_switch.errors import InputError
from safe_switch.mdp.arrays import Bools
from safe_switch.mdp.states import State
from safe_switch.world.maps.occupancy import OCCUPIED

if TYPE_CHECKING:
    from safe_switch.world.geometry import Geometry
    from safe_switch.world.grid import Grid
    from safe_switch.world.maps.occupancy import OccupancyMap

WORLD = "building"
# Seconds. Gazebo publishes its clock at every step, and each message wakes every node.
STEP = 0.025
WALL_HEIGHT = 1.0  # metres
_SYSTEMS = {
    "physics": "Physics",
    "user-commands": "UserCommands",
    "contact": "Contact",
}
_RENDERING = {"scene-broadcaster": "SceneBroadcaster", "sensors": "Sensors"}


class Box(NamedTuple):
    """It stands on the floor, with its `length` along the heading of its centre's `pose`."""

    pose: Pose
    length: float
    width: float
    height: float = WALL_HEIGHT


def start_pose(geometry: Geometry | None, start: State) -> Pose:
    """At the start's waypoint, facing east."""
    if geometry is None or not geometry.to_scale:
        raise InputError(
            "Gazebo needs to know where the places are. Use a world with 'map', 'grid' or "
            "'routes', or give the graph's places coordinates in metres"
        )
    return Pose(*geometry.position(start), 0.0)


def walls(occupancy: OccupancyMap | None, grid: Grid | None) -> list[Box]:
    """A map's occupied pixels, or else a drawn grid's obstacles and a wall around it."""
    if occupancy is not None:
        return _boxes(occupancy.cells == OCCUPIED, occupancy.resolution, Pose(*occupancy.origin))
    if grid is None:
        return []
    corner = Pose(*grid.origin).compose(Pose(-grid.cell_size, -grid.cell_size, 0.0))
    return _boxes(~np.pad(grid.free, 1), grid.cell_size, corner)


def _boxes(solid: Bools, side: float, corner: Pose) -> list[Box]:
    """Row 0 of `solid` is north, and `corner` is its south-west corner."""
    boxes = []
    for south, north, west, east in _rectangles(solid[::-1]):
        centre = corner.compose(Pose((west + east) * side / 2, (south + north) * side / 2, 0.0))
        boxes.append(Box(centre, (east - west) * side, (north - south) * side))
    return boxes


def _rectangles(solid: Bools) -> Iterator[tuple[int, int, int, int]]:
    """Ranges of rows and columns that tile it. Equal runs in successive rows make one."""
    first_rows: dict[tuple[int, int], int] = {}
    for number, row in enumerate(np.pad(solid, ((0, 1), (1, 1)))):
        borders = np.flatnonzero(row[1:] != row[:-1]).tolist()
        runs = zip(borders[::2], borders[1::2], strict=True)
        going_on = {run: first_rows.pop(run, number) for run in runs}
        for run, first in first_rows.items():
            yield first, number, *run
        first_rows = going_on


def world_sdf(
    boxes: Sequence[Box],
    models: Sequence[str] = (),
    step: float = STEP,
    speed_up: float = 1.0,
    rendering: bool = True,
) -> str:
    """A floor with `boxes` as its walls, whose frame is the map's.

    Without `rendering` there is no lidar, camera or window.
    """
    systems = {**_SYSTEMS, **_RENDERING} if rendering else _SYSTEMS
    plugins = "\n".join(
        f'<plugin filename="gz-sim-{file}-system" name="gz::sim::systems::{name}"/>'
        for file, name in systems.items()
    )
    reach = max(
        (max(map(abs, box.pose.point)) + box.length + box.width for box in boxes), default=0
    )
    side = 2 * max(reach, 50)
    floor = f"<plane><normal>0 0 1</normal><size>{side:.0f} {side:.0f}</size></plane>"
    contents = "\n".join([boxes_sdf("walls", boxes, "0.45 0.5 0.6"), *models])
    return f"""<?xml version="1.0"?>
<sdf version="1.9">
<world name="{WORLD}">
<physics name="default" type="ignored">
  <max_step_size>{step:g}</max_step_size>
  <real_time_factor>{speed_up:g}</real_time_factor>
</physics>
{plugins}
<scene><ambient>0.6 0.6 0.6</ambient><shadows>false</shadows><grid>false</grid></scene>
<light name="sun" type="directional">
  <direction>0.3 0.5 -0.8</direction><diffuse>0.7 0.7 0.7 1</diffuse>
</light>
<model name="floor"><static>true</static><link name="link">
{solid_sdf("floor", floor, "0 0 0 0 0 0", "0.85 0.85 0.82")}
</link></model>
{contents}
</world>
</sdf>
"""


def boxes_sdf(name: str, boxes: Sequence[Box], colour: str) -> str:
    """One model that does not move."""
    solids = "\n".join(
        solid_sdf(
            f"box_{number}",
            f"<box><size>{length:.6g} {width:.6g} {height:.6g}</size></box>",
            f"{pose.x:.4f} {pose.y:.4f} {height / 2:.4f} 0 0 {pose.yaw:.6f}",
            colour,
        )
        for number, (pose, length, width, height) in enumerate(boxes)
    )
    link = f'<link name="link">\n{solids}\n</link>'
    return f'<model name="{name}"><static>true</static>{link}</model>'


def solid_sdf(
    name: str, shape: str, pose: str, colour: str, friction: float = 1.0, axis: str = "0 0 0"
) -> str:
    """A shape that both collides and is seen. Gazebo's lidar sees only visuals.

    Friction is worked out along `axis` and across it, or else along the world's axes.
    """
    body = f"<pose>{pose}</pose><geometry>{shape}</geometry>"
    grip = f"<mu>{friction:g}</mu><mu2>{friction:g}</mu2><fdir1>{axis}</fdir1>"
    surface = f"<friction><ode>{grip}</ode></friction>"
    material = f"<ambient>{colour} 1</ambient><diffuse>{colour} 1</diffuse>"
    return (
        f'  <collision name="{name}">{body}<surface>{surface}</surface></collision>\n'
        f'  <visual name="{name}_visual">{body}<material>{material}</material></visual>'
    )
