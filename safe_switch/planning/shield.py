"""A shield that lets any agent choose at every step, and keeps the promise whatever it does."""

from __future__ import annotations

from safe_switch.model.arrays import Floats
from safe_switch.model.states import Position
from safe_switch.planning.plans import TaskPlan
from safe_switch.planning.sweeps import Sweeps

_KEPT_OPTIONS = 16_000_000  # 128 MB; past that, a layer's options are worked out on each use


class Shield:
    """An episode carries a *level*: the chance of satisfaction that it still owes.

    Let `Q` be the worst-case chance of satisfaction if `plan` takes over after an action, and `V`
    that if it takes over at once. An action is permitted if its `Q` reaches the level, and on
    arrival the level becomes `V × level / Q`. The worst-case backup is homogeneous, so the level is
    a submartingale whatever the agent does. It never passes `V`, so the plan's own action is always
    permitted, and at the end it is 0 unless the task is done.
    """

    def __init__(self, sweeps: Sweeps, plan: TaskPlan) -> None:
        self._sweeps, self.plan = sweeps, plan
        self._options: dict[int, Floats] = {}
        self._kept = 0

    def value(self, position: Position) -> float:
        """`V`: the highest level that can be owed from here."""
        return self.plan.safety_at(position)

    def options(self, position: Position) -> list[float]:
        """`Q` of each action; −inf for one that may never be taken. Permitted: `Q` ≥ the level."""
        column, left = self.plan.layers.column(position), position.left
        if column is None:
            value = self.value(position)
            allowed = self.plan.free.allowed.decided[left - 1][position.state].tolist()
            return [value if each else float("-inf") for each in allowed]
        return self.layer_options(left)[column].tolist()

    def layer_options(self, left: int) -> Floats:
        """The same for all undecided pairs of a layer, as [pair, action]."""
        options = self._options.get(left)
        if options is None:
            options = self._sweeps.options(self.plan, left)
            if self._kept < _KEPT_OPTIONS:
                self._options[left], self._kept = options, self._kept + options.size
        return options

    def level_after(self, level: float, option: float, arrived: Position) -> float:
        """The level on arrival, after a permitted action whose `Q` was `option`."""
        return self.value(arrived) * (level / option) if level else 0.0
