"""The one speed limit of Nav2's controller, shared between the driver and Nav2's speed filter."""

from __future__ import annotations

import math
from typing import NamedTuple


class Limit(NamedTuple):
    """As in `nav2_msgs/SpeedLimit`: m/s, or per cent of the controller's top speed. 0 is none."""

    speed: float = 0.0
    percentage: bool = False


def lower_limit(own: float | None, other: Limit, max_speed: float) -> Limit:
    """What keeps both limits, since the controller obeys only the last that it was sent.

    A percentage is taken of `max_speed`, which is at most the controller's top speed.
    """
    if own is None:
        return other
    theirs = other.speed * max_speed / 100 if other.percentage else other.speed
    return Limit(min(own, theirs if theirs > 0 else math.inf))
