"""Can a task be promised, and from where not."""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from safe_switch import limits
from safe_switch.errors import GuaranteeError, LimitError
from safe_switch.model.arrays import Floats
from safe_switch.model.problem import Problem
from safe_switch.model.states import State
from safe_switch.planning.go import Go, GoPolicy
from safe_switch.planning.safest import HURRY, SafestPlan
from safe_switch.planning.sweeps import Sweeps
from safe_switch.planning.viability import Viability, find_viability

if TYPE_CHECKING:
    from safe_switch.planning.remedies import Remedies

# A product of more transitions than this, most of which only count the time, is not built.
_LARGE_PRODUCT, _MOSTLY_CLOCK = 1_000_000, 10


class Feasibility:
    """The premise of Theorem 3, checked for every state that an episode can start in.

    GO must meet `pr_des` from all of them. With `certified`, the best worst-case policy must, from
    the start and from wherever it lets an episode end.
    """

    def __init__(
        self, problem: Problem, certified: bool = False, horizon: int | None = None
    ) -> None:
        self.problem, self.certified = problem, certified
        self.horizon = horizon or problem.horizon

    @cached_property
    def sweeps(self) -> Sweeps:
        """For planning over time. It raises `LimitError` where that would take too much memory."""
        return Sweeps(self.problem, self.horizon)

    @cached_property
    def can_sweep(self) -> bool:
        try:
            return bool(self.sweeps)
        except LimitError:
            return False

    @cached_property
    def paper_go(self) -> GoPolicy | None:
        """The paper's GO, with its distance and closed form; None where it does not apply."""
        if self.problem.prior.timing.in_seconds or self._mostly_clock:
            return None
        return GoPolicy(self.problem, self.horizon)

    @cached_property
    def go(self) -> Go:
        """What `switching` follows: the paper's GO in the paper's model, else the safest plan."""
        as_in_the_paper = self.problem.prior.floors is None and not self.problem.task_first
        if (as_in_the_paper or not self.can_sweep) and self.paper_go:
            return self.paper_go
        return SafestPlan(self.sweeps, self.sweeps.anything, HURRY)

    @cached_property
    def viability(self) -> Viability:
        return find_viability(self.sweeps)

    @cached_property
    def bounds(self) -> Floats:
        """The satisfaction probability that the method can prove, from each state of the prior."""
        return self.viability.bound if self.certified else self.go.bounds

    @cached_property
    def failing(self) -> list[tuple[State, float]]:
        """The reachable states whose bound is below `pr_des`, the worst first."""
        starts = self.problem.starts
        low = starts[self.bounds[starts] < self.problem.pr_des]
        low = low[np.argsort(self.bounds[low], kind="stable")]
        return [(self.problem.prior.states[state], float(self.bounds[state])) for state in low]

    @cached_property
    def feasible(self) -> bool:
        if self.certified:
            return bool(self.viability.viable[self.problem.first_starts].all())
        return not self.failing

    def require(self) -> None:
        """Refuse, with the explanation, unless the task can be promised."""
        if not self.feasible:
            raise GuaranteeError(self.explain())

    def explain(self) -> str:
        """Where the task cannot be promised, by how much, and what would help."""
        from safe_switch.planning.remedies import explain

        return explain(self)

    @cached_property
    def remedies(self) -> Remedies:
        from safe_switch.planning.remedies import find_remedies

        return find_remedies(self)

    def shortest_horizon(self) -> int | None:
        """The fewest ticks in which `pr_des` can be promised, with relaxed deadlines."""
        from safe_switch.planning.deadlines import shortest_horizon

        return shortest_horizon(self)

    @cached_property
    def _mostly_clock(self) -> bool:
        product = self.problem.product
        if product.size * product.prior.successors[0].size <= _LARGE_PRODUCT:
            return False
        if product.automaton.size < _MOSTLY_CLOCK or not self.can_sweep:
            return False
        too_long = product.size * self.horizon > limits.PRODUCT_STATE_STEPS
        spare = product.size * self.horizon > _MOSTLY_CLOCK * self.sweeps.layers.size
        return spare or too_long or not product.tabulable


def round_down(probability: float) -> float:
    """To four places, and never upwards: a printed bound must still be a bound."""
    return math.floor(probability * 10_000) / 10_000
