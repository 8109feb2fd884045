"""Work that the robot does at a place, such as picking something up."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

from safe_switch.model.prior import State, show_state, state_from_json


@dataclass(frozen=True)
class Job:
    """The label `name` holds when `service` has just reported success at one of `places`.

    With probability at least 1 − `epsilon` it does so within `takes` seconds. The robot gives up
    after `timeout` seconds.
    """

    name: str
    places: tuple[State, ...]
    service: str
    takes: float
    timeout: float
    epsilon: float

    @property
    def action(self) -> str:
        """The action that tries the job."""
        return f"Do {self.name}"

    def done_state(self, place: State) -> str:
        """The state that success at a place leads to. A failure leads to the place itself."""
        return f"{self.name} at {show_state(place)}"

    def record(self) -> dict[str, Any]:
        """The job as JSON."""
        return asdict(self)

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Job:
        return cls(**{**record, "places": tuple(map(state_from_json, record["places"]))})
