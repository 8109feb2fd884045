"""The driver's commands as goals for Nav2."""

from __future__ import annotations

from functools import partial
from typing import Any

from action_msgs.msg import GoalStatus
from action_msgs.srv import CancelGoal
from geometry_msgs.msg import PoseStamped
from lifecycle_msgs.msg import State
from lifecycle_msgs.srv import GetState
from rclpy.action import ActionClient

from safe_switch.driver.mover import Command
from safe_switch.driver.navigation import Goal, GoalResult
from safe_switch.driver.pose import Pose
from safe_switch.driver.stop_conditions import Feed
from safe_switch.ros.nodes import BaseNode
from safe_switch.ros.robots.heartbeat import Brake
from safe_switch.ros.robots.messages import pose_message
from safe_switch.ros.robots.nav2_speed_limit import SpeedLimitOutput

_ACTION = "navigate_to_pose"
_NAVIGATOR = "bt_navigator"
_STATE_DRIVER_TIMEOUT = 10  # surveys, after which a question about the state is asked anew


class GoalOutput:
    """Sends each new goal, and stops by cancelling all of Nav2's.

    A cancellation can overtake the goal that it is meant for, so it is sent `repeats` times.
    """

    def __init__(
        self, node: BaseNode, frame: str, repeats: int, max_speed: float, poses: Feed[Pose]
    ) -> None:
        self._node, self._frame, self._repeats = node, frame, repeats
        cancel = f"{node.resolve_topic_name(_ACTION)}/_action/cancel_goal"
        self.brake = Brake(cancel=cancel)
        self._canceller: Any = node.create_client(CancelGoal, cancel)
        self._lifecycle = _Lifecycle(node, cancel.rsplit("/", 3)[0] + f"/{_NAVIGATOR}")
        self._sender: _ActionSender | _TopicSender
        self._limit: SpeedLimitOutput | None = None
        try:
            self._sender = _ActionSender(node)
            self._limit = SpeedLimitOutput(node, max_speed, poses)
        except ImportError:
            node.get_logger().warning(
                "nav2_msgs cannot be imported, so goals go on the topic goal_pose. A goal that "
                "Nav2 rejects or aborts then shows only as a time-out, and no speed limit is sent"
            )
            self._sender = _TopicSender(node)
        self._goal: Goal | None = None
        self._cancels_left = self._idle = 0

    def describe(self) -> str:
        return f"goals on {self._sender.name}"

    def fault(self) -> str | None:
        """Why a command would not arrive."""
        if not self._sender.heard():
            return f"nobody takes goals on {self._sender.name}; start Nav2"
        if not self._canceller.service_is_ready():
            return f"Nav2's {_ACTION} action is missing, so a goal could not be cancelled"
        return self._lifecycle.fault()

    def survey(self) -> None:
        self._lifecycle.survey()
        if self._limit is not None:
            self._limit.survey()

    def release(self) -> None:
        """Leave Nav2 with the speed limit that others gave it."""
        if self._limit is not None:
            self._limit.release()

    def send(self, command: Command, in_charge: bool) -> None:
        goal = command.goal
        if goal is not None and goal is not self._goal:
            if self._limit is not None:
                self._limit.impose(goal.speed)
            self._sender.send(pose_message(self._node, goal.pose, self._frame), goal)
            self._cancels_left = self._repeats
        self._goal = goal
        self._idle = self._idle + 1 if goal is None else 0
        if self._idle > self._repeats:  # not sooner, since the robot may still be braking
            self.release()
        if command.halt and self._cancels_left > 0:
            self._cancels_left -= 1
            self._sender.withdraw()
            # A request with no goal id and no stamp means every goal. Its answer changes nothing.
            self._canceller.remove_pending_request(self._canceller.call_async(CancelGoal.Request()))


class _Lifecycle:
    """The state of Nav2's navigator, whose action is there as soon as it is configured.

    A navigator of another name is not asked, and shows that it is inactive by rejecting goals.
    """

    def __init__(self, node: BaseNode, name: str) -> None:
        self._name = name
        self._client: Any = node.create_client(GetState, f"{name}/get_state")
        self._state: Any = None
        self._question: Any = None
        self._waited = 0

    def fault(self) -> str | None:
        if not self._client.service_is_ready():
            return None
        if self._state is None:
            return f"waiting for {self._name} to say that it is active"
        if self._state.id != State.PRIMARY_STATE_ACTIVE:
            return (
                f"{self._name} is {self._state.label}, not active; give Nav2 a first pose, "
                "or start it up through its lifecycle manager"
            )
        return None

    def survey(self) -> None:
        if self._question is not None and not self._question.done():
            self._waited += 1
            if self._waited < _STATE_DRIVER_TIMEOUT:
                return
            self._client.remove_pending_request(self._question)
        self._question, self._waited = None, 0
        if self._client.service_is_ready():
            self._question = self._client.call_async(GetState.Request())
            self._question.add_done_callback(self._answered)
        else:
            self._state = None

    def _answered(self, answer: Any) -> None:
        if answer.result() is not None:
            self._state = answer.result().current_state


class _ActionSender:
    """Uses the action, and sets each goal's `result`."""

    def __init__(self, node: BaseNode) -> None:
        from nav2_msgs.action import NavigateToPose

        self.name: str = node.resolve_topic_name(_ACTION)
        self._goal_type = NavigateToPose.Goal
        self._client: Any = ActionClient(node, NavigateToPose, _ACTION)
        self._stopped = False

    def heard(self) -> bool:
        return bool(self._client.server_is_ready())

    def send(self, pose: Any, goal: Goal) -> None:
        self._stopped = False
        answer = self._client.send_goal_async(self._goal_type(pose=pose))
        answer.add_done_callback(partial(self._answered, goal))

    def withdraw(self) -> None:
        self._stopped = True

    def _answered(self, goal: Goal, answer: Any) -> None:
        handle = answer.result()
        if not handle.accepted:
            goal.reject()
        elif self._stopped:
            handle.cancel_goal_async()  # it was accepted only after the stop
        else:
            handle.get_result_async().add_done_callback(partial(self._ended, goal))

    def _ended(self, goal: Goal, answer: Any) -> None:
        status = answer.result().status
        if status == GoalStatus.STATUS_SUCCEEDED:
            goal.result = GoalResult.SUCCEEDED
        elif status == GoalStatus.STATUS_CANCELED:
            goal.result = GoalResult.CANCELLED
        else:
            goal.abort(getattr(answer.result().result, "error_code", None))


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
