"""Any reward learner, free at every step to take what the shield permits."""

from __future__ import annotations

from random import Random

from safe_switch.belief.rewards.knowledge import RewardKnowledge
from safe_switch.mdp.arrays import Arrays
from safe_switch.mdp.states import ProductState
from safe_switch.methods.method import LEARN, PROOF, Method, Promise, Step
from safe_switch.synthesis.shield import RequiredProbability, Shield
from safe_switch.synthesis.solved_model import SolvedModel

SHIELDED = "shielded"


class Shielded(Method):
    """The learner sees the state alone, as under `switching`, and learns from every step."""

    def __init__(self, model: SolvedModel, knowledge: RewardKnowledge) -> None:
        self._model, self._learner = model, knowledge.learner
        self._exploration, self._random = 0.0, Random(0)
        self._required = RequiredProbability(self._shield, 0.0)

    @property
    def _shield(self) -> Shield:
        assert self._model.shield is not None  # the check before moving made its solver
        return self._model.shield

    def adopt(self, model: SolvedModel) -> None:
        self._model = model
        self._learner.adopt(model.prior.unrefined, model.changed)

    def begin(
        self, position: ProductState, required: float, exploration: float, random: Random
    ) -> Promise:
        self._exploration, self._random = exploration, random
        guarantee = min(required, self._shield.value(position))
        self._required = RequiredProbability(self._shield, guarantee)
        return Promise(SHIELDED, guarantee, PROOF, {})

    def choose(self, position: ProductState) -> tuple[int, str]:
        permitted = self._required.permitted(position)
        state = self._model.place(position)
        action = self._learner.choose(state, self._exploration, self._random, permitted)
        self._required.take(position, action)
        return action, LEARN

    def arrive(self, position: ProductState) -> None:
        self._required.arrive(position)
        if self.is_free(position):
            self._required.waive()  # for good, whoever takes the next steps

    def expects(self, position: ProductState) -> int | None:
        return None

    def owes(self, position: ProductState) -> float:
        return self._required.value

    def is_free(self, position: ProductState) -> bool:
        return self._model.problem.product.done(position) or self._required.value == 0

    def learn(self, step: Step) -> None:
        if step.own:
            self._learner.update(step.origin, step.action, step.reward, step.arrived)

    def policy(self) -> list[int]:
        return [
            self._learner.preferred(state)
            for state in range(len(self._model.prior.unrefined.states))
        ]

    def snapshot(self) -> Arrays:
        return self._learner.snapshot()

    def restore(self, arrays: Arrays) -> None:
        self._learner.restore(arrays)
