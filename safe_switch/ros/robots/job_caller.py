"""Jobs, done by calling their `std_srvs/Trigger` services."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from std_srvs.srv import Trigger

from safe_switch.errors import InputError
from safe_switch.model.jobs import Job
from safe_switch.robots.steps import Work
from safe_switch.ros.nodes import ERROR, OK, WARN, BaseNode, require_topic


class JobCaller:
    """Calls once for each try. An answer that comes after the driver gave up counts for nothing."""

    def __init__(self, node: BaseNode, jobs: Sequence[Job]) -> None:
        self._log = node.get_logger()
        for job in jobs:
            try:
                require_topic("service", job.service)
            except InputError:
                raise InputError(
                    f"jobs.{job.name}.service must be a service name, such as a/b_c, "
                    f"not {job.service!r}"
                ) from None
        self._clients: dict[str, Any] = {
            service: node.create_client(Trigger, service)
            for service in {job.service for job in jobs}
        }
        self._work: Work | None = None  # what was called for
        self._answer: Any = None
        self._failure: str | None = None  # of the last try

    def serve(self, work: Work | None, held: bool) -> None:
        """Call with the driver's `work` at every tick. A robot that is held begins no job."""
        if self._work is not None and (self._work is not work or self._answer.done()):
            self._finish(self._work)
        if work is None or held or work.succeeded is not None or self._work is not None:
            return
        if self._clients[work.service].service_is_ready():
            self._work = work
            self._answer = self._clients[work.service].call_async(Trigger.Request())

    def status(self) -> tuple[bytes, str, dict[str, Any]]:
        """The entry for `BaseNode.diagnose`."""
        missing = [each.srv_name for each in self._clients.values() if not each.service_is_ready()]
        if missing:
            return ERROR, f"nobody serves {', '.join(missing)}, so that job will fail", {}
        return (OK, "ok", {}) if self._failure is None else (WARN, self._failure, {})

    def _finish(self, work: Work) -> None:
        self._work = self._failure = None
        if work.succeeded is not None or not self._answer.done():
            self._clients[work.service].remove_pending_request(self._answer)
            self._failure = f"{work.service} did not answer in time"
        else:
            work.succeeded = self._answer.result().success
            if not work.succeeded:
                self._failure = f"{work.service} failed: {self._answer.result().message[:200]}"
        if self._failure is not None:
            self._log.warning(self._failure)
