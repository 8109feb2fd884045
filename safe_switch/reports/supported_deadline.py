"""The shortest deadline that the travel times of a stored run support."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from safe_switch.belief.monitor import Monitor
from safe_switch.belief.robot import RobotHealth
from safe_switch.belief.site import SiteBelief
from safe_switch.belief.travel_monitor import TravelMonitor
from safe_switch.belief.travel_times import TravelTimes
from safe_switch.errors import LimitError
from safe_switch.mdp.arrays import part_of
from safe_switch.mdp.memory import RefinedStates
from safe_switch.mdp.motion import Motion
from safe_switch.mdp.prior import Prior
from safe_switch.mdp.refinement import refine
from safe_switch.methods.outcome import Outcome
from safe_switch.scenario.scenario import Scenario
from safe_switch.store.run_file import StoredRun
from safe_switch.synthesis.deadlines import shortest_task
from safe_switch.synthesis.feasibility import Feasibility


@dataclass(frozen=True)
class SupportedDeadline:
    """By the estimates of `travel_times: learned`, at the run's tick."""

    moves: int  # the tries that the estimates rest on
    blockages_last: bool
    tick: float
    shortest_seconds: float | None  # None if no deadline was found
    shortest_formula: str | None


def supported_deadline(stored: StoredRun, first: int) -> SupportedDeadline | None:
    """From the planner's own log, or else from the episodes since `first`.

    It is None for a run with neither kinematics nor learned times.
    """
    scenario = stored.setup().scenario
    prior, motion = scenario.problem.prior, scenario.problem.motion
    if motion is None:
        return None
    times = TravelTimes(motion, prior.epsilon)
    if log := part_of(stored.learned() or {}, "travel"):
        times.restore(log)
    else:
        _replay(prior, motion, times, stored.outcomes(first))
    return _deadline(scenario, motion, times)


def _replay(prior: Prior, motion: Motion, times: TravelTimes, outcomes: Iterable[Outcome]) -> None:
    travel = TravelMonitor(motion, times, Monitor(SiteBelief(prior), RobotHealth()))
    estimated = times.in_force
    for outcome in outcomes:
        if times.in_force != estimated:
            estimated = times.in_force
            travel.bounds = times.estimator(estimated)()
        travel.lose_track()
        states = [prior.index[state] for state in outcome.states]
        for step, took in enumerate(np.diff(outcome.times).tolist()):
            move = states[step], prior.actions.index(outcome.actions[step])
            arrived = states[step + 1]
            if not travel.watches(move):
                travel.stand(took)
            elif prior.slot(*move, arrived, None) is None:
                travel.lose_track()
            else:
                travel.drive(move, arrived, took, outcome.episode)
        times.settle()


def _deadline(scenario: Scenario, motion: Motion, times: TravelTimes) -> SupportedDeadline:
    problem, evidence = scenario.problem, times.upcoming or times.in_force
    bounds = times.estimator(evidence)()
    states = RefinedStates(problem.prior, motion, bounds.blockages_last)
    try:
        learned = problem.under(refine(problem.prior, motion, states, bounds))
        task = shortest_task(Feasibility(learned, scenario.settings.certified))
    except LimitError:  # as when moves outlast their time-outs by far
        task = None
    return SupportedDeadline(
        moves=evidence.end - evidence.start,
        blockages_last=bounds.blockages_last,
        tick=problem.prior.timing.tick,
        shortest_seconds=None if task is None else task.seconds,
        shortest_formula=None if task is None else str(task),
    )
