"""Imports point only down the table in docs/explanation/architecture.md."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import safe_switch

PACKAGE = Path(safe_switch.__file__).parent
LAYERS = [
    {"__init__", "__main__"},
    {"cli"},
    {"ros", "gym"},
    {"studies"},
    {"reports"},
    {"runs"},
    {"store", "scenario", "methods", "robots"},
    {"monitor"},
    {"planning", "learning"},
    {"model"},
    {"twtl"},
    {"files"},
    {"errors", "limits"},
]
DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names}
ROS = ("rclpy", "launch", "launch_ros", "tf2_ros", "rcl_interfaces", "ament_index_python")


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("home", sorted(DEPTH))
def test_imports_point_down(home):
    files = [*PACKAGE.glob(f"{home}.py"), *PACKAGE.glob(f"{home}/**/*.py")]
    assert files
    for path in files:
        for name in imports(path):
            top, _, rest = name.partition(".")
            target = rest.partition(".")[0]
            if top == "safe_switch" and target not in (home, "__version__"):
                assert DEPTH[target] >= DEPTH[home], f"{path} imports {name}"
            assert home == "ros" or not (top in ROS or top.endswith(("_msgs", "_srvs"))), path


def test_the_table_is_complete():
    assert {
        path.relative_to(PACKAGE).parts[0].removesuffix(".py") for path in PACKAGE.rglob("*.py")
    } == set(DEPTH)


def test_methods_cannot_see_the_truth():
    for folder in ("methods", "monitor", "learning"):
        for path in (PACKAGE / folder).glob("*.py"):
            assert not any(name.endswith((".Truth", ".Scenario")) for name in imports(path)), path


def test_every_public_name_exists():
    for name in safe_switch.__all__:
        assert getattr(safe_switch, name).__name__ == name


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "safe_switch", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "safe_switch.cli.main" in done.stderr and "numpy" not in done.stderr
