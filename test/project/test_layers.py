"""Imports point only down the diagram in docs/explanation/architecture.md, and form no cycle."""

import ast
import re
import subprocess
import sys
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import safe_switch

PACKAGE = Path(safe_switch.__file__).parent
ARCHITECTURE = Path(__file__).parents[2] / "docs" / "explanation" / "architecture.md"
ROS = ("rclpy", "launch", "launch_ros", "tf2_ros", "rcl_interfaces", "ament_index_python")


def read_layers():
    """Each line of the diagram begins with the packages of one layer."""
    diagram = re.search(r"```text\n(.*?)```", ARCHITECTURE.read_text(encoding="utf-8"), re.DOTALL)
    layers = [line.split("  ")[0].split(", ") for line in diagram[1].splitlines()]
    return {name: depth for depth, names in enumerate(layers) for name in names}


DEPTH = {"__init__": -1, "__main__": -1, **read_layers()}


def files_of(home):
    files = [*PACKAGE.glob(f"{home}.py"), *PACKAGE.glob(f"{home}/**/*.py")]
    assert files, f"there is no {home}"
    return files


def tree_of(path):
    return ast.parse(path.read_text(encoding="utf-8"))


def imports(nodes):
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("home", sorted(DEPTH))
def test_imports_point_down(home):
    for path in files_of(home):
        for name in imports(ast.walk(tree_of(path))):
            top, _, rest = name.partition(".")
            target = rest.partition(".")[0]
            if top == "safe_switch" and target not in (home, "__version__"):
                assert DEPTH[target] > DEPTH[home], f"{path} imports {name}"
            assert home == "ros" or not (top in ROS or top.endswith(("_msgs", "_srvs"))), path


def test_the_diagram_is_complete():
    homes = {path.relative_to(PACKAGE).parts[0] for path in PACKAGE.rglob("*.py")}
    assert {home.removesuffix(".py") for home in homes} == set(DEPTH)


def test_no_modules_import_each_other():
    """Imports inside functions count too. A formula knows its own subclass for ticks."""
    paths = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path
        for path in PACKAGE.rglob("*.py")
    }
    graph = {}
    for module, path in paths.items():
        names = set(imports(ast.walk(tree_of(path))))
        graph[module] = (names | {name.rpartition(".")[0] for name in names}) & paths.keys()
    graph["safe_switch.twtl.formula"].discard("safe_switch.twtl.ticks")
    assert len(list(TopologicalSorter(graph).static_order())) == len(paths)


def test_no_class_name_is_defined_twice():
    names = Counter(
        node.name
        for path in PACKAGE.rglob("*.py")
        for node in tree_of(path).body
        if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []


def test_the_planner_cannot_see_the_truth():
    """No layer below `sim` can import it, and of the executive only what feeds the planner."""
    assert min(DEPTH[home] for home in ("methods", "belief", "synthesis")) > DEPTH["sim"]
    for path in files_of("executive"):
        if path.stem not in ("loop", "session", "feed", "order_file"):
            names = imports(ast.walk(tree_of(path)))
            assert not any(name.startswith("safe_switch.sim.") for name in names), path


def test_every_public_name_exists():
    for name in safe_switch.__all__:
        assert getattr(safe_switch, name).__name__ == name


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "safe_switch", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "safe_switch.cli.main" in done.stderr and "numpy" not in done.stderr
