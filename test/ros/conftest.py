import json

import pytest
from support.small_scenarios import SHORT


class Watch:
    """What a test hears in its namespace."""

    def __init__(self, graph):
        from diagnostic_msgs.msg import DiagnosticArray
        from rclpy.qos import DurabilityPolicy, QoSProfile
        from std_msgs.msg import String

        self.graph, self.status, self.heard = graph, {}, set()
        latched = QoSProfile(depth=1000, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self.outcomes = graph.collect(String, "episode_outcome", latched, self._read)
        graph.node.create_subscription(DiagnosticArray, "/diagnostics", self._diagnosed, 100)

    def start(self, name, *changes, **parameters):
        """A node on the short scenario."""
        return self.graph.start(name, set=json.dumps([*SHORT, *changes]), **parameters)

    def messages(self, topic):
        from std_msgs.msg import String

        return self.graph.collect(String, topic, convert=self._read)

    def says(self, entry, words):
        """Wait until a diagnostics entry, such as 'planner: link', has said this."""
        self.graph.until(lambda: any(name == entry and words in text for name, text in self.heard))

    def forget(self):
        """So that `says` waits for something that is said from now on."""
        self.graph.spin_for(0.1)
        self.heard.clear()

    def lines(self, dated=False):
        """The outcomes as `run --json` prints them, or with their dates as `export` does."""
        own = ("v", "last") if dated else ("v", "last", "ended_at")
        return [{k: v for k, v in o.items() if k not in own} for o in self.outcomes]

    @staticmethod
    def _read(message):
        return json.loads(message.data)

    def _diagnosed(self, array):
        for status in array.status:
            if status.hardware_id == self.graph.namespace:
                self.heard.add((status.name.rpartition("/")[2], status.message))


@pytest.fixture
def watch(graph):
    return Watch(graph)
