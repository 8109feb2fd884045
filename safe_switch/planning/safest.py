"""GO for models that distance says too little about: those with zones, intervals or seconds."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from safe_switch.model.arrays import Bools, Floats
from safe_switch.model.states import Position
from safe_switch.planning.go import Go
from safe_switch.planning.plans import Allowed
from safe_switch.planning.sweeps import Sweeps

HURRY = 1e-12  # a `slack` so that rounding in the last digits does not make the robot dawdle


class SafestPlan(Go):
    """The allowed policy with the highest worst-case chance of satisfaction.

    Among actions that are as safe, to within `slack`, it takes the one that finishes soonest
    if every move works, but for those that are `shut[state, action]`.
    """

    def __init__(
        self, sweeps: Sweeps, allowed: Allowed, slack: float = 0.0, shut: Bools | None = None
    ) -> None:
        self.problem, self.sweeps = sweeps.problem, sweeps
        prior, horizon = self.problem.prior, sweeps.layers.horizon
        stays = prior.possible & (prior.successors == prior.sites[:, None, None])
        intended = np.where(prior.likely.any(axis=2, keepdims=True), prior.likely, prior.possible)
        if shut is not None:
            intended = np.where(shut[..., None], stays, intended)
        probabilities = intended / np.maximum(intended.sum(axis=2, keepdims=True), 1)
        nothing = np.zeros(len(prior.states))
        resting = sweeps.free_plan(allowed, probabilities, stays.astype(float), nothing, horizon)
        ticks = 1 if not prior.timing.in_seconds else prior.timing.most[..., 0]
        hurrying = replace(
            resting, gains=-ticks * np.ones(prior.offered.shape), values=0 * resting.values
        )
        self.plan = sweeps.plan(hurrying, np.inf, slack)

    @cached_property
    def bounds(self) -> Floats:
        return self.plan.safety

    def safety_at(self, position: Position) -> float:
        return self.plan.safety_at(position)

    def action_at(self, position: Position) -> int | None:
        if self.problem.product.done(position) or self.plan.safety_at(position) == 0:
            return None
        return self.plan.action(position)
