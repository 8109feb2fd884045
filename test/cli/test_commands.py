"""What users type, and the exit status that they get."""

import json
import os
import pty
import subprocess

import pytest
from PIL import Image
from support.command import COMMAND, call, spawn
from support.small_scenarios import flags

TIGHT = "--set", "task.formula=[H^1 P]^[0,8] * [H^1 D1]^[0,8]"


def test_run_prints_only_json_with_the_promised_keys():
    lines = call("run", "--episodes", 3, "--json").lines
    assert [line["episode"] for line in lines] == [0, 1, 2]
    for line in lines:
        assert line["mode"] == "go" and line["guarantee"] >= 0.9 and len(line["states"]) == 63
        assert isinstance(line["satisfied"], bool) and line["reward"] == sum(line["rewards"])
    assert lines[0]["states"][0] == [0, 7]
    assert lines != call("run", "--episodes", 3, "--json", "--seed", 1).lines


def test_the_summary_agrees_with_the_lines(tmp_path):
    lines = call("run", *flags(), "--episodes", 200, "--json").lines
    text = call("run", *flags(), "--episodes", 200, "--plot", tmp_path / "a" / "b.png").out
    assert f"{sum(line['satisfied'] for line in lines) / 200:.1%} of all (95%" in text
    assert f"{sum(line['mode'] == 'go' for line in lines) / 200:.1%} GO" in text
    assert f"{sum(line['reward'] for line in lines) / 200:.4g} per episode" in text
    assert Image.open(tmp_path / "a" / "b.png").size == (1000, 560)


def test_a_terminal_gets_a_progress_bar():
    ours, theirs = pty.openpty()
    environment = {**os.environ, "TQDM_NCOLS": "80", "TQDM_NROWS": "24"}
    subprocess.run([*COMMAND, "run", "--episodes", "5"], stderr=theirs, env=environment, check=True)
    os.set_blocking(ours, False)
    assert b"0/5" in os.read(ours, 4096)
    os.close(ours)
    os.close(theirs)


def test_check_gives_the_reference_figures_and_status_3():
    ran = call("check", *TIGHT, "--json")
    facts = json.loads(ran.out)
    assert ran.status == 3 and not facts["feasible"]
    assert (facts["time_bound"], facts["states"], facts["delta_max"]) == (17, 51, 1)
    start = facts["start"]
    figures = start["distance"], round(start["closed_form"], 4), round(start["recursive"], 4)
    assert figures == (12, 0.3590, 0.9389)
    assert f"shortest horizon that would do is {facts['remedies']['horizon']}" in ran.err
    assert call("check", "--json").lines[0]["feasible"]


def test_run_refuses_what_check_does(tmp_path):
    ran = call("run", *TIGHT, "--out", tmp_path / "run")
    assert ran.status == 3 and "What would help" in ran.err and not (tmp_path / "run").exists()


def test_twtl(tmp_path):
    words = "--word", ";a;a", "--word", "a;;a", "--word", ";;a;a"
    ran = call("twtl", "[H^1 a]^[0,2]", *words, "--json", "--dot", tmp_path / "a.dot")
    assert ran.lines == [{"time_bound": 2, "done": [2, None, None]}]
    assert "doublecircle" in (tmp_path / "a.dot").read_text()


def test_init_writes_a_scenario_that_runs_and_overwrites_nothing(tmp_path):
    path = tmp_path / "new" / "mine.yaml"
    assert call("init", path).status == call("run", path, "--episodes", 2).status == 0
    assert json.loads(path.with_name("scenario.schema.json").read_text())["properties"]["task"]
    path.write_text("mine")
    assert call("init", path).status == 2 and path.read_text() == "mine"


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["run", "absent.yaml"], "no such file"),
        (["run", "--set", "task.pr_dez=0.5"], "pr_des"),
        (["run", "--episodes", "0"], "at least 1"),
        (["run", "--plot", "picture.doc"], ".png"),
        (["run", "--out", os.devnull], "folder"),
        (["check", "--set", "task.formula=[H^1 Q]^[0,5]"], "Q"),
        (["twtl", "[H^3 a]^[0,2]"], "window"),
        (["twtl", "a & & b"], "column 5"),
        (["export", "absent"], "no stored run"),
        (["compare", "--methods", "magic"], "certified"),
        (["compare", "--sweep", "task.pr_des"], "task.pr_des=0.7,0.9"),
    ],
)
def test_bad_input_gets_one_message_and_status_2(words, cause):
    ran = call(*words)
    assert (ran.status, ran.out) == (2, "") and cause in ran.err
    assert ran.err.count("error:") == 1


def test_an_absent_extra_is_named(tmp_path):
    (tmp_path / "torch.py").write_text("raise ImportError('absent')")
    path = os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])
    ran = spawn("run", "--set", "learning.learner=dqn", env={**os.environ, "PYTHONPATH": path})
    assert ran.status == 2 and "'dqn' extra" in ran.err


def test_a_reader_that_leaves_causes_no_traceback():
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*COMMAND, "run", "--json"], **pipes) as process:
        process.stdout.readline()
        process.stdout.close()
        assert process.stderr.read() == b""
