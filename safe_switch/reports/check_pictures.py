"""What `check --plot` and `draw` draw."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import ListedColormap
from matplotlib.patches import Rectangle
from matplotlib.ticker import AutoMinorLocator, MaxNLocator

from safe_switch.mdp.arrays import Floats
from safe_switch.reports import layout
from safe_switch.reports.figure import Figure, Labels
from safe_switch.reports.pictures import WorldPicture, draw_map, draw_pixels, inches_for
from safe_switch.scenario.scenario import Scenario
from safe_switch.world.maps.coverage import Coverage
from safe_switch.world.maps.occupancy import UNKNOWN, OccupancyMap
from safe_switch.world.routes import RouteGraph

LOST_COLOUR = "#ff8c69"
_PATCHES_NAMED = 8
_NODES_NAMED = 1000  # no more would find room
_AREA, _LONGEST = 40.0, 16.0  # of the map on the page, in square inches and inches
_NARROW = 5.0  # inches of map, under which the title, the scale and the legend are stacked


def bounds_figure(
    scenario: Scenario,
    bounds: Floats,
    passages: Sequence[Sequence[int]] = (),
    survey: Coverage | None = None,
) -> Figure:
    """Each start's bound, with the starts from which `pr_des` cannot be promised crossed out.

    `passages` holds the states of those on which the promise hangs, which are numbered from 1.
    """
    problem = scenario.problem
    figure, axes = _new_figure()
    world = WorldPicture(axes, scenario)
    shown = np.full(len(bounds), np.nan)
    shown[problem.starts] = np.floor(bounds[problem.starts] * 1000) / 1000
    lowest = min(np.nanmin(shown), problem.pr_des - 0.01)
    tiles = world.shade(shown, digits=".3f", cmap="Purples", clim=(lowest, 1), alpha=0.45)
    world.mark([problem.prior.index[problem.start]], "start", color="black", edgecolors="white")
    if failing := problem.starts[bounds[problem.starts] < problem.pr_des].tolist():
        size = min(36, 12_000 / len(bounds))
        world.mark(failing, "below pr_des", marker="x", color=layout.SLIP_COLOUR, s=size)
    for number, states in enumerate(passages, 1):
        world.flag(states, str(number), layout.DOUBT_COLOUR)
    if passages:
        _add_legend_entry(axes, "the promise hangs on this passage", layout.DOUBT_COLOUR)
    if survey is not None:
        _draw_lost_floor(axes, world.labels, survey)
    title = "The bound from each start,", f"against pr_des {problem.pr_des:g}"
    return _fitted(figure, axes, title, tiles)


def places_figure(scenario: Scenario, survey: Coverage | None) -> Figure:
    """The world with its regions, and the floor that it does not reach."""
    problem = scenario.problem
    figure, axes = _new_figure()
    world = WorldPicture(axes, scenario)
    world.mark([problem.prior.index[problem.start]], "start", color="black", edgecolors="white")
    if survey is not None:
        _draw_lost_floor(axes, world.labels, survey)
    return _fitted(figure, axes, ("The places", "of the scenario"))


def survey_figure(survey: Coverage) -> Figure:
    """The map of a scenario that was refused, with its cells if they could be laid."""
    figure, axes = _new_figure()
    occupancy, grid = survey.occupancy, survey.grid
    draw_map(axes, occupancy)
    if grid is not None and grid.free.any():
        x, y = np.transpose(
            [grid.waypoint((row, column)) for row, column in np.argwhere(grid.free)]
        )
        size = min(16, 8_000 / len(x))
        axes.scatter(x, y, size, layout.TASK_COLOUR, linewidths=0, label="a cell's waypoint")
    _show(axes, _seen_corners(occupancy))
    _draw_lost_floor(axes, Labels(axes), survey)
    return _fitted(figure, axes, ("The map of a scenario", "that was refused"))


def site_figure(occupancy: OccupancyMap | None, graph: RouteGraph | None) -> Figure:
    """A map, a graph with the names of its nodes, or both, under a grid in metres."""
    figure, axes = _new_figure()
    corners = []
    if occupancy is not None:
        draw_map(axes, occupancy)
        corners += list(_seen_corners(occupancy))
    if graph is not None:
        colour, labels = layout.TASK_COLOUR, Labels(axes)
        edges = list(graph.points[graph.edges])
        axes.add_collection(LineCollection(edges, colors=colour, linewidths=1))
        x, y = graph.points.T
        axes.scatter(x, y, min(16, 8_000 / len(x)), colour, linewidths=0)
        # Names that a person gave go before numbers, where there is no room for both.
        nodes = sorted(zip(graph.names, graph.points, strict=True), key=lambda n: n[0].isdigit())
        for name, point in nodes[:_NODES_NAMED]:
            labels.add(name, point, offset=(0, 3), va="bottom", fontsize=7)
        corners += [graph.points.min(axis=0) - 1, graph.points.max(axis=0) + 1]
    _show(axes, np.array(corners))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator("auto", steps=[1, 5, 10], min_n_ticks=4))
        axis.set_minor_locator(AutoMinorLocator(5))
    axes.grid(which="major", color="0.5", linewidth=0.6, alpha=0.6)
    axes.grid(which="minor", color="0.5", linewidth=0.3, alpha=0.4)
    return _fitted(figure, axes, ("Coordinates", "in the map frame"))


def _seen_corners(occupancy: OccupancyMap) -> Floats:
    """A SLAM map is often mostly unknown. These two points span the part that was seen."""
    seen = occupancy.cells != UNKNOWN
    rows, columns = (np.flatnonzero(seen.any(axis=axis) | ~seen.any()) for axis in (1, 0))
    pixels = [[columns[0], len(seen) - rows[-1] - 1], [columns[-1] + 1, len(seen) - rows[0]]]
    return np.array(occupancy.origin[:2]) + occupancy.resolution * np.array(pixels, float)


def _show(axes: Axes, points: Floats) -> None:
    xlim, ylim = zip(points.min(axis=0), points.max(axis=0), strict=True)
    axes.set(xlim=xlim, ylim=ylim, xlabel="x (m)", ylabel="y (m)")


def _draw_lost_floor(axes: Axes, labels: Labels, survey: Coverage) -> None:
    """It widens the view to take that floor in."""
    if not survey.patches:
        return
    occupancy = survey.occupancy
    xs, ys = list(axes.get_xlim()), list(axes.get_ylim())
    lost = np.ma.masked_array(np.ones(survey.lost.shape, np.float32), ~survey.lost)
    style = {"cmap": ListedColormap([LOST_COLOUR]), "interpolation": "nearest", "zorder": 2.2}
    draw_pixels(axes, lost, occupancy.resolution, occupancy.origin, **style)
    for patch in survey.patches[:_PATCHES_NAMED]:
        labels.add(f"{patch.area:.3g} m²", patch.point, needed=True)
    for patch in survey.patches:
        xs += patch.box[::2]
        ys += patch.box[1::2]
    axes.set(xlim=(min(xs), max(xs)), ylim=(min(ys), max(ys)))
    _add_legend_entry(axes, "floor that the model does not reach", LOST_COLOUR)


def _new_figure() -> tuple[Figure, Axes]:
    figure = Figure()
    return figure, figure.subplots()


def _add_legend_entry(axes: Axes, label: str, colour: str) -> None:
    axes.add_artist(Rectangle((0, 0), 0, 0, color=colour, linewidth=0, label=label))


def _fitted(
    figure: Figure, axes: Axes, title: Sequence[str], tiles: PolyCollection | None = None
) -> Figure:
    """Give the figure the shape of what it shows, and add its title, scale and legend."""
    extent = np.ptp([axes.get_xlim(), axes.get_ylim()], axis=1)
    width, height = inches_for(extent, _AREA, _LONGEST)
    narrow = width < _NARROW
    axes.set_title(("\n" if narrow else " ").join(title))
    keys, columns = len(axes.get_legend_handles_labels()[0]), 1 if narrow else 2
    legend = 0.1 + 0.22 * math.ceil(keys / columns)
    scale = 0.0 if tiles is None else 0.7
    page = np.array([max(width + 0.9, 3.4), height + 1.2 + scale + legend])
    figure.set_size_inches(*page)

    left = max((page[0] - width) / 2, 0.75)
    axes.set_position(_part(page, left, legend + scale + 0.6, width, height))
    if tiles is not None:
        length = min(page[0] - 1, 5)
        bar = figure.add_axes(_part(page, (page[0] - length) / 2, legend + 0.5, length, 0.15))
        figure.colorbar(tiles, cax=bar, orientation="horizontal", label="proved probability")
    if keys:
        figure.legend(loc="lower center", ncol=columns, frameon=False)
    return figure


def _part(
    page: Floats, left: float, bottom: float, width: float, height: float
) -> tuple[float, float, float, float]:
    """A rectangle in inches, as shares of the page."""
    return left / page[0], bottom / page[1], width / page[0], height / page[1]
