"""The record's bound, in worlds that watch the planner and are out to break its promises."""

import numpy as np
import pytest

from safe_switch import Observation, Planner, load_scenario
from safe_switch.reports.summary import Summary

SCENARIO = """\
world: {grid: [..], cell_size: 2, speed: 1, acceleration: 1, turn_rate: 2, tick: 2s}
start: [0, 0]
regions: {Lab: [[0, 1]]}
task: {formula: "[Lab]^[0,30s]", pr_des: 0.9, epsilon: 0.05, resets: true}
learning: {method: shielded, travel_times: %s}
"""
PR_DES, LIMIT, OPEN, LAPSE = 0.9, 10, 1, 1 / 7200  # as the manual has them


def planner_for(folder, travel_times="learned"):
    (folder / "s.yaml").write_text(SCENARIO % travel_times)
    scenario = load_scenario(folder / "s.yaml")
    return Planner(scenario.problem, scenario.settings)


def at(place, took=None):
    return Observation(place, frozenset(["Lab"] if place == (0, 1) else []), 0.0, took=took)


def episode(planner, attack=None):
    """The robot is perfect until something is promised. Then it is stopped, held or blocked."""
    planner.observe(at(place := (0, 0)))
    planner.act()
    if planner.episode.promise.guarantee < PR_DES:
        attack = None
    outcome = planner.interrupt() if attack == "stop" else None
    while outcome is None:
        action, took = planner.act(), {"hold": 40.0, "block": 8.0}.get(attack, 3.0)
        if attack != "block":
            place = {"E": (0, 1), "W": (0, 0)}.get(action, place)
        outcome = planner.observe(at(place, max(took, planner.least_seconds_to(place))))
    return outcome


def worst_excess(outcomes):
    """The most by which the misses of any stretch exceed Σ(1 − p) + γT."""
    steps = [
        (each.guarantee >= PR_DES) * (each.guarantee - each.satisfied) - LAPSE * each.times[-1]
        for each in outcomes
    ]
    sums = np.cumsum([0, *steps])
    return (sums - np.minimum.accumulate(sums)).max()


@pytest.mark.parametrize("attacks", [["stop"], ["hold", None, "block", "stop", None, None]])
def test_no_stretch_has_more_misses_than_the_bound_across_restarts_and_tasks(attacks, tmp_path):
    planner, outcomes = planner_for(tmp_path), []
    for number in range(90):
        if number % 40 == 5:
            learned, planner = planner.snapshot(), planner_for(tmp_path)
            planner.restore(learned)
        if number == 9:
            planner.change_task(planner.check(planner.problem))
        outcomes.append(episode(planner, attacks[number % len(attacks)]))
    assert 5 < worst_excess(outcomes) <= LIMIT + OPEN


def test_promises_stop_and_come_back_when_the_world_relents(tmp_path):
    planner = planner_for(tmp_path)
    attacked = [episode(planner, "stop") for _ in range(14)]
    assert attacked[0].guarantee >= PR_DES and attacked[-1].guarantee == 0
    assert attacked[-1].satisfied  # the task is still done
    summary = str(Summary(PR_DES, record=planner.beliefs.record))
    assert "against a limit of 10: nothing is promised" in summary
    calm = [episode(planner) for _ in range(250)]  # over two hours
    assert all(each.guarantee >= PR_DES and each.satisfied for each in calm[-5:])


def test_with_fixed_times_the_record_only_counts(tmp_path):
    planner = planner_for(tmp_path, "fixed")
    assert worst_excess([episode(planner, "stop") for _ in range(30)]) > 2 * (LIMIT + OPEN)
