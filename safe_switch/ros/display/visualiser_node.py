"""The `visualiser` node: a run, as messages for RViz's stock displays."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PointStamped, TransformStamped
from std_msgs.msg import String
from visualization_msgs.msg import Marker, MarkerArray

from safe_switch.errors import InputError
from safe_switch.mdp.states import show_state
from safe_switch.reports.layout import DOUBT_COLOUR, SLIP_COLOUR, Layout
from safe_switch.ros.display import map_markers
from safe_switch.ros.display.map_markers import floor, legend_markers, world_markers
from safe_switch.ros.display.markers import Pen
from safe_switch.ros.display.order_panel import PanelLine, QueueView, order_markers, read_overview
from safe_switch.ros.display.panel import curve_markers, panel_markers, panel_sheet
from safe_switch.ros.display.run_state import RunState, RunTracker
from safe_switch.ros.display.scene import Scene
from safe_switch.ros.display.view import VIEW_TOPIC, read_outcome, read_view
from safe_switch.ros.link.protocol import OUTCOME_TOPIC, OVERVIEW_TOPIC, ProtocolError
from safe_switch.ros.nodes import LATCHED_QOS, LOG_PERIOD, OK, OUTCOME_QOS, BaseNode
from safe_switch.scenario.scenario import Scenario
from safe_switch.sim.truth import Event

_MOTION = ": motion"  # how the name of the driver's entry on /diagnostics ends
_SILENCE, _CLICK_SHOWN = 5.0, 30.0  # seconds

_TICK = 0.05  # seconds
_REST = 20  # a topic rests for so many times as long as it took to draw


class Notices:
    """Each goes by itself: the driver's when the robot moves again, and a click's after a while."""

    def __init__(self, node: BaseNode, scenario: Scenario) -> None:
        self._node, self._geometry, self._layout = node, scenario.geometry, Layout(scenario)
        self._held = ""
        self._held_at: float | None = None
        self._click, self._click_at = "", 0.0
        node.create_subscription(DiagnosticArray, "/diagnostics", self._take_diagnostics, 20)
        node.create_subscription(PointStamped, "clicked_point", self._take_click, 5)

    def hindrance(self) -> str:
        """What keeps the robot from moving; empty if nothing does, or if there is no driver."""
        if self._held_at is not None and time.monotonic() - self._held_at > _SILENCE:
            return "Robot: its driver has fallen silent"
        return self._held

    def click(self) -> str:
        return self._click if time.monotonic() - self._click_at < _CLICK_SHOWN else ""

    def _take_diagnostics(self, array: Any) -> None:
        for entry in array.status:
            if entry.name.endswith(_MOTION) and entry.hardware_id == self._node.get_namespace():
                self._held = "" if entry.level == OK else f"Robot: {entry.message}"
                self._held_at = time.monotonic()

    def _take_click(self, message: Any) -> None:
        """Say the point as a scenario would write it."""
        geometry = self._geometry
        floor, x, y = self._layout.locate(message.point.x, message.point.y)
        on_floor = "" if floor is None else f", floor: {floor}"
        self._click = f"Clicked {{point: [{x:.2f}, {y:.2f}]{on_floor}}}"
        if geometry is not None and abs(x) + abs(y) < float("inf"):
            state = geometry.state_at(x, y, floor)
            where = "in the cell" if geometry.grid else "nearest to"
            self._click += (
                ", in no free cell" if state is None else f", {where} {show_state(state)}"
            )
        self._click_at = time.monotonic()
        self._node.get_logger().info(self._click)


class _MarkerTopic:
    """A latched topic on which each message is the whole of one display."""

    def __init__(
        self, node: BaseNode, topic: str, pen: Pen, *parts: Callable[[Pen, Any], list[Marker]]
    ) -> None:
        self._publisher = node.create_publisher(MarkerArray, topic, LATCHED_QOS)
        self._pen, self._parts = pen, parts
        self._shown: object = None
        self._due = 0.0

    def show(self, subject: Any) -> None:
        """Draw `subject` if it has changed, and the topic has had its rest."""
        began = time.monotonic()
        key = subject.tobytes() if isinstance(subject, np.ndarray) else subject
        if began >= self._due and key != self._shown:
            work = time.thread_time()
            markers = [marker for draw in self._parts for marker in draw(self._pen, subject)]
            self._publisher.publish(MarkerArray(markers=markers))
            self._shown, self._due = key, began + _REST * (time.thread_time() - work)


class VisualiserNode(BaseNode):
    """Only listens to the planner, so it can come and go during a run."""

    def __init__(self) -> None:
        super().__init__("visualiser")
        scene = Scene(self.scenario_parameter())
        frame = self.parameter("map_frame", "map", "The frame in which the scenario is laid out.")
        if not frame or frame.startswith("/"):
            raise InputError(f"parameter map_frame must be a name such as 'map', not {frame!r}")
        pen, self._prior = Pen(scene, frame), scene.prior
        self._tracker = RunTracker(scene.scenario.problem)
        self._truth = scene.scenario.truth
        self._notices = Notices(self, scene.scenario)
        self._faults: dict[str, str] = {}
        self.create_subscription(String, VIEW_TOPIC, self._take_view, LATCHED_QOS)
        self.create_subscription(String, OUTCOME_TOPIC, self._take_outcome, OUTCOME_QOS)
        self._anchor(frame)
        self._latch("~/floor", floor(pen))
        world = [*world_markers(pen), *legend_markers(pen), panel_sheet(pen)]
        self._latch("~/world", MarkerArray(markers=world))
        self._rewards = _MarkerTopic(self, "~/rewards", pen, map_markers.reward_markers)
        self._policy = _MarkerTopic(self, "~/policy", pen, map_markers.policy_markers)
        self._passages = _MarkerTopic(self, "~/passages", pen, map_markers.passage_markers)
        self._queue = None if scene.scenario.orders is None else QueueView()
        self._queue_heard = math.inf
        if self._queue is None:
            self._episode = _MarkerTopic(
                self, "~/episode", pen, map_markers.episode_markers, panel_markers
            )
            self._curves = _MarkerTopic(self, "~/curves", pen, curve_markers)
            self._latch("~/orders", MarkerArray())
        else:
            self._episode = _MarkerTopic(self, "~/episode", pen, map_markers.episode_markers)
            self._orders = _MarkerTopic(self, "~/orders", pen, order_markers)
            self._latch("~/curves", MarkerArray())
            self.create_subscription(String, OVERVIEW_TOPIC, self._take_overview, LATCHED_QOS)
        self._rewards.show(np.zeros((2, len(scene.centres))))
        self._policy.show(np.full(len(scene.centres), -1))
        self.create_wall_timer(_TICK, self._tick)

    def _latch(self, topic: str, message: Any) -> None:
        self.create_publisher(type(message), topic, LATCHED_QOS).publish(message)

    def _anchor(self, frame: str) -> None:
        """RViz reports an error until some transform names its fixed frame.

        A child of our own does that, and cannot clash with a robot's tree as a parent could.
        """
        try:
            from tf2_msgs.msg import TFMessage
        except ImportError:
            self.get_logger().info(
                f"no tf2_msgs, so no transform names the frame '{frame}'; "
                "RViz remarks on that, and draws everything all the same"
            )
            return
        transform = TransformStamped(child_frame_id=f"{frame}_safe_switch")
        transform.header.frame_id, transform.transform.rotation.w = frame, 1.0
        self._latch("/tf_static", TFMessage(transforms=[transform]))

    def _take_view(self, message: String) -> None:
        with self._reading(VIEW_TOPIC):
            self._tracker.take_view(read_view(message.data, self._prior))

    def _take_outcome(self, message: String) -> None:
        with self._reading(OUTCOME_TOPIC):
            self._tracker.take_outcome(read_outcome(message.data, self._prior))

    def _take_overview(self, message: String) -> None:
        with self._reading(OVERVIEW_TOPIC):
            self._queue = read_overview(message.data, self._prior)
            self._queue_heard = time.monotonic()

    @contextmanager
    def _reading(self, topic: str) -> Iterator[None]:
        """A message that cannot be read leaves the picture as it is, with a line that says so."""
        try:
            yield
        except ProtocolError as error:
            fault = f"Cannot read {topic}: {error}. Has the planner the same scenario?"
            self._faults[topic] = fault
            self.get_logger().warning(fault, throttle_duration_sec=LOG_PERIOD)
        else:
            self._faults.pop(topic, None)

    def _tick(self) -> None:
        run, view = self._tracker.state(), self._tracker.view
        if self._queue is None:
            self._show_episode(run)
        else:
            self._show_queue(run, self._queue)
        self._passages.show((run.doubts, self._events(run)))
        if view is not None:
            self._rewards.show(np.stack([view.rewards, view.unknown]))
            self._policy.show(view.policy)

    def _show_episode(self, run: RunState) -> None:
        warnings = filter(None, [self._notices.hindrance(), *run.warnings])
        news = filter(None, [self._notices.click(), *run.news])
        self._episode.show(run._replace(warnings=[*warnings, *self._faults.values()], news=[*news]))
        self._curves.show(self._tracker.curves())

    def _show_queue(self, run: RunState, queue: QueueView) -> None:
        warnings = [self._notices.hindrance(), *self._faults.values()]
        if time.monotonic() - self._queue_heard > _SILENCE:
            warnings.append("The planner has fallen silent, so this may be out of date")
        notices = [PanelLine(text, SLIP_COLOUR) for text in warnings]
        notices += [PanelLine(doubt.words, DOUBT_COLOUR) for doubt in run.doubts]
        notices.append(PanelLine(self._notices.click()))
        self._orders.show(queue._replace(notices=notices))
        robot = run.robot if queue.robot is None else queue.robot
        self._episode.show(RunState(run.task, robot, "", [], route=queue.route))

    def _events(self, run: RunState) -> list[Event]:
        """Those of a simulation that are in force, of which the planner is not told."""
        view, episode = self._tracker.view, run.episode or 0
        if self._truth is None or view is None or not view.simulated:
            return []
        return [event for event in self._truth.events if event.first <= episode <= event.last]
