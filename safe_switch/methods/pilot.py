"""Who chooses each action of an episode, and how the promise is handed from one to the next."""

from __future__ import annotations

from random import Random

from safe_switch.methods.method import GO, NOTHING, PROBE, PROOF, TASK, Method, Promise, Step
from safe_switch.model.states import Position
from safe_switch.monitor.errand import Errand
from safe_switch.monitor.monitor import Monitor
from safe_switch.monitor.reserve import RESERVE, Reserve
from safe_switch.planning.ground import Ground
from safe_switch.planning.shield import RequiredProbability

_PUSHES = 3  # at shut passages in one episode, where no other way is left
_PROBING_SHARE = (
    0.5  # of the best bound, what an episode keeps that probes with pr_des out of reach
)

# Who drives: the method; the errand, as far as the shield permits; or the best for the task alone.
_METHOD, _SURVEY, _SAFEST = "method", "survey", "safest"


class Pilot:
    """The method drives, unless the world has changed. See docs/methods.md for the proof.

    An episode may first *survey*: it sets out to try what is in doubt, under the shield, and then
    hands the level that it still owes to the method. The safest plan drives where the method
    cannot keep a level, where the task is attempted always, after a passage has failed, and once a
    job has succeeded, so that no load is gambled with. Steps that owe nothing go to the errand.
    """

    def __init__(
        self,
        method: Method,
        ground: Ground,
        given: Ground,
        monitor: Monitor,
        start: Position,
        episode: int,
        exploration: float,
        random: Random,
    ) -> None:
        self._method, self._monitor, self._errand = method, monitor, Errand(monitor, episode)
        self.ground, self._given, self.promised_under = ground, given, ground.prior
        self._exploration, self._random = exploration, random
        self._driver = _METHOD
        self._required: RequiredProbability | None = None  # by a survey
        self._pushes, self._did_a_job = 0, False
        self.own = False  # whether the method chose the last action

        pr_des = ground.problem.pr_des
        promise = self._begin(start, min(pr_des + RESERVE, 1.0))
        stated = promise.guarantee
        if pr_des <= stated <= pr_des + RESERVE < 1:
            stated = pr_des
        elif pr_des < stated < 1:
            stated = max(stated - RESERVE, pr_des)
        elif stated < pr_des:
            stated = max(stated - RESERVE, 0.0)
        self.reserve = Reserve(promise.guarantee - stated, start.left)
        self.promise = promise._replace(guarantee=stated)

    @property
    def _level(self) -> float:
        return 0.0 if self._required is None else self._required.value

    def choose(self, position: Position) -> tuple[int, str]:
        """The next action, and a word for what chose it."""
        self.own = False
        if self._driver == _SURVEY:
            action = self._survey(position)
            if action is not None:
                return action, PROBE
            self._hand_over(position, self._level)
        if self._driver == _SAFEST:
            chosen = self._for_the_task(position)
            if chosen is not None:
                return chosen
            self._hand_over(position, 0.0)
        if (self._monitor.doubted or self._monitor.suspects) and self._method.is_free(position):
            action = self._errand.action(position.state)
            if action is not None and self._is_careful(position, action):
                return action, PROBE
        action, mode = self._method.choose(position)
        move, banned = (position.state, action), self.ground.prior.banned
        if (banned is not None and banned.item(move)) or (  # `pruning` knows no bans
            self.ground.jobs.item(move) and self._no_use_for_a_job(position)
        ):
            allowed = self.ground.careful.decided[position.left - 1][position.state]
            return self._random.choice(allowed.nonzero()[0].tolist()), mode
        self.own = True
        return action, mode

    def expects(self, position: Position) -> int | None:
        """The action that it would probably choose there. It changes nothing."""
        if self._driver == _SURVEY:
            return self._errand.action(position.state)
        if self._driver == _SAFEST:
            return self.ground.go.action_at(position)
        return self._method.expects(position)

    def arrived(self, step: Step, failed: bool, step_mode: str) -> None:
        """Take in how the last action went."""
        if self._driver == _SURVEY:
            assert self._required is not None
            self._required.arrive(step.after)
        elif self._driver == _METHOD:
            self._method.arrive(step.after)
        state, product = step.before.state, self.ground.problem.product
        if self.ground.prior.sites.item(step.after.state) != step.after.state:
            self._did_a_job = True
            if step_mode != GO and not product.done(step.after):  # GO goes on by itself
                self._driver = _SAFEST
        if not failed:
            return
        self._pushes += self.ground.shut.item(state, step.action)
        lost = step_mode in (GO, TASK) and not product.done(step.after) and self._method.retries
        if lost and (step.after.left == 0 or self._owes_nothing(step.after)):
            self._monitor.suspect(state, step.action)

    def change_to(self, ground: Ground, position: Position) -> bool:
        """Go on under a weaker prior, if the reserve can pay for the safety that this gives up."""
        owed = 0.0 if ground.problem.product.done(position) else self._owed(position)
        if not self.reserve.pay(owed and owed - ground.go.safety_at(position)):
            return False
        still_trying = self._driver != _METHOD or not self._method.is_free(position)
        self.ground = ground
        self._method.adopt(ground)
        if still_trying:
            self._driver = _SAFEST
        else:
            self._hand_over(position, 0.0)
        return True

    def _begin(self, start: Position, level: float) -> Promise:
        ground = self.ground
        if ground.problem.task_first:
            return self._begin_with_the_task(start)
        sets_out = self._errand.overdue() and self._errand.action(start.state) is not None
        if sets_out and ground.shield is not None:
            best = ground.shield.value(start)
            reachable = best >= ground.problem.pr_des
            owed = min(level, best) if reachable else best * _PROBING_SHARE
            self._required = RequiredProbability(ground.shield, owed)
            # One that turns back at once leaves the method a whole episode, and the word on it.
            if self._survey(start) is not None:
                self._driver = _SURVEY
                return Promise(PROBE, self._level, PROOF if best else NOTHING, {})
        promise = self._method.begin(start, level, self._exploration, self._random)
        pr_des = ground.problem.pr_des
        if promise.guarantee >= pr_des:
            return promise
        if not ground.changed and (
            promise.basis == NOTHING or ground.go.bounds[start.state] < pr_des
        ):
            return promise  # `pruning` with no proof, or a start from which nothing does better
        return self._begin_with_the_task(start)

    def _begin_with_the_task(self, start: Position) -> Promise:
        self._driver, best = _SAFEST, self.ground.go.safety_at(start)
        return Promise(TASK, best, PROOF if best else NOTHING, {})

    def _survey(self, position: Position) -> int | None:
        action = self._errand.action(position.state)
        if action is None:
            return None
        assert self._required is not None
        if not self._required.permits(position, action):
            self._errand.turn_back()
            return None
        self._required.take(position, action)
        return action

    def _hand_over(self, position: Position, level: float) -> None:
        """To the method, if it can keep the level. Short of pr_des, the task comes first."""
        done = self.ground.problem.product.done(position)
        unpromised = self.promise.guarantee < self.ground.problem.pr_des
        if self._driver == _SURVEY and unpromised and not done:
            self._driver = _SAFEST
            return
        promise = self._method.begin(
            position, 0.0 if done else level, self._exploration, self._random
        )
        kept = done or promise.guarantee >= level
        self._driver = _METHOD if kept else _SAFEST

    def _for_the_task(self, position: Position) -> tuple[int, str] | None:
        """The safest action; where nothing can be proved, what would be if nothing had changed."""
        action = self.ground.go.action_at(position)
        if action is not None:
            return action, TASK
        if self.ground.problem.product.done(position):
            return None
        action = self._errand.action(position.state, suspects_only=True)
        if action is not None and self._is_careful(position, action):
            return action, PROBE
        action = self._given.go.action_at(position)
        if action is None or not self._is_careful(position, action):
            return None
        shut, jobs = self.ground.shut, self.ground.jobs
        if jobs[position.state, action] and not (self._did_a_job or (shut & jobs).any()):
            return None  # nothing is loaded for a way that is shut, unless a job is to be tried
        tired = self._pushes >= _PUSHES and shut[position.state, action]
        return None if tired else (action, TASK)

    def _no_use_for_a_job(self, position: Position) -> bool:
        """Nothing is owed, or a first job would begin what cannot be promised at all."""
        if self._method.is_free(position):
            return True
        return not self._did_a_job and self.ground.go.safety_at(position) == 0

    def _owed(self, position: Position) -> float:
        if self._driver == _SURVEY:
            return self._level
        if self._driver == _SAFEST:
            return self.ground.go.safety_at(position)
        return self._method.owes(position)

    def _owes_nothing(self, position: Position) -> bool:
        if self._driver == _METHOD:
            return self._method.is_free(position)
        return self._owed(position) == 0

    def _is_careful(self, position: Position, action: int) -> bool:
        """Only the task may take the larger of the stranding risks."""
        automaton, careful = self.ground.problem.product.automaton, self.ground.careful
        decided = position.progress in (automaton.accepting, automaton.rejecting)
        masks = careful.decided if decided else careful.undecided
        return bool(masks[position.left - 1][position.state, action])
