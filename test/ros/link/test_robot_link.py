"""A robot's link, asked by hand."""

import json

import pytest
from support.small_scenarios import short

from safe_switch import Observation

pytest.importorskip("rclpy", reason="rclpy is not installed")
from std_msgs.msg import String

from safe_switch.ros.link.robot_link import RobotLink
from safe_switch.ros.nodes import LATCHED_QOS, BaseNode

HOME = Observation((0, 7), frozenset({"Base"}), 0.0)


class Body:
    def __init__(self, graph):
        self.graph, self.here, self.calls = graph, HOME, []
        self.node = BaseNode("robot", context=graph.context, namespace=graph.namespace)
        self.link = RobotLink(self.node, short().problem.prior, self)
        graph.executor.add_node(self.node)
        self.reports = graph.collect(String, "labels", convert=lambda m: json.loads(m.data))
        self._requests = graph.node.create_publisher(String, "action", 10)
        graph.until(self._requests.get_subscription_count)

    def observe(self):
        self.calls.append("observe")
        return self.here

    def begin(self, action):
        self.calls.append(action)

    def abandon(self):
        self.calls.append("abandon")

    def ask(self, name, action):
        request = {"v": 1, "id": name, "from": [0, 7], "action": action}
        self._requests.publish(String(data=json.dumps(request)))


@pytest.fixture
def body(graph):
    body = Body(graph)
    yield body
    body.node.destroy_node()


def test_a_withdrawn_move_is_abandoned_once_and_reported_as_usual(graph, body):
    for action in ("W", None, "W", None):
        body.ask("a", action)
    graph.until(lambda: "abandon" in body.calls)
    graph.spin_for(0.1)
    body.link.finish(Observation(*HOME, blocked=True))
    (report,) = graph.until(lambda: body.reports)
    assert body.calls == ["observe", "W", "abandon"] and report["id"] == "a" and report["blocked"]


def test_a_late_copy_of_a_withdrawn_request_moves_nothing(graph, body):
    body.here = None  # held
    body.ask("a", None)
    graph.until(lambda: body.calls)
    body.here = HOME
    body.ask("a", "W")
    assert graph.until(lambda: body.reports)[0]["refused"] and "W" not in body.calls


def test_being_lost_is_told_at_once_and_again_with_the_next_report(graph, body):
    notices = graph.collect(String, "robot_notice", LATCHED_QOS, lambda m: json.loads(m.data))
    body.link.set_lost("the covariance is large")
    assert graph.until(lambda: notices)[0]["lost"] == "the covariance is large"
    body.link.set_lost(None)
    body.ask("a", None)
    body.ask("b", None)
    graph.until(lambda: len(body.reports) == 2 and len(notices) == 2)
    assert [report.get("lost") for report in body.reports] == [True, None]
