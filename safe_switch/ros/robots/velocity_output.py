"""The driver's commands as velocities on `cmd_vel`."""

from __future__ import annotations

from typing import Any

from geometry_msgs.msg import Twist, TwistStamped

from safe_switch.driver.mover import Command
from safe_switch.driver.steering import Velocity
from safe_switch.ros.listener import type_name
from safe_switch.ros.nodes import BaseNode
from safe_switch.ros.robots.driver_parameters import Wiring
from safe_switch.ros.robots.heartbeat import Brake

_VELOCITY_TYPES = {"twist": Twist, "twist_stamped": TwistStamped}


def velocity_message(node: BaseNode, velocity: Velocity, frame: str | None) -> Any:
    """A `TwistStamped` in a frame, or without one a `Twist`."""
    message = twist = Twist()
    if frame is not None:
        message = TwistStamped(twist=twist)
        message.header.stamp, message.header.frame_id = node.get_clock().now().to_msg(), frame
    twist.linear.x, twist.angular.z = velocity
    return message


class VelocityOutput:
    """Publishes `cmd_vel` in the type that the base subscribes to.

    After `repeats` zeros from a driver that is not `in_charge`, it leaves the topic to others.
    """

    def __init__(self, node: BaseNode, wiring: Wiring, repeats: int) -> None:
        self._node, self._wiring, self._repeats = node, wiring, repeats
        self._topic = node.resolve_topic_name(wiring.cmd_vel_topic)
        self._publisher: Any = None
        self.brake = Brake()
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
        self._publisher.publish(velocity_message(self._node, command.velocity, self.brake.frame))

    def _advertise(self, message_type: type) -> None:
        if self._publisher is not None:
            if self._publisher.msg_type is message_type:
                return
            self._node.destroy_publisher(self._publisher)
        # Reliable matches every subscriber; a depth of 1 never sends an outdated command again.
        self._publisher = self._node.create_publisher(message_type, self._wiring.cmd_vel_topic, 1)
        frame = self._wiring.base_frame if message_type is TwistStamped else None
        self.brake = Brake(topic=self._topic, frame=frame)
