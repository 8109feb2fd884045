"""Work that another node does for us, and the means to stop it."""

from __future__ import annotations

from typing import Any

from action_msgs.srv import CancelGoal
from rclpy.node import Node
from std_srvs.srv import Trigger


class StoppableService:
    """A `Trigger` that answers when its work has ended. Its server may offer `NAME/cancel`."""

    def __init__(self, node: Node, name: str) -> None:
        self.client: Any = node.create_client(Trigger, name)
        self._canceller: Any = node.create_client(
            Trigger, f"{node.resolve_service_name(name)}/cancel"
        )

    def cancel(self) -> str | None:
        """Ask the server to stop. If that cannot be done, say why."""
        if not self._canceller.service_is_ready():
            return f"nobody serves {self._canceller.srv_name}"
        _tell(self._canceller, Trigger.Request())
        return None


class StoppableAction:
    """An action of any type, whose goals can be cancelled whoever sent them."""

    def __init__(self, node: Node, name: str) -> None:
        service = f"{node.resolve_topic_name(name)}/_action/cancel_goal"
        self._canceller: Any = node.create_client(CancelGoal, service)

    def cancel(self) -> None:
        if self._canceller.service_is_ready():
            _tell(self._canceller, CancelGoal.Request())  # no goal id and no stamp: every goal


def _tell(client: Any, request: Any) -> None:
    """Make a call whose answer changes nothing."""
    client.remove_pending_request(client.call_async(request))
