"""The robot tutorial's own files and commands, as far as they run without ROS."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
import yaml
from base_bench import Bench

from safe_switch import Observation, Planner, load_scenario
from safe_switch.cli.main import main
from safe_switch.driver.drive_settings import clearance_warning, require_speed

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/tutorials/slam_map_to_robot.md").read_text(encoding="utf-8")
ROUND, _, JOB = map(yaml.safe_load, re.findall(r"```yaml\n(.*?)```", PAGE, re.DOTALL))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    for path in (ROOT / "safe_switch/examples").glob("office_map.*"):
        shutil.copy(path, tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_the_round_can_be_promised(folder):
    (folder / "round.yaml").write_text(yaml.safe_dump(ROUND))
    (command,) = re.findall(r"^safe-switch (check .*)", PAGE, re.MULTILINE)
    assert main(shlex.split(command)) == 0 and (folder / "round.png").exists()


def test_the_round_with_its_job_is_driven_at_the_default_settings(folder):
    (formula,) = re.findall(r'change the formula to `"(.*?)"`', PAGE)
    task = ROUND["task"] | {"formula": formula, "pr_des": 0.99}
    (folder / "round.yaml").write_text(yaml.safe_dump(ROUND | JOB | {"task": task}))
    scenario = load_scenario("round.yaml")
    planner, bench = Planner(scenario.problem, scenario.settings), Bench(scenario, control_rate=10)
    require_speed(scenario.speed, scenario.allowance, bench.settings, scenario.problem.motion)
    assert clearance_warning(scenario.geometry, scenario.robot_radius, bench.settings) is None
    planner.observe(bench.observe())
    while planner.episode is None or not scenario.problem.product.done(planner.episode.position):
        asked, report = bench.now, bench.step(planner.act())
        while bench.now - asked < planner.least_seconds_to(report.state):
            bench.tick()
        assert planner.observe(Observation(*report, took=bench.now - asked)) is None
    assert not planner.episode.violations and not bench.base.collisions
