"""The obstacles around the robot: those in the latest scan, and those that it can no longer see."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.spatial import cKDTree

from safe_switch.driver.drive_settings import DriveSettings
from safe_switch.driver.laser import Scan, wall_ranges
from safe_switch.driver.pose import Pose, Track
from safe_switch.driver.stop_conditions import Feed
from safe_switch.mdp.arrays import Bools, Floats
from safe_switch.world.geometry import Point
from safe_switch.world.maps.occupancy import OccupancyMap

_REMEMBERED = 2.0  # metres from the robot beyond which a point is forgotten
_RESOLUTION = 0.02  # metres: one remembered point stands for a square of this side
_POINT_ERROR = 0.05  # metres by which a remembered point may be off
_EDGE = 0.025  # metres that a thing may reach past its remembered points, last seen from afar
_NOISE, _TURN_NOISE = 0.07, 0.1  # metres and radians between two poses that need be no motion
_MOST_BLIND = 1.0  # metres: depth cameras see from 0.2 to 0.8 m
_SLANT = 1.4  # a camera's blind zone ends at a plane, this much farther at 45° than ahead
_STEADY = 0.3  # seconds for which a range must be measured, to show that it can be
_VIEWS, _VIEW_SPACING = 6, 0.2  # earlier scans that are kept, and the metres between them
_WATCHED, _MOTION = 0.8, 0.06  # metres: within which motion is looked for, and the least that is
_SEVERAL = 3  # points that must have moved, since single ones come and go
_MISSED_WALLS = 0.1  # the share of its beams with which a working scanner may miss a wall


class BlindRange:
    """How near a thing can be and give no return, since `range_min` often claims too much.

    The scanner is taken to be blind up to the nearest range that it has measured steadily.
    """

    def __init__(self, settings: DriveSettings) -> None:
        self._stated = settings.laser_blind_range
        self._stops_at = (
            settings.body_radius + settings.stopping_room(settings.max_speed) + _POINT_ERROR
        )
        self._recent: deque[tuple[float, float]] = deque()  # each scan's time and nearest range
        self._proven = math.inf

    def learn(self, sweep: Scan, stamp: float) -> None:
        ranges = np.where(np.isfinite(sweep.ranges), sweep.ranges, math.inf)
        solid = np.maximum(np.maximum(ranges[:-2], ranges[1:-1]), ranges[2:])  # not a speckle
        if self._recent and stamp < self._recent[-1][0]:
            self._recent.clear()
        self._recent.append((stamp, float(solid.min(initial=math.inf))))
        if stamp - self._recent[0][0] >= _STEADY:
            self._proven = min(self._proven, max(nearest for _, nearest in self._recent))
        while stamp - self._recent[0][0] >= _STEADY:
            self._recent.popleft()

    def metres(self, sweep: Scan) -> float:
        if self._stated:
            found = self._stated + _POINT_ERROR
        elif self._proven + sweep.origin[0] <= self._stops_at:
            # It sees what the robot stops for, so what vanishes from there has left.
            found = self._proven - _POINT_ERROR
        else:
            found = min(self._proven, _MOST_BLIND / _SLANT) * _SLANT + _POINT_ERROR
        return max(found, sweep.range_min * _SLANT + _POINT_ERROR)


class Surroundings:
    """Supplies `feed` with the scans that can be believed, and keeps their points.

    Points are kept in a frame that follows the robot's own forward motion and turning, so that a
    localiser's corrections move them only where they are as small as its noise.
    """

    def __init__(
        self, settings: DriveSettings, feed: Feed[Scan], occupancy: OccupancyMap | None = None
    ) -> None:
        self._settings, self.feed, self._occupancy = settings, feed, occupancy
        self._blind = BlindRange(settings)
        self._track = Track()
        self._pose: Pose | None = None  # the latest, in the map frame
        self._waiting: tuple[Scan, float] | None = None
        self._kept = np.empty((0, 2))  # the remembered points, and those of the latest scan
        self._points = self._kept  # the same, with stand-ins for what is too near to measure
        self.margins = np.empty(0)  # metres to keep from each of `points`
        self._views: deque[tuple[Point, Floats]] = deque(maxlen=_VIEWS)  # from where, and what
        self._latest: tuple[Scan, Pose] | None = None  # and from where it was taken

    def see(self, sweep: Scan, stamp: float) -> None:
        """Take a scan. It counts from the next `update`, when the pose of its time is known."""
        self._waiting = sweep, stamp

    def reject(self, complaint: str) -> None:
        self._waiting = None
        self.feed.reject(complaint)

    def change_map(self, occupancy: OccupancyMap | None) -> None:
        """The robot is on another floor."""
        self._occupancy = occupancy
        self.forget()

    def forget(self) -> None:
        """Drop what is remembered, from the next scan on."""
        self._kept = np.empty((0, 2))
        self._views.clear()

    def update(self, poses: Feed[Pose]) -> None:
        if poses.reading is not None:
            self._follow(poses.reading, poses.stamp)
        if self._waiting is not None:
            waiting, self._waiting = self._waiting, None
            self._take(*waiting)

    def points(self) -> Floats:
        """Every known obstacle, as rows (x, y) in the map frame."""
        if self._pose is None:
            return self._points
        return self._on_map(self._points)

    def occluded_points(self) -> Floats:
        """What the last metre's scans saw, where the latest sees something nearer.

        From close by, the front of an obstacle hides how far its sides reach.
        """
        if self._latest is None or not self._views:
            return np.empty((0, 2))
        scan, seen_from = self._latest
        points = np.vstack([returns for _, returns in self._views])
        distances, bearings = _polar(seen_from.inverse().to_outer(points), scan.origin)
        beam = np.searchsorted(scan.bearings, bearings).clip(1, len(scan.bearings) - 1)
        ranges = np.maximum(scan.ranges[beam - 1], scan.ranges[beam])
        return self._on_map(points[ranges < distances - _POINT_ERROR])

    def _on_map(self, points: Floats) -> Floats:
        assert self._pose is not None
        return self._pose.compose(self._track.poses[-1].inverse()).to_outer(points)

    def _follow(self, pose: Pose, stamp: float) -> None:
        last, self._pose = self._pose, pose
        if last is None:
            self._track.add(pose, stamp)
            return
        forward, _, turn = last.step_to(pose)
        seconds = min(max(stamp - self._track.stamps[-1], 0.0), 1.0)
        # What the base cannot have done in that time is a correction.
        if abs(forward) > self._settings.max_speed * seconds + _NOISE:
            forward = 0.0
        if abs(turn) > self._settings.max_turn_rate * seconds + _TURN_NOISE:
            turn = 0.0
        step = Pose(forward * math.cos(turn / 2), forward * math.sin(turn / 2), turn)
        if pose != last or stamp > self._track.stamps[-1]:
            self._track.add(self._track.poses[-1].compose(step), stamp)

    def _take(self, sweep: Scan, stamp: float) -> None:
        self._blind.learn(sweep, stamp)
        if self._pose is None:
            self.feed.put(sweep, stamp)  # the missing pose holds the robot
            return
        seen_from = self._track.at(stamp)
        earlier = seen_from.inverse().to_outer(self._kept)
        if np.isnan(sweep.ranges).all() and not self._explains_silence(sweep, earlier, self._pose):
            self.feed.reject("the scan has no valid reading, only NaN, where it should see walls")
            return
        self.feed.put(sweep, stamp)
        hidden = self._kept[self._hidden(sweep, earlier)]
        if len(hidden) > 1:
            squares = np.round(hidden / _RESOLUTION) @ (1, 1j)
            hidden = hidden[np.unique(squares, return_index=True)[1]]
        measured = seen_from.to_outer(sweep.returns(math.nan))
        self._kept = self._points = np.vstack([hidden, measured])
        self._latest = sweep, seen_from
        if not self._views or math.dist(self._views[-1][0], seen_from.point) > _VIEW_SPACING:
            self._views.append((seen_from.point, measured))
        if (sweep.ranges == -math.inf).any():
            # It could be anywhere up to range_min, so it goes where it stops the robot.
            near = self._settings.body_radius + self._settings.stop_distance - sweep.origin[0]
            returns = sweep.returns(min(sweep.range_min, max(near, _POINT_ERROR)))
            self._points = np.vstack([hidden, seen_from.to_outer(returns)])
        self.margins = np.where(np.arange(len(self._points)) < len(hidden), _EDGE, 0.0)

    def _hidden(self, sweep: Scan, points: Floats) -> Bools:
        """Which of these points, in the base's frame, the scan could not have seen."""
        distances, bearings = _polar(points, sweep.origin)
        beams = np.concatenate(
            [sweep.bearings - math.tau, sweep.bearings, sweep.bearings + math.tau]
        )
        gaps = np.diff(beams)
        spacing = np.sort(gaps)[len(gaps) // 2]
        in_view = gaps[np.searchsorted(beams, bearings).clip(1, len(gaps)) - 1] < 3 * spacing
        window = spacing + _POINT_ERROR / np.maximum(distances, _POINT_ERROR)
        first, last = (np.searchsorted(beams, bearings + side * window) for side in (-1, 1))

        def on_some_beam(marked: Bools) -> Bools:
            counts = np.concatenate([[0], np.cumsum(np.concatenate([marked] * 3))])
            return counts[last] > counts[first]

        silent = on_some_beam(~(sweep.ranges > 0)) & (distances < self._blind.metres(sweep))
        # "Nothing in range" is believed, but for what the scanner admits that it cannot see.
        admitted = max(sweep.range_min, self._settings.laser_blind_range) + _POINT_ERROR
        unreached = on_some_beam(sweep.ranges == math.inf) & (distances < admitted)
        return (distances < _REMEMBERED) & (~in_view | silent | unreached)

    def _explains_silence(self, sweep: Scan, points: Floats, pose: Pose) -> bool:
        """Whether nearly all that lies before the scanner is too far for it, or too near."""
        bearings, blind = (
            sweep.bearings[:: 1 + len(sweep.bearings) // 64],
            self._blind.metres(sweep),
        )
        should_see = np.ones(len(bearings), bool)
        if self._occupancy is not None:
            laser = pose.compose(Pose(*sweep.origin, 0.0))
            reach = 0.9 * sweep.range_max
            walls = wall_ranges(self._occupancy, laser.point, bearings + pose.yaw, reach)
            should_see = (walls > blind) & (walls < math.inf)
        distances, directions = _polar(points, sweep.origin)
        apart = bearings[:, None] - directions[distances < blind]
        covered = (np.cos(apart) > math.cos(0.1)).any(axis=1)
        return bool((should_see & ~covered).mean() <= _MISSED_WALLS)


class MotionDetector:
    """For how long the things in front of a robot that stands have not moved.

    It compares scans in the base's frame, so the noise of the pose plays no part.
    """

    def __init__(self) -> None:
        self.still_for = 0.0  # seconds
        self._reference: Floats | None = None

    def reset(self) -> None:
        self.still_for, self._reference = 0.0, None

    def update(self, scan: Scan | None, seconds: float) -> None:
        self.still_for += seconds
        if scan is None:
            return
        points, before = scan.returns(math.nan), self._reference
        if before is None:
            self._reference = points
        elif _has_new_points(points, before) or _has_new_points(before, points):
            self.still_for, self._reference = 0.0, points


def _has_new_points(points: Floats, others: Floats) -> bool:
    """Whether several of the points just ahead are near none of the others."""
    ahead = points[(points[:, 0] > 0) & (np.hypot(*points.T) < _WATCHED)]
    if len(ahead) < _SEVERAL or not len(others):
        return len(ahead) >= _SEVERAL
    return bool((cKDTree(others).query(ahead)[0] > _MOTION).sum() >= _SEVERAL)


def _polar(points: Floats, origin: Point) -> tuple[Floats, Floats]:
    x, y = (points - origin).T
    return np.hypot(x, y), np.arctan2(y, x)


def free_travel(obstacles: Floats, path: Sequence[Point], radius: float | Floats) -> float:
    """How far one gets along a path before an obstacle is within `radius`; inf for all of it."""
    travelled = 0.0
    for start, end in pairwise(path):
        if (length := math.dist(start, end)) == 0:
            continue
        cos, sin = (end[0] - start[0]) / length, (end[1] - start[1]) / length
        ahead, aside = np.array([[cos, sin], [-sin, cos]]) @ (obstacles - start).T
        overlap = radius**2 - aside**2
        in_the_way = (ahead >= 0) & (overlap > 0)
        gaps = ahead[in_the_way] - np.sqrt(overlap[in_the_way])
        if (gap := float(gaps.min(initial=math.inf))) < length:
            return travelled + gap
        travelled += length
    return math.inf
