"""The real planner and driver run a robot in ir-sim: a pickup and a delivery, and a shut door."""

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


class Run:
    """`truth` is the cell that the robot was really in at each reply."""

    def __init__(self, base, episodes):
        from std_msgs.msg import String

        self.base, self.episodes, self.truth = base, episodes, {}
        self.outcomes, self._requests = (
            base.graph.collect(String, topic, convert=lambda text: json.loads(text.data))
            for topic in ("episode_outcome", "action")
        )
        base.acceleration[:] = LIMITS["max_acceleration"], LIMITS["max_turn_acceleration"]
        base.start_driver(**LIMITS, stay_time=0.5, blocked_timeout=1)
        self.planner = base.graph.start(
            "planner", scenario=base.scenario, episodes=episodes, seed=1
        )
        base.graph.until(lambda: self._requests)
        base.call("enable")
        base.await_ready()

    def until(self, episodes):
        base, truth = self.base, self.truth
        while len(self.outcomes) < episodes:
            base.run_until(lambda: base.replies[-1:] and base.replies[-1]["id"] not in truth)
            reply = base.replies[-1]
            truth[reply["id"]] = base.cell
            assert reply["state"] == base.cell
            # Simulated time waits for the planner too.
            base.graph.until(
                lambda: self._requests[-1]["id"] not in truth or len(self.outcomes) == self.episodes
            )


def test_twenty_episodes_without_a_collision(make_base):
    base = make_base(rate=10, silent=["pose"])
    run = Run(base, EPISODES)
    run.until(EPISODES)

    cells = list(run.truth.values())[-(EPISODES * HORIZON + 1) :]
    for number, outcome in enumerate(run.outcomes):
        visited = cells[number * HORIZON : (number + 1) * HORIZON + 1]
        assert outcome["states"] == visited, run.planner.log
        assert outcome["satisfied"] == delivered(visited)
        assert outcome["guarantee"] >= PR_DES and not outcome["violations"]
    satisfied = sum(outcome["satisfied"] for outcome in run.outcomes)
    # A rate of pr_des gives fewer than this with probability below 0.001.
    assert satisfied >= binom.ppf(0.001, EPISODES, PR_DES)
    assert not base.collided
    assert max(abs(linear) for linear, _ in base.commands) <= LIMITS["max_speed"]
    assert max(abs(angular) for _, angular in base.commands) <= LIMITS["max_turn_rate"]


THERE_AND_BACK = """
world: {map: room.yaml, cell_size: 0.5, robot_radius: 0.24}
start: [4, 1]
regions: {Home: [[4, 1]], Store: [[4, 5]]}
task: {formula: "[H^0 Store]^[0,13] * [H^0 Home]^[0,13]", pr_des: 0.95, epsilon: 0.05}
learning: {method: certified}
simulation: {slip: 0.0, rewards: [{value: 1, cells: [[4, 1]]}]}
"""


def test_a_door_shuts_and_the_robot_is_promised_the_long_way(make_base):
    from support.irsim_base import PARTED_WALLS

    base = make_base(rate=10, silent=["pose"], walls=PARTED_WALLS, text=THERE_AND_BACK)
    run = Run(base, 4)
    run.until(1)
    assert math.dist(base.pose[:2], (1.75, 0.75)) > 0.3 and [4, 3] in run.outcomes[0]["states"]
    base.set_door(shut=True)
    run.until(4)

    assert any(reply.get("blocked") for reply in base.replies) and not base.collided
    assert any(outcome["satisfied"] for outcome in run.outcomes[2:])
    for outcome in run.outcomes[2:]:
        assert outcome["guaranteed"] and [4, 3] not in outcome["states"], run.planner.log
        assert outcome["satisfied"] == ([4, 5] in outcome["states"] and [1, 3] in outcome["states"])
        assert any(doubt["cause"] == "robot" for doubt in outcome["doubts"])
