"""Finding the value of each outcome among the layers ahead, however many ticks it takes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from safe_switch.model.arrays import Floats, Ints
from safe_switch.model.product import Product
from safe_switch.planning import engine


class Window:
    """The `depth` layers ahead, nearest first, as one flat array of `values`."""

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
            self._layers[nearest + self._depth :][:1] = layer
            self.values = self._layers[nearest : nearest + self._depth].reshape(-1)


@dataclass(frozen=True, eq=False)
class Lookup:
    """`columns[pair, action, outcome]` index what `read` makes of a window's values.

    Where an outcome has several durations, its values are the `entries` from its `starts` on.
    """

    columns: Ints
    entries: Ints | None = None
    starts: Ints | None = None
    average: bool = False

    def read(self, values: Floats) -> Floats:
        """Each outcome's least value over its durations, or the mean."""
        if self.entries is None or self.starts is None:
            return values
        if engine.kernels and not self.average:
            return engine.kernels.least_of_runs(values, self.entries, self.starts)
        values = values.take(self.entries, mode="wrap")
        if self.average:
            return np.add.reduceat(values, self.starts) / np.diff(self.starts, append=len(values))
        return np.minimum.reduceat(values, self.starts)

    @property
    def size(self) -> int:
        return self.columns.size + (0 if self.entries is None else self.entries.size)


class Arrivals:
    """The distinct ways to arrive: a state, the way's letter, and the fewest and most ticks."""

    def __init__(
        self, product: Product, ticks: tuple[Ints, Ints] | None, average: bool = False
    ) -> None:
        prior, self._average = product.prior, average
        if not prior.timing.in_seconds or ticks is None:
            self._kind, self._state = prior.successors, np.arange(len(prior.states))
            self._way = np.zeros_like(self._state)
            self._fewest = self._most = np.ones_like(self._state)
        else:
            way = np.unique(product.way_letter, return_inverse=True)[1][prior.timing.passing]
            fields = prior.successors, way, *ticks
            shape = [int(field.max()) + 1 for field in fields]
            kinds, kind = np.unique(np.ravel_multi_index(fields, shape), return_inverse=True)
            self._kind = kind.reshape(prior.successors.shape)
            self._state, self._way, self._fewest, self._most = np.unravel_index(kinds, shape)
        self._letter = product.letter[self._state]
        self.kinds = len(self._state)
        self.durations = int((self._most - self._fewest + 1).sum())  # over all kinds

    def lookup(self, states: Ints, blocks: Ints, where: Ints, rank: Ints) -> Lookup:
        """For pairs that are laid out as in a `Stage`."""
        kinds, rank = self._kind[states], rank[self._state]
        if (self._fewest == self._most).all():
            columns = where[:, self._way, self._fewest - 1, self._letter] + rank
            return Lookup(columns.astype(np.int32)[blocks[:, None, None], kinds])

        needed = np.zeros((len(where), len(rank)), bool)  # [block, kind]
        needed[blocks[:, None, None], kinds] = True
        number = (np.cumsum(needed) - 1).reshape(needed.shape).astype(np.int32)
        block, kind = np.nonzero(needed)
        counts = self._most[kind] - self._fewest[kind] + 1
        starts = np.cumsum(counts) - counts
        block, kind, first = (np.repeat(each, counts) for each in (block, kind, starts))
        ticks = self._fewest[kind] + np.arange(len(kind)) - first
        entries = where[block, self._way[kind], ticks - 1, self._letter[kind]] + rank[kind]
        return Lookup(number[blocks[:, None, None], kinds], entries, starts, self._average)
