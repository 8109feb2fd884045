"""Small scenario files for tests, and a way to compare what they load as."""

import json

import numpy as np
import pytest
from PIL import Image

from safe_switch import InputError, load_scenario

GRID = """\
version: 1
world:
  cell_size: 0.5
  grid: |
    ....
    #.#.
    ##..
start: [0, 0]
regions:
  P: [[2, 3]]
  Base: [[0, 0], [0, 1]]
task:
  formula: "[H^1 P]^[0,9] * [Base]^[0,9]"
  pr_des: 0.9
  epsilon: 0.2
learning:
  episodes: 10
  explore_end: 0.0001
simulation:
  slip: 0.1
  rewards:
    - value: 10
      cells: [[0, 3]]
"""
ROWS = "  grid: |\n    ....\n    #.#.\n    ##..\n"
FORMULA = '"[H^1 P]^[0,9] * [Base]^[0,9]"'

MAP = """\
image: map.png
resolution: 0.1
origin: [0.0, 0.0, 0.0]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.196
"""
ON_MAP = """\
world:
  map: map.yaml
  cell_size: 0.5
  robot_radius: 0.2
start: {point: [0.25, 0.25]}
task: {formula: "[true]^[0,3]", pr_des: 0.9, epsilon: 0.2}
"""

GRAPHML = """\
<?xml version="1.0" encoding="UTF-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="a" for="edge" attr.name="action" attr.type="string"/>
<key id="l" for="edge" attr.name="likely" attr.type="boolean"/>
<graph edgedefault="directed">
<node id="Home"/>
<node id="Küche"/>
<edge source="Home" target="Küche"><data key="a">Move</data><data key="l">true</data></edge>
<edge source="Home" target="Home"><data key="a">Move</data></edge>
<edge source="Küche" target="Home"><data key="a">Back</data></edge>
</graph>
</graphml>
"""
ON_GRAPHML = """\
world: {graph: graph.graphml}
start: Home
regions: {K: [Küche]}
task: {formula: "[K]^[0,3]", pr_des: 0.9, epsilon: 0.2}
"""

ON_ROUTES = """\
world: {routes: routes.geojson, speed: 0.5}
start: 1
regions: {Far: [2]}
task: {formula: "[Far]^[0,3min]", pr_des: 0.9, epsilon: 0.1}
learning: {method: certified}
simulation: {slip: 0.05}
"""


def write(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def write_map(folder, pixels, description=MAP):
    Image.fromarray(np.asarray(pixels, np.uint8)).save(folder / "map.png")
    write(folder / "map.yaml", description)


def edited(text, old, new):
    assert old in text
    return text.replace(old, new)


def load(folder, content, *overrides):
    return load_scenario(write(folder / "s.yaml", content), overrides)


def refusal(folder, content, *overrides):
    with pytest.raises(InputError) as caught:
        load(folder, content, *overrides)
    return str(caught.value)


def meaning(scenario):
    """Everything that a scenario decides, as values that compare."""
    problem, truth, grid = scenario.problem, scenario.truth, scenario.grid
    prior = problem.prior
    return (
        (str(problem.formula), problem.start, problem.pr_des, problem.strict, scenario.settings),
        (prior.states, prior.actions, prior.labels, prior.epsilon),
        (prior.successors.tolist(), prior.likely_count.tolist()),
        truth and (truth.probabilities.tolist(), truth.rewards.tolist(), truth.reward_noise),
        grid and (grid.cell_size, grid.origin),
    )


def route_file(points, pairs, one_way=()):
    """GeoJSON for nodes `{id: (x, y)}`, with an edge each way between `pairs`."""
    edges = [*pairs, *(pair[::-1] for pair in pairs), *one_way]
    features = [
        {"properties": {"id": node}, "geometry": {"type": "Point", "coordinates": list(point)}}
        for node, point in points.items()
    ]
    features += [
        {
            "properties": {"id": number, "startid": tail, "endid": head},
            "geometry": {"type": "LineString", "coordinates": [points[tail], points[head]]},
        }
        for number, (tail, head) in enumerate(edges, 100)
    ]
    return {"type": "FeatureCollection", "features": [{"type": "Feature", **f} for f in features]}


def ring():
    """A rectangle of 10 m by 4 m, whose corners are 1, 2, 3 and 4."""
    corners = {1: (0, 0), 2: (10, 0), 3: (10, 4), 4: (0, 4)}
    return route_file(corners, [(1, 2), (2, 3), (3, 4), (4, 1)])


def write_routes(folder, document):
    return write(folder / "routes.geojson", json.dumps(document, indent=1))


def outcomes(scenario, place, action):
    """The true chance of each successor."""
    prior, chances = scenario.problem.prior, {}
    pair = prior.index[place], prior.actions.index(action)
    for slot in range(prior.possible_count[pair]):
        successor = prior.states[prior.successors[pair][slot]]
        chances[successor] = chances.get(successor, 0) + scenario.truth.probabilities[pair][slot]
    return chances


def move(scenario, tail, head):
    """The name of the action that makes for a neighbour."""
    prior, geometry = scenario.problem.prior, scenario.geometry
    (action,) = (name for name in prior.actions if geometry.target(tail, name) == head)
    return action


def row(scenario, state, action, *tables):
    """For each outcome of an action, its successor and its entry in each of `tables`."""
    prior = scenario.problem.prior
    pair = prior.index[state], prior.actions.index(action)
    return [
        (prior.states[prior.successors[pair][slot]], *(round(t[pair][slot], 9) for t in tables))
        for slot in range(prior.possible_count[pair])
    ]
