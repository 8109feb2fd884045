"""A scenario as JSON and arrays, so that a stored run needs none of the files it was read from.

Each of the model's objects is stored as its class's name and the fields that it was made from. So
a new field needs only a default, while renaming a class or a field changes the format.
"""

from __future__ import annotations

import importlib
import pkgutil
from dataclasses import fields, is_dataclass
from functools import cache
from pathlib import PurePath
from typing import Any

import numpy as np

from safe_switch import model
from safe_switch.methods.settings import Settings
from safe_switch.model.arrays import Arrays
from safe_switch.scenario.scenario import Scenario
from safe_switch.twtl import Formula, parse


def to_record(value: object) -> tuple[Any, Arrays]:
    """JSON in which a list is a tuple, and each other kind of value is `{kind: content}`."""
    arrays: Arrays = {}
    written: list[object] = []  # the objects so far: several may hold the same prior

    def write(value: Any) -> Any:
        if value is None or isinstance(value, bool | int | float | str):
            return value
        if type(value) is tuple:
            return [write(item) for item in value]
        if isinstance(value, np.generic):
            return value.item()
        if isinstance(value, np.ndarray):
            name = str(len(arrays))
            arrays[name] = value
            return {"array": name}
        if isinstance(value, frozenset):
            return {"set": [write(item) for item in sorted(value)]}
        if isinstance(value, list):
            return {"list": [write(item) for item in value]}
        if isinstance(value, dict):
            return {"dict": [write(item) for item in value.items()]}
        if isinstance(value, Formula):
            return {"formula": [str(value), sorted(value.propositions)]}
        if isinstance(value, PurePath):
            return str(value)
        return write_object(value)

    def write_object(value: Any) -> Any:
        kind = type(value)
        if _classes().get(kind.__name__) is not kind:
            raise TypeError(f"a {kind.__name__} cannot be stored")
        if isinstance(value, tuple):
            return {kind.__name__: {name: write(getattr(value, name)) for name in kind._fields}}
        for number, earlier in enumerate(written):
            if earlier is value:
                return {"same": number}
        content = {
            each.name: write(getattr(value, each.name)) for each in fields(kind) if each.init
        }
        written.append(value)
        return {kind.__name__: content}

    return write(value), arrays


def from_record(record: Any, arrays: Arrays) -> Any:
    """The value that `to_record` was given."""
    made: list[object] = []

    def read(record: Any) -> Any:
        if isinstance(record, list):
            return tuple(map(read, record))
        if not isinstance(record, dict):
            return record
        ((kind, content),) = record.items()
        if kind in plain:
            return plain[kind](content)
        value = _classes()[kind](**{name: read(item) for name, item in content.items()})
        if not isinstance(value, tuple):
            made.append(value)
        return value

    plain: dict[str, Any] = {
        "array": arrays.__getitem__,
        "set": lambda items: frozenset(read(items)),
        "list": lambda items: list(read(items)),
        "dict": lambda items: dict(read(items)),
        "formula": lambda content: parse(content[0], content[1]),
        "same": made.__getitem__,
    }
    return read(record)


@cache
def _classes() -> dict[str, Any]:
    """All that a record can make: the dataclasses and named tuples of the model, by name."""
    found = pkgutil.walk_packages(model.__path__, f"{model.__name__}.")
    modules = [importlib.import_module(each.name) for each in found]
    classes = [
        each
        for module in modules
        for each in vars(module).values()
        if isinstance(each, type) and each.__module__ == module.__name__
        if is_dataclass(each) or hasattr(each, "_fields")
    ]
    return {each.__name__: each for each in (*classes, Scenario, Settings)}
