"""The planner's topics about orders. The `RequestHandler` makes every reply."""

from __future__ import annotations

import math
import time
from concurrent.futures import Future
from typing import Any

from rclpy.duration import Duration
from std_msgs.msg import String

from safe_switch.executive.orders.requests import Reply, RequestHandler, error_reply
from safe_switch.executive.orders.status import AT_RISK, FAILED, LATE, JobCall, OrderEvent
from safe_switch.reports.order_words import standing_text, stops_text
from safe_switch.ros.link import protocol
from safe_switch.ros.nodes import LATCHED_QOS, ORDERS_QOS, OUTCOME_QOS, BaseNode, throttled

_WATCHED_PERIOD, _PERIOD = 0.2, 1.0  # seconds between overviews, with and without a subscriber
_REPAIR = 3.5  # seconds; Fast DDS repairs a lost message after 3
_LOGGED = ("accepted", "refused", "done", "cancelled", "unloaded", "on_track")


class OrderTopics:
    def __init__(self, node: BaseNode, handler: RequestHandler) -> None:
        self._handler, self._log = handler, node.get_logger()
        self._replies = node.create_publisher(String, protocol.ORDER_REPLY_TOPIC, ORDERS_QOS)
        self._events = node.create_report_publisher(String, protocol.ORDER_EVENT_TOPIC, OUTCOME_QOS)
        self._overview = node.create_report_publisher(String, protocol.OVERVIEW_TOPIC, LATCHED_QOS)
        self._job = node.create_report_publisher(String, protocol.JOB_TOPIC, LATCHED_QOS)
        node.create_subscription(String, protocol.ORDER_REQUEST_TOPIC, self._receive, ORDERS_QOS)
        self._waiting: set[str] = set()  # the texts of requests, whose repeats need no reply yet
        self._overview_due = -math.inf
        self.announce_job(None)

    def announce(self, event: OrderEvent) -> None:
        status = event.status
        _publish(self._events, {**event._asdict(), "status": status.to_json()})
        text = f"order {status.id} ({stops_text(status)}): {standing_text(status)}. {status.reason}"
        if event.kind in (AT_RISK, LATE, FAILED):
            self._log.warning(text.strip())
        elif event.kind in _LOGGED:
            self._log.info(text.strip())

    def announce_job(self, call: JobCall | None) -> None:
        _publish(self._job, {"job": None if call is None else call._asdict()})

    def publish_due(self) -> None:
        """Call often."""
        began = time.monotonic()
        if began >= self._overview_due:
            _publish(self._overview, self._handler.overview())
            period = _WATCHED_PERIOD if self._overview.get_subscription_count() else _PERIOD
            rest = min(10 * (time.monotonic() - began), _PERIOD)  # so that the robot is not starved
            self._overview_due = began + max(period, rest)

    def close(self) -> None:
        """The last messages must arrive before their publishers are gone."""
        _publish(self._overview, self._handler.overview())
        end = time.monotonic() + _REPAIR
        for publisher in (self._events, self._replies, self._overview):
            publisher.wait_for_all_acked(Duration(seconds=max(end - time.monotonic(), 0.1)))

    def _receive(self, message: String) -> None:
        text = message.data
        if text in self._waiting:
            return
        try:
            request = protocol.decode(text)
        except protocol.ProtocolError as error:
            self._log.warning(f"rejected a request about orders: {error}", **throttled())
            _publish(self._replies, error_reply(None, "invalid", f"the request is faulty: {error}"))
            return

        def reply(future: Future[Reply]) -> None:
            self._waiting.discard(text)
            _publish(self._replies, future.result())

        self._waiting.add(text)
        self._handler.put(request).add_done_callback(reply)


def _publish(publisher: Any, body: dict[str, Any]) -> None:
    publisher.publish(String(data=protocol.encode(body)))
