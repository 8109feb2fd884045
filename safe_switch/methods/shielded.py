"""Any reward learner, free at every step to take what the shield permits."""

from __future__ import annotations

from random import Random

from safe_switch.learning.knowledge import RewardKnowledge
from safe_switch.methods.method import LEARN, PROOF, Method, Promise, Step
from safe_switch.model.arrays import Arrays
from safe_switch.model.states import Position
from safe_switch.planning.ground import Ground
from safe_switch.planning.shield import RequiredProbability, Shield

SHIELDED = "shielded"


class Shielded(Method):
    """The learner sees the state alone, as under `switching`, and learns from every step."""

    def __init__(self, ground: Ground, knowledge: RewardKnowledge) -> None:
        self._ground, self._learner = ground, knowledge.learner
        self._exploration, self._random = 0.0, Random(0)
        self._required = RequiredProbability(self._shield, 0.0)

    @property
    def _shield(self) -> Shield:
        assert self._ground.shield is not None  # the check before moving made its sweeps
        return self._ground.shield

    def adopt(self, ground: Ground) -> None:
        self._ground = ground
        self._learner.adopt(ground.prior, ground.changed)

    def begin(
        self, position: Position, required: float, exploration: float, random: Random
    ) -> Promise:
        self._exploration, self._random = exploration, random
        guarantee = min(required, self._shield.value(position))
        self._required = RequiredProbability(self._shield, guarantee)
        return Promise(SHIELDED, guarantee, PROOF, {})

    def choose(self, position: Position) -> tuple[int, str]:
        permitted = self._required.permitted(position)
        action = self._learner.choose(position.state, self._exploration, self._random, permitted)
        self._required.take(position, action)
        return action, LEARN

    def arrive(self, position: Position) -> None:
        self._required.arrive(position)
        if self.is_free(position):
            self._required.waive()  # for good, whoever takes the next steps

    def expects(self, position: Position) -> int | None:
        return None

    def owes(self, position: Position) -> float:
        return self._required.value

    def is_free(self, position: Position) -> bool:
        return self._ground.problem.product.done(position) or self._required.value == 0

    def learn(self, step: Step) -> None:
        if step.own:
            self._learner.update(step.before.state, step.action, step.reward, step.after.state)

    def policy(self) -> list[int]:
        return [self._learner.preferred(state) for state in range(len(self._ground.prior.states))]

    def snapshot(self) -> Arrays:
        return self._learner.snapshot()

    def restore(self, arrays: Arrays) -> None:
        self._learner.restore(arrays)
