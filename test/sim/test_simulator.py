import random
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from support.scenario_files import GRID, ON_ROUTES, load, move, refusal, ring, write_routes

from safe_switch import InputError, Simulator, load_scenario

LINE = """\
world: {grid: ["..."]}
start: [0, 0]
task: {formula: "[true]^[0,5]", pr_des: 0.9, epsilon: 0.2}
simulation: {slip: 0}
"""


def robot_of(scenario, seed=0):
    return Simulator(scenario.truth, scenario.problem.start, seed)


def wander(scenario, robot, steps, draw):
    prior, reports = scenario.problem.prior, []
    for _ in range(steps):
        offers = prior.offers(prior.index[robot.observe().state])
        reports.append(robot.step(prior.actions[draw.choice(offers)]))
    return reports


def rewards(scenario, actions):
    robot = robot_of(scenario)
    return [robot.step(action).reward for action in actions.split()]


@pytest.mark.parametrize(
    ("name", "state", "total"),
    [("pickup_delivery", (3, 1), 303.9137593262214), ("errands", "Home", 337.91375932622117)],
)
def test_the_luck_is_that_of_the_first_release(name, state, total):
    scenario = load_scenario(name, ["simulation.reward_noise=1"])
    reports = wander(scenario, robot_of(scenario, 7), 600, random.Random(0))
    assert reports[-1].state == state and reports[-1].took is None
    assert sum(report.reward for report in reports) == pytest.approx(total, abs=1e-9)
    quiet = load_scenario(name)
    without_noise = wander(quiet, robot_of(quiet, 7), 600, random.Random(0))
    assert [each.state for each in without_noise] == [each.state for each in reports]


def test_a_closed_place_is_not_entered_from_the_first_episode_to_the_last(tmp_path):
    scenario = load(tmp_path, GRID, "simulation.events=[{episodes: [2, 3], close: [[0, 2]]}]")
    entered = []
    for number in range(5):
        robot = robot_of(scenario, number)
        robot.begin_episode(3), robot.begin_episode(number)
        reports = wander(scenario, robot, 200, random.Random(0))
        entered.append(any(report.state == (0, 2) for report in reports))
    assert entered == [True, True, False, False, True]


def test_a_robot_that_a_closed_area_surrounds_can_leave_it(tmp_path):
    area = "[[0, 0], [0, 1], [1, 1]]"
    changes = f"simulation.events=[{{episodes: [0, 0], close: {area}}}]", "simulation.slip=0"
    robot = robot_of(load(tmp_path, GRID, "start=[0, 0]", *changes))
    robot.begin_episode(0)
    assert [robot.step(action).state for action in "EEW"] == [(0, 1), (0, 2), (0, 2)]


def test_a_door_across_an_edge_sends_the_robot_back_after_a_while(tmp_path):
    write_routes(tmp_path, ring())
    door = "simulation.events=[{episodes: [0, 0], close: [{point: [5, 0]}]}]"
    scenario = load(tmp_path, ON_ROUTES, door, "simulation.slip=0")
    robot, action = robot_of(scenario), move(scenario, "1", "2")
    robot.begin_episode(0)
    back = robot.step(action)
    assert back.state == "1" and 29.5 <= back.took <= 78.75 and not back.blocked
    robot.begin_episode(1)
    assert robot.step(action).state == "2"


def test_a_wet_floor_makes_moves_slip(tmp_path):
    wet = "simulation.events=[{episodes: [1, 1], slip: 0.6}]"
    robot = robot_of(load(tmp_path, LINE, wet, "task.resets=true"))

    def stuck(number):
        robot.begin_episode(number)
        return robot.step("E").state == (0, 0)

    assert np.mean([stuck(1) for _ in range(1000)]) == pytest.approx(0.6, abs=0.05)  # 3 σ
    assert not any(stuck(2) for _ in range(100))


def test_durations_fill_their_range(tmp_path):
    write_routes(tmp_path, ring())
    scenario = load(tmp_path, ON_ROUTES, "simulation.slip=0")
    robot = robot_of(scenario)
    there, back = move(scenario, "1", "2"), move(scenario, "2", "1")
    took = [robot.step(action).took for action in [there, back] * 200]
    assert 20 <= min(took) < 20.3 and 29.2 < max(took) <= 29.5
    assert robot.step("Stay").took == 1


def test_a_reward_grows_back_evenly(tmp_path):
    renewing = "simulation.rewards=[{value: 8, cells: [[0, 1]], renews_in: 4}]"
    paid = rewards(load(tmp_path, LINE, renewing), "E Stay E W W Stay Stay Stay Stay E")
    assert paid == [8, 2, 0, 4, 0, 0, 0, 0, 0, 8]


def test_a_reward_grows_back_by_the_clock(tmp_path):
    write_routes(tmp_path, ring())
    renewing = "simulation.rewards=[{value: 6, cells: [1], renews_in: 2min}]"
    scenario = load(tmp_path, ON_ROUTES, renewing, "simulation.slip=0")
    robot = robot_of(scenario)
    actions = "Stay", move(scenario, "1", "2"), move(scenario, "2", "1")
    first, away, back = map(robot.step, actions)
    assert (first.reward, back.reward) == pytest.approx((6, (away.took + back.took) / 20))


def test_a_rare_reward_pays_its_value_or_nothing(tmp_path):
    scenario = load(
        tmp_path, LINE, "simulation.rewards=[{value: 60, cells: [[0, 0]], chance: .125}]"
    )
    paid = Counter(rewards(scenario, "Stay " * 4000))
    assert paid.keys() == {0, 60} and paid[60] == pytest.approx(500, abs=63)  # 3 σ
    assert scenario.truth.rewards[0] == 7.5


def test_rewards_on_steps_add_to_those_of_places(tmp_path):
    listed = (
        "{value: 10, cells: [[0, 2]]}, {value: -1, actions: moving}, {value: 0.5, actions: [Stay]},"
        "{value: -4, from: [[0, 1]], to: [[0, 0]]}"
    )
    scenario = load(tmp_path, LINE, f"simulation.rewards=[{listed}]")
    assert rewards(scenario, "E E Stay W W") == [-1, 9, 10.5, -1, -5]


@pytest.mark.parametrize("renews_in", ["40", "7min"])
def test_a_simulator_that_recalls_goes_on_as_the_first_would_have(tmp_path, renews_in):
    write_routes(tmp_path, ring())
    paying = f"[{{value: 6, cells: [1, 2, 3], renews_in: {renews_in}, chance: 0.9}}]"
    job = "jobs.Loaded={at: 2, takes: 3s}"
    scenario = load(tmp_path, ON_ROUTES, f"simulation.rewards={paying}", job)
    robot, past, draw = robot_of(scenario), [], random.Random(0)
    for _ in range(100):
        start, reports = robot.observe().state, wander(scenario, robot, 3, draw)
        times = np.cumsum([0, *(report.took for report in reports)]).tolist()
        past.append(([start, *(report.state for report in reports)], times))
    resumed, unread = Simulator(scenario.truth, robot.observe().state, 0, 300), reversed(past)
    resumed.recall(unread)
    futures = [wander(scenario, each, 50, random.Random(1)) for each in (robot, resumed)]
    assert [(*r, r.took) for r in futures[0]] == [(*r, r.took) for r in futures[1]]
    assert len(list(unread)) > 50


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("events=[{episodes: [3, 2], slip: 0.5}]", "first ≤ last"),
        ("events=[{episodes: 3, slip: 0.5}]", "[first, last]"),
        ("events=[{episodes: [2, 3]}]", "changes nothing"),
        ("events=[{episodes: [2, 3], close: []}]", "this event is empty"),
        ("rewards=[{value: 1}]", "'cells' is missing"),
        ("rewards=[{value: 1, cells: [[0, 0]], actions: E}]", "one or the other"),
        ("rewards=[{value: 1, actions: stay}]", "Did you mean 'Stay'"),
        ("rewards=[{value: 1, actions: W, from: [[0, 0]]}]", "no step fits"),
        ("rewards=[{value: 1, cells: [[0, 0]], renews_in: 1min}]", "Give a number of steps"),
        ("rewards=[{value: 1, cells: [[0, 0]], renews_in: 0}]", "above 0"),
        ("rewards=[{value: 1, cells: [[0, 0]], chance: 0}]", "must be at least"),
        ("speed=0.1", "no time passes"),
    ],
)
def test_faults_in_a_simulation(tmp_path, override, words):
    assert words in refusal(tmp_path, LINE, f"simulation.{override}")


@pytest.mark.parametrize(
    "change",
    [
        {"step_rewards": np.zeros(3)},
        {"chance": np.zeros(3)},
        {"renews_in": -np.ones(3)},
        {"renews_by_clock": True},
        {"resets_to": ("Nowhere",)},
    ],
)
def test_a_truth_checks_its_fields(tmp_path, change):
    with pytest.raises(InputError):
        replace(load(tmp_path, LINE).truth, **change)
