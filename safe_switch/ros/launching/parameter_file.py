"""A look into a ROS parameter file, before a node is started with it."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

from safe_switch.errors import InputError
from safe_switch.scenario.document import parse_file
from safe_switch.scenario.entry import Entry
from safe_switch.scenario.text import read_text

_WILDCARDS = {"**": r"(/\w+)*", "*": r"/\w+"}


def parameters_for(node: str, file: Path) -> dict[str, Entry]:
    """What `file` sets for the node of this full name.

    ROS skips other nodes' sections in silence, so under a new namespace a driver would run on its
    defaults, with no obstacle stop. Here that is an error.
    """
    sections = [
        section.named("parameters")
        for name, section in _sections(parse_file(read_text(file), file), "")
        if re.fullmatch(_pattern(name), node)
    ]
    if not sections:
        raise InputError(
            f"{file}: no section applies to the node {node}. Put its parameters under "
            f"'/**/{node.rpartition('/')[2]}:' and then 'ros__parameters:'"
        )
    return {name: entry for section in sections for name, entry in section.items()}


def _sections(entry: Entry, name: str) -> Iterator[tuple[str, Entry]]:
    for key, child in entry.value.items() if isinstance(entry.value, dict) else ():
        if key == "ros__parameters":
            yield name, child
        else:
            yield from _sections(child, f"{name}/{key}")


def _pattern(name: str) -> str:
    return "".join(_WILDCARDS.get(part, f"/{re.escape(part)}") for part in name.split("/") if part)
