"""The asking side of the order topics, for any node."""

from __future__ import annotations

import threading
import time
import uuid
from collections.abc import Mapping
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from rclpy.exceptions import InvalidNamespaceException
from std_msgs.msg import String

from safe_switch import limits
from safe_switch.errors import InputError
from safe_switch.executive.orders.requests import UNAVAILABLE, Reply, error_reply
from safe_switch.ros.link import protocol
from safe_switch.ros.nodes import ORDERS_QOS, BaseNode, ros_session, spin

_TICK, _REPEAT = 0.1, 0.5  # seconds


@dataclass
class _Asked:
    message: Any
    timeout: float
    began: float = field(default_factory=time.monotonic)
    sent: float = field(default_factory=time.monotonic)
    future: Future[Reply] = field(default_factory=Future)


class OrderClient:
    """Repeats each request until the planner replies. Any thread may ask while the node spins."""

    def __init__(self, node: BaseNode) -> None:
        self._node = node
        self._lock = threading.Lock()
        self._asked: dict[str, _Asked] = {}
        self._replies = node.create_subscription(
            String, protocol.ORDER_REPLY_TOPIC, self._receive, ORDERS_QOS
        )
        self._publisher = node.create_publisher(String, protocol.ORDER_REQUEST_TOPIC, ORDERS_QOS)
        node.create_wall_timer(_TICK, self._repeat)

    def put(self, request: Mapping[str, Any], timeout: float = 5.0) -> Future[Reply]:
        """A request without a name gets one. A fault, and silence, are replies too."""
        name = request.get("request") or uuid.uuid4().hex
        text = protocol.encode({**request, "request": name})
        asked = _Asked(String(data=text), timeout)
        if len(text) > limits.MESSAGE_BYTES:
            complaint = f"the request is past the limit of {limits.MESSAGE_BYTES:,} characters"
            asked.future.set_result(error_reply(name, "limit", complaint))
            return asked.future
        with self._lock:
            asked = self._asked.setdefault(name, asked)
        self._publisher.publish(asked.message)
        return asked.future

    def _receive(self, message: String) -> None:
        with suppress(protocol.ProtocolError):
            reply = protocol.decode(message.data, protocol.REPORT_BYTES)
            del reply["v"]
            if isinstance(name := reply.get("request"), str):
                self._resolve(name, reply)

    def _repeat(self) -> None:
        now = time.monotonic()
        with self._lock:
            waiting = list(self._asked.items())
        for name, asked in waiting:
            if now - asked.began > asked.timeout:
                self._resolve(name, error_reply(name, UNAVAILABLE, self._silence(asked.timeout)))
            elif now - asked.sent > _REPEAT:
                asked.sent = now
                self._publisher.publish(asked.message)

    def _resolve(self, name: str, reply: Reply) -> None:
        with self._lock:
            asked = self._asked.pop(name, None)
        if asked is not None and asked.future.set_running_or_notify_cancel():
            asked.future.set_result(reply)

    def _silence(self, timeout: float) -> str:
        node, topic = self._node, self._publisher.topic_name
        if node.count_publishers(self._replies.topic_name):
            return (
                f"the planner has not replied on {topic} within {timeout:g} s. It may yet carry "
                "out the request, so look at the orders before you place one again"
            )
        if node.count_publishers(node.resolve_topic_name(protocol.OUTCOME_TOPIC)):
            return "the planner takes no orders. Add the key 'orders' to its scenario"
        return (
            f"no planner listens on {topic}. Start one with a scenario that has 'orders', and "
            "check the namespace and ROS_DOMAIN_ID"
        )


def ask_once(request: Mapping[str, Any], namespace: str, timeout: float) -> Reply:
    """The whole life of a node that has one request. A signal raises `KeyboardInterrupt`."""
    with ros_session([]):
        try:
            node = BaseNode(
                f"_order_{uuid.uuid4().hex[:8]}",
                namespace=namespace.rstrip("/"),
                start_parameter_services=False,
                enable_rosout=False,
            )
        except InvalidNamespaceException:
            raise InputError(f"the namespace must be such as /robot1, not {namespace!r}") from None
        future = OrderClient(node).put(request, timeout)
        future.add_done_callback(lambda _future: setattr(node, "done", True))
        if spin(node):
            raise KeyboardInterrupt
        return future.result()
