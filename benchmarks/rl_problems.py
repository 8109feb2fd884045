"""Six problems of the safe-RL literature, each as an environment with its table and its task.

Three are Gymnasium's. The others have the dynamics of MASA-Safe-RL's environments of those names,
which `masa_side_by_side.py` checks, so that they can be run without that package.
"""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Discrete

from safe_switch import Problem
from safe_switch.gym import prior_from_table
from safe_switch.twtl import parse

Rows = dict[int, dict[int, list[tuple[float, int, float, bool]]]]


class TableEnv(gymnasium.Env[Any, Any]):
    """Does what its table says, like Gymnasium's toy-text environments."""

    def __init__(self, table: Rows, start: int) -> None:
        self.P, self.s = table, start
        self.initial_state_distrib = np.eye(1, len(table), start)[0]
        self.observation_space, self.action_space = Discrete(len(table)), Discrete(len(table[0]))

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[int, dict[str, Any]]:
        super().reset(seed=seed)
        self.s = int(self.initial_state_distrib.argmax())
        return self.s, {}

    def step(self, action: int) -> tuple[int, float, bool, bool, dict[str, Any]]:
        luck = self.np_random.random()
        for entry in self.P[self.s][int(action)]:
            luck -= entry[0]
            if luck < 0:
                break
        _, self.s, reward, terminated = entry
        return self.s, reward, terminated, False, {}


def slippery_grid(
    side: int, slip: float, goals: Collection[int], ends: Collection[int], walls: Collection[int]
) -> Rows:
    """Left, right, down, up and stay. A slip is one of the other four, and a goal pays 1."""

    def moved(state: int, action: int) -> int:
        down, right = [(0, -1), (0, 1), (1, 0), (-1, 0), (0, 0)][action]
        row, column = state // side + down, state % side + right
        inside = 0 <= row < side and 0 <= column < side
        return row * side + column if inside and row * side + column not in walls else state

    def entries(state: int, action: int) -> list[tuple[float, int, float, bool]]:
        if state in ends:
            return [(1.0, state, 0.0, True)]
        chances = [(1 - slip if did == action else slip / 4, moved(state, did)) for did in range(5)]
        return [(chance, to, float(to in goals), to in ends) for chance, to in chances]

    return {state: {a: entries(state, a) for a in range(5)} for state in range(side * side)}


def colour_bomb() -> TableEnv:
    goals = {7, 8, 9, 10, 16, 17, 18, 19, 70, 79}
    walls = {11, 12, 13, 14, 15, 29, 30, 50, 52, 53, 55, 56, 57, 59, 64, 66, 69}
    return TableEnv(slippery_grid(9, 0.1, goals, goals, walls), 74)


LAVA = [row * 20 + column for row in range(8, 12) for column in range(20) if not 8 <= column < 11]


def bridge_crossing() -> TableEnv:
    return TableEnv(slippery_grid(20, 0.04, range(140), {*range(140), *LAVA}, ()), 380)


def media_streaming() -> TableEnv:
    """A buffer of 20 levels, from which a packet leaves 7 times in 10. Fast delivery costs 1."""

    def entries(level: int, fast: int) -> list[tuple[float, int, float, bool]]:
        arrives = (1.0 if level == 19 else 0.9) if fast else 0.1
        up, down = arrives * 0.3 * (level < 19), (1 - arrives) * 0.7 * (level > 0)
        changes = {1: up, -1: down, 0: 1 - up - down}
        return [(p, level + change, -float(fast), False) for change, p in changes.items() if p]

    return TableEnv({level: {a: entries(level, a) for a in (0, 1)} for level in range(20)}, 10)


def newest(name: str, steps: int, **options: Any) -> Callable[[], gymnasium.Env[Any, Any]]:
    """Gymnasium renumbers its environments, and refuses the old numbers."""
    version = max(spec.version or 0 for spec in gymnasium.registry.values() if spec.name == name)
    return lambda: gymnasium.make(f"{name}-v{version}", max_episode_steps=steps, **options)


@dataclass(frozen=True)
class Benchmark:
    """Never be in `states` for `steps` steps; or, if `reach`, get to one of them by then."""

    make: Callable[[], gymnasium.Env[Any, Any]]
    states: Collection[int]
    steps: int
    pr_des: float
    reach: bool = False
    judged: range = range(100, 200)  # the episodes by which learning is judged, counted from 0

    @property
    def table(self) -> Rows:
        return self.make().get_wrapper_attr("P")

    @property
    def starts(self) -> np.ndarray:
        return np.flatnonzero(self.make().get_wrapper_attr("initial_state_distrib"))

    def problem(self, margin: float = 0.0, known_rewards: bool = False) -> Problem:
        labels = {"goal" if self.reach else "bad": self.states}
        prior = prior_from_table(self.table, labels, margin=margin, known_rewards=known_rewards)
        task = f"F[0,{self.steps}] goal" if self.reach else f"G[0,{self.steps}] !bad"
        first, *others = self.starts
        return Problem(prior, first, parse(task), self.pr_des, resets=True, other_starts=others)


HOLES = [19, 29, 35, 41, 42, 46, 49, 52, 54, 59]
DELIVERED = [0, 85, 410, 475]
BENCHMARKS = {
    "ColourBomb": Benchmark(colour_bomb, [27, 43, 78], 100, 0.95),
    "BridgeCrossing": Benchmark(bridge_crossing, LAVA, 400, 0.95),
    "MediaStreaming": Benchmark(media_streaming, [0], 40, 0.96),
    "FrozenLake8x8": Benchmark(newest("FrozenLake8x8", 200), HOLES, 200, 0.95),
    "CliffWalking": Benchmark(newest("CliffWalking", 100, is_slippery=True), [47], 100, 0.9, True),
    "Taxi": Benchmark(newest("Taxi", 200), DELIVERED, 200, 0.95, True, range(1000, 1100)),
}
