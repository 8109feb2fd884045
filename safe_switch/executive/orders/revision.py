"""Changes of the plan between steps that are no admission: a newer model, and dropped waypoints."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from safe_switch.executive.orders.forecast import Forecast
from safe_switch.executive.orders.plan import WAYPOINT, Situation
from safe_switch.executive.orders.queue import OrderQueue
from safe_switch.executive.orders.travel_model import TravelModel


def revise(queue: OrderQueue, situation: Situation, travel: TravelModel) -> None:
    """Make them if every order's new bound covers what it is owed, or if the model is refuted."""
    laws = travel.latest()
    visits = tuple(visit for visit in situation.visits if visit.purpose != WAYPOINT)
    if laws is situation.laws and len(visits) == len(situation.visits):
        return
    if travel.refuted:
        travel.adopt(laws)
        queue.visits = visits
        return
    if laws is not situation.laws and visits:
        newer = replace(situation, laws=laws, state=travel.state_in(laws.prior), visits=visits)
        if not travel.is_prepared(laws, situation.clock, partial(bounds, newer)):
            laws = situation.laws
    owed = _owed(situation)
    for candidate in dict.fromkeys([laws, situation.laws]):
        if candidate is situation.laws and len(visits) == len(situation.visits):
            return
        state = situation.state if candidate is situation.laws else travel.state_in(laws.prior)
        chances = bounds(replace(situation, laws=candidate, state=state, visits=visits))
        if all(chances[name] >= owed[name] for name in owed):
            if candidate is not situation.laws:
                travel.adopt(candidate)
            queue.visits = visits
            for name in owed:
                queue.commit(name, share=owed[name], absolute=True)
            return


def fix_shares(queue: OrderQueue, situation: Situation) -> None:
    """Before the robot acts: turn what each order is owed into a share of its bound."""
    if any(each.absolute for each in queue.commitments.values()):
        chances = bounds(situation)
        for name, commitment in list(queue.commitments.items()):
            if commitment.absolute:
                chance, owed = chances.get(name, 0.0), commitment.share
                queue.commit(name, share=owed / chance if chance > owed else 1.0, absolute=False)


def bounds(situation: Situation) -> dict[str, float]:
    forecast = Forecast(situation)
    progress = forecast.of(situation.visits)
    return {
        name: forecast.chance(progress, name, situation.commitments[name].due)
        for name in progress.ends
    }


def _owed(situation: Situation) -> dict[str, float]:
    """Erring upwards: the tails that the laws leave out count as being in time."""
    forecast, owed = Forecast(situation), {}
    progress = forecast.of(situation.visits)
    for name, (clock, _) in progress.ends.items():
        commitment = situation.commitments[name]
        status = commitment.status
        if commitment.protected and status.promised and status.on_time is None:
            most = min(forecast.chance(progress, name, commitment.due) + 1 - clock.total, 1.0)
            owed[name] = commitment.share * (1.0 if commitment.absolute else most)
    return owed
