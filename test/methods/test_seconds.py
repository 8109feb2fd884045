"""The planner judges by the time that really passed."""

import pytest

from safe_switch import Branch, InputError, Observation, Planner, Prior, Problem, Settings
from safe_switch.twtl import parse


def corridor(formula="[Dock]^[0,30s]", method="switching"):
    drive = [
        Branch("Dock", 0.9, seconds=(5, 8), passing=["Hall"]),
        Branch("Dock", seconds=(8, 12), passing=["Hall"]),
        Branch("Desk", seconds=(1, 12)),
    ]
    transitions = {"Desk": {"go": drive}, "Dock": {"stay": [Branch("Dock", 1, seconds=(1, 2))]}}
    prior = Prior.from_transitions(transitions, {"Dock": ["Dock"]}, tick=1.0)
    planner = Planner(
        Problem(prior, "Desk", parse(formula), 0.8, resets=True), Settings(method=method)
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
