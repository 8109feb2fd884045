"""Where states are drawn, and in which colours: the same in pictures and in RViz."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from safe_switch.mdp.arrays import Floats, Ints
from safe_switch.mdp.states import State
from safe_switch.methods.method import GO, TASK
from safe_switch.reports.floor_panels import FloorPanel, arrange, mosaic
from safe_switch.scenario.scenario import Scenario
from safe_switch.world.geometry import Geometry
from safe_switch.world.maps.occupancy import FREE, OccupancyMap
from safe_switch.world.operations import DOOR, RIDE

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
TASK_COLOUR, REWARD_COLOUR, SLIP_COLOUR = "#0072b2", "#d55e00", "#cc0033"
REGION_COLOURS = ("#f0e442", "#56b4e9", "#cc79a7", "#009e73", "#e69f00")
GAIN_COLOUR, LOSS_COLOUR, UNKNOWN_COLOUR = "#3fb58f", "#a07fd0", "#d5d9e0"
DOUBT_COLOUR, CLOSED_COLOUR = "#b36b00", "#7a1f1f"
DOOR_COLOUR, LIFT_COLOUR = "#8c5a2b", "#5b3a9e"

_MOST_NAMES = 150  # past that, the names of places would hide all else
_MOST_JOB_PLACES = 8


def serves_task(mode: str) -> bool:
    """Whether a step or an episode in this mode is spent on the task rather than on reward."""
    return mode in (GO, TASK)


class Layout:
    """A state is drawn `width` wide around `centres[state]`, and the robot at `points[state]`.

    The two differ where a cell's waypoint has left its centre. Both are in the map frame. The
    places of a graph with no coordinates stand in a circle. Where there are several floors, each
    is shifted into one of `panels`.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._prior, self._geometry = scenario.problem.prior, scenario.geometry
        self.grid, sites = scenario.grid, self._prior.sites
        self.places: Ints = np.unique(sites)  # the states that are not a finished job
        self.to_scale = self._geometry is not None and self._geometry.to_scale
        if self._geometry is None:
            self.points = _circle(len(self.places))[np.searchsorted(self.places, sites)]
        else:
            self.points = self._geometry.points
        self.centres: Floats = self.points
        if self.grid is not None:
            self.centres = np.column_stack(self.grid.to_map(*self.cells.T))
            self.width = self.grid.cell_size
        else:
            self.width = 1.0 if self._geometry is None else self._width_of_a_node()
        self.low, self.high = self._corners(scenario.occupancy)  # of what is worth showing
        self._ways: dict[tuple[int, int], Floats] = {}
        self.panels: dict[str, FloorPanel] = {}
        if self._geometry is not None and len(self._geometry.floor_names) > 1:
            self._draw_floors_apart(self._geometry)

    def _draw_floors_apart(self, geometry: Geometry) -> None:
        corners = [self._corners(each.occupancy) for each in self._scenario.maps.values()]
        low, high = np.min(corners, axis=(0, 1)), np.max(corners, axis=(0, 1))
        home = geometry.floor(self._scenario.problem.start)
        self.panels = arrange(low, high, geometry.floor_names, home)
        shifts = np.array([self.panels[floor].shift for floor in geometry.floors])
        self.centres = self.points = self.points + shifts
        self.low = np.min([panel.low for panel in self.panels.values()], axis=0)
        self.high = np.max([panel.high for panel in self.panels.values()], axis=0)
        self.high[1] += 0.05 * (self.high - self.low).max()  # for a title

    @cached_property
    def occupancy(self) -> OccupancyMap | None:
        """The map to draw on, if there is one."""
        maps = {floor: each.occupancy for floor, each in self._scenario.maps.items()}
        return mosaic(self.panels, maps) if any(maps.values()) else self._scenario.occupancy

    @cached_property
    def regions(self) -> dict[str, list[State]]:
        """Those to outline. A place that is its own region is one only if the task names it, and a
        job that can be done in many places is none.
        """
        named = self._scenario.problem.formula.propositions
        common = {job.name for job in self._scenario.jobs if len(job.places) > _MOST_JOB_PLACES}
        return {
            name: states
            for name, states in self._scenario.regions.items()
            if name not in common
            and (name in named or self.places_of(states).tolist() != [self._prior.index.get(name)])
        }

    @cached_property
    def doors(self) -> Floats:
        """A stroke across the middle of each edge with a door, as segments."""
        ends = self.points[np.array(self._operated(DOOR), int).reshape(-1, 2)]
        along = ends[:, 1] - ends[:, 0]
        across = along[:, ::-1] * (-1, 1) / np.maximum(np.hypot(*along.T), 1e-9)[:, None]
        return ends.mean(axis=1)[:, None] + 0.5 * self.width * np.stack([-across, across], axis=1)

    @cached_property
    def lifts(self) -> Ints:
        """The places at which a ride begins or ends."""
        return np.unique(np.array(self._operated(RIDE), int))

    def _operated(self, kind: str) -> list[list[int]]:
        """The ends of the edges that are charged for such an operation."""
        geometry, sites = self._geometry, self._prior.sites
        if geometry is None:
            return []
        moves = [m for m, each in geometry.operations.items() if each.kind == kind and each.takes]
        return [sorted([sites.item(move[0]), geometry.targets.item(move)]) for move in moves]

    def locate(self, x: float, y: float) -> tuple[str | None, float, float]:
        """The floor whose panel is nearest to a point, if there are panels, and the point on it."""
        if not self.panels:
            return None, x, y
        gaps = {
            floor: np.abs(np.clip((x, y), panel.low, panel.high) - (x, y)).sum()
            for floor, panel in self.panels.items()
        }
        floor = min(gaps, key=gaps.__getitem__)
        east, north = self.panels[floor].shift.tolist()
        return floor, x - east, y - north

    @cached_property
    def cells(self) -> Ints:
        """On a grid, each state's row and column."""
        return np.array([self._prior.states[site] for site in self._prior.sites.tolist()])

    @cached_property
    def edges(self) -> Ints:
        """The pairs of places (from, to) to join with a line. A ride gets none."""
        if self._geometry is not None:
            edges, floors = self._geometry.edges, np.array(self._geometry.floors)
            return edges[floors[edges[:, 0]] == floors[edges[:, 1]]] if floors.size else edges
        prior = self._prior
        ends = np.column_stack([np.nonzero(prior.possible)[0], prior.successors[prior.possible]])
        ends = prior.sites[ends]
        return np.unique(ends[ends[:, 0] != ends[:, 1]], axis=0)

    @cached_property
    def names(self) -> dict[int, str]:
        """The places to write a name by, unless it is that of a region which is drawn there."""
        named = ((place, self._prior.states[place]) for place in self.places.tolist())
        names = {place: name for place, name in named if isinstance(name, str)}
        names = {key: name for key, name in names.items() if not self._is_outlined(name, key)}
        if self._geometry is not None:
            names = {key: name for key, name in names.items() if name not in self._geometry.cuts}
        if len(names) > _MOST_NAMES:
            names = {key: name for key, name in names.items() if not name.isdigit()}
        return names if len(names) <= _MOST_NAMES else {}

    @cached_property
    def name_sides(self) -> Ints:
        """1 where a name stands above its place, as the edges all lead down; elsewhere −1."""
        tails, heads = self.edges.T
        sides = np.full(len(self.points), -1)
        sides[tails] = 1
        sides[tails[self.points[heads, 1] >= self.points[tails, 1] - self.width]] = -1
        for states in self.regions.values():  # whose names stand above
            sides[self.places_of(states)] = -1
        return sides

    def _is_outlined(self, region: str, place: int) -> bool:
        return region in self.regions and self.places_of(self.regions[region]).tolist() == [place]

    def places_of(self, states: Iterable[State]) -> Ints:
        """The places that some states are at, each once."""
        return np.unique(self._prior.sites[[self._prior.index[state] for state in states]])

    def middle(self, places: Ints) -> int:
        """The one that is nearest to the mean of them all."""
        centres = self.centres[places]
        return int(places[np.linalg.norm(centres - centres.mean(axis=0), axis=1).argmin()])

    def way(self, origin: int, end: int) -> Floats:
        """The points that a step between two states leads through, with both ends."""
        if (origin, end) not in self._ways:
            points, geometry = self.points[[origin, end]], self._geometry
            if geometry is not None and geometry.bends:
                for action in np.flatnonzero(geometry.targets[origin] == end)[:1]:
                    path = geometry.path(self._prior.states[origin], self._prior.actions[action])
                    points = np.array(path)
            self._ways[origin, end] = points
        return self._ways[origin, end]

    def segments(self, steps: Iterable[Sequence[int]]) -> Floats:
        """The straight pieces `[piece, end, xy]` of some steps (from, to) that move."""
        pieces = [piece for origin, end in steps for piece in pairwise(self.way(origin, end))]
        segments = np.reshape(pieces, (-1, 2, 2))
        return segments[(segments[:, 0] != segments[:, 1]).any(axis=1)]

    def between(self, places: Ints) -> Floats:
        """The segments of the edges that join two of some places. A grid has cells, not edges."""
        if self.grid is not None:
            return self.segments([])
        return self.segments(self.edges[np.isin(self.edges, places).all(axis=1)].tolist())

    def _corners(self, occupancy: OccupancyMap | None) -> tuple[Floats, Floats]:
        """Around all places, and around as much of a map's floor as lies near them."""
        low, high = self.centres.min(axis=0), self.centres.max(axis=0)
        margin = self.width * (0.5 if self.grid and not occupancy else 1.5)
        if occupancy is None or self.grid is not None or not (occupancy.cells == FREE).any():
            return low - margin, high + margin
        free = occupancy.cells[::-1] == FREE
        pixels = np.transpose([np.flatnonzero(free.any(axis=axis))[[0, -1]] for axis in (0, 1)])
        floor = np.add(occupancy.origin[:2], pixels * occupancy.resolution)
        near = (high - low).max() / 4
        low, high = np.clip(floor[0], low - near, low), np.clip(floor[1], high, high + near)
        return low - self.width, high + self.width

    def _width_of_a_node(self) -> float:
        """Less than half of a usual edge, yet neither a speck nor a blot in the whole."""
        span = float(np.ptp(self.points, axis=0).max()) or 1.0
        lengths = np.linalg.norm(np.diff(self.points[self.edges], axis=1), axis=2)
        usual = float(np.median(lengths)) if lengths.size else span
        return min(max(0.4 * usual, span / 100), span / 10)


def _circle(count: int) -> Floats:
    angles = np.pi / 2 - 2 * np.pi * np.arange(count) / count
    return np.column_stack([np.cos(angles), np.sin(angles)]) * max(count / 3, 1.5)
