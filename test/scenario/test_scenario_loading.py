import re

import numpy as np
import pytest
from support.scenario_files import GRID, ROWS, edited, load, refusal

from safe_switch import InputError, Settings, load_scenario


def test_the_default_is_the_papers_scenario():
    scenario = load_scenario()
    problem = scenario.problem
    assert (len(problem.prior.states), problem.horizon, problem.start) == (51, 62, (0, 7))
    assert scenario.regions == {"Base": [(0, 7)], "D1": [(7, 1)], "D2": [(3, 0)], "P": [(5, 6)]}
    assert scenario.truth.rewards[problem.prior.index[1, 1]] == 10
    assert scenario.truth.rewards.sum() == 20
    assert (scenario.settings, scenario.notes, problem.strict) == (Settings(), (), False)
    assert "product" not in vars(problem)


def test_a_file_wins_over_an_example_of_its_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "office").mkdir()
    assert load_scenario("office").occupancy is not None
    (tmp_path / "errands").write_text(GRID)
    assert load_scenario("errands").text == GRID


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("ofice", "examples: .*errands, hospital, office, "),
        (".", "cannot be read"),
        ("a\0", "no such"),
    ],
)
def test_a_path_that_is_no_file(name, words):
    with pytest.raises(InputError, match=words):
        load_scenario(name)


def test_learning_and_simulation_are_optional(tmp_path):
    scenario = load(tmp_path, GRID[: GRID.index("learning")])
    assert (scenario.settings, scenario.truth) == (Settings(), None)


def test_a_truth_outside_the_prior_is_noted(tmp_path):
    assert load(tmp_path, GRID, "simulation.slip=0.2").notes == ()
    (note,) = load(tmp_path, GRID, "simulation.slip=0.3").notes
    assert "probability 0.7" in note and "at least 0.8" in note


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("pr_des", "pr_dse", 14, "Did you mean 'pr_des'"),
        ("learning", "Learning", 16, "Did you mean 'learning'"),
        ("episodes", "qqq", 17, "Use one of: method, learner"),
        ("  epsilon: 0.2\n", "", 12, "'epsilon' is missing"),
        ("epsilon: 0.2", "epsilon:", 15, "has no value"),
        ("epsilon: 0.2", "epsilon: 1", 15, "must be below 1"),
        ("pr_des: 0.9", "pr_des: 90", 14, "write 90%"),
        ("pr_des: 0.9", "pr_des: 0", 14, "must be above 0"),
        ("version: 1", "version: 2\nnew_key: 1", 1, "version 1 only"),
        ("episodes: 10", "episodes: 0", 17, "at least 1"),
        ("episodes: 10", "episodes: 2.5", 17, "whole number"),
        ("episodes: 10", "method: certifed", 17, "Did you mean 'certified'"),
        ("episodes: 10", "allow_unproven: maybe", 17, "true or false"),
        ("start: [0, 0]", "start: [1, 0]", 8, "is an obstacle. The nearest cell that would do"),
        ("start: [0, 0]", "start: [-1, 0]", 8, "off the grid"),
        ("start: [0, 0]", "start: [1.0, 1.0]", 8, "For metres write"),
        ("start: [0, 0]", "start: [0, 0, 0]", 8, "a list of 3"),
        ("start: [0, 0]", "start: {box: [0, 0, 1, 1]}", 8, "Use one of: point"),
        ("[[2, 3]]", "[2, 3]", 10, "inside a list"),
        ("[[2, 3]]", "[]", 10, "regions.P: this region is empty"),
        ("    #.#.", "    ####", 10, "regions.P: the robot can reach no part"),
        ("[[2, 3]]", "[{box: [0, 0, 0.9, 0.4]}]", 10, "regions.P.0.box: this box holds"),
        ("[[2, 3]]", "[{point: [1, 1], box: [0, 0, 1, 1]}]", 10, "one of point, box and"),
        ("[[2, 3]]", "[{polygon: [[0, 0], [1, 1]]}]", 10, "at least 3 corners"),
        ("[Base]", "[Bsae]", 13, "Did you mean Base"),
        ("[Base]^[0,9]", "[Base]^[0,9", 13, "task.formula"),
        ("value: 10", "value: 1e31", 22, "at most 1e+30"),
        ("value: 10", "value: .nan", 22, "expected a number"),
        ("value: 10", "value: 1e999", 22, "finite"),
        ("slip: 0.1", "reward_noise: -1", 20, "at least 0"),
        ("slip: 0.1", "probabilities: {a: {}}", 20, "is for a graph"),
        ("[[0, 3]]", "[[0, 3]]\n    - {value: 1, cells: [[0, 3]]}", 24, "s.yaml:22"),
        ("cell_size", "robot_radius", 3, "no meaning with a grid"),
        (ROWS, "", 2, "exactly one of grid, map and graph"),
        (ROWS, "  grid: '##'\n", 4, "no free cell"),
        (GRID, "", 1, "'world' is missing"),
        (GRID, "- 1", 1, "found a list of 1"),
        (GRID, "image: a.pgm\nresolution: 1", 1, "a map, not a scenario"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_fault_names_its_line_and_cause(tmp_path, old, new, line, words):
    message = refusal(tmp_path, edited(GRID, old, new))
    assert message.startswith(f"{tmp_path / 's.yaml'}:{line}: ")
    assert words in message


def test_overrides(tmp_path):
    scenario = load(
        tmp_path,
        GRID,
        "task.formula=[H^2 P]^[0,7] & !Q",
        "task.deadlines=strict",
        "regions.Q=[[1, 1]]",
        "start.1=2",
        "learning.allow_unproven=yes",
        "simulation.rewards[0].value=-3",
        "simulation.rewards.1={value: 2, cells: [[2, 2]]}",
        "simulation.reward_noise=0.5",
    )
    problem, truth = scenario.problem, scenario.truth
    assert (problem.horizon, problem.strict, problem.start) == (7, True, (0, 2))
    assert scenario.regions["Q"] == [(1, 1)] and scenario.settings.allow_unproven
    rewards = dict(zip(problem.prior.states, truth.rewards, strict=True))
    assert (rewards[0, 3], rewards[2, 2], truth.reward_noise) == (-3, 2, 0.5)


@pytest.mark.parametrize("formula", ["!H^4 P", "'!H^4 P'", '"!H^4 P"', '"P" * H^3 "Base"'])
def test_an_overriding_formula_may_be_quoted_or_not(tmp_path, formula):
    assert load(tmp_path, GRID, f"task.formula={formula}").problem.horizon == 4


def test_null_removes_a_key(tmp_path):
    scenario = load(tmp_path, GRID, "simulation=null", "learning.episodes=~")
    assert scenario.truth is None and scenario.settings.episodes == 1000


def test_an_override_changes_only_one_use_of_an_alias(tmp_path):
    text = edited(edited(GRID, "[[2, 3]]", "&p [[2, 3]]"), "[[0, 3]]", "*p")
    scenario = load(tmp_path, text, "regions.P.0.1=2")
    assert scenario.regions["P"] == [(2, 2)]
    assert scenario.truth.rewards[scenario.problem.prior.index[2, 3]] == 10


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("task.pr_des", "KEY.PATH=VALUE"),
        ("task..pr_des=1", "KEY.PATH=VALUE"),
        ("task.pr_des=2", "at most 1"),
        ("task.pr_des=", "has no value"),
        ("taks.pr_des=1", "Did you mean 'task'"),
        ("task.pr_des.x=1", "is one value"),
        ("start.3=1", "a list of 2"),
        ("start.0=1", "is an obstacle"),
        ("start=[0, 1", "not valid YAML"),
        ("task.formula=[P", "task.formula"),
        ("world.map=a.yaml", "this has grid and map"),
    ],
)
def test_a_fault_in_an_override_names_it(tmp_path, override, words):
    message = refusal(tmp_path, GRID, override)
    assert f"--set {override}" in message and re.search(words, message)


def test_places_in_metres_on_a_drawn_grid(tmp_path):
    scenario = load(
        tmp_path,
        GRID,
        "start={point: [1.9, 0.1]}",
        "regions.P={box: [2, 1, 0.75, 0]}",
        "regions.Base=[[2, 2], {polygon: [[0, 1.5], [2, 1.5], [0, 0.5]]}]",
    )
    assert scenario.problem.start == (2, 3)
    assert scenario.regions["P"] == [(1, 1), (1, 3), (2, 2), (2, 3)]
    assert scenario.regions["Base"] == [(0, 0), (0, 1), (0, 2), (2, 2)]


def test_polygons_agree_with_matplotlib(tmp_path):
    from matplotlib.path import Path

    text = edited(GRID, ROWS, "  grid: |\n" + f"    {'.' * 12}\n" * 12)
    centres = {(r, c): (0.25 + c / 2, 5.75 - r / 2) for r in range(12) for c in range(12)}
    random = np.random.default_rng(0)
    for _ in range(20):
        corners = random.uniform(-2, 8, (9, 2)).tolist()
        found = load(tmp_path, text, f"regions.P={{polygon: {corners}}}").regions["P"]
        assert found == [cell for cell, xy in centres.items() if Path(corners).contains_point(xy)]
