"""The keys of `simulation` that give the robot kinematics, delays and crowds of its own."""

from __future__ import annotations

from collections.abc import Sequence

from safe_switch.scenario import schema
from safe_switch.scenario.entry import Entry
from safe_switch.scenario.world import WorldModel
from safe_switch.sim.crowds import Crowds
from safe_switch.sim.driving import Delays, Driving
from safe_switch.sim.truth import Event
from safe_switch.world.move_times import MotionModel

_KEYS = ("acceleration", "turn_rate", "delays", "crowds")
_ACCELERATION, _TURN_RATE = 0.5, 1.0  # where the scenario gives none
_SHORTEST_BLOCKAGE = 0.1  # seconds, on average
_MOST_BLOCKED = 0.99  # of the time


def read_driving(
    keys: dict[str, Entry], model: WorldModel, events: Sequence[Event]
) -> Driving | None:
    """None unless the world, these keys or an event call for it."""
    given = [keys[key] for key in _KEYS if key in keys]
    for entry in given:
        require_time(entry, model)
    world = model.motion
    if world is None or not model.prior.timing.in_seconds:
        return None
    if not (given or world.has_kinematics or any(each.speed or each.crowds for each in events)):
        return None

    def limit(key: str, usual: float) -> float:
        return keys[key].number(schema.SIMULATION["properties"][key]) if key in keys else usual

    return Driving(
        limit("speed", world.speed),
        limit("acceleration", world.acceleration or _ACCELERATION),
        limit("turn_rate", world.turn_rate or _TURN_RATE),
        world.patience,
        _read_delays(keys["delays"]) if "delays" in keys else None,
        read_crowds(keys["crowds"]) if "crowds" in keys else None,
    )


def read_crowds(entry: Entry) -> Crowds:
    keys = entry.section(schema.CROWDS)
    mean = keys["mean"].seconds()
    if mean < _SHORTEST_BLOCKAGE:
        raise keys["mean"].error(f"must be at least {_SHORTEST_BLOCKAGE:g} s")
    share = keys["share"].number(schema.PROBABILITY)
    if share > _MOST_BLOCKED:
        raise keys["share"].error(
            f"must be at most {_MOST_BLOCKED:g}. To shut a way, give an event with 'close'"
        )
    return Crowds(share, mean)


def require_time(entry: Entry, model: WorldModel) -> MotionModel:
    """The world's motion, for a key that means nothing where steps are counted."""
    if not model.prior.timing.in_seconds or model.motion is None:
        raise entry.error("the task counts steps, so no time passes. Remove it")
    return model.motion


def _read_delays(entry: Entry) -> Delays:
    keys = entry.section(schema.DELAYS)
    return Delays(keys["share"].number(schema.PROBABILITY), keys["up_to"].seconds())
