"""TF, where a ROS installation provides it."""

from __future__ import annotations

from typing import Any

from rclpy.time import Time

from safe_switch.ros.nodes import BaseNode
from safe_switch.ros.robots.messages import stamp_now


class Transforms:
    """The latest transforms of the robot's base. Raises `ImportError` without tf2_ros.

    Robots that share one TF tree put their namespace before their frames, so that is tried first.
    """

    def __init__(self, node: BaseNode, base_frame: str) -> None:
        import tf2_ros

        self._node, self._failure = node, tf2_ros.TransformException
        self._buffer = tf2_ros.Buffer()
        self._listener = tf2_ros.TransformListener(self._buffer, node)
        self._prefix = node.get_namespace().strip("/")
        self._bases = [f"{self._prefix}/{base_frame}", base_frame] if self._prefix else [base_frame]
        self._asked = 0.0

    def of_base(self, frame: str) -> Any:
        """The base's `TransformStamped` in a frame, or None. Never waits."""
        return next(filter(None, (self._look_up(frame, base) for base in self._bases)), None)

    def on_base(self, frame: str) -> Any:
        """A frame's `TransformStamped` in the base's, or None."""
        return next(filter(None, (self._look_up(base, frame) for base in self._bases)), None)

    def complaint(self, map_frame: str) -> str:
        """What to tell the user when `of_base` finds nothing."""
        text = (
            f"TF has no transform from '{map_frame}' to '{self._bases[-1]}'; check the localiser, "
            "its first pose, and the frames' names"
        )
        if (topic := self._node.resolve_topic_name("/tf")) != "/tf":
            text += f". It is read from {topic}: launch with global_tf:=true if the robot uses /tf"
        return text

    def _look_up(self, target: str, source: str) -> Any:
        asked, self._asked = self._asked, stamp_now(self._node)
        if self._asked < asked:
            self._buffer.clear()  # or it would take all new transforms for older than it has
        try:
            return self._buffer.lookup_transform(target, source, Time())
        except self._failure:
            return None
