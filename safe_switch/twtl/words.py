"""A formula said back in plain words. Brackets are kept wherever they decide the meaning."""

from __future__ import annotations

import re

from safe_switch.twtl.formula import (
    Arrow,
    Atom,
    Bounded,
    Chain,
    Formula,
    Globally,
    Hold,
    Length,
    Not,
    Until,
    Window,
    can_relax,
    written,
)
from safe_switch.twtl.ticks import InTicks

_JOINTS = {"*": "; then ", "&": "; and also ", "|": "; or else "}


def in_words(formula: Formula, strict: bool = False) -> str:
    """An instruction that says what is enforced, under strict or relaxed deadlines.

    Such as "reach P within 20 steps; then reach Base within 9 steps" if they are strict, and
    "reach P; then reach Base; all within 30 steps" if they are not.
    """
    if isinstance(formula, InTicks):
        formula = formula.source
    whole = formula.length(formula.timed)
    words = part_in_words(formula, strict, whole)
    if words == part_in_words(formula, strict=True):
        return words
    return f"{words}; all within {_time(whole, formula.timed)}"


def part_in_words(formula: Formula, strict: bool, whole: Length | None = None) -> str:
    """The words of a part of a task, without the deadlines that are not enforced.

    `whole` is the task's length, if the part begins with the task. A relaxed window that ends
    there keeps its deadline.
    """
    if formula.boolean and not (isinstance(formula, Arrow) and formula.operator == "->"):
        return f"be {_place(formula)}"
    timed = formula.in_seconds
    match formula:
        case Not(body):
            return f"do not ({_strictly(body)})"
        case Chain(operator, parts):
            whole = None if operator == "*" else whole
            return _JOINTS[operator].join(_enclosed(part, strict, whole) for part in parts)
        case Arrow("->", left, right):
            return f"if {_fact(left)}, {_enclosed(right, strict, whole)}"
        case Arrow() if can_relax(formula) and not strict:  # each side is strict as a condition
            return part_in_words(formula.meaning, strict, whole)
        case Arrow(_, left, right):
            return f"do both or neither of ({_strictly(left)}) and ({_strictly(right)})"
        case Hold(Atom(None, True), _, end):
            return f"let {_time(end, timed)} pass"
        case Globally(body, 0, end) if body.boolean:
            return f"stay {_place(body)} for {_time(end, timed)}"
        case Globally(body, start, end):
            span = f"from {_time(start, timed)} to" if start else "for"
            moment = "moment" if timed else "step"
            return f"at every {moment} {span} {_time(end, timed)}: ({_strictly(body)})"
        case Window(_, _, end):
            return _window(formula, strict, has_deadline=strict or end == whole)
    assert isinstance(formula, Bounded)
    body, when = formula.body, _when(formula)
    goal = _visit(body, when) if body.boolean else f"starting {when}: ({_strictly(body)})"
    if not isinstance(formula, Until):
        return goal
    if formula.meanwhile.boolean:
        return f"{goal}, staying {_place(formula.meanwhile)} until then"
    return f"{goal}, and all the time until then: ({_strictly(formula.meanwhile)})"


def _window(window: Window, strict: bool, has_deadline: bool) -> str:
    body = window.body
    opening = f"after {_time(window.start, window.in_seconds)}" if window.start else ""
    when = _when(window) if has_deadline else opening
    if body.boolean:
        return _visit(body, when)
    words = part_in_words(body, strict)
    words = f"{words}," if isinstance(body, Hold) else f"({words})"
    return f"{words} {when if has_deadline else f'at some time {when}'}".rstrip()


def _visit(body: Formula, when: str) -> str:
    if isinstance(body, Atom) and body.name and body.positive:
        return f"reach {body.name} {when}".rstrip()
    return f"be {_place(body)} at some time {when}".rstrip()


def _strictly(formula: Formula) -> str:
    return part_in_words(formula, strict=True)


def _enclosed(formula: Formula, strict: bool, whole: Length | None) -> str:
    loose = isinstance(formula, Arrow) or (isinstance(formula, Chain) and not formula.boolean)
    words = part_in_words(formula, strict, whole)
    return f"({words})" if loose else words


def _fact(formula: Formula) -> str:
    return _place(formula) if formula.boolean else f"you ({_strictly(formula)})"


def _place(formula: Formula, inside: bool = True, nested: bool = False) -> str:
    """Where a Boolean formula holds; or, if not `inside`, where it does not."""
    match formula:
        case Atom(None, positive):
            return "anywhere" if positive == inside else "nowhere"
        case Atom(name, positive):
            return f"{'in' if positive == inside else 'outside'} {name}"
        case Not(body):
            return _place(body, not inside, nested)
        case Chain(operator, parts):
            joint = " and " if (operator == "&") == inside else " or "
            text = joint.join(_place(part, inside, nested=True) for part in parts)
        case Arrow("->"):
            return _place(formula.meaning, inside, nested)
        case Arrow(_, left, right):
            text = f"{_place(left, nested=True)} exactly when {_place(right, inside, nested=True)}"
    return f"({text})" if nested else text


def _when(formula: Bounded) -> str:
    start, end = (_time(each, formula.in_seconds) for each in (formula.start, formula.end))
    if formula.start == formula.end:
        return f"after exactly {end}"
    return f"after {start} and within {end}" if formula.start else f"within {end}"


def _time(length: Length, timed: bool) -> str:
    if timed:
        return re.sub("(?=[a-z]+$)", " ", written(length, True), count=1)
    return "1 step" if length == 1 else f"{length} steps"
