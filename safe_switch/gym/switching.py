"""An outside agent in the learner's place, under the switching rule."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import gymnasium

from safe_switch.errors import GuaranteeError, InputError
from safe_switch.executive.planner import Planner
from safe_switch.gym.binding import RESET_FIRST, offered_action
from safe_switch.gym.bridge import Bridge
from safe_switch.methods.outcome import Outcome
from safe_switch.synthesis.job_rule import restricted_jobs

_MOST_EPISODES_WITHOUT_AGENT = 10_000


class SwitchingShield(gymnasium.Wrapper[int, int, int, int]):
    """Shows the agent only the steps that `switching` leaves to its learner.

    GO's steps happen inside `reset`, so no action of the agent is ever overruled, and what it
    learns is true. `on_outcome` gets every episode, also those in which the agent had no step.
    """

    def __init__(
        self,
        env: gymnasium.Env[int, int],
        planner: Planner,
        on_outcome: Callable[[Outcome], object] | None = None,
    ) -> None:
        if planner.settings.method != "switching":
            raise InputError(
                f"the shield needs the method 'switching', not '{planner.settings.method}'"
            )
        super().__init__(env)
        self._planner, self._bridge, self._on_outcome = planner, Bridge(planner, env), on_outcome
        prior = planner.problem.prior
        self._moves = prior.offered & ~restricted_jobs(prior)  # only GO calls a job

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[int, dict[str, Any]]:
        self._bridge.require_own_planner()
        self._play_until(lambda: False)  # an episode that the agent left is still owed its task
        for episode in range(_MOST_EPISODES_WITHOUT_AGENT):
            self._bridge.reset(seed=None if episode else seed, options=options)
            self._play_until(lambda: self._planner.learner_is_next)
            if self._planner.episode is not None:
                return self._bridge.observation, self._bridge.info
        raise GuaranteeError(
            f"GO needed every step of {_MOST_EPISODES_WITHOUT_AGENT:,} episodes, so none is left "
            "for the agent; lower pr_des, widen the windows, or check epsilon"
        )

    def step(self, action: int) -> tuple[int, float, bool, bool, dict[str, Any]]:
        planner, bridge = self._planner, self._bridge
        bridge.require_own_planner()
        if planner.episode is None:
            raise gymnasium.error.ResetNeeded(RESET_FIRST)
        prior = planner.problem.prior
        planner.substitute(prior.actions[offered_action(prior, bridge.state, action, self._moves)])
        reward = self._step()
        over = planner.episode is None or not planner.learner_is_next
        truncated = over and not bridge.terminated
        return bridge.observation, reward, bridge.terminated, truncated, bridge.info

    def _play_until(self, condition: Callable[[], bool]) -> None:
        """Let the planner go on with the episode under way."""
        while self._planner.episode is not None and not condition():
            self._step()

    def _step(self) -> float:
        reward, outcome = self._bridge.step()
        if outcome is not None and self._on_outcome is not None:
            self._on_outcome(outcome)
        return reward
