"""The `visualiser` node: a run, as messages for RViz's stock displays."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from geometry_msgs.msg import TransformStamped
from std_msgs.msg import String
from visualization_msgs.msg import Marker, MarkerArray

from safe_switch.errors import InputError
from safe_switch.model.truth import Event
from safe_switch.ros.display import run_markers
from safe_switch.ros.display.curve import curve_markers
from safe_switch.ros.display.legend import legend_markers
from safe_switch.ros.display.markers import Pen
from safe_switch.ros.display.notices import Notices
from safe_switch.ros.display.panel import panel_markers, panel_sheet
from safe_switch.ros.display.reading import read_ending, read_view
from safe_switch.ros.display.run_watch import RunWatch, Standing
from safe_switch.ros.display.stage import Stage
from safe_switch.ros.display.view import VIEW_TOPIC
from safe_switch.ros.display.world_markers import floor, world_markers
from safe_switch.ros.link.protocol import OUTCOME_TOPIC, ProtocolError
from safe_switch.ros.nodes import LATCHED_QOS, LOG_PERIOD, OUTCOME_QOS, BaseNode

_TICK = 0.05  # seconds
_REST = 20  # a topic rests for so many times as long as it took to draw


class _Sheet:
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
        stage = Stage(self.scenario_parameter())
        frame = self.parameter("map_frame", "map", "The frame in which the scenario is laid out.")
        if not frame or frame.startswith("/"):
            raise InputError(f"parameter map_frame must be a name such as 'map', not {frame!r}")
        pen, self._prior = Pen(stage, frame), stage.prior
        self._watch = RunWatch(stage.scenario.problem)
        self._truth = stage.scenario.truth
        self._notices = Notices(self, stage.scenario)
        self._faults: dict[str, str] = {}
        self.create_subscription(String, VIEW_TOPIC, self._take_view, LATCHED_QOS)
        self.create_subscription(String, OUTCOME_TOPIC, self._take_outcome, OUTCOME_QOS)
        self._anchor(frame)
        self._latch("~/floor", floor(pen))
        world = [*world_markers(pen), *legend_markers(pen), panel_sheet(pen)]
        self._latch("~/world", MarkerArray(markers=world))
        self._rewards = _Sheet(self, "~/rewards", pen, run_markers.reward_markers)
        self._policy = _Sheet(self, "~/policy", pen, run_markers.policy_markers)
        self._passages = _Sheet(self, "~/passages", pen, run_markers.passage_markers)
        self._episode = _Sheet(self, "~/episode", pen, run_markers.episode_markers, panel_markers)
        self._curves = _Sheet(self, "~/curves", pen, curve_markers)
        self._rewards.show(np.zeros((2, len(stage.centres))))
        self._policy.show(np.full(len(stage.centres), -1))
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
            self._watch.take_view(read_view(message.data, self._prior))

    def _take_outcome(self, message: String) -> None:
        with self._reading(OUTCOME_TOPIC):
            self._watch.take_ending(read_ending(message.data, self._prior))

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
        standing, view = self._watch.standing(), self._watch.view
        warnings = filter(None, [self._notices.hindrance(), *standing.warnings])
        news = filter(None, [self._notices.click(), *standing.news])
        self._episode.show(
            standing._replace(warnings=[*warnings, *self._faults.values()], news=[*news])
        )
        self._passages.show((standing.doubts, self._events(standing)))
        self._curves.show(self._watch.curves())
        if view is not None:
            self._rewards.show(np.stack([view.rewards, view.unknown]))
            self._policy.show(view.policy)

    def _events(self, standing: Standing) -> list[Event]:
        """Those of a simulation that are in force, of which the planner is not told."""
        view, episode = self._watch.view, standing.episode or 0
        if self._truth is None or view is None or not view.simulated:
            return []
        return [event for event in self._truth.events if event.first <= episode <= event.last]
