"""The driver's speed limit for Nav2's controller, beside that of Nav2's speed filter."""

from __future__ import annotations

from functools import partial
from typing import Any

from nav_msgs.msg import OccupancyGrid

from safe_switch.driver.pose import Pose
from safe_switch.driver.speed_limits import Limit, SpeedZones, lower_limit
from safe_switch.driver.stop_conditions import Feed
from safe_switch.ros.listener import type_name
from safe_switch.ros.nodes import LATCHED_QOS, BaseNode

_TOPIC = "speed_limit"
_OWN = "safe_switch"  # the frame_id by which the driver knows its own messages
_PERCENT, _ABSOLUTE = 1, 2  # the types of a CostmapFilterInfo that are for a speed filter


class SpeedLimitOutput:
    """Hears the limits that others send, and sends the lowest after them. It needs nav2_msgs.

    The filter speaks only when its limit changes. Until it has, its mask tells what it last said.
    """

    def __init__(self, node: BaseNode, max_speed: float, poses: Feed[Pose]) -> None:
        from nav2_msgs.msg import CostmapFilterInfo, SpeedLimit

        self._node, self._max_speed, self._poses = node, max_speed, poses
        self._info_type = CostmapFilterInfo
        self._info_topics: set[str] = set()
        self._masks: Any = None
        self._zones: SpeedZones | None = None
        self._own: float | None = None
        self._heard: Limit | None = None
        self._publisher: Any = node.create_publisher(SpeedLimit, _TOPIC, 10)
        node.create_subscription(SpeedLimit, _TOPIC, self._receive, 10)

    def impose(self, speed: float) -> None:
        self._own = speed
        self._publish()

    def release(self) -> None:
        """Leave the controller with the limit that others gave it."""
        if self._own is not None:
            self._own = None
            self._publish()

    def survey(self) -> None:
        """Find the filter's description, whose topic has no standard name."""
        if self._heard is not None or self._node.count_publishers(self._publisher.topic_name) < 2:
            return
        namespaces = "", self._publisher.topic_name.rpartition("/")[0]
        for topic, types in self._node.get_topic_names_and_types():
            fits = type_name(self._info_type) in types and topic.rpartition("/")[0] in namespaces
            if fits and topic not in self._info_topics:
                self._info_topics.add(topic)
                self._node.create_subscription(self._info_type, topic, self._describe, LATCHED_QOS)
        if self._own is not None and self._zones is not None:
            self._publish()

    def _describe(self, info: Any) -> None:
        if info.type in (_PERCENT, _ABSOLUTE) and info.filter_mask_topic:
            if self._masks is not None:
                self._node.destroy_subscription(self._masks)
            self._masks = self._node.create_subscription(
                OccupancyGrid, info.filter_mask_topic, partial(self._read_mask, info), LATCHED_QOS
            )

    def _read_mask(self, info: Any, mask: Any) -> None:
        corner = mask.info.origin.position
        self._zones = SpeedZones(
            mask.data,
            mask.info.width,
            mask.info.resolution,
            (corner.x, corner.y),
            info.base,
            info.multiplier,
            info.type == _PERCENT,
        )

    def _receive(self, message: Any) -> None:
        if message.header.frame_id != _OWN:
            self._heard = Limit(message.speed_limit, message.percentage)
            self._publish()  # also when released, as that message may have overtaken this one

    def _publish(self) -> None:
        other, pose = self._heard, self._poses.reading
        if other is None and self._zones is not None and pose is not None:
            other = self._zones.at(pose.point)
        speed, percentage = lower_limit(self._own, other or Limit(), self._max_speed)
        message = self._publisher.msg_type(speed_limit=float(speed), percentage=percentage)
        message.header.frame_id = _OWN
        self._publisher.publish(message)
