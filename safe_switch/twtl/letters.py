"""Rows: functions from letters to integers, such as the successors of one state.

Over a world's own letters a row is a list. Over every subset of the propositions it is a reduced
ordered decision diagram. Nothing here recurses, since a diagram is as deep as the formula has
names.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import NamedTuple, Protocol, TypeVar

from safe_switch.errors import InputError
from safe_switch.twtl.budget import SLOTS_PER_PIECE, Budget
from safe_switch.twtl.formula import spell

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


class _Guard(NamedTuple):
    text: str
    is_disjunction: bool = False


_ALWAYS = _Guard("true")


class AllLetters:
    """A row is the index of a node, or `~value` (a negative number) if it is constant."""

    def __init__(self, names: Sequence[str], budget: Budget) -> None:
        self._names = names
        self._levels = {name: level for level, name in enumerate(names)}
        self._budget = budget
        self._nodes: list[tuple[int, int, int]] = []  # level, if absent, if present
        self._indices: dict[tuple[int, int, int], int] = {}

    def constant(self, value: int) -> int:
        return ~value

    def test(self, name: str, present: int, absent: int) -> int:
        return self._node(self._levels[name], ~absent, ~present)

    def map(self, change: Callable[[int], int], row: int) -> int:
        reached = self._reached([row])
        self._budget.spend(len(reached))
        changed: dict[int, int] = {}
        for node in sorted(reached):  # a node is always made after its children
            if node < 0:
                changed[node] = ~change(~node)
            else:
                level, absent, present = self._nodes[node]
                changed[node] = self._node(level, changed[absent], changed[present])
        return changed[row]

    def join(self, join: Join, rows: Sequence[int]) -> int:
        # Joining halves keeps a chain of n rows at n log n nodes; one by one it takes n².
        while len(rows) > 1:
            pairs = range(0, len(rows) - 1, 2)
            joined = [self._join_two(join, rows[index], rows[index + 1]) for index in pairs]
            rows = [*joined, *rows[2 * len(joined) :]]
        return rows[0]

    def values(self, row: int) -> list[int]:
        return [~node for node in self._reached([row]) if node < 0]

    def value(self, row: int, letter: frozenset[str]) -> int:
        while row >= 0:
            level, absent, present = self._nodes[row]
            row = present if self._names[level] in letter else absent
        return ~row

    def guards(self, row: int) -> dict[int, str]:
        below: dict[int, dict[int, _Guard]] = {}
        for node in sorted(self._reached([row])):
            if node < 0:
                below[node] = {~node: _ALWAYS}
                continue
            level, absent, present = self._nodes[node]
            name = spell(self._names[level])
            below[node] = {
                value: _choice(name, below[present].get(value), below[absent].get(value))
                for value in below[present] | below[absent]
            }
        return {value: guard.text for value, guard in below[row].items()}

    def keep_only(self, rows: list[int]) -> list[int]:
        reached, old_nodes = self._reached(rows), self._nodes
        self._nodes, self._indices = [], {}
        moved = {node: node for node in reached}
        for node in sorted(node for node in reached if node >= 0):
            level, absent, present = old_nodes[node]
            moved[node] = self._node(level, moved[absent], moved[present])
        return [moved[row] for row in rows]

    def _join_two(self, join: Join, first: int, second: int) -> int:
        joined: dict[tuple[int, int], int] = {}
        pending = [(first, second)]
        while pending:
            left, right = pair = pending[-1]
            if pair in joined:
                pending.pop()
            elif left < 0 and right < 0:
                joined[pair] = ~join((~left, ~right))
            else:
                self._budget.spend(1)
                level = min(self._level(left), self._level(right))
                absent, present = zip(
                    self._branches(left, level), self._branches(right, level), strict=True
                )
                if absent in joined and present in joined:
                    joined[pair] = self._node(level, joined[absent], joined[present])
                else:
                    pending += (absent, present)
        return joined[first, second]

    def _level(self, node: int) -> int:
        return self._nodes[node][0] if node >= 0 else len(self._names)

    def _branches(self, node: int, level: int) -> tuple[int, int]:
        return self._nodes[node][1:] if self._level(node) == level else (node, node)

    def _node(self, level: int, absent: int, present: int) -> int:
        if absent == present:
            return absent
        node = (level, absent, present)
        index = self._indices.setdefault(node, len(self._nodes))
        if index == len(self._nodes):
            self._budget.spend(2)
            self._nodes.append(node)
        return index

    def _reached(self, rows: Iterable[int]) -> dict[int, None]:
        reached: dict[int, None] = {}
        pending = list(rows)
        while pending:
            node = pending.pop()
            if node not in reached:
                reached[node] = None
                if node >= 0:
                    pending += self._nodes[node][1:]
        return reached


def _choice(name: str, present: _Guard | None, absent: _Guard | None) -> _Guard:
    """The guard "if `name` then `present` else `absent`", where None is never."""
    if present and present == absent and not present.text.endswith(CUT_MARK):
        return present
    if present == _ALWAYS and absent:
        options = [name, absent.text]
    elif absent == _ALWAYS and present:
        options = [f"!{name}", present.text]
    else:
        branches = ((name, present), (f"!{name}", absent))
        options = [_both(literal, guard) for literal, guard in branches if guard]
    return _Guard(shortened(" | ".join(options)), len(options) > 1)


def _both(literal: str, guard: _Guard) -> str:
    if guard == _ALWAYS:
        return literal
    return f"{literal} & ({guard.text})" if guard.is_disjunction else f"{literal} & {guard.text}"
