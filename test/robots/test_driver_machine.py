"""The controller and the state machine, on a unicycle with no ROS."""

import math
import random
from collections import deque
from itertools import pairwise

import numpy as np
import pytest

from safe_switch.errors import InputError
from safe_switch.model.grid import MOVES, Grid
from safe_switch.robots.drive_settings import DriveSettings
from safe_switch.robots.driver import Driver, Phase
from safe_switch.robots.pose import Pose
from safe_switch.robots.reward_sources import RewardSensor, RewardTable
from safe_switch.robots.stop_conditions import Feed, StopConditions

PERIOD = 0.05


class Rig:
    """Three by three cells of 0.5 m; [1, 1] is around (0.75, 0.75)."""

    def __init__(self, pose=(0.75, 0.75, 0), walls=(), lag=0, rewards=None, **options):
        free = np.ones((3, 3), bool)
        for cell in walls:
            free[cell] = False
        grid = Grid.of_free_cells(free, 0.5)
        self.conditions = StopConditions(Feed("pose", 0.5), Feed("scan", 1.0), enabled=True)
        rewards = rewards or RewardTable(np.arange(9.0))
        prior, delegate = grid.prior({"A": [(1, 1)]}, 0.1), options.pop("delegate", False)
        settings = DriveSettings(**options)
        self.driver = Driver(grid, prior, settings, self.conditions, rewards, delegate)
        self.pose, self.now, self.obstacles = Pose(*pose), 10.0, []
        self.pending = deque([(0, 0)] * lag)
        self.path, self.commands, self.phases = [], [], set()
        self.tick()

    def tick(self):
        self.now += PERIOD
        self.conditions.pose.put(self.pose, self.now)
        seen = [complex(x - self.pose.x, y - self.pose.y) for x, y in self.obstacles]
        seen = np.array(seen, complex) * np.exp(-1j * self.pose.yaw)
        self.conditions.scan.put(np.column_stack([seen.real, seen.imag]), self.now)
        self.command, report = self.driver.tick(self.now)
        self.commands.append(self.command.velocity)
        self.phases.add(self.driver.phase)
        self.pending.append(self.command.velocity)
        (linear, angular), (x, y, yaw) = self.pending.popleft(), self.pose
        step = linear * PERIOD
        self.pose = Pose(x + step * math.cos(yaw), y + step * math.sin(yaw), yaw + angular * PERIOD)
        self.path.append(self.pose.point)
        return report

    def begin(self, action):
        assert self.driver.observe(self.now)
        self.driver.begin(action)

    def run(self, seconds=60):
        return next(filter(None, (self.tick() for _ in range(round(seconds / PERIOD)))), None)


@pytest.mark.parametrize("lag", [0, 5])
@pytest.mark.parametrize("action", MOVES)
def test_a_move_ends_on_the_centre_within_the_limits_from_any_heading(action, lag):
    down, right = MOVES[action]
    for yaw in np.linspace(-math.pi, math.pi, 7):
        rig = Rig((0.75, 0.75, yaw), lag=lag)
        rig.begin(action)
        assert rig.run().state == (1 + down, 1 + right)
        assert math.dist(rig.pose.point, (0.75 + right / 2, 0.75 - down / 2)) <= 0.05
        beside = (np.array(rig.path) - 0.75) @ (down, right) / math.hypot(down, right)
        assert np.abs(beside).max() < 0.02
        assert (np.abs(rig.commands) <= (0.2, 1.0)).all() and rig.commands[-1] == (0, 0)
        assert (np.abs(np.diff(rig.commands, axis=0)) / PERIOD <= (0.5001, 2.0001)).all()
        assert not rig.driver.failures


def test_an_off_centre_robot_goes_by_way_of_its_centre():
    luck = random.Random(1)
    for _ in range(30):
        start = (
            0.75 + luck.uniform(-0.24, 0.24),
            0.75 + luck.choice([-1, 1]) * luck.uniform(0.1, 0.24),
        )
        rig = Rig((*start, luck.uniform(-3, 3)))
        rig.begin("E")
        assert rig.run().state == (1, 2)
        assert min(math.dist(point, (0.75, 0.75)) for point in rig.path) <= 0.05
        assert all(abs(y - 0.75) <= 0.05 for x, y in rig.path if x > 1)


def test_stay_takes_as_long_as_a_straight_move_and_holds_do_not_count():
    rig = Rig()
    rig.begin("Stay")
    assert rig.run(2) is None
    rig.conditions.emergency_stop = True
    assert rig.run(10) is None and rig.driver.observe(rig.now) is None
    rig.conditions.emergency_stop = False
    assert rig.run(0.8) is None
    assert rig.run(0.2) == ((1, 1), {"A"}, 4.0)  # 0.5 m at 0.2 m/s, and 0.4 s for the ramps
    assert set(rig.commands) == {(0, 0)}


def test_after_a_hold_the_robot_accelerates_from_rest():
    rig = Rig()
    rig.begin("E")
    rig.run(1)
    rig.conditions.enabled = False
    rig.tick()
    rig.conditions.enabled = True
    assert rig.run().state == (1, 2)
    assert max(b.linear - a.linear for a, b in pairwise(rig.commands)) <= 0.5001 * PERIOD


def test_a_wall_behind_the_target_or_beside_the_line_is_no_obstacle():
    rig = Rig()
    rig.obstacles = [(1.45, 0.75), (1.0, 0.95), (0.55, 0.75)]
    rig.begin("E")
    assert rig.run().state == (1, 2) and Phase.BLOCKED not in rig.phases


@pytest.mark.parametrize(("obstacle", "cell"), [(1.2, (1, 1)), (1.4, (1, 2))])
def test_a_blocked_move_reports_the_true_cell_and_the_robot_can_leave(obstacle, cell):
    rig = Rig()
    rig.obstacles = [(obstacle, 0.75)]
    rig.begin("E")
    assert rig.run().state == cell == (1, int(rig.pose.x // 0.5))
    assert obstacle - rig.pose.x - 0.17 >= 0.15 and Phase.GAVE_UP in rig.phases
    rig.begin("W")
    assert rig.run().state == (1, cell[1] - 1)


def test_a_diagonal_blocked_in_a_cell_that_is_no_state_turns_back():
    rig = Rig(walls=[(1, 2)])
    rig.begin("NE")
    rig.run(2)
    rig.pose, rig.obstacles = Pose(1.02, 0.98, math.pi / 4), [(1.2, 1.2)]
    assert rig.run().state == (1, 1)
    assert math.dist(rig.pose.point, (0.75, 0.75)) <= 0.05 and Phase.TURNING_BACK in rig.phases


@pytest.mark.parametrize("lost", [(0.25, 0.25, 0), (-40, 7, 0)])
def test_off_the_grid_it_neither_moves_nor_reports(lost):
    rig = Rig(walls=[(2, 0)])
    rig.begin("E")
    rig.run(1)
    rig.pose = Pose(*lost)
    assert rig.run() is None and rig.pose == lost
    assert rig.driver.phase is Phase.OFF_GRID and rig.driver.observe(rig.now) is None
    rig.pose = Pose(0.3, 1.2, 0)
    assert rig.run(0.1).state == (0, 0)


def test_a_small_jump_of_the_pose_is_steered_out():
    rig = Rig()
    rig.begin("E")
    rig.run(1)
    rig.pose = rig.pose._replace(y=0.85)
    assert rig.run().state == (1, 2) and not rig.driver.failures


def test_noise_does_not_move_a_robot_that_rests_on_a_border():
    rig = Rig((0.995, 0.75, 0))
    rig.begin("Stay")
    rig.pose = Pose(1.005, 0.75, 0)
    assert rig.run().state == (1, 1)
    rig.pose = Pose(1.06, 0.75, 0)
    rig.tick()
    assert rig.driver.observe(rig.now).state == (1, 2)


def test_a_reward_read_on_the_way_does_not_count():
    sensor = RewardSensor()
    rig = Rig(rewards=sensor)
    sensor.put(1.0)
    rig.begin("E")
    rig.run(1)
    sensor.put(2.0)
    assert rig.run() is None and rig.driver.phase is Phase.NO_REWARD
    for junk in (math.nan, math.inf, -1e300):
        sensor.put(junk)
    assert rig.tick() is None and sensor.rejected == 3
    sensor.put(-3.0)
    assert rig.tick().reward == -3.0


def test_a_navigator_that_stops_short_or_never_starts():
    rig = Rig(delegate=True, step_timeout=5)
    rig.begin("E")
    assert rig.run(4.9) is None and rig.command.goal == (1.25, 0.75, 0)
    assert rig.run(0.3) is None and rig.command.halt
    assert rig.run(1).state == (1, 1)
    rig.begin("E")
    rig.pose = Pose(1.1, 0.75, 0)
    assert rig.run(0.9) is None
    assert rig.run(0.4).state == (1, 2) and rig.driver.failures == {Phase.TIMED_OUT: 1}


def test_a_leap_of_the_clock_neither_ends_the_step_nor_jerks_the_robot():
    rig = Rig()
    rig.begin("E")
    rig.now += 1000
    assert rig.run().state == (1, 2) and not rig.driver.failures
    assert rig.commands[1].linear == pytest.approx(0.5 * PERIOD)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("max_speed", 0),
        ("max_acceleration", math.inf),
        ("pose_timeout", math.nan),
        ("stay_time", -1),
        ("control_rate", 2),
        ("max_deviation", 0.05),
    ],
)
def test_a_bad_setting_names_its_parameter(name, value):
    with pytest.raises(InputError, match=f"parameter {name} "):
        DriveSettings(**{name: value})


def test_the_tolerance_must_fit_the_cells():
    with pytest.raises(InputError, match="goal_tolerance"):
        DriveSettings().for_cells(0.1)


def test_too_little_clearance_earns_a_warning():
    settings = DriveSettings(body_radius=0.17, goal_tolerance=0.05)
    assert settings.clearance_warning(0.22) is None
    assert "may touch walls" in settings.clearance_warning(0.21)
    assert "drawn grid" in settings.clearance_warning(None)
