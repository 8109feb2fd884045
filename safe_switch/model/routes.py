"""A route graph: named points in the map frame, joined by straight one-way edges."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from safe_switch.model.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class RouteGraph:
    """`points[node]` is (x, y) in metres, and `edges[edge]` is (from node, to node).

    `speed_limits[edge]` is in m/s, and infinite where there is none.
    """

    names: tuple[str, ...]
    points: Floats
    edges: Ints
    speed_limits: Floats

    @classmethod
    def two_way(
        cls, points: Floats | Sequence[Sequence[float]], pairs: Ints | Iterable[tuple[int, int]]
    ) -> RouteGraph:
        """Nodes named by their numbers, with an edge each way between each pair."""
        joined = np.array(list(pairs), int).reshape(-1, 2)
        edges = np.unique(np.concatenate([joined, joined[:, ::-1]]), axis=0)
        names = tuple(map(str, range(len(points))))
        return cls(names, np.array(points, float), edges, np.full(len(edges), np.inf))

    @property
    def lengths(self) -> Floats:
        """Each edge's length in metres."""
        return np.hypot(*(self.points[self.edges[:, 1]] - self.points[self.edges[:, 0]]).T)
