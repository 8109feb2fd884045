"""A session with orders and its simulated robot, in one process."""

from __future__ import annotations

from safe_switch.executive.orders.feed import OrderFeed
from safe_switch.executive.orders.status import OrderStatus
from safe_switch.executive.session import Session
from safe_switch.mdp.states import Observation


class SimulatedOrders:
    """The dispatcher's clock is the simulation's. Orders may be placed between any two calls."""

    def __init__(self, session: Session, feed: OrderFeed) -> None:
        self._session, self._feed = session, feed
        self._dispatcher = session.require_dispatcher()
        self.robot = session.simulator()
        session.observe(self.robot.observe())
        self.placed: list[OrderStatus] = feed.submit_due()  # by the feed, at the present time

    def step(self) -> float:
        """Carry out one action, and give the seconds that it took."""
        observation = self.begin_step()
        self.end_step(observation)
        return observation.took or 0.0

    def begin_step(self) -> Observation:
        """The report that the robot will give, once its `took` has passed."""
        action = self._session.act()
        return self.robot.step(action, at_least=self._dispatcher.least_seconds)

    def end_step(self, observation: Observation) -> None:
        self._session.observe(observation)
        self.placed = self._feed.submit_due()
