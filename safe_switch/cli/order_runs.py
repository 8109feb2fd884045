"""`safe-switch run` with orders, which simulates them and shows each as it ends."""

from __future__ import annotations

import json
import math
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace

from tqdm import tqdm

from safe_switch.cli import options
from safe_switch.errors import InputError
from safe_switch.executive.orders.feed import OrderFeed
from safe_switch.executive.orders.order_file import read_order_file
from safe_switch.executive.orders.reading import OrderReader
from safe_switch.executive.orders.simulation import SimulatedOrders
from safe_switch.executive.orders.status import OrderStatus
from safe_switch.executive.session import Session
from safe_switch.reports import words
from safe_switch.reports.order_summary import summary_rows
from safe_switch.scenario.load import load_scenario, read_document
from safe_switch.scenario.order_settings import IDLE_TASK
from safe_switch.scenario.scenario import Scenario
from safe_switch.store.run_file import Setup


def scenario_for_orders(arguments: Namespace) -> Scenario:
    """A scenario without the key `orders` gets its defaults, and leaves its own task aside."""
    keys = read_document(arguments.scenario, arguments.set).named("a scenario")
    if "orders" in keys:
        return options.read_scenario(arguments)
    changes = [*arguments.set, "orders.idle=reward", f"task.formula={IDLE_TASK}"]
    try:
        scenario = load_scenario(arguments.scenario, changes)
    except InputError as error:
        load_scenario(arguments.scenario, arguments.set)  # a fault of its own comes first
        cause = str(error).split("orders: ", 1)[-1]
        raise InputError(f"this scenario cannot take orders: {cause}") from None
    options.note("the scenario has no key 'orders', so orders replace its task.formula")
    for text in scenario.notes:
        options.note(text)
    assert scenario.orders is not None
    return replace(scenario, orders=replace(scenario.orders, recurring=None))


def run_orders(arguments: Namespace, scenario: Scenario) -> None:
    _refuse_what_does_not_apply(arguments, scenario)
    file = arguments.orders
    incoming = read_order_file(file, OrderReader(scenario), options.note) if file else []
    total = len(incoming) if incoming else arguments.episodes or scenario.settings.episodes
    with closing(Session(Setup(scenario, arguments.seed, True), arguments.out)) as session:
        if incoming:
            feed = OrderFeed.of_file(session, incoming)
        else:
            feed = OrderFeed.of_scenario(session, total)
        for text in session.notes:
            options.note(text)
        ended: list[OrderStatus] = []
        hidden = not sys.stderr.isatty() or (arguments.json and sys.stdout.isatty())
        try:
            statuses = _until_ended(session, feed, total)
            for status in tqdm(statuses, total=total, unit="order", leave=False, disable=hidden):
                ended.append(status)
                if arguments.json:
                    print(json.dumps(status.to_json()), flush=True)
        except KeyboardInterrupt:
            _conclude(arguments, session, ended)
            raise
        session.checkpoint()
        _conclude(arguments, session, ended)


def _refuse_what_does_not_apply(arguments: Namespace, scenario: Scenario) -> None:
    assert scenario.orders is not None
    if arguments.plot:
        raise InputError("--plot draws episodes, not orders. Use --out DIR, and then 'report DIR'")
    if arguments.orders and arguments.episodes:
        raise InputError("--orders runs until all of its orders have ended. Leave out --episodes")
    if not (arguments.orders or scenario.require_truth().orders or scenario.orders.recurring):
        raise InputError(
            f"{scenario.name} takes orders, but none would come. Give --orders FILE, or add "
            "simulation.orders to it"
        )


def _until_ended(session: Session, feed: OrderFeed, total: int) -> Iterator[OrderStatus]:
    """The last status of each of the feed's orders, or else of so many of the scenario's own."""
    dispatcher, earlier = session.require_dispatcher(), feed.earlier
    own = not earlier and feed.next_at == math.inf
    if own:
        earlier = dispatcher.statuses()[:total]
    simulation = SimulatedOrders(session, feed)
    awaited: dict[str, None] = {}
    new, count = [*earlier, *simulation.placed], 0
    while True:
        changed = {each.status.id: each.status for each in session.take_events()}
        if own:
            new += [each for each in changed.values() if each.id not in awaited]
        awaited |= {each.id: None for each in new}
        for status in ({each.id: each for each in new} | changed).values():
            if status.id in awaited and not status.open and (count := count + 1) <= total:
                del awaited[status.id]
                yield status
        if count >= total:
            return
        simulation.step(only_the_feed=not dispatcher.has_recurring)
        new = simulation.placed


def _conclude(arguments: Namespace, session: Session, ended: list[OrderStatus]) -> None:
    """Orders that recur are counted too, and so are those that are still open."""
    dispatcher = session.require_dispatcher()
    statuses = {each.id: each for each in (*dispatcher.statuses(), *ended)}
    rows = summary_rows(list(statuses.values()))
    rows.append(("time", words.duration(round(dispatcher.clock))))
    if debt := words.debt(session.planner.beliefs.record):
        rows.append(("debt", debt))
    stream = sys.stderr if arguments.json else sys.stdout
    print("\n".join(f"{name:<12}{figure}" for name, figure in rows), file=stream)
