"""What is believed of a site's passages, whichever robot drives there."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from safe_switch.belief.change_detection import RIVALS, ChangeDetector, Doubt
from safe_switch.belief.keep_out import Part
from safe_switch.mdp.arrays import Bools, Floats
from safe_switch.mdp.passages import NO_PASSAGE, Passages
from safe_switch.mdp.prior import Prior

Move: TypeAlias = tuple[int, int]  # a state and an action

SHUT_RATE = 0.9  # a passage that fails more often than this is taken to be shut
_SUSPICION = 1 / 300  # the evidence that the detector of a passage beside a shut one starts with
_OPEN_DOOR = 0.9  # how reliable a passage that may close is taken to be while it is open
_LONGEST_REST = 3  # episodes between tries, so that a door that opens is in use again within ten
_SHORTEST_DISTRUST = 60.0  # seconds
_RECOVERING = 10  # evidence of recovery above which a failure is taken for an ordinary slip


@dataclass
class Closure:
    """A passage that has been blocked at every try for long, where travel times are learned."""

    known_for: float  # seconds from the first of those tries to the last
    unseen_for: float = 0.0  # and since then

    @property
    def has_faded(self) -> bool:
        return self.unseen_for >= max(2 * self.known_for, _SHORTEST_DISTRUST)


class SiteBelief:
    """The passages that are in doubt, suspect or closed, and the change detectors that watch them.

    Each passage has a detector. So has each move, since a passage may be bad from one side only.
    """

    def __init__(self, given: Prior) -> None:
        self.given, self.passages = given, Passages(given)
        may_close = (given.likely_count > 0) & (given.reliability == 0)
        # The reliability of each move, if all is well.
        self.assumed: Floats = np.where(may_close, _OPEN_DOOR, given.reliability)
        self.doubts: dict[int, Doubt] = {}  # by passage
        self.closures: dict[int, Closure] = {}  # by passage; each outlasts its doubt
        self.suspects: set[int] = set()  # passages that are worth trying before relying on them
        self.closed = frozenset[Part]()  # by the operator
        self.to_be_closed = self.closed  # from the next episode on
        self.passage_detectors: dict[int, ChangeDetector] = {}
        self.move_detectors: dict[Move, ChangeDetector] = {}

    @property
    def shut(self) -> Bools:
        """The moves that are not expected to work at all, `[state, action]`."""
        untrusted = [passage for passage, doubt in self.doubts.items() if doubt.trust == 0]
        return np.isin(self.passages.of, untrusted)

    def trust(self) -> Floats:
        """The most that each move is relied on, `[state, action]`."""
        trust = np.ones(self.passages.of.shape)
        for passage, doubt in self.doubts.items():
            trust[self.passages.moves(passage)] = doubt.trust
        return trust

    def is_typical(self, passage: int) -> bool:
        """Whether a try says something of the robot. Trying one door again says little of that."""
        detector = self.passage_detectors.get(passage)
        return passage not in self.doubts and not (detector and detector.just_failed)

    def trial_moves(self, passage: int, usable: Bools) -> Bools:
        """The moves whose success counts towards ending a passage's doubt, `[state, action]`."""
        doubt = self.doubts[passage]
        if self._failed_moves_are_cut_off(doubt, usable):
            return self.passages.moves(passage)
        moves = np.zeros(self.passages.of.shape, bool)
        moves[tuple(np.transpose(doubt.failed_moves))] = True
        return moves

    def count_success(self, passage: int, move: Move) -> None:
        self.suspects.discard(passage)
        for detector in self._detectors(passage, move):
            detector.successes += 1

    def count_failure(
        self, passage: int, move: Move, reliability: float, weight: float
    ) -> float | None:
        """Hold a failure against `reliability`. After an alarm, give the likely rate of failure."""
        detectors = self._detectors(passage, move)
        if passage == NO_PASSAGE:
            return None
        if passage in self.doubts:
            reliability = min(reliability, self.doubts[passage].trust)
        for detector in detectors:
            if detector.fail(reliability, weight):
                return detector.rival_rate(reliability)
        return None

    def count_try(
        self, passage: int, move: Move, failed: bool, episode: int, usable: Bools
    ) -> None:
        """Take in a try of a passage that is in doubt.

        Only the moves that have failed can clear it, since a door may lie on one side of a cell.
        """
        doubt = self.doubts[passage]
        if failed and move not in doubt.failed_moves:
            doubt.failed_moves.append(move)
        if move in doubt.failed_moves or self._failed_moves_are_cut_off(doubt, usable):
            doubt.add(failed, self.assumed.item(move))
            doubt.turned_back = 0
        if failed and doubt.recovery < _RECOVERING and doubt.due <= episode:
            doubt.misses += 1
            if doubt.misses % 2 == 0:  # one miss may be an ordinary slip
                doubt.due = episode + min(doubt.misses // 2, _LONGEST_REST)

    def add_doubt(self, passage: int, doubt: Doubt) -> None:
        """If the passage seems shut, those beside it become suspect."""
        doubt.due = doubt.since + 1
        self.doubts[passage] = doubt
        self.suspects.discard(passage)
        self.passage_detectors.pop(passage, None)
        for move in [move for move in self.move_detectors if self.passages.of[move] == passage]:
            del self.move_detectors[move]
        if doubt.rate > SHUT_RATE:
            for other in set(self.passages.beside(passage)) - self.doubts.keys():
                self.suspects.add(other)
                self.passage_detectors[other] = ChangeDetector(
                    [0.0] * (len(RIVALS) - 1) + [_SUSPICION]
                )

    def hasten(self, passages: Iterable[int]) -> None:
        """Have those of them that are in doubt tried at once."""
        for passage in passages:
            if passage in self.doubts:
                self.doubts[passage].due = 0

    def restart_detectors(self) -> None:
        """For when the robot is to blame for the failures so far."""
        self.passage_detectors, self.move_detectors = {}, {}
        self.suspects.clear()

    def _detectors(self, passage: int, move: Move) -> tuple[ChangeDetector, ChangeDetector]:
        try:
            return self.passage_detectors[passage], self.move_detectors[move]
        except KeyError:
            of_passage = self.passage_detectors.setdefault(passage, ChangeDetector())
            return of_passage, self.move_detectors.setdefault(move, ChangeDetector())

    def _failed_moves_are_cut_off(self, doubt: Doubt, usable: Bools) -> bool:
        """Whether every move that failed is banned, or begins in a cell that is itself shut.

        Two cells that are shut from each other do not count: a door lies between them.
        """
        for state, action in doubt.failed_moves:
            other = self.doubts.get(self.passages.cell.get(state, NO_PASSAGE))
            target = self.given.successors[state, action, 0]
            shut = other is not None and all(origin != target for origin, _ in other.failed_moves)
            if not (shut or (state,) in self.closed or not usable[state, action]):
                return False
        return True
