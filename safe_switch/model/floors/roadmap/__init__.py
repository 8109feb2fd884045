"""A sparse roadmap of a floor, with straight edges that keep away from walls."""

from __future__ import annotations

from collections.abc import Sequence

from safe_switch.model.arrays import Floats
from safe_switch.model.floors.floor import Floor
from safe_switch.model.floors.roadmap.draft import Draft
from safe_switch.model.floors.roadmap.edges import lay_edges
from safe_switch.model.floors.roadmap.nodes import Mesh, spread_nodes
from safe_switch.model.floors.roadmap.tidying import tidy
from safe_switch.model.places.grid import Point
from safe_switch.model.places.routes import RouteGraph


def make_roadmap(floor: Floor, points: Sequence[Point], areas: Sequence[Floats] = ()) -> RouteGraph:
    """The roadmap of what is connected to the first of `points`, which becomes node 0.

    It has a node at each of the points, and in each of `areas`, that the disc can get to. An area
    is a polygon, `[corner, (x, y)]`.
    """
    mesh = Mesh(floor, points, areas)
    nodes = spread_nodes(mesh)
    draft = Draft(floor, mesh.points[nodes])
    lay_edges(draft, mesh, nodes)
    tidy(draft, mesh.named)
    return draft.finished()
