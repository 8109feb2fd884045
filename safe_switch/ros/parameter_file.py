"""A ROS parameter file, read as ROS reads it, but with errors that name the line and a remedy."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import yaml

from safe_switch import limits
from safe_switch.errors import InputError
from safe_switch.scenario.entry import shorten

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_MARKER = "ros__parameters"
_WILDCARDS = {"**": r"(/\w+)*", "*": r"/\w+"}


class Setting(NamedTuple):
    name: str
    text: str | None  # None for a list
    place: str


class Section(NamedTuple):
    """The settings for the nodes whose full names match `nodes`."""

    nodes: str
    place: str
    settings: list[Setting]

    @property
    def node_name(self) -> str | None:
        """None if it is for nodes of any name."""
        name = self.nodes.rpartition("/")[2]
        return None if name in _WILDCARDS else name

    def applies_to(self, node: str) -> bool:
        parts = filter(None, self.nodes.split("/"))
        pattern = "".join(_WILDCARDS.get(part, f"/{re.escape(part)}") for part in parts)
        return bool(re.fullmatch(pattern, node))


def read_sections(file: Path) -> list[Section]:
    try:
        data = file.read_bytes()
    except OSError as error:
        raise InputError(
            f"{file}: the parameter file cannot be read ({error.strerror}). Check its path"
        ) from None
    try:
        _require_plain(data, file)
        roots = list(yaml.compose_all(data, _LOADER))
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, data, file) from None
    except yaml.YAMLError:
        raise InputError(f"{file}: this is not text. Save the parameter file as UTF-8") from None
    return [section for root in roots for section in _sections(root, "", file, str(file))]


def parameters_for(node: str, file: Path) -> dict[str, Setting]:
    """What `file` sets for the node of this full name.

    ROS skips other nodes' sections in silence, so under a new namespace a driver would run on its
    defaults, with no obstacle stop. Here that is an error.
    """
    sections = [section for section in read_sections(file) if section.applies_to(node)]
    if not sections:
        raise InputError(
            f"{file}: no section applies to the node {node}. {_layout(node.rpartition('/')[2])}"
        )
    return {setting.name: setting for section in sections for setting in section.settings}


def _layout(name: str) -> str:
    return f"Put its parameters under '/**/{name}:' and then '{_MARKER}:'"


def _require_plain(data: bytes, file: Path) -> None:
    depth = 0
    for event in yaml.parse(data, _LOADER):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        place = f"{file}:{event.start_mark.line + 1 if event.start_mark else 1}"
        if isinstance(event, yaml.AliasEvent):
            raise InputError(f"{place}: ROS reads no YAML aliases. Write the value out")
        if depth > limits.YAML_NESTING:
            raise InputError(f"{place}: this is nested too deeply. Check the brackets")


def _syntax_error(error: yaml.MarkedYAMLError, data: bytes, file: Path) -> InputError:
    line = error.problem_mark.line if error.problem_mark else 0
    if re.match(rb" *\t", b"".join(data.splitlines()[line : line + 1])):
        return InputError(f"{file}:{line + 1}: a tab indents this line. ROS takes only spaces")
    return InputError(
        f"{file}:{line + 1}: not valid YAML: {error.problem}. Check the indents, colons, quotes "
        "and brackets, here and in the line above"
    )


def _children(node: yaml.Node, file: Path) -> Iterator[tuple[str, yaml.Node, str]]:
    for key, child in node.value if isinstance(node, yaml.MappingNode) else ():
        yield shorten(str(key.value)), child, f"{file}:{key.start_mark.line + 1}"


def _sections(node: yaml.Node, nodes: str, file: Path, place: str) -> Iterator[Section]:
    for key, child, here in _children(node, file):
        if key == _MARKER:
            if not nodes:
                raise InputError(f"{here}: no node is named above '{key}'. {_layout('NODE')}")
            if not isinstance(child, yaml.MappingNode):
                raise InputError(
                    f"{here}: '{key}' has no parameters under it. Indent them further than it, "
                    "or remove the section"
                )
            yield Section(nodes.rstrip("/"), place, list(_settings(child, "", file)))
        elif re.match(r"ros[\W_]*par", key, re.IGNORECASE) and not _holds_nodes(child):
            raise InputError(f"{here}: ROS does not know '{key}'. Did you mean '{_MARKER}'?")
        elif isinstance(child, yaml.MappingNode):
            yield from _sections(child, f"{nodes}/{key.lstrip('/')}", file, here)
        else:
            raise InputError(
                f"{here}: '{key}' is not under '{_MARKER}:'. Check that line's spelling, and "
                "indent the parameters further than it"
            )


def _holds_nodes(node: yaml.Node) -> bool:
    children = node.value if isinstance(node, yaml.MappingNode) else []
    return any(key.value == _MARKER or _holds_nodes(child) for key, child in children)


def _settings(node: yaml.Node, prefix: str, file: Path) -> Iterator[Setting]:
    for key, child, place in _children(node, file):
        if isinstance(child, yaml.MappingNode):
            yield from _settings(child, f"{prefix}{key}.", file)
        else:
            text = child.value if isinstance(child, yaml.ScalarNode) else None
            yield Setting(prefix + key, text, place)
