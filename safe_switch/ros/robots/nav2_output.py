"""The driver's commands as goals for Nav2."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

from action_msgs.msg import GoalStatus
from action_msgs.srv import CancelGoal
from geometry_msgs.msg import PoseStamped
from rclpy.action import ActionClient

from safe_switch.robots.mover import Command
from safe_switch.robots.navigation import Goal, Result
from safe_switch.ros.nodes import BaseNode
from safe_switch.ros.robots.heartbeat import Brake
from safe_switch.ros.robots.messages import pose_message

_ACTION = "navigate_to_pose"
_RESULTS = {
    GoalStatus.STATUS_SUCCEEDED: Result.SUCCEEDED,
    GoalStatus.STATUS_ABORTED: Result.ABORTED,
}


class GoalOutput:
    """Sends each new goal, and stops by cancelling all of Nav2's.

    A cancellation can overtake the goal that it is meant for, so it is sent `repeats` times.
    """

    def __init__(self, node: BaseNode, frame: str, repeats: int) -> None:
        self._node, self._frame, self._repeats = node, frame, repeats
        cancel = f"{node.resolve_topic_name(_ACTION)}/_action/cancel_goal"
        self.brake = Brake(cancel=cancel)
        self._canceller: Any = node.create_client(CancelGoal, cancel)
        self._sender: _ActionSender | _TopicSender
        try:
            self._sender = _ActionSender(node)
        except ImportError:
            node.get_logger().warning(
                "nav2_msgs cannot be imported, so goals go on the topic goal_pose. A goal that "
                "Nav2 rejects or aborts then shows only as a time-out, and no speed limit is sent"
            )
            self._sender = _TopicSender(node)
        self._goal: Goal | None = None
        self._cancels_left = 0

    def describe(self) -> str:
        return f"goals on {self._sender.name}"

    def fault(self) -> str | None:
        """Why a command would not arrive."""
        if not self._sender.heard():
            return f"nobody takes goals on {self._sender.name}; start Nav2"
        if not self._canceller.service_is_ready():
            return f"Nav2's {_ACTION} action is missing, so a goal could not be cancelled"
        return None

    def survey(self) -> None:
        """There is nothing to find out: Nav2 takes one type."""

    def send(self, command: Command, in_charge: bool) -> None:
        goal = command.goal
        if goal is not None and goal is not self._goal:
            self._sender.send(pose_message(self._node, goal.pose, self._frame), goal)
            self._cancels_left = self._repeats
        self._goal = goal
        if command.halt and self._cancels_left > 0:
            self._cancels_left -= 1
            self._sender.withdraw()
            # A request with no goal id and no stamp means every goal. Its answer changes nothing.
            self._canceller.remove_pending_request(self._canceller.call_async(CancelGoal.Request()))


class _ActionSender:
    """Uses the action, and sets each goal's `result`."""

    def __init__(self, node: BaseNode) -> None:
        from nav2_msgs.action import NavigateToPose
        from nav2_msgs.msg import SpeedLimit

        self.name: str = node.resolve_topic_name(_ACTION)
        self._goal_type = NavigateToPose.Goal
        self._client: Any = ActionClient(node, NavigateToPose, _ACTION)
        self._limits: Any = node.create_publisher(SpeedLimit, "speed_limit", 1)
        self._stopped = False

    def heard(self) -> bool:
        return bool(self._client.server_is_ready())

    def send(self, pose: Any, goal: Goal) -> None:
        if goal.speed < math.inf:
            self._limits.publish(self._limits.msg_type(speed_limit=float(goal.speed)))
        self._stopped = False
        answer = self._client.send_goal_async(self._goal_type(pose=pose))
        answer.add_done_callback(partial(self._answered, goal))

    def withdraw(self) -> None:
        self._stopped = True

    def _answered(self, goal: Goal, answer: Any) -> None:
        handle = answer.result()
        if not handle.accepted:
            goal.result = Result.REFUSED
        elif self._stopped:
            handle.cancel_goal_async()  # it was accepted only after the stop
        else:
            handle.get_result_async().add_done_callback(partial(self._ended, goal))

    def _ended(self, goal: Goal, answer: Any) -> None:
        goal.result = _RESULTS.get(answer.result().status, Result.REFUSED)


class _TopicSender:
    """Uses the topic of RViz's goal tool, which needs none of Nav2's types and has no results."""

    def __init__(self, node: BaseNode) -> None:
        # Not latched: an old goal must not move a robot whose Nav2 has just started.
        self._publisher = node.create_publisher(PoseStamped, "goal_pose", 1)
        self.name: str = self._publisher.topic_name

    def heard(self) -> bool:
        return bool(self._publisher.get_subscription_count())

    def send(self, pose: Any, goal: Goal) -> None:
        self._publisher.publish(pose)

    def withdraw(self) -> None:
        """There is no result to wait for."""
