"""`safe-switch export`."""

from __future__ import annotations

import json
import sys
from argparse import ArgumentParser, Namespace
from contextlib import closing

from safe_switch.cli import options
from safe_switch.reports.export import episode_rows, step_rows, write_csv
from safe_switch.reports.periods import periods
from safe_switch.runs.store import StoredRun


def add_arguments(parser: ArgumentParser) -> None:
    options.add_stored_run(parser)
    form = parser.add_mutually_exclusive_group()
    form.add_argument("--json", action="store_true", help="JSON Lines, as `run --json` prints")
    form.add_argument("--steps", action="store_true", help="a CSV row per step, not per episode")


def run(arguments: Namespace) -> None:
    with closing(StoredRun(arguments.folder)) as stored:
        if arguments.json:
            for outcome in stored.outcomes():
                print(json.dumps(outcome.to_json()))
        else:
            rows = step_rows if arguments.steps else episode_rows
            write_csv(sys.stdout, rows(periods(stored)))
