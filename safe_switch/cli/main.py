"""Picks the command, and turns errors into one message and an exit status."""

from __future__ import annotations

import argparse
import importlib
import os
import sys
from collections.abc import Sequence

from safe_switch import __version__
from safe_switch.errors import InputError, SafeSwitchError

COMMANDS = {
    "init": "write a commented scenario to start from",
    "draw": "draw a map or a route graph, to read coordinates and node ids off it",
    "check": "say whether a task can be promised, from where not, and what would help",
    "run": "learn in simulation, in one process",
    "sim": "learn in simulation, with planner and robot as two processes on ROS 2 topics",
    "order": "quote, place, cancel and list the orders of a running planner, over ROS 2",
    "serve": "take orders for a simulated robot, on a web page and over HTTP",
    "twtl": "compile a formula, and try it on words",
    "export": "print a stored run as CSV or JSON Lines",
    "report": "write an HTML page about a stored run",
    "replay": "simulate a stored run's policy, with no exploration and no learning",
    "calibrate": "measure from a stored run how often each place slips, and each move's time",
    "routes": "write a scenario's routes as a GeoJSON graph for Nav2's route server",
    "gazebo": "write a scenario's building as a world for Gazebo, in SDF",
    "compare": "compare methods and settings over many seeds",
    "reproduce": "regenerate the paper's evaluation",
    "prism": "write the worst-case model in the PRISM language, for a model checker",
}

# The module here that defines a command's `NAME_arguments(parser)` and `NAME_command(arguments)`.
# Only that of the chosen command is imported, which keeps `--help` quick.
_MODULES = {
    "init": "scenario_files",
    "routes": "scenario_files",
    "prism": "scenario_files",
    "gazebo": "scenario_files",
    "draw": "draw",
    "check": "check",
    "run": "episodes",
    "sim": "episodes",
    "replay": "episodes",
    "order": "order",
    "serve": "serve",
    "twtl": "twtl",
    "export": "stored_runs",
    "report": "stored_runs",
    "calibrate": "calibrate",
    "compare": "studies",
    "reproduce": "studies",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line, and give its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        arguments = _parser(words[0] if words else "").parse_args(words)
        status = arguments.run(arguments)
        sys.stdout.flush()
        return int(status or 0)
    except SafeSwitchError as error:
        return _fail(str(error), error.exit_status)
    except BrokenPipeError:  # as under `| head`; Python would complain again while it exits
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        return _fail(place + (error.strerror or str(error)), InputError.exit_status)
    except KeyboardInterrupt:
        return 130


def _parser(chosen: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="safe-switch",
        description="Learn to collect reward while finishing a timed task with a promised "
        "probability in every episode.",
        epilog="Exit status: 0 done, 2 bad input, 3 the guarantee cannot be shown.",
    )
    parser.add_argument("--version", action="version", version=f"safe-switch {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, purpose in COMMANDS.items():
        # An abbreviation that works today could clash with a later option.
        command = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        if name == chosen:
            module = importlib.import_module(f"safe_switch.cli.{_MODULES[name]}")
            getattr(module, f"{name}_arguments")(command)
            command.set_defaults(run=getattr(module, f"{name}_command"))
    return parser


def _fail(message: str, status: int) -> int:
    print(f"safe-switch: error: {message}", file=sys.stderr)
    return status
