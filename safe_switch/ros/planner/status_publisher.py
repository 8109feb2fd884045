"""What the planner's node tells of the run: on its topics, on `/diagnostics` and in its log."""

from __future__ import annotations

import time
from typing import Any

from rclpy.duration import Duration
from std_msgs.msg import Float64, String

from safe_switch.belief.keep_out import in_words
from safe_switch.executive.executive import Executive
from safe_switch.executive.orders.dispatcher import Dispatcher
from safe_switch.executive.session import Task
from safe_switch.methods.outcome import VIOLATIONS, Outcome
from safe_switch.reports import words
from safe_switch.reports.order_words import question_text
from safe_switch.ros.display.view import VIEW_TOPIC, planner_view
from safe_switch.ros.keep_out import KeepOutMask
from safe_switch.ros.link import protocol
from safe_switch.ros.link.planner_link import PlannerLink
from safe_switch.ros.nodes import ERROR, LATCHED_QOS, OK, OUTCOME_QOS, WARN, BaseNode, throttled

Status = tuple[bytes, str, dict[str, Any]]

_VIEW_PERIOD, _DIAGNOSTICS_PERIOD = 0.08, 1.0  # seconds
# In seconds. Fast DDS repairs a lost announcement after 1, and a lost message after 3.
_DISCOVERY, _REPAIR = 2.0, 4.0
_FIGURES = ("reward", "guarantee", "satisfaction_rate")
_DOUBTS_NAMED = 5


class StatusPublisher:
    def __init__(
        self,
        node: BaseNode,
        executive: Executive,
        link: PlannerLink,
        mask: KeepOutMask | None,
    ) -> None:
        self._node, self._log = node, node.get_logger()
        self._executive = executive
        self._session, self._charging = executive.session, executive.charging
        self._link, self._mask = link, mask
        self._outcomes = node.create_report_publisher(String, protocol.OUTCOME_TOPIC, OUTCOME_QOS)
        self._view = node.create_report_publisher(String, VIEW_TOPIC, LATCHED_QOS)
        self._figures = [
            node.create_report_publisher(Float64, f"~/{name}", OUTCOME_QOS) for name in _FIGURES
        ]
        self._view_due = self._diagnostics_due = 0.0
        self._discovered = time.monotonic() + _DISCOVERY
        self._last_violations: tuple[str, ...] = ()
        self._violations_told: set[str] = set()  # of the episode under way, as is the next
        self._news_told = 0
        self._latest_news = ""
        self._doing_told: tuple[str, str | None] = "", None

    def announce(self, outcome: Outcome, last: bool) -> None:
        """An episode has ended, and has been stored."""
        self._log_new(set(outcome.violations), list(outcome.news))
        self._last_violations = outcome.violations
        self._violations_told = set()
        self._news_told = 0
        line = {**outcome.to_json(), "last": last}
        if last and self._charging.dock:
            line["parking"] = True
        self._outcomes.publish(String(data=protocol.encode(line)))
        figures = outcome.reward, outcome.guarantee, self._session.satisfaction_rate
        for publisher, figure in zip(self._figures, figures, strict=True):
            publisher.publish(Float64(data=float(figure)))

    def log_news(self) -> None:
        """Log what has come up in the episode under way, or since the last."""
        episode, news = self._session.planner.episode, self._session.planner.monitor.news
        if episode is None:
            self._log_new(set(), news)
        else:
            self._log_new(episode.violations, episode.news + news)

    def publish_due(self) -> None:
        """Call often: it publishes what is due."""
        now = time.monotonic()
        self.log_news()
        self._log_activity()
        if now >= self._view_due and self._view.get_subscription_count():
            self._publish_view()
            # On a large map the view takes long to make, and must not starve the robot.
            self._view_due = now + max(_VIEW_PERIOD, 10 * (time.monotonic() - now))
        if now >= self._diagnostics_due:
            self._diagnose()

    def close(self, show: bool) -> None:
        if show:
            self._log_activity()
            self._publish_view()
            self._diagnose()
        if self._node.done:  # others end on the last outcome, so it must reach them
            time.sleep(max(0.0, self._discovered - time.monotonic()))
            self._outcomes.wait_for_all_acked(Duration(seconds=_REPAIR))
        for publisher in (self._outcomes, self._view, *self._figures):
            publisher.wait_for_all_acked(Duration(seconds=1))

    def _log_new(self, violations: set[str], news: list[str]) -> None:
        fresh = violations - self._violations_told
        if not fresh and len(news) <= self._news_told:
            return
        if fresh:
            self._log.error("; ".join(VIOLATIONS[name] for name in sorted(fresh)), **throttled())
        for sentence in news[self._news_told :]:
            self._log.warning(sentence)
            self._latest_news = sentence
        self._violations_told, self._news_told = self._violations_told | fresh, len(news)
        self._diagnose()

    def _log_activity(self) -> None:
        doing, trouble = self._doing(), self._charging.trouble
        kind = doing.partition(",")[0]  # not each per cent of charge
        if kind and kind != self._doing_told[0]:
            self._log.info(doing)
        if trouble and trouble != self._doing_told[1]:
            self._log.error(trouble)
        if (kind, trouble) != self._doing_told:
            self._doing_told, self._diagnostics_due = (kind, trouble), 0.0

    def _doing(self) -> str:
        """Why the robot is not at work; empty if it is."""
        if self._mask is not None and self._mask.awaited:
            return f"Waiting for a keep-out mask on {self._mask.topic}"
        return self._charging.doing or self._executive.waiting

    def _publish_view(self) -> None:
        session = self._session
        view = planner_view(
            session.planner, self._executive.paused, self._doing(), session.setup.simulated
        )
        self._view.publish(String(data=protocol.encode(view)))

    def _diagnose(self) -> None:
        self._diagnostics_due = time.monotonic() + _DIAGNOSTICS_PERIOD
        statuses = {
            "promises": self._promises(),
            "run": self._run(),
            "guarantee": self._guarantee(),
            "link": self._link.status(),
            "passages": self._passages(),
        }
        if self._session.dispatcher is not None:
            del statuses["guarantee"]  # which is an episode's
            statuses["orders"] = self._orders(self._session.dispatcher)
        if self._charging.dock:
            statuses["dock"] = self._dock()
        self._node.diagnose(statuses)

    def _promises(self) -> Status:
        record = self._session.planner.beliefs.record
        tally = words.promises(record.promised, record.kept, record.unpromised)
        values = {
            "promised": record.promised,
            "kept": record.kept,
            "unpromised": record.unpromised,
            "debt": f"{record.debt:.2f}",
        }
        if record.may_risk:
            return OK, tally, values
        level = WARN if record.may_promise else ERROR
        return level, f"{tally}; the debt is {words.debt(record)}", values

    def _orders(self, dispatcher: Dispatcher) -> Status:
        queue = dispatcher.queue()
        troubled = [f"order {each.id}: {each.reason}" for each in queue if each.risk]
        values = {"open": len(queue), "at risk or late": len(troubled)}
        if (call := dispatcher.job_in_doubt) is not None:
            return ERROR, question_text(call), values
        return (WARN, troubled[0], values) if troubled else (OK, f"{len(queue)} open", values)

    def _run(self) -> Status:
        planner = self._session.planner
        values: dict[str, Any] = {}
        if self._session.dispatcher is None:
            values = {"episodes": planner.episodes, "satisfied": planner.satisfied}
            values |= Task.of(self._session.setup)._asdict()
        if self._executive.store_failure is not None:
            return ERROR, str(self._executive.store_failure), values
        if self._executive.paused:
            return WARN, "paused", values
        doing = self._doing()
        return OK if doing == self._charging.doing else WARN, doing or "running", values

    def _guarantee(self) -> Status:
        planner, episode = self._session.planner, self._session.planner.episode
        broken = {*self._last_violations, *self._violations_told}
        values: dict[str, Any] = {"violations": " ".join(sorted(broken))}
        values |= {
            "steps that could slip": planner.monitor.robot.steps,
            "slips": planner.monitor.robot.slips,
        }
        if broken:
            return ERROR, "; ".join(VIOLATIONS[name] for name in sorted(broken)), values
        if episode is not None and episode.promise.guarantee < planner.problem.pr_des:
            most = int(episode.promise.guarantee * 1000) / 1000
            return WARN, f"running with no guarantee of pr_des, only of {most:g}", values
        return OK, "no assumption has been seen broken", values

    def _passages(self) -> Status:
        doubts = [_in_words(doubt) for doubt in self._session.planner.monitor.doubts()]
        values = {"doubts": len(doubts), "latest news": self._latest_news}
        if self._mask is not None and self._mask.fault:
            return ERROR, self._mask.fault, values
        if len(doubts) > _DOUBTS_NAMED:
            doubts[_DOUBTS_NAMED:] = [f"and {len(doubts) - _DOUBTS_NAMED} more"]
        return WARN if doubts else OK, "; ".join(doubts) or "every passage is trusted", values

    def _dock(self) -> Status:
        charging, battery = self._charging, self._charging.battery
        values = {} if battery is None else {"charge": f"{battery.level:.3f}"}
        if charging.trouble:
            return ERROR, charging.trouble, values
        return OK, charging.docking.state.value, values


def _in_words(doubt: dict[str, Any]) -> str:
    if doubt["cause"] == "operator":
        return f"the operator has closed {in_words(doubt['states'], doubt.get('ways', ()))}"
    if doubt["epsilon"] >= 1:
        return f"{doubt['passage']} is not relied on"
    return f"{doubt['passage']} is taken to fail up to {doubt['epsilon']:.0%} of moves"
