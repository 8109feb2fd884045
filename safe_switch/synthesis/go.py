"""GO, the policy that cares for the task alone: the paper's (Algorithm 1), or the safest plan."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property

import numpy as np

from safe_switch import limits
from safe_switch.errors import InputError
from safe_switch.mdp.arrays import Bools, Floats, Ints
from safe_switch.mdp.problem import Problem, require_size
from safe_switch.mdp.product import Product
from safe_switch.mdp.search import Graph, reachable
from safe_switch.mdp.states import ProductState
from safe_switch.synthesis.bounds import RecursiveBound, closed_form_bound
from safe_switch.synthesis.job_rule import JobRule
from safe_switch.synthesis.plans import AllowedActions
from safe_switch.synthesis.value_iteration import RobustValueIteration

TIE_TOLERANCE = 1e-12  # a `slack` so that rounding in the last digits does not delay the robot


class Go(ABC):
    """A policy that cares for the task alone."""

    problem: Problem

    @property
    @abstractmethod
    def bounds(self) -> Floats:
        """Its worst-case chance of satisfaction in a whole episode, from each state."""

    @abstractmethod
    def safety_at(self, position: ProductState) -> float:
        """The same, from the middle of one."""

    @abstractmethod
    def action_at(self, position: ProductState) -> int | None:
        """Its action; None once the task is done, or it sees no way to do it."""


def usable_actions(product: Product) -> Bools:
    """The actions that each product state offers to a plan, `[pair, action]`."""
    usable, rule = product.prior.usable[product.state], JobRule(product)
    return usable & rule.permits(product.state, product.automaton_state) if rule.applies else usable


def distance_to_accepting(product: Product) -> Floats:
    """`D^ε` (equation 3): the fewest likely transitions to acceptance; inf where there are none."""
    relied_on = (product.prior.low > 0)[product.state] & usable_actions(product)[..., None]
    origins = np.repeat(np.arange(product.size), relied_on.sum(axis=(1, 2)))
    accepting = np.flatnonzero(product.accepting)
    return Graph(product.successors[relied_on], origins, product.size).distance(accepting)


class GoPolicy(Go):
    """`π_GO` (equation 4): in each product state, the `action` with the nearest likely successor.

    Among equally near ones it takes the highest recursive bound, summed over the numbers of steps
    that may be left, and then the action with the fewest possible successors. So it stands still,
    if it can, once the task is done or lost. An outcome is likely here if its `low` is above 0.
    """

    def __init__(self, problem: Problem, horizon: int | None = None) -> None:
        if problem.prior.timing.in_seconds:
            raise InputError("the paper's GO counts steps, so it does not apply to a timed task")
        self.problem = problem
        self.horizon = horizon or problem.horizon
        product, prior = problem.product, problem.prior
        require_size(
            product.size * problem.horizon,
            limits.PRODUCT_STATE_STEPS,
            "the bounds",
            product.remedy(),
        )
        self.distance = distance_to_accepting(product)

        usable, relied_on = usable_actions(product), prior.low > 0
        nearest = np.full(usable.shape, np.inf)
        for slot in np.flatnonzero(relied_on.any(axis=(0, 1))):
            reached = self.distance[product.successors[..., slot]]
            np.minimum(nearest, reached, out=nearest, where=relied_on[product.state, :, slot])
        nearest[~usable] = np.inf
        self.ties: Bools = usable & (nearest == nearest.min(axis=1, keepdims=True))
        self.ties[product.accepting] = usable[product.accepting]

        bound = RecursiveBound(problem, self.distance, self.ties).advance(self.horizon)
        merit = np.where(self.ties, bound.candidate_totals(), -np.inf)
        best = merit >= merit.max(axis=1, keepdims=True) - 1e-12 * self.horizon
        spread = prior.possible_count[product.state]
        self.action: Ints = np.where(best, spread, spread.max() + 1).argmin(axis=1)
        self._actions_met: dict[tuple[int, ...], int | None] = {}  # for speed, step by step

    @cached_property
    def bound(self) -> Floats:
        """The recursive bound (Algorithm 2) of each product state, with the whole horizon left."""
        return self.compute_bound()

    def compute_bound(self, steps: int | None = None) -> Floats:
        """`bound`, afresh, or with another number of steps left."""
        chosen = self.action[:, None] == np.arange(self.ties.shape[1])
        bound = RecursiveBound(self.problem, self.distance, chosen)
        return bound.advance(self.horizon if steps is None else steps).values()

    @cached_property
    def bounds(self) -> Floats:
        return self.bound[self.problem.product.initial]

    def safety_at(self, position: ProductState) -> float:
        whole = position.left == self.horizon
        bound = self.bound if whole else self.compute_bound(position.left)
        return float(bound[self.problem.product.pair(position)])

    def action_at(self, position: ProductState) -> int | None:
        try:
            return self._actions_met[position[:2]]
        except KeyError:
            pair = self.problem.product.pair(position)
            action = self.action.item(pair) if self.undecided[pair] else None
            return self._actions_met.setdefault(position[:2], action)

    @cached_property
    def successors(self) -> Ints:
        """The possible successors of each product state under this policy."""
        return self.problem.product.successors[np.arange(len(self.action)), self.action]

    @cached_property
    def epsilon(self) -> float:
        """The one ε of the closed form and of `pruning`: the largest that the prior has."""
        prior = self.problem.prior
        return (
            prior.epsilon
            if prior.stated_low is None
            else 1 - prior.low[prior.low > 0].min(initial=1)
        )

    @cached_property
    def delta_max(self) -> int | None:
        """`δmax` over GO's transitions from any start; None if one makes the task impossible."""
        product = self.problem.product
        here = np.arange(product.size)[:, None]
        until_done = np.where(product.accepting[:, None], here, self.successors)
        rise = self._rises[reachable(until_done, product.initial[self.problem.starts])].max()
        return int(rise) if np.isfinite(rise) else None

    @cached_property
    def slips_cost_one_step_from(self) -> Bools:
        """What `pruning` assumes, by start: `δmax` is 1 wherever it may hand over to GO."""
        product = self.problem.product
        moves = product.successors.reshape(product.size, -1)
        origins = np.repeat(np.arange(product.size, dtype=np.int32), moves.shape[1])
        costly = np.flatnonzero(self._rises > 1)
        return np.isinf(Graph(moves.ravel(), origins, product.size).distance(costly))[
            product.initial
        ]

    @property
    def slips_cost_one_step(self) -> bool:
        """The same, from every state that an episode can start in."""
        return bool(self.slips_cost_one_step_from[self.problem.starts].all())

    def closed_form(self, pair: int) -> float | None:
        """The closed-form bound (Theorem 1); None where it does not apply."""
        if self.delta_max is None:
            return None
        return closed_form_bound(self.distance[pair], self.horizon, self.epsilon, self.delta_max)

    @cached_property
    def _rises(self) -> Floats:
        """The most that GO's step from each product state adds to the distance; at least 1."""
        finite = np.isfinite(self.distance)
        furthest = self.distance[self.successors].max(axis=1)
        return np.maximum(np.where(finite, furthest, 0) - np.where(finite, self.distance, 0), 1)

    @cached_property
    def undecided(self) -> Bools:
        """The product states in which the task is not done, and it sees a way to do it."""
        hopeful = np.isfinite(self.distance) | (self.bound > 0)
        return hopeful & ~self.problem.product.accepting


class SafestPlan(Go):
    """The allowed policy with the highest worst-case chance of satisfaction.

    It is GO for models that distance says too little about: those with zones, intervals or seconds.
    Among actions that are as safe, to within `slack`, it takes the one that finishes soonest
    if every move works, but for those that are `shut[state, action]`.
    """

    def __init__(
        self,
        solver: RobustValueIteration,
        allowed: AllowedActions,
        slack: float = 0.0,
        shut: Bools | None = None,
    ) -> None:
        self.problem, self.solver = solver.problem, solver
        prior, horizon = self.problem.prior, solver.layers.horizon
        stays = prior.stays
        intended = np.where(prior.likely.any(axis=2, keepdims=True), prior.likely, prior.possible)
        if shut is not None:
            intended = np.where(shut[..., None], stays, intended)
        probabilities = intended / np.maximum(intended.sum(axis=2, keepdims=True), 1)
        nothing = np.zeros(len(prior.states))
        resting = solver.free_plan(allowed, probabilities, stays.astype(float), nothing, horizon)
        ticks = prior.timing.most[..., 0]
        hurrying = replace(
            resting,
            gains=-ticks * np.ones(prior.offered.shape),
            values=np.zeros_like(resting.values),
        )
        self.plan = solver.plan(hurrying, np.inf, slack)

    @cached_property
    def bounds(self) -> Floats:
        return self.plan.safety

    def safety_at(self, position: ProductState) -> float:
        return self.plan.safety_at(position)

    def action_at(self, position: ProductState) -> int | None:
        if self.problem.product.done(position) or self.plan.safety_at(position) == 0:
            return None
        return self.plan.action(position)
