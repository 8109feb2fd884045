"""A simulated robot that slips."""

from __future__ import annotations

import math
import random
from bisect import bisect
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from safe_switch.errors import InputError
from safe_switch.mdp.jobs import job_actions
from safe_switch.mdp.prior import slip_probabilities
from safe_switch.mdp.states import Observation, State, show_state
from safe_switch.sim.driving import Drivetrain, Trip
from safe_switch.sim.payouts import MILLISECONDS, PastEpisode, Payouts
from safe_switch.sim.truth import Truth

_BLOCK = 256  # moves that share one seeding


class _Result(NamedTuple):
    """One way in which an action can end."""

    state: int
    reward: float  # of the step itself
    seconds: tuple[float, float] | None
    report: Observation | None = None  # if it is the same every time
    slips: bool = False  # whether it is none of the likely outcomes
    shut: bool = False  # whether an event keeps the robot out


class Simulator:
    """Moves by the true probabilities, and pays the reward of the state that it arrives in.

    Its luck depends only on `seed`, the number of the move and the clock, so a simulator that
    begins with `moves` already made, and is told to `recall` them, goes on exactly as the one that
    made them would have.
    """

    def __init__(self, truth: Truth, start: State, seed: int = 0, moves: int = 0) -> None:
        self._truth, self._prior = truth, truth.prior
        self._seed, self._moves = seed, moves
        varying = truth.durations, truth.chance, truth.renews_in
        self._by_luck = bool(truth.reward_noise) or any(each is not None for each in varying)
        self._draw_block()
        self._events = truth.events[:0]  # those in force
        self._by_clock = any(event.since is not None for event in truth.events)
        self._episode: int | None = None
        self._clock = 0  # in milliseconds
        self._driving, self._drivetrain = truth.driving, None
        if truth.driving is not None and truth.geometry is not None:
            self._drivetrain = Drivetrain(truth.geometry, seed)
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
        self._episode = number
        self._update_events()
        if self._truth.resets_to:
            self._put(random.Random(f"start/{self._seed}/{number}").choice(self._truth.resets_to))
        return self.observe()

    def step(self, action: str, *, at_least: float = 0.0) -> Observation:
        """Carry out one action. Where moves take seconds, the report says how many.

        The robot then reports no sooner than after `at_least` seconds, so a long wait is one step.
        """
        if self._by_clock:
            self._update_events()
        results, thresholds = self._results.get((self._state, action)) or self._look_up(action)
        number = self._moves % _BLOCK
        result = results[bisect(thresholds, self._outcome_luck[number])]
        if result.report is not None:
            self._state, report = result.state, result.report
        else:
            self._state, report = self._by_its_luck(action, result, number, at_least)
        self._reward = report.reward
        self._moves += 1
        if number == _BLOCK - 1:
            self._draw_block()
        return report

    def recall(self, episodes: Iterable[Sequence[Any]]) -> None:
        """Before the first step, take in past episodes, latest first.

        Each is its `states` and `times`, and for a robot with kinematics also its `actions`.
        Rewards that renew, the clock and the robot's heading depend on them.
        """
        read = self._recalled(episodes)
        self._payouts.recall(read)
        if self._by_clock or self._drivetrain is not None:
            for _ in read:  # the clock needs them all
                pass

    def _recalled(self, episodes: Iterable[Sequence[Any]]) -> Iterator[PastEpisode]:
        """Passes each episode on, once the clock and the drivetrain have taken it in."""
        prior, drivetrain = self._prior, self._drivetrain
        last_steps: list[tuple[tuple[int, int], int]] = []  # back to the last move
        for states, times, *actions in episodes:
            self._clock += int(np.round(np.diff(times or [0]) * MILLISECONDS).sum())
            steps = list(zip(states, *actions, states[1:], strict=False)) if actions else []
            while drivetrain is not None and steps:
                state, action, arrived = steps.pop()
                move = prior.index[state], prior.actions.index(action)
                last_steps.append((move, prior.index[arrived]))
                if drivetrain.is_move(move):
                    for step in reversed(last_steps):
                        drivetrain.follow(*step)
                    drivetrain = None
            yield states, times

    def _put(self, state: State) -> None:
        self._state = self._prior.index[state]
        self._reward = float(self._truth.rewards[self._state])
        if self._drivetrain is not None:
            self._drivetrain.put_down()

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

    def _by_its_luck(
        self, action: str, result: _Result, number: int, at_least: float
    ) -> tuple[int, Observation]:
        """The state in which an action ends, and its report."""
        normal, pace, payout = self._report_luck[number]
        state, took, blocked = result.state, None, False
        if result.seconds is not None:
            state, took, blocked = self._trip(action, result, _duration(*result.seconds, pace))
            took = max(took, at_least)
            self._clock += round(took * MILLISECONDS)
        if state != result.state:  # a crowd has turned it back
            results, _ = self._results[self._state, action]
            result = next((each for each in results if each.state == state), result)
        reward = self._payouts.collect(state, took, payout) + result.reward
        reward += self._truth.reward_noise * normal
        name, labels = self._prior.states[state], self._prior.labels[state]
        return state, Observation(name, labels, reward, took=took, blocked=blocked)

    def _trip(self, action: str, result: _Result, seconds: float) -> Trip:
        """An action takes the table's `seconds`, unless a robot with kinematics drives it."""
        trip, drivetrain = Trip(result.state, seconds), self._drivetrain
        if drivetrain is None or self._driving is None:
            return trip
        move = self._state, self._prior.actions.index(action)
        if drivetrain.is_move(move):
            now, hindered = self._clock / MILLISECONDS, result.slips or result.shut
            trip = drivetrain.drive(move, self._driving, now, result.state, hindered)
            took = math.ceil(max(trip.seconds, self._prior.timing.tick) * MILLISECONDS)
            trip = Trip(trip.state, took / MILLISECONDS, trip.blocked or result.shut)
        drivetrain.follow(move, trip.state)
        return trip

    def _update_events(self) -> None:
        now = self._clock / MILLISECONDS
        events = tuple(event for event in self._truth.events if event.in_force(self._episode, now))
        if events != self._events:
            self._events = events
            self._apply_events()

    def _apply_events(self) -> None:
        prior, index = self._prior, self._prior.index
        self._driving = self._truth.driving
        for event in self._events:
            if self._driving is not None:
                speed, crowds = (
                    event.speed or self._driving.speed,
                    event.crowds or self._driving.crowds,
                )
                self._driving = replace(self._driving, speed=speed, crowds=crowds)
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
                stay = stays[0] if stays else result._replace(state=here)
                results[outcome] = stay._replace(shut=True)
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
        slips = 0 < self._prior.likely_count.item(outcome[:2]) <= outcome[2]
        return _Result(self._prior.successors.item(outcome), reward, seconds, slips=slips)


def _duration(shortest: float, longest: float, share: float) -> float:
    """A time in the range, in whole milliseconds where the range holds any."""
    took = round((shortest + share * (longest - shortest)) * MILLISECONDS)
    took += (took < shortest * MILLISECONDS) - (took > longest * MILLISECONDS)
    return min(max(took / MILLISECONDS, shortest), longest)
