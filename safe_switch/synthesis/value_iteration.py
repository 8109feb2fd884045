"""Robust value iteration on the product of the interval MDP and the task's automaton.

This is where the promised probability is proved. For a policy, let `L(t, x)` be 1 if the task is
done in the product state `x`, 0 if it is lost or `t`, the ticks left, is 0, and otherwise

    L(t, x) = min over p  of  Σ over outcomes o  of  p(o) × min over d  of  L(t − d, x after o, d)

where `p` is any distribution within the intervals of the policy's action, and `d` any duration of
the outcome. If the prior is right, the true distribution and durations are among those. So, by
induction on `t`, the policy satisfies the task with a probability of at least `L`. That holds
however the actions were chosen, so a wrong estimate of the reward `W` cannot break the promise.

`backup.RobustBackup` takes the minimum over `p`, and `arrivals.OutcomeLookup` that over `d`.
`_backwards` is the loop over `t`. Its users differ in how they choose among the actions.

In this package, `safety` is `L`, and a `pair` is a product state. A `layer` holds the values for
one `t`. A pair is `decided` once its task is done or lost, and a `free` plan ignores the task.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from safe_switch.mdp.arrays import Bools, Floats, Ints
from safe_switch.mdp.problem import Problem
from safe_switch.synthesis import engine
from safe_switch.synthesis.arrivals import Arrivals, ValuesAhead
from safe_switch.synthesis.backup import RobustBackup
from safe_switch.synthesis.choices import BackupTables, LagrangianChooser, RewardChooser, row_maxima
from safe_switch.synthesis.job_rule import JobRule
from safe_switch.synthesis.layers import Layers, LayerTransitions
from safe_switch.synthesis.plans import AllowedActions, FreePlan, TaskPlan

_WORTH_COMPILING = 100_000  # rows; with fewer, NumPy plans in a few milliseconds
_KEPT_ENTRIES = 20_000_000  # of all layers' tables, about 250 MB; any more are made on each use

_Prepared = TypeVar("_Prepared")


class RobustValueIteration:
    """Finite-horizon value iteration for one problem, from the last tick back to the first.

    `L` is the lower bound on satisfying the task, and depends on the prior alone. `W` is the
    expected reward by some estimate. An outcome counts in `L` with the worst of its durations, and
    in `W` with the middle one. With `average`, which is for the optimum and proves nothing, both
    take the mean over them all.
    """

    def __init__(self, problem: Problem, horizon: int | None = None, average: bool = False) -> None:
        prior, product = problem.prior, problem.product
        layers = Layers(product, horizon or problem.horizon)
        self.problem, self._prior, self.layers = problem, prior, layers
        self.all_usable = AllowedActions.usable(prior, layers.horizon)
        self.job_rule = JobRule(product)
        timing = prior.timing
        if average:
            self._all_ticks = Arrivals(product, timing.fewest, timing.most, layers.depth, average)
            self._usual_ticks = self._all_ticks
        else:
            self._all_ticks = layers.arrivals
            self._usual_ticks = Arrivals(product, timing.usual, timing.usual, layers.depth)
        self._decided_safety = np.repeat([1.0, 0.0], layers.decided // 2)  # done, then lost
        self._kept: dict[tuple[LayerTransitions, bytes], BackupTables] = {}
        self._kept_entries = 0
        self._action_type = np.min_scalar_type(len(prior.actions))
        pairs = layers.size + layers.horizon * len(prior.states)
        self.work = pairs * len(prior.actions)  # the rows of a free plan and a task plan
        if self.work >= _WORTH_COMPILING:
            engine.load()

        # Without the task, a layer has one value for each state.
        states = np.arange(len(prior.states))
        shape = 1, len(product.way_letter), layers.depth, product.after.shape[1]
        where = np.broadcast_to(np.arange(layers.depth)[:, None] * len(states), shape)
        transitions = LayerTransitions(states, np.zeros_like(states), where, where)
        self.free_tables = self._tabulate(transitions, states)

    def _backwards(
        self,
        masks: Sequence[Bools],
        prepare: Callable[[BackupTables, Bools], _Prepared],
        with_task: bool = True,
    ) -> Iterator[tuple[int, _Prepared]]:
        """The loop over time: each number of ticks left, with what is needed to back up its layer.

        That is what `prepare` makes of the layer's tables and of its mask of allowed actions. Most
        layers are like the one before, so it is called again only when one of the two changes.
        """
        tables = self.free_tables
        last_key = last_mask = None
        for left, mask in enumerate(masks, 1):
            if with_task and (key := self._tables_key(left)) != last_key:
                tables = self.tables(left)
                last_key, last_mask = key, None
            if mask is not last_mask:
                prepared = prepare(tables, mask)
                last_mask = mask
            yield left, prepared

    def safest(self, allowed: AllowedActions) -> Floats:
        """The highest `L` from each start."""
        ahead = self._safety_at_the_end()
        for _, (tables, bans) in self._backwards(allowed.undecided, _with_bans):
            safety = row_maxima(tables.safety(ahead) + bans, len(self._prior.actions))
            ahead.push(self._decided_safety, safety)
        return self.layers.at_starts(1.0, 0.0, safety)

    def plan(
        self,
        free: FreePlan,
        multiplier: float,
        slack: float = 0.0,
        live: Callable[[int], Bools] | None = None,
    ) -> TaskPlan:
        """The policy that maximises `W + multiplier × L`, and is `free` once the task is decided.

        See `LagrangianChooser` for `multiplier` and `slack`. Only the pairs that are `live(left)`
        are backed up. In any other, the plan gives the task up and has an `L` of 0, so the bound
        holds whatever is skipped.
        """

        def prepare(tables: BackupTables, mask: Bools) -> LagrangianChooser:
            return LagrangianChooser(tables, mask, free, multiplier, slack)

        rewards = self._values_at_the_end(free.values[0])
        safeties = self._safety_at_the_end()
        action_rows, safety_rows = [], []
        for left, chooser in self._backwards(free.allowed.undecided[: len(free.actions)], prepare):
            states = chooser.tables.states
            actions = free.actions[left - 1].take(states)
            reward = free.values[left].take(states)
            wanted = np.ones(len(states), bool) if live is None else live(left)
            safety = chooser.choose(rewards, safeties, wanted, actions, reward)
            action_rows.append(actions)
            safety_rows.append(safety)
            decided = free.values[left].take(self.layers.by_letter)
            rewards.push(decided, decided, reward)
            safeties.push(self._decided_safety, safety)
        return TaskPlan(multiplier, free, self.layers, action_rows, safety_rows, reward)

    def free_plan(
        self,
        allowed: AllowedActions,
        probabilities: Floats,
        rewards: Floats,
        end_values: Floats,
        steps: int,
    ) -> FreePlan:
        """The policy that maximises `W` alone, for the last `steps` ticks of an episode.

        `rewards` are by [state, action, outcome]. Nothing is earned in a terminal state.
        """
        gains = np.einsum("sao,sao->sa", probabilities, rewards) * ~self._prior.terminal[:, None]

        def prepare(_: BackupTables, mask: Bools) -> Floats:
            return np.where(mask, gains, -np.inf).ravel()

        chooser = RewardChooser(self.free_tables, probabilities)
        ahead = self._free_values_at_the_end(end_values)
        actions = np.empty((steps, len(gains)), self._action_type)
        values = np.empty((steps + 1, len(gains)))
        values[0] = end_values
        for left, offers in self._backwards(allowed.decided[:steps], prepare, with_task=False):
            values[left] = chooser.choose(ahead, offers, actions[left - 1])
            ahead.push(values[left])
        return FreePlan(allowed, probabilities, gains, actions, values)

    def best_chances(self, goal: Bools) -> Iterator[tuple[Floats, Floats]]:
        """For 1, 2, ... ticks left, the highest worst-case chance of ending the episode in `goal`.

        It is given by [state, action], with −inf for an action that is not usable, and by state.
        No chance counts on a job, since the task may have no use for it.
        """
        ahead = self._free_values_at_the_end(goal.astype(float))
        masks, jobs = self.all_usable.undecided, self.job_rule.jobs
        for _, (tables, bans) in self._backwards(masks, _with_bans, with_task=False):
            by_action = (tables.safety(ahead) + bans).reshape(jobs.shape)
            by_state = by_action.max(axis=1, where=~jobs, initial=-1.0)
            ahead.push(by_state)
            yield by_action, by_state

    def least_chance(self, allowed: AllowedActions, goal: Bools) -> Floats:
        """From each start, the least chance of ending in `goal` under any allowed actions."""
        layers, actions = self.layers, len(self._prior.actions)

        def prepare(tables: BackupTables, mask: Bools) -> tuple[BackupTables, Floats]:
            # By `where`, not `where_safe`, since the episode goes on after the task is done.
            transitions = replace(tables.transitions, where_safe=tables.transitions.where)
            whole_moves = self._tabulate(transitions, layers.rank)
            return _with_bans(whole_moves._replace(permitted=tables.permitted), mask)

        decided = goal.astype(float)
        free_ahead = self._free_values_at_the_end(decided)
        ahead = self._values_at_the_end(decided)
        for left, (tables, bans) in self._backwards(allowed.undecided, prepare):
            undecided = -row_maxima(bans - tables.safety(ahead), actions)
            by_action = self.free_tables.safety(free_ahead).reshape(-1, actions)
            decided = np.where(allowed.decided[left - 1], by_action, 1.0).min(axis=1)
            free_ahead.push(decided)
            ahead.push(decided[layers.by_letter], decided[layers.by_letter], undecided)
        return layers.at_starts(decided, decided, undecided)

    def options(self, plan: TaskPlan, left: int) -> Floats:
        """`L` of each action if `plan` takes over after it, [undecided pair, action].

        It is −inf for an action that is not allowed, and for a job after which `L` is 0.
        """
        ahead = self._safety_at_the_end()
        for row in plan.safety_rows[max(left - 1 - self.layers.depth, 0) : left - 1]:
            ahead.push(self._decided_safety, row)
        tables = self.tables(left)
        allowed = tables.for_pairs(plan.free.allowed.undecided[left - 1])
        safety = tables.safety(ahead).reshape(allowed.shape)
        if self.job_rule.applies:
            allowed &= (safety > 0) | ~self.job_rule.jobs[tables.states]
        return np.where(allowed, safety, -np.inf)

    def _safety_at_the_end(self) -> ValuesAhead:
        """`L` with no tick left. A task that is done after the last tick does not count."""
        ahead = ValuesAhead(self.layers.width, self.layers.depth)
        ahead.push(self._decided_safety)
        return ahead

    def _values_at_the_end(self, end_values: Floats) -> ValuesAhead:
        """An episode ends with the first arrival at or after its last tick."""
        layers = self.layers
        ahead = ValuesAhead(layers.width, layers.depth)
        decided = end_values[layers.by_letter]
        for left in range(1 - layers.depth, 1):
            ahead.push(decided, decided, end_values[layers.states(left)])
        return ahead

    def _free_values_at_the_end(self, end_values: Floats) -> ValuesAhead:
        """The same for `free_tables`."""
        ahead = ValuesAhead(len(end_values), self.layers.depth)
        for _ in range(self.layers.depth):
            ahead.push(end_values)
        return ahead

    def tables(self, left: int) -> BackupTables:
        """The tables for the undecided pairs of one layer."""
        key = self._tables_key(left)
        if key in self._kept:
            return self._kept[key]
        transitions = self.layers.transitions(left)
        tables = self._tabulate(transitions, self.layers.rank)
        if self.job_rule.applies:
            automaton_states = self.layers.automaton_states(left)[transitions.blocks]
            tables = tables._replace(
                permitted=self.job_rule.permits(tables.states, automaton_states)
            )
        if self._kept_entries < _KEPT_ENTRIES:
            self._kept[key] = tables
            self._kept_entries += tables.safety_lookup.size
        return tables

    def _tables_key(self, left: int) -> tuple[LayerTransitions, bytes]:
        """Layers with the same key have the same tables."""
        jobs = (
            self.job_rule.key(self.layers.automaton_states(left)) if self.job_rule.applies else b""
        )
        return self.layers.transitions(left), jobs

    def _tabulate(self, transitions: LayerTransitions, rank: Ints) -> BackupTables:
        states, blocks = transitions.states, transitions.blocks
        safety = reward = self._all_ticks.lookup(states, blocks, transitions.where_safe, rank)
        if self.layers.depth > 1:  # otherwise the two lookups are equal
            reward = self._usual_ticks.lookup(states, blocks, transitions.where, rank)
        backup = RobustBackup(safety.columns, self._prior.low[states], self._prior.high[states])
        return BackupTables(transitions, safety, backup, reward)


def _with_bans(tables: BackupTables, mask: Bools) -> tuple[BackupTables, Floats]:
    """The tables, and for each of their rows 0 if its action is allowed and −inf if not."""
    return tables, np.where(tables.for_pairs(mask), 0.0, -np.inf).ravel()
