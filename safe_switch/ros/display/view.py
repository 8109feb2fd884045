"""What the planner shows of itself on `planner_view`, and how the visualiser reads it."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from safe_switch import limits
from safe_switch.methods.planner import Planner
from safe_switch.model.arrays import Floats, Ints
from safe_switch.model.prior import Prior, state_from_json
from safe_switch.ros.link.protocol import REPORT_BYTES, ProtocolError, decode

VIEW_TOPIC = "planner_view"


def planner_view(planner: Planner, paused: bool) -> dict[str, Any]:
    """States and actions are indices into the prior's, since the reader has the same scenario."""
    problem, episode = planner.problem, planner.episode
    view: dict[str, Any] = {
        "episodes": planner.episodes,
        "satisfied": planner.satisfied,
        "pr_des": problem.pr_des,
        "paused": paused,
        "robot": None if planner.state is None else problem.prior.index[planner.state],
        "rewards": [
            total / count if count else None
            for total, count in zip(planner.reward_sums, planner.visits, strict=True)
        ],
        "policy": planner.method.policy(),
        "episode": None,
    }
    if episode is not None:
        distance = planner.feasibility.go.distance[episode.pair]
        view["episode"] = {
            "mode": episode.promise.mode,
            "guarantee": episode.promise.guarantee,
            "steps_left": episode.left,
            "distance": int(distance) if math.isfinite(distance) else None,
            "states": episode.states,
            "step_modes": episode.step_modes,
            "slipped": _slips(problem.prior, episode.states, episode.actions),
            "violations": sorted(episode.violations),
        }
    return view


@dataclass(frozen=True)
class Trail:
    """An episode's path. `states` has one entry more than `step_modes` and `slipped`."""

    mode: str
    guarantee: float
    states: list[int]
    step_modes: list[str]
    slipped: list[bool]
    violations: list[str]


@dataclass(frozen=True, eq=False)
class View:
    """A `planner_view`, read back. `trail` is None between episodes."""

    episodes: int
    satisfied: int
    pr_des: float
    paused: bool
    robot: int | None
    rewards: Floats  # NaN where the robot has not been
    policy: Ints  # −1 where no action is known
    trail: Trail | None
    distance: int | None  # steps to the end of the task; None where it cannot be finished


@dataclass(frozen=True)
class Ending:
    """What the visualiser needs of an `episode_outcome`."""

    episode: int
    satisfied: bool
    interrupted: bool
    last: bool
    trail: Trail


def read_view(text: str, prior: Prior) -> View:
    """Raises `ProtocolError` unless the view is whole, and fits the prior."""
    body, size = decode(text, REPORT_BYTES), len(prior.states)
    with _reading():
        if len(body["rewards"]) != size:
            raise ValueError(f"it is of {len(body['rewards']):,} states, not {size:,}")
        rewards = np.array(body["rewards"], float).reshape(size)
        if (np.abs(rewards) > 2 * limits.REWARD).any():  # a mean can be rounded past the limit
            raise ValueError("a reward is out of range")
        trail = distance = None
        if (episode := body["episode"]) is not None:
            states = _indices(episode["states"], 0, size).tolist()
            trail = _trail(episode, states, [bool(slip) for slip in episode["slipped"]])
            distance = None if episode["distance"] is None else _count(episode["distance"])
        return View(
            episodes=_count(body["episodes"]),
            satisfied=_count(body["satisfied"]),
            pr_des=_probability(body["pr_des"]),
            paused=bool(body["paused"]),
            robot=None if body["robot"] is None else _indices([body["robot"]], 0, size).item(),
            rewards=rewards,
            policy=_indices(body["policy"], -1, len(prior.actions)).reshape(size),
            trail=trail,
            distance=distance,
        )


def read_ending(text: str, prior: Prior) -> Ending:
    """Raises `ProtocolError` unless the outcome is whole, and fits the prior."""
    body = decode(text, REPORT_BYTES)
    with _reading():
        states = [prior.index[state_from_json(state)] for state in body["states"]]
        actions = [prior.actions.index(action) for action in body["actions"]]
        return Ending(
            episode=_count(body["episode"]),
            satisfied=bool(body["satisfied"]),
            interrupted=bool(body["interrupted"]),
            last=bool(body["last"]),
            trail=_trail(body, states, _slips(prior, states, actions)),
        )


def _slips(prior: Prior, states: list[int], actions: list[int]) -> list[bool]:
    steps = zip(states, actions, states[1:], strict=False)
    return [bool(prior.slipped(*step)) for step in steps]


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except KeyError as error:
        raise ProtocolError(f"{reprlib.repr(error.args[0])} is missing or unknown") from None
    except (IndexError, OverflowError, TypeError, ValueError) as error:
        raise ProtocolError(str(error)[:200]) from None


def _trail(body: dict[str, Any], states: list[int], slipped: list[bool]) -> Trail:
    step_modes, violations = list(body["step_modes"]), list(body["violations"])
    if not len(states) - 1 == len(step_modes) == len(slipped):
        raise ValueError("its lists of steps differ in length")
    if not all(isinstance(word, str) for word in (body["mode"], *step_modes, *violations)):
        raise ValueError("a mode or a violation is not a word")
    guarantee = _probability(body["guarantee"])
    return Trail(body["mode"], guarantee, states, step_modes, slipped, violations)


def _indices(values: Any, low: int, end: int) -> Ints:
    array = np.array(values)
    if array.ndim != 1 or array.dtype.kind != "i" or not low <= array.min() <= array.max() < end:
        raise ValueError("it has a state or an action that the scenario has not")
    return array


def _count(value: Any) -> int:
    if type(value) is not int or not 0 <= value < 2**63:
        raise ValueError(f"{reprlib.repr(value)} is not a count")
    return value


def _probability(value: Any) -> float:
    if not 0 <= value <= 1 + 1e-9:
        raise ValueError(f"{reprlib.repr(value)} is not a probability")
    return float(value)
