"""`safe-switch calibrate`."""

from __future__ import annotations

import json
from argparse import ArgumentParser, Namespace
from contextlib import closing
from dataclasses import asdict

from safe_switch.cli import options
from safe_switch.reports.calibration import calibrate
from safe_switch.runs.store import StoredRun


def add_arguments(parser: ArgumentParser) -> None:
    options.add_stored_run(parser)
    parser.add_argument(
        "--confidence", metavar="P", type=float, default=0.99, help="(default: 0.99)"
    )
    options.add_json(parser)


def run(arguments: Namespace) -> None:
    with closing(StoredRun(arguments.folder)) as stored:
        prior = stored.setup().scenario.problem.prior
        result = calibrate(prior, stored.outcomes(), arguments.confidence)
    if arguments.json:
        print(json.dumps(asdict(result)))
        return
    print(
        f"{result.slips} slips in {result.steps} steps that could slip "
        f"({result.slips / result.steps:.2%}); the run assumed epsilon {prior.epsilon:g}.\n"
        f"Safe epsilon: {result.epsilon:g}, with confidence {result.confidence:g}, if places that "
        "were seldom or never driven are no worse than the rest."
    )
    if result.trouble:
        print("It is that high because the robot slips more here:", *result.trouble, sep="\n  ")
    if result.outside_prior:
        print(
            f"{result.outside_prior} steps ended where the prior rules out, which no epsilon "
            "covers: check the localisation, or use larger cells."
        )
