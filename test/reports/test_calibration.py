"""Bounds and times from recorded steps, and writing them into a scenario."""

import json
import shutil
from dataclasses import replace
from random import Random
from types import SimpleNamespace

import numpy as np
import pytest
import yaml
from scipy.stats import binomtest
from support.command import call
from support.small_scenarios import flags, short

from safe_switch import InputError, Prior, Successors, Truth, load_scenario, simulate
from safe_switch.belief.record import PromiseRecord
from safe_switch.reports.calibration import calibrate
from safe_switch.scenario.load import EXAMPLES

NAMES = [f"P{number}" for number in range(12)]
RING = Prior.from_transitions(
    {
        name: {
            "Go": Successors([NAMES[(number + 1) % 12]], [name]),
            "Back": Successors([NAMES[number - 1]], [name]),
        }
        for number, name in enumerate(NAMES)
    },
    {},
    0.05,
)


def walk(steps, slip, seed=0, choose=lambda step: "Go"):
    """A robot on the ring, which slips with the chance `slip(step, state, action)`."""
    random, states, actions = Random(seed), ["P0"], []
    for step in range(steps):
        here, action = states[-1], choose(step)
        target = NAMES[(NAMES.index(here) + (1 if action == "Go" else -1)) % 12]
        states.append(here if random.random() < slip(step, here, action) else target)
        actions.append(action)
    return [
        SimpleNamespace(states=states, actions=actions, times=(), interrupted=False, violations=())
    ]


def bounds(result):
    return {move.target: move.epsilon for move in result.moves}


def test_the_one_epsilon_rises_to_the_exact_binomial_bound(tmp_path):
    call("run", *flags(), "--set", "task.epsilon=0.1", "--episodes", 200, "--out", tmp_path)
    (found,) = call("calibrate", tmp_path, "--json").lines
    test = binomtest(found["slips"], found["steps"], alternative="less")
    assert found["epsilon"] == pytest.approx(test.proportion_ci(0.99).high + 0.0005, abs=0.0005)
    assert 0.1 < found["epsilon"] < 0.14 and not found["trouble"]
    assert sum(place["steps"] for place in found["places"]) == found["steps"]
    assert f"Safe epsilon: {found['epsilon']}" in call("calibrate", tmp_path).out


def test_a_slippery_place_is_not_averaged_away():
    scenario = short()
    prior, truth = scenario.problem.prior, scenario.truth
    ice = (np.arange(len(prior.states)) == prior.index[5, 6])[:, None, None]
    slippery = Truth.with_slip(prior, 0.45, truth.rewards).probabilities
    icy = replace(truth, probabilities=np.where(ice, slippery, truth.probabilities))
    result = calibrate(prior, simulate(replace(scenario, truth=icy), 300), 0.99)
    assert result.epsilon >= 0.45 and "from [5, 6]" in result.trouble[0]


def test_all_bounds_hold_together_as_often_as_is_stated():
    """One passage slips 0.10 among good ones. With confidence 0.8, 8 runs of 40 may miss."""
    misses = 0
    for seed in range(40):
        steps = walk(3_000, lambda _, here, action: 0.1 if here == "P4" else 0.01, seed)
        found = bounds(calibrate(RING, steps, 0.8))
        assert found["P5"] == max(found.values()) < 0.3
        misses += found.pop("P5") < 0.1 or min(found.values()) < 0.01
        assert np.median([*found.values()]) < 0.08
    assert misses <= 8


def test_a_bad_way_in_does_not_hide_behind_a_good_one():
    def mostly_forwards(step):
        return "Back" if step // 120 % 8 == 7 else "Go"

    steps = walk(
        20_000, lambda _, *move: 0.4 if move == ("P6", "Back") else 0.01, 0, mostly_forwards
    )
    worst = calibrate(RING, steps, 0.99).places[0]
    assert worst.place == "P5" and worst.slips / worst.steps < 0.15 and 0.4 < worst.epsilon < 0.6


def test_a_door_that_was_shut_for_a_while_may_close():
    steps = walk(6_000, lambda step, here, _: 1 if here == "P4" and 900 < step < 950 else 0.03)
    found = {place.place: place.epsilon for place in calibrate(RING, steps, 0.99).places}
    assert found.pop("P5") == 1 and max(found.values()) < 0.15


def test_a_place_that_was_seldom_tried_keeps_what_was_assumed_unless_it_is_surely_worse():
    result = calibrate(RING, walk(24, lambda _, here, action: here == "P4"), 0.99)
    assert [place.place for place in result.places if place.measured] == ["P5"]


def test_a_move_that_has_lately_become_worse_is_not_averaged_with_its_past():
    steps = walk(12_000, lambda step, here, _: 0.4 if here == "P4" and step > 11_500 else 0.0)
    found = bounds(calibrate(RING, steps, 0.99))
    assert found.pop("P5") >= 0.4 and max(found.values()) < 0.02


def test_failures_that_end_in_an_interruption_are_not_missed():
    """The operator stops the robot whenever it is stuck, which is one time in five."""

    def episode(stuck):
        states, actions = (["P0"], []) if stuck else (["P0", "P1"], ["Go"])
        return SimpleNamespace(
            states=states, actions=actions, times=(), interrupted=stuck, violations=()
        )

    episodes = [episode(number % 5 == 0) for number in range(1_000)]
    assert 0.2 < bounds(calibrate(RING, episodes, 0.99))["P1"] < 0.3


def test_a_passage_that_was_found_blocked_keeps_its_bound():
    (steps,) = walk(12_000, lambda step, *_: step == 4)
    steps.violations = ("blocked",)
    kept = [move.target for move in calibrate(RING, [steps], 0.99).moves if not move.measured]
    assert kept == ["P5"]


def test_the_one_epsilon_falls_only_when_every_move_has_shown_it():
    assert calibrate(RING, walk(12_000, lambda *_: 0), 0.99).epsilon == 0.05
    both_ways = walk(12_000, lambda *_: 0, choose=lambda step: "Go" if step < 6_000 else "Back")
    assert calibrate(RING, both_ways, 0.99).epsilon < 0.03


def test_no_steps_give_no_epsilon():
    with pytest.raises(InputError, match="no step"):
        calibrate(short().problem.prior, [], 0.99)


def test_written_zones_are_in_force_and_the_run_goes_on_under_them(tmp_path):
    path, out = tmp_path / "doors.yaml", tmp_path / "run"
    zones = "  zones: [{cells: [[3, 2]], may_close: true}, {cells: [[6, 8]], epsilon: 0.3}]\n"
    before = (EXAMPLES / "doors.yaml").read_text().replace("world:\n", "world:\n" + zones)
    path.write_text(before)
    steady = "--set", "simulation.events=null", "--set", "simulation.slip=0"
    call("run", path, *steady, "--episodes", 50, "--out", out)
    (found,) = call("calibrate", out, "--json", "--write", path).lines
    assert path.with_name("doors.yaml.bak").read_text() == before
    assert {line for line in before.splitlines() if "#" in line} < set(
        path.read_text().splitlines()
    )

    prior = load_scenario(path).problem.prior
    declared = load_scenario(path.with_name("doors.yaml.bak")).problem.prior
    expected, measured = 1 - declared.reliability, set()
    for move in found["moves"]:
        origin, target = tuple(move["origin"]), tuple(move["target"])
        if move["measured"] and move["assumed"] < 1 and origin != target:
            expected[prior.index[origin], prior.actions.index(move["action"])] = move["epsilon"]
            measured.add((origin, target))
    assert measured
    assert 1 - prior.reliability == pytest.approx(expected + 0.005, abs=0.0051)
    printed = yaml.safe_load(call("calibrate", out, "--zones").out)["world"]["zones"]
    assert {(tuple(zone["from"]), tuple(*zone["cells"])) for zone in printed} == measured
    assert call("run", path, "--episodes", 51, "--out", out, "--json").lines[0]["guaranteed"]


def test_another_world_s_file_is_left_alone(tmp_path):
    call("run", *flags(), "--episodes", 5, "--out", tmp_path)
    path = shutil.copy(EXAMPLES / "errands.yaml", tmp_path)
    ran = call("calibrate", tmp_path, "--write", path)
    assert ran.status == 2 and "other places" in ran.err
    assert (tmp_path / "errands.yaml").read_text() == (EXAMPLES / "errands.yaml").read_text()


def courier_without(folder, *keys):
    path = shutil.copytree(EXAMPLES, folder / "examples") / "courier.yaml"
    lines = path.read_text("utf-8").splitlines(keepends=True)
    path.write_text("".join(line for line in lines if not line.strip().startswith(keys)), "utf-8")
    return path


def test_a_robot_that_keeps_to_its_model_gets_no_looser_bound(tmp_path):
    path = courier_without(tmp_path, "acceleration", "turn_rate", "travel_times")
    before = load_scenario(path).problem.prior
    call("run", path, "--episodes", 40, "--out", tmp_path)
    (found,) = call("calibrate", tmp_path, "--json", "--write", path).lines
    after = load_scenario(path).problem.prior
    assert sum(move["steps"] >= 30 for move in found["moves"]) >= 3
    assert (after.reliability >= before.reliability).all()
    assert (after.timing.longest <= before.timing.longest).all()


CORRIDOR = """\
world: {grid: [....], cell_size: 5, speed: 0.5, acceleration: 0.5, turn_rate: 1, tick: 2s}
start: [0, 0]
regions: {Lab: [[0, 3]], Dock: [[0, 0]]}
task: {formula: "[Lab]^[0,70s] * [Dock]^[0,70s]", pr_des: 0.9, epsilon: 0.2, resets: true}
learning: {method: shielded, allow_unproven: true, travel_times: %s}
simulation: {slip: 0, speed: %s}
"""


def test_the_deadline_that_learned_times_support_is_promised_and_nothing_is_written(tmp_path):
    path, text = tmp_path / "s.yaml", CORRIDOR % ("learned", 0.5)
    path.write_text(text)
    checked = json.loads(call("check", path, "--json").out)
    call("run", path, "--episodes", 20, "--out", tmp_path)
    (found,) = call("calibrate", tmp_path, "--json", "--write", path).lines
    supported = found["travel_times"]
    assert 60 < supported["shortest_seconds"] < checked["shortest_seconds"]
    assert path.read_text() == text
    shorter = "--set", f"task.formula={supported['shortest_formula']}"
    lines = call("run", path, *shorter, "--episodes", 22, "--out", tmp_path, "--json").lines
    assert lines[-1]["guarantee"] >= 0.9


def test_no_deadline_is_supported_through_a_passage_that_has_shut(tmp_path):
    path = tmp_path / "s.yaml"
    path.write_text(CORRIDOR % ("learned", 0.5))
    shut = "--set", "simulation.events=[{episodes: [12, 99], close: [[0, 3]]}]"
    run = "run", path, *shut, "--set", "task.pr_des=0.3", "--episodes", 15, "--out", tmp_path
    assert call(*run, "--json").lines[-1]["guarantee"] < 0.3
    said = call("calibrate", tmp_path).out
    assert "no deadline was found" in said and "distrusted" in said


def test_the_supported_deadline_allows_for_the_debt(tmp_path, monkeypatch):
    path = tmp_path / "s.yaml"
    path.write_text(CORRIDOR % ("learned", 0.5))
    call("run", path, "--episodes", 12, "--out", tmp_path)
    seconds = []
    for debt in (0.0, 8.0, 10.0):
        monkeypatch.setattr(PromiseRecord, "debt", debt)
        (found,) = call("calibrate", tmp_path, "--json").lines
        seconds.append(found["travel_times"]["shortest_seconds"])
    assert seconds[1] > 1.2 * seconds[0] and seconds[2] is None


def test_with_kinematics_lateness_goes_by_the_heading_and_no_time_is_written(tmp_path):
    """At 0.38 m/s a straight run of 13.2 s is late, though a half turn is allowed 17.5 s."""
    path = tmp_path / "s.yaml"
    path.write_text(CORRIDOR % ("fixed", 0.38))
    call("run", path, "--episodes", 15, "--out", tmp_path)
    assert "shortest deadline" in call("calibrate", tmp_path, "--write", path).out
    problem = load_scenario(path).problem
    middle = problem.prior.index[0, 2], problem.prior.actions.index("E")
    assert problem.prior.reliability[middle] < 0.5 and not problem.motion.declared_times.any()


def test_a_slow_robot_s_times_are_learned_and_cover_it(tmp_path):
    path = courier_without(tmp_path, "acceleration", "turn_rate", "travel_times")
    slow = ["--set", "simulation.speed=0.15"]
    call("run", path, *slow, "--episodes", 15, "--out", tmp_path)
    assert "median" in call("calibrate", tmp_path, "--write", path).out
    (found,) = call("calibrate", tmp_path, "--json").lines
    truth = load_scenario(path.with_name("courier.yaml.bak"), slow[1:]).truth
    prior = load_scenario(path).problem.prior
    assert len(found["times"]) >= 4
    for time in found["times"]:
        origin, target = prior.index[time["origin"]], prior.index[time["target"]]
        meant = origin, prior.successors[origin, :, 0].tolist().index(target), 0
        assert prior.timing.longest[meant] == pytest.approx(time["within"], abs=0.001)
        assert time["within"] > time["assumed"]
        assert time["within"] >= 0.9 * truth.durations[1][meant]
