"""Places on the routes of a file, which may cover several floors of a building.

A node's name tells its floor. A point or a shape gives its `floor`, unless it meets only one.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from safe_switch.mdp.arrays import Floats
from safe_switch.mdp.prior import Prior
from safe_switch.mdp.states import Area
from safe_switch.scenario import schema
from safe_switch.scenario.entry import Entry, shorten, suggest
from safe_switch.scenario.places import PlaceReader
from safe_switch.scenario.route_places import REACH, Mention, RoutePlaces, route_ways
from safe_switch.world import route_cuts
from safe_switch.world.geometry import Geometry, Point
from safe_switch.world.move_times import Ways
from safe_switch.world.routes import RouteGraph

NO_LIFT = (
    "which no lift joins to the floor of the start. Declare the lift in world.lifts, or if the "
    "robot drives from one to the other on one map, give their nodes the same floor"
)


class FloorFinder:
    """Tells the floor of each place that a scenario gives."""

    def __init__(self, graph: RouteGraph, aliases: Mapping[str, str]) -> None:
        self._graph, self._aliases = graph, aliases
        self._parts = graph.by_floor

    def locate(self, item: Entry) -> tuple[str | None, Entry]:
        """A place's floor, or None if it is on none, and the place without its floor or alias."""
        if isinstance(item.value, str):
            name = item.text() if item.value.strip() else ""
            name = self._aliases.get(name, name)
            if name not in self._graph.numbers:
                return None, item
            return self._graph.floor_of(name), replace(item, value=name)
        if isinstance(item.value, list):
            return None, item
        item.section(schema.FLOOR_SHAPE)  # for its refusals
        plain = replace(item, value={k: v for k, v in item.value.items() if k != "floor"})
        if "floor" in item.value:
            return self.named(item.value["floor"].text("a floor"), item.value["floor"]), plain
        return (self._met_by(plain) if len(self._parts) > 1 else None), plain

    def named(self, floor: str, entry: Entry) -> str:
        """The name of a floor, checked."""
        if floor not in self._parts:
            remedy = "They name none" if "" in self._parts else suggest(floor, self._parts)
            raise entry.error(f"the routes have no floor '{shorten(floor)}'. {remedy}")
        return floor

    def _met_by(self, item: Entry) -> str | None:
        mention = Mention.read(item)
        met = self._near(mention.points[0][1]) if mention.points else self._under(mention.area[0])
        if len(met) > 1:
            nodes = " and ".join(f"node {name} on floor {floor}" for floor, name in met.items())
            raise item.error(
                f"this lies on more than one floor, at {nodes}. Give the id of the node that you "
                f"mean, or add its floor, as in 'floor: {next(iter(met))}'"
            )
        return next(iter(met), None)

    def _near(self, point: Sequence[float]) -> dict[str, str]:
        """The nearest node of each floor whose routes are within reach of a point."""
        met = {}
        for floor, graph in self._parts.items():
            node, distance = graph.nearest_node(point)
            if len(graph.edges):
                distance = min(distance, route_cuts.nearest_spot(graph, point)[1])
            if distance <= REACH:
                met[floor] = graph.names[node]
        return met

    def _under(self, corners: Floats) -> dict[str, str]:
        """The node that is nearest to a polygon's middle, of each floor whose routes meet it."""
        return {
            floor: graph.names[graph.nearest_node(corners.mean(axis=0).tolist())[0]]
            for floor, graph in self._parts.items()
            if route_cuts.meets(graph, [corners])
        }


class FloorPlaces(PlaceReader):
    """The `RoutePlaces` of each floor of `graph`, joined by the rides between them.

    A place that is on no floor is looked up, and refused, on the floor `home`. `explain` says why
    there may be no route at a point of a floor.
    """

    def __init__(
        self,
        graph: RouteGraph,
        finder: FloorFinder,
        home: str,
        regions: Mapping[str, Entry],
        others: Sequence[Entry],
        explain: Callable[[str, Point], str],
    ) -> None:
        self._finder, self._home = finder, home
        self._names = graph.names
        self._floor_of = dict(zip(graph.names, graph.floors, strict=True))
        self._used = set(graph.floors)
        by_region = {name: self._split(entry) for name, entry in regions.items()}
        by_entry = [self._split(entry) for entry in others]
        self._floors = {
            floor: RoutePlaces(
                part,
                {name: Mention.read(on[floor]) for name, on in by_region.items() if floor in on},
                [Mention.read(on[floor]) for on in by_entry if floor in on],
                explain=partial(explain, floor),
                known=graph.names,
            )
            for floor, part in graph.by_floor.items()
        }
        self.graph = graph.with_floors([places.graph for places in self._floors.values()])
        self._floor_of = dict(zip(self.graph.names, self.graph.floors, strict=True))

    @property
    def notes(self) -> list[str]:
        return [note for places in self._floors.values() for note in places.notes]

    def region_shapes(self, floor: str) -> tuple[list[Floats], ...]:
        return self._floors[floor].region_shapes

    def state(self, entry: Entry) -> str:
        floor, item = self._locate(entry)
        return self._floors[floor].state(item)

    def states(self, entry: Entry) -> list[str]:
        return [name for places, part in self._parts(entry) for name in places.states(part)]

    def states_near(self, entry: Entry) -> list[str]:
        return [name for places, part in self._parts(entry) for name in places.states_near(part)]

    def blocked_by(self, entry: Entry) -> Area:
        if not entry.value:
            return super().blocked_by(entry)
        areas = [places.blocked_by(part) for places, part in self._parts(entry)]
        states = tuple(state for area in areas for state in area.states)
        return Area(states, tuple(way for area in areas for way in area.ways))

    def prior(self, regions: Mapping[str, Iterable[Any]], epsilon: float) -> Prior:
        return self.graph.prior(regions, epsilon)

    def geometry(self, prior: Prior) -> Geometry:
        return self.graph.geometry(prior, frozenset(self.graph.names[len(self._names) :]))

    def ways(self, prior: Prior) -> Ways:
        """No region holds during a ride."""
        labels: dict[tuple[str, str], frozenset[str]] = {}
        for places in self._floors.values():
            labels.update(zip(places.graph.named_edges, places.edge_labels(), strict=True))
        on_edges = [labels.get(edge, frozenset()) for edge in self.graph.named_edges]
        return route_ways(self.graph, prior, np.array(on_edges))

    def _parts(self, entry: Entry) -> list[tuple[RoutePlaces, Entry]]:
        return [(self._floors[floor], part) for floor, part in self._split(entry).items()]

    def _split(self, entry: Entry) -> dict[str, Entry]:
        """The places of an entry, as a list for each floor."""
        items: dict[str, list[Entry]] = {}
        for item in entry.value if isinstance(entry.value, list) else [entry]:
            floor, plain = self._locate(item)
            items.setdefault(floor, []).append(plain)
        return {floor: replace(entry, value=listed) for floor, listed in items.items()}

    def _locate(self, item: Entry) -> tuple[str, Entry]:
        floor, plain = self._finder.locate(item)
        if floor is None:
            name = item.value.strip() if isinstance(item.value, str) else ""
            floor = self._floor_of.get(name, self._home)
        if floor not in self._used:
            raise item.error(f"this is on floor {floor}, {NO_LIFT}")
        return floor, plain
