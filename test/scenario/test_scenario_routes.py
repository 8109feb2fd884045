"""Nav2's route graphs, and places on them."""

import json
import math
import shutil
from pathlib import Path

import numpy as np
import pytest
from support.scenario_files import (
    MAP,
    ON_ROUTES,
    load,
    meaning,
    move,
    refusal,
    ring,
    route_file,
    write,
    write_map,
    write_routes,
)

from safe_switch import InputError, load_scenario
from safe_switch.scenario import geojson
from safe_switch.scenario.load import EXAMPLES

SHARED = Path(__file__).resolve().parents[3] / "shared" / "maps"
NODE, EDGE = 0, 4  # the features of node 1, and of the edge from 1 to 2, in `ring`


def edges(scenario):
    states = scenario.problem.prior.states
    return {(states[tail], states[head]) for tail, head in scenario.geometry.edges}


def changed(feature, part="properties", **values):
    document = ring()
    document["features"][feature][part].update(values)
    return document


@pytest.fixture
def folder(tmp_path):
    write_routes(tmp_path, ring())
    return tmp_path


def test_a_node_is_a_place_and_an_edge_goes_one_way(tmp_path):
    points = {1: (0, 0), 2: (3, 4), 7: (3, 0)}
    write_routes(tmp_path, route_file(points, [(1, 2)], one_way=[(2, 7), (7, 1), (7, 1), (7, 7)]))
    scenario = load(tmp_path, ON_ROUTES)
    assert scenario.problem.prior.states == ("1", "2", "7") and scenario.notes == ()
    assert edges(scenario) == {("1", "2"), ("2", "1"), ("2", "7"), ("7", "1")}
    geometry = scenario.geometry
    assert geometry.path("2", move(scenario, "2", "7")) == [(3, 4), (3, 0)]
    assert geometry.path("2", "Stay") == [(3, 4)] and geometry.state_at(2.5, 0.5) == "7"


@pytest.mark.parametrize(
    "document",
    [
        changed(EDGE, "geometry", type="MultiLineString", coordinates=[[[5, 5], [6, 6]]]),
        changed(EDGE, "geometry", type="MultiLineString", coordinates=None),  # as Nav2 saves it
        changed(EDGE, id=101, cost=10.0, overridable=False, metadata={"speed_limit": 0}),
        changed(EDGE, startid=1.0, metadata=None),
        changed(NODE, frame="/map"),
        changed(NODE, frame=None, id="1"),
        changed(NODE, "geometry", coordinates=[0, 0, 1.5]),
        {**ring(), "crs": {"properties": {"name": "urn:ogc:def:crs:OGC:1.3:CRS84"}}},
        {"features": [*ring()["features"][4:], {"geometry": None}, *ring()["features"][:4]]},
        {"features": [*ring()["features"], {"geometry": {"type": "Polygon"}}]},
    ],
)
def test_forms_that_mean_the_same(folder, document):
    plain = load(folder, ON_ROUTES)
    write_routes(folder, document)
    other = load(folder, ON_ROUTES)
    assert meaning(other) == meaning(plain) and other.notes == ()
    assert (other.problem.prior.timing.longest == plain.problem.prior.timing.longest).all()


@pytest.mark.parametrize(
    ("metadata", "seconds"),
    [
        ({"speed_limit": 50}, 40),
        ({"abs_speed_limit": 0.1}, 100),
        ({"abs_speed_limit": 2.0}, 20),
        ({"abs_speed_limit": 0.4, "speed_limit": 40.0}, 50),
    ],
)
def test_a_speed_limit_slows_its_own_edge(tmp_path, metadata, seconds):
    write_routes(tmp_path, changed(EDGE, metadata=metadata))
    scenario = load(tmp_path, ON_ROUTES)
    prior = scenario.problem.prior
    there, back = (prior.actions.index(move(scenario, *pair)) for pair in ("12", "21"))
    assert prior.timing.shortest[0, there, 0] == seconds and prior.timing.shortest[1, back, 0] == 20


@pytest.mark.parametrize(
    ("document", "words"),
    [
        (changed(EDGE, metadata={"speed_limit": 0.85}), "read as 0.85%"),
        (changed(EDGE, operations={"door": {"type": "open_door"}}), "not carried out"),
        (changed(EDGE, "geometry", coordinates=[[0, 0], [5, 1], [10, 0]]), "taken as straight"),
    ],
)
def test_what_may_surprise_is_noted(tmp_path, document, words):
    write_routes(tmp_path, document)
    (note,) = load(tmp_path, ON_ROUTES).notes
    assert "edge 100" in note and words in note


@pytest.mark.parametrize(
    ("document", "words"),
    [
        (changed(EDGE, endid=9), "edge 100 (feature 5) has the endid 9, which is no node"),
        (changed(EDGE, startid=None), "has no 'startid'"),
        (changed(EDGE, metadata={"speed_limit": "slow"}), "in per cent"),
        (changed(EDGE, metadata={"abs_speed_limit": -1}), "in m/s"),
        (changed(1, id=1), "node 1 (feature 2) repeats the id"),
        (changed(NODE, id=1.5), "Give a whole number"),
        (changed(NODE, frame="odom"), "is in the frame 'odom'"),
        (changed(NODE, "geometry", coordinates=[0, math.nan]), "Give [x, y] in metres"),
        (changed(NODE, "geometry", coordinates=["0", "0"]), "without quotes"),
        (route_file({1: (-122.41, 37.77), 2: (-122.4101, 37.7701)}, [(1, 2)]), "degrees"),
        ({"features": ring()["features"][:4]}, "has no edge"),
        ([], "no list of 'features'"),
    ],
)
def test_faults_in_a_route_graph(tmp_path, document, words):
    write_routes(tmp_path, document)
    message = refusal(tmp_path, ON_ROUTES)
    assert "routes.geojson" in message and words in message


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('{\n"features": [,]}', "geojson:2: not valid JSON"),
        ("[" * 200_000, "nested deeper"),
        ("\n", "is empty"),
    ],
    ids=["syntax", "depth", "empty"],
)
def test_a_file_that_is_no_json(tmp_path, text, words):
    write(tmp_path / "routes.geojson", text)
    assert words in refusal(tmp_path, ON_ROUTES)


def test_a_file_past_the_limits(folder, monkeypatch):
    monkeypatch.setattr("safe_switch.limits.STATES", 3)
    assert "more nodes than the limit of 3" in refusal(folder, ON_ROUTES)
    with (folder / "routes.geojson").open("ab") as file:
        file.truncate(geojson.ROUTE_FILE_BYTES + 1)
    assert "larger than the limit of 33,554,432 bytes" in refusal(folder, ON_ROUTES)


def test_another_frame_can_be_vouched_for(tmp_path):
    write_routes(tmp_path, changed(NODE, frame="site"))
    assert load(tmp_path, ON_ROUTES, "world.frame=site").geometry.position("1") == (0, 0)


@pytest.mark.parametrize(
    ("point", "name", "position", "noted"),
    [
        ([9.9, 0.1], "2", (10, 0), False),
        ([9.3, 0], "2", (10, 0), True),
        ([6, 0.1], "1-2.1", (6, 0), False),
        ([6, -2], "1-2.1", (6, 0), True),
    ],
)
def test_a_point_is_a_node_nearby_or_is_cut_into_an_edge(folder, point, name, position, noted):
    scenario = load(folder, ON_ROUTES, f"regions.Far=[{{point: {point}}}]")
    assert scenario.regions == {"Far": [name]} and scenario.geometry.position(name) == position
    assert bool(scenario.notes) == noted


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("start=9", "no node '9'"),
        ("start=[0, 0]", "a node's id or {point"),
        ("regions.Far=[1.5, 2.0]", "For metres write {point"),
        ("regions.Far=[[1, 2]]", "a node's id, {point"),
        ("regions.Far={point: [30, 0]}", "20 m from any route"),
        ("regions.Far={box: [4, 1, 5, 2]}", "no route passes through"),
        ("world.speed=null", "needs 'speed'"),
        ("world.robot_radius=0.2", "without a map"),
        ("world.routes=auto", "Add world.map"),
        ("world.grid=..", "exactly one of"),
    ],
)
def test_faults_in_places_and_keys(folder, override, words):
    assert words in refusal(folder, ON_ROUTES, override)


def way(scenario, tail, head):
    prior = scenario.problem.prior
    pair = prior.index[tail], prior.actions.index(move(scenario, tail, head))
    (labels,) = {prior.timing.ways[number] for number in prior.timing.passing[pair]}
    return labels


def test_a_list_of_places_holds_only_at_those(folder):
    assert way(load(folder, ON_ROUTES, "regions.Far=[2, 3]"), "2", "3") == set()


def test_edges_are_cut_just_inside_a_regions_border(folder):
    scenario = load(folder, ON_ROUTES, "regions.Far={box: [3, -1, 6, 1]}")
    assert scenario.regions == {"Far": ["1-2.1", "1-2.2"]}
    assert scenario.geometry.points[4:] == pytest.approx(np.array([[3.15, 0], [5.85, 0]]))
    assert ("1", "2") not in edges(scenario) and scenario.geometry.cuts == {"1-2.1", "1-2.2"}
    assert way(scenario, "1-2.1", "1-2.2") == way(scenario, "1-2.2", "1-2.1") == {"Far"}
    assert way(scenario, "1", "1-2.1") == way(scenario, "1-2.2", "2") == set()


def test_a_regions_shapes_count_as_one_area(folder):
    boxes = "{box: [1, -1, 5, 1]}, {box: [5, -1, 9.7, 1]}, {box: [9.6, -1, 9.69, 1]}"
    scenario = load(folder, ON_ROUTES, f"regions.Far=[{boxes}]")
    assert scenario.regions == {"Far": ["1-2.1", "1-2.2"]} and scenario.notes == ()
    assert way(scenario, "1-2.1", "1-2.2") == {"Far"}


def test_the_labels_of_edges_agree_with_matplotlib_on_random_polygons(tmp_path):
    from matplotlib.path import Path as Outline

    draw = np.random.default_rng(0)
    points = dict(enumerate(draw.uniform(0, 20, (8, 2)).tolist(), 1))
    write_routes(tmp_path, route_file(points, [(a, b) for a in points for b in points if a < b]))
    for _ in range(8):
        turns = np.sort(draw.uniform(0, 2 * math.pi, 9))
        corners = 10 + draw.uniform(2, 11, (9, 1)) * np.stack([np.cos(turns), np.sin(turns)], 1)
        scenario = load(tmp_path, ON_ROUTES, f"regions.Far={{polygon: {corners.tolist()}}}")
        for tail, head in edges(scenario):
            start, end = scenario.geometry.position(tail), scenario.geometry.position(head)
            held = Outline(corners).contains_points(np.linspace(start, end, 400))
            along = np.linspace(0, math.dist(start, end), 400)
            if way(scenario, tail, head):
                assert held.all()
            else:  # only next to a node of the region may an unlabelled edge be in it
                near_tail = (along <= 0.45) & (tail in scenario.regions["Far"])
                near_head = (along[::-1] <= 0.45) & (head in scenario.regions["Far"])
                assert not (held & ~near_tail & ~near_head).any()


def test_rewards_and_events_leave_the_graph_as_it_is(folder):
    scenario = load(
        folder,
        ON_ROUTES,
        "simulation.rewards=[{value: 1, cells: {box: [8, -1, 9, 1]}}]",
        "simulation.events=[{episodes: [0, 1], close: {box: [4, -1, 5, 1]}}]",
    )
    assert scenario.problem.prior.states == ("1", "2", "3", "4")
    assert scenario.truth.rewards.tolist() == [0, 1, 0, 0] and "2, 1 m away" in scenario.notes[0]
    assert set(scenario.truth.events[0].barred) == {("1", "2"), ("2", "1")}


def test_an_edge_that_the_robot_cannot_drive_is_reported_and_left_out(folder):
    pixels = np.full((60, 120), 254)
    pixels[45:48, 60] = 0  # a post 0.2 m from the edge between 1 and 2
    write_map(folder, pixels, MAP.replace("[0.0, 0.0, 0.0]", "[-1, -1, 0]"))
    slim = load(folder, ON_ROUTES, "world.map=" + str(folder / "map.yaml"), "world.robot_radius=.1")
    assert ("1", "2") in edges(slim) and slim.notes == () and slim.occupancy is not None
    on_map = "world.map=" + str(folder / "map.yaml"), "world.robot_radius=0.3"
    wide = load(folder, ON_ROUTES, *on_map)
    assert edges(slim) - edges(wide) == {("1", "2"), ("2", "1")}
    assert "cannot drive 2 of the 8 edges, which are left out: 1 → 2, 2 → 1." in wide.notes[0]
    write_routes(folder, route_file({1: (0, 0), 2: (10, 0), 4: (0, 4)}, [(1, 2), (1, 4)]))
    assert "left out: 1 → 2, 2 → 1. Move the region" in refusal(folder, ON_ROUTES, *on_map)


def test_automatic_routes_reach_the_places_and_can_be_read_back(tmp_path):
    for name in ("office_map.yaml", "office_map.png"):
        shutil.copy(EXAMPLES / name, tmp_path)
    text = (EXAMPLES / "courier.yaml").read_text("utf-8")
    desk = "regions.Desk={box: [4, 4, 5, 5]}"
    made = load(tmp_path, text, "world.routes=auto", desk)
    assert made.geometry.position(made.problem.start) == (0.75, 0.75)
    assert made.geometry.position(made.jobs[0].places[0]) == (1.8, 4.4)

    written = geojson.route_graph_text(made)
    ids = [feature["properties"]["id"] for feature in json.loads(written)["features"]]
    assert len(set(ids)) == len(ids) and all(type(n) is int and n >= 0 for n in ids)
    write(tmp_path / "office_routes.geojson", written)
    read = load(tmp_path, text, desk)
    assert read.geometry.points == pytest.approx(made.geometry.points, abs=1e-5)
    assert np.array_equal(read.geometry.edges, made.geometry.edges)
    assert read.problem.prior.labels == made.problem.prior.labels


def test_speed_limits_are_written_and_a_grid_is_not(tmp_path):
    write_routes(tmp_path, changed(EDGE, metadata={"speed_limit": 50}))
    features = json.loads(geojson.route_graph_text(load(tmp_path, ON_ROUTES)))["features"]
    assert features[EDGE]["properties"]["metadata"] == {"abs_speed_limit": 0.25, "speed_limit": 50}
    with pytest.raises(InputError, match="has no routes"):
        geojson.route_graph_text(load_scenario("starter"))


@pytest.mark.skipif(not SHARED.is_dir(), reason="Nav2's graphs are not in ../shared/maps")
@pytest.mark.parametrize(("name", "nodes", "count"), [("depot", 34, 78), ("turtlebot3", 20, 64)])
def test_nav2s_own_graphs(tmp_path, name, nodes, count):
    scenario = load(tmp_path, ON_ROUTES, f"world.routes={SHARED}/{name}_graph.geojson")
    assert (len(scenario.problem.prior.states), len(edges(scenario))) == (nodes, count)
    assert scenario.notes == ()
