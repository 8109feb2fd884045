"""The meaning of a task: what reading one letter leaves of a term (Brzozowski's derivative)."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Generic

from safe_switch.twtl.letters import Letters, Row
from safe_switch.twtl.terms import DONE, FAILED, Kind, Terms


class Derivatives(Generic[Row]):
    def __init__(self, terms: Terms, letters: Letters[Row]) -> None:
        self._terms = terms
        self._letters = letters
        self._rows: dict[int, Row] = {}

    def of(self, term: int) -> Row:
        """The term that is left after each of the letters."""
        if term in self._rows:
            return self._rows[term]
        terms, letters = self._terms, self._letters
        kind, parts, steps, name, positive = terms[term]
        match kind:
            case Kind.FINAL:
                row = letters.constant(term)
            case Kind.HOLD if name is None:
                row = letters.constant(terms.hold(steps - 1))
            case Kind.HOLD if name is not None:
                rest = terms.hold(steps - 1, name, positive)
                present, absent = (rest, FAILED) if positive else (FAILED, rest)
                row = letters.test(name, present, absent)
            case Kind.ALL:
                row = letters.join(terms.all_of, list(map(self.of, parts)))
            case Kind.ANY:
                row = letters.join(terms.any_of, list(map(self.of, parts)))
            case Kind.THEN:
                row = letters.map(partial(terms.then, rest=parts[1]), self.of(parts[0]))
            case Kind.EVENTUALLY:
                row = letters.map(lambda begun: terms.any_of((begun, term)), self.of(parts[0]))
            case Kind.DEADLINE:
                row = letters.map(partial(terms.deadline, steps - 1), self.of(parts[0]))
            case Kind.NEVER:
                row = letters.map(partial(terms.never, steps - 1), self.of(parts[0]))
            case Kind.ALWAYS:
                later = terms.always(steps - 1, parts[0])
                row = letters.map(lambda begun: terms.all_of((begun, later)), self.of(parts[0]))
            case Kind.UNTIL:
                later = terms.until(steps - 1, *parts)
                row = self._of_both(
                    parts, lambda kept, goal: terms.any_of((goal, terms.all_of((kept, later))))
                )
            case Kind.OVERLAP:
                row = self._of_both(
                    parts,
                    lambda first, rest: rest if first == DONE else terms.overlap(first, parts[1]),
                )
            case Kind.CLOSE:
                row = self._of_both(parts, partial(terms.close, steps, positive=positive))
        self._rows[term] = row
        return row

    def _of_both(self, parts: tuple[int, ...], combine: Callable[[int, int], int]) -> Row:
        return self._letters.join(lambda pair: combine(*pair), list(map(self.of, parts)))
