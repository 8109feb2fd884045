"""The dock and the battery in ROS: their parameters, topics, services and actions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from action_msgs.msg import GoalStatus
from rclpy.action import ActionClient
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import BatteryState
from std_srvs.srv import Trigger

from safe_switch.errors import InputError
from safe_switch.executive.battery import Battery, BatterySettings
from safe_switch.executive.docking import (
    RUNNING,
    SUCCEEDED,
    DockingBackend,
    DockSensor,
    ManoeuvreResult,
    failed,
)
from safe_switch.mdp.states import State
from safe_switch.ros.nodes import BaseNode
from safe_switch.ros.stoppable import StoppableService
from safe_switch.scenario.scenario import Scenario

_KINDS = ("none", "service", "nav2", "create3")
# A TurtleBot 4 powers off a minute after 12%, and an episode may use up half of the reserve.
_CREATE3_RESERVE = 0.3

_DOCKING_TIME = 90.0  # seconds
_DISCOVERY = 10.0  # seconds to look for a server


class Dock(NamedTuple):
    """What a `ChargingPolicy` needs to know of it."""

    places: Sequence[State]  # at which docking begins; none without a dock
    backend: DockingBackend | None
    battery: Battery | None
    sensor: DockSensor | None
    approach: Sequence[State]
    docking_time: float


def connect_dock(node: BaseNode, scenario: Scenario) -> Dock:
    places = _places(node, scenario, "dock", "The region or place to charge and park at.")
    approach = _places(node, scenario, "dock_approach", "The region or place to come to it from.")
    if approach and (not places or set(approach) & set(places)):
        raise InputError("parameter dock_approach needs the parameter dock, and must lie beside it")
    kind = node.parameter("docking", "none", f"What docks the robot: {', '.join(_KINDS)}.")
    docking, sensor = _connect_docking(node, kind, bool(places))
    usual = BatterySettings(_CREATE3_RESERVE) if kind == "create3" else BatterySettings()
    battery = _connect_battery(node, usual, bool(places))
    seconds = node.parameter(
        "docking_time",
        0.0 if docking is None else _DOCKING_TIME,
        "For orders: the most seconds to get on the dock and off it.",
        0,
    )
    return Dock(places, docking, battery, sensor, approach, seconds)


def _places(node: BaseNode, scenario: Scenario, parameter: str, meaning: str) -> Sequence[State]:
    name = node.parameter(parameter, "", f"{meaning} Empty for none.")
    if not name or name in scenario.regions:
        return scenario.regions.get(name, [])
    if name in scenario.problem.prior.index:
        return [name]
    raise InputError(
        f"parameter {parameter} must name a region or a place of {scenario.name}, not {name!r}. "
        f"The regions are {', '.join(list(scenario.regions)[:20])}"
    )


def _connect_battery(node: BaseNode, usual: BatterySettings, has_dock: bool) -> Battery | None:
    topic = node.topic_parameter("battery_topic", "battery_state", "BatteryState; empty for none.")
    settings = BatterySettings(
        node.parameter("battery_reserve", usual.reserve, "The share to reach the dock with."),
        node.parameter("battery_charged", usual.charged, "The share at which work goes on."),
        node.parameter(
            "battery_first_guess", usual.first_guess, "An episode's share, until it is measured."
        ),
        node.parameter("battery_timeout", usual.timeout, "Seconds that a reading counts.", 0.1),
        node.parameter(
            "battery_runtime", usual.runtime, "For orders: the least seconds of work when full.", 1
        ),
        node.parameter(
            "battery_charge_time", usual.charge_time, "For orders: the most seconds to charge.", 1
        ),
    )
    if not (topic and has_dock):
        return None
    battery = Battery(settings)

    def read(state: Any) -> None:
        level, status, charging = state.percentage, state.power_supply_status, None
        if not level > 0 and state.capacity > 0 and state.charge >= 0:  # it is NaN, or left at 0
            level = state.charge / state.capacity
        if status == BatteryState.POWER_SUPPLY_STATUS_DISCHARGING:
            charging = False
        elif status == BatteryState.POWER_SUPPLY_STATUS_CHARGING and not state.current < 0:
            charging = True
        battery.read(level, node.now(), charging, status == BatteryState.POWER_SUPPLY_STATUS_FULL)

    node.create_subscription(BatteryState, topic, read, qos_profile_sensor_data)
    return battery


def _connect_docking(
    node: BaseNode, kind: str, has_dock: bool
) -> tuple[DockingBackend | None, DockSensor | None]:
    services = [
        node.topic_parameter(f"{verb}_service", verb, f"The Trigger service to {verb}.")
        for verb in ("dock", "undock")
    ]
    dock_id = node.parameter("dock_id", "", "With nav2, the dock's name in its database.")
    if kind not in _KINDS:
        raise InputError(f"parameter docking must be one of {', '.join(_KINDS)}, not {kind!r}")
    if kind == "none":
        return None, None
    for name, value in (("dock", has_dock), ("dock_id", dock_id or kind != "nav2")):
        if not value:
            raise InputError(f"parameter docking is {kind}, which needs the parameter {name} too")
    if kind == "create3":
        return create3_docking(node)
    return nav2_docking(node, dock_id) if kind == "nav2" else ServiceDocking(node, *services), None


class ServiceDocking:
    """Each service answers when its manoeuvre has ended. An empty name means that there is none."""

    def __init__(self, node: BaseNode, dock: str, undock: str) -> None:
        self._node = node
        self._services = {
            docks: StoppableService(node, name) if name else None
            for docks, name in ((True, dock), (False, undock))
        }
        self._service: StoppableService | None = None
        self._answer: Any = None
        self._began = 0.0

    def begin(self, dock: bool) -> None:
        self._service = self._services[dock]
        self._answer = None
        self._began = self._node.now()

    def result(self) -> ManoeuvreResult:
        if self._service is None:
            return SUCCEEDED
        client = self._service.client
        if self._answer is None:
            if not client.service_is_ready():
                return _absence(self._node, self._began, f"the service {client.srv_name}")
            self._answer = client.call_async(Trigger.Request())
        if not self._answer.done():
            return RUNNING
        response = self._answer.result()
        if response.success:
            return SUCCEEDED
        return failed(response.message or "the service gave no reason")

    def cancel(self) -> str | None:
        if self._service is None or self._answer is None:
            return None
        if (obstacle := self._service.cancel()) is None:
            self._service.client.remove_pending_request(self._answer)
        return obstacle


class ActionDocking:
    """Both `actions`, a type and a name, and `make_goal` go by whether the robot is to dock.

    `judge` is given that too, and a goal's status and result. It says how the manoeuvre ended.
    """

    def __init__(
        self,
        node: BaseNode,
        actions: dict[bool, tuple[type, str]],
        make_goal: Callable[[bool], Any],
        judge: Callable[[bool, int, Any], ManoeuvreResult],
    ) -> None:
        self._node, self._actions, self._make_goal, self._judge = node, actions, make_goal, judge
        self._clients: dict[bool, Any] = {
            docks: ActionClient(node, *action) for docks, action in actions.items()
        }
        self._docks, self._began = True, 0.0
        self._handle: Any = None  # both are futures
        self._answer: Any = None

    def begin(self, dock: bool) -> None:
        self._docks = dock
        self._began = self._node.now()
        self._handle = self._answer = None

    def result(self) -> ManoeuvreResult:
        client, name = self._clients[self._docks], self._actions[self._docks][1]
        if self._handle is None:
            if not client.server_is_ready():
                return _absence(self._node, self._began, f"the server of the action {name}")
            self._handle = client.send_goal_async(self._make_goal(self._docks))
        if not self._handle.done():
            return RUNNING
        if not self._handle.result().accepted:
            return failed(f"the server of {name} rejected the goal")
        self._answer = self._answer or self._handle.result().get_result_async()
        if not self._answer.done():
            return RUNNING
        answer = self._answer.result()
        if answer.status == GoalStatus.STATUS_CANCELED:
            return failed("the goal was cancelled")
        return self._judge(self._docks, answer.status, answer.result)

    def cancel(self) -> None:
        def cancel_goal(handle: Any) -> None:
            if handle.result().accepted:
                handle.result().cancel_goal_async()

        if self._handle is not None and self._handle.done():
            cancel_goal(self._handle)
        elif self._handle is not None:
            self._handle.add_done_callback(cancel_goal)


def nav2_docking(node: BaseNode, dock_id: str) -> ActionDocking:
    """By Nav2's docking server."""
    try:
        from nav2_msgs.action import DockRobot, UndockRobot
    except ImportError:
        raise InputError(
            "parameter docking is nav2, which needs the docking actions of nav2_msgs, from "
            "Jazzy on. Install that package, or use docking: service"
        ) from None
    navigator = f"{node.resolve_topic_name('navigate_to_pose')}/_action/status"

    def make_goal(docks: bool) -> Any:
        if not docks:
            return UndockRobot.Goal()
        stages = node.count_publishers(navigator) > 0
        return DockRobot.Goal(dock_id=dock_id, navigate_to_staging_pose=stages)

    actions = {True: (DockRobot, "dock_robot"), False: (UndockRobot, "undock_robot")}
    return ActionDocking(node, actions, make_goal, nav2_result)


def nav2_result(docks: bool, status: int, result: Any) -> ManoeuvreResult:
    """Where there is no need to undock, the server aborts the goal with its default result."""
    needless = not docks and status == GoalStatus.STATUS_ABORTED and result.error_code == 0
    if result.success and (needless or status == GoalStatus.STATUS_SUCCEEDED):
        return SUCCEEDED
    return failed(getattr(result, "error_msg", "") or f"Nav2's code {result.error_code}")


def create3_docking(node: BaseNode) -> tuple[ActionDocking, DockSensor]:
    """By the iRobot Create 3, which is the base of a TurtleBot 4."""
    try:
        from irobot_create_msgs.action import Dock, Undock
        from irobot_create_msgs.msg import DockStatus
    except ImportError:
        raise InputError(
            "parameter docking is create3, which needs irobot_create_msgs, from Humble on. "
            "Install that package, or use docking: service"
        ) from None

    def make_goal(docks: bool) -> Any:
        return Dock.Goal() if docks else Undock.Goal()

    def judge(docks: bool, status: int, result: Any) -> ManoeuvreResult:
        done = status == GoalStatus.STATUS_SUCCEEDED and result.is_docked == docks
        return SUCCEEDED if done else failed("the base gave up")

    def read(status: Any) -> None:
        sensor.read(status.is_docked, node.now())

    sensor = DockSensor()
    node.create_subscription(DockStatus, "dock_status", read, qos_profile_sensor_data)
    actions = {True: (Dock, "dock"), False: (Undock, "undock")}
    return ActionDocking(node, actions, make_goal, judge), sensor


def _absence(node: BaseNode, since: float, server: str) -> ManoeuvreResult:
    return failed(f"{server} is not there") if node.now() - since > _DISCOVERY else RUNNING
