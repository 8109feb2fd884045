"""What the driver tells its watchdog at every tick. The content is internal and may change."""

from __future__ import annotations

import json
from typing import NamedTuple

from rclpy.qos import QoSProfile, ReliabilityPolicy

HEARTBEAT_TOPIC = "driver_heartbeat"
HEARTBEAT_QOS = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)


class Brake(NamedTuple):
    """How to stop the base: by zeros on `topic`, stamped if there is a `frame`, or by `cancel`."""

    topic: str | None = None
    frame: str | None = None
    cancel: str | None = None  # the service that cancels Nav2's goals


class Heartbeat(NamedTuple):
    time: float  # of the tick, by the driver's `now`
    acting: bool  # an action is under way
    driving: bool  # the base is following the driver's commands
    brake: Brake

    def encode(self) -> str:
        return json.dumps(self)

    @classmethod
    def decode(cls, text: str) -> Heartbeat | None:
        """None for anything else."""
        try:
            time, acting, driving, names = json.loads(text)
            if all(name is None or isinstance(name, str) for name in names):
                return cls(float(time), bool(acting), bool(driving), Brake(*names))
        except (ValueError, TypeError, OverflowError, RecursionError):
            pass
        return None
