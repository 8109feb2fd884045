"""`compare` and `reproduce`."""

import csv
import re
import shutil

import numpy as np
import pytest
from scipy import stats
from support.command import call
from support.small_scenarios import flags, short

from safe_switch import simulate
from safe_switch.studies import jobs
from safe_switch.studies.paper import Size, reproduce

ROOM = ["world={grid: ['...', '...']}", "regions={P: [[1, 2]]}", "task.formula=[H^1 P]^[0,6]"]
ROOM += ["simulation={slip: 0.1, rewards: [{value: 1, cells: [[0, 0]]}]}"]
STUDY = ["compare", *flags(*ROOM), "--methods", "switching,certified", "--seeds", 3, "--json"]
STUDY += ["--episodes", 8, "--sweep", "task.pr_des=0.6,0.8", "--sweep", "start=[0, 2],[1, 1]"]


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    return tmp_path_factory.mktemp("study")


@pytest.fixture(scope="module")
def serial(stored):
    return call(*STUDY, "--jobs", 1, "--out", stored).lines


def test_the_figures_are_those_of_single_runs(serial):
    assert len(serial) == 8
    last = serial[-1]
    assert (last["setting"], last["method"]) == ("task.pr_des=0.8, start=[1, 1]", "certified")
    scenario = short(*ROOM, "task.pr_des=0.8", "start=[1, 1]", "learning.method=certified")
    means = [np.mean([o.reward for o in simulate(scenario, 8, seed)]) for seed in range(3)]
    low, high = stats.t.interval(0.95, 2, np.mean(means), stats.sem(means))
    assert last["reward_all"] == pytest.approx(np.mean(means))
    assert last["reward_all_margin"] == pytest.approx((high - low) / 2)
    assert serial[0]["optimum"] == serial[1]["optimum"] > last["optimum"]


def test_processes_give_the_same(serial):
    assert call(*STUDY, "--jobs", 2).lines == serial


def test_a_dask_cluster_gives_the_same(serial):
    distributed = pytest.importorskip("distributed", reason="Dask is not installed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=2, **options) as cluster:
        assert call(*STUDY, "--dask", cluster.scheduler_address).lines == serial
        assert (
            sum(
                prefix.state_counts["memory"] for prefix in cluster.scheduler.task_prefixes.values()
            )
            >= 24
        )


def test_an_interrupted_study_does_only_what_is_missing(serial, stored, tmp_path):
    shutil.copytree(stored, tmp_path, dirs_exist_ok=True)
    lost, cut, *kept = sorted((tmp_path / "runs").iterdir())
    lost.unlink()
    cut.write_text(cut.read_text()[:-3])
    stamps = [path.stat().st_mtime_ns for path in kept]
    assert call(*STUDY, "--jobs", 1, "--out", tmp_path).lines == serial
    assert [path.stat().st_mtime_ns for path in kept] == stamps and lost.exists()
    slippery = "--set", "simulation.slip=0.2", "--methods", "switching"
    changed = call(*STUDY, "--jobs", 1, "--out", tmp_path, *slippery).lines
    assert changed[0]["optimum"] < serial[0]["optimum"]


def test_a_setting_that_cannot_be_promised_is_refused_before_any_work():
    ran = call("compare", *flags(), "--sweep", "task.pr_des=0.5,0.99999")
    assert ran.status == 3 and "task.pr_des=0.99999" in ran.err and "runs done" not in ran.err


def test_reproduce_writes_every_figure_with_its_data(tmp_path):
    claims = reproduce(tmp_path, Size(40, 2, 20), False, jobs.JobRunner(workers=1))
    verdicts = {claim.paper: (claim.ours, claim.held) for claim in claims}
    assert verdicts["Table 1: the closed form in (P, q0) is 0.814."] == ("0.8145", True)
    assert verdicts["Table 1: the recursive bound in (Base, q0) is 0.798."] == ("0.9389", False)
    page = (tmp_path / "index.html").read_text(encoding="utf-8")
    assert re.findall(r'(?:src|href)="(.{10})', page) == ["data:image"] * 3
    assert page.count("did not hold") == sum(not claim.held for claim in claims)

    def table(name):
        with (tmp_path / f"{name}.csv").open(encoding="utf-8") as stream:
            return list(csv.DictReader(stream))

    assert all((tmp_path / f"case{number}.png").exists() for number in (1, 2, 3))
    assert len(table("case2")) == len(table("case3")) == 2 * 2 * 20 and table("case1")
    assert [int(row["time_bound"]) for row in table("table2")] == [62] * 5 + [32, 47, 62, 77, 92]
