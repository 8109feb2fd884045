"""Each cause stops a robot in ir-sim within 0.2 s of being detectable, and it then carries on."""

import math
import signal
import sys

import pytest

pytest.importorskip("rclpy", reason="rclpy is not installed")
pytest.importorskip("irsim", reason="ir-sim is not installed")

from nav_msgs.msg import OccupancyGrid
from std_msgs.msg import Bool
from support.irsim_base import LATCHED, PARKED

DEADLINE = 0.2
STILL = (0.0, 0.0)
POSE_TIMEOUT, SCAN_TIMEOUT = 0.3, 0.3


def ready_base(make_base, **parameters):
    base = make_base(silent=["pose"])
    base.start_driver(enabled=True, **parameters)
    base.await_ready()
    return base


def get_going(base, action):
    base.come_to_rest()
    reply = base.ask(action)
    base.run_until(lambda: reply() or base.command[0] >= 0.19)
    assert not reply()
    return reply


def time_to_halt(base):
    """Simulated time to the zero command, after which the robot must brake and stay."""
    taken = base.run_until(lambda: base.command == STILL)
    where = base.pose
    base.run(0.45)
    assert math.dist(base.pose[:2], where[:2]) < 0.05 and not base.velocity.any()
    return taken


def test_holds_stop_the_robot_and_keep_the_step(make_base, graph, record_property):
    switches = button, bumper, cliff = [
        graph.node.create_publisher(Bool, topic, 1)
        for topic in ("emergency_stop", "bumper", "cliff")
    ]
    base = ready_base(
        make_base, pose_timeout=POSE_TIMEOUT, scan_timeout=SCAN_TIMEOUT, step_timeout=8
    )
    graph.until(lambda: all(switch.get_subscription_count() == 2 for switch in switches))

    def spoil(wanted, change):
        base.spoil = lambda topic, message: change(message) if topic == wanted else None

    def poison(odometry):
        odometry.pose.pose.position.x = math.nan

    def blind(junk):
        spoil("scan", lambda scan: setattr(scan, "ranges", [junk] * len(scan.ranges)))

    def lose():
        base.variance = 4.0
        base.fix_now()

    def mend():
        base.silent, base.spoil = {"pose"}, lambda topic, message: None
        for switch in switches:
            switch.publish(Bool(data=False))
        base.variance = 0.01
        base.fix_now()
        base.call("enable")

    causes = [  # what shows, how long until it can be known, and the cause
        ("disabled", 0, lambda: base.call("stop")),
        ("emergency stop is on", 0, lambda: button.publish(Bool(data=True))),
        ("pose is stale", POSE_TIMEOUT, lambda: base.silent.add("odom")),
        ("pose is not finite", 0, lambda: spoil("odom", poison)),
        ("scan is stale", SCAN_TIMEOUT, lambda: base.silent.add("scan")),
        ("no valid reading, only NaN", 0, lambda: blind(math.nan)),
        ("no valid reading, only zeros", 0, lambda: blind(0.0)),
        ("range_max is 0", 0, lambda: spoil("scan", lambda scan: setattr(scan, "range_max", 0.0))),
        ("bumper is pressed", 0, lambda: bumper.publish(Bool(data=True))),
        ("cliff sensor", 0, lambda: cliff.publish(Bool(data=True))),
        ("the robot is lost", 0, lose),
    ]
    for number, (words, detectable, cause) in enumerate(causes):
        action, target = [("E", [4, 2]), ("W", [4, 1])][number % 2]
        reply = get_going(base, action)
        cause()
        delay = time_to_halt(base) - detectable
        record_property(words, round(delay, 2))
        assert delay <= DEADLINE, words
        where = base.pose
        base.run(9 if number == 1 else 1)  # once for longer than the step's time-out
        graph.until(lambda words=words: base.says("motion", words))
        assert base.pose == where and not reply(), words
        mend()
        assert base.finish(reply)["state"] == target == base.cell, words
        assert reply().get("lost", False) == (cause is lose)
    assert not base.collided


def test_failed_moves_stop_and_are_reported_where_the_robot_is(make_base, graph, record_property):
    base = ready_base(make_base, blocked_timeout=1.5, step_timeout=8)

    # Someone steps in front of the robot, and goes away again.
    reply = get_going(base, "E")
    base.put_obstacle([base.pose[0] + 0.36, 0.75, 0])
    record_property("obstacle", delay := time_to_halt(base))
    assert delay <= DEADLINE
    graph.until(lambda: base.says("motion", "an obstacle is ahead"))
    base.put_obstacle(PARKED)
    assert base.finish(reply)["state"] == [4, 2] == base.cell

    # A box stands in the next cell, and is then taken away.
    base.put_obstacle([1.75, 0.75, 0])
    report = base.finish(base.ask("E"))
    assert report["state"] == [4, 2] == base.cell and report["blocked"]
    base.put_obstacle(PARKED)
    assert base.finish(base.ask("E"))["state"] == [4, 3] == base.cell

    # The wheels are held.
    base.come_to_rest()
    base.stuck = True
    reply = base.ask("E")
    base.run_until(lambda: base.command != STILL)
    record_property("stall", delay := time_to_halt(base))
    assert 1 < delay <= 3
    report = base.finish(reply)
    assert report["state"] == [4, 3] and report["blocked"]
    base.stuck = False
    assert base.finish(base.ask("E"))["blocked"] and base.cell == [4, 3]
    base.call("forget_obstacles")

    # It is carried to another cell in the middle of a move.
    reply = get_going(base, "E")
    base.put_robot([2.6, 2.1, 0])
    base.spoil = lambda topic, message: None
    base.run_until(lambda: base.command == STILL, DEADLINE)
    base.put_robot([2.7, 2.2, 1])  # which makes the localiser speak, now that odometry is steady
    assert base.finish(reply)["state"] == [1, 5]
    assert base.finish(base.ask("S"))["state"] == [2, 5] == base.cell

    counts = {"moves gave_up": "2", "moves stalled": "1", "moves displaced": "1"}
    graph.until(lambda: counts.items() <= base.status["motion"][2].items())
    for words in ("obstacle stayed", "does not move", "was moved"):
        assert any(words in message for message in base.messages)
    assert not base.collided


# Runs the real program, whose state machine breaks when SIGUSR1 comes.
FAULTY = """
import signal, sys
from safe_switch.driver.driver import Driver
from safe_switch.ros.programs import base_driver
signal.signal(signal.SIGUSR1, lambda *_: setattr(Driver, "tick", None))
del sys.argv[1 : sys.argv.index("--ros-args")]  # the command that this is a prefix of
sys.exit(base_driver())
"""


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGUSR1])
def test_the_last_command_is_zero_and_a_new_driver_carries_on(make_base, graph, number):
    base = ready_base(make_base, prefix=[sys.executable, "-c", FAULTY])
    get_going(base, "E")
    base.driver.process.send_signal(number)
    if number == signal.SIGUSR1:
        base.run_until(lambda: base.command == STILL, DEADLINE)
    graph.until(lambda: base.command == STILL and not base.driver.running)
    assert base.driver.process.returncode == (number == signal.SIGUSR1)
    assert ("TypeError" in base.driver.log) == (number == signal.SIGUSR1)
    if number == signal.SIGTERM:
        base.status.clear()
        base.start_driver(enabled=True)
        base.await_ready()
        assert base.finish(base.ask("E"))["state"] == [4, 2] == base.cell


def test_the_watchdog_stops_a_base_whose_driver_hangs_or_is_killed(make_base, graph):
    base = ready_base(make_base)
    assert base.says("watchdog", "no base_watchdog")
    watchdog = base.start("base_watchdog", use_sim_time=True)
    base.await_watchdog()

    reply = get_going(base, "E")
    base.driver.process.send_signal(signal.SIGSTOP)
    assert base.coast() <= 0.5
    base.driver.process.send_signal(signal.SIGCONT)
    assert base.finish(reply)["state"] == [4, 2] == base.cell

    get_going(base, "E")
    base.driver.stop(signal.SIGKILL)
    assert base.coast() <= 0.5

    # A launch whose driver has died ends the watchdog before any silence can show.
    base.status.clear()
    base.start_driver(enabled=True)
    base.await_ready()
    base.await_watchdog()
    get_going(base, "E")
    base.driver.stop(signal.SIGKILL)
    assert watchdog.stop() == 0
    graph.until(lambda: base.command == STILL)


def test_a_restarted_driver_goes_on_only_if_told_to_and_not_stopped(make_base, graph, tmp_path):
    base, note = make_base(), tmp_path / "state" / "enabled"

    def restart():
        base.driver.stop(signal.SIGKILL)
        base.status.clear()
        base.start_driver(enabled_file=note)
        graph.until(lambda: base.says("motion", "/clock") or base.says("motion", "pose"))
        return base.status["motion"][2]["enabled"]

    base.start_driver(enabled_file=note)
    assert base.status["motion"][2]["enabled"] == "False"
    base.call("enable")
    assert restart() == "True"
    button = graph.node.create_publisher(Bool, "emergency_stop", 1)
    graph.until(lambda: button.publish(Bool(data=True)) or not note.exists())
    graph.until(lambda: button.publish(Bool(data=False)) or note.exists())
    base.call("stop")
    assert not note.exists()


def test_a_latched_emergency_stop_from_before_the_start_holds(make_base, graph):
    button = graph.node.create_publisher(Bool, "emergency_stop", LATCHED)
    button.publish(Bool(data=True))
    base = make_base()
    base.start_driver()
    base.await_status("emergency stop", "is on")
    assert "emergency stop is on" in base.call("enable").message
    button.publish(Bool(data=False))
    base.await_ready()


def test_time_jumping_back_stops_the_robot_until_readings_come_again(make_base):
    base = ready_base(make_base)
    reply = get_going(base, "E")
    base.ticks -= 60 * base.rate
    base.silent |= {"odom", "scan"}
    assert time_to_halt(base) <= DEADLINE
    base.await_status("motion", "held: ")
    assert not base.says("motion", "reading; time jumped back")  # once for the pose and the scan
    assert "reading; time jumped back" not in base.call("enable").message
    base.silent = {"pose"}
    assert base.finish(reply)["state"] == [4, 2] == base.cell


def test_a_mask_across_its_path_stops_the_robot_and_sends_it_back(make_base, graph):
    masks = graph.node.create_publisher(OccupancyGrid, "keepout_filter_mask", LATCHED)
    base = ready_base(make_base)
    graph.until(masks.get_subscription_count)
    origin, reply = list(base.cell), get_going(base, "E")
    line = OccupancyGrid(data=[100] * 40)
    line.info.resolution, line.info.width, line.info.height = 0.05, 1, 40
    corner = line.info.origin.position
    corner.x, corner.y = base.pose[0] + 0.15, base.pose[1] - 1.0
    masks.publish(line)
    graph.spin_for(0.5)
    assert base.run_until(lambda: base.command == STILL) <= DEADLINE
    assert base.finish(reply)["state"] == origin and base.pose[0] < corner.x
