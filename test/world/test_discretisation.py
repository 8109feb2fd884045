"""Grids over maps, against a finer raster's idea of where the disc can go."""

import itertools
import math

import numpy as np
import pytest
from floor_oracle import Oracle, along, scene
from support.floors import drawn

from safe_switch.world.grid import MOVES
from safe_switch.world.maps.configuration_space import ConfigurationSpace
from safe_switch.world.maps.coverage import grid_coverage
from safe_switch.world.maps.discretisation import discretise, empty_grid
from safe_switch.world.maps.occupancy import OccupancyMap

SPARE = 0.05  # metres, on both sides together
ROBOTS = [(0.24, 0.5), (0.105, 0.5), (0.17, 0.37), (0.2, 1.0)]  # radius and cell size


def laid_over(occupancy, radius, size, start, keepout=None):
    floor = ConfigurationSpace(occupancy, radius, keepout)
    return discretise(floor, empty_grid(floor, size), start)


def moves(grid):
    steps = list(MOVES.values())
    return [
        ((row, column), (row + steps[move][0], column + steps[move][1]))
        for row, column, move in np.argwhere(grid.passable).tolist()
    ]


def all_connected(grid):
    prior = grid.prior({}, 0.1)
    return len(prior.reachable_from(0)) == len(prior.states)


@pytest.mark.parametrize("kind", ["doors", "corridor", "pillars"])
@pytest.mark.parametrize("seed", range(8))
def test_wherever_the_disc_passes_there_is_a_way_and_no_move_clips_a_wall(kind, seed):
    (radius, size), resolution = ROBOTS[seed // 2], (0.05, 0.1, 0.025)[seed % 3]
    occupancy = scene(kind, seed, 2 * radius + SPARE + 1.5 * resolution, resolution)
    oracle = Oracle(occupancy, round(resolution / 0.0125))
    reached = oracle.reached((0, 0), radius + SPARE / 2)
    assert np.hypot(*reached.T).max() > 2  # the scene is of use

    laid = laid_over(occupancy, radius, size, (0.0, 0.0))
    grid = laid.grid
    assert all_connected(grid)
    for point in reached[np.random.default_rng(seed).integers(len(reached), size=40)]:
        cell = laid.cell_for(point)
        assert grid.free[cell] and math.dist(grid.waypoint(cell), point) < 2 * size
    assert oracle.gaps(along(itertools.starmap(grid.path, moves(grid)), 0.02)).min() > radius - 1e-6

    for cell, neighbour in moves(grid):
        path = grid.path(cell, neighbour)
        assert path == grid.path(neighbour, cell)[::-1]
        assert grid.cell_at(*path[0]) == grid.locate(*path[0]) == cell


@pytest.mark.parametrize("width", [0.55, 0.7, 0.8])
def test_a_door_is_found_in_every_position_even_as_a_second_way(width):
    for south in np.arange(10) * 0.05 + 0.5:
        wall = (1.95, 0, 2.05, south), (1.95, south + width, 2.05, 3)
        grid = laid_over(drawn(4, 5, *wall), 0.24, 0.5, (0.75, 0.75)).grid
        paths = along(itertools.starmap(grid.path, moves(grid)), 0.05)
        assert ((abs(paths[:, 0] - 2) < 0.05) & (paths[:, 1] < 2)).any()


def test_a_door_that_is_too_narrow_loses_the_room_with_its_area_and_place():
    occupancy = drawn(7, 3, (4, 0, 4.1, 1), (4, 1.45, 4.1, 3))
    survey = grid_coverage(laid_over(occupancy, 0.24, 0.5, (0.75, 0.75)))
    (patch,) = survey.patches
    assert "wide enough" in patch.cause
    assert patch.area == pytest.approx(2.9 * 3, abs=0.2)
    assert patch.point == pytest.approx((5.55, 1.5), abs=0.05)
    assert patch.box == pytest.approx((4.1, 0, 7, 3), abs=0.06)
    assert survey.lost[5:-5, 90:-5].all() and not survey.lost[:, :80].any()


def test_every_cell_and_move_between_centres_is_kept():
    occupancy = scene("doors", 1, 1.4)
    oracle, grid = Oracle(occupancy), laid_over(occupancy, 0.24, 0.5, (0.0, 0.0)).grid
    kept, checked = set(moves(grid)), 0
    for cell in itertools.product(range(1, 11), repeat=2):
        for neighbour in ((cell[0] + down, cell[1] + right) for down, right in MOVES.values()):
            line = [grid.to_map(*cell), grid.to_map(*neighbour)]
            if oracle.gaps(along([line], 0.02)).min() > 0.245:
                assert (cell, neighbour) in kept and grid.path(cell, neighbour) == line
                checked += 1
    assert checked > 300


def test_a_corridor_takes_over_the_cells_that_it_shares_with_a_room():
    walls = (0, 1.25, 5, 1.3), (1, 0.9, 7, 0.95), (5, 1.25, 5.05, 4)  # the corridor is at y = 1.1
    laid = laid_over(drawn(8, 4, *walls, (7, 0, 7.05, 0.95)), 0.1, 1.0, (0.5, 0.5))
    assert all_connected(laid.grid) and laid.cell_for((6.5, 3.5)) == (0, 6)


def test_floor_that_the_cells_are_too_large_for_is_reported():
    walls = [(0.5 * (n % 2), 0.4 * n, 3.5 + 0.5 * (n % 2), 0.4 * n + 0.05) for n in range(1, 10)]
    laid = laid_over(drawn(4, 4, *walls), 0.1, 2.0, (1.0, 0.2))
    survey = grid_coverage(laid)
    assert all_connected(laid.grid) and all("too large" in patch.cause for patch in survey.patches)
    assert "smaller world.cell_size" in survey.notes[0]
    assert not grid_coverage(laid_over(drawn(4, 4, *walls), 0.1, 0.4, (1.0, 0.2))).patches


def test_a_gap_in_a_mask_that_is_out_of_line_with_the_map_is_found():
    cells = np.full((60, 3), 100, np.int8)
    cells[20:30] = 0  # 0.53 m
    for shift in np.arange(8) * 0.007:
        mask = OccupancyMap(cells, 0.053, (1.9, -shift, 0.0))
        assert laid_over(drawn(4, 3), 0.24, 0.5, (0.75, 0.75), mask).grid.free[3, 6]
