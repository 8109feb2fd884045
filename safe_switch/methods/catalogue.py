"""The method, and the learner, that the settings name."""

from __future__ import annotations

from safe_switch.belief.rewards.knowledge import RewardKnowledge
from safe_switch.belief.rewards.learners import Learner, QLearner
from safe_switch.errors import InputError, import_extra
from safe_switch.mdp.prior import Prior
from safe_switch.mdp.problem import Problem
from safe_switch.methods.certified import Certified
from safe_switch.methods.method import Method
from safe_switch.methods.settings import Settings
from safe_switch.methods.shielded import Shielded
from safe_switch.methods.switching import Switching
from safe_switch.synthesis.solved_model import SolvedModel


def make_knowledge(
    prior: Prior, settings: Settings, learner: Learner | None, seed: int
) -> RewardKnowledge:
    """Knowledge with nothing learned yet. `learner` replaces the one that the settings name."""
    if settings.method in ("certified", "pruning") and (learner or settings.learner != "q"):
        raise InputError(
            f"the method '{settings.method}' has its own way of learning; "
            "only 'switching' and 'shielded' take another learner"
        )
    if learner is None and settings.learner == "dqn":
        import_extra("torch", "dqn")
        from safe_switch.belief.rewards.deep_q_learning import DeepQLearner

        learner = DeepQLearner(prior, settings.gamma, seed)
    if learner is None:
        learner = QLearner(prior.offers, settings.alpha, settings.gamma)
    return RewardKnowledge(prior, learner, settings.reward_model, settings.forgetting)


def require_method_applies(problem: Problem, settings: Settings) -> None:
    if settings.method == "pruning":
        from safe_switch.methods.pruning import require_pruning_applies

        require_pruning_applies(problem)


def make_method(
    model: SolvedModel, settings: Settings, knowledge: RewardKnowledge, frozen: bool
) -> Method:
    """Call it between episodes, in the thread that uses `knowledge`."""
    if settings.method == "certified":
        return Certified(model, knowledge, frozen)
    if settings.method == "pruning":
        from safe_switch.methods.pruning import Pruning  # SciPy's statistics are slow to import

        return Pruning(model, settings)
    if settings.method == "shielded":
        return Shielded(model, knowledge)
    return Switching(model, settings, knowledge)
