"""What RViz shows of a scenario: the floor, its cells or places, and the regions."""

from __future__ import annotations

import array
from collections.abc import Callable
from itertools import cycle

import numpy as np
from nav_msgs.msg import OccupancyGrid
from visualization_msgs.msg import Marker

from safe_switch.model.arrays import Bools, Floats, Ints
from safe_switch.model.floors.occupancy import FREE, OCCUPIED
from safe_switch.model.places.grid import Grid
from safe_switch.reports.layout import REGION_COLOURS
from safe_switch.ros.display.markers import INK, PAPER, Layer, Pen, arrows, paler, pose, squares
from safe_switch.ros.display.stage import Stage

# Past these, lines would hide all else.
_MOST_CELLS, _MOST_EDGES = 10_000, 20_000
_PLAIN_PIXELS = 100
_EDGE_COLOUR = paler(INK, 0.35)


def floor(pen: Pen) -> OccupancyGrid:
    """The scenario's map, or its grid; without either, a white sheet to draw on."""
    stage, occupancy = pen.stage, pen.stage.scenario.occupancy
    if occupancy is not None:
        cells, pixel, origin = occupancy.cells, occupancy.resolution, occupancy.origin
    elif stage.grid is not None:
        cells = np.where(stage.grid.free, FREE, OCCUPIED)
        pixel, origin = stage.grid.cell_size, stage.grid.origin
    else:
        pixel = (stage.high - stage.low).max() / _PLAIN_PIXELS
        cells = np.full(np.ceil((stage.high - stage.low) / pixel).astype(int)[::-1], FREE)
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
        members = stage.layout.places_of(states)
        outline = outline_of(stage, members)
        markers.append(
            pen.lines("regions", Layer.REGIONS, outline, 0.1 * stage.unit, colour, number)
        )
        middle = stage.layout.middle(members)
        height = stage.letter
        at = stage.centres[middle] + (
            0,
            _name_height(stage, len(members)) + named.count(middle) * height,
        )
        markers.append(pen.text("region names", number, at, name, height))
        named.append(middle)
    return markers


def outline_of(stage: Stage, places: Ints) -> Floats:
    """The segments of a line around some places."""
    if stage.grid is None:
        return squares(stage.centres[places], 1.2 * stage.width)
    inside = np.zeros_like(stage.grid.free)
    inside[tuple(stage.layout.cells[places].T)] = True
    return _borders(stage.grid, inside, np.logical_xor)


def _name_height(stage: Stage, places: int) -> float:
    """A region's name stands within its cells if there is room, and else above its place."""
    if stage.grid is not None and stage.width * places**0.5 > 3 * stage.letter:
        return 0.3 * stage.width
    return 0.6 * (stage.width + stage.letter)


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
    """The places of a graph or of routes. An edge that leads only one way has an arrowhead."""
    stage, layout = pen.stage, pen.stage.layout
    centres = stage.centres[layout.places]
    markers = [pen.tiles("places", Layer.PLACES, centres, stage.width, PAPER)]
    if len(layout.edges) <= _MOST_EDGES:
        edges = set(map(tuple, layout.edges.tolist()))
        one_way = sorted((tail, tip) for tail, tip in edges if (tip, tail) not in edges)
        lines = layout.segments([*one_way, *(edge for edge in sorted(edges) if edge[0] < edge[1])])
        tails, tips = layout.segments(one_way).swapaxes(0, 1)
        heads = arrows(tails, tails + 0.65 * (tips - tails), 0.2 * stage.unit)
        segments = np.concatenate([lines, heads])
        markers.append(pen.lines("edges", Layer.CELLS, segments, 0.07 * stage.letter, _EDGE_COLOUR))
    height = (0.75 if layout.to_scale else 0.9) * stage.letter
    for place, name in layout.names.items():
        below = stage.centres[place] - (0, 0.65 * (stage.width + height))
        markers.append(pen.text("place names", place, below, name, height, paler(INK, 0.7)))
    return markers
