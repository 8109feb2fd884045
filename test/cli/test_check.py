"""What `check` says and draws."""

import json

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from PIL import Image
from support.command import call

from safe_switch import load_scenario
from safe_switch.reports import layout
from safe_switch.reports.check_pictures import LOST_COLOUR
from safe_switch.reports.verdict import Verdict

GRAPH = """
world:
  graph:
    Home: {Stay: Home, Go: %s}
    Store: {Stay: Store}
start: Home
regions: {Store: [Store]}
task: {formula: "[Store]^[0,4]", pr_des: 0.9, epsilon: 0.3}
"""
ONE_DOOR = "--set", 'world.grid="....#....\\n.........\\n....#....\\n....#...."'


def graph(tmp_path, move):
    (tmp_path / "graph.yaml").write_text(GRAPH % move)
    return tmp_path / "graph.yaml"


def share_in(path, colour):
    pixels = np.asarray(Image.open(path).convert("RGB")) / 255
    return (np.abs(pixels - to_rgb(colour)).max(axis=2) < 0.01).mean()


@pytest.fixture
def two_rooms(tmp_path):
    """Each is 2 m square, and the gap between them is too narrow for the robot."""
    pixels = np.zeros((44, 86), np.uint8)
    pixels[2:42, 2:42] = pixels[2:42, 44:84] = pixels[20:25, 40:46] = 254
    Image.fromarray(pixels).save(tmp_path / "map.png")
    (tmp_path / "map.yaml").write_text(
        "{image: map.png, resolution: 0.05, origin: [0, 0, 0], negate: 0, occupied_thresh: 0.65,"
        " free_thresh: 0.19}"
    )
    (tmp_path / "rooms.yaml").write_text(
        "world: {map: map.yaml, cell_size: 0.5, robot_radius: 0.2}\nstart: {point: [0.75, 0.75]}\n"
        "regions: {A: [{point: [1.25, 1.25]}]}\n"
        "task: {formula: '[A]^[0,20]', pr_des: 0.9, epsilon: 0.1}"
    )
    return tmp_path / "rooms.yaml"


@pytest.mark.parametrize(("region", "status"), [("[1.25, 1.25]", 0), ("[3.25, 1.25]", 2)])
def test_lost_floor_is_drawn_also_when_the_scenario_is_refused(two_rooms, region, status):
    picture = two_rooms.with_name("plot.png")
    ran = call("check", two_rooms, "--set", f"regions.A=[{{point: {region}}}]", "--plot", picture)
    assert ran.status == status and ran.err.count("error:") == bool(status)
    assert 0.1 < share_in(picture, LOST_COLOUR) < 0.4


def test_a_refused_scenario_with_no_map_gets_its_error_alone(tmp_path):
    ran = call("check", "--set", "start=[2, 3]", "--plot", tmp_path / "plot.png")
    assert ran.status == 2 and "note" not in ran.err and not (tmp_path / "plot.png").exists()


def test_no_figure_rests_on_an_epsilon_that_applies_to_nothing(tmp_path):
    ran = call("check", graph(tmp_path, "Store"))
    assert "to no move" in ran.err and "no move ever fails" in ran.out
    assert "0.3" not in ran.out and "closed form" not in ran.out
    (facts,) = call("check", graph(tmp_path, "Store"), "--json").lines
    assert facts["start"]["closed_form"] is None and not facts["epsilon_applies"]


def test_the_premise_names_what_the_promise_rests_on(tmp_path):
    ran = call("check", graph(tmp_path, "{successors: {Store: [0.5, 0.6], Home: [0.4, 0.5]}}"))
    assert "keeps to the probabilities that the scenario gives it" in ran.out
    assert "epsilon =" not in ran.out and "recursive    0.9375" in ran.out
    zoned = call("check", "--set", "world.zones=[{cells: [[2, 6]], epsilon: 0.5}]").out
    assert "epsilon = 0.2 (or as a zone" in zoned
    assert "zone" not in call("check").out


def test_the_premise_is_about_every_step_and_switching_needs_unchanging_rates():
    said = {
        m: call("check", "--set", f"learning.method={m}").out for m in ("switching", "shielded")
    }
    assert all("at every step, whatever came before" in out for out in said.values())
    assert ["rates that do not change" in out for out in said.values()] == [True, False]


def test_a_stage_is_given_a_deadline_only_if_that_is_enforced():
    relaxed, strict = (
        call("check", "--set", f"task.deadlines={d}").out for d in ("relaxed", "strict")
    )
    assert "within 20 steps" not in relaxed and "all within 62 steps" in relaxed
    assert strict.count("within 20 steps") == 4
    assert "task.deadlines: strict" in relaxed and "task.deadlines: strict" not in strict


def test_the_one_door_is_listed_and_marked(tmp_path):
    ran = call("check", "doors", *ONE_DOOR, "--plot", tmp_path / "one.png")
    assert "1. If the passage at [1, 4] shuts, 0.98 becomes 0." in ran.out
    assert (
        call("check", "doors", "--json", "--plot", tmp_path / "two.png").lines[0]["passages"] == []
    )
    marked = [share_in(tmp_path / name, layout.DOUBT_COLOUR) for name in ("one.png", "two.png")]
    assert marked[0] > marked[1] == 0


@pytest.mark.parametrize("asked", [20, 600])
def test_the_shortest_deadline_can_be_promised_and_a_second_less_cannot(asked):
    def check(seconds):
        return call(
            "check", "courier", "--set", f"task.formula=[H^5s Desk]^[0,{seconds}s]", "--json"
        )

    shortest = json.loads(check(asked).out)["shortest_seconds"]
    assert (check(shortest).status, check(shortest - 1).status) == (0, 3)
    assert "shortest deadline that can be promised is 1 min" in check(asked).err


def test_a_graph_with_two_ways_is_said_to_be_safe_only_from_what_was_tried(tmp_path):
    moves = "Left, Other: Right}\n    Left: {Go: Store}\n    Right: {Go: Store"
    ran = call("check", graph(tmp_path, moves), "--set", "task.resets=true")
    assert "No single junction, or stretch between two, would break the promise" in ran.out


def test_a_large_problem_is_searched_only_on_request():
    scenario = load_scenario(
        "doors",
        ["task.formula=[Store]^[0,20000]", "task.deadlines=relaxed", "learning.method=switching"],
    )
    assert Verdict(scenario).facts["passages"] is None and "--thorough" in str(Verdict(scenario))
    assert Verdict(scenario, thorough=True).facts["shortest_horizon"] < 40


def test_routes_are_written_so_that_they_read_back(tmp_path):
    path = tmp_path / "routes.geojson"
    assert call("routes", "courier", "--out", path).status == 0
    assert call("routes", "courier").out == path.read_text()
    written = load_scenario("courier", [f"world.routes={path}"]).geometry
    assert written.points == pytest.approx(load_scenario("courier").geometry.points)
    assert "exists already" in call("routes", "courier", "--out", path).err
    assert call("routes", "errands").status == 2


def check_graph(tmp_path, edges, regions):
    moves = {}
    for ends in edges.split():
        for here, there in (ends.split("-"), ends.split("-")[::-1]):
            moves.setdefault(here, {"Stay": here})[f"To{there}"] = {
                "likely": there,
                "other": [here],
            }
    task = {"formula": "[Goal]^[0,12]", "pr_des": 0.9, "epsilon": 0.1}
    scenario = {"world": {"graph": moves}, "start": "Home", "regions": regions, "task": task}
    (tmp_path / "graph.yaml").write_text(json.dumps(scenario))
    return call("check", tmp_path / "graph.yaml").out


def test_a_junction_is_listed_whatever_its_label(tmp_path):
    edges = "Home-A Home-B A-J B-J J-C J-D C-G D-G"
    said = check_graph(tmp_path, edges, {"Goal": ["G"], "Lobby": ["J"]})
    assert "1. If the junction J shuts, 0.9 becomes 0.\n" in said and "2. If" not in said


def test_the_door_of_a_room_in_which_episodes_can_begin_is_listed(tmp_path):
    said = check_graph(tmp_path, "Home-A Home-B A-G B-G Home-Lounge", {"Goal": ["G"]})
    assert "Home and Lounge shuts, 0.9 becomes 0 for an episode that begins in Lounge." in said
    rows = ["...#.......", "...#.......", "...........", "...#.......", "...#......."]
    (tmp_path / "rooms.yaml").write_text(
        f"world: {{grid: {rows}}}\nstart: [0, 6]\nregions: {{Goal: [[4, 10]]}}\n"
        "task: {formula: '[Goal]^[0,30]', pr_des: 0.9, epsilon: 0.05}"
    )
    (facts,) = call("check", tmp_path / "rooms.yaml", "--json").lines
    (door,) = (each for each in facts["passages"] if each["start"] != [0, 6])
    assert (door["states"], door["bound"]) == ([[2, 3]], 0) and door["start"][1] < 3


@pytest.mark.parametrize(
    ("task", "deadlines"),
    [
        ("[Lab]^[0,9s]", "relaxed"),  # a longer task gets a longer tick
        ("[Lab]^[0,9] * [H^1 Hall]^[0,4]", "strict"),
        ("[Lab]^[0,40] * [H^4 Hall]^[0,20]", "strict"),
        ("[H^9 Hall]^[0,40] | [Lab]^[0,40]", "relaxed"),
    ],
)
def test_the_deadline_that_is_advised_is_accepted(tmp_path, task, deadlines):
    (tmp_path / "line.yaml").write_text(
        "world: {grid: ['....'], cell_size: 1.03, speed: 0.5, allowance: 1, patience: 1}\n"
        "start: [0, 0]\nregions: {Lab: [[0, 3]], Hall: [[0, 0]]}\n"
        f"task: {{formula: '{task}', deadlines: {deadlines}, pr_des: 0.9, epsilon: 0.2}}"
    )

    def check(*changes):
        ran = call("check", tmp_path / "line.yaml", "--json", "--set", "task.resets=true", *changes)
        return json.loads(ran.out)

    facts = check()
    again = check("--set", f"task.formula={facts['shortest_formula']}")
    assert again["feasible"] and again["seconds"] == facts["shortest_seconds"]
    assert again["tick"] != facts["tick"] or again["time_bound"] == facts["shortest_horizon"]
