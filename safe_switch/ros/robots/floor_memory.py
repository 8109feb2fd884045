"""The floor that a driver believes the robot is on, from its start and across its restarts."""

from __future__ import annotations

from pathlib import Path

from safe_switch.errors import InputError
from safe_switch.files import write_text
from safe_switch.ros.nodes import BaseNode
from safe_switch.ros.robots.driver_parameters import Wiring
from safe_switch.scenario.scenario import Scenario


class FloorMemory:
    """A driver that goes on by itself, since it finds its `enabled_file`, takes the floor that was
    written beside that file. Any other takes the parameter `floor`, or else that of the start.
    """

    def __init__(self, node: BaseNode, wiring: Wiring, scenario: Scenario) -> None:
        assert scenario.geometry is not None
        self._log, floors = node.get_logger(), scenario.geometry.floor_names
        self.floor = wiring.floor or scenario.geometry.floor(scenario.problem.start)
        self._file: Path | None = None
        if wiring.enabled_file and len(floors) > 1:
            enabled = Path(wiring.enabled_file).expanduser()
            self._file = Path(f"{enabled}.floor")
            if enabled.exists() and self._file.is_file():
                remembered = self._file.read_text("utf-8", errors="replace").strip()
                if remembered not in floors:
                    raise InputError(
                        f"{self._file} names no floor of this scenario; delete it, and set the "
                        "parameter floor"
                    )
                self.floor = remembered
        if self.floor not in floors:
            remedy = f"use one of {', '.join(floors)}" if any(floors) else "it names none"
            raise InputError(f"parameter floor is {self.floor!r}, not in the scenario; {remedy}")
        if len(floors) > 1:
            self.put(self.floor)

    def put(self, floor: str) -> None:
        self.floor = floor
        self._log.info(f"the robot is taken to be on floor {floor}")
        if self._file is not None:
            try:
                write_text(self._file, f"{floor}\n")
            except (OSError, InputError) as error:
                self._log.error(f"a restarted driver will not know of this floor: {error}")
