"""Switching-based reinforcement learning (Algorithm 3)."""

from __future__ import annotations

from random import Random

import numpy as np

from safe_switch.belief.confidence import anytime_lower_bound, normal_tail, wilson_interval
from safe_switch.belief.rewards.knowledge import RewardKnowledge
from safe_switch.mdp.arrays import Arrays
from safe_switch.mdp.states import ProductState
from safe_switch.methods.method import CONFIDENCE, GO, LEARN, PROOF, Method, Promise, Step
from safe_switch.methods.settings import Settings
from safe_switch.synthesis.go import GoPolicy
from safe_switch.synthesis.solved_model import SolvedModel


class Switching(Method):
    """Each episode follows GO with just the probability that `pr_des` needs, or else the learner.

    The learner also gets the rest of a GO episode, once the task is done or can no longer be.
    """

    def __init__(self, model: SolvedModel, settings: Settings, knowledge: RewardKnowledge) -> None:
        self._model, self._settings = model, settings
        self._learner = knowledge.learner
        self._problem, self._starts = model.problem, set(model.problem.starts.tolist())
        self.retries = not isinstance(model.go, GoPolicy)  # the paper's goes on by itself
        # n(p) and n_S(p): only GO episodes are trials of GO.
        self._trials, self._successes = np.zeros((2, len(model.prior.unrefined.states)), np.int64)
        self._recounts = 0  # how often counts have been dropped; each new count can err anew
        self._has_changed = False  # whether the world ever has, which begins the counts anew
        self._promise = Promise(LEARN, 0.0, PROOF, {})
        self._exploration, self._random = 0.0, Random(0)
        self._learning = False  # whether the learner chose the last action

    def adopt(self, model: SolvedModel) -> None:
        self._model, self._has_changed = model, True
        self._learner.adopt(model.prior.unrefined, model.changed)
        self.distrust()

    def begin(
        self, position: ProductState, required: float, exploration: float, random: Random
    ) -> Promise:
        self._exploration, self._random = exploration, random
        proved = self._model.go.safety_at(position) if required > 0 else 1.0
        start, whole = self._model.place(position), position.left == self._problem.horizon
        trials, successes = int(self._trials[start]), int(self._successes[start])
        pr_low, usable = self._lower_bound(start, proved) if whole else (proved, True)
        switch_probability = required / pr_low if usable and pr_low > required else 1.0  # (12)

        rests_on_evidence = switch_probability < 1 and pr_low > proved
        self._promise = Promise(
            mode=GO if random.random() < switch_probability else LEARN,
            guarantee=proved if switch_probability == 1 else required,
            basis=CONFIDENCE if rests_on_evidence else PROOF,
            statistics={
                "switch_probability": switch_probability,
                "pr_low": pr_low,
                "go_trials": trials,
                "go_successes": successes,
            },
        )
        return self._promise

    def choose(self, position: ProductState) -> tuple[int, str]:
        action = self._go_action(position)
        self._learning = action is None
        if action is not None:
            return action, GO
        permitted = None
        if self._model.changed:
            permitted = self._model.allowed.decided[position.left - 1][position.state].tolist()
        state = self._model.place(position)
        action = self._learner.choose(state, self._exploration, self._random, permitted)
        return action, LEARN

    def expects(self, position: ProductState) -> int | None:
        action = self._go_action(position)
        if action is None:
            action = self._learner.preferred(self._model.place(position))
        return None if action < 0 else action

    def owes(self, position: ProductState) -> float:
        if self.is_free(position):
            return 0.0
        return 1.0 if self._promise.basis == CONFIDENCE else self._model.go.safety_at(position)

    def is_free(self, position: ProductState) -> bool:
        return self._go_action(position) is None

    def learn(self, step: Step) -> None:
        if step.own and self._learning:
            self._learner.update(step.origin, step.action, step.reward, step.arrived)

    def end(self, start: int, mode: str, success: bool) -> None:
        if mode == GO:
            self._trials[start] += 1
            if success:
                self._successes[start] += 1

    def distrust(self) -> None:
        if self._trials.any():
            self._recounts += 1
        self._trials[:] = self._successes[:] = 0

    def policy(self) -> list[int]:
        return [self._learner.preferred(state) for state in range(len(self._trials))]

    def snapshot(self) -> Arrays:
        counts = {"trials": self._trials.copy(), "successes": self._successes.copy()}
        changes = {"has_changed": np.array(self._has_changed), "recounts": np.array(self._recounts)}
        return {**counts, **changes, **self._learner.snapshot()}

    def restore(self, arrays: Arrays) -> None:
        self._trials[:], self._successes[:] = arrays["trials"], arrays["successes"]
        self._has_changed = bool(arrays["has_changed"])
        self._recounts = int(arrays["recounts"])
        self._learner.restore(arrays)

    def _go_action(self, position: ProductState) -> int | None:
        return self._model.go.action_at(position) if self._promise.mode == GO else None

    def _lower_bound(self, start: int, proved: float) -> tuple[float, bool]:
        """`Pr_low` of GO's success rate from a start, and whether it may be used yet."""
        settings = self._settings
        trials, successes = int(self._trials[start]), int(self._successes[start])
        if settings.confidence == "anytime":
            if start not in self._starts:  # the error is split over those, and none is left
                return proved, True
            error = normal_tail(settings.z) / len(self._starts)
            error /= max(self._recounts * (self._recounts + 1), 1)  # all recounts add up to 1
            return max(anytime_lower_bound(successes, trials, error), proved), True
        pr_low = wilson_interval(successes, trials, settings.z)[0]
        warm = trials >= settings.n_sample
        if self._has_changed:  # a robot at work cannot afford a second warm-up
            return (max(pr_low, proved) if warm else proved), True
        return pr_low, warm
