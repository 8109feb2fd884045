"""`safe-switch routes`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path

from safe_switch.cli import options
from safe_switch.errors import InputError
from safe_switch.files import write_text
from safe_switch.scenario.geojson import route_graph_text


def add_arguments(parser: ArgumentParser) -> None:
    options.add_scenario(parser)
    parser.add_argument(
        "--out", metavar="FILE", type=Path, help="a new file to write (default: standard output)"
    )


def run(arguments: Namespace) -> None:
    text = route_graph_text(options.read_scenario(arguments)).rstrip("\n") + "\n"
    if arguments.out is None:
        print(text, end="")
        return
    path = arguments.out.expanduser()
    if path.exists():  # it may be the graph that was read, with metadata that is not written back
        raise InputError(f"{path} exists already. Remove it, or give another name")
    write_text(path, text)
    print(path)
