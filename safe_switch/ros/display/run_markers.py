"""What RViz shows of a run. Each function always gives the same names and numbers."""

from __future__ import annotations

import math
import textwrap

import numpy as np
from visualization_msgs.msg import Marker

from safe_switch.model.arrays import Floats, Ints
from safe_switch.reports import layout
from safe_switch.ros.display.markers import INK, Layer, Pen, arrows, crosses, paler, squares
from safe_switch.ros.display.run_watch import Standing
from safe_switch.ros.display.stage import STATUS_COLUMNS, Stage
from safe_switch.ros.display.view import Trail

MOST_SHOWN = 1500  # rewards or arrows: past that, one stands for a block of cells
_GAIN_COLOUR, _LOSS_COLOUR, _POLICY_COLOUR = "#3fb58f", "#a07fd0", "#707070"


def reward_markers(pen: Pen, rewards: Floats) -> list[Marker]:
    """A tile wherever the mean reward seen is not 0, and the deeper the larger it is."""
    stage = pen.stage
    paid = np.flatnonzero(np.nan_to_num(rewards))
    states, block = _thinned(stage, paid[np.argsort(-np.abs(rewards[paid]), kind="stable")])
    centres = stage.centres[states]
    if stage.grid is not None and block > 1:
        middles = _cells(stage, states) // block * block + (block - 1) / 2
        centres = np.array([stage.grid.to_map(*cell) for cell in middles.tolist()])
    values = rewards[states]
    depth = 0.15 + 0.85 * np.abs(values) / (np.abs(values[0]) if len(values) else 1)
    colours = np.where(values[:, None] > 0, paler(_GAIN_COLOUR, depth), paler(_LOSS_COLOUR, depth))
    return [pen.tiles("rewards", Layer.REWARDS, centres, block * stage.width, colours)]


def policy_markers(pen: Pen, policy: Ints) -> list[Marker]:
    """An arrow towards each action's likely successor, and a small square where that is to stay."""
    stage = pen.stage
    states, block = _thinned(stage, np.flatnonzero(policy >= 0))
    targets = stage.prior.successors[states, policy[states], 0]
    staying, size = targets == states, block * stage.width
    centres = stage.centres[states[~staying]]
    offsets = stage.centres[targets[~staying]] - centres
    reach = 0.22 * size * offsets / np.linalg.norm(offsets, axis=1)[:, None]
    segments = np.concatenate(
        [
            arrows(centres - reach, centres + reach, 0.16 * size),
            squares(stage.centres[states[staying]], 0.14 * size),
        ]
    )
    return [pen.lines("policy", Layer.POLICY, segments, 0.035 * size, _POLICY_COLOUR)]


def episode_markers(pen: Pen, standing: Standing) -> list[Marker]:
    """The robot, its path, that of the episode before, and the status."""
    stage = pen.stage
    robot = None if standing.robot is None else stage.centres[standing.robot]
    lines, warnings = _wrapped(standing.lines), _wrapped(standing.warnings)
    at, lower = stage.under_world(0, len(lines)), stage.under_world(len(lines), len(warnings))
    return [
        *_path(pen, "path before", Layer.PATH_BEFORE, standing.trail_before, 0.3),
        *_path(pen, "path", Layer.PATH, standing.trail, 1.0),
        pen.disc("robot", Layer.ROBOT, robot, 0.42 * stage.unit, INK),
        pen.text("status", 0, at, "\n".join(lines), stage.letter),
        pen.text("status", 1, lower, "\n".join(warnings), stage.letter, layout.SLIP_COLOUR),
    ]


def _path(pen: Pen, name: str, layer: Layer, trail: Trail | None, strength: float) -> list[Marker]:
    """Number 0 is the steps for the task, 1 those for reward, and 2 the slips."""
    stage = pen.stage
    states = np.array(trail.states if trail else [], int)
    on_task = np.array(
        [layout.serves_task(mode) for mode in trail.step_modes] if trail else [], bool
    )
    steps, width = np.column_stack([states[:-1], states[1:]]), 0.08 * stage.unit
    markers = []
    for number, colour in enumerate((layout.TASK_COLOUR, layout.REWARD_COLOUR)):
        own = steps[(on_task != number) & (steps[:, 0] != steps[:, 1])]
        # To either side of the centres, so that the two kinds never hide each other.
        segments = (
            stage.centres[np.unique(own, axis=0)] + np.array([-1, 0.4]) * (2 * number - 1) * width
        )
        markers.append(pen.lines(name, layer, segments, width, paler(colour, strength), number))
    slips = np.unique(states[1:][np.array(trail.slipped if trail else [], bool)])
    marks = crosses(stage.centres[slips], 0.4 * stage.unit)
    above = Layer.SLIPS if layer is Layer.PATH else layer
    return [
        *markers,
        pen.lines(name, above, marks, 0.8 * width, paler(layout.SLIP_COLOUR, strength), 2),
    ]


def _wrapped(lines: list[str]) -> list[str]:
    return [part for line in lines for part in textwrap.wrap(line, STATUS_COLUMNS, max_lines=3)]


def _cells(stage: Stage, states: Ints) -> Ints:
    return np.array([stage.prior.states[state] for state in states.tolist()], int).reshape(-1, 2)


def _thinned(stage: Stage, states: Ints) -> tuple[Ints, int]:
    """The first of `states` in each block of cells, and the least side that leaves few enough."""
    if len(states) <= MOST_SHOWN or stage.grid is None:
        return states[:MOST_SHOWN], 1
    rows, columns = _cells(stage, states).T
    block = math.ceil(math.sqrt(len(states) / MOST_SHOWN))
    while True:
        blocks = rows // block * stage.grid.free.shape[1] + columns // block
        first = np.unique(blocks, return_index=True)[1]
        if len(first) <= MOST_SHOWN:
            return states[np.sort(first)], block
        block += 1
