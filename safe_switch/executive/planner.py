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
from safe_switch.errors import GuaranteeError, InputError
from safe_switch.executive.conformance import (
    ConformanceCheck,
    Report,
    read_report,
    result_by_heading,
)
from safe_switch.executive.episode import Episode
from safe_switch.executive.models import Models, evidence_could_help
from safe_switch.executive.probing import ProbingPolicy
from safe_switch.executive.supervisor import Supervisor
from safe_switch.mdp.arrays import Arrays, nest, part_of
from safe_switch.mdp.problem import Problem
from safe_switch.mdp.refinement import RefinedPrior
from safe_switch.mdp.states import Area, MoveResult, Observation, ProductState, State
from safe_switch.methods.catalogue import make_knowledge, make_method, require_method_applies
from safe_switch.methods.method import CONFIDENCE, LEARN, NOTHING, Promise, Step
from safe_switch.methods.outcome import LEARNED_TIMES, UNCHANGING_RATES, Outcome
from safe_switch.methods.settings import Settings
from safe_switch.store.migrations.snapshot import upgrade_snapshot
from safe_switch.synthesis.feasibility import Feasibility, round_down
from safe_switch.synthesis.job_rule import restricted_jobs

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

    _counts_in_the_record = True  # whether its episodes do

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
        self._learns_times = self.settings.travel_times == "learned"
        feasibility = self.check(problem)
        rewards = make_knowledge(problem.prior, self.settings, learner, seed)
        self.beliefs = Beliefs(
            problem.prior, rewards, problem.motion if self._learns_times else None
        )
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
            if self._here is not None and self._here.state != report.state:
                self.beliefs.lose_track()
            self._here = report
            return None
        if self._choice is None:
            raise InputError("observe() was called twice in an episode with no act() in between")
        (action, mode), before = self._choice, episode.position
        ticks = episode.ticks_in(observation.took)

        self._here, self._choice = report, None
        episode.add(action, mode, report, ticks, observation.took)
        self.beliefs.count_visit(report.state, report.reward)

        after, prior, origin = episode.position, supervisor.promised_under, episode.states[-2]
        move, planned_move = (origin, action), (before.state, action)
        conformance = self._conformance.check(prior.unrefined, move, report.state, ticks, moved)
        slot, violation, result = conformance
        if prior.unrefined is not prior:
            result = result_by_heading(conformance, prior, planned_move, after.state, ticks)
        if violation is not None:
            episode.violations.add(violation)

        failed, suspect = result is MoveResult.FAILED, self.monitor.is_suspect(move)
        took = episode.times[-1] - episode.times[-2] if prior.timing.in_seconds else 0.0
        finding = self.beliefs.count_step(
            move, report.state, result, took, observation.blocked, episode.number
        )
        if failed:
            supervisor.reserve.count_failure(prior.reliability.item(planned_move), suspect)
        elif result is MoveResult.WORKED:
            supervisor.reserve.count_success(suspect)
        if finding is not Finding.NOTHING:
            _note_finding(finding, prior.reliability.item(planned_move), episode, supervisor)

        doubted, own = failed and self.monitor.is_doubted(move), supervisor.method_chose
        step = Step(*move, report.state, before, after, report.reward, slot, ticks, own, doubted)
        if violation is None and not self._frozen:
            self.method.learn(step)
        supervisor.arrive(step, mode, failed)
        if failed and supervisor.lost_the_task(after, mode):
            self.monitor.suspect(move)

        if after.left == 0:
            return self._end(episode)
        if failed or finding is not Finding.NOTHING:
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

        steps = islice(self._adopted.problem.product.rollout(now, policy), most)
        return [self._prior.states[self._adopted.place(step.arrival)] for step in steps]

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
        self.beliefs.lose_track()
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
        usable = (self.monitor.prior.usable & ~restricted_jobs(self._prior))[self.episode.state]
        offered = {self._prior.actions[each]: each for each in np.flatnonzero(usable).tolist()}
        if action not in offered:
            raise InputError(f"the action must be one of {', '.join(offered)}, not {action!r}")
        self._choice = _Choice(offered[action], LEARN)

    # Between episodes.

    def check(self, problem: Problem) -> Feasibility:
        """Raise unless a task can be taken up. It changes nothing, so any thread may call it."""
        feasibility = Feasibility(problem, certified=self.settings.certified)
        if self._learns_times and problem.motion is None:
            raise InputError(
                "learning.travel_times is learned, which needs a scenario with that setting, "
                "world.speed, and a task with units"
            )
        unproven = self.settings.allow_unproven
        if not (unproven or (self._learns_times and evidence_could_help(feasibility))):
            feasibility.require()
        require_method_applies(problem, self.settings)
        return feasibility

    def change_task(self, checked: Feasibility) -> None:
        """Go on with another task under the same prior. All that is believed stays."""
        learned = self.method.snapshot()
        self._take_up(checked)
        self._follow_the_monitor()
        self.method.restore(learned)

    def learned_problem(self) -> Problem:
        """The problem with what has been learned of travel times, and with no doubts."""
        return self._models.given.problem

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
        if self._counts_in_the_record:
            self.beliefs.record.add(outcome.guarantee, self.problem.pr_des, outcome.satisfied)
        self.beliefs.settle(self.episodes)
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
        self.problem, self.feasibility = feasibility.posed, feasibility
        self._models = Models(feasibility, self.beliefs)
        self._adopted = self._models.given  # the model as the method has it
        self.method = make_method(self._adopted, self.settings, self.beliefs.rewards, self._frozen)

    def _begin(self) -> Episode:
        if self._here is None:
            raise InputError("call observe() with the robot's state before act()")
        state, labels, problem = self._here.state, self._here.labels, self.problem
        if self._prior.is_finished_job.item(state):  # which counts for one episode only
            state = self._prior.sites.item(state)
            labels = self._prior.labels[state]
        self._follow_the_monitor()
        self.method.anticipate(self._models.upcoming())
        model = self._adopted
        start = model.problem.product.start(self._with_blockage(state), problem.horizon)
        task_first = problem.task_first or not self.beliefs.record.may_risk
        if self._learns_times and model.go.safety_at(start) < problem.pr_des:
            task_first = True
        self._advice = self.method.advice()
        self._supervisor = Supervisor(
            self.method,
            model,
            self._models.fallback,
            ProbingPolicy(self.beliefs, self.episodes),
            start,
            0.0 if self._frozen else self.settings.exploration(self.episodes),
            Random(f"planner/{self._seed}/{self.episodes}"),
            task_first,
        )
        promise, violation = self._statement(self._supervisor.promise, state)
        assumes = [UNCHANGING_RATES] if promise.basis == CONFIDENCE else []
        if isinstance(model.prior, RefinedPrior) and model.prior.learned and promise.guarantee > 0:
            promise = promise._replace(basis=CONFIDENCE)
            assumes.append(LEARNED_TIMES)
        self.episode = Episode(model.problem, self.episodes, start, labels, promise, tuple(assumes))
        if violation is not None:
            self.episode.violations.add(violation)
        self.episode.news += self.monitor.take_news()
        return self.episode

    def _with_blockage(self, state: int) -> int:
        """The state to begin in. A move that was blocked as the last episode ended may still be."""
        prior, travel = self._adopted.prior, self.beliefs.travel
        move = None if travel is None else travel.blocked_move
        if move is None or move[0] != state or not isinstance(prior, RefinedPrior):
            return state
        return int(prior.refined.on_failure[move])

    def _statement(self, promise: Promise, state: int) -> tuple[Promise, str | None]:
        """What may be stated of the supervisor's promise, and the violation if that falls short."""
        record, pr_des = self.beliefs.record, self.problem.pr_des
        if self.beliefs.robot.drifting:
            return promise._replace(guarantee=0.0, basis=NOTHING), "lost"
        unproven = not (self.feasibility.feasible or self._learns_times)
        if unproven or self._models.proves_nothing or not record.may_promise:
            return promise._replace(guarantee=0.0, basis=NOTHING), None
        if not record.may_risk:  # so that each promise that is kept pays off some debt
            promise = promise._replace(guarantee=min(promise.guarantee, pr_des))
        if self._adopted.changed:
            if promise.guarantee >= pr_des:
                return promise, None
            self.monitor.blame(round_down(promise.guarantee), pr_des)
            return promise, "no_way" if self.beliefs.robot.doubt is None else "slip_rate"
        if self._learns_times:
            return promise, None if promise.guarantee >= pr_des else "too_slow"
        proved = float(self.feasibility.bounds[state])
        if proved < pr_des:
            return promise._replace(guarantee=min(promise.guarantee, proved)), "start"
        return promise, None

    def _follow_the_monitor(self) -> None:
        """Plan on the model in force: at once between episodes, else when the promise allows."""
        if self.episode is None:
            self._models.update()
        model = self._models.in_force()
        if model is self._adopted:
            return
        if self.episode is None or self._supervisor is None:
            self._adopted = model
            self.method.adopt(model)
            return
        self.episode.news += self.monitor.take_news()
        if self._supervisor.change_to(model, self.episode.position):
            self._adopted = model

    def _end(self, episode: Episode) -> Outcome:
        episode.news += self.monitor.take_news()
        advice = self.method.advice()
        if advice and advice != self._advice:
            episode.news.append(advice)
        return self.conclude(episode.outcome(self.monitor.doubts()))


def _note_finding(
    finding: Finding, relied_on: float, episode: Episode, supervisor: Supervisor
) -> None:
    """Mark the assumption that the monitor has found broken, if the promise rested on it."""
    if finding is Finding.ROBOT:
        episode.violations.add("slip_rate")
    elif finding is Finding.PASSAGE and relied_on > 0:
        episode.violations.add("passage")
    elif finding is Finding.BLOCKED and relied_on > 0:
        episode.violations.add("blocked")
        supervisor.reserve.release()
