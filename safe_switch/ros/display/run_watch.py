"""How a run stands, from the planner's views and outcomes together."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from safe_switch.model.problem import Problem
from safe_switch.ros.display import status
from safe_switch.ros.display.checklist import Item, items_of
from safe_switch.ros.display.history import Curves, History
from safe_switch.ros.display.reading import Doubt, Ending, Task, Trail, View, read_task
from safe_switch.ros.display.view import task_view

_NEWS_SHOWN, _NEWS_EPISODES = 2, 10  # so many of the latest news stay, for so many episodes


class Standing(NamedTuple):
    """What to show. `trail` is the episode under way, or else the one that ended last."""

    task: Task
    robot: int | None
    activity: str
    items: list[Item]
    episode: int | None = None  # the number of `trail`
    trail: Trail | None = None
    trail_before: Trail | None = None
    route: Sequence[int] = ()
    left: int | None = None  # ticks
    score: str = ""
    doubts: Sequence[Doubt] = ()
    news: Sequence[str] = ()
    warnings: Sequence[str] = ()


class RunWatch:
    """Views are samples, so they miss an episode's last steps, and the end of the run.

    Outcomes fill those in. The two topics keep no order between them.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, self._task = problem, read_task(task_view(problem))
        self.view: View | None = None
        self._ending: Ending | None = None
        # Verdicts by episode, since the latest view and the one before. An outcome can overtake
        # one view; if it is ahead of two, it came from an earlier planner.
        self._verdicts: dict[int, bool] = {}
        self._older_verdicts: dict[int, bool] = {}
        self._news: deque[tuple[int, str]] = deque(maxlen=_NEWS_SHOWN)
        self._history = History()

    def take_view(self, view: View) -> None:
        if self.view is not None and view.task != self._task:
            self._history.clear()
        self.view, self._task = view, view.task
        self._older_verdicts, self._verdicts = self._verdicts, {}

    def take_ending(self, ending: Ending) -> None:
        self._ending, self._verdicts[ending.episode] = ending, ending.satisfied
        self._news.extend((ending.episode, sentence) for sentence in ending.news)
        self._history.add(ending.episode, ending.reward, ending.satisfied)

    def curves(self) -> Curves:
        return self._history.curves(self._task.pr_des)

    def standing(self) -> Standing:
        view, ending = self.view, self._ending
        episodes, satisfied = self._counts()
        score = status.score(episodes, satisfied, self._task.pr_des)
        if view is None:
            if ending is None:
                start = self._problem.prior.index[self._problem.start]
                return self._idle(start, "Waiting for the planner")
            return self._after(ending)._replace(score=score if episodes > ending.episode else "")
        standing = self._seen(view, episodes)
        activity = view.doing or standing.activity + " (paused)" * view.paused
        news = [
            f"Episode {episode}: {sentence}"
            for episode, sentence in self._news
            if 0 < episodes - episode <= _NEWS_EPISODES
        ]
        if view.episode is not None and episodes == view.episodes:
            news += view.episode.news
        latest = tuple(news[::-1][:_NEWS_SHOWN])
        return standing._replace(
            activity=activity, score=score, doubts=tuple(view.doubts), news=latest
        )

    def _counts(self) -> tuple[int, int]:
        """Carry the view's counts on through the outcomes that follow them without a gap."""
        episodes, satisfied = (self.view.episodes, self.view.satisfied) if self.view else (0, 0)
        verdicts = self._older_verdicts | self._verdicts
        while episodes in verdicts:
            episodes, satisfied = episodes + 1, satisfied + verdicts[episodes]
        return episodes, satisfied

    def _seen(self, view: View, episodes: int) -> Standing:
        task, under_way = self._task, view.episode
        ending = self._ending if self._ending and self._ending.episode < episodes else None
        if under_way is not None and episodes == view.episodes:
            before = ending.trail if ending else None
            items = items_of(task, under_way, under_way.done)
            return Standing(
                task,
                view.robot,
                status.activity(self._problem.prior, under_way, items),
                items,
                episodes,
                under_way.trail,
                before,
                status.leg(self._problem.prior, under_way, items),
                under_way.left,
                warnings=status.warnings(task.pr_des, under_way.trail, before),
            )
        if ending is None:
            unseen = view.robot is None
            return self._idle(view.robot, "Waiting for the robot" if unseen else "Between episodes")
        carried = episodes == view.episodes and view.robot is not None
        return self._after(ending)._replace(robot=view.robot) if carried else self._after(ending)

    def _idle(self, robot: int | None, activity: str) -> Standing:
        return Standing(self._task, robot, activity, items_of(self._task))

    def _after(self, ending: Ending) -> Standing:
        trail = ending.trail
        idle = self._idle(trail.states[-1], status.verdict(ending))
        return idle._replace(
            items=items_of(self._task, done=ending.satisfied),
            episode=ending.episode,
            trail=trail,
            warnings=status.warnings(self._task.pr_des, trail, None),
        )
