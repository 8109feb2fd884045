"""The executive: it runs a session on a robot that answers in its own time.

It decides when to act, when to abort an episode, and what comes between episodes. Its public
methods are the events, and it answers them with commands to a `Host`, such as the planner's node.
An observation comes in at `on_reply`, and the next action goes out in `_advance`.

With orders, the session's dispatcher chooses every action, and one clock runs throughout.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple, Protocol, TypeAlias

from safe_switch.executive.charging import ChargingPolicy, Decision, DriveToDock
from safe_switch.executive.docking import DockState
from safe_switch.executive.orders.charging import OrderCharging
from safe_switch.executive.orders.dispatcher import Dispatcher
from safe_switch.executive.orders.feed import OrderFeed
from safe_switch.executive.orders.live import LiveOrders
from safe_switch.executive.orders.overview import RobotCondition
from safe_switch.executive.orders.requests import RequestHandler
from safe_switch.executive.orders.status import JobCall, OrderEvent
from safe_switch.executive.planner import Planner
from safe_switch.executive.session import Session
from safe_switch.mdp.states import Area, Observation, State, show_state
from safe_switch.methods.outcome import Outcome
from safe_switch.store.run_file import StoreError

_LOOK_AGAIN = 0.5  # seconds between questions to a robot that has to be moved by other means
_PATIENCE = 2.0  # seconds by which a report may be overdue, before the robot counts as held
_CATCH_UP = 0.1  # seconds that a paced simulation may make up for


@dataclass(frozen=True)
class SendRequest:
    """Ask the robot to carry out `action` at `origin`. With neither, ask where it is."""

    origin: State | None
    action: str | None
    episode: int | None  # None on the way to the dock


@dataclass(frozen=True)
class RepeatRequest:
    """Send the open request again, if that is due."""

    even_with_action: bool


@dataclass(frozen=True)
class WithdrawRequest:
    """Take back the open request's action. Its reply is still to come."""


@dataclass(frozen=True)
class SetTimer:
    """Call `on_timer` once, after so many seconds."""

    seconds: float


@dataclass(frozen=True)
class AnnounceTask:
    """The next episode has another task than the last."""


@dataclass(frozen=True)
class AnnounceStart:
    """An episode has begun, and its first request follows."""


@dataclass(frozen=True)
class AnnounceNews:
    """The monitor may have news, or have found a violated assumption."""


@dataclass(frozen=True)
class AnnounceAbort:
    """The episode under way is about to be interrupted."""

    cause: str


@dataclass(frozen=True)
class AnnounceOutcome:
    """An episode has ended, and has been stored."""

    outcome: Outcome
    last: bool


@dataclass(frozen=True)
class AnnounceOrder:
    """Something has happened to an order, and has been stored."""

    event: OrderEvent


@dataclass(frozen=True)
class AnnounceJob:
    """The request that follows is for this job of an order; with None, that job is over."""

    call: JobCall | None


@dataclass(frozen=True)
class EndRun:
    """The run is over, and the robot is parked if it could be."""


Command: TypeAlias = (
    SendRequest
    | RepeatRequest
    | WithdrawRequest
    | SetTimer
    | AnnounceTask
    | AnnounceStart
    | AnnounceNews
    | AnnounceAbort
    | AnnounceOutcome
    | AnnounceOrder
    | AnnounceJob
    | EndRun
)


class Host(Protocol):
    """The executive's clock and its connection to the robot."""

    def carry_out(self, command: Command) -> None:
        """Commands are given one by one, so none is lost if a later part of the event raises."""

    def now(self) -> float:
        """In seconds."""

    def local_time(self) -> datetime:
        """For working hours."""

    def robot_may_move(self) -> bool | None:
        """What the robot's latest notice says; None if it gives none."""

    def awaits_mask(self) -> bool:
        """Whether a keep-out mask is required, and has yet to come."""


class Throttle(NamedTuple):
    """At most `step_rate` steps a second in `watched` episodes, and flat out in the others.

    Those are spread evenly from the run's first episode to its last. With 0, every one is watched.
    With orders, a simulator's clock also runs at most `speed_up` times as fast as the host's.
    """

    step_rate: float = 0.0
    watched: int = 0
    speed_up: float = 0.0

    def slows(self, episode: int, total: int) -> bool:
        if self.step_rate == 0 or self.watched == 0:
            return self.step_rate > 0
        gaps = max(self.watched - 1, 1)
        return any(episode == number * (total - 1) // gaps for number in range(self.watched))


@dataclass
class _RequestedStep:
    """An action that has been asked for, in an episode or on the way to the dock."""

    origin: State
    action: str
    to_dock: bool = False  # the charging policy chose it
    withdrawn: bool = False


class _Arrival(NamedTuple):
    """A reply in a timed episode, which counts once the move's least time has passed."""

    observation: Observation
    refused: bool
    least_seconds: float


class Executive:
    """Runs until the session has `episodes` in all, or until it is told to finish.

    With orders, `episodes` does not count. A `feed` places simulated ones, and may end the run.
    """

    def __init__(
        self,
        host: Host,
        session: Session,
        episodes: int,
        throttle: Throttle | None = None,
        charging: ChargingPolicy | None = None,
        feed: OrderFeed | None = None,
    ) -> None:
        self._host = host
        self.session = session
        self._episodes = episodes
        self._throttle = throttle or Throttle()
        self._orders: LiveOrders | None = None
        self.requests: RequestHandler | None = None  # about orders
        if session.dispatcher is not None:
            orders = self._orders = LiveOrders(session, host.now(), feed)
            self.requests = RequestHandler(
                session, lambda: orders.clock(host.now()), self._condition
            )
            self._throttle = self._throttle._replace(watched=0)
        self.charging = charging or (OrderCharging if self._orders else ChargingPolicy)(session)
        self.paused = False
        self.waiting = ""  # why no episode begins, if the charging policy does not know
        self.store_failure: StoreError | None = None
        self._ended = False
        self._here: Observation | None = None  # unless the robot may have been moved since
        self._step: _RequestedStep | None = None
        self._request_open = False
        self._look_due = -math.inf
        self._observed_at = 0.0  # an episode's clock runs on through holds, pauses and planning
        self._early_arrival: _Arrival | None = None
        self._stood = True  # whether time has passed since the last step, with none under way
        self._next_due = -math.inf  # for a simulator that is paced
        self._answer_due = -math.inf  # for the open request; in the past until the robot is found
        self._lost: str | None = None
        self._job: JobCall | None = None  # as announced

    def start(self) -> None:
        if self.session.written_off is not None:
            self._announce(self.session.written_off)
        self._planner.prepare(wait=True)  # before the first episode's clock runs
        self._advance()

    def on_tick(self) -> None:
        """Call many times a second."""
        if self.charging.docking.under_way:
            self.charging.monitor_docking(self._host.now(), self._may_move())
        if self._request_open:
            self._host.carry_out(RepeatRequest(even_with_action=not self.paused))
        self._advance()
        if self._orders is not None and self.store_failure is None:
            self._serve_orders(self._orders)

    def on_throttle_tick(self) -> None:
        """Call at the throttle's `step_rate`. Each call lets one step of a slowed episode go."""
        self._advance(throttle_open=True)

    def on_reply(
        self,
        observation: Observation,
        refused: bool = False,
        lost: bool = False,
        drifting: bool = False,
    ) -> None:
        """The robot has answered the open request."""
        self._planner.beliefs.robot.drifting = drifting
        self._request_open, self._answer_due = False, math.inf
        step = self._step
        if step is None or step.to_dock:
            if step is not None:
                self.charging.moved(step.origin, step.action, observation)
            elif self._orders is not None:
                self.session.observe(observation)
            self._end_step(observation)
            return
        if lost:
            self._withdraw_promise()
        if step.withdrawn and observation.state == step.origin:
            if self.session.dispatcher is not None:
                self.session.dispatcher.withdraw()
            self._stood = True
            self._end_step(observation)  # the action was not carried out, so it was no step
        elif not self._planner.problem.prior.timing.in_seconds or observation.took is not None:
            self._pace(observation.took)
            self._observe(observation, refused)  # steps are counted, or a simulator keeps time
        else:
            elapsed = max(self._host.now() - self._observed_at, 0.0)
            least = self._decider.least_seconds_to(observation.state, elapsed)
            self._observe_when_due(_Arrival(observation, refused, least))

    def on_timer(self) -> None:
        arrival, self._early_arrival = self._early_arrival, None
        if arrival is not None:
            self._observe_when_due(arrival)

    def on_robot_restart(self) -> None:
        """Another robot process has taken over, and the open request is void."""
        self._request_open = False
        self._end_episode(self.session.interrupt())
        self.charging.may_have_been_moved()
        self._stood = True
        self._end_step(None)

    def on_robot_lost(self, reason: str = "") -> None:
        """The robot has given notice that it does not know where it is."""
        self._lost = reason
        if self._may_be_carried:
            self._here = None
        self._withdraw_promise()

    def on_store_failure(self, error: StoreError) -> None:
        """A run that cannot be stored ends, but parks its robot first."""
        self.session.close()
        self._decider.interrupt()
        if self.requests is not None:
            self.requests.close(f"the run cannot be stored: {error}")
        if self._request_open:
            self._host.carry_out(WithdrawRequest())
        self.store_failure = error
        self._step = self._here = self._early_arrival = None
        self.charging.finishing = True

    def close_area(self, area: Area) -> None:
        """Keep out of it from now on, even if a move into it has been asked for."""
        self.session.keep_out(area)
        step = self._step if self._request_open else None
        if step is not None and self._planner.could_enter(area, step.origin, step.action):
            self._host.carry_out(WithdrawRequest())
            step.withdrawn = True

    def pause(self) -> str:
        """This, `resume` and `finish` return what to tell the operator."""
        self.paused = True
        message = "paused; a move under way is not stopped"
        if self.charging.docking.under_way:
            message += f", and neither is {self.charging.docking.state.value}"
        elif self._orders is not None:
            message += ", and neither are the orders' clocks"
        elif self._planner.episode is not None and self._planner.problem.formula.timed:
            message += ", and neither is the episode's clock"
        return message

    def resume(self) -> str:
        if self.paused and self._may_be_carried:
            self._here = None
            self.charging.may_have_been_moved()
        self.paused = False
        return "resumed"

    def finish(self) -> str:
        message = "the run ends"
        if self._orders is not None:
            self._orders.finish()
            message += " after the open orders"
        else:
            self.charging.finishing = True
            if self._planner.episode is not None:
                message += " after this episode"
        if self.charging.dock:
            message += ", at the dock"
        if self.paused:
            message += ", once it is resumed"
        return message

    def shut_down(self, after_exception: bool) -> None:
        """After an exception the planner may be half-way through a step, so nothing is stored."""
        self.charging.docking.halt()
        if self.requests is not None:
            self.requests.close()
        if not after_exception and not self.session.setup.simulated:
            self._end_episode(self.session.interrupt())
        if not after_exception and self._orders is not None:
            self.session.checkpoint()
            self._announce_orders()

    @property
    def _planner(self) -> Planner:
        return self.session.planner

    @property
    def _decider(self) -> Planner | Dispatcher:
        return self.session.dispatcher or self.session.planner

    @property
    def _may_be_carried(self) -> bool:
        """Whether the robot may be anywhere when it goes on."""
        return self._step is None if self._orders else self._planner.episode is None

    def _may_move(self) -> bool | None:
        return False if self._host.awaits_mask() else self._host.robot_may_move()

    def _advance(self, throttle_open: bool = False) -> None:
        """Ask for the next step, if it is time."""
        if self._step is not None:
            return
        self.session.take_up_closed_area()
        if self.paused or self._ended:
            return
        if self._orders is None:
            self._abort_if_necessary()
        in_episode = self._orders is None and self._planner.episode is not None
        decision = Decision.WORK if in_episode else self._between_episodes()
        if decision is Decision.WAIT or self._host.awaits_mask():
            return
        if not throttle_open and self._throttle.slows(self._planner.episodes, self._episodes):
            return
        if self._host.now() < self._next_due:
            return
        assert self._here is not None
        origin = self._here.state
        if isinstance(decision, DriveToDock):
            self._step = _RequestedStep(origin, decision.action, to_dock=True)
            self._request(origin, decision.action, None)
            return
        if self._orders is not None:
            self._act_for_orders(self._orders, origin)
            return
        begins = self._planner.episode is None
        action = self.session.act()
        self._step = _RequestedStep(origin, action)
        if begins:
            self._host.carry_out(AnnounceStart())
            self._observed_at = self._host.now()
        self._request(origin, action, self._planner.episodes)

    def _act_for_orders(self, orders: LiveOrders, origin: State) -> None:
        if self._stood:  # that time is no part of the step, and must not be learned as a delay
            self._observed_at, self._stood = self._host.now(), False
            if not orders.simulated:
                orders.pass_time(self._observed_at, self._setback(), at_once=True)
        self.session.require_dispatcher().hindrance = self._hindrance()
        orders.submit_due()
        action = self.session.act()
        if isinstance(self.charging, OrderCharging) and self.charging.takes_over():
            return
        self._step = _RequestedStep(origin, action)
        self._announce_orders()
        self._request(origin, action, None)

    def _serve_orders(self, orders: LiveOrders) -> None:
        """Keep their clock running, and answer the requests about them."""
        assert self.requests is not None and isinstance(self.charging, OrderCharging)
        now, dispatcher = self._host.now(), self.session.require_dispatcher()
        if self._may_move() is not False:
            self._lost = None
        dispatcher.hindrance = self._hindrance()
        self.charging.inform(now)
        idle = self._step is None or self._step.to_dock
        self._stood |= idle
        standing = idle and (self.paused or bool(self.charging.doing))
        if orders.simulated and not standing:
            orders.synchronise(now)
        elif idle or self._held() or orders.a_deadline_has_passed(now):
            orders.pass_time(now, self._setback())
        if standing and not self._held():  # so that the stream waits for a robot that starts
            orders.submit_due()
        self.requests.refusal = "the run is ending, and takes no orders" if orders.finishing else ""
        self.requests.serve()
        self._announce_orders()

    def _announce_orders(self) -> None:
        for event in self.session.take_events():
            self._host.carry_out(AnnounceOrder(event))
        if (call := self.session.require_dispatcher().job) != self._job:
            self._job = call
            self._host.carry_out(AnnounceJob(call))

    def _held(self) -> bool:
        """Whether the robot may not move, or owes a report. One on its dock may give none."""
        silent = self._host.now() > self._answer_due
        away = self.charging.docking.state is DockState.AWAY
        return self._may_move() is False or (silent and away)

    def _setback(self) -> str:
        """Why time passes with no report, as a cause of the dispatcher's."""
        if self.paused:
            return "pause"
        if self._held():
            return "held"
        return "dock" if self.charging.doing else "delay"

    def _hindrance(self) -> str:
        """Why nobody can say when the robot will arrive, so that nothing is promised."""
        if self.paused:
            return "The robot is paused"
        if self._held():
            return "The robot is held or does not answer"
        if self.waiting or self.charging.trouble:
            return "The robot needs attention"
        if self._planner.beliefs.robot.drifting:
            return "The robot's pose rests on odometry alone"
        return ""

    def _condition(self) -> RobotCondition:
        charging, doing = self.charging, self.charging.doing or self.waiting
        if self._host.awaits_mask():
            doing = "Waiting for a keep-out mask"
        level = math.nan if charging.battery is None else charging.battery.level
        return RobotCondition(
            self.paused,
            self._held() and not self._host.awaits_mask(),
            self._lost,
            doing,
            charging.trouble,
            None if math.isnan(level) else level,
            docking=charging.docking.manoeuvring or bool(self._step and self._step.to_dock),
        )

    def _request(self, origin: State | None, action: str | None, episode: int | None) -> None:
        self._request_open = True
        if self._orders is not None and self._answer_due == math.inf:
            self._answer_due = self._host.now() + self._longest(origin, action) + _PATIENCE
        self._host.carry_out(SendRequest(origin, action, episode))

    def _longest(self, origin: State | None, action: str | None) -> float:
        """The seconds that the model gives an action."""
        if origin is None or action is None:
            return 0.0
        prior = self._planner.problem.prior
        return float(prior.timing.longest[prior.index[origin], prior.actions.index(action)].max())

    def _abort_if_necessary(self) -> None:
        episode = self._planner.episode
        if episode is None or self._here is None:
            return
        self.charging.check_battery(self._here.state)
        if self.charging.must_turn_back:
            cause = "the battery is low"
            self.charging.episode_ended(self._planner.problem.horizon - episode.left)
        elif not self._planner.can_act:  # and an area opens only between episodes
            cause = "every move could enter the closed area"
        else:
            return
        self._host.carry_out(AnnounceAbort(cause))
        self._end_episode(self._planner.interrupt())

    def _between_episodes(self) -> Decision | DriveToDock:
        """Follow the charging policy. It returns `WORK`, `WAIT` or a move towards the dock."""
        if self.session.take_up_task():
            self._planner.prepare()
            self._host.carry_out(AnnounceTask())
        if self._orders.finished if self._orders else self._planner.episodes >= self._episodes:
            self.charging.finishing = True
        here, host = self._here, self._host
        state = None if here is None else here.state
        decision = self.charging.decide(host.now(), host.local_time(), state, self._may_move())
        if isinstance(decision, DriveToDock):
            return decision
        if decision is Decision.WORK:
            assert here is not None
            self.session.observe(here)
            self.waiting = self._reason_to_wait(here.state)
            if not self.waiting:
                return Decision.WORK
            self._look_due = host.now() + _LOOK_AGAIN
        elif decision is Decision.LOCATE:
            if not self._request_open and host.now() >= self._look_due:
                self._request(None, None, None if self._orders else self._planner.episodes)
        elif decision is Decision.END:
            self._ended = True
            host.carry_out(EndRun())
        self._here = None
        return Decision.WAIT

    def _reason_to_wait(self, state: State) -> str:
        """The operator's line on why no episode can begin here; empty if one can."""
        problem = self._planner.problem
        if problem.resets and problem.prior.index[state] not in problem.first_starts:
            return f"Waiting to be put back at {show_state(problem.start)}"
        if not self._decider.can_act:
            return "Standing still, since every move could enter the closed area"
        return ""

    def _pace(self, simulated_seconds: float | None) -> None:
        if self._orders is None or simulated_seconds is None:
            return
        self._orders.simulated, self._observed_at = True, self._host.now()
        if speed_up := self._throttle.speed_up:
            self._next_due = max(self._next_due, self._observed_at - _CATCH_UP)
            self._next_due += simulated_seconds / speed_up

    def _observe_when_due(self, arrival: _Arrival) -> None:
        """Measure the step's duration. A robot that is quicker than the model allows waits."""
        now = self._host.now()
        self._observed_at = min(self._observed_at, now)  # a simulation's clock may be set back
        took = now - self._observed_at
        if took < arrival.least_seconds:
            self._early_arrival = arrival
            self._host.carry_out(SetTimer(max(arrival.least_seconds - took, 1e-6)))
            return
        self._observed_at = now
        timed = Observation(*arrival.observation, took=took, blocked=arrival.observation.blocked)
        self._observe(timed, arrival.refused)

    def _observe(self, observation: Observation, refused: bool) -> None:
        if self._orders is not None:
            self._orders.synchronise(self._observed_at)
        outcome = self.session.observe(observation, moved=refused)
        if outcome is not None:
            self._end_episode(outcome)
            self.charging.episode_ended(self._planner.problem.horizon)
        self._host.carry_out(AnnounceNews())
        is_put_back = outcome is not None and self._planner.problem.resets
        self._end_step(None if is_put_back else observation)

    def _end_step(self, here: Observation | None) -> None:
        self._step = None
        self._here = here
        self._advance()

    def _withdraw_promise(self) -> None:
        if self._planner.episode is not None:
            self._planner.report_lost()
            self._host.carry_out(AnnounceNews())

    def _end_episode(self, outcome: Outcome | None) -> None:
        if outcome is not None:
            self._planner.prepare()
            self.session.store([outcome])
            self._announce(outcome)

    def _announce(self, outcome: Outcome) -> None:
        last = self.charging.finishing or self._planner.episodes >= self._episodes
        self._host.carry_out(AnnounceOutcome(outcome, last and self._orders is None))
