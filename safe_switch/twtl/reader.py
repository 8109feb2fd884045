"""What the parser reads with: a cursor whose errors point at a column, numbers, and hints."""

from __future__ import annotations

import re
import unicodedata
from fractions import Fraction

from safe_switch import limits
from safe_switch.errors import InputError, LimitError
from safe_switch.twtl.formula import SECONDS_IN, Length, is_name_character

_TYPESET = {
    **dict.fromkeys("·⋅∙•∗", "*"),
    **dict.fromkeys("→⇒", "->"),
    **dict.fromkeys("↔⇔", "<->"),
    "∧": "&",
    "∨": "|",
    "¬": "!",
}
_ARROWS = {"->": "->", "<->": "<->", "=>": "->", "<=>": "<->"}  # the last two are PRISM's
_QUOTED = re.compile(r'"((?:[^"\\]|\\.)*)"', re.DOTALL)
_ESCAPE = re.compile(r'\\(["\\])')
_EXCERPT_RADIUS = 100


class FormulaError(InputError):
    """Text that is no formula. The message gives the column, the formula and a caret."""


class Reader:
    def __init__(self, text: str) -> None:
        self.text = text
        self.position = 0

    def skip_space(self) -> int:
        while self.text[self.position : self.position + 1].isspace():
            self.position += 1
        return self.position

    def peek(self) -> str:
        """The next symbol in its ASCII spelling, or "" at the end."""
        return self._symbol()[0]

    def take(self, symbol: str) -> bool:
        found, width = self._symbol()
        if found == symbol:
            self.position += width
        return found == symbol

    def _symbol(self) -> tuple[str, int]:
        position = self.skip_space()
        for spelling, arrow in _ARROWS.items():
            if self.text.startswith(spelling, position):
                return arrow, len(spelling)
        character = self.text[position : position + 1]
        return _TYPESET.get(character, character), 1

    def match(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        """Take what `pattern` matches next, if it does."""
        found = pattern.match(self.text, self.skip_space())
        if found:
            self.position = found.end()
        return found

    def next_word(self) -> str:
        """The run of name characters that comes next. It is not taken."""
        end = start = self.skip_space()
        while end < len(self.text) and is_name_character(self.text[end]):
            end += 1
        return self.text[start:end]

    def quoted_name(self) -> str:
        quoted = _QUOTED.match(self.text, self.position)
        if not quoted:
            raise self.error("this quote is never closed. End the name with another")
        if not quoted[1]:
            raise self.error("this name is empty. Put a region's name between the quotes")
        for position, character in enumerate(quoted[1], quoted.start(1)):
            if unicodedata.category(character) in ("Cc", "Cs"):
                raise self.error(f"a name cannot hold {character!r}. Remove it", position)
        self.position = quoted.end()
        return _ESCAPE.sub(r"\1", quoted[1])

    def expect(self, symbol: str, hint: str) -> None:
        if not self.take(symbol):
            raise self.unexpected(f"'{symbol}'", hint)

    def unexpected(self, expected: str, hint: str) -> FormulaError:
        found = f"found {self.text[self.position]!r}" if self.peek() else "the formula ends"
        return self.error(f"expected {expected}, but {found}. {hint}")

    def error(self, cause: str, position: int | None = None) -> FormulaError:
        return FormulaError(self.describe(cause, self.position if position is None else position))

    def describe(self, cause: str, position: int) -> str:
        start, end = max(0, position - _EXCERPT_RADIUS), position + _EXCERPT_RADIUS
        before = ("..." if start else "") + _printable(self.text[start:position])
        after = _printable(self.text[position:end]) + ("..." if end < len(self.text) else "")
        indent = " " * sum(map(_display_width, before))
        return f"formula, column {position + 1}: {cause}\n  {before}{after}\n  {indent}^"


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else " " if c.isspace() else "?" for c in text)


def _display_width(character: str) -> int:
    if unicodedata.category(character) in ("Mn", "Me"):
        return 0
    return 2 if unicodedata.east_asian_width(character) in ("W", "F") else 1


_NUMBER = re.compile(r"0*([0-9]+)(?:\.([0-9]+))?")
_OPERAND = re.compile(r'\s*(?!U\s*\[)[\w(!¬"]')
_DIGITS = 9  # on each side of the point; int() chokes on thousands


class Numbers:
    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self._first: dict[bool, str] = {}  # the first number with a unit, and the first without

    @property
    def timed(self) -> bool:
        return True in self._first

    def read(self, hint: str, before_name: bool = False) -> Length:
        """Steps or seconds. `before_name`: in `H^2s`, with nothing more, `s` is a region."""
        reader = self._reader
        start = reader.skip_space()
        number = reader.match(_NUMBER)
        if not number:
            raise reader.unexpected("a whole number of steps, 0 or more, or a time like 90s", hint)
        whole, decimals = number[1], number[2] or ""
        unit = self._unit(before_name)
        if decimals and not unit:
            cause = "time is counted in whole steps. Write a number with no point, or add a unit"
            raise reader.error(cause, start)
        if len(whole) > _DIGITS:
            raise self.too_long(start)
        if len(decimals) > _DIGITS:
            raise reader.error(f"a time has at most {_DIGITS} decimals. Round it", start)
        length = Fraction(f"{whole}.{decimals}0") * SECONDS_IN[unit] if unit else int(whole)
        if length:  # 0 is the same in any unit
            self.count(number[0] + unit, bool(unit), start)
        return length

    def count(self, text: str, timed: bool, start: int) -> None:
        """Take note of something that counts time or steps, and refuse a mix of the two."""
        self._first.setdefault(timed, text)
        if len(self._first) > 1:
            raise self._reader.error(
                f"{self._first[True]} has a unit, but {self._first[False]} counts steps. "
                "Give every number but 0 a unit (ms, s, min or h), or give none a unit",
                start,
            )

    def _unit(self, before_name: bool) -> str:
        reader = self._reader
        adjacent = reader.position == reader.skip_space()
        word = reader.next_word()
        name_follows = _OPERAND.match(reader.text, reader.position + len(word))
        if not word or (before_name and not name_follows):
            return ""
        if word in SECONDS_IN:
            reader.position += len(word)
            return word
        if adjacent or not before_name:
            raise reader.error(f"{word!r} is no unit. Use one of ms, s, min and h, as in 90s")
        return ""

    def too_long(self, position: int) -> LimitError:
        cause = (
            f"the time bound goes past the limit of {limits.TIME_BOUND:,} steps. "
            "Shorten the task, or use longer steps"
        )
        return LimitError(self._reader.describe(cause, position))


_QUOTE = 'A name with spaces or punctuation goes in double quotes, as in "dock-1"'
_UNBOUNDED = "Every task has a deadline, so {0} needs a window, as in {1}"
_WINDOWED = {
    ("f", "eventually", "finally"): "F[0,10] name",
    ("g", "always", "globally"): "G[0,10] name",
}
_PAST = "There is no operator for the past, such as '{0}'. Say what must follow, with F, G or U"
_OPERAND_FOLLOWS = r'(?=\s*(\[|[<>]=?\s*\d|[\w(!"]))'  # or a window before it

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
        if found := re.match(rf"({names})\b{_OPERAND_FOLLOWS}", after):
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
