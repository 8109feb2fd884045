"""The floor, against the distance from each point to each blocked pixel's square."""

import numpy as np
import pytest
from scipy import ndimage

from safe_switch.world.maps.configuration_space import ROOMY, ConfigurationSpace, squared_distances
from safe_switch.world.maps.occupancy import OccupancyMap

SAMPLES = 101  # along a segment


def distances(points, occupancy, blocked, walled):
    east, north = ((points - occupancy.origin[:2]) / occupancy.resolution).T[..., None]
    rows, columns = np.nonzero(blocked[::-1])
    gaps = (
        np.maximum(abs(east - columns - 0.5) - 0.5, 0),
        np.maximum(abs(north - rows - 0.5) - 0.5, 0),
    )
    nearest = np.hypot(*gaps).min(axis=1, initial=np.inf)
    if walled:
        height, width = blocked.shape
        nearest = np.min([nearest, *np.hstack([east, north, width - east, height - north]).T], 0)
    return nearest * occupancy.resolution


def gaps(points, floor):
    ground, mask = floor.occupancy, floor.keepout
    return np.minimum(
        distances(points, ground, ground.cells != 0, walled=True),
        distances(points, mask, mask.cells == 100, walled=False),
    )


def random_floor(random):
    """The mask has its own resolution and origin."""

    def random_map():
        cells = random.choice([0, 100, -1], random.integers(14, 22, 2), p=[0.98, 0.014, 0.006])
        origin = (*random.uniform(-0.3, 0.3, 2), 0.0)
        return OccupancyMap(cells.astype(np.int8), random.uniform(0.08, 0.12), origin)

    return ConfigurationSpace(random_map(), random.uniform(0.02, 0.16), random_map())


@pytest.mark.parametrize("seed", range(8))
def test_a_segment_is_clear_exactly_where_the_disc_fits_all_along_it(seed):
    random = np.random.default_rng(seed)
    floor = random_floor(random)
    starts = random.uniform(-0.2, 1.8, (300, 2))
    ends = starts + random.uniform(-0.4, 0.4, (300, 2)) * random.integers(2, size=(300, 2))
    clear = floor.clear(starts, ends)
    least = gaps(np.linspace(starts, ends, SAMPLES).reshape(-1, 2), floor)
    least = least.reshape(SAMPLES, -1).min(axis=0)
    # Sampling overstates the gap by at most half the distance between samples.
    assert least[clear].min() >= floor.radius - 1e-6
    assert least[~clear].max() < floor.radius + 0.3 / (SAMPLES - 1)


@pytest.mark.parametrize("seed", range(8))
def test_the_lattice_has_every_spot_with_room_and_only_clear_steps(seed):
    floor = random_floor(np.random.default_rng(seed))
    lattice = floor.lattice
    spots = np.arange(lattice.fits.size)
    true = gaps(lattice.points(spots), floor)
    assert lattice.fits.flat[true >= np.hypot(floor.radius, 1.5 * lattice.step)].all()
    assert (
        lattice.spare(lattice.points(spots)) <= np.minimum(true - floor.radius, ROOMY) + 0.03
    ).all()
    for step in (1, lattice.fits.shape[1]):
        tails = np.flatnonzero(lattice.fits.flat[:-step] & lattice.fits.flat[step:])
        middles = lattice.points(tails) / 2 + lattice.points(tails + step) / 2
        assert gaps(middles, floor).min() >= floor.radius - 1e-6


def test_squared_distances_are_scipys_up_to_the_cap():
    marked = np.random.default_rng(0).random((300, 270)) < 0.002
    exact = np.rint(ndimage.distance_transform_edt(~marked) ** 2)
    assert np.array_equal(squared_distances(marked, 12), np.minimum(exact, 144))


def test_a_disc_may_touch_the_walls():
    corridor = OccupancyMap(np.zeros((10, 30), np.int8), 0.05, (0.1, 0.2, 0.0))
    ends = [0.35, 0.45], [1.35, 0.45]
    assert ConfigurationSpace(corridor, 0.25).clear(*ends) and not ConfigurationSpace(
        corridor, 0.2501
    ).clear(*ends)


def test_even_a_point_cannot_slip_between_pixels_that_meet_at_a_corner():
    floor = ConfigurationSpace(
        OccupancyMap(np.array([[0, 100], [100, 0]], np.int8), 0.5, (0, 0, 0)), 0.0
    )
    assert not floor.clear([0.25, 0.75], [0.75, 0.25])
    assert ndimage.label(floor.lattice.fits)[1] == 2
