"""The arguments that several commands share."""

from __future__ import annotations

import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from safe_switch.scenario.scenario import Scenario


def count(text: str) -> int:
    """A whole number of at least 1."""
    if not text.isdecimal() or int(text) < 1:
        raise ArgumentTypeError(f"must be a whole number of at least 1, not {text!r}")
    return int(text)


def seed(text: str) -> int:
    """A whole number that fits a ROS parameter."""
    if not -(2**63) <= int(text) < 2**63:
        raise ArgumentTypeError(f"must fit 64 bits, which {text} does not")
    return int(text)


def add_scenario(parser: ArgumentParser) -> None:
    parser.add_argument(
        "scenario",
        metavar="SCENARIO",
        nargs="?",
        help="a scenario file, or the name of a shipped example (default: the paper's)",
    )
    parser.add_argument(
        "--set",
        metavar="KEY.PATH=VALUE",
        action="append",
        default=[],
        help="change a key of the scenario; may be repeated",
    )


def read_scenario(arguments: Namespace) -> Scenario:
    """Load what `add_scenario` asked for, and pass on the reader's notes."""
    from safe_switch.scenario.load import load_scenario

    scenario = load_scenario(arguments.scenario, arguments.set)
    for text in scenario.notes:
        note(text)
    return scenario


def add_stored_run(parser: ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", type=Path, help="the folder given to --out")


def add_json(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print only JSON on standard output")


def add_plot(parser: ArgumentParser, subject: str) -> None:
    parser.add_argument("--plot", metavar="FILE", type=_picture_path, help=f"draw {subject}")


def note(text: str) -> None:
    print(f"note: {text}", file=sys.stderr)


def _picture_path(text: str) -> Path:
    from safe_switch.reports.pictures import require_picture_path

    require_picture_path(Path(text))
    return Path(text)
