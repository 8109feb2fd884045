"""The configuration space cut into square blocks, and each block into its connected pieces."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import ndimage
from scipy.sparse import coo_matrix, csr_matrix

from safe_switch.mdp.arrays import Bools, Floats, Ints
from safe_switch.world.maps.configuration_space import ConfigurationSpace


class Pieces:
    """A graph that is as connected as the lattice, and far smaller.

    The blocks begin at the map's south-west corner. Pieces are numbered from 1: `of_spot[y, x]` is
    0 where the disc does not fit. `blocks[piece]` counts blocks along (x, y), and `touching` lists
    the pairs of pieces that meet across a block's side.
    """

    def __init__(self, floor: ConfigurationSpace, size: float) -> None:
        self._lattice = lattice = floor.lattice
        self._corner, self._size = np.array(floor.occupancy.origin[:2]), size
        offsets, counts = lattice.corner - self._corner, lattice.fits.shape[::-1]
        block_x, block_y = (
            np.floor((offset + lattice.step * np.arange(count)) / size + 1e-9).astype(int)
            for offset, count in zip(offsets, counts, strict=True)
        )
        cuts_x, cuts_y = (np.flatnonzero(np.diff(blocks)) + 1 for blocks in (block_x, block_y))
        # A blank line between blocks keeps them apart while they are labelled.
        apart = np.insert(np.insert(lattice.fits, cuts_y, False, 0), cuts_x, False, 1)
        labels, count = ndimage.label(apart)
        kept_y, kept_x = (
            np.arange(len(blocks)) + np.searchsorted(cuts, np.arange(len(blocks)), "right")
            for blocks, cuts in ((block_y, cuts_y), (block_x, cuts_x))
        )
        self.of_spot: Ints = labels[np.ix_(kept_y, kept_x)]
        self.count = count + 1

        self.blocks: Ints = np.zeros((self.count, 2), int)
        for y, strip in zip(block_y[np.r_[0, cuts_y]], np.split(self.of_spot, cuts_y), strict=True):
            self.blocks[strip, 0], self.blocks[strip, 1] = block_x, y
        sides = [(self.of_spot[cuts_y - 1], self.of_spot[cuts_y])]
        sides.append((self.of_spot[:, cuts_x - 1], self.of_spot[:, cuts_x]))
        pairs = np.concatenate([np.stack([a.ravel(), b.ravel()], 1) for a, b in sides])
        self.touching: Ints = distinct(pairs[pairs.all(axis=1)])

    @property
    def centres(self) -> Floats:
        """The centre of each piece's block, which need not be in the piece."""
        return self._corner + (self.blocks + 0.5) * self._size

    def at(self, spots: Ints) -> Ints:
        """The pieces of some spots; 0 for the spot −1."""
        return np.where(spots < 0, 0, self.of_spot.flat[spots])

    def best_points(self, wanted: Bools, merit: Callable[[Floats, Floats], Floats]) -> Floats:
        """A point in each `wanted` piece, and for the others their block's centre.

        It is the spot with the greatest `merit(metres to spare, metres from the centre)`.
        """
        spots = np.flatnonzero((wanted & (np.arange(self.count) > 0))[self.of_spot])
        pieces, points, best = self.of_spot.flat[spots], self._lattice.points(spots), self.centres
        spare = self._lattice.spare_of(self._lattice.squares.flat[spots])
        order = np.argsort(merit(spare, np.hypot(*(points - best[pieces]).T)), kind="stable")
        winner = np.zeros(self.count, int)
        np.put(winner, pieces[order], order)  # the last that is put stays
        best[pieces] = points[winner[pieces]]
        return best

    def across_corners(self) -> Ints:
        """The pairs of pieces in diagonal blocks that both touch a third."""
        touching = graph_of(self.touching, self.count)
        pairs = np.transpose((touching @ touching).nonzero()).astype(int)
        diagonal = (np.abs(self.blocks[pairs[:, 0]] - self.blocks[pairs[:, 1]]) == 1).all(axis=1)
        return pairs[diagonal & (pairs[:, 0] < pairs[:, 1])]


def graph_of(pairs: Ints, count: int, weights: Floats | None = None) -> csr_matrix:
    """The matrix of an undirected graph, as `scipy.sparse.csgraph` takes it."""
    weights = np.ones(len(pairs)) if weights is None else weights
    one_way = coo_matrix((weights, tuple(pairs.T)), (count, count))
    return (one_way + one_way.T).tocsr()


def distinct(pairs: Ints) -> Ints:
    """Unordered pairs of numbers, each once and with the lesser first."""
    base = int(pairs.max(initial=0)) + 1
    codes = np.unique(pairs.min(axis=1).astype(np.int64) * base + pairs.max(axis=1))
    return np.stack(np.divmod(codes, base), axis=1)
