"""`safe-switch init`."""

from __future__ import annotations

import json
from argparse import ArgumentParser, Namespace
from importlib.resources import files
from pathlib import Path

from safe_switch.errors import InputError
from safe_switch.files import write_text
from safe_switch.scenario.schema import json_schema


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        nargs="?",
        type=Path,
        default=Path("scenario.yaml"),
        help="(default: scenario.yaml); scenario.schema.json, for editors, goes beside it",
    )


def run(arguments: Namespace) -> None:
    path = arguments.file
    if path.exists():
        raise InputError(f"{path} exists already; give another name, or move it away")
    write_text(path, (files("safe_switch") / "examples" / "starter.yaml").read_text("utf-8"))
    schema = json.dumps(json_schema(), indent=2) + "\n"
    write_text(path.with_name("scenario.schema.json"), schema)
    print(f"Wrote {path}. Edit it, then: safe-switch check {path}")
