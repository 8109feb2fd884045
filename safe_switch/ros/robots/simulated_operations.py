"""The services of simulated doors and lifts."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future
from std_srvs.srv import Trigger

from safe_switch.ros.nodes import BaseNode
from safe_switch.world.geometry import Geometry, Point
from safe_switch.world.operations import RIDE, Operation


class _Request(NamedTuple):
    operation: Operation
    due: float
    succeeded: Any  # a future


class SimulatedOperations:
    """Each succeeds after its `takes`, by `clock`, unless it is cancelled. A door or a lift that is
    being held answers at once. `carry` puts the robot on a floor, at a point.
    """

    def __init__(
        self,
        node: BaseNode,
        geometry: Geometry,
        clock: Callable[[], float],
        carry: Callable[[str, Point], None],
    ) -> None:
        self._clock, self._carry = clock, carry
        self._requests: list[_Request] = []
        self._held: dict[str, str] = {}  # the floor of each device, by its release service
        self._ends: dict[str, Point] = {}
        slowest: dict[str, Operation] = {}
        for move, each in sorted(geometry.operations.items(), key=lambda item: item[1].takes):
            slowest[each.service] = each
            self._ends[each.service] = geometry.position(
                geometry.prior.states[geometry.targets[move]]
            )
        group = ReentrantCallbackGroup()  # so that time passes while a request waits
        for service, each in slowest.items():
            node.create_service(Trigger, service, self._server(each), callback_group=group)
            node.create_service(Trigger, f"{service}/cancel", partial(self._cancel, service))
        for service in {each.release_service for each in slowest.values()}:
            node.create_service(Trigger, service, partial(self._release, service))

    def advance(self) -> None:
        """Answer the requests that are due."""
        for request in [each for each in self._requests if each.due <= self._clock()]:
            operation = request.operation
            self._held[operation.release_service] = operation.floor
            if operation.kind == RIDE:
                self._carry(operation.floor, self._ends[operation.service])
            self._answer(request, True)

    def _server(self, operation: Operation) -> Callable[[Any, Any], Any]:
        async def serve(_request: Any, response: Any) -> Any:
            held = self._held.get(operation.release_service) == operation.floor
            request = _Request(
                operation, self._clock() + (0 if held else operation.takes), Future()
            )
            self._requests.append(request)
            response.success = await request.succeeded
            return response

        return serve

    def _answer(self, request: _Request, success: bool) -> None:
        self._requests.remove(request)
        request.succeeded.set_result(success)

    def _cancel(self, service: str, _request: Any, response: Any) -> Any:
        for request in [each for each in self._requests if each.operation.service == service]:
            self._answer(request, False)
        response.success = True
        return response

    def _release(self, service: str, _request: Any, response: Any) -> Any:
        self._held.pop(service, None)
        response.success = True
        return response
