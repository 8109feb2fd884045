"""A method whose every episode is proved safe from the prior alone. See docs/methods.md."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from random import Random
from typing import NamedTuple

import numpy as np

from safe_switch.learning.knowledge import Coming, RewardKnowledge
from safe_switch.methods.background import Work
from safe_switch.methods.course import Course, Tour
from safe_switch.methods.drafts import Basis, Draft
from safe_switch.methods.method import PROOF, REWARD, TASK, Method, Promise, Step
from safe_switch.methods.steering import Steering, lag
from safe_switch.model.arrays import Arrays, Bools, Floats, nest, part_of
from safe_switch.model.problem import Problem
from safe_switch.model.search import reachable
from safe_switch.model.states import Position
from safe_switch.planning.ground import Ground
from safe_switch.planning.plans import FreePlan
from safe_switch.planning.prices import LOW_PRICE, Plan, frontier_at
from safe_switch.planning.tours import require_room_for_tours

_LEAD = 4  # the next episode's plans are begun this many lags before the end of this one


class _Next(NamedTuple):
    """The plans of the next episode."""

    basis: Basis
    work: Work[Draft]


class Certified(Method):
    """Plans for estimated reward `W` and worst-case satisfaction `L` together.

    Estimates decide which plans are made. They never enter `L`, and only `L` is promised.
    """

    def __init__(self, ground: Ground, knowledge: RewardKnowledge, frozen: bool) -> None:
        self._ground, self._problem, prior = ground, ground.problem, ground.prior
        self._knowledge, self._frozen = knowledge, frozen
        self._end_values: Floats = np.zeros(len(prior.states))
        self._next_end_values: Floats = self._end_values
        self._policy = np.full(len(prior.states), -1)
        self._tie = 0.0  # the price of the task in the last episode
        self._steering: Steering | None = None  # of the episode under way
        self._mode, self._left = TASK, 0  # how its coin fell, and the ticks left at its last step
        self._next: _Next | None = None
        self._outdated = False  # whether there has been a surprise since `_next` was ordered
        self._tours = knowledge.rewards_renew
        if self._tours:
            require_room_for_tours(ground.sweeps.layers)
        knowledge.explore(_worth_a_look(ground.problem))
        horizon = self._problem.horizon
        self._lead = min(_LEAD * lag(ground, horizon, self._tours), horizon // 2)
        if self._problem.task_first:  # it takes over within an episode, at a time not known before
            self._lead = 0
        if self._lead:
            self._lead += min(ground.sweeps.layers.depth - 1, horizon // 4)  # for a long last move
            self._order(self._basis(self._start(prior.index[self._problem.start])).copy())

    def adopt(self, ground: Ground) -> None:
        self._ground = ground
        if self._next is not None:
            self._order(self._next.basis)

    def prepare(self, wait: bool = False) -> None:
        if self._next is not None:
            self._next.work.start()
        if not wait:
            return
        if self._next is not None:
            self._next.work.result()
        else:  # a plan that is thrown away, so that the first real one finds its loops compiled
            start = self._start(self._problem.prior.index[self._problem.start])
            self._basis(start).draft(self._ground, self._problem.pr_des)
        self._knowledge.prepare()

    def begin(
        self, position: Position, level: float, exploration: float, random: Random
    ) -> Promise:
        whole, surprised = position.left == self._problem.horizon, False
        if whole and self._next is not None:
            draft, surprised = self._next.work.result(), self._outdated
            self._next, self._outdated = None, False
        else:
            draft = self._basis(position).draft(self._ground, level)
        if whole:
            self._next_end_values = draft.end_values
        if whole or self._problem.task_first:
            self._remember_policy(draft)

        assert self._ground.shield is not None
        guarantee = owed = min(level, self._ground.shield.value(position))
        guide: Plan | Tour
        if self._tours:
            guide = Tour(draft.legs, position.left, self._ground.prior, self._knowledge)
            share, safer = 1.0, True
        else:
            frontier = frontier_at(draft.plans, position, level)
            mixture = frontier.mixture(0)
            share, safer = mixture.share, random.random() < mixture.share
            guide = draft.plans[mixture.safer if safer else mixture.bolder]
            # Plans that were made for another start may fall short here. The shield makes it up.
            if mixture.safety >= guarantee:
                guarantee, owed = mixture.safety, guide.safety_at(position)
            if whole and not self._frozen:
                gives_up = draft.plans[mixture.bolder].safety_at(position) == 0
                tie = frontier.next_price(0)
                self._tie = max(tie, LOW_PRICE) if tie is not None and gives_up else 0.0
        course = Course(self._ground, guide, owed)
        self._steering = Steering(self._ground, self._knowledge, draft, course)
        self._steering.surprised = surprised
        self._mode, self._left = TASK if safer else REWARD, position.left
        return Promise(self._mode, guarantee, PROOF, {"switch_probability": share})

    def choose(self, position: Position) -> tuple[int, str]:
        if self._frozen and self._tours:  # it learns nothing, but must know where it has been
            self._knowledge.pass_by(position.state, self._left - position.left)
        self._left = position.left
        if self._next is None and position.left <= self._lead:
            self._order_ahead(position)
        action = self._under_way().choose(position, self._basis)
        return action, REWARD if self.is_free(position) else self._mode

    def arrive(self, position: Position) -> None:
        self._under_way().course.required.arrive(position)

    def expects(self, position: Position) -> int:
        return self._under_way().course.guide.action(position)

    def owes(self, position: Position) -> float:
        return self._under_way().course.required.value

    def is_free(self, position: Position) -> bool:
        return self._problem.product.done(position) or self.owes(position) == 0

    def learn(self, step: Step) -> None:
        if step.doubted or step.slot is None:
            return
        sighting = self._knowledge.add_step(
            step.before.state, step.action, step.slot, step.reward, step.ticks
        )
        if self._steering is not None and self._steering.notice(
            sighting, self._knowledge.exploring
        ):
            self._outdated = self._next is not None

    def end(self, start: int, mode: str, success: bool) -> None:
        self._end_values, self._steering = self._next_end_values, None
        self._knowledge.end_episode()

    def policy(self) -> list[int]:
        return self._policy.tolist()

    def reward_map(self) -> tuple[Floats, Floats]:
        earlier = self._steering.draft.outlook if self._steering else None
        return self._knowledge.reward_map(self._problem.horizon, earlier)

    def advice(self) -> str | None:
        return self._knowledge.advice()

    def snapshot(self) -> Arrays:
        arrays = {
            "end_values": self._end_values,
            "policy": self._policy,
            "tie": np.array(self._tie),
        }
        arrays |= self._knowledge.snapshot()
        if self._next is not None:
            arrays |= nest(
                next={**self._next.basis.snapshot(), "outdated": np.array(self._outdated)}
            )
        return arrays

    def restore(self, arrays: Arrays) -> None:
        self._end_values = self._next_end_values = arrays["end_values"]
        self._policy, self._tie = arrays["policy"], float(arrays["tie"])
        self._knowledge.restore(arrays)
        self._steering = self._next = None
        self._outdated = False
        if not self._problem.task_first and (ordered := part_of(arrays, "next")):
            basis = self._basis(self._start(int(ordered["start"])))
            self._order(basis.restored(ordered))
            self._outdated = bool(ordered["outdated"])

    def _under_way(self) -> Steering:
        assert self._steering is not None, "`begin` comes first"
        return self._steering

    def _start(self, state: int) -> Position:
        return self._problem.product.start(
            self._problem.prior.sites.item(state), self._problem.horizon
        )

    def _basis(self, start: Position, coming: Coming = ()) -> Basis:
        return Basis(self._knowledge, not self._frozen, self._end_values, self._tie, start, coming)

    def _order(self, basis: Basis) -> None:
        work = Work(partial(basis.draft, self._ground, self._problem.pr_des))
        self._next = _Next(basis, work)

    def _order_ahead(self, position: Position) -> None:
        """Begin on the next episode's plans, from where this one will probably end."""
        problem = self._problem
        end, coming = self._under_way().foresee(position, position.left)
        state = problem.prior.index[problem.start] if problem.resets else end.state
        basis = replace(self._basis(self._start(state), coming), end_values=self._next_end_values)
        self._order(basis.copy())
        self.prepare()

    def _remember_policy(self, draft: Draft) -> None:
        if draft.plans and isinstance(draft.plans[0], FreePlan):
            self._policy = draft.plans[0].actions[-1].astype(int)
        else:
            self._policy = np.full(len(self._policy), -1)
            for leg in reversed(draft.legs):
                self._policy[leg.state] = leg.action


def _worth_a_look(problem: Problem) -> Bools:
    """The states that can be reached, but for those that end an episode with its task lost."""
    prior, product = problem.prior, problem.product
    places = np.zeros(len(prior.states), bool)
    places[reachable(prior.successors, problem.first_starts)] = True
    return places & ~(prior.terminal & (product.first_progress == product.automaton.rejecting))
