"""What is learned about reward outlives a task."""

from random import Random

import numpy as np
import pytest
from support.small_scenarios import short

from safe_switch import Feasibility
from safe_switch.methods.catalogue import make_knowledge, make_method
from safe_switch.methods.method import Step
from safe_switch.synthesis.solved_model import SolvedModel


@pytest.mark.parametrize(
    ("name", "evidence"), [("certified", "estimates"), ("shielded", "learner")]
)
def test_a_method_for_a_new_task_goes_on_from_the_steps_of_the_last(name, evidence):
    scenarios = [
        short(f"learning.method={name}", f"task.formula=[H^1 P]^[0,{steps}]") for steps in (14, 15)
    ]
    prior, settings = scenarios[0].problem.prior, scenarios[0].settings
    knowledge, learned = make_knowledge(prior, settings, None, 0), []

    def note(method):
        arrays = method.snapshot()
        learned.append([arrays[key].ravel() for key in arrays if key.startswith(evidence)])

    for problem in (scenario.problem for scenario in scenarios):
        model = SolvedModel(Feasibility(problem, certified=True))
        method = make_method(model, settings, knowledge, frozen=False)
        note(method)
        start = problem.product.start(prior.index[problem.start], problem.horizon)
        assert method.begin(start, 0.7, 0.0, Random(0)).guarantee >= 0.7
        action, _ = method.choose(start)
        arrived = prior.successors.item(start.state, action, 0)
        after = problem.product.step(start, action, arrived)
        method.learn(Step(start.state, action, arrived, start, after, 5.0, 0, 1, True, False))
        note(method)

    empty, first, inherited, second = map(np.concatenate, learned)
    assert np.array_equal(inherited, first)
    assert not np.array_equal(empty, first) and not np.array_equal(first, second)
