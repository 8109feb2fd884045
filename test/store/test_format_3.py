"""The files in format_3/ are what the third release stored. Never make them anew."""

import json
import shutil
from contextlib import closing
from pathlib import Path

import numpy as np
from support.command import call

from safe_switch.executive.orders.feed import OrderFeed
from safe_switch.executive.orders.simulation import SimulatedOrders
from safe_switch.executive.session import Session
from safe_switch.store.run_file import StoredRun

FIXTURES = Path(__file__).parents[1] / "runs" / "format_3"


def open_copy(name, tmp_path):
    """The session, and the lines that were exported when the run was made."""
    folder = shutil.copytree(FIXTURES / name, tmp_path / name)
    lines = [json.loads(line) for line in (folder / "export.jsonl").read_text().splitlines()]
    exported = call("export", folder, "--json").lines
    assert all(old.items() <= new.items() for old, new in zip(lines, exported, strict=True))
    with closing(StoredRun(folder)) as stored:
        return Session(stored.setup(), folder), lines


def test_learned_travel_times_open_whole_and_resume(tmp_path):
    with closing(StoredRun(FIXTURES / "learned_times")) as stored:
        learned = stored.learned()
    assert any(key.startswith("travel.") for key in learned)
    session, lines = open_copy("learned_times", tmp_path)
    with closing(session):
        now = session.planner.snapshot()
        for key, array in learned.items():
            np.testing.assert_array_equal(now[key], array, key)
        (outcome,) = session.simulate(len(lines) + 1)
    assert outcome.episode == len(lines) and outcome.basis == "confidence"


def test_orders_open_whole_and_the_open_ones_are_delivered(tmp_path):
    session, lines = open_copy("orders", tmp_path)
    before = {line["id"]: line["state"] for line in lines}
    assert set(before.values()) == {"done", "refused", "cancelled", "under_way", "accepted"}
    with closing(session):
        dispatcher = session.dispatcher
        assert {each.id: each.state for each in dispatcher.statuses()} == before
        assert dispatcher.job_in_doubt.order == "aboard" and dispatcher.status("aboard").aboard
        simulation = SimulatedOrders(session, OrderFeed(session, ()))
        while dispatcher.status("waiting").open or dispatcher.status("aboard").open:
            simulation.step()
        assert dispatcher.status("aboard").on_time and dispatcher.status("waiting").on_time
        assert session.planner.beliefs.record.kept == 3
