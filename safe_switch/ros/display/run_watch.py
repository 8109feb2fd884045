"""How a run stands, from the planner's views and outcomes together."""

from __future__ import annotations

from decimal import Decimal
from typing import NamedTuple

from safe_switch.methods.outcome import VIOLATIONS
from safe_switch.model.problem import Problem
from safe_switch.ros.display.view import Ending, Trail, View


class Standing(NamedTuple):
    """What to show. `trail` is the episode under way, or else the one that ended last."""

    robot: int | None
    trail: Trail | None
    trail_before: Trail | None
    lines: list[str]
    warnings: list[str]


class RunWatch:
    """Views are samples, so they miss an episode's last steps, and the end of the run.

    Outcomes fill those in. The two topics keep no order between them.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.view: View | None = None
        self._ending: Ending | None = None
        # Verdicts by episode, since the latest view and the one before. An outcome can overtake
        # one view; if it is ahead of two, it came from an earlier planner.
        self._verdicts: dict[int, bool] = {}
        self._older_verdicts: dict[int, bool] = {}

    def take_view(self, view: View) -> None:
        self.view, self._older_verdicts, self._verdicts = view, self._verdicts, {}

    def take_ending(self, ending: Ending) -> None:
        self._ending, self._verdicts[ending.episode] = ending, ending.satisfied

    def standing(self) -> Standing:
        view, ending = self.view, self._ending
        if view is None:
            if ending is None:
                start = self._problem.prior.index[self._problem.start]
                return Standing(start, None, None, ["Waiting for the planner"], [])
            pr_des = self._problem.pr_des
            episodes, score = self._score(0, 0, pr_des)
            return self._after(ending, [score] if episodes > ending.episode else [], pr_des)
        episodes, score = self._score(view.episodes, view.satisfied, view.pr_des)
        pause = ", paused" if view.paused else ""
        if ending is not None and ending.episode >= episodes:
            ending = None
        if view.trail is not None and episodes == view.episodes:
            trail, before = view.trail, ending.trail if ending else None
            lines = [_heading(episodes, trail), self._progress(trail, view.distance) + pause, score]
            return Standing(view.robot, trail, before, lines, _warnings(view.pr_des, trail, before))
        if ending is None:
            doing = "Waiting for the robot" if view.robot is None else "Between episodes"
            return Standing(view.robot, None, None, [doing + pause, score], [])
        standing = self._after(ending, [score + pause], view.pr_des)
        carried = episodes == view.episodes and view.robot is not None
        return standing._replace(robot=view.robot) if carried else standing

    def _score(self, episodes: int, satisfied: int, pr_des: float) -> tuple[int, str]:
        """Carry known counts on through the outcomes that follow them without a gap."""
        verdicts = self._older_verdicts | self._verdicts
        while episodes in verdicts:
            episodes, satisfied = episodes + 1, satisfied + verdicts[episodes]
        share = f" ({satisfied / episodes:.3f})" if episodes else ""
        return episodes, f"Satisfied {satisfied} of {episodes}{share}, pr_des {pr_des:g}"

    def _after(self, ending: Ending, more: list[str], pr_des: float) -> Standing:
        verdict = "Task done" if ending.satisfied else "Task not done"
        text = "Interrupted" if ending.interrupted else verdict
        trail = ending.trail
        lines = [_heading(ending.episode, trail), text + "; the run has ended" * ending.last, *more]
        return Standing(trail.states[-1], trail, None, lines, _warnings(pr_des, trail, None))

    def _progress(self, trail: Trail, distance: int | None) -> str:
        step, horizon = len(trail.step_modes), self._problem.horizon
        if distance is None:
            task = "no way to finish the task"
        else:
            task = f"task needs {distance} more" if distance else "task done"
        return f"Step {step} of {horizon}, {task}"


def _heading(episode: int, trail: Trail) -> str:
    # Rounded down, so that it never shows more than was promised.
    promised = int(Decimal(str(trail.guarantee)) * 1000) / 1000
    return f"Episode {episode}, mode {trail.mode}, promised {promised:g}"


def _warnings(pr_des: float, trail: Trail, before: Trail | None) -> list[str]:
    broken = sorted({*trail.violations, *(before.violations if before else ())})
    if broken:
        return [f"Assumption broken: {VIOLATIONS.get(name, name)}" for name in broken]
    return ["Running with no guarantee"] if trail.guarantee < pr_des else []
