"""An episode's whole behaviour, evaluated exactly.

The planner is copied at every outcome and duration of every step, and at every toss of a coin, so
the tree holds all that it could do: replanning, alarms, errands and changes of plan included.
"""

import io
import pickle
from functools import partial

import numpy as np
from support.random_models import automaton_of, corners, endings, expectation, successors_of

from safe_switch import Feasibility, Observation, Prior, Problem, Settings
from safe_switch.belief.rewards.gaussian_process import RadialBasis
from safe_switch.belief.rewards.reward_models import RewardEstimate
from safe_switch.executive import planner as planner_module
from safe_switch.mdp.passages import Passages
from safe_switch.mdp.product import Product
from safe_switch.methods.certified import _Solution
from safe_switch.methods.planning_ahead import BackgroundCall
from safe_switch.synthesis.plans import FreePlan, TaskPlan
from safe_switch.synthesis.shield import Shield
from safe_switch.synthesis.solved_model import SolvedModel
from safe_switch.synthesis.value_iteration import RobustValueIteration


class Coins:
    """In place of `Random`. A draw that is compared with a chance falls as `script` says.

    For any other use a draw is just below 1, so a coin that is tossed in another way never falls on
    the safe side.
    """

    def __init__(self):
        self.script, self.chances = [], []

    def random(self):
        coins = self

        class Draw(float):
            def __lt__(self, chance):
                coins.chances.append(min(max(float(chance), 0.0), 1.0))
                coins.script += [chance > 0] * (len(coins.chances) - len(coins.script))
                return coins.script[len(coins.chances) - 1]

        return Draw(0.999999)

    def choice(self, options):
        return options[-1]


UNCHANGING = (
    Prior,
    Problem,
    Feasibility,
    SolvedModel,
    RobustValueIteration,
    Shield,
    FreePlan,
    TaskPlan,
    Passages,
)
UNCHANGING += (Product, RadialBasis, RewardEstimate, _Solution, BackgroundCall, Coins, Settings)
_shared = {}


def _fetch(key):
    return _shared[key]


def _share(thing):
    _shared[id(thing)] = thing
    return _fetch, (id(thing),)


def copier(planner):
    """Makes deep copies of the planner as it is now, which share what never changes.

    Pickling is several times as fast as `copy`.
    """
    pickler = pickle.Pickler(stream := io.BytesIO(), pickle.HIGHEST_PROTOCOL)
    pickler.dispatch_table = dict.fromkeys(UNCHANGING, _share)
    pickler.dump(planner)
    return partial(pickle.loads, stream.getvalue())


class ExactEpisode:
    """The next episode of a planner, under each of `truths`, where None is an adversary."""

    def __init__(self, planner, truths, pay, monkeypatch):
        self._problem, self._truths, self._pay = planner.problem, truths, pay
        self._prior, self._automaton = planner.monitor.prior, automaton_of(planner.problem)
        self._coins, self.promises, self.seen = Coins(), set(), set()
        with monkeypatch.context() as patch:
            patch.setattr(planner_module, "Random", lambda seed: self._coins)
            labels = self._prior.labels[self._prior.index[planner.state]]
            automaton_state = self._automaton.step(self._automaton.initial, labels)
            copy = copier(planner)
            self.values = self._before_acting(copy(), copy, automaton_state, self._problem.horizon)
        _shared.clear()

    def _before_acting(self, twin, again, automaton_state, left, script=()):
        """The chance of satisfaction, given that the first coins fall as in `script`.

        This uses up the planner `twin`, and `again` makes another like it.
        """
        self._coins.script, self._coins.chances = list(script), []
        twin.act()
        promise, coins = twin.episode.promise, self._coins
        tosses = list(zip(coins.script, coins.chances, strict=True))
        self.promises.add((promise.guarantee, promise.basis))
        value = self._after_acting(twin, automaton_state, left)
        for number in reversed(range(len(script), len(tosses))):
            fell, chance = tosses[number]
            if fell and chance < 1:
                other = [*(each for each, _ in tosses[:number]), False]
                value = chance * value + (1 - chance) * self._before_acting(
                    again(), again, automaton_state, left, other
                )
        return value

    def _after_acting(self, planner, automaton_state, left):
        prior, automaton = self._prior, self._automaton
        # An adversarial learner can do no worse than fail.
        if automaton_state in (automaton.accepting, automaton.rejecting) or planner.learner_is_next:
            return np.full(len(self._truths), float(automaton_state == automaton.accepting))
        move = prior.index[planner.state], prior.actions.index(planner.act())
        assert prior.usable[move]
        can_happen = np.max(corners(prior, *move), axis=0) > 0
        copy, values = copier(planner), np.zeros((len(can_happen), len(self._truths)))
        for slot, to in enumerate(successors_of(prior, *move)):
            if can_happen[slot]:
                after = endings(self._problem, automaton, *move, slot, automaton_state, left)
                values[slot] = np.min([self._arriving(copy, to, *each) for each in after], 0)
        pairs = zip(values.T, self._truths, strict=True)
        return np.array([expectation(prior, *move, *each) for each in pairs])

    def _arriving(self, copy, state, ticks, automaton_state, left):
        prior, child, done = self._prior, copy(), self._automaton.accepting
        took = prior.timing.in_seconds and ticks * prior.timing.tick
        report = Observation(prior.states[state], prior.labels[state], self._pay(state), took=took)
        outcome = child.observe(report)
        assert (outcome is None) == (left > 0)
        if outcome is not None:
            assert outcome.satisfied == (automaton_state == done)
        else:
            self.seen |= {*child.episode.violations, *child.episode.step_modes}
            assert not self.seen & {"moved", "transition", "early", "late"}
        if outcome is not None or automaton_state in (done, self._automaton.rejecting):
            return np.full(len(self._truths), float(automaton_state == done))

        def again():
            twin = copy()
            twin.observe(report)
            return twin

        return self._before_acting(child, again, automaton_state, left)
