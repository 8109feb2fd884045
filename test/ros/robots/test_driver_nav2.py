"""Nav2's action, served by the test. Runs where a ROS installation provides nav2_msgs."""

import pytest

pytest.importorskip("nav2_msgs", reason="nav2_msgs comes only with Nav2")

from nav2_msgs.action import NavigateToPose
from nav2_msgs.msg import SpeedLimit
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from support.irsim_base import SCENARIO


class Navigator:
    """Leaves each goal running until the test ends it."""

    def __init__(self, node):
        self.goals, self.willing = [], True
        self._server = ActionServer(
            node,
            NavigateToPose,
            "navigate_to_pose",
            self._execute,
            goal_callback=lambda _: GoalResponse.ACCEPT if self.willing else GoalResponse.REJECT,
            handle_accepted_callback=self.goals.append,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
        )

    def end(self, how):
        self._how = how
        self.goals[-1].execute()

    def _execute(self, goal):
        getattr(goal, self._how)()
        return NavigateToPose.Result()


def test_results_end_the_move_and_a_stop_cancels_it(make_base, graph):
    base = make_base(command_type=None, text=SCENARIO.replace("0.24}", "0.24, speed: 0.3}"))
    limits = graph.collect(SpeedLimit, "speed_limit", 1)
    base.start_driver(enabled=True, motion="nav2", pose_source="pose", step_timeout=600)
    base.await_status("output", "start Nav2")
    navigator = Navigator(graph.node)
    base.await_ready()

    def sent(action):
        count, reply = len(navigator.goals), base.ask(action)
        base.run_until(lambda: reply() or len(navigator.goals) > count)
        return reply

    navigator.willing = False
    report = base.finish(base.ask("N"))
    assert report["state"] == [4, 1] and not report.get("blocked")

    navigator.willing = True
    reply = sent("N")
    navigator.end("abort")
    assert base.finish(reply)["state"] == [4, 1] and reply()["blocked"]

    reply = sent("N")
    goal = navigator.goals[-1].request.pose
    assert (goal.header.frame_id, goal.pose.position.x, goal.pose.position.y) == ("map", 0.75, 1.25)
    assert (limits[-1].speed_limit, limits[-1].percentage) == (0.3, False)
    base.call("stop")
    graph.until(lambda: navigator.goals[-1].is_cancel_requested)
    navigator.end("canceled")
    base.call("enable")
    base.run_until(lambda: len(navigator.goals) == 3)
    assert navigator.goals[-1].request.pose.pose == goal.pose and not reply()
    base.put_robot([0.75, 1.04, 1.5])
    navigator.end("succeed")
    assert base.finish(reply)["state"] == [3, 1]

    base.start("base_watchdog", use_sim_time=True)
    base.await_watchdog()
    sent("E")
    base.driver.process.kill()
    base.coast(until=lambda: navigator.goals[-1].is_cancel_requested)
    assert navigator.goals[-1].is_cancel_requested
