"""Where things stand in RViz: the world, the status under it, and a camera that takes in both."""

from __future__ import annotations

import numpy as np

from safe_switch.model.arrays import Floats
from safe_switch.reports import layout
from safe_switch.scenario.scenario import Scenario

STATUS_COLUMNS = 64
_STATUS_LINES = 6  # the room that the camera leaves for the status
_STATUS_WIDTH = 0.5 * STATUS_COLUMNS  # in heights of a letter


class Stage:
    """Lengths are in metres, and points in the map frame."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.prior, self.grid = scenario, scenario.problem.prior, scenario.grid
        self.centres, self.width = layout.positions(scenario)
        self.yaw = self.grid.origin[2] if self.grid else 0.0
        margin = self.width * (0.75 if self.grid and not scenario.occupancy else 1.5)
        self.low, self.high = self.centres.min(axis=0) - margin, self.centres.max(axis=0) + margin
        span = float((self.high - self.low).max())
        self.letter = span / _STATUS_WIDTH
        # On a large map, lines and the robot at the scale of a cell would be too small to see.
        self.unit = max(self.width, span / 30)

    def under_world(self, lines_above: int, lines: int) -> Floats:
        """The middle of a block of status lines."""
        drop = (0.5 + lines_above + lines / 2) * self.letter
        return np.array([(self.low[0] + self.high[0]) / 2, self.low[1] - drop])

    def camera(self, pixels: int) -> dict[str, float]:
        """The settings of RViz's TopDownOrtho view that fit it all into a square."""
        bottom, top = self.under_world(_STATUS_LINES, 0), self.high[1]
        span = max(top - bottom[1], _STATUS_WIDTH * self.letter)
        settings = {"X": bottom[0], "Y": (top + bottom[1]) / 2, "Scale": pixels / span}
        return {key: round(float(value), 3) for key, value in settings.items()}
