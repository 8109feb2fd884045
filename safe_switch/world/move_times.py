"""How long moves take: a prior that counts steps becomes one that counts seconds."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from safe_switch import limits
from safe_switch.errors import LimitError
from safe_switch.mdp.arrays import Floats, Ints
from safe_switch.mdp.jobs import SETTLING
from safe_switch.mdp.motion import ON_TIME_FACTOR, Motion
from safe_switch.mdp.prior import Prior
from safe_switch.mdp.states import show_state
from safe_switch.mdp.timing import Timing
from safe_switch.world.geometry import Geometry, Move
from safe_switch.world.operations import KINDS, RIDE

Ways: TypeAlias = tuple[Ints, list[frozenset[str]]]  # [state, action], and the labels it indexes

# The defaults fit `base_driver` at its own. A state has no heading, so any move may begin with a
# half turn: 3.9 s at 1 rad/s and 2 rad/s², and latency.
_HALF_TURN = 4.5  # seconds
_ACCELERATION = 0.5  # m/s²
_TURN_RATE = 1.0  # rad/s, at a bend within a move; slowing down for it costs a second more
_THERE_AND_BACK = 2.0  # the time-out in moves, where the robot's kinematics are given
_TIME_OUT = 2.5  # in moves: there, half as long again for being late, and back
KINEMATIC_ALLOWANCE = 0.5  # seconds, for latency
PATIENCE = 5.0  # seconds of waiting at an obstacle
LATENCY = 1.0  # seconds by which a wait may overrun

_TICKS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.25, 0.5, 1, 2, 3, 5, 10, 20, 30, 60, 120, 300, 600)
_FEWEST_TICKS, _AMPLE_TICKS, _MOST_TICKS = 10, 600, 3600  # in an episode
# Where headings or learned times count, rounding to ticks should cost little.
_TICKS_PER_MOVE, _MOST_FINE_TICKS = 20, 1500
_FINEST_TICK = 0.25  # seconds: a wait of one tick is a message to the robot and back
_MOST_MOVE_TICKS = 1_000_000  # moves × ticks, past which planning would be slow


@dataclass(frozen=True)
class MotionModel:
    """A robot's top `speed` in m/s, and the seconds that a move may take beyond driving at it.

    `allowance` is for turning, speeding up and braking, and `patience` for waiting at an obstacle.
    Given an `acceleration` and a `turn_rate`, the allowance is only for what they leave out.
    `within` and `timeouts` replace what those give for single moves. A door or a lift adds its own
    time to that of the driving.
    """

    speed: float
    allowance: float
    patience: float = PATIENCE
    within: Mapping[Move, float] = field(default_factory=dict)
    timeouts: Mapping[Move, float] = field(default_factory=dict)
    acceleration: float | None = None  # m/s²
    turn_rate: float | None = None  # rad/s
    learned: bool = False  # whether travel times are

    @property
    def has_kinematics(self) -> bool:
        return self.acceleration is not None

    def motion(self, geometry: Geometry) -> Motion | None:
        """The kinematics of each move; None unless they are stated, or travel times are learned."""
        if not (self.has_kinematics or self.learned) or not (geometry.lengths > 0).any():
            return None
        allowed = np.inf if geometry.speed_limits is None else geometry.speed_limits
        speeds = np.broadcast_to(np.minimum(self.speed, allowed), geometry.lengths.shape).copy()
        turn_rate = self.turn_rate or _TURN_RATE
        first = np.angle((geometry.points[geometry.targets] - geometry.points[:, None]) @ (1, 1j))
        last, declared = first.copy(), np.zeros(first.shape, bool)
        for move, legs in geometry.bent_moves.items():
            first[move], last[move] = np.angle(legs[[0, -1]] @ (1, 1j))
        for move in self.within:
            declared[move] = True
        kinds, seconds, given = (np.zeros(first.shape, kind) for kind in (int, float, bool))
        for move, operation in geometry.operations.items():
            if operation.is_charged and move not in self.within:
                kinds[move], seconds[move] = KINDS.index(operation.kind) + 1, operation.takes
                declared[move], given[move] = True, operation.declared
        last[geometry.rides] = np.nan
        sites = geometry.prior.sites
        return Motion(
            acceleration=self.acceleration or _ACCELERATION,
            turn_rate=turn_rate,
            allowance=self.allowance,
            stated=self.has_kinematics,
            driving=geometry.lengths / speeds + _turning_seconds(geometry, turn_rate),
            speeds=speeds,
            first_headings=first[sites],
            last_headings=last[sites],
            declared_times=declared[sites],
            operations=kinds[sites],
            operation_seconds=seconds[sites],
            declared_operations=given[sites],
        )

    def seconds(self, geometry: Geometry) -> tuple[Floats, Floats, Floats]:
        """Each move's least time, the time within which it is on time, and its time-out."""
        allowed = np.inf if geometry.speed_limits is None else geometry.speed_limits
        least = geometry.lengths / np.minimum(self.speed, allowed)
        motion = self.motion(geometry) if self.has_kinematics else None
        if motion is None:
            within: Floats = ON_TIME_FACTOR * least + _turning_seconds(geometry) + self.allowance
        else:  # with the worst heading
            states, actions = np.meshgrid(*map(np.arange, least.shape), indexing="ij")
            within = motion.on_time(motion.nominal(states, actions, np.nan, 0.0)[0])
        for move, seconds in self.within.items():
            within[move] = seconds
        timeouts = (_TIME_OUT if motion is None else _THERE_AND_BACK) * within + self.patience
        for move, operation in geometry.operations.items():
            if operation.kind == RIDE and move not in self.within:
                within[move] = timeouts[move] = 0.0
            if operation.is_charged:
                within[move] += operation.takes + SETTLING
                timeouts[move] += operation.timeout + SETTLING
        for move, seconds in self.timeouts.items():
            timeouts[move] = max(seconds, within[move])
        return least, within, timeouts

    def tick(self, geometry: Geometry, deadline: float) -> float:
        """A round tick for an episode of `deadline` seconds.

        It is 1 s, or longer where that leaves ample ticks. A step takes a tick at least, so it is
        no longer than an ordinary move, unless the episode would then have too many ticks to plan.
        """
        ample = max(1, deadline / _AMPLE_TICKS)
        wanted = min(ample, geometry.spacing / self.speed, deadline / _FEWEST_TICKS)
        if self.has_kinematics or self.learned:
            moves = int(np.count_nonzero(geometry.targets >= 0))
            ticks = min(_MOST_FINE_TICKS, _MOST_MOVE_TICKS / max(moves, 1))
            fine = max(geometry.spacing / self.speed / _TICKS_PER_MOVE, deadline / ticks)
            wanted = min(wanted, max(fine, _FINEST_TICK))
        below = max((tick for tick in _TICKS if tick <= wanted * (1 + 1e-9)), default=_TICKS[0])
        least = next((tick for tick in _TICKS if tick * _MOST_TICKS >= deadline), _TICKS[-1])
        return float(max(below, least))


def usual_allowance(speed: float) -> float:
    """The seconds for a half turn, and for speeding up to `speed` and braking from it."""
    return _HALF_TURN + speed / _ACCELERATION


def timed_prior(
    geometry: Geometry, motion: MotionModel, tick: float, ways: Ways | None = None
) -> Prior:
    """The geometry's prior with durations, and with arriving late as a second outcome of each move.

    `ways` gives the labels that hold during each move. Without it they are those of both its ends.
    """
    prior, moves = geometry.prior, geometry.targets >= 0
    successors = np.concatenate([prior.successors[..., :1], prior.successors], axis=2)
    prior = replace(prior, successors=successors, possible_count=prior.possible_count + moves)
    least, within, timeouts = motion.seconds(geometry)
    _require_few_ticks(prior, timeouts * moves, tick)

    outcome = np.where(prior.possible, np.arange(successors.shape[2]), 0)  # padding repeats 0
    on_time, late = outcome == 0, outcome == 1
    shortest = np.select([on_time, late], [least[..., None], within[..., None]], 0.0)
    longest = np.where(on_time, within[..., None], timeouts[..., None])
    shortest[~moves], longest[~moves] = tick, tick + LATENCY
    return replace(prior, timing=Timing(tick, shortest, longest, *_passing(prior, ways)))


def _require_few_ticks(prior: Prior, timeouts: Floats, tick: float) -> None:
    state, action = np.unravel_index(timeouts.argmax(), timeouts.shape)
    if timeouts[state, action] > limits.TIME_BOUND * tick:
        raise LimitError(
            f"{prior.actions[action]} in {show_state(prior.states[state])} may take "
            f"{timeouts[state, action]:,.0f} s, and the limit is {limits.TIME_BOUND:,} ticks of "
            f"{tick:g} s. Check the units of its length, its speed and its times"
        )


def _turning_seconds(geometry: Geometry, turn_rate: float = _TURN_RATE) -> Floats:
    """The seconds that the bends in each move cost, `[state, action]`."""
    seconds = np.zeros(geometry.targets.shape)
    for move, legs in geometry.bent_moves.items():
        headings = legs @ (1, 1j)  # as complex numbers
        turns = [abs(np.angle(after * before.conj())) for before, after in pairwise(headings)]
        seconds[move] = sum(turn / turn_rate + 1 for turn in turns)
    return seconds[geometry.prior.sites]


def _passing(prior: Prior, ways: Ways | None) -> tuple[Ints, tuple[frozenset[str], ...]]:
    """The labels that hold all through each outcome, as `Timing` has them."""
    numbers = {labels: number for number, labels in enumerate(dict.fromkeys(prior.labels))}
    kinds, kind_of = list(numbers), np.array([numbers[labels] for labels in prior.labels])
    if ways is None:
        ways = kind_of[prior.successors[..., 0]], kinds
    # An outcome's labels are those that its way, its origin and its successor share.
    sizes = len(ways[1]), len(kinds), len(kinds)
    triples = ways[0][..., None], kind_of[:, None, None], kind_of[prior.successors]
    distinct, which = np.unique(np.ravel_multi_index(triples, sizes), return_inverse=True)
    shared: dict[frozenset[str], int] = {}
    passing = [
        shared.setdefault(ways[1][way] & kinds[origin] & kinds[successor], len(shared))
        for way, origin, successor in zip(*np.unravel_index(distinct, sizes), strict=True)
    ]
    return np.array(passing, np.int32)[which].reshape(prior.successors.shape), tuple(shared)
