"""The words beside the world: the status, the task's stages with the time left, and notices."""

from __future__ import annotations

import textwrap

import numpy as np
from visualization_msgs.msg import Marker

from safe_switch.model.arrays import Floats
from safe_switch.reports import layout, words
from safe_switch.ros.display import status
from safe_switch.ros.display.checklist import Item, Mark
from safe_switch.ros.display.curve import CHARTS_TOP
from safe_switch.ros.display.markers import INK, PAPER, Colour, Layer, Pen, joined, paler, squares
from safe_switch.ros.display.run_watch import Standing
from safe_switch.ros.display.stage import PANEL_HEIGHT, PANEL_WIDTH

# In letters, from the panel's upper left corner.
_LEFT, _RIGHT, _LINE = 1.0, PANEL_WIDTH - 1, 1.15
_CLOCK_TOP, _STAGES_TOP = 5.9, 8.2
_HEADLINE, _NOTICE = 1.3, 0.9  # sizes of text
_CHARACTERS = 2.35 * (_RIGHT - _LEFT)  # of size 1 that fit a line
_MOST_STAGES, _MOST_NOTICE_LINES = 4, 13
_INDENT, _STAGE_LINES = 1.3, 2  # of a stage's words
_FAINT = paler(INK, 0.55)
_TICK_MARK = joined(np.array([(-0.3, 0.0), (-0.05, -0.25), (0.4, 0.4)]))


def panel_sheet(pen: Pen) -> Marker:
    """It hides whatever of the map lies under the panel."""
    corners = pen.stage.on_panel(np.array([0, PANEL_WIDTH]), np.array([0, PANEL_HEIGHT]))
    return pen.box("panel", Layer.PLACES, corners, PAPER)


def panel_markers(pen: Pen, standing: Standing) -> list[Marker]:
    """It always gives the same names and numbers."""
    promise = ""
    if standing.episode is not None and standing.trail is not None:
        promise = status.promise(standing.episode, standing.trail)
    stages, below = _stages(pen, _shown_items(standing.items))
    return [
        _line(pen, "status", 0, 1.4, standing.activity, _HEADLINE),
        _line(pen, "status", 1, 3.0, promise),
        _line(pen, "status", 2, 3.0 + _LINE, standing.score),
        *_clock(pen, standing),
        *stages,
        *_notices(pen, standing, below + 0.4),
    ]


def _clock(pen: Pen, standing: Standing) -> list[Marker]:
    """The time that is left, in words and as a bar."""
    task, left = standing.task, standing.left
    horizon = max(task.horizon, 1)
    text = f"The task, in {words.span(horizon, task.tick)}:"
    if left is not None:
        text = f"The task, with {words.span(left, task.tick)} left:"

    def bar(share: float) -> Floats:
        right = _LEFT + np.array([0, min(share, 1)]) * (_RIGHT - _LEFT)
        return pen.stage.on_panel(right, _CLOCK_TOP + np.array([0.8, 1.2]))

    return [
        _line(pen, "time left", 0, _CLOCK_TOP, text),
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
    stage, tops, down = pen.stage, [], _STAGES_TOP
    markers: list[Marker] = []
    for item in items:
        tops.append(down)
        colour = paler(layout.TASK_COLOUR, 1) if item.mark is Mark.NOW else _FAINT
        for line in textwrap.wrap(item.words, int(_CHARACTERS - 3), max_lines=_STAGE_LINES):
            markers.append(_line(pen, "stages", len(markers), down, line, 1, colour, _INDENT))
            down += _LINE
    unused = range(len(markers), _MOST_STAGES * _STAGE_LINES)
    markers += [_line(pen, "stages", number, down, "") for number in unused]
    boxes = stage.on_panel(_LEFT + 0.4, np.array(tops))
    done = boxes[[item.mark is Mark.DONE for item in items]]
    ticks = (done[:, None, None] + _TICK_MARK * stage.letter).reshape(-1, 2, 2)
    width = 0.07 * stage.letter
    markers += [
        pen.lines("stage marks", Layer.CELLS, squares(boxes, 0.7 * stage.letter), width, _FAINT),
        pen.lines("stage marks", Layer.PATH, ticks, 2 * width, layout.TASK_COLOUR, 1),
    ]
    return markers, down


def _notices(pen: Pen, standing: Standing, top: float) -> list[Marker]:
    """The most urgent first, as far as there is room."""
    notices: list[tuple[str, Colour]] = [(text, layout.SLIP_COLOUR) for text in standing.warnings]
    notices += [(doubt.words, layout.DOUBT_COLOUR) for doubt in standing.doubts]
    notices += [(text, INK) for text in standing.news]
    lines = [
        (line, colour)
        for text, colour in notices
        for line in textwrap.wrap(text, int(_CHARACTERS / _NOTICE), max_lines=4)
    ]
    room = min(int((CHARTS_TOP - top) / (_NOTICE * _LINE)), _MOST_NOTICE_LINES)
    if len(lines) > room:
        lines[room - 1 :] = [("There is more in the planner's log.", _FAINT)]
    lines += [("", INK)] * (_MOST_NOTICE_LINES - len(lines))
    return [
        _line(pen, "notices", number, top + number * _NOTICE * _LINE, line, _NOTICE, colour)
        for number, (line, colour) in enumerate(lines)
    ]


def _line(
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
    room = _CHARACTERS * (1 - indent / (_RIGHT - _LEFT))
    longest = int(room / 0.75)
    text = text if len(text) <= longest else text[: longest - 3] + "..."
    size = min(size, room / max(len(text), 1))
    at = pen.stage.on_panel(_LEFT + indent, down)
    return pen.line_of_text(name, number, at, text, PANEL_WIDTH - indent, size, colour)
