"""Drop the places of a graph that it is just as connected without."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from safe_switch.model.arrays import Bools, Floats, Ints
from safe_switch.model.floors.pieces import graph_of


class Thinning:
    """An undirected graph of places, of which some are still `kept`.

    Each place has a `merit`, and lies in one of `cells`. The `fixed` ones are never needless.
    """

    def __init__(self, kept: Bools, fixed: Bools, merit: Floats, cells: Ints) -> None:
        self.kept, self._fixed, self._merit, self._cells = kept.copy(), fixed & kept, merit, cells
        self._graph = graph_of(np.zeros((0, 2), int), len(kept))

    def join(self, pairs: Ints) -> None:
        """Add edges."""
        self._graph += graph_of(pairs, len(self.kept))

    def sharing_a_cell(self) -> Bools:
        """The kept places that have a rival."""
        counts = np.bincount(self._cells[self.kept], minlength=self._cells.max() + 1)
        return self.kept & (counts[self._cells] > 1)

    def drop_needless(self, among: Bools) -> None:
        """Drop each place that is bypassed and has a fixed neighbour: rivals, then the worst first.

        To drop a place with no such neighbour, one is fixed, in a cell that has none yet.
        Otherwise a dead end would be eaten away from its tip.
        """
        places, cells = np.flatnonzero(among & self.kept & ~self._fixed), self._cells
        places = places[np.lexsort((self._merit[places], ~self.sharing_a_cell()[places]))]
        taken = set(cells[self._fixed].tolist())
        for place in places.tolist():
            if self._fixed[place] or not self._bypassed(place):
                continue
            around = self._neighbours(place)
            if not self._fixed[around].any():
                around = [other for other in around if cells[other] not in taken]
                if not around:
                    continue
                stays = max(around, key=self._merit.item)
                self._fixed[stays] = True
                taken.add(cells[stays])
            self.kept[place] = False

    def keep_one_per_cell(self) -> None:
        """Of rivals, keep one that is not bypassed, and of those a fixed one, or else the best."""

        def claim(place: int) -> tuple[bool, bool, float]:
            return not self._bypassed(place), self._fixed.item(place), self._merit.item(place)

        rivals = defaultdict(list)
        for place in np.flatnonzero(self.sharing_a_cell()).tolist():
            rivals[self._cells[place]].append(place)
        for places in sorted(rivals.values(), key=lambda places: all(map(self._bypassed, places))):
            winner = max(places, key=claim)
            self.kept[places] = False
            self.kept[winner] = True

    def _neighbours(self, place: int) -> list[int]:
        around = self._graph.indices[self._graph.indptr[place] : self._graph.indptr[place + 1]]
        return around[self.kept[around]].tolist()

    def _bypassed(self, place: int) -> bool:
        """Whether the place's neighbours are joined to each other without it."""
        unseen = set(self._neighbours(place))
        edge = [unseen.pop()] if unseen else []
        while edge and unseen:
            found = unseen.intersection(self._neighbours(edge.pop()))
            unseen -= found
            edge += found
        return not unseen
