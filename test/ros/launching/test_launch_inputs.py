"""What the launch files read, and the manifest. None of this needs ROS."""

import ast
import re
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from safe_switch import InputError
from safe_switch.executive.executive import Throttle
from safe_switch.ros.launching.back_off import BackOff
from safe_switch.ros.launching.launch_arguments import (
    GRID_SIM,
    ROBOT,
    check_names,
    default_folder,
    read_arguments,
)
from safe_switch.ros.parameter_file import parameters_for

ROOT = Path(__file__).parents[3]


def read(name, text):
    return read_arguments({name: {**ROBOT, **GRID_SIM}[name]}, {name: text})[name]


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        ("seed", "010", 10),
        ("seed", "-08", -8),
        ("episodes", "5.0", 5),
        ("step_rate", "1", Throttle(1.0)),
        ("step_rate", "1e2", Throttle(100.0)),
        ("step_rate", "auto", Throttle(15.0, watched=5)),
        ("rviz", "False", False),
        ("namespace", "/a/b_1/", "/a/b_1"),
        ("namespace", "/", "/"),
        ("set", "a.b=1  'start=[0, 6]'", ["a.b=1", "start=[0, 6]"]),
        ("out", "1e3", str(Path("1e3").absolute())),
        ("out", "~/a b", str(Path.home() / "a b")),
    ],
)
def test_arguments_are_read_as_typed(name, text, value):
    assert read(name, text) == value and type(read(name, text)) is type(value)


@pytest.mark.parametrize(
    "argument",
    [
        *("seed:=1.5", f"seed:={2**63}", "episodes:=-1", "episodes:=many", "step_rate:=nan"),
        *("step_rate:=-1", "step_rate:=fast", "rviz:=maybe", "method:=best", "namespace:=1st"),
        *("namespace:=a-b", "namespace:=a//b", "set:='a", "params:=absent.yaml"),
    ],
)
def test_a_bad_argument_is_named(argument):
    with pytest.raises(InputError, match=f"^{re.escape(argument)} (must|is|has) "):
        read(*argument.split(":="))


def test_a_misspelt_argument_is_refused_unless_it_may_be_another_files():
    with pytest.raises(InputError, match=r"^senario:=a is no argument.* Did you mean 'scenario'"):
        check_names(GRID_SIM, ["senario:=a"], included=False)
    with pytest.raises(InputError, match="Did you mean 'params'"):
        check_names(ROBOT, ["params_file:=a.yaml"], included=False)
    assert not check_names(ROBOT, ["seed:=1", "launch-prefix:=gdb -ex run"], included=False)
    [warning] = check_names(ROBOT, ["params_file:=a", "map:=b", "restrt:=true"], included=True)
    assert "Did you mean 'restart'" in warning


def test_each_robot_scenario_and_clock_has_its_own_folder(monkeypatch):
    monkeypatch.setenv("ROS_HOME", "/data")
    assert default_folder("/maps/lab.yaml", "/", False) == "/data/safe_switch/lab"
    assert default_folder("lab.yaml", "/r1", True) == "/data/safe_switch/r1/lab.sim_time"
    monkeypatch.delenv("ROS_HOME")
    assert default_folder("lab.yaml", "/", False) == str(Path.home() / ".ros/safe_switch/lab")


@pytest.mark.parametrize(
    ("section", "applies"),
    [
        *[("/**: {%s}", True), ("/**/base_driver: {%s}", True), ("/*/base_driver: {%s}", True)],
        *[("r1: {base_driver: {%s}}", True), ("base_driver: {%s}", False), ("/*: {%s}", False)],
    ],
)
def test_parameters_that_ros_would_skip_are_an_error(tmp_path, section, applies):
    file = tmp_path / "driver.yaml"
    file.write_text(section % "ros__parameters: {map_frame: site}")
    if applies:
        assert parameters_for("/r1/base_driver", file)["map_frame"].text == "site"
    else:
        with pytest.raises(InputError, match="no section applies to the node /r1/base_driver"):
            parameters_for("/r1/base_driver", file)


def test_the_wait_before_a_restart_doubles_until_a_node_has_lived_long():
    back_off = BackOff()
    waits = [back_off.after(lifetime) for lifetime in (*[3] * 8, 500, 3)]
    assert waits == [1, 2, 4, 8, 16, 32, 60, 60, 1, 2]


def test_the_manifest_names_every_required_import():
    manifest = ElementTree.parse(ROOT / "package.xml")
    keys = {
        each.text.removeprefix("python3-").removesuffix("_py")
        for each in manifest.iter("exec_depend")
    }
    imported = set()
    for file in (*ROOT.glob("safe_switch/**/*.py"), *ROOT.glob("launch/*.py")):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [getattr(node, "module", None) or each.name for each in node.names]
                imported |= {name.split(".")[0].lower() for name in names}
    extras = {"dask", "distributed", "gymnasium", "numba", "torch"}
    extras |= {"irobot_create_msgs", "nav2_msgs"}
    assert imported - keys - extras - sys.stdlib_module_names == {"safe_switch"}
    assert f'version="{manifest.findtext("version")}"' in (ROOT / "setup.py").read_text()


def test_the_page_lists_every_argument():
    page = (ROOT / "docs" / "reference/launch.md").read_text(encoding="utf-8")
    for name, argument in (*GRID_SIM.items(), *ROBOT.items()):
        default = f"`{argument.default}`" if argument.default else ""
        assert f"| `{name}` | {default}" in page
