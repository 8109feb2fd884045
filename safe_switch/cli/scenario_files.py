"""`safe-switch init`, `routes`, `prism` and `gazebo`, which write a scenario or a part of one."""

from __future__ import annotations

import json
import math
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from importlib.resources import files
from pathlib import Path

from safe_switch.cli import options
from safe_switch.driver.drive_settings import DriveSettings
from safe_switch.errors import InputError
from safe_switch.files import write_text
from safe_switch.scenario.geojson import route_graph_text
from safe_switch.scenario.schema import json_schema
from safe_switch.sim.gazebo_robot import robot_sdf
from safe_switch.sim.gazebo_world import STEP, start_pose, walls, world_sdf
from safe_switch.synthesis.feasibility import Feasibility
from safe_switch.synthesis.prism import prism_lines


def init_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        nargs="?",
        type=Path,
        default=Path("scenario.yaml"),
        help="(default: scenario.yaml); scenario.schema.json, for editors, goes beside it",
    )


def init_command(arguments: Namespace) -> None:
    path = arguments.file
    if path.exists():
        raise InputError(f"{path} exists already; give another name, or move it away")
    write_text(path, (files("safe_switch") / "examples" / "starter.yaml").read_text("utf-8"))
    schema = json.dumps(json_schema(), indent=2) + "\n"
    write_text(path.with_name("scenario.schema.json"), schema)
    print(f"Wrote {path}. Edit it, then: safe-switch check {path}")


def routes_arguments(parser: ArgumentParser) -> None:
    options.add_scenario(parser)
    _add_out(parser)


def routes_command(arguments: Namespace) -> None:
    text = route_graph_text(options.read_scenario(arguments)).rstrip("\n") + "\n"
    _write_out(arguments, text)


def prism_arguments(parser: ArgumentParser) -> None:
    options.add_scenario(parser)


def prism_command(arguments: Namespace) -> None:
    problem = options.read_scenario(arguments).require_task().problem
    for line in prism_lines(Feasibility(problem).go):
        print(line)


def gazebo_arguments(parser: ArgumentParser) -> None:
    options.add_scenario(parser)
    parser.add_argument(
        "--robot", action="store_true", help="add the robot of gazebo.launch.py, at the start"
    )
    parser.add_argument(
        "--step",
        metavar="SECONDS",
        type=_step,
        default=STEP,
        help=f"the physics step, which is also the period of /clock (default: {STEP})",
    )
    _add_out(parser)


def gazebo_command(arguments: Namespace) -> None:
    scenario = options.read_scenario(arguments)
    start = start_pose(scenario.geometry, scenario.problem.start)
    boxes = walls(scenario.occupancy, scenario.grid)
    if not boxes:
        options.note("the scenario has no map with walls, so the world is a bare floor")
    models = [robot_sdf(start, DriveSettings().body_radius)] if arguments.robot else []
    _write_out(arguments, world_sdf(boxes, models, arguments.step))
    if not arguments.robot:
        options.note(f"spawn your robot at the start, x = {start.x:g} and y = {start.y:g}")


def _step(text: str) -> float:
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    if not 1e-5 <= seconds <= 0.05:
        raise ArgumentTypeError(f"must be seconds, from 0.00001 to 0.05, not {text!r}")
    return seconds


def _add_out(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--out", metavar="FILE", type=Path, help="a new file to write (default: standard output)"
    )


def _write_out(arguments: Namespace, text: str) -> None:
    if arguments.out is None:
        print(text, end="")
        return
    path = arguments.out.expanduser()
    if path.exists():  # it may hold the user's own work, such as a graph's metadata
        raise InputError(f"{path} exists already. Remove it, or give another name")
    write_text(path, text)
    print(path)
