"""Telling a misspelt name from a name that belongs to another node or launch file."""

from __future__ import annotations

import difflib
from collections.abc import Collection

_ALIKE = 0.8  # difflib's ratio: `planer` and `planner` have 0.92, and `planner_server` has 0.67


def misspelling_of(word: str, known: Collection[str]) -> str | None:
    """The known name that a word is, or very nearly is."""
    return next(iter(difflib.get_close_matches(word.lower(), known, 1, _ALIKE)), None)
