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
    Not,
    Until,
    Window,
)
from safe_switch.twtl.ticks import InTicks
from safe_switch.twtl.units import Length, written

_JOINTS = {"*": "; then ", "&": "; and also ", "|": "; or else "}


def in_words(formula: Formula) -> str:
    """An instruction, such as "reach P within 20 steps; then stay in Base for 3 steps"."""
    if formula.boolean and not (isinstance(formula, Arrow) and formula.operator == "->"):
        return f"be {_place(formula)}"
    match formula:
        case InTicks(source):
            return in_words(source)
        case Not(body):
            return f"do not ({in_words(body)})"
        case Chain(operator, parts):
            return _JOINTS[operator].join(map(_enclosed, parts))
        case Arrow("->", left, right):
            return f"if {_fact(left)}, {_enclosed(right)}"
        case Arrow(_, left, right):
            return f"do both or neither of ({in_words(left)}) and ({in_words(right)})"
        case Hold(Atom(None, True), _, end):
            return f"let {_time(end, formula)} pass"
        case Globally(body, 0, end) if body.boolean:
            return f"stay {_place(body)} for {_time(end, formula)}"
        case Globally(body, start, end):
            span = f"from {_time(start, formula)} to" if start else "for"
            moment = "moment" if formula.in_seconds else "step"
            return f"at every {moment} {span} {_time(end, formula)}: ({in_words(body)})"
    assert isinstance(formula, Bounded)
    body, when = formula.body, _when(formula)
    if isinstance(body, Atom) and body.name and body.positive:
        goal = f"reach {body.name} {when}"
    elif body.boolean:
        goal = f"be {_place(body)} at some time {when}"
    elif isinstance(formula, Window):
        goal = (
            f"{in_words(body)}, {when}" if isinstance(body, Hold) else f"({in_words(body)}) {when}"
        )
    else:
        goal = f"starting {when}: ({in_words(body)})"
    if not isinstance(formula, Until):
        return goal
    if formula.meanwhile.boolean:
        return f"{goal}, staying {_place(formula.meanwhile)} until then"
    return f"{goal}, and all the time until then: ({in_words(formula.meanwhile)})"


def _enclosed(formula: Formula) -> str:
    loose = isinstance(formula, Arrow) or (isinstance(formula, Chain) and not formula.boolean)
    return f"({in_words(formula)})" if loose else in_words(formula)


def _fact(formula: Formula) -> str:
    return _place(formula) if formula.boolean else f"you ({in_words(formula)})"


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
    start, end = _time(formula.start, formula), _time(formula.end, formula)
    if formula.start == formula.end:
        return f"after exactly {end}"
    return f"after {start} and within {end}" if formula.start else f"within {end}"


def _time(length: Length, formula: Formula) -> str:
    if formula.in_seconds:
        return re.sub("(?=[a-z]+$)", " ", written(length, True), count=1)
    return "1 step" if length == 1 else f"{length} steps"
