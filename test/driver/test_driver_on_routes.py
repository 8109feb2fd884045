"""Routes, seconds and jobs, on the simulated base with no ROS."""

import math

import pytest
from base_bench import Bench
from support.driver_worlds import (
    NODES,
    SECONDS,
    STEPS,
    action_to,
    box_mask,
    drawn,
    routes,
    write_routes,
    write_world,
)

from safe_switch import InputError
from safe_switch.driver.drive_settings import (
    DriveSettings,
    clearance_warning,
    require_geometry,
    require_speed,
)
from safe_switch.driver.navigation import GoalResult
from safe_switch.driver.phases import Phase
from safe_switch.driver.pose import Pose

JOBS = {"Loaded": {"at": ["1"], "service": "load", "takes": "4s", "epsilon": 0.1}}


@pytest.fixture(scope="module")
def square(tmp_path_factory):
    return routes(tmp_path_factory.mktemp("square"), jobs=JOBS)


def allowed(scenario, origin, action, report):
    """Whether the model has an outcome with this end and this duration."""
    prior = scenario.problem.prior
    pair, timing = (prior.index[origin], prior.actions.index(action)), prior.timing
    return any(
        prior.states[prior.successors[pair][outcome]] == report.state
        and timing.shortest[pair][outcome] - 1e-6 <= report.took <= timing.longest[pair][outcome]
        for outcome in range(prior.possible_count[pair])
    )


def drive(bench, scenario, origin, target):
    action = action_to(scenario, origin, target)
    report = bench.step(action)
    assert allowed(scenario, origin, action, report), report.took
    return report


def test_it_drives_through_a_node_and_names_a_region_only_when_there(square):
    bench = Bench(square, control_rate=10)
    assert drive(bench, square, "0", "1").state == "1" and bench.base.velocity.linear > 0.15
    assert math.dist(bench.base.pose.point, NODES[1]) <= 0.3
    assert drive(bench, square, "1", "4").state == "4" and 6 / bench.now > 0.85 * 0.2
    drive(bench, square, "4", "1")
    assert drive(bench, square, "1", "2").labels == {"A"}
    assert math.dist(bench.base.pose.point, NODES[2]) <= 0.05


def test_it_keeps_to_the_worlds_speed_and_to_an_edges_limit(tmp_path):
    scenario = routes(tmp_path, speed=0.4, limits={(1, 4): 0.15})
    bench, fastest = Bench(scenario, max_speed=0.9, control_rate=10), {False: 0, True: 0}

    def watch():
        limited = bench.base.pose.x > 4.05
        fastest[limited] = max(fastest[limited], bench.base.velocity.linear)

    bench.watchers.append(watch)
    for origin, target in ("01", "14", "41", "10"):
        assert drive(bench, scenario, origin, target).state == target
    assert fastest == pytest.approx({False: 0.4, True: 0.15})


@pytest.mark.parametrize("door", [1.4, 2.5, 4.0, 4.15])
def test_a_blocked_edge_ends_back_at_its_start_within_the_time_out(square, door):
    bench = Bench(square, Pose(1, 1, math.pi), control_rate=10)
    bench.base.obstacles["door"] = door, 1, 0.1
    report = drive(bench, square, "0", "1")
    assert report.state == "0" and report.blocked and not bench.base.collisions
    assert math.dist(bench.base.pose.point, NODES[0]) <= 0.06


def test_shut_in_on_an_edge_it_keeps_trying_both_ends(square):
    bench = Bench(square, control_rate=10)
    bench.begin(action_to(square, "0", "1"))
    bench.run(8)
    bench.base.obstacles = {"behind": (1.8, 1, 0.1), "ahead": (3.3, 1, 0.1)}
    assert bench.run(60) is None
    del bench.base.obstacles["ahead"]
    report = bench.run()
    assert report.state == "1" and not report.blocked and not bench.base.collisions


def test_a_withdrawn_move_never_goes_on_to_its_target(square):
    bench = Bench(square, control_rate=10)
    bench.begin(action_to(square, "0", "1"))
    bench.run(12)
    bench.driver.abandon()
    bench.base.obstacles["behind"] = 2.4, 1, 0.1
    assert bench.run(60) is None and bench.base.pose.x < 3
    bench.base.obstacles.clear()
    assert bench.run().state == "0"


BEHIND, AHEAD = (1.4, 0.5, 1.6, 1.5), (3.2, 0.5, 3.4, 1.5)


@pytest.mark.parametrize("order", ["mask first", "withdrawal first", "no planner"])
@pytest.mark.parametrize(("box", "end"), [(BEHIND, "1"), (AHEAD, "0")])
def test_it_leaves_an_edge_by_the_end_that_a_new_mask_leaves_open(square, box, end, order):
    bench, places = Bench(square, control_rate=10), []
    bench.begin(action_to(square, "0", "1"))
    bench.run(8)
    bench.watchers.append(lambda: places.append(bench.base.pose.x))
    if order == "withdrawal first":
        bench.driver.abandon()
        bench.run(5)
    bench.driver.keep_out(box_mask(box))
    if order == "mask first":
        bench.driver.abandon()
    assert bench.run().state == end and not any(box[0] <= x <= box[2] for x in places)


def test_between_two_closed_areas_it_stands_until_one_opens(square):
    bench = Bench(square, control_rate=10)
    bench.begin(action_to(square, "0", "1"))
    bench.run(8)
    bench.driver.keep_out(box_mask(BEHIND, AHEAD))
    assert bench.run(30) is None and bench.driver.phase is Phase.CLOSED_IN
    assert 2.3 < bench.base.pose.x < 2.8
    bench.driver.keep_out(box_mask(AHEAD))
    assert bench.run().state == "0"


def test_between_places_it_drives_to_the_nearer_once_a_planner_asks(square):
    bench = Bench(square, Pose(3.0, 1.4, 1.0), control_rate=10)
    assert bench.run(5) is None and bench.base.pose == (3.0, 1.4, 1.0)
    assert bench.observe().state == "1"
    assert math.dist(bench.base.pose.point, NODES[1]) <= 0.05


def test_far_from_every_route_it_neither_moves_nor_reports(square):
    bench = Bench(square, Pose(2.5, 2.5, 0))
    assert bench.driver.observe(bench.now) is None and bench.run(2) is None
    assert bench.driver.phase is Phase.OFF_ROUTES and bench.base.pose == (2.5, 2.5, 0)


def test_after_a_jump_of_the_pose_it_goes_on_to_the_nearer_end(square):
    bench = Bench(square, control_rate=10)
    bench.begin(action_to(square, "0", "1"))
    bench.run(12)
    bench.base.pose = bench.base.pose._replace(y=1.3)
    assert bench.run().state == "1" and bench.driver.failures == {Phase.DISPLACED: 1}


def test_an_aborted_goal_sends_the_navigator_back(square):
    bench = Bench(square, delegate=True)
    bench.begin(action_to(square, "0", "1"))
    bench.base.pose = Pose(2.5, 1.2, 0)
    bench.tick()
    assert bench.command.goal.speed == 0.2
    bench.command.goal.result = GoalResult.ABORTED
    assert bench.run(1) is None and bench.command.goal.pose.point == NODES[0]
    bench.base.pose, bench.command.goal.result = Pose(1.35, 1, 0), GoalResult.SUCCEEDED
    report = bench.run(1)
    assert report.state == "0" and report.blocked and bench.observe().state == "0"


@pytest.mark.parametrize("answer", [True, False, None])
def test_a_job_is_done_at_rest_and_its_label_holds_only_on_success(square, answer):
    bench, calls = Bench(square, control_rate=10), []

    def serve(work):
        calls.append((work.service, bench.command.velocity))
        return answer if len(calls) > 39 else None

    bench.serve = serve
    drive(bench, square, "0", "1")
    report = bench.step("Do Loaded")
    assert set(calls) == {("load", (0, 0))} and allowed(square, "1", "Do Loaded", report)
    assert ("Loaded" in report.labels) == (answer is True) and bench.observe()[:3] == report[:3]
    assert bench.step("Stay")[:2] == ("1", set())


def test_a_job_is_done_on_its_waypoint_and_fails_if_the_robot_is_pushed_off(square):
    bench, places = Bench(square, Pose(3.72, 1, 0), control_rate=10), []
    bench.serve = lambda work: places.append(bench.base.pose.point) or True
    assert "Loaded" in bench.step("Do Loaded").labels
    assert math.dist(places[0], NODES[1]) <= 0.05

    bench.serve = lambda work: setattr(bench.base, "pose", Pose(4.5, 1, 0)) or True
    assert bench.step("Do Loaded")[:2] == ("1", set())


def test_the_scenarios_rewards_renew_and_charge_for_moves(tmp_path):
    rewards = [
        {"value": 10, "cells": ["0"], "renews_in": "10s"},
        {"value": -2, "actions": "moving"},
    ]
    scenario = routes(tmp_path, simulation={"slip": 0.0, "rewards": rewards})
    bench = Bench(scenario, control_rate=10)
    first, second = bench.step("Stay"), bench.step("Stay")
    assert (first.reward, second.reward) == pytest.approx((10, second.took))
    assert drive(bench, scenario, "0", "1").reward == -2


def test_routes_can_count_steps_too(tmp_path):
    scenario = routes(tmp_path, STEPS)
    bench = Bench(scenario, control_rate=10)
    assert bench.step(action_to(scenario, "0", "3")).state == "3"
    assert bench.step("Stay").took == pytest.approx(2.5, abs=0.11)


def test_kinematics_that_cannot_be_kept_are_refused(tmp_path):
    scenario = drawn(tmp_path, formula=SECONDS, speed=0.2, acceleration=0.5, turn_rate=1.0)
    pace, motion = (scenario.speed, scenario.allowance), scenario.problem.motion
    require_speed(*pace, DriveSettings(), motion)
    for slow, words in [
        ({"max_acceleration": 0.4}, "world.acceleration .* max_acceleration"),
        ({"max_turn_rate": 0.9}, "world.turn_rate .* max_turn_rate"),
        ({"max_turn_acceleration": 0.5}, "raise the parameter max_turn_acceleration"),
    ]:
        with pytest.raises(InputError, match=words):
            require_speed(*pace, DriveSettings(**slow), motion)


def test_kinematics_are_refused_unless_slowing_at_waypoints_fits_a_straight_move(tmp_path):
    line = write_routes(tmp_path, {n: (2 * n + 1, 1) for n in range(4)}, [(0, 1), (1, 2), (2, 3)])
    limits = {"max_speed": 1.0, "max_acceleration": 0.25}

    def started(allowance):
        world = line | {"speed": 1, "acceleration": 0.25, "turn_rate": 1, "allowance": allowance}
        scenario = write_world(tmp_path, world, "0", ["3"], SECONDS)
        require_speed(1.0, allowance, DriveSettings(**limits), scenario.problem.motion)
        return scenario

    with pytest.raises(InputError, match="slowing at each waypoint takes"):
        started(2.0)
    scenario = started(2.4)
    bench = Bench(scenario, control_rate=20, **limits)
    times = [bench.step(action_to(scenario, *move)).took for move in ("01", "12", "23")]
    assert 1.2 * 2 + 2.0 < max(times[1:]) <= 1.2 * 2 + 2.4


def test_a_speed_that_cannot_be_kept_is_refused(square):
    require_speed(square.speed, square.allowance, DriveSettings())
    for slow, words in [
        ({"max_speed": 0.19}, "above the parameter max_speed"),
        ({"max_acceleration": 0.1}, "raise world.allowance"),
        ({"max_turn_rate": 0.5}, "raise world.allowance"),
    ]:
        with pytest.raises(InputError, match=words):
            require_speed(square.speed, square.allowance, DriveSettings(**slow))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("max_speed", 0),
        ("max_acceleration", math.inf),
        ("pose_timeout", math.nan),
        ("stay_time", -1),
        ("control_rate", 2),
        ("max_deviation", 0.05),
        ("place_radius", 0),
    ],
)
def test_a_bad_setting_names_its_parameter(name, value):
    with pytest.raises(InputError, match=f"parameter {name} "):
        DriveSettings(**{name: value})


def test_the_floor_must_be_known_and_fit_the_tolerance(tmp_path):
    with pytest.raises(InputError, match="does not say where its places are"):
        require_geometry(None, DriveSettings())
    with pytest.raises(InputError, match="goal_tolerance"):
        require_geometry(drawn(tmp_path, cell_size=0.1).geometry, DriveSettings())


def test_too_little_clearance_earns_a_warning(square, tmp_path):
    settings, grid = DriveSettings(body_radius=0.17, goal_tolerance=0.05), drawn(tmp_path).geometry
    assert clearance_warning(grid, 0.22, settings) is None
    assert "may touch walls" in clearance_warning(grid, 0.21, settings)
    assert "drawn grid" in clearance_warning(grid, None, settings)
    assert "no map has cleared" in clearance_warning(square.geometry, None, settings)
