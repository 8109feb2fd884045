"""Which policy a method relies on, and the bound that is proved for it from each start."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from safe_switch import limits
from safe_switch.errors import LimitError
from safe_switch.mdp.arrays import Floats
from safe_switch.mdp.problem import Problem
from safe_switch.mdp.states import State
from safe_switch.synthesis.go import TIE_TOLERANCE, Go, GoPolicy, SafestPlan
from safe_switch.synthesis.value_iteration import RobustValueIteration
from safe_switch.synthesis.viability import Viability, find_viability

# A product of more transitions than this, most of which only count the time, is not built.
_LARGE_PRODUCT, _MOSTLY_CLOCK = 1_000_000, 10


class ProvenBounds:
    """The premise of Theorem 3, checked for every state that an episode can start in.

    GO must meet `pr_des` from all of them. With `certified`, the best worst-case policy must, from
    the start and from wherever it lets an episode end. `value_iteration` proves the bounds.
    """

    def __init__(
        self, problem: Problem, certified: bool = False, horizon: int | None = None
    ) -> None:
        self.posed = problem  # by place, as the user gave it
        self.problem, self.certified = problem.refined, certified
        self.horizon = horizon or problem.horizon

    @cached_property
    def solver(self) -> RobustValueIteration:
        """For planning over time. It raises `LimitError` where that would take too much memory."""
        return RobustValueIteration(self.problem, self.horizon)

    @cached_property
    def can_solve(self) -> bool:
        try:
            return bool(self.solver)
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
        as_in_the_paper = self.problem.prior.stated_low is None and not self.problem.task_first
        if (as_in_the_paper or not self.can_solve) and self.paper_go:
            return self.paper_go
        return SafestPlan(self.solver, self.solver.all_usable, TIE_TOLERANCE)

    @cached_property
    def viability(self) -> Viability:
        return find_viability(self.solver)

    @cached_property
    def bounds(self) -> Floats:
        """The satisfaction probability that the method can prove, from each state of the prior."""
        bounds = self.viability.bound if self.certified else self.go.bounds
        return bounds[: len(self.problem.prior.unrefined.states)]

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

    @cached_property
    def _mostly_clock(self) -> bool:
        product = self.problem.product
        if product.size * product.prior.successors[0].size <= _LARGE_PRODUCT:
            return False
        if product.automaton.size < _MOSTLY_CLOCK or not self.can_solve:
            return False
        too_long = product.size * self.horizon > limits.PRODUCT_STATE_STEPS
        spare = product.size * self.horizon > _MOSTLY_CLOCK * self.solver.layers.size
        return spare or too_long or not product.tabulable
