"""One short shift of benchmarks/week.py, with each of its mishaps."""

import subprocess
import sys
from pathlib import Path

import pytest

pytest.importorskip("rclpy", reason="rclpy is not installed")

WEEK = Path(__file__).parents[3] / "benchmarks" / "week.py"


def test_the_robot_comes_through_a_bad_day_by_itself():
    command = [sys.executable, WEEK, "--days", "1", "--minutes", "6", "--seed", "1"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stderr
    figures = {line[:42].strip(): line[42:] for line in done.stdout.splitlines()}
    assert figures["collisions"] == figures["episodes lost or doubled"] == "0", done.stdout
    assert figures["days that ended on the dock"] == "1 of 1", done.stdout
    assert int(figures["lowest charge"].rstrip("%")) > 5 and int(figures["tasks stored"]) > 1
    assert int(figures["promises"].split()[1].rstrip(",")) >= 3, done.stdout
    assert all(words in figures["mishaps"] for words in ("planner is killed", "driver is killed"))
