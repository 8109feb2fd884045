from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing

import pytest
from support.order_site import site
from support.web_client import Client

from safe_switch.executive.orders.feed import OrderFeed
from safe_switch.executive.orders.simulation import SimulatedOrders
from safe_switch.executive.session import Session
from safe_switch.store.run_file import Setup
from safe_switch.web.access import Access
from safe_switch.web.building import describe_building
from safe_switch.web.server import WebServer
from safe_switch.web.simulated_backend import SimulatedBackend


@pytest.fixture
def serve(tmp_path):
    """Starts a server in this process. `before(session, simulation)` gives its run a past."""
    pytest.importorskip("jsonschema", reason="jsonschema is not installed")

    def start(speed_up=1.0, token="", before=None, scenario=None):
        scenario, made = scenario or site(tmp_path), Future()

        def run():
            try:
                session = Session(Setup(scenario, 0, simulated=True))
                simulation = SimulatedOrders(session, OrderFeed(session, ()))
                if before is not None:
                    before(session, simulation)
                made.set_result(SimulatedBackend(session, simulation, speed_up))
            except BaseException as error:
                made.set_exception(error)
            made.result().run()

        running = stack.enter_context(ThreadPoolExecutor(1)).submit(run)
        backend = made.result()
        stack.callback(running.result)
        stack.callback(setattr, backend, "stopping", True)
        server = stack.enter_context(closing(WebServer(Access("127.0.0.1", 0, token))))
        server.start(backend, describe_building(scenario, speed_up))
        return Client(server.url, token)

    with ExitStack() as stack:
        yield start
