"""The conformance check: is a step one that the prior allows, and did its move work?"""

from __future__ import annotations

from typing import NamedTuple

from safe_switch import limits
from safe_switch.belief.keep_out import index_of
from safe_switch.belief.site import Move
from safe_switch.errors import InputError
from safe_switch.mdp.passages import NO_PASSAGE, Passages
from safe_switch.mdp.prior import Prior
from safe_switch.mdp.states import MoveResult, Observation


class Report(NamedTuple):
    """An observation that has been checked, with its state as an index."""

    state: int
    labels: frozenset[str]
    reward: float


def read_report(prior: Prior, observation: Observation) -> Report:
    state, labels, reward = observation
    arrived = index_of(prior, state, "the robot reports")
    if isinstance(labels, str):
        raise InputError(f"labels must be a set of names, not the text {labels!r}")
    try:
        if abs(reward) <= limits.REWARD:
            return Report(arrived, frozenset(labels), float(reward))
    except (TypeError, ValueError):
        pass
    raise InputError(f"a reward must be a number between ±{limits.REWARD:g}, not {reward!r}")


class Conformance(NamedTuple):
    slot: int | None  # the step's outcome in the given prior; None if that has none such
    violation: str | None  # the assumption that the step breaks
    result: MoveResult


class ConformanceCheck:
    """It changes nothing. Steps that the given prior allows are remembered, for speed."""

    def __init__(self, given: Prior, passages: Passages) -> None:
        self._given, self._passages = given, passages
        self._allowed: dict[tuple[Move, int, int], Conformance] = {}

    def check(
        self, promised_under: Prior, move: Move, arrived: int, ticks: int, moved: bool
    ) -> Conformance:
        """`moved` says that the robot was not where the action assumed."""
        if moved:
            return Conformance(None, "moved", MoveResult.UNINFORMATIVE)
        step = move, arrived, ticks
        if step in self._allowed:
            return self._allowed[step]
        slot = self._given.slot(*move, arrived, ticks)
        if slot is not None:
            self._allowed[step] = Conformance(slot, None, self._result(move, slot))
            return self._allowed[step]
        violation = _violation(promised_under, *step)
        if violation in ("moved", "early") or self._given.likely_count[move] == 0:
            return Conformance(None, violation, MoveResult.UNINFORMATIVE)
        return Conformance(None, violation, MoveResult.FAILED)

    def _result(self, move: Move, slot: int) -> MoveResult:
        likely = self._given.likely_count[move]
        if likely == 0:
            return MoveResult.UNINFORMATIVE
        if slot >= likely:
            return MoveResult.FAILED
        if self._given.can_slip[move] or self._passages.of[move] != NO_PASSAGE:
            return MoveResult.WORKED
        return MoveResult.UNINFORMATIVE


def result_by_heading(
    conformance: Conformance, refined: Prior, move: Move, arrived: int, ticks: int
) -> MoveResult:
    """A step's result under a refined prior, by which a straight run is late sooner."""
    if conformance.result is MoveResult.UNINFORMATIVE:
        return conformance.result
    slot = refined.slot(*move, arrived, ticks)
    worked = slot is not None and slot < refined.likely_count[move]
    return MoveResult.WORKED if worked else MoveResult.FAILED


def _violation(prior: Prior, move: Move, arrived: int, ticks: int) -> str | None:
    """The violation in a step, if `prior` rules it out."""
    state = move[0]
    if not (arrived in prior.successors[state] or arrived == prior.sites[state]):
        return "moved"
    if prior.slot(*move, arrived, ticks) is not None:
        return None
    slot = prior.slot(*move, arrived)
    if slot is None:
        return "transition"
    return "early" if ticks < prior.timing.fewest[move][slot] else "late"
