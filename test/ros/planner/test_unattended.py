"""The planner's node left to itself: battery, dock, working hours, new tasks and a full disk."""

import json
import resource
from contextlib import closing
from datetime import datetime
from types import SimpleNamespace

import pytest
from support.command import call
from support.foreign_robot import ForeignRobot

from safe_switch.executive.session import Task
from safe_switch.store.run_file import StoredRun

pytest.importorskip("rclpy", reason="rclpy is not installed")
from action_msgs.msg import GoalStatus
from rcl_interfaces.srv import SetParameters, SetParametersAtomically
from rclpy.parameter import Parameter
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import BatteryState
from std_msgs.msg import Float64, String
from std_srvs.srv import Trigger

from safe_switch.executive.docking import SUCCEEDED
from safe_switch.ros.nodes import LATCHED_QOS, OUTCOME_QOS
from safe_switch.ros.planner.docking import nav2_result

ENDLESS = "learning.episodes=1000000"


class DockingRobot(ForeignRobot):
    """Each move costs 1% of the battery, which counts to 100 as a TurtleBot 3's does."""

    def __init__(self, node):
        super().__init__(node, self._spend)
        self.charge = self.lowest = 100.0
        self.docked, self.dockings, self._counted = True, [], 0
        self._battery = node.create_publisher(BatteryState, "battery_state", 10)
        node.create_timer(0.02, self._report_charge)
        node.create_service(Trigger, "dock", lambda _, answer: self._dock(True, answer))
        node.create_service(Trigger, "undock", lambda _, answer: self._dock(False, answer))

    def _spend(self, _report):
        assert self.moves == self._counted or not self.docked
        self.charge -= self.moves - self._counted
        self._counted, self.lowest = self.moves, min(self.lowest, self.charge)
        self._battery.publish(BatteryState(percentage=self.charge))

    def _report_charge(self):
        self.charge = min(self.charge + 2 * self.docked, 100.0)
        self._battery.publish(BatteryState(percentage=self.charge))

    def _dock(self, docked, answer):
        self.dockings.append((docked, self.cell))
        self.docked, answer.success = docked, True
        return answer


def test_it_charges_between_episodes_and_parks_when_told_to_finish(watch):
    graph, robot = watch.graph, DockingRobot(watch.graph.node)
    planner = watch.start("planner", ENDLESS, dock="Base", docking="service", step_rate=100)
    graph.until(lambda: len(watch.outcomes) >= 10)
    assert "the run ends" in graph.call(Trigger, "planner/finish").message
    graph.until(lambda: not planner.running)
    assert planner.process.returncode == 0 and robot.docked and robot.lowest >= 15
    assert len(robot.dockings) >= 5 and all(cell == [0, 7] for _, cell in robot.dockings)
    assert all(len(each["actions"]) == 14 and each["guaranteed"] for each in watch.outcomes)
    assert robot.moves > 14 * len(watch.outcomes) and "Charging" in planner.log


def test_a_stop_in_a_pause_cancels_undocking_and_docking(watch):
    from rclpy.callback_groups import ReentrantCallbackGroup
    from rclpy.task import Future

    graph, calls, cancelled = watch.graph, [], []
    notices = graph.node.create_publisher(String, "robot_notice", LATCHED_QOS)
    ForeignRobot(graph.node)

    def notify(**notice):
        notices.publish(String(data=json.dumps({"v": 1, **notice})))

    async def manoeuvre(_request, _response):
        calls.append(Future(executor=graph.executor))
        return Trigger.Response(success=await calls[-1])

    def cancel(_request, response):
        cancelled.append(calls[-1])
        calls[-1].set_result(False)
        return response

    for name in ("dock", "undock"):
        graph.node.create_service(Trigger, f"{name}/cancel", cancel)
        graph.node.create_service(Trigger, name, manoeuvre, callback_group=ReentrantCallbackGroup())
    notify()
    planner = watch.start("planner", episodes=1, dock="Base", docking="service", battery_topic="''")
    for stage in ("undocking", "docking"):
        for cause in ({"stopped": True}, {"lost": "it jumped"}):
            graph.until(lambda: calls and not calls[-1].done())
            assert f"neither is {stage}" in graph.call(Trigger, "planner/pause").message
            notify(**cause)
            graph.until(calls[-1].done)
            notify()
            graph.call(Trigger, "planner/resume")
        graph.until(lambda: not calls[-1].done())
        calls[-1].set_result(True)
    graph.until(lambda: not planner.running)
    assert planner.process.returncode == 0 and (len(calls), len(cancelled)) == (6, 4)


def test_nav2s_abort_with_a_default_result_means_no_need_to_undock():
    default = SimpleNamespace(success=True, error_code=0)
    assert nav2_result(False, GoalStatus.STATUS_ABORTED, default) == SUCCEEDED
    assert nav2_result(True, GoalStatus.STATUS_ABORTED, default).reason
    failed = SimpleNamespace(success=False, error_code=905)
    assert "905" in nav2_result(False, GoalStatus.STATUS_ABORTED, failed).reason


def test_docking_by_nav2s_actions_is_tried_again_after_a_failure(watch):
    actions = pytest.importorskip("nav2_msgs.action", reason="nav2_msgs is not installed")
    from rclpy.action import ActionServer

    graph, goals = watch.graph, []
    robot = ForeignRobot(graph.node)

    def dock(handle):
        goals.append((handle.request.dock_id, handle.request.use_dock_id, robot.cell))
        assert not handle.request.navigate_to_staging_pose  # there is no navigator
        failed = len(goals) == 1
        (handle.abort if failed else handle.succeed)()
        return actions.DockRobot.Result(success=not failed, error_code=904 * failed)

    def no_need_to_undock(handle):
        handle.abort()
        return actions.UndockRobot.Result()

    servers = [
        ActionServer(graph.node, actions.DockRobot, "dock_robot", dock),
        ActionServer(graph.node, actions.UndockRobot, "undock_robot", no_need_to_undock),
    ]
    parameters = {"dock": "Base", "docking": "nav2", "dock_id": "home", "battery_topic": "''"}
    planner = watch.start("planner", episodes=1, **parameters)
    graph.until(lambda: not planner.running)
    for server in servers:
        server.destroy()
    assert "undocking failed" not in planner.log
    assert planner.process.returncode == 0 and "docking failed: Nav2's code 904" in planner.log
    assert goals == [("home", True, [0, 7])] * 2 and watch.outcomes[0]["parking"]


def test_a_create_3_is_undocked_and_docked_by_its_own_actions(watch):
    actions = pytest.importorskip("irobot_create_msgs.action", reason="it is not installed")
    from irobot_create_msgs.msg import DockStatus
    from rclpy.action import ActionServer

    graph, robot, docked = watch.graph, ForeignRobot(watch.graph.node), [True]
    robot.held = True  # a TurtleBot 4 rests its scanner on the dock
    graph.node.create_publisher(String, "robot_notice", LATCHED_QOS).publish(String(data='{"v":1}'))
    status = graph.node.create_publisher(DockStatus, "dock_status", 1)
    graph.node.create_timer(0.05, lambda: status.publish(DockStatus(is_docked=docked[-1])))

    def serve(kind, name):
        def execute(handle):
            robot.held = name == "dock"
            docked.append(robot.held)
            handle.succeed()
            return kind.Result(is_docked=robot.held)

        return ActionServer(graph.node, kind, name, execute)

    servers = [serve(actions.Dock, "dock"), serve(actions.Undock, "undock")]
    planner = watch.start("planner", episodes=1, dock="Base", docking="create3", battery_topic="''")
    graph.until(lambda: not planner.running)
    for server in servers:
        server.destroy()
    assert planner.process.returncode == 0 and docked == [True, False, True]


def test_working_hours_go_by_the_time_of_day(watch):
    graph, robot = watch.graph, ForeignRobot(watch.graph.node)
    clock, message = graph.node.create_publisher(Clock, "clock", 1), Clock()
    graph.node.create_timer(0.02, lambda: clock.publish(message))

    def set_time(text):
        message.clock.sec = int(datetime.fromisoformat(text).timestamp())

    set_time("2024-01-05 07:00")
    parameters = {"dock": "Base", "battery_topic": "''", "working_hours": "'Mon-Fri 08:00-18:00'"}
    watch.start("planner", ENDLESS, remap=["/clock:=clock"], use_sim_time="true", **parameters)
    watch.says("planner: run", "Parked until Fri 08:00")
    assert robot.moves == 0
    set_time("2024-01-05 08:00")
    graph.until(lambda: watch.outcomes)
    set_time("2024-01-05 18:00")
    watch.says("planner: run", "Parked until Mon 08:00")
    assert robot.cell == [0, 7] and not any(each["interrupted"] for each in watch.outcomes)


def test_a_new_task_is_answered_at_once_and_holds_from_the_next_episode(watch, tmp_path):
    graph = watch.graph

    def hold_in_the_second_episode(_report):
        robot.held = robot.moves == 20

    def give(service=SetParameters, **values):
        parameters = [Parameter(name, value=v).to_parameter_msg() for name, v in values.items()]
        name = "set_parameters" + "_atomically" * (service is not SetParameters)
        answer = graph.call(service, f"planner/task/{name}", parameters=parameters)
        return answer.results[0] if service is SetParameters else answer.result

    robot = ForeignRobot(graph.node, hold_in_the_second_episode)
    figures = {
        name: graph.collect(Float64, f"planner/{name}", OUTCOME_QOS, lambda message: message.data)
        for name in ("reward", "guarantee", "satisfaction_rate")
    }
    planner = watch.start("planner", out=tmp_path, episodes=4)
    graph.until(lambda: robot.held)
    for values, words in (
        ({"formula": "[H^1 P]^[0,9]"}, "cannot be promised"),
        ({"formula": ["P"]}, "Quote it twice"),
        ({"pr_des": "high"}, "must be a number"),
    ):
        result = give(**values)
        assert not result.successful and result.reason.startswith("refused: ")
        assert words in result.reason
    for change in ({"formula": "[H^1 D1]^[0,25]"}, {"pr_des": 0.8}):
        result = give(**change)
        assert (result.successful, result.reason) == (True, "accepted, from the next episode")
    result = give(SetParametersAtomically, formula="[H^1 D1]^[0,20]", pr_des=0.8)
    assert result.successful and "in place of formula [H^1 D1]^[0,25], with which" in result.reason
    robot.held = False
    graph.until(lambda: not planner.running and len(figures["satisfaction_rate"]) == 4)
    graph.until(lambda: len(watch.outcomes) == len(figures["reward"]) == len(figures["guarantee"]))
    assert [len(outcome["actions"]) for outcome in watch.outcomes] == [14, 14, 20, 20]
    with closing(StoredRun(tmp_path)) as stored:
        tasks = [(first, *Task.of(setup)) for first, setup in stored.setups()]
    assert tasks == [(0, "[H^1 P]^[0,14]", 0.7), (2, "[H^1 D1]^[0,20]", 0.8)]
    for name in ("reward", "guarantee"):
        assert figures[name] == [outcome[name] for outcome in watch.outcomes]
    assert figures["satisfaction_rate"][-1] == sum(o["satisfied"] for o in watch.outcomes) / 4


@pytest.mark.parametrize("fault", ["disk is full", "damaged"])
def test_a_store_that_fails_parks_the_robot_and_ends_the_run(watch, tmp_path, fault):
    graph, robot, file = watch.graph, ForeignRobot(watch.graph.node), tmp_path / "run/run.sqlite"
    planner = watch.start("planner", ENDLESS, out=file.parent, dock="Base", battery_topic="''")
    graph.until(lambda: len(watch.outcomes) > 3)
    if fault == "damaged":
        robot.held = True
        graph.spin_for(0.5)
        file.write_bytes(b"overwritten" * 1000)
        robot.held = False
    else:
        resource.prlimit(planner.process.pid, resource.RLIMIT_FSIZE, (file.stat().st_size,) * 2)
    graph.until(lambda: not planner.running)
    graph.spin_for(0.2)
    assert planner.process.returncode == 2 and robot.cell == [0, 7]
    assert fault in planner.log and "Traceback" not in planner.log
    if fault != "damaged":
        assert call("export", file.parent, "--json").lines == watch.lines(dated=True)


@pytest.mark.parametrize(
    ("parameters", "words"),
    [({"dock": "Bse"}, "The regions are Base"), ({"docking": "service"}, "parameter dock too")],
)
def test_a_dock_that_makes_no_sense_is_refused(graph, parameters, words):
    planner = graph.start("planner", **parameters)
    assert planner.wait() == 2 and words in planner.log
