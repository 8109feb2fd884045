"""How propositions are spelled and compared."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable

CONSTANTS = {"true": True, "false": False}
CONSTANT_ALIASES = {"True": True, "False": False}  # unless a region has that name


def is_name_character(character: str) -> bool:
    # Marks count because many scripts cannot write a word without them.
    return character == "_" or unicodedata.category(character)[0] in "LNM"


def spell(name: str) -> str:
    """The name as a formula writes it: bare where that is possible, else in double quotes."""
    reserved = name in CONSTANTS or name in CONSTANT_ALIASES
    if name and not reserved and all(map(is_name_character, name)):
        return name
    return '"' + name.replace("\\", "\\\\").replace('"', '\\"') + '"'


def normalise(text: str) -> str:
    """Make `ü` and `u` with a combining diaeresis the same."""
    return unicodedata.normalize("NFC", text)


def letter_of(labels: Iterable[str], propositions: frozenset[str]) -> frozenset[str]:
    """The part of a label set that a formula over `propositions` can see."""
    return propositions.intersection(map(normalise, labels))
