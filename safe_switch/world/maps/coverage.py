"""The free space in which the robot's disc fits, but which the model leaves out."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from safe_switch.mdp.arrays import Bools, Floats, Ints
from safe_switch.world.grid import Grid, Point
from safe_switch.world.maps.configuration_space import MASK, ConfigurationSpace, squared_distances
from safe_switch.world.maps.discretisation import Discretisation
from safe_switch.world.maps.occupancy import FREE, OccupancyMap

_LEAST_AREA = 0.05  # m²: less is a speck
_LISTED = 5  # patches in a note
_COARSE = "the cells are too large for the way there (use a smaller world.cell_size)"
_NARROW = "no way from the start is wide enough for the robot"
_MASKED = f"{MASK} closes the way from the start"


@dataclass(frozen=True)
class Patch:
    """`area` is in m². The disc fits at `point`, and `box` is (x0, y0, x1, y1) around it all.

    `cause` says why the model does not reach it.
    """

    area: float
    point: Point
    box: tuple[float, float, float, float]
    cause: str

    def __str__(self) -> str:
        x, y = self.point
        return f"{self.area:,.1f} m² around [{x:.2f}, {y:.2f}]"


@dataclass(frozen=True, eq=False)
class Coverage:
    """Which pixels of a map are `lost`, and their `patches`, largest first."""

    occupancy: OccupancyMap
    grid: Grid | None
    lost: Bools
    patches: tuple[Patch, ...] = ()
    floor: ConfigurationSpace | None = None

    @property
    def notes(self) -> list[str]:
        """A sentence for each cause of loss."""
        notes = []
        for cause in (_COARSE, _NARROW, _MASKED):
            patches = [patch for patch in self.patches if patch.cause == cause]
            if patches:
                places = ", ".join(map(str, patches[:_LISTED]))
                if len(patches) > _LISTED:
                    places += f" and {len(patches) - _LISTED:,} smaller patches"
                notes.append(
                    f"{sum(patch.area for patch in patches):,.1f} m² of floor are left out, as "
                    f"{cause}: {places}. 'safe-switch check --plot FILE' marks them."
                )
        return notes

    def explain(self, point: Point) -> str:
        """Why the model lacks a point, as a clause to end a refusal with; "" if that is unknown."""
        if self.floor is not None and self.floor.masks(point):
            return f": {MASK} keeps the robot off it"
        for patch in reversed(self.patches):
            x0, y0, x1, y1 = patch.box
            if x0 <= point[0] <= x1 and y0 <= point[1] <= y1:
                return (
                    f": {patch} are left out, as {patch.cause} "
                    "('safe-switch check --plot FILE' marks them)"
                )
        if self.floor is not None and not self.floor.clear(point, point)[0]:
            return f": on the map, a robot of radius {self.floor.radius:g} m does not fit there"
        return ""


def grid_coverage(discretised: Discretisation) -> Coverage:
    """The free space for which no cell stands."""
    pieces, standing = discretised.pieces.of_spot, discretised.cells[:, 0] >= 0
    return _coverage(
        discretised.floor, discretised.grid, standing[pieces], discretised.reachable[pieces]
    )


def coverage_from(floor: ConfigurationSpace, points: Floats) -> Coverage:
    """The free space that the disc can get to from none of the points, such as a roadmap's."""
    parts = ndimage.label(floor.lattice.fits)[0]
    spots = floor.spot_at(points)
    if (spots < 0).all():
        return Coverage(floor.occupancy, None, np.zeros(floor.occupancy.cells.shape, bool))
    kept = np.isin(np.arange(parts.max() + 1), parts.flat[spots[spots >= 0]])[parts]
    return _coverage(floor, None, kept, kept)


def _coverage(
    floor: ConfigurationSpace, grid: Grid | None, kept: Bools, reachable: Bools
) -> Coverage:
    """`kept` and `reachable` are spots of the lattice.

    A pixel is lost if the disc covers it from some spot, but from none that is kept.
    """
    lattice, occupancy = floor.lattice, floor.occupancy
    lost, patches = np.zeros(occupancy.cells.shape, bool), []
    labels = ndimage.label(lattice.fits & ~kept)[0]
    unmasked = _joined_without_mask(floor, kept) if labels.any() else kept
    reach = math.ceil(floor.radius / lattice.step) + 1
    for label, extent in enumerate(ndimage.find_objects(labels), 1):
        rows, columns = (slice(max(at.start - 2 * reach, 0), at.stop + 2 * reach) for at in extent)
        own, corner = labels[rows, columns] == label, np.array([columns.start, rows.start])
        covered = squared_distances(own, reach) < reach**2
        covered &= squared_distances(kept[rows, columns], reach) == reach**2
        x, y = _pixels_under(floor, covered, lattice.corner + lattice.step * corner)
        new = (occupancy.cells[::-1][y, x] == FREE) & ~lost[y, x]
        x, y = x[new], y[new]
        area = len(x) * occupancy.resolution**2
        if area < _LEAST_AREA:
            continue
        lost[y, x] = True
        edges = np.array([x.min(), y.min(), x.max() + 1, y.max() + 1]) * occupancy.resolution
        box = tuple((np.tile(occupancy.origin[:2], 2) + edges).tolist())
        middle = (lattice.corner + lattice.step * (corner + _middle(own))).tolist()
        if reachable[rows, columns][own].any():
            cause = _COARSE
        else:
            cause = _MASKED if unmasked[rows, columns][own].any() else _NARROW
        patches.append(Patch(area, tuple(middle), box, cause))
    patches.sort(key=lambda patch: -patch.area)
    return Coverage(occupancy, grid, lost[::-1], tuple(patches), floor)


def _joined_without_mask(floor: ConfigurationSpace, kept: Bools) -> Bools:
    """The kept spots, and those that the disc could get to from them but for the keep-out mask."""
    if floor.keepout is None:
        return kept
    parts, count = ndimage.label(floor.unmasked.lattice.fits)
    joined = np.zeros(count + 1, bool)
    joined[parts[kept]], joined[0] = True, False
    return joined[parts]


def _middle(marked: Bools) -> Ints:
    """The x and y of the median marked element of the median row."""
    counts = np.cumsum(marked.sum(axis=1))
    y = np.searchsorted(counts, counts[-1] / 2)
    columns = np.flatnonzero(marked[y])
    return np.array([columns[len(columns) // 2], y])


def _pixels_under(floor: ConfigurationSpace, marked: Bools, corner: Floats) -> tuple[Ints, Ints]:
    """The x and y of the pixels whose centres are nearest to marked spots, from `corner` on."""
    occupancy, pixels, spots = floor.occupancy, [], []
    for axis, offset in enumerate(corner - occupancy.origin[:2]):
        centres = (np.arange(occupancy.cells.shape[1 - axis]) + 0.5) * occupancy.resolution
        nearest = np.rint((centres - offset) / floor.lattice.step).astype(int)
        pixels.append(np.flatnonzero((nearest >= 0) & (nearest < marked.shape[1 - axis])))
        spots.append(nearest[pixels[-1]])
    y, x = np.nonzero(marked[np.ix_(spots[1], spots[0])])
    return pixels[0][x], pixels[1][y]
