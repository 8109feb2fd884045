"""Keep-out masks, against a dense walk along every step that the planner may still take."""

import numpy as np
import pytest
from support.driver_worlds import box_mask, routes

from safe_switch import Outcome, Planner, Simulator, load_scenario
from safe_switch.executive.loop import drive
from safe_switch.mdp.states import Area
from safe_switch.world.mask import Mask


def test_a_mask_of_whole_cells_closes_just_those():
    scenario = load_scenario(None)
    grid = scenario.grid
    pixels = np.zeros(grid.free.shape, bool)
    pixels[0, 3] = pixels[6, 6] = True  # rows from the north, as cells count them
    area = Mask(pixels[::-1], grid.cell_size, grid.origin[:2]).area(scenario.geometry)
    assert area == Area(((0, 3), (6, 6)))


@pytest.mark.parametrize("seed", range(4))
def test_no_move_or_slip_that_is_left_crosses_a_thin_line(seed):
    scenario, luck = load_scenario("office"), np.random.default_rng(seed)
    geometry, resolution, origin = scenario.geometry, 0.05, (-1.0, -0.5)
    pixels = np.zeros((150, 200), bool)
    ends = geometry.points[luck.choice(len(geometry.points), 2, replace=False)] + 0.13
    for point in np.linspace(*ends, 400):
        column, row = ((point - origin) / resolution).astype(int)
        pixels[row : row + 2, column : column + 2] = True
    area = Mask(pixels, resolution, origin).area(geometry)
    planner = Planner(scenario.problem, scenario.settings)
    planner.keep_out(*area)
    prior, cornered = planner.monitor.prior, planner.monitor.cornered
    assert area.ways and prior.usable.sum() > prior.offered.sum() / 2
    for number, action in np.argwhere(prior.usable & ~cornered[:, None]):
        state, name = prior.states[number], prior.actions[action]
        slips = set(prior.successors[number, action]) - {*geometry.targets[number], number}
        paths = [geometry.path(state, name), *(geometry.points[[number, end]] for end in slips)]
        for path in map(np.array, paths if state not in area.states else []):
            walk = np.linspace(path[:-1], path[1:], 100).reshape(-1, 2)
            columns, rows = ((walk - origin) / resolution).astype(int).T
            assert pixels[rows, columns].sum() <= 3  # the very corner of a pixel


def test_a_mask_across_an_edge_bars_it_from_both_ends_and_closes_neither(tmp_path):
    scenario = routes(tmp_path)
    area = box_mask(1.4, 0.5, 1.6, 1.5).area(scenario.geometry)  # beside the start
    assert area == Area((), (("0", "1"),))
    first = Planner(scenario.problem)
    first.keep_out(*area)
    planner = Planner(scenario.problem)
    planner.restore(first.snapshot())
    outcomes = list(drive(planner, Simulator(scenario.truth, "0"), 10))
    for outcome in outcomes:
        steps = set(map(frozenset, zip(outcome.states, outcome.states[1:], strict=False)))
        assert outcome.guaranteed and frozenset("01") not in steps
    assert outcomes[0].news == ("The operator has closed an area of 1 way.",)
    assert Outcome.from_json(outcome.to_json()).doubts[0]["ways"] == [("0", "1")]
