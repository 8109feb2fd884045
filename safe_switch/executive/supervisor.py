"""Who chooses each action of an episode, and how the promise is handed from one to the next."""

from __future__ import annotations

from collections.abc import Callable
from enum import Enum, auto
from random import Random

from safe_switch.executive.probing import ProbingPolicy
from safe_switch.executive.reserve import RESERVE, Reserve
from safe_switch.mdp.states import ProductState
from safe_switch.methods.method import GO, NOTHING, PROBE, PROOF, TASK, Method, Promise, Step
from safe_switch.synthesis.shield import RequiredProbability
from safe_switch.synthesis.solved_model import SolvedModel

_TRIES_AT_SHUT_PASSAGES = 3  # in one episode, where no other way is left
# An episode that probes while pr_des is out of reach keeps this share of the best bound.
_PROBING_SHARE = 0.5


class Controller(Enum):
    METHOD = auto()
    PROBING = auto()  # the probing policy, as far as the shield permits
    SAFEST_PLAN = auto()


class Supervisor:
    """Supervises one episode. See docs/explanation/methods.md for the proof.

    At each step, one of three controllers chooses the action.

    - The method does so by default.
    - The probing policy tries passages that are in doubt. It gets the steps on which no promise
      rests. It may also begin an episode, under the shield, and then hands the probability that is
      still required to the method.
    - The task policy, `model.go`, takes over if the method cannot deliver that probability, if the
      task is attempted always, or if the prior is weakened within the episode. It also does once
      a job has succeeded, so that a robot with a load finishes its task before it seeks reward.
    """

    def __init__(
        self,
        method: Method,
        model: SolvedModel,
        fallback: Callable[[], SolvedModel],
        probing: ProbingPolicy,
        start: ProductState,
        exploration: float,
        random: Random,
        task_first: bool,
    ) -> None:
        self._method, self._probing, self._fallback = method, probing, fallback
        self.model, self.promised_under = model, model.prior
        self._product, self._pr_des = model.problem.product, model.problem.pr_des
        self._exploration, self._random = exploration, random
        self._controller = Controller.METHOD
        self._go = model.go  # what `Controller.SAFEST_PLAN` follows
        self._required: RequiredProbability | None = None  # while it probes
        self._tries_at_shut_passages = 0
        self._did_a_job = False
        self.method_chose = False  # the last action

        if task_first:
            promise = self._begin_with_the_task(start)
        else:
            promise = self._begin(start, min(self._pr_des + RESERVE, 1.0))
        stated = _less_the_reserve(promise.guarantee, self._pr_des)
        self.reserve = Reserve(promise.guarantee - stated, start.left)
        self.promise = promise._replace(guarantee=stated)

    def choose(self, position: ProductState) -> tuple[int, str]:
        """The next action, and the mode under which the step is recorded."""
        self.method_chose = False
        if self._controller is Controller.PROBING:
            action = self._probe(position)
            if action is not None:
                return action, PROBE
            self._hand_over(position, self._owed(position))
        if self._controller is Controller.SAFEST_PLAN:
            chosen = self._for_the_task(position)
            if chosen is not None:
                return chosen
            self._hand_over(position, 0.0)
        if self._probing.has_something_to_try and self._method.is_free(position):
            action = self._probing.action(self.model.place(position))
            if action is not None and self._is_allowed(position, action):
                return action, PROBE
        action, mode = self._method.choose(position)
        if self._must_replace(position, action):
            allowed = self.model.viable_actions.decided[position.left - 1][position.state]
            return self._random.choice(allowed.nonzero()[0].tolist()), mode
        self.method_chose = True
        return action, mode

    def expects(self, position: ProductState) -> int | None:
        """The action that it would probably choose there."""
        if self._controller is Controller.PROBING:
            return self._probing.action(self.model.place(position))
        if self._controller is Controller.SAFEST_PLAN:
            return self._go.action_at(position)
        return self._method.expects(position)

    def arrive(self, step: Step, step_mode: str, failed: bool) -> None:
        """Take in how the last action went."""
        if self._controller is Controller.PROBING:
            assert self._required is not None
            self._required.arrive(step.after)
        elif self._controller is Controller.METHOD:
            self._method.arrive(step.after)
        if self.model.prior.is_finished_job.item(step.after.state):
            self._did_a_job = True
            if step_mode != GO and not self._product.done(step.after):  # GO goes on by itself
                self._go_for_the_task(step.after)
        if failed and self.model.shut.item(step.before.state, step.action):
            self._tries_at_shut_passages += 1

    def lost_the_task(self, position: ProductState, step_mode: str) -> bool:
        """Whether a failed move has lost the task, under a method that would retry that move."""
        if step_mode not in (GO, TASK) or self._product.done(position) or not self._method.retries:
            return False
        if position.left == 0:
            return True
        if self._controller is Controller.METHOD:
            return self._method.is_free(position)
        return self._owed(position) == 0

    def change_to(self, model: SolvedModel, position: ProductState) -> bool:
        """Go on under a weaker prior, if the reserve can pay for the probability that is lost."""
        owed = 0.0 if self._product.done(position) else self._owed(position)
        loss = owed - model.go.safety_at(position) if owed > 0 else 0.0
        if not self.reserve.pay(loss):
            return False
        gave_up = self._controller is Controller.METHOD and self._method.is_free(position)
        self.model, self._go = model, model.go
        self._method.adopt(model)
        if gave_up:
            self._hand_over(position, 0.0)
        else:
            self._controller = Controller.SAFEST_PLAN
        return True

    def _begin(self, start: ProductState, required: float) -> Promise:
        model = self.model
        promise = self._begin_with_probing(start, required)
        if promise is not None:
            return promise
        promise = self._method.begin(start, required, self._exploration, self._random)
        if promise.guarantee >= self._pr_des:
            return promise
        if not model.changed and (
            promise.basis == NOTHING or model.go.bounds[start.state] < self._pr_des
        ):
            return promise  # `pruning` with no proof, or a start from which nothing does better
        return self._begin_with_the_task(start)

    def _begin_with_the_task(self, start: ProductState) -> Promise:
        self._controller = Controller.SAFEST_PLAN
        best = self.model.go.safety_at(start)
        return Promise(TASK, best, PROOF if best > 0 else NOTHING, {})

    def _begin_with_probing(self, start: ProductState, required: float) -> Promise | None:
        """None unless a doubt is overdue, and the first step towards it is permitted."""
        if not self._probing.overdue() or self._probing.action(self.model.place(start)) is None:
            return None
        shield = self.model.shield
        if shield is None:
            return None
        best = shield.value(start)
        owed = min(required, best) if best >= self._pr_des else best * _PROBING_SHARE
        self._required = RequiredProbability(shield, owed)
        if self._probe(start) is None:
            return None
        self._controller = Controller.PROBING
        return Promise(PROBE, owed, PROOF if best > 0 else NOTHING, {})

    def _probe(self, position: ProductState) -> int | None:
        action = self._probing.action(self.model.place(position))
        if action is None:
            return None
        assert self._required is not None
        if not self._required.permits(position, action):
            self._probing.turn_back()
            return None
        self._required.take(position, action)
        return action

    def _hand_over(self, position: ProductState, required: float) -> None:
        """Give control to the method if it can deliver `required`, and else to the safest plan.

        An episode that began by probing, with a guarantee below `pr_des`, goes to the safest plan.
        """
        if self._product.done(position):
            required = 0.0
        elif self._controller is Controller.PROBING and self.promise.guarantee < self._pr_des:
            self._go_for_the_task(position)
            return
        promise = self._method.begin(position, required, self._exploration, self._random)
        if promise.guarantee >= required:
            self._controller = Controller.METHOD
        else:
            self._go_for_the_task(position)

    def _go_for_the_task(self, position: ProductState) -> None:
        """Probing keeps the shield's bound, of which the paper's GO may fall short."""
        probed = self._controller is Controller.PROBING
        if probed and self._go.safety_at(position) < self._owed(position):
            self._go = self.model.safest
        self._controller = Controller.SAFEST_PLAN

    def _for_the_task(self, position: ProductState) -> tuple[int, str] | None:
        """The safest plan's action, with its mode; None if the task is done or given up.

        Where that plan's bound is 0, it tries a suspect passage, or else follows the plan of the
        `fallback` model.
        """
        action = self._go.action_at(position)
        if action is not None:
            return action, TASK
        if self._product.done(position):
            return None
        action = self._probing.action(self.model.place(position), suspects_only=True)
        if action is not None and self._is_allowed(position, action):
            return action, PROBE
        fallback = self._fallback()
        action = fallback.go.action_at(position)
        if action is None or not self._is_allowed(position, action):
            return None
        move, shut, jobs = (position.state, action), self.model.shut, self.model.jobs
        gathering = fallback.given is not self.model.given and not shut.any()  # evidence
        if jobs[move] and not (self._did_a_job or gathering or (shut & jobs).any()):
            return None  # nothing is loaded for a way that is shut, unless a job is to be tried
        tried_enough = shut[move] and self._tries_at_shut_passages >= _TRIES_AT_SHUT_PASSAGES
        if tried_enough and not self._probing.may_clear_soon(self.model.place(position), action):
            return None
        return action, TASK

    def _must_replace(self, position: ProductState, action: int) -> bool:
        """Whether the method's action is banned, which `pruning` cannot know, or a useless job."""
        move, banned = (position.state, action), self.model.prior.banned
        if banned is not None and banned.item(move):
            return True
        if not self.model.jobs.item(move):
            return False
        if self._method.is_free(position):
            return True
        return not self._did_a_job and self.model.go.safety_at(position) == 0

    def _owed(self, position: ProductState) -> float:
        if self._controller is Controller.PROBING:
            assert self._required is not None
            return self._required.value
        if self._controller is Controller.SAFEST_PLAN:
            return self._go.safety_at(position)
        return self._method.owes(position)

    def _is_allowed(self, position: ProductState, action: int) -> bool:
        """Whether the action is viable. Fewer actions are, once the task is done or lost."""
        automaton, allowed = self._product.automaton, self.model.viable_actions
        decided = position.automaton_state in (automaton.accepting, automaton.rejecting)
        masks = allowed.decided if decided else allowed.undecided
        return bool(masks[position.left - 1][position.state, action])


def _less_the_reserve(proved: float, pr_des: float) -> float:
    """The probability to state. The reserve never takes it below `pr_des`, nor from certainty."""
    if proved == 1:
        return proved
    if proved < pr_des:
        return max(proved - RESERVE, 0.0)
    if proved <= pr_des + RESERVE:
        return pr_des
    return max(proved - RESERVE, pr_des)
