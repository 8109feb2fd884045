"""The real `ros2 launch`, on the package as colcon installed it."""

import json
import math
import os
import re
import shutil
import signal
import subprocess
from contextlib import closing, suppress
from pathlib import Path
from urllib.request import urlopen

import pytest
import yaml
from support.command import COMMAND
from support.order_site import site_file

from safe_switch import load_scenario
from safe_switch.scenario.load import EXAMPLES
from safe_switch.sim.gazebo_install import what_to_install
from safe_switch.store.run_file import StoredRun

pytest.importorskip("launch_ros", reason="launch_ros comes only with a ROS installation")
from ament_index_python.packages import get_packages_with_prefixes
from geometry_msgs.msg import PoseStamped, Twist
from nav_msgs.msg import Odometry
from std_msgs.msg import String
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from safe_switch.ros.display.scene import VIEW_PIXELS, Scene
from safe_switch.ros.nodes import LATCHED_QOS

pytestmark = pytest.mark.skipif(
    "safe_switch" not in get_packages_with_prefixes() or not shutil.which("ros2"),
    reason="needs the ros2 command, and safe_switch built with colcon and sourced",
)


class Launch:
    """`ros2 launch` in a process group of its own, as under a shell."""

    def __init__(self, graph, file, arguments, environment):
        self._graph, self._log = graph, graph.folder / "launch.log"
        command = ["ros2", "launch", "safe_switch", f"{file}.launch.py"]
        command += [f"{k}:={v}" for k, v in {"namespace": graph.namespace[1:], **arguments}.items()]
        variables = {"DISPLAY": "", "ROS_HOME": str(graph.folder), "PYTHONUNBUFFERED": "1"}
        with self._log.open("w") as log:
            self.process = subprocess.Popen(
                command,
                cwd=graph.folder,
                env={**os.environ, **variables, **environment},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )

    @property
    def log(self):
        return self._log.read_text()

    def pid(self, node):
        return self.pids(node)[-1]

    def pids(self, node):
        found = re.findall(rf"\[{node}-\d+\]: process started with pid \[(\d+)", self.log)
        return list(map(int, found))

    def end(self):
        """Its status, once it has ended with no traceback and no orphan."""
        self._graph.until(lambda: self.process.poll() is not None)
        assert "Traceback" not in self.log, self.log
        with pytest.raises(ProcessLookupError):
            os.killpg(self.process.pid, 0)
        return self.process.returncode

    def end_cleanly(self):
        assert self.end() == 0 and "[ERROR]" not in self.log, self.log

    def ctrl_c(self):
        """Once the visualiser is up, which no other node waits for."""
        seen = self._graph.collect(MarkerArray, "visualiser/episode", LATCHED_QOS)
        self._graph.until(lambda: seen)
        os.killpg(self.process.pid, signal.SIGINT)
        self.end_cleanly()


@pytest.fixture
def launch(graph):
    started = []

    def start(file, environment=None, **arguments):
        started.append(Launch(graph, file, arguments, environment or {}))
        return started[-1]

    yield start
    for each in started:
        with suppress(ProcessLookupError):
            os.killpg(each.process.pid, signal.SIGKILL)
        each.process.wait()


def stored(folder):
    with closing(StoredRun(folder)) as run:
        return list(run.outcomes())


def test_a_launched_run_resumes_and_equals_the_command_s(launch, tmp_path):
    shutil.copy(EXAMPLES / "pickup_delivery.yaml", tmp_path / "my: café #1.yaml")
    arguments = {"scenario": "my: café #1.yaml", "seed": "010", "out": "1e3", "step_rate": 0}
    arguments |= {"method": "certified", "set": "task.pr_des=0.8 'start=[0, 6]'"}
    for episodes in (1, 3):
        run = launch("grid_sim", episodes=episodes, **arguments)
        run.end_cleanly()
        assert "Running headless" in run.log
    changes = ["task.pr_des=0.8", "start=[0, 6]", "learning.method=certified"]
    command = [*COMMAND, "run", "--seed=10", "--episodes=3", f"--out={tmp_path / 'direct'}"]
    subprocess.run([*command, *(f"--set={change}" for change in changes)], check=True)
    assert stored(tmp_path / "1e3") == stored(tmp_path / "direct")

    launch("grid_sim", episodes=4, frozen="true", **arguments).end_cleanly()
    assert len(stored(tmp_path / "1e3")) == 3


def test_the_run_goes_on_without_its_web_server(launch, graph):
    pytest.importorskip("aiohttp", reason="aiohttp is not installed")
    run = launch("grid_sim", scenario=site_file(graph.folder), web="true", web_port=0)
    url = graph.until(lambda: re.search(r"Open (http://\S+)", run.log))[1]
    with urlopen(f"{url}api/building") as response:
        assert "A" in json.load(response)["origins"]
    os.kill(run.pid("web"), signal.SIGKILL)
    graph.until(lambda: "the run goes on without it" in run.log)
    assert graph.call(Trigger, "planner/pause").success


def test_ctrl_c_ends_everything(launch, graph):
    replies = graph.collect(String, "labels")
    run = launch("grid_sim", step_rate=1, rviz="false")
    graph.until(lambda: len(replies) > 1)
    run.ctrl_c()
    assert run.log.count("finished cleanly") == 3 and "headless" not in run.log


def test_gazebo_s_robot_drives_to_its_job(launch, graph):
    if advice := what_to_install():
        pytest.skip(advice)
    reports = graph.collect(String, "labels", convert=lambda message: json.loads(message.data))
    poses = graph.collect(Odometry, "gazebo/true_pose", 1, lambda message: message.pose.pose)
    run = launch("gazebo", scenario="courier", speed_up=2)
    graph.until(lambda: any("Loaded" in report["labels"] for report in reports), timeout=300)
    assert math.dist((poses[-1].position.x, poses[-1].position.y), (1.8, 4.4)) < 0.15
    os.killpg(run.process.pid, signal.SIGINT)
    assert run.end() == 0


def test_keep_open_leaves_only_the_picture(launch, graph):
    run = launch("grid_sim", episodes=1, step_rate=0, keep_open="true")
    graph.until(lambda: run.log.count("finished cleanly") == 2)
    run.ctrl_c()
    assert "[visualiser-1]: process has finished" in run.log.partition("ctrl-c")[2]


@pytest.mark.parametrize(
    ("file", "arguments", "words"),
    [
        ("grid_sim", {"scenario": "absent.yaml"}, "absent.yaml: there is no such file"),
        ("grid_sim", {"seed": "x"}, "seed:=x must be a whole number"),
        ("grid_sim", {"epsiodes": "1"}, "Did you mean 'episodes'?"),
        ("grid_sim", {"frozen": "true"}, "frozen:=true needs out:="),
        ("grid_sim", {"set": "task.pr_des=1"}, "planner: error: "),
        ("robot", {}, "missing required argument 'scenario'"),
        ("robot", {"scenario": "errands"}, "base_driver needs a world with"),
    ],
)
def test_a_fault_is_told_once_and_fails_the_launch(launch, file, arguments, words):
    run = launch(file, **arguments)
    assert run.end() == 1 and run.log.count(words) == 1, run.log


def test_rviz_gets_the_namespace_and_a_fitted_camera_and_may_fail(launch, tmp_path):
    """In place of RViz stands a program that notes its arguments, and fails."""
    marker = tmp_path / "share/ament_index/resource_index/packages/rviz2"
    program = tmp_path / "lib/rviz2/rviz2"
    for file, text in ((marker, ""), (program, '#!/bin/sh\nprintf "%s\\n" "$@" >argv\nexit 1\n')):
        file.parent.mkdir(parents=True)
        file.write_text(text)
    program.chmod(0o755)
    environment = {"AMENT_PREFIX_PATH": f"{tmp_path}:{os.environ['AMENT_PREFIX_PATH']}"}
    arguments = {"scenario": "office", "episodes": 1, "step_rate": 0, "namespace": "a/b"}
    run = launch("grid_sim", environment, **arguments)
    assert run.end() == 0 and "there is no display" in run.log and not (tmp_path / "argv").exists()

    run = launch("grid_sim", {**environment, "DISPLAY": "none"}, **arguments)
    assert run.end() == 0 and "goes on without it" in run.log and "episode 0" in run.log
    argv = (tmp_path / "argv").read_text().splitlines()
    assert {"__ns:=/a/b", "/tf:=tf", "/tf_static:=tf_static"} <= set(argv)
    config = yaml.safe_load(Path(argv[argv.index("-d") + 1]).read_text())
    camera = Scene(load_scenario("office")).camera(VIEW_PIXELS)
    assert config["Visualization Manager"]["Views"]["Current"].items() >= camera.items()


def test_the_shipped_parameters_hold_the_robot(launch, graph, tmp_path):
    run = launch("robot", scenario="office")
    graph.until(lambda: "held: " in run.log)
    assert "held: disabled" in run.log and "no scan has come" in run.log
    folder = tmp_path / "safe_switch" / graph.namespace[1:] / "office"
    graph.call(Trigger, "planner/pause")
    run.ctrl_c()
    assert f"The run's folder is {folder}" in run.log and stored(folder) == []


class Base:
    """A robot that stands at the office's dock, whatever it is told."""

    def __init__(self, graph, **more):
        parameters = {"pose_source": "pose", "map_frame": "site", "pose_timeout": 30.0, **more}
        sections = {"/**/base_driver": parameters, "/**/planner": {"working_hours": ["0:00-24:00"]}}
        file = {name: {"ros__parameters": values} for name, values in sections.items()}
        (graph.folder / "my base.yaml").write_text(json.dumps(file))
        self.arguments = {"scenario": "office", "params": "my base.yaml", "out": "none"}
        self.moving = graph.collect(Twist, "cmd_vel", convert=lambda twist: twist != Twist())
        pose, poses = PoseStamped(), graph.node.create_publisher(PoseStamped, "pose", 10)
        pose.header.frame_id, pose.pose.position.x, pose.pose.position.y = "site", 0.75, 0.75
        graph.node.create_timer(0.05, lambda: poses.publish(pose))

    def moves(self):
        return self.moving and self.moving[-1]


@pytest.mark.parametrize("victim", ["planner", "base_driver", "launch"])
def test_the_robot_moves_once_enabled_and_stops_on_a_death(launch, graph, tmp_path, victim):
    base, requests = Base(graph), graph.collect(String, "action")
    pictures = graph.collect(MarkerArray, "visualiser/episode", LATCHED_QOS)
    run = launch("robot", **base.arguments)
    graph.until(lambda: requests and pictures and graph.node.count_publishers("cmd_vel") == 2)
    graph.spin_for(1.5)
    assert not any(base.moving) and pictures[0].markers[0].header.frame_id == "site"

    graph.call(Trigger, "base_driver/enable")
    graph.until(base.moves)
    if victim == "launch":
        run.process.kill()
        graph.until(lambda: not any(map(graph.node.count_publishers, ("cmd_vel", "action"))))
    else:
        os.kill(run.pid(victim), signal.SIGKILL)
        assert run.end() == 1
    graph.spin_for(0.3)
    assert not base.moves() and not (tmp_path / "safe_switch").exists()


@pytest.mark.parametrize("may_move", [False, True])
def test_a_node_that_dies_comes_back_but_moves_only_if_it_may(launch, graph, watch, may_move):
    base = Base(graph, enabled=True, enabled_file=str(graph.folder / "ignored"))
    run = launch("robot", restart="true", move_after_restart=may_move, **base.arguments)

    def kill(name):
        before = len(run.pids(name))
        os.kill(run.pid(name), signal.SIGKILL)
        graph.until(lambda: len(run.pids(name)) > before and not base.moves())
        watch.forget()

    graph.until(base.moves)
    if may_move:
        kill("base_driver")
        graph.until(base.moves)
        graph.call(Trigger, "base_driver/stop")
    kill("base_driver")
    watch.says("base_driver: motion", "held: disabled")
    assert not base.moves()
    kill("planner")
    watch.says("planner: link", "waiting")
    assert f"base_driver has died, and starts again in {1 + may_move} s" in run.log
    graph.call(Trigger, "planner/finish")
    assert run.end() == 0


@pytest.mark.parametrize("global_tf", [False, True])
def test_tf_is_the_namespaces_own_unless_it_is_global(launch, graph, global_tf):
    pytest.importorskip("tf2_ros", reason="tf2_ros is not installed")
    run = launch("robot", scenario="office", out="none", global_tf=global_tf)

    def listened_to():
        return [
            topic
            for topic in ("/tf", f"{graph.namespace}/tf")
            for each in graph.node.get_subscriptions_info_by_topic(topic)
            if each.node_namespace == graph.namespace
        ]

    assert set(graph.until(listened_to)) == {"/tf" if global_tf else f"{graph.namespace}/tf"}
    run.ctrl_c()


def test_the_example_with_routes_minutes_and_a_job(launch, tmp_path):
    launch("grid_sim", scenario="courier", episodes=2, step_rate=0, out="run").end_cleanly()
    for outcome in stored(tmp_path / "run"):
        assert outcome.guaranteed and "Do Loaded" in outcome.actions and outcome.times[-1] > 300
