"""Algorithm 3, seen from its outcomes."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binomtest, norm
from support import twtl_direct
from support.small_scenarios import short

from safe_switch import Learner, Planner, Settings, Simulator, load_scenario, simulate
from safe_switch.executive.loop import drive
from safe_switch.executive.reserve import RESERVE


@pytest.mark.parametrize(
    ("pr_des", "early", "late"), [(0.9, 124, 350), (0.7, 126, 410), (0.6, 130, 442)]
)
def test_the_reference_rewards(pr_des, early, late):
    """Within 8%: over 20 seeds early, and over 4 late, where seeds differ little."""
    scenario = load_scenario(None, [f"task.pr_des={pr_des}"])
    runs = np.array(
        [[(o.reward, o.satisfied) for o in simulate(scenario, seed=seed)] for seed in range(4)]
    )
    first = [o.reward for seed in range(20) for o in simulate(scenario, 100, seed)]
    assert np.mean(first) == pytest.approx(early, rel=0.08)
    assert runs[:, 800:, 0].mean() == pytest.approx(late, rel=0.08)
    assert pr_des - 0.04 < runs[:, 800:, 1].mean() < pr_des + 0.06


def test_the_switch_probability_follows_wilson_on_go_episodes_of_that_start():
    trials, successes, switched = Counter(), Counter(), 0
    for outcome in simulate(short("learning.episodes=500"), seed=3):
        start, expected = outcome.states[0], 1.0
        if trials[start] >= 5:
            test = binomtest(successes[start], trials[start])
            low = test.proportion_ci(2 * norm.cdf(2.58) - 1, method="wilson").low
            expected = min(0.7 / low, 1.0)
        assert outcome.statistics["switch_probability"] == pytest.approx(expected, abs=2 * RESERVE)
        assert outcome.guarantee >= 0.7
        switched += expected < 1
        if outcome.mode == "go":
            trials[start] += 1
            successes[start] += outcome.satisfied
    assert switched > 100


@pytest.mark.parametrize("change", ["learning.confidence=anytime", "learning.method=certified"])
def test_the_coin_falls_as_the_outcome_says(change):
    """To four standard errors."""
    outcomes = list(simulate(short(change), 600))
    chances = np.array([outcome.statistics["switch_probability"] for outcome in outcomes])
    for_task = sum(outcome.mode in ("go", "task") for outcome in outcomes)
    assert chances.mean() < 0.8
    assert abs(for_task - chances.sum()) < 4 * np.sqrt((chances * (1 - chances)).sum())


def test_anytime_needs_no_warm_up_and_begins_on_proof():
    scenario = short("learning.confidence=anytime")
    first = next(simulate(scenario))
    proved = Planner(scenario.problem).feasibility.bounds[scenario.problem.prior.index[0, 7]]
    assert first.statistics["switch_probability"] == pytest.approx((0.7 + RESERVE) / proved)
    assert (first.basis, first.guarantee) == ("proof", 0.7)


@pytest.mark.parametrize("method", ["switching", "pruning", "certified"])
@pytest.mark.parametrize("deadlines", ["relaxed", "strict"])
def test_verdicts_and_rewards_are_those_of_the_path(method, deadlines):
    visit = ("window", ("hold", 1, "P", True), 0, 15), ("window", ("hold", 0, "D1", True), 0, 10)
    task = ("*", *visit)
    changes = f"learning.method={method}", f"task.deadlines={deadlines}", "task.pr_des=0.5"
    scenario = short(
        f"task.formula={twtl_direct.text(task)}", "learning.confidence=anytime", *changes
    )
    prior, last = scenario.problem.prior, scenario.problem.start
    for outcome in simulate(scenario, 40):
        rows = [prior.index[state] for state in outcome.states]
        word = tuple(prior.labels[row] for row in rows)
        assert len(word) == 27 and outcome.states[0] == last
        assert outcome.satisfied == (
            twtl_direct.done(task, word, deadlines == "strict") is not None
        )
        assert outcome.reward == scenario.truth.rewards[rows[1:]].sum()
        last = outcome.states[-1]


def test_exploration_decays_geometrically():
    settings = Settings(episodes=3, explore_start=0.4, explore_end=0.1)
    assert [settings.exploration(n) for n in range(4)] == pytest.approx([0.4, 0.2, 0.1, 0.1])


def test_a_learner_that_shuns_the_task_cannot_break_the_promise():
    scenario = short("learning.explore_start=0", "learning.explore_end=0")
    prior = scenario.problem.prior

    class Idler(Learner):
        def values(self, state):
            return [float(prior.actions[action] in ("NW", "N")) for action in prior.offers(state)]

        def update(self, state, action, reward, arrived):
            pass

    planner = Planner(scenario.problem, scenario.settings, learner=Idler())
    outcomes = list(drive(planner, Simulator(scenario.truth, (0, 7)), 1000))
    assert 0.7 - 0.05 < np.mean([outcome.satisfied for outcome in outcomes]) < 0.9


def test_dqn_learns_what_the_table_does():
    pytest.importorskip("torch", reason="PyTorch is not installed")
    scenario = load_scenario(None, ["learning.episodes=250"])
    deep = replace(scenario, settings=replace(scenario.settings, learner="dqn"))
    outcomes = list(simulate(deep))  # the simulator refuses any action that is not offered
    table = [outcome.reward for outcome in simulate(scenario)]
    assert np.mean([outcome.reward for outcome in outcomes[200:]]) > 0.85 * np.mean(table[200:])
    assert np.mean([outcome.reward for outcome in outcomes[200:]]) > 250
    assert list(simulate(deep, 5)) == outcomes[:5] != list(simulate(deep, 5, seed=1))
