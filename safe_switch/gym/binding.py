"""How an environment's observations and actions stand to a problem's model."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Discrete

from safe_switch.errors import InputError
from safe_switch.gym.tables import ENDED
from safe_switch.mdp.arrays import Bools
from safe_switch.mdp.prior import Prior
from safe_switch.mdp.problem import Problem
from safe_switch.mdp.states import State, show_state

StateOf = Callable[[Any], int | State]  # from the environment to the model's state, or its index

RESET_FIRST = "call reset() before step(), and after each episode"


class Binding:
    """Action `j` is `prior.actions[j]`, and by default observation `i` is `prior.states[i]`."""

    def __init__(
        self, problem: Problem, env: gymnasium.Env[Any, Any], state_of: StateOf | None = None
    ) -> None:
        self._prior, self._env, self._state_of = problem.prior, env, state_of
        index = problem.prior.index
        self._ended = {
            index[name.removesuffix(ENDED)]: number
            for name, number in index.items()
            if isinstance(name, str) and name.endswith(ENDED) and name.removesuffix(ENDED) in index
        }
        self._observations = len(index) - len(self._ended)
        if isinstance(env, gymnasium.vector.VectorEnv) or hasattr(env, "num_envs"):
            raise InputError("this takes one environment; wrap each before you vectorise them")
        if state_of is None:
            remedy = ". Check the table, or give state_of, from the environment to its state"
            _require_discrete(env.observation_space, "observation", self._observations, remedy)
        _require_discrete(env.action_space, "action", len(problem.prior.actions), "")
        limit = env.spec and env.spec.max_episode_steps
        if limit and limit < problem.horizon and not problem.prior.timing.in_seconds:
            raise InputError(
                f"the environment ends an episode after {limit} steps, but the task has "
                f"{problem.horizon}; raise max_episode_steps"
            )

    def state(self, observation: Any, terminated: bool = False) -> int:
        """The index of the state that the environment is in."""
        state = observation if self._state_of is None else self._state_of(self._env)
        if isinstance(state, int | np.integer) and 0 <= state < self._observations:
            number = int(state)
        elif isinstance(state, str | tuple) and state in self._prior.index:
            number = self._prior.index[state]
        else:
            raise InputError(
                f"the environment is in {state!r}, which is not a state of the model; those are "
                f"numbered 0 to {self._observations - 1}"
            )
        return self._ended.get(number, number) if terminated else number

    def require_listed(
        self, state: int, action: int, arrived: int, terminated: bool, ticks: int | None = None
    ) -> None:
        """Raise `InputError` for a step that the model rules out."""
        prior = self._prior
        if prior.slot(state, action, arrived) is None:
            listed = dict.fromkeys(prior.successors[state, action].tolist())
            fault = f"the table lists only {', '.join(map(self._name, listed))}"
        elif prior.timing.in_seconds and prior.slot(state, action, arrived, ticks) is None:
            fault = f"it took {ticks} ticks, which the table does not allow"
        elif terminated != prior.terminal.item(arrived):
            said = "ended the episode" if terminated else "went on"
            fault = f"it {said} there, against the table"
        else:
            return
        raise InputError(
            f"the environment left its table: action {prior.actions[action]} led from state "
            f"{self._name(state)} to {self._name(arrived)}, but {fault}. The promise rests on the "
            "table, so make the model from this very environment, with the same options"
        )

    def _name(self, state: int) -> str:
        return show_state(self._prior.states[state])


def _require_discrete(space: gymnasium.Space[Any], kind: str, size: int, remedy: str) -> None:
    if not (isinstance(space, Discrete) and (space.start, space.n) == (0, size)):
        raise InputError(f"the prior needs the {kind} space Discrete({size}), not {space}{remedy}")


def action_number(prior: Prior, action: Any) -> int:
    """An agent's action, checked."""
    try:
        number = action.item() if isinstance(action, np.ndarray) else action
        if 0 <= number < len(prior.actions) and number == int(number):
            return int(number)
    except (TypeError, ValueError):
        pass
    raise InputError(f"the action must be from 0 to {len(prior.actions) - 1}, not {action!r}")


def offered_action(prior: Prior, state: int, action: Any, offered: Bools | None = None) -> int:
    """The same, but for an action that the state lacks it stays if it can."""
    number = action_number(prior, action)
    offers = np.flatnonzero((prior.offered if offered is None else offered)[state]).tolist()
    if number in offers:
        return number
    return min(offers, key=lambda each: (prior.successors[state, each] != state).any())
