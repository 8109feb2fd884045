"""What the planner shows of itself on `planner_view`. `reading.py` reads it back."""

from __future__ import annotations

from itertools import groupby
from typing import Any

import numpy as np

from safe_switch.methods.episode import Episode
from safe_switch.methods.planner import Planner
from safe_switch.model.problem import Problem
from safe_switch.reports.learned import reward_map
from safe_switch.reports.steps import slips

VIEW_TOPIC = "planner_view"


def planner_view(
    planner: Planner, paused: bool, doing: str = "", simulated: bool = False
) -> dict[str, Any]:
    """States and actions are indices into the prior's, since the reader has the same world.

    `doing` is what the robot does outside episodes, such as charging.
    """
    problem, episode = planner.problem, planner.episode
    rewards, unknown = reward_map(planner)
    return {
        "episodes": planner.episodes,
        "satisfied": planner.satisfied,
        "task": task_view(problem),
        "paused": paused,
        "doing": doing,
        "simulated": simulated,
        "robot": None if planner.state is None else problem.prior.index[planner.state],
        "rewards": rewards.tolist(),
        "unknown": np.round(unknown, 2).tolist(),
        "policy": planner.method.policy(),
        "doubts": planner.monitor.doubts(),
        "episode": None if episode is None else _episode(planner, episode),
    }


def task_view(problem: Problem) -> dict[str, Any]:
    timing = problem.prior.timing
    return {
        "formula": str(problem.formula),
        "strict": problem.strict,
        "horizon": problem.horizon,
        "tick": None if not timing.in_seconds else timing.tick,
        "pr_des": problem.pr_des,
    }


def _episode(planner: Planner, episode: Episode) -> dict[str, Any]:
    prior, automaton = planner.problem.prior, planner.problem.product.automaton
    return {
        "mode": episode.promise.mode,
        "guarantee": episode.promise.guarantee,
        "states": episode.states,
        "step_modes": episode.step_modes,
        "slipped": slips(prior, episode.states, episode.actions),
        "violations": sorted(episode.violations),
        "done": episode.progress == automaton.accepting,
        "lost": episode.progress == automaton.rejecting,
        "left": max(episode.left, 0),
        "word": [(sorted(labels), len(list(run))) for labels, run in groupby(episode.word)],
        "route": [prior.index[state] for state in planner.route()],
        "news": episode.news,
    }
