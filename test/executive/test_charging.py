"""Days of work, trips and charging, with a simulated robot whose battery the test drains."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from support.small_scenarios import short

from safe_switch import Observation, Simulator
from safe_switch.driver.stop_conditions import Feed, StopConditions
from safe_switch.executive.battery import Battery, BatterySettings
from safe_switch.executive.charging import ChargingPolicy, Decision, DriveToDock
from safe_switch.executive.docking import RUNNING, SUCCEEDED, DockSensor, DockState, failed
from safe_switch.executive.session import Session
from safe_switch.executive.way_home import WayHome
from safe_switch.executive.working_hours import WorkingHours
from safe_switch.store.run_file import Setup

DOCK, MONDAY = (0, 7), datetime(2024, 1, 1)


class Shift:
    """The node's loop without ROS, and the robot, battery and dock round it. A step is 10 s."""

    def __init__(self, out=None, drain=0.005, level=1.0, hours=(), scale=1, stubborn=0, **dock):
        self.dock, self.slow, self.last_move = dock, False, None
        self.refuses = lambda: False  # to undock
        self.tell = lambda level, charging: (level, charging, False)  # what the base reports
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
        self.charging = ChargingPolicy(self.session, hours, [DOCK], self, self.battery, **self.dock)

    def begin(self, dock):
        assert self.robot.observe().state == DOCK
        self.manoeuvres.append(dock)

    def result(self):
        if self.slow:
            return RUNNING
        if not self.manoeuvres[-1] and self.refuses():
            return failed("refused")
        if self.manoeuvres[-1] and self.stubborn:
            self.stubborn -= 1
            return failed("no dock in sight")
        self.docked = self.manoeuvres[-1]
        return SUCCEEDED

    def cancel(self):
        self.manoeuvres.append(None)

    def pass_time(self, moving):
        self.now += 10
        gain = 0.01 * self.charger_works if self.docked else -self.drain * moving
        self.level = min(self.level + gain, 1.0)
        self.lowest = min(self.lowest, self.level)
        if not self.silent:
            level, *status = self.tell(round(self.level, 2), self.docked and self.charger_works)
            self.battery.read(level * self.scale, self.now, *status)
        for _ in range(3 * ("sensor" in self.dock)):
            self.dock["sensor"].read(self.docked, self.now)

    def move(self, action):
        assert not self.docked
        self.pass_time(moving=True)
        self.here, self.last_move = self.robot.step(action), action
        return self.here

    def turn(self, may_move=None):
        today = MONDAY + timedelta(seconds=self.now)
        decision = self.charging.decide(self.now, today, self.here and self.here.state, may_move)
        if decision is Decision.WORK:
            self.began.append(today)
            self.episode()
        elif decision is Decision.LOCATE:
            self.here = self.robot.observe()
        elif isinstance(decision, DriveToDock):
            self.charging.moved(self.here.state, decision.action, self.move(decision.action))
        else:
            self.here = None
            self.pass_time(moving=False)
        return decision

    def episode(self):
        planner, outcome = self.session.planner, None
        planner.observe(self.here)
        while outcome is None:
            if planner.episode:
                self.charging.check_battery(self.here.state)
            if planner.episode and self.charging.must_turn_back:
                outcome = planner.interrupt()
            else:
                outcome = planner.observe(self.move(planner.act()))
        self.session.store([outcome])
        self.charging.episode_ended(len(outcome.actions))
        self.outcomes.append(outcome)

    def until(self, condition, turns=20_000):
        for _ in range(turns):
            if condition():
                return
            self.turn()
        pytest.fail(f"still: {self.charging.doing}")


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
    shift.until(lambda: shift.charging.trouble and shift.docked)
    assert len(shift.outcomes) == 2 and "not enough" in shift.charging.trouble


def test_it_parks_outside_working_hours():
    shift = Shift(drain=0.001, hours=["00:10-00:30", "01:00-01:10"])
    shift.until(lambda: shift.now > 45 * 60)
    assert shift.docked and shift.charging.doing == "Parked until Mon 01:00"
    shift.until(lambda: shift.now > 90 * 60)
    minutes = [began.hour * 60 + began.minute for began in shift.began]
    assert shift.docked and all(10 <= m < 30 or 60 <= m < 70 for m in minutes)
    assert minutes[0] == 10 and 60 in minutes


def test_finishing_parks_and_a_restart_remembers_the_dock_and_the_costs(tmp_path):
    shift = Shift(tmp_path, drain=0.03)
    shift.until(lambda: len(shift.outcomes) == 1)
    shift.charging.finishing = True
    shift.until(lambda: shift.turn() is Decision.END)
    assert shift.docked and len(shift.outcomes) == 1
    shift.charger_works, shift.level = False, 0.6  # enough by the first guess, but not in truth
    shift.restart()
    for _ in range(20):
        shift.turn()
    assert shift.docked and shift.charging.doing == "Charging, 60%"
    shift.charger_works = True
    shift.until(lambda: len(shift.outcomes) == 2)
    shift.session.close()


def test_a_robot_that_a_person_has_stopped_is_not_undocked():
    shift = Shift()
    shift.docked = True
    for _ in range(10):
        assert shift.turn(may_move=False) is Decision.WAIT
    assert not shift.manoeuvres and "once the robot may move" in shift.charging.doing
    shift.until(lambda: shift.outcomes)


def test_a_failed_docking_and_a_dead_contact_are_tried_again():
    shift = Shift(level=0.3, stubborn=4)
    shift.charger_works = False
    shift.until(lambda: shift.charging.trouble == "docking failed: no dock in sight")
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
    assert len(shift.outcomes) == 2 and "not known" in shift.charging.trouble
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
        ([0.8, 0.8, 0.8, 255, 255, 255], 0.8),
        ([0.8, 0.8, 80, 80, 80, 0.8, 0.8], 0.8),
        ([12, 12, 0.0, 12, 12, 1.2, 1.2], 0.012),
        ([0.0, 42, 42], 0.42),
        ([0.5] * 3 + [0.0] * 10, 0.5),
        ([0.5] * 3 + [1.0] * 10, 0.5),
        ([0.5] * 3 + [0.1] * 20, 0.1),
        ([0.5, 0.5, 0.5, 0.4], 0.5),
    ],
)
def test_stray_readings_change_neither_the_level_nor_the_scale(readings, level):
    battery = Battery(BatterySettings())
    for second, reading in enumerate(readings):
        battery.read(reading, second)
    assert battery.level == pytest.approx(level)


@pytest.mark.parametrize(
    ("seconds", "level"), [(10, 1.0), (10, None), (50, 1.0), (50, None), (1e9, None)]
)
def test_a_false_full_after_each_contact_does_not_run_the_battery_flat(seconds, level):
    shift, contact = Shift(level=0.45), [0.0]

    def tell(true_level, docked):
        contact[0] = contact[0] if docked else shift.now
        blip = docked and shift.now - contact[0] <= seconds
        return (level or true_level, None, True) if blip else (true_level, docked, False)

    shift.tell = tell
    shift.until(lambda: len(shift.outcomes) == 20)
    assert shift.lowest >= 0.15 and not any(each.interrupted for each in shift.outcomes)


def test_a_worn_battery_is_charged_once_its_charger_has_finished():
    shift = Shift(level=0.3)
    shift.tell = lambda level, docked: (min(level, 0.8), docked, docked and level >= 0.8)
    shift.until(lambda: shift.outcomes, turns=200)
    assert shift.manoeuvres == [True, False] and shift.level > 0.7


def test_a_charge_that_never_changes_is_reported():
    shift = Shift(drain=0)
    shift.until(lambda: shift.charging.trouble, turns=100)
    assert "does not change" in shift.charging.trouble


STATUSES = {"charging": (True, False), "full": (None, True), "unknown": (None, False)}


@pytest.mark.parametrize("docked", [True, False])
@pytest.mark.parametrize("status", STATUSES)
def test_a_robot_that_may_be_on_its_dock_is_undocked_before_it_drives(status, docked):
    shift = Shift()
    shift.docked, shift.refuses = docked, lambda: not shift.docked
    shift.tell = lambda level, on: (level, *STATUSES[status if on else "unknown"])
    shift.until(lambda: shift.outcomes)  # `move` asserts that it is not docked
    assert shift.manoeuvres[0] is False


@pytest.mark.parametrize("status", [*STATUSES.values(), (False, False)])
def test_a_robot_that_fails_to_undock_is_not_driven(status):
    shift = Shift(level=0.3)
    shift.until(lambda: shift.docked)
    shift.refuses, shift.tell = lambda: True, lambda level, _: (level, *status)
    shift.until(lambda: shift.manoeuvres.count(False) > 7)
    assert not shift.outcomes and shift.docked


@pytest.mark.parametrize("status", STATUSES)
def test_no_status_undocks_a_robot_that_is_far_from_the_dock(status):
    shift = Shift()
    shift.robot = Simulator(short().truth, (5, 6))
    shift.tell = lambda level, _: (level, *STATUSES[status if shift.now < 100 else "unknown"])
    for _ in range(8):
        shift.turn()
    if status == "charging":  # perhaps by a cable
        assert not shift.outcomes and "away from the dock" in shift.charging.trouble
    shift.until(lambda: shift.outcomes)
    assert not shift.manoeuvres


def test_a_robot_that_was_put_on_its_dock_in_a_pause_is_undocked():
    shift = Shift()
    shift.until(lambda: shift.outcomes)
    shift.robot, shift.here, shift.docked = Simulator(short().truth, DOCK), None, True
    for _ in range(3):
        shift.pass_time(moving=False)
    shift.charging.may_have_been_moved()
    shift.until(lambda: len(shift.outcomes) == 2)
    assert shift.manoeuvres == [False]


@pytest.mark.parametrize("docked", [True, False])
def test_a_dock_sensor_settles_it_without_asking_where_the_robot_is(docked):
    shift = Shift(sensor=DockSensor())
    shift.docked, shift.tell = docked, lambda level, _: (level, None, False)
    while not shift.outcomes and shift.now < 1000:
        assert shift.turn(may_move=True) is not Decision.LOCATE or not shift.docked
    assert shift.outcomes and shift.manoeuvres == [False] * docked


def test_a_docked_robot_that_cannot_say_where_it_is_is_undocked():
    shift = Shift()
    shift.docked = True
    for _ in range(8):
        shift.pass_time(moving=False)
        shift.charging.decide(shift.now, MONDAY, None, may_move=True)
    assert shift.manoeuvres == [False]


@pytest.mark.parametrize(("approach", "last_move"), [((0, 6), "E"), ((1, 7), "N")])
def test_the_approach_sets_the_heading_at_the_dock(approach, last_move):
    shift = Shift(level=0.3, approach=[approach])
    shift.robot = Simulator(short("simulation.slip=0").truth, DOCK)
    shift.until(lambda: shift.docked)
    assert shift.last_move == last_move


CAUSES = {
    "stop": lambda conditions: setattr(conditions, "enabled", False),
    "emergency stop": lambda conditions: setattr(conditions, "emergency_stop", True),
    "bumper": lambda conditions: conditions.touch("bumper"),
    "cliff": lambda conditions: conditions.touch("cliff"),
}


@pytest.mark.parametrize("phase", ["docking", "undocking", "finishing"])
def test_every_stop_cancels_a_manoeuvre_whether_the_run_is_paused_or_not(phase):
    shift = Shift(level=0.3 if phase == "docking" else 1.0)
    shift.docked, shift.charging.finishing = phase == "undocking", phase == "finishing"
    shift.slow = True
    for cause in CAUSES.values():
        for paused in (False, True):
            shift.manoeuvres.clear()
            shift.until(lambda: shift.manoeuvres)
            conditions = StopConditions(Feed("pose", 1.0), enabled=True)
            assert not conditions.stopped
            cause(conditions)
            for _ in range(3):
                if paused:
                    shift.charging.monitor_docking(shift.now, not conditions.stopped)
                else:
                    shift.turn(may_move=not conditions.stopped)
            assert shift.manoeuvres == [phase != "undocking", None]


def test_a_manoeuvre_that_cannot_be_stopped_is_reported_and_not_begun_twice():
    shift = Shift(level=0.3)
    shift.slow, shift.cancel = True, lambda: "nobody serves /dock/cancel"
    shift.until(lambda: shift.manoeuvres)
    shift.turn(may_move=False)
    assert shift.charging.trouble == "docking cannot be stopped, since nobody serves /dock/cancel"
    shift.turn(may_move=True)
    shift.slow = False
    shift.turn(may_move=True)
    assert shift.manoeuvres == [True] and shift.charging.docking.state is DockState.DOCKED
