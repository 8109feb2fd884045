"""What is learned from the other moves does not flatter one that has a zone or a time."""

import pytest
from support.scenario_files import load

from safe_switch.mdp.memory import RefinedStates
from safe_switch.mdp.refinement import refine
from safe_switch.mdp.travel_bounds import TravelBounds

CORRIDOR = """\
world: {grid: ["...."], cell_size: 3, speed: 0.5, acceleration: 0.5, turn_rate: 1, tick: 2s}
start: [0, 0]
regions: {Far: [[0, 3]]}
task: {formula: "[Far]^[0,3min]", pr_des: 0.7, epsilon: 0.05}
learning: {method: certified, travel_times: learned}
"""


@pytest.mark.parametrize(
    "declaration",
    [
        "world.times=[{from: [0, 2], to: [0, 3], within: 25s, timeout: 100s}]",
        "world.zones=[{cells: [[0, 3]], epsilon: 0.3}]",
    ],
)
def test_a_declared_move_may_fail_as_late_as_its_time_out(tmp_path, declaration):
    problem = load(tmp_path, CORRIDOR, declaration).problem
    prior, motion = problem.prior, problem.motion
    quick_failures = TravelBounds.assumed(motion.nominal_range, spread=0.01, blockages=False)
    model = refine(prior, motion, RefinedStates(prior, motion, False), quick_failures)

    def earliest_failure_and_time_out(cell):
        move = prior.index[cell], prior.actions.index("E")
        fails = (model.base_states[model.successors[move]] == move[0]) & (model.high[move] > 0)
        return model.timing.longest[move][fails].min(), prior.timing.longest[move].max()

    declared, time_out = earliest_failure_and_time_out((0, 2))
    assert declared == time_out
    ordinary, time_out = earliest_failure_and_time_out((0, 0))
    assert ordinary < time_out / 2
