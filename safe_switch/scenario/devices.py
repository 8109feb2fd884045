"""`world.doors` and `world.lifts`: which edges have an operation, and what each one takes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from itertools import permutations

import numpy as np

from safe_switch import limits
from safe_switch.errors import InputError, LimitError
from safe_switch.mdp.prior import Prior
from safe_switch.scenario import schema
from safe_switch.scenario.entry import Entry, shorten, suggest
from safe_switch.scenario.route_file import RouteFile
from safe_switch.world.geometry import Geometry
from safe_switch.world.move_times import PATIENCE
from safe_switch.world.operations import CALL, DOOR, RIDE, Operation
from safe_switch.world.routes import RouteGraph

_USUAL_SECONDS = {"doors": 5.0, "lifts": 60.0}
_VERTICAL = 0.1  # metres in the plane, within which an edge between two floors can only be a lift

_Operations = dict[tuple[str, str], Operation]


class _Devices:
    """One of the two sections: the keys for all, and those for single ones."""

    def __init__(self, world: Mapping[str, Entry], key: str) -> None:
        rules = schema.WORLD["properties"][key]
        self.key, self.entry = key, world.get(key)
        self._common = {} if self.entry is None else self.entry.section(rules)
        named = self._common.pop("named", None)
        self.entries = {} if named is None else named.named("names, each with its own keys")
        own_rules = rules["properties"]["named"]["additionalProperties"]
        self.single = {name: each.section(own_rules) for name, each in self.entries.items()}

    def keys(self, device: str) -> dict[str, Entry]:
        return {**self._common, **self.single.get(device, {})}

    def timed(self, operation: Operation, has_cabins: bool) -> Operation:
        """With its times. A lift's are shared between the call and the ride, as `wait` says."""
        keys = self.keys(operation.device)
        declared = "takes" in keys
        takes = keys["takes"].seconds(zero_allowed=True) if declared else _USUAL_SECONDS[self.key]
        timeout = keys["timeout"].seconds() if "timeout" in keys else 2 * takes + PATIENCE
        if not declared:
            takes = min(takes, timeout)
        if timeout < takes:
            raise keys["timeout"].error(
                f"is less than the {takes:g} s that {shorten(operation.device)} takes. "
                "Make it at least as long"
            )
        epsilon = keys["epsilon"].number(schema.EPSILON) if "epsilon" in keys else None
        if has_cabins:
            wait = keys["wait"].seconds(zero_allowed=True) if "wait" in keys else 0.0
            if wait and wait >= takes:
                raise keys["wait"].error(
                    f"must be less than the {takes:g} s that {shorten(operation.device)} takes, "
                    "which are the wait and the ride together"
                )
            if operation.kind == CALL and not wait:
                return replace(operation, timeout=PATIENCE)
            if wait:
                share = (wait if operation.kind == CALL else takes - wait) / takes
                takes, timeout, epsilon = share * takes, share * timeout, epsilon and epsilon / 2
        return replace(operation, takes=takes, timeout=timeout, epsilon=epsilon, declared=declared)

    def notes(self, devices: set[str]) -> list[str]:
        """Refuses keys for a device that is not among these."""
        for name, entry in self.entries.items():
            if name not in devices and "between" in self.single[name]:
                raise entry.error(
                    "this edge leads into a lift, which opens its own doors. Remove it"
                )
            if name not in devices:
                where = "'between'" if self.key == "doors" else "'stops'"
                known = f". {suggest(name, sorted(devices))}" if devices else ""
                raise entry.error(
                    f"the routes have no such {self.key[:-1]}, and no {where} adds one{known}"
                )
        if self.entry is not None and not devices:
            return [f"{self.entry.place}: the routes have no {self.key}, so this has no effect."]
        if all("takes" in self.keys(device) for device in devices):
            return []
        return [
            f"world.{self.key}.takes is not given, so a {self.key[:-1]} is assumed to take "
            f"{_USUAL_SECONDS[self.key]:g} s. Promises rest on that."
        ]


def with_devices(file: RouteFile, world: Mapping[str, Entry]) -> tuple[RouteGraph, list[str]]:
    """The file's graph with all its doors and lifts, and notes on those.

    A ride leads from each of a lift's floors to each other, since it stops only where it is sent.
    """
    doors, lifts = _Devices(world, "doors"), _Devices(world, "lifts")
    graph, cabins = file.graph, dict(file.cabins)
    operations = dict(graph.operations)
    for name, keys in doors.single.items():
        if "between" in keys:
            operations |= _door(name, keys["between"], file)
    for name, keys in lifts.single.items():
        if "stops" in keys:
            cabins |= dict.fromkeys(_stops(keys["stops"], file), name)
    graph = graph.with_edges(_joined_cabins(cabins))
    operations |= _lift_operations(graph, cabins, operations, lifts.entry is not None)

    with_cabins = set(cabins.values())
    for ends, each in operations.items():
        section = doors if each.kind == DOOR else lifts
        operations[ends] = section.timed(each, section is lifts and each.device in with_cabins)
    for tail, head in graph.named_edges:
        if tail in cabins and head not in cabins and graph.floor_of(tail) == graph.floor_of(head):
            # The cabin is held open after a ride, so this takes no time, but it makes sure of that.
            operations[tail, head] = Operation(
                CALL, cabins[tail], graph.floor_of(tail), 0, PATIENCE
            )
    _require_own_services(operations)
    notes = doors.notes({each.device for each in operations.values() if each.kind == DOOR})
    notes += lifts.notes({each.device for each in operations.values() if each.kind != DOOR})
    return replace(graph, operations=operations), notes


def _node(entry: Entry, file: RouteFile) -> str:
    name = entry.text("the id or the name of a node")
    name = file.aliases.get(name, name)
    if name not in file.graph.numbers:
        remedy = suggest(name, file.graph.names)
        raise entry.error(f"the routes have no node '{shorten(name)}'. {remedy}")
    return name


def _door(name: str, entry: Entry, file: RouteFile) -> _Operations:
    one, other = (_node(end, file) for end in entry.items("the two ends of an edge", 2))
    edges = {(one, other), (other, one)}.intersection(file.graph.named_edges)
    if not edges or file.graph.floor_of(one) != file.graph.floor_of(other):
        raise entry.error(f"no edge on one floor joins {one} and {other}. Name two neighbours")
    return dict.fromkeys(sorted(edges), Operation(DOOR, name))


def _stops(entry: Entry, file: RouteFile) -> list[str]:
    stops = [_node(item, file) for item in entry.items("a list of nodes, one on each floor")]
    if len({file.graph.floor_of(stop) for stop in stops}) < 2:
        raise entry.error(
            "these are not on two floors or more. List the lift's node on each floor, and in the "
            "routes give each node its metadata.floor"
        )
    return stops


def _joined_cabins(cabins: Mapping[str, str]) -> list[tuple[str, str]]:
    stops = defaultdict(list)
    for node, lift in cabins.items():
        stops[lift].append(node)
    if sum(len(nodes) ** 2 for nodes in stops.values()) > limits.LIFT_RIDES:
        raise LimitError(
            f"the lifts have more pairs of stops than the limit of {limits.LIFT_RIDES:,}. "
            "Keep the floors that the robot serves"
        )
    return [pair for nodes in stops.values() for pair in permutations(nodes, 2)]


def _lift_operations(
    graph: RouteGraph, cabins: Mapping[str, str], given: _Operations, vertical_edges: bool
) -> _Operations:
    """The rides, and the calls on the ways into the cabins. A lift opens its own doors.

    With `vertical_edges`, an edge that leads straight up or down is a ride too.
    """
    operations: _Operations = {}
    shafts: dict[str, str] = {}
    for (tail, head), length in zip(graph.named_edges, graph.lengths.tolist(), strict=True):
        floor, lift = graph.floor_of(head), cabins.get(head)
        if graph.floor_of(tail) == floor:
            if lift is not None and cabins.get(tail) != lift:
                operations[tail, head] = Operation(CALL, lift, floor)
        elif lift is not None and cabins.get(tail) == lift:
            operations[tail, head] = Operation(RIDE, lift, floor)
        elif vertical_edges and length <= _VERTICAL and (tail, head) not in given:
            new = f"lift_{len(set(shafts.values())) + 1}"
            shafts[tail] = shafts[head] = shafts.get(tail) or shafts.get(head) or new
            operations[tail, head] = Operation(RIDE, shafts[head], floor)
    return operations


def _require_own_services(operations: _Operations) -> None:
    first: dict[str, Operation] = {}
    for each in operations.values():
        other = first.setdefault(each.service, each)
        if (other.device, other.floor) != (each.device, each.floor):
            raise InputError(
                f"{other} and {each} would share the service {each.service}. Rename one of the two"
            )


def with_operation_risks(prior: Prior, geometry: Geometry) -> Prior:
    """An operation's own `epsilon` adds to that of the driving, of which a ride has none."""
    risky = {move: each for move, each in geometry.operations.items() if each.epsilon is not None}
    if not risky:
        return prior
    unstated = np.full(prior.successors.shape, np.nan)
    stated_low = unstated if prior.stated_low is None else prior.stated_low.copy()
    for (state, action), each in risky.items():
        if prior.possible_count[state, action] > 1:  # else the episode ends here
            low = prior.low[state, action, 0]
            if each.kind == RIDE and np.isnan(stated_low[state, action, 0]):
                low = 1.0
            stated_low[state, action, 0] = max(low - (each.epsilon or 0.0), 0.0)
    return replace(prior, stated_low=stated_low)
