"""The files in format_2/ are what the second release stored. Never make them anew."""

import json
import shutil
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from support.command import call
from support.small_scenarios import short

from safe_switch.executive.battery import Battery, BatterySettings
from safe_switch.executive.charging import ChargingPolicy
from safe_switch.executive.session import Session, Task
from safe_switch.store.run_file import Setup, StoredRun

FIXTURES = Path(__file__).parents[1] / "runs" / "format_2"
SIMULATED = sorted(path.name for path in FIXTURES.iterdir() if path.name != "robot")


def copy_and_compare(name, tmp_path):
    folder = shutil.copytree(FIXTURES / name, tmp_path / name)
    lines = [json.loads(line) for line in (folder / "episodes.jsonl").read_text().splitlines()]
    exported = call("export", folder, "--json").lines
    assert all(old.items() <= new.items() for old, new in zip(lines, exported, strict=True))
    return folder, lines


@pytest.mark.parametrize("name", SIMULATED)
def test_a_simulation_opens_whole_and_resumes(name, tmp_path):
    if name == "dqn":
        pytest.importorskip("torch", reason="PyTorch is not installed")
    folder, lines = copy_and_compare(name, tmp_path)
    with closing(StoredRun(folder)) as stored:
        setup, learned = stored.setup(), stored.learned()
        assert stored.episode_dates() == {} and list(stored.orders()) == []
    with closing(Session(setup, folder)) as session:
        now = session.planner.snapshot()
        for key, array in learned.items():
            np.testing.assert_array_equal(now[key], array, key)
        (outcome,) = session.simulate(len(lines) + 1)
    assert outcome.episode == len(lines) and not outcome.interrupted
    with closing(StoredRun(folder)) as stored:
        assert list(stored.episode_dates()) == [len(lines)] and list(stored.orders()) == []


def test_a_robots_run_goes_on_with_all_that_it_was_told(tmp_path):
    folder, _ = copy_and_compare("robot", tmp_path)
    with closing(Session(Setup(short("learning.method=certified"), 0, False), folder)) as session:
        assert session.written_off.episode == 3 and session.written_off.interrupted
        assert Task.of(session.setup) == ("[H^1 Base]^[0,20] * [P]^[0,15]", 0.8)
        doubts = session.planner.monitor.doubts()
        assert [doubt["cause"] for doubt in doubts] == ["robot", "operator"]
        battery = Battery(BatterySettings())
        ChargingPolicy(session, dock=[(0, 7)], battery=battery)
        assert battery.need(horizon=100, way_home=0) == pytest.approx(0.4 + 0.15)
    with closing(StoredRun(folder)) as stored:
        assert [first for first, _ in stored.setups()] == [0, 2]
