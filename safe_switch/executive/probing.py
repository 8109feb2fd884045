"""The probing policy: it leads to what is in doubt and tries it, or no doubt would ever end."""

from __future__ import annotations

import numpy as np

from safe_switch.belief.beliefs import Beliefs
from safe_switch.belief.change_detection import Doubt
from safe_switch.belief.travel_monitor import LONGEST_BLOCKAGE
from safe_switch.mdp.arrays import Bools, Ints
from safe_switch.mdp.search import Graph

_ROBOT_TRIES = 15  # in each episode while the robot is doubted; about 25 show that it has recovered
_PASSAGE_TRIES = 12  # of one passage in one episode, which is more than an open door needs
_DOUBTED_COST = 4.0  # on the way, a doubted move counts as so many
_NEAR = 4.0  # moves: a passage that is merely suspect is not worth a longer walk


class ProbingPolicy:
    """For one episode. It leads to the nearest move that is due to be tried."""

    def __init__(self, beliefs: Beliefs, episode: int) -> None:
        self._monitor, self._site, self._travel = beliefs.monitor, beliefs.site, beliefs.travel
        self._episode = episode
        self._found_for: object = None
        self._to_suspects = self._to_doubts = np.empty(0, int)  # an action by state, or −1

    @property
    def has_something_to_try(self) -> bool:
        if self._travel is not None and self._travel.blocked_move is not None:
            return True
        return bool(self._site.doubts or self._site.suspects or self._monitor.robot.doubt)

    def overdue(self) -> list[Doubt]:
        """The doubts that spare steps have not got round to, so that an episode must set out."""
        doubts = [self._site.doubts[passage] for passage in self._due_passages()]
        if (of_robot := self._due_robot()) is not None:
            doubts.append(of_robot)
        return [doubt for doubt in doubts if doubt.due < self._episode]

    def may_clear_soon(self, state: int, action: int) -> bool:
        """Whether a shut move has been so for no longer than people stand."""
        closure = self._site.closures.get(self._site.passages.of.item(state, action))
        return closure is not None and closure.known_for < LONGEST_BLOCKAGE

    def turn_back(self) -> None:
        for doubt in self.overdue():
            doubt.postpone(self._episode)

    def action(self, state: int, suspects_only: bool = False) -> int | None:
        """The next action; None if there is nothing to try, or no way there."""
        if self._travel is not None and not suspects_only:
            retry = self._travel.retry_to_measure(state)
            if retry is not None:
                return retry
        due, robot_is_due = self._due_passages(), self._due_robot() is not None
        situation = due, robot_is_due, sorted(self._site.suspects), self._monitor.version
        if situation != self._found_for:
            self._found_for = situation
            self._find_ways(due, robot_is_due)
        action = self._to_suspects.item(state)
        if action < 0 and not suspects_only:
            action = self._to_doubts.item(state)
        return None if action < 0 else action

    def _is_due(self, doubt: Doubt, most_tries: int) -> bool:
        return doubt.due <= self._episode and not doubt.over and doubt.new_tries < most_tries

    def _due_passages(self) -> list[int]:
        doubts = self._site.doubts
        return [passage for passage in doubts if self._is_due(doubts[passage], _PASSAGE_TRIES)]

    def _due_robot(self) -> Doubt | None:
        doubt = self._monitor.robot.doubt
        return doubt if doubt is not None and self._is_due(doubt, _ROBOT_TRIES) else None

    def _find_ways(self, due: list[int], robot_is_due: bool) -> None:
        site, usable = self._site, self._monitor.prior.usable
        passage_of, shut = site.passages.of, site.shut
        to_try = np.zeros(passage_of.shape, bool)
        for passage in due:
            to_try |= site.trial_moves(passage, usable)
        if robot_is_due:
            to_try |= site.given.can_slip & (passage_of >= 0) & ~np.isin(passage_of, [*site.doubts])
        resting = np.isin(passage_of, [passage for passage in site.doubts if passage not in due])
        open_moves = usable & ~(resting & shut)
        suspect = np.isin(passage_of, list(site.suspects))
        self._to_doubts = self._towards(to_try, open_moves, np.inf)
        self._to_suspects = self._towards(suspect, open_moves & ~shut, _NEAR)

    def _towards(self, to_try: Bools, usable: Bools, limit: float) -> Ints:
        """In each state, the first action of the shortest way to one of some moves."""
        to_try = to_try & usable
        if not to_try.any():
            return np.full(len(to_try), -1)
        targets = self._site.given.successors[..., 0]
        cost = np.where(usable, np.where(self._site.shut, _DOUBTED_COST, 1.0), np.inf)
        backwards = Graph(targets[usable], np.nonzero(usable)[0], len(to_try), cost[usable])
        distance = backwards.distance(np.flatnonzero(to_try.any(axis=1)), limit)
        actions = np.where(to_try, -1.0, cost + distance[targets]).argmin(axis=1)
        return np.where(np.isfinite(distance), actions, -1)
