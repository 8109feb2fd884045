"""All that has been learned and does not depend on the task, so that it outlives one."""

from __future__ import annotations

import numpy as np

from safe_switch.belief.monitor import Monitor
from safe_switch.belief.rewards.knowledge import RewardKnowledge
from safe_switch.belief.robot import RobotHealth
from safe_switch.belief.site import SiteBelief
from safe_switch.mdp.arrays import Arrays, nest, part_of
from safe_switch.mdp.prior import Prior


class Beliefs:
    """`site` and `rewards` are about the place, and `robot` about the one robot that works there.

    The `monitor` updates the site and the robot from each move.
    """

    def __init__(self, prior: Prior, rewards: RewardKnowledge) -> None:
        self.site, self.robot, self.rewards = SiteBelief(prior), RobotHealth(), rewards
        self.monitor = Monitor(self.site, self.robot)
        self.visits = [0] * len(prior.states)  # by state, for display
        self.reward_sums = [0.0] * len(prior.states)

    def count_visit(self, state: int, reward: float) -> None:
        self.visits[state] += 1
        self.reward_sums[state] += reward

    def snapshot(self) -> Arrays:
        """All but `rewards`, which is stored with the method that uses it."""
        return {
            "visits": np.array(self.visits),
            "reward_sums": np.array(self.reward_sums),
            **nest(monitor=self.monitor.snapshot()),
        }

    def restore(self, arrays: Arrays) -> None:
        self.visits, self.reward_sums = arrays["visits"].tolist(), arrays["reward_sums"].tolist()
        self.monitor.restore(part_of(arrays, "monitor"))
