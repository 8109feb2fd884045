"""The planner: observations in, actions and outcomes out. It owns no loop, clock or I/O.

`Planner.observe` and `Planner.act` are where an observation becomes an action.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from itertools import islice
from random import Random
from typing import NamedTuple

import numpy as np

from safe_switch.belief.beliefs import Beliefs
from safe_switch.belief.keep_out import parts_of, trespassing
from safe_switch.belief.monitor import Finding
from safe_switch.belief.rewards.learners import Learner
from safe_switch.belief.site import Move
from safe_switch.errors import GuaranteeError, InputError
from safe_switch.executive.conformance import ConformanceCheck, MoveResult, Report, read_report
from safe_switch.executive.episode import Episode
from safe_switch.executive.probing import ProbingPolicy
from safe_switch.executive.supervisor import Supervisor
from safe_switch.mdp.arrays import Arrays, nest, part_of
from safe_switch.mdp.problem import Problem
from safe_switch.mdp.states import Area, Observation, ProductState, State
from safe_switch.methods.catalogue import make_knowledge, make_method, require_method_applies
from safe_switch.methods.method import LEARN, NOTHING, Step
from safe_switch.methods.outcome import Outcome
from safe_switch.methods.settings import Settings
from safe_switch.store.migrations.snapshot import upgrade_snapshot
from safe_switch.synthesis.feasibility import Feasibility, round_down
from safe_switch.synthesis.solved_model import SolvedModel

_ROUTE_STEPS = 500


class _Choice(NamedTuple):
    action: int
    mode: str  # a word for what chose it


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
        self.settings, self._seed, self._frozen = settings or Settings(), seed, frozen
        self._prior = problem.prior
        feasibility = self.check(problem)
        rewards = make_knowledge(problem.prior, self.settings, learner, seed)
        self.beliefs = Beliefs(problem.prior, rewards)
        self.monitor = self.beliefs.monitor
        self._conformance = ConformanceCheck(problem.prior, self.monitor.passages)
        self.episodes = self.satisfied = 0  # how many have ended, and how many of them well
        self.episode: Episode | None = None  # the one under way
        self._supervisor: Supervisor | None = None  # of that episode
        self._advice: str | None = None  # the method's, when it began
        self._here: Report | None = None
        self._choice: _Choice | None = None  # until its observation comes
        self._take_up(feasibility)

    # From an observation to an action.

    def observe(self, observation: Observation, *, moved: bool = False) -> Outcome | None:
        """Take in the robot's report, and give the episode's outcome if this was its last step.

        Between episodes, a report without an action says where the next will start. `moved` says
        that the robot was not where the action assumed. A bad report changes nothing.
        """
        report = read_report(self._prior, observation)
        episode, supervisor = self.episode, self._supervisor
        if episode is None or supervisor is None:
            self._here = report
            return None
        if self._choice is None:
            raise InputError("observe() was called twice in an episode with no act() in between")
        (action, mode), before = self._choice, episode.position
        ticks = episode.ticks_in(observation.took)

        self._here, self._choice = report, None
        episode.add(action, mode, report, ticks, observation.took)
        self.beliefs.count_visit(report.state, report.reward)

        move = before.state, action
        slot, violation, result = self._conformance.check(
            supervisor.promised_under, move, report.state, ticks, moved
        )
        if violation is not None:
            episode.violations.add(violation)
        failed = result is MoveResult.FAILED
        if failed:
            self._count_failure(episode, supervisor, move, observation.blocked)
        elif result is MoveResult.WORKED:
            supervisor.reserve.count_success(self.monitor.is_suspect(move))
            self.monitor.succeed(move)

        doubted = failed and self.monitor.is_doubted(move)
        after, own = episode.position, supervisor.method_chose
        step = Step(before, action, after, report.reward, slot, ticks, own, doubted)
        if violation is None and not self._frozen:
            self.method.learn(step)
        supervisor.arrive(step, mode, failed)
        if failed and supervisor.lost_the_task(after, mode):
            self.monitor.suspect(move)

        if after.left == 0:
            return self._end(episode)
        if failed:
            self._follow_the_monitor()
        return None

    def act(self) -> str:
        """The next action, which stays the same until `observe` has been told how it went."""
        if self._choice is None:
            if self.beliefs.site.closed and not self.can_act:
                raise GuaranteeError(
                    "every action here could take the robot into the closed area; open it, or "
                    "move the robot"
                )
            episode = self.episode or self._begin()
            assert self._supervisor is not None
            self._choice = _Choice(*self._supervisor.choose(episode.position))
        return self._prior.actions[self._choice.action]

    # How things stand.

    @property
    def state(self) -> State | None:
        """Where the robot last was; None until it has been observed."""
        return None if self._here is None else self._prior.states[self._here.state]

    @property
    def can_act(self) -> bool:
        """False while every action could take the robot into the closed area."""
        return self._here is None or not self.monitor.cornered[self._here.state]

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
        if not timing.in_seconds or episode is None or self._choice is None:
            return self.least_seconds
        move, began = (episode.state, self._choice.action), episode.times[-1]
        passed = timing.tick_of(began + arrived_after) - timing.tick_of(began)
        arrived = self._prior.index.get(state, -1)
        return episode.seconds_until(self.problem.early_arrivals.ticks(move, arrived, passed))

    def route(self, most: int = _ROUTE_STEPS) -> list[State]:
        """The states that the robot will probably reach next, if every move works."""
        if self.episode is None or self._supervisor is None:
            return []
        now, expects, choice = self.episode.position, self._supervisor.expects, self._choice

        def policy(position: ProductState) -> int | None:
            return choice.action if choice is not None and position == now else expects(position)

        steps = islice(self.problem.product.rollout(now, policy), most)
        return [self._prior.states[step.arrival.state] for step in steps]

    def could_enter(self, area: Area, state: State, action: str) -> bool:
        """Whether an action could take a robot that is outside an area into it."""
        if state in area.states:
            return False
        move = self._prior.index[state], self._prior.actions.index(action)
        return bool(trespassing(self._prior, parts_of(self._prior, *area))[move])

    # What an operator or an outside agent may do.

    def interrupt(self) -> Outcome | None:
        """End the episode under way, if there is one, as it stands. Then `observe` the robot."""
        self._here = None
        return None if self.episode is None else self._end(self.episode)

    def report_lost(self) -> None:
        """The robot does not know where it is, which breaks an assumption of the promise."""
        if self.episode is not None:
            self.episode.violations.add("lost")

    def keep_out(self, states: Iterable[State], ways: Iterable[Iterable[State]] = ()) -> None:
        """Close an area, in place of the one that was closed. No action can then enter its
        `states`, or pass directly between the two states of one of its `ways`.

        What it no longer holds is opened when the episode ends. An action that has been chosen, and
        could enter it, is chosen anew: so call this only while the robot is not carrying one out.
        """
        grows = self.monitor.close(parts_of(self._prior, states, ways))
        if self.episode is None or self._supervisor is None:
            self.monitor.open()
        elif grows:
            self.episode.violations.add("closed")
            self._supervisor.reserve.release()
            self._choice = None
        self._follow_the_monitor()

    @property
    def learner_is_next(self) -> bool:
        """Whether `switching` leaves the next step to its learner, so that any move will do."""
        self.act()
        assert self._choice is not None
        return self.settings.method == "switching" and self._choice.mode == LEARN

    def substitute(self, action: str) -> None:
        """Take `action` in the learner's place. It cannot weaken the promise, and is no job."""
        if not self.learner_is_next:
            raise InputError("the guarantee rests on this step, so its action cannot be replaced")
        assert self.episode is not None
        usable = (self.monitor.prior.usable & ~self._given.jobs)[self.episode.state]
        offered = {self._prior.actions[each]: each for each in np.flatnonzero(usable).tolist()}
        if action not in offered:
            raise InputError(f"the action must be one of {', '.join(offered)}, not {action!r}")
        self._choice = _Choice(offered[action], LEARN)

    # Between episodes.

    def check(self, problem: Problem) -> Feasibility:
        """Raise unless a task can be taken up. It changes nothing, so any thread may call it."""
        feasibility = Feasibility(problem, certified=self.settings.certified)
        if not self.settings.allow_unproven:
            feasibility.require()
        require_method_applies(problem, self.settings)
        return feasibility

    def change_task(self, checked: Feasibility) -> None:
        """Go on with another task under the same prior. All that is believed stays."""
        learned = self.method.snapshot()
        self._take_up(checked)
        self._follow_the_monitor()
        self.method.restore(learned)

    def prepare(self, wait: bool = False) -> None:
        """Start on plans that will soon be needed, and with `wait`, finish them."""
        self.method.prepare(wait)

    def distrust(self) -> None:
        """The robot, the task or `epsilon` has changed: let no promise rest on past episodes."""
        self.method.distrust()

    def conclude(self, outcome: Outcome) -> Outcome:
        """Count an episode: the one under way, or one that an earlier process left unfinished."""
        if not self._frozen:
            # Leaving a spoilt episode out could flatter GO, so it counts, and never as a success.
            unaided = self.episode is not None and not self.episode.helped
            spoilt = outcome.violations or outcome.interrupted
            success = outcome.satisfied and unaided and not spoilt
            self.method.end(self._prior.index[outcome.states[0]], outcome.mode, success)
        self.episodes += 1
        if outcome.satisfied:
            self.satisfied += 1
        self.episode = self._supervisor = self._choice = None
        self.monitor.settle(self.episodes)
        self._follow_the_monitor()
        news = self.monitor.take_news()
        return replace(outcome, news=(*outcome.news, *news)) if news else outcome

    def snapshot(self) -> Arrays:
        """All that has been learned, as plain arrays. Take it between episodes."""
        if self.episode is not None:
            raise InputError("a snapshot can only be taken between episodes")
        return {
            "counts": np.array([self.episodes, self.satisfied]),
            **self.beliefs.snapshot(),
            **nest(method=self.method.snapshot()),
        }

    def restore(self, arrays: Arrays) -> None:
        """Go on from the `snapshot` of a planner with the same states, actions and method."""
        arrays = upgrade_snapshot(arrays, self.feasibility)
        self.episodes, self.satisfied = arrays["counts"].tolist()
        self.episode = self._supervisor = self._choice = self._here = None
        self.beliefs.restore(arrays)
        self._follow_the_monitor()
        self.method.restore(part_of(arrays, "method"))

    def _take_up(self, feasibility: Feasibility) -> None:
        self.problem, self.feasibility = feasibility.problem, feasibility
        # The model as it was given, as the monitor has it now, and as the method has it.
        self._given = self._latest = self._adopted = SolvedModel(feasibility)
        self.method = make_method(self._given, self.settings, self.beliefs.rewards, self._frozen)

    def _begin(self) -> Episode:
        if self._here is None:
            raise InputError("call observe() with the robot's state before act()")
        state, labels, problem = self._here.state, self._here.labels, self.problem
        if self._prior.sites.item(state) != state:  # a finished job counts for one episode only
            state = self._prior.sites.item(state)
            labels = self._prior.labels[state]
        self._follow_the_monitor()
        model, start = self._adopted, problem.product.start(state, problem.horizon)
        self._advice = self.method.advice()
        self._supervisor = Supervisor(
            self.method,
            model,
            self._given,
            ProbingPolicy(self.monitor, self.episodes),
            start,
            0.0 if self._frozen else self.settings.exploration(self.episodes),
            Random(f"planner/{self._seed}/{self.episodes}"),
        )
        promise, violations = self._supervisor.promise, set()
        if not self.feasibility.feasible:
            promise = promise._replace(guarantee=0.0, basis=NOTHING)
        elif model.changed and promise.guarantee < problem.pr_des:
            violations.add("no_way" if self.beliefs.robot.doubt is None else "slip_rate")
            self.monitor.blame(round_down(promise.guarantee), problem.pr_des)
        elif not model.changed and self.feasibility.bounds[state] < problem.pr_des:
            proved = min(promise.guarantee, float(self.feasibility.bounds[state]))
            promise = promise._replace(guarantee=proved)
            violations.add("start")
        self.episode = Episode(problem, self.episodes, start, labels, promise)
        self.episode.violations |= violations
        self.episode.news += self.monitor.take_news()
        return self.episode

    def _count_failure(
        self, episode: Episode, supervisor: Supervisor, move: Move, blocked: bool
    ) -> None:
        relied_on = supervisor.promised_under.reliability.item(move)
        supervisor.reserve.count_failure(relied_on, self.monitor.is_suspect(move))
        if blocked:
            finding = self.monitor.blocked(move, episode.number)
        else:
            finding = self.monitor.fail(move, episode.number)
        if finding is Finding.ROBOT:
            episode.violations.add("slip_rate")
        elif finding is Finding.PASSAGE and relied_on > 0:
            episode.violations.add("passage")
        elif finding is Finding.BLOCKED and relied_on > 0:
            episode.violations.add("blocked")
            supervisor.reserve.release()

    def _follow_the_monitor(self) -> None:
        """Plan on the prior in force: at once between episodes, else when the promise allows."""
        prior = self.monitor.prior
        if prior is self._adopted.prior:
            return
        if prior is self._prior:
            self._latest = self._given
        elif prior is not self._latest.prior:
            self._latest = SolvedModel(self.feasibility, prior, self.beliefs.site.shut)
        if self.episode is None or self._supervisor is None:
            self._adopted = self._latest
            self.method.adopt(self._latest)
            return
        self.episode.news += self.monitor.take_news()
        if self._supervisor.change_to(self._latest, self.episode.position):
            self._adopted = self._latest

    def _end(self, episode: Episode) -> Outcome:
        episode.news += self.monitor.take_news()
        advice = self.method.advice()
        if advice and advice != self._advice:
            episode.news.append(advice)
        return self.conclude(episode.outcome(self.monitor.doubts()))
