"""The passages whose closing would break a promise, found before the robot moves."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple, cast

import numpy as np

from safe_switch.mdp.arrays import Floats, Ints
from safe_switch.mdp.passages import NO_PASSAGE, Passages
from safe_switch.mdp.prior import Prior
from safe_switch.mdp.problem import Problem
from safe_switch.mdp.states import State, show_state
from safe_switch.synthesis.feasibility import Feasibility
from safe_switch.synthesis.solved_model import SolvedModel
from safe_switch.world.grid import Cell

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
    inside: list[int]  # the states that lie in it, and not at its ends


class CutOff(NamedTuple):
    """A passage that the promise from the problem's start outlives, but not that from `start`."""

    passage: CriticalPassage
    start: State


def critical_passages(feasibility: Feasibility) -> list[CriticalPassage]:
    """Those that would take the bound from the start below `pr_des`.

    It tries what lies on the route that does the task if no move fails: on a grid each doorway,
    from wall to wall, and on a graph each junction and each stretch between two.
    """
    problem = feasibility.posed
    start = problem.prior.index[problem.start]
    if feasibility.bounds[start] < problem.pr_des:
        return []
    search = _PassageSearch(feasibility, np.array([start]))
    found = search.critical(*search.candidates([start], whole=True))
    return [each.passage for each in found]


def cut_off_starts(
    feasibility: Feasibility, known: list[CriticalPassage], most: int | None = None
) -> tuple[list[CutOff], int]:
    """The passages, beyond those `known`, that the promise depends on from the other states that an
    episode can begin in. It tries the `most` of them, and also gives how many it left untried.
    """
    problem = feasibility.posed
    starts = problem.starts[feasibility.bounds[problem.starts] >= problem.pr_des]
    search = _PassageSearch(feasibility, starts)
    listed = [set(each.states) for each in known]
    ways, junctions = search.candidates(starts.tolist(), whole=False)
    # A route that begins within a stretch gives only a part of it.
    longest = {n: each for each in sorted(ways, key=lambda way: len(way.shut)) for n in each.shut}
    if not search.on_cells:
        ways = [each for each in ways if any(longest[number] is each for number in each.shut)]
    ways, junctions = (
        [each for each in kind if not any(states >= {*each.states} for states in listed)]
        for kind in (ways, junctions)
    )
    count = len(ways) + len(junctions)
    tried = count if most is None else min(count, most)
    return search.critical(ways[:tried], junctions[: max(tried - len(ways), 0)]), count - tried


class _PassageSearch:
    """For the passages without which `pr_des` cannot be promised from one of `starts`."""

    def __init__(self, feasibility: Feasibility, starts: Ints) -> None:
        self._problem, self._starts = feasibility.posed, starts
        self._prior, self._go = self._problem.prior, SolvedModel(feasibility).go
        self._passages = Passages(self._prior)
        self.on_cells = bool(self._passages.cell)  # passages are cells, and not edges

    def candidates(
        self, starts: list[int], whole: bool
    ) -> tuple[list[_Candidate], list[_Candidate]]:
        """The doorways or stretches, and the junctions, on the routes from `starts`.

        On a grid a route ends soon after it has joined an earlier one, and so is not `whole`.
        """
        prior, passages = self._prior, self._passages
        ways: list[_Candidate] = []
        junctions: list[_Candidate] = []
        passed: set[int] = set()
        for start in starts:
            if start in passed:
                continue
            moves, again = [], 0
            for move in self._route(start):
                if passages.of[move] != NO_PASSAGE:
                    moves.append(move)
                    if move[0] in passed:
                        again += 1
                if again > _WIDEST_DOOR and self.on_cells:
                    break
            passed.update(state for state, _ in moves)
            if not self.on_cells:
                ways += _stretches(passages, prior, moves)
                junctions += _junctions(passages, prior, moves)
            else:
                ways += _doorways(self._problem, passages, moves, whole)
        return _distinct(ways), _distinct(junctions)

    def critical(self, ways: list[_Candidate], junctions: list[_Candidate]) -> list[CutOff]:
        found = list(self._among(ways))
        named = {state for each in found for state in each.passage.states}
        return [*found, *self._among([each for each in junctions if each.states[0] not in named])]

    def _among(self, candidates: list[_Candidate]) -> Iterator[CutOff]:
        """If the promise outlives them all shut together, it outlives each."""
        if not candidates:
            return
        bounds = self._bounds(candidates)
        first = candidates[0]
        starts = self._starts
        if len(candidates) == 1 and len(starts) > 1:  # no episode begins in what is shut
            outside = starts[~np.isin(starts, first.inside)]
            starts = outside if outside.size else starts
        worst = starts[bounds[starts].argmin()]
        if bounds[worst] >= self._problem.pr_des:
            return
        if len(candidates) == 1:
            passage = CriticalPassage(first.passage, first.states, float(bounds[worst]))
            yield CutOff(passage, self._prior.states[worst])
        else:
            yield from self._among(candidates[: len(candidates) // 2])
            yield from self._among(candidates[len(candidates) // 2 :])

    def _bounds(self, candidates: list[_Candidate]) -> Floats:
        shut = np.isin(self._passages.of, [number for each in candidates for number in each.shut])
        prior = self._prior.distrusting(np.where(shut, 0.0, 1.0))
        changed = Feasibility(self._problem.under(prior))
        if not changed.can_solve:
            return changed.bounds
        return changed.solver.safest(changed.solver.all_usable)

    def _route(self, start: int) -> Iterator[tuple[int, int]]:
        """Each (state, action), by place."""
        problem, prior = self._go.problem, self._go.problem.prior
        position = problem.product.start(start, problem.horizon)
        for step in problem.product.rollout(position, self._go.action_at, prior.timing.most):
            yield prior.base_states.item(step.origin), step.action


def _distinct(candidates: list[_Candidate]) -> list[_Candidate]:
    """The way there and the way back are one."""
    return list({frozenset(each.shut): each for each in candidates}.values())


def _junctions(
    passages: Passages, prior: Prior, moves: list[tuple[int, int]]
) -> Iterator[_Candidate]:
    """One door may lie across all the edges that meet at a place.

    That the task fails if the place where it ends is shut goes without saying.
    """
    for move in moves[:-1]:
        place = prior.successors.item(*move, 0)
        edges = np.flatnonzero((passages.ends == place).any(axis=1)).tolist()
        if sum(_is_a_place(prior, passages.ends[edge].max()) for edge in edges) > 2:
            state = prior.states[place]
            yield _Candidate(f"the junction {state}", [state], edges, [place])


def _doorways(
    problem: Problem, passages: Passages, moves: list[tuple[int, int]], whole: bool
) -> Iterator[_Candidate]:
    """Where the route is narrower than before and after. A corridor is tried at its middle.

    The last stretch counts only if the route is `whole`: any other has merely been cut off there.
    """
    prior = problem.prior
    cells = [prior.successors.item(*move, 0) for move in moves]
    sections = [_section(prior, cell) for cell in cells if _is_a_place(prior, cell)]
    stretches = [list(alike) for _, alike in groupby(sections, len)]
    widths = [np.inf, *(len(stretch[0]) for stretch in stretches), np.inf if whole else 0]
    for before, stretch, after in zip(widths, stretches, widths[2:], strict=False):
        plain = [
            section
            for section in stretch
            if not any(prior.labels[cell] & problem.formula.propositions for cell in section)
        ]
        if not plain and stretch is not stretches[-1]:  # but the task's last place is no passage
            plain = stretch
        if plain and len(plain[0]) <= min(before, after, _WIDEST_DOOR):
            section = plain[len(plain) // 2]
            states = [prior.states[cell] for cell in section]
            name = " to ".join(dict.fromkeys(map(show_state, (states[0], states[-1]))))
            shut = [passages.cell[cell] for cell in section if cell in passages.cell]
            yield _Candidate(f"the passage at {name}", states, shut, section)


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
            yield _Candidate(passages.name(shut[0]), states, shut, [])
        else:
            names = [show_state(prior.states[each[0]]) for each in [*stretch, (arrived,)]]
            if len(names) > _STATES_NAMED:
                names = [*names[: _STATES_NAMED - 2], "…", names[-1]]
            inside = [state for state, _ in stretch[1:]]
            yield _Candidate("the way " + " – ".join(names), states, shut, inside)
        stretch = []
