"""The executive: it runs a session on a robot that answers in its own time.

It decides when to act, when to abort an episode, and what comes between episodes. Its public
methods are the events, and it answers them with commands to a `Host`, such as the planner's node.
An observation comes in at `on_reply`, and the next action goes out in `_advance`.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple, Protocol, TypeAlias

from safe_switch.executive.charging import ChargingPolicy, Decision, DriveToDock
from safe_switch.executive.planner import Planner
from safe_switch.executive.session import Session
from safe_switch.mdp.states import Area, Observation, State, show_state
from safe_switch.methods.outcome import Outcome
from safe_switch.store.run_file import StoreError

_LOOK_AGAIN = 0.5  # seconds between questions to a robot that has to be moved by other means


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
    """

    step_rate: float = 0.0
    watched: int = 0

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
    withdrawn: bool = False


class _Arrival(NamedTuple):
    """A reply in a timed episode, which counts once the move's least time has passed."""

    observation: Observation
    refused: bool
    least_seconds: float


class Executive:
    """Runs until the session has `episodes` in all, or until it is told to finish."""

    def __init__(
        self,
        host: Host,
        session: Session,
        episodes: int,
        throttle: Throttle | None = None,
        charging: ChargingPolicy | None = None,
    ) -> None:
        self._host = host
        self.session = session
        self._episodes = episodes
        self._throttle = throttle or Throttle()
        self.charging = charging or ChargingPolicy(session)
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

    def on_throttle_tick(self) -> None:
        """Call at the throttle's `step_rate`. Each call lets one step of a slowed episode go."""
        self._advance(throttle_open=True)

    def on_reply(self, observation: Observation, refused: bool = False, lost: bool = False) -> None:
        """The robot has answered the open request."""
        self._request_open = False
        step = self._step
        if step is None or self._planner.episode is None:
            if step is not None:
                self.charging.moved(step.origin, step.action, observation)
            self._end_step(observation)
            return
        if lost:
            self._withdraw_promise()
        if step.withdrawn and observation.state == step.origin:
            self._end_step(observation)  # the action was not carried out, so it was no step
        elif not self._planner.problem.prior.timing.in_seconds or observation.took is not None:
            self._observe(observation, refused)  # steps are counted, or a simulator keeps time
        else:
            elapsed = max(self._host.now() - self._observed_at, 0.0)
            least = self._planner.least_seconds_to(observation.state, elapsed)
            self._observe_when_due(_Arrival(observation, refused, least))

    def on_timer(self) -> None:
        arrival, self._early_arrival = self._early_arrival, None
        if arrival is not None:
            self._observe_when_due(arrival)

    def on_robot_restart(self) -> None:
        """Another robot process has taken over, and the open request is void."""
        self._request_open = False
        self._end_episode(self._planner.interrupt())
        self.charging.may_have_been_moved()
        self._end_step(None)

    def on_robot_lost(self) -> None:
        """The robot has given notice that it does not know where it is."""
        if self._planner.episode is None:
            self._here = None
        self._withdraw_promise()

    def on_store_failure(self, error: StoreError) -> None:
        """A run that cannot be stored ends, but parks its robot first."""
        self.session.close()
        self._planner.interrupt()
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
        elif self._planner.episode is not None and self._planner.problem.formula.timed:
            message += ", and neither is the episode's clock"
        return message

    def resume(self) -> str:
        if self.paused and self._planner.episode is None:
            self._here = None  # between episodes the robot may be carried anywhere
            self.charging.may_have_been_moved()
        self.paused = False
        return "resumed"

    def finish(self) -> str:
        self.charging.finishing = True
        message = "the run ends"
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
        if not after_exception and not self.session.setup.simulated:
            self._end_episode(self._planner.interrupt())

    @property
    def _planner(self) -> Planner:
        return self.session.planner

    def _may_move(self) -> bool | None:
        return False if self._host.awaits_mask() else self._host.robot_may_move()

    def _advance(self, throttle_open: bool = False) -> None:
        """Ask for the next step, if it is time."""
        if self._step is not None:
            return
        self.session.take_up_closed_area()
        if self.paused or self._ended:
            return
        self._abort_if_necessary()
        decision = self._between_episodes() if self._planner.episode is None else Decision.WORK
        if decision is Decision.WAIT or self._host.awaits_mask():
            return
        if not throttle_open and self._throttle.slows(self._planner.episodes, self._episodes):
            return
        assert self._here is not None
        origin = self._here.state
        if isinstance(decision, DriveToDock):
            self._step = _RequestedStep(origin, decision.action)
            self._request(origin, decision.action, None)
            return
        begins = self._planner.episode is None
        action = self.session.act()
        self._step = _RequestedStep(origin, action)
        if begins:
            self._host.carry_out(AnnounceStart())
            self._observed_at = self._host.now()
        self._request(origin, action, self._planner.episodes)

    def _request(self, origin: State | None, action: str | None, episode: int | None) -> None:
        self._request_open = True
        self._host.carry_out(SendRequest(origin, action, episode))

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
        if self._planner.episodes >= self._episodes:
            self.charging.finishing = True
        here, host = self._here, self._host
        state = None if here is None else here.state
        decision = self.charging.decide(host.now(), host.local_time(), state, self._may_move())
        if isinstance(decision, DriveToDock):
            return decision
        if decision is Decision.WORK:
            assert here is not None
            self._planner.observe(here)
            self.waiting = self._reason_to_wait(here.state)
            if not self.waiting:
                return Decision.WORK
            self._look_due = host.now() + _LOOK_AGAIN
        elif decision is Decision.LOCATE:
            if not self._request_open and host.now() >= self._look_due:
                self._request(None, None, self._planner.episodes)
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
        if not self._planner.can_act:
            return "Standing still, since every move could enter the closed area"
        return ""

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
        self._host.carry_out(AnnounceOutcome(outcome, last))
