"""`draw` shows places where a scenario will find them, and the tutorial that uses it loads."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from support.command import call
from support.order_site import site_file

from safe_switch import load_scenario
from safe_switch.reports.check_pictures import site_figure
from safe_switch.world.maps.occupancy import FREE, UNKNOWN, OccupancyMap
from safe_switch.world.routes import RouteGraph

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "safe_switch" / "examples"


def test_the_axes_are_in_the_map_frame():
    cells = np.full((40, 60), UNKNOWN, np.int8)
    cells[4:10, 20:50] = FREE  # row 0 is north
    (axes,) = site_figure(OccupancyMap(cells, 0.5, (-10.0, 100.0, 0.0)), None).axes
    assert (axes.get_xlim(), axes.get_ylim()) == ((0, 15), (115, 118))

    (axes,) = site_figure(None, RouteGraph.two_way([(3, -7), (9, -7)], [(0, 1)])).axes
    assert {text.get_text(): text.xy for text in axes.texts} == {"0": (3, -7), "1": (9, -7)}


def test_one_floor_is_drawn(tmp_path):
    routes, picture = EXAMPLES / "hospital_routes.yaml", tmp_path / "floor.png"
    assert call("draw", "--routes", routes, "--floor", "L2", "--plot", picture).status == 0
    with Image.open(picture) as image:
        assert image.width > image.height


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "Give --map, --routes or both"),
        ("--routes hospital_routes.yaml", "floors: L1, L2"),
        ("--routes hospital_routes.yaml --floor L3", "floors: L1, L2"),
        ("--routes office_routes.geojson --floor L1", "Leave --floor out"),
        ("--map office_map.png", "Name the YAML file"),
        ("--map office_routes.geojson", "belongs under world.routes"),
    ],
)
def test_refusals(words, message, tmp_path, monkeypatch):
    monkeypatch.chdir(EXAMPLES)
    ran = call("draw", *words.split(), "--plot", tmp_path / "site.png")
    assert ran.status == 2
    assert message in ran.err


@pytest.mark.parametrize("routes", ["auto", "office_routes.geojson"])
def test_the_scenario_of_the_tutorial(routes, tmp_path, monkeypatch):
    page = (ROOT / "docs/tutorials/first_order.md").read_text(encoding="utf-8")
    (text,) = re.findall(r"^```yaml\n(.*?)^```", page, re.MULTILINE | re.DOTALL)
    monkeypatch.chdir(tmp_path)
    for path in EXAMPLES.glob("office_*"):
        shutil.copy(path, tmp_path)
    Path("site.yaml").write_text(text, encoding="utf-8")
    scenario = load_scenario("site.yaml", [f"world.routes={routes}"])
    assert scenario.orders is not None
    assert {"Dock", "Mail", "Desk"} <= set(scenario.regions)
    assert not scenario.notes


def test_check_draws_no_bound_for_orders(tmp_path):
    picture = tmp_path / "check.svg"
    assert call("check", site_file(tmp_path), "--plot", picture).status == 0
    drawn = picture.read_text(encoding="utf-8")
    assert "The places" in drawn
    assert "proved probability" not in drawn
