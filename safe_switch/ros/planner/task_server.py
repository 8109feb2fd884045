"""The node `planner/task`, whose parameters are the task."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from safe_switch.errors import InputError, SafeSwitchError
from safe_switch.executive.planner import Planner
from safe_switch.executive.session import Assignment, Session, Task
from safe_switch.ros.parameter_values import read_value
from safe_switch.synthesis.feasibility import Feasibility

_MEANINGS = {
    "formula": "The task, from the next episode on. Its windows are deadlines of their own only "
    "if the scenario has task.deadlines: strict.",
    "pr_des": "The probability with which it is promised.",
}


class TaskServer(Node):
    """It has a thread of its own: a check can take seconds, and an episode's clock runs on."""

    def __init__(self, planner: Node, session: Session) -> None:
        namespace = planner.get_fully_qualified_name()
        super().__init__(
            "task",
            namespace=namespace,
            context=planner.context,
            use_global_arguments=False,
            enable_rosout=False,
        )
        self._session, self._log = session, planner.get_logger()
        self._latest: Feasibility | None = None  # of the task that was accepted last
        self._running: Feasibility | None = None
        self._unused: dict[str, Any] = {}  # the values that were accepted for it
        self._accepted: SimpleQueue[Assignment] = SimpleQueue()
        for name, value in Task.of(session.setup)._asdict().items():
            descriptor = ParameterDescriptor(description=_MEANINGS[name], dynamic_typing=True)
            self.declare_parameter(name, value, descriptor)
        self._open = True
        self._own_executor = SingleThreadedExecutor(context=planner.context)
        self._own_executor.add_node(self)
        self._thread = threading.Thread(target=self._spin, daemon=True)
        self._thread.start()

    def accepted(self) -> Assignment | None:
        """The next task that was accepted, and has not been fetched."""
        with suppress(Empty):
            return self._accepted.get_nowait()
        return None

    def begun(self, planner: Planner) -> None:
        """An episode has begun, with the task of this planner."""
        self._running = planner.feasibility

    def close(self) -> None:
        self._open = False
        self._own_executor.wake()
        self._thread.join()
        self._own_executor.shutdown()
        self.destroy_node()

    def set_parameters_atomically(self, parameter_list: Sequence[Any]) -> Any:
        """Both parameter services call this. rclpy drops a callback's reason for a success."""
        changes = {each.name: each.value for each in parameter_list if each.name in _MEANINGS}
        if len(changes) < len(parameter_list) or not changes:
            names = " and ".join(_MEANINGS)
            return SetParametersResult(successful=False, reason=f"refused: only {names} can be set")
        try:
            assignment = self._session.check(self._task(changes))
        except SafeSwitchError as error:
            return SetParametersResult(successful=False, reason=f"refused: {error}")
        result = super().set_parameters_atomically(list(parameter_list))
        if result.successful:
            result.reason = "accepted, from the next episode"
            if dropped := self._supersede(assignment, changes):
                result.reason += f", in place of {dropped}, with which no episode has begun"
                self._log.warning(f"a new task is {result.reason}")
            self._accepted.put(assignment)
        return result

    def _supersede(self, assignment: Assignment, changes: dict[str, Any]) -> str:
        """Make it the latest task, and name the accepted values that it drops."""
        unused = {} if self._latest is self._running else self._unused
        self._latest, self._unused = assignment.feasibility, unused | changes
        dropped = {name: old for name, old in unused.items() if changes.get(name, old) != old}
        return " and ".join(f"{name} {old}" for name, old in dropped.items())

    def _task(self, changes: dict[str, Any]) -> Task:
        formula, pr_des = (changes.get(name, self.get_parameter(name).value) for name in _MEANINGS)
        if not isinstance(formula, str):
            raise InputError(
                f"the formula was read as {formula!r}, not as text. Quote it twice, as in "
                "\"'[Dock]^[0,6min]'\""
            )
        return Task(formula, read_value("pr_des", pr_des, 0.0))

    def _spin(self) -> None:
        while self._open:
            self._own_executor.spin_once(timeout_sec=1.0)
