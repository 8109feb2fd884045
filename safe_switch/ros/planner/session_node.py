"""The exchange between a session's planner and a robot, one step after another."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from std_srvs.srv import Trigger

from safe_switch.errors import SafeSwitchError
from safe_switch.methods.outcome import Outcome
from safe_switch.methods.planner import Planner
from safe_switch.model.states import Area, Observation, State, show_state
from safe_switch.ros.keep_out import KeepOutMask
from safe_switch.ros.link.planner_link import PlannerLink
from safe_switch.ros.link.protocol import Reply
from safe_switch.ros.nodes import BaseNode
from safe_switch.ros.planner.bulletin import Bulletin
from safe_switch.ros.planner.stopwatch import Stopwatch
from safe_switch.runs.caretaker import Caretaker, Order
from safe_switch.runs.pace import Pace
from safe_switch.runs.session import Session
from safe_switch.runs.store import StoreError

_TICK = 0.02  # seconds
_LOOK_AGAIN = 0.5  # seconds between questions to a robot that has to be moved by other means


@dataclass
class _Step:
    """An action that has been asked for, in an episode or on the way to the dock."""

    origin: State
    action: str
    withdrawn: bool = False


class SessionNode(BaseNode):
    """Drives a session's planner over topics, once `serve` has been called."""

    def serve(
        self,
        session: Session,
        episodes: int,
        on_outcome: Callable[[Outcome], None],
        pace: Pace | None = None,
        caretaker: Caretaker | None = None,
        mask: KeepOutMask | None = None,
    ) -> None:
        self.session, self._episodes, self._on_outcome = session, episodes, on_outcome
        self._pace, self._caretaker = pace or Pace(), caretaker or Caretaker(session)
        self._mask = mask
        self._here: Observation | None = None  # unless the robot may have been moved since
        self._step: _Step | None = None
        self._look_due = -float("inf")
        self._store_failure: StoreError | None = None
        prior = session.planner.problem.prior
        self._link = PlannerLink(self, prior, self._replied, self._restarted, self._lost)
        self._stopwatch = Stopwatch(self, self._arrived)
        self._bulletin = Bulletin(self, session, self._caretaker, self._link, mask)
        self.create_service(Trigger, "~/pause", self._pause)
        self.create_service(Trigger, "~/resume", self._resume)
        self.create_service(Trigger, "~/finish", self._finish)
        self.create_wall_timer(_TICK, self.tick)
        if self._pace.step_rate > 0:
            self.create_timer(1 / self._pace.step_rate, lambda: self._go_on(beat=True))
        if session.written_off is not None:
            self._announce(session.written_off)
        session.planner.method.prepare(wait=True)  # before the first episode's clock runs
        self._go_on()

    @property
    def _planner(self) -> Planner:
        return self.session.planner

    @property
    def _free(self) -> bool | None:
        """Whether the robot may be moved; None if it does not say."""
        if self._mask is not None and self._mask.awaited:
            return False
        notice = self._link.notice
        return None if notice is None else not notice.stopped and notice.lost is None

    def tick(self) -> None:
        if self._caretaker.berth.under_way:
            self._caretaker.watch(self.now(), self._free)
        request = self._link.request
        if request is not None and not (self._bulletin.paused and request.action):
            self._link.keep_asking()
        self._go_on()
        self._bulletin.keep_up()

    def close_area(self, area: Area) -> None:
        """Keep out of it from now on, even if a move into it has been asked for."""
        self.session.keep_out(area)
        step = None if self._link.request is None else self._step
        if step is not None and self._planner.could_enter(area, step.origin, step.action):
            self._link.withdraw()
            step.withdrawn = True

    def task_changed(self) -> None:
        """Called between the last episode of one task and the first of the next."""

    def episode_begins(self) -> None:
        """Called before an episode's first action is asked for."""

    def recover(self, error: SafeSwitchError) -> None:
        """A run that cannot be stored ends, but parks its robot first."""
        if not isinstance(error, StoreError):
            raise error
        self.get_logger().error("the run cannot be stored, so it ends here")
        self.session.close()
        self._planner.interrupt()
        if self._link.request is not None:
            self._link.withdraw()
        self._store_failure, self._step, self._here = error, None, None
        self._stopwatch.cancel()
        self._caretaker.finishing = True
        self._bulletin.failure = str(error)

    def close(self) -> None:
        self._caretaker.berth.halt()
        # After an exception the planner may be half-way through a step; what is stored then stands.
        if not self.failed and not self.session.setup.simulated:
            self._end(self._planner.interrupt())
        self._bulletin.close(show=not self.failed)
        if self._store_failure is not None:
            raise self._store_failure

    def _go_on(self, beat: bool = False) -> None:
        """Ask for the next step, if it is time. A `beat` of the pace lets a watched one go."""
        if self._step is not None:
            return
        self.session.take_up_closed_area()
        if self._bulletin.paused or self.done:
            return
        self._give_up_if_need_be()
        order = self._between_episodes() if self._planner.episode is None else Order.WORK
        if order is None or (self._mask is not None and self._mask.awaited):
            return
        if not beat and self._pace.slows(self._planner.episodes, self._episodes):
            return
        assert self._here is not None
        if isinstance(order, str):
            self._step = _Step(self._here.state, order)
            self._link.ask(self._here.state, order, None)
        else:
            begins = self._planner.episode is None
            self._step = _Step(self._here.state, self.session.act())
            if begins:
                self.episode_begins()
                self._stopwatch.start()
            self._link.ask(self._here.state, self._step.action, self._planner.episodes)

    def _give_up_if_need_be(self) -> None:
        episode = self._planner.episode
        if episode is None or self._here is None:
            return
        if self._caretaker.must_turn_back(self._here.state):
            cause = "the battery is low"
            self._caretaker.episode_ended(self._planner.problem.horizon - episode.left)
        elif not self._planner.can_act:  # and an area opens only between episodes
            cause = "every move could enter the closed area"
        else:
            return
        self.get_logger().warning(f"{cause}, which ends the episode under way")
        self._end(self._planner.interrupt())

    def _between_episodes(self) -> Order | str | None:
        """`Order.WORK`, or an action on the way to the dock; None if the robot is not to move."""
        if self.session.take_up_task():
            self._planner.method.prepare()
            self.task_changed()
        caretaker, here = self._caretaker, self._here
        caretaker.finishing |= self._planner.episodes >= self._episodes
        today = datetime.fromtimestamp(self.get_clock().now().nanoseconds * 1e-9)
        order = caretaker.order(self.now(), today, here and here.state, self._free)
        self.done = order is Order.END
        if order is Order.WORK:
            assert here is not None
            self._planner.observe(here)
            self._bulletin.waiting = self._obstacle(here.state)
            if not self._bulletin.waiting:
                return order
            self._look_due = self.now() + _LOOK_AGAIN
        elif isinstance(order, str):
            return order
        elif order is Order.LOCATE and self._link.request is None and self.now() >= self._look_due:
            self._link.ask(None, None, self._planner.episodes)
        self._here = None
        return None

    def _obstacle(self, state: State) -> str:
        """Why no episode can begin here; empty if one can."""
        problem = self._planner.problem
        if problem.resets and problem.prior.index[state] not in problem.first_starts:
            return f"Waiting to be put back at {show_state(problem.start)}"
        if not self._planner.can_act:
            return "Standing still, since every move could enter the closed area"
        return ""

    def _replied(self, reply: Reply) -> None:
        step, observation = self._step, reply.observation
        if step is None or self._planner.episode is None:
            if step is not None:
                self._caretaker.moved(step.origin, step.action, observation)
            self._step_ended(observation)
            return
        if reply.lost:
            self._withdraw_promise()
        if step.withdrawn and observation.state == step.origin:
            self._step_ended(observation)  # the action was not carried out, so it was no step
        elif not self._planner.problem.prior.timing.in_seconds:
            self._arrived(reply)
        else:
            least = self._planner.least_seconds_to(observation.state, self._stopwatch.elapsed)
            self._stopwatch.time(reply, least)

    def _arrived(self, reply: Reply) -> None:
        outcome = self.session.observe(reply.observation, moved=reply.refused)
        self._end(outcome)
        if outcome is not None:
            self._caretaker.episode_ended(self._planner.problem.horizon)
        self._bulletin.tell_news()
        stays = outcome is None or not self._planner.problem.resets
        self._step_ended(reply.observation if stays else None)

    def _step_ended(self, here: Observation | None) -> None:
        self._step, self._here = None, here
        self._go_on()

    def _restarted(self) -> None:
        self.get_logger().warning("the robot was restarted, which ends any episode under way")
        self._end(self._planner.interrupt())
        self._caretaker.may_have_been_moved()
        self._step_ended(None)

    def _lost(self, reason: str) -> None:
        self.get_logger().error(f"the robot says: {reason}")
        if self._planner.episode is None:
            self._here = None
        self._withdraw_promise()

    def _withdraw_promise(self) -> None:
        if self._planner.episode is not None:
            self._planner.episode.violations.add("lost")
            self._bulletin.tell_news()

    def _end(self, outcome: Outcome | None) -> None:
        if outcome is not None:
            self._planner.method.prepare()
            self.session.store([outcome])
            self._announce(outcome)

    def _announce(self, outcome: Outcome) -> None:
        last = self._caretaker.finishing or self._planner.episodes >= self._episodes
        self._bulletin.announce(outcome, last)
        self._on_outcome(outcome)

    def _pause(self, _request: Any, response: Any) -> Any:
        self._bulletin.paused = True
        response.success, response.message = True, "paused; a move under way is not stopped"
        if self._caretaker.berth.under_way:
            response.message += f", and neither is {self._caretaker.berth.stage.value}"
        elif self._planner.episode is not None and self._planner.problem.formula.timed:
            response.message += ", and neither is the episode's clock"
        return response

    def _resume(self, _request: Any, response: Any) -> Any:
        if self._bulletin.paused and self._planner.episode is None:
            self._here = None  # between episodes the robot may be carried anywhere
            self._caretaker.may_have_been_moved()
        self._bulletin.paused = False
        response.success, response.message = True, "resumed"
        return response

    def _finish(self, _request: Any, response: Any) -> Any:
        self._caretaker.finishing = response.success = True
        response.message = "the run ends" + " after this episode" * bool(self._planner.episode)
        response.message += ", at the dock" * bool(self._caretaker.dock)
        response.message += ", once it is resumed" * self._bulletin.paused
        return response
