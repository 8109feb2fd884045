"""What every picture is drawn with: the figure, fonts for any script, and labels kept apart."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from matplotlib import figure, font_manager, patheffects
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.ft2font import FT2Font
from matplotlib.text import Annotation, Text
from matplotlib.transforms import BboxBase

from safe_switch.files import replacing

_LISTED = 12  # letters in a note


@contextmanager
def lettered(artist: Artist) -> Iterator[None]:
    """Draw with installed fonts that have its letters, and log once which none has."""
    texts = [text for text in artist.findobj(Text) if not text.get_text().isascii()]
    letters = {letter for text in texts for letter in text.get_text() if letter.isprintable()}
    usual = font_manager.findfont(font_manager.FontProperties())
    lacking = letters - _letters_in(usual, letters)
    families = _families_for(frozenset(lacking)) if lacking else ()
    for text in texts:
        if families and lacking.intersection(text.get_text()):
            # The usual font goes last, since Matplotlib 3.5 uses only the first.
            text.set_fontfamily([*families, "sans-serif"])
            text.set_fontweight("normal")  # many such fonts have no bold
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


@cache
def _families_for(letters: frozenset[str]) -> tuple[str, ...]:
    """The system is asked, since Matplotlib's list lacks fonts that were installed after it."""
    families, left = [], set(letters)
    found = {path: _letters_in(path, left) for path in sorted(font_manager.findSystemFonts())}
    for path in sorted(found, key=lambda path: -len(found[path])):
        if left & found[path]:
            with suppress(OSError, RuntimeError, NotImplementedError):  # as for a bitmap font
                font_manager.fontManager.addfont(path)
                families.append(FT2Font(path).family_name)
                left -= found[path]
    if left:
        logging.getLogger(__name__).warning(
            "note: no installed font has the letters %s, so the picture shows boxes for them. "
            "Install one that does, such as a Noto font (fonts-noto-cjk or fonts-noto-core).",
            " ".join(sorted(left)[:_LISTED]) + (" …" if len(left) > _LISTED else ""),
        )
    return tuple(families)


def _letters_in(path: str, letters: set[str]) -> set[str]:
    try:
        font = FT2Font(path)
    except (OSError, RuntimeError):
        return set()
    return {letter for letter in letters if font.get_char_index(ord(letter))}


class Figure(figure.Figure):
    """Matplotlib's, but with fonts for any script, and saved whole or not at all."""

    def tight_layout(self, **options: Any) -> None:
        with lettered(self):
            super().tight_layout(**options)

    def savefig(self, fname: Any, **options: Any) -> None:
        with lettered(self):
            if isinstance(fname, str | Path):
                with replacing(Path(fname)) as draft:
                    super().savefig(draft, **options)
            else:
                super().savefig(fname, **options)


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
