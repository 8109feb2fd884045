"""The shipped RViz file, fitted to a scenario."""

from __future__ import annotations

from copy import deepcopy
from typing import Any

from safe_switch.ros.display.stage import Stage
from safe_switch.scenario.scenario import Scenario

VIEW_PIXELS = 670  # the height of the 3D view in the shipped window, less a margin
_DRIVER_TOPICS = "base_driver/"
_LOCALISER_TOOL = "rviz_default_plugins/SetInitialPose"


def fitted(
    config: dict[str, Any], scenario: Scenario, frame: str, on_robot: bool
) -> dict[str, Any]:
    """A copy that looks at this world. A simulation has no scan to show, nor a localiser to set."""
    config = deepcopy(config)
    manager = config["Visualization Manager"]
    manager["Global Options"]["Fixed Frame"] = frame
    manager["Views"]["Current"].update(Stage(scenario).camera(VIEW_PIXELS))
    if not on_robot:
        manager["Displays"] = [
            display
            for display in manager["Displays"]
            if not display["Topic"]["Value"].startswith(_DRIVER_TOPICS)
        ]
        manager["Tools"] = [tool for tool in manager["Tools"] if tool["Class"] != _LOCALISER_TOOL]
    return config
