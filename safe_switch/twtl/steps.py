"""The term of a formula that counts steps."""

from __future__ import annotations

from safe_switch.twtl.formula import (
    Arrow,
    Atom,
    Bounded,
    Chain,
    Formula,
    Globally,
    Not,
    Until,
    Window,
)
from safe_switch.twtl.terms import Terms


class StepTerms:
    def __init__(self, terms: Terms) -> None:
        self._terms = terms
        self._known: dict[tuple[Formula, bool], int] = {}  # `<->` uses each side twice

    def of(self, formula: Formula, strict: bool = True) -> int:
        if (formula, strict) not in self._known:
            self._known[formula, strict] = self._translate(formula, strict)
        return self._known[formula, strict]

    def _translate(self, formula: Formula, strict: bool) -> int:
        terms = self._terms
        match formula:
            case Atom(name, positive):
                return terms.hold(0, name, positive)
            case Not(body):
                return terms.never(body.time_bound, self.of(body))
            case Arrow():
                return self.of(formula.meaning, strict)
            case Chain("*", parts):
                return terms.sequence([self.of(part, strict) for part in parts])
            case Chain(operator, parts):
                join = terms.all_of if operator == "&" else terms.any_of
                return join([self.of(part, strict) for part in parts])
        assert isinstance(formula, Bounded)
        start, end = int(formula.start), int(formula.end)
        if isinstance(formula, Window):
            search = terms.eventually(self.of(formula.body, strict))
            return terms.delayed(start, terms.deadline(end - start, search) if strict else search)
        if isinstance(formula, Globally):
            return terms.each(start, end, self.of(formula.body))
        meanwhile = self.of(formula.meanwhile) if isinstance(formula, Until) else None
        return terms.some(start, end, self.of(formula.body), meanwhile)
