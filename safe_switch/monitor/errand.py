"""The way to what is worth trying: without tries, a doubt would never end."""

from __future__ import annotations

import numpy as np

from safe_switch.model.arrays import Bools, Ints
from safe_switch.model.jobs import job_actions
from safe_switch.model.search import Graph
from safe_switch.monitor.monitor import ROBOT, Monitor

_ROBOT_TRIES = 15  # in each episode while the robot is doubted; about 25 show that it has recovered
_PASSAGE_TRIES = 12  # of one passage in one episode, which is more than an open door needs
_DOUBTED_COST = 4.0  # on the way, a doubted move counts as so many
_NEAR = 4.0  # moves: a passage that is merely suspect is not worth a longer walk


class Errand:
    """For one episode. It leads to the nearest move that is due to be tried, and tries it.

    It calls no job: only the task tries those.
    """

    def __init__(self, monitor: Monitor, episode: int) -> None:
        self._monitor, self._episode = monitor, episode
        self._found: tuple[object, Ints, Ints] | None = None

    def overdue(self) -> list[int]:
        """The doubts that spare steps have not got round to, so that an episode must set out."""
        doubted = self._monitor.doubted
        return [passage for passage in self._due() if doubted[passage].due < self._episode]

    def turn_back(self) -> None:
        """There was no time to get there. Set out ever more seldom."""
        for passage in self.overdue():
            doubt = self._monitor.doubted[passage]
            doubt.detours += 1
            doubt.due = self._episode + 2 ** min(doubt.detours, 6) - 2

    def action(self, state: int, suspects_only: bool = False) -> int | None:
        """The next action; None if there is nothing to try, or no way there."""
        monitor = self._monitor
        key = self._due(), sorted(monitor.suspects), monitor.version
        if self._found is None or self._found[0] != key:
            self._found = key, *self._find_ways(key[0])
        _, to_suspects, to_doubts = self._found
        action = to_suspects.item(state)
        if action < 0 and not suspects_only:
            action = to_doubts.item(state)
        return None if action < 0 else action

    def _due(self) -> list[int]:
        due = []
        for passage, doubt in self._monitor.doubted.items():
            tries = doubt.tries - doubt.tries_before
            most = _ROBOT_TRIES if passage == ROBOT else _PASSAGE_TRIES
            if doubt.due <= self._episode and not doubt.over and tries < most:
                due.append(passage)
        return due

    def _find_ways(self, due: list[int]) -> tuple[Ints, Ints]:
        """In each state, the action towards a suspect and that towards a doubt; −1 for none."""
        monitor, of = self._monitor, self._monitor.passages.of
        tried = np.zeros(of.shape, bool)
        for passage in due:
            if passage == ROBOT:
                tried |= monitor.given.can_slip & ~np.isin(of, [*monitor.doubted])
            else:
                tried |= monitor.trial_moves(passage)
        closed = np.isin(of, [n for n in monitor.doubted if n != ROBOT and n not in due])
        open_moves = monitor.prior.usable & ~(closed & monitor.shut) & ~job_actions(monitor.given)
        far = self._towards(tried, open_moves, np.inf)
        near = self._towards(np.isin(of, list(monitor.suspects)), open_moves & ~monitor.shut, _NEAR)
        return near, far

    def _towards(self, tried: Bools, usable: Bools, limit: float) -> Ints:
        prior, tried = self._monitor.given, tried & usable
        if not tried.any():
            return np.full(len(tried), -1)
        size, targets = len(tried), prior.successors[..., 0]
        cost = np.where(usable, np.where(self._monitor.shut, _DOUBTED_COST, 1.0), np.inf)
        backwards = Graph(targets[usable], np.nonzero(usable)[0], size, cost[usable])
        distance = backwards.distance(np.flatnonzero(tried.any(axis=1)), limit)
        actions = np.where(tried, -1.0, cost + distance[targets]).argmin(axis=1)
        return np.where(np.isfinite(distance), actions, -1)
