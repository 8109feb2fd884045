"""The robot's pose in the map frame, and how sure it is, from TF or from topics."""

from __future__ import annotations

from typing import Any

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry

from safe_switch.driver.dead_reckoning import DeadReckoning, is_odometry_frame, read_start_pose
from safe_switch.driver.drive_settings import DriveSettings
from safe_switch.driver.pose import Pose, PoseFusion, standard_deviations
from safe_switch.driver.stop_conditions import StopConditions
from safe_switch.errors import InputError
from safe_switch.ros.listener import Listener
from safe_switch.ros.nodes import BaseNode
from safe_switch.ros.robots.driver_parameters import Wiring
from safe_switch.ros.robots.messages import stamp_of, time_of
from safe_switch.ros.robots.transforms import Transforms

_MESSAGE_TYPES = {
    "odometry": Odometry,
    "pose": PoseStamped,
    "pose_with_covariance": PoseWithCovarianceStamped,
}


def planar(position: Any, rotation: Any) -> Pose | None:
    quaternion = rotation.x, rotation.y, rotation.z, rotation.w
    return Pose.from_quaternion(position.x, position.y, quaternion)


class PoseSource:
    """Keeps the stop conditions supplied with poses, and tells them when the robot is lost."""

    def __init__(
        self, node: BaseNode, wiring: Wiring, settings: DriveSettings, conditions: StopConditions
    ) -> None:
        self._node, self._wiring, self._settings = node, wiring, settings
        self._conditions, self._feed = conditions, conditions.pose
        self.listeners: list[Listener] = []  # without any of which there is no pose
        self._dead_reckoning: DeadReckoning | None = None

    @property
    def why_untrusted(self) -> str | None:
        """Why no promise can rest on the pose, though the robot drives by it."""
        return None if self._dead_reckoning is None else self._dead_reckoning.why_untrusted

    def poll(self) -> None:
        """Called before each tick, for a source that has to be asked."""

    def survey(self) -> None:
        for listener in self.listeners:
            listener.survey()

    def _put(self, pose: Pose, stamp: float, frame: str) -> None:
        """Pass a pose on. One in a frame that drifts is first placed on the map."""
        map_frame = self._wiring.map_frame
        if frame == map_frame and not is_odometry_frame(frame):
            self._feed.put(pose, time_of(stamp, self._node))
            return
        if self._dead_reckoning is None:
            start = read_start_pose(self._wiring.start_pose)
            self._dead_reckoning = DeadReckoning(start, self._settings.odometry_trusted_for)
            self._node.create_subscription(
                PoseWithCovarianceStamped, "initialpose", self._set_pose, 1
            )
        if (located := self._dead_reckoning.locate(pose, stamp)) is not None:
            self._feed.put(located, time_of(stamp, self._node))
        else:
            self._feed.reject(
                "odometry alone does not say where the robot is on the map; give its pose on "
                "initialpose, as RViz's 2D Pose Estimate does, or set the parameter start_pose"
            )

    def _set_pose(self, message: Any) -> None:
        pose = self._read(message)
        if pose is None:
            frame = self._wiring.map_frame
            self._node.get_logger().error(f"initialpose is ignored: it is no pose in '{frame}'")
        elif self._dead_reckoning is not None:
            self._dead_reckoning.set_pose(pose)

    def _judge(self, message: Any) -> None:
        """The verdict on a message's covariance stands until the next one."""
        if hasattr(message.pose, "covariance"):
            self._conditions.lost = self._settings.why_lost(
                *standard_deviations(message.pose.covariance)
            )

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

    def __init__(
        self, node: BaseNode, wiring: Wiring, settings: DriveSettings, conditions: StopConditions
    ) -> None:
        super().__init__(node, wiring, settings, conditions)
        kind = _MESSAGE_TYPES[wiring.pose_source]
        topic = wiring.odom_topic if kind is Odometry else wiring.pose_topic or "pose"
        self.listeners.append(Listener(node, kind, topic, self._receive))

    def _receive(self, message: Any) -> None:
        self._judge(message)
        is_odometry = isinstance(message, Odometry)
        if (pose := self._read(message, in_map=not is_odometry)) is not None:
            frame = message.header.frame_id.lstrip("/") if is_odometry else self._wiring.map_frame
            self._put(pose, stamp_of(message, self._node), frame)


class AmclPose(PoseSource):
    """A localiser that speaks only after motion, with odometry in between."""

    def __init__(
        self, node: BaseNode, wiring: Wiring, settings: DriveSettings, conditions: StopConditions
    ) -> None:
        super().__init__(node, wiring, settings, conditions)
        self._fusion = PoseFusion()
        self._fix_refused = False
        topic = wiring.pose_topic or "amcl_pose"
        self.listeners += [
            Listener(node, PoseWithCovarianceStamped, topic, self._receive_fix, lossless=True),
            Listener(node, Odometry, wiring.odom_topic, self._receive_odometry),
        ]

    def _receive_fix(self, message: Any) -> None:
        self._judge(message)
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
        reach = self._settings.max_dead_reckoning
        if estimate is None:
            if not self._fix_refused:
                self._feed.reject(f"waiting for a fix on {topic}; give the localiser a first pose")
        elif self._fusion.travel > reach:
            self._feed.reject(f"no fix on {topic} for over {reach:g} m; check the localiser")
        else:
            self._feed.put(estimate[0], time_of(estimate[1], self._node))


class TfPose(PoseSource):
    """The latest transform from the base's frame to the map's. The covariance comes on a topic."""

    def __init__(
        self,
        node: BaseNode,
        wiring: Wiring,
        settings: DriveSettings,
        conditions: StopConditions,
        transforms: Transforms,
    ) -> None:
        super().__init__(node, wiring, settings, conditions)
        self._transforms = transforms
        self._covariance = Listener(
            node, PoseWithCovarianceStamped, wiring.covariance_topic, self._judge, lossless=True
        )

    def survey(self) -> None:
        self._covariance.survey()

    def poll(self) -> None:
        found = self._transforms.of_base(self._wiring.map_frame)
        pose = None
        if found is not None:
            pose = planar(found.transform.translation, found.transform.rotation)
        if pose is None:
            self._feed.reject(self._transforms.complaint(self._wiring.map_frame))
        else:
            self._put(pose, stamp_of(found, self._node), self._wiring.map_frame)


def make_pose_source(
    node: BaseNode,
    wiring: Wiring,
    settings: DriveSettings,
    conditions: StopConditions,
    transforms: Transforms | None,
) -> PoseSource:
    """The source that `pose_source` names."""
    choice = wiring.pose_source
    if choice == "auto":
        choice = "amcl" if transforms is None else "tf"
    node.get_logger().info(f"taking the pose from: {choice}")
    if choice != "tf":
        return (AmclPose if choice == "amcl" else TopicPose)(node, wiring, settings, conditions)
    if transforms is None:
        raise InputError(
            "parameter pose_source: tf needs tf2_ros, which cannot be imported; "
            "source a ROS installation, or choose a topic, such as amcl"
        )
    return TfPose(node, wiring, settings, conditions, transforms)
