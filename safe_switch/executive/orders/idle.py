"""What the robot does while no order is open."""

from __future__ import annotations

from random import Random
from typing import NamedTuple

from safe_switch.executive.orders.plan import Situation
from safe_switch.executive.planner import Planner
from safe_switch.executive.probing import ProbingPolicy
from safe_switch.synthesis.routing import NO_ACTION, Places

REWARD = "reward"
_EXPLORING_MOVES = 200  # after a refusal that more evidence might have prevented
_AMPLE_EVIDENCE = 5000  # moves, beyond which more hardly shortens a quote
_TOP_UP = 0.5  # an idle robot charges once it has used this share of its working charge


class IdleStep(NamedTuple):
    activity: str
    action: int = NO_ACTION  # to wait; for `REWARD`, the planner chooses
    destination: Places | None = None


class IdlePolicy:
    def __init__(self, planner: Planner, mode: str, seed: int) -> None:
        self._planner, self._mode, self._seed = planner, mode, seed
        self.exploring = 0  # moves still to make
        self.charging = False
        self._goal: Places | None = None
        self._probing = -1, ProbingPolicy(planner.beliefs, 0)  # and the episode that it is for

    def gather_evidence(self) -> bool:
        """Set out to measure travel times, and tell whether that could help."""
        travel = self._planner.beliefs.travel
        if travel is None:
            return False
        evidence = travel.times.in_force
        since = max(evidence.times_from, evidence.failures_from, evidence.retries_from)
        if travel.times.tries - since < _AMPLE_EVIDENCE:
            self.exploring = _EXPLORING_MOVES
        return self.exploring > 0

    def choose(self, situation: Situation) -> IdleStep:
        if (battery := situation.battery) is not None:
            to_dock = situation.laws.routing.towards(situation.dock).seconds.item(situation.state)
            low = battery.reserve + _TOP_UP * (battery.charged - battery.reserve)
            low = max(low, battery.reserve + battery.used_in(to_dock))
            self.charging = battery.level < (battery.charged if self.charging else low)
            if self.charging:
                return _to_the_dock(situation, "charging")
        if situation.opening(situation.clock) > situation.clock:
            return _to_the_dock(situation, "parked")
        if self.exploring > 0 and (step := self._explore(situation)) is not None:
            return step
        if self._mode == REWARD:
            return IdleStep(REWARD)
        if (action := self._probe(situation)) is not None:
            return IdleStep("exploring", action)
        return _to_the_dock(situation, "docked") if self._mode == "dock" else IdleStep("waiting")

    def _explore(self, situation: Situation) -> IdleStep | None:
        """It drives between places drawn at random, as orders would have it do."""
        routing, state = situation.laws.routing, situation.state
        self.exploring -= 1
        travel, place = self._planner.beliefs.travel, situation.laws.prior.sites.item(state)
        if travel is not None and (retry := travel.retry_to_measure(place)) is not None:
            return IdleStep("exploring", retry)
        if self._goal is None or routing.towards(self._goal).actions[state] == NO_ACTION:
            prior = self._planner.problem.prior
            ways_back = routing.towards(frozenset([situation.laws.prior.sites.item(state)])).seconds
            places = [p for p in sorted(set(prior.sites.tolist())) if 0 < ways_back[p] < 1e4]
            if not places:
                return None
            random = Random(f"exploring/{self._seed}/{situation.clock}")
            self._goal = frozenset([random.choice(places)])
        action = routing.towards(self._goal).actions.item(state)
        return IdleStep("exploring", action, self._goal)

    def _probe(self, situation: Situation) -> int | None:
        """Without tries, no doubt of a passage would end."""
        planner = self._planner
        if self._probing[0] != planner.episodes:
            self._probing = planner.episodes, ProbingPolicy(planner.beliefs, planner.episodes)
        policy, prior = self._probing[1], planner.problem.prior
        place = situation.laws.prior.sites.item(situation.state)
        action = policy.action(place) if policy.has_something_to_try else None
        if action is None or prior.sites[prior.successors[place, action, 0]] == place:
            return None
        return action


def _to_the_dock(situation: Situation, activity: str) -> IdleStep:
    policy = situation.laws.routing.towards(situation.dock)
    if policy.arrived[situation.state]:
        return IdleStep(activity)
    return IdleStep("docking", policy.actions.item(situation.state), situation.dock)
