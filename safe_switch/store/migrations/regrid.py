"""Carry a format-1 run on a map over to the grid that the same map gives now.

Format 1 had only waypoints at cell centres and straight moves, and turned its grid with
the origin's yaw. All of its cells still exist under their names, but they have other numbers.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from safe_switch.mdp.arrays import Arrays, Ints
from safe_switch.mdp.prior import Prior
from safe_switch.mdp.problem import Problem
from safe_switch.mdp.states import ProductState
from safe_switch.scenario.scenario import Scenario
from safe_switch.store.migrations.snapshot import is_format_1
from safe_switch.world.grid import MOVES, Grid

CAUSE = "the map's grid now has more cells or moves, or no longer turns with the origin's yaw"

# The arrays of a format-1 snapshot that have a row for each state, and what a new row holds.
_BY_STATE = {
    "visits": 0,
    "reward_sums": 0,
    "method.trials": 0,
    "method.successes": 0,
    "method.end_values": 0,
    "method.policy": -1,
    "method.estimates.visits": 0,
    "method.estimates.means": 0,
    "method.learner.network.0.weight": 0.01,  # at 0 its rectifier would never learn
    "method.learner.target.0.weight": 0.01,
    "method.learner.adam0.exp_avg": 0,
    "method.learner.adam0.exp_avg_sq": 0,
}


def regridded(stored: Scenario, new: Scenario, learned: Arrays) -> tuple[Scenario, Arrays] | None:
    """The stored scenario and its snapshot as they would be on the new scenario's grid.

    The truth stays as it was, on the old grid. None unless the run is in format 1, and the way
    of laying a grid explains all that differs.
    """
    if not is_format_1(learned) or not _laid_anew(stored, new):
        return None
    assert new.grid is not None
    regions = {name: new.regions.get(name, []) for name in stored.regions}
    prior = new.grid.prior(regions, stored.problem.prior.epsilon)  # type: ignore[arg-type]
    problem = replace(stored.problem, prior=prior)
    carried = replace(
        stored, problem=problem, grid=new.grid, occupancy=new.occupancy, geometry=None
    )
    return carried, _renumbered(learned, stored.problem, problem)


def _laid_anew(stored: Scenario, new: Scenario) -> bool:
    old, grid = stored.grid, new.grid
    if old is None or grid is None or stored.occupancy is None or new.occupancy is None:
        return False
    if (
        (old.cell_size, old.origin[:2]) != (grid.cell_size, grid.origin[:2])
        or stored.occupancy.resolution != new.occupancy.resolution
        or not np.array_equal(stored.occupancy.cells, new.occupancy.cells)
        or (old.free & ~grid.free).any()
    ):
        return False
    if not all(name in new.regions for name in stored.regions):
        return False
    if old.origin[2]:  # places in metres, and the mask, now fall on other cells
        return True
    unmoved = {*stored.problem.prior.states} - {*grid.off_centre}
    return (
        not np.array_equal(old.passable, grid.passable)
        and _same_between_centres(old, grid)
        and all(
            unmoved & {*new.regions[name]} == unmoved & {*cells}
            for name, cells in stored.regions.items()
        )
    )


def _same_between_centres(old: Grid, grid: Grid) -> bool:
    """Whether each move that an old cell has gained or lost is bent, or has an end off centre."""
    steps = list(MOVES.values())
    for row, column, move in np.argwhere((old.passable != grid.passable) & old.free[..., None]):
        ends = (row, column), (row + steps[move][0], column + steps[move][1])
        if grid.path(*ends) == [grid.to_map(*cell) for cell in ends]:
            return False
    return True


def _renumbered(learned: Arrays, before: Problem, after: Problem) -> Arrays:
    number = np.array([after.prior.index[state] for state in before.prior.states])
    arrays = dict(learned)
    for name, fill in _BY_STATE.items():
        if (old := learned.get(name)) is not None:
            arrays[name] = np.full((len(after.prior.states), *old.shape[1:]), fill, old.dtype)
            arrays[name][number] = old
    if (counts := learned.get("method.estimates.transitions")) is not None:
        arrays["method.estimates.transitions"] = _counts(counts, before.prior, after.prior, number)
    if (states := learned.get("method.learner.states")) is not None:
        arrays["method.learner.states"] = number[states]
    if (moves := learned.get("method.learner.moves")) is not None:
        arrays["method.learner.moves"] = moves = moves.copy()
        moves[:, [0, 2]] = number[moves[:, [0, 2]]]
    if "method.states" in learned:
        arrays |= _pruning_table(learned, before, after, number)
    return arrays


def _counts(counts: Ints, before: Prior, after: Prior, number: Ints) -> Ints:
    """Counts by `[state, action, outcome]`, where a new neighbour may shift the outcomes."""
    same = number[before.successors][..., None] == after.successors[number][..., None, :]
    moved = np.zeros(after.successors.shape)
    moved[number] = (counts[..., None] * same).sum(axis=2) * after.possible[number]
    return moved


def _pruning_table(learned: Arrays, before: Problem, after: Problem, number: Ints) -> Arrays:
    """Its keys are made of the steps left, a product state, and whether GO had taken over."""
    old, new = before.product, after.product
    states = number[old.state]
    positions = zip(states.tolist(), old.automaton_state.tolist(), strict=True)
    pairs = np.array(
        [new.pair(ProductState(state, automaton_state, 0)) for state, automaton_state in positions]
    )
    exists = new.fits[
        old.automaton_state, new.letter[states]
    ]  # not so if the cell's label has changed
    keys, handed_over = np.divmod(learned["method.states"], 2)
    left, pair = np.divmod(keys, old.size)
    table = {
        "method.states": (left * new.size + pairs[pair]) * 2 + handed_over,
        "method.actions": learned["method.actions"],
        "method.values": learned["method.values"],
    }
    return {name: column[exists[pair]] for name, column in table.items()}
