"""Holds each step against the assumptions, and tells the monitor and the reserve how it went."""

from __future__ import annotations

from safe_switch.methods.episode import Episode
from safe_switch.methods.pilot import Pilot
from safe_switch.model.prior import Prior
from safe_switch.monitor.monitor import ROBOT, Monitor
from safe_switch.monitor.passages import NO_PASSAGE

Move = tuple[int, int]  # a state and an action


class Referee:
    def __init__(self, monitor: Monitor) -> None:
        self._monitor, self._given = monitor, monitor.given
        self._known: dict[tuple[Move, int, int], tuple[int | None, bool | None]] = {}  # for speed

    def judge(
        self, episode: Episode, pilot: Pilot, move: Move, ticks: int, moved: bool, blocked: bool
    ) -> tuple[int | None, bool, bool]:
        """For the episode's last step: its outcome in the given prior, if it is one; whether the
        prior of the promise allows it; and whether it failed.
        """
        step, monitor = (move, episode.states[-1], ticks), self._monitor
        slot, failed = self._known.get(step) or self._find(*step)
        fault = None
        if moved or slot is None:
            slot, fault = None, "moved" if moved else _fault(pilot.promised_under, *step)
            episode.violations.update([fault] if fault else [])
            if fault in ("moved", "early"):
                failed = None
        if failed is not None:
            suspect = bool(monitor.suspects) and monitor.passages.of.item(move) in monitor.suspects
            if failed:
                self._count_failure(episode, pilot, move, blocked, suspect)
            else:
                pilot.reserve.lose(suspect)
                monitor.succeed(move)
        return slot, fault is None, failed is True

    def _find(self, move: Move, arrived: int, ticks: int) -> tuple[int | None, bool | None]:
        """A step's outcome in the given prior, and whether it failed; None if it says nothing."""
        given = self._given
        slot, likely = given.slot(*move, arrived, ticks), given.likely_count.item(move)
        failed = slot is None or slot >= likely
        telling = failed or given.can_slip[move] or self._monitor.passages.of[move] != NO_PASSAGE
        found = slot, failed if likely and telling else None
        if slot is not None:
            self._known[move, arrived, ticks] = found
        return found

    def _count_failure(
        self, episode: Episode, pilot: Pilot, move: Move, blocked: bool, suspect: bool
    ) -> None:
        relied_on = pilot.promised_under.reliability.item(move)
        pilot.reserve.win(relied_on, suspect)
        if blocked:
            if self._monitor.blocked(move, episode.number) and relied_on > 0:
                episode.violations.add("blocked")
                pilot.reserve.refute()
            return
        ringing = self._monitor.fail(move, episode.number)
        if ringing == ROBOT:
            episode.violations.add("slip_rate")
        elif ringing is not None and relied_on > 0:
            episode.violations.add("passage")


def _fault(prior: Prior, move: Move, arrived: int, ticks: int) -> str | None:
    """The violation in a step, if `prior` rules it out."""
    state = move[0]
    if not (arrived in prior.successors[state] or arrived == prior.sites[state]):
        return "moved"
    if prior.slot(*move, arrived, ticks) is not None:
        return None
    slot = prior.slot(*move, arrived)
    if slot is None or not prior.timing.in_seconds:
        return "transition"
    return "early" if ticks < prior.timing.fewest[move][slot] else "late"
