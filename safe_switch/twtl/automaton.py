"""The automaton of a task."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

from safe_switch.twtl.formula import Formula
from safe_switch.twtl.letters import Letters, shortened
from safe_switch.twtl.names import letter_of


class Automaton:
    """A minimal complete deterministic automaton, made by `compile_formula`.

    States are 0 to `size` - 1, and `initial` is the one before the first label is read.
    `accepting` is entered on the label that completes the task, `rejecting` on the label after
    which nothing can complete it. Neither is ever left, and each is None if no word reaches it.
    """

    def __init__(
        self, formula: Formula, letters: Letters[Any], rows: list[Any], accepting: int | None
    ) -> None:
        self._title = shortened(str(formula))
        self.propositions = formula.propositions
        self._letters = letters
        self._rows = rows
        self.size = len(rows)
        self.initial = 0
        self.accepting = accepting
        sinks = (
            state
            for state, row in enumerate(rows)
            if state != accepting and set(letters.values(row)) <= {state}
        )
        self.rejecting: int | None = next(sinks, None)

    def step(self, state: int, labels: frozenset[str]) -> int:
        """Read one label set. Names that the formula lacks are ignored."""
        return self._letters.value(self._rows[state], letter_of(labels, self.propositions))

    def table(self, alphabet: Iterable[frozenset[str]]) -> list[list[int]]:
        """`step` for every state and each of the label sets, as [state][label set]."""
        letters = [letter_of(labels, self.propositions) for labels in alphabet]
        value = self._letters.value
        return [[value(row, letter) for letter in letters] for row in self._rows]

    def to_dot(self) -> str:
        """Graphviz source, with one edge for each pair of states."""
        lines = [
            "digraph task {",
            "  rankdir=LR;",
            f"  label={_dot_text(self._title)};",
            "  node [shape=circle];",
            "  start [shape=point];",
            f"  start -> {self.initial};",
        ]
        if self.accepting is not None:
            lines.append(f"  {self.accepting} [shape=doublecircle];")
        if self.rejecting is not None:
            lines.append(f"  {self.rejecting} [style=dashed];")
        for state, row in enumerate(self._rows):
            for successor, guard in sorted(self._letters.guards(row).items()):
                style = ", style=dashed" if successor == self.rejecting else ""
                lines.append(f"  {state} -> {successor} [label={_dot_text(guard)}{style}];")
        return "\n".join([*lines, "}", ""])


def _dot_text(text: str) -> str:
    # Graphviz expands \N and &lt; even inside quotes.
    escaped = re.sub(r"&(?! )", "&amp;", text).replace("\\", "\\\\").replace('"', '\\"')
    return f'"{escaped}"'
