"""Making plans in the background while the robot drives.

When a plan takes over depends on a count of its work, and never on a clock. So a run is the same
however fast the machine is.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from concurrent.futures import Future
from threading import Thread
from typing import Generic, TypeVar

from safe_switch.synthesis.solved_model import SolvedModel

INSTANT_WORK = 500_000  # rows that may be backed up while the robot waits: 10 ms in NumPy
LAG_WORK = 200_000  # otherwise the robot drives on for √(rows / this) ticks
_TOUR_WORK = 4  # a row of a tour costs as much as this many of value iteration
_LEAD = 4  # the next episode's plans are begun this many lags before the end of this one

Result = TypeVar("Result")


def planning_lag(model: SolvedModel, left: int, tours: bool) -> int:
    """The ticks that the robot drives while a plan for `left` ticks is made."""
    work = model.solver.work * (_TOUR_WORK if tours else 1)
    if work <= INSTANT_WORK:
        return 0
    return math.ceil(math.sqrt(work * left / model.problem.horizon / LAG_WORK))


def planning_lead(model: SolvedModel, tours: bool) -> int:
    """How many ticks before an episode ends the next one's plans are begun; 0 for not ahead."""
    horizon = model.problem.horizon
    lead = min(_LEAD * planning_lag(model, horizon, tours), horizon // 2)
    if lead == 0 or model.problem.task_first:  # the method then takes over at an unknown time
        return 0
    return lead + min(model.solver.layers.depth - 1, horizon // 4)  # for a long last move


class BackgroundCall(Generic[Result]):
    """A function that is called once: in a thread of its own after `start`, or else on `result`.

    It must read nothing that changes meanwhile. Then when it runs has no bearing on what it gives,
    and copies of a planner can share it.
    """

    def __init__(self, function: Callable[[], Result]) -> None:
        self._function: Callable[[], Result] | None = function
        self._future: Future[Result] = Future()

    def __deepcopy__(self, memo: object) -> BackgroundCall[Result]:
        return self

    def start(self) -> BackgroundCall[Result]:
        function, self._function = self._function, None
        if function is not None:
            Thread(target=self._run, args=(function,), name="safe_switch planning").start()
        return self

    def result(self) -> Result:
        """Wait for it, and raise what it raised."""
        function, self._function = self._function, None
        if function is not None:
            self._run(function)
        return self._future.result()

    def gave(self, result: Result) -> bool:
        """Whether it has ended, and with this very object."""
        future = self._future
        return future.done() and future.exception() is None and future.result() is result

    def _run(self, function: Callable[[], Result]) -> None:
        try:
            self._future.set_result(function())
        except BaseException as error:
            self._future.set_exception(error)
