"""The times of doors and lifts are learned from their own tries."""

import random

import pytest
from support.buildings import BUILDING, write_building
from support.driver_worlds import action_to
from support.scenario_files import load

from safe_switch.belief.beliefs import Beliefs
from safe_switch.mdp.memory import RefinedStates
from safe_switch.mdp.refinement import refine


def after_rides(folder, lifts, *phases):
    """The bounds after (count, seconds) rides, and by when 80% of rides are over in the model."""
    write_building(folder)
    scenario = load(folder, BUILDING, "learning.travel_times=learned", f"world.lifts={lifts}")
    problem, luck = scenario.problem, random.Random(0)
    prior = problem.prior
    travel = Beliefs(prior, None, problem.motion).travel
    move = prior.index["2"], prior.actions.index(action_to(scenario, "2", "3"))
    for count, seconds in phases:
        for _ in range(count):
            travel.drive(move, prior.index["3"], seconds - luck.random(), 0)
        travel.times.settle()
        travel.times.settle()
        travel.bounds = travel.times.estimator(travel.times.in_force)()
    model = refine(
        prior, problem.motion, RefinedStates(prior, problem.motion, False), travel.bounds
    )
    likely = zip(model.timing.longest[move], model.low[move].cumsum(), strict=True)
    return travel.bounds, next(seconds for seconds, share in likely if share >= 0.8)


@pytest.mark.parametrize(
    ("lifts", "phases", "least", "most"),
    [
        ("{timeout: 200s}", [(400, 30)], 29.5, 30),  # an assumed 60 s are tightened
        ("{takes: 60s}", [(400, 30)], 60, 62),  # declared ones are not
        ("{takes: 20s}", [(400, 30)], 29.5, 30),  # but they are raised
        ("{takes: 20s}", [(2, 30)], 22, 22),  # only when they are surely wrong
        ("{timeout: 200s}", [(400, 30), (300, 50)], 49.5, 50),
    ],
)
def test_a_lifts_time_follows_its_own_rides(tmp_path, lifts, phases, least, most):
    bounds, within = after_rides(tmp_path, lifts, *phases)
    assert least <= within <= most
    assert bounds.failure_share == 1 and not bounds.prior_refuted  # nothing is known of driving
