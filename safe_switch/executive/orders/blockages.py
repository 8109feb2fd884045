"""What a mean length of blockages adds to the model, until retries contradict it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from safe_switch.mdp.memory import RefinedStates
from safe_switch.mdp.motion import Motion
from safe_switch.mdp.prior import Prior
from safe_switch.mdp.refinement import RefinedPrior, refine
from safe_switch.mdp.travel_bounds import TravelBounds


class StatedBlockages:
    """A blocked way stays so for an exponential time with that `mean`, in seconds."""

    def __init__(self, given: Prior, motion: Motion, mean: float) -> None:
        self._motion, self._mean = motion, mean
        self._states = RefinedStates(given, motion, blockages=True)

    def refine(self, prior: Prior, bounds: TravelBounds | None, stretch: float) -> RefinedPrior:
        """A retry fails if the blockage has outlasted the try before, and is else a first try."""
        if bounds is not None:
            bounds = replace(bounds, retry_shares=np.zeros_like(bounds.retry_shares))
        fresh = refine(prior, self._motion, self._states, bounds, stretch)
        retries = self._states.retry[:, None] == np.arange(len(prior.actions))
        retries &= self._motion.driving[self._states.base] > 0
        stays = fresh.sites[fresh.successors] == fresh.sites[:, None, None]
        fails = retries[..., None] & fresh.possible & stays
        lasts = np.exp(-np.where(fails, fresh.timing.longest, np.inf).min(axis=2) / self._mean)
        return replace(
            fresh,
            stated_low=fresh.low * (1 - lasts[..., None]),
            stated_high=np.where(fails, 1.0, fresh.high),
        )
