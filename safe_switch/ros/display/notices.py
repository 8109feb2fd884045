"""What the visualiser hears besides the planner: why the robot is held, and clicks in RViz."""

from __future__ import annotations

import time
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PointStamped

from safe_switch.model.states import show_state
from safe_switch.ros.nodes import OK, BaseNode
from safe_switch.scenario.scenario import Scenario

_MOTION = ": motion"  # how the name of the driver's entry on /diagnostics ends
_SILENCE, _CLICK_SHOWN = 5.0, 30.0  # seconds


class Notices:
    """Each goes by itself: the driver's when the robot moves again, and a click's after a while."""

    def __init__(self, node: BaseNode, scenario: Scenario) -> None:
        self._node, self._geometry = node, scenario.geometry
        self._held = ""
        self._held_at: float | None = None
        self._click, self._click_at = "", 0.0
        node.create_subscription(DiagnosticArray, "/diagnostics", self._take_diagnostics, 20)
        node.create_subscription(PointStamped, "clicked_point", self._take_click, 5)

    def hindrance(self) -> str:
        """What keeps the robot from moving; empty if nothing does, or if there is no driver."""
        if self._held_at is not None and time.monotonic() - self._held_at > _SILENCE:
            return "Robot: its driver has fallen silent"
        return self._held

    def click(self) -> str:
        return self._click if time.monotonic() - self._click_at < _CLICK_SHOWN else ""

    def _take_diagnostics(self, array: Any) -> None:
        for entry in array.status:
            if entry.name.endswith(_MOTION) and entry.hardware_id == self._node.get_namespace():
                self._held = "" if entry.level == OK else f"Robot: {entry.message}"
                self._held_at = time.monotonic()

    def _take_click(self, message: Any) -> None:
        """Say the point as a scenario would write it."""
        x, y, geometry = message.point.x, message.point.y, self._geometry
        self._click = f"Clicked {{point: [{x:.2f}, {y:.2f}]}}"
        if geometry is not None and abs(x) + abs(y) < float("inf"):
            state = geometry.state_at(x, y)
            where = "in the cell" if geometry.grid else "nearest to"
            self._click += (
                ", in no free cell" if state is None else f", {where} {show_state(state)}"
            )
        self._click_at = time.monotonic()
        self._node.get_logger().info(self._click)
