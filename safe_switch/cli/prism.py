"""`safe-switch prism`."""

from __future__ import annotations

from argparse import Namespace

from safe_switch.cli import options
from safe_switch.planning.feasibility import Feasibility
from safe_switch.planning.prism import prism_lines

add_arguments = options.add_scenario


def run(arguments: Namespace) -> None:
    for line in prism_lines(Feasibility(options.read_scenario(arguments).problem).go):
        print(line)
