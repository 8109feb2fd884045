"""What the driver makes of Nav2's results and speed limits, with no ROS."""

import math

import pytest
from base_bench import Bench
from support.driver_worlds import drawn

from safe_switch.driver.navigation import GoalResult
from safe_switch.driver.pose import Pose
from safe_switch.driver.speed_limits import Limit, SpeedZones, lower_limit


@pytest.fixture(scope="module")
def floor(tmp_path_factory):
    return drawn(tmp_path_factory.mktemp("floor"))


@pytest.fixture
def bench(floor):
    """On its way east from [1, 1]."""
    bench = Bench(floor, delegate=True, control_rate=10, step_timeout=5)
    bench.scan_rate = 1.25
    bench.begin("E")
    bench.tick()
    return bench


def replace_the_goal(bench):
    bench.base.pose = Pose(1.1, 0.75, 0)
    assert bench.tick().state == (1, 2)
    bench.begin("N")
    bench.tick()
    return bench.command.goal


@pytest.mark.parametrize("result", [GoalResult.SUCCEEDED, GoalResult.ABORTED])
def test_a_goal_that_ends_on_the_path_of_the_one_before_is_sent_again(bench, result):
    goal = replace_the_goal(bench)
    bench.base.pose, goal.result = Pose(1.2, 0.75, 0), result
    assert bench.run(1) is None
    assert bench.command.goal is not goal and bench.command.goal.pose == goal.pose
    bench.base.pose = Pose(1.25, 1.2, 1.5)
    assert bench.tick().state == (0, 2) and not bench.driver.failures


@pytest.mark.parametrize("result", [GoalResult.SUCCEEDED, GoalResult.ABORTED])
def test_the_result_of_a_goal_that_was_sent_again_is_believed(bench, result):
    replace_the_goal(bench).result = result
    bench.tick()
    bench.command.goal.result = result
    report = bench.run(1)
    assert (report.state, report.blocked) == ((1, 2), result is GoalResult.ABORTED)


def test_a_replacing_goal_that_finds_no_way_after_replanning_is_blocked(bench):
    goal = replace_the_goal(bench)
    bench.run(3)
    goal.abort(208)
    assert bench.run(1).blocked


@pytest.mark.parametrize("code", [None, 104, 105, 106, 206, 208])
def test_an_abort_for_want_of_a_way_is_a_blocked_passage(bench, code):
    bench.command.goal.abort(code)
    assert bench.run(1).blocked


@pytest.mark.parametrize("code", ["rejected", 0, 100, 102, 107, 201, 202, 204, 205, 9002])
def test_a_navigator_that_cannot_drive_holds_the_move(bench, code):
    for _ in range(4):  # for longer than step_timeout
        assert bench.run(1.5) is None
        goal = bench.command.goal
        goal.reject() if code == "rejected" else goal.abort(code)
        assert bench.run(1) is None and bench.command.halt and bench.command.goal is None
        assert ("not active" if code == "rejected" else f"code {code}:") in bench.driver.fault
        assert bench.run(1.2) is None and bench.command.goal.pose == goal.pose
    assert bench.run(2.2) is None and bench.driver.fault is None
    bench.base.pose = Pose(1.2, 0.75, 0)
    report = bench.tick()
    assert report.state == (1, 2) and not report.blocked and not bench.driver.failures


def test_another_client_may_take_nav2_over_once_the_move_is_reported(bench):
    bench.base.pose = Pose(1.1, 0.75, 0)
    assert bench.tick().state == (1, 2)
    bench.command.goal.abort(0)
    for _ in range(30):
        bench.tick()
        assert not bench.command.halt and bench.command.goal is None
    assert not bench.driver.needs_base and not bench.driver.failures


@pytest.mark.parametrize(("world_speed", "sent"), [(0.15, 0.15), (0.5, 0.2), (math.inf, 0.2)])
def test_no_goal_is_faster_than_max_speed(tmp_path, world_speed, sent):
    world = {"speed": world_speed} if world_speed < math.inf else {}
    bench = Bench(drawn(tmp_path, **world), delegate=True, max_speed=0.2)
    bench.begin("E")
    bench.tick()
    assert bench.command.goal.speed == sent


@pytest.mark.parametrize(
    ("own", "other", "sent"),
    [
        (0.3, Limit(), Limit(0.3)),
        (0.3, Limit(0.0, percentage=True), Limit(0.3)),
        (0.3, Limit(0.1), Limit(0.1)),
        (0.3, Limit(0.4), Limit(0.3)),
        (0.3, Limit(40.0, percentage=True), Limit(0.2)),
        (0.1, Limit(40.0, percentage=True), Limit(0.1)),
        (None, Limit(40.0, percentage=True), Limit(40.0, percentage=True)),
        (None, Limit(), Limit(0.0)),
    ],
)
def test_the_controller_gets_the_lower_limit_and_the_filters_back(own, other, sent):
    assert lower_limit(own, other, max_speed=0.5) == sent


def test_the_mask_of_a_speed_filter_is_read_as_nav2_reads_it():
    zones = SpeedZones([0, 60, -1, 75, 100, 0], 3, 0.5, (-1.0, 2.0), 100.0, -1.0, percentage=True)
    assert zones.at((-0.3, 2.2)) == Limit(40.0, percentage=True)
    assert zones.at((-0.9, 2.7)) == Limit(25.0, percentage=True)
    for free_unknown_or_outside in [(-0.9, 2.2), (0.2, 2.2), (0.7, 2.2), (-0.3, 1.2), (-0.9, 3.1)]:
        assert zones.at(free_unknown_or_outside) == Limit()
    assert zones._replace(base=10.0).at((-0.3, 2.2)) == Limit()
