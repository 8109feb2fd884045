"""The services and actions that get a robot on and off its dock."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from action_msgs.msg import GoalStatus
from rclpy.action import ActionClient
from rclpy.qos import qos_profile_sensor_data
from std_srvs.srv import Trigger

from safe_switch.errors import InputError
from safe_switch.ros.nodes import BaseNode
from safe_switch.ros.stoppable import StoppableService
from safe_switch.runs.docking import RUNNING, SUCCEEDED, DockSensor, ManoeuvreResult, failed

_DISCOVERY = 10.0  # seconds to look for a server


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
