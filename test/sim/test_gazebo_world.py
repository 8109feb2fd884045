"""The world that is written for Gazebo, read back as XML. None of this needs Gazebo."""

from xml.etree import ElementTree

import numpy as np
import pytest
from support.command import call

from safe_switch import load_scenario
from safe_switch.sim.gazebo_install import what_to_install
from safe_switch.sim.gazebo_world import walls, world_sdf
from safe_switch.world.maps.occupancy import OCCUPIED, OccupancyMap


def cover(sdf, points):
    """How many of the walls' collision boxes hold each point (x, y)."""
    count = np.zeros(points.shape[:-1], int)
    for wall in ElementTree.fromstring(sdf).iterfind(".//model[@name='walls']//collision"):
        x, y, _, _, _, yaw = map(float, wall.findtext("pose").split())
        length, width, _ = map(float, wall.findtext(".//size").split())
        local = (points @ [1, 1j] - complex(x, y)) * np.exp(-1j * yaw)
        count += (abs(local.real) < length / 2) & (abs(local.imag) < width / 2)
    return count


def centres(occupancy):
    rows, columns = np.indices(occupancy.cells.shape)
    x, y, yaw = occupancy.origin
    local = (columns + 0.5 + 1j * (len(rows) - rows - 0.5)) * occupancy.resolution
    points = complex(x, y) + local * np.exp(1j * yaw)
    return np.stack([points.real, points.imag], axis=-1)


def test_the_walls_cover_each_occupied_pixel_once():
    cells = np.random.default_rng(0).choice([-1, 0, 100, 100], (9, 14))
    occupancy = OccupancyMap(cells, 0.05, (-3.0, 2.0, 0.7))
    sdf = world_sdf(walls(occupancy, None))
    assert (cover(sdf, centres(occupancy)) == (cells == OCCUPIED)).all()


def test_the_command_writes_the_building_with_no_other_file(tmp_path):
    file, occupancy = tmp_path / "office.sdf", load_scenario("courier").occupancy
    assert call("gazebo", "courier", "--robot", "--step=0.002", "--out", file).status == 0
    sdf = file.read_text()
    assert (cover(sdf, centres(occupancy)) == (occupancy.cells == OCCUPIED)).all()
    root = ElementTree.fromstring(sdf)
    assert root.findtext(".//model[@name='robot']/pose").startswith("0.7500 0.7500 ")
    assert root.findtext(".//max_step_size") == "0.002" and root.find(".//uri") is None

    again = call("gazebo", "courier", "--out", file)
    assert again.status == 2 and "exists already" in again.err and file.read_text() == sdf


def test_a_drawn_grid_has_its_obstacles_and_a_wall_around_it():
    ran, grid = call("gazebo"), load_scenario().grid
    assert "robot" not in ran.out and "spawn your robot" in ran.err
    rows, columns = np.indices(np.add(grid.free.shape, 2)) - 1
    points = np.stack(grid.to_map(rows, columns), axis=-1)
    assert (cover(ran.out, points) == ~np.pad(grid.free, 1)).all()


@pytest.mark.parametrize(
    ("words", "complaint"),
    [(["errands"], "needs to know where the places are"), (["--step=nan"], "must be seconds")],
)
def test_refusals(words, complaint):
    ran = call("gazebo", *words)
    assert ran.status == 2 and complaint in ran.err and not ran.out


def test_what_is_absent_is_named(tmp_path, monkeypatch):
    for name in ("PATH", "AMENT_PREFIX_PATH"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.setenv("ROS_DISTRO", "kilted")
    index = tmp_path / "share/ament_index/resource_index/packages"
    index.mkdir(parents=True)
    (index / "ros_gz_bridge").touch()
    advice = what_to_install(["ros_gz_bridge", "nav2_amcl"])
    assert "Gazebo Harmonic" in advice
    assert "'sudo apt install ros-kilted-ros-gz ros-kilted-nav2-amcl'" in advice
