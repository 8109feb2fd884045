"""Policies over time, and what they are worth.

`W` is the reward still to come, by some estimate of the world. `L` is the chance of satisfying the
task, in the worst case that the prior allows.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from safe_switch.mdp.arrays import Bools, Floats, Ints
from safe_switch.mdp.prior import Prior
from safe_switch.mdp.states import ProductState
from safe_switch.synthesis.job_rule import restricted_jobs
from safe_switch.synthesis.layers import Layers


@dataclass(frozen=True, eq=False)
class AllowedActions:
    """The actions that a plan may take, as masks `[state, action]` by the ticks left − 1.

    Moments that allow the same share one mask. What is allowed once the task is done or lost is
    allowed before too, and is never a job. Before that, the `JobRule` narrows the jobs by progress.
    """

    undecided: Sequence[Bools]
    decided: Sequence[Bools]

    @classmethod
    def usable(cls, prior: Prior, horizon: int) -> AllowedActions:
        """All that the prior lets a plan take."""
        return cls([prior.usable] * horizon, [prior.usable & ~restricted_jobs(prior)] * horizon)


@dataclass(frozen=True, eq=False)
class FreePlan:
    """The plan that ignores the task, and so needs no product; and the estimates behind it."""

    allowed: AllowedActions
    probabilities: Floats  # [state, action, outcome]
    gains: Floats  # [state, action]: the expected reward of one action
    actions: Ints  # [ticks left − 1, state]
    values: Floats  # W, [ticks left, state]; row 0 is the value of ending there

    @property
    def multiplier(self) -> float:
        return 0.0

    @property
    def reward(self) -> Floats:
        return self.values[-1]

    @property
    def safety(self) -> Floats:
        return np.zeros_like(self.reward)

    def action(self, position: ProductState) -> int:
        return int(self.actions.item(position.left - 1, position.state))

    def reward_at(self, position: ProductState) -> float:
        return float(self.values.item(position.left, position.state))

    def safety_at(self, position: ProductState) -> float:
        """`L` is taken as 0, since this plan does not pursue the task."""
        return 0.0


@dataclass(frozen=True, eq=False)
class TaskPlan:
    """A policy over product states and ticks left. Once the task is decided, it follows `free`.

    The rows are by the ticks left − 1, and over the undecided pairs of that layer.
    """

    multiplier: float  # λ: what a unit of L is worth in W
    free: FreePlan
    layers: Layers
    action_rows: list[Ints]
    safety_rows: list[Floats]
    reward_row: Floats  # of the earliest layer

    @property
    def reward(self) -> Floats:
        """`W` of a whole episode from each start, the value of its end included."""
        return self.layers.at_starts(self.free.reward, self.free.reward, self.reward_row)

    @property
    def safety(self) -> Floats:
        """`L` of a whole episode from each start."""
        return self.layers.at_starts(1.0, 0.0, self.safety_rows[-1])

    @property
    def work(self) -> int:
        """How many (pair, action) rows were backed up to make it."""
        return sum(map(len, self.action_rows)) * self.free.gains.shape[1]

    def action(self, position: ProductState) -> int:
        column = self.layers.column(position)
        if column is None:
            return self.free.action(position)
        return int(self.action_rows[position.left - 1].item(column))

    def reward_at(self, position: ProductState) -> float:
        """`W`, at the moment for which the plan was made."""
        column = self.layers.column(position)
        return self.free.reward_at(position) if column is None else self.reward_row.item(column)

    def safety_at(self, position: ProductState) -> float:
        column = self.layers.column(position) if position.left else None
        if column is None:
            return float(self.layers.product.done(position))
        return self.safety_rows[position.left - 1].item(column)
