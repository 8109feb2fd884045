"""The panel beside the world: the status, the task's stages, notices and two charts."""

from __future__ import annotations

import textwrap
from collections.abc import Callable

import numpy as np
from visualization_msgs.msg import Marker

from safe_switch.mdp.arrays import Floats
from safe_switch.reports import layout, words
from safe_switch.ros.display.markers import (
    INK,
    PAPER,
    Colour,
    Layer,
    Pen,
    dashed,
    joined,
    paler,
    squares,
)
from safe_switch.ros.display.run_state import Curves, Item, Mark, RunState, promise_text
from safe_switch.ros.display.scene import PANEL_HEIGHT, PANEL_WIDTH

# In letters, from the panel's upper left corner.
_LEFT, _RIGHT, LINE = 1.0, PANEL_WIDTH - 1, 1.15
_CLOCK_TOP, _STAGES_TOP = 5.9, 8.2
HEADLINE, NOTICE = 1.3, 0.9  # sizes of text
CHARACTERS = 2.35 * (_RIGHT - _LEFT)  # of size 1 that fit a line
_MOST_STAGES, _MOST_NOTICE_LINES = 4, 13
_INDENT, _STAGE_LINES = 1.3, 2  # of a stage's words
FAINT = paler(INK, 0.55)
_TICK_MARK = joined(np.array([(-0.3, 0.0), (-0.05, -0.25), (0.4, 0.4)]))

# In letters, on the panel.
_CHART_LEFT, _CHART_HEIGHT, _CHART_PITCH = 3.6, 4.2, 6.0
_CHARTS_TOP = PANEL_HEIGHT - 2 * _CHART_PITCH - 1.0
_SMALL = 0.8


def panel_sheet(pen: Pen) -> Marker:
    """It hides whatever of the map lies under the panel."""
    corners = pen.scene.on_panel(np.array([0, PANEL_WIDTH]), np.array([0, PANEL_HEIGHT]))
    return pen.box("panel", Layer.PLACES, corners, PAPER)


def panel_markers(pen: Pen, run: RunState) -> list[Marker]:
    """It always gives the same names and numbers."""
    promise = ""
    if run.episode is not None and run.trail is not None:
        promise = promise_text(run.episode, run.trail)
    stages, below = _stages(pen, _shown_items(run.items))
    return [
        panel_line(pen, "status", 0, 1.4, run.activity, HEADLINE),
        panel_line(pen, "status", 1, 3.0, promise),
        panel_line(pen, "status", 2, 3.0 + LINE, run.score),
        *_clock(pen, run),
        *stages,
        *_notices(pen, run, below + 0.4),
    ]


def _clock(pen: Pen, run: RunState) -> list[Marker]:
    """The time that is left, in words and as a bar."""
    task, left = run.task, run.left
    horizon = max(task.horizon, 1)
    text = f"The task, in {words.span(horizon, task.tick)}:"
    if left is not None:
        text = f"The task, with {words.span(left, task.tick)} left:"

    def bar(share: float) -> Floats:
        right = _LEFT + np.array([0, min(share, 1)]) * (_RIGHT - _LEFT)
        return pen.scene.on_panel(right, _CLOCK_TOP + np.array([0.8, 1.2]))

    return [
        panel_line(pen, "time left", 0, _CLOCK_TOP, text),
        pen.box("time left", Layer.CELLS, bar(1), paler(INK, 0.12), 1),
        pen.box("time left", Layer.PATH, bar((left or 0) / horizon), layout.TASK_COLOUR, 2),
    ]


def _shown_items(items: list[Item]) -> list[Item]:
    """Of a long list, those from the last one done."""
    marks = [item.mark for item in items]
    now = marks.index(Mark.NOW) if Mark.NOW in marks else 0
    first = max(min(now - 1, len(items) - _MOST_STAGES), 0)
    return items[first : first + _MOST_STAGES]


def _stages(pen: Pen, items: list[Item]) -> tuple[list[Marker], float]:
    """The checklist, and where the next line may stand."""
    scene, tops, down = pen.scene, [], _STAGES_TOP
    markers: list[Marker] = []
    for item in items:
        tops.append(down)
        colour = paler(layout.TASK_COLOUR, 1) if item.mark is Mark.NOW else FAINT
        for line in textwrap.wrap(item.words, int(CHARACTERS - 3), max_lines=_STAGE_LINES):
            markers.append(panel_line(pen, "stages", len(markers), down, line, 1, colour, _INDENT))
            down += LINE
    unused = range(len(markers), _MOST_STAGES * _STAGE_LINES)
    markers += [panel_line(pen, "stages", number, down, "") for number in unused]
    boxes = scene.on_panel(_LEFT + 0.4, np.array(tops))
    done = boxes[[item.mark is Mark.DONE for item in items]]
    ticks = (done[:, None, None] + _TICK_MARK * scene.letter).reshape(-1, 2, 2)
    width = 0.07 * scene.letter
    markers += [
        pen.lines("stage marks", Layer.CELLS, squares(boxes, 0.7 * scene.letter), width, FAINT),
        pen.lines("stage marks", Layer.PATH, ticks, 2 * width, layout.TASK_COLOUR, 1),
    ]
    return markers, down


def _notices(pen: Pen, run: RunState, top: float) -> list[Marker]:
    """The most urgent first, as far as there is room."""
    notices: list[tuple[str, Colour]] = [(text, layout.SLIP_COLOUR) for text in run.warnings]
    notices += [(doubt.words, layout.DOUBT_COLOUR) for doubt in run.doubts]
    notices += [(text, INK) for text in run.news]
    lines = [
        (line, colour)
        for text, colour in notices
        for line in textwrap.wrap(text, int(CHARACTERS / NOTICE), max_lines=4)
    ]
    room = min(int((_CHARTS_TOP - top) / (NOTICE * LINE)), _MOST_NOTICE_LINES)
    if len(lines) > room:
        lines[room - 1 :] = [("There is more in the planner's log.", FAINT)]
    lines += [("", INK)] * (_MOST_NOTICE_LINES - len(lines))
    return [
        panel_line(pen, "notices", number, top + number * NOTICE * LINE, line, NOTICE, colour)
        for number, (line, colour) in enumerate(lines)
    ]


def panel_line(
    pen: Pen,
    name: str,
    number: int,
    down: float,
    text: str,
    size: float = 1,
    colour: Colour = INK,
    indent: float = 0,
) -> Marker:
    """Text that is too long is made smaller, and past that cut short."""
    room = CHARACTERS * (1 - indent / (_RIGHT - _LEFT))
    longest = int(room / 0.75)
    text = text if len(text) <= longest else text[: longest - 3] + "..."
    size = min(size, room / max(len(text), 1))
    at = pen.scene.on_panel(_LEFT + indent, down)
    return pen.line_of_text(name, number, at, text, PANEL_WIDTH - indent, size, colour)


def curve_markers(pen: Pen, curves: Curves) -> list[Marker]:
    """It always gives the same names and numbers."""
    rewards, rates = np.array(curves.rewards), np.array(curves.rates)
    least, most = rewards.min(initial=0), rewards.max(initial=0)
    reward = _Chart(pen, "reward curve", 0, least, most if most > least else 1.0)
    lowest = min(curves.pr_des - 0.1, rates[len(rates) // 4 :].min(initial=1))
    rate = _Chart(pen, "satisfaction curve", 1, max(np.floor(lowest * 10) / 10, 0), 1.0)
    latest = f": {_rounded(rewards[-1])} lately" if len(rewards) else ""
    span = f"episodes {curves.first} to {curves.last}" if len(rewards) else ""
    return [
        *reward.draw(f"Reward per episode{latest}", rewards, _rounded, layout.REWARD_COLOUR),
        *rate.draw(
            "Share of tasks done (dashed: required)", rates, "{:.0%}".format, layout.TASK_COLOUR
        ),
        rate.level(curves.pr_des),
        pen.text(
            "curve axis",
            0,
            pen.scene.on_panel((_CHART_LEFT + _RIGHT) / 2, PANEL_HEIGHT - 0.7),
            span,
            _SMALL * pen.scene.letter,
        ),
    ]


def _rounded(value: float) -> str:
    """To three digits, and as 12,300 rather than with an exponent."""
    return f"{float(f'{value:.3g}'):,g}"


class _Chart:
    """The chart in one `row`, for values from `low` to `high`."""

    def __init__(self, pen: Pen, name: str, row: int, low: float, high: float) -> None:
        self._pen, self._name, self._low, self._high = pen, name, low, high
        self._top = _CHARTS_TOP + row * _CHART_PITCH + 1.4

    def draw(
        self, title: str, values: Floats, say: Callable[[float], str], colour: str
    ) -> list[Marker]:
        pen, scene, name = self._pen, self._pen.scene, self._name
        frame = self._points(np.array([self._high, self._low, self._low]), np.array([0, 0, 1]))
        if len(values) == 1:
            values = np.repeat(values, 2)
        curve = self._points(values, np.linspace(0, 1, len(values)))
        markers = [
            pen.lines(name, Layer.PATH, joined(curve), 0.14 * scene.letter, colour),
            pen.lines(name, Layer.CELLS, joined(frame), 0.06 * scene.letter, paler(INK, 0.5), 1),
            pen.line_of_text(
                name, 2, scene.on_panel(1, self._top - 0.9), title, _RIGHT, 0.9, colour
            ),
        ]
        for number, (value, down) in enumerate(((self._high, 0.2), (self._low, _CHART_HEIGHT)), 3):
            at = scene.on_panel(_CHART_LEFT / 2, self._top + down)
            markers.append(pen.text(name, number, at, say(value), _SMALL * scene.letter))
        return markers

    def level(self, value: float) -> Marker:
        letter = self._pen.scene.letter
        line = dashed(joined(self._points(np.full(2, value), np.array([0, 1]))), 0.4 * letter)
        return self._pen.lines(self._name, Layer.POLICY, line, 0.08 * letter, INK, 5)

    def _points(self, values: Floats, along: Floats) -> Floats:
        shares = np.clip((values - self._low) / (self._high - self._low), 0, 1)
        right, down = (
            _CHART_LEFT + along * (_RIGHT - _CHART_LEFT),
            self._top + (1 - shares) * _CHART_HEIGHT,
        )
        return self._pen.scene.on_panel(right, down)
