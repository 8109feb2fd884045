"""Each promise, worked out over every branch against the worst robot and the worst customer.

The customer may order before any action, or during one while knowing how it will end.
"""

import json
from functools import cache

import pytest
from support.order_sites import corridor, errand

from safe_switch import Dispatcher, Observation
from safe_switch.executive.orders import dispatcher as dispatcher_module
from safe_switch.executive.orders.travel_model import TravelModel

EPSILON, ON_TIME, TIME_OUT = 0.3, 2.0, 4.0
MOVES = [(0, 1), (1, 0), (1, 2), (2, 1), (2, 3), (3, 2)]
TIMES = [{"from": a, "to": b, "within": ON_TIME, "timeout": TIME_OUT} for a, b in MOVES]
CHANGES = ["world.speed=4", f"world.times={json.dumps(TIMES)}", f"task.epsilon={EPSILON}"]


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    return corridor(tmp_path_factory.mktemp("exact"), *CHANGES)


@pytest.fixture(autouse=True)
def no_learning(monkeypatch):
    """One dispatcher walks all the branches, and must not take them for one history."""
    monkeypatch.setattr(TravelModel, "learn", lambda *_: None)


class Game:
    """The least chance that the order `watched` is on time. Positions are memos."""

    def __init__(self, scenario, later_orders):
        self.dispatcher, self.later_orders = Dispatcher(scenario), later_orders
        self.prior, self.overtaken = scenario.problem.prior, 0
        self.value = cache(self._value)

    def position(self):
        status = self.dispatcher.status("watched")
        if status.on_time is not None:
            return float(status.on_time)
        return json.dumps(self.dispatcher.memo())

    def resume(self, position):
        self.dispatcher._queue.statuses.clear()
        self.dispatcher.recall(json.loads(position))

    def ends(self, action):
        """The likely end of an action, and its others; each is a place and the seconds."""
        here = self.prior.index[self.dispatcher.state]
        aim = self.prior.successors[here, self.prior.actions.index(action), 0]
        if aim == here:
            return [(here, 2.0)]
        return [(aim, ON_TIME), (aim, TIME_OUT), (here, TIME_OUT)]

    def observe(self, state, took):
        report = Observation(self.prior.states[state], self.prior.labels[state], 0.0, took=took)
        self.dispatcher.observe(report)

    def orders(self, position):
        """The positions after each later order that gets ahead of the watched one."""
        found = []
        for order in self.later_orders(self.prior.states.index(json.loads(position)["place"])):
            self.resume(position)
            self.dispatcher.submit({**order, "id": "later"})
            if self.dispatcher.queue()[0].id == "later":
                self.overtaken += 1
                found.append(self.position())
        return found

    def _value(self, position, may_order):
        if isinstance(position, float):
            return position
        before = [self.value(each, False) for each in self.orders(position)] if may_order else []
        self.resume(position)
        ends = self.ends(self.dispatcher.act())
        acting = self.position()
        if isinstance(acting, float):
            return min([acting, *before])
        choices = [(acting, may_order)]
        choices += [(each, False) for each in self.orders(acting)] if may_order else []
        likely, *others = (min(self.after(*choice, end) for choice in choices) for end in ends)
        return min([(1 - EPSILON) * likely + EPSILON * min([likely, *others]), *before])

    def after(self, position, may_order, end):
        self.resume(position)
        self.observe(*end)
        return self.value(self.position(), may_order)


def holds_here(place):
    """Orders that use up as much of the slack as they may."""
    return [
        {"stops": [{"at": str(place), "hold": f"{seconds}s"}], "pr_des": 0.01} for seconds in (2, 6)
    ]


def watched_chance(scenario, **keys):
    game = Game(scenario, holds_here)
    status = game.dispatcher.submit(errand("watched", "C", pr_des=0.83, **keys))
    assert status.promised == 0.83
    return game.value(game.position(), True), game.overtaken


def test_a_promise_survives_a_customer_who_times_orders_to_hurt(scenario):
    assert watched_chance(scenario)[0] >= 0.83
    chance, overtaken = watched_chance(scenario, within="19s")
    assert overtaken > 0
    assert chance >= 0.83


def test_it_would_not_if_later_orders_only_had_to_leave_the_promised_probability(
    scenario, monkeypatch
):
    monkeypatch.setattr(dispatcher_module, "fix_shares", lambda *_: None)
    assert watched_chance(scenario)[0] < 0.83


def test_with_no_later_order_the_bound_is_exact_and_the_deadline_the_earliest(scenario):
    def chance(**keys):
        game = Game(scenario, lambda _: [])
        status = game.dispatcher.submit(errand("watched", "C", **keys))
        return status, game.value(game.position(), False)

    status, exact = chance(pr_des=0.8)
    assert status.chance == pytest.approx(exact, abs=2e-5)
    assert chance(pr_des=0.01, within=f"{status.deadline - 1}s")[1] < 0.8 <= exact


def test_an_order_that_comes_during_a_move_is_kept_however_that_ends(scenario):
    game = Game(scenario, lambda _: [])
    game.dispatcher.submit(errand("first", "B", pr_des=0.5))
    ends = game.ends(game.dispatcher.act())
    assert game.dispatcher.submit(errand("watched", "C", pr_des=0.8)).state == "accepted"
    position = game.position()
    assert min(game.after(position, False, end) for end in ends) >= 0.8
