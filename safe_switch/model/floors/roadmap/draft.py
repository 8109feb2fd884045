"""A roadmap while it is being made."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import networkx as nx
import numpy as np

from safe_switch.model.arrays import Bools, Floats, Ints
from safe_switch.model.floors.floor import Floor
from safe_switch.model.floors.ways import least_spare
from safe_switch.model.places.routes import RouteGraph

SHORT = 0.75  # metres: a shorter edge is avoided
TIGHT = 0.02  # metres to spare on a side: a way with less is taken only where there is no other
_ROOM_KEPT = 0.8  # the share of a way's room that a straight edge must keep to replace it
_DEGREE = 6  # the planner's tables are as wide as the most edges that a node has


class Draft:
    """`graph` is undirected and weighed by length, and `points[node]` is where a node is."""

    def __init__(self, floor: Floor, points: Floats) -> None:
        self.floor, self.points, self.graph = floor, points, nx.empty_graph(len(points))

    @property
    def edges(self) -> Ints:
        """Pairs of nodes."""
        return np.array(list(self.graph.edges), int).reshape(-1, 2)

    def join(self, nodes: Sequence[int]) -> None:
        """Add an edge from each node to the next, or measure it again."""
        for tail, head in itertools.pairwise(nodes):
            self.graph.add_edge(tail, head, weight=math.dist(self.points[tail], self.points[head]))

    def route(self, first: int, last: int, longest: float) -> list[int]:
        """The nodes of the shortest route, or none if it is too long."""
        try:
            return nx.single_source_dijkstra(self.graph, first, last, cutoff=longest)[1]
        except nx.NetworkXNoPath:
            return []

    def full(self, node: int) -> bool:
        """Whether a node should get no more edges, if that can be helped."""
        return len(self.graph[node]) >= _DEGREE

    def roomy(self, starts: Floats, ends: Floats, room: Floats) -> Bools:
        """Which segments are clear and not tight, and keep most of `room` metres to spare."""
        roomy = least_spare(self.floor, starts, ends) >= np.maximum(_ROOM_KEPT * room, TIGHT)
        roomy[roomy] = self.floor.clear(starts[roomy], ends[roomy])
        return roomy

    def finished(self) -> RouteGraph:
        """The nodes keep their order."""
        nodes = sorted(self.graph)
        return RouteGraph.two_way(self.points[nodes], np.searchsorted(nodes, self.edges))
