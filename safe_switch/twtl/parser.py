"""Text to `Formula`.

There is no separate tokeniser, because what `H`, `F`, `U` and `1s` are depends on where they stand.
RTAMT's and PRISM's spellings of our operators are read too.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from safe_switch import limits
from safe_switch.errors import LimitError
from safe_switch.twtl.formula import (
    BINDING,
    CONSTANT_ALIASES,
    CONSTANTS,
    Arrow,
    Atom,
    Chain,
    Finally,
    Formula,
    Globally,
    Hold,
    Length,
    Not,
    Until,
    Window,
    normalise,
    written,
)
from safe_switch.twtl.reader import (
    FormulaError,
    Numbers,
    Reader,
    instead_of_name,
    instead_of_operator,
)

_HOLD = re.compile(r"H\s*\^")
_INTERVAL_FOLLOWS = r"\s*_?(?=\s*\{?\s*\[)"
_BOUND = re.compile(r"(<=?|≤|=)(?=\s*\d)")  # PRISM's, as in F<=8
_TIME_FOLLOWS = rf"(?:{_INTERVAL_FOLLOWS}|(?=\s*{_BOUND.pattern}))"
_FINALLY = re.compile("(?:[F◇◊♢]|eventually)" + _TIME_FOLLOWS)
_GLOBALLY = re.compile("(?:[G□◻]|always)" + _TIME_FOLLOWS)
_UNTIL = re.compile("(?:U|until)" + _TIME_FOLLOWS)
_WORDS = {"and": "&", "or": "|", "implies": "->", "iff": "<->"}
_LAST_WORD = re.compile(r"(\w*)\s*$")
_TOO_DEEP = f"nesting goes past the limit of {limits.FORMULA_NESTING} levels. Flatten it"


def parse(text: str, regions: Iterable[str] = ()) -> Formula:
    """Read a task. Raises `FormulaError`, or `LimitError` past a limit on its size.

    `True` and `False` are constants, unless they are among the names of the `regions`.
    """
    _require_short(text)
    try:
        formula = _Parser(normalise(text), set(regions)).whole()
    except RecursionError:  # several operators can be open within each group
        raise LimitError(f"formula: {_TOO_DEEP}") from None
    _require_short(str(formula))  # or its own text would not parse back
    return formula


def _require_short(text: str) -> None:
    if len(text) > limits.FORMULA_CHARACTERS:
        raise LimitError(
            f"the formula takes {len(text):,} characters to write, and the limit is "
            f"{limits.FORMULA_CHARACTERS:,}. Split the task, or merge regions"
        )


class _Parsed(NamedTuple):
    formula: Formula
    depth: int  # operators on the longest way down to a hold


class _Interval(NamedTuple):
    start: Length
    end: Length
    in_seconds: bool


class _Operator(NamedTuple):
    """A binary operator, or "F" for one before its operand.

    The language that it is spelled in would group it otherwise than we do with any of `rivals`.
    """

    symbol: str
    position: int
    rivals: tuple[str, ...]


class _Parser(Reader):
    def __init__(self, text: str, regions: set[str]) -> None:
        super().__init__(text)
        self._regions = regions
        self._numbers = Numbers(self)
        self._open = 0  # groups and operators whose operand is being read
        self._operators: list[_Operator] = []  # so far in the innermost group

    def whole(self) -> Formula:
        formula = self._expression().formula
        if self.peek() in (")", "]"):
            raise self.error(f"this '{self.peek()}' closes nothing. Remove it, or open it")
        if self.peek():
            raise self._no_operator("an operator")
        return formula

    def _expression(self, loosest: int = 0) -> _Parsed:
        """Operands joined by operators that bind no looser than `BINDING[loosest]`."""
        start = self.skip_space()
        left = self._operand()
        while (operator := self._next_operator()) in BINDING[loosest:]:
            binding = BINDING.index(operator)
            if operator in ("|", "&", "*"):
                operands = [left]
                while self._next_operator() == operator:
                    self._take_operator(operator)
                    operands.append(self._expression(binding + 1))
                left = self._chain(operator, operands, start)
                continue
            formula: Formula
            self._enter()
            self._take_operator(operator)
            if operator == "U":
                interval = self._interval("'Until' is written a U[0,10] b")
                right = self._expression(binding)
                formula = Until(right.formula, *interval, meanwhile=left.formula)
            else:
                right = self._expression(binding)
                formula = Arrow(operator, left.formula, right.formula)
            self._open -= 1
            left = self._within_limits(formula, max(left.depth, right.depth) + 1, start)
        return left

    def _next_operator(self) -> str:
        if self.peek() in ("U", "u"):
            return "U" if _UNTIL.match(self.text, self.position) else ""
        return _WORDS.get(self.next_word(), self.peek())

    def _take_operator(self, symbol: str) -> None:
        start, word = self.skip_space(), self.next_word()
        rivals: tuple[str, ...] = ()
        if symbol == "U":
            self.match(_UNTIL)
            rivals = BINDING if self._bound_follows() else ("U",) * word.startswith("until")
        elif word:
            self.position += len(word)
            rivals = ("->",) * (word == "implies")
        else:
            rivals = ("->", "<->") * self.text.startswith(("=>", "<=>"), start)
            self.take(symbol)
        self._require_clear(_Operator(symbol, start, rivals))

    def _require_clear(self, new: _Operator) -> None:
        """In PRISM `F<=8 a & b` is `F<=8 (a & b)`, and RTAMT groups `implies` to the left."""
        for old in self._operators:
            if new.symbol in old.rivals or (old.symbol in new.rivals and new.symbol != "F"):
                raise self.error(
                    f"tools differ on how this groups with the operator at column "
                    f"{old.position + 1}. Add parentheses around the part that belongs together",
                    new.position,
                )
        if not any((old.symbol, old.rivals) == (new.symbol, new.rivals) for old in self._operators):
            self._operators.append(new)

    def _bound_follows(self) -> bool:
        return bool(_BOUND.match(self.text, self.skip_space()))

    def _take_unary(self, word: str) -> bool:
        """Take a word if it comes next, unless no operand follows: then it is a region's name."""
        start = self.skip_space()
        if self.next_word() == word:
            self.position += len(word)
            opens = self.peek() in ("(", "[", "!", '"') or self.next_word()
            if opens and self._next_operator() not in BINDING:
                return True
        self.position = start
        return False

    def _chain(self, operator: str, operands: list[_Parsed], start: int) -> _Parsed:
        parts: list[Formula] = []
        deepest = 0
        for formula, depth in operands:
            # All three operators are associative, so `(a * b) * c` is `a * b * c`.
            if isinstance(formula, Chain) and formula.operator == operator:
                parts.extend(formula.parts)
                deepest = max(deepest, depth - 1)
            else:
                parts.append(formula)
                deepest = max(deepest, depth)
        return self._within_limits(Chain(operator, tuple(parts)), deepest + 1, start)

    def _operand(self) -> _Parsed:
        start = self.skip_space()
        negations = 0
        while self.take("!") or self._take_unary("not"):
            negations += 1
            self._require_shallow(negations, start)
        if self.peek() == "(":
            parsed = self._group(")")
        elif self.peek() == "[":
            parsed = self._window()
        elif self.match(_HOLD):
            parsed = self._hold(start)
        elif self._take_unary("next") or self._take_unary("X"):
            parsed = self._next_step(start)
        elif self.match(_FINALLY):
            parsed = self._prefixed(Finally, "'Eventually' is written F[0,10] name", start)
        elif self.match(_GLOBALLY):
            parsed = self._prefixed(Globally, "'Always' is written G[0,10] name", start)
        else:
            parsed = _Parsed(self._atom(), 0)
        for _ in range(negations):
            body = parsed.formula
            if isinstance(body, Atom):
                parsed = _Parsed(replace(body, positive=not body.positive), 0)
            else:
                parsed = self._within_limits(Not(body), parsed.depth + 1, start)
        return parsed

    def _group(self, closer: str) -> _Parsed:
        start = self.position
        self._enter()
        self.position += 1
        outer, self._operators = self._operators, []
        parsed = self._expression()
        self._operators = outer
        if not self.take(closer):
            expected = f"an operator or '{closer}'"
            if self.peek() not in ("", ")", "]"):
                raise self._no_operator(expected)
            hint = f"The '{self.text[start]}' at column {start + 1} is still open"
            raise self.unexpected(expected, hint)
        self._open -= 1
        return parsed

    def _window(self) -> _Parsed:
        opening = self.position
        body, depth = self._group("]")
        hint = "A window is written [task]^[0,10]"
        self.expect("^", hint)
        position = self.skip_space()
        window = Window(body, *self._interval(hint))
        timed = self._numbers.timed
        needed = body.length(timed)
        if window.end - window.start < needed:
            raise self.error(
                f"the window {window.interval} is too short for its body, whose time bound is "
                f"{written(needed, timed)}. End it at {written(window.start + needed, timed)} "
                "or later",
                position,
            )
        return self._within_limits(window, depth + 1, opening)

    def _prefixed(self, kind: type[Finally | Globally], hint: str, start: int) -> _Parsed:
        if self._bound_follows():
            self._require_clear(_Operator("F", start, BINDING))
        return self._applied(kind, self._interval(hint), start)

    def _next_step(self, start: int) -> _Parsed:
        self._numbers.count("'next'", False, start)
        if self.text[start : self.position].rstrip().endswith("X"):
            self._require_clear(_Operator("F", start, BINDING))
        return self._applied(Finally, _Interval(1, 1, False), start)

    def _applied(self, kind: type[Finally | Globally], interval: _Interval, start: int) -> _Parsed:
        self._enter()
        body, depth = self._operand()
        self._open -= 1
        return self._within_limits(kind(body, *interval), depth + 1, start)

    def _hold(self, start: int) -> _Parsed:
        hint = "A hold is written H^2 name, H^2 !name or H^2 (a | b)"
        braced = self.take("{")
        duration = self._numbers.read(hint, before_name=not braced)
        if braced:
            self.expect("}", hint)
        position = self.skip_space()
        body, depth = self._operand()
        timed = self._numbers.timed
        if not body.boolean:
            raise self.error(
                "a hold takes names joined by !, &, |, -> and <->, with no time in them. For a "
                f"task that must begin at every step, write G[0,{written(duration, timed)}]",
                position,
            )
        if not duration:
            return _Parsed(body, depth)
        return self._within_limits(Hold(body, 0, duration, timed), depth + (depth > 0), start)

    def _interval(self, hint: str) -> _Interval:
        if bound := self.match(_BOUND):
            return self._bounded(bound[1], hint)
        braced = self.take("{")
        position = self.skip_space()
        self.expect("[", hint)
        start = self._numbers.read(hint)
        if not self.take(":"):
            self.expect(",", hint)
        end = self._numbers.read(hint)
        self.expect("]", hint)
        if braced:
            self.expect("}", hint)
        timed = self._numbers.timed
        if start > end:
            raise self.error(
                f"the window [{written(start, timed)},{written(end, timed)}] ends before it "
                "starts. Put the smaller number first",
                position,
            )
        return _Interval(start, end, timed and end > 0)

    def _bounded(self, relation: str, hint: str) -> _Interval:
        position = self.skip_space()
        end = self._numbers.read(hint, before_name=True)
        timed = self._numbers.timed
        if relation == "<":
            if timed or not end:
                raise self.error("a window includes its end. Write <= for <", position)
            end -= 1
        return _Interval(end if relation == "=" else 0, end, timed and end > 0)

    def _atom(self) -> Atom:
        if self.peek() == '"':
            return Atom(self.quoted_name())
        word = self.next_word()
        if not word:
            raise self.unexpected("a name", instead_of_name(self.text[self.position :]))
        self.position += len(word)
        if self.peek() == "^":
            raise self.error(
                "'^' cannot follow a name. Write a hold as H^2 name, a window as [name]^[0,10]"
            )
        if word in CONSTANT_ALIASES and word not in self._regions:
            return Atom(None, CONSTANT_ALIASES[word], alias=word)
        return Atom(None, CONSTANTS[word]) if word in CONSTANTS else Atom(word)

    def _no_operator(self, expected: str) -> FormulaError:
        before = _LAST_WORD.search(self.text[max(0, self.position - 100) : self.position])
        hint = instead_of_operator(before[1] if before else "", self.text[self.position :])
        return self.unexpected(expected, hint)

    def _enter(self) -> None:
        self._open += 1
        self._require_shallow(self._open, self.position)

    def _within_limits(self, formula: Formula, depth: int, position: int) -> _Parsed:
        self._require_shallow(depth, position)
        # With units, the limit is on ticks, whose length is not known yet.
        if not self._numbers.timed and formula.length(timed=False) > limits.TIME_BOUND:
            raise self._numbers.too_long(position)
        return _Parsed(formula, depth)

    def _require_shallow(self, depth: int, position: int) -> None:
        if depth > limits.FORMULA_NESTING:
            raise LimitError(self.describe(_TOO_DEEP, position))
