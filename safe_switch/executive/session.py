"""One process's part of a run: a planner or dispatcher, resumed from its store and saved to it."""

from __future__ import annotations

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path
from typing import Any, NamedTuple

from safe_switch.belief.keep_out import in_words
from safe_switch.errors import GuaranteeError, InputError
from safe_switch.executive.loop import drive
from safe_switch.executive.orders.dispatcher import Dispatcher
from safe_switch.executive.orders.order_log import OrderLog, robot_of
from safe_switch.executive.orders.status import OrderEvent, OrderStatus
from safe_switch.executive.planner import Planner
from safe_switch.mdp.arrays import nest
from safe_switch.mdp.states import Area, Observation
from safe_switch.methods.outcome import Outcome
from safe_switch.sim.simulator import Simulator
from safe_switch.store import changes
from safe_switch.store.migrations import regrid
from safe_switch.store.run_file import RunWriter, Setup, StoredRun, StoreError, timestamp
from safe_switch.synthesis.feasibility import Feasibility
from safe_switch.twtl import parse

_BATCH_SECONDS = 0.5
_ANOTHER_ROBOT = "on another robot or simulation"


class Task(NamedTuple):
    """What an operator may change while the run goes on."""

    formula: str
    pr_des: float

    @classmethod
    def of(cls, setup: Setup) -> Task:
        return cls(str(setup.scenario.problem.formula), setup.scenario.problem.pr_des)

    def __str__(self) -> str:
        return f"{self.formula} with pr_des {self.pr_des:g}"


class Assignment(NamedTuple):
    """A task that has been checked."""

    setup: Setup
    feasibility: Feasibility


class Session:
    """Without `out`, nothing is stored. A `frozen` session reads the run and adds nothing to it.

    A simulation that is cut short does its last episode again, with the same luck. A real robot
    cannot, so its session notes every step, and the next one counts the episode as interrupted.

    A scenario with orders has a `dispatcher`, and `planner` is the one that fills its idle time.
    Change the dispatcher only through the session, which stores each change before it returns.
    """

    def __init__(self, setup: Setup, out: str | Path | None = None, frozen: bool = False) -> None:
        if frozen and not out:
            raise InputError("a frozen run needs 'out', the folder of the run to replay")
        self.setup, self._out, self._frozen = setup, out, frozen
        self.notes: list[str] = []  # what the user should hear
        self.written_off: Outcome | None = None  # what the last process left unfinished
        self._filed_task = Task.of(setup)
        self._next: Assignment | None = None
        self._closed: Area | None = None  # until the planner has been told
        self._writer: RunWriter | None = None
        self.dispatcher: Dispatcher | None = None
        self._log: OrderLog | None = None
        self._acted = False  # since the last observation
        if setup.scenario.orders is None:
            self.planner = self._first_planner()
        elif frozen:
            raise InputError("a run with orders cannot be frozen or replayed. Resume it instead")
        else:
            self.dispatcher = Dispatcher(setup.scenario, seed=setup.seed)
            self.planner, self._log = self.dispatcher.planner, OrderLog(self.dispatcher)
        if out and frozen:
            with closing(StoredRun(out)) as stored:
                self._resume(stored)
            record = self.planner.beliefs.record
            self.planner.episodes = self.planner.satisfied = 0
            record.promised = record.kept = record.unpromised = 0
        elif out:
            self._writer = RunWriter(out)
            try:
                self._open(self._writer)
            except BaseException:
                self._writer.close()
                raise
        self._noted_version = self.planner.monitor.version

    @property
    def satisfaction_rate(self) -> float:
        """Over all the run's episodes."""
        return self.planner.satisfied / max(self.planner.episodes, 1)

    def close(self) -> None:
        """Nothing is stored after this."""
        if self._writer is not None:
            self._writer.close()
        self._writer = None
        if self._log is not None:
            self._log.writer = None

    def checkpoint(self) -> None:
        """With orders, store the clock and all that has been learned. Call before `close`."""
        if self._log is not None:
            self._log.save(everything=True)

    def act(self) -> str:
        """The next action. A job's start, or a real robot's episode so far, is stored first."""
        if self.dispatcher is not None:
            action, self._acted = self.dispatcher.act(), True
            self._orders.save()
            return action
        action = self.planner.act()
        self._note_unfinished()
        return action

    def observe(self, observation: Observation, *, moved: bool = False) -> Outcome | None:
        """The planner's. The step that does the task is stored at once: a pause may follow."""
        if self.dispatcher is not None:
            return self._observe_with_orders(self.dispatcher, observation, moved)
        episode, done = self.planner.episode, self.planner.problem.product.done
        undone = episode is not None and not done(episode.position)
        outcome = self.planner.observe(observation, moved=moved)
        if undone and episode is not None and outcome is None and done(episode.position):
            self._note_unfinished()
        return self._dated(outcome)

    def interrupt(self) -> Outcome | None:
        """The step under way will never be reported. This gives the episode that ends, if any."""
        if self.dispatcher is None:
            return self._dated(self.planner.interrupt())
        self._acted = False
        return self._orders.save(self.dispatcher.interrupt())

    def _dated(self, outcome: Outcome | None) -> Outcome | None:
        """A simulation of episodes has no clock, so that its seed alone decides what it prints."""
        if outcome is None or self.setup.simulated:
            return outcome
        return replace(outcome, ended_at=timestamp(datetime.now()))

    def _note_unfinished(self) -> None:
        if self._writer is not None and not self.setup.simulated:
            assert self.planner.episode is not None
            monitor = self.planner.monitor
            if monitor.version != self._noted_version:
                self._writer.note_monitor(nest(monitor=monitor.snapshot()))
                self._noted_version = monitor.version
            unfinished = self.planner.episode.outcome(monitor.doubts())
            self._writer.note_unfinished(replace(unfinished, ended_at=timestamp(datetime.now())))

    # Orders.

    def require_dispatcher(self) -> Dispatcher:
        if self.dispatcher is None:
            raise InputError(
                f"{self.setup.scenario.name} takes no orders. Add the key 'orders' to it, as in "
                "orders: {idle: wait}"
            )
        return self.dispatcher

    def submit(self, order: Mapping[str, Any], at: float | None = None) -> OrderStatus:
        """The dispatcher's answer, once it is on disk."""
        if self._out and self._writer is None:
            raise StoreError(f"the run in {self._out} is closed, and takes no orders. Resume it")
        status = self.require_dispatcher().submit(order, at)
        self._orders.save()
        return status

    def cancel(self, name: str) -> OrderStatus:
        status = self.require_dispatcher().cancel(name)
        self._orders.save()
        return status

    def resolve_job(self, done: bool) -> None:
        self.require_dispatcher().resolve_job(done)
        self._orders.save()

    def unloaded(self, name: str) -> OrderStatus:
        status = self.require_dispatcher().unloaded(name)
        self._orders.save()
        return status

    def pass_time(self, seconds: float, cause: str = "pause") -> None:
        self.require_dispatcher().pass_time(seconds, cause)
        self._orders.count_time()
        self._orders.save()

    def take_events(self) -> list[OrderEvent]:
        """What has happened to orders since the last call. All of it has been stored."""
        events = list(self._orders.events)
        self._orders.events.clear()
        return events

    def find_order(self, name: str) -> OrderStatus | None:
        return self._orders.find(name)

    def orders_on(self, day: date) -> list[OrderStatus]:
        """Those that were received on that day, the oldest first."""
        return self._orders.orders_on(day)

    @property
    def _orders(self) -> OrderLog:
        self.require_dispatcher()
        assert self._log is not None
        return self._log

    def _observe_with_orders(
        self, dispatcher: Dispatcher, observation: Observation, moved: bool
    ) -> Outcome | None:
        in_doubt = dispatcher.job_in_doubt is not None
        outcome = dispatcher.observe(observation, moved=moved)
        if self._acted:
            self._orders.count_step()
        self._acted = False
        if in_doubt and self.setup.simulated and dispatcher.job_in_doubt is not None:
            self.resolve_job(done=False)  # a simulated job is done at a stroke, or not at all
        return self._orders.save(outcome)

    # Closed areas, episodes and tasks.

    def keep_out(self, area: Area) -> None:
        """Close this area and open all else, from `take_up_closed_area` or a restart on."""
        self._closed = area
        self.note("barred", area.ways)
        self.note("closed", area.states)

    def take_up_closed_area(self) -> None:
        """Call while the robot is carrying out no action."""
        if self._closed is not None:
            (self.dispatcher or self.planner).keep_out(*self._closed)
        self._closed = None

    def store(self, outcomes: Sequence[Outcome]) -> None:
        """Call between episodes, before anyone is told of `outcomes`. With orders, it is done."""
        if self._writer is not None and outcomes and self.dispatcher is None:
            self._writer.add(outcomes, self.planner.snapshot())
            self._noted_version = self.planner.monitor.version

    def memo(self, name: str) -> Any:
        """What an earlier process gave to `note`, or None."""
        return self._writer and self._writer.memo(name)

    def note(self, name: str, value: Any) -> None:
        if self._writer is not None:
            self._writer.note(name, value)

    def check(self, task: Task) -> Assignment:
        """Raises unless the task can be promised. It changes nothing, so any thread may call it."""
        if self.dispatcher is not None:
            raise InputError("this run takes orders, and has no task to change. Place an order")
        setup = self._with_task(task)
        return Assignment(setup, self.planner.check(setup.scenario.problem))

    def _with_task(self, task: Task) -> Setup:
        scenario = self.setup.scenario
        formula = parse(task.formula, scenario.regions)
        if formula.timed != scenario.problem.formula.timed:
            kind = "time" if scenario.problem.formula.timed else "steps"
            raise InputError(
                f"this run counts {kind}, and so must the new task. To change that, put the task "
                "in the scenario, and start the run again"
            )
        problem = replace(scenario.problem, formula=formula, pr_des=task.pr_des)
        return replace(self.setup, scenario=replace(scenario, problem=problem))

    def assign(self, assignment: Assignment) -> None:
        """Make it the task from the next episode on, and until the scenario's own is changed."""
        self._next = assignment
        self.note("task", {"given": Task.of(assignment.setup), "filed": self._filed_task})

    def take_up_task(self) -> bool:
        """Between episodes: change to the task that was assigned, if there is one."""
        if self._next is None:
            return False
        before, assignment = self.setup, self._next
        self.setup, self._next = assignment.setup, None
        self.planner.change_task(assignment.feasibility)
        if changes.new_premises(before.scenario, self.setup.scenario):
            self.planner.distrust()
        if self._writer is not None:
            anew = Task.of(before) != Task.of(self.setup)
            self._writer.begin(self.setup, self.planner.snapshot(), anew=anew)
        self._noted_version = self.planner.monitor.version
        return True

    def simulator(self) -> Simulator:
        """The scenario's simulated robot, where the stored run left it."""
        return simulator_after(self.setup, self._out if self._writer else None)

    def simulate(self, episodes: int) -> Iterator[Outcome]:
        """Run in this process up to `episodes` in all, giving each episode once it is stored."""
        robot = self.simulator()
        if self.written_off is not None:
            yield self.written_off
        batch: list[Outcome] = []
        due = time.monotonic()
        for outcome in drive(self.planner, robot, episodes):
            batch.append(outcome)
            if not self._writer or time.monotonic() >= due or self.planner.episodes == episodes:
                self.store(batch)
                yield from batch
                batch, due = [], time.monotonic() + _BATCH_SECONDS

    # Opening the run.

    def _first_planner(self) -> Planner:
        """An operator's task outlasts a restart, which reads the same old file again."""
        memo = None
        if self._out and StoredRun.exists(self._out):
            with closing(StoredRun(self._out)) as stored:
                memo = None if stored.empty else stored.memo("task")
        if memo is None or Task(*memo["filed"]) != self._filed_task:
            return self._new_planner()
        given = Task(*memo["given"])
        words = f"the run keeps the task that an operator gave it, {given}"
        words += ", until the scenario's own is changed"
        if given != self._filed_task:
            self.notes.append(words)
        try:
            self.setup = self._with_task(given)
            return self._new_planner()
        except (InputError, GuaranteeError) as error:
            raise type(error)(f"{words}. {error}") from None

    def _new_planner(self) -> Planner:
        scenario, seed = self.setup.scenario, self.setup.seed
        return Planner(scenario.problem, scenario.settings, seed=seed, frozen=self._frozen)

    def _open(self, writer: RunWriter) -> None:
        anew, ended = False, []
        if not writer.empty:
            writer.verify()
            anew = self._resume(writer)
            after = "" if writer.dispatch() else f" after {self.planner.episodes} episodes"
            self.notes.append(f"resuming {writer.path}{after}")
            if (unfinished := writer.unfinished()) is not None:
                self.written_off = self.planner.conclude(unfinished)
                ended = [unfinished]
            if self._log is not None:
                self._log.resume(writer, self.setup.simulated)
        writer.begin(self.setup, self.planner.snapshot(), ended, anew)
        if self._log is not None:
            self._log.writer = writer
            self.checkpoint()
        if (memo := writer.memo("task")) and Task(*memo["filed"]) != self._filed_task:
            writer.note("task", None)

    def _resume(self, stored: StoredRun) -> bool:
        """Tell whether the task, the model or the robot has changed."""
        before, learned, scenario = stored.setup(), stored.learned(), self.setup.scenario
        old, causes = before.scenario, []
        if before.simulated != self.setup.simulated and stored.latest_orders(1):
            whose = "a simulation" if before.simulated else "a real robot"
            raise StoreError(f"{stored.path} holds the orders of {whose}. Choose another folder")
        if learned is not None and (carried := regrid.regridded(old, scenario, learned)):
            (old, learned), causes = carried, [regrid.CAUSE]
        if refused := changes.incompatibilities(old, scenario):
            raise StoreError(
                f"{stored.path} was made with another scenario. Changed: {'; '.join(refused)}. "
                "Undo that, or choose another folder"
            )
        if learned is not None:
            self.planner.restore(learned | (stored.monitor() or {}))
        closed, barred = stored.memo("closed"), stored.memo("barred") or []
        if closed is not None:
            (self.dispatcher or self.planner).keep_out(closed, barred)
            if extent := in_words(closed, barred):
                self.notes.append(f"an operator's keep-out mask still closes {extent}")
        causes += changes.new_premises(old, scenario)
        changed = bool(causes) or not changes.same_robot(before, self.setup)
        if not changes.same_travel_times(before, self.setup):
            self.planner.beliefs.forget_travel_times()
        if changed:
            self.planner.distrust()
            terms = f"under other terms: {'; '.join(causes)}" if causes else _ANOTHER_ROBOT
            self.notes.append(
                f"the stored episodes were run {terms}. What was learned about reward is kept, "
                "but no promise will rest on them"
            )
        return changed or Task.of(before) != Task.of(self.setup)


def simulator_after(setup: Setup, out: str | Path | None) -> Simulator:
    """The scenario's simulated robot, as the run stored in `out` left it."""
    truth = setup.scenario.require_truth()
    if out and StoredRun.exists(out):
        with closing(StoredRun(out)) as stored:
            if not stored.empty and (left := robot_of(stored)):
                state, steps, clock = left
                robot = Simulator(truth, state, setup.seed, steps)
                robot.recall([((state, state), (0.0, clock))])
                return robot
            if not stored.empty and (position := stored.position()):
                robot = Simulator(truth, position[0], setup.seed, position[1])
                robot.recall((e.states, e.times, e.actions) for e in stored.latest_first())
                return robot
    return Simulator(truth, setup.scenario.problem.start, setup.seed)
