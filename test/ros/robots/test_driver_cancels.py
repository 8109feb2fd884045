"""A stop also reaches what others do for the robot: a job, and a docking server's goal."""

import json

import pytest

pytest.importorskip("rclpy", reason="rclpy is not installed")
pytest.importorskip("irsim", reason="ir-sim is not installed")

from action_msgs.srv import CancelGoal
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future
from std_msgs.msg import Bool, String
from std_srvs.srv import Trigger
from support.irsim_base import LATCHED, SCENARIO

JOB = "jobs: {Loaded: {at: [[4, 1]], service: load, takes: 60s, epsilon: 0.1}}\n"


def test_every_stop_cancels_a_job_and_the_docking_goals(make_base, graph):
    node, calls, cancelled = graph.node, [], set()

    async def load(_request, _response):
        calls.append(Future(executor=graph.executor))
        return Trigger.Response(success=await calls[-1])

    def cancel_job(_request, response):
        calls[-1].set_result(False)
        return response

    def serve_cancel(action):
        def cancel(request, response):
            assert not any(request.goal_info.goal_id.uuid)  # every goal
            cancelled.add(action)
            return response

        node.create_service(CancelGoal, f"{action}/_action/cancel_goal", cancel)

    node.create_service(Trigger, "load", load, callback_group=ReentrantCallbackGroup())
    actions = {"dock_robot", "undock_robot", "dock", "undock"}
    for action in actions:
        serve_cancel(action)
    topics = ("emergency_stop", "bumper", "cliff")
    switches = [node.create_publisher(Bool, topic, 1) for topic in topics]
    stopped = graph.collect(
        String, "robot_notice", LATCHED, lambda m: json.loads(m.data)["stopped"]
    )
    base = make_base(text=SCENARIO + JOB)
    base.start_driver(enabled=True, pose_source="pose")
    base.await_ready()
    base.await_status("jobs", "ok")
    graph.until(lambda: all(switch.get_subscription_count() == 2 for switch in switches))

    reply = base.ask("Do Loaded")
    base.run_until(lambda: calls)
    base.call("stop")
    base.await_status("jobs", "load cannot be stopped")
    node.create_service(Trigger, "load/cancel", cancel_job)
    for switch in (None, *switches):
        if switch is not None:
            cancelled.clear()
            switch.publish(Bool(data=True))
        base.run_until(lambda: calls[-1].done() and cancelled == actions and stopped[-1])
        base.run(0.3)
        assert calls[-1].done() and not reply()
        base.call("enable") if switch is None else switch.publish(Bool(data=False))
        base.run_until(lambda: not calls[-1].done() and not stopped[-1])
    calls[-1].set_result(True)
    assert base.finish(reply)["labels"] == ["Loaded"] and len(calls) == 5

    base.ask("Do Loaded", reply()["state"])
    base.run_until(lambda: len(calls) == 6)
    cancelled.clear()
    base.driver.process.terminate()
    graph.until(lambda: calls[-1].done() and cancelled == actions and stopped[-1])
