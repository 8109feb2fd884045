"""Any reward learner, free at every step to take what the shield permits."""

from __future__ import annotations

from random import Random

from safe_switch.learning.learner import Learner
from safe_switch.methods.method import LEARN, PROOF, Method, Promise, Step
from safe_switch.methods.reward_seeker import RewardSeeker
from safe_switch.model.arrays import Arrays
from safe_switch.model.states import Position
from safe_switch.planning.ground import Ground
from safe_switch.planning.shield import Shield

SHIELDED = "shielded"


class Shielded(Method):
    """The learner sees the state alone, as under `switching`, and learns from every step."""

    def __init__(self, ground: Ground, learner: Learner) -> None:
        self._ground, self._seeker = ground, RewardSeeker(learner, ground.prior)
        self._exploration, self._random = 0.0, Random(0)
        self._level = 0.0
        self._option: float | None = None  # the Q of an action whose arrival is still to be seen

    @property
    def _shield(self) -> Shield:
        assert self._ground.shield is not None  # the check before moving made its sweeps
        return self._ground.shield

    def adopt(self, ground: Ground) -> None:
        self._ground = ground
        self._seeker.adopt(ground.prior)

    def begin(
        self, position: Position, level: float, exploration: float, random: Random
    ) -> Promise:
        self._exploration, self._random = exploration, random
        self._level, self._option = min(level, self._shield.value(position)), None
        return Promise(SHIELDED, self._level, PROOF, {})

    def choose(self, position: Position) -> tuple[int, str]:
        self._level = self.owes(position)
        options = self._shield.options(position)
        permitted = [option >= self._level for option in options]
        action = self._seeker.choose(position.state, self._exploration, self._random, permitted)
        self._option = options[action]
        return action, LEARN

    def expects(self, position: Position) -> int | None:
        return None

    def owes(self, position: Position) -> float:
        if self._option is None:
            return self._level
        return self._shield.level_after(self._level, self._option, position)

    def is_free(self, position: Position) -> bool:
        if self._ground.problem.product.done(position) or self.owes(position) == 0:
            self._level, self._option = 0.0, None  # for good, whoever takes the next steps
        return self._level == 0

    def learn(self, step: Step) -> None:
        if step.own:
            self._seeker.learn(step)

    def policy(self) -> list[int]:
        return [self._seeker.preferred(state) for state in range(len(self._ground.prior.states))]

    def snapshot(self) -> Arrays:
        return self._seeker.snapshot()

    def restore(self, arrays: Arrays) -> None:
        self._seeker.restore(arrays)
