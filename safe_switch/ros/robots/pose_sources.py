"""The robot's pose in the map frame, from TF or from topics."""

from __future__ import annotations

import importlib.util
from typing import Any

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.time import Time

from safe_switch.errors import InputError
from safe_switch.robots.pose import Pose, PoseFusion
from safe_switch.robots.stop_conditions import Feed
from safe_switch.ros.listener import Listener
from safe_switch.ros.nodes import BaseNode
from safe_switch.ros.robots.driver_parameters import Wiring

_MESSAGE_TYPES = {
    "odometry": Odometry,
    "pose": PoseStamped,
    "pose_with_covariance": PoseWithCovarianceStamped,
}


def seconds(stamp: Any) -> float:
    return float(stamp.sec + stamp.nanosec * 1e-9)


def stamp_of(message: Any, node: BaseNode) -> float:
    """When a message was measured; now, if its publisher left that out."""
    return seconds(message.header.stamp) or node.get_clock().now().nanoseconds * 1e-9


def planar(position: Any, rotation: Any) -> Pose | None:
    quaternion = rotation.x, rotation.y, rotation.z, rotation.w
    return Pose.from_quaternion(position.x, position.y, quaternion)


class PoseSource:
    """Keeps a feed supplied with poses."""

    def __init__(self, node: BaseNode, wiring: Wiring, feed: Feed[Pose]) -> None:
        self._node, self._wiring, self._feed = node, wiring, feed
        self.listeners: list[Listener] = []

    def poll(self, now: float) -> None:
        """Called before each tick, for a source that has to be asked."""

    def _read(self, message: Any, in_map: bool = True) -> Pose | None:
        """A message's pose. One that cannot be used is refused, which stops the robot."""
        body = getattr(message.pose, "pose", message.pose)
        pose, frame = planar(body.position, body.orientation), message.header.frame_id.lstrip("/")
        if in_map and frame not in ("", self._wiring.map_frame):
            self._feed.reject(
                f"the pose is in the frame '{frame}', not '{self._wiring.map_frame}'; use a "
                f"localiser, or set map_frame to '{frame}' if the map is drawn in that frame"
            )
            return None
        if pose is None:
            self._feed.reject("the pose is not finite, or its quaternion is not a rotation")
        return pose


class TopicPose(PoseSource):
    """One topic that publishes all the time."""

    def __init__(self, node: BaseNode, wiring: Wiring, feed: Feed[Pose]) -> None:
        super().__init__(node, wiring, feed)
        kind = _MESSAGE_TYPES[wiring.pose_source]
        topic = wiring.odom_topic if kind is Odometry else wiring.pose_topic or "pose"
        self.listeners.append(Listener(node, kind, topic, self._receive))

    def _receive(self, message: Any) -> None:
        if (pose := self._read(message)) is not None:
            self._feed.put(pose, stamp_of(message, self._node))


class AmclPose(PoseSource):
    """A localiser that speaks only after motion, with odometry in between."""

    def __init__(self, node: BaseNode, wiring: Wiring, feed: Feed[Pose], reach: float) -> None:
        super().__init__(node, wiring, feed)
        self._fusion, self._reach = PoseFusion(), reach
        self._fix_refused = False
        topic = wiring.pose_topic or "amcl_pose"
        self.listeners += [
            Listener(node, PoseWithCovarianceStamped, topic, self._receive_fix, lossless=True),
            Listener(node, Odometry, wiring.odom_topic, self._receive_odometry),
        ]

    def _receive_fix(self, message: Any) -> None:
        pose = self._read(message)
        self._fix_refused = pose is None
        if pose is None:
            self._fusion.drop_fix()
        else:
            self._fusion.add_fix(pose, stamp_of(message, self._node))

    def _receive_odometry(self, message: Any) -> None:
        if (pose := self._read(message, in_map=False)) is None:
            return
        self._fusion.add_odometry(pose, stamp_of(message, self._node))
        estimate, topic = self._fusion.estimate, self.listeners[0].topic
        if estimate is None:
            if not self._fix_refused:
                self._feed.reject(f"waiting for a fix on {topic}; give the localiser a first pose")
        elif self._fusion.travel > self._reach:
            self._feed.reject(f"no fix on {topic} for over {self._reach:g} m; check the localiser")
        else:
            self._feed.put(*estimate)


class TfPose(PoseSource):
    """The latest transform from the base's frame to the map's."""

    def __init__(self, node: BaseNode, wiring: Wiring, feed: Feed[Pose]) -> None:
        super().__init__(node, wiring, feed)
        try:
            import tf2_ros
        except ImportError as error:
            raise InputError(
                f"parameter pose_source: tf needs tf2_ros, which cannot be imported ({error}); "
                "source a ROS installation, or choose a topic, such as amcl"
            ) from error
        self._failure = tf2_ros.TransformException
        self._buffer = tf2_ros.Buffer()
        self._listener = tf2_ros.TransformListener(self._buffer, node)
        self._polled = 0.0

    def look_up(self, target: str, source: str) -> Any:
        """The latest `TransformStamped`, or None. Never waits."""
        try:
            return self._buffer.lookup_transform(target, source, Time())
        except self._failure:
            return None

    def poll(self, now: float) -> None:
        if now < self._polled:
            self._buffer.clear()  # or it would refuse all new transforms as older than it has
        self._polled = now
        frames = self._wiring.map_frame, self._wiring.base_frame
        found = self.look_up(*frames)
        pose = found and planar(found.transform.translation, found.transform.rotation)
        if pose is None:
            self._feed.reject(
                "TF has no transform from '{}' to '{}'; check the localiser, its first pose, and "
                "the frames' names".format(*frames)
            )
        else:
            self._feed.put(pose, seconds(found.header.stamp))


def make_pose_source(node: BaseNode, wiring: Wiring, feed: Feed[Pose], reach: float) -> PoseSource:
    """The source that `pose_source` names. `reach` is how far odometry alone may carry a fix."""
    choice = wiring.pose_source
    if choice == "auto":
        choice = "tf" if importlib.util.find_spec("tf2_ros") else "amcl"
    node.get_logger().info(f"taking the pose from: {choice}")
    if choice == "amcl":
        return AmclPose(node, wiring, feed, reach)
    return (TfPose if choice == "tf" else TopicPose)(node, wiring, feed)
