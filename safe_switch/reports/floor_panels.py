"""The floors of a building, drawn apart. That of the start stays where it is in the map frame."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from safe_switch.mdp.arrays import Floats
from safe_switch.world.maps.occupancy import FREE, OccupancyMap

_ASPECT = 4 / 3  # of all panels together, as nearly as may be
_GAP = 0.08  # between panels, for their titles, as a share of the side of a square of their area
_MOST_PIXELS = 4_000_000  # of the maps together


class FloorPanel(NamedTuple):
    """A floor is drawn from `low` to `high`, with `shift` added to its coordinates."""

    shift: Floats
    low: Floats
    high: Floats


def arrange(low: Floats, high: Floats, floors: tuple[str, ...], home: str) -> dict[str, FloorPanel]:
    """Panels that each show the map frame from `low` to `high`, in rows from the bottom up."""
    pitch = high - low + _GAP * math.sqrt((high - low).prod() * len(floors))

    def size(columns: int) -> float:
        return max(columns * pitch[0] / _ASPECT, math.ceil(len(floors) / columns) * pitch[1])

    columns = min(range(1, len(floors) + 1), key=size)
    cells = {floor: np.array(divmod(n, columns)[::-1]) for n, floor in enumerate(floors)}
    shifts = {floor: (cell - cells[home]) * pitch for floor, cell in cells.items()}
    return {floor: FloorPanel(shift, low + shift, high + shift) for floor, shift in shifts.items()}


def mosaic(
    panels: Mapping[str, FloorPanel], maps: Mapping[str, OccupancyMap | None]
) -> OccupancyMap:
    """One map with each floor's in its panel. A floor with none is blank."""
    low = np.min([panel.low for panel in panels.values()], axis=0)
    span = np.max([panel.high for panel in panels.values()], axis=0) - low
    finest = min((each.resolution for each in maps.values() if each), default=span.max() / 400)
    pixel = max(float(finest), math.sqrt(span.prod() / _MOST_PIXELS))
    xs, ys = (low[axis] + pixel * np.arange(0.5, span[axis] / pixel) for axis in (0, 1))
    cells = np.full((len(ys), len(xs)), FREE, np.int8)  # row 0 is south
    for floor, panel in panels.items():
        if (own := maps[floor]) is None:
            continue
        columns = np.flatnonzero((panel.low[0] <= xs) & (xs <= panel.high[0]))
        rows = np.flatnonzero((panel.low[1] <= ys) & (ys <= panel.high[1]))
        west, south = panel.shift + own.origin[:2]
        padded = np.pad(own.cells[::-1], 1, constant_values=FREE)
        across = np.clip((xs[columns] - west) // own.resolution + 1, 0, padded.shape[1] - 1)
        up = np.clip((ys[rows] - south) // own.resolution + 1, 0, padded.shape[0] - 1)
        cells[np.ix_(rows, columns)] = padded[np.ix_(up.astype(int), across.astype(int))]
    return OccupancyMap(cells[::-1], pixel, (float(low[0]), float(low[1]), 0.0))
