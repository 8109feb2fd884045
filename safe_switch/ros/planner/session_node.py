"""Translates between ROS and the `Executive`, which makes every decision."""

from __future__ import annotations

from collections.abc import Callable
from datetime import datetime
from typing import Any

from std_srvs.srv import Trigger

from safe_switch.errors import SafeSwitchError
from safe_switch.executive.charging import ChargingPolicy
from safe_switch.executive.executive import (
    AnnounceAbort,
    AnnounceJob,
    AnnounceNews,
    AnnounceOrder,
    AnnounceOutcome,
    AnnounceStart,
    AnnounceTask,
    Command,
    EndRun,
    Executive,
    RepeatRequest,
    SendRequest,
    SetTimer,
    Throttle,
    WithdrawRequest,
)
from safe_switch.executive.orders.feed import OrderFeed
from safe_switch.executive.session import Session
from safe_switch.methods.outcome import Outcome
from safe_switch.ros.keep_out import KeepOutMask
from safe_switch.ros.link.planner_link import PlannerLink
from safe_switch.ros.link.protocol import Reply
from safe_switch.ros.nodes import BaseNode
from safe_switch.ros.planner.order_topics import OrderTopics
from safe_switch.ros.planner.status_publisher import StatusPublisher
from safe_switch.store.run_file import StoreError

_TICK = 0.02  # seconds


class SessionNode(BaseNode):
    """The `Host` of a session's executive, once `serve` has been called."""

    def serve(
        self,
        session: Session,
        episodes: int,
        on_outcome: Callable[[Outcome], None],
        throttle: Throttle | None = None,
        charging: ChargingPolicy | None = None,
        mask: KeepOutMask | None = None,
        feed: OrderFeed | None = None,
    ) -> None:
        self.session = session
        self._on_outcome = on_outcome
        self._mask = mask
        self._timer: Any = None
        self.executive = Executive(self, session, episodes, throttle, charging, feed)
        requests = self.executive.requests
        self._orders = None if requests is None else OrderTopics(self, requests)
        prior = session.planner.problem.prior
        self._link = PlannerLink(self, prior, self._on_reply, self._on_restart, self._on_lost)
        self._status = StatusPublisher(self, self.executive, self._link, mask)
        self._offer("~/pause", self.executive.pause)
        self._offer("~/resume", self.executive.resume)
        self._offer("~/finish", self.executive.finish)
        self.create_wall_timer(_TICK, self.tick)
        if throttle is not None and throttle.step_rate > 0:
            self.create_timer(1 / throttle.step_rate, self.executive.on_throttle_tick)
        self.executive.start()

    def carry_out(self, command: Command) -> None:
        match command:
            case SendRequest(origin, action, episode):
                self._link.ask(origin, action, episode)
            case RepeatRequest(even_with_action):
                request = self._link.request
                if request is not None and (even_with_action or request.action is None):
                    self._link.keep_asking()
            case WithdrawRequest():
                self._link.withdraw()
            case SetTimer(seconds):
                self._timer = self.create_timer(seconds, self._on_timer)
            case AnnounceTask():
                self.task_changed()
            case AnnounceStart():
                self.episode_begins()
            case AnnounceNews():
                self._status.log_news()
            case AnnounceAbort(cause):
                self.get_logger().warning(f"{cause}, which ends the episode under way")
            case AnnounceOutcome(outcome, last):
                self._status.announce(outcome, last)
                self._on_outcome(outcome)
            case AnnounceOrder(event) if self._orders is not None:
                self._orders.announce(event)
            case AnnounceJob(call) if self._orders is not None:
                self._orders.announce_job(call)
            case EndRun():
                self.done = True

    def local_time(self) -> datetime:
        return datetime.fromtimestamp(self.get_clock().now().nanoseconds * 1e-9)

    def robot_may_move(self) -> bool | None:
        notice = self._link.notice
        if notice is None:
            return None
        return not notice.stopped and notice.lost is None

    def awaits_mask(self) -> bool:
        return self._mask is not None and self._mask.awaited

    def tick(self) -> None:
        self.executive.on_tick()
        self._status.publish_due()
        if self._orders is not None:
            self._orders.publish_due()

    def task_changed(self) -> None:
        """Called between the last episode of one task and the first of the next."""

    def episode_begins(self) -> None:
        """Called before an episode's first action is asked for."""

    def recover(self, error: SafeSwitchError) -> None:
        if not isinstance(error, StoreError):
            raise error
        self.get_logger().error("the run cannot be stored, so it ends here")
        self.executive.on_store_failure(error)

    def close(self) -> None:
        self.executive.shut_down(after_exception=self.failed)
        if self._orders is not None and not self.failed:
            self._orders.close()
        self._status.close(show=not self.failed)
        if self.executive.store_failure is not None:
            raise self.executive.store_failure

    def _offer(self, service: str, event: Callable[[], str]) -> None:
        def answer(_request: Any, response: Any) -> Any:
            response.success = True
            response.message = event()
            return response

        self.create_service(Trigger, service, answer)

    def _on_reply(self, reply: Reply) -> None:
        self.executive.on_reply(reply.observation, reply.refused, reply.lost, reply.drifting)

    def _on_restart(self) -> None:
        self.get_logger().warning("the robot was restarted, which ends any episode under way")
        self.executive.on_robot_restart()

    def _on_lost(self, reason: str) -> None:
        self.get_logger().error(f"the robot says: {reason}")
        self.executive.on_robot_lost(reason)

    def _on_timer(self) -> None:
        self.destroy_timer(self._timer)
        self.executive.on_timer()
