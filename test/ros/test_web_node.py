"""The `web` node, between a client and a real planner."""

import re
import signal

from support.order_site import delivery, site_file
from support.web_client import Client, until


def test_the_server_and_the_planner_each_outlast_the_other(graph, tmp_path):
    scenario = site_file(tmp_path)

    def start_server():
        node = graph.start("web", scenario=scenario, port=0)
        return node, Client(until(lambda: re.search(r"http://\S+", node.log))[0])

    web, api = start_server()
    assert api("GET", "/api/overview").status == api("POST", "/api/pause").status == 503
    planner = graph.start("planner", scenario=scenario, simulated=True, step_rate=20.0)
    graph.start("grid_robot", scenario=scenario)
    until(lambda: api("POST", "/api/quotes", delivery("a")).body.get("promised"))
    until(lambda: api("POST", "/api/pause").status == 200)
    until(lambda: api("GET", "/api/overview").body.get("paused"))
    assert api("POST", "/api/orders", delivery("a", within="1h")).status == 201
    assert api("POST", "/api/orders", delivery("a", within="2h")).status == 409
    until(lambda: api("POST", "/api/resume").status == 200)
    web.stop(signal.SIGKILL)

    web, api = start_server()
    until(lambda: api("GET", "/api/orders/a").body.get("state") == "done")
    assert planner.stop() == 0
    until(lambda: api("POST", "/api/pause").status == 503)
    assert web.stop() == 0 and "Traceback" not in web.log
