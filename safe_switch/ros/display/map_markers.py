"""What RViz shows on the map: the world, a run over it, and the legend.

Each function that draws a run always gives the same marker names and numbers.
"""

from __future__ import annotations

import array
import math
from collections.abc import Callable, Sequence
from itertools import cycle, pairwise

import numpy as np
from nav_msgs.msg import OccupancyGrid
from visualization_msgs.msg import Marker

from safe_switch.mdp.arrays import Bools, Floats, Ints
from safe_switch.reports import layout
from safe_switch.reports.layout import REGION_COLOURS
from safe_switch.reports.learned import UNKNOWN
from safe_switch.ros.display.markers import (
    INK,
    PAPER,
    Colour,
    Layer,
    Pen,
    arrows,
    crosses,
    dashed,
    joined,
    paler,
    pose,
    squares,
)
from safe_switch.ros.display.run_state import RunState
from safe_switch.ros.display.scene import LEGEND_HEIGHT, LEGEND_WIDTH, Scene
from safe_switch.ros.display.view import PassageView, Trail
from safe_switch.sim.truth import Event
from safe_switch.world.grid import Grid
from safe_switch.world.maps.occupancy import FREE, OCCUPIED

# Past these, lines would hide all else.
_MOST_CELLS, _MOST_EDGES = 10_000, 20_000
_PLAIN_PIXELS = 100
_EDGE_COLOUR = paler(INK, 0.35)

MOST_SHOWN = 1500  # tiles or arrows of one kind: past that, one stands for a block of cells
POLICY_COLOUR, ROUTE_COLOUR = "#8a8a8a", "#202020"
_FAINTEST = 0.03  # a reward that is a smaller share of the largest is not drawn

_ROWS, _COLUMN, _ROW = 4, 10.7, 1.2  # the last two in letters
_MIDDLE, _STROKE = np.zeros((1, 2)), np.array([(-0.7, 0), (0.7, 0)])
_BLOCK = joined(_STROKE * 0.6)
# Each sign as segments and their width, in letters around its middle.
_ENTRIES: dict[str, tuple[Floats, float, Colour]] = {
    "path for the task": (joined(_STROKE), 0.25, layout.TASK_COLOUR),
    "path for reward": (joined(_STROKE), 0.25, layout.REWARD_COLOUR),
    "planned route": (dashed(joined(_STROKE * 1.2), 0.3), 0.2, ROUTE_COLOUR),
    "where a slip ended": (crosses(_MIDDLE, 0.6), 0.15, layout.SLIP_COLOUR),
    "estimated reward": (_BLOCK, 0.85, layout.GAIN_COLOUR),
    "estimated cost": (_BLOCK, 0.85, layout.LOSS_COLOUR),
    "reward not yet known": (_BLOCK, 0.85, layout.UNKNOWN_COLOUR),
    "the way to reward": (arrows(_STROKE[:1], _STROKE[1:], 0.45), 0.1, POLICY_COLOUR),
    "distrusted passage": (squares(_MIDDLE, 0.75), 0.2, layout.DOUBT_COLOUR),
    "closed by an operator": (_BLOCK, 0.85, paler(layout.CLOSED_COLOUR, 0.35)),
    "shut in the simulation": (_BLOCK, 0.85, layout.CLOSED_COLOUR),
}


def floor(pen: Pen) -> OccupancyGrid:
    """The scenario's map, or its grid; without either, a white sheet to draw on."""
    scene, occupancy = pen.scene, pen.scene.layout.occupancy
    if occupancy is not None:
        cells, pixel, origin = occupancy.cells, occupancy.resolution, occupancy.origin
    elif scene.grid is not None:
        cells = np.where(scene.grid.free, FREE, OCCUPIED)
        pixel, origin = scene.grid.cell_size, scene.grid.origin
    else:
        pixel = (scene.high - scene.low).max() / _PLAIN_PIXELS
        cells = np.full(np.ceil((scene.high - scene.low) / pixel).astype(int)[::-1], FREE)
        origin = scene.low[0], scene.low[1], 0.0
    message = OccupancyGrid(data=array.array("b", cells[::-1].astype(np.int8).tobytes()))
    message.header.frame_id = pen.frame
    message.info.height, message.info.width = cells.shape
    message.info.resolution = float(pixel)
    message.info.origin = pose(origin[0], origin[1], yaw=origin[2])
    return message


def world_markers(pen: Pen) -> list[Marker]:
    """The first deletes what an earlier scenario left in an RViz that stayed open."""
    scene, wipe = pen.scene, Marker(action=Marker.DELETEALL)
    wipe.header.frame_id = pen.frame
    markers = [wipe, *(_places(pen) if scene.grid is None else _cells(pen, scene.grid))]
    regions = zip(scene.layout.regions.items(), cycle(REGION_COLOURS))
    named: list[int] = []
    for number, ((name, states), colour) in enumerate(regions):
        members = scene.layout.places_of(states)
        outline = outline_of(scene, members)
        markers.append(
            pen.lines("regions", Layer.REGIONS, outline, 0.1 * scene.unit, colour, number)
        )
        middle = scene.layout.middle(members)
        height = scene.letter
        at = scene.centres[middle] + (
            0,
            _name_height(scene, len(members)) + named.count(middle) * height,
        )
        markers.append(pen.text("region names", number, at, name, height))
        named.append(middle)
    return markers


def outline_of(scene: Scene, places: Ints) -> Floats:
    """The segments of a line around some places."""
    if scene.grid is None:
        return squares(scene.centres[places], 1.2 * scene.width)
    inside = np.zeros_like(scene.grid.free)
    inside[tuple(scene.layout.cells[places].T)] = True
    return _borders(scene.grid, inside, np.logical_xor)


def _name_height(scene: Scene, places: int) -> float:
    """A region's name stands within its cells if there is room, and else above its place."""
    if scene.grid is not None and scene.width * places**0.5 > 3 * scene.letter:
        return 0.3 * scene.width
    return 0.6 * (scene.width + scene.letter)


def _cells(pen: Pen, grid: Grid) -> list[Marker]:
    """The cells that the robot may use: each of them, or on a large grid their outline."""
    between = np.logical_or if grid.free.sum() <= _MOST_CELLS else np.logical_xor
    segments = _borders(grid, grid.free, between)
    return [pen.lines("cells", Layer.CELLS, segments, 0.025 * pen.scene.unit, paler(INK, 0.2))]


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
    scene, layout = pen.scene, pen.scene.layout
    centres = scene.centres[layout.places]
    markers = [pen.tiles("places", Layer.PLACES, centres, scene.width, PAPER)]
    if len(layout.edges) <= _MOST_EDGES:
        edges = set(map(tuple, layout.edges.tolist()))
        one_way = sorted((tail, tip) for tail, tip in edges if (tip, tail) not in edges)
        lines = layout.segments([*one_way, *(edge for edge in sorted(edges) if edge[0] < edge[1])])
        tails, tips = layout.segments(one_way).swapaxes(0, 1)
        heads = arrows(tails, tails + 0.65 * (tips - tails), 0.2 * scene.unit)
        segments = np.concatenate([lines, heads])
        markers.append(pen.lines("edges", Layer.CELLS, segments, 0.07 * scene.letter, _EDGE_COLOUR))
    height = (0.75 if layout.to_scale else 0.9) * scene.letter
    names = layout.names
    if names.keys() & {scene.prior.index.get(region) for region in scene.scenario.regions}:
        names = {place: name for place, name in names.items() if not name.isdigit()}
    for place, name in names.items():
        at = scene.centres[place] + (0, layout.name_sides[place] * 0.65 * (scene.width + height))
        markers.append(pen.text("place names", place, at, name, height, paler(INK, 0.7)))
    return [*markers, *_building(pen)]


def _building(pen: Pen) -> list[Marker]:
    """The doors, the lifts, and the frame and the title of each floor."""
    scene, drawn, width = pen.scene, pen.scene.layout, 0.22 * pen.scene.letter
    markers = []
    if len(drawn.doors):
        markers.append(pen.lines("doors", Layer.REGIONS, drawn.doors, width, layout.DOOR_COLOUR))
    if len(drawn.lifts):
        cabins = squares(scene.centres[drawn.lifts], 1.4 * scene.width)
        markers.append(pen.lines("lifts", Layer.REGIONS, cabins, width, layout.LIFT_COLOUR))
    for number, (name, (_, low, high)) in enumerate(drawn.panels.items()):
        frame = joined(np.array([low, (high[0], low[1]), high, (low[0], high[1]), low]))
        markers.append(pen.lines("floors", Layer.CELLS, frame, width / 3, _EDGE_COLOUR, number))
        title = np.array([(low[0] + high[0]) / 2, high[1] + 0.8 * scene.letter])
        markers.append(pen.text("floor names", number, title, f"Floor {name}", 1.1 * scene.letter))
    return markers


def reward_markers(pen: Pen, learned: Floats) -> list[Marker]:
    """`learned` holds each state's estimated reward, and the share of doubt about it.

    A tile is the deeper the larger the reward is, and grey where that is not yet known.
    """
    (rewards, doubt), places = learned, pen.scene.layout.places
    sizes = np.where(doubt > UNKNOWN, 0, np.abs(rewards))
    paid = np.flatnonzero(sizes > _FAINTEST * sizes.max())
    states, centres, side = _blocks(pen.scene, paid[np.argsort(-sizes[paid], kind="stable")])
    depth = 0.15 + 0.85 * sizes[states] / sizes.max() if len(states) else np.empty(0)
    gains, losses = paler(layout.GAIN_COLOUR, depth), paler(layout.LOSS_COLOUR, depth)
    colours = np.where(rewards[states, None] > 0, gains, losses)
    _, unknown, unknown_side = _blocks(pen.scene, places[doubt[places] > UNKNOWN])
    return [
        pen.tiles("rewards", Layer.REWARDS, centres, side, colours),
        pen.tiles("unknown", Layer.UNKNOWN, unknown, unknown_side, layout.UNKNOWN_COLOUR),
    ]


def policy_markers(pen: Pen, policy: Ints) -> list[Marker]:
    """An arrow towards each action's likely successor, and a small square where that is to stay."""
    scene, places = pen.scene, pen.scene.layout.places
    states, _, size = _blocks(scene, places[policy[places] >= 0])
    offsets = scene.centres[scene.prior.successors[states, policy[states], 0]]
    offsets -= scene.centres[states]
    moving = offsets.any(axis=1)
    centres, offsets = scene.centres[states[moving]], offsets[moving]
    reach = 0.22 * size * offsets / np.linalg.norm(offsets, axis=1)[:, None]
    segments = np.concatenate(
        [
            arrows(centres - reach, centres + reach, 0.16 * size),
            squares(scene.centres[states[~moving]], 0.14 * size),
        ]
    )
    width = max(0.03 * size, 0.06 * scene.letter)
    return [pen.lines("policy", Layer.POLICY, segments, width, POLICY_COLOUR)]


def episode_markers(pen: Pen, run: RunState) -> list[Marker]:
    """The robot, its path, the route ahead, and the path of the episode before."""
    scene, robot = pen.scene, run.robot
    # Each way once, or the dashes of one pass would fill the gaps of another.
    ahead = {frozenset(step): step for step in pairwise([robot or 0, *run.route])}
    route = dashed(scene.layout.segments(ahead.values()), 0.3 * scene.letter)
    at = None if robot is None else scene.layout.points[robot]
    return [
        *_path(pen, "path before", Layer.PATH_BEFORE, run.trail_before, 0.3),
        *_path(pen, "path", Layer.PATH, run.trail, 1.0),
        pen.lines("route", Layer.ROUTE, route, 0.16 * scene.letter, ROUTE_COLOUR),
        pen.disc("robot", Layer.ROBOT, at, max(0.42 * scene.unit, 0.9 * scene.letter), INK),
    ]


def passage_markers(
    pen: Pen, passages: tuple[Sequence[PassageView], Sequence[Event]]
) -> list[Marker]:
    """What the planner doubts, and what the events of a simulation have really shut."""
    scene, (doubts, events) = pen.scene, passages
    index = scene.prior.index

    def places(closed: bool) -> Ints:
        states = [state for doubt in doubts if doubt.closed == closed for state in doubt.states]
        return np.unique(scene.prior.sites[np.array(states, int)])

    def middles(ways: Sequence[Sequence[int]]) -> Floats:
        return scene.centres[np.array(ways, int).reshape(-1, 2)].mean(axis=1)

    _, closed, closed_side = _blocks(scene, places(closed=True))
    closed = np.concatenate([closed, middles([way for doubt in doubts for way in doubt.ways])])
    shut = np.array([index[state] for event in events for state in event.closed], int)
    _, doors, door_side = _blocks(scene, shut)
    barred = [(index[a], index[b]) for event in events for a, b in event.barred]
    doors = np.concatenate([doors, middles(barred)])
    edges = [
        scene.layout.between(np.array(doubt.states, int)) for doubt in doubts if not doubt.closed
    ]
    outline = np.concatenate([outline_of(scene, places(closed=False)), *edges])
    width = 0.3 * scene.letter
    return [
        pen.tiles("closed", Layer.CLOSED, closed, closed_side, paler(layout.CLOSED_COLOUR, 0.35)),
        pen.tiles("shut", Layer.SHUT, doors, 0.8 * door_side, layout.CLOSED_COLOUR),
        pen.lines("distrusted", Layer.DOUBTS, outline, width, layout.DOUBT_COLOUR),
    ]


def _path(pen: Pen, name: str, layer: Layer, trail: Trail | None, strength: float) -> list[Marker]:
    """Number 0 is the steps for the task, 1 those for reward, and 2 the slips."""
    scene, width = pen.scene, max(0.08 * pen.scene.unit, 0.18 * pen.scene.letter)
    states, modes, slipped = (trail.states, trail.step_modes, trail.slipped) if trail else ([],) * 3
    markers = []
    kinds = (True, layout.TASK_COLOUR, -1), (False, layout.REWARD_COLOUR, 1)
    for number, (for_task, colour, side) in enumerate(kinds):
        steps = zip(pairwise(states), modes, strict=True)
        own = {step for step, mode in steps if layout.serves_task(mode) == for_task}
        # To either side of the way, so that the two kinds never hide each other.
        segments = scene.layout.segments(sorted(own))
        segments += np.array([-1, 0.4]) * side * width
        markers.append(pen.lines(name, layer, segments, width, paler(colour, strength), number))
    slips = np.unique(np.array(states[1:], int)[np.array(slipped, bool)])
    marks = crosses(scene.layout.points[slips], 5 * width)
    above = Layer.SLIPS if layer is Layer.PATH else layer
    return [
        *markers,
        pen.lines(name, above, marks, 0.8 * width, paler(layout.SLIP_COLOUR, strength), 2),
    ]


def _blocks(scene: Scene, states: Ints) -> tuple[Ints, Floats, float]:
    """Few enough of `states` to draw, with the centres and the side of the squares they stand for.

    On a grid, that is the first of them in each block of cells.
    """
    if len(states) <= MOST_SHOWN or scene.grid is None:
        return states[:MOST_SHOWN], scene.centres[states[:MOST_SHOWN]], scene.width
    cells = scene.layout.cells[states]
    block = math.ceil(math.sqrt(len(states) / MOST_SHOWN))
    while True:
        rows, columns = (cells // block).T
        first = np.sort(np.unique(rows * scene.grid.free.shape[1] + columns, return_index=True)[1])
        if len(first) <= MOST_SHOWN:
            middles = cells[first] // block * block + (block - 1) / 2
            centres = np.column_stack(scene.grid.to_map(*middles.T))
            return states[first], centres, block * scene.width
        block += 1


def legend_markers(pen: Pen) -> list[Marker]:
    scene, letter = pen.scene, pen.scene.letter
    corners = scene.on_legend(np.array([0, LEGEND_WIDTH]), np.array([0, LEGEND_HEIGHT]))
    markers = [pen.box("legend sheet", Layer.PLACES, corners, PAPER)]
    for number, name in enumerate([*_ENTRIES, "the robot's last place"]):
        column, row = divmod(number, _ROWS)
        at = scene.on_legend(1.4 + column * _COLUMN, 0.95 + row * _ROW)
        beside = at + np.array([1.2 * letter, 0])
        markers.append(pen.line_of_text("legend", number, beside, name, _COLUMN, 0.9))
        if name in _ENTRIES:
            segments, width, colour = _ENTRIES[name]
            segments, width = at + segments * letter, width * letter
            markers.append(pen.lines("legend signs", Layer.PATH, segments, width, colour, number))
        else:
            markers.append(pen.disc("legend signs", Layer.PATH, at, 0.85 * letter, INK, number))
    return markers
