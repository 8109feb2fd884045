"""Open-RMF's navigation graphs, read as `parse_graph` of its fleet adapter reads them.

Each level lists `vertices` as [x, y, options], and one-way `lanes` as [from, to, options], whose
numbers count within the level. No lane joins two levels: the vertices of one lift do.
"""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np

from safe_switch import limits
from safe_switch.errors import LimitError
from safe_switch.scenario import schema
from safe_switch.scenario.document import parse_file
from safe_switch.scenario.entry import Entry, shorten
from safe_switch.scenario.route_file import ROUTE_FILE_BYTES, RouteFile
from safe_switch.scenario.text import RMF_BUILDING_REMEDY, read_text
from safe_switch.world.operations import CALL, DOOR, Operation
from safe_switch.world.routes import RouteGraph

_MISALIGNED = 0.1  # metres between two vertices of a lift, past which Open-RMF refuses a graph
_DRAWING_KEYS = {"drawing", "elevation", "walls", "floors", "measurements", "fiducials"}
_AGAIN = "Mend it in the traffic editor, and generate the graph again"


def read_rmf_graph(path: Path) -> RouteFile:
    """A vertex goes by its name, and by its number, counted from 0 through the whole file."""
    root = parse_file(read_text(path, ROUTE_FILE_BYTES), path)
    keys = root.named("an Open-RMF navigation graph, with 'levels'")
    if "levels" not in keys:
        raise root.error(f"this has no 'levels'. {_AGAIN}")
    reader = _LevelReader(keys["lifts"].named("the lifts, by name") if "lifts" in keys else None)
    for floor, level in keys["levels"].named("the levels, by name").items():
        reader.add_level(floor, level)
    return reader.finish(keys["levels"])


def _options(items: list[Entry]) -> dict[str, Entry]:
    """Those of a vertex or a lane that have a value."""
    options = items[2].named("options, as in {name: pantry}") if len(items) > 2 else {}
    return {
        key: entry
        for key, entry in options.items()
        if not entry.empty and not (isinstance(entry.value, str) and not entry.value.strip())
    }


def _items(entry: Entry, form: str) -> list[Entry]:
    items = entry.items(form)
    if len(items) < 2:
        raise entry.expected(form)
    return items


class _LevelReader:
    def __init__(self, lifts: dict[str, Entry] | None) -> None:
        self._lifts = lifts  # None in the graphs of older generators
        self._vertices: list[Entry] = []
        self._points: list[list[float]] = []
        self._floors: list[str] = []
        self._named: dict[str, int] = {}
        self._cabins: dict[int, str] = {}
        self._limits: dict[tuple[int, int], float] = {}  # of each lane
        self._operations: dict[tuple[int, int], Operation] = {}
        self._notes: dict[str, str] = {}  # one of each kind

    def add_level(self, floor: str, level: Entry) -> None:
        keys = level.named("a level, with 'vertices' and 'lanes'")
        vertices, lanes = (
            keys[key].items(f"a list of {key}") if key in keys and not keys[key].empty else []
            for key in ("vertices", "lanes")
        )
        drawn = any(isinstance(each.value, list) and len(each.value) > 3 for each in vertices)
        if drawn or (keys.keys() & _DRAWING_KEYS and not vertices):
            raise level.error(f"this is a level of an Open-RMF building. {RMF_BUILDING_REMEDY}")
        first = len(self._points)
        for vertex in vertices:
            self._add_vertex(floor, vertex)
        for lane in lanes:
            self._add_lane(lane, range(first, len(self._points)))

    def finish(self, levels: Entry) -> RouteFile:
        if not self._limits and len(self._cabins) < 2:
            raise levels.error("no level has a lane. Give the file of a graph that has lanes")
        given = {number: name for name, number in self._named.items()}
        names = [given.get(number) or self._unused(number) for number in range(len(self._points))]
        graph = RouteGraph(
            tuple(names),
            self._aligned_points(),
            np.array(list(self._limits), int).reshape(-1, 2),
            np.array(list(self._limits.values())),
            tuple(self._floors),
            {(names[tail], names[head]): each for (tail, head), each in self._operations.items()},
        )
        return RouteFile(
            graph,
            list(self._notes.values()),
            {names[number]: lift for number, lift in self._cabins.items()},
            tuple(self._named),
            {str(n): name for n, name in given.items() if str(n) not in self._named},
        )

    def _unused(self, number: int) -> str:
        name = str(number)
        while name in self._named:
            name += "'"
        return name

    def _add_vertex(self, floor: str, vertex: Entry) -> None:
        number, items = len(self._points), _items(vertex, "[x, y, options]")
        if number == limits.STATES:
            raise vertex.error(
                f"more vertices than the limit of {limits.STATES:,}. Use fewer", LimitError
            )
        self._vertices.append(vertex)
        self._points.append([each.number(schema.METRES) for each in items[:2]])
        self._floors.append(floor)
        options = _options(items)
        if "name" in options:
            name = options["name"].text("a name")
            first = self._named.setdefault(name, number)
            if first != number:
                raise options["name"].error(
                    f"the vertex at {self._vertices[first].place} has the name '{shorten(name)}' "
                    "too, which Open-RMF refuses as well. Rename one"
                )
        if "lift" in options:
            lift = self._cabins[number] = options["lift"].text("the name of a lift")
            if self._lifts is not None and lift not in self._lifts:
                raise options["lift"].error(f"'{shorten(lift)}' is not among 'lifts'. {_AGAIN}")

    def _add_lane(self, lane: Entry, level: range) -> None:
        items = _items(lane, "[from, to, options]")
        for end in items[:2]:
            if not 0 <= end.whole() < len(level):
                raise end.error(
                    f"this level has {len(level):,} vertices, counted from 0, and none is "
                    f"{end.whole()}. {_AGAIN}"
                )
        tail, head = (level[end.whole()] for end in items[:2])
        options = _options(items)
        orientation = options.get("orientation_constraint")
        if orientation is not None and orientation.choice(("forward", "backward")) == "backward":
            self._note(lane, "is to be driven backwards", "Every lane is driven forwards")
        if "dock_name" in options:
            self._note(lane, "ends in a dock", "It is driven like any other, with no docking")
        if tail == head:
            return
        limit = options["speed_limit"].number() if "speed_limit" in options else 0.0
        earlier = self._limits.get((tail, head), math.inf)
        self._limits[tail, head] = min(limit if limit > 0 else math.inf, earlier)
        lifts = [self._cabins[end] for end in (tail, head) if end in self._cabins]
        if len(set(lifts)) > 1:
            raise lane.error(f"this lane joins the lifts {' and '.join(lifts)}. {_AGAIN}")
        if not lifts and (operation := _operation(options)):
            self._operations[tail, head] = operation

    def _note(self, lane: Entry, fact: str, reading: str) -> None:
        self._notes.setdefault(fact, f"{lane.place}: this lane {fact}. {reading}.")

    def _aligned_points(self) -> np.ndarray:
        """The vertices of each lift are moved to their mean."""
        points = np.array(self._points)
        for lift in dict.fromkeys(self._cabins.values()):
            stops = [number for number, name in self._cabins.items() if name == lift]
            for stop in stops:
                gap = np.hypot(*(points[stops] - points[stop]).T).max()
                if gap > _MISALIGNED:
                    raise self._vertices[stop].error(
                        f"this is {gap:.2f} m from another vertex of the lift {shorten(lift)}, and "
                        f"Open-RMF allows {_MISALIGNED:g} m. {_AGAIN}"
                    )
            points[stops] = points[stops].mean(axis=0)
        return points


def _operation(options: dict[str, Entry]) -> Operation | None:
    """That of a lane outside the lifts. A mock lift is called, and carries the robot nowhere."""
    if "demo_mock_floor_name" in options:
        floor = options["demo_mock_floor_name"]
        if "demo_mock_lift_name" not in options:
            raise floor.error("a mock lift needs 'demo_mock_lift_name' too. Add it")
        return Operation(CALL, options["demo_mock_lift_name"].text(), floor.text())
    return Operation(DOOR, options["door_name"].text()) if "door_name" in options else None
