"""The `orders` section."""

from __future__ import annotations

from collections.abc import Mapping

from safe_switch.scenario import schema
from safe_switch.scenario.entry import Entry
from safe_switch.scenario.places import some_states
from safe_switch.scenario.scenario import OrderSettings
from safe_switch.scenario.world import WorldModel
from safe_switch.twtl import Formula, parse, require_known

# With orders, the planner's own task is met at once, so its episodes only collect reward.
IDLE_TASK = parse("[true]^[0,5min]")


def read_order_settings(
    entry: Entry, task: Mapping[str, Entry], formula: Formula | None, model: WorldModel
) -> OrderSettings:
    keys, prior = entry.section(schema.ORDERS), model.prior
    idle = keys["idle"].choice(schema.IDLE) if "idle" in keys else OrderSettings.idle
    capacity = keys["capacity"].whole() if "capacity" in keys else OrderSettings.capacity
    if capacity < 1:
        raise keys["capacity"].expected("a whole number of loads, at least 1")
    if "dock" in keys:
        dock = some_states(keys["dock"], model.world.places, "dock")
    else:
        places = {prior.states[site]: prior.labels[site] for site in prior.sites.tolist()}
        dock = [place for place in places if "Dock" in places[place]] or [model.world.start]
    if formula is not None:
        with task["formula"].blamed():
            require_known(formula, frozenset().union(*prior.labels))
        if not formula.timed:
            raise task["formula"].error(
                "with orders it needs units of time, as in [Dock]^[0,6min]. Add them, or remove it"
            )
    blockage = keys["blockage"].seconds() if "blockage" in keys else None
    return OrderSettings(idle, capacity, tuple(dock), formula, blockage)
