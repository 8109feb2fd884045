"""Forced exploration: visiting every place in rounds, on a budget that grows ever more slowly."""

from __future__ import annotations

import math

import numpy as np

from safe_switch.mdp.arrays import Arrays, Bools

_SMALL = 200  # places; a world of no more is seen whole at once
# What is found pays for the rest of the run, so in a larger one the first round speeds up. It has
# the budget for a visit to every place after this many steps for each.
_FIRST_ROUND = 30.0
_LATER_RATE = 0.6  # from then on, t steps earn this many times √t visits
_BATCH = 2.0  # times √places: the visits saved up, so that they are worth the way there
_IDLE_COST = 0.25  # in visits, of a step of a batch that reaches no place which is due


class ExplorationSchedule:
    """A round ends when every place has been visited in it; then all are due again.

    Any visit counts. The robot goes out of its way for places that are due only while a batch is
    `under_way`. A batch spends a budget, which is counted in visits and grows with the steps.
    """

    def __init__(self, places: Bools) -> None:
        self.places = places
        self.due = places.copy()
        self._remaining = self._count = int(places.sum())
        self.under_way = self._count <= _SMALL
        self._budget = 2.0 * self._count if self.under_way else 0.0
        self._steps = self._rounds = 0
        self._found = 0  # places that were due, in the present batch

    def visit(self, state: int) -> None:
        """Take in a step that arrived in `state`."""
        self._steps += 1
        if self._rounds:
            self._budget += _LATER_RATE / (2 * math.sqrt(self._steps))
        else:
            self._budget += 2 * self._steps / (_FIRST_ROUND**2 * self._count)
        due = self.due.item(state)
        self.due[state] = False
        if due:
            self._remaining -= 1
        if self.under_way:
            if due:
                self._found += 1
                self._budget -= 1
            else:
                self._budget -= _IDLE_COST
            self.under_way = self._budget > 0
            if not (self.under_way or self._found):  # the task keeps the robot from all the rest
                self._remaining = 0
        elif self._budget >= _BATCH * math.sqrt(self._count):
            self.under_way, self._found = True, 0
        if self._remaining <= 0:
            self._rounds += 1
            self.due, self._remaining = self.places.copy(), self._count
            self.under_way, self._budget = False, 0.0

    def grant(self, visits: float) -> None:
        """Add to the budget."""
        self._budget += visits

    def snapshot(self) -> Arrays:
        counts = [self.under_way, self._steps, self._rounds, self._found]
        return {
            "due": self.due.copy(),
            "counts": np.array(counts),
            "credit": np.array(self._budget),
        }

    def restore(self, arrays: Arrays) -> None:
        self.due, self._budget = arrays["due"] & self.places, float(arrays["credit"])
        under_way, self._steps, self._rounds, self._found = arrays["counts"].tolist()
        self.under_way, self._remaining = bool(under_way), int(self.due.sum())
