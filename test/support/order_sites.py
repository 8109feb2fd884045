"""Small sites with orders, and a robot that works for a dispatcher."""

from support.scenario_files import load, route_file, write_routes

from safe_switch import Dispatcher, Observation, Simulator

CORRIDOR = """\
world: {routes: routes.geojson, speed: 1, allowance: 1s, tick: 1s}
start: 0
regions: {Dock: [0], A: [1], B: [2], C: [3], Far: [2, 3]}
jobs:
  Loaded: {at: [0, 1, 2], takes: 3s, epsilon: 0.01}
  Unloaded: {at: [1, 2, 3], takes: 3s, epsilon: 0.01}
task: {pr_des: 0.9, epsilon: 0.05}
orders: {idle: wait}
learning: {travel_times: fixed}
simulation: {slip: 0, jobs: {Loaded: 0, Unloaded: 0}}
"""


def corridor(folder, *overrides, text=CORRIDOR, more_edges=()):
    """Four places in a row, 4 m apart, and a fifth beside them that `more_edges` may join."""
    points = {number: (4 * number, 0) for number in range(4)}
    if more_edges:
        points[4] = (6, 6)
    write_routes(folder, route_file(points, [(0, 1), (1, 2), (2, 3), *more_edges]))
    return load(folder, text, *overrides)


def delivery(name, origin="A", destination="C", **keys):
    stops = [{"at": origin, "job": "Loaded"}, {"at": destination, "job": "Unloaded"}]
    return {"id": name, "stops": stops, **keys}


def errand(name, place, **keys):
    return {"id": name, "stops": [{"at": place}], **keys}


class Shift:
    """`jobs` lists the order and the job of each success, and `places` where each step ended."""

    def __init__(self, scenario, seed=0, **options):
        self.scenario, self.dispatcher = scenario, Dispatcher(scenario, seed, **options)
        self.robot = Simulator(scenario.truth, scenario.problem.start, seed)
        self.jobs, self.places = [], []

    def step(self):
        action, call = self.dispatcher.act(), self.dispatcher.job
        report = self.robot.step(action)
        if call is not None and call.job in report.labels:
            self.jobs.append((call.order, call.job))
        self.dispatcher.observe(report)
        self.places.append(self.dispatcher.state)

    def stay(self, seconds):
        """The next action gets nowhere."""
        self.dispatcher.act()
        prior, place = self.scenario.problem.prior, self.dispatcher.state
        labels = prior.labels[prior.index[place]]
        self.dispatcher.observe(Observation(place, labels, 0.0, took=seconds))

    def until(self, condition, most=2000):
        for _ in range(most):
            if condition():
                return
            self.step()
        raise AssertionError("the robot never got there")

    def finish(self):
        self.until(lambda: not self.dispatcher.busy)
