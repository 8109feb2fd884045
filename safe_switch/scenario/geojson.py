"""Nav2's route graphs, read as its `GeoJsonGraphFileLoader` reads them, and written for it.

A `Point` is a node, and a `LineString` or `MultiLineString` is one edge, from `startid` to `endid`.
The edge is straight whatever its own coordinates say. Other features are passed over.
"""

from __future__ import annotations

import ast
import json
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import dijkstra

from safe_switch import limits
from safe_switch.errors import InputError, LimitError
from safe_switch.mdp.arrays import Floats
from safe_switch.scenario.entry import clean_name, shorten
from safe_switch.scenario.route_file import ROUTE_FILE_BYTES, RouteFile
from safe_switch.scenario.scenario import Scenario
from safe_switch.scenario.text import read_text
from safe_switch.world.operations import CALL, DOOR, RIDE, Operation
from safe_switch.world.routes import RouteGraph

_GEOGRAPHIC = re.compile(r"CRS:?(84|83|27)\b|EPSG:+(4326|4258|4269|4979)\b")
_LARGEST_ID = 2**31 - 2  # Nav2's saver takes the next for a deleted node
_LIMITS = ("speed_limit", "abs_speed_limit")
_FLOOR = re.compile(r"(?i)(floor|level|storey)(_?(id|name|number))?")
_NO_OBJECT = 'which is ignored. Write it as an object, such as {"speed_limit": 50.0}'
_NO_OPERATIONS = "has operations, which are not carried out. See jobs, world.doors and world.lifts"
_NO_LENGTH = 0.01  # metres
_STOREY = 1.5  # metres of height with no node in them, which part two floors
_STEEPEST = 1 / 3  # rise over run: ramps are less steep, and stairs more


def read_route_graph(path: Path, speed: float, frame: str) -> RouteFile:
    """Limits in per cent are shares of `speed`."""
    document = _parse(path)
    reader = _Reader(path, speed, frame)
    graph = reader.graph(document["features"])
    _refuse_degrees(graph, str(document.get("crs")), path)
    floors = _floors_of(graph, reader.floors, np.array(reader.heights))
    graph = replace(graph, floors=tuple(floors))
    graph = replace(graph, operations=reader.operations(graph))
    notes = [*reader.notes.values(), *_notes_on_lengths(graph, floors)]
    return RouteFile(graph, [f"{path}: {note}" for note in notes], reader.cabins)


def route_graph_text(scenario: Scenario) -> str:
    """A scenario's routes as GeoJSON. Nodes whose names are not numbers get new ids."""
    geometry, speed = scenario.geometry, scenario.speed
    if geometry is None or geometry.speed_limits is None or speed is None:
        raise InputError(
            f"{scenario.name}: this world has no routes. Give it world.routes: auto, "
            "with world.map and world.speed"
        )
    prior = geometry.prior
    places = np.unique(prior.sites).tolist()
    ids = {n: int(name) for n in places if _is_id(name := str(prior.states[n]))}
    free_ids = _unused_ids(set(ids.values()))
    ids = {n: ids[n] if n in ids else next(free_ids) for n in places}
    points = geometry.points.round(6).tolist()
    cabins = {
        geometry.targets.item(move): each.device
        for move, each in geometry.operations.items()
        if each.kind == CALL and geometry.rides[geometry.targets[move]].any()
    }
    features = []
    for place in places:
        given = {"floor": geometry.floor(prior.states[place]), "lift": cabins.get(place)}
        metadata = {key: value for key, value in given.items() if value}
        node = {"id": ids[place], **({"metadata": metadata} if metadata else {})}
        features.append(_feature("Point", points[place], node))
    any_slow = (geometry.speed_limits < speed).any()
    for tail, action in np.argwhere(geometry.targets[places] >= 0).tolist():
        head, limit = geometry.targets.item(tail, action), geometry.speed_limits.item(tail, action)
        properties: dict[str, Any] = {
            "id": next(free_ids),
            "startid": ids[tail],
            "endid": ids[head],
        }
        if limit < speed:
            properties["metadata"] = {"abs_speed_limit": limit, "speed_limit": 100 * limit / speed}
        elif any_slow:
            # Nav2's DistanceScorer divides by this, and takes 1 for none. It must be a float.
            properties["metadata"] = {"speed_limit": 100.0}
        operation = geometry.operations.get((tail, action))
        if operation is not None and operation.kind != CALL:
            key = "door" if operation.kind == DOOR else "lift"
            properties.setdefault("metadata", {})[key] = operation.device
        features.append(_feature("MultiLineString", [[points[tail], points[head]]], properties))
    # Nav2's own graphs name this projection, so that GIS programs take the numbers for metres.
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::3857"}}
    heading = json.dumps({"type": "FeatureCollection", "name": "graph", "crs": crs})
    return heading[:-1] + ', "features": [\n' + ",\n".join(map(json.dumps, features)) + "\n]}\n"


def _is_id(name: str) -> bool:
    return bool(re.fullmatch(r"0|[1-9][0-9]{0,9}", name)) and int(name) <= _LARGEST_ID


def _unused_ids(used: set[int]) -> Iterator[int]:
    return (number for number in range(_LARGEST_ID) if number not in used)


def _feature(kind: str, coordinates: Any, properties: dict[str, Any]) -> dict[str, Any]:
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def _parse(path: Path) -> dict[str, Any]:
    text = read_text(path, ROUTE_FILE_BYTES).replace("\xa0", " ")
    if not text.strip():
        raise InputError(f"{path}: the file is empty. Export the graph again as GeoJSON")
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}:{error.lineno}: not valid JSON at column {error.colno}: {error.msg}. "
            "Mend it there, or export the graph again as GeoJSON"
        ) from None
    except RecursionError:
        raise LimitError(f"{path}: nested deeper than can be read. Check the brackets") from None
    except ValueError:
        raise LimitError(f"{path}: a number has thousands of digits. Shorten it") from None
    if not isinstance(document, dict) or not isinstance(document.get("features"), list):
        raise InputError(
            f"{path}: this has no list of 'features'. Give a GeoJSON FeatureCollection, as Nav2's "
            "route server reads it"
        )
    return document


class _Reader:
    """Takes the features one by one, and blames the one in hand."""

    def __init__(self, path: Path, speed: float, frame: str) -> None:
        self._path, self._speed, self._frame = path, speed, frame
        self._where = ""
        self._nodes: dict[str, int] = {}
        self._points: list[list[float]] = []
        self._limits: dict[tuple[int, int], float] = {}  # of each edge
        self._devices: dict[tuple[int, int], tuple[str, str, str]] = {}  # kind, name and blame
        self.cabins: dict[str, str] = {}  # the lift that each such node is in
        self.floors: list[str] = []  # as each node names it, or ""
        self.heights: list[float] = []
        self.notes: dict[str, str] = {}  # one of each kind

    def graph(self, features: list[Any]) -> RouteGraph:
        for properties, geometry in self._each(features, "node", ("Point",)):
            self._add_node(properties, geometry.get("coordinates"))
        for properties, geometry in self._each(features, "edge", ("LineString", "MultiLineString")):
            self._add_edge(properties, geometry)
        if not self._limits:
            lacking = "edge (LineString) between two nodes" if self._nodes else "node (Point)"
            raise InputError(
                f"{self._path}: this has no {lacking}. Export nodes and edges together"
            )
        edges, speed_limits = np.array(list(self._limits)), np.array(list(self._limits.values()))
        return RouteGraph(tuple(self._nodes), np.array(self._points), edges, speed_limits)

    def operations(self, graph: RouteGraph) -> dict[tuple[str, str], Operation]:
        """Those of the edges that name a door or a lift, once the floors are known."""
        operations = {}
        for (tail, head), (kind, name, where) in self._devices.items():
            if (kind == RIDE) == (graph.floors[tail] == graph.floors[head]):
                fault = "is a lift within one floor" if kind == RIDE else "is a door between floors"
                raise InputError(f"{self._path}: {where} {fault}. Check its nodes' metadata.floor")
            floor = graph.floors[head] if kind == RIDE else ""
            operations[graph.names[tail], graph.names[head]] = Operation(kind, name, floor)
        return operations

    def _each(
        self, features: list[Any], noun: str, kinds: tuple[str, ...]
    ) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
        for number, feature in enumerate(features, 1):
            geometry = _mapping(feature, "geometry")
            if geometry.get("type") in kinds:
                properties = _mapping(feature, "properties")
                known = f" {_shown(properties['id'])}" if "id" in properties else ""
                self._where = f"{noun}{known} (feature {number})"
                if properties.get("operations"):
                    self._note("operations", _NO_OPERATIONS)
                yield properties, geometry

    def _add_node(self, properties: dict[str, Any], coordinates: Any) -> None:
        name, frame = self._id(properties, "id"), properties.get("frame") or self._frame
        if name in self._nodes:
            raise self._error("repeats the id of an earlier node. Give each node its own")
        if len(self._nodes) == limits.STATES:
            raise LimitError(
                f"{self._path}: more nodes than the limit of {limits.STATES:,}. Use fewer"
            )
        if str(frame).lstrip("/") != self._frame.lstrip("/"):
            raise self._error(
                f"is in the frame {_shown(frame)}, and a scenario has no transform from there to "
                f"'{self._frame}'. Give all nodes in the frame in which the robot is localised, "
                "and name that as world.frame"
            )
        point = coordinates[:2] if isinstance(coordinates, list) else []
        if len(point) < 2 or not all(_is_number(x) and abs(x) <= limits.METRES for x in point):
            quoted = ", without quotes" if any(isinstance(x, str) for x in point) else ""
            raise self._error(
                f"has the coordinates {_shown(coordinates)}. Give [x, y] in metres{quoted}"
            )
        self._nodes[name] = len(self._nodes)
        self._points.append([float(x) for x in point])
        height = coordinates[2] if len(coordinates) > 2 else 0
        self.heights.append(height if _is_number(height) and abs(height) <= limits.METRES else 0)
        metadata = self._metadata(properties)
        self.floors.append(_floor(metadata))
        if lift := _device(metadata, "lift"):
            self.cabins[name] = lift

    def _metadata(self, properties: dict[str, Any]) -> dict[str, Any]:
        """With the properties, since GIS programs flatten it into those, or save it as text."""
        metadata = properties.get("metadata") or {}
        if isinstance(metadata, str):
            metadata = _from_text(metadata)
        if not isinstance(metadata, dict):
            self._note("metadata", f"has the metadata {_shown(metadata)}, {_NO_OBJECT}")
            metadata = {}
        flat = {re.sub("^metadata[._]", "", k): v for k, v in properties.items() if k != "metadata"}
        return {key: value for key, value in (*flat.items(), *metadata.items()) if _is_given(value)}

    def _add_edge(self, properties: dict[str, Any], geometry: dict[str, Any]) -> None:
        tail, head = self._node(properties, "startid"), self._node(properties, "endid")
        if tail == head:
            return
        metadata = self._metadata(properties)
        for key, value in metadata.items():
            if key not in _LIMITS and re.search("(?i)speed|velocity|max_?vel", f"{key} {value}"):
                words = f"has {_shown(key)}, which is ignored. A limit is {' or '.join(_LIMITS)}"
                self._note("speed", words)
        for kind, key in ((DOOR, "door"), (RIDE, "lift")):
            if device := _device(metadata, key):
                self._devices[tail, head] = kind, device, self._where
        percent = self._speed_limit(metadata, "speed_limit")
        if percent <= 1:
            self._note(
                "percent", f"has the speed_limit {percent:g}, read as {percent:g}%, as in Nav2"
            )
        limit = min(self._speed * percent / 100, self._speed_limit(metadata, "abs_speed_limit"))
        self._limits[tail, head] = min(limit, self._limits.get((tail, head), math.inf))
        line = geometry.get("coordinates")
        if geometry["type"] == "MultiLineString" and isinstance(line, list) and line:
            line = line[0]
        if isinstance(line, list) and len(line) > 2:
            self._note("bends", "is drawn with bends, but is taken as straight, as in Nav2")

    def _node(self, properties: dict[str, Any], key: str) -> int:
        name = self._id(properties, key)
        if name not in self._nodes:
            raise self._error(
                f"has the {key} {shorten(name)}, which is no node. Add the node, or remove the edge"
            )
        return self._nodes[name]

    def _id(self, properties: dict[str, Any], key: str) -> str:
        value = properties.get(key)
        if value is None:
            raise self._error(f"has no '{key}' among its properties. Add it")
        if _is_number(value) and abs(value) <= 2**64 and value == int(value):
            return str(int(value))  # some GIS programs write 3.0
        if not isinstance(value, str) or not value.strip() or not value.isprintable():
            raise self._error(f"has the {key} {_shown(value)}. Give a whole number")
        return clean_name(value)

    def _speed_limit(self, metadata: dict[str, Any], key: str) -> float:
        """In Nav2, 0 stands for no limit."""
        value = metadata.get(key) or 0
        if not _is_number(value) or not (value == 0 or 0.001 <= value <= 1e6):
            unit = "in per cent of the top speed" if key == "speed_limit" else "in m/s"
            raise self._error(f"has the {key} {_shown(value)}. Give a number {unit}, or 0 for none")
        return float(value) or math.inf

    def _note(self, kind: str, words: str) -> None:
        self.notes.setdefault(kind, f"{self._where} {words}.")

    def _error(self, words: str) -> InputError:
        return InputError(f"{self._path}: {self._where} {words}")


def _refuse_degrees(graph: RouteGraph, crs: str, path: Path) -> None:
    """GIS programs declare degrees for any numbers, so the edges' lengths have to bear it out.

    Nobody lays edges of 2 cm, and 0.02° is 2 km.
    """
    usual = float(np.median(graph.lengths))
    shortest = 0.2 if _GEOGRAPHIC.search(crs) else 0.02
    if usual < shortest and (np.abs(graph.points) <= 180).all():
        raise InputError(
            f"{path}: its edges are about {usual:.2g} long, so its coordinates seem to be degrees "
            "of longitude and latitude. Convert them to metres in the map frame"
        )


def _notes_on_lengths(graph: RouteGraph, floors: list[str]) -> list[str]:
    """An edge of no length may be a lift between floors that the file does not name."""
    for tail, head in graph.edges[graph.lengths < _NO_LENGTH].tolist():
        if floors[tail] == floors[head]:
            return [
                f"the edge {graph.names[tail]} → {graph.names[head]} has no length, so the robot "
                "is taken to pass it without moving. If it is a lift, give each node its "
                "metadata.floor."
            ]
    return []


def _from_text(text: str) -> Any:
    """What JSON's text or Python's stands for, or else the text itself."""
    for read in (json.loads, ast.literal_eval):
        with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            return read(text) or {}
    return text


def _is_given(value: Any) -> bool:
    """A table's empty cell is saved as null, or as NaN."""
    return value is not None and not (isinstance(value, float) and math.isnan(value))


def _floor(metadata: dict[str, Any]) -> str:
    for key, value in metadata.items():
        if _FLOOR.fullmatch(str(key)):
            return shorten(str(value).strip().removesuffix(".0"))
    return ""


def _device(metadata: dict[str, Any], key: str) -> str:
    """The name of a door or a lift. One that is only marked as such is called by its kind."""
    value = metadata.get(key, metadata.get(f"{key}_name", False))
    if isinstance(value, bool):
        return key if value else ""
    return clean_name(str(value)).removesuffix(".0")


def _mapping(parent: Any, key: str) -> dict[str, Any]:
    value = parent.get(key) if isinstance(parent, dict) else None
    return value if isinstance(value, dict) else {}


def _is_number(value: Any) -> bool:
    return type(value) in (int, float)


def _shown(value: Any) -> str:
    return shorten(repr(value))


def _floors_of(graph: RouteGraph, named: Sequence[str], heights: Floats) -> list[str]:
    """Each node's floor: as `named`, or else that of the nearest node that names one.

    If none does, `heights` tell, unless slopes that a robot can drive join all of them.
    """
    if any(named):
        links = coo_matrix((graph.lengths + 1e-3, tuple(graph.edges.T)), (len(named),) * 2).tocsr()
        sources = [node for node, floor in enumerate(named) if floor]
        nearest = dijkstra(links, False, sources, True, min_only=True)[2]
        return [named[node] if node >= 0 else "unnamed" for node in nearest]
    levels = np.unique(heights)
    bottoms = levels[np.diff(levels, prepend=-np.inf) > _STOREY]
    storeys = np.searchsorted(bottoms, heights, "right") - 1
    tails, heads = graph.edges.T
    between = storeys[tails] != storeys[heads]
    gentle = np.abs(heights[tails] - heights[heads]) <= _STEEPEST * graph.lengths
    if between.any() and gentle[between].all():
        storeys[:] = 0
    if not storeys.any():
        return [""] * len(storeys)
    return [f"z{bottom:g}" for bottom in bottoms[storeys].tolist()]
