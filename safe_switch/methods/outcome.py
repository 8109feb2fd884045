"""The record of one episode."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import Any

from safe_switch.mdp.states import State, state_from_json

# The assumptions of the guarantee that the planner can see broken, with what to tell a person.
VIOLATIONS = {
    "transition": "the robot made a transition that the prior rules out",
    "moved": "the robot was moved, or its localisation jumped",
    "labels": "the robot reported labels that differ from the map's",
    "lost": "the robot did not know where it was",
    "late": "a move took longer than its time-out",
    "early": "a move was quicker than world.speed allows",
    "passage": "a passage turned out to fail more often than assumed",
    "blocked": "the robot found a passage blocked",
    "closed": "the operator closed an area while the episode was under way",
    "slip_rate": "the robot slips more often than epsilon",
    "no_way": "pr_des could not be promised, since a passage is in doubt or closed",
    "too_slow": "pr_des could not be promised with the travel times known so far",
    "start": "the episode began where pr_des cannot be promised",
}
# What a promise whose basis is "confidence" assumes beyond the prior.
UNCHANGING_RATES = "the slip rates do not change"
LEARNED_TIMES = "delays and blockages go on as they were measured"
_OPTIONAL = {"times": (), "doubts": (), "news": (), "assumes": (), "ended_at": ""}
_SEQUENCES = (
    *("violations", "states", "actions", "rewards", "step_modes"),
    *("times", "doubts", "news", "assumes"),
)


@dataclass(frozen=True)
class Outcome:
    """One episode. `states` has one entry more than `actions`, `rewards` and `step_modes`."""

    episode: int
    mode: str
    satisfied: bool
    reward: float
    guarantee: float  # the probability of satisfaction that was promised when it began
    basis: str  # what that rested on: "proof", "confidence" or "none"
    guaranteed: bool  # pr_des was promised, and no assumption was seen broken
    violations: tuple[str, ...]
    interrupted: bool
    statistics: dict[str, float]  # the method's own, as they stood when it began
    states: tuple[State, ...]
    actions: tuple[str, ...]
    rewards: tuple[float, ...]
    step_modes: tuple[str, ...]
    # These stand in an episode line only if they hold something.
    times: tuple[float, ...] = ()  # the seconds at which each of `states` was reached
    doubts: tuple[dict[str, Any], ...] = ()  # what was distrusted or closed when it ended
    news: tuple[str, ...] = ()  # what changed, in plain words
    assumes: tuple[str, ...] = ()  # what the guarantee needs beyond the prior, in plain words
    ended_at: str = field(default="", compare=False)  # in ISO 8601, on a robot or with orders

    def to_json(self) -> dict[str, Any]:
        """An episode line, in which the statistics stand beside the other keys."""
        line: dict[str, Any] = {}
        for name, value in vars(self).items():
            if value or name not in _OPTIONAL:
                line.update(value if name == "statistics" else {name: value})
        return line

    @classmethod
    def from_json(cls, line: dict[str, Any]) -> Outcome:
        """Read an episode line."""
        rest = {**_OPTIONAL, **line}
        own = {each.name: rest.pop(each.name) for each in fields(cls) if each.name != "statistics"}
        own["states"] = map(state_from_json, own["states"])
        own["doubts"] = map(_doubt_from_json, own["doubts"])
        for name in _SEQUENCES:
            own[name] = tuple(own[name])
        return cls(statistics=rest, **own)


def _doubt_from_json(doubt: dict[str, Any]) -> dict[str, Any]:
    doubt = {**doubt, "states": list(map(state_from_json, doubt["states"]))}
    if "ways" in doubt:
        doubt["ways"] = [tuple(map(state_from_json, way)) for way in doubt["ways"]]
    return doubt
