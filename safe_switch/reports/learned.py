"""What a planner has learned about reward, as a map."""

from __future__ import annotations

import numpy as np

from safe_switch.executive.planner import Planner
from safe_switch.mdp.arrays import Floats

UNKNOWN = 0.5  # a place with more of its doubt left is drawn as not yet known


def reward_map(planner: Planner) -> tuple[Floats, Floats]:
    """Each state's estimated reward, and the share of the doubt about it that is left.

    A method with no model of reward knows the mean that it has seen, and nothing of the rest.
    """
    if (estimated := planner.method.reward_map()) is not None:
        return estimated
    visits = np.array(planner.beliefs.visits)
    return np.array(planner.beliefs.reward_sums) / np.maximum(visits, 1), (visits == 0).astype(
        float
    )
