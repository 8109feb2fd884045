"""Moves that take seconds, and jobs."""

import math
from itertools import pairwise

import pytest
from support.scenario_files import (
    GRID,
    ON_ROUTES,
    load,
    move,
    outcomes,
    refusal,
    ring,
    row,
    write_routes,
)

from safe_switch import load_scenario, simulate

TIMED = "task.formula=[P]^[0,2min]", "world.speed=0.25"
JOB = "jobs.Loaded={at: [2], takes: 20s, epsilon: 0.25}", "task.formula=[Loaded]^[0,5min]"


@pytest.fixture
def folder(tmp_path):
    write_routes(tmp_path, ring())
    return tmp_path


def times(scenario, state, action):
    timing = scenario.problem.prior.timing
    return row(scenario, state, action, timing.shortest, timing.longest)


def test_a_move_is_on_time_late_or_back(folder):
    scenario = load(folder, ON_ROUTES)
    within = 1.2 * 20 + 4.5 + 1
    timeout = 2.5 * within + 5
    assert times(scenario, "1", move(scenario, "1", "2")) == [
        ("2", 20, within),
        ("2", within, timeout),
        ("1", 0, timeout),
    ]
    assert times(scenario, "1", "Stay") == [("1", 1, 2)] and scenario.speed == 0.5


def test_a_move_on_a_grid_may_also_veer(tmp_path):
    scenario = load(tmp_path, GRID, *TIMED, "world.allowance=0", "world.patience=1s")
    assert times(scenario, (0, 0), "E") == [
        ((0, 1), 2, 2.4),
        ((0, 1), 2.4, 7),
        ((0, 0), 0, 7),
        ((1, 1), 0, 7),
    ]
    assert times(scenario, (0, 0), "SE")[0][1] == pytest.approx(2 * math.sqrt(2))
    prior = scenario.problem.prior
    ways = {to: prior.timing.ways[n] for to, n in row(scenario, (0, 0), "E", prior.timing.passing)}
    assert ways == {(0, 1): {"Base"}, (0, 0): {"Base"}, (1, 1): set()}


def test_a_task_in_steps_counts_edges(folder):
    problem = load(folder, ON_ROUTES, "task.formula=[Far]^[0,5]").problem
    assert not problem.prior.timing.in_seconds and problem.horizon == 5


def test_single_moves_can_be_given_their_times(folder):
    given = "[{from: 1, to: 2, within: 22s}, {from: 2, to: 1, within: 30, timeout: 0.75 min}]"
    scenario = load(folder, ON_ROUTES, f"world.times={given}")
    assert times(scenario, "1", move(scenario, "1", "2"))[:2] == [("2", 20, 22), ("2", 22, 60)]
    assert times(scenario, "2", move(scenario, "2", "1"))[:2] == [("1", 20, 30), ("1", 30, 45)]


@pytest.mark.parametrize(
    ("deadline", "changes", "tick"),
    [
        ("10min", [], 1),
        ("30min", [], 3),
        ("5s", [], 0.5),
        ("30min", ["world.speed=20"], 0.5),
        ("1min", ["world.speed=20"], 0.25),
        ("1min", ["world.tick=200ms"], 0.2),
    ],
)
def test_the_tick(folder, deadline, changes, tick):
    scenario = load(folder, ON_ROUTES, f"task.formula=[Far]^[0,{deadline}]", *changes)
    assert scenario.problem.prior.timing.tick == tick


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("task.formula=[H^2 Far]^[0,3min]", "unit"),
        ("world.speed=0", "at least 0.001"),
        ("world.speed=0.5 m/s", "with no unit"),
        ("world.allowance=5 m", "'m' is no unit of time"),
        ("world.allowance=1min30s", "one number and one unit"),
        ("world.allowance=1,5s", "decimal point"),
        ("world.allowance=-1s", "at least 0"),
        ("world.patience=100h", "the limit is 100,000 ticks of 1 s"),
        ("world.tick=4min", "longer than the whole task"),
        ("world.tick=1ms", "at least 0.01 s"),
        ("world.times=[{from: 1, to: 3, within: 1min}]", "no single move leads from 1 to 3"),
        ("world.times=[{from: 1, to: 2, within: 5s}]", "takes 20 s at the top speed"),
        ("world.times=[{from: 1, to: 2, within: 1min, timeout: 30s}]", "less than 'within'"),
        ("jobs.Far={at: 2, takes: 1s}", "a region has this name"),
        ("jobs.Loaded={at: 2}", "needs 'takes'"),
        ("jobs.Loaded={at: [], takes: 1s}", "this job is empty"),
        ("jobs.Loaded={at: 2, takes: 9s, timeout: 8s}", "less than 'takes'"),
        ("jobs.Loaded={at: 2, takes: 9s, service: pick up}", "a ROS name"),
        ("simulation.jobs.Loaded=0.1", "no such job"),
    ],
)
def test_faults_in_times_and_jobs(folder, override, words):
    assert words in refusal(folder, ON_ROUTES, override)


def test_time_needs_a_speed_and_distances(tmp_path):
    assert "Add world.speed" in refusal(tmp_path, GRID, TIMED[0])
    assert "without world.speed" in refusal(tmp_path, GRID, "world.tick=1s")
    assert "no distances" in refusal(tmp_path, GRID, TIMED[0], "world={graph: {A: {Stay: A}}}")


def test_a_jobs_label_holds_only_on_its_success(folder):
    scenario = load(folder, ON_ROUTES, *JOB)
    prior, (job,), done = scenario.problem.prior, scenario.jobs, "Loaded at 2"
    assert (job.service, job.timeout, scenario.regions["Loaded"]) == ("loaded", 45, [done])
    assert times(scenario, "2", job.action) == [(done, 0, 22), (done, 22, 47), ("2", 0, 47)]
    assert row(scenario, "2", job.action, prior.low) == [(done, 0.75), (done, 0), ("2", 0)]
    assert outcomes(scenario, "2", job.action) == {done: 0.75, "2": 0.25}
    assert prior.labels[prior.index[done]] == {"Far", "Loaded"}
    assert not any("Loaded" in way for way in prior.timing.ways)
    assert not prior.offered[prior.index["1"], prior.actions.index(job.action)]
    for action in prior.actions:
        after, before = times(scenario, done, action), times(scenario, "2", action)
        assert [(to, most) for to, _, most in after] == [(to, most) for to, _, most in before]
    assert scenario.geometry.position(done) == (10, 0)


@pytest.mark.parametrize(("name", "place"), [("starter", [0, 5]), ("errands", "Store")])
def test_a_job_in_a_task_that_counts_steps(name, place):
    job = f"jobs.Loaded={{at: [{place}], epsilon: 0.3}}"
    changes = job, "task.formula=[Loaded]^[0,25]", "learning.method=certified"
    for episode in simulate(load_scenario(name, changes), 10):
        assert episode.satisfied == any("Loaded at" in state for state in episode.states)


def test_a_hold_on_a_job_is_noted(folder):
    held, avoided = (f"task.formula=[H^5s {body}]^[0,5min]" for body in ("Loaded", "!Loaded"))
    (note,) = load(folder, ON_ROUTES, *JOB, held).notes
    assert "write Loaded with no hold" in note and not load(folder, ON_ROUTES, *JOB, avoided).notes


def test_a_failed_job_is_tried_again(folder):
    tries = [
        [state for action, state in zip(e.actions, e.states[1:], strict=True) if "Do" in action]
        for e in simulate(load(folder, ON_ROUTES, *JOB, "simulation.jobs.Loaded=0.5"), 12)
        if e.satisfied
    ]
    assert all("Loaded at 2" in ends for ends in tries) and any(ends[0] == "2" for ends in tries)


def test_the_couriers_verdicts_by_the_clock_and_no_move_faster_than_the_robot():
    scenario = load_scenario("courier")
    position = scenario.geometry.position
    for episode in simulate(scenario, 6):
        visits = list(zip(episode.states, episode.times, strict=True))
        for (tail, left), (head, arrived) in pairwise(visits):
            assert arrived - left >= math.dist(position(tail), position(head)) / 0.2 - 1e-3
        if episode.satisfied:
            loaded = min(time for state, time in visits if state == "Loaded at 2")
            shown = min(time for state, time in visits if state == "4" and time > loaded)
            docked = min(time for state, time in visits if state == "0" and time > shown + 5)
            assert max(loaded, shown + 5 - loaded, docked - shown - 5) <= 180


def test_a_slow_robot_fails_honestly(folder):
    changes = "task.formula=[Far]^[0,2min]", "task.resets=true", "simulation.speed=0.05"
    scenario = load(folder, ON_ROUTES, *changes)
    assert "simulation.speed differs" in scenario.notes[0]
    assert not any(episode.satisfied for episode in simulate(scenario, 3))
