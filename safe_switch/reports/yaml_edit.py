"""One list set in a YAML text, with its comments and layout left as they are."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import yaml

from safe_switch.errors import InputError


class _Pair(NamedTuple):
    """Where a key and its value stand in the text."""

    start: int
    column: int
    end: int


def with_list(text: str, section: str, key: str, items: Sequence[str]) -> str:
    """`section.key` becomes the list of `items`, each of which is one line of YAML."""
    try:
        in_braces, pairs = _section(yaml.parse(text, yaml.BaseLoader), section)
    except (yaml.YAMLError, StopIteration):
        raise InputError(f"its '{section}' is not in plain YAML, so it cannot be edited") from None
    *_, last = pairs.values()
    indent = " " * last.column
    if in_braces or not items:
        entry = f"{key}: [{', '.join(items)}]"
    else:
        entry = f"{key}:" + "".join(f"\n{indent}  - {item}" for item in items)
    if key in pairs:
        return text[: pairs[key].start] + entry + text[pairs[key].end :]
    if in_braces:
        return f"{text[: last.end]}, {entry}{text[last.end :]}"
    last_character = len(text[: last.end].rstrip()) - 1
    line_end = (text + "\n").index("\n", last_character)
    return f"{text[:line_end]}\n{indent}{entry}{text[line_end:]}"


def _section(events: Iterator[Any], name: str) -> tuple[bool, dict[str, _Pair]]:
    """Whether a top-level mapping stands in braces, and its pairs. It reads no further."""
    next(event for event in events if isinstance(event, yaml.MappingStartEvent))
    while getattr(next(events), "value", None) != name:
        _end_of_node(events)
    opening = next(events)
    if not isinstance(opening, yaml.MappingStartEvent):
        raise yaml.YAMLError
    pairs = {}
    while isinstance(key := next(events), yaml.ScalarEvent):
        mark: Any = key.start_mark
        pairs[key.value] = _Pair(mark.index, mark.column, _end_of_node(events))
    return bool(opening.flow_style), pairs


def _end_of_node(events: Iterator[Any]) -> int:
    """Where the next node ends. That of a block is its last value, not the comments after it."""
    in_braces: list[bool] = []
    end = 0
    for event in events:
        if isinstance(event, yaml.CollectionStartEvent):
            in_braces.append(bool(event.flow_style))
        elif not isinstance(event, yaml.CollectionEndEvent) or in_braces.pop():
            end = event.end_mark.index
        if not in_braces:
            break
    return end
