"""The labelled interval MDP that the planner is given: what can happen, and bounds on how often.

Every kind of world becomes one `Prior`. `scenario/world.py` lists the kinds.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np

from safe_switch.errors import InputError
from safe_switch.mdp.arrays import Bools, Floats, Ints
from safe_switch.mdp.search import reachable
from safe_switch.mdp.states import State, show_state
from safe_switch.mdp.table import Action, tabulate
from safe_switch.mdp.timing import ONE_TICK_EACH, StepTiming, Timing

ROUNDING = 1e-12  # by which the probabilities of an action may miss 1


@dataclass(frozen=True, eq=False)
class Prior:
    """The table of outcomes, by [state, action, outcome]. It never changes.

    `successors[s, a]` lists state indices, the `likely_count[s, a]` likely ones first: those are
    what the action is meant to do. Past `possible_count[s, a]` it repeats its first entry, so a
    minimum over it needs no mask. An action that a state does not offer has no possible successor,
    and lists the state itself.

    An outcome's probability lies from `low` to `high`. In the paper's model (Problem 1) that is
    from 1 − `epsilon` to 1 for a likely one, and from 0 to 1 for any other, and the fields after
    `epsilon` are None.
    """

    states: tuple[State, ...]
    actions: tuple[str, ...]
    labels: tuple[frozenset[str], ...]
    successors: Ints
    possible_count: Ints
    likely_count: Ints
    epsilon: float
    stated_low: Floats | None = None  # stated values of `low`; NaN where it is 1 − epsilon
    stated_high: Floats | None = None  # stated values of `high`
    timing: Timing = ONE_TICK_EACH
    rewards: Floats | None = None  # of each outcome, if they are known beforehand
    ends: Bools | None = None  # see `terminal`
    hosts: Ints | None = None  # see `sites`
    banned: Bools | None = None  # [state, action]: offered, but not to be taken

    def __post_init__(self) -> None:
        if not 0 <= self.epsilon < 1:
            raise InputError(f"epsilon must be at least 0 and below 1, not {self.epsilon}")
        stuck = np.flatnonzero(~self.offered.any(axis=1))
        if stuck.size:
            raise InputError(
                f"state {show_state(self.states[stuck[0]])} offers no action; "
                "give it one, if only to stay there"
            )
        if self.stated_low is None and self.stated_high is None:
            self._require_room_for_the_likely()
        else:
            self._require_a_distribution()
        if self.timing.in_seconds:
            timing = self._with_a_tick_on_each_way(self.timing)
        else:
            timing = StepTiming.of(self.successors.shape, self.labels[0])
        object.__setattr__(self, "timing", timing)

    @classmethod
    def from_transitions(
        cls,
        transitions: Mapping[State, Mapping[str, Action]],
        labels: Mapping[State, Iterable[str]],
        epsilon: float = 0.0,
        *,
        tick: float | None = None,
        terminal: Iterable[State] = (),
        sites: Mapping[State, State] | None = None,
    ) -> Prior:
        """Build a prior from each state's actions. States missing from `labels` have none."""
        return cls(epsilon=epsilon, **tabulate(transitions, labels, tick, terminal, sites or {}))

    @cached_property
    def index(self) -> dict[State, int]:
        """Each state's row in the tables."""
        return {state: number for number, state in enumerate(self.states)}

    @cached_property
    def offered(self) -> Bools:
        """Which actions each state offers, `[state, action]`."""
        return self.possible_count > 0

    @cached_property
    def usable(self) -> Bools:
        """The offered actions that a plan may take, `[state, action]`."""
        return self.offered if self.banned is None else self.offered & ~self.banned

    @cached_property
    def possible(self) -> Bools:
        """Which entries of `successors` are not padding."""
        return np.arange(self.successors.shape[2]) < self.possible_count[..., None]

    @cached_property
    def likely(self) -> Bools:
        """Which entries of `successors` are likely."""
        return np.arange(self.successors.shape[2]) < self.likely_count[..., None]

    @cached_property
    def low(self) -> Floats:
        """The least probability of each outcome; 0 for padding, and 1 for a lone outcome."""
        low = self.likely * (1.0 - self.epsilon)
        if self.stated_low is not None:
            low = np.where(np.isnan(self.stated_low), low, self.stated_low) * self.possible
        low[self.possible_count == 1, 0] = 1.0
        return low

    @cached_property
    def high(self) -> Floats:
        """The greatest probability of each outcome."""
        return self.possible * (1.0 if self.stated_high is None else self.stated_high)

    @cached_property
    def reliability(self) -> Floats:
        """The least chance that an action does what it is meant to, `[state, action]`."""
        return np.minimum((self.low * self.likely).sum(axis=2), 1.0)

    @cached_property
    def can_slip(self) -> Bools:
        """The actions that have a likely outcome and another, `[state, action]`."""
        return (self.likely_count > 0) & (self.likely_count < self.possible_count)

    @cached_property
    def terminal(self) -> Bools:
        """The states on reaching which an episode ends. Their labels hold for the rest of it."""
        return np.zeros(len(self.states), bool) if self.ends is None else self.ends

    @cached_property
    def sites(self) -> Ints:
        """The state at whose place each state is. That is itself, unless it is a finished job."""
        return np.arange(len(self.states)) if self.hosts is None else self.hosts

    @cached_property
    def has_own_epsilon(self) -> Bools:
        """The actions whose reliability does not follow from `epsilon`, `[state, action]`."""
        if self.stated_low is None:
            return np.zeros(self.offered.shape, bool)
        return ~np.isnan(self.stated_low[..., 0])

    # A `RefinedPrior` has several states for each of another prior's. Any other refines itself.

    @property
    def unrefined(self) -> Prior:
        return self

    @cached_property
    def base_states(self) -> Ints:
        """The state of `unrefined` that each state refines."""
        return np.arange(len(self.states))

    def resolve(self, state: int, action: int, arrived: int) -> int:
        """The state after an action that ended in the state `arrived` of `unrefined`."""
        return arrived

    def lift(self, table: Floats) -> Floats:
        """A table over the outcomes of `unrefined`, laid out as this prior's."""
        return table

    @property
    def stays(self) -> Bools:
        """The outcomes that leave the robot at its place, with no job done."""
        return self.possible & (self.base_states[self.successors] == self.sites[:, None, None])

    @cached_property
    def is_finished_job(self) -> Bools:
        """By state."""
        return self.sites != self.base_states

    @cached_property
    def is_cell(self) -> Bools:
        """Which states are cells of a grid. A cell gets blocked as a whole, from every side."""
        return np.array([not isinstance(state, str) for state in self.states])

    @cached_property
    def is_move(self) -> Bools:
        """Which actions aim at another place or at finishing a job, `[state, action]`."""
        return (self.likely_count > 0) & (self.successors[..., 0] != self.sites[:, None])

    @cached_property
    def passage_ends(self) -> Ints:
        """The passage that each move goes through, as two states: `[state, action, end]`.

        A move into a cell has that cell as both ends. Any other has the ends of its edge, the
        lesser first, so that both directions are one passage.
        """
        target = self.successors[..., 0]
        origin = np.where(self.is_cell[target], target, self.sites[:, None])
        return np.stack([np.minimum(origin, target), np.maximum(origin, target)], axis=2)

    def starting_in(self, starts: Sequence[State]) -> Prior:
        """The prior for episodes that begin there. Only one that had to guess at that differs."""
        return self

    def named(self, state: State | int, role: str) -> State:
        """The state, checked. A number stands for the state of that name, as in Gymnasium."""
        name: Any = str(state) if isinstance(state, Integral) else state
        name = tuple(name) if isinstance(name, list) else name
        if name not in self.index:
            shown = list(name) if isinstance(name, tuple) else name
            raise InputError(f"{role} {shown} is not a state of the model")
        return self.states[self.index[name]]

    def offers(self, state: int) -> list[int]:
        """The actions of one state, as a list: per-step code is faster on those than on arrays."""
        if state not in self._offers:
            self._offers[state] = np.flatnonzero(self.offered[state]).tolist()
        return self._offers[state]

    def slot(self, state: int, action: int, arrived: int, ticks: int | None = None) -> int | None:
        """The first outcome that ends in `arrived`, after `ticks` if given; None if none does."""
        row = self.successors[state, action].tolist()
        if not self.timing.in_seconds or ticks is None:
            return row.index(arrived) if arrived in row else None
        fewest, most = self.timing.fewest[state, action], self.timing.most[state, action]
        for slot, successor in enumerate(row):
            if successor == arrived and fewest[slot] <= ticks <= most[slot]:
                return slot
        return None

    def slipped(
        self, state: int, action: int, arrived: int, ticks: int | None = None
    ) -> bool | None:
        """Whether a step missed its likely outcomes; None if it says nothing about `epsilon`."""
        slot = self.slot(state, action, arrived, ticks)
        likely = self.likely_count.item(state, action)
        if likely == 0 or (slot is not None and self.possible_count.item(state, action) == likely):
            return None
        return slot is None or slot >= likely

    def reachable_from(self, start: int) -> Ints:
        """The states that some actions can lead to from `start`, itself included, in order."""
        return reachable(self.successors, np.array([start]))

    def entering(self, places: Bools) -> Bools:
        """The outcomes that take the robot from somewhere else to one of `places[state]`."""
        sites = self.sites[self.successors]
        return self.possible & places[sites] & (sites != self.sites[:, None, None])

    def with_zone(self, states: Iterable[State], epsilon: float) -> Prior:
        """The same, with another `epsilon` for the moves into some states. At 1 they may close.

        A move that had no way to fail, or that may be shut, can then leave the robot where it was.
        """
        if not 0 <= epsilon <= 1:
            raise InputError(f"a zone's epsilon must be from 0 to 1, not {epsilon}")
        zone = np.zeros(len(self.states), bool)
        for state in states:
            if state not in self.index:
                raise InputError(f"the zone holds {show_state(state)}, which is not a state")
            zone[self.sites[self.index[state]]] = True
        return self.with_epsilon(self.entering(zone), epsilon)

    def with_epsilon(self, enters: Bools, epsilon: float) -> Prior:
        """As `with_zone`, for just the outcomes that `enters[state, action, outcome]` marks."""
        if epsilon == 1:
            return self.distrusting(np.where(enters.any(axis=2), 0.0, 1.0), spared=~enters)
        moves = np.count_nonzero(enters & self.likely, axis=2) > 0
        certain = moves & ~self.can_slip
        prior = self._able_to_stay(certain) if epsilon > 0 else self
        stated_low = np.where(
            moves[..., None], prior.likely * (1 - epsilon), prior._stated_low_or_nan()
        )
        return replace(prior, stated_low=stated_low, stated_high=prior._upper_bounds_lifted(moves))

    def distrusting(
        self, reliability: Floats, spared: Bools | None = None, may_stay: bool = True
    ) -> Prior:
        """A prior that allows all that this one does, and relies on no action for more than
        `reliability[state, action]`.

        The outcomes in `spared` keep their lower bounds. With `may_stay`, an action that is less
        than sure can also leave the robot where it was.
        """
        doubted = self.offered & (reliability < 1)
        prior = self._able_to_stay(doubted) if may_stay else self
        share = np.minimum(reliability / np.maximum(self.reliability, 1e-300), 1)[..., None]
        share = np.broadcast_to(share, self.successors.shape)
        if spared is not None:
            share = np.where(spared, 1.0, share)
        extra = prior.successors.shape[2] - self.successors.shape[2]
        lowered = np.pad(self.low * share, ((0, 0), (0, 0), (0, extra)))
        changed = np.pad(share < 1, ((0, 0), (0, 0), (0, extra)))
        stated_low = np.where(changed, lowered, prior._stated_low_or_nan())
        return replace(
            prior, stated_low=stated_low, stated_high=prior._upper_bounds_lifted(doubted)
        )

    def _stated_low_or_nan(self) -> Floats:
        return (
            np.full(self.successors.shape, np.nan) if self.stated_low is None else self.stated_low
        )

    def _upper_bounds_lifted(self, actions: Bools) -> Floats | None:
        return (
            None
            if self.stated_high is None
            else np.where(actions[..., None], 1.0, self.stated_high)
        )

    def _able_to_stay(self, actions: Bools) -> Prior:
        """The same, with staying put as a last outcome of those `actions` that lack it."""
        here = self.sites[:, None, None]  # a finished job is not finished twice
        lacking = actions & self.offered & ~(self.successors == here).any(axis=2)
        if not lacking.any():
            return self
        state, action = np.nonzero(lacking)
        added = state, action, self.possible_count[lacking]
        wider = bool(added[2].max() == self.successors.shape[2])

        def grown(table: np.ndarray, value: np.ndarray | float) -> np.ndarray:
            table = np.concatenate([table, table[..., :1]], axis=2) if wider else table.copy()
            table[added] = value
            return table

        stated_low = self._stated_low_or_nan().copy()
        stated_low[lacking & (self.possible_count == 1), 0] = 1.0
        timing = self.timing
        if timing.in_seconds:
            timing = replace(
                self.timing,
                shortest=grown(self.timing.shortest, self.timing.tick),
                longest=grown(self.timing.longest, self._slowest(lacking)),
                passing=grown(self.timing.passing, self.timing.passing[state, action, 0]),
            )
        return replace(
            self,
            successors=grown(self.successors, self.sites[state]),
            possible_count=self.possible_count + lacking,
            stated_low=grown(stated_low, 0.0),
            stated_high=None if self.stated_high is None else grown(self.stated_high, 1.0),
            timing=timing,
            rewards=None if self.rewards is None else grown(self.rewards, 0.0),
        )

    def _slowest(self, actions: Bools) -> Floats:
        return np.maximum(self.timing.longest[actions].max(axis=1), self.timing.tick)

    def _with_a_tick_on_each_way(self, timing: Timing) -> Timing:
        """An outcome whose way has other labels than both its ends takes at least two ticks.

        In one tick the task would read the two ends alone, and miss that the robot left a region
        or crossed one.
        """
        numbers = {way: number for number, way in enumerate(timing.ways)}
        way = np.array([numbers[each] for each in timing.ways])[timing.passing]
        own = np.array([numbers.get(labels, -1) for labels in self.labels])
        differs = (way != own[:, None, None]) & (way != own[self.successors])
        brief = differs & self.offered[..., None] & (timing.fewest < 2)
        if not brief.any():
            return timing
        shortest = np.where(brief, 2 * timing.tick, timing.shortest)
        return replace(timing, shortest=shortest, longest=np.maximum(timing.longest, shortest))

    def _require_room_for_the_likely(self) -> None:
        crowded = np.argwhere(self.likely_count * (1 - self.epsilon) > 1 + ROUNDING)
        if crowded.size:
            state, action = crowded[0]
            count = self.likely_count[state, action]
            raise InputError(
                f"action {self.actions[action]} in {show_state(self.states[state])} has {count} "
                f"likely successors, which cannot each have probability {1 - self.epsilon:g}; "
                f"list fewer, or raise epsilon to at least {1 - 1 / count:.4g}"
            )

    def _require_a_distribution(self) -> None:
        low, high = self.low, self.high
        least, most = low.sum(axis=2), high.sum(axis=2)
        ordered = ((low >= 0) & (low <= high + ROUNDING) & (high <= 1)).all(axis=2)
        for fits, fault in (
            (most >= 1 - ROUNDING, "their upper ends add up to {most:g}, which is less than 1"),
            (least <= 1 + ROUNDING, "their lower ends add up to {least:g}, which is more than 1"),
            (ordered, "each must be [low, high], with 0 ≤ low ≤ high ≤ 1"),
        ):
            faulty = np.argwhere(self.offered & ~fits)
            if faulty.size:
                state, action = faulty[0]
                raise InputError(
                    f"no distribution fits the probabilities of action {self.actions[action]} in "
                    f"{show_state(self.states[state])}: "
                    + fault.format(least=least[state, action], most=most[state, action])
                )

    @cached_property
    def _offers(self) -> dict[int, list[int]]:
        return {}


def slip_probabilities(prior: Prior, slip: float | Floats) -> Floats:
    """Transition probabilities under one slip rate, or one for each [state, action]."""
    likely, other = prior.likely_count, prior.possible_count - prior.likely_count
    lost = np.where(other == 0, 0.0, np.where(likely == 0, 1.0, slip))
    each_likely, each_other = (1 - lost) / np.maximum(likely, 1), lost / np.maximum(other, 1)
    return np.where(prior.likely, each_likely[..., None], each_other[..., None]) * prior.possible
