"""A cap on the time and memory of one compilation."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from safe_switch import limits
from safe_switch.errors import LimitError

# A slot in a tuple takes about this much less time and memory than an object of its own.
SLOTS_PER_PIECE = 8

_SIMPLER = "fewer tasks that run side by side, or shorter holds and windows"


def simpler(strict: bool) -> str:
    """What makes a task's automaton smaller."""
    return f"relaxed deadlines, {_SIMPLER}" if strict else _SIMPLER


class Budget:
    """Counts work as it is done: a few states can hold huge terms or have huge guards."""

    def __init__(self, strict: bool = False) -> None:
        self._left = limits.AUTOMATON_WORK
        self._strict = strict

    def spend(self, pieces: int) -> None:
        self._left -= pieces
        if self._left < 0:
            raise LimitError(
                "the formula is too complex: the states and guards of its automaton go past the "
                f"limit of {limits.AUTOMATON_WORK:,} pieces. Use {simpler(self._strict)}, "
                "and merge regions that play the same part"
            )


@contextmanager
def shallow() -> Iterator[None]:
    """Terms can nest deeper than their formula: by a level for each step of an open `U`."""
    try:
        yield
    except RecursionError:
        raise LimitError(
            "the formula is too complex: the states of its automaton nest too deeply. "
            "Use shorter intervals for U, or fewer operators inside each other"
        ) from None
