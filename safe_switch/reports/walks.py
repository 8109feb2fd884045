"""The paths that are worth drawing."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from safe_switch.methods.method import GO, LEARN, PROBE, REWARD
from safe_switch.methods.outcome import Outcome
from safe_switch.model.states import State
from safe_switch.robots.simulator import Simulator
from safe_switch.scenario.scenario import Scenario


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
    states, actions, reward = [problem.start], list[str](), 0.0
    left = problem.horizon if not prior.timing.in_seconds else problem.formula.seconds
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
