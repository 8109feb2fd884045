"""What the driver can be doing, in the words that the user sees."""

from __future__ import annotations

from enum import Enum


class Phase(Enum):
    HELD = "held"
    IDLE = "ready for an action"
    MOVING = "moving"
    STAYING = "staying"
    WORKING = "doing a job"
    OPERATING = "waiting for a door or a lift"
    BLOCKED = "an obstacle is ahead; waiting for it to go"
    GAVE_UP = "the obstacle stayed; the move ends here"
    PASSING = "passing an obstacle"
    STALLED = "the base does not move as commanded, so something unseen holds it; the move ends"
    TIMED_OUT = "the move timed out and ends here"
    DISPLACED = "the robot was moved or its pose jumped; the move ends here"
    ABORTED = "Nav2 found no way and aborted its goal; the move ends here"
    REFUSED = "somebody cancelled Nav2's goal; the move ends here"
    WITHDRAWN = "an area was closed, or the planner withdrew the move, which ends here"
    CLOSED_IN = "the way on and the way back are both closed; waiting for one to open"
    TURNING_BACK = "the move failed; turning back"
    REJOINING = "the robot is between places; driving to the nearest"
    NO_REWARD = "waiting for a reading on the reward topic"
    OFF_GRID = (
        "the robot is in a cell that is not part of the grid, so it neither moves nor reports; "
        "correct its pose, or call the stop service and put it on a free cell"
    )
    OFF_ROUTES = (
        "the robot is not near any route, so it neither moves nor reports; "
        "correct its pose, or call the stop service and put it on a route"
    )


BLOCKAGES = (Phase.GAVE_UP, Phase.STALLED, Phase.ABORTED)  # the way is blocked
FAILURES = (*BLOCKAGES, Phase.TIMED_OUT, Phase.DISPLACED, Phase.REFUSED, Phase.WITHDRAWN)
