"""The `base_watchdog` node: a command time-out for a base that has none."""

from __future__ import annotations

import time
from typing import Any

from action_msgs.srv import CancelGoal
from rclpy.exceptions import NameValidationException
from std_msgs.msg import String

from safe_switch.driver.steering import Velocity
from safe_switch.ros.nodes import ERROR, OK, BaseNode, throttled
from safe_switch.ros.robots.heartbeat import HEARTBEAT_QOS, HEARTBEAT_TOPIC, Brake, Heartbeat
from safe_switch.ros.robots.velocity_output import velocity_message

_SILENCE = 0.3  # seconds: three ticks at the slowest control_rate
_PERIOD = 0.04  # seconds between looks
_STOPS = 25  # that are sent, a look apart; then the topic is left to a joystick
_LAST_STOPS = 3


class WatchdogNode(BaseNode):
    """Stops the base when a driver that was driving it falls silent.

    It is a process of its own, as a driver that is killed or hangs can do nothing.
    """

    def __init__(self) -> None:
        super().__init__("base_watchdog")
        self._brake = Brake()
        self._publisher: Any = None
        self._canceller: Any = None
        self._heard = 0.0
        self._stops_left = 0
        self._overdue = self._tripped = False
        self.create_subscription(String, HEARTBEAT_TOPIC, self._receive, HEARTBEAT_QOS)
        self.create_timer(_PERIOD, self._look)
        self.create_wall_timer(1.0, self._report)

    def close(self) -> None:
        """A launch ends this node as soon as the driver dies, maybe before its silence shows."""
        for _ in range(min(self._stops_left, _LAST_STOPS)):
            self._stop()
            time.sleep(_PERIOD)

    def _receive(self, message: Any) -> None:
        if (beat := Heartbeat.decode(message.data)) is None:
            return
        try:
            if beat.brake != self._brake:
                self._connect(beat.brake)
        except NameValidationException:
            return
        self._heard, self._overdue, self._tripped = self.now(), False, False
        self._stops_left = _STOPS if beat.driving else 0

    def _connect(self, brake: Brake) -> None:
        """Beforehand, since finding the base can take longer than a stop may."""
        if self._publisher is not None:
            self.destroy_publisher(self._publisher)
        if self._canceller is not None:
            self.destroy_client(self._canceller)
        self._brake, self._publisher, self._canceller = Brake(), None, None
        if brake.topic:
            kind = type(velocity_message(self, Velocity(), brake.frame))
            self._publisher = self.create_publisher(kind, brake.topic, 1)
        if brake.cancel:
            self._canceller = self.create_client(CancelGoal, brake.cancel)
        self._brake = brake

    def _look(self) -> None:
        # It takes two looks, since after a pause of this process a heartbeat may be waiting.
        overdue, self._overdue = self._overdue, abs(self.now() - self._heard) > _SILENCE
        if overdue and self._overdue and self._stops_left:
            self._stop()
            if not self._tripped:
                self._tripped = True
                self.get_logger().error("the driver fell silent; stopping the base", **throttled())
                self._report()

    def _stop(self) -> None:
        self._stops_left -= 1
        if self._publisher is not None:
            self._publisher.publish(velocity_message(self, Velocity(), self._brake.frame))
        if self._canceller is not None:
            # A request with no goal id and no stamp means every goal. Its answer changes nothing.
            self._canceller.remove_pending_request(self._canceller.call_async(CancelGoal.Request()))

    def _report(self) -> None:
        if self._tripped:
            self.diagnose({"driver": (ERROR, "the driver fell silent; the base was stopped", {})})
        else:
            watching = "waiting for a driver" if self._brake == Brake() else "watching the driver"
            self.diagnose({"driver": (OK, watching, {})})
