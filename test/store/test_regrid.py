"""Runs that the first release stored on a map, whose grid has since gained cells and a room."""

import shutil
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from support.command import call

from safe_switch import load_scenario
from safe_switch.executive.session import Session
from safe_switch.store.run_file import Setup, StoredRun, StoreError

OLD = Path(__file__).parents[1] / "runs" / "format_1_maps"
CHANGES = {
    "switching": "learning.method=switching",
    "certified": "learning.method=certified",
    "pruning": "learning.method=pruning",
    "dqn": "learning.learner=dqn",
    "turned": f"world.map={OLD / 'turned_map.yaml'}",
}


def resumed(name, folder, *changes):
    """The old problem and snapshot, and the new ones."""
    if name == "dqn":
        pytest.importorskip("torch", reason="PyTorch is not installed")
    shutil.copytree(OLD / name, folder, dirs_exist_ok=True)
    with closing(StoredRun(folder)) as stored:
        old, learned = stored.setup().scenario.problem, stored.learned()
    scenario = load_scenario(OLD / "room.yaml", [CHANGES[name], *changes])
    with closing(Session(Setup(scenario, 0, True), folder)) as session:
        assert any("more cells" in note for note in session.notes)
        return (old, learned), (scenario.problem, session.planner.snapshot())


def by_state(problem, rows):
    named = zip(problem.prior.states, rows, strict=True)
    return {state: np.asarray(row).tolist() for state, row in named if np.any(row)}


def q_table(problem, arrays):
    columns = (arrays[f"method.learner.{name}"] for name in ("states", "actions", "values"))
    return {(problem.prior.states[s], a): v for s, a, v in zip(*columns, strict=True) if v}


def pruning_table(problem, arrays):
    product, table = problem.product, {}
    columns = (arrays[f"method.{name}"] for name in ("states", "actions", "values"))
    for key, action, value in zip(*columns, strict=True):
        left, pair = divmod(key // 2, product.size)
        state = problem.prior.states[product.state[pair]]
        if value and not key % 2 and product.accepting[pair]:  # where nothing is ever pruned
            table[state, left, action] = value
    return table


def estimates(problem, arrays):
    states, counts = problem.prior.states, arrays["method.estimates.transitions"]
    steps = {
        (states[s], a, states[problem.prior.successors[s, a, slot]]): counts[s, a, slot]
        for s, a, slot in np.argwhere(counts)
    }
    return steps | by_state(problem, arrays["method.estimates.means"])


def network(problem, arrays):
    states = problem.prior.states
    weights = by_state(problem, arrays["method.learner.network.0.weight"])
    moves = [(states[s], a, states[to]) for s, a, to in arrays["method.learner.moves"]]
    return {states[s]: weights[states[s]] for s in np.flatnonzero(arrays["visits"])} | {0: moves}


LEARNED = {"certified": estimates, "pruning": pruning_table, "dqn": network}


@pytest.mark.parametrize("name", CHANGES)
def test_the_run_goes_on_with_what_it_learned_under_each_cells_name(name, tmp_path):
    (old, before), (new, after) = resumed(name, tmp_path)
    assert len(new.prior.states) > 2 * len(old.prior.states)
    assert after["counts"].tolist() == before["counts"].tolist()
    assert by_state(new, after["reward_sums"]) == by_state(old, before["reward_sums"])
    learned = LEARNED.get(name, q_table)
    assert learned(new, after) == learned(old, before) and len(learned(old, before)) > 5
    assert not np.any(after.get("method.trials", 0))  # GO is another policy now

    options = "--set", CHANGES[name], "--episodes", 33, "--out", tmp_path, "--json"
    assert [line["episode"] for line in call("run", OLD / "room.yaml", *options).lines] == [
        30,
        31,
        32,
    ]
    assert len(call("export", tmp_path, "--json").lines) == 33


@pytest.mark.parametrize(
    "change",
    ["world.robot_radius=0.1", "world.cell_size=0.4", "regions.Desk.0.box=[0, 1.5, 1.5, 3]"],
)
def test_a_change_of_the_users_own_is_still_refused(change, tmp_path):
    with pytest.raises(StoreError, match="made with another scenario"):
        resumed("switching", tmp_path, change)
