"""Work that is done while the robot drives."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future
from threading import Thread
from typing import Generic, TypeVar

Result = TypeVar("Result")


class Work(Generic[Result]):
    """A function that is called once: in a thread of its own after `start`, or else on `result`.

    It must read nothing that changes meanwhile. Then when it runs has no bearing on what it gives,
    and copies of a planner can share it.
    """

    def __init__(self, function: Callable[[], Result]) -> None:
        self._function: Callable[[], Result] | None = function
        self._future: Future[Result] = Future()

    def __deepcopy__(self, memo: object) -> Work[Result]:
        return self

    def start(self) -> Work[Result]:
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

    def _run(self, function: Callable[[], Result]) -> None:
        try:
            self._future.set_result(function())
        except BaseException as error:
            self._future.set_exception(error)
