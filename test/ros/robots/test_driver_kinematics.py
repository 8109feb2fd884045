"""The real node keeps to the kinematic times in ir-sim, at its default limits."""

from itertools import pairwise

import pytest

pytest.importorskip("rclpy", reason="rclpy is not installed")
pytest.importorskip("irsim", reason="ir-sim is not installed")

from support.driver_worlds import action_to, write_routes
from support.irsim_base import WALLS

from safe_switch import load_scenario

ROUTES = """
version: 1
world: {map: room.yaml, routes: routes.geojson, robot_radius: 0.2, speed: 0.2, acceleration: 0.5,
  turn_rate: 1.0}
start: "0"
regions: {A: ["4"]}
task: {formula: "[A]^[0,2min]", pr_des: 0.8, epsilon: 0.1}
simulation: {slip: 0.0}
"""
# A straight run, corners of 14° and 76°, and then the way back, which begins with a half turn.
NODES = {0: (0.75, 0.75), 1: (1.25, 0.75), 2: (1.75, 0.75), 3: (2.25, 0.875), 4: (2.25, 1.375)}


def test_every_move_is_on_time(make_base, graph):
    write_routes(graph.folder, NODES, list(pairwise(NODES)))
    base = make_base(rate=10, walls=WALLS[:4], text=ROUTES)
    scenario = load_scenario(base.scenario)
    prior = scenario.problem.refined.prior
    base.start_driver(enabled=True)
    base.await_ready()
    base.finish(base.ask(None, "0"))
    state, spare = prior.index["0"], []
    for origin, target in pairwise("012343"):
        name, began = action_to(scenario, origin, target), base.now
        assert base.finish(base.ask(name, origin))["state"] == target
        action = prior.actions.index(name)
        spare.append(prior.timing.longest[state, action, 0] - (base.now - began))
        state = prior.resolve(state, action, prior.index[target])
    assert min(spare) >= 0 and not base.collided
