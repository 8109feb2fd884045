"""The planner and the slipping simulator, watched in RViz. See docs/reference/launch.md."""

from typing import Any

from safe_switch.executive.executive import Throttle
from safe_switch.ros.launching.launch_arguments import AUTO_PACE, GRID_SIM, NO_FOLDER
from safe_switch.ros.launching.launcher import Launcher, describe


def start(launcher: Launcher) -> list[Any]:
    values, out = launcher.values, launcher.values["out"] or NO_FOLDER
    launcher.scenario.require_truth()
    # A frozen run begins at the scenario's start, as `safe-switch replay` does.
    resumed = "" if out == NO_FOLDER or values["frozen"] else out
    pace = values["step_rate"]
    if launcher.scenario.orders is not None and pace == AUTO_PACE:
        pace = Throttle(speed_up=values["speed_up"])
    return [
        *launcher.viewers(),
        *launcher.web(),
        launcher.robot(
            "grid_robot", {"seed": values["seed"], "out": resumed, "exit_when_done": False}
        ),
        launcher.planner(out, {**pace._asdict(), "simulated": True}),
    ]


def generate_launch_description() -> Any:
    return describe(GRID_SIM, start)
