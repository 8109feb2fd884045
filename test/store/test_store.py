"""Stored runs, through the command line."""

import contextlib
import csv
import io
import json
import os
import random
import resource
import shutil
import signal
import sqlite3
import subprocess
from pathlib import Path

import numpy as np
import pytest
from support.command import COMMAND, call, spawn
from support.small_scenarios import VARIANTS, flags, short

from safe_switch import Simulator, optimal_reward
from safe_switch.executive.session import Session
from safe_switch.store.run_file import RunWriter, Setup, StoredRun

FIXTURES = Path(__file__).parents[1] / "runs" / "format_1"


def run(folder, episodes, *changes):
    return call("run", *flags(*changes), "--episodes", episodes, "--out", folder, "--json")


def stored(folder):
    return call("export", folder, "--json").lines


@pytest.fixture
def folder(tmp_path):
    assert len(run(tmp_path / "run", 30).lines) == 30
    return tmp_path / "run"


def refused(folder, ran, words):
    assert ran.status == 2 and not ran.out
    assert words in ran.err and str(folder) in ran.err and "Traceback" not in ran.err
    return True


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_resumed_run_equals_an_uninterrupted_one(variant, tmp_path):
    if variant == "dqn":
        pytest.importorskip("torch", reason="PyTorch is not installed")
    changes = *VARIANTS[variant], "simulation.reward_noise=0.5", "learning.episodes=60"
    whole = call("run", *flags(*changes), "--json").lines
    pieces = [run(tmp_path, total, *changes).lines for total in (1, 23, 23, 60)]
    assert [len(piece) for piece in pieces] == [1, 22, 0, 37]
    assert [line for piece in pieces for line in piece] == whole == stored(tmp_path)


def test_what_was_reported_survives_kill_9_and_can_be_read_meanwhile(tmp_path):
    words = ["run", *flags(), "--episodes", "1000000", "--out", str(tmp_path), "--json"]
    with subprocess.Popen([*COMMAND, *words], stdout=subprocess.PIPE) as process:
        try:
            reported = [json.loads(process.stdout.readline()) for _ in range(40)]
            assert stored(tmp_path)[:40] == reported
            assert call("report", tmp_path).status == 0
            assert refused(tmp_path, run(tmp_path, 50), "another process is writing")
        finally:
            process.send_signal(signal.SIGKILL)
    total = len(stored(tmp_path)) + 5
    run(tmp_path, total)
    assert stored(tmp_path) == call("run", *flags(), "--episodes", total, "--json").lines


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ("regions.D1=[[7, 0]]", "regions (D1)"),
        ("world.cell_size=0.4", "the map"),
        ("learning.method=certified", "learning.method"),
    ],
)
def test_a_changed_scenario_is_refused_by_name(folder, change, named):
    before = (folder / "run.sqlite").read_bytes()
    assert refused(folder, run(folder, 40, change), named)
    assert (folder / "run.sqlite").read_bytes() == before


@pytest.mark.parametrize("variant", ["switching", "pruning", "certified"])
def test_pr_des_and_the_number_of_episodes_may_change(variant, tmp_path):
    run(tmp_path, 20, *VARIANTS[variant])
    lines = run(tmp_path, 25, *VARIANTS[variant], "task.pr_des=0.9", "learning.episodes=25").lines
    assert [line["episode"] for line in lines] == list(range(20, 25))
    assert all(line["guarantee"] >= 0.9 for line in lines)


def test_evidence_from_a_simulation_is_not_used_for_another_robot(folder):
    session = Session(Setup(short(), 0, simulated=False), folder)
    with contextlib.closing(session):
        assert session.planner.snapshot()["method.trials"].sum() == 0
        assert session.planner.episodes == 30 and "another robot" in session.notes[0]


def test_a_real_robots_interrupted_episode_says_that_it_was_done_but_is_no_success_of_go(tmp_path):
    setup = Setup(short(), 0, simulated=False)
    with contextlib.closing(Session(setup, tmp_path)) as session:
        robot = Simulator(setup.scenario.truth, (0, 7))
        session.planner.observe(robot.observe())
        for _ in range(12):
            session.planner.observe(robot.step(session.act()))
        assert setup.scenario.problem.product.done(session.planner.episode.position)
    for _ in range(2):
        with contextlib.closing(Session(setup, tmp_path)) as session:
            learned = session.planner.snapshot()
        (line,) = stored(tmp_path)
        assert line["interrupted"] and line["satisfied"] and not line["guaranteed"]
        assert (learned["method.trials"].sum(), learned["method.successes"].sum()) == (1, 0)


def test_a_newer_format_and_a_foreign_database_are_left_alone(folder):
    for pragma, words in (("user_version = 4", "upgrade"), ("application_id = 7", "not a run")):
        with contextlib.closing(sqlite3.connect(folder / "run.sqlite")) as database:
            database.execute(f"PRAGMA {pragma}")
        before = (folder / "run.sqlite").read_bytes()
        assert refused(folder, run(folder, 40), words)
        assert refused(folder, call("export", folder), words)
        assert (folder / "run.sqlite").read_bytes() == before


def test_damage_is_refused_or_harmless_and_never_misread(folder):
    path, good, luck = folder / "run.sqlite", stored(folder), random.Random(0)
    whole, refusals = path.read_bytes(), 0
    following = call("run", *flags(), "--episodes", 31, "--json").lines[30:]
    damaged = [whole[: len(whole) // 2], b"not a database" * 100, whole[:-1000]]
    for _ in range(60):
        at = luck.randrange(len(whole))
        damaged.append(whole[:at] + luck.randbytes(8) + whole[at + 8 :])
    for data in damaged:
        path.write_bytes(data)
        exported = call("export", folder, "--json")
        assert exported.status == 2 or exported.lines == good
        ran = run(folder, 31)
        if ran.status:
            refusals += refused(folder, ran, "damaged")
            assert path.read_bytes() == data
        else:
            assert ran.lines == following
    assert refusals > 30


def test_a_full_disk_loses_nothing(folder):
    before, size = stored(folder), (folder / "run.sqlite").stat().st_size

    def fill_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (size + 20_000, size + 20_000))

    ran = spawn(
        "run", *flags(), "--episodes", 3000, "--out", folder, "--json", preexec_fn=fill_disk
    )
    assert ran.status == 2 and "disk is full" in ran.err and "Traceback" not in ran.err
    assert stored(folder) == before + [json.loads(line) for line in ran.out.splitlines()]
    assert run(folder, 100).lines[-1]["episode"] == 99


def test_a_read_only_folder_can_be_read_but_not_written(folder):
    before = (folder / "run.sqlite").read_bytes()
    # Root may write anywhere, unless it gives up that right.
    prefix = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    if prefix and (not shutil.which("setpriv") or subprocess.call([*prefix, "true"])):
        pytest.skip("root cannot drop its right to write here")
    (folder / "run.sqlite").chmod(0o444)
    folder.chmod(0o555)
    try:
        write, read = (
            subprocess.run([*prefix, *COMMAND, *words], capture_output=True, text=True)
            for words in (["run", *flags(), "--out", folder], ["export", folder])
        )
    finally:
        folder.chmod(0o755)
    assert write.returncode == 2 and "read-only" in write.stderr
    assert read.returncode == 0 and len(read.stdout.splitlines()) == 31
    assert (folder / "run.sqlite").read_bytes() == before


def test_no_array_can_be_pickled(tmp_path):
    with (
        contextlib.closing(RunWriter(tmp_path)) as writer,
        pytest.raises(Exception, match="pickle"),
    ):
        writer.begin(Setup(short(), 0, True), {"object": np.array([object()])})


@pytest.mark.parametrize("variant", ["switching", "pruning", "certified"])
def test_a_frozen_replay_keeps_the_guarantee_and_stores_nothing(variant, tmp_path):
    learning = run(tmp_path, 150, *VARIANTS[variant], "learning.episodes=150").lines
    before = (tmp_path / "run.sqlite").read_bytes()
    lines = call("replay", tmp_path, "--episodes", 200, "--json").lines
    assert all(line["guaranteed"] and line["guarantee"] >= 0.7 for line in lines)
    assert np.mean([line["satisfied"] for line in lines]) > 0.7 - 0.1  # three standard errors
    evidence = {(str(line["states"][0]), line.get("go_trials")) for line in lines}
    assert len(evidence) == len({start for start, _ in evidence})
    assert np.mean([o["reward"] for o in lines]) >= np.mean([o["reward"] for o in learning[:5]])
    assert (tmp_path / "run.sqlite").read_bytes() == before


def test_csv_holds_the_same_episodes(folder):
    lines = stored(folder)
    rows = list(csv.DictReader(io.StringIO(call("export", folder).out)))
    assert [float(row["reward"]) for row in rows] == [line["reward"] for line in lines]
    steps = list(csv.DictReader(io.StringIO(call("export", folder, "--steps").out)))
    assert [row["action"] for row in steps] == [a for line in lines for a in line["actions"]]


def test_the_report_of_a_simulation_gives_the_optimum(folder):
    best = optimal_reward(short().problem, short().truth)
    assert f"{best:.4g} ± " in Path(call("report", folder).out.strip()).read_text("utf-8")


def test_users_names_stay_text(tmp_path):
    place, region = "=cmd|<script>$x^$", "<b>$\\frac$&"
    world = {"graph": {place: {"+go": "b"}, "b": {"+go": place}}}
    task = {"formula": '["<img src=x>"]^[0,3]', "pr_des": 0.5, "epsilon": 0.1}
    regions = {region: ["b"], "<img src=x>": [place]}
    scenario = {"world": world, "start": place, "regions": regions, "task": task}
    (tmp_path / "s.yaml").write_text(json.dumps({**scenario, "simulation": {"slip": 0}}))
    ran = call("run", tmp_path / "s.yaml", "--episodes", 3, "--out", tmp_path / "<i>")
    assert ran.status == 0, ran.err
    first = next(csv.DictReader(io.StringIO(call("export", tmp_path / "<i>", "--steps").out)))
    assert (first["from"], first["action"]) == ("'" + place, "'+go")
    page = Path(call("report", tmp_path / "<i>").out.strip()).read_text(encoding="utf-8")
    assert "&lt;img src=x&gt;" in page and page.count("<img") == 2
    assert not any(tag in page for tag in ("<script", "<b>", "<i>"))


@pytest.mark.parametrize("variant", VARIANTS)
def test_format_1_opens_whole_and_resumes(variant, tmp_path):
    """The files in format_1/ are what the first release stored. Never make them anew."""
    if variant == "dqn":
        pytest.importorskip("torch", reason="PyTorch is not installed")
    folder = shutil.copytree(FIXTURES / variant, tmp_path / variant)
    lines = [json.loads(line) for line in (folder / "episodes.jsonl").read_text().splitlines()]
    assert all(old.items() <= new.items() for old, new in zip(lines, stored(folder), strict=True))
    with contextlib.closing(StoredRun(folder)) as before:
        learned = before.learned()
        with contextlib.closing(Session(before.setup(), folder)) as session:
            now = session.planner.snapshot()
    monitor = session.planner.monitor
    assert [monitor.robot.steps, monitor.robot.slips] == learned["slip_test.counts"][:2].tolist()
    for name, array in learned.items():
        assert name.startswith("slip_test.") or np.array_equal(array, now[name]), name
    assert call("report", folder).status == 0
    resumed = call("run", FIXTURES / f"{variant}.yaml", "--episodes", 14, "--out", folder, "--json")
    assert [line["episode"] for line in resumed.lines] == [12, 13]
    assert resumed.lines[0]["states"][0] == lines[-1]["states"][-1]
