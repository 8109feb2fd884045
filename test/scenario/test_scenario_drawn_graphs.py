"""GraphML files whose edges have no actions: those of NetworkX, Gephi and yEd."""

import networkx as nx
import pytest
from support.scenario_files import load, outcomes, refusal, write

from safe_switch import Feasibility

SCENARIO = """\
world: {graph: graph.graphml}
start: Dock
regions: {Lab: [Lab]}
task: {formula: "[Lab]^[0,3]", pr_des: 0.9, epsilon: 0.1}
simulation: {slip: 0.05}
"""


def node(name, label, x=0, y=0):
    return (
        f'<node id="{name}"><data key="d6"><y:ShapeNode>'
        f'<y:Geometry x="{x}" y="{y}" width="30" height="30"/>'
        f"<y:NodeLabel>{label}<y:LabelModel/></y:NodeLabel></y:ShapeNode></data></node>\n"
    )


def edge(source, target, at_source="none", at_target="none"):
    return (
        f'<edge source="{source}" target="{target}"><data key="d9"><y:PolyLineEdge>'
        f'<y:Arrows source="{at_source}" target="{at_target}"/><y:EdgeLabel>5 m</y:EdgeLabel>'
        "</y:PolyLineEdge></data></edge>\n"
    )


def draw(folder, *parts):
    write(
        folder / "graph.graphml",
        '<graphml xmlns="http://graphml.graphdrawing.org/xmlns" '
        'xmlns:y="http://www.yworks.com/xml/graphml">\n'
        '<key for="node" id="d6" yfiles.type="nodegraphics"/>\n'
        f'<graph edgedefault="directed">\n{"".join(parts)}</graph></graphml>',
    )


def export(folder, graph):
    write(folder / "graph.graphml", "\n".join(nx.generate_graphml(graph)))


def moves(scenario):
    prior = scenario.problem.prior
    return {
        (state, prior.states[prior.successors[number, action, 0]])
        for number, state in enumerate(prior.states)
        for action in prior.offers(number)
        if prior.actions[action] != "Stay"
    }


def test_a_plain_edge_is_a_move_that_may_fail_and_the_robot_may_wait(tmp_path):
    export(tmp_path, nx.Graph([("Dock", "Hall"), ("Hall", "Lab"), ("Hall", "Hall")]))
    scenario = load(tmp_path, SCENARIO)
    assert moves(scenario) == {("Dock", "Hall"), ("Hall", "Dock"), ("Hall", "Lab"), ("Lab", "Hall")}
    assert outcomes(scenario, "Dock", "Edge1") == {"Hall": 0.95, "Dock": 0.05}
    assert outcomes(scenario, "Lab", "Stay") == {"Lab": 1}
    assert scenario.notes == () and scenario.geometry is None
    # Two moves in three tries.
    assert Feasibility(scenario.problem).bounds[0] == pytest.approx(0.9**3 + 3 * 0.9**2 * 0.1)


def test_a_directed_edge_goes_one_way(tmp_path):
    export(tmp_path, nx.MultiDiGraph([("Dock", "Lab"), ("Dock", "Lab")]))
    assert moves(load(tmp_path, SCENARIO)) == {("Dock", "Lab")}


def test_numbered_nodes_take_their_names_and_places_from_their_data(tmp_path):
    graph = nx.Graph([(0, 1)])
    graph.add_nodes_from([(0, {"label": "Dock", "x": 1.0, "y": 2.0})])
    graph.add_nodes_from([(1, {"label": "Lab", "x": 4.0, "y": -1.0})])
    export(tmp_path, graph)
    scenario = load(tmp_path, SCENARIO, "start=0")
    assert scenario.problem.start == "Dock" and scenario.geometry.position("Lab") == (4, -1)


def test_a_drawing_gives_names_places_and_directions(tmp_path):
    draw(
        tmp_path,
        node("n0", "Dock", 0, 0) + node("n1", "Main\nhall", 100, 0) + node("n2", "Lab", 100, 50),
        node("n3", " ", 0, 50),
        edge("n0", "n1") + edge("n1", "n2", at_target="standard") + edge("n3", "n2", "delta"),
    )
    scenario = load(tmp_path, SCENARIO)
    hall, geometry = "Main hall", scenario.geometry
    assert moves(scenario) == {("Dock", hall), (hall, "Dock"), (hall, "Lab"), ("Lab", "n3")}
    (x0, y0), (x1, y1) = geometry.position("Dock"), geometry.position("Lab")
    assert (x1 - x0, y1 - y0) == pytest.approx((2, -1)) and not geometry.to_scale


GROUP = f'<node id="g" yfiles.foldertype="group"><graph>{node("g::n0", "Lab", 50)}</graph></node>'


def test_a_group_is_no_place(tmp_path):
    draw(tmp_path, node("n0", "Dock"), GROUP, edge("n0", "g::n0"))
    assert moves(load(tmp_path, SCENARIO)) == {("Dock", "Lab"), ("Lab", "Dock")}


@pytest.mark.parametrize(
    ("more", "words"),
    [
        (node("n1", "Dock"), "both called 'Dock'"),
        (GROUP + edge("n0", "g"), "ends at a group"),
        (edge("n0", "n7"), "'n7', which is no node"),
    ],
)
def test_faults_in_drawings(tmp_path, more, words):
    draw(tmp_path, node("n0", "Dock"), more)
    assert words in refusal(tmp_path, SCENARIO)
