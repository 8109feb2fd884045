"""A route graph: named points in the map frame, joined by straight one-way edges."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress

import numpy as np

from safe_switch.mdp.arrays import Bools, Floats, Ints
from safe_switch.mdp.prior import Prior
from safe_switch.mdp.table import require_table_size
from safe_switch.world.geometry import Geometry
from safe_switch.world.grid import STAY
from safe_switch.world.operations import RIDE, Operation


def edge_action(number: int) -> str:
    """The action that takes an edge out of a place; the first has the number 0.

    Places share these names, since the planner's tables have a column for each name.
    """
    return f"Edge{number + 1}"


@dataclass(frozen=True, eq=False)
class RouteGraph:
    """`points[node]` is (x, y) in metres, and `edges[edge]` is (from node, to node).

    `speed_limits[edge]` is in m/s, and infinite where there is none. `floors[node]` is empty where
    the floor has no name, and `operations` are by the names of an edge's ends.
    """

    names: tuple[str, ...]
    points: Floats
    edges: Ints
    speed_limits: Floats
    floors: tuple[str, ...] = ()
    operations: Mapping[tuple[str, str], Operation] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not self.floors:
            object.__setattr__(self, "floors", ("",) * len(self.names))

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
    def numbers(self) -> dict[str, int]:
        """Each node's number, by its name."""
        return {name: number for number, name in enumerate(self.names)}

    @cached_property
    def named_edges(self) -> list[tuple[str, str]]:
        """The names of each edge's ends."""
        return [(self.names[tail], self.names[head]) for tail, head in self.edges.tolist()]

    @cached_property
    def by_floor(self) -> dict[str, RouteGraph]:
        """The graph of each floor alone."""
        floors = np.array(self.floors)
        return {floor: self.among(floors == floor) for floor in dict.fromkeys(self.floors)}

    @cached_property
    def changes_floor(self) -> Bools:
        """Which edges lead from one floor to another."""
        tails, heads = np.array(self.floors)[self.edges.T]
        return tails != heads

    @cached_property
    def rides(self) -> Bools:
        """Which edges are rides in a lift."""
        rides = {ends for ends, each in self.operations.items() if each.kind == RIDE}
        return np.array([edge in rides for edge in self.named_edges], bool)

    def floor_of(self, name: str) -> str:
        return self.floors[self.numbers[name]]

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
        points, floors = self.points[nodes], tuple(compress(self.floors, nodes))
        return replace(kept, names=names, points=points, edges=numbers[kept.edges], floors=floors)

    def with_edges(self, pairs: Iterable[tuple[str, str]]) -> RouteGraph:
        """The graph with an edge for each pair of names that has none."""
        known = set(self.named_edges)
        new = [[self.numbers[end] for end in pair] for pair in pairs if pair not in known]
        edges = np.concatenate([self.edges, np.array(new, int).reshape(-1, 2)])
        limits = np.append(self.speed_limits, np.full(len(new), np.inf))
        return replace(self, edges=edges, speed_limits=limits)

    def with_floors(self, parts: Sequence[RouteGraph]) -> RouteGraph:
        """The graph with each floor's part replaced. The nodes that those have gained come last."""
        parts = [*parts, self.keeping(self.changes_floor)]
        nodes = {
            name: (point, floor)
            for part in (self, *parts)
            for name, point, floor in zip(part.names, part.points, part.floors, strict=True)
        }
        numbers = {name: number for number, name in enumerate(nodes)}
        edges = [[numbers[end] for end in edge] for part in parts for edge in part.named_edges]
        points, floors = zip(*nodes.values(), strict=True)
        return RouteGraph(
            tuple(nodes),
            np.array(points),
            np.array(edges, int).reshape(-1, 2),
            np.concatenate([part.speed_limits for part in parts]),
            floors,
            {ends: each for part in parts for ends, each in part.operations.items()},
        )

    def nearest_node(self, point: Sequence[float]) -> tuple[int, float]:
        """The node that is nearest to a point, and how far away it is."""
        node = int(((self.points - point) ** 2).sum(axis=1).argmin())
        return node, math.dist(self.points[node], point)

    def geometry(self, prior: Prior, cuts: frozenset[str]) -> Geometry:
        """Where the states of this graph's `prior` are. `cuts` were put into its edges."""
        speed_limits = np.full(prior.offered.shape, np.inf)
        speed_limits[self.moves] = self.speed_limits
        moves = zip(self.named_edges, *(each.tolist() for each in self.moves), strict=True)
        operations = {
            (state, action): self.operations[edge]
            for edge, state, action in moves
            if edge in self.operations
        }
        floors = self.floors if any(self.floors) else ()
        return Geometry(prior, self.points, None, speed_limits, True, cuts, floors, operations)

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
