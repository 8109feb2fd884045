"""The configuration space of a round robot: where on a map its disc can be, and can go straight."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from safe_switch import limits
from safe_switch.errors import LimitError
from safe_switch.mdp.arrays import Bools, Floats, Ints
from safe_switch.world.maps.occupancy import FREE, OCCUPIED, OccupancyMap

MASK = "the keep-out mask (world.keepout)"  # as messages name it
ROOMY = 0.3  # metres between disc and wall beyond which more room is of no use
# A way with 2.5 cm to spare on each side is never further than that from a spot, at this step.
_STEP = 0.025 * math.sqrt(2)
_MOST_SPOTS = 64_000_000
_MOST_STEPS = 100  # in the radius plus ROOMY: two squares of that must add up in 16 bits

_GRAZE = 1e-6  # in pixels: a disc may touch a wall, whichever way the arithmetic rounds
_CHUNK = 100_000  # pixel rows tested at once


@dataclass(frozen=True, eq=False)
class ConfigurationSpace:
    """The disc must stay on the map, and off the square of every pixel that is not free in it or
    is occupied in `keepout`. The yaw of both maps is ignored.
    """

    occupancy: OccupancyMap
    radius: float
    keepout: OccupancyMap | None = None

    def clear(self, starts: ArrayLike, ends: ArrayLike, extra: float = 0.0) -> Bools:
        """Exactly which segments the disc can follow, with `extra` metres added to its radius.

        The points are `[segment, (x, y)]`. A segment of no length asks whether the disc can stand.
        """
        tails, heads = (np.reshape(points, (-1, 2)) for points in (starts, ends))
        clear = np.ones(len(tails), bool)
        for layer in self._layers:
            clear[clear] = layer.clear(tails[clear], heads[clear], self.radius + extra)
        return clear

    @cached_property
    def unmasked(self) -> ConfigurationSpace:
        """The same space without its keep-out mask. The two lattices have the same spots."""
        return ConfigurationSpace(self.occupancy, self.radius)

    def masks(self, point: ArrayLike) -> bool:
        """Whether it is the keep-out mask, and not the map, that keeps the disc off a point."""
        return self.keepout is not None and any(
            self.unmasked.clear(point, point, extra)[0] and not self.clear(point, point, extra)[0]
            for extra in (0.0, -self.radius)
        )

    def spot_at(self, points: ArrayLike) -> Ints:
        """For each point, a spot next to it to which the disc can go straight; −1 for none."""
        lattice, places = self.lattice, np.reshape(points, (-1, 2))
        steps = (places - lattice.corner) / lattice.step
        spots = np.full(len(places), -1)
        nearest = np.rint(steps)
        beyond = np.where(steps < nearest, -1, 1)
        for shift in ((0, 0), (1, 0), (0, 1), (1, 1)):
            x, y = np.clip(nearest + beyond * shift, 0, np.array(lattice.fits.shape[::-1]) - 1).T
            trying = np.ravel_multi_index((y.astype(int), x.astype(int)), lattice.fits.shape)
            open_ = np.flatnonzero((spots < 0) & lattice.fits.flat[trying])
            found = open_[self.clear(places[open_], lattice.points(trying[open_]))]
            spots[found] = trying[found]
        return spots

    @cached_property
    def lattice(self) -> Lattice:
        """It spans the free pixels, and has a spot on each of their corners if memory allows."""
        walls = self._layers[0]
        spans = [np.flatnonzero(~walls.blocked.all(axis=axis)) for axis in (0, 1)]
        low, high = np.array([(at[0], at[-1] + 1) if at.size else (0, 1) for at in spans]).T
        size = (high - low) * walls.resolution
        finest = max(math.sqrt(size.prod() / _MOST_SPOTS), (self.radius + ROOMY) / _MOST_STEPS)
        parts = min(math.ceil(walls.resolution / _STEP), math.floor(walls.resolution / finest))
        step = walls.resolution / parts if parts else finest
        corner = walls.corner + low * walls.resolution

        columns, rows = np.ceil(size / step - 1e-6).astype(int)
        tiles = np.zeros((rows, columns), bool)  # the squares between spots that hold an obstacle
        for layer in self._layers:
            tiles |= _blocked_tiles(layer, corner, step, tiles.shape)
        tiles = np.pad(tiles, 1, constant_values=True)
        touched = tiles[1:, 1:] | tiles[1:, :-1] | tiles[:-1, 1:] | tiles[:-1, :-1]
        squares = squared_distances(touched, math.ceil((self.radius + ROOMY) / step))
        least = max(math.ceil((self.radius / step) ** 2 - 1e-7), 1)
        lattice = Lattice(corner, step, self.radius, squares, squares >= least)
        if not all(_in_line(layer, corner, step) for layer in self._layers):
            self._refine(lattice, least)
        return lattice

    @cached_property
    def _layers(self) -> list[Obstacles]:
        layers = [Obstacles(self.occupancy, self.occupancy.cells != FREE, walled=True)]
        if self.keepout is not None:
            layers.append(Obstacles(self.keepout, self.keepout.cells == OCCUPIED, walled=False))
        return layers

    def _refine(self, lattice: Lattice, least: int) -> None:
        """Give back the spots lost to pixels that only partly cover a tile.

        The disc is widened by as much as keeps the steps from such a spot clear.
        """
        diagonal = math.sqrt(2) * lattice.step
        nearly = (max(self.radius - diagonal, 0) / lattice.step) ** 2
        doubtful = np.flatnonzero(~lattice.fits & (lattice.squares > nearly))
        extra = math.hypot(self.radius, diagonal) - self.radius
        for spots in np.array_split(doubtful, len(doubtful) // 50_000 + 1):
            points = lattice.points(spots)
            fitting = spots[self.clear(points, points, extra)]
            lattice.fits.flat[fitting], lattice.squares.flat[fitting] = True, least


@dataclass(frozen=True, eq=False)
class Lattice:
    """Points of the map, called *spots*, that are `step` metres apart, from `corner` to north-east.

    The arrays are `[y, x]`, and a spot's number is its place in them when flattened. `squares` is
    the squared distance to the nearest obstacle, in steps, and stops growing where it is `ROOMY`.
    The disc can go straight between two spots side by side at which it `fits`, because every
    corner of an obstacle is itself a spot.
    """

    corner: Floats
    step: float
    radius: float
    squares: Ints
    fits: Bools

    def points(self, spots: Ints) -> Floats:
        """Where spots are, as `[spot, (x, y)]`."""
        y, x = np.divmod(spots, self.fits.shape[1])
        return self.corner + self.step * np.stack([x, y], axis=-1)

    def spare(self, points: Floats) -> Floats:
        """About how many metres lie between the nearest obstacle and the disc at each point."""
        steps = ((points - self.corner) / self.step).T[::-1]
        squares = ndimage.map_coordinates(self.squares, steps, float, order=1)
        return self.spare_of(squares)

    def spare_of(self, squares: Floats | Ints) -> Floats:
        """The metres to spare that some of `squares` stand for."""
        return np.minimum(np.sqrt(squares, dtype=float) * self.step - self.radius, ROOMY)

    def window(self, low: Floats, high: Floats) -> tuple[slice, slice]:
        """The part of the arrays that lies in a box, from its south-west to its north-east."""
        first = np.maximum(np.ceil((low - self.corner) / self.step - 1e-6), 0).astype(int)
        last = np.maximum(np.floor((high - self.corner) / self.step + 1e-6), -1).astype(int)
        return slice(first[1], last[1] + 1), slice(first[0], last[0] + 1)

    def spots(self, window: tuple[slice, slice]) -> Ints:
        """The numbers of the spots in a window, `[y, x]`."""
        rows, columns = (
            np.arange(n)[part] for n, part in zip(self.fits.shape, window, strict=True)
        )
        return rows[:, None] * self.fits.shape[1] + columns


def squared_distances(marked: Bools, most: int) -> Ints:
    """Each element's squared distance to the nearest marked one, or `most` squared if that is less.

    SciPy's transform cannot stop early, and takes ten times the memory.
    """
    squares = np.where(marked, np.uint16(0), np.uint16(most**2))
    for view in (squares, squares.T):
        for first in range(0, len(view), 256):  # in strips that stay in the processor's cache
            strip = view[first : first + 256]
            before = np.ascontiguousarray(strip.T)
            after = before.copy()
            for shift in range(1, most):
                shifted = before + np.uint16(shift**2)
                np.minimum(after[shift:], shifted[:-shift], out=after[shift:])
                np.minimum(after[:-shift], shifted[shift:], out=after[:-shift])
            strip[:] = after.T
    return squares


def _blocked_tiles(layer: Obstacles, corner: Floats, step: float, shape: tuple[int, ...]) -> Bools:
    """Which squares of a lattice overlap a blocked pixel, or lie partly off the map's far edge."""
    blocked = layer.blocked
    for axis, offset in enumerate((corner - layer.corner)[::-1]):
        edges = (offset + step * np.arange(shape[axis] + 1)) / layer.resolution
        first, last = np.floor(edges[:-1] + 1e-6), np.ceil(edges[1:] - 1e-6) - 1
        pixels = blocked.shape[axis]
        bordered = np.insert(blocked, [0, pixels], layer.walled, axis=axis)
        overlapped = (
            np.clip(np.minimum(first + more, last), -1, pixels).astype(int) + 1
            for more in range(int((last - first).max()) + 1)
        )
        blocked = reduce(np.logical_or, (bordered.take(each, axis) for each in overlapped))
    return blocked


def _in_line(layer: Obstacles, corner: Floats, step: float) -> bool:
    """Whether the corners of a layer's pixels are spots."""
    steps = np.array([*(corner - layer.corner), layer.resolution]) / step
    return bool(np.abs(steps - np.rint(steps)).max() < 1e-6)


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
