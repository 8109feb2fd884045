import numpy as np
import pytest
from support.scenario_files import GRID, ON_MAP, refusal, write, write_map

from safe_switch.scenario.load import read_coverage

ROUTES = "world={map: %s, robot_radius: 0.2, routes: auto, speed: 0.5}"


@pytest.fixture
def scenario(tmp_path):
    """Two rooms of 2 m², with a wall between them."""
    pixels = np.full((10, 41), 254)
    pixels[:, 20] = 0
    write_map(tmp_path, pixels)
    return write(tmp_path / "s.yaml", ON_MAP)


@pytest.mark.parametrize("routes", [False, True])
def test_a_refused_scenario_still_shows_its_lost_floor(scenario, routes):
    changes = ["regions.Far={point: [3, 0.5]}", *[ROUTES % scenario.with_name("map.yaml")] * routes]
    assert "regions.Far" in refusal(scenario.parent, ON_MAP, *changes)
    found = read_coverage(scenario, changes)
    (patch,) = found.patches
    assert patch.area == pytest.approx(2, abs=0.1) and found.lost.sum() == round(100 * patch.area)
    assert (found.grid is None) == routes and not found.lost[:, :21].any()


@pytest.mark.parametrize("change", ["world.robot_radius=9", "start.point=[50, 0]", "start=Dock"])
def test_the_map_is_shown_where_no_grid_can_be_laid(scenario, change):
    found = read_coverage(scenario, [change])
    assert found.occupancy.cells.shape == (10, 41) and found.grid is None and not found.patches


@pytest.mark.parametrize("content", [GRID, "world: [", "world: {map: gone.yaml}"])
def test_without_a_map_there_is_no_survey(tmp_path, content):
    assert read_coverage(write(tmp_path / "s.yaml", content)) is None
