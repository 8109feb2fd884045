"""A shield that lets any agent choose at every step, and keeps the promise whatever it does."""

from __future__ import annotations

from safe_switch.mdp.arrays import Floats
from safe_switch.mdp.states import ProductState
from safe_switch.synthesis.plans import TaskPlan
from safe_switch.synthesis.value_iteration import RobustValueIteration

_KEPT_OPTIONS = 16_000_000  # 128 MB; past that, a layer's options are worked out on each use


class Shield:
    """Worst-case probabilities of satisfaction, with the safest `plan` as the fallback.

    `V` is that probability if the plan takes over at once, and `Q` if it does after an action.
    """

    def __init__(self, solver: RobustValueIteration, plan: TaskPlan) -> None:
        self._solver, self.plan = solver, plan
        self._options: dict[int, Floats] = {}
        self._kept = 0

    def value(self, position: ProductState) -> float:
        """`V`: the highest probability that can be required from here."""
        return self.plan.safety_at(position)

    def options(self, position: ProductState) -> list[float]:
        """`Q` of each action; −inf for one that may never be taken."""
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
            options = self._solver.options(self.plan, left)
            if self._kept < _KEPT_OPTIONS:
                self._options[left], self._kept = options, self._kept + options.size
        return options


class RequiredProbability:
    """The probability of satisfaction that an episode still owes, which is its `value`.

    An action is permitted if its `Q` is at least `value`, and on arrival `value` becomes
    `V × value / Q`. The robust backup is homogeneous, so `value` is a submartingale whatever the
    agent does. It never exceeds `V`, so the fallback's own action is always permitted, and at the
    end it is 0 unless the task is done.

    Call `take` or `follow` before each step, and `arrive` after it.
    """

    def __init__(self, shield: Shield, value: float) -> None:
        self._shield, self.value = shield, value
        self._fallback = shield.plan  # the plan that justified the last action
        self._fraction = 0.0  # of the fallback's `V`, what will be required on arrival

    def permitted(self, position: ProductState) -> list[bool]:
        """For each action, whether it keeps the promise."""
        return [option >= self.value for option in self._shield.options(position)]

    def permits(self, position: ProductState, action: int) -> bool:
        return self._shield.options(position)[action] >= self.value

    def take(self, position: ProductState, action: int) -> None:
        """Commit to a permitted action."""
        if self.value == 0:
            self.waive()
            return
        self._fallback = self._shield.plan
        self._fraction = min(self.value / self._shield.options(position)[action], 1.0)

    def follow(self, position: ProductState, plan: TaskPlan) -> None:
        """Commit to the action of another plan, whose own `V` here is at least `value`."""
        if self.value == 0:
            self.waive()
            return
        self._fallback = plan
        self._fraction = self.value / plan.safety_at(position)

    def arrive(self, position: ProductState) -> None:
        """Update `value` for the outcome of the step."""
        if self._fraction > 0:
            self.value = self._fraction * self._fallback.safety_at(position)
        else:
            self.value = 0.0

    def waive(self) -> None:
        """Require nothing for the rest of the episode."""
        self.value = self._fraction = 0.0
