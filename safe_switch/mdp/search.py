"""The one shortest-path search over numbered nodes. SciPy is imported on first use: it is slow."""

from __future__ import annotations

import numpy as np

from safe_switch.mdp.arrays import Floats, Ints


class Graph:
    """Edges `tails[i]` → `heads[i]`. Their `lengths` are above 0, and 1 unless they are given."""

    def __init__(self, tails: Ints, heads: Ints, size: int, lengths: Floats | None = None) -> None:
        from scipy.sparse import csr_matrix

        self.size, self._unweighted = size, lengths is None
        if lengths is None:
            self._matrix = csr_matrix((np.ones(tails.size, bool), (tails, heads)), (size, size))
            return
        # A sparse matrix would add up parallel edges, so only the shortest of them is kept.
        order = np.argsort(lengths, kind="stable")
        pairs = tails[order].astype(np.int64) * size + heads[order]
        kept = order[np.unique(pairs, return_index=True)[1]]
        edges = tails[kept], heads[kept]
        self._matrix = csr_matrix((lengths[kept].astype(float), edges), (size, size))

    def distance(self, sources: Ints | list[int], limit: float = np.inf) -> Floats:
        """From the nearest of `sources` to each node; inf if there is no path within `limit`."""
        if not len(sources):
            return np.full(self.size, np.inf)
        return self._search(sources, limit, nearest_only=True)

    def distances(self, sources: Ints | int, limit: float = np.inf) -> Floats:
        """The same from each source by itself, as [source, node]."""
        return self._search(sources, limit, nearest_only=False)

    def _search(self, sources: Ints | list[int] | int, limit: float, nearest_only: bool) -> Floats:
        from scipy.sparse.csgraph import dijkstra

        return dijkstra(
            self._matrix,
            indices=sources,
            unweighted=self._unweighted,
            limit=limit,
            min_only=nearest_only,
        )


def reachable(successors: Ints, sources: Ints) -> Ints:
    """The rows that can be reached from `sources` in a table of each row's successors."""
    size = len(successors)
    tails = np.repeat(np.arange(size, dtype=np.int32), successors[0].size)
    return np.flatnonzero(np.isfinite(Graph(tails, successors.ravel(), size).distance(sources)))
