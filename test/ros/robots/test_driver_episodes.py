"""The real planner and driver run a robot in ir-sim through a pickup and a delivery."""

import json
import math
from itertools import pairwise

from scipy.stats import binom

EPISODES, PR_DES, HORIZON = 20, 0.8, 11
PICKUP, DELIVERY = [3, 3], [1, 2]
LIMITS = {"max_speed": 0.5, "max_acceleration": 1.5, "max_turn_rate": 2.5}
LIMITS |= {"max_turn_acceleration": 8.0}


def delivered(cells):
    """The task, read directly: two steps at the pickup, and later two at the delivery."""
    held = [here if here == after else None for here, after in pairwise(cells)]
    return PICKUP in held and DELIVERY in held[held.index(PICKUP) + 2 :]


def test_twenty_episodes_without_a_collision(make_base, graph, record_property):
    from std_msgs.msg import String

    base = make_base(rate=10, silent=["pose"])
    outcomes = graph.collect(String, "episode_outcome", convert=lambda text: json.loads(text.data))
    requests = graph.collect(String, "action", convert=lambda text: json.loads(text.data))
    base.start_driver(**LIMITS, stay_time=0.5)
    planner = graph.start("planner", scenario=base.scenario, episodes=EPISODES, seed=1)
    graph.until(lambda: requests)
    base.call("enable")
    base.await_ready()

    truth, errors = {}, []  # where the robot really is at each reply
    while len(outcomes) < EPISODES:
        base.run_until(lambda: base.replies[-1:] and base.replies[-1]["id"] not in truth)
        reply = base.replies[-1]
        truth[reply["id"]] = base.cell
        assert reply["state"] == base.cell
        row, column = base.cell
        errors.append(math.dist(base.pose[:2], (0.25 + 0.5 * column, 2.75 - 0.5 * row)))
        # Simulated time waits for the planner too.
        graph.until(lambda: requests[-1]["id"] not in truth or len(outcomes) == EPISODES)

    cells = list(truth.values())[-(EPISODES * HORIZON + 1) :]
    for number, outcome in enumerate(outcomes):
        visited = cells[number * HORIZON : (number + 1) * HORIZON + 1]
        assert outcome["states"] == visited, planner.log
        assert outcome["satisfied"] == delivered(visited)
        assert outcome["guarantee"] >= PR_DES and not outcome["violations"]
    satisfied = sum(outcome["satisfied"] for outcome in outcomes)
    # A rate of pr_des gives fewer than this with probability below 0.001.
    assert satisfied >= binom.ppf(0.001, EPISODES, PR_DES)
    assert not base.collided
    assert max(errors) < 0.1
    assert max(abs(linear) for linear, _ in base.commands) <= LIMITS["max_speed"]
    assert max(abs(angular) for _, angular in base.commands) <= LIMITS["max_turn_rate"]
    record_property("satisfied", satisfied)
    record_property("actions", len({name for outcome in outcomes for name in outcome["actions"]}))
    record_property("largest error", round(max(errors), 3))
    record_property("simulated seconds", len(base.commands) / base.rate)
