"""Reward and satisfaction by episode, as two small charts at the foot of the panel."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from visualization_msgs.msg import Marker

from safe_switch.model.arrays import Floats
from safe_switch.reports import layout
from safe_switch.ros.display.history import Curves
from safe_switch.ros.display.markers import INK, Layer, Pen, dashed, joined, paler
from safe_switch.ros.display.stage import PANEL_HEIGHT, PANEL_WIDTH

# In letters, on the panel.
_LEFT, _RIGHT, _HEIGHT, _PITCH = 3.6, PANEL_WIDTH - 1, 4.2, 6.0
CHARTS_TOP = PANEL_HEIGHT - 2 * _PITCH - 1.0
_SMALL = 0.8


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
            pen.stage.on_panel((_LEFT + _RIGHT) / 2, PANEL_HEIGHT - 0.7),
            span,
            _SMALL * pen.stage.letter,
        ),
    ]


def _rounded(value: float) -> str:
    """To three digits, and as 12,300 rather than with an exponent."""
    return f"{float(f'{value:.3g}'):,g}"


class _Chart:
    """The chart in one `row`, for values from `low` to `high`."""

    def __init__(self, pen: Pen, name: str, row: int, low: float, high: float) -> None:
        self._pen, self._name, self._low, self._high = pen, name, low, high
        self._top = CHARTS_TOP + row * _PITCH + 1.4

    def draw(
        self, title: str, values: Floats, say: Callable[[float], str], colour: str
    ) -> list[Marker]:
        pen, stage, name = self._pen, self._pen.stage, self._name
        frame = self._points(np.array([self._high, self._low, self._low]), np.array([0, 0, 1]))
        if len(values) == 1:
            values = np.repeat(values, 2)
        curve = self._points(values, np.linspace(0, 1, len(values)))
        markers = [
            pen.lines(name, Layer.PATH, joined(curve), 0.14 * stage.letter, colour),
            pen.lines(name, Layer.CELLS, joined(frame), 0.06 * stage.letter, paler(INK, 0.5), 1),
            pen.line_of_text(
                name, 2, stage.on_panel(1, self._top - 0.9), title, _RIGHT, 0.9, colour
            ),
        ]
        for number, (value, down) in enumerate(((self._high, 0.2), (self._low, _HEIGHT)), 3):
            at = stage.on_panel(_LEFT / 2, self._top + down)
            markers.append(pen.text(name, number, at, say(value), _SMALL * stage.letter))
        return markers

    def level(self, value: float) -> Marker:
        letter = self._pen.stage.letter
        line = dashed(joined(self._points(np.full(2, value), np.array([0, 1]))), 0.4 * letter)
        return self._pen.lines(self._name, Layer.POLICY, line, 0.08 * letter, INK, 5)

    def _points(self, values: Floats, along: Floats) -> Floats:
        shares = np.clip((values - self._low) / (self._high - self._low), 0, 1)
        right, down = _LEFT + along * (_RIGHT - _LEFT), self._top + (1 - shares) * _HEIGHT
        return self._pen.stage.on_panel(right, down)
