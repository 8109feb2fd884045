"""A cursor over a formula's text, whose errors point at a column."""

from __future__ import annotations

import re
import unicodedata

from safe_switch.errors import InputError
from safe_switch.twtl.names import is_name_character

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
