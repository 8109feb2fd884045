"""Follow a formula's derivatives: over all words to an automaton, or along one word."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from safe_switch import limits
from safe_switch.errors import LimitError
from safe_switch.twtl.automaton import Automaton, equivalence_classes
from safe_switch.twtl.budget import Budget, shallow, simpler
from safe_switch.twtl.formula import Formula, letter_of, names_in_order
from safe_switch.twtl.letters import AllLetters, Letters, ListedLetters, Row
from safe_switch.twtl.terms import DONE, FAILED, Derivatives, StepTerms, Terms
from safe_switch.twtl.ticks import InTicks


@shallow()
def compile_formula(
    formula: Formula, *, strict: bool = False, alphabet: Iterable[frozenset[str]] | None = None
) -> Automaton:
    """The minimal automaton that accepts on the label that completes `formula`.

    It does not count the formula's time bound: the episode does. `alphabet` lists the label sets
    that can occur, which makes the automaton far smaller where regions do not overlap. Without it
    every set of propositions can. Raises `LimitError` if the automaton is too large to build.
    """
    budget = Budget(strict)
    terms = Terms(budget)
    if alphabet is None:
        # Names written together usually belong together, and that order keeps diagrams small.
        return _build(formula, strict, terms, AllLetters(names_in_order(formula), budget))
    seen = (letter_of(labels, formula.propositions) for labels in alphabet)
    return _build(formula, strict, terms, ListedLetters(seen, budget))


def _first_term(formula: Formula, strict: bool, terms: Terms) -> int:
    if isinstance(formula, InTicks):
        return formula.term(terms, strict)
    if not isinstance(formula, Formula):
        raise TypeError(f"expected a Formula from parse(), not {type(formula).__name__}")
    formula.require_steps()
    return StepTerms(terms).of(formula, strict)


def _build(formula: Formula, strict: bool, terms: Terms, letters: Letters[Row]) -> Automaton:
    first = _first_term(formula, strict, terms)
    rows = _explore(first, Derivatives(terms, letters), letters, strict)
    class_of = equivalence_classes(rows, DONE, letters)

    # The first term of each class, in breadth-first order, numbers the states reproducibly.
    representatives: dict[int, int] = {}
    for term in rows:
        representatives.setdefault(class_of[term], term)
    numbers = {number: state for state, number in enumerate(representatives)}
    state_of = {term: numbers[class_of[term]] for term in rows}
    merged = [letters.map(state_of.__getitem__, rows[term]) for term in representatives.values()]
    return Automaton(formula, letters, letters.keep_only(merged), state_of.get(DONE))


def _explore(
    start: int, derivatives: Derivatives[Row], letters: Letters[Row], strict: bool
) -> dict[int, Row]:
    rows: dict[int, Row] = {}
    queue, found = [start], {start}
    for term in queue:
        rows[term] = derivatives.of(term)
        fresh = [successor for successor in letters.values(rows[term]) if successor not in found]
        found.update(fresh)
        queue.extend(fresh)
        if len(found) > limits.AUTOMATON_STATES:
            raise LimitError(
                "the formula is too complex: building its automaton goes past the limit of "
                f"{limits.AUTOMATON_STATES:,} states. Use {simpler(strict)}"
            )
    return rows


@shallow()
def completion(
    formula: Formula, word: Sequence[frozenset[str]], *, strict: bool = False
) -> int | None:
    """The index of the label that completes `formula`, or None if none in `word` does.

    With relaxed deadlines it can be past the time bound, which an episode counts as a failure.
    Only the states that the word visits are built, and only those count towards `LimitError`.
    """
    reading = Reading(formula, strict)
    for index, labels in enumerate(word):
        reading.read(labels)
        if reading.done or reading.failed:
            return index if reading.done else None
    return None


class Reading:
    """A formula followed along one word, a label at a time."""

    def __init__(self, formula: Formula, strict: bool) -> None:
        self._propositions = formula.propositions
        self._budget = Budget(strict)
        self._terms = Terms(self._budget)
        self._term = _first_term(formula, strict, self._terms)
        self._readers: dict[frozenset[str], Derivatives[tuple[int, ...]]] = {}

    @property
    def done(self) -> bool:
        return self._term == DONE

    @property
    def failed(self) -> bool:
        return self._term == FAILED

    def read(self, labels: frozenset[str]) -> None:
        letter = letter_of(labels, self._propositions)
        if letter not in self._readers:
            self._readers[letter] = Derivatives(self._terms, ListedLetters([letter], self._budget))
        (self._term,) = self._readers[letter].of(self._term)
