"""`safe-switch calibrate`."""

from __future__ import annotations

import json
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import asdict
from pathlib import Path

from safe_switch.cli import options
from safe_switch.model.prior import Prior
from safe_switch.model.states import show_state
from safe_switch.reports import words
from safe_switch.reports.calibrated_world import world_yaml, write_world
from safe_switch.reports.calibration import LEAST_STEPS, Calibration, calibrate
from safe_switch.runs.store import Setup, StoredRun

_ROWS = 10  # of each table; `--json` has them all


def add_arguments(parser: ArgumentParser) -> None:
    options.add_stored_run(parser)
    parser.add_argument(
        "--confidence",
        metavar="P",
        type=float,
        default=0.99,
        help="that the bounds of all places hold together (default: 0.99)",
    )
    parser.add_argument(
        "--least-steps",
        metavar="N",
        type=options.count,
        default=LEAST_STEPS,
        help=f"a place that was tried less often keeps what was assumed (default: {LEAST_STEPS})",
    )
    parser.add_argument(
        "--write",
        metavar="SCENARIO",
        type=Path,
        help="put the bounds into this scenario file as world.zones, and any times as world.times",
    )
    form = parser.add_mutually_exclusive_group()
    form.add_argument("--zones", action="store_true", help="print only those keys, as YAML")
    form.add_argument("--json", action="store_true", help="print every figure, as JSON")


def run(arguments: Namespace) -> None:
    with closing(StoredRun(arguments.folder)) as stored:
        setup, first = stored.setup(), 0
        for episode, earlier in reversed(stored.setups()):
            if _kind(earlier) != _kind(setup):
                break
            first = episode
        prior, outcomes = setup.scenario.problem.prior, stored.outcomes(first)
        result = calibrate(prior, outcomes, arguments.confidence, arguments.least_steps)
    if arguments.json:
        print(json.dumps(asdict(result)))
    elif arguments.zones:
        print(world_yaml(result, prior), end="")
    else:
        parts = _overall(result, prior), _places(result, arguments.least_steps), _times(result)
        print("\n\n".join(filter(None, map("\n".join, parts))))
    if arguments.write:
        backup = write_world(result, prior, arguments.write.expanduser())
        print(
            f"Wrote {arguments.write}, and kept what it was as {backup}. "
            f"Next: safe-switch check {arguments.write}",
            file=sys.stderr,
        )


def _kind(setup: Setup) -> tuple[object, ...]:
    """A simulation says nothing of a robot, nor do steps that were not timed of lateness."""
    prior = setup.scenario.problem.prior
    return setup.simulated, prior.timing is None, prior.states, prior.actions


def _overall(result: Calibration, prior: Prior) -> Iterator[str]:
    slips = "slips" if prior.timing is None else "slips or late arrivals"
    yield (
        f"{result.slips} {slips} in {result.steps} steps that could slip "
        f"({result.slips / result.steps:.2%}); the run assumed epsilon {prior.epsilon:g}."
    )
    yield (
        f"Safe epsilon: {result.epsilon:g}, with confidence {result.confidence:g}, but only if no "
        "place is worse than the rest. The bounds for each place need no such assumption."
    )
    if result.trouble:
        yield "It is that high because the robot slips more here:"
        yield from (f"  {group}" for group in result.trouble[:_ROWS])
    if result.outside_prior:
        yield (
            f"{result.outside_prior} steps ended where the prior rules out, which no epsilon "
            "covers: check the localisation, or use larger cells."
        )


def _places(result: Calibration, least_steps: int) -> Iterator[str]:
    measured = [place for place in result.places if place.measured]
    if measured:
        yield f"The moves into each place, with confidence {result.confidence:g} for all together:"
        rows = [
            (
                show_state(place.place),
                place.steps,
                f"{place.slips} ({place.slips / place.steps:.1%})",
                "may close" if place.epsilon == 1 else f"{place.epsilon:.3f}",
                "may close" if place.assumed == 1 else f"{place.assumed:g}",
            )
            for place in measured
        ]
        yield from _table(("place", "steps", "slips", "epsilon", "assumed"), rows)
    yield (
        f"{words.counted(len(measured), 'place')} had {least_steps} steps or more, or were surely "
        "worse than assumed. Every other place keeps what was assumed, untested."
    )
    if loose := [
        each for each in measured if each.slips / each.steps < each.assumed < each.epsilon
    ]:
        yield (
            f"{len(loose)} of those slipped less than was assumed, but had too few steps to prove "
            "it. More episodes will tighten their bounds."
        )


def _times(result: Calibration) -> Iterator[str]:
    if result.times:
        yield "The seconds of each move, with those that most outgrow what was assumed first:"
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
