"""What RViz shows of a scenario: the floor, its cells or places, and the regions."""

from __future__ import annotations

import array
from collections.abc import Callable
from itertools import cycle

import numpy as np
from nav_msgs.msg import OccupancyGrid
from visualization_msgs.msg import Marker

from safe_switch.model.arrays import Bools, Floats
from safe_switch.model.grid import Grid
from safe_switch.model.occupancy import FREE, OCCUPIED
from safe_switch.reports.layout import REGION_COLOURS
from safe_switch.ros.display.markers import INK, Layer, Pen, arrows, paler, pose, squares

# Past these, lines and names would hide all else.
_MOST_CELLS, _MOST_EDGES, _MOST_NAMES = 10_000, 2_000, 150


def floor(pen: Pen) -> OccupancyGrid:
    """The scenario's map, or its grid; for a graph, one free pixel to draw on."""
    stage, occupancy = pen.stage, pen.stage.scenario.occupancy
    if occupancy is not None:
        cells, pixel, origin = occupancy.cells, occupancy.resolution, occupancy.origin
    elif stage.grid is not None:
        cells = np.where(stage.grid.free, FREE, OCCUPIED)
        pixel, origin = stage.grid.cell_size, stage.grid.origin
    else:
        cells, pixel = np.array([[FREE]]), (stage.high - stage.low).max()
        origin = stage.low[0], stage.low[1], 0.0
    message = OccupancyGrid(data=array.array("b", cells[::-1].astype(np.int8).tobytes()))
    message.header.frame_id = pen.frame
    message.info.height, message.info.width = cells.shape
    message.info.resolution = float(pixel)
    message.info.origin = pose(origin[0], origin[1], yaw=origin[2])
    return message


def world_markers(pen: Pen) -> list[Marker]:
    """The first deletes what an earlier scenario left in an RViz that stayed open."""
    stage, wipe = pen.stage, Marker(action=Marker.DELETEALL)
    wipe.header.frame_id = pen.frame
    markers = [wipe, *(_places(pen) if stage.grid is None else _cells(pen, stage.grid))]
    regions = zip(stage.scenario.regions.items(), cycle(REGION_COLOURS))
    named: list[int] = []
    for number, ((name, states), colour) in enumerate(regions):
        members = np.array([stage.prior.index[state] for state in states])
        centres = stage.centres[members]
        if stage.grid is None:
            outline = squares(centres, stage.width)
        else:
            inside = np.zeros_like(stage.grid.free)
            inside[tuple(np.transpose(states))] = True
            outline = _borders(stage.grid, inside, np.logical_xor)
        markers.append(
            pen.lines("regions", Layer.REGIONS, outline, 0.1 * stage.unit, colour, number)
        )
        middle = members[np.linalg.norm(centres - centres.mean(axis=0), axis=1).argmin()]
        height = 0.3 * max(stage.unit, 3 * stage.letter)
        at = stage.centres[middle] + (0, 0.3 * stage.unit + named.count(middle) * height)
        markers.append(pen.text("region names", number, at, name, height))
        named.append(middle)
    return markers


def _cells(pen: Pen, grid: Grid) -> list[Marker]:
    """The cells that the robot may use: each of them, or on a large grid their outline."""
    between = np.logical_or if grid.free.sum() <= _MOST_CELLS else np.logical_xor
    segments = _borders(grid, grid.free, between)
    return [pen.lines("cells", Layer.CELLS, segments, 0.025 * pen.stage.unit, paler(INK, 0.2))]


def _borders(grid: Grid, inside: Bools, between: Callable[[Bools, Bools], Bools]) -> Floats:
    """The edges at which `between` holds of the cells on either side, joined into straight runs."""
    runs = []
    for cells, order in ((inside, [0, 1]), (inside.T, [1, 0])):
        padded = np.pad(cells, 1)
        changes = np.argwhere(np.diff(between(padded[:-1], padded[1:]), axis=1))
        runs.append(changes[:, order] - 0.5)
    corners = [grid.to_map(row, column) for row, column in np.concatenate(runs).tolist()]
    return np.reshape(corners, (-1, 2, 2))


def _places(pen: Pen) -> list[Marker]:
    stage, prior = pen.stage, pen.stage.prior
    markers = [pen.tiles("places", Layer.PLACES, stage.centres, stage.width, paler(INK, 0.1))]
    ends = np.column_stack([np.nonzero(prior.possible)[0], prior.successors[prior.possible]])
    ends = np.unique(ends[ends[:, 0] != ends[:, 1]], axis=0)
    if len(ends) <= _MOST_EDGES:
        tails, tips = stage.centres[ends[:, 0]], stage.centres[ends[:, 1]]
        gap = 0.7 * stage.width * (tips - tails) / np.linalg.norm(tips - tails, axis=1)[:, None]
        edges = arrows(tails + gap, tips - gap, 0.15 * stage.width)
        markers.append(pen.lines("edges", Layer.CELLS, edges, 0.02 * stage.unit, paler(INK, 0.3)))
    if len(prior.states) <= _MOST_NAMES:
        for number, (name, at) in enumerate(zip(prior.states, stage.centres, strict=True)):
            below = at - (0, 0.7 * stage.width)
            markers.append(pen.text("place names", number, below, str(name), 0.22 * stage.unit))
    return markers
