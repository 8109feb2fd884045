"""The shortest deadline that the travel times of a stored run support."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from safe_switch.belief.monitor import Monitor
from safe_switch.belief.record import PromiseRecord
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
from safe_switch.reports import words
from safe_switch.scenario.scenario import Scenario
from safe_switch.store.run_file import StoredRun
from safe_switch.synthesis.deadlines import shortest_task
from safe_switch.synthesis.feasibility import Feasibility


@dataclass(frozen=True)
class SupportedDeadline:
    """By the estimates of `travel_times: learned`, at the run's tick, and with the doubts and the
    debt that the run ended with.
    """

    moves: int  # the tries that the estimates rest on
    blockages_last: bool
    tick: float
    shortest_seconds: float | None  # None if no deadline was found
    shortest_formula: str | None
    restraints: tuple[str, ...]  # sentences on the doubts and the debt, where they count


def supported_deadline(stored: StoredRun, first: int) -> SupportedDeadline | None:
    """From the planner's own log, or else from the episodes since `first`.

    It is None for a run with neither kinematics nor learned times.
    """
    scenario = stored.setup().scenario
    prior, motion = scenario.problem.prior, scenario.problem.motion
    if motion is None:
        return None
    times = TravelTimes(motion, prior.epsilon)
    monitor, record = Monitor(SiteBelief(prior), RobotHealth()), PromiseRecord(enforced=True)
    learned = stored.learned() or {}
    if log := part_of(learned, "travel"):
        times.restore(log)
        monitor.restore(part_of(learned, "monitor"))
        record.restore(part_of(learned, "record"))
    else:
        _replay(monitor, motion, times, stored.outcomes(first))
    return _deadline(scenario, motion, times, monitor.prior, record)


def _replay(
    monitor: Monitor, motion: Motion, times: TravelTimes, outcomes: Iterable[Outcome]
) -> None:
    prior, travel = monitor.given, TravelMonitor(motion, times, monitor)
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
        monitor.settle(outcome.episode)
        times.settle()


def _deadline(
    scenario: Scenario, motion: Motion, times: TravelTimes, in_force: Prior, record: PromiseRecord
) -> SupportedDeadline:
    problem, evidence = scenario.problem, times.upcoming or times.in_force
    bounds = times.estimator(evidence)()
    states = RefinedStates(problem.prior, motion, bounds.blockages_last)
    try:
        learned = problem.under(refine(in_force, motion, states, bounds, record.stretch))
        task = shortest_task(Feasibility(learned, scenario.settings.certified))
    except LimitError:  # as when moves outlast their time-outs by far
        task = None
    if not record.may_promise:
        task = None
    restraints = []
    if in_force is not problem.prior:
        restraints.append("That allows for what was distrusted or closed as the run ended.")
    if record.stretch > 1:
        restraints.append(f"The run's debt is {words.debt(record)}.")
    return SupportedDeadline(
        moves=evidence.end - evidence.start,
        blockages_last=bounds.blockages_last,
        tick=problem.prior.timing.tick,
        shortest_seconds=None if task is None else task.seconds,
        shortest_formula=None if task is None else str(task),
        restraints=tuple(restraints),
    )
