"""Backward passes over time, which trade reward `W` against the chance of satisfaction `L`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from safe_switch.model.arrays import Bools, Floats, Ints
from safe_switch.model.problem import Problem
from safe_switch.planning.arrivals import Arrivals, Lookup, Window
from safe_switch.planning.backup import WorstCase, expectation
from safe_switch.planning.layers import Layers, Stage
from safe_switch.planning.plans import Allowed, FreePlan, TaskPlan

_KEPT_ENTRIES = 20_000_000  # of all stages' tables, about 250 MB; any more are made on each use


class Tables(NamedTuple):
    """All that is needed to back up some pairs."""

    states: Ints  # of each pair
    safety_lookup: Lookup
    worst_case: WorstCase
    reward_lookup: Lookup

    def safety(self, ahead: Window) -> Floats:
        """`L` of each action, flat over [pair, action]."""
        return self.worst_case(self.safety_lookup.read(ahead.values))


class Sweeps:
    """`L` goes by the prior alone, and owes nothing to the estimates that `W` goes by.

    An outcome counts in `L` with the worst of its durations, and in `W` with the middle one. With
    `average`, which is for the optimum and proves nothing, both take the mean over them all.
    """

    def __init__(self, problem: Problem, horizon: int | None = None, average: bool = False) -> None:
        self.problem, self._prior, product = problem, problem.prior, problem.product
        self.layers = layers = Layers(product, horizon or problem.horizon)
        self.anything = Allowed.always(self._prior.usable, layers.horizon)
        timing = self._prior.timing
        self._all_ticks = self._usual_ticks = Arrivals(
            product, timing and (timing.fewest, timing.most), average
        )
        if timing is not None and not average:
            middle = (timing.fewest + timing.most) // 2
            self._usual_ticks = Arrivals(product, (middle, middle))
        self._decided_safety = np.repeat([1.0, 0.0], layers.decided // 2)  # done, then lost
        self._kept: dict[Stage, Tables] = {}
        self._kept_entries = 0

        # Without the task, a layer has one value for each state.
        states = np.arange(len(self._prior.states))
        shape = 1, len(product.way_letter), layers.depth, product.after.shape[1]
        where = np.broadcast_to(np.arange(layers.depth)[:, None] * len(states), shape)
        self.free_tables = self._tabulate(Stage(states, 0 * states, where, where), states)

    def safest(self, allowed: Allowed) -> Floats:
        """The highest `L` from each start."""
        ahead, actions = self._safety_at_the_end(), len(self._prior.actions)
        for tables, bans in self._steps(allowed.undecided):
            safety = _row_maxima(tables.safety(ahead) + bans, actions)
            ahead.push(self._decided_safety, safety)
        return self.layers.at_starts(1.0, 0.0, safety)

    def options(self, plan: TaskPlan, left: int) -> Floats:
        """`L` of each action if `plan` takes over after it, [undecided pair, action].

        It is −inf for an action that is not allowed.
        """
        ahead = self._safety_at_the_end()
        for row in plan.safety_rows[max(left - 1 - self.layers.depth, 0) : left - 1]:
            ahead.push(self._decided_safety, row)
        tables = self._tables(self.layers.stage(left))
        allowed = plan.free.allowed.undecided[left - 1][tables.states]
        return np.where(allowed, tables.safety(ahead).reshape(allowed.shape), -np.inf)

    def least_chance(self, allowed: Allowed, goal: Bools) -> Floats:
        """From each start, the least chance of ending in `goal` under any allowed actions."""
        layers, actions = self.layers, len(self._prior.actions)
        chance = goal.astype(float)
        free, ahead = self.free_window(chance), self._window_at_the_end(chance)
        for left, (tables, bans) in enumerate(self._steps(allowed.undecided), 1):
            stage = layers.stage(left)  # its `where`: the episode goes on after the task is done
            lookup = self._all_ticks.lookup(stage.states, stage.blocks, stage.where, layers.rank)
            options = self._worst_case(lookup, tables.states)(lookup.read(ahead.values))
            undecided = -_row_maxima(bans - options, actions)
            options = self.free_tables.safety(free).reshape(-1, actions)
            chance = np.where(allowed.decided[left - 1], options, 1.0).min(axis=1)
            free.push(chance)
            ahead.push(chance[layers.by_letter], chance[layers.by_letter], undecided)
        return layers.at_starts(chance, chance, undecided)

    def free_plan(
        self,
        allowed: Allowed,
        probabilities: Floats,
        rewards: Floats,
        end_values: Floats,
        steps: int,
    ) -> FreePlan:
        """Choose by `W` alone, for the last `steps` ticks of an episode.

        `rewards` are by [state, action, outcome]. Nothing is earned in a terminal state.
        """
        gains = (probabilities * rewards).sum(axis=2) * ~self._prior.terminal[:, None]
        ahead, lookup = self.free_window(end_values), self.free_tables.reward_lookup
        expect = expectation(lookup.columns, probabilities, len(lookup.read(ahead.values)))
        actions, values = [], [end_values]
        mask = None
        for now in allowed.decided[:steps]:
            if now is not mask:
                mask, offers = now, np.where(now, gains, -np.inf).ravel()
            earned = expect @ lookup.read(ahead.values) + offers
            best, rows = self._best(earned)
            actions.append(best)
            values.append(earned[rows])
            ahead.push(values[-1])
        return FreePlan(allowed, probabilities, gains, np.array(actions), np.array(values))

    def plan(self, free: FreePlan, price: float, slack: float = 0.0) -> TaskPlan:
        """Choose by `W + price × L` until `free` can take over.

        At an infinite price, choose by `W` among the actions whose `L` is within `slack` of the
        highest, and keep to certainty where it can be had.
        """
        by_letter = self.layers.by_letter
        rewards, safeties = self._window_at_the_end(free.values[0]), self._safety_at_the_end()
        action_rows, safety_rows = [], []
        previous = None
        steps = self._steps(free.allowed.undecided[: len(free.actions)])
        for (tables, bans), free_values in zip(steps, free.values[1:], strict=True):
            lookup = tables.reward_lookup
            values = lookup.read(rewards.values)
            if tables is not previous:
                previous, gains = tables, free.gains[tables.states].ravel()
                expect = expectation(lookup.columns, free.probabilities[tables.states], len(values))
            earned, safe = expect @ values, tables.safety(safeties)
            earned += gains
            if price == np.inf:
                score = np.where(self._nearly_safest(safe + bans, slack), earned, -np.inf)
            else:
                score = safe * price
                score += earned
                score += bans
            best, rows = self._best(score)
            action_rows.append(best)
            safety_rows.append(safe[rows])
            reward, decided = earned[rows], free_values[by_letter]
            rewards.push(decided, decided, reward)
            safeties.push(self._decided_safety, safety_rows[-1])
        return TaskPlan(price, free, self.layers, action_rows, safety_rows, reward)

    def free_window(self, end_values: Floats) -> Window:
        """For `free_tables`, at the end of an episode."""
        window = Window(len(end_values), self.layers.depth)
        for _ in range(self.layers.depth):
            window.push(end_values)
        return window

    def _window_at_the_end(self, end_values: Floats) -> Window:
        """An episode ends with the first arrival at or after its last tick."""
        layers = self.layers
        window, decided = Window(layers.width, layers.depth), end_values[layers.by_letter]
        for left in range(1 - layers.depth, 1):
            window.push(decided, decided, end_values[layers.states(left)])
        return window

    def _safety_at_the_end(self) -> Window:
        """What is done after the last tick is worth nothing."""
        window = Window(self.layers.width, self.layers.depth)
        window.push(self._decided_safety)
        return window

    def _steps(self, masks: Sequence[Bools]) -> Iterator[tuple[Tables, Floats]]:
        """From the last tick back: its tables, and −inf for each row that is not allowed."""
        stage = mask = None
        for left, now in enumerate(masks, 1):
            if self.layers.stage(left) is not stage:
                stage, mask = self.layers.stage(left), None
                tables = self._tables(stage)
            if now is not mask:
                mask, bans = now, np.where(now[tables.states], 0.0, -np.inf).ravel()
            yield tables, bans

    def _tables(self, stage: Stage) -> Tables:
        tables = self._kept.get(stage) or self._tabulate(stage, self.layers.rank)
        if stage not in self._kept and self._kept_entries < _KEPT_ENTRIES:
            self._kept[stage] = tables
            self._kept_entries += tables.safety_lookup.size
        return tables

    def _tabulate(self, stage: Stage, rank: Ints) -> Tables:
        safety = reward = self._all_ticks.lookup(stage.states, stage.blocks, stage.where_safe, rank)
        if self._prior.timing is not None:
            reward = self._usual_ticks.lookup(stage.states, stage.blocks, stage.where, rank)
        return Tables(stage.states, safety, self._worst_case(safety, stage.states), reward)

    def _worst_case(self, lookup: Lookup, states: Ints) -> WorstCase:
        return WorstCase(lookup.columns, self._prior.low[states], self._prior.high[states])

    def _nearly_safest(self, safety: Floats, slack: float) -> Bools:
        highest = _row_maxima(safety, len(self._prior.actions))
        enough = np.where(highest == 1, 1.0, highest - slack)
        return safety >= np.repeat(enough, len(self._prior.actions))

    def _best(self, score: Floats) -> tuple[Ints, Ints]:
        """Each pair's best action, and its row."""
        width = len(self._prior.actions)
        actions = score.reshape(-1, width).argmax(axis=1)
        rows = actions + np.arange(0, len(score), width)
        return actions.astype(np.min_scalar_type(width)), rows


def _row_maxima(table: Floats, width: int) -> Floats:
    """NumPy is slow to reduce along a short last axis."""
    highest = table[::width].copy()
    for column in range(1, width):
        np.maximum(highest, table[column::width], out=highest)
    return highest
