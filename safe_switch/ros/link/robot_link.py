"""The robot's side of the protocol, for any node that moves something."""

from __future__ import annotations

import time
import uuid
from collections import OrderedDict
from typing import Any, Protocol

from std_msgs.msg import String

from safe_switch.model.prior import Observation, Prior, show_state
from safe_switch.ros.link import protocol
from safe_switch.ros.link.protocol import ProtocolError, Reply, Request
from safe_switch.ros.nodes import ERROR, EXCHANGE_QOS, LOG_PERIOD, OK, BaseNode, throttled

_REMEMBERED_ANSWERS = 4096
_PLANNER_SILENCE = 1.5  # seconds after which another planner may take over


class Body(Protocol):
    """What a `RobotLink` drives."""

    def observe(self) -> Observation | None:
        """Where the robot is; None leaves the request unanswered, so it will be repeated."""

    def begin(self, action: str) -> None:
        """Start an action that the present state offers. Call `RobotLink.finish` at its end."""


class RobotLink:
    """Acts on each id once, answers repeats from memory, and serves one planner at a time."""

    def __init__(self, node: BaseNode, prior: Prior, body: Body) -> None:
        self._log, self._prior, self._body = node.get_logger(), prior, body
        self._session = uuid.uuid4().hex[:12]
        self._answers: OrderedDict[str, str] = OrderedDict()
        self._under_way: str | None = None
        self._planner: str | None = None
        self._rival: str | None = None
        self._planner_heard = self._rival_heard = -float("inf")
        self._rejected = 0
        self._publisher = node.create_publisher(String, protocol.LABELS_TOPIC, EXCHANGE_QOS)
        node.create_subscription(String, protocol.ACTION_TOPIC, self._receive, EXCHANGE_QOS)

    def finish(self, observation: Observation) -> None:
        """Report the end of the action under way."""
        assert self._under_way is not None
        request_id, self._under_way = self._under_way, None
        self._answer(Reply(request_id, observation, self._session))

    def status(self) -> tuple[bytes, str, dict[str, Any]]:
        """The link's entry for `BaseNode.diagnose`."""
        values = {"rejected messages": self._rejected}
        if time.monotonic() - self._rival_heard < LOG_PERIOD:
            return ERROR, "a second planner is commanding this robot; it is ignored", values
        return OK, "waiting for a planner" if not self._answers else "serving a planner", values

    def _receive(self, message: String) -> None:
        try:
            request = protocol.decode_request(message.data)
            self._require_offered(request)
        except ProtocolError as error:
            self._rejected += 1
            self._log.warning(f"rejected an action: {error}", **throttled())
            return
        if not self._from_our_planner(request):
            return
        if request.id in self._answers:
            self._publisher.publish(String(data=self._answers[request.id]))
        elif self._under_way is None and (here := self._body.observe()) is not None:
            # A request for another robot process may be one that our predecessor carried out.
            ours = request.robot in (None, self._session)
            if request.action is not None and ours and here.state == request.origin:
                self._under_way = request.id
                self._body.begin(request.action)
            else:
                self._answer(Reply(request.id, here, self._session, request.action is not None))

    def _require_offered(self, request: Request) -> None:
        if request.action is None or request.origin is None:
            return
        prior, place = self._prior, show_state(request.origin)
        state = prior.index.get(request.origin)
        if state is None:
            raise ProtocolError(f"'from' is {place}, which is not a state of this scenario")
        if all(prior.actions[action] != request.action for action in prior.offers(state)):
            raise ProtocolError(f"{place} does not offer the action {request.action!r}")

    def _from_our_planner(self, request: Request) -> bool:
        now = time.monotonic()
        if request.planner != self._planner and now - self._planner_heard < _PLANNER_SILENCE:
            # A planner that has just been restarted also lands here, but its predecessor is silent.
            self._rival = request.planner
            return False
        if self._rival is not None and request.planner == self._planner:
            self._rival_heard = now
            self._log.error(
                "a second planner is commanding this robot and is ignored; give each robot its own "
                "namespace",
                **throttled(),
            )
        self._planner, self._planner_heard, self._rival = request.planner, now, None
        return True

    def _answer(self, reply: Reply) -> None:
        self._answers[reply.id] = text = protocol.encode_reply(reply)
        if len(self._answers) > _REMEMBERED_ANSWERS:
            self._answers.popitem(last=False)
        self._publisher.publish(String(data=text))
