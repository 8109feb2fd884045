"""Nav2's keep-out mask, as the way to close and open areas while the run goes on."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from nav_msgs.msg import OccupancyGrid
from rclpy.qos import QoSProfile

from safe_switch.errors import InputError
from safe_switch.ros.nodes import LATCHED_QOS, BaseNode
from safe_switch.world.mask import Mask

KEEP_OUT_TOPIC = "keepout_filter_mask"
_LETHAL = 100  # Nav2 only adds a cost for lower values
_DELIVERY = 3.0  # seconds that the mask of a publisher that is already there may take


class KeepOutMask:
    """Gives `on_change` each new mask, which replaces the one before; None if it closes nothing.

    `on_change` may refuse it with an `InputError`.
    """

    def __init__(
        self,
        node: BaseNode,
        topic: str,
        frame: str,
        on_change: Callable[[Mask | None], None],
        required: bool = False,
    ) -> None:
        if required and not topic:
            raise InputError("parameter keepout_required needs a keepout_topic")
        self._node, self._frame, self._on_change, self._required = node, frame, on_change, required
        self._applied: Any = None  # the content of that message
        self._due = time.monotonic() + _DELIVERY if topic else 0.0
        self.fault: str | None = None  # of the latest mask, which was then not applied
        self.topic = node.resolve_topic_name(topic) if topic else ""
        # A map server latches its mask, while a script may not.
        for qos in (LATCHED_QOS, QoSProfile(depth=1)) if topic else ():
            node.create_quiet_subscription(OccupancyGrid, topic, self._receive, qos)

    @property
    def awaited(self) -> bool:
        """Whether the robot must stand, since a first mask is yet to come."""
        if self._applied is not None:
            return False
        return self._required or (
            time.monotonic() < self._due and self._node.count_publishers(self.topic) > 0
        )

    def _receive(self, message: Any) -> None:
        info = message.info
        content = message.header.frame_id, info.width, info.resolution, info.origin, message.data
        try:
            if content != self._applied:
                self._on_change(self._read(message))
            self._applied, self.fault = content, None
        except InputError as error:
            self.fault = f"the keep-out mask is not applied: {error}"
            self._node.get_logger().error(self.fault)

    def _read(self, message: Any) -> Mask | None:
        info, frame = message.info, message.header.frame_id.lstrip("/")
        corner = info.origin.position  # Nav2 ignores the origin's yaw, too
        if len(message.data) != info.width * info.height:
            raise InputError(
                f"it has {len(message.data)} values for {info.width} × {info.height} cells"
            )
        pixels = np.asarray(message.data).reshape(info.height, info.width) >= _LETHAL
        if not pixels.any():
            return None
        if frame not in ("", self._frame):
            raise InputError(f"it is in the frame '{frame}', not in map_frame '{self._frame}'")
        if not (1e-4 < info.resolution < math.inf and math.isfinite(corner.x + corner.y)):
            raise InputError("its resolution must be above 0.0001, and its origin finite")
        return Mask(pixels, info.resolution, (corner.x, corner.y))
