"""The method `certified`: model-based learning whose every episode is proved from the prior alone.

1. Estimate the rewards, optimistically where little is known, and the transition probabilities.
2. Search for plans that maximise `W + λL`, where `W` is the estimated reward, `L` is the worst-case
   probability of satisfaction in the interval MDP, and `λ` is a Lagrange multiplier.
3. Choose at random between two of them, so that `L` is the required probability on average.
4. Follow that plan under the shield, and plan again when a reward shifts the estimate.

Estimates decide which plans are made. They never enter `L`, and only `L` is promised. Where rewards
renew, a tour takes the place of steps 2 and 3. See docs/explanation/methods.md for the proof.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from random import Random
from typing import NamedTuple, TypeAlias

import numpy as np

from safe_switch.belief.rewards.knowledge import Coming, RewardKnowledge
from safe_switch.belief.rewards.reward_models import ReplanTrigger, RewardEstimate, RewardSample
from safe_switch.mdp.arrays import Arrays, Bools, Floats, Ints, nest, part_of
from safe_switch.mdp.prior import Prior
from safe_switch.mdp.problem import Problem
from safe_switch.mdp.refinement import RefinedPrior
from safe_switch.mdp.search import reachable
from safe_switch.mdp.states import ProductState
from safe_switch.methods.method import PROOF, REWARD, TASK, Method, Promise, Step
from safe_switch.methods.planning_ahead import BackgroundCall, planning_lag, planning_lead
from safe_switch.synthesis.lagrangian import (
    LOW_MULTIPLIER,
    Plan,
    frontier_at,
    replan,
    search_multipliers,
    start_values,
)
from safe_switch.synthesis.plans import FreePlan, TaskPlan
from safe_switch.synthesis.shield import RequiredProbability
from safe_switch.synthesis.solved_model import SolvedModel
from safe_switch.synthesis.tours import (
    RenewingRewards,
    TourPolicy,
    TourStep,
    plan_tour,
    require_room_for_tours,
)

_TRIES, _TRIES_IF_KNOWN = 4, 12  # multipliers in one search, if rewards are learned or known
_ROUNDS_IF_KNOWN = 5  # of value iteration over episodes, before the first
_LARGE = 2_000_000  # rows; the search then starts from the last episode's multiplier
_STEP_COST = 1e-8  # so that an episode with nothing more to gain is ended
_RESOLUTION = 2.0**-32  # rewards are rounded to it, so that no last digit of a solver breaks a tie


class Certified(Method):
    """`_PlanInputs` makes the plans (steps 1 and 2), and `_Execution` follows one (step 4)."""

    def __init__(self, model: SolvedModel, knowledge: RewardKnowledge, frozen: bool) -> None:
        self._model, self._problem = model, model.problem
        self._knowledge, self._frozen = knowledge, frozen
        size = len(model.prior.unrefined.states)
        self._end_values: Floats = np.zeros(size)  # what ending an episode in each state is worth
        self._next_end_values: Floats = self._end_values
        self._multiplier = 0.0  # at which the last episode's two plans tied; 0 if there is none
        self._policy = np.full(size, -1)  # for display
        self._execution: _Execution | None = None  # of the episode under way
        self._mode = TASK  # which of its two plans was drawn
        self._left = 0  # the ticks left at its last step
        self._next: _NextPlans | None = None
        self._next_model: BackgroundCall[SolvedModel] | None = None
        self._outdated = False  # whether the estimate has shifted since `_next` was requested
        if knowledge.rewards_renew:
            require_room_for_tours(model.solver.layers)
        knowledge.explore(_places_to_explore(self._problem))
        self._lead = planning_lead(model, knowledge.rewards_renew)
        if self._lead:
            self._request(self._inputs(self._first_start()).copy())

    def begin(
        self, position: ProductState, required: float, exploration: float, random: Random
    ) -> Promise:
        whole = position.left == self._problem.horizon
        outdated = False
        if whole and self._next is not None:
            if self._next.model is not None and self._next.model.result() is not self._model:
                self._request(self._next.inputs)
            solution, outdated = self._next.call.result(), self._outdated
            self._next, self._outdated = None, False
        else:
            solution = self._inputs(position).solve(self._model, required)
        if whole:
            self._next_end_values = solution.end_values
        if whole or self._problem.task_first:
            self._policy = _policy_to_show(solution, self._model.prior)

        assert self._model.shield is not None
        guarantee = owed = min(required, self._model.shield.value(position))
        plan: Plan | TourPolicy
        if self._knowledge.rewards_renew:
            plan = TourPolicy(
                solution.tour, position.left, self._model.prior, self._knowledge.distances
            )
            share, safer = 1.0, True
        else:
            frontier = frontier_at(solution.plans, position, required)
            mixture = frontier.mixture(0)
            share = mixture.share
            safer = random.random() < share
            plan = solution.plans[mixture.safer if safer else mixture.bolder]
            # Plans that were made for another start may fall short here. The shield makes it up.
            if mixture.safety >= guarantee:
                guarantee, owed = mixture.safety, plan.safety_at(position)
            if whole and not self._frozen:
                gives_up = solution.plans[mixture.bolder].safety_at(position) == 0
                tie = frontier.next_multiplier(0)
                self._multiplier = max(tie, LOW_MULTIPLIER) if tie is not None and gives_up else 0.0
        self._execution = _Execution(self._model, self._knowledge, solution, plan, owed, outdated)
        self._mode = TASK if safer else REWARD
        self._left = position.left
        return Promise(self._mode, guarantee, PROOF, {"switch_probability": share})

    def choose(self, position: ProductState) -> tuple[int, str]:
        if self._frozen and self._knowledge.rewards_renew:  # it must still know where it has been
            self._knowledge.pass_by(self._model.place(position), self._left - position.left)
        self._left = position.left
        if self._next is None and position.left <= self._lead:
            self._request_next_episode(position)
        execution = self._under_way()
        execution.update_plan(position, self._inputs)
        action = execution.shielded_action(position)
        return action, REWARD if self.is_free(position) else self._mode

    def learn(self, step: Step) -> None:
        if step.doubted or step.slot is None:
            return
        sample = self._knowledge.add_step(
            step.origin, step.action, step.slot, step.reward, step.ticks
        )
        if self._execution is not None and self._execution.notice(sample):
            self._outdated = self._next is not None

    def arrive(self, position: ProductState) -> None:
        self._under_way().required.arrive(position)

    def end(self, start: int, mode: str, success: bool) -> None:
        self._end_values, self._execution = self._next_end_values, None
        self._knowledge.end_episode()

    def adopt(self, model: SolvedModel) -> None:
        self._model, self._next_model = model, None
        plans = self._next
        if plans is not None and not (plans.model is not None and plans.model.gave(model)):
            self._request(plans.inputs)

    def anticipate(self, model: BackgroundCall[SolvedModel] | None) -> None:
        self._next_model = model

    def prepare(self, wait: bool = False) -> None:
        if self._next is not None:
            self._next.call.start()
        if not wait:
            return
        if self._next is not None:
            self._next.call.result()
        else:  # a plan that is thrown away, so that the first real one finds its loops compiled
            self._inputs(self._first_start()).solve(self._model, self._problem.pr_des)
        self._knowledge.prepare()

    def expects(self, position: ProductState) -> int:
        return self._under_way().plan.action(position)

    def owes(self, position: ProductState) -> float:
        return self._under_way().required.value

    def is_free(self, position: ProductState) -> bool:
        return self._problem.product.done(position) or self.owes(position) == 0

    def policy(self) -> list[int]:
        return self._policy.tolist()

    def reward_map(self) -> tuple[Floats, Floats]:
        earlier = self._execution.solution.estimate if self._execution else None
        return self._knowledge.reward_map(self._problem.horizon, earlier)

    def advice(self) -> str | None:
        return self._knowledge.advice()

    def snapshot(self) -> Arrays:
        arrays = {
            "end_values": self._end_values,
            "policy": self._policy,
            "tie": np.array(self._multiplier),
            **self._knowledge.snapshot(),
        }
        if self._next is not None:
            outdated = np.array(self._outdated)
            arrays |= nest(next={**self._next.inputs.snapshot(), "outdated": outdated})
        return arrays

    def restore(self, arrays: Arrays) -> None:
        self._end_values = self._next_end_values = arrays["end_values"]
        self._policy, self._multiplier = arrays["policy"], float(arrays["tie"])
        self._knowledge.restore(arrays)
        self._execution = self._next = None
        self._outdated = False
        requested = part_of(arrays, "next")
        if requested and not self._problem.task_first:
            inputs = self._inputs(self._start_in(int(requested["start"])))
            self._request(inputs.restored(requested))
            self._outdated = bool(requested["outdated"])

    def _under_way(self) -> _Execution:
        assert self._execution is not None, "`begin` comes first"
        return self._execution

    def _start_in(self, state: int) -> ProductState:
        problem = self._problem
        return problem.product.start(self._model.prior.sites.item(state), problem.horizon)

    def _first_start(self) -> ProductState:
        return self._start_in(self._problem.prior.index[self._problem.start])

    def _inputs(self, start: ProductState, coming: Coming = ()) -> _PlanInputs:
        explores = not self._frozen
        return _PlanInputs(
            self._knowledge, explores, self._end_values, self._multiplier, start, coming
        )

    def _request(
        self, inputs: _PlanInputs, model: BackgroundCall[SolvedModel] | None = None
    ) -> None:
        present, pr_des = self._model, self._problem.pr_des

        def solve() -> _Solution:
            return inputs.solve(present if model is None else model.result(), pr_des)

        self._next = _NextPlans(inputs, BackgroundCall(solve), model)

    def _request_next_episode(self, position: ProductState) -> None:
        """Begin on the next episode's plans, from where this one will probably end."""
        end, coming = self._under_way().predict(position, position.left)
        start = self._first_start() if self._problem.resets else self._start_in(end.state)
        inputs = replace(self._inputs(start, coming), end_values=self._next_end_values)
        self._request(inputs.copy(), self._next_model)
        self.prepare()


class _Solution(NamedTuple):
    """Plans to choose from, or a tour where rewards renew; and the estimates behind them."""

    estimate: RewardEstimate | None  # None where the rewards are known
    probabilities: Floats
    plans: list[Plan]
    tour: list[TourStep]
    end_values: Floats  # after one more round of value iteration over episodes


class _NextPlans(NamedTuple):
    """The plans of the next episode, which are made in the background."""

    inputs: _PlanInputs
    call: BackgroundCall[_Solution]
    model: BackgroundCall[SolvedModel] | None  # None for the one that is in force


class _PendingPlan(NamedTuple):
    """A new plan for this episode, which takes over once no more than `left` ticks are left."""

    call: BackgroundCall[_Solution]
    left: int
    samples: list[RewardSample]  # those that came too late for it


@dataclass(frozen=True, eq=False)
class _PlanInputs:
    """All that plans depend on. Solving changes nothing, so any thread can solve a `copy`."""

    knowledge: RewardKnowledge
    explores: bool
    end_values: Floats
    multiplier: float  # the last episode's
    start: ProductState
    coming: Coming  # the arrivals that are predicted before `start`

    def solve(self, model: SolvedModel, required: float) -> _Solution:
        """Plans whose `L` lies on either side of `required`."""
        problem, start = model.problem, self.start
        estimate = self.knowledge.estimate(problem.horizon, self.explores, self.coming)
        probabilities = self._probabilities(model)
        if estimate is not None and self.knowledge.rewards_renew:
            return self._tour(model, estimate, probabilities, required)

        values = self.end_values
        carries_over = start.left == problem.horizon and not problem.resets and required > 0
        if estimate is None:
            tries, hint = _TRIES_IF_KNOWN, 0.0
            rounds = _ROUNDS_IF_KNOWN if carries_over and not values.any() else 1
        else:
            tries, rounds = _TRIES, 1
            hint = self.multiplier if model.solver.work > _LARGE else 0.0
        for _ in range(rounds):
            free = self._free_plan(model, estimate, probabilities, values)
            plans = search_multipliers(model, free, start, required, tries, hint)
            if carries_over:  # the next episode starts where this one ends
                values = start_values(plans, required)[model.prior.unrefined.sites]
                values -= values[model.place(start)]
        return _Solution(estimate, probabilities, plans, [], values)

    def solve_again(
        self,
        model: SolvedModel,
        now: ProductState,
        required: float,
        multiplier: float,
        earlier: _Solution,
    ) -> _Solution:
        """One plan for the rest of an episode."""
        horizon = model.problem.horizon
        estimate = self.knowledge.estimate(horizon, self.explores, self.coming, earlier.estimate)
        if estimate is not None and self.knowledge.rewards_renew:
            return self._tour(model, estimate, earlier.probabilities, required)
        free = self._free_plan(model, estimate, earlier.probabilities, self.end_values)
        plan = replan(model, free, now, self.start, required, multiplier)
        return earlier._replace(estimate=estimate, plans=[plan])

    def copy(self) -> _PlanInputs:
        """One that later steps do not change."""
        return self.restored(self.snapshot())

    def snapshot(self) -> Arrays:
        """All but the task's part of `start`."""
        return {
            "end_values": self.end_values,
            "tie": np.array(self.multiplier),
            "start": np.array(self.start.state),
            "coming": np.array(self.coming, int).reshape(-1, 2),
            **self.knowledge.snapshot(),
        }

    def restored(self, arrays: Arrays) -> _PlanInputs:
        """One with the same `start`, and all else from a `snapshot`."""
        return replace(
            self,
            knowledge=self.knowledge.with_evidence(arrays),
            end_values=arrays["end_values"],
            multiplier=float(arrays["tie"]),
            coming=[(state, ticks) for state, ticks in arrays["coming"].tolist()],
        )

    def _probabilities(self, model: SolvedModel) -> Floats:
        """The estimates, laid out as the prior in force, in which a shut move stays put."""
        prior = model.prior
        if isinstance(prior, RefinedPrior):
            probabilities = prior.typical_probabilities()
        else:
            probabilities = self.knowledge.probabilities(prior.successors.shape[2])
        if model.shut.any():
            stays = prior.stays & ~prior.likely
            shut = model.shut & stays.any(axis=2)
            probabilities[shut] = stays[shut] / stays[shut].sum(axis=1, keepdims=True)
        return probabilities

    def _free_plan(
        self,
        model: SolvedModel,
        estimate: RewardEstimate | None,
        probabilities: Floats,
        end_values: Floats,
    ) -> FreePlan:
        """The plan that ignores the task, for rewards that are scaled to a range of about 1."""
        prior = model.prior
        if estimate is None:
            rewards = prior.rewards
        else:
            rewards = prior.lift(estimate.rewards(prior.unrefined.successors))
        assert rewards is not None
        possible = rewards[prior.possible]
        least, most = possible.min(), possible.max()
        rewards = np.where(prior.possible, rewards, least)
        if prior.timing.in_seconds or prior.terminal.any():
            # The number of steps can be chosen, so a shift would change which plan is best.
            rewards = rewards / (max(most, -least) or 1.0)
            if prior.terminal.any():
                rewards -= _STEP_COST
        else:
            rewards = (rewards - least) / (most - least or 1.0)
        return model.solver.free_plan(
            model.allowed,
            probabilities,
            _rounded(rewards),
            end_values[prior.base_states],
            self.start.left,
        )

    def _tour(
        self, model: SolvedModel, estimate: RewardEstimate, probabilities: Floats, required: float
    ) -> _Solution:
        assert model.shield is not None and estimate.periods is not None
        values = estimate.optimistic / (np.abs(estimate.optimistic).max() or 1.0)
        ages = self.knowledge.ages(self.coming)
        rewards = RenewingRewards(_rounded(values), estimate.periods, ages)
        outcomes = probabilities.argmax(axis=2)
        tour = plan_tour(model.solver, model.shield, outcomes, rewards, self.start, required)
        return _Solution(estimate, probabilities, [], tour, self.end_values)


_InputsAt: TypeAlias = Callable[
    [ProductState, Coming], _PlanInputs
]  # what is known now, for a start


class _Execution:
    """Follows a `plan` through an episode, and keeps the promise whatever that plan proposes."""

    def __init__(
        self,
        model: SolvedModel,
        knowledge: RewardKnowledge,
        solution: _Solution,
        plan: Plan | TourPolicy,
        required: float,
        outdated: bool,
    ) -> None:
        assert model.shield is not None
        self._model, self._shield, self._knowledge = model, model.shield, knowledge
        self.solution, self.plan = solution, plan
        self.required = RequiredProbability(model.shield, required)
        self._outdated = outdated  # whether a new plan is called for
        self._multiplier = 0.0 if isinstance(plan, TourPolicy) else plan.multiplier
        self._trigger = ReplanTrigger(solution.estimate) if solution.estimate else None
        self._pending: _PendingPlan | None = None

    def shielded_action(self, position: ProductState) -> int:
        """Take the plan's action if that keeps the required probability, and else the safest."""
        plan, required = self.plan, self.required
        if isinstance(plan, TourPolicy):
            action = plan.take(position)
        else:
            action = plan.action(position)
            if required.value == 0:
                required.waive()
                return action
            if isinstance(plan, TaskPlan) and plan.safety_at(position) >= required.value:
                required.follow(position, plan)
                return action
        if not required.permits(position, action):
            options = self._shield.options(position)
            action = options.index(max(options))
        required.take(position, action)
        return action

    def notice(self, sample: RewardSample) -> bool:
        """Take in a reward, and tell whether it calls for a new plan."""
        if self._trigger is None:
            return False
        if self._pending is not None:
            self._pending.samples.append(sample)
        exploration_ended = self._trigger.estimate.exploring and not self._knowledge.exploring
        shifted = self._trigger.add(sample) or exploration_ended
        self._outdated |= shifted
        return shifted

    def update_plan(self, position: ProductState, inputs_at: _InputsAt) -> None:
        """Change to a new plan that is due, and request one if this one is out of date."""
        if self._pending is not None and position.left <= self._pending.left:
            self._change_to(self._pending)
        elif isinstance(self.plan, TourPolicy) and self.plan.is_off_route(position.state):
            self._outdated = True
        if self._outdated and self._pending is None:
            self._request(position, inputs_at)

    def predict(self, position: ProductState, ticks: int) -> tuple[ProductState, Coming]:
        """Where the plan will probably have led after `ticks`, and the arrivals on the way."""
        until = position.left - ticks

        def policy(here: ProductState) -> int | None:
            return self.plan.action(here) if here.left > until else None

        product = self._model.problem.product
        steps = list(product.rollout(position, policy, chances=self.solution.probabilities))
        end = steps[-1].arrival if steps else position
        return end, [(self._model.place(step.arrival), step.ticks) for step in steps]

    def _request(self, position: ProductState, inputs_at: _InputsAt) -> None:
        lag = planning_lag(self._model, position.left, self._knowledge.rewards_renew)
        start, coming = self.predict(position, lag)
        self._outdated = False
        if start.left == 0:
            return
        inputs = inputs_at(start, coming)
        if coming:  # the robot drives on meanwhile, and learns
            inputs = inputs.copy()
        required = self.required.value
        solve = partial(
            inputs.solve_again, self._model, position, required, self._multiplier, self.solution
        )
        self._pending = _PendingPlan(BackgroundCall(solve), start.left, [])
        if coming:
            self._pending.call.start()
        else:
            self._change_to(self._pending)

    def _change_to(self, pending: _PendingPlan) -> None:
        self.solution, self._pending = pending.call.result(), None
        if self._knowledge.rewards_renew:
            tour, prior = self.solution.tour, self._model.prior
            self.plan = TourPolicy(tour, pending.left, prior, self._knowledge.distances)
        else:
            self.plan = self.solution.plans[0]
        assert self.solution.estimate is not None
        self._trigger, self._outdated = ReplanTrigger(self.solution.estimate), False
        for sample in pending.samples:
            self._outdated |= self._trigger.add(sample)


def _rounded(rewards: Floats) -> Floats:
    return np.round(rewards / _RESOLUTION) * _RESOLUTION


def _policy_to_show(solution: _Solution, prior: Prior) -> Ints:
    """The action that seeks reward in each state; −1 where there is none."""
    size = len(prior.unrefined.states)
    if solution.plans and isinstance(solution.plans[0], FreePlan):
        return solution.plans[0].actions[-1, :size].astype(int)
    policy = np.full(size, -1)
    for step in reversed(solution.tour):
        policy[prior.base_states[step.state]] = step.action
    return policy


def _places_to_explore(problem: Problem) -> Bools:
    """The states that can be reached, but for those that end an episode with its task lost."""
    prior, product = problem.prior, problem.product
    places = np.zeros(len(prior.states), bool)
    places[reachable(prior.successors, problem.first_starts)] = True
    lost = prior.terminal & (product.first_automaton_state == product.automaton.rejecting)
    size = len(prior.unrefined.states)
    return np.isin(np.arange(size), prior.base_states[places & ~lost])
