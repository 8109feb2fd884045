"""The problem under the prior that is in force, with the policies that solve it."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from safe_switch.mdp.arrays import Bools
from safe_switch.mdp.prior import Prior
from safe_switch.mdp.states import ProductState
from safe_switch.synthesis.feasibility import Feasibility
from safe_switch.synthesis.go import TIE_TOLERANCE, Go, SafestPlan
from safe_switch.synthesis.job_rule import restricted_jobs
from safe_switch.synthesis.plans import AllowedActions
from safe_switch.synthesis.shield import Shield
from safe_switch.synthesis.value_iteration import RobustValueIteration
from safe_switch.synthesis.viability import find_viability


class SolvedModel:
    """`prior` allows all that the `given` problem's does, and may ban actions.

    `shut[state, action]` marks the moves that are not expected to work at all. Nothing is worked
    out until it is asked for.
    """

    def __init__(
        self, given: Feasibility, prior: Prior | None = None, shut: Bools | None = None
    ) -> None:
        self.given = given
        self.prior = prior or given.problem.prior
        self.changed = self.prior is not given.problem.prior
        self.jobs = restricted_jobs(self.prior)
        self.shut = np.zeros(self.prior.offered.shape, bool) if shut is None else shut
        self.problem = given.problem.under(self.prior) if self.changed else given.problem
        self._own = Feasibility(self.problem) if self.changed else given

    def place(self, position: ProductState) -> int:
        """The state that a position is in, without what a refined prior remembers."""
        return int(self.prior.base_states.item(position.state))

    @property
    def solver(self) -> RobustValueIteration:
        return self._own.solver

    @cached_property
    def viable_actions(self) -> AllowedActions:
        """The actions that keep an episode from ending in a hazard of the given problem."""
        usable = AllowedActions.usable(self.prior, self.problem.horizon)
        if not self.given.certified:
            return usable
        allowed = self.given.viability.allowed
        return AllowedActions(
            _within(allowed.undecided, usable.undecided[0], self.jobs),
            _within(allowed.decided, usable.decided[0], self.jobs),
        )

    @cached_property
    def allowed(self) -> AllowedActions:
        """Those that also keep it from ending where this prior could not promise the next."""
        if not (self.changed and self._own.can_solve):
            return self.viable_actions
        risk, step_risk = self.problem.stranding_risk, 0.0
        if self.given.certified:
            step_risk = self.given.viability.step_risk
        step_risk = step_risk or risk / (self.problem.horizon + 1)
        viability = find_viability(self.solver, (risk, step_risk))
        return viability.allowed if viability.viable.any() else self.viable_actions

    @cached_property
    def go(self) -> Go:
        """The best that can be done for the task alone."""
        if self.shut.any() and self._own.can_solve:
            return SafestPlan(self.solver, self.viable_actions, TIE_TOLERANCE, self.shut)
        if self.given.certified:
            slack = TIE_TOLERANCE if self.changed or self.problem.task_first else 0.0
            return SafestPlan(self.solver, self.viable_actions, slack)
        return self._own.go

    @cached_property
    def shield(self) -> Shield | None:
        """Over the `viable_actions` actions; None where the problem is too large for one."""
        if not (isinstance(self.go, SafestPlan) or self._own.can_solve):
            return None
        return Shield(self.solver, self.safest.plan)

    @cached_property
    def safest(self) -> SafestPlan:
        """The plan whose bound the shield keeps. It is `go`, unless that is the paper's GO."""
        if isinstance(self.go, SafestPlan):
            return self.go
        return SafestPlan(self.solver, self.viable_actions)


def _within(masks: Sequence[Bools], usable: Bools, jobs: Bools) -> list[Bools]:
    """A state that would be left with no action but `jobs` keeps all its usable ones."""
    narrowed: list[Bools] = []
    for number, mask in enumerate(masks):
        if number == 0 or mask is not masks[number - 1]:
            both = mask & usable
            both = np.where((both & ~jobs).any(axis=1, keepdims=True), both, usable)
        narrowed.append(both)
    return narrowed
