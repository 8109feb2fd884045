"""The `planner` node."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

from rclpy.duration import Duration
from std_msgs.msg import String
from std_srvs.srv import Trigger

from safe_switch.methods.outcome import VIOLATIONS, Outcome
from safe_switch.reports.summary import Summary
from safe_switch.ros.display.view import VIEW_TOPIC, planner_view
from safe_switch.ros.link import protocol
from safe_switch.ros.link.planner_link import PlannerLink
from safe_switch.ros.link.protocol import Reply
from safe_switch.ros.nodes import (
    ERROR,
    LATCHED_QOS,
    OK,
    OUTCOME_QOS,
    WARN,
    BaseNode,
    throttled,
)
from safe_switch.runs.session import Session
from safe_switch.runs.store import Setup

_TICK, _VIEW_PERIOD, _DIAGNOSTICS_PERIOD = 0.02, 0.08, 1.0  # seconds


class SessionNode(BaseNode):
    """Drives a session's planner over topics, once `serve` has been called."""

    def serve(
        self,
        session: Session,
        episodes: int,
        step_rate: float,
        on_outcome: Callable[[Outcome], None],
    ) -> None:
        self._session, self._planner = session, session.planner
        self._episodes, self._on_outcome = episodes, on_outcome
        self._paced, self._paused, self._located = step_rate > 0, False, False
        self._last_violations: tuple[str, ...] = ()
        self._view_due = self._diagnostics_due = 0.0
        self._link = PlannerLink(self, self._planner.problem.prior, self._step, self._restart)
        self._outcomes = self.create_report_publisher(String, protocol.OUTCOME_TOPIC, OUTCOME_QOS)
        self._view = self.create_report_publisher(String, VIEW_TOPIC, LATCHED_QOS)
        self.create_service(Trigger, "~/pause", self._pause)
        self.create_service(Trigger, "~/resume", self._resume)
        self.create_wall_timer(_TICK, self._tick)
        if self._paced:
            self.create_timer(1 / step_rate, self._ask)
        if session.written_off is not None:
            self._announce(session.written_off)
        self._ask()

    def close(self) -> None:
        # After an exception the planner may be half-way through a step; what is stored then stands.
        if not self.failed and not self._session.setup.simulated:
            self._end(self._planner.interrupt())
        if not self.failed:
            self._show()
        for publisher in (self._outcomes, self._view):
            publisher.wait_for_all_acked(Duration(seconds=1))

    def _ask(self) -> None:
        if self._planner.episodes >= self._episodes:
            self.done = True
        elif self._link.request is None and not self._paused:
            self._link.ask(self._planner.state, self._session.act() if self._located else None)

    def _step(self, reply: Reply) -> None:
        self._located = True
        episode = self._planner.episode
        known = set(episode.violations) if episode else set()
        outcome = self._planner.observe(reply.observation, moved=reply.refused)
        if episode is not None and episode.violations != known:
            causes = "; ".join(VIOLATIONS[name] for name in sorted(episode.violations - known))
            self.get_logger().error(causes, **throttled())
            self._diagnose()
        self._end(outcome)
        if not self._paced:
            self._ask()

    def _restart(self) -> None:
        self.get_logger().warning("the robot was restarted, which ends the episode under way")
        self._located = False
        self._end(self._planner.interrupt())
        self._ask()

    def _end(self, outcome: Outcome | None) -> None:
        if outcome is not None:
            self._session.store([outcome])
            self._announce(outcome)

    def _announce(self, outcome: Outcome) -> None:
        self._last_violations = outcome.violations
        last = self._planner.episodes >= self._episodes
        self._outcomes.publish(String(data=protocol.encode({**outcome.to_json(), "last": last})))
        self._on_outcome(outcome)

    def _pause(self, _request: Any, response: Any) -> Any:
        self._paused = True
        response.success, response.message = True, "paused; a move under way is not stopped"
        return response

    def _resume(self, _request: Any, response: Any) -> Any:
        if self._paused and self._planner.episode is None:
            self._located = False  # between episodes the robot may be carried anywhere
        self._paused = False
        self._ask()
        response.success, response.message = True, "resumed"
        return response

    def _tick(self) -> None:
        if not self._paused:
            self._link.keep_asking()
        now = time.monotonic()
        if now >= self._view_due and self._view.get_subscription_count():
            self._show()
            # On a large map the view takes long to make, and must not starve the robot.
            self._view_due = now + max(_VIEW_PERIOD, 10 * (time.monotonic() - now))
        if now >= self._diagnostics_due:
            self._diagnose()

    def _show(self) -> None:
        self._view.publish(String(data=protocol.encode(planner_view(self._planner, self._paused))))

    def _diagnose(self) -> None:
        self._diagnostics_due = time.monotonic() + _DIAGNOSTICS_PERIOD
        planner, episode = self._planner, self._planner.episode
        broken = {*self._last_violations, *(episode.violations if episode else ())}
        if broken:
            level, text = ERROR, "; ".join(VIOLATIONS[name] for name in sorted(broken))
        elif episode is not None and episode.promise.guarantee < planner.problem.pr_des:
            level, text = WARN, "running with no guarantee"
        else:
            level, text = OK, "no assumption has been seen broken"
        slips = {"steps that could slip": planner.slip_test.steps, "slips": planner.slip_test.slips}
        progress = {"episodes": planner.episodes, "satisfied": planner.satisfied}
        self.diagnose(
            {
                "run": (WARN, "paused", progress) if self._paused else (OK, "running", progress),
                "guarantee": (level, text, {"violations": " ".join(sorted(broken)), **slips}),
                "link": self._link.status(),
            }
        )


class PlannerNode(SessionNode):
    """A `SessionNode` that is set up by parameters, and reports to the log."""

    def __init__(self) -> None:
        super().__init__("planner")
        method = self.parameter("method", "", "Replaces learning.method; empty keeps it.")
        scenario = self.scenario_parameter([f"learning.method={method}"] if method else [])
        episodes = self.parameter(
            "episodes", 0, "The total to stop at; 0 for learning.episodes.", minimum=0
        )
        seed = self.parameter("seed", 0, "The seed of the planner's own chance.")
        step_rate = self.parameter(
            "step_rate", 0.0, "The most steps per second; 0 for flat out.", minimum=0
        )
        out = self.parameter("out", "", "The folder to store the run in or resume; empty for none.")
        frozen = self.parameter(
            "frozen", False, "Use what the run in 'out' learned; neither explore nor store."
        )
        simulated = self.parameter(
            "simulated",
            False,
            "The robot is grid_robot and stops with the planner, so an episode that is cut short "
            "is done again on resuming, rather than counted as interrupted.",
        )
        session = Session(Setup(scenario, seed, simulated), out, frozen)
        for note in (*scenario.notes, *session.notes):
            self.get_logger().info(note)
        self._summary = Summary(scenario.problem.pr_des)
        self.serve(session, episodes or scenario.settings.episodes, step_rate, self._log_outcome)

    def close(self) -> None:
        try:
            super().close()
        finally:
            self._session.close()
        self.get_logger().info(f"this session:\n{self._summary}")

    def _log_outcome(self, outcome: Outcome) -> None:
        self._summary.add(outcome)
        verdict = "satisfied" if outcome.satisfied else "not satisfied"
        self.get_logger().info(
            f"episode {outcome.episode} ({outcome.mode}): "
            f"{'interrupted' if outcome.interrupted else verdict}, reward {outcome.reward:.4g}",
            **throttled(1.0),
        )
