"""A run in format 1 becomes one in the newest format when it is resumed, whole or not at all."""

import json
import os
import shutil
import sqlite3
from contextlib import closing
from itertools import count
from pathlib import Path

import pytest
from support.command import call

from safe_switch import load_scenario
from safe_switch.executive.session import Session
from safe_switch.store.run_file import Setup, StoredRun

OLD = Path(__file__).parents[1] / "runs" / "format_1"


def contents(folder):
    with closing(sqlite3.connect(folder / "run.sqlite")) as database:
        return database.execute("PRAGMA user_version").fetchone()[0], list(database.iterdump())


def test_reading_leaves_format_1_as_it_is(tmp_path):
    folder = shutil.copytree(OLD / "certified", tmp_path / "run")
    assert len(call("export", folder, "--json").lines) == 12
    assert len(call("replay", folder, "--episodes", 2, "--json").lines) == 2
    assert (folder / "run.sqlite").read_bytes() == (OLD / "certified/run.sqlite").read_bytes()


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_crash_before_any_statement_leaves_format_1(tmp_path):
    """With a new task as well, so that the old setup must be kept beside the new."""
    folder = shutil.copytree(OLD / "switching", tmp_path / "run")
    before = contents(folder)
    setup = Setup(load_scenario(OLD / "switching.yaml", ["task.pr_des=0.65"]), 0, True)

    def migrate_and_die_at(statement):
        connect, statements = sqlite3.connect, count()

        def fragile(*arguments, **keywords):
            database = connect(*arguments, **keywords)
            database.execute("PRAGMA cache_size = 1")  # so that half-done work reaches the file
            database.set_trace_callback(
                lambda _: database.in_transaction and next(statements) == statement and os._exit(9)
            )
            return database

        sqlite3.connect = fragile
        try:
            Session(setup, folder).close()
            os._exit(0)
        finally:
            os._exit(1)

    for statement in count():
        child = os.fork() or migrate_and_die_at(statement)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        if status == 0:
            break
        assert status == 9 and len(call("export", folder, "--json").lines) == 12
        assert contents(folder) == before
    assert statement > 6 and before[0] == 1 and contents(folder)[0] == 3

    lines = [json.loads(line) for line in (folder / "episodes.jsonl").read_text().splitlines()]
    assert call("export", folder, "--json").lines[0].items() >= lines[0].items()
    with closing(StoredRun(folder)) as run:
        terms = [(first, each.scenario.problem.pr_des) for first, each in run.setups()]
    assert terms == [(0, load_scenario(OLD / "switching.yaml").problem.pr_des), (12, 0.65)]
