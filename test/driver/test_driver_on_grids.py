"""Steering and the state machine, from cell to cell on the simulated base, with no ROS."""

import math
import random
from itertools import product

import networkx as nx
import numpy as np
import pytest
from base_bench import Bench
from support.driver_worlds import SECONDS, action_to, drawn, hall

from safe_switch.driver.navigation import GoalResult
from safe_switch.driver.paths import distance_from
from safe_switch.driver.phases import Phase
from safe_switch.driver.pose import Pose
from safe_switch.driver.reward_sources import RewardSensor
from safe_switch.world.grid import MOVES

PERIOD = 0.05


class Rig(Bench):
    """Records the robot's path, the commands and the phases."""

    def __init__(self, scenario, pose=None, **options):
        super().__init__(scenario, pose and Pose(*pose), **options)
        self.path, self.commands, self.phases = [], [], set()
        self.watchers.append(self._record)

    def _record(self):
        self.path.append(self.base.pose.point)
        self.commands.append(self.command.velocity)
        self.phases.add(self.driver.phase)

    def rest(self):
        while self.driver.needs_base or any(self.base.velocity):
            assert self.tick() is None

    def put(self, x, y, yaw=0.0):
        self.base.pose = Pose(x, y, yaw)


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    return drawn(tmp_path_factory.mktemp("small"))


@pytest.fixture(scope="module")
def wide(tmp_path_factory):
    return drawn(tmp_path_factory.mktemp("wide"), ["." * 14] * 7)


@pytest.mark.parametrize("lag", [0, 4])
@pytest.mark.parametrize("action", ["E", "NW", "S"])
def test_a_move_ends_on_the_centre_within_the_limits_from_any_heading(small, action, lag):
    down, right = MOVES[action]
    for yaw in np.linspace(-math.pi, 2, 5):
        rig = Rig(small, (0.75, 0.75, yaw), lag=lag)
        assert rig.step(action).state == (1 + down, 1 + right)
        assert small.grid.cell_at(*rig.base.pose.point) == (1 + down, 1 + right)
        rig.rest()
        assert math.dist(rig.base.pose.point, (0.75 + right / 2, 0.75 - down / 2)) <= 0.05
        beside = (np.array(rig.path) - 0.75) @ (down, right) / math.hypot(down, right)
        assert np.abs(beside).max() < 0.02
        assert (np.abs(rig.commands) <= (0.2, 1.0)).all()
        assert (np.abs(np.diff(rig.commands, axis=0)) / PERIOD <= (0.5001, 2.0001)).all()
        assert not rig.driver.failures


@pytest.mark.parametrize(("speed", "acceleration"), [(0.2, 0.5), (0.5, 1.0)])
def test_a_straight_is_driven_without_a_stop(wide, speed, acceleration):
    rig = Rig(wide, noise=0.01, lag=1, max_speed=speed, max_acceleration=acceleration)
    for column in range(2, 14):
        assert rig.step("E").state == (1, column) == wide.grid.cell_at(*rig.base.pose.point)
        rig.tick()  # the planner's answer takes a while
    rig.rest()
    assert 6.0 / rig.now >= 0.85 * speed


@pytest.mark.parametrize("speed", [0.2, 0.5])
@pytest.mark.parametrize("turn", ["NE", "N", "NW", "W"])
def test_a_corner_is_cut_by_no_more_than_the_tolerance(wide, turn, speed):
    rig, state, line = Rig(wide, (0.75, 1.25, 0), lag=2, max_speed=speed), (4, 1), [(0.75, 1.25)]
    for action in ("E", "E", turn, turn):
        state = rig.step(action).state
        line.append(wide.geometry.position(state))
    assert max(distance_from(line, point) for point in rig.path) <= 0.05
    assert min(math.dist(point, line[2]) for point in rig.path) <= 0.06
    if turn == "NE":
        assert min(linear for linear, _ in rig.commands[20:]) > 0.1


def test_without_a_next_action_it_never_passes_the_waypoint(wide):
    rig = Rig(wide, lag=2, max_speed=0.5)
    for _ in range(4):
        rig.step("E")
    assert rig.base.velocity.linear > 0.25 and rig.run(3) is None
    assert 2.7 <= max(x for x, _ in rig.path) <= 2.76


def test_drive_through_can_be_turned_off(small):
    rig = Rig(small, drive_through=False)
    rig.step("E")
    assert rig.command.velocity == (0, 0) and rig.base.pose.x >= 1.2


def test_an_off_centre_robot_goes_by_way_of_its_centre(small):
    luck = random.Random(1)
    for _ in range(10):
        aside = luck.choice([-1, 1]) * luck.uniform(0.1, 0.24)
        rig = Rig(small, (0.75 + luck.uniform(-0.24, 0.24), 0.75 + aside, luck.uniform(-3, 3)))
        assert rig.step("E").state == (1, 2)
        assert min(math.dist(point, (0.75, 0.75)) for point in rig.path) <= 0.06
        assert all(abs(y - 0.75) <= 0.05 for x, y in rig.path if x > 1)


@pytest.mark.parametrize("south", [1.1, 1.2, 1.35])
def test_a_narrow_door_between_the_centres_is_driven(tmp_path, south):
    walls = [(1.95, 0, 2.05, south), (1.95, south + 0.6, 2.05, 3)]
    scenario = hall(tmp_path, 4, 3, walls, start=(0.75, 0.75))
    geometry, prior = scenario.geometry, scenario.problem.prior
    graph = nx.DiGraph(geometry.edges.tolist())
    ends = [prior.index[geometry.state_at(x, 0.75)] for x in (0.75, 3.25)]
    there = [prior.states[number] for number in nx.shortest_path(graph, *ends)]
    assert scenario.grid.off_centre or scenario.grid.bends
    rig, state = Rig(scenario, noise=0.005, lag=1), there[0]
    for target in there[1:] + there[-2::-1]:
        state = rig.step(action_to(scenario, state, target)).state
        assert state == target
    assert not rig.base.collisions and not rig.driver.failures


def test_stay_takes_as_long_as_a_straight_move_and_holds_do_not_count(small):
    rig = Rig(small)
    rig.begin("Stay")
    assert rig.run(2) is None
    rig.conditions.emergency_stop = True
    assert rig.run(10) is None and rig.driver.observe(rig.now) is None
    rig.conditions.emergency_stop = False
    assert rig.run(0.4) is None
    assert rig.run(0.2) == ((1, 1), {"A"}, 4.0)  # 0.5 m at 0.2 m/s
    assert set(rig.commands) == {(0, 0)}


def hold(name, value):
    return lambda conditions: setattr(conditions, name, value)


@pytest.mark.parametrize(
    "cause",
    [
        hold("enabled", False),
        hold("emergency_stop", True),
        hold("lost", "lost"),
        lambda conditions: conditions.touch("bumper"),
        lambda conditions: conditions.touch("cliff"),
    ],
)
@pytest.mark.parametrize("reported", [False, True])
def test_a_hold_stops_the_robot_at_once_also_after_its_report(small, cause, reported):
    rig = Rig(small)
    rig.begin("E")
    assert bool(rig.run(3 if reported else 1)) == reported and rig.command.velocity.linear > 0.15
    cause(rig.conditions)
    assert rig.run(1) is None and set(rig.commands[-20:]) == {(0, 0)}
    conditions = rig.conditions
    conditions.enabled, conditions.emergency_stop, conditions.lost = True, False, None
    conditions.contacts.clear()
    assert (rig.run(3) or rig.observe()).state == (1, 2)
    assert np.diff(rig.commands, axis=0)[:, 0].max() <= 0.5001 * PERIOD


@pytest.mark.parametrize("lasting", [False, True])
def test_a_second_bump_or_a_lasting_one_blocks_the_move(small, lasting):
    rig = Rig(small)
    rig.begin("E")
    for _ in range(1 if lasting else 2):
        rig.run(0.5)
        rig.conditions.touch("bumper")
        assert rig.run(4 if lasting else 0) is None  # the short one is over before the next tick
        rig.conditions.contacts.clear()
    report = rig.run()
    assert report.state == (1, 1) and report.blocked


def test_a_wall_behind_the_target_or_beside_the_line_is_no_obstacle(small):
    rig = Rig(small)
    rig.base.obstacles = {"behind": (1.55, 0.75, 0.1), "beside": (1.0, 1.05, 0.1)}
    assert rig.step("E").state == (1, 2) and Phase.BLOCKED not in rig.phases
    rig.rest()
    assert not rig.base.collisions


@pytest.mark.parametrize("surface", [1.2, 1.4])
def test_a_move_to_a_blocked_waypoint_is_reported_as_blocked_where_it_began(small, surface):
    rig = Rig(small)
    rig.base.obstacles["box"] = surface + 0.1, 0.75, 0.1
    report = rig.step("E")
    assert report.blocked and report.state == (1, 1) == small.grid.cell_at(*rig.base.pose.point)
    assert surface - max(x for x, _ in rig.path) - 0.17 >= 0.13 and Phase.GAVE_UP in rig.phases
    report = rig.step("N")
    assert report.state == (0, 1) and not report.blocked


def test_an_obstacle_that_goes_in_time_blocks_nothing(small):
    rig = Rig(small)
    rig.base.obstacles["person"] = 1.3, 0.75, 0.1
    rig.begin("E")
    assert rig.run(3) is None and rig.driver.phase is Phase.BLOCKED
    rig.base.obstacles.clear()
    report = rig.run()
    assert report.state == (1, 2) and not report.blocked


def test_random_walks_among_posts_touch_nothing_and_report_the_truth(wide):
    luck = random.Random(3)
    rig, state = Rig(wide, noise=0.005, lag=1, control_rate=10), (1, 1)
    for x, y in product((1.5, 2.5), (1.3, 2.2)):
        rig.base.obstacles[x, y] = x + luck.uniform(-0.2, 0.2), y + luck.uniform(-0.2, 0.2), 0.08
    reports = []
    for _ in range(80):
        near = [
            name
            for name, move in MOVES.items()
            if all(0 < sum(each) < 6 for each in zip(state, move, strict=True))
        ]
        reports.append(rig.step(luck.choice(near or ["SE"])))
        state = reports[-1].state
        assert math.dist(rig.base.pose.point, wide.geometry.position(state)) < 0.37
    assert not rig.base.collisions and 5 < sum(report.blocked for report in reports) < 50


def test_a_withdrawn_move_keeps_out_of_its_target(small):
    rig = Rig(small)
    rig.begin("E")
    rig.run(1)
    rig.driver.abandon()
    report = rig.run()
    assert report.state == (1, 1) and not report.blocked and max(x for x, _ in rig.path) < 1


def test_a_diagonal_blocked_in_a_cell_that_is_no_state_turns_back(tmp_path):
    rig = Rig(drawn(tmp_path, ["...", "..#", "..."]))
    rig.begin("NE")
    rig.run(2)
    rig.put(1.03, 0.97, math.pi / 4)
    rig.base.obstacles["box"], rig.base.velocity = (1.28, 1.28, 0.1), type(rig.base.velocity)()
    rig.commands.clear()
    assert rig.run().state == (1, 1)
    assert math.dist(rig.base.pose.point, (0.75, 0.75)) <= 0.05
    assert Phase.TURNING_BACK in rig.phases


@pytest.mark.parametrize("lost", [(0.15, 0.15), (-40, 7)])
def test_off_the_grid_it_neither_moves_nor_reports(tmp_path, lost):
    rig = Rig(drawn(tmp_path, ["...", "...", "#.."]))
    rig.begin("E")
    rig.run(1)
    rig.put(*lost)
    assert rig.run(20) is None and set(rig.commands[20:]) == {(0, 0)}
    assert rig.driver.phase is Phase.OFF_GRID and rig.driver.observe(rig.now) is None
    rig.put(0.3, 1.2)
    assert rig.run(0.1).state == (0, 0)


def test_a_small_jump_of_the_pose_is_steered_out(small):
    rig = Rig(small)
    rig.begin("E")
    rig.run(1)
    rig.put(rig.base.pose.x, 0.85)
    assert rig.run().state == (1, 2) and not rig.driver.failures


def test_noise_does_not_move_a_robot_that_rests_on_a_border(small):
    rig = Rig(small, (0.995, 0.75, 0))
    rig.begin("Stay")
    rig.put(1.005, 0.75)
    assert rig.run().state == (1, 1)
    rig.put(1.06, 0.75)
    rig.tick()
    assert rig.observe().state == (1, 2)


def test_a_reward_read_on_the_way_does_not_count(small):
    sensor = RewardSensor()
    rig = Rig(small, rewards=sensor)
    sensor.put(1.0)
    rig.begin("E")
    rig.run(1)
    sensor.put(2.0)
    assert rig.run(5) is None and rig.driver.phase is Phase.NO_REWARD
    for junk in (math.nan, math.inf, -1e300):
        sensor.put(junk)
    assert rig.tick() is None and sensor.rejected == 3
    sensor.put(-3.0)
    assert rig.tick().reward == -3.0


def test_a_navigator_that_stops_short_or_never_starts(small):
    rig = Rig(small, delegate=True, step_timeout=5)
    rig.begin("E")
    assert rig.run(4.9) is None and rig.command.goal.pose == (1.25, 0.75, 0)
    assert rig.run(0.3) is None and rig.command.halt
    assert rig.run(1).state == (1, 1)
    rig.begin("E")
    rig.put(1.02, 0.75)
    assert rig.run(0.9) is None
    assert rig.run(0.4).state == (1, 2) and rig.driver.failures == {Phase.TIMED_OUT: 1}


@pytest.mark.parametrize("result", [GoalResult.SUCCEEDED, GoalResult.ABORTED, GoalResult.CANCELLED])
def test_a_navigators_result_ends_the_move_where_the_robot_is(small, result):
    rig = Rig(small, delegate=True)
    rig.begin("E")
    rig.tick()
    rig.command.goal.result = result
    report = rig.run(1)
    assert report.state == (1, 1) and report.blocked == (result is GoalResult.ABORTED)


def test_the_end_of_a_replaced_goal_is_no_failure(small):
    rig = Rig(small, delegate=True)
    rig.begin("E")
    rig.tick()
    first = rig.command.goal
    rig.put(1.1, 0.75)
    assert rig.tick().state == (1, 2) and rig.command.goal is first
    rig.begin("N")
    first.result = GoalResult.ABORTED
    assert rig.run(2) is None and not rig.driver.failures
    assert rig.command.goal.pose.point == (1.25, 1.25)


def test_a_leap_of_the_clock_neither_ends_the_step_nor_jerks_the_robot(small):
    rig = Rig(small)
    rig.begin("E")
    rig.run(1)
    rig.now += 1000
    assert rig.run().state == (1, 2) and not rig.driver.failures
    assert rig.commands[20].linear == pytest.approx(0.5 * PERIOD)


def test_every_timed_move_takes_what_the_model_allows(tmp_path):
    scenario = drawn(tmp_path, ["." * 5] * 5, SECONDS, speed=0.15)
    prior, luck = scenario.problem.prior, random.Random(2)
    rig, state = Rig(scenario, noise=0.005, lag=1, control_rate=10), (1, 1)
    for _ in range(60):
        number = prior.index[state]
        action = luck.choice(list(prior.offers(number)))
        report = rig.step(prior.actions[action])
        state = report.state
        assert state == prior.states[prior.successors[number, action, 0]]
        timing, on_time = prior.timing, (number, action, 0)
        assert timing.shortest[on_time] - 1e-6 <= report.took <= timing.longest[on_time]
    assert max(linear for linear, _ in rig.commands) == 0.15
