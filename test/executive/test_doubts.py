"""What a doubt may not do to a promise."""

import numpy as np

from safe_switch import Observation, Planner, Prior, Problem, Successors
from safe_switch.twtl import parse


def corridor():
    """Seven moves to the lab, and a side door at the start."""
    transitions = {
        str(n): {"On": Successors([str(min(n + 1, 7))], [str(n)] * (n < 7))} for n in range(8)
    }
    transitions["0"]["Door"] = Successors(["Side"], ["0"])
    transitions["Side"] = {"Door": Successors(["0"], ["Side"])}
    return Prior.from_transitions(transitions, {"7": ["Lab"]}, 0.125)


def test_an_episode_that_cannot_set_out_for_a_door_states_the_basis_of_its_coin():
    prior = corridor()
    planner = Planner(Problem(prior, "0", parse("[Lab]^[0,9]"), 0.9, resets=True))
    planner.monitor.blocked((0, prior.actions.index("Door")), episode=-5)
    planner.monitor.site.suspects.clear()
    learned = planner.snapshot()
    learned["method.trials"][0] = learned["method.successes"][0] = 10_000
    planner.restore(learned)
    planner.observe(Observation("0", frozenset(), 0.0))
    planner.act()
    outcome = planner.interrupt()
    assert outcome.basis == "confidence" and outcome.statistics["switch_probability"] < 0.91


def test_a_doubt_of_the_robot_ends_no_doubt_of_a_passage_within_the_episode():
    prior = corridor()
    monitor, on = (
        Planner(Problem(prior, "0", parse("[Lab]^[0,30]"), 0.5)).monitor,
        prior.actions.index("On"),
    )
    while not monitor.site.doubts:
        monitor.fail((0, prior.actions.index("Door")), 0)
    monitor.settle(1)
    promised_under = monitor.prior
    for _ in range(20):
        for state in range(7):
            if monitor.robot.doubt is None:
                monitor.succeed((state, on))
                monitor.fail((state, on), 1)
    assert monitor.robot.doubt and monitor.site.doubts
    assert np.all(monitor.prior.low <= promised_under.low)
    monitor.settle(2)
    assert monitor.robot.doubt and not monitor.site.doubts
