"""The planner judges by the time that really passed."""

import math
import random

import pytest
from support import twtl_direct as direct
from support.small_scenarios import short

from safe_switch import (
    Branch,
    InputError,
    Observation,
    Outcome,
    Planner,
    Prior,
    Problem,
    Settings,
    simulate,
)
from safe_switch.executive.conformance import Report
from safe_switch.executive.episode import Episode
from safe_switch.mdp.jobs import Job, with_jobs
from safe_switch.methods.method import Promise
from safe_switch.twtl import parse


def corridor(formula="[Dock]^[0,30s]", method="switching", **settings):
    drive = [
        Branch("Dock", 0.9, seconds=(5, 8), passing=["Hall"]),
        Branch("Dock", seconds=(8, 12), passing=["Hall"]),
        Branch("Desk", seconds=(1, 12)),
    ]
    transitions = {"Desk": {"go": drive}, "Dock": {"stay": [Branch("Dock", 1, seconds=(1, 2))]}}
    prior = Prior.from_transitions(transitions, {"Dock": ["Dock"]}, tick=1.0)
    planner = Planner(
        Problem(prior, "Desk", parse(formula), 0.8, resets=True),
        Settings(method=method, **settings),
    )
    planner.observe(Observation("Desk", frozenset(), 0.0))
    planner.act()
    return planner


def dock_after(planner, seconds):
    outcome = planner.observe(Observation("Dock", frozenset(["Dock"]), 0.0, took=seconds))
    while outcome is None:
        planner.act()
        outcome = planner.observe(Observation("Dock", frozenset(["Dock"]), 0.0, took=1.0))
    return outcome


@pytest.mark.parametrize("method", ["switching", "certified", "shielded"])
@pytest.mark.parametrize(
    ("seconds", "satisfied", "violations"),
    [
        (6.5, True, ()),
        (11, True, ()),
        (2, True, ("early",)),
        (30, True, ("late",)),
        (30.01, False, ("late",)),
    ],
)
def test_the_verdict_goes_by_the_clock(method, seconds, satisfied, violations):
    outcome = dock_after(corridor(method=method), seconds)
    assert (outcome.satisfied, outcome.violations) == (satisfied, violations)
    assert outcome.times[:2] == (0, seconds) and len(outcome.times) == len(outcome.states)
    assert outcome.times[-2] <= 29 < outcome.times[-1]


def test_the_labels_on_the_way_are_read():
    planner = corridor("[H^2s Hall]^[0,30s]")
    assert dock_after(planner, 7).satisfied


@pytest.mark.parametrize(("took", "words"), [(None, "needs took="), (0.0, "least_seconds")])
def test_a_report_without_its_time_changes_nothing(took, words):
    planner = corridor()
    with pytest.raises(InputError, match=words):
        planner.observe(Observation("Dock", frozenset(["Dock"]), 0.0, took=took))
    assert dock_after(planner, 6).guaranteed


def test_waiting_as_long_as_it_asks_is_enough():
    planner = corridor()
    assert planner.least_seconds_to("Dock") == pytest.approx(4, abs=1e-3)
    outcome = None
    while outcome is None:
        planner.act()
        took = planner.least_seconds_to("Dock")
        outcome = planner.observe(Observation("Dock", frozenset(["Dock"]), 0.0, took=took))
    assert outcome.guaranteed and len(outcome.actions) == 26


def test_pruning_says_that_it_does_not_apply():
    with pytest.raises(InputError, match="'pruning' counts steps"):
        corridor(method="pruning")


@pytest.mark.parametrize("waits", [True, False])
def test_a_move_of_one_tick_does_not_hide_its_way(waits):
    """Both ends lie in the bay, but the way between them does not."""
    hop = {
        here: {"hop": [Branch(there, 1.0, seconds=(1, 1), passing=[])]}
        for here, there in ("ab", "ba")
    }
    prior = Prior.from_transitions(hop, {"a": ["Bay"], "b": ["Bay"]}, tick=1.0)
    problem = Problem(prior, "a", parse("[H^3s Bay]^[0,20s]"), 0.9)
    planner = Planner(problem, Settings(allow_unproven=True))
    assert planner.feasibility.bounds.max() == 0
    outcome = planner.observe(Observation("a", frozenset(["Bay"]), 0.0))
    while outcome is None:
        planner.act()
        there = "b" if planner.state == "a" else "a"
        took = max(waits * planner.least_seconds_to(there), 1.0)
        outcome = planner.observe(Observation(there, frozenset(["Bay"]), 0.0, took=took))
    assert not outcome.satisfied and outcome.violations == (() if waits else ("early",))


FINE = 4  # instants of the stopwatch in a tick
WARD, DOCK = (("hold", 0, name, True) for name in ("Ward", "Dock"))
TASKS = {
    "avoidance": ("G", ("!", WARD), 0, 6 * FINE),
    "a stay outside": ("window", ("hold", 3 * FINE, "Ward", False), 0, 12 * FINE),
    "an earliest time": ("window", ("!", ("|", WARD, DOCK)), 5 * FINE, 9 * FINE),
    "a strict stage": ("*", ("window", WARD, 0, 5 * FINE), ("window", DOCK, 0, 9 * FINE)),
}


def ward_problem(tree, least, job):
    """Two places whose way is in neither; or one with two jobs, which succeed in turn."""
    moves = {
        here: {
            "go": [Branch(there, 1.0, seconds=(least, least + 1), passing=[])],
            "stay": [Branch(here, 1.0, seconds=(1, 2))],
        }
        for here, there in (("Dock", "Ward"), ("Ward", "Dock"))
    }
    prior = Prior.from_transitions(moves, {"Dock": ["Dock"], "Ward": ["Ward"]}, tick=1.0)
    if job:
        prior = Prior.from_transitions({"Bay": {"stay": [Branch("Bay", 1.0)]}}, {}, tick=1.0)
        prior = with_jobs(prior, [Job(name, ("Bay",), name, 1, 2, 0) for name in ("Dock", "Ward")])
    formula = parse(direct.text(tree, lambda instants: f"{instants / FINE}s"))
    return Problem(prior, prior.states[0], formula, 0.5, strict=True, resets=True)


def wander(problem, rng):
    """An episode of moves that take one instant and are then kept back, with its true labels."""
    prior, labels = problem.prior, problem.prior.labels
    start = problem.product.start(0, problem.horizon)
    episode, signal = Episode(problem, 0, start, labels[0], Promise("task", 1, "proof", {})), []
    signal.append(labels[0])
    while episode.left:
        here = episode.state
        action = rng.choice(prior.offers(here))
        there = prior.successors.item(here, action, 0)
        ticks = problem.early_arrivals.ticks((here, action), there, 0)
        instants = max(math.ceil(episode.seconds_until(ticks) * FINE), 2) + rng.choice([0, 0, 1, 3])
        on_the_way = instants - 1 if there == here else 1
        signal += [problem.product.way(here, action, there)] * on_the_way
        signal += [labels[there]] * (instants - on_the_way)
        took = instants / FINE
        episode.add(action, "task", Report(there, labels[there], 0.0), episode.ticks_in(took), took)
    return episode.outcome(), signal


@pytest.mark.parametrize("task", TASKS)
@pytest.mark.parametrize(("least", "job"), [(0.25, False), (0, True), (4, False)])
def test_a_robot_that_waits_at_the_end_of_a_quick_step_gets_true_verdicts(task, least, job):
    """With a `least` of 4 s, the robot is quicker than the model allows."""
    problem, rng, tree = ward_problem(TASKS[task], least, job), random.Random(1), TASKS[task]
    episodes = [wander(problem, rng) for _ in range(150)]
    bound = direct.time_bound(tree, handover=0)
    passed = [signal[: bound + 1] for outcome, signal in episodes if outcome.satisfied]
    assert passed or least == 4
    assert all(direct.done(tree, signal, True, handover=0) is not None for signal in passed)


def test_an_arrival_is_kept_back_only_as_long_as_the_verdict_stays_true():
    planner = corridor("G[0,3s] !Dock & [Dock]^[0,30s]", allow_unproven=True)
    assert planner.least_seconds_to("Dock", arrived_after=3.5) == pytest.approx(4, abs=1e-3)
    outcome = dock_after(planner, max(2.0, planner.least_seconds_to("Dock", arrived_after=2.0)))
    assert not outcome.satisfied and outcome.violations == ("early",)


def test_an_outcome_that_rests_on_measured_rates_says_that_they_must_not_change():
    premises = {}
    changes = "task.formula=[H^1 P]^[0,9]", "task.epsilon=0.45", "task.pr_des=0.2"
    for outcome in simulate(short(*changes, "task.resets=true", "simulation.slip=0"), 100):
        premises.setdefault(outcome.basis, set()).add(outcome.to_json().get("assumes"))
        assert Outcome.from_json(outcome.to_json()) == outcome
    assert premises == {"confidence": {("the slip rates do not change",)}, "proof": {None}}
