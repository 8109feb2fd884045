"""A short way round an obstacle that stands on an edge of a route graph."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree

from safe_switch.driver.drive_settings import DriveSettings
from safe_switch.driver.paths import Segment
from safe_switch.driver.pose import Pose
from safe_switch.mdp.arrays import Bools, Floats, Ints
from safe_switch.world import route_cuts
from safe_switch.world.geometry import Geometry, Point
from safe_switch.world.maps.configuration_space import ConfigurationSpace
from safe_switch.world.maps.occupancy import OccupancyMap
from safe_switch.world.mask import Mask

_CELL = 0.03  # metres: the side of a cell of the costmap
_BEHIND, _AHEAD = 0.4, 3.0  # metres along the edge that the costmap reaches from the robot
_INFLATION = 0.12  # metres beyond the least clearance within which a cell costs more
_INFLATION_COST = 6.0  # at the least clearance; a metre of open floor costs 1
_OFFSET_COST = 0.5  # for each metre from the edge
_DEPTHS = (0.1, 0.2, 0.3, 0.4)  # metres by which an obstacle is taken to go on behind its front
_NEIGHBOURS = 7  # points from which the direction of a surface is estimated
_ON_WALL = 0.08  # metres from a wall of the map within which a return is that wall's
_AT_END = 0.15  # metres from either end, where the robot may be as near to things as it is there
_AROUND = np.exp(1j * np.linspace(0, math.tau, 8, endpoint=False))


class DetourSite(Protocol):
    """The fields of a `Scenario` that say where a detour may lead."""

    @property
    def geometry(self) -> Geometry | None: ...
    @property
    def occupancy(self) -> OccupancyMap | None: ...
    @property
    def robot_radius(self) -> float | None: ...
    @property
    def keepout(self) -> OccupancyMap | None: ...
    @property
    def region_shapes(self) -> Sequence[list[Floats]]: ...


class DetourPlanner:
    """Dijkstra's search on a small costmap that is laid along the edge.

    The way keeps `passing_clearance` from obstacles, and `robot_radius` from whatever the map does
    not show as free. It stays out of masks and away from other places, and is in the same regions
    as the edge. `region_shapes` has the polygons of each region.
    """

    def __init__(
        self,
        settings: DriveSettings,
        places: Floats,
        floor: ConfigurationSpace,
        region_shapes: Sequence[list[Floats]],
    ) -> None:
        self._settings, self._places, self._regions = settings, places, region_shapes
        self._floor = floor
        self._on_floor(places[:1])  # builds its tables, which is too slow for a tick

    @classmethod
    def for_scenario(
        cls, scenario: DetourSite, settings: DriveSettings, floor: str = ""
    ) -> DetourPlanner | None:
        """None without routes on a map. On a grid, the planner goes round by other cells."""
        geometry, occupancy = scenario.geometry, scenario.occupancy
        if geometry is None or geometry.grid is not None or occupancy is None:
            return None
        if not settings.max_detour:
            return None
        radius = max(scenario.robot_radius or 0.0, settings.body_radius + settings.goal_tolerance)
        space = ConfigurationSpace(occupancy, radius, scenario.keepout)
        places = geometry.points[geometry.on_floor(floor or geometry.floor_names[0])]
        return cls(settings, places, space, scenario.region_shapes)

    def plan(
        self, edge: Segment, start: Point, obstacles: Floats, earlier: Floats, mask: Mask | None
    ) -> list[Point] | None:
        """The way from `start` to the edge's end, if there is room for one.

        `earlier` are points that the scanner saw on the approach, and that are hidden now.
        """
        frame = Pose(*edge.end, edge.direction)
        along, aside, _ = frame.inverse().compose(Pose(*start, 0.0))
        first = math.floor((along - _BEHIND) / _CELL)
        last = min(math.ceil((along + _AHEAD) / _CELL), 0)
        side = int(self._settings.max_detour / _CELL)
        here = round(along / _CELL) - first, round(aside / _CELL) + side
        if not (here[0] < last - first and 0 <= here[1] <= 2 * side):
            return None
        cells = np.mgrid[first : last + 1, -side : side + 1]
        local = np.moveaxis(cells, 0, -1) * _CELL
        points = frame.to_outer(local)

        obstacles = np.vstack([obstacles, self._unmapped(earlier)])
        costs = self._costs(points.reshape(-1, 2), edge, start, obstacles, mask)
        costs = costs.reshape(cells.shape[1:]) + _OFFSET_COST * np.abs(local[..., 1])
        # Where the edge goes on beyond the costmap, any cell of it well past the robot will do.
        goals = [len(costs) - 1] if last == 0 else range(len(costs) - 1, len(costs) * 2 // 3, -1)
        way = _cheapest_way(costs, here, [(row, side) for row in goals])
        if way is None:
            return None
        corners = [(x, y) for x, y in points[tuple(_straightened(way, costs).T)].tolist()]
        if last == 0:
            corners.pop()
        return [start, *corners[1:], edge.end]

    def _costs(
        self, points: Floats, edge: Segment, start: Point, obstacles: Floats, mask: Mask | None
    ) -> Floats:
        """The cost of a metre at each point; infinite where the robot may not be."""
        settings = self._settings
        least = settings.body_radius + settings.passing_clearance
        ranges = _distances(points, obstacles, least + _INFLATION)
        free = (ranges >= least) & self._on_floor(points)
        for end in (start, edge.end):
            nearest = _distances(np.array([end]), obstacles, least)[0]
            enough = max(min(nearest, least) - _CELL, settings.body_radius)
            near = np.flatnonzero((np.hypot(*(points - end).T) <= _AT_END) & (ranges >= enough))
            free[near] = self._on_floor(points[near], -_CELL)
        free[free] = self._permitted(points[free], edge, mask)

        hidden = _hidden_parts(self._unmapped(obstacles), edge.direction)
        to_hidden = _distances(points, hidden, least + _INFLATION)
        # Before it leaves the edge, the body must also fit past what it cannot see yet.
        if edge.distance(start) <= settings.max_deviation:
            free &= to_hidden >= settings.body_radius
        spare = np.minimum(ranges, to_hidden) - least
        costs = 1 + _INFLATION_COST * np.clip(1 - spare / _INFLATION, 0, 1) ** 2
        return np.where(free, costs, math.inf)

    def _permitted(self, points: Floats, edge: Segment, mask: Mask | None) -> Bools:
        """Where the task and the operator cannot tell the robot from one that is on the edge.

        Beside the edge, that must also hold `passing_clearance` away, for errors of steering.
        """
        settings = self._settings
        ends = np.array([edge.start, edge.end])
        others = self._places[_distances(self._places, ends, 1.0) > 1e-6]
        reach = settings.place_radius + settings.passing_clearance
        permitted = _distances(points, others, reach) >= reach
        shifts = settings.passing_clearance * np.column_stack([_AROUND.real, _AROUND.imag])
        middle = ends.mean(axis=0, keepdims=True)
        for shifted in (points, *(points + shift for shift in shifts)):
            if mask is not None:
                permitted &= ~mask.covers(shifted)
            for area in self._regions:
                permitted &= route_cuts.inside(shifted, area) == route_cuts.inside(middle, area)
        along, aside = Pose(*edge.start, edge.direction).inverse().to_outer(points).T
        on_edge = (np.abs(aside) < _CELL / 2) & (along > -_CELL)
        permitted[on_edge] = True if mask is None else ~mask.covers(points[on_edge])
        return permitted

    def _on_floor(self, points: Floats, extra: float = 0.0) -> Bools:
        return self._floor.clear(points, points, extra)

    def _unmapped(self, points: Floats) -> Floats:
        """Those that are no wall of the map."""
        return points[self._on_floor(points, _ON_WALL - self._floor.radius)]


def _hidden_parts(fronts: Floats, direction: float) -> Floats:
    """Points behind those seen: at right angles to a surface that faces the robot, as for a box."""
    forward = np.array([math.cos(direction), math.sin(direction)])
    backwards = np.tile(forward, (len(fronts), 1))
    if len(fronts) >= _NEIGHBOURS:
        groups = fronts[cKDTree(fronts).query(fronts, _NEIGHBOURS)[1]]
        normals = np.linalg.svd(groups - groups.mean(axis=1, keepdims=True))[2][:, 1]
        cosines = normals @ forward
        facing = np.abs(cosines) > math.cos(math.pi / 4)
        backwards[facing] = (normals * np.sign(cosines)[:, None])[facing]
    return np.vstack([fronts + depth * backwards for depth in _DEPTHS])


def _distances(points: Floats, others: Floats, limit: float) -> Floats:
    """From each point to the nearest of the others; infinite beyond `limit`."""
    if not len(others):
        return np.full(len(points), math.inf)
    return np.asarray(cKDTree(others).query(points, distance_upper_bound=limit)[0])


def _cheapest_way(
    costs: Floats, start: tuple[int, int], goals: Sequence[tuple[int, int]]
) -> Ints | None:
    """The cells (row, column) from `start` to the first of the goals that can be reached."""
    numbers = np.arange(costs.size).reshape(costs.shape)
    neighbours = [
        (numbers[:-1], numbers[1:], 1.0),
        (numbers[:, :-1], numbers[:, 1:], 1.0),
        (numbers[:-1, :-1], numbers[1:, 1:], math.sqrt(2)),
        (numbers[:-1, 1:], numbers[1:, :-1], math.sqrt(2)),
    ]
    tails = np.concatenate([tail.ravel() for tail, _, _ in neighbours])
    heads = np.concatenate([head.ravel() for _, head, _ in neighbours])
    lengths = np.concatenate([np.full(tail.size, length) for tail, _, length in neighbours])
    weights = lengths * (costs.flat[tails] + costs.flat[heads])
    usable = np.isfinite(weights)
    graph = coo_matrix((weights[usable], (tails[usable], heads[usable])), (costs.size, costs.size))
    totals, before = dijkstra(graph, False, numbers[start], return_predecessors=True)
    way = [numbers[goal] for goal in goals if np.isfinite(totals[numbers[goal]])][:1]
    if not way:
        return None
    while way[-1] != numbers[start]:
        way.append(before[way[-1]])
    return np.column_stack(np.unravel_index(way[::-1], costs.shape))


def _straightened(way: Ints, costs: Floats) -> Ints:
    """The corners that are left when each stretch is cut short by a line that costs no more."""
    on_way = costs[tuple(way.T)]
    steps = np.hypot(*np.diff(way, axis=0).T) * (on_way[:-1] + on_way[1:]) / 2
    totals = np.concatenate([[0.0], np.cumsum(steps)])

    def is_no_worse(first: int, last: int) -> bool:
        length = math.dist(way[first], way[last])
        line = np.rint(np.linspace(way[first], way[last], 2 * math.ceil(length) + 1)).astype(int)
        return bool(costs[tuple(line.T)].mean() * length <= totals[last] - totals[first] + 1e-6)

    corners = [0]
    while (corner := corners[-1]) < len(way) - 1:
        farther = range(len(way) - 1, corner + 1, -1)
        corners.append(next((each for each in farther if is_no_worse(corner, each)), corner + 1))
    return way[corners]
