"""What to tell someone whose formula has the wrong thing where an operator or a name belongs."""

from __future__ import annotations

import re

_QUOTE = 'A name with spaces or punctuation goes in double quotes, as in "dock-1"'
_UNBOUNDED = "Every task has a deadline, so {0} needs a window, as in {1}"
_WINDOWED = {
    ("f", "eventually", "finally"): "F[0,10] name",
    ("g", "always", "globally"): "G[0,10] name",
}
_PAST = "There is no operator for the past, such as '{0}'. Say what must follow, with F, G or U"
_OPERAND = r'(?=\s*(\[|[<>]=?\s*\d|[\w(!"]))'  # or a window before it

# Other tools' operators that we lack, by what is taken for a name before their operand.
_LACKING_UNARY = {
    "once|O|historically|prev|previous|Y|rise|fall": _PAST,
    "P|Pmin|Pmax": "There is no operator {0}. Give the probability as task.pr_des, and as the "
    "formula only what is in the brackets",
    "R|Rmin|Rmax|S|A|E": "There is no operator {0}. A formula says what one episode must do",
}
_LACKING_BINARY = {
    "W|unless": "There is no weak until. For a {0}[0,10] b, write (a U[0,10] b) | G[0,10] a",
    "R|release": "There is no release. For a {0}[0,10] b, write !(!a U[0,10] !b)",
    "S|since": _PAST,
    "xor": "There is no xor. Write !(a <-> b)",
}

# Each pattern is tried on the text from the mistake on.
_AS_OPERATOR = {
    r"(?i)and\b": "Write & for 'and'",
    r"(?i)or\b|\+": "Write | for 'or'",
    r"(?i)then\b|;|\.\s": "Write * for 'then'",
    r"(?i)iff\b|==(?!\s*-?\d)": "Write <-> for 'exactly if'",
    r"(?i)implies\b|-+\s*>": "Write -> for 'implies'",
    r"(?i)until\b|U\b": _UNBOUNDED.format("'until'", "a U[0,10] b"),
    r"(<|>|!=|=)=*\s*-?[\d.]": "There are no comparisons: a name is a region. Make a region of the "
    "places where this holds",
    r"\^": "Only square brackets take a window, as in [task]^[0,10]",
    r",": "Join tasks with * for 'then', & for 'and', or | for 'or'",
    r'[(\[!"]|H\s*\^|[FG]\s*\[': "Put an operator between the two tasks",
}
_AS_NAME = {
    r"[&|]": "Write each operator once, with a task on both sides",
    r"~|-(?!>)": "Write ! for 'not'",
    r"<>": _UNBOUNDED.format("'eventually'", "F[0,10] name"),
    r"['‘“”]": 'A name goes in straight double quotes, as in "dock-1"',
    r"[*)\]]|<?->|$": "A task is missing here, such as Home or [H^1 Home]^[0,10]",
}


def instead_of_operator(before: str, after: str) -> str:
    """`before` is the name that was just read, if any, and `after` the text that follows it."""
    for words, example in _WINDOWED.items():
        if before.lower() in words and re.match(r'[\w(\[!">]', after):
            return _UNBOUNDED.format(before, example)
    for names, hint in _LACKING_BINARY.items():
        if found := re.match(rf"({names})\b{_OPERAND}", after):
            return hint.format(found[1])
    for names, hint in _LACKING_UNARY.items():
        # A single letter is a common name for a region, so it needs a window or a bound.
        follows = r'[\w(\[!"=<>]' if len(before) > 1 else r"\[\s*\d|\[\s*[FG]\b|[<>=]|\{"
        if re.fullmatch(names, before) and re.match(follows, after):
            return hint.format(before)
    if before == "H" and after.startswith("["):
        return _PAST.format("H[0,10]") + ". A hold is written H^2 name"
    if before.lower() == "not":
        return "Write ! for 'not'"
    if re.fullmatch("H[0-9]*", before):
        return "A hold is written H^2 name"
    return _first(_AS_OPERATOR, after) or (_QUOTE if before else "Put an operator before this")


def instead_of_name(after: str) -> str:
    return _first(_AS_NAME, after) or _QUOTE


def _first(hints: dict[str, str], text: str) -> str:
    return next((hint for pattern, hint in hints.items() if re.match(pattern, text)), "")
