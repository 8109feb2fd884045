"""All that a planner is given (Problem 1)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from safe_switch.errors import InputError, LimitError
from safe_switch.mdp.arrays import Bools, Ints
from safe_switch.mdp.memory import RefinedStates
from safe_switch.mdp.motion import Motion
from safe_switch.mdp.prior import Prior
from safe_switch.mdp.product import Product, alphabet_of
from safe_switch.mdp.refinement import refine
from safe_switch.mdp.search import reachable
from safe_switch.mdp.states import State
from safe_switch.mdp.travel_bounds import TravelBounds
from safe_switch.twtl import Formula, compile_formula, require_known
from safe_switch.twtl.formula import is_monotone

ATTEMPTS = ("as_needed", "always")


@dataclass(frozen=True, eq=False)
class Problem:
    """Satisfy `formula` with probability `pr_des` in every episode, beginning at `start`.

    An episode starts where the last one ended, unless the environment `resets` to `start` or to
    one of `other_starts`. Without resets, `certified` ends an episode where the next could not be
    promised with probability `stranding_risk` at most. Where `attempt` is "always", every episode
    does the task first, by the safest plan.
    """

    prior: Prior
    start: State
    formula: Formula
    pr_des: float
    strict: bool = False
    resets: bool = False
    stranding_risk: float = 1e-9
    other_starts: Sequence[State] = ()
    attempt: str = "as_needed"
    motion: Motion | None = None  # where headings or learned travel times count

    def __post_init__(self) -> None:
        starts = [self.prior.named(each, "the start") for each in (self.start, *self.other_starts)]
        object.__setattr__(self, "start", starts[0])
        object.__setattr__(self, "other_starts", tuple(starts[1:]))
        object.__setattr__(self, "prior", self.prior.starting_in(starts))
        if not isinstance(self.formula, Formula):
            raise InputError(f"the formula {self.formula!r} must first go through twtl.parse")
        if not 0 < self.pr_des <= 1:
            raise InputError(f"pr_des must be above 0 and at most 1, not {self.pr_des}")
        if not 0 <= self.stranding_risk < 1:
            raise InputError(
                f"stranding_risk must be at least 0 and below 1, not {self.stranding_risk}"
            )
        if self.attempt not in ATTEMPTS:
            raise InputError(f"attempt must be {' or '.join(ATTEMPTS)}, not {self.attempt!r}")
        require_known(self.formula, frozenset().union(*alphabet_of(self.prior)))
        if self.formula.timed and not self.prior.timing.in_seconds:
            raise InputError(
                f"the task {self.formula} counts time, but the model does not say how long a move "
                "takes. Give world.speed, or in Python a prior with a tick"
            )
        if self.prior.timing.in_seconds and not self.formula.timed:
            raise InputError(
                f"the model's moves take seconds, but the task {self.formula} counts steps. "
                "Give its numbers a unit, as in [Dock]^[0,6min]"
            )
        if self.horizon == 0:
            raise InputError(
                f"the task {self.formula} has the time bound 0, so an episode would have no step; "
                f"give it a window, as in [{self.formula}]^[0,20]"
            )

    @property
    def task_first(self) -> bool:
        """Whether the task is attempted always."""
        return self.attempt == "always"

    @cached_property
    def steps(self) -> Formula:
        """The task, with its numbers in ticks."""
        timing = self.prior.timing
        if not timing.in_seconds:
            return self.formula
        return self.formula.in_ticks(timing.tick, self.early_arrivals.slack)

    @cached_property
    def early_arrivals(self) -> EarlyArrivals:
        """How early arrivals count, in a task with units."""
        return EarlyArrivals(self.prior, self.formula, self.strict)

    @cached_property
    def horizon(self) -> int:
        """The number of ticks in an episode, `T`. Without units, each action takes one."""
        return self.steps.time_bound

    @cached_property
    def first_starts(self) -> Ints:
        """The states that the environment may put the robot in."""
        return np.unique([self.prior.index[state] for state in (self.start, *self.other_starts)])

    @cached_property
    def starts(self) -> Ints:
        """The states that an episode may begin in: without resets, all that a robot can get to."""
        if self.resets:
            return self.first_starts
        successors = self.prior.successors
        reached = reachable(successors, self.first_starts)
        return np.unique(self.prior.sites[reached])  # a finished job counts for one episode only

    @cached_property
    def product(self) -> Product:
        """Lines 1 and 2 of Algorithm 1."""
        automaton = compile_formula(
            self.steps, strict=self.strict, alphabet=alphabet_of(self.prior)
        )
        return Product(self.prior, automaton, self.strict)

    @cached_property
    def refined(self) -> Problem:
        """The problem that is planned on before anything has been learned of travel times."""
        if self.motion is None:
            return self
        states = RefinedStates(self.prior, self.motion, blockages=False)
        return self.under(refine(self.prior, self.motion, states))

    def largest_refinement(self) -> Problem:
        """One that is as large as learned travel times make it, to hold against the limits."""
        if self.motion is None:
            return self
        states = RefinedStates(self.prior, self.motion, blockages=True)
        bounds = TravelBounds.assumed(self.motion.nominal_range, spread=0.1, blockages=True)
        return replace(self, prior=refine(self.prior, self.motion, states, bounds), motion=None)

    def under(self, prior: Prior) -> Problem:
        """The same task, under another prior over the same states and actions, or a refined one."""
        motion = self.motion if prior.unrefined is prior else None
        changed = replace(self, prior=prior, motion=motion)
        # It is not compiled again. A doubt adds outcomes, which must not end a run at a limit.
        vars(changed)["product"] = Product(prior, self.product.automaton, self.strict, headroom=2)
        return changed


def require_size(pairs: int, limit: int, purpose: str, remedy: str) -> None:
    """Refuse a dynamic program over more (product state, time) pairs than `limit`."""
    if pairs > limit:
        raise LimitError(
            f"{pairs:,} product states × steps is past the limit of {limit:,} for "
            f"{purpose}. {remedy}"
        )


class EarlyArrivals:
    """How long the report of an early arrival may be kept back, so that verdicts stay true.

    While it is kept back the task reads the labels of the way, though the robot has those of its
    end. The rounding of a task allows for one tick of that, and for `slack` more.
    """

    def __init__(self, prior: Prior, formula: Formula, strict: bool) -> None:
        self._prior = prior
        self._timing = prior.timing
        numbers = {each: n for n, each in enumerate(dict.fromkeys(prior.labels))}
        own = np.array([numbers[labels] for labels in prior.labels])
        way = np.array([numbers.get(each, -1) for each in self._timing.ways])[self._timing.passing]
        here, ends = np.arange(len(own))[:, None, None], prior.successors
        site = prior.sites[here]

        # A step that gets nowhere has no arrival of its own: it ends when it is reported.
        arrives = prior.offered[..., None] & (ends != here) & (ends != site)
        arrives &= (ends == ends[..., :1]) | (own[ends] != own[site])
        pairs, which = np.unique(
            self._timing.passing[arrives] * np.int64(len(numbers)) + own[ends[arrives]],
            return_inverse=True,
        )
        kinds = list(numbers)
        names = formula.propositions
        monotone = is_monotone(formula, strict)

        def matters(pair: int) -> bool:
            passed = self._timing.ways[pair // len(kinds)] & names
            reached = kinds[pair % len(kinds)] & names
            return not passed <= reached if monotone else passed != reached

        # The outcomes for which the verdict can depend on how soon the robot was at their end.
        self._matters: Bools = np.zeros(ends.shape, bool)
        self._matters[arrives] = np.array([matters(pair) for pair in pairs.tolist()], bool)[which]
        # One with labels of its own on the way counts as two ticks, however quick it is.
        stretched = (way != own[here]) & (way != own[ends]) & (self._timing.fewest == 2)
        self.slack = 1 if (stretched & self._matters).any() else 0

    def ticks(self, move: tuple[int, int], arrived: int, passed: int) -> int:
        """The ticks that a move is to count as at least, if it arrived after `passed` of them."""
        ends_there = self._prior.successors[move] == arrived
        fewest = min(self._timing.fewest[move][ends_there].tolist(), default=1)
        if self._matters[move][ends_there].any():
            return min(fewest, passed + 1 + self.slack)
        return fewest
