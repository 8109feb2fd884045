"""Poses, their fusion with odometry, and laser scans."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from safe_switch.driver.drive_settings import DriveSettings
from safe_switch.driver.laser import Laser, ScanError
from safe_switch.driver.pose import Pose, PoseFusion, standard_deviations
from safe_switch.driver.stop_conditions import Feed
from safe_switch.driver.surroundings import free_travel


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
    assert "future" in feed.fault(10)


def test_the_spread_is_that_of_the_covariances_longest_axis():
    for root in np.random.default_rng(3).normal(size=(20, 6, 6)):
        covariance = root @ root.T
        expected = np.linalg.eigvalsh(covariance[:2, :2])[-1] ** 0.5, covariance[5, 5] ** 0.5
        assert standard_deviations(covariance.ravel()) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("diagonal", "lost"),
    [
        ([0.25, 0.25, 0, 0, 0, 0.0685], None),  # RViz's 2D Pose Estimate
        ([0.01, 0.01, 1e6, 1e6, 1e6, 0.01], None),  # a filter that works in the plane
        ([-1, 0, 0, 0, 0, -1], None),
        ([1.0, 1.0, 0, 0, 0, 1.0], None),  # slam_toolbox's first pose
        ([1.0, 1.0, 0, 0, 0, 0.01], "position"),
        ([500.0, 500.0, 0, 0, 0, 0.005], "position"),  # its scan that matched nothing
        ([0.01, 1.0, 0, 0, 0, 0.01], "position"),
        ([math.nan, 0, 0, 0, 0, 0], "position"),
        ([0.01, 0.01, 0, 0, 0, 3.0], "heading"),
    ],
)
def test_which_covariances_mean_lost(diagonal, lost):
    errors = standard_deviations(np.diag(diagonal).ravel())
    doubt = DriveSettings().why_lost(*errors)
    assert doubt is None if lost is None else f"max_{lost}_error" in doubt
    assert DriveSettings(max_position_error=0, max_heading_error=0).why_lost(*errors) is None


def scan(ranges, angles, rotation=None, min_range=0.0, range_max=3.0, origin=(0, 0)):
    laser = Laser(origin, Rotation.identity() if rotation is None else rotation, min_range)
    sweep = laser.sweep(np.array(ranges, float), np.array(angles, float), 0.1, range_max)
    return sweep.returns(too_near=0.1)


def test_only_real_returns_and_minus_infinity_are_obstacles():
    ranges = [math.inf, math.nan, 0, -1, 0.05, 3.0, 9, -math.inf, 1]
    angles = np.arange(9) * 1e-9
    assert scan(ranges, angles)[:, 0].tolist() == [0.1, 1]
    assert scan(ranges, angles, min_range=0.2)[:, 0].tolist() == [1]
    assert not len(scan([0, math.inf], [0, 1]))


@pytest.mark.parametrize(
    ("ranges", "angles", "range_max", "words"),
    [
        ([], [], 3, "no beam"),
        ([1, 1], [2, 3], 3, "no beam"),
        ([1], [math.nan], 3, "angle_min"),
        ([1, 1], [0, 0], 3, "angle_increment"),
        ([0, 0], [0, 1], 3, "only zeros"),
        ([0, math.nan, 0.05], [0, 1, 2], 3, "only zeros"),
        ([1, 1], [0, 1], 0, "range_max is 0"),
        ([1, 1], [0, 1], math.nan, "range_max is nan"),
    ],
)
def test_a_scan_that_cannot_guard_the_front(ranges, angles, range_max, words):
    with pytest.raises(ScanError, match=words):
        scan(ranges, angles, range_max=range_max)


@pytest.mark.parametrize(
    "roll_pitch_yaw",
    [(0, 0, math.pi / 2), (math.pi, 0, 0.4), (0, math.pi, 0), (0, 0.3, 0), (2.9, -0.2, -1)],
)
def test_returns_go_through_the_whole_transform(roll_pitch_yaw):
    rotation, luck = Rotation.from_euler("xyz", roll_pitch_yaw), np.random.default_rng(4)
    angles, ranges = np.linspace(3, -3, 60), luck.uniform(0.5, 2, 60)
    in_laser = np.column_stack([ranges * np.cos(angles), ranges * np.sin(angles), 0 * ranges])
    expected = rotation.apply(in_laser)[:, :2] + (-0.04, 0.02)
    found = scan(ranges, angles, rotation, origin=(-0.04, 0.02))
    assert np.sort(found @ (1, 1j)) == pytest.approx(np.sort(expected @ (1, 1j)))


def test_free_travel_agrees_with_sliding_the_disc():
    luck = np.random.default_rng(2)
    for bearing in luck.uniform(-3, 3, 30):
        points = luck.uniform(-2, 2, (60, 2))
        points = points[np.hypot(*points.T) > 0.2]
        travel = np.arange(0, 3, 0.001)
        centres = travel[:, None] * (math.cos(bearing), math.sin(bearing))
        touching = (np.linalg.norm(centres[:, None] - points, axis=2) < 0.2).any(axis=1)
        expected = travel[touching].min(initial=math.inf)
        path = [(0, 0), tuple(centres[300]), tuple(centres[-1])]
        assert free_travel(points, path, 0.2) == pytest.approx(expected, abs=0.002)
