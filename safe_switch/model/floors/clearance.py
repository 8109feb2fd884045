"""The exact test of whether a disc that moves along a segment touches a blocked pixel."""

from __future__ import annotations

import numpy as np

from safe_switch import limits
from safe_switch.errors import LimitError
from safe_switch.model.arrays import Bools, Floats, Ints
from safe_switch.model.floors.occupancy import OccupancyMap

_GRAZE = 1e-6  # in pixels: a disc may touch a wall, whichever way the arithmetic rounds
_CHUNK = 100_000  # pixel rows tested at once


class Obstacles:
    """The `blocked` pixels of a map; if it is `walled`, everything outside it too.

    A disc moving along a segment covers a convex shape, which meets each row of pixels in one
    interval. Running counts along the rows then say whether that interval holds a blocked pixel.
    """

    def __init__(self, occupancy: OccupancyMap, blocked: Bools, walled: bool) -> None:
        self.corner, self.resolution = np.array(occupancy.origin[:2]), occupancy.resolution
        self.blocked, self.walled = blocked[::-1], walled  # blocked is [y, x]
        bordered = np.pad(self.blocked, ((1, 1), (2, 1)), constant_values=walled)
        bordered[:, 0] = False
        self._counts = np.cumsum(bordered, axis=1, dtype=np.uint16)  # see limits.IMAGE_SIDE

    def clear(self, starts: Floats, ends: Floats, radius: float) -> Bools:
        """Which segments the disc can follow. The points are `[segment, (x, y)]`, in metres."""
        starts, ends = ((points - self.corner) / self.resolution for points in (starts, ends))
        reach = max(radius / self.resolution - _GRAZE, _GRAZE)
        # Rows and columns beyond the image are all alike, so the border stands for them.
        heights = np.sort([starts[:, 1], ends[:, 1]], axis=0) + np.array([[-reach], [reach]])
        first, last = np.clip(np.floor(heights), -1, len(self.blocked)).astype(int)
        spans = last - first + 1
        if spans.sum() > limits.FOOTPRINT_ROWS:
            raise LimitError(
                f"{len(spans):,} places, each with a robot that spans {spans.max():,} rows of "
                f"pixels, pass the limit of {limits.FOOTPRINT_ROWS:,} for the two multiplied. Use "
                "larger cells, and check that the radius and the map's resolution are in metres"
            )
        clear = np.ones(len(spans), bool)
        step = max(1, _CHUNK // spans.max(initial=1))
        for chunk in range(0, len(spans), step):
            segments, ranks = ragged(spans[chunk : chunk + step])
            segments += chunk
            hit = self._hits(starts[segments], ends[segments], first[segments] + ranks, reach)
            clear[segments[hit]] = False
        return clear

    def _hits(self, starts: Floats, ends: Floats, rows: Ints, reach: float) -> Bools:
        """Whether the disc on each segment meets a blocked pixel in one row. All is in pixels."""
        (x, y), (dx, dy) = starts.T, (ends - starts).T
        low, high = np.minimum(dy, 0) - reach, np.maximum(dy, 0) + reach
        below, above = np.clip(rows - y, low, high), np.clip(rows + 1 - y, low, high)
        west = x - _east_reach(below, above, -dx, dy, reach)
        east = x + _east_reach(below, above, dx, dy, reach)
        left, right = np.clip(np.floor([west, east]), -1, self.blocked.shape[1]).astype(int)
        return self._counts[rows + 1, right + 2] != self._counts[rows + 1, left + 1]


def ragged(counts: Ints) -> tuple[Ints, Ints]:
    """For groups of these sizes laid end to end, each member's group and its rank in the group."""
    groups = np.repeat(np.arange(len(counts)), counts)
    return groups, np.arange(len(groups)) - (np.cumsum(counts) - counts)[groups]


def _east_reach(below: Floats, above: Floats, dx: Floats, dy: Floats, radius: float) -> Floats:
    """The greatest x, between two heights, of a disc that moves from (0, 0) to (dx, dy)."""
    # The east outline is concave in y, and peaks level with the more easterly end.
    y = np.clip(np.where(dx > 0, dy, 0), below, above)
    level = np.abs(dy) <= 1e-9
    rise = np.where(level, 1, dy)
    normal_y = -dx * np.sign(rise) / np.hypot(dx, rise)
    along = np.where(level, dx > 0, np.clip((y - radius * normal_y) / rise, 0, 1))
    return along * dx + np.sqrt(np.maximum(radius**2 - (y - along * dy) ** 2, 0))
