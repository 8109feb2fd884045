"""Reinforcement learning that finishes a timed task with a promised probability.

The names here, and those in `safe_switch.twtl` and `safe_switch.gym`, are the public API. See
docs/python.md.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.2.0"

if TYPE_CHECKING:
    from safe_switch.errors import GuaranteeError, InputError, SafeSwitchError
    from safe_switch.learning.learners import Learner
    from safe_switch.methods.outcome import Outcome
    from safe_switch.methods.planner import Planner
    from safe_switch.methods.settings import Settings
    from safe_switch.model.prior import Prior
    from safe_switch.model.problem import Problem
    from safe_switch.model.states import Observation
    from safe_switch.model.table import Branch, Successors
    from safe_switch.model.truth import Truth
    from safe_switch.planning.feasibility import Feasibility
    from safe_switch.planning.optimum import Optimum, find_optimum, optimal_reward
    from safe_switch.robots.simulator import Simulator
    from safe_switch.runs.loop import simulate
    from safe_switch.scenario.load import load_scenario
    from safe_switch.scenario.scenario import Scenario

__all__ = [
    "Branch",
    "Feasibility",
    "GuaranteeError",
    "InputError",
    "Learner",
    "Observation",
    "Optimum",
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
    "find_optimum",
    "load_scenario",
    "optimal_reward",
    "simulate",
]

# Imported on first use, so that `safe-switch --help` loads neither NumPy nor SciPy.
_HOMES = {
    "errors": ("GuaranteeError", "InputError", "SafeSwitchError"),
    "learning.learners": ("Learner",),
    "methods.outcome": ("Outcome",),
    "methods.planner": ("Planner",),
    "methods.settings": ("Settings",),
    "model.prior": ("Prior",),
    "model.states": ("Observation",),
    "model.table": ("Branch", "Successors"),
    "model.problem": ("Problem",),
    "model.truth": ("Truth",),
    "planning.feasibility": ("Feasibility",),
    "planning.optimum": ("Optimum", "find_optimum", "optimal_reward"),
    "robots.simulator": ("Simulator",),
    "runs.loop": ("simulate",),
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
