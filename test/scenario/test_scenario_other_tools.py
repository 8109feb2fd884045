"""Files as other tools leave them: GIS exports, several floors, masks, Git LFS, other graphs."""

import json
import math

import numpy as np
import pytest
from PIL import Image
from support.command import call
from support.scenario_files import (
    GRID,
    MAP,
    ON_GRAPHML,
    ON_MAP,
    ON_ROUTES,
    load,
    refusal,
    ring,
    route_file,
    write,
    write_map,
    write_routes,
)

from safe_switch import load_scenario
from safe_switch.scenario.geojson import route_graph_text

POINTER = f"version https://git-lfs.github.com/spec/v1\noid sha256:{'0' * 64}\nsize 3215\n"


def with_first_edge(folder, **properties):
    document = ring()
    document["features"][4]["properties"].update(properties)
    write_routes(folder, document)
    return load(folder, ON_ROUTES)


@pytest.mark.parametrize(
    "properties",
    [
        {"metadata": '{"speed_limit": 50}'},
        {"metadata": "{'speed_limit': 50.0, 'lit': True}"},
        {"metadata.abs_speed_limit": 0.25, "metadata": ""},
        {"speed_limit": 50, "metadata": {"speed_limit": None}},
    ],
)
def test_a_limit_is_read_as_a_gis_program_saves_it(tmp_path, properties):
    scenario = with_first_edge(tmp_path, **properties)
    assert scenario.geometry.speed_limits.min() == 0.25 and scenario.notes == ()


@pytest.mark.parametrize(
    "metadata", ['{"speed_limit": 50', [50], {"speedLimit": 50}, {"zone": {"speed_limit": 50}}]
)
def test_a_limit_that_is_not_read_earns_a_note(tmp_path, metadata):
    (note,) = with_first_edge(tmp_path, metadata=metadata).notes
    assert "edge 100" in note and "ignored" in note


def test_nav2s_distance_scorer_finds_a_slow_edge_dearer(tmp_path):
    """It divides the length by `speed_limit`, which it takes as a float, or else by 1."""
    written = route_graph_text(with_first_edge(tmp_path, metadata={"speed_limit": 50}))
    costs = {}
    for feature in json.loads(written)["features"][4:]:
        edge, (line,) = feature["properties"], feature["geometry"]["coordinates"]
        limit = edge.get("metadata", {}).get("speed_limit", 1.0)
        assert type(limit) is float
        costs[edge["startid"], edge["endid"]] = math.dist(*line) / limit
    assert costs[1, 2] == pytest.approx(2 * costs[2, 1])


def write_two_floors(folder, told_by):
    """1, 2 and 3 lie below, with a lift from 3 to 4. Then 5 lies over 2, and 6 beyond 1."""
    points = {1: (0, 0), 2: (5, 0), 3: (10, 0), 4: (10, 0), 5: (5, 0), 6: (5, 20)}
    document = route_file(points, [(1, 2), (2, 3), (3, 4), (4, 5), (5, 6)])
    for node, feature in zip(points, document["features"], strict=False):
        if told_by == "z":
            feature["geometry"]["coordinates"].append(3.0 * (node > 3))
        elif told_by == "floor" or (told_by == "level_name" and node in (3, 4)):
            feature["properties"]["metadata"] = {told_by: int(node > 3)}
    write_routes(folder, document)


@pytest.mark.parametrize("told_by", ["floor", "level_name", "z"])
def test_a_scenario_has_the_floor_of_its_start(tmp_path, told_by):
    write_two_floors(tmp_path, told_by)
    for start, goal, nodes in ((1, 2, "123"), ("{point: [5, 20]}", 5, "456")):
        scenario = load(tmp_path, ON_ROUTES, f"start={start}", f"regions.Far=[{goal}]")
        assert scenario.problem.prior.states == tuple(nodes)
        assert "3 of 6 nodes are left out" in scenario.notes[0]
    for upstairs in ("4", "{point: [5, 15]}", "{box: [4, 9, 6, 11]}"):
        assert "no lift joins" in refusal(tmp_path, ON_ROUTES, f"regions.Far=[{upstairs}]")
    for both in ("{point: [5, 0]}", "{point: [7, 0]}", "{box: [4, -1, 6, 1]}"):
        message = refusal(tmp_path, ON_ROUTES, f"regions.Far=[{both}]")
        assert "node 2 on" in message and "node 5 on" in message and "Give the id" in message


def test_floors_that_the_file_does_not_name(tmp_path):
    write_two_floors(tmp_path, None)
    (note,) = load(tmp_path, ON_ROUTES).notes
    assert "3 → 4 has no length" in note
    assert "nodes 2 and 5" in refusal(tmp_path, ON_ROUTES, "regions.Far=[{point: [5, 0]}]")


def test_a_slope_is_one_floor(tmp_path):
    write_routes(tmp_path, route_file({1: (0, 0, 0), 2: (30, 0, 2)}, [(1, 2)]))
    assert load(tmp_path, ON_ROUTES).notes == ()


@pytest.mark.parametrize(
    ("world", "start", "goal"),
    [
        ("cell_size: 0.5", "[0.5, 1]", "{point: [3.5, 1]}"),
        ("cell_size: 0.5", "[0.5, 1]", "{box: [1.9, 0, 2.1, 2]}"),
        ("cell_size: 0.5", "[2, 1]", "{point: [0.5, 1]}"),
        ("routes: auto, speed: 1", "[2, 1]", "{point: [0.5, 1]}"),
        ("routes: auto, speed: 1", "[0.5, 1]", "{point: [3.5, 1]}"),
        ("routes: routes.geojson, speed: 1", "[0.5, 1]", "3"),
    ],
)
def test_what_the_mask_closes_is_blamed_on_the_mask(tmp_path, world, start, goal):
    write_map(tmp_path, np.full((20, 40), 254))
    mask = np.full((20, 40), 254, np.uint8)
    mask[:, 15:25] = 0
    Image.fromarray(mask).save(tmp_path / "mask.png")
    write(tmp_path / "mask.yaml", MAP.replace("map.png", "mask.png"))
    write_routes(tmp_path, route_file({1: (0.5, 1), 2: (1, 1), 3: (3.5, 1)}, [(1, 2), (2, 3)]))
    world = f"world: {{map: map.yaml, keepout: mask.yaml, robot_radius: 0.2, {world}}}\n"
    text = world + ON_MAP[ON_MAP.index("start:") :]
    message = refusal(tmp_path, text, f"start.point={start}", f"regions.Goal=[{goal}]")
    assert "keep-out mask" in message and "radius" not in message and "wide" not in message


@pytest.mark.parametrize(
    ("scenario", "name"),
    [
        (ON_MAP, "map.png"),
        (ON_MAP, "map.yaml"),
        (ON_MAP.replace("map.yaml", "a.map"), "a.map"),
        (ON_ROUTES, "routes.geojson"),
        (ON_GRAPHML, "graph.graphml"),
        (POINTER, "s.yaml"),
    ],
)
def test_a_git_lfs_pointer_is_named(tmp_path, scenario, name):
    write_map(tmp_path, np.full((9, 9), 254))
    write(tmp_path / name, POINTER)
    assert f"{name}:1: this is a Git LFS pointer" in refusal(tmp_path, scenario)


def test_a_stored_run_may_be_a_git_lfs_pointer(tmp_path):
    write(tmp_path / "run.sqlite", POINTER)
    assert "git lfs pull" in call("export", tmp_path).err


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.json", '{"layouts": [{"nodes": [{"nodeId": "a"}], "edges": []}]}', "VDA 5050"),
        ("a.json", '{"nodes": [{"id": 0}], "links": []}', "node-link"),
        ("a.xml", '<?xml version="1.0"?><model name="a"><point name="p"/></model>', "openTCS"),
        ("a.osm", '<osm version="0.6"></osm>', "Lanelet2"),
        ("a.dot", "digraph G { a -> b }", "Graphviz"),
        ("a.shp", "\0\0'\n\0\0\0\0", "shapefile"),
    ],
)
def test_another_tools_graph_is_named(tmp_path, name, text, words):
    write(tmp_path / name, text)
    assert words in refusal(tmp_path, text)
    for key in ("routes", "graph", "map"):
        message = refusal(tmp_path, GRID, f"world={{{key}: {tmp_path / name}}}")
        assert words in message and "a format that is not read" in message


def test_a_file_is_known_by_what_it_holds(tmp_path):
    graph = write(tmp_path / "a.json", json.dumps(ring()))
    assert "belongs under world.routes" in refusal(tmp_path, GRID, f"world={{graph: {graph}}}")
    other = write(tmp_path / "a.yaml", "waypoints: [[0, 0]]")
    assert "not read" in refusal(tmp_path, ON_ROUTES, f"world.routes={other}")


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("package://nav/map.yaml", None, "is not expanded here"),
        ("$(find-pkg-share nav)/map.yaml", None, "is not expanded here"),
        ("map", None, "Did you mean map.yaml?"),
        ("link.yaml", None, "links to gone.yaml"),
        ("a.jpg", "\xff", "this is an image"),
        ("a.posegraph", "\0", "map_saver_cli"),
        ("a.yaml", "", "the file is empty"),
        ("a.yaml", f"<<<<<<< HEAD\n{MAP}=======\n>>>>>>> new\n", "a.yaml:1: a merge conflict"),
        ("a.yaml", "<!DOCTYPE html>\n<html></html>", "Download the raw file"),
        ("a.yaml", "amcl:\n  ros__parameters: {}\n", "a ROS node's parameters"),
    ],
)
def test_what_is_no_map_is_refused_for_what_it_is(tmp_path, name, text, words):
    write(tmp_path / "map.yaml", MAP)
    (tmp_path / "link.yaml").symlink_to("gone.yaml")
    if text is not None:
        write(tmp_path / name, text)
    assert words in refusal(tmp_path, ON_MAP.replace("map.yaml", name))


def test_only_another_speed_puts_a_simulation_off_its_times():
    long = "task.formula=[Desk]^[0,8h]"
    plain = [long, "world.acceleration=null", "world.turn_rate=null"]
    scenario = load_scenario("courier", plain)
    assert scenario.truth.within_prior and not any("speed" in note for note in scenario.notes)
    assert (
        "simulation.speed" in load_scenario("courier", [*plain, "simulation.speed=0.1"]).notes[-1]
    )
