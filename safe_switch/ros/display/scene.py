"""Where things stand in RViz: the world, a legend under it, a panel beside it, and the camera."""

from __future__ import annotations

from copy import deepcopy
from typing import Any

import numpy as np

from safe_switch.mdp.arrays import Floats
from safe_switch.reports.layout import Layout
from safe_switch.scenario.scenario import Scenario

# In heights of a letter. All three together have about the shape of the shipped window.
PANEL_WIDTH, PANEL_HEIGHT = 24.0, 36.0
LEGEND_WIDTH, LEGEND_HEIGHT = 33.0, 5.5
_WIDEST_WORLD, _GAP = 40.0, 0.5

VIEW_PIXELS = 670  # the height of the 3D view in the shipped window, less a margin
_DRIVER_TOPICS = "base_driver/"
_LOCALISER_TOOL = "rviz_default_plugins/SetInitialPose"


class Scene:
    """Lengths are in metres, and points in the map frame. `letter` is the height of text."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.prior, self.grid = scenario, scenario.problem.prior, scenario.grid
        self.layout = Layout(scenario)
        self.centres, self.width = self.layout.centres, self.layout.width
        self.low, self.high = self.layout.low - self.width / 4, self.layout.high + self.width / 4
        span, middle = self.high - self.low, (self.low + self.high) / 2
        room = np.array([_WIDEST_WORLD, PANEL_HEIGHT - LEGEND_HEIGHT - _GAP])
        self.letter = float((span / room).max())
        # On a large map, lines and the robot at the scale of a cell would be too small to see.
        self.unit = max(self.width, float(span.max()) / 30)

        half_width = max(span[0], LEGEND_WIDTH * self.letter) / 2
        self._left = middle[0] - half_width
        self._panel = (
            middle + np.array([half_width / self.letter + _GAP, room[1] / 2]) * self.letter
        )
        self._legend = middle - np.array([LEGEND_WIDTH / 2, room[1] / 2 + _GAP]) * self.letter

    def on_panel(self, right: float | Floats, down: float | Floats) -> Floats:
        """Points that lie so many letters from the panel's upper left corner."""
        return self._panel + self._offset(right, down)

    def on_legend(self, right: float | Floats, down: float | Floats) -> Floats:
        """The same for the legend."""
        return self._legend + self._offset(right, down)

    def camera(self, pixels: int) -> dict[str, float]:
        """The settings of RViz's TopDownOrtho view that show it all, so many pixels high."""
        right, middle = self.on_panel(PANEL_WIDTH, PANEL_HEIGHT / 2)
        scale = pixels / (PANEL_HEIGHT * self.letter)
        settings = {"X": (self._left + right) / 2, "Y": middle, "Scale": scale}
        return {key: round(float(value), 3) for key, value in settings.items()}

    def _offset(self, right: float | Floats, down: float | Floats) -> Floats:
        return np.stack(np.broadcast_arrays(right, np.negative(down)), axis=-1) * self.letter


def fitted(
    config: dict[str, Any], scenario: Scenario, frame: str, on_robot: bool
) -> dict[str, Any]:
    """A copy that looks at this world. A simulation has no scan to show, nor a localiser to set."""
    config = deepcopy(config)
    manager = config["Visualization Manager"]
    manager["Global Options"]["Fixed Frame"] = frame
    manager["Views"]["Current"].update(Scene(scenario).camera(VIEW_PIXELS))
    if not on_robot:
        manager["Displays"] = [
            display
            for display in manager["Displays"]
            if not display["Topic"]["Value"].startswith(_DRIVER_TOPICS)
        ]
        manager["Tools"] = [tool for tool in manager["Tools"] if tool["Class"] != _LOCALISER_TOOL]
    return config
