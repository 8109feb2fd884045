"""How often a lower confidence bound that is read again and again is ever too high."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from safe_switch.belief.confidence import anytime_lower_bound, normal_tail, wilson_interval

Z = 2.58


def overshoot_probability(
    lower_bound: Callable[[int, int], float], rate: float, first: int, last: int
) -> float:
    """The exact chance that `lower_bound(successes, trials)` exceeds the true `rate` at some number
    of trials from `first` to `last`. The bound must rise with successes and fall with failures.
    """
    alive = np.ones(1)  # by successes, among the runs that have not overshot
    too_many = 0
    for trials in range(1, last + 1):
        alive = np.convolve(alive, [1 - rate, rate])
        while too_many <= trials and lower_bound(too_many, trials) <= rate:
            too_many += 1
        if trials >= first:
            alive[too_many:] = 0
    return float(1 - alive.sum())


def main() -> None:
    bounds = {
        "wilson": (lambda s, n: wilson_interval(s, n, Z)[0], 30),
        "anytime": (lambda s, n: anytime_lower_bound(s, n, normal_tail(Z)), 1),
    }
    print(f"True rate 0.9, z = {Z}, nominal error {normal_tail(Z):.2%}")
    for name, (bound, first) in bounds.items():
        for last in (1000, 10_000):
            chance = overshoot_probability(bound, 0.9, first, last)
            print(f"{name}, episodes {first} to {last}: {chance:.2%}")


if __name__ == "__main__":
    main()
