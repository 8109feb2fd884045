"""Fonts for the letters of a user's names that Matplotlib's own font lacks."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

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
            " ".join(sorted(left)[:_LISTED]) + " …" * (len(left) > _LISTED),
        )
    return tuple(families)


def _letters_in(path: str, letters: set[str]) -> set[str]:
    try:
        font = FT2Font(path)
    except (OSError, RuntimeError):
        return set()
    return {letter for letter in letters if font.get_char_index(ord(letter))}
