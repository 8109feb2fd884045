"""The actions that an operator's closed area rules out."""

from __future__ import annotations

import numpy as np

from safe_switch.model.arrays import Bools
from safe_switch.model.prior import Prior, steps_from


def keep_out(prior: Prior, closed: Bools) -> tuple[Bools, Bools]:
    """The banned actions `[state, action]`, and the states in which every action would be.

    An action is banned if even a slip could take the robot into `closed[state]`, or to a state
    from which it could not keep out. A robot that is inside already may only head for the outside.
    """
    inside = closed[prior.sites]
    avoided = inside
    while True:
        banned = prior.entering(avoided).any(axis=2)
        cornered = ~(prior.offered & ~banned).any(axis=1) & ~inside
        if not (cornered & ~avoided).any():
            break
        avoided = avoided | cornered

    # The way out goes by the moves that are relied on, and only failing that by the others.
    for moves in (prior.offered, prior.offered & (prior.reliability > 0)):
        origin, action = np.nonzero(moves)
        target = prior.successors[origin, action, 0]
        depth = steps_from(np.flatnonzero(~avoided), target, origin, len(inside))
        outward = moves & (depth[prior.successors[..., 0]] < depth[:, None])
        leaving = inside & outward.any(axis=1)
        banned[leaving] = ~outward[leaving]
    stuck = ~(prior.offered & ~banned).any(axis=1)
    banned[stuck] = False  # plans need some action in every state, but these are never taken
    return banned & prior.offered, stuck
