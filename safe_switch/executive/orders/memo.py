"""The open orders and the plan as JSON, so that they outlive a process."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

from safe_switch.executive.orders.order import Order, Stop
from safe_switch.executive.orders.plan import Commitment, Visit
from safe_switch.executive.orders.queue import OrderQueue
from safe_switch.executive.orders.reading import OrderReader
from safe_switch.executive.orders.recurrence import Recurrence, Series
from safe_switch.executive.orders.status import OrderStatus
from safe_switch.mdp.prior import Prior
from safe_switch.mdp.states import state_from_json


def write_orders(queue: OrderQueue, recurrence: Recurrence, prior: Prior) -> dict[str, Any]:
    def stop(each: Stop) -> dict[str, Any]:
        places = [prior.states[place] for place in sorted(each.places)]
        return _fields(each, places=places, job=each.job and each.job.name)

    return {
        "clock": queue.clock,
        "visits": [_fields(visit, stop=stop(visit.stop)) for visit in queue.visits],
        "commitments": [
            _fields(each, order=each.order.pr_des, status=each.status.to_json())
            for each in queue.commitments.values()
        ],
        "series": {
            name: _fields(each, order=each.order.request)
            for name, each in recurrence.series.items()
        },
    }


def read_orders(
    memo: Mapping[str, Any], queue: OrderQueue, recurrence: Recurrence, reader: OrderReader
) -> None:
    """It raises `InputError`, and changes nothing, if the scenario lacks a place or a job."""

    def order(name: str, request: Mapping[str, Any]) -> Order:
        return replace(reader.read(request), id=name)

    def stop(each: Mapping[str, Any]) -> Stop:
        named = [reader.prior.named(state_from_json(p), "a stop's place") for p in each["places"]]
        places = frozenset(reader.prior.index[place] for place in named)
        return Stop(**{**each, "places": places, "job": reader.jobs.get(each["job"])})

    commitments = {}
    for each in memo["commitments"]:
        status = OrderStatus.from_json(each["status"])
        asked = replace(order(status.id, status.order), pr_des=each["order"])
        commitments[status.id] = Commitment(**{**each, "order": asked, "status": status})
    visits = tuple(Visit(**{**each, "stop": stop(each["stop"])}) for each in memo["visits"])
    recurrence.series = {
        name: Series(**{**each, "order": order(name, each["order"])})
        for name, each in memo["series"].items()
    }
    queue.clock, queue.visits, queue.commitments = memo["clock"], visits, commitments


def _fields(value: Any, **replaced: Any) -> dict[str, Any]:
    return {**{each.name: getattr(value, each.name) for each in fields(value)}, **replaced}
