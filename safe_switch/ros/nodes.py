"""What every node shares: parameters, time, diagnostics, and a clean start and end."""

from __future__ import annotations

import re
import signal
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, ClassVar

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.clock import Clock, ClockType
from rclpy.exceptions import InvalidTopicNameException
from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.signals import SignalHandlerOptions
from rclpy.validate_topic_name import validate_topic_name

from safe_switch.errors import InputError, SafeSwitchError
from safe_switch.ros.given_parameters import GivenParameters
from safe_switch.ros.parameter_values import Value, read_value
from safe_switch.scenario.load import load_scenario
from safe_switch.scenario.scenario import Scenario

try:
    from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import (  # type: ignore[no-redef]
        PublisherEventCallbacks,
        SubscriptionEventCallbacks,
    )

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR
# Reliable and volatile: an old command must not move a robot that has just started.
EXCHANGE_QOS = QoSProfile(depth=32)
ORDERS_QOS = QoSProfile(depth=128)
LATCHED_QOS = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
OUTCOME_QOS = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
LOG_PERIOD = 5.0  # seconds between repeats of one complaint
_SIGNAL_DELAY = 0.1  # seconds at most, before `spin` sees a signal
_STEADY = Clock(clock_type=ClockType.STEADY_TIME)


def throttled(seconds: float = LOG_PERIOD) -> dict[str, Any]:
    """Keywords for a log call that may repeat. By itself rclpy would go by the system clock."""
    return {"throttle_duration_sec": seconds, "throttle_time_source_type": _STEADY}


class BaseNode(Node):
    """A node that `spin` runs until it is `done`, or a signal comes, and then closes.

    Its timers and `now` go by the steady clock, which NTP cannot step, unless `use_sim_time` is
    set. `get_clock` is only for the stamps of messages and the time of day.
    """

    given: ClassVar[GivenParameters | None] = None  # the command line's, until they are checked

    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        self.done = False
        self.failed = False  # an exception is ending it
        self.longest_wait = float("inf")  # seconds until a wall timer surely wakes it
        self._diagnostics: Any = None
        self.simulated_time = bool(self.get_parameter("use_sim_time").value)
        self._timing_clock = self.get_clock() if self.simulated_time else _STEADY

    def close(self) -> None:
        """Last words, while topics still work. Called once, also after an exception."""

    def recover(self, error: SafeSwitchError) -> None:
        """Take in an error from a callback. Unless it is raised, `spin` goes on."""
        raise error

    def parameter(
        self, name: str, default: Value, description: str, minimum: float | None = None
    ) -> Value:
        """Declare and read a parameter of the type of its default; `1` is as good as `1.0`."""
        descriptor = ParameterDescriptor(
            description=description, read_only=True, dynamic_typing=True
        )
        value: Any = self.declare_parameter(name, default, descriptor).value
        return read_value(name, value, default, minimum)

    def check_parameter_names(self) -> None:
        """Once all are declared. A node calls it itself if it goes on to store anything."""
        given, BaseNode.given = BaseNode.given, None
        if given is not None:
            known = self.get_parameters_by_prefix("")
            for warning in given.check(self.get_fully_qualified_name(), known):
                self.get_logger().warning(warning)

    def topic_parameter(self, name: str, default: str, description: str) -> str:
        """The name of a topic or a service, which may be empty."""
        if topic := self.parameter(name, default, description):
            require_topic(name, topic)
        return topic

    def scenario_parameter(self, overrides: Sequence[str] = ()) -> Scenario:
        """Declare `scenario` and `set`, and load what they name."""
        path = self.parameter("scenario", "", "The scenario file; empty for the paper's.")
        changes: list[str] = self.parameter(
            "set", [""], "Changes to the scenario, each KEY.PATH=VALUE."
        )
        return load_scenario(path or None, [*filter(None, changes), *overrides])

    def now(self) -> float:
        """Seconds from an arbitrary beginning, for every time-out and duration."""
        return float(self._timing_clock.now().nanoseconds * 1e-9)

    def create_timer(  # type: ignore[override]
        self,
        timer_period_sec: float,
        callback: Callable[[], None],
        callback_group: Any = None,
        clock: Clock | None = None,
    ) -> Any:
        """A timer on the clock of `now`."""
        clock = clock or self._timing_clock
        return super().create_timer(timer_period_sec, callback, callback_group, clock)

    def create_wall_timer(self, period: float, callback: Callable[[], None]) -> Any:
        """A timer that also runs while simulated time stands still."""
        self.longest_wait = min(self.longest_wait, period)
        return self.create_timer(period, callback, clock=_STEADY)

    def create_report_publisher(self, message_type: type, topic: str, qos: QoSProfile | int) -> Any:
        """For what no robot depends on. It leaves warnings of a QoS mismatch to the subscriber,
        since the executor would set up their handlers anew at every step."""
        silent = PublisherEventCallbacks(use_default_callbacks=False)
        return self.create_publisher(message_type, topic, qos, event_callbacks=silent)

    def create_quiet_subscription(
        self, message_type: type, topic: str, callback: Callable[[Any], None], qos: QoSProfile
    ) -> Any:
        """One without those handlers, for the same reason."""
        silent = SubscriptionEventCallbacks(use_default_callbacks=False)
        return self.create_subscription(message_type, topic, callback, qos, event_callbacks=silent)

    def diagnose(self, statuses: Mapping[str, tuple[bytes, str, Mapping[str, object]]]) -> None:
        """Publish `{topic: (level, message, values)}` on `/diagnostics`."""
        if self._diagnostics is None:
            self._diagnostics = self.create_report_publisher(DiagnosticArray, "/diagnostics", 10)
        array = DiagnosticArray()
        array.header.stamp = self.get_clock().now().to_msg()
        array.status = [
            DiagnosticStatus(
                level=level,
                name=f"{self.get_fully_qualified_name().lstrip('/')}: {topic}",
                message=message,
                hardware_id=self.get_namespace(),
                values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
            )
            for topic, (level, message, values) in statuses.items()
        ]
        self._diagnostics.publish(array)


def require_topic(name: str, value: str) -> None:
    """Refuse the value of a parameter unless it can name a topic or a service."""
    try:
        validate_topic_name(value)
        valid = "//" not in value and "{" not in value
    except InvalidTopicNameException:
        valid = False
    if not valid:
        raise InputError(f"parameter {name} must be a topic name, such as a/b_c, not {value!r}")


@contextmanager
def ros_session(arguments: Sequence[str] | None = None) -> Iterator[None]:
    """`rclpy` between `init` and `shutdown`, leaving signals to `spin`.

    rclpy's own handlers end the context first, after which a driver could not send its last stop.
    """
    try:
        rclpy.init(
            args=None if arguments is None else list(arguments),
            signal_handler_options=SignalHandlerOptions.NO,
        )
    except rclpy_implementation.UnknownROSArgsError as error:
        raise InputError(
            f"ROS does not know the arguments {error}. Put -p before each NAME:=VALUE"
        ) from None
    except (rclpy_implementation.RCLError, rclpy_implementation.RCLInvalidROSArgsError) as error:
        cause = re.sub(r", at \S+:\d+", "", str(error))  # a place in ROS's own source
        raise InputError(f"ROS cannot start with these arguments: {cause}") from None
    try:
        yield
    finally:
        rclpy.try_shutdown()


def spin(node: BaseNode) -> bool:
    """Run a node to its end, and tell whether a signal ended it."""
    executor = SingleThreadedExecutor()
    signals: list[int] = []
    # The handlers stay: Ctrl-C under `ros2 launch` can come twice, the second during the exit.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda received, _frame: signals.append(received))
    try:
        node.check_parameter_names()
        # Python sees a signal only once the wait ends. A time-out would make a new timer each time.
        if node.longest_wait > _SIGNAL_DELAY:
            node.create_wall_timer(_SIGNAL_DELAY, lambda: None)
        executor.add_node(node)
        while not node.done and not signals:
            try:
                executor.spin_once()
            except SafeSwitchError as error:
                node.recover(error)
    except BaseException:
        node.failed = True
        raise
    finally:
        try:
            node.close()
        finally:
            executor.shutdown()
            node.destroy_node()
    return bool(signals)


def run_node(make_node: Callable[[], BaseNode], arguments: Sequence[str] = ()) -> None:
    """The whole life of a node's process. `arguments` are its command line's."""
    BaseNode.given = GivenParameters(arguments)
    with ros_session():
        spin(make_node())
    # Python drops its handlers while it exits, and a late signal would then change the status.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
