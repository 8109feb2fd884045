"""The model that is planned on, as the beliefs have it now."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

from safe_switch.belief.beliefs import Beliefs
from safe_switch.belief.travel_estimates import Evidence
from safe_switch.errors import LimitError
from safe_switch.mdp.memory import RefinedStates
from safe_switch.mdp.prior import Prior
from safe_switch.mdp.problem import Problem
from safe_switch.mdp.refinement import RefinedPrior, refine
from safe_switch.mdp.travel_bounds import TravelBounds
from safe_switch.methods.planning_ahead import BackgroundCall
from safe_switch.synthesis.feasibility import Feasibility
from safe_switch.synthesis.solved_model import SolvedModel


class _Terms(NamedTuple):
    """All that a model without doubts depends on."""

    evidence: Evidence
    stretch: float  # the record's


class _Learned(NamedTuple):
    bounds: TravelBounds | None
    model: SolvedModel
    too_large: bool = False  # whether the model leaves the evidence out, and so proves nothing


class Models:
    """`given` is the scenario's model with what has been learned of travel times. `in_force` is
    that, weakened by the monitor's doubts.
    """

    def __init__(self, feasibility: Feasibility, beliefs: Beliefs) -> None:
        self._problem, self._certified = feasibility.posed, feasibility.certified
        self._beliefs = beliefs
        self.solves_ahead = True  # a robot that runs no episodes needs only the priors
        self._stated = SolvedModel(feasibility)
        self._terms, self._learned = _Terms(Evidence(), 1.0), _Learned(None, self._stated)
        self._ahead: tuple[_Terms, BackgroundCall[_Learned]] | None = None
        self._doubted: tuple[Prior, SolvedModel] | None = None  # with the prior that it refines
        self._best_cases: dict[bool, SolvedModel] = {}

    @property
    def given(self) -> SolvedModel:
        return self._learned.model

    @property
    def proves_nothing(self) -> bool:
        return self._learned.too_large

    def upcoming(self) -> BackgroundCall[SolvedModel] | None:
        """The next episode's `given`, if it will be a new one and nothing changes meanwhile."""
        if self._ahead is None or self._ahead[0] == self._terms:
            return None
        learned = self._ahead[1]
        return BackgroundCall(lambda: learned.result().model).start()

    def in_force(self) -> SolvedModel:
        prior, given = self._beliefs.monitor.prior, self.given
        if prior is self._problem.prior:
            return given
        if self._doubted is None or self._doubted[0] is not prior:
            weaker = prior
            if isinstance(given.prior, RefinedPrior):
                assert self._problem.motion is not None
                states, bounds = given.prior.refined, self._learned.bounds
                weaker = refine(prior, self._problem.motion, states, bounds, self._terms.stretch)
            shut = self._beliefs.site.shut[weaker.base_states]
            self._doubted = prior, SolvedModel(given.given, weaker, shut)
        return self._doubted[1]

    def fallback(self) -> SolvedModel:
        """What to follow where nothing can be proved: the model in which nothing has changed, or
        where travel times are learned the best case, so that the robot gathers evidence.
        """
        prior = self.given.prior
        if self._beliefs.travel is None or not isinstance(prior, RefinedPrior):
            return self.given
        blockages = prior.refined.blockages
        if blockages not in self._best_cases:
            problem = best_case(self._problem, prior.refined)
            self._best_cases[blockages] = SolvedModel(Feasibility(problem))
        return self._best_cases[blockages]

    def update(self) -> None:
        """Between episodes: take up the travel times in force, and begin on the next ones."""
        travel = self._beliefs.travel
        if travel is None:
            return
        stretch = self._beliefs.record.stretch
        terms = _Terms(travel.times.in_force, stretch)
        if terms != self._terms:
            self._learned, self._terms, self._doubted = self._call(terms).result(), terms, None
        travel.bounds = self._learned.bounds
        if travel.times.upcoming is not None:
            upcoming = _Terms(travel.times.upcoming, stretch)
            self._ahead = upcoming, self._call(upcoming).start()

    def _call(self, terms: _Terms) -> BackgroundCall[_Learned]:
        if self._ahead is not None and self._ahead[0] == terms:
            return self._ahead[1]
        assert self._beliefs.travel is not None
        estimator = self._beliefs.travel.times.estimator(terms.evidence)
        return BackgroundCall(partial(self._solve, estimator, terms.stretch))

    def _solve(self, estimator: Callable[[], TravelBounds], stretch: float) -> _Learned:
        """It reads nothing that changes, so any thread can call it."""
        bounds = estimator()
        try:
            return _Learned(bounds, self._solved(bounds, stretch))
        except LimitError:  # as when moves outlast their time-outs by far
            return _Learned(None, self._stated, too_large=True)

    def _solved(self, bounds: TravelBounds, stretch: float) -> SolvedModel:
        problem, stated = self._problem, self._stated.prior
        assert problem.motion is not None and isinstance(stated, RefinedPrior)
        states = self._states_with_blockages if bounds.blockages_last else stated.refined
        prior = refine(problem.prior, problem.motion, states, bounds, stretch)
        if not prior.learned and stretch == 1:
            return self._stated
        model = SolvedModel(Feasibility(problem.under(prior), self._certified))
        if self.solves_ahead:
            _ = model.given.feasible, model.shield  # so that the robot does not wait for them
        return model

    @cached_property
    def _states_with_blockages(self) -> RefinedStates:
        assert self._problem.motion is not None
        return RefinedStates(self._problem.prior, self._problem.motion, blockages=True)


def evidence_could_help(refused: Feasibility) -> bool:
    """Whether a task that cannot be promised yet could be, once travel times are known."""
    if refused.feasible or refused.posed.motion is None:
        return False
    return Feasibility(best_case(refused.posed), refused.certified).feasible


def best_case(problem: Problem, states: RefinedStates | None = None) -> Problem:
    """The problem if every move worked and took its nominal time, which no evidence can beat."""
    motion = problem.motion
    assert motion is not None
    if states is None:
        states = RefinedStates(problem.prior, motion, blockages=False)
    bounds = TravelBounds.assumed(motion.nominal_range, spread=0.0, blockages=states.blockages)
    return problem.under(refine(problem.prior, motion, states, bounds))
