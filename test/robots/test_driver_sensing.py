"""Poses, their fusion with odometry, and laser scans."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from safe_switch.robots.laser import Laser, free_travel
from safe_switch.robots.pose import Pose, PoseFusion
from safe_switch.robots.stop_conditions import Feed


def test_the_heading_is_that_of_the_rotated_x_axis():
    for quaternion in np.random.default_rng(1).normal(size=(50, 4)):
        rotation = Rotation.from_quat(quaternion)
        x, y, _ = rotation.apply([1, 0, 0])
        pose = Pose.from_quaternion(1, 2, tuple(rotation.as_quat()))
        assert pose == pytest.approx((1, 2, math.atan2(y, x)))


@pytest.mark.parametrize(
    ("x", "quaternion"),
    [(math.nan, (0, 0, 0, 1)), (1e308, (0, 0, 0, 1)), (0, (0,) * 4), (0, (0, 0, math.nan, 1))],
)
def test_numbers_that_make_no_pose(x, quaternion):
    assert Pose.from_quaternion(x, 0, quaternion) is None


def on_circle(time, centre=0j, phase=0.0):
    point = centre + np.exp(1j * (time + phase))
    return Pose(point.real, point.imag, math.remainder(time + phase + math.pi / 2, math.tau))


@pytest.mark.parametrize("arrives", [0.0, 1.6, 2.5])
def test_a_fix_counts_from_its_stamp_whenever_it_arrives(arrives):
    fusion = PoseFusion()
    for tenth in range(31):
        fusion.add_odometry(on_circle(tenth / 10), tenth / 10)
        if tenth / 10 == arrives:
            # Between these two readings, the odometry's heading wraps around.
            fusion.add_fix(on_circle(1.55, 4 - 2j, 2.0), 1.55)
    pose, stamp = fusion.estimate
    assert stamp == 3.0 and pose == pytest.approx(on_circle(3.0, 4 - 2j, 2.0), abs=2e-3)


def test_restarted_odometry_needs_a_new_fix_and_jitter_is_no_travel():
    fusion = PoseFusion()
    fusion.add_fix(Pose(1, 1, 0), 0.0)
    assert fusion.estimate is None
    for tick in range(1000):
        fusion.add_odometry(Pose(5 + 0.01 * (tick % 2), 0, 0), 10 + tick)
    assert fusion.travel == 0 and fusion.estimate[0] == pytest.approx((1.01, 1, 0))
    fusion.add_odometry(Pose(0, 0, 0), 2000)
    assert fusion.estimate is None


def test_a_reading_is_good_only_near_its_stamp():
    feed = Feed("pose", 0.5)
    assert "no pose" in feed.fault(0)
    feed.put(Pose(0, 0, 0), 10)
    assert feed.fault(10.5) is None and feed.fault(9.9) is None
    assert "stale" in feed.fault(10.6) and "future" in feed.fault(9)


def scan(laser, ranges, angles):
    return laser.obstacles(np.array(ranges, float), np.array(angles, float), 0.1, 3.0)


def test_only_real_returns_and_minus_infinity_are_obstacles():
    ranges = [math.inf, math.nan, 0, -1, 0.05, 3.0, 9, -math.inf, 1]
    assert scan(Laser(Pose(0, 0, 0)), ranges, [0] * 9).tolist() == [[0.1, 0], [1, 0]]
    assert scan(Laser(Pose(0, 0, 0), min_range=0.2), ranges, [0] * 9).tolist() == [[1, 0]]
    assert free_travel(scan(Laser(Pose(0, 0, 0)), [0, math.inf], [0, 1]), 0, 0.2) == math.inf


@pytest.mark.parametrize(
    ("ranges", "angles"), [([], []), ([math.nan], [0]), ([1], [math.nan]), ([1, 1], [2, 3])]
)
def test_a_scan_that_cannot_guard_the_front(ranges, angles):
    assert scan(Laser(Pose(0, 0, 0)), ranges, angles) is None


@pytest.mark.parametrize(("upside_down", "angle"), [(False, -math.pi / 2), (True, math.pi / 2)])
def test_a_turned_and_offset_laser(upside_down, angle):
    laser = Laser(Pose(-0.04, 0.02, math.pi / 2), upside_down=upside_down)
    assert scan(laser, [1, 2], [angle, 0]) == pytest.approx(np.array([[0.96, 0.02], [-0.04, 2.02]]))


def test_free_travel_agrees_with_sliding_the_disc():
    luck = np.random.default_rng(2)
    for bearing in luck.uniform(-3, 3, 30):
        points = luck.uniform(-2, 2, (60, 2))
        points = points[np.hypot(*points.T) > 0.2]
        travel = np.arange(0, 3, 0.001)
        centres = travel[:, None] * (math.cos(bearing), math.sin(bearing))
        touching = (np.linalg.norm(centres[:, None] - points, axis=2) < 0.2).any(axis=1)
        expected = travel[touching].min(initial=math.inf)
        assert free_travel(points, bearing, 0.2) == pytest.approx(expected, abs=0.002)
