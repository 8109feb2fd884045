"""What lets the robot move or stops it: the services, the emergency stop, bumper and cliff."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from rclpy.qos import ReliabilityPolicy
from std_msgs.msg import Bool
from std_srvs.srv import Trigger

from safe_switch.driver.stop_conditions import StopConditions, why_held
from safe_switch.errors import InputError
from safe_switch.ros.listener import Listener
from safe_switch.ros.nodes import BaseNode, require_topic
from safe_switch.ros.robots.driver_parameters import Wiring
from safe_switch.ros.stoppable import StoppableAction

_DOCKING_ACTIONS = ["dock_robot", "undock_robot", "dock", "undock"]  # Nav2's and a Create 3's


class Switches:
    """Sets the stop conditions, and calls `halt` at once when a person stops the robot.

    A stop also cancels the actions by which others move the base, whether a planner runs or not.

    The file `enabled_file` exists while people let the robot move. A driver that finds it begins
    enabled, so a robot that was stopped stays stopped after a restart.
    """

    def __init__(
        self,
        node: BaseNode,
        wiring: Wiring,
        conditions: StopConditions,
        halt: Callable[[], None],
        holds: Callable[[], dict[str, str]],
    ) -> None:
        self._log, self._conditions = node.get_logger(), conditions
        self._halt, self._holds = halt, holds
        self._file = Path(wiring.enabled_file).expanduser() if wiring.enabled_file else None
        enabled = node.parameter("enabled", False, "Drive without a call of the enable service.")
        conditions.enabled = enabled or self._was_enabled()
        self._remember()
        actions: list[str] = node.parameter(
            "cancel_on_stop", _DOCKING_ACTIONS, "The actions whose goals a stop cancels."
        )
        self._actions = []
        for action in filter(None, actions):
            require_topic("cancel_on_stop", action)
            self._actions.append(StoppableAction(node, action))
        inputs: dict[str, tuple[str, Callable[[Any], None]]] = {
            "emergency stop": (wiring.emergency_stop_topic, self._emergency),
            "bumper": (wiring.bumper_topic, partial(self._contact, "bumper")),
            "cliff": (wiring.cliff_topic, partial(self._contact, "cliff")),
        }
        self.listeners: dict[str, Listener] = {}
        for name, (topic, callback) in inputs.items():
            self.listeners[name] = Listener(node, Bool, topic, callback, lossless=True)
            # A publisher that sends once and leaves is gone before a survey could find it.
            self.listeners[name].subscribe(ReliabilityPolicy.RELIABLE)
        node.create_service(Trigger, "~/enable", self._enable)
        node.create_service(Trigger, "~/stop", self._stop)

    def cancel_actions(self) -> None:
        for action in self._actions:
            action.cancel()

    def _emergency(self, message: Any) -> None:
        changed = message.data != self._conditions.emergency_stop
        self._conditions.emergency_stop = message.data
        if message.data:
            self._halt()
            self.cancel_actions()
        if changed:
            self._remember()

    def _contact(self, name: str, message: Any) -> None:
        if message.data:
            self._conditions.touch(name)
            self.cancel_actions()
        else:
            self._conditions.contacts.discard(name)

    def _enable(self, _request: Any, response: Any) -> Any:
        self._conditions.enabled = response.success = True
        self._remember()
        holds = self._holds()
        response.message = f"enabled, but held: {why_held(holds)}" if holds else "enabled"
        return response

    def _stop(self, _request: Any, response: Any) -> Any:
        self._conditions.enabled = False
        self._halt()
        self.cancel_actions()
        self._remember()
        response.success, response.message = True, "stopped; call the enable service to go on"
        return response

    def _was_enabled(self) -> bool:
        if self._file is None or not os.path.exists(self._file):
            return False
        if not self._file.is_file() or self._file.stat().st_size:
            raise InputError(
                f"parameter enabled_file names {self._file}, which is not an empty file; "
                "the driver would delete it, so choose a new name"
            )
        return True

    def _remember(self) -> None:
        if self._file is None:
            return
        try:
            if self._conditions.enabled and not self._conditions.emergency_stop:
                self._file.parent.mkdir(parents=True, exist_ok=True)
                self._file.touch()
            else:
                self._file.unlink(missing_ok=True)
        except OSError as error:
            self._log.error(f"a restarted driver will not know of this enable or stop: {error}")
