from functools import cache

import numpy as np
import pytest
from support.scenario_files import load

from safe_switch.synthesis.time_law import TimeLaw
from safe_switch.synthesis.travel_laws import TravelLaws

SLIPPERY = """\
world: {grid: ["...", ".#.", "..."], cell_size: 1, speed: 1, allowance: 0.8s, patience: 1s}
start: [0, 0]
regions: {Goal: [[2, 2]]}
task: {formula: "[Goal]^[0,1min]", pr_des: 0.5, epsilon: 0.2}
"""


def test_a_law_is_the_worst_case_of_its_policy_also_where_slips_lead_back(tmp_path):
    prior = load(tmp_path, SLIPPERY).problem.prior
    laws, goal = TravelLaws(prior), prior.index[2, 2]
    actions = laws.routing.towards(frozenset([goal])).actions

    @cache
    def worst(state, ticks):
        if ticks < 0 or state == goal:
            return float(ticks >= 0)
        move = state, actions[state]
        ends = zip(prior.successors[move], prior.timing.longest[move], strict=True)
        values = [worst(end, ticks - laws.ticks_up(seconds)) for end, seconds in ends]
        return 0.8 * values[0] + 0.2 * min(values)

    law = laws.leg(frozenset([(0, 0)]), frozenset([goal])).law
    deadlines = [laws.ticks_down(seconds) for seconds in (7, 8, 15, 30, 60)]
    assert [law.by(t) for t in deadlines] == pytest.approx(
        [worst(0, t) for t in deadlines], abs=2e-5
    )
    assert 0 < law.by(deadlines[2]) < 1 - 2e-5 <= law.total


def test_a_sum_is_the_convolution_also_across_a_gap():
    random = np.random.default_rng(0)
    one, other = np.zeros(50_000), random.dirichlet(np.ones(600))
    one[:500], one[-500:] = random.dirichlet(np.ones(1000)).reshape(2, 500)
    total = TimeLaw.from_cumulative(one.cumsum()).plus(TimeLaw.from_cumulative(other.cumsum()))
    expected = np.convolve(one, other).cumsum()
    for tick in (0, 700, 20_000, 50_000, 50_598):
        assert expected[tick] - 1e-8 <= total.by(tick) <= expected[tick] + 1e-14
