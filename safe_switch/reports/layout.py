"""Where states are drawn, and in which colours: the same in pictures and in RViz."""

from __future__ import annotations

import numpy as np

from safe_switch.methods.method import GO, TASK
from safe_switch.model.arrays import Floats
from safe_switch.scenario.scenario import Scenario

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
TASK_COLOUR, REWARD_COLOUR, SLIP_COLOUR = "#0072b2", "#d55e00", "#cc0033"
REGION_COLOURS = ("#f0e442", "#56b4e9", "#cc79a7", "#009e73", "#e69f00")


def serves_task(mode: str) -> bool:
    """Whether a step or an episode in this mode is spent on the task rather than on reward."""
    return mode in (GO, TASK)


def positions(scenario: Scenario) -> tuple[Floats, float]:
    """Each state's (x, y) in the map frame, and the width to draw a state with.

    The places of a graph have no position, so they stand in a circle.
    """
    states, grid = scenario.problem.prior.states, scenario.grid
    if grid is not None:
        return np.array([grid.to_map(*state) for state in states]), grid.cell_size  # type: ignore[arg-type]
    angles = np.pi / 2 - 2 * np.pi * np.arange(len(states)) / len(states)
    return np.column_stack([np.cos(angles), np.sin(angles)]) * max(len(states) / 3, 1.5), 1.0
