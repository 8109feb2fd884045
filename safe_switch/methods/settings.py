"""The `learning` section of a scenario. Its reader and its JSON Schema are made from this class."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields
from typing import Any

from safe_switch.errors import InputError


def _setting(default: Any, description: str, **rules: Any) -> Any:
    """A field whose metadata are JSON Schema keywords."""
    return field(default=default, metadata={"description": description, **rules})


@dataclass(frozen=True)
class Settings:
    """How the planner learns. The defaults are the paper's."""

    method: str = _setting(
        "switching",
        "What chooses the actions.",
        enum=("switching", "certified", "pruning", "shielded"),
    )
    learner: str = _setting(
        "q", "The reward learner of `switching` and `shielded`.", enum=("q", "dqn")
    )
    episodes: int = _setting(
        1000, "How many episodes to run, and over how many exploration decays.", minimum=1
    )
    alpha: float = _setting(0.1, "Q-learning's step size.", exclusiveMinimum=0, maximum=1)
    gamma: float = _setting(0.95, "The learner's discount.", minimum=0, exclusiveMaximum=1)
    explore_start: float = _setting(
        0.7, "The share of random learner actions in the first episode.", minimum=0, maximum=1
    )
    explore_end: float = _setting(0.0001, "The same in the last episode.", minimum=0, maximum=1)
    confidence: str = _setting(
        "wilson", "How `switching` bounds GO's success rate.", enum=("wilson", "anytime")
    )
    z: float = _setting(
        2.58, "The confidence of that bound, as a normal quantile.", exclusiveMinimum=0, maximum=30
    )
    n_sample: int = _setting(
        30, "GO episodes from a start before the Wilson bound is used there.", minimum=0
    )
    forgetting: float = _setting(
        0.0,
        "The share of its evidence that `certified` drops per episode, for rewards that drift.",
        minimum=0,
        exclusiveMaximum=1,
    )
    allow_unproven: bool = _setting(
        False, "Run where `pr_des` cannot be shown, marking every outcome as not guaranteed."
    )
    reward_model: str = _setting(
        "fixed",
        "What `certified` takes rewards to be: constant, paid seldom, or growing back.",
        enum=("fixed", "rare", "renewing"),
    )
    travel_times: str = _setting(
        "fixed",
        "Whether moves take the scenario's times, or times that are learned at work.",
        enum=("fixed", "learned"),
    )

    def __post_init__(self) -> None:
        for setting in fields(self):
            fault = setting_fault(setting.name, getattr(self, setting.name))
            if fault:
                raise InputError(f"learning.{setting.name} {fault}")

    @property
    def certified(self) -> bool:
        """Whether the method's promise rests on the best worst-case plan, and not on GO."""
        return self.method in ("certified", "shielded")

    def exploration(self, episode: int) -> float:
        """The share of random actions: geometric from start to end, and constant after that."""
        progress = min(episode / max(self.episodes - 1, 1), 1.0)
        return float(self.explore_start ** (1 - progress) * self.explore_end**progress)


def setting_fault(name: str, value: Any) -> str | None:
    """Why `value` is no good for a setting, as the end of a sentence; None if it is good."""
    setting = Settings.__dataclass_fields__[name]
    rules = setting.metadata
    if "enum" in rules:
        known = value in rules["enum"]
        return None if known else f"must be one of {', '.join(rules['enum'])}, not {value!r}"
    if isinstance(setting.default, bool):
        return None if isinstance(value, bool) else f"must be true or false, not {value!r}"
    whole = isinstance(setting.default, int)
    if not isinstance(value, int if whole else (int, float)):
        return f"must be a {'whole ' * whole}number, not {value!r}"
    for rule, words, holds in (
        ("minimum", "at least", value >= rules.get("minimum", -math.inf)),
        ("exclusiveMinimum", "above", value > rules.get("exclusiveMinimum", -math.inf)),
        ("maximum", "at most", value <= rules.get("maximum", math.inf)),
        ("exclusiveMaximum", "below", value < rules.get("exclusiveMaximum", math.inf)),
    ):
        if rule in rules and not holds:
            return f"must be {words} {rules[rule]}, not {value}"
    return None
