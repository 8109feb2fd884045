"""Our planner on someone else's environment."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import gymnasium

from safe_switch.errors import InputError
from safe_switch.executive.episode import Episode
from safe_switch.executive.planner import Planner
from safe_switch.gym.binding import Binding, StateOf
from safe_switch.gym.tables import TablePrior
from safe_switch.mdp.states import Observation
from safe_switch.methods.outcome import Outcome


class Bridge:
    """Carries a planner's actions to an environment, and the observations back."""

    def __init__(
        self, planner: Planner, env: gymnasium.Env[Any, Any], state_of: StateOf | None = None
    ) -> None:
        self._planner, self._env, self._prior = planner, env, planner.problem.prior
        self._binding = Binding(planner.problem, env, state_of)
        self._episode: Episode | None = None  # the last that began in this environment
        self.observation: Any = None
        self.info: dict[str, Any] = {}
        self.state, self.terminated = 0, False

    def require_own_planner(self) -> None:
        if self._planner.episode not in (None, self._episode):
            raise InputError(
                "this planner is in the middle of an episode in another environment, and it runs "
                "one at a time. Give each of several vectorised environments a Planner of its own, "
                "or use StepShield, which needs none; planner.interrupt() ends the other episode"
            )

    def reset(self, **arguments: Any) -> None:
        """Begin the environment's episode, and so the planner's."""
        self.require_own_planner()
        self.observation, self.info = self._env.reset(**arguments)
        self.state, self.terminated = self._binding.state(self.observation), False
        self._planner.observe(self._report(0.0))
        self._planner.act()
        self._episode = self._planner.episode

    def step(self) -> tuple[float, Outcome | None]:
        """Carry out the planner's action."""
        action = self._prior.actions.index(self._planner.act())
        self.observation, reward, self.terminated, truncated, self.info = self._env.step(action)
        try:
            state, self.state = self.state, self._binding.state(self.observation, self.terminated)
            if isinstance(self._prior, TablePrior):  # under any other, the planner notes it
                self._binding.require_listed(state, action, self.state, self.terminated)
            outcome = self._planner.observe(self._report(float(reward)))
        except InputError:
            self._planner.interrupt()
            raise
        while outcome is None and self.terminated:  # the prior does not know it for terminal
            self._planner.act()
            outcome = self._planner.observe(self._report(0.0))
        if outcome is None and truncated:
            outcome = self._planner.interrupt()
        return float(reward), outcome

    def _report(self, reward: float) -> Observation:
        prior, state = self._prior, self.state
        took = self.info.get("took") if prior.timing.in_seconds else None
        return Observation(prior.states[state], prior.labels[state], reward, took=took)


def run_planner(
    planner: Planner,
    env: gymnasium.Env[Any, Any],
    episodes: int,
    seed: int | None = None,
    state_of: StateOf | None = None,
) -> Iterator[Outcome]:
    """Let the planner act in `env` for so many episodes. `seed` goes to the first `reset`."""
    bridge = Bridge(planner, env, state_of)
    for episode in range(episodes):
        bridge.reset(seed=None if episode else seed)
        outcome = None
        while outcome is None:
            outcome = bridge.step()[1]
        yield outcome
