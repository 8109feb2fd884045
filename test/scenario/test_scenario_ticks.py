"""Tasks that are large to plan: their tick, their tables, and what a refusal advises."""

import re
import tracemalloc

import numpy as np
import pytest
from support.scenario_files import GRID, load

from safe_switch import Feasibility, Planner, limits, load_scenario
from safe_switch.errors import LimitError
from safe_switch.synthesis import layers
from safe_switch.synthesis.lagrangian import Frontier
from safe_switch.synthesis.layers import Layers

FLOOR = f"""
world: {{grid: {["." * 12] * 12}, cell_size: 4, speed: 0.5}}
start: [0, 0]
regions: {{Dock: [[0, 0]], A: [[3, 9]], B: [[9, 2]], C: [[11, 11]]}}
task: {{formula: "[A]^[0,1h] & [B]^[0,1h] & [C]^[0,1h]", pr_des: 0.9, epsilon: 0.05}}
learning: {{method: certified}}
"""
STRICT = "task.deadlines=strict"


def tick(scenario):
    return scenario.problem.prior.timing.tick


def with_peak(work):
    tracemalloc.start()
    try:
        return work(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def refusal(folder, text, *changes):
    with pytest.raises(LimitError) as refused:
        scenario = load(folder, text, *changes)
        assert Feasibility(scenario.problem, scenario.settings.certified).feasible
    return str(refused.value)


def test_strict_windows_of_minutes_get_a_longer_tick_and_relaxed_ones_keep_theirs(tmp_path):
    task = "task.formula=[H^30s A]^[0,20min] * [H^30s B]^[0,20min] * [Dock]^[0,20min]"
    relaxed, strict = load(tmp_path, FLOOR, task), load(tmp_path, FLOOR, task, STRICT)
    assert (tick(relaxed), relaxed.notes) == (5, ())
    assert 5 < tick(strict) <= 20
    assert re.match(f"The tick is {tick(strict):g} s, .* in ticks of 5 s", *strict.notes)


@pytest.mark.parametrize(
    ("limit", "value", "changes"),
    [
        ("PLAN_STATE_STEPS", 300_000, []),
        ("AUTOMATON_STATES", 500, ["task.formula=G[0,30min] F[0,10min] Dock"]),
    ],
)
def test_a_task_past_a_limit_gets_the_tick_that_a_refusal_names(
    tmp_path, monkeypatch, limit, value, changes
):
    monkeypatch.setattr(limits, limit, value)
    scenario = load(tmp_path, FLOOR, *changes)
    assert "too large to plan" in scenario.notes[0]
    assert Feasibility(scenario.problem, certified=True).feasible
    refused = refusal(tmp_path, FLOOR, *changes, "world.tick=2s")
    assert f"Set this to {tick(scenario):g}s" in refused
    assert load(tmp_path, FLOOR, *changes, f"world.tick={tick(scenario):g}s").notes == ()


@pytest.mark.parametrize(
    ("limit", "cause"),
    [
        ("PLAN_STATE_STEPS", "planning over time"),
        ("LAYER_ENTRIES", "planning one step"),
        ("STAGE_ENTRIES", "own clock"),
    ],
)
def test_where_no_tick_fits_the_cause_is_named(tmp_path, monkeypatch, limit, cause):
    monkeypatch.setattr(limits, limit, 10)
    refused = refusal(tmp_path, FLOOR)
    assert cause in refused and "fewer places" in refused and "tick alone is not" in refused
    assert "relaxed" not in refused


@pytest.mark.parametrize("limit", ["PLAN_STATE_STEPS", "AUTOMATON_STATES", "AUTOMATON_WORK"])
def test_relaxed_deadlines_are_advised_only_in_place_of_strict_ones(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 10)
    task = "task.formula=[H^15 P]^[0,30] * [P]^[0,30]", "learning.method=certified"
    assert "relaxed deadlines" in refusal(tmp_path, GRID, *task, STRICT)
    assert "relaxed" not in refusal(tmp_path, GRID, *task)


def test_the_plan_without_the_task_counts_too(tmp_path):
    """The task is undecided in one cell only, but reward is planned for all of them."""
    wide = f"world={{grid: {['.' * 30] * 30}}}"
    task = "task.formula=H^3 P | H^99999 false", "learning.method=certified"
    assert "planning over time" in refusal(tmp_path, GRID, wide, *task)


def test_a_tour_that_is_too_large_is_refused_before_the_first_episode(monkeypatch):
    monkeypatch.setattr(limits, "TOUR_ENTRIES", 10_000)
    scenario = load_scenario("patrol")
    with pytest.raises(LimitError, match=r"a tour .* shorter episode.* another learning"):
        Planner(scenario.problem, scenario.settings)


def test_mixtures_of_many_plans_from_many_starts_take_little_memory():
    frontier, starts = Frontier(0.5), np.arange(20_000.0)
    for safety in np.linspace(0, 1, 20):
        frontier.add(starts - safety, np.full(len(starts), safety))
    values, peak = with_peak(frontier.values)
    assert np.allclose(values, starts - 0.5, rtol=0, atol=1e-6) and peak < 100 * 2**20


def test_strict_deadlines_keep_no_tables_for_each_tick():
    """Those of these 360 ticks would take 500 MB."""
    task = "task.formula=[Loaded]^[0,2min] * [H^5s Desk]^[0,2min] * [Dock]^[0,2min]"
    problem = load_scenario("courier", [task, STRICT, "world.tick=1s"]).problem
    _, peak = with_peak(lambda: Layers(problem.product, problem.horizon).transitions(1))
    assert peak < 50 * 2**20


@pytest.mark.parametrize("name", ["errands", "courier"])
def test_one_stage_for_all_ticks_gives_the_same_bounds(monkeypatch, name):
    problem = load_scenario(name, [STRICT]).problem
    shared = Feasibility(problem, certified=True)
    assert shared.solver.layers.transitions(1) is shared.solver.layers.transitions(problem.horizon)
    monkeypatch.setattr(layers, "_TABULATING", 0)
    apart = Feasibility(problem, certified=True)
    assert apart.solver.layers.size < shared.solver.layers.size
    assert apart.bounds == pytest.approx(shared.bounds, abs=1e-12)
