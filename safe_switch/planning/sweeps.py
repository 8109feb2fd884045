"""Backward passes over time, which trade reward `W` against the chance of satisfaction `L`."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from safe_switch.model.arrays import Bools, Floats, Ints
from safe_switch.model.problem import Problem
from safe_switch.planning import engine
from safe_switch.planning.arrivals import Arrivals, Lookup, Window
from safe_switch.planning.backup import WorstCase
from safe_switch.planning.choices import Chooser, FreeChooser, Tables, row_maxima
from safe_switch.planning.job_rule import JobRule
from safe_switch.planning.layers import Layers, Stage
from safe_switch.planning.plans import Allowed, FreePlan, TaskPlan

_WORTH_COMPILING = 100_000  # rows; with fewer, NumPy plans in a few milliseconds
_KEPT_ENTRIES = 20_000_000  # of all stages' tables, about 250 MB; any more are made on each use


class Sweeps:
    """`L` goes by the prior alone, and owes nothing to the estimates that `W` goes by.

    An outcome counts in `L` with the worst of its durations, and in `W` with the middle one. With
    `average`, which is for the optimum and proves nothing, both take the mean over them all.
    """

    def __init__(self, problem: Problem, horizon: int | None = None, average: bool = False) -> None:
        self.problem, self._prior, product = problem, problem.prior, problem.product
        self.layers = layers = Layers(product, horizon or problem.horizon)
        self.anything = Allowed.usable(self._prior, layers.horizon)
        self.job_rule = JobRule(product)
        timing = self._prior.timing
        if not timing.in_seconds:
            self._all_ticks = self._usual_ticks = Arrivals(product, None)
        else:
            ticks = timing.fewest, (timing.fewest + timing.most) // 2, timing.most
            fewest, middle, most = (np.minimum(each, layers.depth) for each in ticks)
            self._all_ticks = Arrivals(product, (fewest, most), average)
            self._usual_ticks = self._all_ticks if average else Arrivals(product, (middle, middle))
        self._decided_safety = np.repeat([1.0, 0.0], layers.decided // 2)  # done, then lost
        self._kept: dict[tuple[Stage, bytes], Tables] = {}
        self._kept_entries = 0
        self._action_type = np.min_scalar_type(len(self._prior.actions))
        pairs = layers.size + layers.horizon * len(self._prior.states)
        self.work = pairs * len(self._prior.actions)  # the rows of a free plan and a task plan
        if self.work >= _WORTH_COMPILING:
            engine.load()

        # Without the task, a layer has one value for each state.
        states = np.arange(len(self._prior.states))
        shape = 1, len(product.way_letter), layers.depth, product.after.shape[1]
        where = np.broadcast_to(np.arange(layers.depth)[:, None] * len(states), shape)
        self.free_tables = self._tabulate(Stage(states, 0 * states, where, where), states)

    def safest(self, allowed: Allowed) -> Floats:
        """The highest `L` from each start."""
        ahead, actions = self._safety_at_the_end(), len(self._prior.actions)
        for tables, bans in self._steps(allowed.undecided):
            safety = row_maxima(tables.safety(ahead) + bans, actions)
            ahead.push(self._decided_safety, safety)
        return self.layers.at_starts(1.0, 0.0, safety)

    def options(self, plan: TaskPlan, left: int) -> Floats:
        """`L` of each action if `plan` takes over after it, [undecided pair, action].

        It is −inf for an action that is not allowed, and for a job after which `L` is 0.
        """
        ahead = self._safety_at_the_end()
        for row in plan.safety_rows[max(left - 1 - self.layers.depth, 0) : left - 1]:
            ahead.push(self._decided_safety, row)
        tables = self.tables(left)
        allowed = tables.narrowed(plan.free.allowed.undecided[left - 1])
        safety = tables.safety(ahead).reshape(allowed.shape)
        if self.job_rule.applies:
            allowed &= (safety > 0) | ~self.job_rule.jobs[tables.states]
        return np.where(allowed, safety, -np.inf)

    def least_chance(self, allowed: Allowed, goal: Bools) -> Floats:
        """From each start, the least chance of ending in `goal` under any allowed actions."""
        layers, actions = self.layers, len(self._prior.actions)
        chance = goal.astype(float)
        free, ahead = self.free_window(chance), self._window_at_the_end(chance)
        for left, (tables, bans) in enumerate(self._steps(allowed.undecided), 1):
            stage = layers.stage(left)  # its `where`: the episode goes on after the task is done
            lookup = self._all_ticks.lookup(stage.states, stage.blocks, stage.where, layers.rank)
            options = self._worst_case(lookup, tables.states)(lookup.read(ahead.values))
            undecided = -row_maxima(bans - options, actions)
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
        gains = np.einsum("sao,sao->sa", probabilities, rewards) * ~self._prior.terminal[:, None]
        chooser, ahead = (
            FreeChooser(self.free_tables, probabilities, gains),
            self.free_window(end_values),
        )
        actions = np.empty((steps, len(gains)), self._action_type)
        values = np.empty((steps + 1, len(gains)))
        values[0] = end_values
        for left, mask in enumerate(allowed.decided[:steps], 1):
            values[left] = chooser.choose(ahead, mask, actions[left - 1])
            ahead.push(values[left])
        return FreePlan(allowed, probabilities, gains, actions, values)

    def plan(
        self,
        free: FreePlan,
        price: float,
        slack: float = 0.0,
        live: Callable[[int], Bools] | None = None,
    ) -> TaskPlan:
        """Choose by `W + price × L` until `free` can take over; see `Chooser` for `slack`.

        Only the pairs that are `live(left)` are backed up. In any other, the plan gives the task
        up and counts on nothing, so its `L` holds whatever is skipped.
        """
        layers = self.layers
        rewards, safeties = self._window_at_the_end(free.values[0]), self._safety_at_the_end()
        action_rows, safety_rows = [], []
        kind = chooser = None
        for left, mask in enumerate(free.allowed.undecided[: len(free.actions)], 1):
            if chooser is None or self._kind(left) != kind or mask is not chooser.allowed:
                kind = self._kind(left)
                chooser = Chooser(self.tables(left), mask, free, price, slack)
            states, free_values = chooser.tables.states, free.values[left]
            actions, reward = free.actions[left - 1].take(states), free_values.take(states)
            wanted = np.ones(len(states), bool) if live is None else live(left)
            safety = chooser.choose(rewards, safeties, wanted, actions, reward)
            action_rows.append(actions)
            safety_rows.append(safety)
            decided = free_values.take(layers.by_letter)
            rewards.push(decided, decided, reward)
            safeties.push(self._decided_safety, safety)
        return TaskPlan(price, free, layers, action_rows, safety_rows, reward)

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
        kind = mask = None
        for left, now in enumerate(masks, 1):
            if self._kind(left) != kind:
                kind, mask = self._kind(left), None
                tables = self.tables(left)
            if now is not mask:
                mask, bans = now, np.where(tables.narrowed(now), 0.0, -np.inf).ravel()
            yield tables, bans

    def tables(self, left: int) -> Tables:
        """Those of the undecided pairs of one layer."""
        kind = stage, _ = self._kind(left)
        if kind in self._kept:
            return self._kept[kind]
        tables = self._tabulate(stage, self.layers.rank)
        if self.job_rule.applies:
            progresses = self.layers.progresses(left)[stage.blocks]
            tables = tables._replace(permitted=self.job_rule.permits(stage.states, progresses))
        if self._kept_entries < _KEPT_ENTRIES:
            self._kept[kind] = tables
            self._kept_entries += tables.safety_lookup.size
        return tables

    def _kind(self, left: int) -> tuple[Stage, bytes]:
        """Layers of one kind have the same tables."""
        rule, layers = self.job_rule, self.layers
        return layers.stage(left), rule.key(layers.progresses(left)) if rule.applies else b""

    def _tabulate(self, stage: Stage, rank: Ints) -> Tables:
        safety = reward = self._all_ticks.lookup(stage.states, stage.blocks, stage.where_safe, rank)
        if self._prior.timing.in_seconds:
            reward = self._usual_ticks.lookup(stage.states, stage.blocks, stage.where, rank)
        return Tables(stage.states, safety, self._worst_case(safety, stage.states), reward)

    def _worst_case(self, lookup: Lookup, states: Ints) -> WorstCase:
        return WorstCase(lookup.columns, self._prior.low[states], self._prior.high[states])
