"""Discretise the configuration space into a grid, with a way wherever the robot's disc has one.

A cell whose centre the disc fits at has its waypoint there. Every other connected piece of a cell
is a candidate too. It is kept if it has room close to the centre, opens a way, or brings free space
within reach. A move that must bend is kept only if it opens a way.
"""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage
from scipy.sparse.csgraph import connected_components, dijkstra

from safe_switch import limits
from safe_switch.errors import LimitError
from safe_switch.mdp.arrays import Bools, Floats, Ints
from safe_switch.world.grid import MOVES, Cell, Grid, Point
from safe_switch.world.maps.configuration_space import ConfigurationSpace, ragged
from safe_switch.world.maps.paths import lengths_of, way_within
from safe_switch.world.maps.pieces import Pieces, graph_of

_STEPS = np.array(list(MOVES.values()))
_ENOUGH = 0.1  # metres to spare, for more than which no waypoint leaves its centre further
_NEAR = 1 / 3  # of a cell: a waypoint so near its centre, with room to spare, is worth having


@dataclass(frozen=True, eq=False)
class Discretisation:
    """A grid, and what it makes of each piece of the configuration space.

    The disc can get to the `reachable` ones. `cells[piece]` is the cell that stands for a piece,
    its own or one close by, or (−1, −1) if none does.
    """

    grid: Grid
    floor: ConfigurationSpace
    pieces: Pieces
    reachable: Bools
    cells: Ints

    def cell_for(self, point: Point) -> Cell | None:
        """The cell that stands for a point, which may be blocked; None if the point is lost."""
        (piece,) = self.pieces.at(self.floor.spot_at(point))
        if not piece:
            return self.grid.cell_at(*point)
        row, column = self.cells[piece].tolist()
        return None if row < 0 else (row, column)


def empty_grid(floor: ConfigurationSpace, cell_size: float) -> Grid:
    """A grid with no free cell that covers the map, from its south-west corner."""
    occupancy = floor.occupancy
    rows, columns = (
        max(1, math.ceil(pixels * occupancy.resolution / cell_size - 1e-9))
        for pixels in occupancy.cells.shape
    )
    if rows * columns > limits.GRID_CELLS:
        raise LimitError(
            f"{rows:,} × {columns:,} cells would cover this map, and the limit is "
            f"{limits.GRID_CELLS:,}. Use larger cells, or crop the map"
        )
    free, passable = np.zeros((rows, columns), bool), np.zeros((rows, columns, len(MOVES)), bool)
    return Grid(free, passable, cell_size, (*occupancy.origin[:2], 0.0))


def discretise(floor: ConfigurationSpace, empty: Grid, start: Point) -> Discretisation | None:
    """Fill in what is connected to `start`, a point on the grid, or to the nearest that will do.

    None if the disc fits nowhere.
    """
    central = _central_cells(floor, empty)
    if len(central) > limits.STATES:
        _refuse_if_joined(floor, empty, central, empty.cell_at(*start))
    places = _Candidates(floor, empty, central)
    if not places.exists.any():
        return None
    straight, sideways, diagonal = places.straight_moves(), *places.bent_moves()
    bent = np.concatenate([sideways, diagonal])
    moves = np.concatenate([straight, bent])
    first = places.nearest(start)
    reachable = _part(np.concatenate([moves, places.links]), places.exists, first)

    thinning = _Thinning(reachable, places.central, places.merit, places.codes)
    thinning.join(np.concatenate([straight, sideways]))
    thinning.drop_needless(~places.convenient)
    # A bent diagonal is long, so it only replaces a place that is in another's way.
    thinning.join(diagonal)
    thinning.drop_needless(thinning.sharing_a_cell() | places.crowded(thinning.kept, moves))
    thinning.keep_one_per_cell()
    nearest = places.nearest_of(thinning.kept, np.inf)[first]
    kept = _part(moves, thinning.kept, int(nearest if nearest >= 0 else thinning.kept.argmax()))

    straight, bent = (pairs[kept[pairs].all(axis=1)] for pairs in (straight, bent))
    grid = places.grid(kept, straight, _needed(bent, straight, len(kept)))
    count = places.pieces.count
    standing = places.nearest_of(kept, 2)[:count]  # two sides away is a diagonal neighbour
    cells = np.where(standing[:, None] >= 0, places.cells[standing.clip(0)], -1)
    return Discretisation(grid, floor, places.pieces, reachable[:count], cells)


class _Candidates:
    """The candidates for waypoints: a point in each piece, under the piece's number.

    Where the disc fits at a cell's centre, that is the point, and the place is `central`. A centre
    that is in no piece of its own, as the disc only just fits, has a number after the pieces.
    """

    def __init__(self, floor: ConfigurationSpace, empty: Grid, cells: Ints) -> None:
        """`cells` are the central ones."""
        self._floor, self._empty, centres = floor, empty, empty.waypoints(cells)
        self.pieces = pieces = Pieces(floor, empty.cell_size)
        piece_cells = (empty.free.shape[0] - 1, 0) + pieces.blocks[:, ::-1] * (-1, 1)
        beside = pieces.at(floor.spot_at(centres))
        apart = (beside == 0) | (piece_cells[beside] != cells).any(axis=1)
        numbers = np.where(apart, pieces.count + np.cumsum(apart) - 1, beside)
        self.cells: Ints = np.concatenate([piece_cells, cells[apart]])
        self.codes: Ints = np.ravel_multi_index(tuple(self.cells.T), empty.free.shape, "clip")
        self.exists: Bools = np.arange(len(self.cells)) > 0
        self.central: Bools = np.zeros(len(self.cells), bool)
        self.central[numbers] = True
        best = pieces.best_points(~self.central[: pieces.count], _merit)
        self.points: Floats = np.concatenate([best, centres[apart]])
        self.points[numbers] = centres
        offsets = np.hypot(*(self.points - empty.waypoints(self.cells)).T)
        spare = floor.lattice.spare(self.points)
        self.merit: Floats = _merit(spare, offsets)
        self.convenient: Bools = (spare >= _ENOUGH / 2) & (offsets <= _NEAR * empty.cell_size)
        # What joins places though it may be no move.
        beside_apart = np.stack([numbers, beside], axis=1)[apart & (beside > 0)]
        self.links: Ints = np.concatenate([pieces.touching, beside_apart])

    def straight_moves(self) -> Ints:
        """The pairs of places in neighbouring cells that the disc can go straight between."""
        places = np.flatnonzero(self.exists)
        places = places[np.argsort(self.codes[places], kind="stable")]
        codes, shape, found = self.codes[places], self._empty.free.shape, []
        for step in _STEPS[: len(MOVES) // 2]:  # the others are their reverses
            cells = self.cells[places] + step
            inside = ((cells >= 0) & (cells < shape)).all(axis=1)
            wanted = np.ravel_multi_index(tuple(cells.T), shape, "clip")
            first, last = (np.searchsorted(codes, wanted, side) for side in ("left", "right"))
            tails, ranks = ragged((last - first) * inside)
            pairs = np.stack([places[tails], places[first[tails] + ranks]], axis=1)
            found.append(pairs[self._floor.clear(*self.points[pairs.T])])
        return np.concatenate(found)

    def bent_moves(self) -> tuple[Ints, Ints]:
        """The pairs that are joined within their two cells, and the diagonal ones within four."""
        touching = self.pieces.touching
        apart = np.abs(self.cells[touching[:, 0]] - self.cells[touching[:, 1]]).sum(axis=1)
        return touching[apart == 1], self.pieces.across_corners()

    def nearest(self, point: Point) -> int:
        """The place whose piece holds a point; failing that its cell's centre, or the nearest."""
        (piece,) = self.pieces.at(self._floor.spot_at(point))
        own = self.central & (self.cells == self._empty.cell_at(*point)).all(axis=1)
        distances = np.where(self.exists, np.hypot(*(self.points - point).T), np.inf)
        return int(piece or (own.argmax() if own.any() else distances.argmin()))

    def nearest_of(self, kept: Bools, sides: float) -> Ints:
        """For each place, the nearest kept one that is at most so many cell sides away, or < 0."""
        tie_breaks = 0.01 * lengths_of(self.points, self.links) / self._empty.cell_size
        graph = graph_of(self.links, len(kept), 1 + tie_breaks)
        sources = np.flatnonzero(kept)
        return dijkstra(graph, True, sources, True, limit=sides + 0.5, min_only=True)[2]

    def crowded(self, kept: Bools, moves: Ints) -> Bools:
        """The ends of the moves between kept places that are shorter than half a cell."""
        short = lengths_of(self.points, moves) < self._empty.cell_size / 2
        return np.isin(np.arange(len(kept)), moves[short & kept[moves].all(axis=1)])

    def grid(self, kept: Bools, straight: Ints, bent: Ints) -> Grid:
        """The grid of the kept places, with these pairs of them as its moves."""
        free, passable = np.zeros_like(self._empty.free), np.zeros_like(self._empty.passable)
        free[tuple(self.cells[kept].T)] = True
        pairs = np.concatenate([straight, bent])
        tails, heads = self.cells[np.concatenate([pairs, pairs[:, ::-1]]).T]
        for move, step in enumerate(_STEPS):
            passable[(*tails[(heads - tails == step).all(axis=1)].T, move)] = True
        off_centre = {
            self._cell(place): _point(self.points[place])
            for place in np.flatnonzero(kept & ~self.central).tolist()
        }
        bends, half = {}, self._empty.cell_size / 2
        for pair in bent.tolist():
            first, second = sorted(pair, key=self._cell)
            centres = self._empty.waypoints(self.cells[pair])
            box = centres.min(axis=0) - half, centres.max(axis=0) + half
            corners = way_within(self._floor, self.points[first], self.points[second], *box)
            bends[self._cell(first), self._cell(second)] = tuple(map(_point, corners))
        return replace(
            self._empty, free=free, passable=passable, off_centre=off_centre, bends=bends
        )

    def _cell(self, place: int) -> Cell:
        row, column = self.cells[place].tolist()
        return row, column


def _central_cells(floor: ConfigurationSpace, empty: Grid) -> Ints:
    """The cells at whose centres the disc fits."""
    cells = np.argwhere(~empty.free)
    for extra in (-floor.radius, 0):  # points are cheap to test
        centres = empty.waypoints(cells)
        cells = cells[floor.clear(centres, centres, extra)]
    return cells


def _refuse_if_joined(floor: ConfigurationSpace, empty: Grid, central: Ints, start: Cell) -> None:
    """Count the cells that moves along the axes reach, before the memory for the rest is taken."""
    picture = np.zeros(np.multiply(empty.free.shape, 2), bool)  # cells, and the moves between them
    picture[tuple(2 * central.T)] = True
    for step in (MOVES["E"], MOVES["S"]):
        clear = floor.clear(empty.waypoints(central), empty.waypoints(central + step))
        picture[tuple((2 * central[clear] + step).T)] = True
    parts = ndimage.label(picture)[0][::2, ::2]
    count = np.count_nonzero(parts == parts[start]) if parts[start] else 0
    if count > limits.STATES:
        raise LimitError(
            f"this makes at least {count:,} states, and the limit is {limits.STATES:,}. "
            "Use fewer, larger cells"
        )


def _merit(spare: Floats, offset: Floats) -> Floats:
    """A waypoint moves 2 cm for each centimetre that it gains, so it keeps to a door's middle."""
    return np.minimum(spare, _ENOUGH) - offset / 2


def _point(point: Floats) -> Point:
    return point.item(0), point.item(1)


def _part(pairs: Ints, among: Bools, place: int) -> Bools:
    """The places that pairs of those `among` join to one place."""
    graph = graph_of(pairs[among[pairs].all(axis=1)], len(among))
    parts = connected_components(graph, directed=False)[1]
    return parts == parts[place]


def _needed(bent: Ints, straight: Ints, count: int) -> Ints:
    """Those of the bent moves whose ends no three other moves join."""
    graph, needed = graph_of(straight, count), []
    added: dict[int, set[int]] = defaultdict(set)

    def around(place: int) -> set[int]:
        return {place, *graph.indices[graph.indptr[place] : graph.indptr[place + 1]], *added[place]}

    is_straight = np.isin(bent @ (count, 1), np.sort(straight) @ (count, 1))
    for first, second in bent[~is_straight].tolist():
        goal = around(second)
        if all(goal.isdisjoint(around(place)) for place in around(first)):
            needed.append((first, second))
            added[first].add(second)
            added[second].add(first)
    return np.array(needed, int).reshape(-1, 2)


class _Thinning:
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
        """The kept places that share their cell with another."""
        counts = np.bincount(self._cells[self.kept], minlength=self._cells.max() + 1)
        return self.kept & (counts[self._cells] > 1)

    def drop_needless(self, among: Bools) -> None:
        """Drop each place that is bypassed and has a fixed neighbour: in shared cells first.

        To drop a place with no such neighbour, one is fixed, in a cell that has none yet.
        Otherwise a dead end would be dropped place by place from its tip.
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
        """In a cell, keep one that is not bypassed, and of those a fixed one, or else the best."""

        def claim(place: int) -> tuple[bool, bool, float]:
            return not self._bypassed(place), self._fixed.item(place), self._merit.item(place)

        sharing = defaultdict(list)
        for place in np.flatnonzero(self.sharing_a_cell()).tolist():
            sharing[self._cells[place]].append(place)
        for places in sorted(sharing.values(), key=lambda places: all(map(self._bypassed, places))):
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
