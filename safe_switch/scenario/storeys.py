"""A route graph may cover several floors of a building. A scenario takes that of its start."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import dijkstra

from safe_switch.model.arrays import Floats
from safe_switch.model.places import route_cuts
from safe_switch.model.places.routes import RouteGraph
from safe_switch.scenario.route_places import REACH, Mention

_STOREY = 1.5  # metres of height with no node in them, which part two floors
_STEEPEST = 1 / 3  # rise over run: ramps are less steep, and stairs more
_BY_ID = "Give the id of the node that you mean, or keep only one floor in the file"


class Storey(NamedTuple):
    """The graph of one floor. `left_out` says, by its name, why each other node is not in it."""

    graph: RouteGraph
    notes: list[str]
    left_out: Mapping[str, str]


def floors_of(graph: RouteGraph, named: Sequence[str], heights: Floats) -> list[str]:
    """Each node's floor: as `named`, or else that of the nearest node that names one.

    If none does, `heights` tell, unless slopes that a robot can drive join all of them.
    """
    if any(named):
        links = coo_matrix((graph.lengths + 1e-3, tuple(graph.edges.T)), (len(named),) * 2).tocsr()
        sources = [node for node, floor in enumerate(named) if floor]
        nearest = dijkstra(links, False, sources, True, min_only=True)[2]
        return [f"floor {named[node]}" if node >= 0 else "no named floor" for node in nearest]
    levels = np.unique(heights)
    bottoms = levels[np.diff(levels, prepend=-np.inf) > _STOREY]
    storeys = np.searchsorted(bottoms, heights, "right") - 1
    tails, heads = graph.edges.T
    between = storeys[tails] != storeys[heads]
    gentle = np.abs(heights[tails] - heights[heads]) <= _STEEPEST * graph.lengths
    if between.any() and gentle[between].all():
        storeys[:] = 0
    return [f"the floor at z = {bottom:g} m" for bottom in bottoms[storeys].tolist()]


def storey_of_start(
    graph: RouteGraph, floors: Sequence[str], mentions: Sequence[Mention]
) -> Storey:
    """The first of the mentions is the start. No point or shape may meet another floor's routes."""
    if len(set(floors)) == 1:
        return Storey(graph, [], {})
    floor_of, on = dict(zip(graph.names, floors, strict=True)), np.array(floors)
    parts = {floor: graph.among(on == floor) for floor in dict.fromkeys(floors)}
    places = [(entry, _near(parts, point)) for each in mentions for entry, point in each.points]
    places += [(entry, _under(parts, area)) for each in mentions for entry, area in each.shapes]
    for entry, met in places:
        if len(met) > 1:
            nodes = " and ".join(f"node {name} on {floor}" for floor, name in met.items())
            raise entry.error(f"this lies on more than one floor, at {nodes}. {_BY_ID}")

    own = floors[0]  # for a start that is nowhere, which is refused when it is looked up
    if mentions[0].names:
        own = floor_of.get(mentions[0].names[0].text(), own)
    elif mentions[0].points:
        own = next(iter(places[0][1]), own)
    elsewhere = {
        floor: f"is on {floor}, and the start on {own}. A scenario has one floor, since lifts and "
        "stairs are not modelled. Write one for each floor, or if the robot drives from one to "
        "the other on one map, give their nodes the same floor"
        for floor in parts
        if floor != own
    }
    for entry, met in places:
        for floor in met.keys() - {own}:
            raise entry.error(f"this {elsewhere[floor]}")
    left_out = {name: elsewhere[floor] for name, floor in floor_of.items() if floor != own}
    note = (
        f"The routes have {len(parts):,} floors, and lifts and stairs are not modelled. Only "
        f"{own}, that of the start, is used: "
        f"{len(left_out):,} of {len(floors):,} nodes are left out."
    )
    return Storey(parts[own], [note], left_out)


def _near(parts: Mapping[str, RouteGraph], point: Sequence[float]) -> dict[str, str]:
    """The nearest node of each floor whose routes are within reach of a point."""
    met = {}
    for floor, graph in parts.items():
        node, distance = graph.nearest_node(point)
        if len(graph.edges):
            distance = min(distance, route_cuts.nearest_spot(graph, point)[1])
        if distance <= REACH:
            met[floor] = graph.names[node]
    return met


def _under(parts: Mapping[str, RouteGraph], corners: Floats) -> dict[str, str]:
    """The node that is nearest to a polygon's middle, of each floor whose routes meet it."""
    return {
        floor: graph.names[graph.nearest_node(corners.mean(axis=0).tolist())[0]]
        for floor, graph in parts.items()
        if route_cuts.meets(graph, [corners])
    }
