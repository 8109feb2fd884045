"""All that has been learned and does not depend on the task, so that it outlives one."""

from __future__ import annotations

import numpy as np

from safe_switch.belief.monitor import Finding, Monitor
from safe_switch.belief.record import PromiseRecord
from safe_switch.belief.rewards.knowledge import RewardKnowledge
from safe_switch.belief.robot import RobotHealth
from safe_switch.belief.site import Move, SiteBelief
from safe_switch.belief.travel_monitor import TravelMonitor
from safe_switch.belief.travel_times import TravelTimes
from safe_switch.mdp.arrays import Arrays, nest, part_of
from safe_switch.mdp.motion import Motion
from safe_switch.mdp.prior import Prior
from safe_switch.mdp.states import MoveResult


class Beliefs:
    """`site`, `rewards` and the travel times are about the place. `robot` and `record` are about
    the one robot that works there.

    Travel times are learned if the `motion` of the prior's moves is given.
    """

    def __init__(self, prior: Prior, rewards: RewardKnowledge, motion: Motion | None) -> None:
        self.site, self.robot, self.rewards = SiteBelief(prior), RobotHealth(), rewards
        self.monitor = Monitor(self.site, self.robot)
        self.record = PromiseRecord(enforced=motion is not None)
        self.travel: TravelMonitor | None = None
        if motion is not None:
            self.travel = TravelMonitor(motion, TravelTimes(motion, prior.epsilon), self.monitor)
        self.visits = [0] * len(prior.states)  # by state, for display
        self.reward_sums = [0.0] * len(prior.states)

    def count_visit(self, state: int, reward: float) -> None:
        self.visits[state] += 1
        self.reward_sums[state] += reward

    def count_step(
        self, move: Move, arrived: int, result: MoveResult, took: float, blocked: bool, episode: int
    ) -> Finding:
        """Take in how a step went. `blocked` is the robot's word that the move is shut."""
        travel = self.travel
        if took > 0:
            self.pass_time(took)
        if travel is not None:
            if not travel.watches(move):
                travel.stand(took)
            elif result is MoveResult.UNINFORMATIVE:
                travel.lose_track()
            else:
                return travel.drive(move, arrived, took, episode)
        if result is MoveResult.FAILED:
            count = self.monitor.blocked if blocked else self.monitor.fail
            return count(move, episode)
        if result is MoveResult.WORKED:
            self.monitor.succeed(move)
        return Finding.NOTHING

    def pass_time(self, seconds: float) -> None:
        self.record.pass_time(seconds)
        self.monitor.pass_time(seconds)

    def lose_track(self) -> None:
        """The robot may have been turned or moved unwatched."""
        if self.travel is not None:
            self.travel.lose_track()

    def settle(self, episode: int) -> None:
        """Between episodes or orders: rely on what the evidence now supports."""
        self.monitor.settle(episode)
        if self.travel is not None:
            self.travel.times.settle()
            self.monitor.news += self.travel.times.take_news()

    def forget_travel_times(self) -> None:
        """For another robot, or another model of its moves."""
        if self.travel is not None:
            self.travel.times = TravelTimes(self.travel.motion, self.site.given.epsilon)

    def snapshot(self) -> Arrays:
        """All but `rewards`, which is stored with the method that uses it."""
        arrays = {
            "visits": np.array(self.visits),
            "reward_sums": np.array(self.reward_sums),
            **nest(monitor=self.monitor.snapshot(), record=self.record.snapshot()),
        }
        if self.travel is not None:
            arrays |= nest(travel=self.travel.snapshot())
        return arrays

    def restore(self, arrays: Arrays) -> None:
        self.visits, self.reward_sums = arrays["visits"].tolist(), arrays["reward_sums"].tolist()
        self.monitor.restore(part_of(arrays, "monitor"))
        self.record.restore(part_of(arrays, "record"))
        if self.travel is not None and (learned := part_of(arrays, "travel")):
            self.travel.restore(learned)
