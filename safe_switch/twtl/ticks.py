"""A formula with units, as a task over one label a tick.

Its terms bracket what the formula means in continuous time. All times here are in ticks.

An arrival at time t is read at tick ceil(t). The robot may drive off at once, and the way's label
is read a tick later. So label k holds over a stretch of time, its *piece*, which begins after
k − 2 and by k, and ends where the next begins. Some instant of it, its *sample*, lies after k − 1
and by k.

A move that is over within a tick, and yet counts as two so that its way is read, has both its
labels read a tick later still. Where the world has such a move, the *slack* is 1, and otherwise 0:
a piece begins after k − 2 − slack, and its sample lies after k − 1 − slack.

A formula begins at an `Instant`, and truly completes at some time y, or never. Two terms bound it:

- If `surely` completes on letter j, then y exists wherever the instant lay, and y ≤ j (or y is the
  instant itself).
- If y exists, then `possibly` completes, at most its `lag` letters after the piece that holds y.

Negation swaps the two. `f * g` needs both, as `g` begins when `f` *first* completes, which is
somewhere between them. They must then be close together, or the word counts as a failure.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property
from typing import NamedTuple

from safe_switch import limits
from safe_switch.errors import InputError, LimitError
from safe_switch.twtl.budget import Budget, shallow
from safe_switch.twtl.formula import (
    Arrow,
    Atom,
    Bounded,
    Chain,
    Finally,
    Formula,
    Globally,
    Length,
    Not,
    Until,
    Window,
    can_relax,
    can_wait,
    subformulas,
)
from safe_switch.twtl.terms import FAILED, Kind, StepTerms, Terms


@dataclass(frozen=True)
class InTicks(Formula):
    """A word completes this within its time bound only if a stopwatch would pass `source`.

    How its numbers are rounded depends on whether deadlines are strict, so it has no text in steps.
    """

    source: Formula
    tick: float
    slack: int = 0  # the ticks by which a label may be read later than usual

    def __post_init__(self) -> None:
        if not 1e-6 <= self.tick < math.inf:
            raise InputError(f"a tick must be at least a microsecond, and finite, not {self.tick}")
        if self.time_bound > limits.TIME_BOUND:
            raise LimitError(
                f"the task takes {self.time_bound:,} ticks of {self.tick:g} s, and the limit is "
                f"{limits.TIME_BOUND:,}. Shorten the task, or use longer ticks"
            )

    @property
    def children(self) -> tuple[Formula, ...]:
        return (self.source,)

    @cached_property
    def timed(self) -> bool:
        return False

    @property
    def seconds(self) -> float:
        return self.source.seconds

    def length(self, timed: bool) -> int:
        """The deadline, or later if a part such as `H^60s !wet` must be watched to the very end."""
        with shallow():
            rounding = Rounding(Terms(Budget()), self._exact_tick)
            watched = [self._watched_until(part, rounding) for part in _sides(self.source)]
        return max(self._deadline, *watched)

    def term(self, terms: Terms, strict: bool) -> int:
        return self._term(self.source, Rounding(terms, self._exact_tick), strict)

    def _term(self, part: Formula, rounding: Rounding, strict: bool) -> int:
        terms = rounding.terms
        if isinstance(part, Arrow) and can_relax(part):
            part = part.meaning
        if strict or self.time_bound == self._deadline:
            return rounding.surely(part, origin(self.slack), strict)
        # The episode outlasts the deadline, so relaxed windows can no longer leave that to it.
        if self._watched_until(part, rounding):
            return rounding.surely(part, origin(self.slack), strict=True)
        if isinstance(part, Chain) and part.operator != "*":
            join = terms.all_of if part.operator == "&" else terms.any_of
            return join([self._term(side, rounding, strict) for side in part.parts])
        return terms.deadline(self._deadline, rounding.surely(part, origin(self.slack), strict))

    def _watched_until(self, part: Formula, rounding: Rounding) -> int:
        """The last tick that a part needs, if relaxing deadlines cannot change it; else 0."""
        ends_the_task = isinstance(part, Window) and part.end == self.source.length(timed=True)
        if any(map(can_relax, part.children if ends_the_task else [part])):
            return 0
        return rounding.latest(rounding.surely(part, origin(self.slack), strict=True))

    @cached_property
    def _exact_tick(self) -> Fraction:
        return Fraction(self.tick).limit_denominator(10**9)  # 0.1 is meant as a tenth

    @cached_property
    def _deadline(self) -> int:
        return math.floor(self.source.length(timed=True) / self._exact_tick)

    def __str__(self) -> str:
        return f"{self.source}, in ticks of {self.tick:g}s"


def _sides(formula: Formula) -> list[Formula]:
    """The parts that begin with the episode, and run side by side."""
    if isinstance(formula, Arrow) and can_relax(formula):
        return _sides(formula.meaning)
    if isinstance(formula, Chain) and formula.operator != "*":
        return [side for part in formula.parts for side in _sides(part)]
    return [formula]


class Instant(NamedTuple):
    """A moment that is known only roughly, relative to a letter that counts as 0."""

    earliest: Length
    latest: Length
    spread: int  # it lies in one of the pieces from 0 to this
    slack: int = 0

    def first_piece(self, later: Length) -> int:
        """The first piece that may hold the moment which is so much `later`."""
        return max(0, math.floor(self.earliest + later)) if later else 0

    def last_piece(self, later: Length) -> int:
        return math.ceil(self.latest + later) + 1 + self.slack if later else self.spread

    def first_sample(self, later: Length) -> int:
        """The first letter whose sample is surely not before that moment."""
        if not later and self in (origin(self.slack), sample(self.slack)):
            return 0
        return min(self.last_piece(later), math.ceil(self.latest + later) + self.slack) + 1

    def last_sample(self, later: Length) -> int:
        """The last letter whose sample is surely not after that moment."""
        return math.floor(self.earliest + later)

    def moved(self, later: Length) -> Instant:
        """That moment, relative to its first piece."""
        first = self.first_piece(later)
        shift = later - first
        spread = self.last_piece(later) - first
        return Instant(self.earliest + shift, self.latest + shift, spread, self.slack)


def origin(slack: int) -> Instant:
    """The beginning of the episode."""
    return Instant(0, 0, 0, slack)


def sample(slack: int) -> Instant:
    return Instant(-1 - slack, 0, 0, slack)


def beginning(slack: int) -> Instant:
    """That of a piece."""
    return Instant(-2 - slack, 0, 0, slack)


def any_instant(slack: int) -> Instant:
    """Any moment of a piece."""
    return Instant(-2 - slack, 1, 0, slack)


class _Possible(NamedTuple):
    term: int
    lag: int = 0


class Rounding:
    def __init__(self, terms: Terms, tick: Fraction) -> None:
        self.terms, self._tick = terms, tick
        self._condition = StepTerms(terms).of
        # `<->` and `*` use their parts twice, at every level.
        self.surely, self._possibly = cache(self._round_surely), cache(self._round_possibly)
        self.latest = cache(self._latest)

    def _round_surely(self, formula: Formula, at: Instant, strict: bool = True) -> int:
        terms = self.terms
        if formula.boolean:
            return terms.always(at.spread, self._condition(formula))
        match formula:
            case Not(body):
                breach, lag = self._possibly(body, at)
                return terms.never(at.last_piece(self._length(body)) + lag, breach)
            case Arrow():
                return self.surely(formula.meaning, at, strict)
            case Chain("*", parts):
                return self._surely_in_turn(parts, at, strict)
            case Chain(operator, parts):
                join = terms.all_of if operator == "&" else terms.any_of
                return join([self.surely(part, at, strict) for part in parts])
        assert isinstance(formula, Bounded)
        body, (start, end) = formula.body, self._interval(formula)
        if isinstance(formula, Globally):
            return terms.each(
                at.first_piece(start), at.last_piece(end), self.surely(body, any_instant(at.slack))
            )
        first, last = at.first_sample(start), at.last_sample(end)
        if isinstance(formula, Window) and not strict:
            return terms.delayed(
                first, terms.eventually(self.surely(body, sample(at.slack), False))
            )
        # A window too narrow to choose a sample in can still be met from the moment it opens.
        on_opening = terms.delayed(at.first_piece(start), self.surely(body, at.moved(start)))
        if isinstance(formula, Until):
            meanwhile, opened = (
                self.surely(formula.meanwhile, any_instant(at.slack)),
                at.last_piece(start),
            )
            if start:
                on_opening = terms.all_of((terms.always(opened, meanwhile), on_opening))
            later = terms.some(opened + 1, last, self.surely(body, beginning(at.slack)), meanwhile)
            return terms.any_of((on_opening, later))
        sampled = self.surely(body, sample(at.slack))
        if isinstance(formula, Finally):
            return terms.some(first, last, sampled) if first <= last else on_opening
        search = terms.delayed(first, terms.deadline(last - first, terms.eventually(sampled)))
        roomy = first + self.latest(sampled) <= last
        return search if roomy else terms.any_of((on_opening, search))

    def _round_possibly(
        self, formula: Formula, at: Instant, strict: bool = True, prompt: bool = False
    ) -> _Possible:
        """With `prompt` there is no lag, at the price of completing on more words."""
        terms = self.terms
        if formula.boolean:
            return _Possible(terms.some(0, at.spread, self._condition(formula)))
        match formula:
            case Not(negated):
                breach, due = self.surely(negated, at), at.first_piece(self._length(negated))
                watched = due if prompt else max(due, self.latest(breach))
                return _Possible(terms.never(watched, breach), watched - due)
            case Arrow():
                return self._possibly(formula.meaning, at, strict, prompt)
            case Chain("*", parts):
                return self._possibly_in_turn(parts, at, strict, prompt)
            case Chain(operator, parts):
                join = terms.all_of if operator == "&" else terms.any_of
                sides = [self._possibly(part, at, strict, prompt) for part in parts]
                return _Possible(join(side.term for side in sides), max(side.lag for side in sides))
        assert isinstance(formula, Bounded)
        start, end = self._interval(formula)
        strict = strict or not isinstance(formula, Window)
        body, lag = self._possibly(formula.body, any_instant(at.slack), strict, prompt)
        first, last = at.first_piece(start), at.last_piece(end)
        if isinstance(formula, Globally):
            if at.last_piece(start) <= at.first_piece(end):
                return _Possible(terms.each(at.last_piece(start), at.first_piece(end), body), lag)
            return _Possible(terms.some(first, at.last_piece(start), body), lag)
        if isinstance(formula, Until):
            meanwhile, its_lag = self._possibly(
                formula.meanwhile, any_instant(at.slack), True, prompt
            )
            begun = at.spread  # the pieces before this one may lie before the instant
            later = terms.some(max(0, first - begun), last - begun, body, meanwhile)
            either = (terms.some(first, begun - 1, body), terms.delayed(begun, later))
            return _Possible(terms.any_of(either), max(lag, its_lag))
        if isinstance(formula, Finally):
            return _Possible(terms.some(first, last, body), lag)
        search = terms.eventually(body)
        search = terms.deadline(last + lag - first, search) if strict else search
        return _Possible(terms.delayed(first, search), lag)

    def _surely_in_turn(self, parts: tuple[Formula, ...], at: Instant, strict: bool) -> int:
        terms = self.terms
        # Parts that can only gain by an earlier beginning need no more than `surely` before them.
        count = len(parts)
        while count > 1 and can_wait(parts[count - 1], strict):
            count -= 1
        instants = self._start_instants(parts[:count], at)
        last = self.surely(parts[count - 1], instants[-1], strict)
        rest = terms.sequence(
            [last, *(self.surely(p, sample(at.slack), strict) for p in parts[count:])]
        )
        for index in reversed(range(count - 1)):
            soonest, close = self._bracket(parts, instants, index, strict, True)
            rest = terms.all_of((close, terms.overlap(soonest, rest)))
        return rest

    def _possibly_in_turn(
        self, parts: tuple[Formula, ...], at: Instant, strict: bool, prompt: bool
    ) -> _Possible:
        terms = self.terms
        if prompt:
            instants = [at] + [any_instant(at.slack) for _ in parts[1:]]
        else:
            instants = self._start_instants(parts, at)
        rest, lag = self._possibly(parts[-1], instants[-1], strict, prompt)
        for index in reversed(range(len(parts) - 1)):
            if prompt:
                soonest = self._possibly(parts[index], instants[index], strict, True).term
                rest = terms.overlap(soonest, terms.eventually(rest))
            else:
                soonest, apart = self._bracket(parts, instants, index, strict, False)
                rest = terms.any_of((apart, terms.overlap(soonest, rest)))
                lag = max(lag, instants[index + 1].spread)
        return _Possible(rest, lag)

    def _bracket(
        self,
        parts: tuple[Formula, ...],
        instants: list[Instant],
        index: int,
        strict: bool,
        close: bool,
    ) -> tuple[int, int]:
        """When a part may first be done, and whether it surely is soon after (or is not)."""
        part, at = parts[index], instants[index]
        soonest = self._possibly(part, at, strict, True).term
        gap = int(instants[index + 1].latest) - _runs_over(at)
        return soonest, self.terms.close(gap, soonest, self.surely(part, at, strict), close)

    def _start_instants(self, parts: tuple[Formula, ...], at: Instant) -> list[Instant]:
        """When each part begins, relative to the letter on which the last may first be done."""
        instants = [at]
        for index, part in enumerate(parts[:-1]):
            afresh = index and _is_elsewhere(part, parts[index - 1])
            latest = self._gap(part, sample(at.slack) if afresh else at) + _runs_over(at)
            at = Instant(-2 - at.slack, latest, latest + 1 + at.slack, at.slack)
            instants.append(at)
        return instants

    def _gap(self, formula: Formula, at: Instant) -> int:
        """How far `surely` trails `possibly` for a robot that does not hesitate.

        Any number is sound: one too small fails good words, and one too large delays what follows.
        """
        if formula.boolean:
            return at.spread
        match formula:
            case Not(body):
                return self.latest(self.surely(formula, at)) - at.first_piece(self._length(body))
            case Arrow(_, left, right):
                return max(self._gap(side, at) for side in (Not(left), Not(right)))
            case Chain("*", parts):
                return self._gap(parts[-1], self._start_instants(parts, at)[-1])
            case Chain(_, parts):
                return max(self._gap(part, at) for part in parts)
        assert isinstance(formula, Bounded)
        start, end = self._interval(formula)
        if isinstance(formula, Globally):
            return (
                at.last_piece(end)
                - at.first_piece(end)
                + self._gap(formula.body, any_instant(at.slack))
            )
        return (
            at.first_sample(start)
            - at.first_piece(start)
            + self._gap(formula.body, beginning(at.slack))
        )

    def _latest(self, number: int) -> int:
        """The last letter on which a term with strict deadlines can complete."""
        kind, parts, steps, _, _ = self.terms[number]
        if number == FAILED or kind in (Kind.HOLD, Kind.DEADLINE, Kind.NEVER):
            return steps
        ends = list(map(self.latest, parts))
        if kind in (Kind.THEN, Kind.OVERLAP):
            return sum(ends) + (kind is Kind.THEN)
        return ends[1] if kind is Kind.CLOSE else steps + max(ends)

    def _length(self, formula: Formula) -> Fraction:
        return formula.length(timed=True) / self._tick

    def _interval(self, formula: Bounded) -> tuple[Fraction, Fraction]:
        return formula.start / self._tick, formula.end / self._tick


def _runs_over(at: Instant) -> int:
    """1 if the instant itself can be later than the letter on which `surely` completes."""
    return int(at.latest > at.spread)


def _is_elsewhere(formula: Formula, before: Formula) -> bool:
    """Whether it waits only for the robot to arrive in regions other than those `before`."""
    if isinstance(formula, Chain) and formula.operator != "*":
        return all(_is_elsewhere(part, before) for part in formula.parts)
    return (
        isinstance(formula, Window | Finally)
        and formula.propositions.isdisjoint(before.propositions)
        and all(map(_asks_for_a_region, subformulas(formula)))
    )


def _asks_for_a_region(part: Formula) -> bool:
    if isinstance(part, Atom):
        return part.name is not None and part.positive
    return isinstance(part, Chain) or (isinstance(part, Bounded) and not part.start)
