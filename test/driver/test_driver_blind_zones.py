"""Scanners that cannot see what is near, or do not say what they mean by no return."""

import math

import numpy as np
import pytest
from base_bench import Bench
from support.driver_worlds import hall

from safe_switch.driver.pose import Pose
from safe_switch.sim.simulated_base import ANGLES

NAN, INF = math.nan, math.inf


@pytest.fixture(scope="module")
def empty(tmp_path_factory):
    """No wall is within the scanner's range of the robot's way."""
    return hall(tmp_path_factory.mktemp("hall"))


@pytest.fixture(scope="module")
def corridor(tmp_path_factory):
    return hall(tmp_path_factory.mktemp("corridor"), 12, 2.5, start=(3.25, 1.25))


def fitted(scenario, near, far, blind=0.6, claimed=0.05, view=math.pi, **settings):
    """A scanner that gives `near` under `blind` metres, and `far` for nothing in range."""
    bench = Bench(scenario, noise=0.005, control_rate=10, **settings)

    def spoil(ranges):
        edge = blind / np.cos(ANGLES) if view < 1 else blind  # a camera measures depth
        return np.select([ranges < edge, ranges == INF], [near, far], ranges)

    bench.scanner, bench.range_min, bench.beams = spoil, claimed, np.abs(ANGLES) <= view
    bench.surroundings.forget()
    bench.run(0.5)
    return bench


def push_east(bench, moves=6):
    return [bench.step("E") for _ in range(moves)]


@pytest.mark.parametrize("aside", [0.0, 0.19])
@pytest.mark.parametrize(
    ("near", "far", "options"),
    [
        (NAN, INF, {}),
        (NAN, NAN, {}),
        (NAN, NAN, {"view": 0.5}),
        (NAN, INF, {"view": 0.5, "claimed": 0.45, "blind": 0.8}),
        (0.0, 0.0, {}),
        (0.3, INF, {"claimed": 0.6}),
        (-INF, INF, {"claimed": 0.6}),
        (INF, INF, {"claimed": 0.6}),
        (INF, INF, {"laser_blind_range": 0.6}),
        (NAN, NAN, {"blind": 0.4}),
    ],
)
def test_a_post_that_enters_the_blind_zone_is_remembered(corridor, near, far, options, aside):
    bench = fitted(corridor, near, far, **options)
    bench.base.obstacles["post"] = 4.75, 1.25 + aside, 0.05
    assert push_east(bench)[-1].blocked and not bench.base.collisions


def test_a_post_that_is_seen_to_have_gone_is_forgotten(tmp_path):
    bench = fitted(hall(tmp_path, 3.0, 2.5, start=(0.75, 1.25)), NAN, NAN, view=0.5)
    bench.base.obstacles["post"] = 1.75, 1.25, 0.05
    assert push_east(bench, 3)[-1].blocked
    bench.base.obstacles.clear()
    assert not bench.step("E").blocked


def test_a_post_that_cannot_be_seen_to_have_gone_stays_until_it_is_forgotten(corridor):
    bench = fitted(corridor, NAN, NAN)
    bench.base.obstacles["post"] = 4.25, 1.25, 0.05
    push_east(bench, 2)
    bench.base.obstacles.clear()
    assert bench.step("E").blocked
    bench.surroundings.forget()
    assert not bench.step("E").blocked


def test_what_has_left_a_cameras_view_is_still_in_the_way(corridor):
    bench = fitted(corridor, NAN, INF, view=0.5)
    bench.base.obstacles["post"] = 4.75, 1.62, 0.05
    assert not any(report.blocked for report in push_east(bench, 3))
    assert bench.step("N").blocked and not bench.base.collisions


@pytest.mark.parametrize("view", [0.5, math.pi])
@pytest.mark.parametrize("world", ["empty", "corridor"])
def test_a_scanner_that_gives_nan_for_too_far_drives_down_a_hall(request, world, view):
    bench = fitted(request.getfixturevalue(world), NAN, NAN, view=view)
    push_east(bench)
    assert bench.now < 17 and not bench.driver.failures


@pytest.mark.parametrize("far", [NAN, 0.0, INF])
def test_a_lidar_goes_on_when_someone_in_its_way_has_left(corridor, far):
    bench = fitted(corridor, far, far, blind=0.1)
    bench.base.obstacles["person"] = 3.85, 1.25, 0.15
    bench.begin("E")
    assert bench.run(2) is None
    bench.base.obstacles.clear()
    assert not bench.run().blocked


@pytest.mark.parametrize(("junk", "words"), [(NAN, "only NaN"), (0.0, "zeros"), (0.01, "zeros")])
def test_a_scanner_that_goes_dark_holds_the_robot(corridor, junk, words):
    bench = Bench(corridor)
    bench.begin("E")
    bench.run(1)
    bench.scanner = lambda ranges: np.full_like(ranges, junk)
    assert bench.run(0.1) is None and bench.command.halt
    assert words in bench.conditions.holds(bench.now)["scan"]


def test_zeros_are_not_open_floor_even_in_an_empty_hall(empty):
    assert "scan" in (bench := fitted(empty, 0.0, 0.0)).conditions.holds(bench.now)


def test_a_camera_that_faces_a_near_wall_can_turn_away(corridor):
    bench = fitted(corridor, NAN, NAN, view=0.5, pose=Pose(3.25, 1.75, math.pi / 2), blind=0.8)
    assert not bench.step("S").blocked


@pytest.mark.parametrize(
    "error", [(-0.25, 0, 0), (-0.12, 0, 0), (0.2, 0, 0), (0, 0.12, 0), (0, 0.5, 0), (0, 0, 0.6)]
)
def test_a_jump_of_the_localiser_does_not_move_what_is_remembered(corridor, error):
    bench = fitted(corridor, NAN, NAN, blocked_timeout=0.5)
    bench.base.obstacles["post"] = 4.25, 1.25, 0.05
    push_east(bench, 2)
    put = bench.conditions.pose.put
    bench.conditions.pose.put = lambda pose, stamp: put(Pose(*np.add(pose, error)), stamp)
    bench.run(0.3)
    seen = bench.conditions.pose.reading.inverse().to_outer(bench.surroundings.points())
    truly = bench.base.pose.inverse().to_outer(np.array([[4.2, 1.25]]))
    assert np.linalg.norm(seen - truly, axis=1).min() < 0.04
    push_east(bench, 2)
    assert not bench.base.collisions
