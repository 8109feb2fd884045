"""The product laid out in time: one layer of values for each number of ticks left.

A pair is a product state: a state of the MDP with one of the automaton. It is decided
once the task is done or lost.

An automaton that counts the episode's own time, as for `H^400 !wet`, is in few of its states at any
one moment. A layer holds only those, and layers that look alike share their `LayerTransitions`. So
such a task costs no more than one that does not count. An automaton that counts the time of each
stage, as strict deadlines do, is in a good share of its states at most moments. Then every layer
holds them all, and the same transitions serve the whole episode.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial
from hashlib import sha256

import numpy as np

from safe_switch import limits
from safe_switch.errors import LimitError
from safe_switch.mdp.arrays import Floats, Ints
from safe_switch.mdp.problem import require_size
from safe_switch.mdp.product import Product
from safe_switch.mdp.states import ProductState
from safe_switch.synthesis.arrivals import Arrivals

_TABULATING = 6  # making a layer's tables takes about as long as using them so many times


@dataclass(frozen=True, eq=False)
class LayerTransitions:
    """The undecided pairs of one layer, and where in `ValuesAhead` their successors stand.

    A block is the pairs with one automaton state. An arrival in state `s` stands at `rank[s]` past
    `where[block, letter of the way, ticks − 1, letter of s]`.
    """

    states: Ints  # of each pair
    blocks: Ints  # of each pair
    where: Ints
    where_safe: Ints  # the same, but a task that is done on the way counts from that tick


@dataclass(frozen=True, eq=False)
class _LayerLayout:
    """Which pairs a layer has."""

    number: int
    automaton_states: Ints  # the undecided ones, in order
    starts: Ints  # [block, letter]: the column at which the states with that letter begin
    size: int


class Layers:
    """A layer is a row of `width` values: every state with the task done, every state with the
    task lost, and then the undecided pairs. In each part, states come in the order of `by_letter`.

    It raises `LimitError` if planning over it would take too much memory, and takes little itself
    until a `stage` is asked for. `work` is about how many values one plan reads.
    """

    def __init__(self, product: Product, horizon: int) -> None:
        self.product, self.horizon = product, horizon
        automaton, timing = product.automaton, product.prior.timing
        # The longest outcome. All that outlast a whole episode are alike.
        self.depth = min(int(timing.most.max()), horizon + 1)
        self.by_letter: Ints = np.argsort(product.letter, kind="stable")
        self._counts = np.bincount(product.letter, minlength=product.after.shape[1])
        self._letter_starts = np.cumsum(self._counts) - self._counts
        self.rank: Ints = np.argsort(self.by_letter) - self._letter_starts[product.letter]
        self.decided = 2 * len(product.letter)  # the column at which the undecided pairs begin
        self._ends = [q for q in (automaton.accepting, automaton.rejecting) if q is not None]
        self.arrivals = Arrivals(product, timing.fewest, timing.most, self.depth)

        self._require_state_steps(horizon * len(product.letter))  # a plan without the task
        self._layouts = self._lay_out()  # by the tick of the episode, and `depth` past its end
        self.width = self.decided + max(layout.size for layout in self._layouts)
        self.size = sum(layout.size for layout in self._layouts[:horizon])
        self._require_state_steps(self.size)
        self._require_small_tables()
        self.work = self._work(self._layouts)
        self._blocks: dict[int, dict[int, list[int]]] = {}

    def transitions(self, left: int) -> LayerTransitions:
        return self._stages[self.horizon - left]

    def states(self, left: int) -> Ints:
        """The state of each undecided pair; `left` may be below 0, for a late arrival."""
        return self._pairs(self._layouts[self.horizon - left])[1]

    def automaton_states(self, left: int) -> Ints:
        """The automaton state of each block of the layer."""
        return self._layouts[self.horizon - left].automaton_states

    def column(self, position: ProductState) -> int | None:
        """Where a position stands among its layer's undecided pairs; None if it is decided."""
        state, automaton_state, left = position
        layout = self._layouts[self.horizon - left]
        if layout.number not in self._blocks:
            rows = zip(layout.automaton_states.tolist(), layout.starts.tolist(), strict=True)
            self._blocks[layout.number] = dict(rows)
        starts = self._blocks[layout.number].get(automaton_state)
        if starts is None:
            return None
        return int(starts[self.product.letter.item(state)] + self.rank.item(state))

    def at_starts(self, done: Floats | float, lost: Floats | float, undecided: Floats) -> Floats:
        """The values of the first layer, by the state in which an episode begins."""
        product, layout = self.product, self._layouts[0]
        automaton_state = product.first_automaton_state
        values = np.where(automaton_state == product.automaton.accepting, done, lost).astype(float)
        live = ~np.isin(automaton_state, self._ends)
        blocks = layout.automaton_states.searchsorted(automaton_state[live])
        values[live] = undecided[layout.starts[blocks, product.letter[live]] + self.rank[live]]
        return values

    def _lay_out(self) -> list[_LayerLayout]:
        product = self.product
        undecided = np.ones(product.automaton.size, bool)
        undecided[self._ends] = False
        pairs = product.fits @ self._counts  # of each automaton state
        moments: list[Ints] = []
        current, total, starts = np.array([product.automaton.initial]), 0, 0
        while len(moments) < self.horizon + self.depth:
            current = np.unique(product.after[current])
            current = current[undecided[current]]
            if moments and np.array_equal(current, moments[-1]):
                # It stays so from here on. Earlier moments that have fewer may as well have these.
                moments = [current if np.isin(each, current).all() else each for each in moments]
                moments += [current] * (self.horizon + self.depth - len(moments))
                break
            moments.append(current)
            if len(moments) <= self.horizon:
                total += int(pairs[current].sum())
            self._require_state_steps(total)
            starts += current.size * len(self._counts)
            self._require_stage_entries(starts)

        known: dict[bytes, _LayerLayout] = {}
        for automaton_states in moments:
            if automaton_states.tobytes() not in known:
                known[automaton_states.tobytes()] = self._layout(len(known), automaton_states)
        layouts = [known[automaton_states.tobytes()] for automaton_states in moments]
        whole = self._layout(0, np.flatnonzero(undecided))
        fits = (
            whole.size * self.horizon <= limits.PLAN_STATE_STEPS
            and self._entries(whole) <= limits.LAYER_ENTRIES
        )
        alike = [whole] * len(layouts)
        return alike if fits and self._work(alike) < self._work(layouts) else layouts

    def _layout(self, number: int, automaton_states: Ints) -> _LayerLayout:
        sizes = self.product.fits[automaton_states] * self._counts
        starts = np.cumsum(sizes).reshape(sizes.shape) - sizes
        return _LayerLayout(number, automaton_states, starts, int(sizes.sum()))

    def _changing(self, layouts: list[_LayerLayout]) -> list[_LayerLayout]:
        """Those of the ticks that may have a `LayerTransitions` of their own."""
        last = max(
            (tick for tick, layout in enumerate(layouts) if layout is not layouts[-1]), default=-1
        )
        return layouts[: min(last + 2, self.horizon)]

    def _reads(self, layout: _LayerLayout, durations: int) -> int:
        """About how many values the backup of a layer reads, with so many for each block."""
        prior = self.product.prior
        return layout.size * (prior.successors.size + durations) // len(prior.states)

    def _work(self, layouts: list[_LayerLayout]) -> int:
        """It counts nested ranges of ticks separately, and so errs on the high side.

        A scenario's default tick depends on this count, and a stored run must keep its tick.
        """
        reads = partial(self._reads, durations=self.arrivals.separate_durations)
        made = sum(map(reads, self._changing(layouts)[1:]))
        return sum(map(reads, layouts[: self.horizon])) + _TABULATING * made

    def _entries(self, layout: _LayerLayout) -> int:
        """The size of the largest table of a layer: its lookups, or the values ahead of it."""
        searched = len(layout.automaton_states) * self.arrivals.kinds if self.depth > 1 else 0
        reads = self._reads(layout, self.arrivals.durations)
        return max(reads, searched, self.depth * (self.decided + layout.size))

    def _require_state_steps(self, count: int) -> None:
        if count > limits.PLAN_STATE_STEPS:
            remedy = self.product.remedy()
            require_size(count, limits.PLAN_STATE_STEPS, "planning over time", remedy)

    def _require_stage_entries(self, count: int) -> None:
        if count > limits.STAGE_ENTRIES * self.product.headroom:
            raise LimitError(
                f"the task's own clock needs tables of {count:,} entries or more over an episode, "
                f"and the limit is {limits.STAGE_ENTRIES:,}. {self.product.remedy()}"
            )

    def _require_small_tables(self) -> None:
        product = self.product
        entries = max(map(self._entries, set(self._layouts)))
        entries = max(entries, self.arrivals.durations)  # of a plan without the task
        if entries > limits.LAYER_ENTRIES * product.headroom:
            shorter = ", or shorter time-outs" if self.depth > 1 else ""
            raise LimitError(
                f"planning one step needs a table of {entries:,} entries, and the limit is "
                f"{limits.LAYER_ENTRIES:,}. {product.remedy(over_time=False)}{shorter}"
            )
        blocks = sum(len(layout.automaton_states) + 1 for layout in self._changing(self._layouts))
        along = len(np.unique(product.way_letter)) * self.depth
        self._require_stage_entries(along * max(blocks * len(self._counts), product.automaton.size))

    def _pairs(self, layout: _LayerLayout) -> tuple[Ints, Ints]:
        """The block and the state of each undecided pair."""
        fits = self.product.fits[layout.automaton_states]
        blocks, letters = np.nonzero(fits)
        counts = self._counts[letters]
        firsts = self._letter_starts[letters] - layout.starts[blocks, letters]
        ranks = np.repeat(firsts, counts) + np.arange(layout.size)
        return np.repeat(blocks, counts), self.by_letter[ranks]

    @cached_property
    def _stages(self) -> list[LayerTransitions]:
        product, size = self.product, self.product.automaton.size
        # One sorted table of every layout's blocks, the decided ones included.
        ends = {product.automaton.accepting: 0, product.automaton.rejecting: self.decided // 2}
        keys, starts = [], []
        for layout in dict.fromkeys(self._layouts):
            keys.append(layout.number * size + np.append(layout.automaton_states, self._ends))
            starts.append(self.decided + layout.starts)
            starts += [ends[q] + self._letter_starts[None] for q in self._ends]
        order = np.argsort(np.concatenate(keys))
        table = np.concatenate(keys)[order], np.concatenate(starts)[order]

        ways = np.unique(product.way_letter)
        along = np.empty((size, len(ways), self.depth), np.int32)  # after so many ticks on a way
        along[..., 0] = np.arange(size)[:, None]
        for ticks in range(1, self.depth):
            along[..., ticks] = product.after[along[..., ticks - 1], ways]

        numbers = [layout.number for layout in self._layouts]
        by_layouts: dict[tuple[int, ...], LayerTransitions] = {}
        by_shape: dict[bytes, LayerTransitions] = {}
        pairs: dict[bytes, tuple[Ints, Ints]] = {}
        stages = []
        for tick, layout in enumerate(self._layouts[: self.horizon]):
            ahead = tuple(numbers[tick : tick + self.depth + 1])
            if ahead not in by_layouts:
                where, where_safe = self._where(along[layout.automaton_states], ahead[1:], *table)
                fits = product.fits[layout.automaton_states].tobytes()
                if fits not in pairs:
                    pairs[fits] = self._pairs(layout)
                blocks, states = pairs[fits]
                shape = sha256(fits + where.tobytes() + where_safe.tobytes()).digest()
                stage = LayerTransitions(states, blocks, where, where_safe)
                by_layouts[ahead] = by_shape.setdefault(shape, stage)
            stages.append(by_layouts[ahead])
        return stages

    def _where(
        self, along: Ints, layouts: tuple[int, ...], keys: Ints, starts: Ints
    ) -> tuple[Ints, Ints]:
        """`where` and `where_safe` for blocks that are in `along[block, way, ticks − 1]`."""
        product = self.product
        arrived = product.after[along] + np.array(layouts)[:, None] * product.automaton.size
        layer = np.arange(self.depth)[:, None] * self.width
        where = starts[keys.searchsorted(arrived), np.arange(len(self._counts))] + layer
        done = along == product.automaton.accepting
        first_done = (done.argmax(axis=2)[..., None, None] - 1) * self.width + self._letter_starts
        return where.astype(np.int32), np.where(done[..., None], first_done, where).astype(np.int32)
