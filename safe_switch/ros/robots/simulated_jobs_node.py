"""The `simulated_jobs` node, for a simulator that has nothing to load or unload."""

from __future__ import annotations

from collections.abc import Sequence

from std_srvs.srv import Trigger

from safe_switch.mdp.jobs import Job
from safe_switch.ros.nodes import BaseNode
from safe_switch.world.operations import DOOR, Operation


def serve_jobs(node: BaseNode, jobs: Sequence[Job | Operation]) -> None:
    """Answer each job's service with success, at once."""
    for service in {job.service for job in jobs}:
        node.create_service(Trigger, service, lambda *_: Trigger.Response(success=True))


class SimulatedJobsNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("simulated_jobs")
        scenario = self.scenario_parameter()
        operations = () if scenario.geometry is None else scenario.geometry.operations.values()
        serve_jobs(self, [*scenario.jobs, *(each for each in operations if each.kind == DOOR)])
