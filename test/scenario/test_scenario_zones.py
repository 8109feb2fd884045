"""Zones, terminal places, and what happens between episodes."""

import pytest
from support.scenario_files import GRID, ON_ROUTES, load, move, refusal, ring, row, write_routes

from safe_switch import Feasibility, GuaranteeError, simulate

BREAKDOWN = """\
world:
  graph:
    Home: {Stay: Home, Go: {likely: Store, other: [Broken]}}
    Store: {Stay: Store, Go: Home}
    Broken: {Stay: Broken}
start: Home
regions: {Store: [Store], Home: [Home]}
task: {formula: "[Store]^[0,4] * [Home]^[0,4]", pr_des: 0.7, epsilon: 0.2}
learning: {method: certified}
simulation: {slip: 0.2}
"""


def least(scenario, state, action):
    return row(scenario, state, action, scenario.problem.prior.low)[0][1]


def test_a_zone_sets_the_epsilon_of_the_moves_into_it(tmp_path):
    zones = "[{cells: [[0, 2]], epsilon: 0.5}, {cells: {box: [1.5, 0.5, 2, 1]}, may_close: yes}]"
    scenario = load(tmp_path, GRID, f"world.zones={zones}")
    assert least(scenario, (0, 1), "E") == least(scenario, (0, 3), "W") == 0.5
    assert least(scenario, (0, 3), "S") == 0
    assert least(scenario, (0, 2), "E") == 0.8 and least(scenario, (1, 3), "Stay") == 1


def test_no_promise_rests_on_a_door_that_may_close(tmp_path):
    write_routes(tmp_path, ring())
    door = "world.zones=[{cells: {box: [4, -1, 5, 1]}, may_close: true}]"
    scenario = load(tmp_path, ON_ROUTES, door)
    assert scenario.geometry.position("1-2.1") == (4.5, 0)
    assert least(scenario, "1", move(scenario, "1", "1-2.1")) == 0
    # By the door it takes under 40 s, and the other way round over a minute.
    short = "task.formula=[Far]^[0,50s]"
    bounds = [
        Feasibility(load(tmp_path, ON_ROUTES, *changes).problem, certified=True).bounds[0]
        for changes in ([short], [short, door], [door])
    ]
    assert bounds[0] >= 0.9 and bounds[1] == 0 and bounds[2] > 0.9


def test_zones_may_overlap_where_they_agree(tmp_path):
    zones = "[{cells: [[0, 2]], epsilon: 0.5}, {cells: [[0, 2], [0, 3]], epsilon: 50%}]"
    assert least(load(tmp_path, GRID, f"world.zones={zones}"), (0, 2), "E") == 0.5


def test_a_simulation_that_slips_more_than_a_zone_allows_is_noted(tmp_path):
    (note,) = load(tmp_path, GRID, "world.zones=[{cells: [[0, 2]], epsilon: 0.01}]").notes
    assert "probability 0.9, but the scenario assumes at least 0.99" in note


@pytest.mark.parametrize(
    ("zones", "words"),
    [
        ("{cells: [], epsilon: 0.5}", "this zone is empty"),
        ("{cells: null, epsilon: 0.5}", "this zone is empty"),
        ("{cells: {box: [9, 9, 10, 10]}, epsilon: 0.5}", "no cell"),
        ("{cells: [[0, 2]]}", "changes nothing"),
        ("{from: [0, 0], cells: [[0, 2]], epsilon: 0.5}", "no such move"),
        ("{from: [0, 1], action: e, cells: [[0, 2]], epsilon: 0.5}", "no such action"),
        ("{action: E, cells: [[0, 2]], epsilon: 0.5}", "without 'from'"),
        ("{cells: [[0, 2]], may_close: false}", "changes nothing"),
        ("{cells: [[0, 2]], may_close: true, epsilon: 0.1}", "Keep one of the two"),
        ("{cells: [[0, 2]], epsilon: 1.5}", "at most 1"),
        (
            "{cells: [[0, 2]], epsilon: 0.5}, {cells: [[0, 1], [0, 2]], may_close: true}",
            "gives [0, 2] may_close, which contradicts epsilon 0.5 from world.zones.0",
        ),
    ],
)
def test_faults_in_zones(tmp_path, zones, words):
    assert words in refusal(tmp_path, GRID, f"world.zones=[{zones}]")


@pytest.mark.parametrize(("zone", "expected"), [("epsilon: 0.5", 0.99), ("may_close: true", 0)])
def test_a_move_s_own_zone_replaces_an_epsilon_but_opens_no_door(tmp_path, zone, expected):
    zones = f"[{{from: Home, cells: Store, epsilon: 0.01}}, {{cells: Store, {zone}}}]"
    scenario = load(tmp_path, BREAKDOWN, f"world.zones={zones}")
    assert least(scenario, "Home", "Go") == pytest.approx(expected)


def test_a_zone_that_no_distribution_fits(tmp_path):
    message = refusal(
        tmp_path,
        BREAKDOWN,
        "world.graph.Home.Go={likely: [Store, Broken], epsilon: 0.5}",
        "world.zones=[{cells: Store, epsilon: 0.1}]",
    )
    assert "world.zones.0: no distribution fits" in message


@pytest.mark.parametrize("key", ["resets=true", "stranding_risk=0.25"])
def test_a_breakdown_is_admitted_by_either_key(tmp_path, key):
    with pytest.raises(GuaranteeError):
        Feasibility(load(tmp_path, BREAKDOWN).problem, certified=True).require()
    assert Feasibility(load(tmp_path, BREAKDOWN, f"task.{key}").problem, certified=True).feasible


def test_an_episode_ends_in_a_terminal_place_and_the_next_begins_at_the_start(tmp_path):
    episodes = list(simulate(load(tmp_path, BREAKDOWN, "world.terminal=Broken"), 40))
    broken = [episode.states for episode in episodes if "Broken" in episode.states]
    assert broken and all(states.index("Broken") == len(states) - 1 for states in broken)
    assert {episode.states[0] for episode in episodes} == {"Home"}
    assert "Set this to true" in refusal(
        tmp_path, BREAKDOWN, "world.terminal=Broken", "task.resets=false"
    )
