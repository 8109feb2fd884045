"""The planner's parameters for looking after the robot, and the battery and dock that they name."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import BatteryState
from std_srvs.srv import Trigger

from safe_switch.errors import InputError
from safe_switch.model.states import State
from safe_switch.ros.nodes import BaseNode
from safe_switch.runs.battery import Battery, BatterySettings
from safe_switch.runs.berth import Docking
from safe_switch.scenario.scenario import Scenario

_DISCOVERY = 10.0  # seconds to look for a server


def dock_parameter(node: BaseNode, scenario: Scenario) -> Sequence[State]:
    """The places at which docking begins; none without a dock."""
    name = node.parameter("dock", "", "The region or place to charge and park at; empty for none.")
    if not name or name in scenario.regions:
        return scenario.regions.get(name, [])
    if name in scenario.problem.prior.index:
        return [name]
    raise InputError(
        f"parameter dock must name a region or a place of {scenario.name}, not {name!r}. "
        f"The regions are {', '.join(list(scenario.regions)[:20])}"
    )


def connect_battery(node: BaseNode, has_dock: bool) -> Battery | None:
    usual = BatterySettings()
    topic = node.topic_parameter("battery_topic", "battery_state", "BatteryState; empty for none.")
    settings = BatterySettings(
        node.parameter("battery_reserve", usual.reserve, "The share to reach the dock with."),
        node.parameter("battery_charged", usual.charged, "The share at which work goes on."),
        node.parameter(
            "battery_first_guess", usual.first_guess, "An episode's share, until it is measured."
        ),
        node.parameter("battery_timeout", usual.timeout, "Seconds that a reading counts.", 0.1),
    )
    if not (topic and has_dock):
        return None
    battery = Battery(settings)

    def read(state: Any) -> None:
        level, status = state.percentage, state.power_supply_status
        if math.isnan(level) and state.capacity > 0:
            level = state.charge / state.capacity
        charging = status == BatteryState.POWER_SUPPLY_STATUS_CHARGING
        battery.read(level, node.now(), charging, status == BatteryState.POWER_SUPPLY_STATUS_FULL)

    node.create_subscription(BatteryState, topic, read, qos_profile_sensor_data)
    return battery


def connect_docking(node: BaseNode, has_dock: bool) -> Docking | None:
    kind = node.parameter("docking", "none", "What docks the robot: none, service or nav2.")
    services = [
        node.topic_parameter(f"{verb}_service", verb, f"The Trigger service to {verb}.")
        for verb in ("dock", "undock")
    ]
    dock_id = node.parameter("dock_id", "", "With nav2, the dock's name in its database.")
    if kind not in ("none", "service", "nav2"):
        raise InputError(f"parameter docking must be one of none, service, nav2, not {kind!r}")
    if kind == "none":
        return None
    for name, value in (("dock", has_dock), ("dock_id", dock_id or kind != "nav2")):
        if not value:
            raise InputError(f"parameter docking is {kind}, which needs the parameter {name} too")
    return _Nav2Docking(node, dock_id) if kind == "nav2" else _ServiceDocking(node, *services)


class _ServiceDocking:
    """Each service answers when its manoeuvre has ended. An empty name means that there is none."""

    def __init__(self, node: BaseNode, dock: str, undock: str) -> None:
        self._node = node
        self._clients: dict[bool, Any] = {
            docks: node.create_client(Trigger, name) if name else None
            for docks, name in ((True, dock), (False, undock))
        }
        self._client: Any = None
        self._answer: Any = None
        self._began = 0.0

    def begin(self, dock: bool) -> None:
        self._client, self._answer, self._began = self._clients[dock], None, self._node.now()

    def result(self) -> str | None:
        if self._client is None:
            return ""
        if self._answer is None:
            if not self._client.service_is_ready():
                return _absence(self._node, self._began, f"the service {self._client.srv_name}")
            self._answer = self._client.call_async(Trigger.Request())
        if not self._answer.done():
            return None
        response = self._answer.result()
        return "" if response.success else response.message or "the service gave no reason"

    def cancel(self) -> None:
        if self._answer is not None:
            self._client.remove_pending_request(self._answer)


class _Nav2Docking:
    """The actions of Nav2's docking server."""

    def __init__(self, node: BaseNode, dock_id: str) -> None:
        try:
            from nav2_msgs.action import DockRobot, UndockRobot
        except ImportError:
            raise InputError(
                "parameter docking is nav2, which needs the docking actions of nav2_msgs, from "
                "Jazzy on. Install that package, or use docking: service"
            ) from None
        from rclpy.action import ActionClient

        self._node = node
        self._actions: dict[bool, tuple[Any, Any]] = {
            True: (ActionClient(node, DockRobot, "dock_robot"), DockRobot.Goal(dock_id=dock_id)),
            False: (ActionClient(node, UndockRobot, "undock_robot"), UndockRobot.Goal()),
        }
        self._docks, self._began = True, 0.0
        self._handle: Any = None  # both are futures
        self._answer: Any = None

    def begin(self, dock: bool) -> None:
        self._docks, self._began, self._handle, self._answer = dock, self._node.now(), None, None

    def result(self) -> str | None:
        client, goal = self._actions[self._docks]
        if self._handle is None:
            if not client.server_is_ready():
                return _absence(self._node, self._began, "Nav2's docking server")
            self._handle = client.send_goal_async(goal)
        if not self._handle.done():
            return None
        if not self._handle.result().accepted:
            return "Nav2 rejected the goal"
        self._answer = self._answer or self._handle.result().get_result_async()
        if not self._answer.done():
            return None
        from action_msgs.msg import GoalStatus

        answer = self._answer.result()
        if answer.status == GoalStatus.STATUS_SUCCEEDED and answer.result.success:
            return ""
        return getattr(answer.result, "error_msg", "") or f"Nav2's code {answer.result.error_code}"

    def cancel(self) -> None:
        def cancel_goal(handle: Any) -> None:
            if handle.result().accepted:
                handle.result().cancel_goal_async()

        if self._handle is not None and self._handle.done():
            cancel_goal(self._handle)
        elif self._handle is not None:
            self._handle.add_done_callback(cancel_goal)


def _absence(node: BaseNode, since: float, server: str) -> str | None:
    return f"{server} is not there" if node.now() - since > _DISCOVERY else None
