"""The planner as the dispatcher uses it: for idle time, and as the keeper of the beliefs."""

from __future__ import annotations

import numpy as np

from safe_switch.executive.planner import Planner
from safe_switch.mdp.arrays import Arrays, nest
from safe_switch.methods.outcome import Outcome
from safe_switch.scenario.scenario import Scenario
from safe_switch.synthesis.solved_model import SolvedModel

_KEPT_NEWS = 100  # sentences, while no episode reports them


class IdlePlanner(Planner):
    """Its task is met at once, so its episodes promise nothing, and stay out of the record."""

    _counts_in_the_record = False

    def __init__(self, scenario: Scenario, seed: int, runs_episodes: bool) -> None:
        super().__init__(scenario.problem, scenario.settings, seed=seed)
        self._models.solves_ahead = runs_episodes

    @property
    def model(self) -> SolvedModel:
        """The model in force, with what has been learned and what is in doubt."""
        return self._models.in_force()

    @property
    def proves_nothing(self) -> bool:
        """Whether that model has had to leave the evidence out."""
        return self._models.proves_nothing

    def break_off(self) -> Outcome | None:
        """End the episode for an order. Unlike `interrupt`, it keeps track of the robot."""
        self._here = None
        return None if self.episode is None else self._end(self.episode)

    def skip_episode(self) -> None:
        """The robot has done other work in an episode's place. Take up what that has shown."""
        self.episodes += 1
        self.beliefs.settle(self.episodes)
        self._follow_the_monitor()
        del self.monitor.news[:-_KEPT_NEWS]

    def learned(self) -> Arrays:
        """The `snapshot` at any moment, without the episode under way."""
        return {
            "counts": np.array([self.episodes, self.satisfied]),
            **self.beliefs.snapshot(),
            **nest(method=self.method.snapshot()),
        }
