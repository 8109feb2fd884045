"""The launch files' arguments, and how their text is read: never as YAML, for which 010 is 8."""

from __future__ import annotations

import math
import os
import re
import shlex
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from safe_switch.errors import InputError
from safe_switch.executive.executive import Throttle
from safe_switch.methods.settings import setting_fault
from safe_switch.ros.spelling import misspelling_of
from safe_switch.scenario.entry import suggest

NO_FOLDER = "none"  # `ros2 launch` does not take an empty value
AUTO_PACE = Throttle(step_rate=15.0, watched=5)  # the paper's episodes then take 4 s each
_READ_BY_LAUNCH = (
    *("launch-prefix", "launch-prefix-filter", "emulate_tty", "ros_namespace"),
    *("sigterm_timeout", "sigkill_timeout"),
)


class Argument(NamedTuple):
    """`read` raises a `ValueError` that ends the sentence "name:=value ..."."""

    default: str | None  # None if it must be given
    read: Callable[[str], Any]
    description: str


def _whole(text: str) -> int:
    if not re.fullmatch(r"[-+]?[0-9]{1,30}(\.0*)?", text):
        raise ValueError("must be a whole number")
    if not -(2**63) <= (number := int(text.partition(".")[0])) < 2**63:
        raise ValueError("must fit 64 bits")
    return number


def _count(text: str) -> int:
    if (number := _whole(text)) < 0:
        raise ValueError("must be at least 0")
    return number


def _pace(text: str) -> Throttle:
    if text.lower() == "auto":
        return AUTO_PACE
    try:
        rate = float(text)
    except ValueError:
        rate = math.nan
    if not (rate == 0 or 1e-3 <= rate <= 1e6):
        raise ValueError("must be steps per second, from 0.001 to 1000000, 0 for flat out, or auto")
    return Throttle(rate)


def _speed_up(text: str) -> float:
    try:
        factor = float(text)
    except ValueError:
        factor = math.nan
    if not 0.01 <= factor <= 100:
        raise ValueError("must be times real time, from 0.01 to 100")
    return factor


def _pose(text: str) -> str:
    if text.lower() not in ("true", "amcl"):
        raise ValueError("must be true, for Gazebo's true pose, or amcl")
    return text.lower()


def _flag(text: str) -> bool:
    if text.lower() not in ("true", "false", "1", "0"):
        raise ValueError("must be true or false")
    return text.lower() in ("true", "1")


def _method(text: str) -> str:
    if text and (fault := setting_fault("method", text)):
        raise ValueError(fault.rpartition(", not ")[0])
    return text


def _namespace(text: str) -> str:
    if not re.fullmatch(r"/?([A-Za-z_]\w*(/|$))*", text, re.ASCII):
        raise ValueError(
            "must be names of letters, digits and '_' that begin with no digit, joined by '/'"
        )
    return text.rstrip("/") or text


def _path(text: str) -> str:
    return text and os.path.abspath(os.path.expanduser(text))


def _file(text: str) -> str:
    if text and not os.path.isfile(_path(text)):
        raise ValueError("is not a file")
    return _path(text)


def _folder(text: str) -> str:
    return text if text == NO_FOLDER else _path(text)


def _changes(text: str) -> list[str]:
    try:
        return shlex.split(text)
    except ValueError:
        raise ValueError("has a quote that is not closed, or ends in a backslash") from None


_SHARED = {
    "method": Argument("", _method, "Replaces the scenario's learning.method."),
    "set": Argument("", _changes, "Changes to the scenario: KEY.PATH=VALUE, between spaces."),
    "episodes": Argument("0", _count, "The total to stop at; 0 for the scenario's."),
    "seed": Argument("0", _whole, "The seed of all chance."),
    "frozen": Argument("false", _flag, "Use what 'out' holds; neither explore nor store."),
    "namespace": Argument("", _namespace, "The namespace of every node."),
    "rviz": Argument("true", _flag, "Open RViz, if it is installed and there is a display."),
    "rviz_config": Argument("", _file, "Your own .rviz file, in place of the shipped one."),
    "keep_open": Argument("false", _flag, "Go on showing the run after its last episode."),
    "web": Argument("false", _flag, "Serve the page for orders, and the HTTP API."),
    "web_host": Argument("127.0.0.1", str, "Its address; any but loopback needs a token."),
    "web_port": Argument("8080", _count, "Its TCP port."),
    "web_token_file": Argument("", _path, "The file with the token that its clients must send."),
}
GRID_SIM = {
    "scenario": Argument("pickup_delivery", str, "A scenario file, or a shipped example's name."),
    "step_rate": Argument(
        "auto", _pace, "Steps per second; 0 is flat out; auto slows a few episodes."
    ),
    "speed_up": Argument("10", _speed_up, "With orders and step_rate:=auto, times real time."),
    "out": Argument(NO_FOLDER, _folder, "The folder to store the run in, or to resume."),
    **_SHARED,
}
ROBOT = {
    "scenario": Argument(None, str, "The scenario file, on the robot's map."),
    "params": Argument("", _file, "Your own parameter file for the driver and the planner."),
    "out": Argument("", _folder, "The run's folder, or 'none'; by default one under ROS_HOME."),
    "use_sim_time": Argument("false", _flag, "Take the time from /clock."),
    "global_tf": Argument("false", _flag, "Keep /tf out of the namespace, as a TurtleBot 3 does."),
    "restart": Argument("false", _flag, "Start a node that dies again, with a back-off."),
    "move_after_restart": Argument(
        "false", _flag, "Let a driver that was enabled move on after a restart, with no person."
    ),
    **_SHARED,
}
GAZEBO = {
    "scenario": Argument("courier", str, "A scenario file, or a shipped example's name."),
    "pose": Argument("true", _pose, "Where the pose comes from: true (Gazebo's own), or amcl."),
    "gui": Argument("true", _flag, "Open Gazebo's window, if there is a display."),
    "speed_up": Argument("1", _speed_up, "Times real time, at most."),
    "jobs": Argument("true", _flag, "Answer each job's service with success."),
    "params": Argument("", _file, "Your own parameter file for the driver."),
    "out": GRID_SIM["out"],
    **_SHARED,
}


def check_names(known: Collection[str], given: Sequence[str], included: bool) -> list[str]:
    """Refuse a NAME:=VALUE of the command line that launch would drop in silence.

    It may be meant for a file that has `included` this one. Then a near miss gets a warning.
    """
    warnings = []
    for argument in given:
        name = argument.partition(":=")[0]
        if name in known or name in _READ_BY_LAUNCH:
            continue
        complaint = f"{argument} is no argument of safe_switch's launch. {suggest(name, known)}"
        if not included:
            raise InputError(complaint)
        if misspelling_of(name, known):
            warnings.append(complaint)
    return warnings


def read_arguments(arguments: Mapping[str, Argument], texts: Mapping[str, str]) -> dict[str, Any]:
    values = {}
    for name, argument in arguments.items():
        try:
            values[name] = argument.read(texts[name])
        except ValueError as error:
            raise InputError(f"{name}:={texts[name]} {error}") from None
    return values


def default_folder(scenario_file: str, namespace: str, use_sim_time: bool) -> str:
    """Where a robot's run is stored.

    Simulated time has a folder of its own: episodes in Gazebo are no evidence about the hardware.
    """
    return robot_file(Path(scenario_file).stem, namespace, use_sim_time)


def robot_file(name: str, namespace: str, use_sim_time: bool) -> str:
    """A path under ROS_HOME that belongs to one robot, real or simulated."""
    home = _path(os.environ.get("ROS_HOME") or "~/.ros")
    if use_sim_time:
        name += ".sim_time"
    return str(Path(home, "safe_switch", namespace.strip("/"), name))
