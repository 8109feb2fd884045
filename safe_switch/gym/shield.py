"""Any agent at every step, under the shield of `synthesis.shield`."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache
from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box, Dict, Discrete
from gymnasium.utils import RecordConstructorArgs

from safe_switch.errors import GuaranteeError, InputError
from safe_switch.gym.binding import RESET_FIRST, Binding, StateOf, action_number
from safe_switch.gym.tracker import EpisodeTracker
from safe_switch.mdp.arrays import Bools
from safe_switch.mdp.problem import Problem
from safe_switch.mdp.states import show_state
from safe_switch.synthesis.feasibility import Feasibility
from safe_switch.synthesis.shield import RequiredProbability, Shield
from safe_switch.synthesis.solved_model import SolvedModel

_LOST, _DONE, _UNDER_WAY = 0, 1, 2  # values of "progress"; from 2 up, they tell how far it is


@lru_cache(maxsize=1)  # vectorised environments share one
def _shield_for(problem: Problem) -> Shield:
    feasibility = Feasibility(replace(problem, motion=None), certified=True)  # for any heading
    feasibility.require()
    shield = SolvedModel(feasibility).shield
    assert shield is not None  # the check has just made its sweeps
    return shield


class StepShield(gymnasium.Wrapper[Any, Any, Any, Any], RecordConstructorArgs):
    """Each episode satisfies `problem` with probability `pr_des`, whatever the agent does.

    An action outside `action_masks()` is replaced by the safest. The observation becomes a
    dictionary, with the task's `progress`, the share of `time_left`, and the `level` still owed.
    """

    def __init__(
        self, env: gymnasium.Env[Any, Any], problem: Problem, state_of: StateOf | None = None
    ) -> None:
        RecordConstructorArgs.__init__(
            self, problem=problem, state_of=state_of, _disable_deepcopy=True
        )
        self._binding = Binding(problem, env, state_of)
        gymnasium.Wrapper.__init__(self, env)
        self._problem, self._shield = problem, _shield_for(problem)
        self._layers = self._shield.plan.layers
        self._tracker: EpisodeTracker | None = None  # None between episodes
        self._required = RequiredProbability(self._shield, problem.pr_des)
        self._permitted = [True] * len(problem.prior.actions)
        self._task_first = False  # whether only the safest plan's action is permitted
        self._is_dictionary = isinstance(env.observation_space, Dict)
        self.observation_space = self._extended(env.observation_space)

    def action_masks(self) -> Bools:
        """Which actions will be carried out as they are. All, once the episode is over."""
        return np.array(self._permitted)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        left_off, self._tracker = self._finish(), None
        observation, info = self.env.reset(seed=seed, options=options)
        if left_off is not None:
            info = {**info, "played_on_satisfied": left_off.satisfied}
        problem = self._problem
        tracker = EpisodeTracker(problem, self._binding.state(observation))
        if (best := self._shield.value(tracker.position)) < problem.pr_des:
            start = problem.prior.states[tracker.position.state]
            raise GuaranteeError(
                f"the episode begins in {show_state(start)}, "
                f"from which no policy is sure of more than {best:.4g}, and pr_des is "
                f"{problem.pr_des}. Give the Problem all other_starts, to check them beforehand"
            )
        self._tracker = tracker
        self._required = RequiredProbability(self._shield, problem.pr_des)
        self._task_first = problem.task_first
        return self._report(tracker, observation, info)

    def step(self, action: Any) -> tuple[dict[str, Any], Any, bool, bool, dict[str, Any]]:
        tracker, prior = self._tracker, self._problem.prior
        if tracker is None:
            raise gymnasium.error.ResetNeeded(RESET_FIRST)
        before, taken = tracker.position, action_number(prior, action)
        replaced = not self._permitted[taken]
        if replaced:
            taken = self._shield.plan.action(before)
        self._required.take(before, taken)

        self._tracker = None  # an error ends the episode
        observation, reward, terminated, truncated, info = self.env.step(taken)
        arrived = self._binding.state(observation, terminated)
        ticks = tracker.advance(taken, arrived, info.get("took"))
        self._binding.require_listed(before.state, taken, arrived, terminated, ticks)
        if not (terminated or truncated) and tracker.position.left:
            self._tracker = tracker
        self._required.arrive(tracker.position)
        self._task_first |= prior.sites.item(arrived) != arrived  # a job has succeeded
        if truncated and tracker.position.left and self._still_owes(tracker):
            raise InputError(
                f"the environment cut the episode short, {tracker.position.left} steps before the "
                "task's time was up; raise its time limit, or shorten the task"
            )

        observation, info = self._report(tracker, observation, info)
        info["replaced"], info["action"] = replaced, taken
        return observation, reward, terminated, self._tracker is None and not terminated, info

    def _still_owes(self, tracker: EpisodeTracker) -> bool:
        return self._required.value > 0 and not tracker.satisfied

    def _finish(self) -> EpisodeTracker | None:
        """An episode that the agent has begun and left is still owed its task. Gives that one."""
        tracker = self._tracker
        if tracker is None or tracker.position.left == self._problem.horizon:
            return None
        while self._tracker is not None:
            if self._problem.resets and not self._still_owes(tracker):
                break
            self.step(self._shield.plan.action(tracker.position))
        return tracker

    def _report(
        self, tracker: EpisodeTracker, observation: Any, info: dict[str, Any]
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        """Work out what is permitted next, and extend the observation."""
        position, satisfied = tracker.position, tracker.satisfied
        if self._tracker is None:
            self._permitted = [True] * len(self._permitted)
        else:
            self._permitted = self._required.permitted(position)
            if self._task_first and not satisfied and self._shield.value(position):
                safest = self._shield.plan.action(position)
                self._permitted = [action == safest for action in range(len(self._permitted))]
        column = self._layers.column(position) if position.left else None
        if column is None:
            automaton_state = _DONE if satisfied else _LOST
        else:  # of the automaton's states, only those that are possible at this time are numbered
            automaton_state = _UNDER_WAY + self._layers.transitions(position.left).blocks.item(
                column
            )

        seen = dict(observation) if self._is_dictionary else {"observation": observation}
        seen["progress"] = automaton_state
        seen["time_left"] = np.array([position.left / self._problem.horizon], np.float32)
        seen["level"] = np.array([self._required.value], np.float32)
        mask = np.array(self._permitted, np.int8)
        return seen, {**info, "action_mask": mask, "satisfied": satisfied}

    def _extended(self, space: gymnasium.Space[Any]) -> Dict:
        """A dictionary stays flat, as Stable-Baselines3 takes no nested one."""
        stages = {self._layers.transitions(left + 1) for left in range(self._problem.horizon)}
        blocks = 1 + max(int(stage.blocks.max(initial=0)) for stage in stages)
        added: dict[str, gymnasium.Space[Any]] = {
            "progress": Discrete(_UNDER_WAY + blocks),
            "time_left": Box(0, 1, (1,), np.float32),
            "level": Box(0, 1, (1,), np.float32),
        }
        own = dict(space.spaces) if isinstance(space, Dict) else {"observation": space}
        for key in sorted(own.keys() & added.keys()):
            raise InputError(f"the shield adds '{key}' to the observation; rename the one it has")
        return Dict({**own, **added})
