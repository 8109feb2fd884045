"""A session with orders and its simulated robot, in one process."""

from __future__ import annotations

from safe_switch.executive.orders.feed import OrderFeed
from safe_switch.executive.orders.status import OrderStatus
from safe_switch.executive.session import Session
from safe_switch.mdp.states import Observation

_REST = 10.0  # seconds


class SimulatedOrders:
    """The dispatcher's clock is the simulation's. Orders may be placed between any two calls."""

    def __init__(self, session: Session, feed: OrderFeed) -> None:
        self._session, self._feed = session, feed
        self._dispatcher = session.require_dispatcher()
        self.robot = session.simulator()
        session.observe(self.robot.observe())
        self.placed: list[OrderStatus] = feed.submit_due()  # by the feed, at the present time

    def step(self, only_the_feed: bool = False) -> float:
        """Carry out one action, and give the seconds that it took.

        If orders come from `only_the_feed`, a robot that has nothing to do waits in long steps.
        """
        dispatcher, began = self._dispatcher, self._dispatcher.clock
        action = self._session.act()
        least, gap = dispatcher.least_seconds, self._feed.next_at - began
        rests = not dispatcher.busy and dispatcher.activity in ("waiting", "docked")
        if only_the_feed and rests and gap > _REST + least:
            report = self.robot.step(action, at_least=least + _REST)
            self._session.observe(Observation(*report, took=least))
            self._session.pass_time(_REST)
            self.placed = []
        else:
            self.end_step(self.robot.step(action, at_least=least))
        return dispatcher.clock - began

    def begin_step(self) -> Observation:
        """The report that the robot will give, once its `took` has passed."""
        action = self._session.act()
        return self.robot.step(action, at_least=self._dispatcher.least_seconds)

    def end_step(self, observation: Observation) -> None:
        self._session.observe(observation)
        self.placed = self._feed.submit_due()
