"""Adapters to Gymnasium, which need the `gym` extra. See docs/guides/gymnasium.md."""

from safe_switch.errors import import_extra

import_extra("gymnasium", "gym").register("safe_switch/Scenario-v0", f"{__name__}:ScenarioEnv")

from safe_switch.gym.bridge import run_planner  # noqa: E402
from safe_switch.gym.environment import ScenarioEnv  # noqa: E402
from safe_switch.gym.shield import StepShield  # noqa: E402
from safe_switch.gym.switching import SwitchingShield  # noqa: E402
from safe_switch.gym.tables import prior_from_table, truth_from_table  # noqa: E402

__all__ = [
    "ScenarioEnv",
    "StepShield",
    "SwitchingShield",
    "prior_from_table",
    "run_planner",
    "truth_from_table",
]
