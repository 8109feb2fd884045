"""Open-RMF's graphs, doors, lifts and floors."""

import json
from pathlib import Path

import numpy as np
import pytest
import yaml
from support.buildings import BUILDING, building, write_building
from support.driver_worlds import action_to, write_map
from support.scenario_files import load, refusal, route_file, write, write_routes

from safe_switch import Simulator, load_scenario
from safe_switch.reports.layout import Layout
from safe_switch.scenario.geojson import route_graph_text

SHARED = Path(__file__).parents[3] / "shared" / "rmf"
NAV2 = """\
world: {routes: routes.geojson, speed: 0.5}
start: 1
task: {formula: "[Up]^[0,5min]", pr_des: 0.5, epsilon: 0.1}
regions: {Up: [4]}
"""


def operations(scenario):
    geometry, states = scenario.geometry, scenario.problem.prior.states
    return {
        (states[move[0]], states[geometry.targets[move]]): operation.service
        for move, operation in geometry.operations.items()
    }


def row(scenario, origin, target):
    """The time within which a move is on time, its time-out, and its least chance."""
    prior = scenario.problem.prior
    move = prior.index[origin], prior.actions.index(action_to(scenario, origin, target))
    return prior.timing.longest[move][0], prior.timing.longest[move].max(), prior.low[move][0]


def test_an_rmf_graph_has_its_places_lanes_doors_and_lifts(tmp_path):
    write_building(tmp_path)
    scenario = load(tmp_path, BUILDING)
    assert scenario.problem.prior.states == ("dock", "1", "2", "3", "ward", "5", "roof")
    assert scenario.regions == {name: [name] for name in ("dock", "roof", "ward")}
    assert scenario.geometry.floors == ("L1",) * 3 + ("L2",) * 2 + ("L3",) * 2
    assert scenario.geometry.position("2") == pytest.approx((4.02, 0))
    assert scenario.geometry.speed_limit("3", action_to(scenario, "3", "ward")) == 0.1
    found = operations(scenario)
    assert found["dock", "1"] == found["1", "dock"] == "doors/front_door/open"
    assert found["1", "2"] == found["2", "1"] == "lifts/main/call_to_L1"
    assert found["2", "5"] == found["3", "5"] == "lifts/main/ride_to_L3"
    assert len(scenario.geometry.edges) == 7 + 6  # the lane to the roof leads one way
    assert load(tmp_path, BUILDING, "start=4").problem.start == "ward"


def test_operations_add_their_times_and_risks(tmp_path):
    write_building(tmp_path)
    scenario = load(tmp_path, BUILDING, "world.doors.epsilon=0.2", "world.lifts.epsilon=0.02")
    driving = 1.2 * 2 / 0.2 + 4.9
    door = driving + 3 + 2, 2.5 * driving + 5 + 11 + 2, 0.7
    assert row(scenario, "dock", "1") == pytest.approx(door)
    assert row(scenario, "2", "5") == pytest.approx((22, 47, 0.98))
    assert row(scenario, "1", "2")[0] == row(scenario, "2", "1")[0]
    shared = load(tmp_path, BUILDING, "world.lifts.named.main={wait: 15s, epsilon: 0.02}")
    assert row(shared, "2", "5") == pytest.approx((7, 45 / 4 + 2, 0.99))
    assert row(shared, "1", "2")[0] == pytest.approx(row(shared, "2", "1")[0] + 17)


@pytest.mark.parametrize("simulation", ["{}", "{acceleration: 0.5}"])
def test_the_simulator_carries_operations_out(tmp_path, simulation):
    write_building(tmp_path)
    scenario = load(tmp_path, BUILDING, f"simulation={simulation}", "world.lifts.epsilon=0.25")
    door = Simulator(scenario.truth, "dock").step(action_to(scenario, "dock", "1"))
    assert door.state == "1" and door.took >= 10 + 3
    ride = action_to(scenario, "2", "3")
    rides = [Simulator(scenario.truth, "2", seed).step(ride) for seed in range(200)]
    arrivals = [each.took for each in rides if each.state == "3"]
    assert 130 <= len(arrivals) <= 170  # 150, within 3.3 standard deviations
    assert min(arrivals) >= 20 and max(arrivals) <= 22


def test_a_door_that_a_region_cuts_is_charged_once(tmp_path):
    write_building(tmp_path)
    scenario = load(tmp_path, BUILDING, "regions.Hall=[{box: [1, -1, 3, 1], floor: L1}]")
    geometry, cut = scenario.geometry, "dock-1.1"
    takes = [
        geometry.operation(origin, action_to(scenario, origin, target)).takes
        for origin, target in (("dock", cut), (cut, "1"), ("1", cut), (cut, "dock"))
    ]
    assert takes == [3, 0, 3, 0]
    assert {geometry.floor(state) for state in scenario.regions["Hall"]} == {"L1"}


def test_each_floor_may_have_its_own_map(tmp_path):
    write_building(tmp_path, shift=1)
    (tmp_path / "upper").mkdir()
    write_map(tmp_path, 7, 4)
    write_map(tmp_path / "upper", 7, 4, [(3.9, 0, 4.1, 4)])
    maps = "world.map={L1: floor.yaml, L2: upper/floor.yaml}", "world.robot_radius=0.2"
    maps = [each.replace(": ", f": {tmp_path}/") for each in maps]
    assert "on the map of floor L2" in refusal(tmp_path, BUILDING, *maps)
    scenario = load(tmp_path, BUILDING, maps[0].replace("upper/", ""), maps[1])
    assert [bool(each.occupancy) for each in scenario.maps.values()] == [True, True, False]
    drawn = Layout(scenario)
    assert drawn.points[0].tolist() == [1, 1] and len(np.unique(drawn.points, axis=0)) == 7
    assert drawn.locate(*drawn.points[4]) == ("L2", pytest.approx(3), pytest.approx(1))


def nav2_floors(folder, on_edges=None, on_nodes=None):
    document = route_file({1: (0, 0), 2: (5, 0), 3: (5, 0), 4: (0, 0)}, [(1, 2), (2, 3), (3, 4)])
    for feature in document["features"]:
        given = feature["properties"]
        if "startid" in given:
            given["metadata"] = (on_edges or {}).get(given["startid"] + given["endid"], {})
        else:
            lift = on_nodes if on_nodes and given["id"] in (2, 3) else {}
            given["metadata"] = {"floor": given["id"] // 3 - 1, **lift}
    write_routes(folder, document)


@pytest.mark.parametrize(
    ("on_edges", "on_nodes", "changes", "lift", "called"),
    [
        ({5: {"lift": "A"}}, None, [], "A", False),
        (None, {"lift": "A"}, [], "A", True),
        (None, None, ["world.lifts.named.A.stops=[2, 3]"], "A", True),
        (None, None, ["world.lifts.takes=20s"], "lift_1", False),
    ],
)
def test_a_lift_on_a_nav2_graph(tmp_path, on_edges, on_nodes, changes, lift, called):
    nav2_floors(tmp_path, on_edges, on_nodes)
    door = ["world.doors.named.D.between=[4, 3]"]
    scenario = load(tmp_path, NAV2, *changes, *door * (not called))
    found = operations(scenario)
    assert found["2", "3"] == f"lifts/{lift}/ride_to_0"
    assert found["3", "2"] == f"lifts/{lift}/ride_to_minus_1"
    assert (("1", "2") in found) == called
    assert called or found["3", "4"] == found["4", "3"] == "doors/D/open"
    write_routes(tmp_path, json.loads(route_graph_text(scenario)))
    assert operations(load(tmp_path, NAV2)) == found


def changed(path, value):
    document = part = building()
    for key in path[:-1]:
        part = part[key]
    part[path[-1]] = value
    return document


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        (("levels", "L2", "vertices", 1, 2), {"name": "dock"}, "has the name 'dock' too"),
        (("levels", "L2", "vertices", 0, 0), 4.5, "Open-RMF allows 0.1 m"),
        (("levels", "L2", "vertices", 1, 2), {"lift": "goods"}, "not among 'lifts'"),
        (("levels", "L2", "lanes", 0, 1), 2, "this level has 2 vertices"),
        (("levels", "L2", "lanes", 0, 2), {"orientation_constraint": "left"}, "is not known"),
        (("levels", "L2", "vertices", 0), [10, 20, 0, ""], "building_map_generator nav"),
        (("coordinate_system",), "reference_image", "building_map_generator nav"),
    ],
)
def test_a_faulty_graph_is_refused(tmp_path, path, value, words):
    write(tmp_path / "0.yaml", yaml.safe_dump(changed(path, value)))
    assert words in refusal(tmp_path, BUILDING)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("world.doors.named.front={takes: 1s}", "Did you mean 'front door'"),
        ("world.doors.named.new.between=[dock, ward]", "no edge on one floor"),
        ("world.lifts.named.new.stops=[dock, 1]", "not on two floors"),
        ("world.lifts.wait=20s", "the wait and the ride together"),
        ("world.lifts.timeout=5s", "is less than the 20 s"),
        ("start={point: [2, 0]}", "more than one floor"),
        ("start={point: [2, 0], floor: L4}", "no floor 'L4'"),
    ],
)
def test_a_faulty_declaration_is_refused(tmp_path, change, words):
    write_building(tmp_path)
    assert words in refusal(tmp_path, BUILDING, change)


@pytest.mark.parametrize("name", ["office", "hotel", "clinic", "airport_terminal"])
def test_the_buildings_of_open_rmf(tmp_path, name):
    if not (path := SHARED / f"{name}.yaml").exists():
        pytest.skip("Open-RMF's demonstration graphs are not here")
    expected = {}
    for floor, level in yaml.safe_load(path.read_text())["levels"].items():
        for tail, head, options in level["lanes"]:
            ends = [level["vertices"][end] for end in (tail, head)]
            key = floor, *(round(metres) for end in ends for metres in end[:2])
            lifts = [end[2]["lift"] for end in ends if "lift" in end[2]]
            expected[key] = lifts[0] if lifts else options.get("door_name")
    task = "task={formula: '[true]^[0,5]', pr_des: 0.5, epsilon: 0.1}"
    scenario = load(tmp_path, NAV2, f"world.routes={path}", task)
    geometry, found = scenario.geometry, {}
    for move in map(tuple, np.argwhere((geometry.targets >= 0) & ~geometry.rides).tolist()):
        ends = geometry.points[[move[0], geometry.targets[move]]].ravel()
        operation = geometry.operations.get(move)
        found[(geometry.floors[move[0]], *map(round, ends))] = operation and operation.device
    assert found == expected


def test_the_hospital_fits_its_maps():
    scenario = load_scenario("hospital")
    assert scenario.notes == () and scenario.geometry.floor_names == ("L1", "L2")


def test_docks_mock_lifts_and_vertices_without_names(tmp_path):
    document = building()
    del document["lifts"]  # as older generators write it
    level = document["levels"]["L1"]
    level["vertices"][1][2] = {}
    level["vertices"].append([4.02, 0, {"name": "1", "lift": "main"}])
    level["lanes"][0][2] = {"door_name": "front door", "dock_name": "charger"}
    level["lanes"][1][2] = {"demo_mock_lift_name": "mock", "demo_mock_floor_name": "B1"}
    write(tmp_path / "0.yaml", json.dumps(document))
    scenario = load(tmp_path, BUILDING)
    found = operations(scenario)
    assert found["dock", "1'"] == "doors/front_door/open"
    assert found["1'", "dock"] == "lifts/mock/call_to_B1"
    assert found["1", "4"] == found["2", "4"] == "lifts/main/ride_to_L2" and ("1", "2") not in found
    assert ["ends in a dock" in note for note in scenario.notes] == [True]
