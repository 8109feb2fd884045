"""A scenario as JSON and arrays, so that a stored run needs none of the files it was read from.

`STORED_TYPES` is the format. The names on its left are in users' files and never change. To rename
a class or a field in the code, change only what stands on the right. A new field needs an entry
here, and a default in its class for the runs that were stored without it.
"""

from __future__ import annotations

from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np

from safe_switch.mdp.arrays import Arrays
from safe_switch.mdp.jobs import Job
from safe_switch.mdp.motion import Motion
from safe_switch.mdp.prior import Prior
from safe_switch.mdp.problem import Problem
from safe_switch.mdp.timing import StepTiming, Timing
from safe_switch.methods.settings import Settings
from safe_switch.scenario.scenario import OrderSettings, Scenario
from safe_switch.sim.crowds import Crowds
from safe_switch.sim.driving import Delays, Driving
from safe_switch.sim.order_stream import OrderStream
from safe_switch.sim.truth import Event, Truth
from safe_switch.twtl import Formula, parse
from safe_switch.world.geometry import Geometry
from safe_switch.world.grid import Grid
from safe_switch.world.maps.floor_map import FloorMap
from safe_switch.world.maps.occupancy import OccupancyMap
from safe_switch.world.operations import Operation


class StoredType(NamedTuple):
    """A dataclass, and the attribute that each stored key stands for."""

    cls: type
    attributes: dict[str, str]


def _stored(cls: type, keys: str, **renamed: str) -> StoredType:
    """`keys` are in their stored order. Each is its attribute's name, unless it is `renamed`."""
    return StoredType(cls, {key: renamed.get(key, key) for key in keys.split()})


STORED_TYPES = {
    "Scenario": _stored(
        Scenario,
        "name problem settings truth grid occupancy text notes robot_radius geometry speed jobs "
        "allowance patience keepout region_shapes maps orders",
    ),
    "OrderSettings": _stored(OrderSettings, "idle capacity dock recurring blockage"),
    "Problem": _stored(
        Problem,
        "prior start formula pr_des strict resets stranding_risk other_starts attempt motion",
    ),
    "Prior": _stored(
        Prior,
        "states actions labels successors possible_count likely_count epsilon floors ceilings "
        "timing rewards ends hosts banned",
        floors="stated_low",
        ceilings="stated_high",
    ),
    "Motion": _stored(
        Motion,
        "acceleration turn_rate allowance stated driving speeds first_headings last_headings "
        "declared_times operations operation_seconds declared_operations",
    ),
    "Timing": _stored(Timing, "tick shortest longest passing ways"),
    "Settings": _stored(
        Settings,
        "method learner episodes alpha gamma explore_start explore_end confidence z n_sample "
        "forgetting allow_unproven reward_model travel_times",
    ),
    "Truth": _stored(
        Truth,
        "prior probabilities rewards reward_noise step_rewards seconds chance renews_in "
        "renews_by_clock events resets_to driving geometry orders",
    ),
    "OrderStream": _stored(OrderStream, "every choices within"),
    "Event": _stored(Event, "first last closed barred slip speed crowds since until"),
    "Driving": _stored(Driving, "speed acceleration turn_rate patience delays crowds"),
    "Delays": _stored(Delays, "share up_to"),
    "Crowds": _stored(Crowds, "share mean"),
    "Grid": _stored(Grid, "free passable cell_size origin off_centre bends"),
    "Geometry": _stored(Geometry, "prior points grid speed_limits to_scale cuts floors operations"),
    "Operation": _stored(Operation, "kind device floor takes timeout epsilon declared"),
    "FloorMap": _stored(FloorMap, "occupancy keepout region_shapes"),
    "OccupancyMap": _stored(OccupancyMap, "cells resolution origin"),
    "Job": _stored(Job, "name places service takes timeout epsilon"),
}
_STORED_NAMES = {stored.cls: name for name, stored in STORED_TYPES.items()}


def encode(value: object) -> tuple[Any, Arrays]:
    """JSON in which a list is a tuple, and each other kind of value is `{kind: content}`."""
    encoder = _Encoder()
    return encoder.write(value), encoder.arrays


def decode(document: Any, arrays: Arrays) -> Any:
    """The value that `encode` was given."""
    return _Decoder(arrays).read(document)


class _Encoder:
    def __init__(self) -> None:
        self.arrays: Arrays = {}
        self._objects: list[object] = []  # those written so far: several may hold the same prior

    def write(self, value: Any) -> Any:
        if value is None or isinstance(value, bool | int | float | str):
            return value
        if isinstance(value, StepTiming):
            return None
        if type(value) is tuple:
            return [self.write(item) for item in value]
        if isinstance(value, np.generic):
            return value.item()
        if isinstance(value, np.ndarray):
            name = str(len(self.arrays))
            self.arrays[name] = value
            return {"array": name}
        if isinstance(value, frozenset):
            return {"set": [self.write(item) for item in sorted(value)]}
        if isinstance(value, list):
            return {"list": [self.write(item) for item in value]}
        if isinstance(value, dict):
            return {"dict": [self.write(item) for item in value.items()]}
        if isinstance(value, Formula):
            return {"formula": [str(value), sorted(value.propositions)]}
        if isinstance(value, PurePath):
            return str(value)
        return self._write_object(value)

    def _write_object(self, value: Any) -> Any:
        name = _STORED_NAMES.get(type(value))
        if name is None:
            raise TypeError(f"a {type(value).__name__} cannot be stored")
        for number, earlier in enumerate(self._objects):
            if earlier is value:
                return {"same": number}
        content = {
            key: self.write(getattr(value, attribute))
            for key, attribute in STORED_TYPES[name].attributes.items()
        }
        self._objects.append(value)
        return {name: content}


class _Decoder:
    def __init__(self, arrays: Arrays) -> None:
        self._arrays = arrays
        self._objects: list[object] = []

    def read(self, document: Any) -> Any:
        if isinstance(document, list):
            return tuple(map(self.read, document))
        if not isinstance(document, dict):
            return document
        ((kind, content),) = document.items()
        match kind:
            case "array":
                return self._arrays[content]
            case "set":
                return frozenset(self.read(content))
            case "list":
                return list(self.read(content))
            case "dict":
                return dict(self.read(content))
            case "formula":
                text, regions = content
                return parse(text, regions)
            case "same":
                return self._objects[content]
        cls, attributes = STORED_TYPES[kind]
        given = {key: item for key, item in content.items() if (key, item) != ("timing", None)}
        value = cls(**{attributes[key]: self.read(item) for key, item in given.items()})
        self._objects.append(value)
        return value
