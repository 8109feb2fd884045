"""Keep-out masks, against a dense walk along every move that is left."""

import numpy as np
import pytest

from safe_switch import load_scenario
from safe_switch.runs.closed_area import closed_states


def test_a_mask_of_whole_cells_closes_just_those():
    scenario = load_scenario(None)
    grid = scenario.grid
    mask = np.zeros(grid.free.shape, bool)
    mask[0, 3] = mask[6, 6] = True  # rows from the north, as cells count them
    closed = closed_states(scenario.geometry, mask[::-1], grid.cell_size, grid.origin[:2])
    assert closed == [(0, 3), (6, 6)]


@pytest.mark.parametrize("seed", range(4))
def test_no_move_between_open_places_crosses_a_thin_line(seed):
    geometry, luck = load_scenario("office").geometry, np.random.default_rng(seed)
    resolution, origin = 0.05, (-1.0, -0.5)
    mask = np.zeros((150, 200), bool)
    ends = geometry.points[luck.choice(len(geometry.points), 2, replace=False)] + 0.13
    for point in np.linspace(*ends, 400):
        column, row = ((point - origin) / resolution).astype(int)
        mask[row : row + 2, column : column + 2] = True
    closed = set(closed_states(geometry, mask, resolution, origin))
    prior = geometry.prior
    assert 0 < len(closed) < len(prior.states) / 3
    for number, state in enumerate(prior.states):
        for action in (prior.actions[each] for each in prior.offers(number)):
            if not {state, geometry.target(state, action)} & closed:
                path = np.array(geometry.path(state, action))
                walk = np.linspace(path[:-1], path[1:], 100).reshape(-1, 2)
                columns, rows = ((walk - origin) / resolution).astype(int).T
                assert mask[rows, columns].sum() <= 3  # the very corner of a pixel
