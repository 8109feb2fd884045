"""Passing an obstacle, stalls and a noisy pose, on the simulated base with no ROS."""

import math
import random

import numpy as np
import pytest
from base_bench import Bench
from support.driver_worlds import SECONDS, action_to, box_mask, write_map, write_routes, write_world

from safe_switch.driver.dead_reckoning import DeadReckoning
from safe_switch.driver.phases import Phase
from safe_switch.driver.pose import Pose
from safe_switch.driver.stalls import StallDetector
from safe_switch.driver.steering import Velocity

NODES = {0: (0.5, 1.0), 1: (2.7, 1.0), 2: (2.7, 2.2), 3: (1.6, 2.2)}
EDGES = [(0, 1), (1, 2), (2, 3)]
BOX = 1.6, 0.85, 0.2  # it leaves no room to the south, and the way north is round (1.6, 1.35)
NORTH = [1.3, 1.3, 2.8, 1.9]


def corridor(folder, walls=(), nodes=NODES, regions=None, **world):
    floor = write_map(folder, 3.2, 2.7, [(0, 0, 3.2, 0.45), *walls])
    world |= floor | write_routes(folder, nodes, EDGES) | {"speed": 0.2}
    regions = {"A": ["2"]} | (regions or {})
    return write_world(folder, world, "0", ["2"], SECONDS, regions=regions)


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return corridor(tmp_path_factory.mktemp("plain"))


class Move:
    """From node 0 to node 1, with the true poses logged."""

    def __init__(self, scenario, obstacle=BOX, **settings):
        self.bench = bench = Bench(scenario, control_rate=10, **settings)
        bench.scan_rate, self.track = 5, []
        if obstacle:
            bench.base.obstacles["box"] = obstacle
        bench.watchers.append(lambda: self.track.append(bench.base.pose.point))
        self.action = action_to(scenario, "0", "1")
        bench.begin(self.action)

    def until(self, condition):
        while not condition():
            assert self.bench.tick() is None and self.bench.now < 60

    def until_beside_the_box(self):
        self.until(lambda: self.bench.base.pose.x > 1.45)
        assert self.bench.driver.phase is Phase.PASSING and self.bench.command.velocity.linear > 0

    def assert_blocked_on_the_edge(self):
        report = self.bench.run()
        assert (report.state, report.blocked) == ("0", True) and not self.bench.base.collisions
        assert max(abs(y - 1) for _, y in self.track) < 0.08


def test_it_waits_and_then_passes_slowly_with_clearance_in_the_moves_time(plain):
    move, speeds = Move(plain, noise=0.04, lag=2), []
    bench = move.bench
    move.until(lambda: bench.driver.phase is Phase.BLOCKED)
    stopped = bench.now
    move.until(lambda: bench.driver.phase is Phase.PASSING)
    assert bench.now - stopped > 2.9
    bench.watchers.append(lambda: bench.base.pose.y > 1.15 and speeds.append(bench.base.velocity))
    report = bench.run()
    assert (report.state, report.blocked) == ("1", False) and not bench.driver.failures
    assert max(speed.linear for speed in speeds) == pytest.approx(0.12)
    assert min(math.dist(point, BOX[:2]) for point in move.track) > 0.2 + 0.17 + 0.07
    prior = plain.problem.prior
    assert bench.now < prior.timing.longest[0, prior.actions.index(move.action), 1]


@pytest.mark.parametrize(
    "cause",
    ["wall", "unseen wall", "keepout", "mask", "region", "own region", "place", "time", "off"],
)
def test_no_detour_is_tried_where_one_may_not_go(tmp_path, cause):
    wall, world, settings = (1.2, 1.45, 2.0, 1.6), {}, {}
    if cause in ("wall", "unseen wall"):
        world = {"walls": [wall]}
    elif cause == "keepout":
        (tmp_path / "mask").mkdir()
        write_map(tmp_path / "mask", 3.2, 2.7, [wall])
        world = {"keepout": "mask/floor.yaml"}
    elif cause == "region":
        world = {"regions": {"B": [{"box": NORTH}]}}
    elif cause == "own region":
        world = {"regions": {"B": [{"box": [0.2, 0.5, 3.0, 1.3]}]}}
    elif cause == "place":
        world = {"nodes": NODES | {3: (1.6, 1.55)}}
    elif cause == "time":
        settings = {"passing_speed": 0.03}
    elif cause == "off":
        settings = {"max_detour": 0}
    scenario = corridor(tmp_path, **world)
    move = Move(scenario, **settings)
    if cause in ("unseen wall", "keepout"):  # the scanner sees nothing there
        move.bench.base.occupancy = None
    if cause == "mask":
        move.bench.driver.keep_out(box_mask(NORTH))
    move.assert_blocked_on_the_edge()


def test_something_that_moves_is_waited_for(plain):
    move = Move(plain)
    bench = move.bench
    move.until(lambda: bench.driver.phase is Phase.BLOCKED)
    for tick in range(80):
        bench.base.obstacles["box"] = 1.55, 1 + 0.15 * math.sin(tick / 3), 0.2
        assert bench.tick() is None
    bench.base.obstacles.clear()
    assert bench.run().state == "1" and not bench.driver.failures
    assert max(abs(y - 1) for _, y in move.track) < 0.02


@pytest.mark.parametrize(("patience", "end"), [("5s", "1"), ("1s", "0")])
def test_it_waits_as_long_as_the_model_allows(tmp_path, patience, end):
    move = Move(corridor(tmp_path, patience=patience), max_detour=0)
    move.until(lambda: move.bench.driver.phase is Phase.BLOCKED)
    report = move.bench.run(4.5)
    move.bench.base.obstacles.clear()
    assert (report or move.bench.run()).state == end


def test_each_hold_stops_a_detour_at_once_and_it_then_goes_on(plain):
    move = Move(plain)
    move.until_beside_the_box()
    bench, conditions = move.bench, move.bench.conditions
    for name, value in [
        ("emergency_stop", True),
        ("enabled", False),
        ("contacts", {"bumper"}),
        ("lost", "unsure"),
    ]:
        before = getattr(conditions, name)
        setattr(conditions, name, value)
        assert bench.tick() is None and bench.command.halt
        setattr(conditions, name, before)
        move.until(lambda: bench.command.velocity.linear > 0)
    assert bench.run().state == "1" and not bench.driver.failures


@pytest.mark.parametrize("cause", ["withdrawal", "mask", "second obstacle"])
def test_a_detour_that_is_cut_short_goes_back_the_way_it_came(plain, cause):
    move = Move(plain)
    move.until_beside_the_box()
    bench = move.bench
    if cause == "withdrawal":
        bench.driver.abandon()
    elif cause == "mask":
        bench.driver.keep_out(box_mask((1.9, 1.1, 2.1, 1.8)))
    else:
        bench.base.obstacles["person"] = 2.1, 1.5, 0.35
    assert bench.run(0.2) is None and bench.command.halt
    assert bench.run().state == "0" and not bench.base.collisions
    assert sum(bench.driver.failures.values()) == 1


@pytest.mark.parametrize("noise", [0.0, 0.04])
def test_a_stall_ends_the_move_within_3_s_and_its_place_is_remembered_for_a_while(plain, noise):
    move, pushes = (
        Move(plain, (1.6, 1.0, 0.15), noise=noise, lag=2, max_detour=0, stall_memory=40),
        [],
    )
    bench = move.bench
    bench.scanner = lambda ranges: np.full(len(ranges), math.inf)
    bench.watchers.append(lambda: bench.base.touching and pushes.append(bench.now))
    report = bench.run()
    assert (report.state, report.blocked) == ("0", True) and pushes[-1] - pushes[0] < 3
    pushes.clear()
    assert bench.step(move.action).blocked and not pushes
    bench.base.obstacles.clear()
    bench.run(40)
    assert bench.step(move.action).state == "1"


def test_a_base_that_cannot_turn_has_stalled_too(plain):
    bench = Bench(plain, Pose(0.5, 1.0, 3.0), control_rate=10)
    bench.base.turn_acceleration = 0.0
    assert bench.step(action_to(plain, "0", "1")).blocked and bench.now < 3.5
    assert len(bench.driver.failures) == 1 and bench.driver.failures[Phase.STALLED] == 1


def test_a_move_that_outlasts_step_timeout_ends(plain):
    bench = Move(plain, None, step_timeout=2).bench
    assert bench.run(1.9) is None and not bench.command.halt
    assert bench.run(0.3) is None and bench.driver.failures == {Phase.TIMED_OUT: 1}


@pytest.mark.parametrize("fixes_last", [0.1, 1.0])
def test_a_noisy_pose_ends_no_move_but_a_jump_does(tmp_path, fixes_last):
    """The error has a σ of 4 cm, and is drawn again at each fix."""
    nodes = {0: (0.8, 1.0), 1: (1.4, 1.0), 2: (1.4, 1.6), 3: (0.9, 1.3)}
    scenario, luck = corridor(tmp_path, nodes=nodes), random.Random(1)
    bench, errors = Bench(scenario, lag=2, control_rate=10), {}
    bench.scan_rate, put = 1.2, bench.conditions.pose.put

    def put_wrongly(pose, stamp):
        error = errors.setdefault(stamp // fixes_last, [luck.gauss(0, 0.04) for _ in pose])
        put(Pose(*(np.add(pose, error).tolist())), stamp)

    bench.conditions.pose.put = put_wrongly
    for origin, target in ["01", "12", "23", "32", "21", "10"] * 3:
        assert bench.step(action_to(scenario, origin, target)).state == target
    assert not bench.driver.failures
    bench.begin(action_to(scenario, "0", "1"))
    bench.run(4)
    bench.base.pose = bench.base.pose._replace(y=1.5)
    bench.tick()
    assert bench.command.halt and bench.driver.failures == {Phase.DISPLACED: 1}


def test_odometry_alone_needs_a_start_pose_and_is_trusted_only_as_far_as_stated():
    assert "without bound" in DeadReckoning(Pose(0, 0, 0), 0).why_untrusted
    assert DeadReckoning(None, 5).locate(Pose(0, 0, 0), 0) is None

    reckoning = DeadReckoning(Pose(1, 2, math.pi / 2), 1.05)
    for tenth in range(13):
        pose = reckoning.locate(Pose(tenth / 10, 0, 0), tenth)
        assert pose == pytest.approx((1, 2 + tenth / 10, math.pi / 2))
        assert (reckoning.why_untrusted is None) == (tenth <= 10)
    reckoning.set_pose(Pose(5, 5, 0))
    assert reckoning.locate(Pose(1.3, 0, 0), 13) == pytest.approx((5.1, 5, 0))
    assert reckoning.why_untrusted is None
    assert reckoning.locate(Pose(0, 0, 0), 14) is None  # the base was restarted


def test_a_turn_one_way_and_then_back_is_no_stall():
    detector, yaw = StallDetector(2.0), 0.0
    for rate in [0.0] * 20 + ([2.5] * 5 + [-2.5] * 5 + [0.0] * 20):
        yaw += rate / 10
        assert detector.update(Pose(0, 0, yaw), Velocity(0, rate), 0.1, slack=0) is None


@pytest.mark.parametrize(("gap", "seed"), [(0.01, 1), (0.01, 6), (0.01, 7), (-0.02, 0)])
def test_a_noisy_pose_does_not_take_it_into_someone_just_beyond_the_waypoint(plain, gap, seed):
    """`gap` is what would be left between them, with the robot exactly at the waypoint."""
    person = 2.7 + 0.17 + gap + 0.2, 1.0, 0.2
    move = Move(plain, person, pose=Pose(0.5, 1.0, 0.0), noise=0.04, lag=2, seed=seed)
    move.bench.run()
    move.bench.run(2.0)
    assert min(math.dist(point, person[:2]) for point in move.track) > 0.17 + 0.02 + 0.2
