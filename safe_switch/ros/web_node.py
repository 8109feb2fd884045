"""The `web` node: the page and the HTTP API, over the planner's order topics."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from concurrent.futures import Future
from contextlib import suppress
from queue import SimpleQueue
from typing import Any

from std_msgs.msg import String
from std_srvs.srv import Trigger

from safe_switch.executive.orders.requests import UNAVAILABLE, Reply, error_reply
from safe_switch.ros.link import protocol
from safe_switch.ros.link.order_client import OrderClient
from safe_switch.ros.nodes import LATCHED_QOS, BaseNode
from safe_switch.web.access import Access
from safe_switch.web.backend import SILENCE
from safe_switch.web.building import describe_building
from safe_switch.web.server import WebServer


class WebNode(BaseNode):
    """The server's back end. The planner does not know of it, so it may come and go."""

    def __init__(self) -> None:
        super().__init__("web")
        scenario = self.scenario_parameter()
        access = Access.read(
            self.parameter("host", "127.0.0.1", "The address; any but loopback needs a token."),
            self.parameter("port", 8080, "The TCP port; 0 takes a free one."),
            self.parameter("token_file", "", "The file with the token that clients must send."),
            "-p token_file:=",
        )
        self.check_parameter_names()
        self._latest: tuple[float, Mapping[str, Any] | None] = -math.inf, None
        self.create_subscription(String, protocol.OVERVIEW_TOPIC, self._take_overview, LATCHED_QOS)
        self._orders = OrderClient(self)
        self._pause: Any = self.create_client(Trigger, "planner/pause")
        self._resume: Any = self.create_client(Trigger, "planner/resume")
        self._switches: SimpleQueue[tuple[Any, Future[Reply]]] = SimpleQueue()
        self._wake = self.create_guard_condition(self._call_services)
        self._server = WebServer(access)
        self._server.start(self, describe_building(scenario))
        self.get_logger().info(f"Open {self._server.url} in a browser.")

    def close(self) -> None:
        self._server.close()

    def put(self, request: Mapping[str, Any]) -> Future[Reply]:
        return self._orders.put(request)

    def set_paused(self, paused: bool) -> Future[Reply]:
        future: Future[Reply] = Future()
        self._switches.put((self._pause if paused else self._resume, future))
        self._wake.trigger()
        return future

    def overview(self) -> Mapping[str, Any] | None:
        heard, overview = self._latest
        return overview if time.monotonic() - heard < SILENCE else None

    def _take_overview(self, message: String) -> None:
        with suppress(protocol.ProtocolError):
            overview = protocol.decode(message.data, protocol.REPORT_BYTES)
            del overview["v"]
            self._latest = time.monotonic(), overview

    def _call_services(self) -> None:
        while not self._switches.empty():
            self._call(*self._switches.get())

    def _call(self, client: Any, future: Future[Reply]) -> None:
        def answer(reply: Reply) -> None:
            if future.set_running_or_notify_cancel():
                future.set_result(reply)

        if client.service_is_ready():
            call = client.call_async(Trigger.Request())
            call.add_done_callback(lambda call: answer({"message": call.result().message}))
        else:
            answer(error_reply(None, UNAVAILABLE, "no planner answers. Check that it runs"))
