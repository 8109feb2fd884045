"""What the launch files share: starting and restarting nodes, RViz, and ending together."""

from __future__ import annotations

import itertools
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml
from ament_index_python.packages import (
    PackageNotFoundError,
    get_package_prefix,
    get_package_share_path,
)
from launch.actions import (
    DeclareLaunchArgument,
    EmitEvent,
    ExecuteProcess,
    LogInfo,
    OpaqueFunction,
    TimerAction,
)
from launch.events import Shutdown, matches_action
from launch.events.process import ShutdownProcess
from launch.launch_description import LaunchDescription
from launch.logging import launch_config
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue
from launch_ros.utilities import make_namespace_absolute, prefix_namespace

from safe_switch.errors import GuaranteeError, InputError, SafeSwitchError
from safe_switch.ros.display.scene import fitted
from safe_switch.ros.launching.back_off import BackOff
from safe_switch.ros.launching.launch_arguments import (
    NO_FOLDER,
    Argument,
    check_names,
    read_arguments,
)
from safe_switch.scenario.load import load_scenario

PACKAGE = "safe_switch"
# As in Nav2: each namespace has a TF tree of its own.
_OWN_TF = [("/tf", "tf"), ("/tf_static", "tf_static")]
_REFUSALS = (InputError.exit_status, GuaranteeError.exit_status)


@dataclass(frozen=True)
class _Part:
    """One of our nodes, as it is started and started again."""

    name: str
    parameters: Mapping[str, Any]
    on_exit: Callable[[Any, Any], list[Any]]
    files: Sequence[Path] = ()
    on_restart: Mapping[str, Any] = field(default_factory=dict)
    back_off: BackOff = field(default_factory=BackOff)


def describe(arguments: Mapping[str, Argument], start: Callable[[Launcher], list[Any]]) -> Any:
    """A launch description that declares `arguments`, and runs what `start` makes of them."""
    declarations = [
        DeclareLaunchArgument(name, default_value=each.default, description=each.description)
        for name, each in arguments.items()
    ]

    def check(context: Any) -> list[Any]:
        file = context.get_locals_as_dict().get("current_launch_file_path", "")
        warnings = check_names(arguments, context.argv, included=not _on_the_command_line(file))
        return [LogInfo(msg=warning) for warning in warnings]

    def begin(context: Any) -> list[Any]:
        texts = context.launch_configurations
        return start(Launcher(read_arguments(arguments, texts), texts))

    return LaunchDescription(
        [OpaqueFunction(function=check), *declarations, OpaqueFunction(function=begin)]
    )


def _on_the_command_line(file: str) -> bool:
    """Whether `ros2 launch` was given this launch file, by its package or by its path."""
    by_package = (PACKAGE, os.path.basename(file)) in itertools.pairwise(sys.argv)
    return by_package or os.path.realpath(file) in map(os.path.realpath, sys.argv[1:])


def shipped(name: str) -> Path:
    return Path(get_package_share_path(PACKAGE), "config", name)


class Launcher:
    """Loads the scenario first, so that a fault in it is told once, and starts no process."""

    def __init__(self, values: dict[str, Any], configurations: Mapping[str, Any]) -> None:
        self.values = values
        joined = prefix_namespace(configurations.get("ros_namespace"), values["namespace"] or None)
        self.namespace: str = make_namespace_absolute(joined) or "/"
        self.scenario = load_scenario(values["scenario"], values["set"])
        if not os.path.isfile(self.scenario.name):
            raise InputError(f"{self.scenario.name}: every node reads this, so it must be a file")
        self._shared = {"scenario": os.path.abspath(self.scenario.name), "set": values["set"]}
        self._remappings = [] if values.get("global_tf") else _OWN_TF
        self._nodes: dict[str, Any] = {}  # the latest action of each
        self._robot, self._run_over = "", False
        # A launch that is killed leaves its nodes running, and a robot would drive on unwatched.
        tied = shutil.which("setpriv") and not configurations.get("launch-prefix")
        self._prefix = "setpriv --pdeathsig TERM" if tied else None

    def robot(
        self,
        name: str,
        parameters: Mapping[str, Any],
        files: Sequence[Path] = (),
        on_restart: Mapping[str, Any] | None = None,
    ) -> Any:
        """The node on the robot's side. Nothing goes on without it."""
        self._robot = name
        parameters = {**self._shared, **parameters}
        return self._start(_Part(name, parameters, self._robot_ended, files, on_restart or {}))

    def watchdog(self) -> Any:
        """No base may move without it."""
        return self._start(_Part("base_watchdog", {}, self._required_ended))

    def job_server(self) -> Any:
        """It keeps no time, so `/clock` need not wake it."""
        parameters = {**self._shared, "use_sim_time": False}
        return self._start(_Part("simulated_jobs", parameters, self._required_ended))

    def other_node(
        self,
        package: str,
        executable: str,
        parameters: Mapping[str, Any],
        environment: Mapping[str, str] | None = None,
    ) -> Any:
        """A node of another package, without which nothing goes on."""
        return Node(
            package=package,
            executable=executable,
            exec_name=executable,
            namespace=self.namespace,
            parameters=[{key: ParameterValue(value) for key, value in parameters.items()}],
            remappings=self._remappings,
            additional_env=environment,
            prefix=self._prefix,
            on_exit=self._required_ended,
        )

    def program(
        self, name: str, command: list[str], environment: Mapping[str, str], required: bool = True
    ) -> Any:
        """A process that is no node."""
        return ExecuteProcess(
            cmd=command,
            name=name,
            additional_env=environment,
            prefix=self._prefix,
            sigterm_timeout="3",  # Gazebo sometimes hangs as it ends, and has nothing to store
            sigkill_timeout="1",
            output="both",
            on_exit=self._required_ended if required else self._viewer_ended,
        )

    def planner(self, out: str, parameters: Mapping[str, Any], files: Sequence[Path] = ()) -> Any:
        own = {name: self.values[name] for name in ("method", "episodes", "seed", "frozen")}
        if out == NO_FOLDER and self.values["frozen"]:
            raise InputError("frozen:=true needs out:=FOLDER, the stored run to use")
        own["out"] = "" if out == NO_FOLDER else out
        on_exit = self._planner_ended if self.values["keep_open"] else self._required_ended
        return self._start(_Part("planner", {**self._shared, **parameters, **own}, on_exit, files))

    def viewers(self, frame: str = "map", on_robot: bool = False) -> list[Any]:
        """The visualiser, and RViz where it can run. The run goes on without either."""
        parameters = {**self._shared, "map_frame": frame}
        visualiser = self._start(_Part("visualiser", parameters, self._viewer_ended))
        if not self.values["rviz"]:
            return [visualiser]
        if obstacle := _rviz_obstacle():
            return [visualiser, LogInfo(msg=f"Running headless: {obstacle}.")]
        rviz = Node(
            package="rviz2",
            executable="rviz2",
            exec_name="rviz2",
            namespace=self.namespace,
            arguments=["-d", self.values["rviz_config"] or self._fitted_config(frame, on_robot)],
            parameters=[self._clock()],
            remappings=self._remappings,
            prefix=self._prefix,
            on_exit=self._viewer_ended,
        )
        return [visualiser, rviz]

    def web(self) -> list[Any]:
        """The server, if it is asked for. The run goes on without it."""
        if not self.values["web"]:
            return []
        if self.scenario.orders is None:
            raise InputError(
                f"web:=true needs a scenario that takes orders, which {self.scenario.name} does "
                "not. Add the key 'orders' to it, or try scenario:=hospital"
            )
        from safe_switch.web.access import Access

        own = {name: self.values[f"web_{name}"] for name in ("host", "port", "token_file")}
        Access.read(**own, token_option="web_token_file:=")
        parameters = {**self._shared, **own, "use_sim_time": False}
        return [self._start(_Part("web", parameters, self._viewer_ended))]

    def _clock(self) -> dict[str, bool]:
        return {"use_sim_time": self.values.get("use_sim_time", False)}

    def _start(self, part: _Part, again: bool = False) -> Any:
        """A restarted node is a new action, since launch's `respawn` can change no parameter."""
        parameters = {**self._clock(), **part.parameters, **(part.on_restart if again else {})}
        # Wrapped, or launch would read strings as YAML. ROS has no type for an empty list.
        typed = {key: ParameterValue(value) for key, value in parameters.items() if value != []}
        started = time.monotonic()

        def ended(event: Any, context: Any) -> list[Any]:
            if context.is_shutdown or not self._restarts(part.name, event.returncode):
                return part.on_exit(event, context)
            wait = part.back_off.after(time.monotonic() - started)
            restart = OpaqueFunction(function=lambda _context: [self._start(part, again=True)])
            return [
                LogInfo(msg=f"{part.name} has died, and starts again in {wait:g} s."),
                TimerAction(period=wait, actions=[restart]),
            ]

        self._nodes[part.name] = Node(
            package=PACKAGE,
            executable=part.name,
            exec_name=part.name,
            name=part.name,
            namespace=self.namespace,
            parameters=[*part.files, typed],
            remappings=self._remappings,
            prefix=self._prefix,
            output="both",
            on_exit=ended,
        )
        return self._nodes[part.name]

    def _restarts(self, name: str, status: int) -> bool:
        """Not after a refusal, which would only come again, nor when the run is over."""
        if not self.values.get("restart") or self._run_over or status in _REFUSALS:
            return False
        return name != "planner" or status != 0

    def _fitted_config(self, frame: str, on_robot: bool) -> str:
        """A copy of the shipped RViz file, beside the launch's logs, that looks at this world."""
        config = yaml.safe_load(shipped("safe_switch.rviz").read_text(encoding="utf-8"))
        with tempfile.NamedTemporaryFile(
            "w", suffix=".rviz", prefix="safe_switch_", dir=launch_config.log_dir, delete=False
        ) as file:
            yaml.safe_dump(fitted(config, self.scenario, frame, on_robot), file)
        return file.name

    def _required_ended(self, event: Any, context: Any) -> list[Any]:
        if context.is_shutdown:
            return []
        if event.returncode:
            # Only an exception gives `ros2 launch` a failing status. It ends the other nodes too.
            raise SafeSwitchError(
                f"{event.process_name} ended with status {event.returncode}; see its lines above"
            )
        return [EmitEvent(event=Shutdown(reason=f"{event.process_name} has ended"))]

    def _planner_ended(self, event: Any, context: Any) -> list[Any]:
        if context.is_shutdown or event.returncode:
            return self._required_ended(event, context)
        robot, self._run_over = self._nodes[self._robot], True
        return [
            EmitEvent(event=ShutdownProcess(process_matcher=matches_action(robot))),
            LogInfo(msg="The run has ended, and stays on show until Ctrl-C."),
        ]

    def _robot_ended(self, event: Any, context: Any) -> list[Any]:
        return [] if self._run_over else self._required_ended(event, context)

    def _viewer_ended(self, event: Any, context: Any) -> list[Any]:
        if context.is_shutdown or not event.returncode:
            return []
        return [LogInfo(msg=f"{event.process_name} has failed; the run goes on without it.")]


def _rviz_obstacle() -> str | None:
    try:
        get_package_prefix("rviz2")
    except PackageNotFoundError:
        return "RViz (the package rviz2) is not installed"
    if sys.platform == "linux" and not os.environ.get("DISPLAY"):
        return "there is no display (DISPLAY is not set)"  # RViz needs X, under Wayland too
    return None
