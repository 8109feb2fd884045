"""The executive with orders, on a robot that takes its time by a clock that the test moves."""

import itertools
from datetime import datetime, timedelta

import pytest
from support.order_site import delivery, site

from safe_switch import Observation, Simulator
from safe_switch.executive.battery import Battery, BatterySettings
from safe_switch.executive.docking import RUNNING, SUCCEEDED
from safe_switch.executive.executive import (
    AnnounceJob,
    AnnounceOrder,
    EndRun,
    Executive,
    SendRequest,
    SetTimer,
)
from safe_switch.executive.orders.charging import OrderCharging
from safe_switch.executive.session import Session
from safe_switch.executive.working_hours import WorkingHours
from safe_switch.mdp.states import Area
from safe_switch.store.run_file import Setup

DOCK, MANOEUVRE = (0, 0), 20.0  # the seconds that docking takes, and undocking too


class Site:
    """The executive's host, its robot, and that robot's dock and battery."""

    def __init__(self, folder, *changes, level=None, hours=None):
        self.scenario = site(folder, *changes)
        self.robot = Simulator(self.scenario.truth, DOCK, 0)
        self.seconds, self.commands, self.jobs, self.names = 0.0, [], [], itertools.count()
        self.may_move, self.docked, self.level, self.hours = True, False, level, hours
        self.request = self.reply = self.timer = self.manoeuvre = None

    def start(self, out=None, jump=0.0):
        self.session = Session(Setup(self.scenario, 0, simulated=False), out)
        self.dispatcher = self.session.dispatcher
        self.battery = Battery(BatterySettings(runtime=1000, charge_time=200))
        dock = ([DOCK], self, self.battery, None, (), 2 * MANOEUVRE + 5) if self.level else ()
        charging = OrderCharging(self.session, self.hours, *dock)
        self.executive = Executive(self, self.session, 0, charging=charging)
        self.executive.start()
        self.seconds += jump
        self.until(lambda: self.level or (self.request and self.request.action))
        return self

    def carry_out(self, command):
        self.commands.append(command)
        if isinstance(command, SendRequest):
            self.request = command
        elif isinstance(command, SetTimer):
            self.timer = self.seconds + command.seconds

    def now(self):
        return self.seconds

    def local_time(self):
        return self.dispatcher.now

    def robot_may_move(self):
        return self.may_move

    def awaits_mask(self):
        return False

    def begin(self, dock):
        self.manoeuvre, self.docked = (self.seconds + MANOEUVRE, dock), True

    def result(self):
        if self.seconds < self.manoeuvre[0]:
            return RUNNING
        self.docked = self.manoeuvre[1]
        return SUCCEEDED

    def cancel(self):
        self.manoeuvre = None

    def given(self, kind):
        return [command for command in self.commands if isinstance(command, kind)]

    def tick(self):
        if self.request and self.may_move and not self.reply:
            self._serve(self.request.action)
        self.seconds += 0.5
        if self.level:
            self.level = min(self.level + (0.5 / 150 if self.docked else -0.5 / 1200), 1.0)
            self.battery.read(self.level, self.seconds, charging=self.docked)
        if self.reply and self.may_move and self.seconds >= self.reply[0]:
            (_, report), self.reply = self.reply, None
            self.executive.on_reply(Observation(*report, blocked=report.blocked))
        if self.timer and self.seconds >= self.timer:
            self.timer = None
            self.executive.on_timer()
        self.executive.on_tick()

    def _serve(self, action):
        self.request = None
        if action is None:
            self.reply = self.seconds, self.robot.observe()
            return
        assert not self.docked, "a robot on its dock must not be driven"
        if action in (job.action for job in self.scenario.jobs):
            call = self.given(AnnounceJob)[-1].call
            self.jobs.append((call.order, call.job))
        report = self.robot.step(action)
        self.reply = self.seconds + report.took - 0.5, report

    def run(self, seconds):
        for _ in range(2 * seconds):
            self.tick()

    def until(self, condition):
        for _ in range(2000):
            if condition():
                return
            self.tick()
        raise AssertionError(self.overview())

    def ask(self, op, **keys):
        reply = self.executive.requests.answer({"request": str(next(self.names)), "op": op, **keys})
        return reply.get("status", reply)

    def overview(self):
        return self.executive.requests.overview()

    def ended(self, name):
        self.until(lambda: not self.dispatcher.status(name).open)
        return self.dispatcher.status(name)

    def crash(self, out, jump=0.0):
        """The planner dies. A robot that has begun its action finishes it."""
        self.session.close()
        self.request = self.reply = self.timer = None
        self.start(out, jump)


@pytest.mark.parametrize("idle", ["wait", "reward"])
def test_the_verdict_agrees_with_a_stopwatch_and_the_run_ends_after_its_orders(tmp_path, idle):
    bench = Site(tmp_path, f"orders.idle={idle}").start()
    bench.tick()
    began, promise = bench.seconds, bench.ask("submit", order=delivery("a"))
    assert promise["promised"] == 0.9
    assert bench.executive.finish() == "the run ends after the open orders"
    bench.tick()
    assert bench.ask("submit", order=delivery("b"))["error"]["kind"] == "unavailable"
    status = bench.ended("a")
    assert status.on_time and status.finished == pytest.approx(bench.seconds - began)
    assert bench.jobs == [("a", "Loaded"), ("a", "Unloaded")]
    bench.run(1)
    assert bench.given(EndRun) and bench.given(AnnounceJob)[-1].call is None


@pytest.mark.parametrize("cause", ["held", "pause"])
def test_an_order_says_that_it_is_late_while_the_robot_stands(tmp_path, cause):
    bench = Site(tmp_path).start()
    began, deadline = bench.seconds, bench.ask("submit", order=delivery("a"))["deadline"]
    bench.run(6)
    bench.may_move = cause != "held"
    if cause == "pause":
        bench.executive.pause()
    bench.until(lambda: any(each.event.kind == "late" for each in bench.given(AnnounceOrder)))
    assert bench.seconds - began <= deadline + 1 and bench.dispatcher.status("a").cause == cause
    assert bench.overview()["activity"] == {"held": "held", "pause": "paused"}[cause]
    taken = bench.ask("submit", order=delivery("b"))
    assert (taken["state"], taken["promised"], taken["cause"]) == ("accepted", 0, "held")
    bench.run(20)
    bench.may_move = True
    bench.executive.resume()
    assert bench.ended("a").finished == pytest.approx(bench.seconds - began)
    assert bench.overview()["today"]["missed"] == 1
    assert bench.ask("quote", order=delivery("c"))["promised"] == 0.9


def test_the_first_reading_of_simulated_time_makes_no_order_late(tmp_path):
    bench = Site(tmp_path).start(tmp_path / "run")
    bench.ask("submit", order=delivery("a", within="10min"))
    bench.seconds = 0.0
    bench.crash(tmp_path / "run", jump=5000.0)
    assert bench.ended("a").on_time
    bench.session.close()


def test_a_closed_area_withdraws_the_move_into_it(tmp_path):
    bench = Site(tmp_path).start()
    bench.ask("submit", order=delivery("a", within="5min"))
    bench.until(lambda: bench.request and bench.dispatcher.activity == "driving")
    closed = bench.dispatcher.route()[0]
    bench.executive.close_area(Area((closed,)))
    bench.request = SendRequest(None, None, None)
    bench.until(lambda: bench.robot.observe().state == closed or not bench.dispatcher.busy)
    assert bench.dispatcher.status("a").state == "done"


def test_after_a_crash_in_a_job_the_robot_finds_out_or_asks(tmp_path):
    out = tmp_path / "run"
    bench = Site(tmp_path, "orders.capacity=2").start(out)
    for name in "ab":
        bench.ask("submit", order=delivery(name, within="20min"))
    bench.until(lambda: bench.jobs)
    bench.crash(out)  # the robot then reports that the first load is on
    assert bench.request.action == bench.scenario.jobs[0].action and len(bench.jobs) == 1

    bench.crash(out)  # before the second was begun, so its report is the same
    bench.run(10)
    call = bench.overview()["job_in_doubt"]
    assert bench.overview()["activity"] == "asking" and len(bench.jobs) == 1
    wrong = bench.ask("resolve_job", id=call["order"], stop=1, done=True)
    assert wrong["error"]["kind"] == "conflict"
    bench.ask("resolve_job", id=call["order"], done=False)
    assert bench.ended("a").on_time and bench.ended("b").on_time
    assert sorted(bench.jobs) == sorted(itertools.product("ab", ["Loaded", "Unloaded"]))
    bench.session.close()


def test_it_charges_on_its_dock_and_a_quote_allows_for_that(tmp_path):
    bench = Site(tmp_path, level=0.3).start()
    bench.until(lambda: bench.overview()["doing"].startswith("Charging"))
    assert bench.docked and bench.overview()["activity"] == "charging"
    began, promise = bench.seconds, bench.ask("submit", order=delivery("a"))
    status = bench.ended("a")
    assert promise["promised"] == 0.9 and status.on_time
    assert status.finished == pytest.approx(bench.seconds - began) and status.finished > MANOEUVRE
    bench.executive.finish()
    bench.until(lambda: bench.given(EndRun))
    assert bench.docked and bench.robot.observe().state == DOCK


def test_outside_working_hours_it_stays_docked_and_an_order_waits(tmp_path):
    opens = (datetime.now() + timedelta(minutes=3)).replace(second=0, microsecond=0)
    hours = WorkingHours([f"{opens:%H:%M}-{opens + timedelta(hours=1):%H:%M}"])
    bench = Site(tmp_path, level=0.95, hours=hours).start()
    bench.until(lambda: bench.overview()["doing"] == f"Parked until {opens:%a %H:%M}")
    assert bench.ask("quote", order=delivery("a", within="30s"))["cause"] == "hours"
    assert bench.ask("submit", order=delivery("a"))["promised"] == 0.9
    bench.until(lambda: not bench.docked)
    assert bench.dispatcher.now >= opens.astimezone() and bench.ended("a").on_time
