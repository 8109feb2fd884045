"""The node executables. `python -m safe_switch.ros.programs NAME` runs one without colcon.

Each imports its node only when it runs, so that Ctrl-C during the imports ends it quietly too.
"""

from __future__ import annotations

import importlib
import os
import signal
import sys

from safe_switch.errors import SafeSwitchError, import_extra

_NODES = {
    "planner": "planner.planner_node.PlannerNode",
    "grid_robot": "robots.grid_robot_node.GridRobotNode",
    "base_driver": "robots.base_driver_node.BaseDriverNode",
    "base_watchdog": "robots.watchdog_node.WatchdogNode",
    "simulated_base": "robots.simulated_base_node.SimulatedBaseNode",
    "simulated_jobs": "robots.simulated_jobs_node.SimulatedJobsNode",
    "visualiser": "display.visualiser_node.VisualiserNode",
    "web": "web_node.WebNode",
}


def _run(name: str) -> int:
    module, node_class = _NODES[name].rsplit(".", 1)
    # Until the node spins there is nothing to stop or store, and an exception raised in the middle
    # of an import or of rclpy's set-up would come out as a traceback.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: os._exit(0))
    try:
        import_extra("rclpy", "ros")
        from safe_switch.ros.nodes import run_node

        make_node = getattr(importlib.import_module(f"safe_switch.ros.{module}"), node_class)
        run_node(make_node, sys.argv[1:])
    except SafeSwitchError as error:
        print(f"{name}: error: {error}", file=sys.stderr)
        return error.exit_status
    return 0


def planner() -> int:
    return _run("planner")


def grid_robot() -> int:
    return _run("grid_robot")


def base_driver() -> int:
    return _run("base_driver")


def base_watchdog() -> int:
    return _run("base_watchdog")


def simulated_base() -> int:
    return _run("simulated_base")


def simulated_jobs() -> int:
    return _run("simulated_jobs")


def visualiser() -> int:
    return _run("visualiser")


def web() -> int:
    return _run("web")


if __name__ == "__main__":
    if sys.argv[1:2] and sys.argv[1] in _NODES:
        sys.exit(_run(sys.argv.pop(1)))
    sys.exit(f"usage: python -m safe_switch.ros.programs {{{','.join(_NODES)}}} [--ros-args ...]")
