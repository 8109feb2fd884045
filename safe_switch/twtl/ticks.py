"""A formula with units, as a task over one label a tick."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from safe_switch import limits
from safe_switch.errors import InputError, LimitError
from safe_switch.twtl.budget import Budget, shallow
from safe_switch.twtl.formula import Arrow, Chain, Formula, Window, can_relax
from safe_switch.twtl.rounding import Rounding, origin
from safe_switch.twtl.terms import Terms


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
