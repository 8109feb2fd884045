"""`safe-switch report`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from contextlib import closing
from pathlib import Path

from safe_switch.cli import options
from safe_switch.errors import InputError
from safe_switch.runs.store import StoredRun


def add_arguments(parser: ArgumentParser) -> None:
    options.add_stored_run(parser)
    parser.add_argument("--out", metavar="FILE", type=Path, help="(default: DIR/report.html)")


def run(arguments: Namespace) -> None:
    from safe_switch.reports import html_page
    from safe_switch.reports.report import report

    with closing(StoredRun(arguments.folder)) as stored:
        path = arguments.out or stored.path.with_name("report.html")
        if path.exists() and path.samefile(stored.path):
            raise InputError(f"{path} is the run itself; give the page another name")
        print(html_page.write(path, report(stored)))
