"""Everything outside a move that forbids the robot to drive."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Generic, TypeVar

from safe_switch.driver.laser import Scan
from safe_switch.driver.pose import Pose

Reading = TypeVar("Reading")


class Feed(Generic[Reading]):
    """A sensor's latest reading, which is good for `timeout` seconds from its stamp."""

    def __init__(self, name: str, timeout: float) -> None:
        self._name, self._timeout = name, timeout
        self.reading: Reading | None = None
        self.stamp = 0.0
        self._complaint = f"no {name} has come yet"

    def put(self, reading: Reading, stamp: float) -> None:
        self.reading, self.stamp = reading, stamp

    def reject(self, complaint: str) -> None:
        """Trust nothing until the next good reading."""
        self.reading, self._complaint = None, complaint

    def fault(self, now: float) -> str | None:
        if self.reading is None:
            return self._complaint
        if abs(now - self.stamp) <= self._timeout:
            return None
        advice = "check its publisher, the clocks and use_sim_time"
        if now > self.stamp:
            return f"the {self._name} is stale; {advice}"
        # Left in place, it would come to look fresh when its time arrives.
        self.reject(f"the {self._name} is stamped in the future; {advice}")
        return self._complaint


@dataclass
class StopConditions:
    """The inputs that can hold a step. None of them is a fault of the motion."""

    pose: Feed[Pose]
    scan: Feed[Scan] | None = None
    enabled: bool = False
    emergency_stop: bool = False
    contacts: set[str] = field(default_factory=set)  # which of "bumper" and "cliff" are on
    touches: int = 0  # how often one came on, since a bump may be over before the next tick
    lost: str | None = None  # why the localiser's pose cannot be trusted
    output_fault: str | None = None  # why commands would not reach the base

    @property
    def stopped(self) -> bool:
        """Whether nothing else may move the robot either, as a docking server would.

        A stale pose or scan is no such cause: a base may rest its scanner on the dock.
        """
        return self.emergency_stop or not self.enabled or bool(self.contacts)

    def holds(self, now: float) -> dict[str, str]:
        """Each condition that is not met, with what to tell the user, the most urgent first."""
        complaints = {
            "emergency stop": "the emergency stop is on" if self.emergency_stop else None,
            "bumper": "the bumper is pressed" if "bumper" in self.contacts else None,
            "cliff": "the cliff sensor sees a drop" if "cliff" in self.contacts else None,
            "enable": None if self.enabled else "disabled; call the enable service to drive",
            "output": self.output_fault,
            "localiser": self.lost,
            "pose": self.pose.fault(now),
            "scan": self.scan.fault(now) if self.scan else None,
        }
        return {name: complaint for name, complaint in complaints.items() if complaint}

    def touch(self, contact: str) -> None:
        """The bumper or the cliff sensor is on."""
        if not self.contacts:
            self.touches += 1
        self.contacts.add(contact)

    def forget_readings(self) -> None:
        """After time has jumped back, when old stamps would come to look fresh again."""
        for feed in (self.pose, self.scan):
            if feed is not None:
                feed.reject("time jumped back; waiting for a new reading")


def why_held(holds: dict[str, str]) -> str:
    """The holds in one line. A complaint that several of them share is given once."""
    return "; ".join(dict.fromkeys(holds.values()))
