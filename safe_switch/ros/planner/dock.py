"""The planner's parameters for looking after the robot, and the battery and dock that they name."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import BatteryState

from safe_switch.errors import InputError
from safe_switch.model.states import State
from safe_switch.ros.nodes import BaseNode
from safe_switch.ros.planner.docking import ServiceDocking, create3_docking, nav2_docking
from safe_switch.runs.battery import Battery, BatterySettings
from safe_switch.runs.docking import DockingBackend, DockSensor
from safe_switch.scenario.scenario import Scenario

_KINDS = ("none", "service", "nav2", "create3")
# A TurtleBot 4 powers off a minute after 12%, and an episode may use up half of the reserve.
_CREATE3_RESERVE = 0.3


class Dock(NamedTuple):
    """What a `ChargingPolicy` needs to know of it."""

    places: Sequence[State]  # at which docking begins; none without a dock
    backend: DockingBackend | None
    battery: Battery | None
    sensor: DockSensor | None
    approach: Sequence[State]


def connect_dock(node: BaseNode, scenario: Scenario) -> Dock:
    places = _places(node, scenario, "dock", "The region or place to charge and park at.")
    approach = _places(node, scenario, "dock_approach", "The region or place to come to it from.")
    if approach and (not places or set(approach) & set(places)):
        raise InputError("parameter dock_approach needs the parameter dock, and must lie beside it")
    kind = node.parameter("docking", "none", f"What docks the robot: {', '.join(_KINDS)}.")
    docking, sensor = _connect_docking(node, kind, bool(places))
    usual = BatterySettings(_CREATE3_RESERVE) if kind == "create3" else BatterySettings()
    return Dock(places, docking, _connect_battery(node, usual, bool(places)), sensor, approach)


def _places(node: BaseNode, scenario: Scenario, parameter: str, meaning: str) -> Sequence[State]:
    name = node.parameter(parameter, "", f"{meaning} Empty for none.")
    if not name or name in scenario.regions:
        return scenario.regions.get(name, [])
    if name in scenario.problem.prior.index:
        return [name]
    raise InputError(
        f"parameter {parameter} must name a region or a place of {scenario.name}, not {name!r}. "
        f"The regions are {', '.join(list(scenario.regions)[:20])}"
    )


def _connect_battery(node: BaseNode, usual: BatterySettings, has_dock: bool) -> Battery | None:
    topic = node.topic_parameter("battery_topic", "battery_state", "BatteryState; empty for none.")
    settings = BatterySettings(
        node.parameter("battery_reserve", usual.reserve, "The share to reach the dock with."),
        node.parameter("battery_charged", usual.charged, "The share at which work goes on."),
        node.parameter(
            "battery_first_guess", usual.first_guess, "An episode's share, until it is measured."
        ),
        node.parameter("battery_timeout", usual.timeout, "Seconds that a reading counts.", 0.1),
    )
    if not (topic and has_dock):
        return None
    battery = Battery(settings)

    def read(state: Any) -> None:
        level, status, charging = state.percentage, state.power_supply_status, None
        if not level > 0 and state.capacity > 0 and state.charge >= 0:  # it is NaN, or left at 0
            level = state.charge / state.capacity
        if status == BatteryState.POWER_SUPPLY_STATUS_DISCHARGING:
            charging = False
        elif status == BatteryState.POWER_SUPPLY_STATUS_CHARGING and not state.current < 0:
            charging = True
        battery.read(level, node.now(), charging, status == BatteryState.POWER_SUPPLY_STATUS_FULL)

    node.create_subscription(BatteryState, topic, read, qos_profile_sensor_data)
    return battery


def _connect_docking(
    node: BaseNode, kind: str, has_dock: bool
) -> tuple[DockingBackend | None, DockSensor | None]:
    services = [
        node.topic_parameter(f"{verb}_service", verb, f"The Trigger service to {verb}.")
        for verb in ("dock", "undock")
    ]
    dock_id = node.parameter("dock_id", "", "With nav2, the dock's name in its database.")
    if kind not in _KINDS:
        raise InputError(f"parameter docking must be one of {', '.join(_KINDS)}, not {kind!r}")
    if kind == "none":
        return None, None
    for name, value in (("dock", has_dock), ("dock_id", dock_id or kind != "nav2")):
        if not value:
            raise InputError(f"parameter docking is {kind}, which needs the parameter {name} too")
    if kind == "create3":
        return create3_docking(node)
    return nav2_docking(node, dock_id) if kind == "nav2" else ServiceDocking(node, *services), None
