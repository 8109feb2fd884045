"""Drawings of a world, and of paths, values and policies over it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import cycle, pairwise
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.transforms import Affine2D

from safe_switch.errors import InputError
from safe_switch.mdp.arrays import Floats, Ints
from safe_switch.reports import layout
from safe_switch.reports.figure import Figure, Labels, plain
from safe_switch.reports.steps import Walk, slips
from safe_switch.scenario.scenario import Scenario
from safe_switch.world.maps.occupancy import OccupancyMap

_ASIDE = np.array([1, -0.4])  # along none of a grid's eight directions
_NUMBERED_STATES = 150  # up to so many, each state's value is also written on it
_MOST_OUTLINES = 10_000  # past that, the lines around states would hide all else


def require_picture_path(path: Path) -> None:
    """Find out before the work, not after it, that its picture could not be saved."""
    kinds = Figure().canvas.get_supported_filetypes()
    if path.suffix[1:].lower() not in kinds:
        raise InputError(f"{path}: a picture's name must end in .png, .svg, .pdf or the like")
    path.parent.mkdir(parents=True, exist_ok=True)


def inches_for(extent: Floats, area: float, longest: float) -> tuple[float, float]:
    """The width and height at which a world of that shape has `area` square inches, if it may."""
    width, height = extent * min(math.sqrt(area / extent.prod()), longest / extent.max())
    return float(width), float(height)


def draw_pixels(
    axes: Axes, pixels: np.ndarray, side: float, origin: tuple[float, float, float], **style: Any
) -> None:
    """An image whose south-west corner has the pose `origin` in the map frame."""
    placed = Affine2D().scale(side).rotate(origin[2]).translate(*origin[:2]) + axes.transData
    extent = 0, pixels.shape[1], 0, pixels.shape[0]
    axes.imshow(pixels, extent=extent, transform=placed, vmin=0, vmax=1, **style)


def draw_map(axes: Axes, occupancy: OccupancyMap) -> None:
    """Floor is white, walls are black, and what is unknown is grey."""
    shades = np.where(occupancy.cells < 0, 0.8, 1 - np.float32(0.0085) * occupancy.cells)
    draw_pixels(axes, shades, occupancy.resolution, occupancy.origin, cmap="gray")


class WorldPicture:
    """Obstacles and regions on one `Axes`, in metres in the map frame, ready to be drawn over."""

    def __init__(self, axes: Axes, scenario: Scenario, title: str = "") -> None:
        self._axes, self._scenario, self._prior = axes, scenario, scenario.problem.prior
        self.layout = layout.Layout(scenario)
        self._centres, self._width = self.layout.centres, self.layout.width
        self.labels = Labels(axes)
        self._draw_ground()
        self._draw_regions()
        xlim, ylim = zip(self.layout.low, self.layout.high, strict=True)
        axes.set(xlim=xlim, ylim=ylim, aspect="equal", title=plain(title))

    def shade(
        self, values: Floats, label: str = "", digits: str = "", **style: Any
    ) -> PolyCollection:
        """Colour each place by its value; NaN leaves it bare. `digits` formats it as text too."""
        places = self.layout.places
        shown = places[np.isfinite(values[places])]
        tiles = self._tiles(shown, 1, array=values[shown], zorder=2, **style)
        if label:
            self._axes.figure.colorbar(tiles, ax=self._axes, label=label, shrink=0.8)
        roomy = self._width * 14 >= np.ptp(self._centres, axis=0).max()
        for state in shown if digits and roomy and len(places) <= _NUMBERED_STATES else ():
            x, y = self._centres[state]
            self.labels.add(format(values[state], digits), (x, y - 0.3 * self._width), fontsize=7)
        return tiles

    def rewards(self) -> None:
        """The true rewards, in grey, if the scenario has them."""
        truth = self._scenario.truth
        if truth is not None and truth.rewards.any():
            top = np.abs(truth.rewards).max()
            paid = np.where(truth.rewards != 0, truth.rewards, np.nan)
            self.shade(paid, digits="g", cmap="RdGy", clim=(-1.4 * top, 1.4 * top))

    def mark(self, states: Sequence[int], label: str, **style: Any) -> None:
        self._axes.scatter(*self.layout.points[list(states)].T, label=label, zorder=6, **style)

    def flag(self, states: Sequence[int], text: str, colour: str) -> None:
        """Colour a passage, which is some places or the edges between them, and label it."""
        places = np.unique(self._prior.sites[list(states)])
        edges, at = self.layout.between(places), self._centres[self.layout.middle(places)]
        if len(edges):
            lines = LineCollection(list(edges), colors=colour, linewidths=5, zorder=1.2)
            self._axes.add_collection(lines)
            at = edges[len(edges) // 2].mean(axis=0)
        else:
            self._tiles(places, 1, facecolors=colour, edgecolors=colour, alpha=0.6, zorder=4)
        self.labels.add(
            text,
            at,
            needed=True,
            offset=(18, 18),
            color="white",
            fontsize=8,
            weight="bold",
            bbox={"boxstyle": "round", "color": colour},
            arrowprops={"arrowstyle": "-", "color": colour},
            zorder=8,
        )

    def path(self, walk: Walk) -> None:
        """Steps, coloured by what they served, with the start and the slips."""
        prior = self._prior
        states = [prior.index[state] for state in walk.states]
        actions = [prior.actions.index(action) for action in walk.actions]
        for on_task, colour in ((False, layout.REWARD_COLOUR), (True, layout.TASK_COLOUR)):
            steps = zip(pairwise(states), walk.step_modes, strict=True)
            own = {step for step, mode in steps if layout.serves_task(mode) == on_task}
            # A little to either side of the way, so that the two kinds never hide each other.
            aside = (-1 if on_task else 1) * max(0.07 * self._width, self._stroke)
            tails, tips = self.layout.segments(sorted(own)).swapaxes(0, 1) + aside * _ASIDE
            self._arrows(tails, tips - tails, colour)
        slipped = np.array(states[1:], int)[np.array(slips(prior, states, actions), bool)]
        self.mark(states[:1], "start", marker="o", color="black")
        self.mark(slipped.tolist(), "slip", marker="x", color=layout.SLIP_COLOUR)

    def policy(self, actions: Sequence[int]) -> None:
        """An arrow towards each action's likely successor, and a dot where that is to stay."""
        chosen, places = np.array(actions), self.layout.places
        states = places[chosen[places] >= 0]
        targets = self._prior.successors[states, chosen[states], 0]
        offsets = self._centres[targets] - self._centres[states]
        riding = np.isin(states, self.layout.lifts) & np.isin(targets, self.layout.lifts)
        offsets[riding] = np.sign(offsets[riding]) * 2 * self._width
        colour = layout.REWARD_COLOUR
        self._arrows(self._centres[states] - 0.15 * offsets, 0.55 * offsets, colour)
        self.mark(states[~offsets.any(axis=1)].tolist(), "stay", marker=".", color=colour)

    @property
    def _stroke(self) -> float:
        return max(0.06 * self._width, float(np.ptp(self._centres, axis=0).max()) / 400)

    def _draw_ground(self) -> None:
        axes, grid, places = self._axes, self._scenario.grid, self.layout.places
        if self.layout.to_scale and not self.layout.panels:
            axes.set(xlabel="x (m)", ylabel="y (m)")
        else:
            axes.set_axis_off()
        if self.layout.occupancy is not None:
            draw_map(axes, self.layout.occupancy)
        elif grid is not None:
            shades = np.where(grid.free, 1, 0.15)
            style = {"cmap": "gray", "interpolation": "nearest"}
            draw_pixels(axes, shades, grid.cell_size, grid.origin, **style)
        if grid is None:
            edges = list(self.layout.segments(self.layout.edges.tolist()))
            axes.add_collection(LineCollection(edges, colors="0.7", linewidths=1, zorder=1))
            self._tiles(places, 1, facecolors="white", edgecolors="none", zorder=1.5)
            for place, name in self.layout.names.items():
                x, y = self._centres[place]
                size = 6 if self.layout.to_scale and name not in self._scenario.regions else 8
                side = self.layout.name_sides[place]
                at, anchor = (x, y + side * 0.6 * self._width), "top" if side < 0 else "bottom"
                self.labels.add(name, at, va=anchor, fontsize=size)
            self._draw_building()
        if len(places) <= _MOST_OUTLINES:
            colour, width = ("0.6", 0.8) if grid is None else ("0.8", 0.4)
            self._tiles(places, 1, facecolors="none", edgecolors=colour, linewidths=width, zorder=3)

    def _draw_building(self) -> None:
        """The doors, the lifts, and the frame and the title of each floor."""
        axes, drawn = self._axes, self.layout
        if len(drawn.doors):
            style: dict[str, Any] = {"colors": layout.DOOR_COLOUR, "linewidths": 3, "zorder": 1.4}
            axes.add_collection(LineCollection(list(drawn.doors), label="door", **style))
        if len(drawn.lifts):
            square = 0.7 * self._width * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
            style = {"edgecolors": layout.LIFT_COLOUR, "facecolors": "none", "linewidths": 2}
            cabins = self._centres[drawn.lifts, None] + square
            axes.add_collection(PolyCollection(cabins, label="lift", zorder=3.2, **style))
        for floor, (_, low, high) in drawn.panels.items():
            frame = Rectangle(tuple(low), *(high - low), fill=False, color="0.6", clip_on=False)
            axes.add_patch(frame)
            at = (low[0] + high[0]) / 2, high[1]
            self.labels.add(f"Floor {floor}", at, True, va="bottom", fontsize=10, weight="bold")

    def _draw_regions(self) -> None:
        names: dict[int, list[str]] = {}
        small = self._width * 14 < np.ptp(self._centres, axis=0).max()
        for (name, states), colour in zip(
            self.layout.regions.items(), cycle(layout.REGION_COLOURS)
        ):
            members = self.layout.places_of(states)
            style = {"edgecolors": colour, "linewidths": 1.5 if small else 3}
            self._tiles(members, 0.92, facecolors="none", zorder=3.5, **style)
            names.setdefault(self.layout.middle(members), []).append(name)
        for place, here in names.items():
            x, y = self._centres[place]
            above, anchor = (0.6, "bottom") if small or not self._scenario.grid else (0.3, "center")
            text, point = ", ".join(here), (x, y + above * self._width)
            self.labels.add(text, point, needed=True, va=anchor, fontsize=9, weight="bold")

    def _tiles(self, states: Ints, scale: float, **style: Any) -> PolyCollection:
        grid = self._scenario.grid
        corners, yaw = (24, 0.0) if grid is None else (4, grid.origin[2] + math.pi / 4)
        angles = yaw + 2 * np.pi * np.arange(corners) / corners
        radius = scale * self._width / 2 / math.cos(math.pi / corners)
        outline = radius * np.column_stack([np.cos(angles), np.sin(angles)])
        tiles = PolyCollection(self._centres[states, None] + outline, **style)
        self._axes.add_collection(tiles)
        return tiles

    def _arrows(self, tails: Floats, offsets: Floats, colour: str) -> None:
        moving = offsets.any(axis=1)
        if moving.any():
            self._axes.quiver(
                *tails[moving].T,
                *offsets[moving].T,
                color=colour,
                angles="xy",
                scale_units="xy",
                scale=1,
                units="xy",
                width=self._stroke,
                zorder=5,
            )


def paths_figure(scenario: Scenario, walks: Sequence[Walk]) -> Figure:
    """Walks side by side, over the true rewards."""
    drawn = layout.Layout(scenario)
    width, height = inches_for(drawn.high - drawn.low, 4.2**2, 10)
    figure = Figure(figsize=(max(width + 0.8, 5) * len(walks), height + 1.4))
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
    figure.tight_layout(rect=(0, 0.28 / figure.get_figheight(), 1, 0.97 if drawn.panels else 1))
    return figure
