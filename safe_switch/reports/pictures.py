"""Drawings of a world, and of paths, values and policies over it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import Affine2D

from safe_switch.errors import InputError
from safe_switch.model.arrays import Floats, Ints
from safe_switch.reports import layout
from safe_switch.reports.walks import Walk
from safe_switch.scenario.scenario import Scenario

_HALO = [patheffects.withStroke(linewidth=2.5, foreground="white")]
_NUMBERED_STATES = 150  # up to so many, each state's value is also written on it


def plain(text: object) -> str:
    """A user's text, which Matplotlib must not read as mathematics."""
    return str(text).replace("$", r"\$")


def require_picture_path(path: Path) -> None:
    """Find out before the work, not after it, that its picture could not be saved."""
    kinds = Figure().canvas.get_supported_filetypes()
    if path.suffix[1:].lower() not in kinds:
        raise InputError(f"{path}: a picture's name must end in .png, .svg, .pdf or the like")
    path.parent.mkdir(parents=True, exist_ok=True)


class WorldPicture:
    """Obstacles and regions on one `Axes`, in metres in the map frame, ready to be drawn over."""

    def __init__(self, axes: Axes, scenario: Scenario, title: str = "") -> None:
        self._axes, self._scenario, self._prior = axes, scenario, scenario.problem.prior
        self._centres, self._width = layout.positions(scenario)
        axes.set(aspect="equal", title=plain(title))
        self._draw_ground()
        for (name, states), colour in zip(scenario.regions.items(), cycle(layout.REGION_COLOURS)):
            members = np.array([self._prior.index[state] for state in states])
            self._tiles(members, 0.92, facecolors="none", edgecolors=colour, linewidths=3, zorder=3)
            centres = self._centres[members]
            x, y = centres[np.linalg.norm(centres - centres.mean(axis=0), axis=1).argmin()]
            self._text(x, y + 0.3 * self._width, name, fontsize=9, weight="bold")
        low, high = self._centres.min(axis=0), self._centres.max(axis=0)
        margin = self._width * (0.5 if scenario.grid and not scenario.occupancy else 2)
        axes.set(xlim=(low[0] - margin, high[0] + margin), ylim=(low[1] - margin, high[1] + margin))

    def shade(self, values: Floats, label: str = "", digits: str = "", **style: Any) -> None:
        """Colour each state by its value; NaN leaves it bare. `digits` formats it as text too."""
        shown = np.flatnonzero(np.isfinite(values))
        tiles = self._tiles(shown, 1, array=values[shown], zorder=2, **style)
        if label:
            self._axes.figure.colorbar(tiles, ax=self._axes, label=label, shrink=0.8)
        for state in shown if digits and len(values) <= _NUMBERED_STATES else ():
            x, y = self._centres[state]
            self._text(x, y - 0.3 * self._width, format(values[state], digits), fontsize=7)

    def rewards(self) -> None:
        """The true rewards, in grey, if the scenario has them."""
        truth = self._scenario.truth
        if truth is not None and truth.rewards.any():
            top = np.abs(truth.rewards).max()
            paid = np.where(truth.rewards != 0, truth.rewards, np.nan)
            self.shade(paid, digits="g", cmap="RdGy", clim=(-1.4 * top, 1.4 * top))

    def mark(self, states: Sequence[int], label: str, **style: Any) -> None:
        self._axes.scatter(*self._centres[list(states)].T, label=label, zorder=6, **style)

    def path(self, walk: Walk) -> None:
        """Steps, coloured by what they served, with the start and the slips."""
        prior = self._prior
        states = [prior.index[state] for state in walk.states]
        actions = [prior.actions.index(action) for action in walk.actions]
        on_task = np.array([layout.serves_task(mode) for mode in walk.step_modes])
        # A little to either side of the centres, so that the two kinds never hide each other.
        tails = self._centres[states[:-1]] + np.where(on_task, -0.07, 0.07)[:, None] * self._width
        colours = np.where(on_task, layout.TASK_COLOUR, layout.REWARD_COLOUR)
        self._arrows(tails, np.diff(self._centres[states], axis=0), colours)
        steps = zip(states, actions, states[1:], strict=False)
        slips = [step[2] for step in steps if prior.slipped(*step)]
        self.mark(states[:1], "start", marker="o", color="black")
        self.mark(slips, "slip", marker="x", color=layout.SLIP_COLOUR)

    def policy(self, actions: Sequence[int]) -> None:
        """An arrow towards each action's likely successor, and a dot where that is to stay."""
        states = np.flatnonzero(np.array(actions) >= 0)
        targets = self._prior.successors[states, np.array(actions)[states], 0]
        offsets = self._centres[targets] - self._centres[states]
        colours = np.full(len(states), layout.REWARD_COLOUR)
        self._arrows(self._centres[states] - 0.15 * offsets, 0.55 * offsets, colours)
        self.mark(
            states[targets == states].tolist(), "stay", marker=".", color=layout.REWARD_COLOUR
        )

    def _draw_ground(self) -> None:
        grid, occupancy, prior = self._scenario.grid, self._scenario.occupancy, self._prior
        everywhere = np.arange(len(prior.states))
        if grid is None:
            self._axes.set_axis_off()
            ends = np.column_stack(
                [np.nonzero(prior.possible)[0], prior.successors[prior.possible]]
            )
            edges = LineCollection(list(self._centres[np.unique(ends, axis=0)]), colors="0.8")
            self._axes.add_collection(edges).set_zorder(0)
            self._tiles(everywhere, 1, facecolors="white", edgecolors="0.6")
            for state, (x, y) in zip(prior.states[:_NUMBERED_STATES], self._centres, strict=False):
                self._text(x, y - 0.7, state, fontsize=8)
            return
        self._axes.set(xlabel="x (m)", ylabel="y (m)")
        if occupancy is None:
            self._image(np.where(grid.free, 1, 0.15), grid.cell_size, grid.origin)
        else:
            shades = np.where(occupancy.cells < 0, 0.8, 1 - 0.0085 * occupancy.cells)
            self._image(shades, occupancy.resolution, occupancy.origin)
        if len(everywhere) <= 10_000:  # past that, the lines would hide all else
            self._tiles(
                everywhere, 1, facecolors="none", edgecolors="0.8", linewidths=0.4, zorder=2.5
            )

    def _image(self, shades: Floats, pixel: float, origin: tuple[float, float, float]) -> None:
        placed = Affine2D().scale(pixel).rotate(origin[2]).translate(*origin[:2])
        self._axes.imshow(
            shades,
            cmap="gray",
            vmin=0,
            vmax=1,
            extent=(0, shades.shape[1], 0, shades.shape[0]),
            transform=placed + self._axes.transData,
            interpolation="nearest",
        )

    def _tiles(self, states: Ints, scale: float, **style: Any) -> PolyCollection:
        grid = self._scenario.grid
        corners, yaw = (24, 0.0) if grid is None else (4, grid.origin[2] + math.pi / 4)
        angles = yaw + 2 * np.pi * np.arange(corners) / corners
        radius = scale * self._width / 2 / math.cos(math.pi / corners)
        outline = radius * np.column_stack([np.cos(angles), np.sin(angles)])
        tiles = PolyCollection(self._centres[states, None] + outline, **style)
        self._axes.add_collection(tiles)
        return tiles

    def _arrows(self, tails: Floats, offsets: Floats, colours: np.ndarray) -> None:
        moving = offsets.any(axis=1)
        if moving.any():
            self._axes.quiver(
                *tails[moving].T,
                *offsets[moving].T,
                color=list(colours[moving]),
                angles="xy",
                scale_units="xy",
                scale=1,
                units="xy",
                width=max(0.06 * self._width, np.ptp(self._centres) / 400),
                zorder=5,
            )

    def _text(self, x: float, y: float, text: object, **style: Any) -> None:
        self._axes.text(
            x, y, plain(text), ha="center", va="center", zorder=7, path_effects=_HALO, **style
        )


def paths_figure(scenario: Scenario, walks: Sequence[Walk]) -> Figure:
    """Walks side by side, over the true rewards."""
    figure = Figure(figsize=(5 * len(walks), 5.6))
    for axes, walk in zip(figure.subplots(1, len(walks), squeeze=False)[0], walks, strict=True):
        world = WorldPicture(axes, scenario, walk.title)
        world.rewards()
        world.path(walk)
    keys = {
        "for the task": Line2D([], [], color=layout.TASK_COLOUR, linewidth=2.5),
        "for reward": Line2D([], [], color=layout.REWARD_COLOUR, linewidth=2.5),
        "start": Line2D([], [], color="black", marker="o", linestyle=""),
        "slip": Line2D([], [], color=layout.SLIP_COLOUR, marker="x", linestyle=""),
    }
    figure.legend(keys.values(), keys.keys(), loc="lower center", ncol=4, frameon=False)
    figure.tight_layout(rect=(0, 0.05, 1, 1))
    return figure


def bounds_figure(scenario: Scenario, bounds: Floats) -> Figure:
    """Each start's bound, with the starts from which `pr_des` cannot be promised crossed out."""
    problem = scenario.problem
    figure = Figure(figsize=(9, 6.5), constrained_layout=True)
    axes = figure.subplots()
    world = WorldPicture(
        axes, scenario, f"The bound from each start, against pr_des {problem.pr_des:g}"
    )
    shown = np.full(len(bounds), np.nan)
    shown[problem.starts] = np.floor(bounds[problem.starts] * 1000) / 1000
    lowest = min(np.nanmin(shown), problem.pr_des - 0.01)
    world.shade(shown, "proved probability", ".3f", cmap="Purples", clim=(lowest, 1), alpha=0.45)
    world.mark([problem.prior.index[problem.start]], "start", color="black", edgecolors="white")
    if failing := problem.starts[bounds[problem.starts] < problem.pr_des].tolist():
        size = min(36, 12_000 / len(bounds))
        world.mark(failing, "below pr_des", marker="x", color=layout.SLIP_COLOUR, s=size)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.1), ncol=2, frameon=False)
    return figure
