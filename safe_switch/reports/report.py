"""One HTML page about a stored run."""

from __future__ import annotations

import math
import re
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from safe_switch.errors import SafeSwitchError
from safe_switch.executive.orders.status import OrderStatus
from safe_switch.executive.planner import Planner
from safe_switch.mdp.problem import Problem
from safe_switch.mdp.states import State
from safe_switch.methods.outcome import Outcome
from safe_switch.reports import html_page, run_pictures, words
from safe_switch.reports.order_report import order_parts
from safe_switch.reports.periods import Period, periods
from safe_switch.reports.run_pictures import EpisodePoint
from safe_switch.reports.steps import done_after
from safe_switch.reports.summary import Totals
from safe_switch.scenario.scenario import Scenario
from safe_switch.sim.optimum import Optimum, find_optimum
from safe_switch.store.run_file import StoredRun
from safe_switch.twtl import in_words

NEWS_KEPT = 200
_SPANS_NAMED = 8


@dataclass
class DoubtedPassage:
    """One passage, or the operator's area."""

    words: str  # for the strongest doubt about it
    epsilon: float
    closed: bool
    states: dict[State, None] = field(default_factory=dict)
    spans: list[list[int]] = field(default_factory=list)  # of episodes: the first and the last

    @property
    def episodes(self) -> int:
        return sum(last - first + 1 for first, last in self.spans)

    def when(self) -> str:
        """Such as "15 to 44, 60"."""
        spans = [f"{a}" if a == b else f"{a} to {b}" for a, b in self.spans[-_SPANS_NAMED:]]
        if len(self.spans) > _SPANS_NAMED:
            spans.insert(0, "…")
        return ", ".join(spans)


class SiteChanges:
    """The passages that were doubted during a run, and its news. Add episodes in their order."""

    def __init__(self) -> None:
        self._doubted: dict[str, DoubtedPassage] = {}
        self.news: deque[tuple[int, str]] = deque(maxlen=NEWS_KEPT)
        self._gists: list[str] = []  # of the latest episode's news

    def add(self, outcome: Outcome) -> None:
        # A lowered promise is news in every episode, with another figure. Once is enough here.
        gists = [re.sub(r"0\.\d+", "", sentence) for sentence in outcome.news]
        for sentence, gist in zip(outcome.news, gists, strict=True):
            if gist not in self._gists:
                self.news.append((outcome.episode, sentence))
        self._gists = gists
        for doubt in outcome.doubts:
            new = DoubtedPassage(
                words.doubt(doubt), doubt["epsilon"], doubt["cause"] == words.OPERATOR
            )
            known = self._doubted.setdefault(doubt["passage"], new)
            if new.epsilon > known.epsilon:
                known.words, known.epsilon = new.words, new.epsilon
            ends = [end for way in doubt.get("ways", ()) for end in way]
            known.states.update(dict.fromkeys(doubt["states"] or ends))
            if known.spans and known.spans[-1][1] == outcome.episode - 1:
                known.spans[-1][1] = outcome.episode
            else:
                known.spans.append([outcome.episode, outcome.episode])

    def doubted(self) -> list[DoubtedPassage]:
        """Those that were doubted for longest come first."""
        return sorted(self._doubted.values(), key=lambda each: -each.episodes)


_DOUBTS_SHOWN = 30

Progress = Callable[[Optimum], None]


def report(stored: StoredRun, optimum: bool = True, progress: Progress | None = None) -> str:
    """The page, from the episodes that are stored now.

    A simulation gets its `optimum`, and `progress` hears each better estimate of that.
    """
    tasks, changes = periods(stored), SiteChanges()
    scenario = tasks[-1].setup.scenario
    facts = [("scenario", scenario.name), ("regions", ", ".join(scenario.regions))]
    parts = [html_page.table(facts)]
    if scenario.orders is not None:
        parts += order_parts([OrderStatus.from_json(line) for line in stored.orders()])
    for number, period in enumerate(tasks, 1):
        if period.setup.scenario.orders is not None:
            parts += _idle_parts(period, changes)
            continue
        if len(tasks) > 1:
            parts.append(html_page.element("h2", f"Task {number}, from episode {period.first}"))
        best, rows = _optimum(period, progress) if optimum else (None, [])
        parts += _task_parts(period, changes, best, rows)
    parts += _change_parts(scenario, changes)
    if (learned := stored.learned()) is not None and learned["counts"][0]:
        planner = Planner(scenario.problem, scenario.settings, frozen=True)
        planner.restore(learned)
        if debt := words.debt(planner.beliefs.record):
            parts[0] = html_page.table([*facts, ("debt", debt)])
        parts += [
            html_page.element("h2", "What was learned"),
            html_page.picture(
                run_pictures.learned_figure(scenario, planner),
                "In the first map, a grey place is one whose reward is still mostly unknown.",
            ),
        ]
    return html_page.page(f"safe_switch run: {stored.path.parent.resolve().name}", parts)


def _idle_parts(period: Period, changes: SiteChanges) -> list[str]:
    """The episodes between orders have no task, so only their reward is told."""
    count, reward, seconds = 0, 0.0, 0.0
    for outcome in period.outcomes():
        changes.add(outcome)
        count, reward, seconds = count + 1, reward + outcome.reward, seconds + outcome.times[-1]
    text = f"Between orders, the robot collected a reward of {reward:,.5g} in "
    text += f"{words.counted(count, 'episode')}, which took {words.duration(round(seconds))}."
    return [html_page.element("h2", "Idle time"), html_page.element("p", text)] if count else []


def _optimum(
    period: Period, progress: Progress | None
) -> tuple[float | None, list[tuple[str, str]]]:
    """Its value, and a row about it. Only a simulation has a truth to compute it from."""
    if not period.setup.simulated:
        return None, []
    problem, truth = period.setup.scenario.problem, period.setup.scenario.require_truth()
    try:
        best = find_optimum(problem, truth, progress)
    except SafeSwitchError as error:
        return None, [("optimum", f"not computed: {error}")]
    text = f"{best.reward:.4g} ± {best.error:.2g} per episode, with the true model known"
    if truth.events:
        text += ", and none of its events"
    return best.reward, [("optimum", text)]


def _task_parts(
    period: Period, changes: SiteChanges, optimum: float | None, optimum_rows: list[tuple[str, str]]
) -> list[str]:
    scenario = period.setup.scenario
    problem = scenario.problem
    totals = Totals(problem.pr_des)
    points = []
    for outcome in period.outcomes():
        totals.add(outcome)
        changes.add(outcome)
        points.append(_point(problem, outcome))
    headline, *figures = totals.rows()
    facts = [
        headline,
        ("task", f"{problem.formula} ({'strict' if problem.strict else 'relaxed'} deadlines)"),
        ("in words", in_words(problem.formula, problem.strict)),
        ("method", f"{scenario.settings.method}, with {words.assumptions(problem.prior)}"),
        ("robot", "the built-in simulator" if period.setup.simulated else "one on ROS topics"),
        *figures,
        *_time_rows(problem, points),
        *optimum_rows,
    ]
    if not points:
        return [html_page.table(facts)]
    caption = (
        "The run by episode. The promise is a probability, so the measured rate may lie a little "
        "either side of pr_des."
    )
    curves = run_pictures.curves_figure(points, problem, optimum)
    return [html_page.table(facts), html_page.picture(curves, caption)]


def _point(problem: Problem, outcome: Outcome) -> EpisodePoint:
    seconds = done_after(problem, outcome)
    return EpisodePoint(
        outcome.episode,
        outcome.reward,
        outcome.satisfied,
        outcome.guarantee,
        bool(outcome.doubts),
        outcome.statistics.get("switch_probability", math.nan),
        math.nan if seconds is None else seconds,
    )


def _time_rows(problem: Problem, points: list[EpisodePoint]) -> list[tuple[str, str]]:
    seconds = [point.done_after for point in points if not math.isnan(point.done_after)]
    if not seconds:
        return []
    usual, longest = (words.duration(round(s)) for s in (np.median(seconds), max(seconds)))
    allowed = words.duration(problem.formula.seconds)
    return [("task done after", f"{usual} in the median, and {longest} at most, of {allowed}")]


def _change_parts(scenario: Scenario, changes: SiteChanges) -> list[str]:
    doubted = list(enumerate(changes.doubted()[:_DOUBTS_SHOWN], 1))
    parts = []
    if doubted:
        rows = [(number, each.words, each.when()) for number, each in doubted]
        parts.append(html_page.table(rows, ("", "At its worst", "In the episodes")))
    if placed := {n: (list(each.states), each.closed) for n, each in doubted if each.states}:
        figure = run_pictures.doubts_figure(scenario, placed)
        parts.append(html_page.picture(figure, "The numbers are those of the table."))
    if changes.news:
        title = f"The latest {NEWS_KEPT} news" if len(changes.news) == NEWS_KEPT else "News"
        parts.append(html_page.table(changes.news, ("Episode", title)))
    return [html_page.element("h2", "What changed"), *parts] if parts else []
