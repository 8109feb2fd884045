"""One HTML page about a stored run."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from safe_switch.errors import SafeSwitchError
from safe_switch.methods.outcome import Outcome
from safe_switch.methods.planner import Planner
from safe_switch.model.problem import Problem
from safe_switch.planning.optimum import Optimum, find_optimum
from safe_switch.reports import html_page, run_pictures, words
from safe_switch.reports.changes import NEWS_KEPT, Changes
from safe_switch.reports.periods import Period, periods
from safe_switch.reports.run_pictures import Point
from safe_switch.reports.steps import done_after
from safe_switch.reports.summary import Totals
from safe_switch.runs.store import StoredRun
from safe_switch.scenario.scenario import Scenario
from safe_switch.twtl import in_words

_DOUBTS_SHOWN = 30

Progress = Callable[[Optimum], None]


def report(stored: StoredRun, optimum: bool = True, progress: Progress | None = None) -> str:
    """The page, from the episodes that are stored now.

    A simulation gets its `optimum`, and `progress` hears each better estimate of that.
    """
    tasks, changes = periods(stored), Changes()
    scenario = tasks[-1].setup.scenario
    facts = [("scenario", scenario.name), ("regions", ", ".join(scenario.regions))]
    parts = [html_page.table(facts)]
    for number, period in enumerate(tasks, 1):
        if len(tasks) > 1:
            parts.append(html_page.element("h2", f"Task {number}, from episode {period.first}"))
        best, rows = _optimum(period, progress) if optimum else (None, [])
        parts += _task_parts(period, changes, best, rows)
    parts += _change_parts(scenario, changes)
    if (learned := stored.learned()) is not None and learned["counts"][0]:
        planner = Planner(scenario.problem, scenario.settings, frozen=True)
        planner.restore(learned)
        parts += [
            html_page.element("h2", "What was learned"),
            html_page.picture(
                run_pictures.learned_figure(scenario, planner),
                "In the first map, a grey place is one whose reward is still mostly unknown.",
            ),
        ]
    return html_page.page(f"safe_switch run: {stored.path.parent.resolve().name}", parts)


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
    return best.reward, [("optimum", text + ", and none of its events" * bool(truth.events))]


def _task_parts(
    period: Period, changes: Changes, optimum: float | None, optimum_rows: list[tuple[str, str]]
) -> list[str]:
    scenario = period.setup.scenario
    problem, totals, points = scenario.problem, Totals(scenario.problem.pr_des), []
    for outcome in period.outcomes():
        totals.add(outcome)
        changes.add(outcome)
        points.append(_point(problem, outcome))
    facts = [
        ("task", f"{problem.formula} ({'strict' if problem.strict else 'relaxed'} deadlines)"),
        ("in words", in_words(problem.formula, problem.strict)),
        ("method", f"{scenario.settings.method}, with {words.assumptions(problem.prior)}"),
        ("robot", "the built-in simulator" if period.setup.simulated else "one on ROS topics"),
        *totals.rows(),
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


def _point(problem: Problem, outcome: Outcome) -> Point:
    seconds = done_after(problem, outcome)
    return Point(
        outcome.episode,
        outcome.reward,
        outcome.satisfied,
        outcome.guarantee,
        bool(outcome.doubts),
        outcome.statistics.get("switch_probability", math.nan),
        math.nan if seconds is None else seconds,
    )


def _time_rows(problem: Problem, points: list[Point]) -> list[tuple[str, str]]:
    seconds = [point.done_after for point in points if not math.isnan(point.done_after)]
    if not seconds:
        return []
    usual, longest = (words.duration(round(s)) for s in (np.median(seconds), max(seconds)))
    allowed = words.duration(problem.formula.seconds)
    return [("task done after", f"{usual} in the median, and {longest} at most, of {allowed}")]


def _change_parts(scenario: Scenario, changes: Changes) -> list[str]:
    doubted, parts = list(enumerate(changes.doubted()[:_DOUBTS_SHOWN], 1)), []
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
