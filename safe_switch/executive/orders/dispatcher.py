"""The dispatcher: orders and observations in, promises and actions out. It owns no loop or I/O.

`admission.py` decides on an order, `queue.py` keeps the orders and the plan, and `Dispatcher.act`
carries out the plan's first visit.
"""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from safe_switch import limits
from safe_switch.errors import ConflictError, GuaranteeError, InputError, LimitError
from safe_switch.executive.conformance import read_report
from safe_switch.executive.orders.charge import Charge
from safe_switch.executive.orders.idle import REWARD, IdlePolicy
from safe_switch.executive.orders.idle_planner import IdlePlanner
from safe_switch.executive.orders.memo import read_orders, write_orders
from safe_switch.executive.orders.order import Order, Stop
from safe_switch.executive.orders.plan import CHARGING, Situation, Visit
from safe_switch.executive.orders.queue import OrderQueue
from safe_switch.executive.orders.quoter import Quoter
from safe_switch.executive.orders.reading import OrderReader, read_id
from safe_switch.executive.orders.recurrence import ROUND, Recurrence, Series
from safe_switch.executive.orders.review import review
from safe_switch.executive.orders.revision import fix_shares, revise
from safe_switch.executive.orders.status import REFUSED, JobCall, OrderEvent, OrderStatus
from safe_switch.executive.orders.travel_model import TravelModel
from safe_switch.executive.working_hours import WorkingHours
from safe_switch.mdp.arrays import Arrays, nest, part_of
from safe_switch.mdp.states import Observation, State
from safe_switch.methods.outcome import Outcome
from safe_switch.scenario.scenario import Scenario
from safe_switch.synthesis.routing import NO_ACTION, Places

_JOB = "job"
_BRIEFEST_WAIT = 0.05  # seconds


class _Step(NamedTuple):
    """The action under way."""

    activity: str
    action: int
    destination: Places | None = None
    until: float = math.inf  # on the clock: what a wait is for


class Dispatcher:
    """Call `act` and `observe` in turn, and the methods for orders at any time.

    Its clock is the sum of `took`, and was 0 at the date `started`. Only a `quoter()` may be used
    by another thread.
    """

    def __init__(self, scenario: Scenario, seed: int = 0, started: datetime | None = None) -> None:
        if scenario.orders is None:
            raise InputError(
                f"{scenario.name}: this needs an 'orders' section. Add 'orders: {{idle: reward}}'"
            )
        self.scenario, self._settings = scenario, scenario.orders
        self.started = started or datetime.now()
        if self.started.tzinfo is None:
            self.started = self.started.astimezone()
        self.hours = WorkingHours()
        self.battery: Charge | None = None
        self.docking = 0.0  # the most seconds to get on the dock and off it
        self.ready_in = 0.0  # the most seconds until a robot on its dock can set out
        self.hindrance = ""  # why nobody knows when the robot goes on; nothing is promised then
        self.recurs = True  # whether orders that recur are placed
        self.job_in_doubt: JobCall | None = None  # the robot waits for `resolve_job`

        self._prior = prior = scenario.problem.prior
        self.reader = OrderReader(scenario)
        self.planner = IdlePlanner(scenario, seed, runs_episodes=scenario.orders.idle == REWARD)
        self._travel = TravelModel(self.planner, scenario.orders.blockage)
        self._idle = IdlePolicy(self.planner, scenario.orders.idle, seed)
        self._queue = OrderQueue(self.planner.beliefs.record, scenario.orders.capacity)
        self._recurrence = Recurrence()
        self._dock = frozenset(prior.index[place] for place in scenario.orders.dock)
        stays = prior.offered & (prior.successors == prior.sites[:, None, None]).all(axis=2)
        self._waits = stays.argmax(axis=1)  # the action, by state
        self._longest_wait = float(prior.timing.longest[stays].max())

        self._step: _Step | None = None
        self._counted = 0.0  # of its seconds, those that are on the clock already
        self._reported = -1  # the state of the last report, unless a job was in doubt
        self._activity, self._setback = "waiting", "delay"
        self._numbered = 0  # orders that came without an id
        self._unreported: Outcome | None = None
        if (formula := scenario.orders.recurring) is not None:
            try:
                order = self.reader.read({"formula": str(formula)}, ROUND)
            except InputError as error:
                cause = str(error).removeprefix("order.formula: ")
                raise type(error)(f"{scenario.name}: task.formula: {cause}") from error
            request = {**order.request, "every": f"{max(formula.seconds, 10):f}s"}
            self._recurrence.series[ROUND] = Series(self.reader.read(request, ROUND), 0.0, 0, "")

    # Orders.

    def quote(self, order: Mapping[str, Any], at: float | None = None) -> OrderStatus:
        """What `submit` would answer, with nothing committed."""
        return self.quoter().quote(order, at)

    def quoter(self) -> Quoter:
        """A snapshot from which any thread may quote."""
        return Quoter(self._situation(), self.reader, self.started)

    def submit(self, order: Mapping[str, Any], at: float | None = None) -> OrderStatus:
        """Accept or refuse an order that was received `at` that time on the clock, or now.

        The same order again changes nothing, and gives its status.
        """
        number = self._numbered + 1
        while f"order-{number}" in self:
            number += 1
        new = self.reader.read(order, f"order-{number}")
        if new.id in self:
            if self._asks_the_same(new):
                return self.status(new.id)
            raise ConflictError(f"the id {new.id!r} belongs to another order. Give a new id")
        if new.every is not None and len(self._recurrence.series) >= limits.OPEN_ORDERS:
            raise LimitError(f"the limit is {limits.OPEN_ORDERS} orders that recur. Cancel one")
        status = self._place(new, at)
        if new.id == f"order-{number}":
            self._numbered = number
        if new.every is not None and status.state != REFUSED:
            self._recurrence.series[new.id] = Series(new, status.received + new.every, 1, new.id)
        return status

    def cancel(self, id: str | int) -> OrderStatus:
        """End an open order, and its recurrence. A load that is aboard is still unloaded."""
        name = self._name(id)
        if (series := self._recurrence.series.pop(name, None)) is not None:
            name = series.latest
            if not name:
                return OrderStatus(series.order.id, "cancelled", order=series.order.request)
            if name in self._queue.statuses and not self.status(name).open:
                self._queue.tell(self.status(name).state, name)  # so that the change is stored
        self._queue.cancel(name, self._in_a_job)
        self._update()
        return self.status(name)

    def status(self, id: str | int) -> OrderStatus:
        name = self._name(id)
        if name not in self._queue.statuses and name in self._recurrence.series:
            name = self._recurrence.series[name].latest or name
        return self._queue.status(name)

    def __contains__(self, id: str | int) -> bool:
        name = self._name(id)
        return name in self._queue.statuses or name in self._recurrence.series

    def statuses(self) -> list[OrderStatus]:
        """Of all the orders that are remembered, oldest first."""
        return list(self._queue.statuses.values())

    def queue(self) -> list[OrderStatus]:
        """The open orders, as the robot will turn to them."""
        names = dict.fromkeys(visit.order for visit in self._queue.visits if visit.order)
        return [status for status in map(self._queue.status, names) if status.open]

    def take_events(self) -> list[OrderEvent]:
        events, self._queue.events = self._queue.events, []
        return events

    # From an observation to an action.

    def act(self) -> str:
        """The next action, which stays the same until `observe` has been told how it went."""
        if self._step is None:
            if not self.can_act:
                raise GuaranteeError(
                    "every action here could take the robot into the closed area; open it, or "
                    "move the robot"
                )
            if self.recurs:
                self._place_recurring()
            if self._finish_visits() | self._turn_back_to_charge():
                self._update()
            fix_shares(self._queue, self._situation())
            step = self._for_the_plan() if self._queue.visits else self._while_idle()
            if step.activity != REWARD:
                self._break_off()
            if step.action == NO_ACTION:
                step = step._replace(action=self._waits.item(self._travel.place))
            self._step, self._activity, self._counted = step, step.activity, 0.0
            if step.activity == _JOB:
                self._queue.tell("job_started", self._queue.visits[0].order)
        return self._prior.actions[self._step.action]

    def observe(self, observation: Observation, *, moved: bool = False) -> Outcome | None:
        """Take in the robot's report, and give the outcome of an idle episode that has ended.

        A report without an action says where the robot is. A bad report changes nothing.
        """
        arrived, step, took = (
            read_report(self._prior, observation).state,
            self._step,
            observation.took,
        )
        if step is None:
            self._locate(arrived)
            return None
        if not (isinstance(took, int | float | np.number) and 0 <= took < math.inf):
            raise InputError(
                f"an observation needs took=, the seconds since the one before, not {took!r}"
            )
        origin, outcome = self._travel.place, None
        if step.activity == REWARD and self.planner.episode is not None:
            whole = max(took, self.planner.least_seconds)
            report = Observation(*observation, took=whole, blocked=observation.blocked)
            outcome = self.planner.observe(report, moved=moved)
        elif step.activity == _JOB:
            self._travel.stand(took)
        else:
            self._travel.learn(step.action, arrived, observation, moved)
        self._travel.follow(step.action, arrived, moved)
        self._step = None
        self._queue.clock += max(float(took) - self._counted, 0.0)
        if self.job_in_doubt is None:
            self._reported = arrived

        if step.activity == _JOB:
            self._end_job(done=arrived == self._prior.successors[origin, step.action, 0])
        elif step.activity in ("driving", "stuck") and self._travel.place == origin:
            self._setback = "blocked"
            self._count_a_standstill(took)
        self._finish_visits()
        self._update()
        outcome, self._unreported = outcome or self._unreported, None
        return outcome

    @property
    def least_seconds(self) -> float:
        """How long the step under way must last at least."""
        step = self._step
        if step is None or step.action != self._waits[self._travel.place]:
            return self.planner.least_seconds
        if step.activity == REWARD:
            return self.planner.least_seconds
        return min(self._prior.timing.tick, max(step.until - self.clock, _BRIEFEST_WAIT))

    def least_seconds_to(self, state: State, arrived_after: float = 0.0) -> float:
        """The same, if it ends in `state`."""
        if self.planner.episode is None:
            return self.least_seconds
        return self.planner.least_seconds_to(state, arrived_after)

    # How things stand.

    @property
    def clock(self) -> float:
        return self._queue.clock

    @property
    def now(self) -> datetime:
        return self.started + timedelta(seconds=self.clock)

    @property
    def state(self) -> State:
        """The place at which the robot last was."""
        return self._prior.states[self._travel.place]

    @property
    def can_act(self) -> bool:
        """False while every action could take the robot into the closed area."""
        return not self.planner.monitor.cornered[self._travel.place]

    @property
    def busy(self) -> bool:
        return bool(self._queue.visits)

    @property
    def has_recurring(self) -> bool:
        return bool(self._recurrence.series)

    @property
    def activity(self) -> str:
        """A word for the latest action."""
        return "waiting" if self._activity == "stuck" else self._activity

    @property
    def job(self) -> JobCall | None:
        """What the action under way is for, if it is a job."""
        return self._job_call() if self._step and self._step.activity == _JOB else None

    @property
    def next_stop(self) -> tuple[str, str] | None:
        """The order and the place of the first visit, if that is for an order."""
        visits = self._queue.visits
        return (visits[0].order, visits[0].stop.at) if visits and visits[0].order else None

    def route(self) -> list[State]:
        """The places ahead, through all the planned stops, if every move works."""
        destinations = [visit.stop.places for visit in self._queue.visits]
        if not destinations and self._step and self._step.destination:
            destinations = [self._step.destination]
        if not destinations:
            return self.planner.route()
        laws, state, places = self._travel.laws, self._travel.state, []
        for destination in destinations:
            places += laws.prior.sites[laws.routing.route(state, destination)].tolist()
            state = places[-1] if places else state
        return [self._prior.states[place] for place in places]

    # What an operator or a host may do.

    def keep_out(self, states: Iterable[State], ways: Iterable[Iterable[State]] = ()) -> None:
        """As `Planner.keep_out`. Call it only while the robot is not carrying a move out."""
        closed = self.planner.beliefs.site.closed
        self.planner.keep_out(states, ways)
        if not (self._in_a_job or self.planner.beliefs.site.closed <= closed):
            self._step = None
        self._update()

    def interrupt(self) -> Outcome | None:
        """The action under way will never be reported. If it is a job, that is then in doubt."""
        if (call := self.job) is not None:
            self.job_in_doubt = call
            self._queue.tell("job_in_doubt", call.order)
        self._step = None
        self._travel.put(self._travel.place)
        self._break_off()
        self._update()
        outcome, self._unreported = self._unreported, None
        return outcome

    def withdraw(self) -> None:
        """The action that was chosen has not been begun, and will not be."""
        self._step = None

    def pass_time(self, seconds: float, cause: str = "pause") -> None:
        """Let the clock run on with no report, for the `cause` pause, held, dock or delay.

        If an action is under way, its `took` is to include these seconds.
        """
        if not 0 <= seconds < math.inf:
            raise InputError(f"the time that has passed must be at least 0 s, not {seconds}")
        self._queue.clock += seconds
        if self._step is None:
            self._travel.stand(seconds)
        else:
            self._counted += seconds
        self._setback = cause
        self._update()

    def resolve_job(self, done: bool) -> None:
        """Say whether the job in doubt was done. If it was not, it is tried again."""
        if self.job_in_doubt is None:
            raise InputError("no job is in doubt")
        name, self.job_in_doubt = self.job_in_doubt.order, None
        self._queue.tell("job_resolved", name)
        if done:
            self._queue.finish_first()
        else:
            self._queue.tidy()
        self._update()

    def unloaded(self, id: str | int) -> OrderStatus:
        """Say that a person has taken an order's load off the robot."""
        name = self._name(id)
        self._queue.unloaded(name, self._in_a_job)
        self._update()
        return self._queue.status(name)

    # Storing.

    def memo(self) -> dict[str, Any]:
        """The clock, the open orders, the plan and the step under way, as JSON."""
        step, record = self._step, self.planner.beliefs.record.snapshot()
        return {
            **write_orders(self._queue, self._recurrence, self._prior),
            "started": self.started.isoformat(),
            "place": self.state,
            "state": [self._travel.state, len(self._travel.laws.prior.states)],
            "step": step and [step.activity, self._prior.actions[step.action]],
            "job_in_doubt": self.job_in_doubt and list(self.job_in_doubt),
            "numbered": self._numbered,
            "reported": self._reported,
            "exploring": self._idle.exploring,
            "record": {name: values.tolist() for name, values in record.items()},
        }

    def recall(self, memo: Mapping[str, Any], ended: Iterable[Mapping[str, Any]] = ()) -> None:
        """Go on from a `memo`. `ended` are the statuses of other orders, as JSON."""
        prior, queue, travel = self._prior, self._queue, self._travel
        place = prior.index[prior.named(memo["place"], "the robot's place")]
        statuses = [OrderStatus.from_json(line) for line in ended]
        read_orders(memo, queue, self._recurrence, self.reader)
        queue.remember(statuses)
        queue.remember(each.status for each in queue.commitments.values())
        kept = [
            each
            for each in queue.statuses.values()
            if not each.open or each.id in queue.commitments
        ]
        queue.statuses = {each.id: each for each in sorted(kept, key=lambda each: each.received)}
        self.planner.beliefs.record.restore({k: np.array(v) for k, v in memo["record"].items()})
        self.started = datetime.fromisoformat(memo["started"])
        self._reported = memo.get("reported", -1)
        self._numbered, self._idle.exploring = memo["numbered"], memo["exploring"]
        self.job_in_doubt = memo["job_in_doubt"] and JobCall(*memo["job_in_doubt"])

        travel.state = place
        travel.adopt(travel.latest())
        (state, count), sites = memo["state"], travel.laws.prior.sites
        if count == len(sites) and sites[state] == place:
            travel.state = state
        activity, action = memo["step"] or ("", "")
        known = action in prior.actions
        self._step = _Step(activity, prior.actions.index(action)) if known else None

    def snapshot(self) -> Arrays:
        """The memo, the ended orders and all that has been learned, as arrays, at any moment."""
        ended = [
            each.to_json() for each in self.statuses() if each.id not in self._queue.commitments
        ]
        text = json.dumps({"memo": self.memo(), "ended": ended})
        learned = nest(planner=self.planner.learned())
        return {"orders": np.frombuffer(text.encode(), np.uint8), **learned}

    def restore(self, arrays: Arrays) -> None:
        self.planner.restore(part_of(arrays, "planner"))
        self.recall(**json.loads(arrays["orders"].tobytes()))

    # The plan's first visit.

    def _for_the_plan(self) -> _Step:
        queue, situation = self._queue, self._situation()
        visit = queue.visits[0]
        if situation.awaits is not None:
            return _Step("asking", NO_ACTION)
        if visit.in_hours and (opening := situation.opening(self.clock)) > self.clock:
            return _Step("parked", NO_ACTION, until=opening)
        queue.set_out()
        policy = situation.laws.routing.towards(visit.stop.places)
        if not policy.arrived[situation.state]:
            action = policy.actions.item(situation.state)
            return _Step("stuck" if action == NO_ACTION else "driving", action)
        if visit.purpose == CHARGING:
            return _Step("charging", NO_ACTION)
        if visit.hold_until is None or self.clock < visit.hold_until:
            return _Step("waiting", NO_ACTION, until=visit.hold_until or visit.stop.not_before)
        assert visit.stop.job is not None
        return _Step(_JOB, self._prior.actions.index(visit.stop.job.action))

    def _finish_visits(self) -> bool:
        """Finish those that need nothing more, and tell whether there were any."""
        queue, finished = self._queue, False
        while queue.visits and not self._in_a_job:
            visit = queue.visits[0]
            if self._travel.place not in visit.stop.places:
                if visit.hold_until is not None:
                    queue.change_first(hold_until=None)
                break
            closed = visit.in_hours and self._situation().opening(self.clock) > self.clock
            if closed or self.clock < visit.stop.not_before:
                break
            if visit.hold_until is None:
                queue.set_out()
                queue.change_first(hold_until=self.clock + visit.stop.hold)
            if visit.purpose == CHARGING:
                if self.battery is not None and self.battery.level < visit.level:
                    break
            elif visit.stop.job is not None or self.clock < (queue.visits[0].hold_until or 0.0):
                break
            queue.finish_first()
            self._travel.state, finished = self._travel.place, True
        return finished

    def _end_job(self, done: bool) -> None:
        self._travel.state = self._travel.place
        if done:
            self._queue.finish_first()
        else:
            self._queue.fail_job()

    def _count_a_standstill(self, seconds: float) -> None:
        travel, visits = self._travel, self._queue.visits
        if (
            visits
            and travel.laws.leg(frozenset([(travel.state, 0)]), visits[0].stop.places).cut_off
        ):
            self._queue.stay_stuck(seconds)

    def _turn_back_to_charge(self) -> bool:
        """If the battery has drained faster than quotes assumed, it goes before every promise."""
        battery, visits = self.battery, self._queue.visits
        if battery is None or not visits or visits[0].purpose == CHARGING or self._in_a_job:
            return False
        to_dock = self._travel.laws.routing.towards(self._dock).seconds.item(self._travel.state)
        if to_dock > 1e4 or battery.level >= (battery.reserve + battery.used_in(to_dock)) / 2:
            return False
        stop = Stop("the dock", self._dock, hold=battery.seconds_to_charge(0.0, battery.charged))
        self._queue.change_first(hold_until=None)
        self._queue.visits = (Visit(stop, CHARGING, level=battery.charged), *self._queue.visits)
        return True

    def _awaits(self) -> str | None:
        """What only a person can settle, before the plan can go on."""
        if self.job_in_doubt is not None:
            return "question"
        return None if self._queue.has_room_for(self._queue.visits[:1]) else "capacity"

    def _job_call(self) -> JobCall:
        visit = self._queue.visits[0]
        assert visit.stop.job is not None
        name, at = visit.stop.job.name, visit.stop.at
        return JobCall(visit.order, visit.number, name, at, visit.failures + 1)

    @property
    def _in_a_job(self) -> bool:
        return self.job_in_doubt is not None or self.job is not None

    # Idle time.

    def _while_idle(self) -> _Step:
        step = _Step(*self._idle.choose(self._situation()))
        if step.activity != REWARD:
            return step
        if self.planner.episode is None:
            place = self._travel.place
            self.planner.observe(Observation(self.state, self._prior.labels[place], 0.0))
        action = self._prior.actions.index(self.planner.act())
        aim = self._prior.successors[self._travel.place, action, 0]
        if self._prior.is_finished_job[aim]:  # a job is done for an order, or not at all
            return _Step("waiting", NO_ACTION)
        return _Step(REWARD, action)

    def _break_off(self) -> None:
        if self.planner.episode is not None:
            self._unreported = self.planner.break_off()

    # Keeping the orders up to date.

    def _name(self, id: str | int) -> str:
        return id if id in self._queue.statuses else read_id(id)

    def _asks_the_same(self, new: Order) -> bool:
        if new.id in self._recurrence.series:
            return self._recurrence.series[new.id].order == new
        request = self._queue.status(new.id).order
        try:
            return request == new.request or self.reader.read(request, new.id) == new
        except InputError:  # it names what the scenario has since lost
            return False

    def _place(self, order: Order, at: float | None) -> OrderStatus:
        answer = self.quoter().decide(order, at)
        if self._lacks_evidence(order, answer.status) and self._idle.gather_evidence():
            reason = f"{answer.status.reason} The robot will measure more travel times."
            answer = answer._replace(status=replace(answer.status, reason=reason))
        self._queue.add(order, answer)
        if answer.placement is not None:
            self._review()
        return self._queue.status(order.id)

    def _lacks_evidence(self, order: Order, status: OrderStatus) -> bool:
        """Whether it was refused, though a robot at its top speed would be in time."""
        if status.state != REFUSED or status.cause not in ("deadline", "stop", "no_way"):
            return False
        here, seconds = [self._travel.place], 0.0
        for stop in order.itineraries[0]:
            seconds += float(self._travel.least_seconds(stop.places)[here].min()) + stop.hold
            here = list(stop.places)
        return seconds < (order.within or math.inf)

    def _place_recurring(self) -> None:
        queue = self._queue
        if (
            self._situation().opening(self.clock) > self.clock
            or len(self.queue()) >= limits.OPEN_ORDERS
        ):
            return
        busy = {status.id for status in self.queue()}
        for order in self._recurrence.due(self.clock, queue.statuses, busy):
            self._place(order, None)
            if len(self.queue()) >= limits.OPEN_ORDERS:
                return

    def _locate(self, state: int) -> None:
        call = self.job_in_doubt
        if call is not None and state != self._reported:  # or it tells of the order before
            done = self.reader.jobs[call.job].done_state(self.state)
            if self._prior.states[state] == done:
                self.resolve_job(done=True)
        if self.job_in_doubt is None:
            self._reported = state
        if self._prior.sites[state] != self._travel.place:
            self._break_off()
            self._travel.put(state)
            self._update()

    def _update(self) -> None:
        self._queue.check_deadlines(self._setback)
        if self._step is None:
            if self._travel.refuted:
                self._setback = "changed"
            revise(self._queue, self._situation(), self._travel)
        self._review()
        self._setback = "delay"

    def _review(self) -> None:
        if self._queue.visits:
            review(self._queue, self._situation(), self._travel, self._setback)

    def _situation(self) -> Situation:
        queue, travel, step = self._queue, self._travel, self._step
        begun = bool(queue.visits) and queue.visits[0].hold_until is not None
        began = self.started.timestamp()
        breaks = self.hours.breaks(datetime.fromtimestamp(began + self.clock))
        return Situation(
            laws=travel.laws,
            basis=travel.basis,
            clock=self.clock,
            state=travel.state,
            action=None if step is None else step.action,
            visits=queue.visits,
            commitments=dict(queue.commitments),
            pinned=begun or self._in_a_job or (self.busy and queue.visits[0].continues),
            capacity=self._settings.capacity,
            wait=self._longest_wait,
            dock=self._dock,
            breaks=[(start.timestamp() - began, end.timestamp() - began) for start, end in breaks],
            docking=self.docking,
            ready_in=self.ready_in,
            hindrance=self.hindrance,
            battery=self.battery,
            may_promise=self.planner.beliefs.record.may_promise and not self.planner.proves_nothing,
            accepts_all=self.planner.settings.allow_unproven,
            awaits=self._awaits(),
        )
