"""A run, drawn over the world. Each function always gives the same names and numbers."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from visualization_msgs.msg import Marker

from safe_switch.model.arrays import Floats, Ints
from safe_switch.model.truth import Event
from safe_switch.reports import layout
from safe_switch.reports.learned import UNKNOWN
from safe_switch.ros.display.markers import (
    INK,
    Layer,
    Pen,
    arrows,
    crosses,
    dashed,
    paler,
    squares,
)
from safe_switch.ros.display.reading import Doubt, Trail
from safe_switch.ros.display.run_watch import Standing
from safe_switch.ros.display.stage import Stage
from safe_switch.ros.display.world_markers import outline_of

MOST_SHOWN = 1500  # tiles or arrows of one kind: past that, one stands for a block of cells
POLICY_COLOUR, ROUTE_COLOUR = "#8a8a8a", "#202020"
_FAINTEST = 0.03  # a reward that is a smaller share of the largest is not drawn


def reward_markers(pen: Pen, learned: Floats) -> list[Marker]:
    """`learned` holds each state's estimated reward, and the share of doubt about it.

    A tile is the deeper the larger the reward is, and grey where that is not yet known.
    """
    (rewards, doubt), places = learned, pen.stage.layout.places
    sizes = np.where(doubt > UNKNOWN, 0, np.abs(rewards))
    paid = np.flatnonzero(sizes > _FAINTEST * sizes.max())
    states, centres, side = _blocks(pen.stage, paid[np.argsort(-sizes[paid], kind="stable")])
    depth = 0.15 + 0.85 * sizes[states] / sizes.max() if len(states) else np.empty(0)
    gains, losses = paler(layout.GAIN_COLOUR, depth), paler(layout.LOSS_COLOUR, depth)
    colours = np.where(rewards[states, None] > 0, gains, losses)
    _, unknown, unknown_side = _blocks(pen.stage, places[doubt[places] > UNKNOWN])
    return [
        pen.tiles("rewards", Layer.REWARDS, centres, side, colours),
        pen.tiles("unknown", Layer.UNKNOWN, unknown, unknown_side, layout.UNKNOWN_COLOUR),
    ]


def policy_markers(pen: Pen, policy: Ints) -> list[Marker]:
    """An arrow towards each action's likely successor, and a small square where that is to stay."""
    stage, places = pen.stage, pen.stage.layout.places
    states, _, size = _blocks(stage, places[policy[places] >= 0])
    offsets = stage.centres[stage.prior.successors[states, policy[states], 0]]
    offsets -= stage.centres[states]
    moving = offsets.any(axis=1)
    centres, offsets = stage.centres[states[moving]], offsets[moving]
    reach = 0.22 * size * offsets / np.linalg.norm(offsets, axis=1)[:, None]
    segments = np.concatenate(
        [
            arrows(centres - reach, centres + reach, 0.16 * size),
            squares(stage.centres[states[~moving]], 0.14 * size),
        ]
    )
    width = max(0.03 * size, 0.06 * stage.letter)
    return [pen.lines("policy", Layer.POLICY, segments, width, POLICY_COLOUR)]


def episode_markers(pen: Pen, standing: Standing) -> list[Marker]:
    """The robot, its path, the route ahead, and the path of the episode before."""
    stage, robot = pen.stage, standing.robot
    # Each way once, or the dashes of one pass would fill the gaps of another.
    ahead = {frozenset(step): step for step in pairwise([robot or 0, *standing.route])}
    route = dashed(stage.layout.segments(ahead.values()), 0.3 * stage.letter)
    at = None if robot is None else stage.layout.points[robot]
    return [
        *_path(pen, "path before", Layer.PATH_BEFORE, standing.trail_before, 0.3),
        *_path(pen, "path", Layer.PATH, standing.trail, 1.0),
        pen.lines("route", Layer.ROUTE, route, 0.16 * stage.letter, ROUTE_COLOUR),
        pen.disc("robot", Layer.ROBOT, at, max(0.42 * stage.unit, 0.9 * stage.letter), INK),
    ]


def passage_markers(pen: Pen, passages: tuple[Sequence[Doubt], Sequence[Event]]) -> list[Marker]:
    """What the planner doubts, and what the events of a simulation have really shut."""
    stage, (doubts, events) = pen.stage, passages
    index = stage.prior.index

    def places(closed: bool) -> Ints:
        states = [state for doubt in doubts if doubt.closed == closed for state in doubt.states]
        return np.unique(stage.prior.sites[np.array(states, int)])

    def middles(ways: Sequence[Sequence[int]]) -> Floats:
        return stage.centres[np.array(ways, int).reshape(-1, 2)].mean(axis=1)

    _, closed, closed_side = _blocks(stage, places(closed=True))
    closed = np.concatenate([closed, middles([way for doubt in doubts for way in doubt.ways])])
    shut = np.array([index[state] for event in events for state in event.closed], int)
    _, doors, door_side = _blocks(stage, shut)
    barred = [(index[a], index[b]) for event in events for a, b in event.barred]
    doors = np.concatenate([doors, middles(barred)])
    edges = [
        stage.layout.between(np.array(doubt.states, int)) for doubt in doubts if not doubt.closed
    ]
    outline = np.concatenate([outline_of(stage, places(closed=False)), *edges])
    width = 0.3 * stage.letter
    return [
        pen.tiles("closed", Layer.CLOSED, closed, closed_side, paler(layout.CLOSED_COLOUR, 0.35)),
        pen.tiles("shut", Layer.SHUT, doors, 0.8 * door_side, layout.CLOSED_COLOUR),
        pen.lines("distrusted", Layer.DOUBTS, outline, width, layout.DOUBT_COLOUR),
    ]


def _path(pen: Pen, name: str, layer: Layer, trail: Trail | None, strength: float) -> list[Marker]:
    """Number 0 is the steps for the task, 1 those for reward, and 2 the slips."""
    stage, width = pen.stage, max(0.08 * pen.stage.unit, 0.18 * pen.stage.letter)
    states, modes, slipped = (trail.states, trail.step_modes, trail.slipped) if trail else ([],) * 3
    markers = []
    for number, colour in enumerate((layout.TASK_COLOUR, layout.REWARD_COLOUR)):
        steps = zip(pairwise(states), modes, strict=True)
        own = {step for step, mode in steps if layout.serves_task(mode) != number}
        # To either side of the way, so that the two kinds never hide each other.
        segments = stage.layout.segments(sorted(own))
        segments += np.array([-1, 0.4]) * (2 * number - 1) * width
        markers.append(pen.lines(name, layer, segments, width, paler(colour, strength), number))
    slips = np.unique(np.array(states[1:], int)[np.array(slipped, bool)])
    marks = crosses(stage.layout.points[slips], 5 * width)
    above = Layer.SLIPS if layer is Layer.PATH else layer
    return [
        *markers,
        pen.lines(name, above, marks, 0.8 * width, paler(layout.SLIP_COLOUR, strength), 2),
    ]


def _blocks(stage: Stage, states: Ints) -> tuple[Ints, Floats, float]:
    """Few enough of `states` to draw, with the centres and the side of the squares they stand for.

    On a grid, that is the first of them in each block of cells.
    """
    if len(states) <= MOST_SHOWN or stage.grid is None:
        return states[:MOST_SHOWN], stage.centres[states[:MOST_SHOWN]], stage.width
    cells = stage.layout.cells[states]
    block = math.ceil(math.sqrt(len(states) / MOST_SHOWN))
    while True:
        rows, columns = (cells // block).T
        first = np.sort(np.unique(rows * stage.grid.free.shape[1] + columns, return_index=True)[1])
        if len(first) <= MOST_SHOWN:
            middles = cells[first] // block * block + (block - 1) / 2
            centres = np.column_stack(stage.grid.to_map(*middles.T))
            return states[first], centres, block * stage.width
        block += 1
