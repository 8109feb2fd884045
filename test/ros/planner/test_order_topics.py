"""Orders on real nodes: from a shell, on topics, in RViz, and through the driver's jobs."""

import json
import signal

import pytest
import yaml

pytest.importorskip("rclpy", reason="rclpy is not installed")

from std_msgs.msg import String
from std_srvs.srv import Trigger
from support.command import call, spawn
from support.driver_worlds import write_routes, write_world
from support.order_site import site_file
from visualization_msgs.msg import MarkerArray

from safe_switch.ros.nodes import LATCHED_QOS, OUTCOME_QOS

STREAM = "simulation.orders={every: 1min, from: [A], to: [B, Café], jobs: [Loaded, Unloaded]}"


def heard(graph, topic, qos=100):
    return graph.collect(String, topic, qos, lambda message: json.loads(message.data))


class Customer:
    """Asks as any other program would, by the topics' names."""

    def __init__(self, graph):
        self.graph, self.replies = graph, heard(graph, "order_replies")
        self.publisher = graph.node.create_publisher(String, "order_requests", 10)

    def ask(self, name, op, **keys):
        text = json.dumps({"v": 1, "request": name, "op": op, **keys})
        self.replies.clear()
        for _ in range(600):
            self.publisher.publish(String(data=text))
            self.graph.spin_for(0.1)
            for reply in self.replies:
                if reply["request"] == name:
                    return reply
        raise AssertionError(f"no reply to {text}")


def test_a_stream_of_orders_ends_as_it_does_without_ros_and_is_shown(graph, tmp_path):
    shared = {"scenario": site_file(tmp_path), "set": json.dumps([STREAM], ensure_ascii=False)}
    events = heard(graph, "order_events", OUTCOME_QOS)
    panels = graph.collect(MarkerArray, "visualiser/orders", LATCHED_QOS)
    graph.start("visualiser", **shared)
    graph.until(lambda: panels)
    planner = graph.start("planner", episodes=2, simulated=True, **shared)
    graph.until(lambda: any("held" in marker.text for marker in panels[-1].markers))
    graph.start("grid_robot", **shared)
    graph.until(lambda: not planner.running)
    assert planner.wait() == 0 and "Traceback" not in planner.log
    expected = call("run", shared["scenario"], "--set", STREAM, "--episodes", 2, "--json").lines
    graph.until(lambda: sum(event["kind"] == "done" for event in events) == 2)
    done = [event["status"] for event in events if event["kind"] == "done"]
    for key in ("id", "deadline", "finished", "promised"):
        assert [each[key] for each in done] == [each[key] for each in expected]
    graph.until(lambda: panels[-1].markers[0].text.startswith("Promised 2, kept 2"))


def test_a_driver_delivers_through_a_crash_in_a_job(graph, tmp_path):
    world = write_routes(tmp_path, {0: (0, 0), 1: (1, 0)}, [(0, 1)])
    job = {"at": ["0", "1"], "takes": "60s", "epsilon": 0.01}
    jobs = {"Loaded": {**job, "service": "load"}, "Unloaded": {**job, "service": "unload"}}
    write_world(tmp_path, world | {"speed": 0.2}, "0", ["0"], "[A]^[0,1min]", jobs=jobs)
    path = tmp_path / "world.yaml"
    scenario = yaml.safe_load(path.read_text())
    del scenario["task"]["formula"]
    path.write_text(yaml.safe_dump({**scenario, "orders": {"idle": "wait"}}))
    shared = {"scenario": path, "remap": [f"/clock:={graph.namespace}/clock"]}
    current, overviews = (heard(graph, t, LATCHED_QOS) for t in ("current_job", "order_overview"))
    calls, customer, planners = [], Customer(graph), []

    def serve(_request, _response):
        calls.append(current[-1]["job"])
        if len(calls) == 1:
            planners[0].stop(signal.SIGKILL)
        return Trigger.Response(success=len(calls) > 1)

    for service in ("load", "unload"):
        graph.node.create_service(Trigger, service, serve)
    unserved = [*shared["remap"], "load:=unused_load", "unload:=unused_unload"]
    graph.start("simulated_base", rate=10, speed_up=10, scenario=path, remap=unserved)
    shared["use_sim_time"] = True
    wiring = {"pose_source": "pose_with_covariance", "scan_topic": "scan", "control_rate": 10}
    graph.start("base_driver", enabled=True, **wiring, **shared)
    planners.append(graph.start("planner", out=tmp_path / "run", **shared))
    graph.until(lambda: current and overviews and overviews[-1]["activity"] == "waiting")

    order = {"stops": [{"at": "1", "job": "Loaded"}, {"at": "0", "job": "Unloaded"}]}
    placed = customer.ask("first", "submit", order={**order, "within": "1h"})["status"]
    graph.until(lambda: calls)
    planners.append(graph.start("planner", out=tmp_path / "run", **shared))
    graph.until(lambda: overviews[-1]["activity"] == "asking")
    assert overviews[-1]["job_in_doubt"] == calls[0]
    again = customer.ask("first", "submit", order={**order, "within": "1h"})
    assert (again["status"]["received_at"], again["new"]) == (placed["received_at"], False)

    def shell(*words):
        return spawn("order", *words, "--namespace", graph.namespace, "--timeout", 60)

    assert "Was Loaded done at 1 for order 1?" in shell("status").out
    assert shell("resolve", "1", "not-done").status == 0
    graph.until(lambda: overviews[-1]["today"]["kept"] == 1)
    assert [(each["order"], each["stop"]) for each in calls] == [("1", 0), ("1", 0), ("1", 1)]
    refused = shell("place", "1:Loaded", "0:Unloaded", "--within", "1s")
    assert refused.status == 3 and "refused; the earliest is" in refused.out


def test_the_command_says_that_no_planner_listens(graph):
    ran = spawn("order", "list", "--namespace", graph.namespace, "--timeout", 0.2)
    assert ran.status == 2 and f"no planner listens on {graph.namespace}/order_requests" in ran.err
    assert "give either stops" in call("order", "place", "--within", "1min").err
    assert "is not JSON" in call("order", "quote", "{at: A}").err
