"""Small maps for tests."""

import numpy as np

from safe_switch.world.maps.occupancy import OccupancyMap


def drawn(width, height, *walls):
    """A floor in metres, with walls as boxes."""
    cells = np.zeros((round(height * 20), round(width * 20)), np.int8)
    for x0, y0, x1, y1 in np.rint(np.multiply(walls, 20)).astype(int).reshape(-1, 4):
        cells[y0:y1, x0:x1] = 100
    return OccupancyMap(cells[::-1], 0.05, (0.0, 0.0, 0.0))
