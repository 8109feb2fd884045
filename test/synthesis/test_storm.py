"""The Storm model checker reads our PRISM text, and must arrive at the recursive bound."""

import re

import pytest
from support.random_models import random_problem, random_table

from safe_switch import Feasibility, Prior, Problem, Successors, load_scenario
from safe_switch.synthesis.prism import prism_lines
from safe_switch.twtl import parse

stormpy = pytest.importorskip("stormpy", reason="stormpy is not installed")


def assert_storm_agrees(problem, folder):
    go = Feasibility(problem).go
    text = "\n".join(prism_lines(go))
    (folder / "model.prism").write_text(text, encoding="ascii")
    program = stormpy.parse_prism_program(str(folder / "model.prism"))
    query = stormpy.parse_properties(re.search(r"Pmin=.*", text)[0], program)[0]
    model = stormpy.build_model(program)
    values = stormpy.model_checking(model, query).get_value_vector()
    ours = go.bounds
    theirs = sorted(values[state] for state in model.initial_states)
    assert theirs == pytest.approx(sorted(ours[problem.starts]), abs=1e-9)
    (start,) = model.labeling.get_states("start")
    assert values[start] == pytest.approx(ours[problem.prior.index[problem.start]], abs=1e-9)
    return values[start]


@pytest.mark.parametrize("deadlines", ["relaxed", "strict"])
def test_the_papers_map(deadlines, tmp_path):
    formula = "[H^1 P]^[0,9] * ([H^1 D1]^[0,9] | [H^1 D2]^[0,9]) * [H^1 Base]^[0,9]"
    scenario = load_scenario(None, [f"task.deadlines={deadlines}", f"task.formula={formula}"])
    assert 0.3 < assert_storm_agrees(scenario.problem, tmp_path) < 0.99


def test_headings(tmp_path):
    world = "{grid: [.., ..], cell_size: 1, speed: 0.5, acceleration: 0.5, turn_rate: 1, tick: 1s}"
    (tmp_path / "s.yaml").write_text(
        f"world: {world}\nstart: [0, 0]\nregions: {{A: [[1, 1]]}}\n"
        "task: {formula: '[A]^[0,40s]', pr_des: 0.5, epsilon: 0.2}\n"
    )
    assert 0.6 < assert_storm_agrees(load_scenario(tmp_path / "s.yaml").problem, tmp_path) < 0.99


def test_random_models(tmp_path):
    for seed in range(40):
        assert_storm_agrees(random_problem(seed), tmp_path)


@pytest.mark.parametrize("timed", [False, True])
def test_random_interval_models(timed, tmp_path):
    values = [assert_storm_agrees(random_table(seed, timed=timed), tmp_path) for seed in range(50)]
    assert sum(1e-6 < value < 1 - 1e-6 for value in values) >= 10


def test_names_stay_comments(tmp_path):
    name = 'Küche\nendmodule */ \r label "done" = true;'
    transitions = {name: {name: Successors(["b"], [name])}, "b": {"stay": Successors(["b"])}}
    prior = Prior.from_transitions(transitions, {"b": ["g"]}, 0.5)
    assert assert_storm_agrees(Problem(prior, name, parse("[g]^[0,2]"), 0.5), tmp_path) == 0.75
