"""Terms: what is left of a task after part of a word. They are the automaton's raw states.

A term stands for the index at which it completes on the rest of the word. Every simplification
here keeps that index on every word, so it is sound wherever the term is used.

`StepTerms` gives the term of a formula that counts steps. `Derivatives` gives what reading one
letter leaves of a term (Brzozowski's derivative), which defines the meaning of a task.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from enum import IntEnum
from functools import partial
from typing import Generic, NamedTuple

from safe_switch.twtl.budget import Budget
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
from safe_switch.twtl.letters import Letters, Row

DONE = 0  # completed on the letter just read
FAILED = 1

# Comparing terms only saves states that minimisation would merge, so it may give up.
_COMPARISON_DEPTH = 8
_COMPARED_ALTERNATIVES = 8
_FINGERPRINT_BITS = 60


class Kind(IntEnum):
    FINAL = 0  # DONE or FAILED
    HOLD = 1  # the literal on the next `steps` + 1 letters
    ALL = 2
    ANY = 3
    THEN = 4  # parts[0], and parts[1] from the letter after
    EVENTUALLY = 5  # parts[0], started on any letter
    DEADLINE = 6  # parts[0], within the next `steps` + 1 letters
    NEVER = 7  # the next `steps` + 1 letters, on which parts[0] does not complete
    ALWAYS = 8  # parts[0], started on each of the next `steps` + 1 letters
    UNTIL = 9  # parts[1], started on one of those letters, and parts[0] on each before it
    OVERLAP = 10  # parts[0], and parts[1] from the very letter that completes it
    # parts[0], and parts[1] beside it at most `steps` letters later; if not `positive`, not so.
    CLOSE = 11


class Term(NamedTuple):
    kind: Kind
    parts: tuple[int, ...] = ()
    steps: int = 0
    name: str | None = None
    positive: bool = True


class Terms:
    """Numbers each distinct term, so that equal terms are equal integers."""

    def __init__(self, budget: Budget) -> None:
        self._budget = budget
        self._terms = [Term(Kind.FINAL), Term(Kind.FINAL)]
        self._numbers: dict[Term, int] = {}
        # A patient term never completes earlier for being started later.
        self._patient = [False, True]
        # A digest of the names in each term. Only terms with the same one are worth comparing.
        self._fingerprints = [0, 0]
        self._name_bits: dict[str, int] = {}
        self._covered: dict[tuple[int, int, bool], bool] = {}

    def __getitem__(self, number: int) -> Term:
        return self._terms[number]

    def hold(self, steps: int, name: str | None = None, positive: bool = True) -> int:
        if name is None and not positive:
            return FAILED
        if steps < 0:
            return DONE
        return self._number(Term(Kind.HOLD, (), steps, name, positive), patient=name is None)

    def then(self, first: int, rest: int) -> int:
        if first == DONE:
            return rest
        if FAILED in (first, rest):
            return FAILED
        patient = self._patient[first] and self._patient[rest]
        return self._number(Term(Kind.THEN, (first, rest)), patient)

    def delayed(self, letters: int, term: int) -> int:
        return self.then(self.hold(letters - 1), term)

    def always(self, steps: int, body: int) -> int:
        if steps <= 0 or body == FAILED:
            return DONE if steps < 0 else body
        term = self._terms[body]
        if term.kind is Kind.HOLD:
            return self.hold(steps + term.steps, term.name, term.positive)
        return self._number(Term(Kind.ALWAYS, (body,), steps))

    def until(self, steps: int, meanwhile: int, goal: int) -> int:
        if steps <= 0 or FAILED in (meanwhile, goal):
            return FAILED if steps < 0 else goal
        return self._number(Term(Kind.UNTIL, (meanwhile, goal), steps))

    def each(self, first: int, last: int, body: int) -> int:
        """`body`, started on every letter from `first` to `last`."""
        return self.delayed(first, self.always(last - first, body))

    def some(self, first: int, last: int, goal: int, meanwhile: int | None = None) -> int:
        """`goal`, started on a letter from `first` to `last`, and `meanwhile` on all before it."""
        meanwhile = self.hold(0) if meanwhile is None else meanwhile
        search = self.delayed(first, self.until(last - first, meanwhile, goal))
        return self.all_of((self.always(first - 1, meanwhile), search))

    def overlap(self, first: int, rest: int) -> int:
        if FAILED in (first, rest):
            return FAILED
        return self._number(Term(Kind.OVERLAP, (first, rest)))

    def close(self, steps: int, leader: int, follower: int, positive: bool = True) -> int:
        if follower == DONE:
            return DONE if positive else FAILED
        if leader == DONE:
            return (self.deadline if positive else self.never)(steps - 1, follower)
        if leader == FAILED or (positive and follower == FAILED):
            return FAILED
        return self._number(Term(Kind.CLOSE, (leader, follower), steps, None, positive))

    def deadline(self, steps: int, body: int) -> int:
        if body in (DONE, FAILED):
            return body
        return FAILED if steps < 0 else self._number(Term(Kind.DEADLINE, (body,), steps))

    def never(self, steps: int, body: int) -> int:
        if body == DONE:
            return FAILED
        if body == FAILED or steps < 0:
            return self.hold(steps)
        return self._number(Term(Kind.NEVER, (body,), steps))

    def all_of(self, parts: Iterable[int]) -> int:
        return self._join(Kind.ALL, parts, neutral=DONE, absorbing=FAILED)

    def any_of(self, parts: Iterable[int]) -> int:
        return self._join(Kind.ANY, parts, neutral=FAILED, absorbing=DONE)

    def sequence(self, parts: list[int]) -> int:
        # Nested to the right, a step never looks past the first part however long the chain.
        term = parts[-1]
        for part in reversed(parts[:-1]):
            term = self.then(part, term)
        return term

    def eventually(self, body: int) -> int:
        if self._patient[body]:
            return body
        # Before a patient tail only the earliest finish matters, so later tries need no tracking.
        head, tail = [], body
        while self._terms[tail].kind is Kind.THEN:
            first, tail = self._terms[tail].parts
            head.append(first)
            if self._patient[tail]:
                search = Term(Kind.EVENTUALLY, (self.sequence(head),))
                return self.then(self._number(search, patient=True), tail)
        return self._number(Term(Kind.EVENTUALLY, (body,)), patient=True)

    def _join(self, kind: Kind, parts: Iterable[int], neutral: int, absorbing: int) -> int:
        members: set[int] = set()
        for part in parts:
            if part == absorbing:
                return absorbing
            term = self._terms[part]
            if term.kind is kind:
                members.update(term.parts)
            elif part != neutral:
                members.add(part)
        self._budget.spend(1 + len(members) // 2)
        kept = self._without_redundant(kind, sorted(members))
        if len(kept) < 2:
            return kept[0] if kept else neutral
        patient = all(map(self._patient.__getitem__, kept))
        return self._number(Term(kind, tuple(kept)), patient)

    def _without_redundant(self, kind: Kind, members: list[int]) -> list[int]:
        """Drop alternatives that never finish first, or conjuncts that never finish last."""
        if len(set(map(self._fingerprints.__getitem__, members))) == len(members):
            return members

        def replaces(one: int, other: int) -> bool:
            return self._covers(one, other) if kind is Kind.ANY else self._covers(other, one)

        groups: dict[int, list[int]] = {}
        for member in members:
            rivals = groups.setdefault(self._fingerprints[member], [])
            if len(rivals) <= _COMPARED_ALTERNATIVES:
                if any(replaces(rival, member) for rival in rivals):
                    continue
                rivals[:] = [rival for rival in rivals if not replaces(member, rival)]
            rivals.append(member)
        return sorted(member for rivals in groups.values() for member in rivals)

    def _covers(self, one: int, other: int, exactly: bool = False, depth: int = 0) -> bool:
        """True only if, whenever `other` completes, `one` does by then (or `exactly` then)."""
        if one == other:
            return True
        self._budget.spend(1)
        if depth > _COMPARISON_DEPTH:
            return False
        key = (one, other, exactly)
        if key not in self._covered:
            self._covered[key] = self._compare(one, other, exactly, depth + 1)
        return self._covered[key]

    def _compare(self, one: int, other: int, exactly: bool, depth: int) -> bool:
        left, right = self._terms[one], self._terms[other]

        def covers(first: int, second: int, exactly: bool = exactly) -> bool:
            return self._covers(first, second, exactly, depth)

        if left.kind is right.kind is Kind.DEADLINE:
            return left.steps >= right.steps and covers(left.parts[0], right.parts[0])
        if left.kind is right.kind is Kind.THEN:
            # Finishing the first part early is no gain unless the rest can wait.
            rest = left.parts[1]
            in_step = exactly or not self._patient[rest]
            return rest == right.parts[1] and covers(left.parts[0], right.parts[0], in_step)
        if exactly:
            return (
                left.kind is right.kind is Kind.ALL
                and all(any(covers(a, b) for b in right.parts) for a in left.parts)
                and all(any(covers(a, b) for a in left.parts) for b in right.parts)
            )
        if left.kind is right.kind is Kind.HOLD:
            same_literal = (left.name, left.positive) == (right.name, right.positive)
            return same_literal and left.steps <= right.steps
        if left.kind is right.kind is Kind.NEVER:
            return left.steps <= right.steps and covers(right.parts[0], left.parts[0])
        if left.kind is right.kind is Kind.ALWAYS:
            return left.steps <= right.steps and left.parts == right.parts
        if left.kind is right.kind is Kind.UNTIL:
            return left.steps >= right.steps and left.parts == right.parts
        if right.kind is Kind.ANY:
            return all(covers(one, part) for part in right.parts)
        if left.kind is Kind.ALL:
            return all(covers(part, other) for part in left.parts)
        if left.kind is Kind.ANY:
            return any(covers(part, other) for part in left.parts)
        return right.kind is Kind.ALL and any(covers(one, part) for part in right.parts)

    def _number(self, term: Term, patient: bool = False) -> int:
        number = self._numbers.get(term)
        if number is None:
            self._budget.spend(2)
            fingerprint = 0
            if term.name is not None:
                bit = 1 << len(self._name_bits) % _FINGERPRINT_BITS
                fingerprint = self._name_bits.setdefault(term.name, bit)
            for part in term.parts:
                fingerprint |= self._fingerprints[part]
            number = self._numbers[term] = len(self._terms)
            self._terms.append(term)
            self._patient.append(patient)
            self._fingerprints.append(fingerprint)
        return number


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
