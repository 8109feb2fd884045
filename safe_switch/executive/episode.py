"""An episode under way."""

from __future__ import annotations

import math
from typing import Any

from safe_switch.errors import InputError
from safe_switch.executive.conformance import Report
from safe_switch.mdp.problem import Problem
from safe_switch.mdp.states import ProductState
from safe_switch.methods.method import Promise
from safe_switch.methods.outcome import Outcome
from safe_switch.twtl import completion

_JUST_AFTER = 1e-6  # in ticks


class Episode:
    """The steps so far, as indices into the prior, and the assumptions seen broken."""

    def __init__(
        self,
        problem: Problem,
        number: int,
        start: ProductState,
        labels: frozenset[str],
        promise: Promise,
        assumes: tuple[str, ...] = (),
    ) -> None:
        self._problem, self._prior, self._product = problem, problem.prior, problem.product
        self.number, self.promise, self.position = number, promise, start
        self._assumes = assumes
        self.states = [self._prior.base_states.item(start.state)]  # as the robot reports them
        self.actions: list[int] = []
        self.rewards: list[float] = []
        self.step_modes: list[str] = []
        self.times = [0.0]  # the seconds at which each state was reached, if the task has units
        self.word = [labels]  # one label set for each tick
        self.violations: set[str] = set()
        self.news: list[str] = []
        self.helped = False  # whether a step of another mode came before the task was done
        self._skipped = False  # whether a move was too quick for its way's labels to be read
        if labels != self._prior.labels[start.state]:
            self.violations.add("labels")

    @property
    def state(self) -> int:
        return self.states[-1]

    @property
    def automaton_state(self) -> int:
        return self.position.automaton_state

    @property
    def left(self) -> int:
        return self.position.left

    def seconds_until(self, ticks: int) -> float:
        """The least that the step under way must take in order to count as so many ticks."""
        timing = self._prior.timing
        if not timing.in_seconds:
            return 0.0
        tick = timing.tick_of(self.times[-1]) + ticks - 1 + _JUST_AFTER
        return max(tick * timing.tick - self.times[-1], 0.0)

    def ticks_in(self, took: float | None) -> int:
        """How many ticks the step under way counts as, if it took so many seconds."""
        timing = self._prior.timing
        if not timing.in_seconds:
            return 1
        if took is None or not 0 <= took < math.inf:
            raise InputError(
                "the task counts time, so an observation needs took=, the seconds since the one "
                f"before, not {took}"
            )
        ticks = timing.tick_of(self.times[-1] + took) - timing.tick_of(self.times[-1])
        if ticks < 1:
            raise InputError(
                f"the step took {took:g} s, but must last into the next tick. Let "
                f"planner.least_seconds ({self.seconds_until(1):.3g} s) pass before observing"
            )
        return ticks

    def add(
        self,
        action: int,
        step_mode: str,
        report: Report,
        ticks: int,
        took: float | None,
    ) -> None:
        before, product = self.position, self._product
        arrived, labels, reward = report
        refined = self._prior.resolve(before.state, action, arrived)
        self.position = product.step(before, action, refined, ticks)
        self.states.append(arrived)
        self.actions.append(action)
        self.rewards.append(reward)
        self.step_modes.append(step_mode)
        if step_mode != self.promise.mode and before.automaton_state != product.automaton.accepting:
            self.helped = True
        read = before.left - self.position.left
        if took is not None and self._prior.timing.in_seconds:
            self.times.append(self.times[-1] + took)
            on_the_way = min(ticks - 1, read)
            way = product.way(before.state, action, refined)
            self.word += [way] * on_the_way
            ends = self._prior.labels[before.state], self._prior.labels[arrived]
            self._skipped |= ticks == 1 and way not in ends and not product.done(before)
            read -= on_the_way
        self.word += (labels,) * read  # a terminal state's labels hold to the end
        if labels != self._prior.labels[arrived]:
            self.violations.add("labels")

    def outcome(self, doubts: list[dict[str, Any]] | None = None) -> Outcome:
        """The record of the episode if it ended now: with time left, as an interrupted one."""
        problem, prior, promise = self._problem, self._prior, self.promise
        if "labels" in self.violations:  # the robot knows better than the map what happened
            done = completion(problem.steps, self.word, strict=problem.strict) is not None
        else:
            done = self._product.done(self.position)
        return Outcome(
            episode=self.number,
            mode=promise.mode,
            satisfied=done and not self._skipped,
            reward=math.fsum(self.rewards),
            guarantee=promise.guarantee,
            basis=promise.basis,
            guaranteed=promise.guarantee >= problem.pr_des and not (self.violations or self.left),
            violations=tuple(sorted(self.violations)),
            interrupted=self.left > 0,
            statistics=promise.statistics,
            states=tuple([prior.states[state] for state in self.states]),
            actions=tuple([prior.actions[action] for action in self.actions]),
            rewards=tuple(self.rewards),
            step_modes=tuple(self.step_modes),
            times=() if not prior.timing.in_seconds else tuple(self.times),
            doubts=tuple(doubts or ()),
            news=tuple(self.news),
            assumes=self._assumes,
        )
