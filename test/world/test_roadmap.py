"""Roadmaps, against a raster's distances and the known rooms and doors of generated buildings."""

import networkx as nx
import numpy as np
import pytest
from buildings import building
from floor_oracle import Oracle, along, scene, stretch
from scipy.spatial import cKDTree
from support.floors import drawn

from safe_switch import InputError
from safe_switch.world.maps.configuration_space import ConfigurationSpace
from safe_switch.world.maps.roadmap import make_roadmap

RADIUS = 0.24


def within(points, box):
    return ((points >= box[:2]) & (points <= box[2:])).all(axis=-1)


def corners(x0, y0, x1, y1):
    return np.array([[x0, y0], [x1, y0], [x1, y1], [x0, y1]])


def crossing(graph, box):
    """The edges that pass through a box."""
    return within(np.linspace(*graph.points[graph.edges.T], 300), box).any(axis=0)


def connected(graph, shut=(-9, -9, -9, -9)):
    """Without the nodes and edges that are in the `shut` box."""
    network = nx.empty_graph(len(graph.points), nx.DiGraph)
    network.add_edges_from(graph.edges[~crossing(graph, shut)].tolist())
    network.remove_nodes_from(np.flatnonzero(within(graph.points, shut)).tolist())
    return nx.is_strongly_connected(network)


@pytest.fixture(scope="module", params=[(200, 0), (350, 1), (350, 2)])
def built(request):
    made = building(*request.param)
    return made, make_roadmap(ConfigurationSpace(made.occupancy, RADIUS), [made.rooms[0].middle])


def test_every_room_has_a_node_and_all_floor_is_near_one(built):
    made, graph = built
    assert connected(graph)
    assert all(within(graph.points, room).any() for room in made.rooms + made.corridors)
    floor = Oracle(made.occupancy).reached(made.rooms[0].middle, RADIUS)[::20]
    assert cKDTree(graph.points).query(floor)[0].max() < 3.5


def test_it_is_sparse_and_has_no_short_edge(built):
    made, graph = built
    assert len(graph.points) < (made.occupancy.cells == 0).sum() * 0.05**2 / 4
    assert np.bincount(graph.edges[:, 0]).max() <= 8 and graph.lengths.min() > 0.5


def test_edges_keep_away_from_walls(built):
    made, graph = built
    spare = Oracle(made.occupancy).gaps(along(graph.points[graph.edges], 0.02)) - RADIUS
    assert spare.min() > 0.08 and np.quantile(spare, 0.1) > 0.25  # a door leaves 0.16 at least


def test_a_shut_door_cuts_the_roadmap_only_if_it_cuts_the_building(built):
    made, graph = built
    for door, (first, second) in zip(made.doors, made.joins, strict=True):
        others = nx.MultiGraph(made.joins)
        others.remove_edge(first, second)
        assert crossing(graph, door).any() and len(made.corridors) == 1
        assert connected(graph, door) == nx.has_path(others, first, second)


def test_routes_are_at_most_15_percent_longer_than_the_shortest(built):
    made, graph = built
    assert 0.98 < stretch(graph, Oracle(made.occupancy), RADIUS, sources=6) < 1.15


@pytest.mark.parametrize("kind", ["doors", "corridor", "pillars"])
@pytest.mark.parametrize("seed", range(2))
def test_it_passes_wherever_the_disc_does_and_touches_nothing(kind, seed):
    radius = (0.24, 0.17)[seed]
    occupancy = scene(kind, seed, 2 * radius + 0.125)
    oracle = Oracle(occupancy, 4)
    reached = oracle.reached((0, 0), radius + 0.025)
    points = [(0, 0), *reached[np.random.default_rng(seed).integers(len(reached), size=4)]]
    graph = make_roadmap(ConfigurationSpace(occupancy, radius), points)
    assert connected(graph) and cKDTree(graph.points).query(points)[0].max() == 0
    assert cKDTree(graph.points).query(reached[::50])[0].max() < 3
    assert oracle.gaps(along(graph.points[graph.edges], 0.01)).min() > radius - 1e-6


def test_two_doors_side_by_side_are_two_routes():
    wall = (4, 0, 4.1, 1.2), (4, 2, 4.1, 2.4), (4, 3.2, 4.1, 5)
    graph = make_roadmap(ConfigurationSpace(drawn(8, 5, *wall), RADIUS), [(1, 1)])
    for door in ((4, 1.2, 4.1, 2), (4, 2.4, 4.1, 3.2)):
        assert connected(graph, door)


@pytest.mark.parametrize("side", [1.2, 2.0])
@pytest.mark.parametrize("west", [1.0, 2.15, 3.3])
def test_a_closet_off_a_corridor_has_a_node(side, west):
    door = west + side / 2 - 0.4
    walls = (0, 2, west, 4.1), (west + side, 2, 8, 4.1), (0, 2.1 + side, 8, 4.1)
    floor = ConfigurationSpace(
        drawn(8, 4.1, *walls, (0, 2, door, 2.1), (door + 0.8, 2, 8, 2.1)), RADIUS
    )
    assert within(make_roadmap(floor, [(0.5, 1)]).points, (0, 2.1, 8, 4.1)).any()


def test_named_places_get_nodes_if_the_disc_can_get_to_them():
    floor = ConfigurationSpace(drawn(9, 4, (6, 0, 6.1, 4)), RADIUS)
    points = [(1.013, 1.02), (1.013, 1.02), (1.1, 1.02), (8, 2), (3, 0.1)]
    boxes = [(4, 3.7, 5, 4), (2.01, 2.01, 2.06, 2.06), (7, 1, 8, 2)]
    graph = make_roadmap(floor, points, [corners(*box) for box in boxes])
    assert graph.points[:3] == pytest.approx(np.array([points[0], points[2], (3, 0.25)]))
    assert [within(graph.points, box).any() for box in boxes] == [True, True, False]
    assert connected(graph) and graph.points[:, 0].max() < 6


def test_a_floor_with_room_for_one_node_has_no_edge():
    graph = make_roadmap(ConfigurationSpace(drawn(0.5, 0.5), RADIUS), [(0.25, 0.25)])
    assert len(graph.points) == 1 and not len(graph.edges)


def test_a_start_far_from_any_floor_is_refused():
    with pytest.raises(InputError, match="fits nowhere within"):
        make_roadmap(ConfigurationSpace(drawn(2, 2), RADIUS), [(5, 5)])
