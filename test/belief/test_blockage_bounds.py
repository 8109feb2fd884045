import math
import random

import numpy as np
from support.scenario_files import load

from safe_switch import Planner
from safe_switch.belief.blockage_bounds import retry_share_bounds

CORRIDOR = """\
world: {grid: [".."], cell_size: 2, speed: 0.5, acceleration: 0.5, turn_rate: 1}
start: [0, 0]
regions: {End: [[0, 1]]}
task: {formula: "[End]^[0,40s]", pr_des: 0.5, epsilon: 0.05}
learning: {travel_times: learned}
"""


def test_a_robot_that_paces_one_edge_does_not_underrate_the_crowds(tmp_path):
    """Of its first tries, 0.5% fail. One that came from afar would find the edge blocked 5%."""
    scenario = load(tmp_path, CORRIDOR)
    problem, luck = scenario.problem, random.Random(0)
    beliefs = Planner(problem, scenario.settings).beliefs
    travel = beliefs.travel
    moves = [problem.prior.actions.index(action) for action in "EW"]
    share, seconds, blocked, at = 0.05, 6.0, False, 0
    memory = math.exp(-seconds / (60 * (1 - share)))
    for move in range(3000):
        blocked = luck.random() < share + (blocked - share) * memory
        arrived = at if blocked else 1 - at
        travel.drive((at, moves[at]), arrived, seconds, move // 50)
        at = arrived
        if move % 50 == 49:
            beliefs.settle(move // 50 + 1)
    bounds = travel.times.estimator(travel.times.in_force)()
    assert bounds.blockages_last and share < bounds.failure_share < 4 * share


def test_retries_of_every_length_bound_those_of_each():
    luck, anchors = np.random.default_rng(0), np.array([4.0, 8.0, 16.0, 32.0])

    def still_blocked(nominal):
        return np.exp(-(nominal + 8) / 60)

    for _ in range(10):
        nominal = luck.uniform(10, 30, 600)
        failed = luck.random(600) < still_blocked(nominal)
        bounds = retry_share_bounds(nominal, failed, anchors, 0.01)
        assert (still_blocked(anchors) < bounds).all() and (bounds < [0.96, 0.92, 0.83, 0.8]).all()
    for none_cleared in (nominal[:0], nominal):
        failed = np.ones(len(none_cleared), bool)
        assert (retry_share_bounds(none_cleared, failed, anchors, 0.01) == 1).all()
