"""`safe-switch export` and `report`, which read a stored run."""

from __future__ import annotations

import json
import sys
from argparse import ArgumentParser, Namespace
from contextlib import closing
from pathlib import Path

from tqdm import tqdm

from safe_switch.cli import options
from safe_switch.errors import InputError
from safe_switch.executive.orders.status import OrderStatus
from safe_switch.reports.export import episode_rows, step_rows, write_csv
from safe_switch.reports.order_summary import order_rows
from safe_switch.reports.periods import periods
from safe_switch.sim.optimum import Optimum
from safe_switch.store.run_file import StoredRun


def export_arguments(parser: ArgumentParser) -> None:
    options.add_stored_run(parser)
    form = parser.add_mutually_exclusive_group()
    form.add_argument("--json", action="store_true", help="JSON Lines, as `run --json` prints")
    form.add_argument("--steps", action="store_true", help="a CSV row per step, not per episode")
    parser.add_argument(
        "--episodes", action="store_true", help="of a run with orders, the episodes between them"
    )


def export_command(arguments: Namespace) -> None:
    with closing(StoredRun(arguments.folder)) as stored:
        if stored.setup().scenario.orders and not (arguments.episodes or arguments.steps):
            _export_orders(stored, arguments.json)
        elif arguments.json:
            for outcome in stored.outcomes():
                print(json.dumps(outcome.to_json()))
        else:
            rows = step_rows if arguments.steps else episode_rows
            write_csv(sys.stdout, rows(periods(stored)))


def _export_orders(stored: StoredRun, as_json: bool) -> None:
    if as_json:
        for line in stored.orders():
            print(json.dumps(line))
    else:
        write_csv(sys.stdout, order_rows(map(OrderStatus.from_json, stored.orders())))


def report_arguments(parser: ArgumentParser) -> None:
    options.add_stored_run(parser)
    parser.add_argument("--out", metavar="FILE", type=Path, help="(default: DIR/report.html)")
    parser.add_argument(
        "--no-optimum",
        action="store_true",
        help="leave out a simulation's optimum, which can take a minute on a building",
    )


def report_command(arguments: Namespace) -> None:
    from safe_switch.reports import html_page
    from safe_switch.reports.report import report

    with closing(StoredRun(arguments.folder)) as stored:
        path = arguments.out or stored.path.with_name("report.html")
        if path.exists() and path.samefile(stored.path):
            raise InputError(f"{path} is the run itself; give the page another name")
        with tqdm(bar_format="{desc} [{elapsed}]", leave=False, disable=None) as status:

            def show(estimate: Optimum) -> None:
                status.set_description_str(f"optimum {estimate.reward:.4g} ± {estimate.error:.2g}")

            page = report(stored, not arguments.no_optimum, show)
        print(html_page.write(path, page))
