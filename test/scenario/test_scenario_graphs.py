import pytest
from support.scenario_files import (
    GRAPHML,
    ON_GRAPHML,
    edited,
    load,
    meaning,
    outcomes,
    refusal,
    row,
    write,
)

from safe_switch import load_scenario

INLINE = """\
world:
  graph:
    Home:
      Move: {likely: Küche, other: [Home]}
    Küche:
      Back: Home
""" + ON_GRAPHML.partition("\n")[2]


def test_true_probabilities_are_given_or_follow_from_the_slip():
    scenario = load_scenario("errands")
    assert outcomes(scenario, "Home", "Move") == pytest.approx(
        {"Store": 0.85, "Home": 0.1, "Charging Station": 0.05}
    )
    assert outcomes(scenario, "Store", "Move") == {"Charging Station": 0.9, "Store": 0.1}
    assert outcomes(scenario, "Store", "Stay") == {"Store": 1}
    assert scenario.truth.rewards.tolist() == [0, 2, 0] and scenario.grid is None


def test_probabilities_outside_the_prior_are_noted(tmp_path):
    scenario = load(tmp_path, INLINE, "simulation.probabilities.Home.Move={Küche: 70%, Home: 30%}")
    assert "Move in Home reaches its likely successor with probability 0.7" in scenario.notes[0]


def test_places_and_actions_keep_names_that_yaml_would_convert(tmp_path):
    text = INLINE.replace("Home", "no").replace("Küche", "010").replace("Back", "on")
    prior = load(tmp_path, text).problem.prior
    assert (prior.states, prior.actions) == (("no", "010"), ("Move", "on"))


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("start=Hmoe", "Did you mean 'Home'"),
        ("regions.K=[[0, 1]]", "the name of a place"),
        ("world.cell_size=1", "no meaning with a graph"),
        ("world.graph={}", "has no place"),
        ("world.graph.Shed={}", "offers no action"),
        ("world.graph.Home.Move.likely=Kueche", "Did you mean 'Küche'"),
        ("world.graph.Home.Move.likely=Home", "both likely and not"),
        ("world.graph.Home.Move={likely: [Home, Küche]}", "raise epsilon to at least 0.5"),
        ("world.graph.Home.Move=[Home, Küche]", "one place, or {likely"),
        ("world.graph.Home.Move={}", "leads nowhere"),
        ("world.graph.Home.Move=Home", "regions.K: the robot can reach no part"),
        ("simulation.probabilities.Shed={}", "no such place"),
        ("simulation.probabilities.Home.Back={}", "Home has no such action"),
        ("simulation.probabilities.Küche.Back={Küche: 1}", "does not list this successor"),
        ("simulation.probabilities.Home.Move={Küche: 0.9}", "add up to 0.9"),
    ],
)
def test_faults_in_graphs(tmp_path, override, words):
    assert words in refusal(tmp_path, INLINE, override)


@pytest.mark.parametrize(
    "content",
    [
        GRAPHML,
        "\n\n" + GRAPHML.replace("\n", " \r\n"),
        GRAPHML.encode("utf-16"),
        edited(GRAPHML, "UTF-8", "ISO-8859-1").encode("latin-1"),
        edited(GRAPHML, ">true<", ">1<"),
        edited(GRAPHML, ">true<", ">Yes<").replace("boolean", "string"),
        edited(GRAPHML, '<data key="a">Move</data>', "").replace(
            '"string"/>', '"string"><default>Move</default></key>'
        ),
        edited(
            GRAPHML, '<data key="a">Move</data></edge>', '<data key="a">Move</data></edge>'
        ).replace('"boolean"/>', '"boolean"><default>false</default></key>'),
    ],
    ids=["clean", "spaces", "utf-16", "latin-1", "one", "yes", "default action", "default likely"],
)
def test_graphml_means_what_the_inline_graph_does(tmp_path, content):
    write(tmp_path / "graph.graphml", content)
    assert meaning(load(tmp_path, ON_GRAPHML)) == meaning(load(tmp_path, INLINE))


def test_graphml_as_networkx_writes_it_with_undirected_and_parallel_edges(tmp_path):
    import networkx as nx

    graph = nx.MultiGraph()
    graph.add_edges_from([("Home", "Küche", {"action": name}) for name in ("Walk", "Run")])
    graph.add_edge("Home", "Home", action="Run", likely=False)
    graph.edges["Home", "Küche", 1]["likely"] = True
    write(tmp_path / "graph.graphml", "\n".join(nx.generate_graphml(graph)))
    scenario = load(tmp_path, ON_GRAPHML, "simulation.slip=0.1")
    assert outcomes(scenario, "Home", "Run") == {"Küche": 0.9, "Home": 0.1}
    assert outcomes(scenario, "Küche", "Walk") == {"Home": 1}


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("<graphml ", '<!DOCTYPE g [<!ENTITY a "b">]>\n<graphml ', 2, "not expanded"),
        ("</graph>", "</grph>", 11, "not valid XML: mismatched tag"),
        ("</graph>", "</graph><graph/>", 11, "a second <graph>"),
        ('<node id="Küche"/>', '<node id="Home"/>', 7, "used before"),
        ('<node id="Küche"/>', "", 8, "'Küche', which is no node"),
        ('<node id="Küche"/>', '<node id="Küche"/><node id="Shed"/>', 7, "offers no action"),
        ('<data key="a">Back</data>', "", 10, "no 'action'"),
        (' target="Küche"', "", 8, "lacks its source or its target"),
        ("<graphml ", "<svg ", 2, "this is <svg>, not GraphML"),
        ("</graph>", "<hyperedge/></graph>", 11, "Replace this hyperedge"),
        ('<node id="Küche"/>', '<node id="Küche"><graph/></node>', 7, "no groups"),
        (">true<", ">maybe<", 1, "not valid GraphML"),
    ],
)
def test_faults_in_graphml(tmp_path, old, new, line, words):
    write(tmp_path / "graph.graphml", edited(GRAPHML, old, new))
    message = refusal(tmp_path, ON_GRAPHML)
    assert f"graph.graphml:{line}: " in message and words in message


def test_graphml_in_an_undeclared_code_page_is_refused(tmp_path):
    write(tmp_path / "graph.graphml", GRAPHML.encode("cp1252"))
    assert "graph.graphml:7: 'K\ufffdche' is not UTF-8" in refusal(tmp_path, ON_GRAPHML)


def test_an_action_has_its_own_epsilon_or_intervals(tmp_path):
    scenario = load(
        tmp_path,
        INLINE,
        "world.graph.Home.Move.epsilon=0.4",
        "world.graph.Küche.Back={successors: {Küche: [0.03, 0.1], Home: [0.9, 0.97]}}",
        "world.graph.Küche.Toss={successors: {Küche: 25%, Home: 0.75}}",
    )
    bounds = scenario.problem.prior.low, scenario.problem.prior.high
    assert row(scenario, "Home", "Move", *bounds) == [("Küche", 0.6, 1), ("Home", 0, 1)]
    assert row(scenario, "Küche", "Back", *bounds) == [("Home", 0.9, 0.97), ("Küche", 0.03, 0.1)]
    assert row(scenario, "Küche", "Toss", *bounds) == [("Home", 0.75, 0.75), ("Küche", 0.25, 0.25)]


@pytest.mark.parametrize(("slip", "arrives"), [(0.04, 0.96), (0, 0.935), (0.15, 0.935)])
def test_the_simulation_keeps_to_stated_intervals(tmp_path, slip, arrives):
    intervals = "world.graph.Küche.Back={successors: {Home: [0.9, 0.97], Küche: [0.03, 0.1]}}"
    scenario = load(tmp_path, INLINE, intervals, f"simulation.slip={slip}")
    assert outcomes(scenario, "Küche", "Back")["Home"] == pytest.approx(arrives)
    assert scenario.notes == ()


@pytest.mark.parametrize(
    ("action", "words"),
    [
        ("{successors: {Home: [0.6, 1], Küche: [0.5, 1]}}", "lower bounds add up to 1.1"),
        ("{successors: {Home: [0, 0.4], Küche: [0, 0.5]}}", "upper bounds add up to 0.9"),
        ("{successors: {Home: [1, 0.5]}}", "lower bound first"),
        ("{successors: {Hmoe: 1}}", "Did you mean 'Home'"),
        ("{successors: {}}", "leads nowhere"),
        ("{successors: {Home: 1}, likely: Home}", "beside 'successors'"),
        ("{likely: Home, epsilon: 0.1}", "under 'other'"),
        ("{likely: [Home, Küche], epsilon: 0.1}", "no distribution fits"),
    ],
)
def test_faults_in_an_actions_probabilities(tmp_path, action, words):
    message = refusal(tmp_path, INLINE, f"world.graph.Küche.Back={action}")
    assert "world.graph.Küche.Back" in message and words in message


def test_rates_that_apply_to_no_move_are_noted(tmp_path):
    certain = "world.graph.Home.Move=Küche"
    (note,) = load(tmp_path, INLINE, certain, "simulation.slip=0.1").notes
    assert "task.epsilon and simulation.slip apply to no move" in note and "other: [" in note
    assert load(tmp_path, INLINE, certain, "task.epsilon=0").notes == ()
    assert load(tmp_path, INLINE, "simulation.slip=0.1").notes == ()
