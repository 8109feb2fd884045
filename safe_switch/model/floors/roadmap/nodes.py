"""Where a roadmap's nodes go: at the places asked for, and spread over the middle of the floor."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import ndimage
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import cKDTree

from safe_switch.errors import InputError
from safe_switch.model.arrays import Bools, Floats, Ints
from safe_switch.model.floors.floor import MASK, ROOMY, Floor
from safe_switch.model.floors.pieces import Pieces, graph_of
from safe_switch.model.floors.roadmap.draft import TIGHT
from safe_switch.model.floors.ways import lengths_of
from safe_switch.model.places.grid import Point
from safe_switch.model.places.shapes import points_in_polygon

BLOCK = 0.25  # metres between the points of a mesh
NEAREST, FURTHEST = 1.0, 2.5  # metres between nodes in narrow places, and on open floor
_SPACING = 2.5  # between those, as a multiple of the distance from the middle to the walls
_NARROWING = 0.8  # a way that narrows to this share of the room at its ends passes a door
_SNAP = 0.5  # metres that a point may be moved, if the disc does not fit there
_SAME = 0.01  # metres within which two points are one


class Mesh:
    """The floor that is connected to the start, as a graph with a point in each piece of it.

    `points[vertex]` begins with the `named` places, of which the start is the first. `pairs` are
    the edges, and `room[vertex]` is the distance to the nearest wall.
    """

    def __init__(self, floor: Floor, points: Sequence[Point], areas: Sequence[Floats]) -> None:
        self._floor, lattice = floor, floor.lattice
        self._pieces = pieces = Pieces(floor, BLOCK)
        near_a_wall = lattice.spare(pieces.centres) < BLOCK
        middles = pieces.best_points(near_a_wall, lambda spare, offset: spare - offset / 10)
        pairs = np.concatenate([pieces.touching, pieces.across_corners()])

        start = self._standing(points[0], np.arange(pieces.count) > 0)
        if start is None and floor.masks(points[0]):
            raise InputError(
                f"{MASK} keeps the robot off this point. Move the point, or clear the mask there"
            )
        if start is None:
            raise InputError(
                f"a disc of radius {floor.radius:g} m fits nowhere within {_SNAP:g} m of this "
                "point. Move the point onto open floor, and check world.robot_radius"
            )
        parts = connected_components(graph_of(pairs, pieces.count), directed=False)[1]
        reachable = parts == parts[pieces.at(floor.spot_at(start))]
        named = self._named(points, areas, reachable)

        self.named = len(named)
        self.points: Floats = np.concatenate([named, middles[reachable]])
        vertex = np.cumsum(reachable) - 1 + self.named
        stalks = np.stack([np.arange(self.named), vertex[pieces.at(floor.spot_at(named))]], axis=1)
        self.pairs: Ints = np.concatenate([stalks, vertex[pairs[reachable[pairs[:, 0]]]]])
        self.spare: Floats = lattice.spare(self.points)
        self.room: Floats = floor.radius + np.where(
            self.spare < BLOCK, self.spare, self._far_spare()
        )

    def _named(self, points: Sequence[Point], areas: Sequence[Floats], reachable: Bools) -> Floats:
        named = np.zeros((0, 2))
        for point in points:
            place = self._standing(point, reachable)
            if place is not None and (np.hypot(*(named - place).T) > _SAME).all():
                named = np.vstack([named, place])
        for corners in areas:
            if not points_in_polygon(named, corners, 0).any():
                inside = self._spots_in(corners.min(axis=0), corners.max(axis=0), reachable)
                inside = inside[points_in_polygon(inside, corners, 0)]
                offsets = np.hypot(*(inside - corners.mean(axis=0)).T)
                merit = self._floor.lattice.spare(inside) - offsets / 100
                named = np.vstack([named, inside[np.argsort(-merit)[:1]]])
        return named

    def _standing(self, point: Point, among: Bools) -> Floats | None:
        """The point itself if the disc fits there, or else the nearest where it does."""
        place = np.array(point, float)
        (piece,) = self._pieces.at(self._floor.spot_at(place))
        if piece:
            return place if among[piece] else None
        near = self._spots_in(place - _SNAP, place + _SNAP, among)
        offsets = np.hypot(*(near - place).T)
        return near[offsets.argmin()] if (offsets <= _SNAP).any() else None

    def _spots_in(self, low: Floats, high: Floats, among: Bools) -> Floats:
        """The spots of some pieces in a box; in a large box, only some of them."""
        lattice = self._floor.lattice
        window = lattice.window(low, high)
        spots = lattice.spots(window)[among[self._pieces.of_spot[window]]]
        return lattice.points(spots[:: len(spots) // 100_000 + 1])

    def _far_spare(self) -> Floats:
        """Roughly, but without the lattice's cap."""
        lattice = self._floor.lattice
        stride = max(1, round(0.1 / lattice.step))
        open_ = lattice.squares >= ((lattice.radius + BLOCK / 2) / lattice.step) ** 2
        distances = ndimage.distance_transform_edt(np.pad(open_[::stride, ::stride], (0, 1)))
        at = (self.points - lattice.corner).T[::-1] / (lattice.step * stride)
        beyond = ndimage.map_coordinates(distances, at, order=1) * lattice.step * stride
        return np.maximum(beyond + BLOCK / 2 - 0.05, self.spare)


def spread_nodes(mesh: Mesh) -> Ints:
    """The named vertices, and more until all the floor is near one and every room has its own.

    The roomiest places come first, so nodes lie midway between walls.
    """
    graph = graph_of(mesh.pairs, len(mesh.points), lengths_of(mesh.points, mesh.pairs) + 1e-9)

    def most_around(values: Floats) -> Floats:
        return np.maximum(values, np.maximum.reduceat(values[graph.indices], graph.indptr[:-1]))

    beside = most_around(mesh.room)
    midway = (mesh.room >= beside - 0.03) & (mesh.spare >= 2 * TIGHT)
    eligible = midway | (mesh.spare >= ROOMY - 1e-6)
    spacing = np.clip(_SPACING * most_around(most_around(beside)), NEAREST, FURTHEST)
    order, tree = np.argsort(-mesh.room.round(2), kind="stable"), cKDTree(mesh.points)

    nodes = list(range(mesh.named))
    while True:
        distance, before, owner = dijkstra(graph, True, nodes, True, min_only=True)
        ends = np.minimum(mesh.room, mesh.room[owner])
        behind_a_door = midway & (_least_on_the_way(mesh.room, before) < _NARROWING * ends)
        wanting = eligible & (distance > np.where(behind_a_door, NEAREST, spacing))
        if not wanting.any():
            return np.array(nodes)
        # Within a round, distance is as the crow flies. The next finds what a wall kept apart.
        for vertex in order[wanting[order]].tolist():
            if wanting[vertex]:
                nodes.append(vertex)
                near = np.array(tree.query_ball_point(mesh.points[vertex], FURTHEST))
                offsets = np.hypot(*(mesh.points[near] - mesh.points[vertex]).T)
                wanting[near[offsets <= spacing[near]]] = False


def _least_on_the_way(values: Floats, before: Ints) -> Floats:
    """The least value between each vertex and the source of a search, by SciPy's predecessors."""
    ahead = np.where(before < 0, np.arange(len(before)), before)
    least = np.minimum(values, values[ahead])
    while (ahead != ahead[ahead]).any():  # each pass looks twice as far
        least, ahead = np.minimum(least, least[ahead]), ahead[ahead]
    return least
