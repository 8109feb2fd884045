"""The steps of an episode: which slipped, when the task was done, and which paths to draw."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from safe_switch.mdp.prior import Prior
from safe_switch.mdp.problem import Problem
from safe_switch.mdp.states import State
from safe_switch.methods.method import GO, LEARN, PROBE, REWARD
from safe_switch.methods.outcome import Outcome
from safe_switch.scenario.scenario import Scenario
from safe_switch.sim.simulator import Simulator


def slips(prior: Prior, states: Sequence[int], actions: Sequence[int]) -> list[bool]:
    """For each step, whether it ended elsewhere than it was meant to."""
    steps = zip(states, actions, states[1:], strict=False)
    return [bool(prior.slipped(*step)) for step in steps]


def done_after(problem: Problem, outcome: Outcome) -> float | None:
    """With units, the seconds from an episode's start to the arrival by which its task was done."""
    prior, product, timing = problem.prior, problem.product, problem.prior.timing
    if not timing.in_seconds or not (outcome.satisfied and outcome.times):
        return None
    position = product.start(prior.index[outcome.states[0]], problem.horizon)
    steps = zip(outcome.actions, outcome.states[1:], pairwise(outcome.times), strict=True)
    for action, state, (before, after) in steps:
        if product.done(position):
            return before
        ticks = timing.tick_of(after) - timing.tick_of(before)
        position = product.step(position, prior.actions.index(action), prior.index[state], ticks)
    return outcome.times[-1]


class Walk(NamedTuple):
    """Steps, laid out as in an `Outcome`."""

    title: str
    states: Sequence[State]
    actions: Sequence[str]
    step_modes: Sequence[str]


def episode_to_show(kept: Outcome | None, new: Outcome) -> Outcome:
    """The latest episode that tried the task; one spent on reward alone often stands still."""
    return kept if kept is not None and new.mode in (LEARN, PROBE, REWARD) else new


def episode_walk(outcome: Outcome) -> Walk:
    verdict = "task done" if outcome.satisfied else "task not done"
    mode = "GO" if outcome.mode == GO else outcome.mode
    title = f"Episode {outcome.episode} ({mode}): {verdict}, reward {outcome.reward:.4g}"
    return Walk(title, outcome.states, outcome.actions, outcome.step_modes)


def learned_walk(scenario: Scenario, policy: Sequence[int]) -> Walk:
    """A simulated episode of a method's `policy` from the start, as far as the policy is known."""
    problem, prior = scenario.problem, scenario.problem.prior
    robot = Simulator(scenario.require_truth(), problem.start)
    states = [problem.start]
    actions: list[str] = []
    reward = 0.0
    left = problem.formula.seconds if prior.timing.in_seconds else problem.horizon
    while left > 0:
        here = prior.index[states[-1]]
        if policy[here] < 0 or prior.terminal[here]:
            break
        actions.append(prior.actions[policy[here]])
        observation = robot.step(actions[-1])
        states.append(observation.state)
        reward += observation.reward
        left -= observation.took or 1
    title = f"The learned policy alone: reward {reward:.4g}"
    return Walk(title, states, actions, [LEARN] * len(actions))
