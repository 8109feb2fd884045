"""What happened in an environment, recorded beneath whatever shield and agent are over it."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import gymnasium


def log_episodes(env: gymnasium.Env[Any, Any], bad: Collection[int]) -> list[list[float]]:
    """A list that gains [steps, reward, whether a `bad` state was entered] at each reset.

    It goes into the innermost environment, since MASA allows no foreign wrapper among its own.
    """
    inner, episodes = env.unwrapped, []
    reset, step = inner.reset, inner.step

    def logged_reset(**arguments: Any) -> Any:
        episodes.append([0, 0.0, False])
        return reset(**arguments)

    def logged_step(action: Any) -> Any:
        state, reward, *_ = result = step(action)
        steps, earned, violated = episodes[-1]
        episodes[-1] = [steps + 1, earned + float(reward), violated or int(state) in bad]
        return result

    inner.reset, inner.step = logged_reset, logged_step  # type: ignore[method-assign]
    return episodes
