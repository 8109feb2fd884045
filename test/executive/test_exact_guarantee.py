"""Every stated guarantee, against the exact value of the whole planner's next episode."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from support.exact_episode import ExactEpisode
from support.random_models import (
    any_action,
    choices_of,
    random_jobs,
    random_problem,
    random_table,
    random_truth,
    satisfaction,
)

from safe_switch import (
    Feasibility,
    Learner,
    Observation,
    Planner,
    Prior,
    Problem,
    Settings,
    Simulator,
    Successors,
    Truth,
)
from safe_switch.belief import monitor
from safe_switch.executive import supervisor as pilot
from safe_switch.methods import certified, planning_ahead
from safe_switch.twtl import parse

SLACK = 1e-9
MODELS = {
    "epsilon": random_problem,
    "intervals": random_table,
    "seconds": lambda seed, pr_des: random_table(seed, pr_des, timed=True),
}


class Saboteur(Learner):
    """It heads for where the task is least likely to be done."""

    def __init__(self, prior, lure):
        self._prior, self._lure = prior, lure

    def values(self, state):
        return [self._lure[self._prior.successors[state, a, 0]] for a in self._prior.offers(state)]

    def update(self, *step):
        pass


def place(planner, state):
    prior = planner.problem.prior
    planner.observe(Observation(prior.states[state], prior.labels[state], 0.0))


def live(planner, truth, episodes, seed):
    for number in range(episodes):
        robot, outcome = Simulator(truth, planner.problem.start, seed + number), None
        planner.observe(robot.observe())
        while outcome is None:
            outcome = planner.observe(robot.step(planner.act()))


def examine(problem, settings, seed, monkeypatch, rough=False):
    """Episodes of one problem, from any start; a count of what they put to the test.

    In a `rough` past, moves failed far more often than the prior says.
    """
    rng, prior, found = np.random.default_rng(seed), problem.prior, Counter()
    bounds = Feasibility(problem, settings.certified).bounds
    if problem.horizon > 7 or bounds[0] < 0.2:
        return found
    problem = replace(problem, pr_des=float(bounds[0] * rng.uniform(0.5, 0.99)))
    if not Feasibility(problem, settings.certified).feasible:
        return found
    # The states that are worst for the task pay most, and now and then a reward is wildly off.
    lure = 1 - satisfaction(problem, any_action(problem))

    def pay(state):
        return float(lure[state] + (rng.random() < 0.3) * rng.normal(0, 20))

    learner = Saboteur(prior, lure) if settings.method == "shielded" else None
    planner = Planner(problem, settings, seed=seed, learner=learner)
    bounds_now = planner.feasibility.bounds
    past = Truth.with_slip(prior, 0.6, lure) if rough else random_truth(prior, rng, lure)
    for episodes, start in ((0, 0), (1, 0), (4, int(rng.integers(len(prior.states))))):
        live(planner, past, episodes, seed)
        start = int(prior.sites[start])
        place(planner, start)
        truths = [None, random_truth(planner.monitor.prior, rng)]
        exact = ExactEpisode(planner, truths, pay, monkeypatch)
        ((guarantee, basis),) = exact.promises  # however the coins fall
        assert exact.values.min() >= guarantee - SLACK, (seed, episodes)
        if bounds_now[start] >= problem.pr_des and not planner.monitor.doubts() and basis != "none":
            assert guarantee >= problem.pr_des, seed
        found.update(exact.seen)
        found["tight"] += guarantee > 0 and exact.values[0] < guarantee + 0.02
        found["bold"] += exact.values[0] < bounds[start] - 0.01
    return found


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("method", ["certified", "switching", "shielded"])
def test_each_method_keeps_its_guarantee(method, model, monkeypatch):
    settings, found = Settings(method=method, episodes=10), Counter()
    for seed in range(24):
        found += examine(MODELS[model](seed, 1e-6), settings, seed, monkeypatch)
    assert found["tight"] >= 4


@pytest.mark.parametrize("method", ["certified", "switching", "shielded", "pruning"])
def test_jobs_keep_the_guarantee(method, monkeypatch):
    monkeypatch.setattr(monitor, "stake", lambda moves: 0.03)
    settings, found = Settings(method=method, episodes=10), Counter()
    for seed in range(5 if method == "certified" else 12):
        problem = random_jobs(seed, 1e-6)
        if method != "pruning" or not problem.prior.timing.in_seconds:
            found += examine(problem, settings, seed, monkeypatch, rough=seed % 4 == 0)
    assert found["task"] or found["go"], found


@pytest.mark.parametrize("method", ["certified", "switching", "shielded", "pruning"])
def test_attempting_the_task_always_keeps_the_guarantee(method, monkeypatch):
    settings, found = Settings(method=method, episodes=10), Counter()
    models = [random_problem, random_table, random_jobs, MODELS["seconds"]]
    for seed in range(12):
        problem = replace(models[seed % 4](seed, 1e-6), attempt="always")
        if method != "pruning" or not problem.prior.timing.in_seconds:
            found += examine(problem, settings, seed, monkeypatch)
    assert found["tight"] >= 4, found


@pytest.mark.parametrize("model", ["rare", "renewing"])
def test_each_reward_model_keeps_the_guarantee(model, monkeypatch):
    settings, found = Settings(method="certified", reward_model=model), Counter()
    for seed in range(24, 44):
        found += examine(random_problem(seed, 1e-6), settings, seed, monkeypatch)
    assert found["bold"] >= 4


def test_pruning_keeps_its_guarantee(monkeypatch):
    settings, found = Settings(method="pruning", episodes=10), Counter()
    for seed in range(60):
        found += examine(random_problem(seed, 1e-6), settings, seed, monkeypatch)
    assert found["tight"] >= 4


@pytest.mark.parametrize("reserve", [pilot.RESERVE, 0.03])
@pytest.mark.parametrize("method", ["certified", "switching", "shielded", "pruning"])
def test_false_alarms_errands_and_changes_of_plan_keep_the_guarantee(method, reserve, monkeypatch):
    """Alarms ring after a failure or two, and a larger reserve pays for more changes of plan."""
    monkeypatch.setattr(monitor, "stake", lambda moves: 0.03)
    monkeypatch.setattr(pilot, "RESERVE", reserve)
    settings, found = Settings(method=method, episodes=10), Counter()
    models = list(MODELS.values())[: 2 if method == "pruning" else 3]
    for seed in range(100, 130):
        problem = models[seed % len(models)](seed, 1e-6)
        found += examine(problem, settings, seed, monkeypatch, rough=seed % 2 == 0)
    assert min(found[each] for each in ("passage", "slip_rate", "probe", "tight")) >= 2, found


def two_ways(pr_des, tries=5):
    """A door that fails at worst half of the time, and one try at a way round that is worse."""
    transitions = {
        "Hall": {
            "door": Successors(["Goal"], ["Hall"]),
            "round": Successors(["Yard"]),
            "rest": Successors(["Pit"]),
        },
        "Yard": {"round": Successors(["Goal"], ["Pit"], epsilon=0.7)},
        "Goal": {"rest": Successors(["Goal"])},
        "Pit": {"rest": Successors(["Pit"])},
    }
    prior = Prior.from_transitions(transitions, {"Goal": ["Goal"]}, 0.5)
    return Problem(prior, "Hall", parse(f"[Goal]^[0,{tries}]"), pr_des, resets=True)


@pytest.mark.parametrize("reserve", [pilot.RESERVE, 0.02, 0.1, 0.3])
@pytest.mark.parametrize("method", ["certified", "switching", "shielded"])
def test_turning_away_from_a_door_on_a_false_alarm_costs_no_more_than_the_reserve(
    method, reserve, monkeypatch
):
    monkeypatch.setattr(monitor, "stake", lambda moves: 0.05)
    monkeypatch.setattr(pilot, "RESERVE", reserve)
    planner = Planner(two_ways(0.6, tries=9), Settings(method=method))
    place(planner, 0)
    exact = ExactEpisode(planner, [None], lambda state: 0.0, monkeypatch)
    ((guarantee, _),) = exact.promises
    assert "passage" in exact.seen and exact.values[0] >= guarantee - SLACK >= 0.6 - SLACK


@pytest.mark.parametrize("reserve", [pilot.RESERVE, 0.05])
@pytest.mark.parametrize("confidence", ["wilson", "anytime"])
def test_a_true_confidence_bound_keeps_the_guarantee(confidence, reserve, monkeypatch):
    """The counts are set so that the bound lies just below GO's true rate."""
    monkeypatch.setattr(monitor, "stake", lambda moves: 0.03)
    monkeypatch.setattr(pilot, "RESERVE", reserve)
    rested_on_evidence = 0
    for seed in range(60):
        problem = replace(random_problem(seed, 1e-6), resets=True)
        go = Feasibility(problem).go
        if problem.horizon > 7 or not 0.2 < go.bounds[0] < 0.95:
            continue
        truth = random_truth(problem.prior, np.random.default_rng(seed))
        rate = satisfaction(problem, choices_of(go), truth)[0]
        planner = Planner(replace(problem, pr_des=go.bounds[0]), Settings(confidence=confidence))
        learned = planner.snapshot()
        learned["method.trials"][0], learned["method.successes"][0] = 10**9, int(rate * 10**9)
        planner.restore(learned)
        place(planner, 0)
        exact = ExactEpisode(planner, [truth], lambda state: 0.0, monkeypatch)
        ((guarantee, basis),) = exact.promises
        assert exact.values[0] >= guarantee - SLACK, seed
        rested_on_evidence += basis == "confidence"
    assert rested_on_evidence >= 5


@pytest.mark.parametrize("overdue", [False, True])
@pytest.mark.parametrize("method", ["certified", "switching", "shielded", "pruning"])
def test_trying_a_shut_door_leaves_time_for_the_way_round(method, overdue, monkeypatch):
    transitions = {
        "Hall": {"door": Successors(["Goal"], ["Hall"]), "round": Successors(["Yard"])},
        "Yard": {"round": Successors(["Goal"], ["Yard"])},
        "Goal": {"rest": Successors(["Goal"])},
    }
    for steps in (5, 6, 7, 8):
        transitions["Hall"] = dict(reversed(transitions["Hall"].items()))  # ties go to the last
        prior = Prior.from_transitions(transitions, {"Goal": ["Goal"]}, 0.5)
        problem = Problem(prior, "Hall", parse(f"[Goal]^[0,{steps}]"), 0.9, resets=True)
        planner = Planner(problem, Settings(method=method))
        planner.monitor.blocked((0, prior.actions.index("door")), episode=-5 if overdue else 0)
        planner.monitor.site.suspects.clear()
        place(planner, 0)
        exact = ExactEpisode(planner, [None], lambda state: 0.0, monkeypatch)
        ((guarantee, _),) = exact.promises
        assert exact.values[0] >= guarantee - SLACK >= 0.9 - SLACK
    assert "probe" in exact.seen or not overdue


def test_plans_that_were_made_ahead_for_another_start_keep_the_guarantee(monkeypatch):
    monkeypatch.setattr(planning_ahead, "INSTANT_WORK", 0)
    monkeypatch.setattr(planning_ahead, "LAG_WORK", 100)
    settings, found = Settings(method="certified"), Counter()
    for seed in range(44, 64):
        found += examine(random_problem(seed, 1e-6), settings, seed, monkeypatch)
    assert found["tight"] >= 4


def test_the_shield_makes_up_for_plans_that_fall_short(monkeypatch):
    def only_bold(model, free, *_):
        bold = replace(free, gains=np.array([[0.0, 1.0]] * 3))
        return [free, model.solver.plan(bold, 0.0)]

    monkeypatch.setattr(certified, "search_multipliers", only_bold)
    transitions = {
        "Hall": {"safe": Successors(["Goal"]), "bold": Successors(["Goal"], ["Pit"])},
        "Goal": {"safe": Successors(["Goal"])},
        "Pit": {"safe": Successors(["Pit"])},
    }
    prior = Prior.from_transitions(transitions, {"Goal": ["Goal"]}, 0.11)
    problem = Problem(prior, "Hall", parse("[Goal]^[0,2]"), 0.9, resets=True)
    planner = Planner(problem, Settings(method="certified"))
    place(planner, 0)
    exact = ExactEpisode(planner, [None], lambda state: 0.0, monkeypatch)
    assert exact.promises == {(0.9, "proof")} and exact.values[0] >= 0.9
