"""Reinforcement learning that finishes a timed task with a promised probability.

The names here, and those in `safe_switch.twtl` and `safe_switch.gym`, are the public API. See
docs/reference/python.md.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.3.0"

if TYPE_CHECKING:
    from safe_switch.belief.rewards.learners import Learner
    from safe_switch.errors import (
        ConflictError,
        GuaranteeError,
        InputError,
        LimitError,
        SafeSwitchError,
        UnknownOrderError,
    )
    from safe_switch.executive.loop import simulate
    from safe_switch.executive.orders.dispatcher import Dispatcher
    from safe_switch.executive.orders.status import OrderStatus
    from safe_switch.executive.planner import Planner
    from safe_switch.mdp.prior import Prior
    from safe_switch.mdp.problem import Problem
    from safe_switch.mdp.states import Observation
    from safe_switch.mdp.table import Branch, Successors
    from safe_switch.methods.outcome import Outcome
    from safe_switch.methods.settings import Settings
    from safe_switch.scenario.load import load_scenario
    from safe_switch.scenario.scenario import Scenario
    from safe_switch.sim.optimum import Optimum, find_optimum, optimal_reward
    from safe_switch.sim.simulator import Simulator
    from safe_switch.sim.truth import Truth
    from safe_switch.synthesis.feasibility import Feasibility

__all__ = [
    "Branch",
    "ConflictError",
    "Dispatcher",
    "Feasibility",
    "GuaranteeError",
    "InputError",
    "Learner",
    "LimitError",
    "Observation",
    "Optimum",
    "OrderStatus",
    "Outcome",
    "Planner",
    "Prior",
    "Problem",
    "SafeSwitchError",
    "Scenario",
    "Settings",
    "Simulator",
    "Successors",
    "Truth",
    "UnknownOrderError",
    "find_optimum",
    "load_scenario",
    "optimal_reward",
    "simulate",
]

# Imported on first use, so that `safe-switch --help` loads neither NumPy nor SciPy.
_HOMES = {
    "errors": (
        "ConflictError",
        "GuaranteeError",
        "InputError",
        "LimitError",
        "SafeSwitchError",
        "UnknownOrderError",
    ),
    "executive.orders.dispatcher": ("Dispatcher",),
    "executive.orders.status": ("OrderStatus",),
    "belief.rewards.learners": ("Learner",),
    "methods.outcome": ("Outcome",),
    "executive.planner": ("Planner",),
    "methods.settings": ("Settings",),
    "mdp.prior": ("Prior",),
    "mdp.states": ("Observation",),
    "mdp.table": ("Branch", "Successors"),
    "mdp.problem": ("Problem",),
    "sim.truth": ("Truth",),
    "synthesis.feasibility": ("Feasibility",),
    "sim.optimum": ("Optimum", "find_optimum", "optimal_reward"),
    "sim.simulator": ("Simulator",),
    "executive.loop": ("simulate",),
    "scenario.load": ("load_scenario",),
    "scenario.scenario": ("Scenario",),
}

if not TYPE_CHECKING:  # or a type checker would accept any misspelt name

    def __getattr__(name: str) -> Any:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
