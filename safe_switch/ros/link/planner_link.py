"""The planner's side of the protocol: one request at a time, repeated until it is answered."""

from __future__ import annotations

import itertools
import time
import uuid
from collections import OrderedDict, deque
from collections.abc import Callable
from typing import Any

from std_msgs.msg import String

from safe_switch.mdp.prior import Prior
from safe_switch.mdp.states import State, show_state
from safe_switch.ros.link import protocol
from safe_switch.ros.link.protocol import Notice, ProtocolError, Reply, Request
from safe_switch.ros.nodes import (
    ERROR,
    EXCHANGE_QOS,
    LATCHED_QOS,
    LOG_PERIOD,
    OK,
    WARN,
    BaseNode,
    throttled,
)

# In seconds.
_FIRST_REPEAT, _SLOWEST_REPEAT = 0.04, 0.5
_ASK_AFRESH = 5.0  # a robot answers from memory, so a rejected answer would come back for ever
_SUCCESSION = 1.0  # of silence from our robot, before a new one is taken for its restart
_RIVAL_SUCCESSION = 30.0  # the same, for one that has been heard while ours was running
_WAITING = 10.0


class PlannerLink:
    """Calls `on_reply` once for each `ask`, or `on_restart` if another robot has taken over.

    It calls `on_lost`, with the reason, when the robot says that it does not know where it is.
    """

    def __init__(
        self,
        node: BaseNode,
        prior: Prior,
        on_reply: Callable[[Reply], None],
        on_restart: Callable[[], None],
        on_lost: Callable[[str], None],
    ) -> None:
        self._node, self._log, self._prior = node, node.get_logger(), prior
        self._on_reply, self._on_restart, self._on_lost = on_reply, on_restart, on_lost
        self._notice: Notice | None = None
        self._session, self._numbers = uuid.uuid4().hex[:12], itertools.count()
        self.request: Request | None = None  # the one that awaits its answer
        self._robot: str | None = None
        self._rivals: deque[str | None] = deque(maxlen=16)
        self._rival_heard = -float("inf")
        self._answered: OrderedDict[str, Reply] = OrderedDict()
        self._rejected = 0
        self._publisher = node.create_publisher(String, protocol.ACTION_TOPIC, EXCHANGE_QOS)
        self._reports = node.create_subscription(
            String, protocol.LABELS_TOPIC, self._receive, EXCHANGE_QOS
        )
        self._notices = node.create_quiet_subscription(
            String, protocol.NOTICE_TOPIC, self._hear, LATCHED_QOS
        )

    @property
    def notice(self) -> Notice | None:
        """The robot's latest, if it gives any and is still there."""
        if self._notice is not None and not self._node.count_publishers(self._notices.topic_name):
            return self._notice._replace(lost=None, stopped=True)
        return self._notice

    def ask(self, origin: State | None, action: str | None, episode: int | None) -> None:
        request_id = f"{self._session}-{next(self._numbers)}"
        self._send(Request(request_id, origin, action, self._session, self._robot, episode))

    def withdraw(self) -> None:
        """Take back the open request's action. Its answer is still to come."""
        assert self.request is not None
        self._send(self.request._replace(action=None))

    def _send(self, request: Request) -> None:
        self.request, self._message = request, String(data=protocol.encode_request(request))
        self._publisher.publish(self._message)
        self._asked = self._sent = time.monotonic()
        self._patience = _FIRST_REPEAT
        self._stranger: tuple[str | None, float] | None = None  # who else answered, and when first
        self._first_rejected: float | None = None

    def keep_asking(self) -> None:
        """Call often: it repeats the open request when that is due."""
        now = time.monotonic()
        if self.request is None or now - self._sent < self._patience:
            return
        if self._stranger is not None:
            robot, since = self._stranger
            if now - since > (_RIVAL_SUCCESSION if robot in self._rivals else _SUCCESSION):
                self._rivals.append(self._robot)
                self._robot, self.request = robot, None
                self._on_restart()
                return
        if self._first_rejected is not None and now - self._first_rejected > _ASK_AFRESH:
            self.ask(self.request.origin, None, self.request.episode)
            return
        self._publisher.publish(self._message)
        self._sent, self._patience = now, min(self._patience * 1.5, _SLOWEST_REPEAT)

    def status(self) -> tuple[bytes, str, dict[str, Any]]:
        """The link's entry for `BaseNode.diagnose`."""
        now, values = time.monotonic(), {"rejected messages": self._rejected}
        if now - self._rival_heard < LOG_PERIOD:
            return ERROR, "a second robot answers in this namespace", values
        for who, topic in (("planner", protocol.ACTION_TOPIC), ("robot", protocol.LABELS_TOPIC)):
            if self._node.count_publishers(self._node.resolve_topic_name(topic)) > 1:
                text = f"a second {who} publishes in this namespace, or has just crashed"
                self._log.warning(text, **throttled(6 * LOG_PERIOD))
                return WARN, text, values
        if self.request is not None and self._first_rejected is not None:
            return ERROR, f"the robot's answer was rejected: {self._complaint}", values
        overdue = self.request is not None and now - self._asked > _WAITING + self._allowance()
        if overdue:
            text = f"waiting for a robot to answer {self._publisher.topic_name}"
            if self._answered and self._node.count_publishers(self._reports.topic_name):
                text = "waiting for the robot to report; its move is long, or it is held"
            self._log.info(text, **throttled(6 * LOG_PERIOD))
        if overdue or (self.request is not None and not self._answered):
            return WARN, "waiting for the robot", values
        return OK, "connected", values

    def _allowance(self) -> float:
        """The seconds that the model gives the open request's move, if it counts seconds."""
        prior, request = self._prior, self.request
        if (
            not prior.timing.in_seconds
            or not request
            or request.origin is None
            or not request.action
        ):
            return 0.0
        move = prior.index[request.origin], prior.actions.index(request.action)
        return float(prior.timing.longest[move].max())

    def _receive(self, message: String) -> None:
        try:
            reply = protocol.decode_reply(message.data)
            self._require_known(reply)
        except ProtocolError as error:
            self._rejected, self._complaint = self._rejected + 1, str(error)
            self._log.warning(f"rejected a report: {error}", **throttled())
            if self.request is not None and f'"{self.request.id}"' in message.data:
                self._first_rejected = self._first_rejected or time.monotonic()
            return
        if self.request is None or reply.id != self.request.id:
            # One robot answers a repeat from memory, so two different answers mean two robots.
            if self._answered.get(reply.id, reply) != reply:
                self._report_rival(reply.robot)
        elif self._robot not in (None, reply.robot):
            self._stranger = self._stranger or (reply.robot, time.monotonic())
            if reply.robot in self._rivals:
                self._report_rival(reply.robot)
        else:
            if self._stranger is not None:
                self._report_rival(self._stranger[0])
            self._robot, self.request = reply.robot, None
            self._answered[reply.id] = reply
            if len(self._answered) > 64:
                self._answered.popitem(last=False)
            self._on_reply(reply)

    def _hear(self, message: String) -> None:
        try:
            self._notice = protocol.decode_notice(message.data)
        except ProtocolError as error:
            self._rejected += 1
            self._log.warning(f"rejected a notice: {error}", **throttled())
            return
        if self._notice.lost is not None:
            self._on_lost(self._notice.lost)

    def _require_known(self, reply: Reply) -> None:
        if reply.observation.state not in self._prior.index:
            place = show_state(reply.observation.state)[:80]
            raise ProtocolError(f"'state' is {place}, which is not a state of this scenario")

    def _report_rival(self, robot: str | None) -> None:
        self._rival_heard = time.monotonic()
        if robot not in self._rivals:
            self._rivals.append(robot)
        self._log.error(
            "a second robot answers in this namespace and is ignored; give each its own namespace",
            **throttled(),
        )
