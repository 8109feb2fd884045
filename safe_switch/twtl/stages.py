"""A task as a checklist, for showing how far an episode has come."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from safe_switch.twtl.compiler import Reading
from safe_switch.twtl.formula import Arrow, Atom, Chain, Formula, Not, Until
from safe_switch.twtl.ticks import InTicks
from safe_switch.twtl.words import part_in_words


class Subtask(NamedTuple):
    words: str
    regions: tuple[str, ...]  # those that it asks the robot to be in


class Checklist:
    """The parts that `*` puts in turn are `stages`, and what `&` sets beside them `conditions`.

    A relaxed stage has no deadline of its own, so its words give none. It is for people.
    Only `completion` and the automaton judge an episode.
    """

    def __init__(self, formula: Formula, strict: bool = False) -> None:
        written = formula.source if isinstance(formula, InTicks) else formula
        sides = _parts(written, "&")
        main = max(sides, key=lambda side: (len(_parts(side, "*")), bool(_regions(side))))
        parts = _parts(main, "*")
        whole = written.length(written.timed)
        self.stages = [
            Subtask(part_in_words(part, strict, whole if part is main else None), _regions(part))
            for part in parts
        ]
        self.conditions = [part_in_words(side, strict, whole) for side in sides if side is not main]

        self._beginnings = [parts[0], *(Chain("*", parts[:n]) for n in range(2, len(parts) + 1))]
        if isinstance(formula, InTicks):
            self._beginnings = [
                each.in_ticks(formula.tick, formula.slack) for each in self._beginnings
            ]
        self._strict = strict
        self._word: list[frozenset[str]] = []
        self._readings: list[Reading] = []

    def reached(self, word: Sequence[frozenset[str]]) -> int:
        """How many stages an episode's labels so far have finished: the index of the one under way.

        A word that goes on from the last one costs only its new labels.
        """
        if not self._word or list(word[: len(self._word)]) != self._word:
            self._word = []
            self._readings = [Reading(each, self._strict) for each in self._beginnings]
        for labels in word[len(self._word) :]:
            for reading in self._readings:
                reading.read(labels)
            self._word.append(labels)
        return max((n for n, reading in enumerate(self._readings, 1) if reading.done), default=0)


def _parts(formula: Formula, operator: str) -> tuple[Formula, ...]:
    is_chain = isinstance(formula, Chain) and formula.operator == operator
    return formula.children if is_chain else (formula,)


def _regions(formula: Formula) -> tuple[str, ...]:
    match formula:
        case Atom(str(name), True):
            return (name,)
        case Not():
            return ()
        case Arrow(right=goal) | Until(body=goal):
            return _regions(goal)
    return tuple(dict.fromkeys(name for child in formula.children for name in _regions(child)))
