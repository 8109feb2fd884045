"""The parameters on a node's command line, of which ROS drops in silence any that it lacks."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

from safe_switch.errors import InputError
from safe_switch.ros.parameter_file import Section, Setting, read_sections
from safe_switch.ros.spelling import misspelling_of
from safe_switch.scenario.entry import suggest

_READ_BY_ROS = ("qos_overrides.", "start_type_description_service")


class GivenParameters:
    """Reads `-p` and `--params-file`, so that a broken file is refused before ROS sees it."""

    def __init__(self, arguments: Sequence[str]) -> None:
        self._files: list[list[Section]] = []
        self._flags: list[Section] = []
        self._stray: list[str] = []
        for_ros, rest = False, iter(arguments)
        for argument in rest:
            if argument in ("--ros-args", "--"):
                for_ros = argument == "--ros-args"
            elif not for_ros:
                self._stray.append(argument)
            elif argument in ("-p", "--param"):
                self._flags.append(_flag(next(rest, "")))
            elif argument == "--params-file":
                file = Path(next(rest, ""))
                if not file.is_fifo():  # which can be read only once
                    self._files.append(read_sections(file))
        # ROS still takes a bare FROM:=TO as a remapping.
        if unread := [argument for argument in self._stray if ":=" not in argument]:
            raise InputError(
                f"the argument '{unread[0]}' would be ignored. A node takes parameters as "
                "--ros-args -p NAME:=VALUE, or --ros-args --params-file FILE"
            )

    def check(self, node: str, known: Collection[str]) -> list[str]:
        """Refuse what was surely meant for the node of this full name, and would not reach it.

        Return warnings of what may be meant for other nodes.
        """
        for argument in self._stray:
            if argument.partition(":=")[0] in known:
                raise InputError(f"'{argument}' sets no parameter. Write --ros-args -p {argument}")
        warnings = []
        for sections in self._files:
            warnings += _skipped_sections(sections, node, known)
            for section in sections:
                if section.applies_to(node):
                    warnings += _check_section(section, known)
        # A launch file's SetParameter gives the same -p to every node.
        for flag in self._flags:
            for setting in _unknown(flag, known) if flag.applies_to(node) else ():
                if flag.node_name or misspelling_of(setting.name, known):
                    raise InputError(_complaint(setting, known))
                warnings.append(_complaint(setting, known))
        return warnings


def _flag(rule: str) -> Section:
    target, assigns, text = rule.partition(":=")
    if not (target and assigns and text):
        raise InputError(
            f"-p {rule}: write a parameter as -p NAME:=VALUE, and an empty text as NAME:=\"''\""
        )
    node, _, name = target.rpartition(":")
    return Section(f"/{node or '**'}", "", [Setting(name, text, f"-p {target}")])


def _unknown(section: Section, known: Collection[str]) -> Iterator[Setting]:
    for setting in section.settings:
        if setting.name not in known and not setting.name.startswith(_READ_BY_ROS):
            yield setting


def _complaint(setting: Setting, known: Collection[str]) -> str:
    remedy = suggest(setting.name, sorted(known))
    return f"{setting.place}: this node has no parameter '{setting.name}'. {remedy}"


def _check_section(section: Section, known: Collection[str]) -> list[str]:
    unknown = list(_unknown(section, known))
    if section.node_name is None:
        near = [setting for setting in unknown if misspelling_of(setting.name, known)]
        return [_complaint(setting, known) for setting in near]
    complaints = [_complaint(setting, known) for setting in unknown]
    first: dict[str, Setting] = {}
    for setting in section.settings:
        if (earlier := first.setdefault(setting.name, setting)) is not setting:
            complaints.append(
                f"{setting.place}: '{setting.name}' is given twice, first at {earlier.place}. "
                "Keep one"
            )
    if complaints:
        raise InputError("\n".join(complaints))
    return []


def _skipped_sections(sections: list[Section], node: str, known: Collection[str]) -> list[str]:
    """In a file with no section of the node's own, those that look as if they were meant to be."""
    if any(section.node_name and section.applies_to(node) for section in sections):
        return []
    name, warnings = node.rpartition("/")[2], []
    for section in sections:
        fits = any(setting.name in known for setting in section.settings)
        if fits and section.node_name and misspelling_of(section.node_name, [name]):
            complaint = (
                f"{section.place}: the section for {section.nodes} does not apply to the node "
                f"{node}. Did you mean '/**/{name}'?"
            )
            if section.nodes in (f"/{section.node_name}", f"/**/{section.node_name}"):
                raise InputError(complaint)
            warnings.append(complaint)  # it may be another robot's
    return warnings
