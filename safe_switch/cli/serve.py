"""`safe-switch serve`, which puts a simulated robot behind the web page and the HTTP API."""

from __future__ import annotations

import math
import signal
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from contextlib import closing
from pathlib import Path

from safe_switch.cli import options
from safe_switch.cli.order_runs import scenario_for_orders
from safe_switch.executive.orders.feed import OrderFeed
from safe_switch.executive.orders.simulation import SimulatedOrders
from safe_switch.executive.session import Session
from safe_switch.store.run_file import Setup
from safe_switch.web.access import Access
from safe_switch.web.building import describe_building
from safe_switch.web.server import WebServer
from safe_switch.web.simulated_backend import SimulatedBackend


def serve_arguments(parser: ArgumentParser) -> None:
    options.add_scenario(parser)
    add = parser.add_argument
    add("--port", metavar="N", type=int, default=8080, help="0 takes a free one (default: 8080)")
    add("--host", metavar="ADDRESS", default="127.0.0.1", help="any but loopback needs a token")
    add("--token-file", metavar="FILE", default="", help="ask clients for the token in this file")
    add("--speed-up", metavar="X", type=_speed_up, default=1.0, help="times real time (default: 1)")
    add("--out", metavar="DIR", type=Path, help="store the run here, or resume the one here")
    add("--seed", metavar="S", type=options.seed, default=0, help="(default: 0)")


def serve_command(arguments: Namespace) -> None:
    access = Access.read(arguments.host, arguments.port, arguments.token_file, "--token-file ")
    scenario = scenario_for_orders(arguments)
    scenario.require_truth()
    with (
        closing(WebServer(access)) as server,
        closing(Session(Setup(scenario, arguments.seed, True), arguments.out)) as session,
    ):
        for text in session.notes:
            options.note(text)
        simulation = SimulatedOrders(session, OrderFeed.of_scenario(session))
        backend = SimulatedBackend(session, simulation, arguments.speed_up)
        server.start(backend, describe_building(scenario, arguments.speed_up))
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: setattr(backend, "stopping", True))
        print(f"Open {server.url} in a browser. Ctrl-C ends the server.", flush=True)
        backend.run()
        session.checkpoint()


def _speed_up(text: str) -> float:
    try:
        factor = float(text)
    except ValueError:
        factor = math.nan
    if not 0.01 <= factor <= 10_000:
        raise ArgumentTypeError(f"must be times real time, from 0.01 to 10000, not {text!r}")
    return factor
