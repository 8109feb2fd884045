import math
import random
from contextlib import closing

import numpy as np
import pytest
from support.scenario_files import load

from safe_switch import InputError, Simulator, optimal_reward
from safe_switch.executive.session import Session
from safe_switch.sim.crowds import Crowds
from safe_switch.store.run_file import Setup

HALL = """\
world: {grid: ["....", "...."], cell_size: 3, speed: 0.5, patience: 5s, tick: 2s}
start: [0, 0]
regions: {Far: [[0, 3]]}
task: {formula: "[Far]^[0,100s]", pr_des: 0.6, epsilon: 0.05}
simulation: {acceleration: 0.25, turn_rate: 0.5}
"""


def robot_in(tmp_path, *overrides, seed=0):
    scenario = load(tmp_path, HALL, *overrides)
    return Simulator(scenario.truth, scenario.problem.start, seed)


def times(robot, actions):
    return [robot.step(action).took for action in actions.split()]


def test_a_straight_run_costs_its_length_and_a_corner_a_stop_and_a_turn(tmp_path):
    # Speeding up and braking each lose 0.5 / (2 × 0.25) = 1 s, and a quarter turn takes π s.
    wanted = [7, 6, 6, 8 + math.pi, 2, 7 + 2 * math.pi]
    assert times(robot_in(tmp_path), "E E E S Stay N") == pytest.approx(wanted, abs=1e-3)


def test_its_limits_are_the_world_s_unless_it_has_its_own(tmp_path):
    world = "world.acceleration=0.25", "world.turn_rate=0.5", "simulation={}"
    wanted = times(robot_in(tmp_path), "E E S")
    assert times(robot_in(tmp_path, *world), "E E S") == wanted
    assert times(robot_in(tmp_path, "world.acceleration=2", "world.turn_rate=2"), "E E S") == wanted


def test_its_times_owe_nothing_to_the_planner_s(tmp_path):
    other = robot_in(tmp_path, "world.allowance=40s", "world.speed=2", "simulation.speed=0.5")
    assert times(other, "E E S W") == times(robot_in(tmp_path), "E E S W")


def test_delays_come_as_often_and_as_long_as_given(tmp_path):
    robot = robot_in(tmp_path, "simulation.delays={share: 0.3, up_to: 4s}")
    robot.step("E")
    lost = np.array(times(robot, "W E " * 500)) - (8 + 2 * math.pi)
    delays = lost[lost > 0.002]
    assert len(delays) == pytest.approx(300, abs=45)  # three standard deviations
    assert delays.mean() == pytest.approx(2, abs=0.2) and delays.max() < 4.002


def test_crowds_block_for_their_share_and_their_mean():
    crowds = Crowds(0.2, 60)
    waits = np.array([crowds.wait("edge", 1e6 + 400 * n, 1e4) for n in range(3000)])
    assert (waits > 0).mean() == pytest.approx(0.2, abs=0.022)  # three standard deviations
    assert waits[waits > 0].mean() == pytest.approx(60, abs=7.5)
    now, left = 1e6 + 400 * waits.argmax(), waits.max()
    assert crowds.wait("edge", now + 50, 1e4) == pytest.approx(left - 50)
    assert crowds.wait("edge", now, left - 1) == math.inf
    assert crowds.wait("edge", now + left + 1e-6, 1e4) == 0


def test_a_blockage_turns_the_robot_back_and_outlasts_a_retry(tmp_path):
    robot = robot_in(tmp_path, "simulation.crowds={share: 0.1, mean: 120s}")
    state, tries = (0, 0), []
    for _ in range(3000):
        report = robot.step("E" if state == (0, 0) else "W")
        assert report.blocked == (report.state == state)
        assert not report.blocked or report.took > 5 + 2 * math.pi
        state = report.state
        tries.append(report.blocked)
    tries = np.array(tries)
    assert 0.6 < tries[1:][tries[:-1]].mean() < 0.95 and tries[1:][~tries[:-1]].mean() < 0.03


def test_events_go_by_episode_or_by_the_clock_and_a_long_wait_is_one_step(tmp_path):
    events = (
        "[{episodes: [2, 2], speed: 0.25}, {from: 1h, until: 2h, close: [[0, 3]]},"
        " {from: 2h, crowds: {share: 0.99, mean: 100h}}]"
    )
    robot = robot_in(tmp_path, f"simulation.events={events}")
    robot.begin_episode(2)
    assert times(robot, "E") == [12.5]
    robot.begin_episode(3)
    assert times(robot, "E") == [6]
    assert robot.step("Stay", at_least=3600).took == 3600
    shut = robot.step("E")
    assert shut.state == (0, 2) and shut.blocked
    assert not robot.step("W").blocked
    robot.step("Stay", at_least=3600)
    assert robot.step("W").blocked


def test_a_recalled_robot_goes_on_as_the_first_would(tmp_path):
    keys = "crowds={share: 0.3, mean: 30s}", "delays={share: 0.5, up_to: 2s}", "slip=0.1"
    scenario = load(tmp_path, HALL, *(f"simulation.{key}" for key in keys))
    prior, draw = scenario.problem.prior, random.Random(0)
    robot, past = Simulator(scenario.truth, (0, 0), 3), []
    for moves in range(0, 120, 2):
        states, clock, actions = [robot.observe().state], [0.0], []
        resumed = Simulator(scenario.truth, states[0], 3, moves)
        resumed.recall(reversed(past))
        for _ in range(2):
            offers = [prior.actions[each] for each in prior.offers(prior.index[states[-1]])]
            actions.append(draw.choice([*offers, *["Stay"] * 3]))
            report, again = robot.step(actions[-1]), resumed.step(actions[-1])
            assert (again, again.took, again.blocked) == (report, report.took, report.blocked)
            states.append(report.state)
            clock.append(clock[-1] + report.took)
        past.append((states, clock, actions))


def test_a_stored_run_among_crowds_resumes_exactly(tmp_path):
    keys = "crowds={share: 0.1, mean: 30s}", "events=[{from: 5min, speed: 0.4}]"
    overrides = [f"simulation.{key}" for key in keys] + ["learning.travel_times=learned"]
    setup = Setup(load(tmp_path, HALL, "learning.method=switching", *overrides), 1, simulated=True)
    whole, parts = list(Session(setup).simulate(6)), []
    for episodes in (2, 4, 6):
        with closing(Session(setup, tmp_path / "run")) as session:
            parts += session.simulate(episodes)
    assert parts == whole


def test_no_optimum_is_made_up_from_the_planner_s_times(tmp_path):
    scenario = load(tmp_path, HALL)
    with pytest.raises(InputError, match="its own kinematics"):
        optimal_reward(scenario.problem, scenario.truth)


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("task.formula='[Far]^[0,9]'", "counts steps"),
        ("simulation.crowds={share: 1, mean: 1s}", "event with 'close'"),
        ("simulation.crowds={share: 0.1}", "'mean' is missing"),
        ("simulation.events=[{speed: 1}]", "say when"),
        ("simulation.events=[{episodes: [0, 1], from: 1h, speed: 1}]", "in one way"),
        ("simulation.events=[{from: 2h, until: 1h, speed: 1}]", "later than"),
    ],
)
def test_keys_that_make_no_sense_are_refused(tmp_path, override, words):
    with pytest.raises(InputError, match=words):
        load(tmp_path, HALL, override)
