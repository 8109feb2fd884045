"""Parameters that ROS would drop in silence, or refuse with a traceback."""

import pytest

from safe_switch import InputError
from safe_switch.ros.given_parameters import GivenParameters

KNOWN = ["battery_reserve", "dock", "map_frame", "use_sim_time"]
FILES = {
    "/**/planner:\n  ros__parameters:\n\tdock: A\n": ":3: a tab indents",
    "planner:\n  ros_parameters:\n    dock: A\n": ":2: .* Did you mean 'ros__parameters'",
    "planner:\n  parameters:\n    dock: A\n": ":3: 'dock' is not under 'ros__parameters:'",
    "planner:\n  ros__parameters:\n  dock: A\n": ":2: .* no parameters under it",
    "ros__parameters:\n  dock: A\n": ":1: no node is named",
    "planner:\n  ros__parameters:\n    dock: [A\n": "not valid YAML",
    "planner: {ros__parameters: {a: &one 1, b: *one}}": "no YAML aliases",
    "# nothing\n": None,
    "planner: {ros__parameters: {}}": None,
    "ros_param_server: {ros__parameters: {a: 1}}": None,
    "amcl:\n  ros__parameters:\n    a:\t1\n    a: 2\n    b: !!python/tuple\n    - x\n": None,
    "a: {ros__parameters: {x: 1}}\n---\nb: {ros__parameters: {x: {y: 1}}}": None,
}


def given(tmp_path, text):
    (tmp_path / "p.yaml").write_text(text)
    return ["--ros-args", "--params-file", str(tmp_path / "p.yaml")]


@pytest.mark.parametrize(("text", "words"), FILES.items())
def test_a_file_is_refused_where_ros_refuses_it_but_with_a_remedy(tmp_path, text, words):
    rclpy = pytest.importorskip("rclpy")
    arguments, context = given(tmp_path, text), rclpy.Context()
    if words is None:
        GivenParameters(arguments)
        context.init(arguments, initialize_logging=False)
        context.shutdown()
        return
    with pytest.raises(InputError, match=words):
        GivenParameters(arguments)
    with pytest.raises(RuntimeError):
        context.init(arguments, initialize_logging=False)


@pytest.mark.parametrize(
    ("nodes", "parameters", "verdict", "words"),
    [
        ("/**/planner", "battery_reseve: 0.4", "error", "Did you mean 'battery_reserve'"),
        ("/r1/planner", "battery: {reserve: 0.4}", "error", "Did you mean 'battery_reserve'"),
        ("/**/planner", "colour: red", "error", "Use one of: battery_reserve"),
        ("/**/planner", "dock: A, dock: B", "error", "given twice"),
        ("/**/planer", "dock: A", "error", "Did you mean '/**/planner'"),
        ("planner", "dock: A", "error", "does not apply to the node /r1/planner"),
        ("/r2/planner", "dock: A", "warning", "does not apply to the node /r1/planner"),
        ("/**", "battery_reseve: 0.4", "warning", "Did you mean 'battery_reserve'"),
        ("/**", "max_speed: 0.4, robot_radius: 0.2", None, ""),
        ("/**/planner_server", "use_sim_time: true, planner_plugins: [a]", None, ""),
        ("/**/planner", "qos_overrides: {/clock: {subscription: {depth: 1}}}", None, ""),
    ],
)
def test_names_in_a_file(tmp_path, nodes, parameters, verdict, words):
    text = f"{nodes}:\n  ros__parameters: {{{parameters}}}"
    assert_verdict(given(tmp_path, text), verdict, words)


def test_another_nodes_section_may_stand_beside_ones_own(tmp_path):
    section = "/**/%s: {ros__parameters: {dock: A}}\n"
    assert_verdict(given(tmp_path, section % "planner" + section % "planner2"), None, "")


@pytest.mark.parametrize(
    ("line", "verdict", "words"),
    [
        ("--ros-args -p battery_reseve:=0.4", "error", "Did you mean 'battery_reserve'"),
        ("--ros-args --param planner:colour:=red", "error", "no parameter 'colour'"),
        ("--ros-args -p autostart:=true", "warning", "no parameter 'autostart'"),
        ("--ros-args -p dock=A", "error", "NAME:=VALUE"),
        ("--ros-args --params-file absent.yaml", "error", "cannot be read"),
        ("-p dock:=A", "error", "'-p' would be ignored"),
        ("dock:=A", "error", "Write --ros-args -p dock:=A"),
        ("__ns:=/r1 --ros-args -r dock:=a -p dock:=a:=b -p amcl:alpha1:=1 --", None, ""),
    ],
)
def test_names_on_the_command_line(line, verdict, words):
    assert_verdict(line.split(), verdict, words, "/planner")


def assert_verdict(arguments, verdict, words, node="/r1/planner"):
    try:
        warnings = GivenParameters(arguments).check(node, KNOWN)
        found, said = "warning" if warnings else None, " ".join(warnings)
    except InputError as error:
        found, said = "error", str(error)
    assert found == verdict and words in said, said


def test_a_node_ends_with_one_clear_error(graph, tmp_path):
    nodes = {
        "Did you mean 'seed'?": graph.start("planner", seeed=3, out=tmp_path / "run"),
        "Did you mean 'use_sim_time'?": graph.start("base_watchdog", use_simtime=True),
        "Sequence should be of same type": graph.start("base_watchdog", mixed="[1,b]"),
    }
    for words, node in nodes.items():
        assert node.wait() == 2
        assert node.log.count(words) == 1 and "Traceback" not in node.log, node.log
    assert not (tmp_path / "run").exists()
