"""Texts on a picture of a world, kept off each other."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from matplotlib import patheffects
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.text import Annotation, Text
from matplotlib.transforms import BboxBase

_HALO = [patheffects.withStroke(linewidth=2.5, foreground="white")]
_LINE = 13.0  # points from one line of text to the next
_FURTHEST = 12  # lines that a label may be moved
_PAD = 2.0  # points around each label


def plain(text: object) -> str:
    """A user's text, which Matplotlib must not read as mathematics."""
    return str(text).replace("$", r"\$")


class Labels(Artist):
    """The labels of one `Axes`. They are placed as it is drawn, when its scale is known.

    One that is `needed` moves to where there is room, with a line to its point. Any other is left
    out if it has no room.
    """

    zorder = 0  # before the labels themselves

    def __init__(self, axes: Axes) -> None:
        super().__init__()
        self._on = axes
        self._labels: list[tuple[Annotation, tuple[float, float], bool]] = []
        self.set_in_layout(False)
        axes.add_artist(self)

    def add(
        self,
        text: object,
        point: Any,
        needed: bool = False,
        offset: tuple[float, float] = (0, 0),
        **style: Any,
    ) -> None:
        """`offset` is from `point` to where the label stands if it has room, in points."""
        usual: dict[str, Any] = {"ha": "center", "va": "center", "zorder": 7}
        if "bbox" not in style:
            usual["path_effects"] = _HALO
        if needed:
            usual["arrowprops"] = {"arrowstyle": "-", "linewidth": 0.8, "shrinkA": 0, "shrinkB": 0}
        label = self._on.annotate(
            plain(text),
            tuple(point),
            xytext=offset,
            textcoords="offset points",
            annotation_clip=False,
            **usual | style,
        )
        label.set_in_layout(False)
        self._labels.append((label, offset, needed))

    def draw(self, renderer: RendererBase) -> None:
        point, sheet = self._on.figure.dpi / 72, self._on.figure.bbox
        taken: list[BboxBase] = [self._on.title.get_window_extent(renderer)]
        taken += [axes.bbox for axes in self._on.figure.axes if axes is not self._on]
        for label, offset, needed in sorted(self._labels, key=lambda each: not each[2]):
            label.set(position=offset, visible=True)
            label.update_positions(renderer)
            box: BboxBase = Text.get_window_extent(label, renderer)  # without its line
            box = box.padded(point * (_PAD if needed else 0.5))
            inwards = (max(sheet.x0 - box.x0, 0) + min(sheet.x1 - box.x1, 0)) / point
            for x, y in _shifts(inwards, box.width / point) if needed else [(0.0, 0.0)]:
                moved = box.translated(x * point, y * point)
                if _within(moved, sheet) and not moved.count_overlaps(taken):
                    label.set_position((offset[0] + x, offset[1] + y))
                    taken.append(moved)
                    break
            else:
                label.set_visible(needed)
            if label.arrow_patch is not None:
                label.arrow_patch.set_visible(label.get_position() != (0, 0))


def _shifts(inwards: float, width: float) -> Iterator[tuple[float, float]]:
    """Up and down by more and more lines, and at each height to either side."""
    for lines in range(_FURTHEST + 1):
        for x in (inwards, -width / 2, width / 2):
            yield x, lines * _LINE
            yield x, -lines * _LINE


def _within(box: BboxBase, sheet: BboxBase) -> bool:
    return sheet.padded(0.5).contains(*box.min) and sheet.padded(0.5).contains(*box.max)
