"""Bring a planner's snapshot from an older format into the present form."""

from __future__ import annotations

import json

import numpy as np

from safe_switch.belief.change_detection import RIVALS
from safe_switch.belief.rewards.step_statistics import PERIODS
from safe_switch.mdp.arrays import Arrays, Floats, nest, part_of
from safe_switch.mdp.prior import Prior
from safe_switch.synthesis.feasibility import Feasibility
from safe_switch.synthesis.go import GoPolicy

_SLIP_TEST_THRESHOLD = 1000.0  # at which format 1's test raised its alarm; the present ones use 1
_HIGHEST_FIRST_RATE = 0.5  # of failure, that a doubt of the robot begins with


def is_format_1(snapshot: Arrays) -> bool:
    return "slip_test.counts" in snapshot


def upgrade_snapshot(snapshot: Arrays, feasibility: Feasibility) -> Arrays:
    """The snapshot as a planner for `feasibility.problem` would give it today."""
    if is_format_1(snapshot):
        snapshot = _from_format_1(snapshot, feasibility)
    if "record.debts" not in snapshot:  # formats 1 and 2 kept no record, so one begins here
        snapshot = snapshot | nest(record={"counts": np.zeros(3, int), "debts": np.zeros(2)})
    return snapshot


def _from_format_1(snapshot: Arrays, feasibility: Feasibility) -> Arrays:
    prior = feasibility.posed.prior
    upgraded = {name: array for name, array in snapshot.items() if "slip_test." not in name}
    episodes = int(snapshot["counts"][0])
    upgraded |= nest(monitor=_monitor(part_of(snapshot, "slip_test"), prior, episodes))
    method = part_of(snapshot, "method")
    if "trials" in method:
        upgraded |= nest(method=_switching(method, feasibility))
    if "end_values" in method:
        upgraded |= nest(method=_certified(method, prior))
    return upgraded


def _monitor(slip_test: Arrays, prior: Prior, episode: int) -> Arrays:
    """Format 1 kept one test over all moves, which becomes the test of the robot."""
    steps, slips, failing = slip_test["counts"].tolist()
    bets = (slip_test["bets"] / _SLIP_TEST_THRESHOLD).tolist()
    doubts, news = [], []
    if failing:
        rate = 1 - (1 - prior.epsilon) * (1 - RIVALS[bets.index(max(bets))])
        doubt = {"cause": "evidence", "since": episode, "rate": min(rate, _HIGHEST_FIRST_RATE)}
        doubts.append([[], doubt])
        news.append("The robot slips more often than assumed. Its real rate is being measured.")
        bets = [0.0] * len(bets)
    record = {
        "counts": [steps, slips],
        "robot": {"bets": bets, "successes": 0},
        "passages": [],
        "moves": [],
        "doubts": doubts,
        "suspects": [],
        "closed": [[], []],
        "news": news,
        "has_blamed": False,
    }
    return {"record": np.frombuffer(json.dumps(record).encode(), np.uint8)}


def _switching(method: Arrays, feasibility: Feasibility) -> Arrays:
    """Format 1 counted an episode that the learner rescued as a success of GO. Where that could
    happen, the counts are dropped.
    """
    arrays = {"has_changed": np.array(False), "recounts": np.array(0)}
    if _learner_can_rescue(feasibility):
        arrays["recounts"] = np.array(int(method["trials"].any()))
        arrays["trials"] = np.zeros_like(method["trials"])
        arrays["successes"] = np.zeros_like(method["successes"])
    return arrays


def _learner_can_rescue(feasibility: Feasibility) -> bool:
    """Whether some action can lead on towards acceptance from where GO sees no way."""
    go, product = feasibility.go, feasibility.problem.product
    if not isinstance(go, GoPolicy):
        return True
    hopeful = go.undecided | product.accepting
    return bool(hopeful[product.successors[~hopeful]].any())


def _certified(method: Arrays, prior: Prior) -> Arrays:
    """Format 1 has each state's visits and mean reward, one noise for all, and no exploration
    schedule. The states that were never visited are due for a visit.
    """
    old = part_of(method, "estimates")
    visits, means = old["visits"], old["means"]
    variance = old["noise"][0] / max(old["noise"][1], 1)
    squares = variance * np.maximum(visits - 1, 0)

    counts: Floats = np.zeros(prior.successors.shape)
    shared = min(old["transitions"].shape[-1], counts.shape[-1])  # a zone may add an outcome
    counts[..., :shared] = old["transitions"][..., :shared]
    counts *= prior.possible

    for_each_period = np.ones(len(PERIODS))
    renewal = {
        "last": np.full(len(visits), -np.inf),
        "now": np.zeros(()),
        "gg": np.outer(visits, for_each_period),
        "gr": np.outer(visits * means, for_each_period),
        "rr": visits * means**2 + squares,
    }
    estimates = {
        "transitions": counts,
        "outcome_means": means[prior.successors] * (counts > 0),
        "scatter": variance * np.maximum(counts - 1, 0),
        "squares": squares,
        "cubes": np.zeros_like(squares),
        **nest(renewal=renewal),
    }
    survey = {
        "due": visits == 0,
        "counts": np.array([0, round(visits.sum()), 0, 0]),
        "credit": np.array(0.0),
    }
    return {"tie": np.array(0.0), **nest(estimates=estimates, survey=survey)}
