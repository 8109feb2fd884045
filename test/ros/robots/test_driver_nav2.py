"""Nav2's action, served by the test. Runs where a ROS installation provides nav2_msgs."""

import pytest

pytest.importorskip("nav2_msgs", reason="nav2_msgs comes only with Nav2")

from nav2_msgs.action import NavigateToPose
from nav2_msgs.msg import CostmapFilterInfo, SpeedLimit
from nav_msgs.msg import OccupancyGrid
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from support.irsim_base import SCENARIO

from safe_switch.ros.nodes import LATCHED_QOS


class Navigator:
    """Leaves each goal running until the test ends it."""

    def __init__(self, node):
        self.goals, self.willing = [], True
        self._code = 0
        self._server = ActionServer(
            node,
            NavigateToPose,
            "navigate_to_pose",
            self._execute,
            goal_callback=lambda _: GoalResponse.ACCEPT if self.willing else GoalResponse.REJECT,
            handle_accepted_callback=self.goals.append,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
        )

    def end(self, how, code=0):
        self._how, self._code = how, code
        self.goals[-1].execute()

    def _execute(self, goal):
        getattr(goal, self._how)()
        return NavigateToPose.Result(error_code=self._code)


def test_results_end_the_move_and_a_stop_cancels_it(make_base, graph):
    base = make_base(command_type=None, text=SCENARIO.replace("0.24}", "0.24, speed: 0.3}"))
    limits = graph.collect(SpeedLimit, "speed_limit", 10)
    speed_filter = graph.node.create_publisher(SpeedLimit, "speed_limit", 10)
    base.start_driver(
        enabled=True, motion="nav2", pose_source="pose", step_timeout=600, max_speed=0.25
    )
    base.await_status("output", "start Nav2")
    navigator = Navigator(graph.node)
    base.await_ready()

    def sent(action):
        count, reply = len(navigator.goals), base.ask(action)
        base.run_until(lambda: reply() or len(navigator.goals) > count)
        return reply

    navigator.willing = False
    reply = base.ask("N")
    base.await_status("motion", "Nav2 rejected the goal")
    navigator.willing = True
    base.run_until(lambda: navigator.goals)
    navigator.end("abort", code=202)
    base.await_status("motion", "error code 202")
    base.run_until(lambda: len(navigator.goals) == 2)
    assert not reply()
    navigator.end("abort", code=208)
    assert base.finish(reply)["state"] == [4, 1] and reply()["blocked"]

    reply = sent("N")
    goal = navigator.goals[-1].request.pose
    assert (goal.header.frame_id, goal.pose.position.x, goal.pose.position.y) == ("map", 0.75, 1.25)
    assert (limits[-1].speed_limit, limits[-1].percentage) == (0.25, False)
    info = CostmapFilterInfo(type=2, filter_mask_topic="zones", multiplier=0.01)
    mask = OccupancyGrid(data=[15])
    mask.info.width, mask.info.height, mask.info.resolution = 1, 1, 10.0
    for topic, message in (("filter_info", info), ("zones", mask)):
        graph.node.create_publisher(type(message), topic, LATCHED_QOS).publish(message)
    graph.until(lambda: limits[-1].speed_limit == pytest.approx(0.15))
    speed_filter.publish(SpeedLimit(speed_limit=40.0, percentage=True))
    base.run_until(lambda: limits[-1].speed_limit == 0.1)
    base.call("stop")
    graph.until(lambda: navigator.goals[-1].is_cancel_requested)
    navigator.end("canceled")
    base.run_until(lambda: (limits[-1].speed_limit, limits[-1].percentage) == (40.0, True))
    base.call("enable")
    base.run_until(lambda: len(navigator.goals) == 4)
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
