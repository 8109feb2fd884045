"""The `grid_robot` node: the slipping simulator on the protocol's topics."""

from __future__ import annotations

from contextlib import suppress

from std_msgs.msg import String

from safe_switch.executive.session import simulator_after
from safe_switch.mdp.states import Observation, show_state
from safe_switch.ros.link import protocol
from safe_switch.ros.link.robot_link import RobotLink
from safe_switch.ros.nodes import EXCHANGE_QOS, BaseNode
from safe_switch.store.run_file import Setup


class GridRobotNode(BaseNode):
    """Simulates any scenario that has a `simulation` section, on a grid or on a graph."""

    def __init__(self) -> None:
        super().__init__("grid_robot")
        scenario = self.scenario_parameter()
        seed = self.parameter("seed", 0, "The seed of the robot's slips and reward noise.")
        out = self.parameter("out", "", "The planner's 'out': begin where its stored run ended.")
        self._simulator = simulator_after(Setup(scenario, seed, simulated=True), out)
        self._episode: int | None = None
        self._parking = False  # the last episode is over, and a trip to the dock follows
        # Endpoints are discovered in order, so a planner that can command it can also end it.
        if self.parameter("exit_when_done", True, "End after the planner's last episode."):
            self._outcomes = self.create_subscription(
                String, protocol.OUTCOME_TOPIC, self._outcome, EXCHANGE_QOS
            )
        self._link = RobotLink(self, scenario.problem.prior, self)
        self.create_wall_timer(1.0, self._look_round)
        self.get_logger().info(f"ready at {show_state(self.observe().state)}")

    def observe(self) -> Observation:
        if (episode := self._link.episode) is not None and episode != self._episode:
            self._episode = episode
            return self._simulator.begin_episode(episode)
        return self._simulator.observe()

    def begin(self, action: str) -> None:
        self._link.finish(self._simulator.step(action))

    def abandon(self) -> None:
        """No action is ever under way, since each ends as it begins."""

    def _outcome(self, message: String) -> None:
        with suppress(protocol.ProtocolError):
            outcome = protocol.decode(message.data, protocol.REPORT_BYTES)
            self._parking = outcome.get("parking") is True
            self.done = outcome.get("last") is True and not self._parking

    def _look_round(self) -> None:
        self.diagnose({"link": self._link.status()})
        if self._parking and not self.count_publishers(self._outcomes.topic_name):
            self.done = True
