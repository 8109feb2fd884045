"""Finding the value of each outcome among the layers ahead, however many ticks it takes."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from safe_switch.mdp.arrays import Floats, Ints
from safe_switch.mdp.product import Product
from safe_switch.synthesis import engine


class ValuesAhead:
    """A ring buffer of the `depth` layers ahead, nearest first, as one flat array of `values`."""

    def __init__(self, width: int, depth: int) -> None:
        # Each layer is kept twice, so that any `depth` in a row lie together.
        self._layers = np.zeros((2 * depth - 1, width))
        self._depth, self._nearest = depth, 0
        self.values: Floats = self._layers[:depth].reshape(-1)

    def push(self, *parts: Floats) -> None:
        """Add a layer in front, and drop the furthest. Its parts need not fill it."""
        self._nearest = nearest = (self._nearest - 1) % self._depth
        layer, end = self._layers[nearest], 0
        for part in parts:
            layer[end : end + len(part)] = part
            end += len(part)
        if self._depth > 1:
            if nearest + self._depth < len(self._layers):
                self._layers[nearest + self._depth] = layer
            self.values = self._layers[nearest : nearest + self._depth].reshape(-1)


@dataclass(frozen=True, eq=False)
class DurationRanges:
    """The ranges of ticks that some outcomes may take, as indices of the values ahead.

    Ranges that differ only in their last tick are nested, and follow each other from the shortest
    on. Each lists only the ticks that it adds to the one before, so every value is read once.
    """

    entries: Ints  # the index of each tick's value
    starts: Ints  # [range]: where its entries begin
    nesting: Ints  # [range]: how many of the ranges right before it lie within it

    def minima(self, values: Floats) -> Floats:
        """The least value in each range."""
        if engine.kernels:
            return engine.kernels.range_minima(values, self.entries, self.starts, self.nesting)
        return self._reduce(np.minimum, values.take(self.entries, mode="wrap"))

    def means(self, values: Floats) -> Floats:
        """The mean value in each range."""
        return self._reduce(np.add, values.take(self.entries, mode="wrap")) / self._lengths

    def _reduce(self, operation: np.ufunc, values: Floats) -> Floats:
        found = operation.reduceat(values, self.starts)
        for outer, inner in self._scan:
            found[outer] = operation(found[outer], found[inner])
        return found

    @cached_property
    def _scan(self) -> list[tuple[Ints, Ints]]:
        """The steps of a prefix scan: each range takes in the one 1, 2, 4, ... places before it."""
        steps, stride = [], 1
        while stride <= self.nesting.max(initial=0):
            outer = np.flatnonzero(self.nesting >= stride)
            steps.append((outer, outer - stride))
            stride *= 2
        return steps

    @cached_property
    def _lengths(self) -> Floats:
        return self._reduce(np.add, np.ones(len(self.entries)))


@dataclass(frozen=True, eq=False)
class OutcomeLookup:
    """`columns[pair, action, outcome]` index what `read` makes of the values ahead.

    There are no `ranges` where every outcome has one duration.
    """

    columns: Ints
    ranges: DurationRanges | None = None
    average: bool = False

    def read(self, values: Floats) -> Floats:
        """Each outcome's least value over its durations, or with `average` the mean."""
        if self.ranges is None:
            return values
        return self.ranges.means(values) if self.average else self.ranges.minima(values)

    @property
    def size(self) -> int:
        return self.columns.size + (0 if self.ranges is None else self.ranges.entries.size)


class Arrivals:
    """The kinds of outcome: a successor, the letter on the way, and the fewest and most ticks.

    Many outcomes are of one kind, whose value is then worked out once for all of them.
    """

    def __init__(
        self, product: Product, fewest: Ints, most: Ints, depth: int, average: bool = False
    ) -> None:
        """`fewest` and `most` are by [state, action, outcome], and count up to `depth` only."""
        prior, self._average = product.prior, average
        if not prior.timing.in_seconds:  # for speed: the successor alone tells the kind
            self._kind, self._state = prior.successors, np.arange(len(prior.states))
            self._way = np.zeros_like(self._state)
            self._fewest = self._most = np.ones_like(self._state)
        else:
            way = np.unique(product.way_letter, return_inverse=True)[1][prior.timing.passing]
            fields = prior.successors, way, np.minimum(fewest, depth), np.minimum(most, depth)
            shape = [int(field.max()) + 1 for field in fields]
            kinds, kind = np.unique(np.ravel_multi_index(fields, shape), return_inverse=True)
            self._kind = kind.reshape(prior.successors.shape)
            self._state, self._way, self._fewest, self._most = np.unravel_index(kinds, shape)
        self._letter = product.letter[self._state]
        self.kinds = len(self._state)
        # The kinds are sorted, so those that differ only in their most ticks follow each other.
        steps = np.diff([self._state, self._way, self._fewest], prepend=-1)
        differs = np.count_nonzero(steps, axis=0) > 0
        self._group = np.cumsum(differs)
        longest = np.append(differs[1:], True)
        lengths = self._most - self._fewest + 1
        self.durations = int(lengths[longest].sum())  # the values that are read for one block
        self.separate_durations = int(lengths.sum())  # the same, if nested ranges shared none

    def lookup(self, states: Ints, blocks: Ints, where: Ints, rank: Ints) -> OutcomeLookup:
        """The lookup for one layer. `LayerTransitions` explains the arguments."""
        kinds, rank = self._kind[states], rank[self._state]
        if (self._fewest == self._most).all():
            columns = where[:, self._way, self._fewest - 1, self._letter] + rank
            return OutcomeLookup(columns.astype(np.int32)[blocks[:, None, None], kinds])

        needed = np.zeros((len(where), len(rank)), bool)  # [block, kind]
        needed[blocks[:, None, None], kinds] = True
        number = (np.cumsum(needed) - 1).reshape(needed.shape).astype(np.int32)
        block, kind = np.nonzero(needed)
        first_of_group = np.diff([block, self._group[kind]], prepend=-1).any(axis=0)
        nesting = np.arange(len(kind)) - np.flatnonzero(first_of_group)[first_of_group.cumsum() - 1]
        most = self._most[kind]
        first_tick = np.where(first_of_group, self._fewest[kind], np.roll(most, 1) + 1)
        counts = most - first_tick + 1
        starts = np.cumsum(counts) - counts
        ticks = np.repeat(first_tick - starts, counts) + np.arange(counts.sum())
        block, kind = np.repeat(block, counts), np.repeat(kind, counts)
        entries = where[block, self._way[kind], ticks - 1, self._letter[kind]] + rank[kind]
        ranges = DurationRanges(entries, starts, nesting)
        return OutcomeLookup(number[blocks[:, None, None], kinds], ranges, self._average)
