"""A method whose every episode is proved safe from the prior alone. See docs/methods.md."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from random import Random
from typing import NamedTuple

import numpy as np

from safe_switch.learning.advice import advise
from safe_switch.learning.belief import FORGOTTEN
from safe_switch.learning.estimates import Estimates
from safe_switch.learning.outlook import RENEWING, Sighting, look_out
from safe_switch.learning.survey import Survey
from safe_switch.learning.terrain import Terrain
from safe_switch.methods.background import Work
from safe_switch.methods.course import Course, Tour
from safe_switch.methods.drafts import Basis, Coming, Draft
from safe_switch.methods.method import PROOF, REWARD, TASK, Method, Promise, Step
from safe_switch.methods.settings import Settings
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

    def __init__(self, ground: Ground, settings: Settings, frozen: bool) -> None:
        self._ground, self._problem, prior = ground, ground.problem, ground.prior
        self._settings, self._frozen = settings, frozen
        self._terrain, self._estimates = Terrain(prior), Estimates(prior)
        self._survey = Survey(_worth_a_look(ground.problem))
        self._end_values: Floats = np.zeros(len(prior.states))
        self._next_end_values: Floats = self._end_values
        self._policy = np.full(len(prior.states), -1)
        self._tie = 0.0  # the price of the task in the last episode
        self._steering: Steering | None = None  # of the episode under way
        self._mode, self._left = TASK, 0  # how its coin fell, and the ticks left at its last step
        self._next: _Next | None = None
        self._outdated = False  # whether there has been a surprise since `_next` was ordered
        self._advice: tuple[float, str | None] = 0.0, None  # and the time at which it was given
        self._tours = settings.reward_model == RENEWING and prior.rewards is None
        if self._tours:
            require_room_for_tours(ground.sweeps.layers)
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
        _ = self._terrain.bumps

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
            guide = Tour(draft.legs, position.left, self._ground.prior, self._terrain)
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
        course = Course(self._ground, guide, position, owed)
        self._steering = Steering(self._ground, self._terrain, draft, course)
        self._steering.surprised = surprised
        self._mode, self._left = TASK if safer else REWARD, position.left
        return Promise(self._mode, guarantee, PROOF, {"switch_probability": share})

    def choose(self, position: Position) -> tuple[int, str]:
        if self._frozen and self._tours:  # it learns nothing, but must know where it has been
            self._estimates.renewal.pass_by(position.state, self._left - position.left)
        self._left = position.left
        if self._next is None and position.left <= self._lead:
            self._order_ahead(position)
        action = self._under_way().choose(position, self._basis)
        return action, REWARD if self.is_free(position) else self._mode

    def expects(self, position: Position) -> int:
        return self._under_way().course.guide.action(position)

    def owes(self, position: Position) -> float:
        return self._under_way().course.level(position)

    def is_free(self, position: Position) -> bool:
        return self._problem.product.done(position) or self.owes(position) == 0

    def learn(self, step: Step) -> None:
        if step.doubted or step.slot is None:
            return
        outcome, arrived = (step.before.state, step.action, step.slot), step.after.state
        age = self._estimates.renewal.age(arrived) + step.ticks
        self._estimates.add(*outcome, step.reward, step.ticks)
        self._survey.visit(arrived)
        sighting = Sighting(outcome, arrived, step.reward, age)
        if self._steering is not None and self._steering.notice(sighting, self._survey.under_way):
            self._outdated = self._next is not None

    def end(self, start: int, mode: str, success: bool) -> None:
        self._end_values, self._steering = self._next_end_values, None
        if self._settings.forgetting:
            self._estimates.forget(self._settings.forgetting)
            lifetime = -math.log(FORGOTTEN) / self._settings.forgetting  # of a visit, in episodes
            self._survey.grant(len(self._policy) / lifetime)

    def policy(self) -> list[int]:
        return self._policy.tolist()

    def reward_map(self) -> tuple[Floats, Floats]:
        prior = self._estimates.prior
        if prior.rewards is not None:
            arrived, size = prior.successors[prior.possible], len(prior.states)
            sums = np.bincount(arrived, prior.rewards[prior.possible], size)
            return sums / np.maximum(np.bincount(arrived, minlength=size), 1), np.zeros(size)
        earlier = self._steering.draft.outlook if self._steering else None
        model = self._settings.reward_model
        belief = look_out(
            self._terrain, self._estimates, model, self._problem.horizon, earlier=earlier
        ).belief
        return belief.estimates, np.clip(belief.unknown, 0, 1)

    def advice(self) -> str | None:
        now = float(self._estimates.renewal.now)
        if now != self._advice[0] and self._estimates.prior.rewards is None:
            self._advice = now, advise(self._estimates, self._settings.reward_model)
        return self._advice[1]

    def snapshot(self) -> Arrays:
        arrays = {
            "end_values": self._end_values,
            "policy": self._policy,
            "tie": np.array(self._tie),
        }
        arrays |= nest(estimates=self._estimates.snapshot(), survey=self._survey.snapshot())
        if self._next is not None:
            arrays |= nest(
                next={**self._next.basis.snapshot(), "outdated": np.array(self._outdated)}
            )
        return arrays

    def restore(self, arrays: Arrays) -> None:
        self._end_values = self._next_end_values = arrays["end_values"]
        self._policy, self._tie = arrays["policy"], float(arrays["tie"])
        self._estimates.restore(part_of(arrays, "estimates"))
        self._survey.restore(part_of(arrays, "survey"))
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
        learned = self._settings.reward_model, self._estimates, self._survey
        return Basis(
            self._terrain, *learned, not self._frozen, self._end_values, self._tie, start, coming
        )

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
