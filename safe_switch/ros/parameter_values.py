"""What ROS made of a parameter's text, checked against the type that the node wants."""

from __future__ import annotations

import math
from typing import Any, TypeVar

from safe_switch.errors import InputError

Value = TypeVar("Value", bool, int, float, str, list[str])

_KINDS = {bool: "true or false", int: "a whole number", float: "a number"}


def read_value(name: str, value: Any, default: Value, minimum: float | None = None) -> Value:
    """`value` in the type of `default`. `1` is as good as `1.0`, but no number stands for text."""
    if isinstance(default, str):
        return _text(name, value)
    if isinstance(default, list):
        if isinstance(value, list | tuple):
            return [_text(name, item) for item in value]
        return [] if value in ("", None) else [_text(name, value)]
    number = type(value) in (int, float) and math.isfinite(value)
    if isinstance(default, bool):
        fits = isinstance(value, bool) or (number and value in (0, 1))
    else:
        fits = number and (isinstance(default, float) or value == int(value))
    if not fits:
        raise InputError(f"parameter {name} must be {_KINDS[type(default)]}, not {value!r}")
    if minimum is not None and value < minimum:
        raise InputError(f"parameter {name} must be at least {minimum}, not {value!r}")
    return type(default)(value)


def _text(name: str, value: Any) -> str:
    """ROS reads 123E5 as 12300000.0, 010 as 8 and `no` as false, so what was typed is lost."""
    if not isinstance(value, str):
        raise InputError(
            f"parameter {name} must be text, but ROS read it as {value!r}. Quote it twice on a "
            f"command line, as in -p {name}:=\"'010'\", and once in a parameter file"
        )
    return value
