"""The paper's baseline (Aksaray, Yazıcıoğlu and Asarkaya, 2021): prune what is too risky."""

from __future__ import annotations

from random import Random

import numpy as np
from scipy.special import bdtr

from safe_switch import limits
from safe_switch.belief.rewards.learners import QLearner, epsilon_greedy, preferred_action
from safe_switch.errors import InputError
from safe_switch.mdp.arrays import Arrays, Ints
from safe_switch.mdp.problem import Problem, require_size
from safe_switch.mdp.states import ProductState
from safe_switch.methods.method import GO, LEARN, NOTHING, PROOF, Method, Promise, Step
from safe_switch.methods.settings import Settings
from safe_switch.synthesis.go import GoPolicy, usable_actions
from safe_switch.synthesis.solved_model import SolvedModel


class Pruning(Method):
    """Q-learning on the time-product MDP, among the actions that leave GO enough time.

    Once no action is left, GO keeps control until the task is done. The proof needs that: a learner
    that got control back would spend every bit of good luck, and run the risk again each time.
    It learns from GO's steps too, and across the end of an episode into the next.
    """

    retries = False

    def __init__(self, model: SolvedModel, settings: Settings) -> None:
        problem, product = model.problem, model.problem.product
        self._go = go = model.given.paper_go or GoPolicy(problem)
        self._problem, self._offered = problem, usable_actions(product)
        self._worst_distance = np.where(
            self._offered, go.distance[product.successors].max(axis=2), np.inf
        )
        self._furthest = [-1, *(self._furthest_allowed(k) for k in range(1, problem.horizon + 1))]
        self._unpruned: dict[tuple[int, int], list[int]] = {}
        self._learner = QLearner(self._actions, settings.alpha, settings.gamma)
        self._changed = self._handed_over = False
        self._chosen_at = 0  # the key at which the last action was chosen
        self._exploration, self._random = 0.0, Random(0)

    def adopt(self, model: SolvedModel) -> None:
        self._changed = model.changed

    def begin(
        self, position: ProductState, required: float, exploration: float, random: Random
    ) -> Promise:
        self._exploration, self._random = exploration, random
        pair = self._problem.product.pair(position)
        self._handed_over = self._hands_over(pair, position.left, False)
        if self._changed or not self._go.slips_cost_one_step_from[position.state]:
            return Promise("pruned", 0.0, NOTHING, {})
        guarantee = self._go.bound[pair] if self._handed_over else self._problem.pr_des
        return Promise("pruned", float(guarantee), PROOF, {})

    def choose(self, position: ProductState) -> tuple[int, str]:
        pair = self._problem.product.pair(position)
        self._handed_over = self._hands_over(pair, position.left, self._handed_over)
        key = self._chosen_at = self._key(pair, position.left, self._handed_over)
        action = epsilon_greedy(
            self._learner, key, self._actions(key), self._exploration, self._random
        )
        return action, GO if self._handed_over else LEARN

    def expects(self, position: ProductState) -> int | None:
        return self._go.action_at(position) if self._handed_over else None

    def owes(self, position: ProductState) -> float:
        return 0.0 if self.is_free(position) else 1.0

    def is_free(self, position: ProductState) -> bool:
        return self._changed or self._problem.product.done(position)

    def learn(self, step: Step) -> None:
        if not step.own:
            return
        problem, left = self._problem, step.after.left
        if left == 0:
            start = problem.starts[0] if problem.resets else step.after.state
            following = self._start_key(int(start))
        else:
            arrived = problem.product.pair(step.after)
            following = self._key(arrived, left, self._hands_over(arrived, left, self._handed_over))
        self._learner.update(self._chosen_at, step.action, step.reward, following)

    def policy(self) -> list[int]:
        keys = map(self._start_key, range(len(self._problem.prior.states)))
        return [preferred_action(self._learner, key, self._actions(key)) for key in keys]

    def snapshot(self) -> Arrays:
        return {**self._learner.snapshot(), "task": self._task()}

    def restore(self, arrays: Arrays) -> None:
        # Its values are over the product and the time, so they mean nothing for another task.
        if np.array_equal(arrays.get("task", self._task()), self._task()):
            self._learner.restore(arrays)

    def _task(self) -> Ints:
        return np.append(self._problem.product.after, self._problem.horizon)

    def _furthest_allowed(self, left: int) -> int:
        """The largest `d` with `i_max` ≥ 0 and P[Binomial(k − 1, ε) ≤ `i_max`] ≥ `pr_des`."""
        pr_des, epsilon = self._problem.pr_des, self._go.epsilon
        slips = np.arange(left)
        enough = bdtr(slips, left - 1, epsilon) >= pr_des
        if pr_des == 1 and epsilon > 0:  # where rounding would take "nearly sure" for "sure"
            enough = slips == left - 1
        return left - 1 - 2 * int(enough.argmax())

    def _left_after_pruning(self, pair: int, left: int) -> list[int]:
        if (pair, left) not in self._unpruned:
            product = self._problem.product
            kept = self._worst_distance[pair] <= self._furthest[left]
            actions = self._offered[pair] if product.accepting[pair] else kept
            self._unpruned[pair, left] = np.flatnonzero(actions).tolist()
        return self._unpruned[pair, left]

    def _hands_over(self, pair: int, left: int, already: bool) -> bool:
        if self._problem.product.accepting.item(pair):
            return False
        return already or not self._left_after_pruning(pair, left)

    def _key(self, pair: int, left: int, handed_over: bool) -> int:
        """The learner's state: the time left, the product state, and whether GO has control."""
        return (left * self._problem.product.size + pair) * 2 + int(handed_over)

    def _start_key(self, state: int) -> int:
        pair, horizon = self._problem.product.initial.item(state), self._problem.horizon
        return self._key(pair, horizon, self._hands_over(pair, horizon, False))

    def _actions(self, key: int) -> list[int]:
        left, pair = divmod(key // 2, self._problem.product.size)
        return [self._go.action.item(pair)] if key % 2 else self._left_after_pruning(pair, left)


def require_pruning_applies(problem: Problem) -> None:
    if problem.prior.timing.in_seconds:
        raise InputError(
            "the method 'pruning' counts steps, so it does not apply to a task with units. "
            "Use 'certified' or 'switching'"
        )
    product = problem.product
    require_size(
        product.size * problem.horizon,
        limits.PLAN_STATE_STEPS,
        "the method 'pruning'",
        product.remedy(),
    )
