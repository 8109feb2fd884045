"""Reading a formula's numbers, which all count steps or all carry a unit."""

from __future__ import annotations

import re
from fractions import Fraction

from safe_switch import limits
from safe_switch.errors import LimitError
from safe_switch.twtl.reader import Reader
from safe_switch.twtl.units import SECONDS_IN, Length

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
