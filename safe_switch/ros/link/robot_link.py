"""The robot's side of the protocol, for any node that moves something."""

from __future__ import annotations

import time
import uuid
from collections import OrderedDict
from typing import Any, Protocol

from std_msgs.msg import String

from safe_switch.mdp.prior import Prior
from safe_switch.mdp.states import Observation, show_state
from safe_switch.ros.link import protocol
from safe_switch.ros.link.protocol import Notice, ProtocolError, Reply, Request
from safe_switch.ros.nodes import (
    ERROR,
    EXCHANGE_QOS,
    LATCHED_QOS,
    LOG_PERIOD,
    OK,
    BaseNode,
    throttled,
)

_REMEMBERED_ANSWERS = 4096
_PLANNER_SILENCE = 1.5  # seconds after which another planner may take over


class Body(Protocol):
    """What a `RobotLink` drives."""

    def observe(self) -> Observation | None:
        """Where the robot is; None leaves the request unanswered, so it will be repeated."""

    def begin(self, action: str) -> None:
        """Start an action that the present state offers. Call `RobotLink.finish` at its end."""

    def abandon(self) -> None:
        """The action under way is withdrawn: keep out of its target, and then `finish` as usual."""


class RobotLink:
    """Acts on each id once, answers repeats from memory, and serves one planner at a time."""

    def __init__(self, node: BaseNode, prior: Prior, body: Body) -> None:
        self._log, self._prior, self._body = node.get_logger(), prior, body
        self._session = uuid.uuid4().hex[:12]
        self._answers: OrderedDict[str, str] = OrderedDict()
        self.episode: int | None = None  # of the request that the body is asked about
        self._under_way: str | None = None
        self._abandoned: str | None = None
        self._notice, self._told = Notice(), False
        self._was_lost = False  # since the last answer
        self._drifting = False
        self._planner: str | None = None
        self._rival: str | None = None
        self._planner_heard = self._rival_heard = -float("inf")
        self._rejected = 0
        self._publisher = node.create_publisher(String, protocol.LABELS_TOPIC, EXCHANGE_QOS)
        self._notices = node.create_report_publisher(String, protocol.NOTICE_TOPIC, LATCHED_QOS)
        node.create_subscription(String, protocol.ACTION_TOPIC, self._receive, EXCHANGE_QOS)

    def finish(self, observation: Observation) -> None:
        """Report the end of the action under way."""
        assert self._under_way is not None
        request_id, self._under_way = self._under_way, None
        self._answer(Reply(request_id, observation, self._session))

    def set_lost(self, reason: str | None) -> None:
        """Say why the robot does not know where it is, or with None that it does. May repeat."""
        if (reason is None) != (self._notice.lost is None):
            self._tell(self._notice._replace(lost=reason))
        self._was_lost |= reason is not None

    def set_drifting(self, drifting: bool) -> None:
        """Say whether no promise can rest on the pose, though the robot may go on. May repeat."""
        self._drifting = drifting
        self._was_lost |= drifting

    def set_stopped(self, stopped: bool) -> None:
        """Say whether a person has stopped the robot, or has yet to let it move. May repeat."""
        if stopped != self._notice.stopped or not self._told:
            self._tell(self._notice._replace(stopped=stopped))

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
        elif self._under_way is None:
            self._serve(request)
        elif request.id == self._under_way != self._abandoned and request.action is None:
            self._abandoned = request.id
            self._body.abandon()

    def _serve(self, request: Request) -> None:
        self.episode = request.episode
        if request.action is None:
            self._abandoned = request.id  # a late copy that still has its action must not move us
        if (here := self._body.observe()) is None:
            return
        # A request for another robot process may be one that our predecessor carried out.
        ours = request.robot in (None, self._session) and request.id != self._abandoned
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

    def _tell(self, notice: Notice) -> None:
        self._notice, self._told = notice, True
        self._notices.publish(String(data=protocol.encode_notice(notice)))

    def _answer(self, reply: Reply) -> None:
        reply = reply._replace(lost=self._was_lost, drifting=self._drifting)
        self._was_lost = self._notice.lost is not None
        self._answers[reply.id] = text = protocol.encode_reply(reply)
        if len(self._answers) > _REMEMBERED_ANSWERS:
            self._answers.popitem(last=False)
        self._publisher.publish(String(data=text))
