"""Measures of a map for judging grids and roadmaps, by methods that they do not use."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree

from safe_switch.world.maps.occupancy import OccupancyMap
from safe_switch.world.routes import RouteGraph

SAMPLE = 0.005  # metres between the points of a path that are measured


class Oracle:
    """A map's clearance at the corners of its pixels, after cutting each into `parts` × `parts`."""

    def __init__(self, occupancy: OccupancyMap, parts: int = 1) -> None:
        self._side, self._corner = occupancy.resolution, np.array(occupancy.origin[:2])
        self.step = self._side / parts
        blocked = np.pad(occupancy.cells[::-1] != 0, 1, constant_values=True).T  # [x, y]
        rim = blocked & ndimage.binary_dilation(~blocked, np.ones((3, 3)))
        self._rim = cKDTree(self._corner + (np.argwhere(rim) - 0.5) * self._side)
        fine = np.kron(blocked[1:-1, 1:-1], np.ones((parts, parts), bool))
        touched = ndimage.maximum_filter(np.pad(fine, 1, constant_values=True), 2)[1:, 1:]
        self.clearance = ndimage.distance_transform_edt(~touched) * self.step

    def gaps(self, points: np.ndarray) -> np.ndarray:
        """How far points on the floor are from the square of the nearest blocked pixel."""
        nearest = self._rim.data[self._rim.query(points, k=8)[1]]
        apart = np.maximum(np.abs(nearest - points[:, None]) - self._side / 2, 0)
        return np.hypot(apart[..., 0], apart[..., 1]).min(axis=1)

    def reached(self, start: Sequence[float], radius: float) -> np.ndarray:
        """The points to which a disc can go from `start`."""
        parts = ndimage.label(self.clearance >= radius - 1e-9)[0]
        own = parts[self._index(np.array(start))]
        if not own:
            raise ValueError("the disc does not fit at the start")
        return self._corner + np.argwhere(parts == own) * self.step

    def distances(self, sources: np.ndarray, targets: np.ndarray, radius: float) -> np.ndarray:
        """The lengths of a disc's shortest paths, `[source, target]`, at most 1.4% too long.

        The search steps in 32 directions. Each point goes by the nearest at which the disc fits.
        """
        fits = np.pad(self.clearance >= radius - 1e-9, 3)
        places = np.argwhere(fits)
        number = np.full(fits.shape, -1, np.int32)
        number[fits] = np.arange(len(places))
        graph = sparse.csr_matrix((len(places), len(places)))
        for step in itertools.product(range(4), range(-3, 4)):
            if math.gcd(*step) == 1 and step > (0, 0):
                passed = np.rint(np.linspace(0, step, 4)).astype(int)[1:]
                tails = np.flatnonzero(np.all([fits[tuple((places + p).T)] for p in passed], 0))
                heads = number[tuple((places[tails] + step).T)]
                lengths = np.full(len(tails), math.hypot(*step) * self.step)
                graph += sparse.csr_matrix((lengths, (tails, heads)), graph.shape)
        tree = cKDTree(self._corner + (places - 3) * self.step)
        return dijkstra(graph, False, tree.query(sources)[1])[:, tree.query(targets)[1]]

    def _index(self, point: np.ndarray) -> tuple[int, ...]:
        return tuple(np.rint((point - self._corner) / self.step).astype(int))


def along(paths: Iterable[Sequence[Sequence[float]]], sample: float = SAMPLE) -> np.ndarray:
    """Points along some paths, at most `sample` metres apart."""
    legs = (leg for path in paths for leg in itertools.pairwise(path))
    return np.concatenate([np.linspace(a, b, int(math.dist(a, b) / sample) + 2) for a, b in legs])


def scene(kind: str, seed: int, gap: float, resolution: float = 0.05) -> OccupancyMap:
    """A random floor of 6 m × 6 m with gaps about `gap` wide, at any angle. Its middle is open.

    The kinds are `doors` in walls on either side, a winding `corridor`, and `pillars`.
    """
    random = np.random.default_rng(seed)
    pixels = round(6 / resolution)
    x, y = np.meshgrid(*[(np.arange(pixels) + 0.5) * resolution - 3] * 2)
    turn = np.exp(1j * random.uniform(0, 2 * math.pi) * (seed % 4 > 0))
    z = (x - 1j * y) * turn
    if kind == "doors":
        blocked = np.zeros(z.shape, bool)
        for side in (-1, 1):
            beyond = side * z.real - random.uniform(0.7, 1.6)
            wall = (beyond > 0) & (beyond < random.uniform(1.5 * resolution, 0.5))
            blocked |= wall & (abs(z.imag - random.uniform(-1.5, 1.5)) > gap / 2)
    elif kind == "corridor":
        corners = np.array([0, 1.6, 1.6 + 1.8j, -0.6 + 1.8j, -1.8 + 1.2j, -1.6 - 1.4j])
        corners[1:] += random.uniform(-0.25, 0.25, (5, 2)) @ [1, 1j]
        line = along([np.stack([corners.real, corners.imag], axis=1).tolist()], 0.01)
        blocked = cKDTree(line).query(np.stack([z.real, z.imag], axis=2))[0] > gap / 2
        blocked &= (abs(z) > 0.7) & (abs(z - corners[-1]) > 0.7)
    else:
        width = random.uniform(0.1, 0.6)
        pitch = gap + width
        offsets = [np.mod(part, pitch) - pitch / 2 for part in (z.real, z.imag)]
        blocked = np.hypot(*offsets) < width / 2
    west, south = random.uniform(-0.01, 0.01, 2) - 3
    return OccupancyMap((100 * blocked).astype(np.int8), resolution, (west, south, 0.0))


def stretch(graph: RouteGraph, oracle: Oracle, radius: float, sources: int = 12) -> float:
    """How many times longer a route is than the disc's shortest path, on average.

    The pairs are some nodes, spread evenly over their numbers, with every other node.
    """
    chosen = np.unique(np.linspace(0, len(graph.points) - 1, sources).astype(int))
    routes = dijkstra(sparse.csr_matrix((graph.lengths, tuple(graph.edges.T))), indices=chosen)
    shortest = oracle.distances(graph.points[chosen], graph.points, radius)
    return float((routes[routes > 0] / shortest[routes > 0]).mean())
