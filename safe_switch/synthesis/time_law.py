"""The law of a time in whole ticks, and the steps that keep it a bound on the true one."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from safe_switch.mdp.arrays import Floats, Ints

_NEGLIGIBLE = 1e-10  # of probability, in a tail
_DIRECT_WORK = 200_000  # products, up to which a convolution needs no Fourier transform
_NOISE = 1e-15  # of that transform


@dataclass(frozen=True, eq=False)
class TimeLaw:
    """The time is `ticks[i]` with probability `mass[i]`, and never with what is left of 1.

    A law *bounds* a true time if `by(t)` is nowhere above the chance that it is at most t. Every
    method takes bounds to a bound.
    """

    ticks: Ints  # rising
    mass: Floats

    @classmethod
    def certain(cls, tick: int) -> TimeLaw:
        return cls(np.array([tick]), np.ones(1))

    @classmethod
    def from_cumulative(cls, chances: Floats) -> TimeLaw:
        """From the chance of each number of ticks or fewer, which begins at 0 ticks."""
        mass = np.diff(np.maximum.accumulate(chances), prepend=0.0)
        return cls(np.flatnonzero(mass), mass[mass != 0])._trimmed()

    @property
    def total(self) -> float:
        return min(float(self.mass.sum()), 1.0)

    def by(self, tick: int) -> float:
        """The chance that the time is at most `tick`."""
        return self.up_to(tick).total

    def quantile(self, chance: float) -> int | None:
        """The first tick by which that chance is reached; None if it never is."""
        place = int(np.cumsum(self.mass).searchsorted(chance))
        while place < len(self.ticks) and self.by(self.ticks.item(place)) < chance:  # by rounding
            place += 1
        return self.ticks.item(place) if place < len(self.ticks) else None

    def up_to(self, tick: int) -> TimeLaw:
        """The same, where any later time counts as never."""
        end = self.ticks.searchsorted(tick, side="right")
        return TimeLaw(self.ticks[:end], self.mass[:end])

    def later_by(self, ticks: int) -> TimeLaw:
        return TimeLaw(self.ticks + ticks, self.mass)

    def not_before(self, tick: int) -> TimeLaw:
        return self.mapped(lambda ticks: np.maximum(ticks, tick))

    def mapped(self, rising: Callable[[Ints], Ints]) -> TimeLaw:
        """The law of a function of the time. The function must never fall."""
        ticks, which = np.unique(rising(self.ticks), return_inverse=True)
        return TimeLaw(ticks, np.bincount(which, self.mass, len(ticks)).astype(float))

    def plus(self, other: TimeLaw) -> TimeLaw:
        """The law of the sum. Stretches that lie far apart, as across a night, stay apart."""
        if not len(self.ticks) or not len(other.ticks):
            return NEVER
        kernel = _dense(other.ticks, other.mass)
        if len(kernel) == 1:
            return TimeLaw(self.ticks + other.ticks[0], self.mass * kernel[0])
        cuts = np.flatnonzero(np.diff(self.ticks) > len(kernel)) + 1
        all_ticks, all_mass = [], []
        for ticks, mass in zip(np.split(self.ticks, cuts), np.split(self.mass, cuts), strict=True):
            sums = _convolve(_dense(ticks, mass), kernel)
            kept = np.flatnonzero(sums > 0)
            all_ticks.append(kept + ticks[0] + other.ticks[0])
            all_mass.append(sums[kept])
        return TimeLaw(np.concatenate(all_ticks), np.concatenate(all_mass))._trimmed()

    def _trimmed(self) -> TimeLaw:
        """Without its negligible tails, which then count as never."""
        first = np.cumsum(self.mass).searchsorted(_NEGLIGIBLE)
        end = len(self.mass) - np.cumsum(self.mass[::-1]).searchsorted(_NEGLIGIBLE)
        return TimeLaw(self.ticks[first:end], self.mass[first:end])


NEVER = TimeLaw(np.zeros(0, int), np.zeros(0))


def _dense(ticks: Ints, mass: Floats) -> Floats:
    return np.asarray(np.bincount(ticks - ticks[0], mass), float)


def _convolve(one: Floats, other: Floats) -> Floats:
    if len(one) * len(other) <= _DIRECT_WORK:
        return np.convolve(one, other)
    from scipy import fft

    length = len(one) + len(other) - 1
    size = fft.next_fast_len(length, real=True)
    return fft.irfft(fft.rfft(one, size) * fft.rfft(other, size), size)[:length] - _NOISE
