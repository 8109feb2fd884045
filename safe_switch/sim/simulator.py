"""A simulated robot that slips."""

from __future__ import annotations

import random
from bisect import bisect
from collections.abc import Iterable
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from safe_switch.errors import InputError
from safe_switch.mdp.jobs import job_actions
from safe_switch.mdp.prior import slip_probabilities
from safe_switch.mdp.states import Observation, State, show_state
from safe_switch.sim.payouts import MILLISECONDS, PastEpisode, Payouts
from safe_switch.sim.truth import Truth

_BLOCK = 256  # moves that share one seeding


class _Result(NamedTuple):
    """One way in which an action can end."""

    state: int
    reward: float  # of the step itself
    seconds: tuple[float, float] | None
    report: Observation | None = None  # if it is the same every time


class Simulator:
    """Moves by the true probabilities, and pays the reward of the state that it arrives in.

    Its luck depends only on `seed` and the number of the move, so a simulator that begins with
    `moves` already made, and is told to `recall` them, goes on exactly as the one that made them
    would have.
    """

    def __init__(self, truth: Truth, start: State, seed: int = 0, moves: int = 0) -> None:
        self._truth, self._prior = truth, truth.prior
        self._seed, self._moves = seed, moves
        varying = truth.durations, truth.chance, truth.renews_in
        self._by_luck = bool(truth.reward_noise) or any(each is not None for each in varying)
        self._draw_block()
        self._events = truth.events[:0]  # those in force
        self._probabilities = truth.probabilities
        self._closed: set[int] = set()
        self._barred: set[tuple[int, int]] = set()
        self._results: dict[tuple[int, str], tuple[list[_Result], list[float]]] = {}
        self._payouts = Payouts(truth)
        self._state, self._reward = 0, 0.0  # where the robot is, and what it last earned
        self._put(truth.prior.named(start, "the start"))

    def observe(self) -> Observation:
        """Report without moving."""
        state = self._state
        return Observation(self._prior.states[state], self._prior.labels[state], self._reward)

    def begin_episode(self, number: int) -> Observation:
        """Apply the events of an episode, put the robot back if the world resets, and report."""
        events = tuple(event for event in self._truth.events if event.first <= number <= event.last)
        if events != self._events:
            self._events = events
            self._apply_events()
        if self._truth.resets_to:
            self._put(random.Random(f"start/{self._seed}/{number}").choice(self._truth.resets_to))
        return self.observe()

    def step(self, action: str) -> Observation:
        """Carry out one action. Where moves take seconds, the report says how many."""
        results, thresholds = self._results.get((self._state, action)) or self._look_up(action)
        number = self._moves % _BLOCK
        result = results[bisect(thresholds, self._outcome_luck[number])]
        self._state, report = result.state, result.report or self._report_by_luck(result, number)
        self._reward = report.reward
        self._moves += 1
        if number == _BLOCK - 1:
            self._draw_block()
        return report

    def recall(self, episodes: Iterable[PastEpisode]) -> None:
        """Before the first step, take in the `states` and `times` of past episodes, latest first.

        Only rewards that renew depend on them.
        """
        self._payouts.recall(episodes)

    def _put(self, state: State) -> None:
        self._state = self._prior.index[state]
        self._reward = float(self._truth.rewards[self._state])

    def _draw_block(self) -> None:
        """The luck of the next moves: for their outcomes, and if need be for their reports."""
        stream = random.Random(f"robot/{self._seed}/{self._moves // _BLOCK}")
        if self._by_luck:
            drawn = [(stream.random(), stream.gauss(0, 1)) for _ in range(_BLOCK)]
            self._outcome_luck = [uniform for uniform, _ in drawn]
            self._report_luck = [(normal, stream.random(), stream.random()) for _, normal in drawn]
        else:
            # The same outcomes at less cost: every second `gauss` takes two numbers, for two moves.
            uniforms = [stream.random() for _ in range(2 * _BLOCK)]
            self._outcome_luck = [0.0] * _BLOCK
            self._outcome_luck[::2], self._outcome_luck[1::2] = uniforms[::4], uniforms[3::4]

    def _report_by_luck(self, result: _Result, number: int) -> Observation:
        (normal, pace, payout), state = self._report_luck[number], result.state
        took = None if result.seconds is None else _duration(*result.seconds, pace)
        reward = self._payouts.collect(state, took, payout) + result.reward
        reward += self._truth.reward_noise * normal
        return Observation(self._prior.states[state], self._prior.labels[state], reward, took=took)

    def _apply_events(self) -> None:
        prior, index = self._prior, self._prior.index
        self._closed = {index[state] for event in self._events for state in event.closed}
        self._barred = {(index[a], index[b]) for event in self._events for a, b in event.barred}
        self._probabilities = self._truth.probabilities
        slips = [event.slip for event in self._events if event.slip is not None]
        if slips:
            slipping = (prior.can_slip & ~job_actions(prior))[..., None]
            wet = slip_probabilities(prior, max(slips))
            self._probabilities = np.where(slipping, wet, self._probabilities)
        self._results.clear()

    def _look_up(self, action: str) -> tuple[list[_Result], list[float]]:
        prior, state = self._prior, self._state
        offered = {prior.actions[number]: number for number in prior.offers(state)}
        if action not in offered:
            raise InputError(
                f"{show_state(prior.states[state])} does not offer the action {action!r}, "
                f"only {', '.join(offered)}"
            )
        pair = state, offered[action]
        count = prior.possible_count[pair]
        results = [self._result((*pair, outcome)) for outcome in range(count)]
        here = prior.sites.item(state)
        stays = [result for result in results if result.state == here]
        for outcome, result in enumerate(results):
            there = prior.sites.item(result.state)
            enters = there in self._closed and here not in self._closed  # one inside can get out
            if there != here and (enters or (here, there) in self._barred):
                results[outcome] = stays[0] if stays else result._replace(state=here)
        if not self._by_luck:
            results = [result._replace(report=self._fixed_report(result)) for result in results]
        thresholds = list(accumulate(self._probabilities[pair][: count - 1].tolist()))
        self._results[state, action] = results, thresholds
        return results, thresholds

    def _fixed_report(self, result: _Result) -> Observation:
        prior, state = self._prior, result.state
        reward = self._truth.rewards.item(state) + result.reward
        return Observation(prior.states[state], prior.labels[state], reward)

    def _result(self, outcome: tuple[int, int, int]) -> _Result:
        truth, timing, seconds = self._truth, self._prior.timing, None
        if timing.in_seconds and truth.durations is not None:
            shortest, longest = (max(table.item(outcome), timing.tick) for table in truth.durations)
            seconds = shortest, longest
        reward = 0.0 if truth.step_rewards is None else truth.step_rewards.item(outcome)
        return _Result(self._prior.successors.item(outcome), reward, seconds)


def _duration(shortest: float, longest: float, share: float) -> float:
    """A time in the range, in whole milliseconds where the range holds any."""
    took = round((shortest + share * (longest - shortest)) * MILLISECONDS)
    took += (took < shortest * MILLISECONDS) - (took > longest * MILLISECONDS)
    return min(max(took / MILLISECONDS, shortest), longest)
