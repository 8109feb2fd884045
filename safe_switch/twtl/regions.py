"""Whether a formula's names are those of a world's regions."""

from __future__ import annotations

import difflib
from collections.abc import Iterable

from safe_switch.errors import InputError
from safe_switch.twtl.formula import Atom, Formula, names_in_order, subformulas
from safe_switch.twtl.names import CONSTANTS, normalise, spell

_NAMES_LISTED = 12


def require_known(formula: Formula, names: Iterable[str]) -> None:
    """Raise `InputError` for the first proposition that is not among the region `names`."""
    known = set(map(normalise, names))
    for name in names_in_order(formula):
        if name not in known:
            raise InputError(
                f"the formula names {spell(name)}, but no region has that name. "
                + _remedy(name, sorted(known))
            )
    for part in subformulas(formula):
        if isinstance(part, Atom) and part.alias in known:
            raise InputError(
                f"{part.alias} is both a constant and the name of a region. Write "
                f'"{part.alias}" in quotes for the region, or {part.alias.lower()} for the constant'
            )


def _remedy(name: str, known: list[str]) -> str:
    if not known:
        return "No regions are defined: add one with that name"
    spellings = {word: word for word in CONSTANTS if word == name.casefold()}
    spellings.update({other.casefold(): spell(other) for other in known})
    nearest = difflib.get_close_matches(name.casefold(), spellings, n=1, cutoff=0.4)
    guess = f"Did you mean {spellings[nearest[0]]}? " if nearest else ""
    listed = ", ".join(map(spell, known[:_NAMES_LISTED]))
    more = f" and {len(known) - _NAMES_LISTED} more" if len(known) > _NAMES_LISTED else ""
    return f"{guess}The regions are {listed}{more}"
