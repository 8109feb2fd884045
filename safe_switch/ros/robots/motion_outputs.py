"""How the driver's commands reach the base: as velocities, or as goals for Nav2."""

from __future__ import annotations

import math
from typing import Any

from action_msgs.srv import CancelGoal
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped

from safe_switch.robots.driver import Command
from safe_switch.robots.pose import Pose
from safe_switch.ros.listener import type_name
from safe_switch.ros.nodes import BaseNode
from safe_switch.ros.robots.driver_parameters import Wiring

_VELOCITY_TYPES = {"twist": Twist, "twist_stamped": TwistStamped}
_CANCEL_SERVICE = "navigate_to_pose/_action/cancel_goal"


class VelocityOutput:
    """Publishes `cmd_vel` in the type that the base subscribes to.

    After `repeats` zeros from a driver that is not `in_charge`, it leaves the topic to others.
    """

    def __init__(self, node: BaseNode, wiring: Wiring, repeats: int) -> None:
        self._node, self._wiring, self._repeats = node, wiring, repeats
        self._topic = node.resolve_topic_name(wiring.cmd_vel_topic)
        self._publisher: Any = None
        self._zeros_left = 0
        self._complaint = f"nobody subscribes to {self._topic}"
        if wiring.cmd_vel_type != "auto":
            self._advertise(_VELOCITY_TYPES[wiring.cmd_vel_type])

    def describe(self) -> str:
        return f"{self._publisher.msg_type.__name__} on {self._topic}"

    def fault(self) -> str | None:
        """Why a command would not arrive."""
        heard = self._publisher is not None and self._publisher.get_subscription_count()
        return None if heard else self._complaint

    def survey(self) -> None:
        """While nobody hears, look at who subscribes."""
        self._complaint = f"nobody subscribes to {self._topic}"
        if self.fault() is None:
            return
        types = {
            found.topic_type for found in self._node.get_subscriptions_info_by_topic(self._topic)
        }
        usable = [kind for kind in _VELOCITY_TYPES.values() if type_name(kind) in types]
        if self._wiring.cmd_vel_type == "auto" and len(usable) == 1:
            self._advertise(usable[0])
        elif types and (self._publisher is None or self._publisher.msg_type not in usable):
            self._complaint = (
                f"the subscribers of {self._topic} expect {' and '.join(sorted(types))}, but "
                f"cmd_vel_type is {self._wiring.cmd_vel_type}; set it to the base's type"
            )

    def send(self, command: Command, in_charge: bool) -> None:
        self._zeros_left = self._repeats if in_charge else self._zeros_left - 1
        if self._publisher is None or self._zeros_left < 0:
            return
        message = twist = self._publisher.msg_type()
        if isinstance(message, TwistStamped):
            message.header.stamp = self._node.get_clock().now().to_msg()
            message.header.frame_id, twist = self._wiring.base_frame, message.twist
        twist.linear.x, twist.angular.z = command.velocity
        self._publisher.publish(message)

    def _advertise(self, message_type: type) -> None:
        if self._publisher is not None:
            if self._publisher.msg_type is message_type:
                return
            self._node.destroy_publisher(self._publisher)
        # Reliable matches every subscriber; a depth of 1 never sends an outdated command again.
        self._publisher = self._node.create_publisher(message_type, self._wiring.cmd_vel_topic, 1)


class GoalOutput:
    """Sends each cell to Nav2 on `goal_pose`, and stops by cancelling all of its goals.

    A cancellation can overtake the goal that it is meant for, so it is sent `repeats` times.
    """

    def __init__(self, node: BaseNode, wiring: Wiring, repeats: int) -> None:
        self._node, self._frame, self._repeats = node, wiring.map_frame, repeats
        # Not latched: an old goal must not move a robot whose Nav2 has just started.
        self._publisher = node.create_publisher(PoseStamped, "goal_pose", 1)
        self._canceller: Any = node.create_client(CancelGoal, _CANCEL_SERVICE)
        self._goal: Pose | None = None
        self._cancels_left = 0
        self._cancellation: Any = None

    def describe(self) -> str:
        return f"goals on {self._publisher.topic_name}"

    def fault(self) -> str | None:
        if not self._publisher.get_subscription_count():
            return f"nobody subscribes to {self._publisher.topic_name}; start Nav2"
        if not self._canceller.service_is_ready():
            return "Nav2's navigate_to_pose action is missing, so a goal could not be cancelled"
        return None

    def survey(self) -> None:
        """There is nothing to find out: Nav2 takes one type."""

    def send(self, command: Command, in_charge: bool) -> None:
        if command.goal is not None and command.goal != self._goal:
            self._publish(command.goal)
            self._cancels_left = self._repeats
        self._goal = command.goal
        if command.halt and self._cancels_left > 0:
            self._cancels_left -= 1
            if self._cancellation is not None and not self._cancellation.done():
                self._canceller.remove_pending_request(self._cancellation)
            # A request with no goal id and no stamp means every goal.
            self._cancellation = self._canceller.call_async(CancelGoal.Request())

    def _publish(self, goal: Pose) -> None:
        message = PoseStamped()
        message.header.stamp = self._node.get_clock().now().to_msg()
        message.header.frame_id = self._frame
        message.pose.position.x, message.pose.position.y = goal.point
        orientation = message.pose.orientation
        orientation.z, orientation.w = math.sin(goal.yaw / 2), math.cos(goal.yaw / 2)
        self._publisher.publish(message)
