"""A task with its deadlines scaled alike, and its conditions still covering what they covered.

A *deadline* is a window, `F` or `U`. A *condition* holds throughout: `H`, `G`, or a negated
deadline such as `![wet]^[0,20]`. A negated condition is a deadline.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from safe_switch.errors import InputError
from safe_switch.twtl.formula import (
    Arrow,
    Bounded,
    Chain,
    Formula,
    Globally,
    Length,
    Not,
    Until,
    Window,
)


def scaled(task: Formula, factor: Fraction) -> Formula:
    """It raises `InputError` if it cannot be told how long a condition would have to last."""
    if factor == 1:
        return task
    whole = task.length(task.timed)
    scaling = _Scaling(factor, whole, task.timed)
    changed = scaling.of(task, True, None)
    return scaling.covering(task, changed, True, whole, changed.length(task.timed))


def has_deadline(formula: Formula, positive: bool = True) -> bool:
    """Whether it has one that is not within a condition."""
    if isinstance(formula, Bounded):
        return isinstance(formula, Globally) != positive
    return any(has_deadline(*each) for each in _operands(formula, positive))


def _operands(formula: Formula, positive: bool) -> list[tuple[Formula, bool]]:
    """Each with whether it is wanted to be true."""
    negates_first = isinstance(formula, Not | Arrow)
    return [
        (child, positive != (negates_first and number == 0))
        for number, child in enumerate(formula.children)
    ]


def _with_operands(formula: Formula, operands: Sequence[Formula]) -> Formula:
    if isinstance(formula, Chain):
        return replace(formula, parts=tuple(operands))
    if isinstance(formula, Arrow):
        return replace(formula, left=operands[0], right=operands[1])
    return Not(operands[0]) if isinstance(formula, Not) else formula


def _is(formula: Formula, operator: str) -> bool:
    return isinstance(formula, Chain | Arrow) and formula.operator == operator


@dataclass(frozen=True)
class _Scaling:
    factor: Fraction
    whole: Length
    timed: bool

    def of(self, formula: Formula, positive: bool, beside: Length | float | None) -> Formula:
        """`beside` is the length of the stages that run at the same time, if any do."""
        if formula.boolean:
            return formula
        if isinstance(formula, Bounded):
            return self._bounded(formula, positive, beside)
        if _is(formula, "<->") or (_is(formula, "*") and not positive):
            raise InputError(f"the deadlines of {formula} cannot be told from its conditions")
        operands = _operands(formula, positive)
        stages = [part.length(self.timed) for part, sign in operands if has_deadline(part, sign)]
        together = bool(stages) and _is(formula, "&" if positive else "|")
        if together:
            beside = max(stages)
        elif beside is not None and _is(formula, "*"):
            beside = math.inf  # one of a sequence covers only a part
        parts = [self.of(part, sign, beside) for part, sign in operands]
        if together:
            spans = sorted((part.length(self.timed), n) for n, (part, _) in enumerate(operands))
            for span, number in spans:
                needed = parts[number].length(self.timed)
                parts = [
                    self.covering(old, new, positive, span, needed)
                    for old, new in zip(formula.children, parts, strict=True)
                ]
        return _with_operands(formula, parts)

    def _bounded(self, formula: Bounded, positive: bool, beside: Length | float | None) -> Formula:
        start, end, length = formula.start, formula.end, formula.length(self.timed)
        is_deadline = has_deadline(formula, positive)
        if positive:  # what is forbidden stays as it is
            formula = replace(formula, body=self.of(formula.body, True, None))
            if isinstance(formula, Until):
                formula = replace(formula, meanwhile=self.of(formula.meanwhile, True, None))
        if not is_deadline:
            if end < self.whole and (beside is None or length < beside):
                if beside is not None and end and self.factor > 1:
                    raise InputError(f"it cannot be told which stages {formula} is to cover")
                return formula
            start = min(start, math.floor(start * self.factor))
        room = formula.body.length(self.timed) if isinstance(formula, Window) else 0
        rounded = math.ceil(end * self.factor)
        end = rounded if self.factor > 1 else min(rounded, end)
        return replace(formula, start=start, end=max(end, start + room))

    def covering(
        self, old: Formula, new: Formula, positive: bool, span: Length, needed: Length
    ) -> Formula:
        """Each condition that lasted for `span` in `old` is made to last for `needed` in `new`."""
        if isinstance(old, Bounded) and isinstance(new, Bounded):
            if has_deadline(old, positive) or not 0 < span <= old.length(self.timed):
                return new
            reached = new.end if old.end >= span else new.length(self.timed)
            return replace(new, end=new.end + max(needed - reached, 0))
        if _is(old, "*"):
            return new
        pairs = zip(_operands(old, positive), new.children, strict=True)
        parts = [self.covering(part, now, sign, span, needed) for (part, sign), now in pairs]
        return _with_operands(new, parts)
