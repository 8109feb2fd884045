"""Rows: functions from letters to integers, such as the successors of one state."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Protocol, TypeVar

from safe_switch.errors import InputError
from safe_switch.twtl.budget import SLOTS_PER_PIECE, Budget
from safe_switch.twtl.names import spell

Row = TypeVar("Row", bound=Hashable)
Join = Callable[[Iterable[int]], int]

CUT_MARK = "…"
_LABEL_CHARACTERS = 500


class Letters(Protocol[Row]):
    """A way to store rows over a set of letters. Two rows are equal if they are as functions."""

    def constant(self, value: int) -> Row: ...

    def test(self, name: str, present: int, absent: int) -> Row: ...

    def map(self, change: Callable[[int], int], row: Row) -> Row: ...

    def join(self, join: Join, rows: Sequence[Row]) -> Row:
        """Combine rows letter by letter. Over more than two, `join` must be associative."""

    def values(self, row: Row) -> list[int]:
        """The distinct values of a row, in an order that depends on the row alone."""

    def value(self, row: Row, letter: frozenset[str]) -> int: ...

    def guards(self, row: Row) -> dict[int, str]:
        """For each value, the letters that give it, as text."""

    def keep_only(self, rows: list[Row]) -> list[Row]:
        """Free what other rows took, and return these rows as they are stored from now on."""


def shortened(text: str) -> str:
    """Cut text for a drawing. Written out, a small diagram can be an exponentially long guard."""
    return text if len(text) <= _LABEL_CHARACTERS else text[:_LABEL_CHARACTERS] + CUT_MARK


class ListedLetters:
    """The given letters only. A row is a tuple with an entry for each."""

    def __init__(self, letters: Iterable[frozenset[str]], budget: Budget) -> None:
        ordered = sorted(set(letters), key=sorted)
        self._columns = {letter: column for column, letter in enumerate(ordered)}
        self._budget = budget
        self._row_cost = 1 + len(ordered) // SLOTS_PER_PIECE

    def constant(self, value: int) -> tuple[int, ...]:
        self._budget.spend(self._row_cost)
        return (value,) * len(self._columns)

    def test(self, name: str, present: int, absent: int) -> tuple[int, ...]:
        self._budget.spend(self._row_cost)
        return tuple(present if name in letter else absent for letter in self._columns)

    def map(self, change: Callable[[int], int], row: tuple[int, ...]) -> tuple[int, ...]:
        self._budget.spend(self._row_cost)
        changed = {value: change(value) for value in self.values(row)}
        return tuple(map(changed.__getitem__, row))

    def join(self, join: Join, rows: Sequence[tuple[int, ...]]) -> tuple[int, ...]:
        self._budget.spend(self._row_cost * len(rows))
        columns = list(zip(*rows, strict=True))
        joined = {column: join(column) for column in dict.fromkeys(columns)}
        return tuple(map(joined.__getitem__, columns))

    def values(self, row: tuple[int, ...]) -> list[int]:
        return list(dict.fromkeys(row))

    def value(self, row: tuple[int, ...], letter: frozenset[str]) -> int:
        if letter not in self._columns:
            raise InputError(
                f"the labels {_as_set(letter)} are not in the alphabet that the automaton was "
                "compiled for. Add them to it, or compile with no alphabet"
            )
        return row[self._columns[letter]]

    def guards(self, row: tuple[int, ...]) -> dict[int, str]:
        groups: dict[int, list[str]] = {}
        for letter, value in zip(self._columns, row, strict=True):
            groups.setdefault(value, []).append(_as_set(letter))
        if len(groups) == 1:
            return {row[0]: "true"}
        return {value: shortened(" ".join(texts)) for value, texts in groups.items()}

    def keep_only(self, rows: list[tuple[int, ...]]) -> list[tuple[int, ...]]:
        return rows


def _as_set(letter: frozenset[str]) -> str:
    return "{" + ", ".join(map(spell, sorted(letter))) + "}"
