"""What a run is doing, in an operator's words."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from safe_switch.methods.method import LEARN, PROBE, REWARD
from safe_switch.methods.outcome import VIOLATIONS
from safe_switch.model.prior import Prior
from safe_switch.reports import layout, words
from safe_switch.ros.display.checklist import Item, Mark
from safe_switch.ros.display.reading import Ending, Trail, UnderWay


def activity(prior: Prior, episode: UnderWay, items: list[Item]) -> str:
    """Such as "Going to Pickup, 9 steps away"."""
    trail = episode.trail
    if trail.step_modes[-1:] == [PROBE]:
        return "Trying a passage that is in doubt"
    if episode.done:
        return "Task done; now seeking reward" if _seeks_reward(trail) else "Task done"
    if trail.mode in (LEARN, REWARD):
        return "Seeking reward in this episode"
    if episode.lost:
        return "The task can no longer be done"
    if _seeks_reward(trail):
        return "Seeking reward while there is time"
    route = [trail.states[-1], *leg(prior, episode, items)]
    reached = _goals(items) & prior.labels[route[-1]]
    if not reached:
        return "Working on the task"
    if len(set(prior.sites[route])) > 1:
        return f"Going to {min(reached)}, {_distance(prior, route)} away"
    is_job = prior.sites[route[-1]] != route[-1]
    return f"Doing the job {min(reached)}" if is_job else f"At {min(reached)}"


def leg(prior: Prior, episode: UnderWay, items: list[Item]) -> list[int]:
    """The planned route as far as the goal of the stage under way, or all of it."""
    goals = _goals(items)
    for steps, state in enumerate([episode.trail.states[-1], *episode.route]):
        if goals & prior.labels[state]:
            return episode.route[:steps]
    return episode.route


def verdict(ending: Ending) -> str:
    text = "Task done" if ending.satisfied else "Task not done"
    if ending.interrupted:
        text = "Task done, then interrupted" if ending.satisfied else "Interrupted"
    return text + "; the run has ended" * ending.last


def promise(episode: int, trail: Trail) -> str:
    if trail.guarantee == 0:
        return f"Episode {episode}: nothing is promised"
    return f"Episode {episode}: a {words.promised(trail.guarantee)} chance of success is promised"


def score(episodes: int, satisfied: int, pr_des: float) -> str:
    if episodes == 0:
        return f"No episode has ended; {pr_des * 100:g}% must succeed"
    share = f"{satisfied / episodes:.1%}"
    return f"Task done in {satisfied:,} of {episodes:,} ({share}); {pr_des * 100:g}% is required"


def warnings(pr_des: float, trail: Trail, before: Trail | None) -> list[str]:
    broken = sorted({*trail.violations, *(before.violations if before else ())})
    if broken:
        return [f"Warning: {VIOLATIONS.get(name, name)}" for name in broken]
    return ["Warning: less is promised than is required"] if trail.guarantee < pr_des else []


def _goals(items: list[Item]) -> frozenset[str]:
    return frozenset().union(*(item.goals for item in items if item.mark is Mark.NOW))


def _seeks_reward(trail: Trail) -> bool:
    return bool(trail.step_modes) and not layout.serves_task(trail.step_modes[-1])


def _distance(prior: Prior, route: list[int]) -> str:
    """Of a route with no slip, in steps, or in the middle of the times that the prior allows."""
    if not prior.timing.in_seconds:
        return words.counted(len(route) - 1, "step")
    seconds = 0.0
    for origin, end in pairwise(route):
        action = np.argmax(prior.offered[origin] & (prior.successors[origin, :, 0] == end))
        meant = origin, action, 0
        seconds += (prior.timing.shortest[meant] + prior.timing.longest[meant]) / 2
    return f"about {words.duration(round(seconds))}"
