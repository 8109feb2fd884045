"""A value in a user's file, which knows where it stands and is converted by what its key expects.

YAML 1.1 would guess: `no` is false, `010` is 8 and `1e-4` is text. Here all scalars stay text
until a reader asks for a name, a number or a flag.
"""

from __future__ import annotations

import difflib
import math
import operator
import os
import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from decimal import Decimal
from pathlib import Path
from typing import Any, TypeAlias

from safe_switch.errors import InputError

Rules: TypeAlias = Mapping[str, Any]  # JSON Schema keywords; see `safe_switch.scenario.schema`

_NUMBER = re.compile(r"[-+]?(\d+(_\d{3})*(\.\d*)?|\.\d+)([eE][-+]?\d{1,4})?", re.ASCII)
_FLAGS = {
    **dict.fromkeys(("true", "yes", "on", "1"), True),
    **dict.fromkeys(("false", "no", "off", "0"), False),
}
_TIME = re.compile(r"(.*?)\s*([^\W\d_]*)", re.DOTALL)
_UNITS = {"ms": 0.001, "s": 1.0, "min": 60.0, "h": 3600.0}
_LONGEST_TIME = 1e7  # seconds; in ticks of 10 ms it still fits 32 bits
_BOUNDS = (
    ("minimum", "at least", operator.ge),
    ("exclusiveMinimum", "above", operator.gt),
    ("maximum", "at most", operator.le),
    ("exclusiveMaximum", "below", operator.lt),
)


@dataclass(frozen=True)
class Source:
    """A file, or one `--set` (which has no `lines`). Paths in it are relative to `folder`."""

    name: str
    folder: Path
    lines: tuple[str, ...] = field(default=(), repr=False)

    def place(self, line: int) -> str:
        """How a message names a line, counted from 1."""
        return f"{self.name}:{line}" if self.lines else self.name


@dataclass(frozen=True, slots=True)
class Entry:
    """`key` is its path, as `--set` takes it. `style` is a scalar's quote or block sign."""

    value: str | list[Entry] | dict[str, Entry]
    source: Source
    line: int
    key: str = ""
    style: str = ""
    last_line: int = 0  # where a scalar ends
    changed_by: str = ""  # the last `--set` that reached into a list or mapping

    @property
    def place(self) -> str:
        """The file and line, the `--set`, or both."""
        return " with ".join(filter(None, (self.source.place(self.line), self.changed_by)))

    @property
    def empty(self) -> bool:
        """Whether nothing, or YAML's null, was written."""
        return not self.style and self.value in ("", "~", "null", "Null", "NULL")

    def error(self, message: str, kind: type[InputError] = InputError) -> InputError:
        """An error to raise, with this entry's place before the cause and remedy."""
        return kind(": ".join(filter(None, (self.place, shorten(self.key), message))))

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Put this entry's place before errors from code that knows nothing of files."""
        try:
            yield
        except InputError as error:
            error.args = self.error(str(error)).args
            raise

    def expected(self, what: str) -> InputError:
        """The error for a value of the wrong kind."""
        if isinstance(self.value, str):
            found = repr(shorten(self.value)) if self.value else "nothing"
        elif isinstance(self.value, list):
            found = f"a list of {len(self.value)}"
        else:
            found = f"the keys {shorten(', '.join(self.value))}" if self.value else "{}"
        return self.error(f"expected {what}, but found {found}")

    def named(self, what: str) -> dict[str, Entry]:
        """A mapping whose keys the user chooses."""
        if self.empty:
            return {}
        if not isinstance(self.value, dict):
            raise self.expected(what)
        return self.value

    def section(self, rules: Rules) -> dict[str, Entry]:
        """A mapping with known keys. An optional key that is null counts as left out."""
        known, required = rules["properties"], rules.get("required", ())
        entries = self.named(f"'key: value' pairs with the keys {', '.join(known)}")
        for key, entry in entries.items():
            if key not in known:
                raise entry.error(f"unknown key. {suggest(key, known)}")
            if entry.empty and not entry.value and known[key].get("type") != "object":
                nearby = entry.source.lines[entry.line - 1 : entry.line + 1]
                aside = " (a '#' begins a comment, except in quotes or under 'key: |')"
                commented = any("#" in line for line in nearby)
                remedy = "Give one" if key in required else "Give one, or remove the key"
                raise entry.error(f"has no value. {remedy}{aside * commented}")
        for key in required:
            if key not in entries:
                raise self.error(f"'{key}' is missing. Add it: {known[key]['description']}")
        return {key: entry for key, entry in entries.items() if key in required or not entry.empty}

    def items(self, what: str, count: int | None = None) -> list[Entry]:
        """A list, of `count` items if that is given."""
        if not isinstance(self.value, list) or count not in (None, len(self.value)):
            raise self.expected(what)
        return self.value

    def text(self, what: str = "text") -> str:
        """A scalar, composed so that equal-looking names are equal."""
        if not isinstance(self.value, str) or not self.value.strip():
            raise self.expected(what)
        return clean_name(self.value)

    def path(self) -> Path:
        """A file's path: under `~`, absolute, or relative to the file that gives it."""
        self.text("a file name")
        written = Path(str(self.value).strip())  # not composed: file systems tell the forms apart
        try:
            path = self.source.folder / written.expanduser()
            if path.is_file():
                return path
            if path.is_dir():
                raise self.error(f"{path} is a folder. Name a file in it")
        except (OSError, RuntimeError, ValueError):
            path = written
        if re.match(r"\w+://|.*\$[({A-Z]", str(self.value).strip()):
            raise self.error(
                "a URL, a variable or a launch substitution is not expanded here. "
                f"Give the file's path, absolute or from {self.source.folder}"
            )
        if os.path.islink(path):
            raise self.error(
                f"{path} links to {os.readlink(path)}, which is missing. Mend the link"
            )
        remedy = f"A relative path starts at {self.source.folder}"
        if os.path.isfile(f"{path}.yaml"):
            remedy = f"Did you mean {written}.yaml?"
        elif written.is_absolute() or str(written).startswith("~"):
            remedy = "Check the path"
        raise self.error(f"there is no file {path}. {remedy}")

    def choice(self, options: Collection[str]) -> str:
        """One of some lower-case words."""
        word = self.text(f"one of {', '.join(options)}").lower()
        if word not in options:
            raise self.error(f"{shorten(word)!r} is not known. {suggest(word, options)}")
        return word

    def flag(self) -> bool:
        """True or false, in any of YAML's spellings."""
        word = self.text("true or false").lower()
        if word not in _FLAGS:
            raise self.expected("true or false")
        return _FLAGS[word]

    def number(self, rules: Rules | None = None) -> float:
        """A finite decimal number within `rules`. What cannot pass 1 may be a percentage."""
        rules = rules or {}
        text = self.text("a number").replace("−", "-")
        share = rules.get("maximum", rules.get("exclusiveMaximum")) == 1
        percent = share and text.endswith("%")
        digits = text[:-1].rstrip() if percent else text
        if len(digits) > 100 or not _NUMBER.fullmatch(digits):
            raise self.expected("a number" + _number_advice(text))
        # Through Decimal, so that 90.1% is the same float as 0.901.
        number = float(Decimal(digits).scaleb(-2) if percent else digits)
        if not math.isfinite(number):
            raise self.expected("a finite number")
        for rule, words, holds in _BOUNDS:
            if rule in rules and not holds(number, rules[rule]):
                advice = f". For a percentage write {text}%" if share and 1 < number <= 100 else ""
                raise self.error(f"must be {words} {rules[rule]:g}, not {shorten(text)}{advice}")
        return number

    def whole(self) -> int:
        """A whole number."""
        number = self.number()
        if re.fullmatch(r"[1-9]\d{0,2}\.000", self.text()):  # a thousand, in half the world
            raise self.expected("a whole number with no point or separator")
        if not number.is_integer() or abs(number) > 2**53:
            raise self.expected("a whole number of at most 15 digits")
        return int(number)

    @property
    def has_unit(self) -> bool:
        """Whether a scalar ends in letters, as `20s` does."""
        return self.text("a number, or a time such as 20s")[-1].isalpha()

    def seconds(self, zero_allowed: bool = False) -> float:
        """A time such as `20s` or `1.5 min`. A bare number is in seconds."""
        parts = _TIME.fullmatch(self.text("a time, such as 20s"))
        assert parts is not None
        digits, unit = parts.groups()
        if not digits or re.search(r"[^\W\deE_]|:", digits):
            raise self.expected("a time with one number and one unit, such as 90s or 1.5min")
        if unit and unit not in _UNITS:
            raise self.error(f"{shorten(unit)!r} is no unit of time. Use {', '.join(_UNITS)}")
        seconds = replace(self, value=digits).number() * _UNITS.get(unit, 1.0)
        if seconds < 0 or (seconds == 0 and not zero_allowed) or seconds > _LONGEST_TIME:
            least = "at least 0" if zero_allowed else "above 0"
            raise self.expected(f"a time {least} and at most {_LONGEST_TIME:,.0f} s")
        return seconds

    def numbers(self, form: str, rules: Rules) -> list[float]:
        """A list of fixed length; `form` shows it, as in `[x, y]`."""
        return [item.number(rules["items"]) for item in self.items(form, rules["maxItems"])]


def _number_advice(text: str) -> str:
    """What keeps a text from being a number, if that can be told."""
    if re.fullmatch(r"[-+]?[\d.]*,[\d.,]+ ?%?", text):
        return " with a decimal point and no commas"
    if re.fullmatch(r"[-+]?\d+(\.\d*)? ?(%|[^\W\d_]\D*)", text):
        return " with no unit"
    return " in decimals" if re.fullmatch(r"\d+ ?/ ?\d+|0[xob]\w+", text) else ""


def clean_name(text: str) -> str:
    """A name without the differences that cannot be seen."""
    return unicodedata.normalize("NFC", text).strip()


def shorten(text: str) -> str:
    """As much of a user's text as a message should repeat."""
    return text if len(text) <= 80 else text[:79] + "…"


def suggest(word: str, known: Collection[str]) -> str:
    """The remedy for a word that is not among the known ones."""
    by_lower_case = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(shorten(word).lower(), by_lower_case, n=1)
    if nearest:
        return f"Did you mean '{by_lower_case[nearest[0]]}'?"
    more = ", …" if len(known) > 20 else ""
    return f"Use one of: {', '.join(list(known)[:20])}{more}"
