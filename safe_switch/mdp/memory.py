"""What the planning model remembers of how the robot came to a place.

The time of the next move depends on the heading with which the robot arrived, and the chance that
it is blocked depends on whether it was blocked just now. Both become Markov if each place is split
into several *refined* states. Users and robots never see these.
"""

from __future__ import annotations

import heapq
from collections.abc import Iterator

import numpy as np

from safe_switch.mdp.arrays import Bools, Floats, Ints
from safe_switch.mdp.motion import Motion
from safe_switch.mdp.prior import Prior

_LONGEST_DETOUR = 300.0  # seconds more than the move that it avoids


class RefinedStates:
    """The prior's own states come first. In those the robot is at rest, and may face any way.

    Then come the states in which it has just arrived with some heading. With `blockages`, there
    is also one state for each move that has just been blocked, and one for each of the first places
    of the detour round that move. In these the robot may only try again, wait or keep to the
    detour. Otherwise a plan could step aside, come back, and count on a fresh chance.
    """

    def __init__(self, prior: Prior, motion: Motion, blockages: bool) -> None:
        self.blockages = blockages
        self._prior, self._motion = prior, motion
        size = len(prior.states)
        places = prior.sites == np.arange(size)
        self._origins, self._actions = np.nonzero(motion.moves & places[:, None])
        self._targets = prior.successors[self._origins, self._actions, 0]

        self.base: Ints = np.arange(size)  # the prior's state that each refines
        self.heading: Floats = np.full(size, np.nan)
        self.speed: Floats = np.zeros(size)
        self.retry: Ints = np.full(size, -1)  # the action that was just blocked
        self.detour: Ints = np.full(size, -1)  # the action that goes round
        self.committed: Bools = np.zeros(size, bool)  # whether those are its only moves

        # Both are by [state of the prior, action].
        arrivals = prior.successors[..., 0].copy()
        failures = np.broadcast_to(prior.sites[:, None], arrivals.shape).copy()
        arrivals[self._origins, self._actions] = self._add_arrivals()
        chain: list[tuple[int, int, int]] = []
        if blockages:
            failures[self._origins, self._actions], chain = self._add_blockages()
        arrivals = np.where(motion.moves, arrivals[prior.sites], arrivals)

        # Where each move leads if it works, and if it fails; by [refined state, action].
        self.on_arrival: Ints = arrivals[self.base]
        self.on_failure: Ints = failures[prior.sites][self.base]
        for state, action, following in chain:
            self.on_arrival[state, action] = following

    def __len__(self) -> int:
        return len(self.base)

    def _add(
        self, base: Ints, heading: Floats | float, speed: Floats | float, committed: bool
    ) -> Ints:
        """Append states, and give their numbers."""
        first, count = len(self.base), len(base)
        self.base = np.append(self.base, base)
        self.heading = np.append(self.heading, np.broadcast_to(heading, count))
        self.speed = np.append(self.speed, np.broadcast_to(speed, count))
        self.retry = np.append(self.retry, np.full(count, -1))
        self.detour = np.append(self.detour, np.full(count, -1))
        self.committed = np.append(self.committed, np.full(count, committed))
        return first + np.arange(count)

    def _add_arrivals(self) -> Ints:
        """The state after each move. Moves that arrive alike share one."""
        drives = self._motion.driving[self._origins, self._actions] > 0
        moves = self._origins[drives], self._actions[drives]
        headings, speeds = self._motion.last_headings[moves], self._motion.speeds[moves]
        arrivals = np.column_stack([self._targets[drives], headings.round(6), speeds])
        distinct, which = np.unique(arrivals, axis=0, return_inverse=True)
        numbers = self._add(distinct[:, 0].astype(int), distinct[:, 1], distinct[:, 2], False)
        states = self._targets.copy()  # after a ride, the robot is at rest
        states[drives] = numbers[which.ravel()]
        return states

    def _add_blockages(self) -> tuple[Ints, list[tuple[int, int, int]]]:
        """The state after each move is blocked, and each (state, action, successor) of a detour."""
        blocked = self._add(self._origins, np.nan, 0.0, True)
        self.retry[blocked] = self._actions

        links: list[tuple[int, int]] = []  # a state, and the move that it takes
        led_on: list[int] = []  # the links whose move leads to the next link's state
        for state, moves in zip(blocked.tolist(), self._detours(), strict=True):
            for number, move in enumerate(moves):
                if number:
                    state = len(self.base) + len(led_on)
                    led_on.append(len(links) - 1)
                links.append((state, move))
        states, taken = np.array(links, int).reshape(-1, 2).T
        ways_in = self._origins[taken[led_on]], self._actions[taken[led_on]]
        added = self._add(
            self._targets[taken[led_on]],
            self._motion.last_headings[ways_in],
            self._motion.speeds[ways_in],
            True,
        )
        self.detour[states] = self._actions[taken]
        chain = zip(states[led_on].tolist(), ways_in[1].tolist(), added.tolist(), strict=True)
        return blocked, list(chain)

    def _detours(self) -> Iterator[list[int]]:
        """For each move, the first moves of the quickest way round it: up to a place from which
        going on is quicker than going back.
        """
        nominal = self._motion.driving + self._motion.operation_seconds
        seconds = nominal[self._origins, self._actions].tolist()
        origins, targets = self._origins.tolist(), self._targets.tolist()
        relied_on = self._prior.reliability[self._origins, self._actions] > 0
        leaving: list[list[int]] = [[] for _ in self._prior.states]
        for move in np.flatnonzero(relied_on).tolist():
            leaving[origins[move]].append(move)

        for blocked in range(len(origins)):
            way = _way_round(blocked, leaving, origins, targets, seconds)
            remaining, way_back = sum(seconds[move] for move in way), seconds[blocked]
            for number, move in enumerate(way, 1):
                remaining -= seconds[move]
                way_back += seconds[move]
                if remaining <= way_back:
                    way = way[:number]
                    break
            yield way


def _way_round(
    blocked: int,
    leaving: list[list[int]],
    origins: list[int],
    targets: list[int],
    seconds: list[float],
) -> list[int]:
    """The quickest moves to a blocked move's target without it; none if there is no such way.

    It stops at the target, so it looks at a few places only, where a search of the whole graph for
    each move would take the square of its size.
    """
    start, goal = origins[blocked], targets[blocked]
    came_by: dict[int, int] = {}
    frontier = [(0.0, start, -1)]
    while frontier and goal not in came_by:
        time, place, last = heapq.heappop(frontier)
        if place in came_by or time > seconds[blocked] + _LONGEST_DETOUR:
            continue
        came_by[place] = last
        for move in leaving[place]:
            if move != blocked and targets[move] not in came_by:
                heapq.heappush(frontier, (time + seconds[move], targets[move], move))
    way: list[int] = []
    while came_by.get(goal, -1) >= 0:
        way.append(came_by[goal])
        goal = origins[way[-1]]
    return way[::-1]
