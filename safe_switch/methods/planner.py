"""The planner: observations in, actions and outcomes out. It owns no loop, clock or I/O."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from itertools import islice
from random import Random

import numpy as np

from safe_switch import limits
from safe_switch.errors import GuaranteeError, InputError
from safe_switch.learning.learner import Learner
from safe_switch.methods.catalogue import make_knowledge, make_method
from safe_switch.methods.episode import Episode
from safe_switch.methods.method import LEARN, NOTHING, Step
from safe_switch.methods.outcome import Outcome
from safe_switch.methods.pilot import Pilot
from safe_switch.methods.referee import Referee
from safe_switch.methods.settings import Settings
from safe_switch.model.arrays import Arrays, nest, part_of
from safe_switch.model.problem import Problem
from safe_switch.model.states import Area, Observation, Position, State, show_state
from safe_switch.monitor.keep_out import Part, trespassing
from safe_switch.monitor.monitor import ROBOT, Monitor
from safe_switch.planning.feasibility import Feasibility, round_down
from safe_switch.planning.ground import Ground
from safe_switch.store.migrations.snapshot import upgrade_snapshot

_ROUTE_STEPS = 500


class Planner:
    """Call `observe` with where the robot is, then `act` and `observe` in turn.

    It raises `GuaranteeError` unless the bounds show `pr_des`, or the settings allow running
    without. `learner` replaces the one that the settings name. A `frozen` planner neither explores
    nor learns. Its chance depends only on `seed` and the number of the episode.
    """

    def __init__(
        self,
        problem: Problem,
        settings: Settings | None = None,
        *,
        seed: int = 0,
        learner: Learner | None = None,
        frozen: bool = False,
    ) -> None:
        self.problem, self.settings = problem, settings or Settings()
        self._prior, self._seed, self._frozen = problem.prior, seed, frozen
        self.feasibility = Feasibility(problem, certified=self.settings.certified)
        if not self.settings.allow_unproven:
            self.feasibility.require()
        self.monitor = Monitor(problem.prior)
        self._referee = Referee(self.monitor)
        # The problem as it was given, as the monitor has it now, and as the method has it.
        self._given = self._latest = self._adopted = Ground(self.feasibility)
        knowledge = make_knowledge(problem.prior, self.settings, learner, seed)
        self.method = make_method(self._given, self.settings, knowledge, frozen)
        self.episodes = self.satisfied = 0  # how many have ended, and how many of them well
        self.episode: Episode | None = None  # the one under way
        self.visits = [0] * len(problem.prior.states)
        self.reward_sums = [0.0] * len(problem.prior.states)
        self._pilot: Pilot | None = None  # of that episode
        self._advice: str | None = None  # the method's, when it began
        self._here: tuple[int, frozenset[str]] | None = None
        self._chosen: tuple[int, str] | None = None

    @property
    def state(self) -> State | None:
        """Where the robot last was; None until it has been observed."""
        return None if self._here is None else self._prior.states[self._here[0]]

    def act(self) -> str:
        """The next action, which stays the same until `observe` has been told how it went."""
        if self._chosen is None:
            if self.monitor.version and not self.can_act:
                raise GuaranteeError(
                    "every action here could take the robot into the closed area; open it, or "
                    "move the robot"
                )
            episode = self.episode or self._begin()
            assert self._pilot is not None
            self._chosen = self._pilot.choose(episode.position)
        return self._prior.actions[self._chosen[0]]

    @property
    def learner_is_next(self) -> bool:
        """Whether `switching` leaves the next step to its learner, so that any move will do."""
        self.act()
        assert self._chosen is not None
        return self.settings.method == "switching" and self._chosen[1] == LEARN

    def substitute(self, action: str) -> None:
        """Take `action` in the learner's place. It cannot weaken the promise, and is no job."""
        if not self.learner_is_next:
            raise InputError("the guarantee rests on this step, so its action cannot be replaced")
        assert self.episode is not None
        usable = (self.monitor.prior.usable & ~self._given.jobs)[self.episode.state]
        offered = {self._prior.actions[each]: each for each in np.flatnonzero(usable).tolist()}
        if action not in offered:
            raise InputError(f"the action must be one of {', '.join(offered)}, not {action!r}")
        self._chosen = offered[action], LEARN

    @property
    def least_seconds(self) -> float:
        """With units, how long the step under way must last at least; otherwise 0."""
        return 0.0 if self.episode is None else self.episode.seconds_until(1)

    def least_seconds_to(self, state: State, arrived_after: float = 0.0) -> float:
        """The same, if it ends in `state`. A robot may report an arrival a little early.

        Where the verdict depends on when the robot arrived, the wait ends about a tick after
        `arrived_after`, the seconds that the step has taken so far.
        """
        timing, episode = self._prior.timing, self.episode
        if not timing.in_seconds or episode is None or self._chosen is None:
            return self.least_seconds
        move, began = (episode.state, self._chosen[0]), episode.times[-1]
        passed = timing.tick_of(began + arrived_after) - timing.tick_of(began)
        arrived = self._prior.index.get(state, -1)
        return episode.seconds_until(self.problem.early_arrivals.ticks(move, arrived, passed))

    def observe(self, observation: Observation, *, moved: bool = False) -> Outcome | None:
        """Take in the robot's report, and give the episode's outcome if this was its last step.

        Between episodes, a report without an action says where the next will start. `moved` says
        that the robot was not where the action assumed. A bad report changes nothing.
        """
        arrived, labels, reward = self._read(observation)
        episode, pilot = self.episode, self._pilot
        if episode is None or pilot is None:
            self._here = arrived, labels
            return None
        if self._chosen is None:
            raise InputError("observe() was called twice in an episode with no act() in between")
        (action, step_mode), before = self._chosen, episode.position
        ticks = 1 if not self._prior.timing.in_seconds else episode.ticks_in(observation.took)
        self._here, self._chosen = (arrived, labels), None
        episode.add(action, step_mode, arrived, labels, reward, ticks, observation.took)
        self.visits[arrived] += 1
        self.reward_sums[arrived] += reward

        move = before.state, action
        slot, possible, failed = self._referee.judge(
            episode, pilot, move, ticks, moved, observation.blocked
        )
        doubted = failed and self.monitor.passages.of.item(move) in self.monitor.doubted
        step = Step(before, action, episode.position, reward, slot, ticks, pilot.own, doubted)
        if possible and not self._frozen:
            self.method.learn(step)
        pilot.arrived(step, failed, step_mode)
        if step.after.left == 0:
            return self._end(episode)
        if failed:
            self._follow_the_monitor()
        return None

    def interrupt(self) -> Outcome | None:
        """End the episode under way, if there is one, as it stands. Then `observe` the robot."""
        self._here = None
        return None if self.episode is None else self._end(self.episode)

    def conclude(self, outcome: Outcome) -> Outcome:
        """Count an episode: the one under way, or one that an earlier process left unfinished."""
        if not self._frozen:
            # Leaving a spoilt episode out could flatter GO, so it counts, and never as a success.
            unaided = self.episode is not None and not self.episode.helped
            spoilt = outcome.violations or outcome.interrupted
            success = outcome.satisfied and unaided and not spoilt
            self.method.end(self._prior.index[outcome.states[0]], outcome.mode, success)
        self.episodes += 1
        self.satisfied += outcome.satisfied
        self.episode = self._pilot = self._chosen = None
        self.monitor.settle(self.episodes)
        self._follow_the_monitor()
        news = self._take_news()
        return replace(outcome, news=(*outcome.news, *news)) if news else outcome

    def keep_out(self, states: Iterable[State], ways: Iterable[Iterable[State]] = ()) -> None:
        """Close an area, in place of the one that was closed. No action can then enter its
        `states`, or pass directly between the two states of one of its `ways`.

        What it no longer holds is opened when the episode ends. An action that has been chosen, and
        could enter it, is chosen anew: so call this only while the robot is not carrying one out.
        """
        grows = self.monitor.close(self._parts(states, ways))
        if self.episode is None or self._pilot is None:
            self.monitor.open()
        elif grows:
            self.episode.violations.add("closed")
            self._pilot.reserve.refute()
            self._chosen = None
        self._follow_the_monitor()

    def could_enter(self, area: Area, state: State, action: str) -> bool:
        """Whether an action could take a robot that is outside an area into it."""
        move = self._prior.index[state], self._prior.actions.index(action)
        return state not in area.states and bool(trespassing(self._prior, self._parts(*area))[move])

    @property
    def can_act(self) -> bool:
        """False while every action could take the robot into the closed area."""
        return self._here is None or not self.monitor.cornered[self._here[0]]

    def route(self, most: int = _ROUTE_STEPS) -> list[State]:
        """The states that the robot will probably reach next, if every move works."""
        if self.episode is None or self._pilot is None:
            return []
        now, expects, chosen = self.episode.position, self._pilot.expects, self._chosen

        def policy(position: Position) -> int | None:
            return chosen[0] if chosen is not None and position == now else expects(position)

        steps = islice(self.problem.product.rollout(now, policy), most)
        return [self._prior.states[step.arrival.state] for step in steps]

    def distrust(self) -> None:
        """The robot, the task or `epsilon` has changed: let no promise rest on past episodes."""
        self.method.distrust()

    def snapshot(self) -> Arrays:
        """All that has been learned, as plain arrays. Take it between episodes."""
        if self.episode is not None:
            raise InputError("a snapshot can only be taken between episodes")
        return {
            "counts": np.array([self.episodes, self.satisfied]),
            "visits": np.array(self.visits),
            "reward_sums": np.array(self.reward_sums),
            **nest(method=self.method.snapshot(), monitor=self.monitor.snapshot()),
        }

    def restore(self, arrays: Arrays) -> None:
        """Go on from the `snapshot` of a planner with the same states, actions and method."""
        arrays = upgrade_snapshot(arrays, self.feasibility)
        self.episodes, self.satisfied = arrays["counts"].tolist()
        self.visits, self.reward_sums = arrays["visits"].tolist(), arrays["reward_sums"].tolist()
        self.episode = self._pilot = self._chosen = self._here = None
        self.monitor.restore(part_of(arrays, "monitor"))
        self._follow_the_monitor()
        self.method.restore(part_of(arrays, "method"))

    def _parts(self, states: Iterable[State], ways: Iterable[Iterable[State]]) -> frozenset[Part]:
        what = "the closed area holds"
        parts: set[Part] = {(self._index(state, what),) for state in states}
        for way in ways:
            ends = {self._prior.sites.item(self._index(end, what)) for end in way}
            if len(ends) != 2:
                raise InputError(f"a closed way must be a pair of two places, not {way!r}")
            parts.add(tuple(sorted(ends)))
        return frozenset(parts)

    def _index(self, state: State, what: str) -> int:
        try:
            return self._prior.index[state]
        except (KeyError, TypeError):
            if isinstance(state, list):
                return self._index(tuple(state), what)
        cell = isinstance(state, tuple) and len(state) == 2
        shown = show_state(state) if cell else repr(state)
        raise InputError(f"{what} {shown}, which is not a state of the model")

    def _read(self, observation: Observation) -> tuple[int, frozenset[str], float]:
        state, labels, reward = observation
        arrived = self._index(state, "the robot reports")
        if isinstance(labels, str):
            raise InputError(f"labels must be a set of names, not the text {labels!r}")
        try:
            if abs(reward) <= limits.REWARD:
                return arrived, frozenset(labels), float(reward)
        except (TypeError, ValueError):
            pass
        raise InputError(f"a reward must be a number between ±{limits.REWARD:g}, not {reward!r}")

    def _begin(self) -> Episode:
        if self._here is None:
            raise InputError("call observe() with the robot's state before act()")
        (state, labels), problem = self._here, self.problem
        if self._prior.sites.item(state) != state:  # a finished job counts for one episode only
            state = self._prior.sites.item(state)
            labels = self._prior.labels[state]
        self._follow_the_monitor()
        ground, start = self._adopted, problem.product.start(state, problem.horizon)
        self._advice = self.method.advice()
        self._pilot = Pilot(
            self.method,
            ground,
            self._given,
            self.monitor,
            start,
            self.episodes,
            0.0 if self._frozen else self.settings.exploration(self.episodes),
            Random(f"planner/{self._seed}/{self.episodes}"),
        )
        promise, violation, news = self._pilot.promise, None, self._take_news()
        if not self.feasibility.feasible:
            promise = promise._replace(guarantee=0.0, basis=NOTHING)
        elif ground.changed and promise.guarantee < problem.pr_des:
            violation = "slip_rate" if ROBOT in self.monitor.doubted else "no_way"
            news += self.monitor.blame(round_down(promise.guarantee), problem.pr_des)
        elif not ground.changed and self.feasibility.bounds[state] < problem.pr_des:
            proved = min(promise.guarantee, float(self.feasibility.bounds[state]))
            promise, violation = promise._replace(guarantee=proved), "start"
        self.episode = Episode(problem, self.episodes, start, labels, promise)
        self.episode.violations.update([violation] if violation else [])
        self.episode.news += news
        return self.episode

    def _follow_the_monitor(self) -> None:
        """Plan on the prior in force: at once between episodes, else when the promise allows."""
        prior = self.monitor.prior
        if prior is self._adopted.prior:
            return
        if prior is self._prior:
            self._latest = self._given
        elif prior is not self._latest.prior:
            self._latest = Ground(self.feasibility, prior, self.monitor.shut)
        if self.episode is None or self._pilot is None:
            self._adopted = self._latest
            self.method.adopt(self._latest)
            return
        self.episode.news += self._take_news()
        if self._pilot.change_to(self._latest, self.episode.position):
            self._adopted = self._latest

    def _take_news(self) -> list[str]:
        news, self.monitor.news = self.monitor.news, []
        return news

    def _end(self, episode: Episode) -> Outcome:
        episode.news += self._take_news()
        advice = self.method.advice()
        if advice and advice != self._advice:
            episode.news.append(advice)
        return self.conclude(episode.outcome(self.monitor.doubts() if self.monitor.version else []))
