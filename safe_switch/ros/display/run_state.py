"""How a run stands, in an operator's words, from the planner's views and outcomes."""

from __future__ import annotations

import enum
from collections import deque
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from safe_switch.errors import InputError
from safe_switch.mdp.prior import Prior
from safe_switch.mdp.problem import Problem
from safe_switch.methods.method import LEARN, PROBE, REWARD
from safe_switch.methods.outcome import VIOLATIONS
from safe_switch.reports import layout, words
from safe_switch.ros.display.view import (
    EpisodeView,
    OutcomeView,
    PassageView,
    PlannerView,
    TaskView,
    Trail,
    read_task,
    task_view,
)
from safe_switch.twtl.stages import Checklist

_MOST_POINTS = 160
_SMOOTHING = 12  # a reward is averaged over one in so many of the points

_NEWS_SHOWN, _NEWS_EPISODES = 2, 10  # so many of the latest news stay, for so many episodes


class Mark(enum.Enum):
    DONE = enum.auto()
    NOW = enum.auto()
    OPEN = enum.auto()


class Item(NamedTuple):
    words: str
    mark: Mark
    goals: frozenset[str] = frozenset()  # the labels that it asks for


def items_of(task: TaskView, episode: EpisodeView | None = None, done: bool = False) -> list[Item]:
    """The stages in turn, and then what must hold beside them."""
    try:
        checklist = _checklist(task)
        now = checklist.reached(episode.word) if episode and not done else -1
    except InputError:  # a display must not fail over a task whose parts are past a limit
        return [Item(str(task.formula), Mark.DONE if done else Mark.OPEN)]
    items = []
    for number, stage in enumerate(checklist.stages):
        if done or number < now:
            mark = Mark.DONE
        elif number == now:
            mark = Mark.NOW
        else:
            mark = Mark.OPEN
        items.append(Item(stage.words, mark, frozenset(stage.regions)))
    mark = Mark.DONE if done else Mark.OPEN
    return items + [Item(f"also: {words}", mark) for words in checklist.conditions]


@lru_cache(maxsize=1)
def _checklist(task: TaskView) -> Checklist:
    formula = task.formula if task.tick is None else task.formula.in_ticks(task.tick)
    return Checklist(formula, task.strict)


class Curves(NamedTuple):
    """Evenly spaced points from episode `first` to `last`."""

    first: int
    last: int
    rewards: list[float]  # the mean over the latest episodes
    rates: list[float]  # the share that was satisfied since `first`
    pr_des: float


class History:
    """Running totals after every so many episodes, and after the latest."""

    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        self._first, self._last, self._stride = 0, -1, 1
        self._totals = [np.zeros(3)]  # of episodes, reward, and satisfied episodes

    def add(self, episode: int, reward: float, satisfied: bool) -> None:
        if episode <= self._last:  # another planner has begun
            self.clear()
        if self._last < 0:
            self._first = episode
        self._last = episode
        totals = self._totals[-1] + (1, reward, satisfied)
        if self._totals[-1][0] % self._stride:
            self._totals.pop()
        self._totals.append(totals)
        if len(self._totals) > _MOST_POINTS and totals[0] % (2 * self._stride) == 0:
            self._totals, self._stride = self._totals[::2], 2 * self._stride

    def curves(self, pr_des: float) -> Curves:
        episodes, rewards, satisfied = np.transpose(self._totals)
        now = np.arange(1, len(episodes))
        before = np.maximum(now - 1 - len(now) // _SMOOTHING, 0)
        means = (rewards[now] - rewards[before]) / (episodes[now] - episodes[before])
        rates = satisfied[now] / episodes[now]
        return Curves(self._first, self._last, means.tolist(), rates.tolist(), pr_des)


class RunState(NamedTuple):
    """What to show. `trail` is the episode under way, or else the one that ended last."""

    task: TaskView
    robot: int | None
    activity: str
    items: list[Item]
    episode: int | None = None  # the number of `trail`
    trail: Trail | None = None
    trail_before: Trail | None = None
    route: Sequence[int] = ()
    left: int | None = None  # ticks
    score: str = ""
    doubts: Sequence[PassageView] = ()
    news: Sequence[str] = ()
    warnings: Sequence[str] = ()


class _Verdict(NamedTuple):
    promised: bool
    satisfied: bool


class RunTracker:
    """Views are samples, so they miss an episode's last steps, and the end of the run.

    Outcomes fill those in. The two topics keep no order between them.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, self._task = problem, read_task(task_view(problem))
        self.view: PlannerView | None = None
        self._outcome: OutcomeView | None = None
        # Verdicts by episode, since the latest view and the one before. An outcome can overtake
        # one view; if it is ahead of two, it came from an earlier planner.
        self._verdicts: dict[int, _Verdict] = {}
        self._older_verdicts: dict[int, _Verdict] = {}
        self._news: deque[tuple[int, str]] = deque(maxlen=_NEWS_SHOWN)
        self._history = History()

    def take_view(self, view: PlannerView) -> None:
        if self.view is not None and view.task != self._task:
            self._history.clear()
        self.view, self._task = view, view.task
        self._older_verdicts, self._verdicts = self._verdicts, {}

    def take_outcome(self, outcome: OutcomeView) -> None:
        promised = outcome.trail.guarantee >= self._task.pr_des
        self._outcome = outcome
        self._verdicts[outcome.episode] = _Verdict(promised, outcome.satisfied)
        self._news.extend((outcome.episode, sentence) for sentence in outcome.news)
        self._history.add(outcome.episode, outcome.reward, outcome.satisfied)

    def curves(self) -> Curves:
        return self._history.curves(self._task.pr_des)

    def state(self) -> RunState:
        view, outcome = self.view, self._outcome
        episodes, score = self._score()
        if view is None:
            if outcome is None:
                start = self._problem.prior.index[self._problem.start]
                return self._idle(start, "Waiting for the planner")
            return self._after(outcome)._replace(score=score if episodes > outcome.episode else "")
        run = self._seen(view, episodes)
        activity = f"{run.activity} (paused)" if view.paused else run.activity
        news = [
            f"Episode {episode}: {sentence}"
            for episode, sentence in self._news
            if 0 < episodes - episode <= _NEWS_EPISODES
        ]
        if view.episode is not None and episodes == view.episodes:
            news += view.episode.news
        latest = tuple(news[::-1][:_NEWS_SHOWN])
        if view.debt:
            latest = (f"The debt is {view.debt}", *latest)
        return run._replace(
            activity=view.doing or activity, score=score, doubts=tuple(view.doubts), news=latest
        )

    def _score(self) -> tuple[int, str]:
        """How many episodes have ended, and the promises in words.

        The view's counts are carried on through the outcomes that follow them without a gap.
        """
        episodes = promised = kept = unpromised = 0
        if (view := self.view) is not None:
            episodes, unpromised = view.episodes, view.unpromised
            promised, kept = view.promised, view.kept
        verdicts = self._older_verdicts | self._verdicts
        while episodes in verdicts:
            verdict = verdicts[episodes]
            promised += verdict.promised
            kept += verdict.promised and verdict.satisfied
            unpromised += not verdict.promised
            episodes += 1
        required = f"{self._task.pr_des * 100:g}%"
        if episodes == 0:
            return 0, f"No episode has ended; {required} must succeed"
        tally = words.promises(promised, kept, unpromised).capitalize()
        return episodes, f"{tally}; {required} is required"

    def _seen(self, view: PlannerView, episodes: int) -> RunState:
        task, under_way = self._task, view.episode
        outcome = self._outcome if self._outcome and self._outcome.episode < episodes else None
        if under_way is not None and episodes == view.episodes:
            before = outcome.trail if outcome else None
            items = items_of(task, under_way, under_way.done)
            return RunState(
                task,
                view.robot,
                activity_text(self._problem.prior, under_way, items),
                items,
                episodes,
                under_way.trail,
                before,
                route_to_goal(self._problem.prior, under_way, items),
                under_way.left,
                warnings=warning_texts(task.pr_des, under_way.trail, before),
            )
        if outcome is None:
            unseen = view.robot is None
            return self._idle(view.robot, "Waiting for the robot" if unseen else "Between episodes")
        carried = episodes == view.episodes and view.robot is not None
        return self._after(outcome)._replace(robot=view.robot) if carried else self._after(outcome)

    def _idle(self, robot: int | None, activity: str) -> RunState:
        return RunState(self._task, robot, activity, items_of(self._task))

    def _after(self, outcome: OutcomeView) -> RunState:
        trail = outcome.trail
        idle = self._idle(trail.states[-1], verdict_text(outcome))
        return idle._replace(
            items=items_of(self._task, done=outcome.satisfied),
            episode=outcome.episode,
            trail=trail,
            warnings=warning_texts(self._task.pr_des, trail, None),
        )


def activity_text(prior: Prior, episode: EpisodeView, items: list[Item]) -> str:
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
    route = [trail.states[-1], *route_to_goal(prior, episode, items)]
    reached = _goals(items) & prior.labels[route[-1]]
    if not reached:
        return "Working on the task"
    if len(set(prior.sites[route])) > 1:
        return f"Going to {min(reached)}, {_distance(prior, route)} away"
    is_job = prior.sites[route[-1]] != route[-1]
    return f"Doing the job {min(reached)}" if is_job else f"At {min(reached)}"


def route_to_goal(prior: Prior, episode: EpisodeView, items: list[Item]) -> list[int]:
    """The planned route as far as the goal of the stage under way, or all of it."""
    goals = _goals(items)
    for steps, state in enumerate([episode.trail.states[-1], *episode.route]):
        if goals & prior.labels[state]:
            return episode.route[:steps]
    return episode.route


def verdict_text(outcome: OutcomeView) -> str:
    text = "Task done" if outcome.satisfied else "Task not done"
    if outcome.interrupted:
        text = "Task done, then interrupted" if outcome.satisfied else "Interrupted"
    return f"{text}; the run has ended" if outcome.last else text


def promise_text(episode: int, trail: Trail) -> str:
    if trail.guarantee == 0:
        return f"Episode {episode}: nothing is promised"
    return f"Episode {episode}: a {words.promised(trail.guarantee)} chance of success is promised"


def warning_texts(pr_des: float, trail: Trail, before: Trail | None) -> list[str]:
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
