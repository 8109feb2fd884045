"""A run keeps what it learned about the building when its task or its epsilon changes."""

from contextlib import closing

import pytest
from support.command import call
from support.small_scenarios import VARIANTS, flags, short

from safe_switch import GuaranteeError, InputError, Observation, Simulator
from safe_switch.executive.session import Session, Task
from safe_switch.store.run_file import Setup, StoredRun

OTHER = "[H^1 D1]^[0,20]"


def run(folder, episodes, *changes):
    return call("run", *flags(*changes), "--episodes", episodes, "--out", folder, "--json")


def tasks(folder):
    with closing(StoredRun(folder)) as stored:
        return [(first, *Task.of(setup)) for first, setup in stored.setups()]


def session_of(folder, *changes, simulated=True):
    return closing(Session(Setup(short(*changes), 0, simulated), folder))


@pytest.mark.parametrize("variant", ["switching", "certified", "pruning"])
@pytest.mark.parametrize(
    "change",
    [
        f"task.formula={OTHER}",
        "task.epsilon=0.15",
        "task.deadlines=strict",
        "world.zones=[{cells: [[3, 2]], epsilon: 0.3}]",
    ],
)
def test_a_run_resumes_under_other_terms(tmp_path, variant, change):
    before = run(tmp_path, 8, *VARIANTS[variant]).lines
    with session_of(tmp_path, *VARIANTS[variant], change) as session:
        assert sum(session.planner.beliefs.visits) == sum(len(line["actions"]) for line in before)
        assert "under other terms" in session.notes[0]
    after = run(tmp_path, 11, *VARIANTS[variant], change).lines
    assert [line["episode"] for line in after] == [8, 9, 10]
    assert after[0]["states"][0] == before[-1]["states"][-1]
    assert after[0].get("go_trials", 0) == 0
    assert variant == "pruning" or all(line["guaranteed"] for line in after)
    assert [first for first, *_ in tasks(tmp_path)] == [0, 8]


def test_certified_goes_straight_to_the_reward_that_it_found_under_another_task(tmp_path):
    method = "learning.method=certified"
    run(tmp_path / "old", 60, method)
    kept = run(tmp_path / "old", 63, method, f"task.formula={OTHER}").lines
    fresh = run(tmp_path / "new", 3, method, f"task.formula={OTHER}").lines
    assert sum(line["reward"] for line in kept) > 2 * sum(line["reward"] for line in fresh)


def test_a_new_task_may_name_a_new_region(tmp_path):
    run(tmp_path, 2)
    lines = run(tmp_path, 3, "regions.Bin=[[7, 7]]", "task.formula=[Bin]^[0,20]").lines
    assert [7, 7] in lines[0]["states"]


def test_a_task_without_episodes_leaves_no_trace(tmp_path):
    for total, pr_des in ((2, 0.7), (2, 0.6), (2, 0.5), (4, 0.8), (5, 0.8)):
        run(tmp_path, total, f"task.pr_des={pr_des}")
    assert [(first, pr_des) for first, _, pr_des in tasks(tmp_path)] == [(0, 0.7), (2, 0.8)]


def test_an_operators_task_lasts_until_the_scenarios_own_is_changed(tmp_path):
    run(tmp_path, 2)
    with session_of(tmp_path) as session:  # which dies before it takes the task up
        session.assign(session.check(Task(OTHER, 0.8)))
    resumed = run(tmp_path, 4)
    assert [len(line["actions"]) for line in resumed.lines] == [20, 20]
    assert "keeps the task that an operator gave it" in resumed.err
    assert len(run(tmp_path, 5, "task.pr_des=0.6").lines[0]["actions"]) == 14
    assert len(run(tmp_path, 6).lines[0]["actions"]) == 14
    filed = "[H^1 P]^[0,14]"
    assert tasks(tmp_path) == [(0, filed, 0.7), (2, OTHER, 0.8), (4, filed, 0.6), (5, filed, 0.7)]


def test_an_episode_that_a_crash_cut_short_belongs_to_the_old_task(tmp_path):
    with session_of(tmp_path, simulated=False) as session:
        session.planner.observe(Observation((0, 7), frozenset({"Base"}), 0.0))
        session.act()
    with session_of(tmp_path, f"task.formula={OTHER}", simulated=False) as session:
        assert session.written_off.episode == 0
    assert [first for first, *_ in tasks(tmp_path)] == [0, 1]


@pytest.mark.parametrize(
    ("task", "error", "words"),
    [
        (Task("[H^1 P]^[0,6]", 0.9), GuaranteeError, "cannot be promised"),
        (Task("[H^1 Q]^[0,20]", 0.5), InputError, "Q"),
        (Task("[P]^[0,2min]", 0.5), InputError, "this run counts steps"),
        (Task(OTHER, 1.5), InputError, "pr_des must be"),
    ],
)
def test_a_task_that_cannot_be_had_is_refused(task, error, words):
    with session_of(None) as session, pytest.raises(error, match=words):
        session.check(task)


def test_a_slip_that_comes_by_an_event_voids_the_evidence_too(tmp_path):
    assert run(tmp_path, 12).lines[-1]["episode"] == 11
    with session_of(tmp_path, "simulation.events=[{episodes: [12, 99], slip: 0.2}]") as session:
        assert not session.planner.snapshot()["method.trials"].any()


def test_an_episode_whose_task_was_done_before_a_crash_says_so(tmp_path):
    with session_of(tmp_path, "simulation.slip=0", simulated=False) as session:
        planner, scenario = session.planner, session.setup.scenario
        robot = Simulator(scenario.truth, scenario.problem.start, 0)
        session.observe(robot.observe())
        while planner.episode is None or not scenario.problem.product.done(
            planner.episode.position
        ):
            session.observe(robot.step(session.act()))
    with session_of(tmp_path, "simulation.slip=0", simulated=False) as session:
        assert session.written_off.interrupted and session.written_off.satisfied
        assert session.planner.satisfied == 1
