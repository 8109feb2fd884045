"""States, and what a robot reports of them."""

from __future__ import annotations

from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple, TypeAlias

from safe_switch.mdp.extended_tuple import ExtraFields

State: TypeAlias = tuple[int, int] | str  # a grid's (row, column), or the name of a place


def show_state(state: State) -> str:
    """A state as users write it."""
    return state if isinstance(state, str) else f"[{state[0]}, {state[1]}]"


def state_from_json(value: str | Sequence[int]) -> State:
    """JSON has no tuples."""
    return value if isinstance(value, str) else (value[0], value[1])


class _Report(NamedTuple):
    state: State
    labels: frozenset[str]
    reward: float


class Observation(ExtraFields, _Report):  # type: ignore[misc]
    """What a robot reports on arriving in a state. It unpacks into the first three.

    `took` is the seconds since the previous observation, which a task with units needs. `blocked`
    is the robot's word that the move which it has just tried is shut.
    """

    _extras = "took", "blocked"
    took: float | None = None
    blocked: bool = False

    def __new__(
        cls,
        state: State,
        labels: frozenset[str],
        reward: float,
        *,
        took: float | None = None,
        blocked: bool = False,
    ) -> Observation:
        self = tuple.__new__(cls, (state, labels, reward))
        if took is not None or blocked:
            self.took, self.blocked = took, blocked
        return self


class Area(NamedTuple):
    """What an operator closes: some states, and the ways between some pairs of others."""

    states: tuple[State, ...] = ()
    ways: tuple[tuple[State, State], ...] = ()


class ProductState(NamedTuple):
    """A state of the product MDP, with the time that is left."""

    state: int  # an index into the prior's states
    automaton_state: int  # the state of the task's automaton, after reading that state's label
    left: int  # ticks until the episode's end; without units, a tick is a step


class MoveResult(Enum):
    WORKED = auto()
    FAILED = auto()  # it missed its likely outcomes
    UNINFORMATIVE = auto()  # it says nothing of how reliable the robot or a passage is
