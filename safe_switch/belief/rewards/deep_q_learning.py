"""Deep Q-learning (Algorithm 5). It needs PyTorch, the `dqn` extra."""

from __future__ import annotations

import copy

import numpy as np
import torch
from torch import nn

from safe_switch.belief.rewards.learners import Learner
from safe_switch.mdp.arrays import Arrays, nest, part_of
from safe_switch.mdp.prior import Prior

# The paper gives none of these.
_WIDTH = 64
_FIRST_WEIGHTS = 0.1  # larger ones make each descent shake the values more than actions differ
_MEMORY = 20_000
_BATCH = 64
_STEP_SIZE = 5e-4
_STEPS_PER_DESCENT = 4
_TARGET_PERIOD = 100  # C


class DeepQLearner(Learner):
    """A network from the one-hot state to each action's value, in units of the largest return."""

    def __init__(self, prior: Prior, gamma: float, seed: int) -> None:
        self._prior, self._gamma, self._seed = prior, gamma, seed % 2**63
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(self._seed)
            first = nn.Embedding(len(prior.states), _WIDTH)  # a linear layer on a one-hot input
            nn.init.normal_(first.weight, std=_FIRST_WEIGHTS)
            last = nn.Linear(_WIDTH, len(prior.actions))
        self._network = nn.Sequential(first, nn.ReLU(), last)
        for weights in last.parameters():  # all actions begin level, as in the table
            nn.init.zeros_(weights)
        self._target = copy.deepcopy(self._network).requires_grad_(False)
        self._optimiser = torch.optim.Adam(self._network.parameters(), _STEP_SIZE)
        self._mask = torch.from_numpy(np.where(prior.offered, 0, -np.inf).astype(np.float32))
        self._moves = np.zeros((_MEMORY, 3), np.int64)  # state, action, arrived
        self._rewards = np.zeros(_MEMORY)
        self._steps, self._largest_reward = 0, 0.0

    def values(self, state: int) -> list[float]:
        with torch.no_grad():
            values = self._network(torch.tensor(state)).tolist()
        return [values[action] for action in self._prior.offers(state)]

    def update(self, state: int, action: int, reward: float, arrived: int) -> None:
        self._moves[self._steps % _MEMORY] = state, action, arrived
        self._rewards[self._steps % _MEMORY] = reward
        self._largest_reward = max(self._largest_reward, abs(reward))
        self._steps += 1
        if self._steps % _STEPS_PER_DESCENT == 0 and self._largest_reward:
            self._descend()
        if self._steps % _TARGET_PERIOD == 0:
            self._target.load_state_dict(self._network.state_dict())

    def snapshot(self) -> Arrays:
        used = min(self._steps, _MEMORY)
        adam = self._optimiser.state_dict()["state"]
        return {
            "moves": self._moves[:used].copy(),
            "rewards": self._rewards[:used].copy(),
            "steps": np.array(self._steps),
            "largest_reward": np.array(self._largest_reward),
            **nest(
                network=_to_arrays(self._network.state_dict()),
                target=_to_arrays(self._target.state_dict()),
                **{f"adam{number}": _to_arrays(moments) for number, moments in adam.items()},
            ),
        }

    def restore(self, arrays: Arrays) -> None:
        self._steps, self._largest_reward = int(arrays["steps"]), float(arrays["largest_reward"])
        used = len(arrays["rewards"])
        self._moves[:used], self._rewards[:used] = arrays["moves"], arrays["rewards"]
        self._network.load_state_dict(_to_tensors(arrays, "network"))
        self._target.load_state_dict(_to_tensors(arrays, "target"))
        adam = self._optimiser.state_dict()
        moments = {n: _to_tensors(arrays, f"adam{n}") for n in adam["param_groups"][0]["params"]}
        adam["state"] = {number: each for number, each in moments.items() if each}
        self._optimiser.load_state_dict(adam)

    def _descend(self) -> None:
        """Lines 4 to 6. The sample depends only on the seed and the step, so runs can resume."""
        random = np.random.default_rng((self._seed, self._steps))
        sample = random.integers(min(self._steps, _MEMORY), size=_BATCH)
        states, actions, arrived = torch.from_numpy(self._moves[sample]).T
        rewards = self._rewards[sample] / self._largest_reward * (1 - self._gamma)
        best = (self._target(arrived) + self._mask[arrived]).amax(dim=1)
        wanted = torch.from_numpy(rewards).float() + self._gamma * best
        estimated = self._network(states).gather(1, actions[:, None])[:, 0]
        self._optimiser.zero_grad()
        nn.functional.mse_loss(estimated, wanted).backward()
        self._optimiser.step()


def _to_arrays(tensors: dict[str, torch.Tensor]) -> Arrays:
    return {name: tensor.detach().numpy().copy() for name, tensor in tensors.items()}


def _to_tensors(arrays: Arrays, part: str) -> dict[str, torch.Tensor]:
    return {name: torch.tensor(array) for name, array in part_of(arrays, part).items()}
