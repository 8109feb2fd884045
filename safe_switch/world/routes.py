"""A route graph: named points in the map frame, joined by straight one-way edges."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from safe_switch.mdp.arrays import Bools, Floats, Ints
from safe_switch.mdp.prior import Prior
from safe_switch.mdp.table import require_table_size
from safe_switch.world.grid import STAY


def edge_action(number: int) -> str:
    """The action that takes an edge out of a place; the first has the number 0.

    Places share these names, since the planner's tables have a column for each name.
    """
    return f"Edge{number + 1}"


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

    @cached_property
    def ends(self) -> tuple[Floats, Floats]:
        """The points at which the edges begin, and those at which they end."""
        return self.points[self.edges[:, 0]], self.points[self.edges[:, 1]]

    @cached_property
    def lengths(self) -> Floats:
        """Each edge's length in metres."""
        starts, ends = self.ends
        return np.hypot(*(ends - starts).T)

    @cached_property
    def moves(self) -> tuple[Ints, Ints]:
        """The state and the action of each edge in `prior`."""
        tails = self.edges[:, 0]
        order = np.argsort(tails, kind="stable")
        actions = np.empty(len(tails), int)
        actions[order] = np.arange(len(tails)) - np.searchsorted(tails[order], tails[order])
        return tails, actions

    def keeping(self, edges: Bools) -> RouteGraph:
        """The graph with only some of its edges."""
        return replace(self, edges=self.edges[edges], speed_limits=self.speed_limits[edges])

    def among(self, nodes: Bools) -> RouteGraph:
        """The graph of only some of its nodes, and the edges between those."""
        kept = self.keeping(nodes[self.edges[:, 0]] & nodes[self.edges[:, 1]])
        names, numbers = tuple(compress(self.names, nodes)), np.cumsum(nodes) - 1
        return RouteGraph(names, self.points[nodes], numbers[kept.edges], kept.speed_limits)

    def nearest_node(self, point: Sequence[float]) -> tuple[int, float]:
        """The node that is nearest to a point, and how far away it is."""
        node = int(((self.points - point) ** 2).sum(axis=1).argmin())
        return node, math.dist(self.points[node], point)

    def prior(self, regions: Mapping[str, Iterable[str]], epsilon: float) -> Prior:
        """A move along an edge likely arrives, and may end where it began. `Stay` is certain."""
        size, most = len(self.names), int(self.moves[1].max(initial=-1)) + 1
        require_table_size(size, most + 1, 2)
        successors = np.empty((size, most + 1, 2), np.int32)
        successors[:] = np.arange(size)[:, None, None]
        successors[(*self.moves, 0)] = self.edges[:, 1]
        possible_count = np.zeros((size, most + 1), np.int32)
        possible_count[self.moves], possible_count[:, -1] = 2, 1
        labels: dict[str, frozenset[str]] = dict.fromkeys(self.names, frozenset())
        for region, members in regions.items():
            for name in members:
                labels[name] |= {region}
        return Prior(
            states=self.names,
            actions=(*map(edge_action, range(most)), STAY),
            labels=tuple(labels.values()),
            successors=successors,
            possible_count=possible_count,
            likely_count=np.minimum(possible_count, 1),
            epsilon=epsilon,
        )
