"""Nav2's keep-out mask, as the way to close and open areas while the run goes on."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from nav_msgs.msg import OccupancyGrid
from rclpy.qos import QoSProfile

from safe_switch.errors import InputError
from safe_switch.model.places.geometry import Geometry
from safe_switch.model.states import State
from safe_switch.ros.nodes import LATCHED_QOS, BaseNode
from safe_switch.runs.closed_area import closed_states

_LETHAL = 100  # Nav2 only adds a cost for lower values
_DELIVERY = 3.0  # seconds that the mask of a publisher that is already there may take


class KeepOutMask:
    """Calls `on_change` with all the closed states, since each mask replaces the one before."""

    def __init__(
        self,
        node: BaseNode,
        geometry: Geometry | None,
        on_change: Callable[[Sequence[State]], None],
    ) -> None:
        topic = node.topic_parameter(
            "keepout_topic", "keepout_filter_mask", "OccupancyGrid: 100 closes; empty for none."
        )
        self._required = node.parameter("keepout_required", False, "Stand until a mask has come.")
        self._frame = node.parameter("map_frame", "map", "The frame of the scenario and the mask.")
        if self._required and not topic:
            raise InputError("parameter keepout_required needs a keepout_topic")
        self._node, self._geometry, self._on_change = node, geometry, on_change
        self._closed: list[State] | None = None
        self._due = time.monotonic() + _DELIVERY if topic else 0.0
        self.fault: str | None = None  # of the latest mask, which was then not applied
        self.topic = node.resolve_topic_name(topic) if topic else ""
        # A map server latches its mask, while a script may not.
        for qos in (LATCHED_QOS, QoSProfile(depth=1)) if topic else ():
            node.create_quiet_subscription(OccupancyGrid, topic, self._receive, qos)

    @property
    def awaited(self) -> bool:
        """Whether the robot must stand, since a first mask is yet to come."""
        if self._closed is not None:
            return False
        return self._required or (
            time.monotonic() < self._due and self._node.count_publishers(self.topic) > 0
        )

    def _receive(self, mask: Any) -> None:
        try:
            closed = self._read(mask)
        except InputError as error:
            self.fault = f"the keep-out mask is not applied: {error}"
            self._node.get_logger().error(self.fault)
            return
        self.fault = None
        if closed != self._closed:
            self._closed = closed
            self._on_change(closed)

    def _read(self, mask: Any) -> list[State]:
        info, frame, corner = mask.info, mask.header.frame_id.lstrip("/"), mask.info.origin.position
        if len(mask.data) != info.width * info.height:
            raise InputError(
                f"it has {len(mask.data)} values for {info.width} × {info.height} cells"
            )
        closed = np.asarray(mask.data).reshape(info.height, info.width) >= _LETHAL
        if not closed.any():
            return []
        if self._geometry is None or not self._geometry.to_scale:
            raise InputError("this scenario does not say where its places are")
        if frame not in ("", self._frame):
            raise InputError(f"it is in the frame '{frame}', not in map_frame '{self._frame}'")
        if not (1e-4 < info.resolution < math.inf and math.isfinite(corner.x + corner.y)):
            raise InputError("its resolution must be above 0.0001, and its origin finite")
        # Nav2 ignores the origin's yaw, too.
        return closed_states(self._geometry, closed, info.resolution, (corner.x, corner.y))
