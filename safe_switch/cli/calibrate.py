"""`safe-switch calibrate`."""

from __future__ import annotations

import json
import sys
import textwrap
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import asdict
from pathlib import Path

from safe_switch.cli import options
from safe_switch.mdp.prior import Prior
from safe_switch.mdp.states import show_state
from safe_switch.methods.outcome import LEARNED_TIMES
from safe_switch.reports import words
from safe_switch.reports.calibrated_world import require_same_world, world_yaml, write_world
from safe_switch.reports.calibration import LEAST_STEPS, Calibration, calibrate
from safe_switch.reports.periods import first_comparable
from safe_switch.reports.supported_deadline import SupportedDeadline, supported_deadline
from safe_switch.scenario.scenario import Scenario
from safe_switch.store.run_file import Setup, StoredRun

_ROWS = 10  # of each table; `--json` has them all


def calibrate_arguments(parser: ArgumentParser) -> None:
    options.add_stored_run(parser)
    parser.add_argument(
        "--confidence",
        metavar="P",
        type=float,
        default=0.99,
        help="that the bounds and times of all moves hold together (default: 0.99)",
    )
    parser.add_argument(
        "--least-steps",
        metavar="N",
        type=options.count,
        default=LEAST_STEPS,
        help=f"a move that was tried less often keeps what was assumed (default: {LEAST_STEPS})",
    )
    parser.add_argument(
        "--write",
        metavar="SCENARIO",
        type=Path,
        help="put the bounds into this scenario file as zones, times and jobs' epsilons",
    )
    form = parser.add_mutually_exclusive_group()
    form.add_argument("--zones", action="store_true", help="print only those keys, as YAML")
    form.add_argument("--json", action="store_true", help="print every figure, as JSON")


def calibrate_command(arguments: Namespace) -> None:
    with closing(StoredRun(arguments.folder)) as stored:
        setup, first = stored.setup(), first_comparable(stored)
        scenario, prior = setup.scenario, setup.scenario.problem.prior
        settings = arguments.confidence, arguments.least_steps, scenario.allowance or 0.0
        if first:
            print(
                f"The first {words.counted(first, 'episode')} had another robot, world, speed or "
                "time-outs, and so are left out.",
                file=sys.stderr,
            )
        learned = scenario.settings.travel_times == "learned"
        planned = scenario.problem.refined.prior
        result = calibrate(planned, stored.outcomes(first), *settings, learned=learned)
        deadline = None if arguments.zones else supported_deadline(stored, first)
    premises = list(_premises(setup))
    if arguments.json:
        travel_times = None if deadline is None else asdict(deadline)
        print(json.dumps({**asdict(result), "travel_times": travel_times, "premises": premises}))
    elif arguments.zones:
        advice = "Add these items to any zones and times that you have."
        for sentence in (advice, *_jobs(result, scenario), *premises):
            print(textwrap.fill(sentence, 100, initial_indent="# ", subsequent_indent="# "))
        print(world_yaml(result, prior), end="")
    else:
        parts = (
            _deadline(deadline, scenario),
            () if learned else _overall(result, prior),
            () if learned else _moves(result, prior, arguments.least_steps),
            _jobs(result, scenario),
            _times(result),
            premises,
        )
        print("\n\n".join(filter(None, map("\n".join, parts))))
    if arguments.write:
        path = arguments.write.expanduser()
        require_same_world(scenario, path)
        backup = write_world(result, prior, path)
        news = f"Wrote {arguments.write}, and kept what it was as {backup}."
        news = news if backup else f"There is nothing to change in {arguments.write}."
        print(f"{news} Next: safe-switch check {arguments.write}", file=sys.stderr)


def _premises(setup: Setup) -> Iterator[str]:
    if setup.scenario.settings.travel_times == "learned":
        yield (
            f"These figures assume that {LEARNED_TIMES}. The planner learns the bounds of moves by "
            "itself, so none is proposed or written."
        )
    else:
        yield (
            "These figures assume that each move's slip rate and times do not change, and do not "
            "depend on what came before, such as a load, the hour or a blockage that lasts. They "
            "also assume that the robot knew where it was."
        )
        if setup.scenario.problem.motion is not None:
            yield (
                "With kinematics a late move counts as a slip, and gets no time of its own. If "
                "many are late, lower world.speed, or set learning.travel_times: learned."
            )
    if setup.simulated:
        yield "The run was simulated, so they say nothing of a real robot."
    if not setup.scenario.problem.prior.timing.in_seconds:
        yield "The run counted steps, so they do not cover being late in a task with units."


def _deadline(deadline: SupportedDeadline | None, scenario: Scenario) -> Iterator[str]:
    if deadline is None or scenario.orders is not None:  # whose planner has no task of its own
        return
    evidence = f"the travel times of {words.counted(deadline.moves, 'move')}"
    if scenario.settings.travel_times != "learned":
        evidence = f"learning.travel_times: learned, and {evidence} like these"
    if deadline.shortest_seconds is None:
        yield f"With {evidence}, no deadline was found for pr_des {scenario.problem.pr_des:g}."
    else:
        yield (
            f"With {evidence}, the shortest deadline that can be promised is "
            f"{words.duration(deadline.shortest_seconds)}, as in {deadline.shortest_formula} with "
            f"world.tick: {deadline.tick:g}s."
        )
    if deadline.blockages_last:
        yield "Blockages last here, and that allows for waiting or going round."
    yield from deadline.restraints


def _overall(result: Calibration, prior: Prior) -> Iterator[str]:
    slips = "slips or late arrivals" if prior.timing.in_seconds else "slips"
    yield (
        f"{result.slips} {slips} in {result.steps} steps that could slip "
        f"({result.slips / result.steps:.2%}); the run assumed epsilon {prior.epsilon:g}."
    )
    yield (
        f"Safe epsilon: {result.epsilon:g}. As task.epsilon it is below what was assumed only if "
        "every move has shown that. Otherwise it is as untested as what was assumed."
    )
    if result.trouble:
        yield "It is that high because the robot slips more here:"
        yield from (f"  {group}" for group in result.trouble[:_ROWS])
    if result.outside_prior:
        yield (
            f"{result.outside_prior} steps ended where or when the prior rules out, which no "
            "epsilon covers: check the localisation, the size of cells, world.speed and time-outs."
        )


def _moves(result: Calibration, prior: Prior, least_steps: int) -> Iterator[str]:
    measured = [move for move in result.moves if move.measured]
    if measured:
        covered = "all bounds and times" if prior.timing.in_seconds else "all"
        yield f"Each move, with confidence {result.confidence:g} for {covered} together:"
        rows = [
            (
                f"{show_state(move.origin)} to {show_state(move.target)}",
                move.action,
                move.steps,
                f"{move.slips} ({move.slips / move.steps:.1%})",
                "may close" if move.epsilon == 1 else f"{move.epsilon:.3f}",
                "may close" if move.assumed == 1 else f"{move.assumed:g}",
            )
            for move in measured
        ]
        yield from _table(("move", "action", "steps", "slips", "epsilon", "assumed"), rows)
    if result.doors:
        doors = ", ".join(map(show_state, result.doors))
        yield f"Too many slips came in a row for chance at {doors}, which may close."
    yield (
        f"{words.counted(len(measured), 'move')} showed in {least_steps} steps or more that they "
        "keep to what was assumed, or were surely worse. Every other move keeps what was assumed."
    )
    kept = [move for move in result.moves if move.steps >= least_steps and not move.measured]
    if kept:
        yield (
            f"That includes {words.counted(len(kept), 'move')} with that many steps, which show "
            "neither yet, or have intervals, several likely successors, or a passage found blocked."
        )


def _jobs(result: Calibration, scenario: Scenario) -> Iterator[str]:
    """A job has one epsilon for all of its places."""
    for job in scenario.jobs:
        if (epsilon := result.epsilon_of(job)) is not None:
            yield (
                f"The job {job.name} can have epsilon {epsilon:g}, which covers all "
                f"of its places if 'takes' stays as it is; the run assumed {job.epsilon:g}."
            )


def _times(result: Calibration) -> Iterator[str]:
    if result.times:
        yield (
            "The seconds of each move, with those that most outgrow what was assumed first. "
            "A shorter time holds only together with its move's bound:"
        )
        rows = [
            (
                f"{show_state(time.origin)} to {show_state(time.target)}",
                time.arrivals,
                *(f"{seconds:.1f}" for seconds in (time.median, time.within, time.assumed)),
            )
            for time in sorted(result.times, key=lambda time: time.assumed / time.within)
        ]
        yield from _table(("move", "arrivals", "median", "allow", "assumed"), rows)


def _table(header: tuple[str, ...], rows: Sequence[tuple[object, ...]]) -> Iterator[str]:
    cells = [[str(cell) for cell in row] for row in (header, *rows[:_ROWS])]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for name, *figures in cells:
        yield "  ".join(["", name.ljust(widths[0]), *map(str.rjust, figures, widths[1:])])
    if len(rows) > _ROWS:
        yield f"  and {len(rows) - _ROWS} more, which --json lists"
