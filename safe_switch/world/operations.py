"""Doors and lifts: what has to happen before a robot can make a move, or in place of driving."""

from __future__ import annotations

import re
from dataclasses import dataclass

DOOR, CALL, RIDE = "door", "call", "ride"
KINDS = (DOOR, CALL, RIDE)


@dataclass(frozen=True)
class Operation:
    """Opening a door, calling a lift to `floor`, or riding it there. `device` is its name.

    The robot drives after a door has opened or a lift has come, and does not drive on a ride.
    It waits `timeout` seconds at most.
    """

    kind: str
    device: str
    floor: str = ""
    takes: float = 0.0
    timeout: float = 0.0
    epsilon: float | None = None  # None if the scenario's own covers the whole move
    declared: bool = False  # whether the user gave `takes`

    @property
    def is_charged(self) -> bool:
        """Whether the model counts it in the time of its move."""
        return self.takes > 0 or self.kind == RIDE

    @property
    def service(self) -> str:
        """The service that carries it out."""
        if self.kind == DOOR:
            return f"doors/{ros_name(self.device)}/open"
        return f"lifts/{ros_name(self.device)}/{ros_name(f'{self.kind}_to_{self.floor}')}"

    @property
    def release_service(self) -> str:
        """The service that is told when the robot is clear of the door or the lift."""
        return f"{self.service.rpartition('/')[0]}/release"

    def __str__(self) -> str:
        if self.kind == DOOR:
            return f"opening the door {self.device}"
        verb = "calling" if self.kind == CALL else "riding"
        return f"{verb} the lift {self.device} to floor {self.floor}"


def ros_name(text: str) -> str:
    """A part of a ROS name: ASCII letters, digits and single underscores, and no digit first."""
    spelled = re.sub(r"[^\W\x00-\x7f]", lambda letter: f"u{ord(letter[0]):x}", text)
    return re.sub(r"[\W_]+|^(?=\d)", "_", spelled.replace("_-", "_minus_"))
