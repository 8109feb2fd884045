"""A planner node in this process and a `grid_robot` in a child, on this machine alone."""

from __future__ import annotations

import ctypes
import json
import os
import signal
import subprocess
import sys
import tempfile
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from safe_switch.errors import SafeSwitchError
from safe_switch.executive.session import Session
from safe_switch.methods.outcome import Outcome
from safe_switch.ros.nodes import ros_session, spin
from safe_switch.ros.planner.session_node import SessionNode

_PR_SET_PDEATHSIG = 1


def simulate_over_topics(
    session: Session,
    episodes: int,
    robot_parameters: Mapping[str, object],
    on_outcome: Callable[[Outcome], None],
) -> None:
    """Run to the last episode; a signal raises `KeyboardInterrupt` once both nodes have ended."""
    os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST", ROS_STATIC_PEERS="")
    if os.environ.get("ROS_DISTRO") == "humble":  # which knows only the older variable
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    # A namespace of its own, so that a simulation never commands a real robot on this machine.
    arguments = ["--ros-args", "-r", f"__ns:=/sim_{uuid.uuid4().hex[:8]}", "--log-level", "warn"]
    with _robot(arguments, robot_parameters) as robot, ros_session(arguments):

        def watch_robot() -> None:
            if robot.poll() is not None:
                raise SafeSwitchError(f"the robot's process ended with status {robot.returncode}")

        node = SessionNode("planner")
        node.serve(session, episodes, on_outcome)
        node.create_wall_timer(0.5, watch_robot)
        if spin(node):
            raise KeyboardInterrupt


@contextmanager
def _robot(
    arguments: list[str], parameters: Mapping[str, object]
) -> Iterator[subprocess.Popen[bytes]]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "robot.yaml")
        values = {"/**": {"ros__parameters": {**parameters, "exit_when_done": False}}}
        # JSON quotes every text. PyYAML would leave 123E5 bare, which ROS reads as a number.
        path.write_text(json.dumps(values, ensure_ascii=False), encoding="utf-8")
        command = [sys.executable, "-m", "safe_switch.ros.programs", "grid_robot", *arguments]
        prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else lambda *_: None
        robot = subprocess.Popen(
            [*command, "--params-file", str(path)],
            stdout=subprocess.DEVNULL,
            start_new_session=True,  # Ctrl-C reaches only us, and we end the robot
            preexec_fn=lambda: prctl(_PR_SET_PDEATHSIG, signal.SIGKILL),  # even if we are killed
        )
        try:
            yield robot
        finally:
            robot.terminate()
            try:
                robot.wait(5)
            except subprocess.TimeoutExpired:
                robot.kill()
                robot.wait()
