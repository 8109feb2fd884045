"""Pictures of a robot in its scenario, as arrays of pixels."""

from __future__ import annotations

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from safe_switch.reports.figure import lettered, plain
from safe_switch.reports.layout import TASK_COLOUR
from safe_switch.reports.pictures import WorldPicture
from safe_switch.scenario.scenario import Scenario


class Frames:
    """The world is drawn once, and the robot and a line of status over it for each frame."""

    def __init__(self, scenario: Scenario) -> None:
        self._figure = Figure(figsize=(5.12, 5.12), dpi=100)
        self._canvas = FigureCanvasAgg(self._figure)
        axes = self._figure.add_axes((0.02, 0.08, 0.96, 0.9))
        world = WorldPicture(axes, scenario)
        world.rewards()
        axes.set_axis_off()
        self._points = world.layout.points
        (self._robot,) = axes.plot([], [], "o", c=TASK_COLOUR, mec="white", ms=14, animated=True)
        self._status = self._figure.text(0.5, 0.03, "", ha="center")
        with lettered(self._figure):
            self._canvas.draw()
        self._world = self._canvas.copy_from_bbox(self._figure.bbox)

    def draw(self, state: int, status: str) -> np.ndarray:
        """[row, column, RGB]."""
        self._canvas.restore_region(self._world)
        self._robot.set_data(*self._points[[state]].T)
        self._status.set_text(plain(status))
        self._figure.draw_artist(self._robot)
        with lettered(self._status):
            self._figure.draw_artist(self._status)
        return np.array(self._canvas.buffer_rgba())[..., :3].copy()
