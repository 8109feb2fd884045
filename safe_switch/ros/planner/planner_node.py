"""The `planner` node."""

from __future__ import annotations

from dataclasses import replace

from safe_switch.errors import InputError
from safe_switch.executive.charging import ChargingPolicy
from safe_switch.executive.executive import Throttle
from safe_switch.executive.orders.charging import OrderCharging
from safe_switch.executive.orders.feed import OrderFeed
from safe_switch.executive.session import Session, Task
from safe_switch.executive.working_hours import WorkingHours
from safe_switch.mdp.states import Area
from safe_switch.methods.outcome import Outcome
from safe_switch.reports.order_summary import summary_rows
from safe_switch.reports.summary import Summary
from safe_switch.ros.keep_out import KEEP_OUT_TOPIC, KeepOutMask
from safe_switch.ros.nodes import throttled
from safe_switch.ros.planner.docking import connect_dock
from safe_switch.ros.planner.session_node import SessionNode
from safe_switch.ros.planner.task_server import TaskServer
from safe_switch.store.run_file import Setup
from safe_switch.twtl import in_words
from safe_switch.world.mask import Mask


class PlannerNode(SessionNode):
    """A `SessionNode` that is set up by parameters, takes new tasks, and reports to the log."""

    def __init__(self) -> None:
        super().__init__("planner")
        method = self.parameter("method", "", "Replaces learning.method; empty keeps it.")
        scenario = self.scenario_parameter([f"learning.method={method}"] if method else [])
        episodes = self.parameter(
            "episodes", 0, "Episodes, or streamed orders, to stop at; 0 for the default.", minimum=0
        )
        seed = self.parameter("seed", 0, "The seed of the planner's own chance.")
        throttle = Throttle(
            self.parameter("step_rate", 0.0, "The most steps per second; 0 for flat out.", 0),
            self.parameter("watched", 0, "How many episodes keep to step_rate; 0 for all.", 0),
            self.parameter("speed_up", 0.0, "With orders, a simulator's pace; 0 for flat out.", 0),
        )
        out = self.parameter("out", "", "The folder to store the run in or resume; empty for none.")
        frozen = self.parameter(
            "frozen", False, "Use what the run in 'out' learned; neither explore nor store."
        )
        simulated = self.parameter(
            "simulated",
            False,
            "The robot is grid_robot and stops with the planner, so an episode that is cut short "
            "is done again on resuming, rather than counted as interrupted.",
        )
        stream = self.parameter(
            "order_stream", simulated, "Place the orders of simulation.orders as they arrive."
        )
        hours = WorkingHours(
            self.parameter("working_hours", [""], "Such as 'Mon-Fri 08:00-18:00'; empty for all.")
        )
        for note in hours.notes:
            self.get_logger().warning(note)
        dock = connect_dock(self, scenario)
        mask = KeepOutMask(
            self,
            self.topic_parameter("keepout_topic", KEEP_OUT_TOPIC, "OccupancyGrid: 100 closes."),
            self.parameter("map_frame", "map", "The frame of the scenario and the mask."),
            self._apply_mask,
            self.parameter("keepout_required", False, "Stand until a mask has come."),
        )
        if dock.places:  # the episode after a rest begins there
            starts = (*scenario.problem.other_starts, *dock.places)
            scenario = replace(scenario, problem=replace(scenario.problem, other_starts=starts))
            if scenario.orders is not None:
                orders = replace(scenario.orders, dock=tuple(dock.places))
                scenario = replace(scenario, orders=orders)
        stream = stream and scenario.truth is not None and scenario.truth.orders is not None
        if scenario.orders is not None and episodes and not stream:
            raise InputError(
                "with orders, the parameter episodes counts those of simulation.orders, and none "
                "are placed here. Leave it at 0, and end the run with the service planner/finish"
            )

        self.check_parameter_names()
        session = Session(Setup(scenario, seed, simulated), out, frozen)
        for note in (*scenario.notes, *session.notes):
            self.get_logger().info(note)
        task = Task.of(session.setup)
        self._summary = Summary(task.pr_des, task.formula, session.planner.beliefs.record)
        self._task_server: TaskServer | None = None
        if session.dispatcher is not None:
            feed = OrderFeed.of_scenario(session, episodes or None) if stream else None
            resting = OrderCharging(session, hours, *dock)
            self.serve(session, 0, self._summary.add, throttle, resting, mask, feed)
            self.get_logger().info("ready for orders; see `safe-switch order --help`")
            return
        self._log_meaning(session)
        charging = ChargingPolicy(session, hours, *dock)
        total = episodes or scenario.settings.episodes
        self.serve(session, total, self._log_outcome, throttle, charging, mask)
        self._task_server = TaskServer(self, session)

    def tick(self) -> None:
        self._fetch_tasks()
        super().tick()

    def task_changed(self) -> None:
        task = Task.of(self.session.setup)
        self.get_logger().info(f"from episode {self.session.planner.episodes} the task is {task}")
        self._log_meaning(self.session)
        self._summary.change_task(task.formula, task.pr_des)

    def _log_meaning(self, session: Session) -> None:
        problem = session.setup.scenario.problem
        self.get_logger().info(f"the task in words: {in_words(problem.formula, problem.strict)}")

    def episode_begins(self) -> None:
        if self._task_server is not None:
            self._task_server.begun(self.session.planner)

    def close(self) -> None:
        try:
            if self._task_server is not None:
                self._task_server.close()
            self._fetch_tasks()
            super().close()
        finally:
            self.session.close()
            self.get_logger().info(
                f"this session:\n{self._summary}" if self._task_server else self._orders_summary()
            )

    def _orders_summary(self) -> str:
        rows = summary_rows(self.session.require_dispatcher().statuses())
        return "\n".join(["this run:", *(f"{name:<12}{figure}" for name, figure in rows)])

    def _fetch_tasks(self) -> None:
        while self._task_server and (assignment := self._task_server.accepted()) is not None:
            self.session.assign(assignment)

    def _log_outcome(self, outcome: Outcome) -> None:
        self._summary.add(outcome)
        verdict = "satisfied" if outcome.satisfied else "not satisfied"
        if outcome.interrupted:
            verdict = "satisfied, then interrupted" if outcome.satisfied else "interrupted"
        self.get_logger().info(
            f"episode {outcome.episode} ({outcome.mode}): {verdict}, reward {outcome.reward:.4g}",
            **throttled(1.0),
        )

    def _apply_mask(self, mask: Mask | None) -> None:
        geometry = self.session.setup.scenario.geometry
        if mask is None:
            self.executive.close_area(Area())
        elif geometry is None or not geometry.to_scale:
            raise InputError("this scenario does not say where its places are")
        else:
            self.executive.close_area(mask.area(geometry))
