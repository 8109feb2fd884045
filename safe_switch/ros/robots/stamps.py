"""The stamps of messages, which go by the system clock, on the steady clock of `BaseNode.now`."""

from __future__ import annotations

from typing import Any

from safe_switch.ros.nodes import BaseNode


def stamp_now(node: BaseNode) -> float:
    return float(node.get_clock().now().nanoseconds * 1e-9)


def stamp_of(message: Any, node: BaseNode) -> float:
    """When a message was measured; now, if its publisher left that out."""
    stamp = message.header.stamp
    return float(stamp.sec + stamp.nanosec * 1e-9) or stamp_now(node)


def time_of(stamp: float, node: BaseNode) -> float:
    """Only the stamp's age is taken from the system clock, so a later step changes nothing."""
    return stamp if node.simulated_time else node.now() - (stamp_now(node) - stamp)
