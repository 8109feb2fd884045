"""`safe-switch sim`."""

from __future__ import annotations

from argparse import Namespace
from contextlib import closing

from safe_switch.cli import episodes, options
from safe_switch.errors import import_extra
from safe_switch.runs.session import Session
from safe_switch.runs.store import Setup

add_arguments = episodes.add_learning_arguments


def run(arguments: Namespace) -> None:
    scenario = options.read_scenario(arguments)
    import_extra("rclpy", "ros")
    from safe_switch.ros.launching.two_processes import simulate_over_topics

    total = arguments.episodes or scenario.settings.episodes
    robot_parameters = {
        "scenario": arguments.scenario or "",
        "set": arguments.set or [""],
        "seed": arguments.seed,
        "out": str(arguments.out or ""),
    }
    session = Session(Setup(scenario, arguments.seed, simulated=True), arguments.out)
    with closing(session), episodes.Display(arguments, session, total) as display:
        simulate_over_topics(session, total, robot_parameters, display.show)
