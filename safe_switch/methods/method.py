"""The interface between the planner and a method."""

from __future__ import annotations

from abc import ABC, abstractmethod
from random import Random
from typing import NamedTuple

from safe_switch.mdp.arrays import Arrays, Floats
from safe_switch.mdp.states import ProductState
from safe_switch.methods.planning_ahead import BackgroundCall
from safe_switch.synthesis.solved_model import SolvedModel

GO, LEARN = "go", "learn"  # the modes of `switching`
TASK, REWARD = "task", "reward"  # those of `certified`
PROBE = "probe"  # trying a passage that is in doubt

# What a guarantee rests on.
PROOF = "proof"  # the prior in force alone
CONFIDENCE = "confidence"  # that prior, and a confidence bound on GO's success rate
NOTHING = "none"


class Promise(NamedTuple):
    """What a method says when it takes over. Only `mode` may depend on a random draw."""

    mode: str
    guarantee: float
    basis: str
    statistics: dict[str, float]


class Step(NamedTuple):
    """One action, and what came of it."""

    origin: int  # states as the robot reports them, which is where rewards are learned
    action: int
    arrived: int
    before: ProductState  # in the model that is planned on
    after: ProductState
    reward: float
    slot: int | None  # the outcome in the given prior; None if that has none such
    ticks: int
    own: bool  # whether the method's `choose` chose it
    doubted: bool  # whether it failed at a passage that is in doubt, and so says nothing lasting


class Method(ABC):
    """One algorithm for choosing actions, between the task and reward.

    In an episode, `begin` is called first. Each step then calls `choose` if the method is in
    control, `learn` and `arrive`, and `end` comes last. `begin` is called again if the method gets
    control back within the episode. A frozen planner never calls `learn` or `end`.
    """

    retries = True  # whether a move whose failure lost the task is worth trying again

    @abstractmethod
    def adopt(self, model: SolvedModel) -> None:
        """The prior in force has changed. `begin` comes before the next `choose`."""

    def anticipate(self, model: BackgroundCall[SolvedModel] | None) -> None:  # noqa: B027
        """The model that will probably be in force in the next episode, if it is a new one."""

    @abstractmethod
    def begin(
        self, position: ProductState, required: float, exploration: float, random: Random
    ) -> Promise:
        """Take over an episode, at its start or later, with a `required` probability of success.

        A method that cannot keep it does its best, and says how good that is. It draws all its
        random numbers from `random`.
        """

    @abstractmethod
    def choose(self, position: ProductState) -> tuple[int, str]:
        """The next action, and the mode under which the step is recorded."""

    @abstractmethod
    def expects(self, position: ProductState) -> int | None:
        """The action that it would probably choose there; None if it cannot say. For display."""

    @abstractmethod
    def owes(self, position: ProductState) -> float:
        """An upper bound on the probability of satisfaction that its promise needs from here."""

    @abstractmethod
    def is_free(self, position: ProductState) -> bool:
        """Whether no action could weaken the promise, since the task is done or nothing is owed."""

    @abstractmethod
    def learn(self, step: Step) -> None:
        """Take in a step that the prior in force allows."""

    @abstractmethod
    def policy(self) -> list[int]:
        """The action that seeks reward in each MDP state, for display; −1 where none is known."""

    @abstractmethod
    def snapshot(self) -> Arrays:
        """All that has been learned, between episodes."""

    @abstractmethod
    def restore(self, arrays: Arrays) -> None:
        """Go on from a `snapshot`."""

    def arrive(self, position: ProductState) -> None:  # noqa: B027
        """Follow a step of an episode that it has begun, whoever chose it. Also when frozen."""

    def end(self, start: int, mode: str, success: bool) -> None:  # noqa: B027
        """Take in an episode that began in the MDP state `start`.

        It is a `success` only if the task was satisfied with no help from steps of another mode.
        """

    def distrust(self) -> None:  # noqa: B027
        """The robot or the task has changed: drop any evidence that a guarantee would rest on."""

    def prepare(self, wait: bool = False) -> None:  # noqa: B027
        """Start on plans that will soon be needed, and with `wait`, finish them."""

    def reward_map(self) -> tuple[Floats, Floats] | None:
        """Each state's estimated reward and its uncertainty, if the method keeps those."""
        return None

    def advice(self) -> str | None:
        """A sentence for the user, if what has been seen contradicts the settings."""
        return None
