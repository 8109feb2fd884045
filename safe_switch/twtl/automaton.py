"""The automaton of a task, and which of its states are equivalent."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from typing import Any

from safe_switch.twtl.formula import Formula, letter_of
from safe_switch.twtl.letters import Letters, Row, shortened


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


def equivalence_classes(
    rows: Mapping[int, Row], accepting: int, letters: Letters[Row]
) -> dict[int, int]:
    """Give each state a class number, shared by the states that accept the same words.

    States are split by their whole row, so no letter is ever enumerated. As in Hopcroft's
    algorithm the largest piece of a class keeps its number, and only predecessors of the other
    pieces are looked at again: a state moves at most log n times, even in a long countdown.
    """
    predecessors: dict[int, list[int]] = {state: [] for state in rows}
    for state, row in rows.items():
        for successor in letters.values(row):
            predecessors[successor].append(state)
    class_of = {state: int(state == accepting) for state in rows}
    members = [set(rows) - {accepting}, {accepting}]
    suspects = set(rows)
    while suspects:
        splits: dict[int, dict[Row, set[int]]] = {}
        for state in suspects:
            if len(members[class_of[state]]) > 1:
                behaviour = letters.map(class_of.__getitem__, rows[state])
                splits.setdefault(class_of[state], {}).setdefault(behaviour, set()).add(state)
        suspects = set()
        for number, by_behaviour in splits.items():
            # A suspect leads to a class made in the last round, so it is unlike the unsuspected.
            unsuspected = members[number]
            for piece in by_behaviour.values():
                unsuspected -= piece
            pieces = sorted(filter(None, [unsuspected, *by_behaviour.values()]), key=len)
            members[number] = pieces.pop()
            for piece in pieces:
                for state in piece:
                    class_of[state] = len(members)
                    suspects.update(predecessors[state])
                members.append(piece)
    return class_of
