"""Jobs, doors and lifts, operated by calling their `std_srvs/Trigger` services."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any

from std_srvs.srv import Trigger

from safe_switch.driver.steps import JobStep, OperationStep
from safe_switch.errors import InputError
from safe_switch.mdp.jobs import Job
from safe_switch.ros.nodes import ERROR, OK, WARN, BaseNode, require_topic
from safe_switch.ros.stoppable import StoppableService
from safe_switch.world.operations import Operation


class JobCaller:
    """Calls once for each try. An answer that comes after the driver gave up counts for nothing.

    A job that a stop cuts short was no try, and is called again when the robot may go on.
    """

    def __init__(
        self, node: BaseNode, jobs: Sequence[Job], operations: Collection[Operation] = ()
    ) -> None:
        self._log = node.get_logger()
        for job in jobs:
            try:
                require_topic("service", job.service)
            except InputError:
                raise InputError(
                    f"jobs.{job.name}.service must be a service name, such as a/b_c, "
                    f"not {job.service!r}"
                ) from None
        self._services = {
            name: StoppableService(node, name)
            for name in {each.service for each in jobs} | {each.service for each in operations}
        }
        self._releases: dict[str, Any] = {
            name: node.create_client(Trigger, name)
            for name in {each.release_service for each in operations}
        }
        self._work: JobStep | OperationStep | None = None  # what was called for
        self._answer: Any = None
        self._cancelled = False
        self._unstoppable: str | None = None  # why a job that should have stopped goes on
        self._failure: str | None = None  # of the last try

    def serve(self, work: JobStep | OperationStep | None, held: bool) -> None:
        """Call with the driver's `work` at every tick. A robot that is held does no job."""
        if self._work is not None and (self._work is not work or self._answer.done()):
            self._finish(self._work)
        if held:
            self.cancel()
        if work is None or held or work.succeeded is not None or self._work is not None:
            return
        client = self._services[work.service].client
        if client.service_is_ready():
            self._work, self._answer = work, client.call_async(Trigger.Request())

    def release(self, service: str) -> None:
        """Tell a door or a lift that the robot is clear of it, if it has a service for that."""
        if (client := self._releases[service]).service_is_ready():
            client.remove_pending_request(client.call_async(Trigger.Request()))

    def cancel(self) -> None:
        """Ask the server of the job under way to stop."""
        if self._work is None or self._cancelled:
            return
        obstacle = self._services[self._work.service].cancel()
        self._cancelled = obstacle is None
        complaint = obstacle and f"{self._work.service} cannot be stopped, since {obstacle}"
        if complaint and complaint != self._unstoppable:
            self._log.error(complaint)
        self._unstoppable = complaint

    def status(self) -> tuple[bytes, str, dict[str, Any]]:
        """The entry for `BaseNode.diagnose`."""
        if self._unstoppable is not None:
            return ERROR, self._unstoppable, {}
        clients = [service.client for service in self._services.values()]
        missing = [client.srv_name for client in clients if not client.service_is_ready()]
        if missing:
            return ERROR, f"nobody serves {', '.join(missing)}, so those calls will fail", {}
        return (OK, "ok", {}) if self._failure is None else (WARN, self._failure, {})

    def _finish(self, work: JobStep | OperationStep) -> None:
        self._failure = None
        if work.succeeded is not None or not self._answer.done():
            if not self._answer.done():
                self.cancel()  # the robot is about to drive away from it
            self._services[work.service].client.remove_pending_request(self._answer)
            self._failure = f"{work.service} did not answer in time"
        elif self._answer.result().success:
            work.succeeded = True
        elif not self._cancelled:
            work.succeeded = False
            self._failure = f"{work.service} failed: {self._answer.result().message[:200]}"
        self._work, self._cancelled, self._unstoppable = None, False, None
        if self._failure is not None:
            self._log.warning(self._failure)
