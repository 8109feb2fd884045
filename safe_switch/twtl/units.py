"""The units of time that a formula's numbers may carry."""

from __future__ import annotations

from decimal import Decimal
from fractions import Fraction

Length = int | Fraction  # steps, or exact seconds

SECONDS_IN: dict[str, Length] = {"h": 3600, "min": 60, "s": 1, "ms": Fraction(1, 1000)}


def written(length: Length, in_seconds: bool) -> str:
    """A number as a formula writes it: in the largest unit that leaves it whole."""
    if not (in_seconds and length):
        return str(length)
    unit = next((unit for unit in ("h", "min") if length % SECONDS_IN[unit] == 0), "s")
    amount = Fraction(length) / SECONDS_IN[unit]
    return f"{Decimal(amount.numerator) / amount.denominator:f}{unit}"
