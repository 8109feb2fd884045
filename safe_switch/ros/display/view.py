"""The topic `planner_view`: how the planner writes it, and how it and outcomes are read back."""

from __future__ import annotations

import reprlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from safe_switch import limits
from safe_switch.errors import InputError
from safe_switch.executive.episode import Episode
from safe_switch.executive.planner import Planner
from safe_switch.mdp.arrays import Floats, Ints
from safe_switch.mdp.prior import Prior
from safe_switch.mdp.problem import Problem
from safe_switch.mdp.states import state_from_json
from safe_switch.reports import words
from safe_switch.reports.learned import reward_map
from safe_switch.reports.steps import slips
from safe_switch.ros.link.protocol import REPORT_BYTES, ProtocolError, decode
from safe_switch.twtl import Formula, parse

VIEW_TOPIC = "planner_view"

_parse = lru_cache(maxsize=1)(parse)
_LARGEST_SUM = limits.REWARD * limits.TIME_BOUND


def planner_view(
    planner: Planner, paused: bool, doing: str = "", simulated: bool = False
) -> dict[str, Any]:
    """States and actions are indices into the prior's, since the reader has the same world.

    `doing` is what the robot does outside episodes, such as charging.
    """
    problem, episode = planner.problem, planner.episode
    rewards, unknown = reward_map(planner)
    record = planner.beliefs.record
    return {
        "episodes": planner.episodes,
        "satisfied": planner.satisfied,
        "promised": record.promised,
        "kept": record.kept,
        "unpromised": record.unpromised,
        "debt": words.debt(record),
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
        "done": episode.automaton_state == automaton.accepting,
        "lost": episode.automaton_state == automaton.rejecting,
        "left": max(episode.left, 0),
        "word": [(sorted(labels), len(list(run))) for labels, run in groupby(episode.word)],
        "route": [prior.index[state] for state in planner.route()],
        "news": episode.news,
    }


class TaskView(NamedTuple):
    """The task in force, which an operator may change during a run."""

    formula: Formula
    strict: bool
    horizon: int  # in ticks
    tick: float | None  # in seconds; None where the task counts steps
    pr_des: float


class PassageView(NamedTuple):
    """A passage that the planner distrusts, or that an operator has `closed`."""

    words: str
    states: list[int]
    closed: bool
    ways: list[list[int]]  # the two ends of each that a closed area bars


@dataclass(frozen=True)
class Trail:
    """An episode's path. `states` has one entry more than `step_modes` and `slipped`."""

    mode: str
    guarantee: float
    states: list[int]
    step_modes: list[str]
    slipped: list[bool]
    violations: list[str]


@dataclass(frozen=True)
class EpisodeView:
    """The episode that has begun and not ended."""

    trail: Trail
    done: bool  # the task is
    lost: bool  # it can no longer be done
    left: int  # ticks
    word: list[frozenset[str]]  # the labels so far, one set for each tick
    route: list[int]  # the states that the plan expects next
    news: list[str]


@dataclass(frozen=True, eq=False)
class PlannerView:
    """A `planner_view`, read back."""

    episodes: int
    satisfied: int
    promised: int
    kept: int
    unpromised: int
    debt: str  # in words; empty where the record only counts
    task: TaskView
    paused: bool
    doing: str
    simulated: bool
    robot: int | None
    rewards: Floats
    unknown: Floats  # the share of the doubt about each reward that is left
    policy: Ints  # −1 where no action is known
    doubts: list[PassageView]
    episode: EpisodeView | None


@dataclass(frozen=True)
class OutcomeView:
    """What the visualiser needs of an `episode_outcome`."""

    episode: int
    satisfied: bool
    interrupted: bool
    last: bool
    reward: float
    news: list[str]
    trail: Trail


def read_view(text: str, prior: Prior) -> PlannerView:
    """Raises `ProtocolError` unless the view is whole, and fits the prior."""
    body, size = decode(text, REPORT_BYTES), len(prior.states)
    with reading():
        if len(body["rewards"]) != size:
            raise ValueError(f"it is of {len(body['rewards']):,} states, not {size:,}")
        return PlannerView(
            episodes=_count(body["episodes"]),
            satisfied=_count(body["satisfied"]),
            promised=_count(body["promised"]),
            kept=_count(body["kept"]),
            unpromised=_count(body["unpromised"]),
            debt=_texts([body["debt"]])[0],
            task=read_task(body["task"]),
            paused=bool(body["paused"]),
            doing=_texts([body["doing"]])[0],
            simulated=bool(body["simulated"]),
            robot=None if body["robot"] is None else _indices([body["robot"]], 0, size).item(),
            rewards=_numbers(body["rewards"], _LARGEST_SUM).reshape(size),
            unknown=_numbers(body["unknown"], 1).reshape(size),
            policy=_indices(body["policy"], -1, len(prior.actions)).reshape(size),
            doubts=[_doubt(facts, prior) for facts in body["doubts"]],
            episode=None if body["episode"] is None else _under_way(body["episode"], size),
        )


def read_outcome(text: str, prior: Prior) -> OutcomeView:
    """Raises `ProtocolError` unless the outcome is whole, and fits the prior."""
    body = decode(text, REPORT_BYTES)
    with reading():
        states = named_states(body["states"], prior)
        actions = [prior.actions.index(action) for action in body["actions"]]
        return OutcomeView(
            episode=_count(body["episode"]),
            satisfied=bool(body["satisfied"]),
            interrupted=bool(body["interrupted"]),
            last=bool(body["last"]),
            reward=_numbers([body["reward"]], _LARGEST_SUM).item(),
            news=_texts(body.get("news", ())),
            trail=_trail(body, states, slips(prior, states, actions)),
        )


@contextmanager
def reading() -> Iterator[None]:
    try:
        yield
    except KeyError as error:
        raise ProtocolError(f"{reprlib.repr(error.args[0])} is missing or unknown") from None
    except (IndexError, InputError, OverflowError, TypeError, ValueError) as error:
        raise ProtocolError(str(error)[:200]) from None


def read_task(body: dict[str, Any]) -> TaskView:
    tick = None if body["tick"] is None else _numbers([body["tick"]], _LARGEST_SUM).item()
    formula, horizon = _parse(_texts([body["formula"]])[0]), _count(body["horizon"])
    return TaskView(formula, bool(body["strict"]), horizon, tick, _probability(body["pr_des"]))


def _doubt(facts: dict[str, Any], prior: Prior) -> PassageView:
    states = named_states(facts["states"], prior)
    ways = [named_states((one, other), prior) for one, other in facts.get("ways", ())]
    return PassageView(words.doubt(facts), states, facts["cause"] == words.OPERATOR, ways)


def _under_way(body: dict[str, Any], size: int) -> EpisodeView:
    states = _indices(body["states"], 0, size).tolist()
    word: list[frozenset[str]] = []
    for labels, ticks in body["word"]:
        word += [frozenset(_texts(labels))] * min(_count(ticks), limits.TIME_BOUND + 1 - len(word))
    return EpisodeView(
        trail=_trail(body, states, [bool(slip) for slip in body["slipped"]]),
        done=bool(body["done"]),
        lost=bool(body["lost"]),
        left=_count(body["left"]),
        word=word,
        route=_indices(body["route"], 0, size).tolist() if body["route"] else [],
        news=_texts(body["news"]),
    )


def _trail(body: dict[str, Any], states: list[int], slipped: list[bool]) -> Trail:
    (mode,), step_modes = _texts([body["mode"]]), _texts(body["step_modes"])
    if not len(states) - 1 == len(step_modes) == len(slipped):
        raise ValueError("its lists of steps differ in length")
    guarantee = _probability(body["guarantee"])
    return Trail(mode, guarantee, states, step_modes, slipped, _texts(body["violations"]))


def named_states(states: Any, prior: Prior) -> list[int]:
    return [prior.index[state_from_json(state)] for state in states]


def _indices(values: Any, low: int, end: int) -> Ints:
    array = np.array(values)
    if array.ndim != 1 or array.dtype.kind != "i" or not low <= array.min() <= array.max() < end:
        raise ValueError("it has a state or an action that the scenario has not")
    return array


def _numbers(values: Any, largest: float) -> Floats:
    array = np.array(values, float)
    if not (np.abs(array) <= largest).all():
        raise ValueError("a number is out of range")
    return array


def _texts(values: Any) -> list[str]:
    if not all(isinstance(value, str) for value in values):
        raise ValueError(f"{reprlib.repr(values)} is not text")
    return list(values)


def _count(value: Any) -> int:
    if type(value) is not int or not 0 <= value < 2**63:
        raise ValueError(f"{reprlib.repr(value)} is not a count")
    return value


def _probability(value: Any) -> float:
    if not 0 <= value <= 1 + 1e-9:
        raise ValueError(f"{reprlib.repr(value)} is not a probability")
    return float(value)
