"""The time laws that the plan rests on, the robot's state in them, and what each step teaches."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from safe_switch.belief.blockage_bounds import MEMORY
from safe_switch.belief.monitor import Finding
from safe_switch.errors import InputError
from safe_switch.executive.conformance import ConformanceCheck, result_by_heading
from safe_switch.executive.orders.blockages import StatedBlockages
from safe_switch.executive.orders.idle_planner import IdlePlanner
from safe_switch.mdp.arrays import Floats
from safe_switch.mdp.prior import Prior
from safe_switch.mdp.refinement import RefinedPrior
from safe_switch.mdp.search import Graph
from safe_switch.mdp.states import Observation
from safe_switch.methods.method import CONFIDENCE, PROOF
from safe_switch.methods.planning_ahead import BackgroundCall
from safe_switch.synthesis.routing import Places
from safe_switch.synthesis.travel_laws import TravelLaws

_SETTLING_INTERVAL = 60.0  # seconds outside episodes after which new evidence is taken up
_PREPARING = 20.0  # seconds for which newer laws are worked out before the plan may rest on them
_INSTANT = 1e-6  # seconds; a search needs lengths above 0


class TravelModel:
    """`laws` stay until `adopt`, though the planner's model in force may move on."""

    def __init__(self, planner: IdlePlanner, blockage: float | None = None) -> None:
        self._planner, self._beliefs = planner, planner.beliefs
        self._given = given = planner.problem.prior
        self._conformance = ConformanceCheck(given, planner.monitor.passages)
        self._stretch = 1.0  # the record's, when evidence was last taken up
        if blockage is not None and planner.problem.motion is None:
            raise InputError(
                "orders.blockage needs learned travel times. Remove it, or set "
                "learning.travel_times to learned"
            )
        self._stated_blockage = blockage
        self._blockages: StatedBlockages | None = None
        self._source = planner.model.prior  # of the latest laws
        self.laws = self._latest = self._laws_from(self._source)
        self._weaknesses = self._present_weaknesses()
        self.state = given.index[planner.problem.start]  # of the laws' prior
        self._unsettled = 0.0  # seconds
        self._preparing: tuple[TravelLaws, float, BackgroundCall[object]] | None = None

        aims = given.successors[..., 0]
        moves = given.offered & (given.sites[aims] != given.sites[:, None])
        seconds = np.maximum(given.timing.shortest[moves][:, 0], _INSTANT)
        self._quickest = Graph(aims[moves], np.nonzero(moves)[0], len(given.states), seconds)
        self.least_seconds = lru_cache(256)(self._least_seconds)

    @property
    def place(self) -> int:
        return self.laws.prior.sites.item(self.state)

    @property
    def basis(self) -> str:
        prior = self.laws.prior
        return CONFIDENCE if isinstance(prior, RefinedPrior) and prior.learned else PROOF

    def latest(self) -> TravelLaws:
        if self._source is not (prior := self._planner.model.prior):
            self._source, self._latest = prior, self._laws_from(prior)
        return self._latest

    def is_prepared(self, laws: TravelLaws, clock: float, work: Callable[[], object]) -> bool:
        """The first call for some laws starts the `work` that fills their caches, in a thread.

        The answer goes by the clock alone, so that a run can be repeated.
        """
        if self._preparing is None or self._preparing[0] is not laws:
            self._preparing = laws, clock + _PREPARING, BackgroundCall(work).start()
        _, ready, call = self._preparing
        if clock >= ready:
            call.result()
        return clock >= ready

    @property
    def refuted(self) -> bool:
        """Whether something has been found that the laws do not allow for."""
        present = self._present_weaknesses()
        return any(present[name] > self._weaknesses.get(name, 0) for name in present)

    def state_in(self, prior: Prior) -> int:
        """The robot's state in another refinement, which may not remember as much."""
        travel, base = self._beliefs.travel, self.laws.prior.base_states.item(self.state)
        blocked = None if travel is None else travel.blocked_move
        if blocked is not None and blocked[0] == base and isinstance(prior, RefinedPrior):
            return int(prior.refined.on_failure[blocked])
        shared = self.state < len(prior.states) and prior.base_states[self.state] == base
        return self.state if shared else base

    def adopt(self, laws: TravelLaws) -> None:
        self.state, self.laws = self.state_in(laws.prior), laws
        self._weaknesses = self._present_weaknesses()

    def put(self, state: int) -> None:
        """The robot is there, and how it came there is not known."""
        self.state = self._given.sites.item(state)
        self._beliefs.lose_track()

    def follow(self, action: int, arrived: int, moved: bool) -> None:
        prior = self.laws.prior
        if moved or arrived not in prior.base_states[prior.successors[self.state, action]]:
            self.state = arrived
        else:
            self.state = prior.resolve(self.state, action, arrived)

    def learn(self, action: int, arrived: int, observation: Observation, moved: bool) -> None:
        """Take in a step that was no part of an episode. Call it before `follow`."""
        prior, took = self.laws.prior, observation.took or 0.0
        move, ticks = (self.place, action), max(prior.timing.tick_of(took), 1)
        conformance = self._conformance.check(prior.unrefined, move, arrived, ticks, moved)
        result = conformance.result
        if prior.unrefined is not prior:
            after = prior.resolve(self.state, action, arrived)
            result = result_by_heading(conformance, prior, (self.state, action), after, ticks)
        episode = self._planner.episodes
        finding = self._beliefs.count_step(
            move, arrived, result, took, observation.blocked, episode
        )
        self._beliefs.count_visit(arrived, observation.reward)
        self._age(took, at_once=finding is Finding.ROBOT)

    def stand(self, seconds: float) -> None:
        """Time has passed that says nothing of moves. Jobs are declared, and are not learned."""
        self._beliefs.pass_time(seconds)
        if self._beliefs.travel is not None:
            self._beliefs.travel.stand(seconds)
        self._age(seconds)

    def _laws_from(self, prior: Prior) -> TravelLaws:
        travel, motion = self._beliefs.travel, self._planner.problem.motion
        bounds, mean = None if travel is None else travel.bounds, self._stated_blockage
        if mean is None and bounds is not None and bounds.blockages_last:
            mean = MEMORY  # which the bound on first tries assumes too
        if mean is None or motion is None:
            return TravelLaws(prior)
        if travel is not None and travel.times.contradict_mean_blockage(mean):
            return TravelLaws(prior)
        self._blockages = self._blockages or StatedBlockages(self._given, motion, mean)
        stretch = max(self._stretch, self._beliefs.record.stretch)
        return TravelLaws(self._blockages.refine(prior.unrefined, bounds, stretch))

    def _age(self, seconds: float, at_once: bool = False) -> None:
        self._unsettled += seconds
        at_once |= self._beliefs.record.stretch != self._stretch
        if (at_once or self._unsettled >= _SETTLING_INTERVAL) and self._planner.episode is None:
            self._unsettled, self._stretch = 0.0, self._beliefs.record.stretch
            self._planner.skip_episode()

    def _present_weaknesses(self) -> dict[object, float]:
        """What has been found wrong with the scenario's model. Each number grows as it worsens."""
        beliefs, site = self._beliefs, self._beliefs.site
        found: dict[object, float] = dict.fromkeys([*site.doubts, *site.closed], 1.0)
        found |= {"stretch": self._stretch - 1, "robot": beliefs.robot.doubt is not None}
        if beliefs.travel is not None and (bounds := beliefs.travel.bounds) is not None:
            evidence = beliefs.travel.times.in_force
            found |= dict.fromkeys(evidence.slow_moves, 1.0)
            found |= {
                "restarts": evidence.times_from + evidence.failures_from + evidence.retries_from,
                "blockages": bounds.blockages_last,
                "prior": bounds.prior_refuted,
                "overrun": bounds.overrun - 1,
            }
        return found

    def _least_seconds(self, destination: Places) -> Floats:
        """By state: no robot within its top speed gets there sooner."""
        return self._quickest.distance(sorted(destination))
