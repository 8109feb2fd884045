"""The passages on which a promise hangs, found before the robot moves."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple, cast

import numpy as np

from safe_switch.model.places.grid import Cell
from safe_switch.model.prior import Prior
from safe_switch.model.states import State, show_state
from safe_switch.monitor.passages import NO_PASSAGE, Passages
from safe_switch.planning.feasibility import Feasibility
from safe_switch.planning.ground import Ground

_WIDEST_DOOR = 6  # cells
_STATES_NAMED = 6


class CriticalPassage(NamedTuple):
    """If it shuts, the best that can be promised from the problem's start is `bound`."""

    passage: str
    states: list[State]
    bound: float


class _Candidate(NamedTuple):
    passage: str
    states: list[State]
    shut: list[int]  # the passages whose shutting blocks it


def critical_passages(feasibility: Feasibility) -> list[CriticalPassage]:
    """Those that would take the bound from the start below `pr_des`.

    It tries what lies on the route that does the task if no move fails: on a grid each doorway,
    from wall to wall, and on a graph each junction and each stretch between two.
    """
    problem, prior = feasibility.problem, feasibility.problem.prior
    start, passages = prior.index[problem.start], Passages(prior)

    def bound(candidates: list[_Candidate]) -> float:
        shut = np.isin(passages.of, [number for each in candidates for number in each.shut])
        changed = Feasibility(problem.under(prior.distrusting(np.where(shut, 0.0, 1.0))))
        if not changed.can_sweep:
            return float(changed.bounds[start])
        return float(changed.sweeps.safest(changed.sweeps.anything)[start])

    def among(candidates: list[_Candidate]) -> Iterator[CriticalPassage]:
        """If the promise outlives them all shut together, it outlives each."""
        left = bound(candidates) if candidates else 1.0
        if left < problem.pr_des and len(candidates) == 1:
            yield CriticalPassage(candidates[0].passage, candidates[0].states, left)
        elif left < problem.pr_des:
            yield from among(candidates[: len(candidates) // 2])
            yield from among(candidates[len(candidates) // 2 :])

    if feasibility.bounds[start] < problem.pr_des:
        return []
    moves = [move for move in _route(feasibility, start) if passages.of[move] != NO_PASSAGE]
    if not isinstance(problem.start, str):
        return list(among(_distinct(_doorways(feasibility, passages, moves))))
    stretches = list(among(_distinct(_stretches(passages, prior, moves))))
    named = {state for stretch in stretches for state in stretch.states}
    junctions = _distinct(_junctions(passages, prior, moves))
    return [*stretches, *among([each for each in junctions if each.states[0] not in named])]


def _distinct(candidates: Iterator[_Candidate]) -> list[_Candidate]:
    """The way there and the way back are one."""
    return list({frozenset(each.shut): each for each in candidates}.values())


def _junctions(
    passages: Passages, prior: Prior, moves: list[tuple[int, int]]
) -> Iterator[_Candidate]:
    """One door may lie across all the edges that meet at a place."""
    for move in moves:
        place = prior.successors.item(*move, 0)
        edges = np.flatnonzero((passages.ends == place).any(axis=1)).tolist()
        if len(edges) > 2 and not prior.labels[place]:
            yield _Candidate(f"the junction {prior.states[place]}", [prior.states[place]], edges)


def _route(feasibility: Feasibility, start: int) -> Iterator[tuple[int, int]]:
    """Each (state, action)."""
    problem, go = feasibility.problem, Ground(feasibility).go
    position, timing = problem.product.start(start, problem.horizon), problem.prior.timing
    while position.left and (action := go.action_at(position)) is not None:
        yield position.state, action
        outcome = position.state, action, 0
        ticks = 1 if timing is None else timing.most.item(outcome)
        position = problem.product.step(
            position, action, problem.prior.successors.item(outcome), ticks
        )


def _doorways(
    feasibility: Feasibility, passages: Passages, moves: list[tuple[int, int]]
) -> Iterator[_Candidate]:
    """Where the route is narrower than before and after. A corridor is tried at its middle."""
    problem, prior = feasibility.problem, feasibility.problem.prior
    cells = [prior.successors.item(*move, 0) for move in moves]
    sections = [_section(prior, cell) for cell in cells if not isinstance(prior.states[cell], str)]
    stretches = [list(alike) for _, alike in groupby(sections, len)]
    widths = [np.inf, *(len(stretch[0]) for stretch in stretches), np.inf]
    for before, stretch, after in zip(widths, stretches, widths[2:], strict=False):
        # That the task fails if its own region is shut goes without saying.
        plain = [
            section
            for section in stretch
            if not any(prior.labels[cell] & problem.formula.propositions for cell in section)
        ]
        if plain and len(plain[0]) <= min(before, after, _WIDEST_DOOR):
            section = plain[len(plain) // 2]
            states = [prior.states[cell] for cell in section]
            name = " to ".join(dict.fromkeys(map(show_state, (states[0], states[-1]))))
            shut = [passages.cell[cell] for cell in section if cell in passages.cell]
            yield _Candidate(f"the passage at {name}", states, shut)


def _section(prior: Prior, cell: int) -> list[int]:
    """The shorter of the cell's row and column, from wall to wall."""

    def onwards(down: int, right: int) -> list[int]:
        line = [cell]
        while len(line) <= _WIDEST_DOOR:
            row, column = cast(Cell, prior.states[line[-1]])
            following = prior.index.get((row + down, column + right))
            if following is None or following not in prior.successors[line[-1], :, 0]:
                break
            line.append(following)
        return line

    lines = [
        onwards(-down, -right)[:0:-1] + onwards(down, right) for down, right in ((0, 1), (1, 0))
    ]
    return min(lines, key=len)


def _is_a_place(prior: Prior, state: int) -> bool:
    return bool(prior.sites[state] == state)


def _stretches(
    passages: Passages, prior: Prior, moves: list[tuple[int, int]]
) -> Iterator[_Candidate]:
    """Edges in a row with no way off between them stand or fall together."""
    edges = np.bincount(passages.ends.ravel(), minlength=len(prior.states))
    moves = [move for move in moves if _is_a_place(prior, prior.successors.item(*move, 0))]
    edges[prior.sites[prior.sites != np.arange(len(edges))]] = 0  # a job ends a stretch
    stretch: list[tuple[int, int]] = []
    for count, move in enumerate(moves, 1):
        stretch.append(move)
        arrived = prior.successors.item(*move, 0)
        if edges[arrived] == 2 and not prior.labels[arrived] and count < len(moves):
            continue
        shut = [passages.of.item(each) for each in stretch]
        states = list(dict.fromkeys(state for number in shut for state in passages.states(number)))
        if len(shut) == 1:
            yield _Candidate(passages.name(shut[0]), states, shut)
        else:
            names = [show_state(prior.states[each[0]]) for each in [*stretch, (arrived,)]]
            if len(names) > _STATES_NAMED:
                names = [*names[: _STATES_NAMED - 2], "…", names[-1]]
            yield _Candidate("the way " + " – ".join(names), states, shut)
        stretch = []
