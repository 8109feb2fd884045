"""Days of work, trips and charging, with a simulated robot whose battery the test drains."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from support.small_scenarios import short

from safe_switch import Observation, Simulator
from safe_switch.runs.battery import Battery, BatterySettings
from safe_switch.runs.caretaker import Caretaker, Order
from safe_switch.runs.session import Session
from safe_switch.runs.store import Setup
from safe_switch.runs.way_home import WayHome
from safe_switch.runs.working_hours import WorkingHours

DOCK, MONDAY = (0, 7), datetime(2024, 1, 1)


class Shift:
    """The node's loop without ROS, and the robot, battery and dock round it. A step is 10 s."""

    def __init__(self, out=None, drain=0.005, level=1.0, hours=(), scale=1, stubborn=0):
        self.out, self.drain, self.level, self.hours, self.scale = out, drain, level, hours, scale
        self.stubborn, self.charger_works, self.silent = stubborn, True, False
        self.robot = Simulator(short().truth, DOCK)
        self.now, self.docked, self.lowest = 0.0, False, level
        self.manoeuvres, self.outcomes, self.began = [], [], []
        self.session = None
        self.restart()

    def restart(self):
        if self.session:
            self.session.close()
        self.session = Session(Setup(short(), 0, simulated=False), self.out)
        self.battery, self.here = Battery(BatterySettings()), None
        hours = WorkingHours(self.hours)
        self.caretaker = Caretaker(self.session, hours, [DOCK], self, self.battery)

    def begin(self, dock):
        assert self.robot.observe().state == DOCK
        self.manoeuvres.append(dock)

    def result(self):
        if self.manoeuvres[-1] and self.stubborn:
            self.stubborn -= 1
            return "no dock in sight"
        self.docked = self.manoeuvres[-1]
        return ""

    def cancel(self):
        self.manoeuvres.append(None)

    def pass_time(self, moving):
        self.now += 10
        gain = 0.01 * self.charger_works if self.docked else -self.drain * moving
        self.level = min(self.level + gain, 1.0)
        self.lowest = min(self.lowest, self.level)
        if not self.silent:
            level = round(self.level, 2) * self.scale
            self.battery.read(level, self.now, self.docked and self.charger_works)

    def move(self, action):
        assert not self.docked
        self.pass_time(moving=True)
        self.here = self.robot.step(action)
        return self.here

    def turn(self, free=None):
        today = MONDAY + timedelta(seconds=self.now)
        order = self.caretaker.order(self.now, today, self.here and self.here.state, free)
        if order is Order.WORK:
            self.began.append(today)
            self.episode()
        elif order is Order.LOCATE:
            self.here = self.robot.observe()
        elif isinstance(order, str):
            self.caretaker.moved(self.here.state, order, self.move(order))
        else:
            self.here = None
            self.pass_time(moving=False)
        return order

    def episode(self):
        planner, outcome = self.session.planner, None
        planner.observe(self.here)
        while outcome is None:
            if planner.episode and self.caretaker.must_turn_back(self.here.state):
                outcome = planner.interrupt()
            else:
                outcome = planner.observe(self.move(planner.act()))
        self.session.store([outcome])
        self.caretaker.episode_ended(len(outcome.actions))
        self.outcomes.append(outcome)

    def until(self, condition, turns=20_000):
        for _ in range(turns):
            if condition():
                return
            self.turn()
        pytest.fail(f"still: {self.caretaker.doing}")


@pytest.mark.parametrize(("drain", "scale"), [(0.001, 1), (0.005, 100), (0.012, 1), (0.03, 1)])
def test_no_episode_is_begun_that_would_eat_the_reserve(drain, scale):
    shift = Shift(drain=drain, scale=scale)
    shift.until(lambda: len(shift.outcomes) == 100)
    assert shift.lowest >= 0.15 and shift.manoeuvres[:2] == [True, False]
    assert all(outcome.guaranteed for outcome in shift.outcomes)
    # Nor is it timid: a charge is good for at least half of the episodes that would fit.
    assert 100 / shift.manoeuvres.count(True) >= max(0.75 / (14 * drain) // 2, 1)


def test_an_episode_that_costs_far_more_than_any_before_is_given_up():
    shift = Shift()
    shift.until(lambda: shift.level < 0.5)
    shift.drain = 0.035
    shift.until(lambda: shift.outcomes[-1].interrupted)
    shift.drain = 0.005
    shift.until(lambda: shift.docked)
    assert shift.lowest > 0
    shift.until(lambda: shift.outcomes[-1].guaranteed)


def test_a_task_that_no_battery_would_last_is_not_begun_again():
    shift = Shift(drain=0.045)
    shift.until(lambda: shift.caretaker.trouble and shift.docked)
    assert len(shift.outcomes) == 2 and "not enough" in shift.caretaker.trouble


def test_it_parks_outside_working_hours():
    shift = Shift(drain=0.001, hours=["00:10-00:30", "01:00-01:10"])
    shift.until(lambda: shift.now > 45 * 60)
    assert shift.docked and shift.caretaker.doing == "Parked until Mon 01:00"
    shift.until(lambda: shift.now > 90 * 60)
    minutes = [began.hour * 60 + began.minute for began in shift.began]
    assert shift.docked and all(10 <= m < 30 or 60 <= m < 70 for m in minutes)
    assert minutes[0] == 10 and 60 in minutes


def test_finishing_parks_and_a_restart_remembers_the_dock_and_the_costs(tmp_path):
    shift = Shift(tmp_path, drain=0.03)
    shift.until(lambda: len(shift.outcomes) == 1)
    shift.caretaker.finishing = True
    shift.until(lambda: shift.turn() is Order.END)
    assert shift.docked and len(shift.outcomes) == 1
    shift.charger_works, shift.level = False, 0.6  # enough by the first guess, but not in truth
    shift.restart()
    for _ in range(20):
        shift.turn()
    assert shift.docked and shift.caretaker.doing == "Charging, 60%"
    shift.charger_works = True
    shift.until(lambda: len(shift.outcomes) == 2)
    shift.session.close()


def test_a_robot_that_a_person_has_stopped_is_not_undocked():
    shift = Shift()
    shift.docked = True
    for _ in range(10):
        assert shift.turn(free=False) is Order.WAIT
    assert not shift.manoeuvres and "once the robot may move" in shift.caretaker.doing
    shift.until(lambda: shift.outcomes)


def test_a_failed_docking_and_a_dead_contact_are_tried_again():
    shift = Shift(level=0.3, stubborn=4)
    shift.charger_works = False
    shift.until(lambda: shift.caretaker.trouble == "docking failed: no dock in sight")
    shift.until(lambda: shift.docked)
    assert shift.manoeuvres == [True, True, True, False, True, True]
    shift.until(lambda: not shift.docked)
    shift.charger_works = True
    shift.until(lambda: shift.outcomes)
    assert shift.lowest == 0.3


def test_a_parked_robot_that_loses_contact_docks_again():
    shift = Shift(hours=["12:00-13:00"])
    shift.until(lambda: shift.docked and shift.now > 100)
    shift.docked, shift.level = False, 0.85
    shift.until(lambda: shift.docked, turns=10)
    assert shift.manoeuvres == [True, False, True] and not shift.outcomes


def test_without_readings_it_goes_home_and_waits():
    shift = Shift(drain=0.001)
    shift.until(lambda: shift.outcomes)
    shift.silent = True
    shift.until(lambda: shift.docked)
    assert len(shift.outcomes) == 2 and "not known" in shift.caretaker.trouble
    shift.silent = False
    shift.until(lambda: len(shift.outcomes) == 3)


def test_the_way_home_goes_round_what_is_forbidden_or_shut():
    scenario = short("simulation.slip=0")
    prior = scenario.problem.prior
    forbidden, shut = {(1, 6), (2, 5)}, {(1, 7), (2, 6)}
    way = WayHome(prior, [DOCK], np.array([state in forbidden for state in prior.states]))
    here, walked = (7, 0), []
    while here != DOCK:
        action = way.action(here)
        aim = prior.states[prior.successors[prior.index[here], prior.actions.index(action), 0]]
        arrival = Observation(here if aim in shut else aim, frozenset(), 0.0)
        way.learn(here, action, arrival)
        here = arrival.state
        walked.append(here)
        assert len(walked) < 25
    assert not forbidden & set(walked)


@pytest.mark.parametrize(
    ("readings", "level"),
    [
        ([0.8, 2.0, 0.8], 0.8),
        ([0.8, 255, 255, 255, 0.8], 0.8),
        ([60, 0.0, 30, 20, 5, 1.2], 0.012),
        ([42], 0.42),
    ],
)
def test_a_stray_reading_does_not_change_the_batterys_scale_for_good(readings, level):
    battery = Battery(BatterySettings())
    for second, reading in enumerate(readings):
        battery.read(reading, second)
    assert battery.level == pytest.approx(level)
