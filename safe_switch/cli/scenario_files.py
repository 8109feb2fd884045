"""`safe-switch init`, `routes` and `prism`, which write a scenario or a part of one."""

from __future__ import annotations

import json
from argparse import ArgumentParser, Namespace
from importlib.resources import files
from pathlib import Path

from safe_switch.cli import options
from safe_switch.errors import InputError
from safe_switch.files import write_text
from safe_switch.scenario.geojson import route_graph_text
from safe_switch.scenario.schema import json_schema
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
    parser.add_argument(
        "--out", metavar="FILE", type=Path, help="a new file to write (default: standard output)"
    )


def routes_command(arguments: Namespace) -> None:
    text = route_graph_text(options.read_scenario(arguments)).rstrip("\n") + "\n"
    if arguments.out is None:
        print(text, end="")
        return
    path = arguments.out.expanduser()
    if path.exists():  # it may be the graph that was read, with metadata that is not written back
        raise InputError(f"{path} exists already. Remove it, or give another name")
    write_text(path, text)
    print(path)


def prism_arguments(parser: ArgumentParser) -> None:
    options.add_scenario(parser)


def prism_command(arguments: Namespace) -> None:
    for line in prism_lines(Feasibility(options.read_scenario(arguments).problem).go):
        print(line)
