"""After each change: every open order's present bound, estimate and risk."""

from __future__ import annotations

from safe_switch.executive.orders.forecast import Forecast, Progress
from safe_switch.executive.orders.plan import CHARGING, Commitment, Situation
from safe_switch.executive.orders.queue import OrderQueue
from safe_switch.executive.orders.status import AT_RISK, SETBACKS
from safe_switch.executive.orders.travel_model import TravelModel

_AT_RISK, _ON_TRACK = 0.85, 0.95  # shares of the promised probability; the gap prevents flapping
# The time that these cost stays lost.
_LASTING = ("job", "battery", "blocked", "pause", "held", "dock", "changed", "delay")


def review(queue: OrderQueue, situation: Situation, travel: TravelModel, setback: str) -> None:
    """`setback` is the cause to give if no other shows."""
    forecast = Forecast(situation)
    progress = forecast.of(situation.visits)
    soonest = _soonest_ends(situation, travel)
    for name in progress.ends:
        commitment = queue.commitments[name]
        if not commitment.status.open:
            continue
        status, chance = commitment.status, forecast.chance(progress, name, commitment.due)
        median = progress.ends[name][0].quantile(0.5)
        estimate = (
            None if median is None else round(median * situation.laws.tick - status.received, 1)
        )
        chance = 0.0 if status.on_time is False or situation.awaits else chance
        queue.update(name, chance=chance, estimate=estimate)
        if (name in progress.cut_off) != commitment.cut_off:
            queue.commit(name, cut_off=name in progress.cut_off)
        if status.on_time is False:
            continue
        cause = _cause(situation, progress, commitment, setback)
        threshold = (_ON_TRACK if status.risk else _AT_RISK) * status.promised
        if soonest[name] > commitment.due + 1e-6:
            queue.update(name, cause=cause, reason=SETBACKS[cause])
            queue.foresee_miss(name)
        elif chance < threshold and (status.risk != AT_RISK or cause != status.cause):
            queue.update(name, AT_RISK, risk=AT_RISK, cause=cause, reason=SETBACKS[cause])
        elif chance >= threshold and status.risk:
            queue.update(name, "on_track", risk=None, cause=None, reason="")


def _cause(situation: Situation, progress: Progress, commitment: Commitment, setback: str) -> str:
    first = situation.visits[0]
    if situation.awaits is not None:
        return situation.awaits
    if commitment.order.id in progress.cut_off or first.order in progress.cut_off:
        return "no_way"
    if commitment.status.risk and commitment.status.cause in _LASTING:
        return commitment.status.cause
    if first.failures:
        return "job"
    return "battery" if first.purpose == CHARGING and setback == "delay" else setback


def _soonest_ends(situation: Situation, travel: TravelModel) -> dict[str, float]:
    """By order: when it would end at top speed, if every job took no time."""
    clock, here, ends = situation.clock, [travel.place], {}
    if situation.action is not None:  # which may be nearly over
        prior = situation.laws.prior
        here += prior.sites[prior.successors[situation.state, situation.action]].tolist()
    for visit in situation.visits:
        if visit.order:
            stop = visit.stop
            clock += float(travel.least_seconds(stop.places)[here].min())
            if visit.hold_until is not None:
                clock = max(clock, visit.hold_until)
            else:
                clock = max(clock, 0.0 if stop.relative else stop.not_before) + stop.hold
            here, ends[visit.order] = list(stop.places), clock
    return ends
