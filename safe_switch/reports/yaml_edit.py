"""A value, or items of a list, set in a YAML text, with every other character left as it is.

ruamel.yaml 0.17 would be shorter, but it writes the whole text anew. It respells flow mappings,
indents lists its own way, and cannot read the unquoted formulas and tabs that a scenario may have.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import yaml

from safe_switch.errors import InputError
from safe_switch.scenario.document import BARE_FORMULA


class _Node(NamedTuple):
    """Where a node stands in the text. A block ends with its last value, not with a comment."""

    start: int
    end: int
    in_braces: bool
    event: Any  # its first
    children: list[_Node]  # a mapping's keys and values in turn

    def get(self, key: str) -> _Node | None:
        pairs = zip(self.children[::2], self.children[1::2], strict=False)
        return next(
            (value for name, value in pairs if getattr(name.event, "value", 0) == key), None
        )


def with_items(
    text: str, section: str, key: str, replaced: Mapping[int, str], added: Sequence[str]
) -> str:
    """The list `section.key`, with some items `replaced` by their positions, and more `added`.

    Each item is one line of YAML.
    """
    if not replaced and not added:
        return text
    parent = _root(text).get(section)
    if parent is None or not isinstance(parent.event, yaml.MappingStartEvent):
        raise InputError(f"its '{section}' is not written out, so it cannot be edited")
    node = parent.get(key)
    if isinstance(node.event, yaml.AliasEvent) if node else parent.get("<<"):
        raise InputError(f"its '{section}' uses an alias, so it cannot be edited")
    if node is None or not node.children:
        return _with_new_list(text, parent, key, added)
    if node.in_braces:
        text = _spliced(text, node.children[-1].end, "".join(f", {item}" for item in added))
    else:
        indent = _indent(text, text.rindex("-", 0, node.children[0].start))
        text = _with_lines(text, node.end, [f"{indent}- {item}" for item in added])
    for position in sorted(replaced, reverse=True):
        old = node.children[position]
        text = _spliced(text, old.start, replaced[position], old.end)
    return text


def with_value(text: str, sections: Sequence[str], key: str, value: str) -> str:
    """With `key` set to `value` in the mapping that `sections` lead to."""
    parent, name = _root(text), ".".join(sections)
    for section in sections:
        inner = parent.get(section)
        if inner is None or not isinstance(inner.event, yaml.MappingStartEvent):
            raise InputError(f"its '{name}' is not written out, so it cannot be edited")
        parent = inner
    old = parent.get(key)
    if parent.event.anchor or (
        old and isinstance(old.event, yaml.ScalarEvent) and old.event.anchor
    ):
        raise InputError(f"its '{name}' has an anchor, so it cannot be edited")
    if old is not None:
        return _spliced(text, old.start, " " * (old.start == old.end) + value, old.end)
    if parent.in_braces:
        return _spliced(text, parent.children[-1].end, f", {key}: {value}")
    indent = _indent(text, parent.children[0].start)
    return _with_lines(text, parent.end, [f"{indent}{key}: {value}"])


def _with_new_list(text: str, parent: _Node, key: str, items: Sequence[str]) -> str:
    empty, indent = parent.get(key), _indent(text, parent.children[0].start)
    if parent.in_braces:
        listed = f"[{', '.join(items)}]"
        if empty is None:
            return _spliced(text, parent.children[-1].end, f", {key}: {listed}")
        return _spliced(text, empty.start, f" {listed}", empty.end)
    lines = [f"{indent}  - {item}" for item in items]
    if empty is None:
        return _with_lines(text, parent.end, [f"{indent}{key}:", *lines])
    after_colon = len(text[: empty.start].rstrip())
    return _spliced(_with_lines(text, empty.end, lines), after_colon, "", empty.end)


def _spliced(text: str, start: int, new: str, end: int | None = None) -> str:
    return text[:start] + new + text[end or start :]


def _with_lines(text: str, end: int, lines: Sequence[str]) -> str:
    """After the line of the last character before `end`."""
    newline = re.search(r"\r*\n|\r|$", text)[0] or "\n"  # type: ignore[index]
    last = len(text[:end].rstrip())
    line_end = last + len(re.split(r"[\r\n]", text[last:], maxsplit=1)[0])
    return _spliced(text, line_end, "".join(newline + line for line in lines))


def _indent(text: str, position: int) -> str:
    return re.split(r"[\r\n\ufeff]", text[:position])[-1]


def _root(text: str) -> _Node:
    """What a scenario may hold and YAML may not is masked, with every position kept."""
    masked = re.sub(r"[\udc80-\udcff]", "x", re.sub(r"[\t\xa0\u202f\x1a\0]", " ", text))
    for formula in BARE_FORMULA.finditer(masked):
        masked = _spliced(masked, formula.end(), "x", formula.end() + 1)
    events = yaml.parse(masked, yaml.BaseLoader)
    try:
        return _node(next(e for e in events if isinstance(e, yaml.MappingStartEvent)), events)
    except yaml.YAMLError:
        raise InputError("it is not plain YAML, so it cannot be edited") from None


def _node(event: Any, events: Iterator[Any]) -> _Node:
    children, end, in_braces = [], event.end_mark.index, bool(getattr(event, "flow_style", False))
    if isinstance(event, yaml.CollectionStartEvent):
        while not isinstance(inner := next(events), yaml.CollectionEndEvent):
            children.append(_node(inner, events))
        end = inner.end_mark.index if in_braces else children[-1].end  # type: ignore[union-attr]
    return _Node(event.start_mark.index, end, in_braces, event, children)
