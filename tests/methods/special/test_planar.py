"""The sweep of planar networks, against enumeration, its twin and the frontier engine."""

import random

import networkx as nx
import numpy as np
import pytest
from scipy.spatial import Delaunay

import netrel as nr
from netrel._core.planar.drawing import rotation_of
from netrel._reference.planar import swept_totals
from netrel._support.budget import Budget
from netrel.methods.special import planar, portfolio
from tests.methods.special.support import (
    assert_agree,
    enumerated,
    prefer_rivals,
    random_weights,
    skeleton_of,
)
from tests.methods.support import record_results
from tests.support import DEPTH, close

LITTLE_WORK = 1e5  # to beat, which keeps the search for a sweep short


def random_planar_graph(rng, node_count):
    """Return a triangulation that has lost some links, but stays connected and has no leaves."""
    graph = nx.Graph()
    points = [(rng.random(), rng.random()) for _ in range(node_count)]
    for triangle in Delaunay(points).simplices.tolist():
        nx.add_cycle(graph, triangle)
    share_lost = rng.random()
    for link in shuffled_links(graph, rng):
        if rng.random() < share_lost and min(degree for _, degree in graph.degree(link)) > 2:
            graph.remove_edge(*link)
            if not nx.has_path(graph, *link):
                graph.add_edge(*link)
    return graph


def shuffled_links(graph, rng):
    links = [link if rng.random() < 0.5 else link[::-1] for link in graph.edges]
    return rng.sample(links, len(links))


def nodes_of_a_face(graph, rng):
    """Return two or more nodes that lie on one face, but not all nodes."""
    _, embedding = nx.check_planarity(graph)
    face = list(set(embedding.traverse_face(*rng.choice(list(graph.edges)))))
    return rng.sample(face, rng.randint(2, min(len(face), len(graph) - 1)))


def network_of(graph, seed=1, q=None):
    """Return a graph as a network with its links shuffled. Without `q`, they are all unlike."""
    rng = random.Random(seed)
    links = shuffled_links(graph, rng)
    return nr.Network([(*link, {"q": q or rng.uniform(0.02, 0.4)}) for link in links])


def count_faces(rotation):
    darts_of_faces = nx.Graph((dart, following ^ 1) for dart, following in enumerate(rotation))
    return nx.number_connected_components(darts_of_faces)


def test_a_graph_is_drawn_exactly_if_it_is_planar():
    rng = random.Random(1)
    drawn = 0
    for _ in range(150):
        graph = random_planar_graph(rng, rng.randint(5, 30))
        graph.add_edges_from(rng.sample(list(graph), 2) for _ in range(rng.randrange(3)))
        rotation = rotation_of(skeleton_of(shuffled_links(graph, rng)).graph())
        assert (rotation is not None) == nx.is_planar(graph)
        if rotation is not None:
            drawn += 1
            assert len(graph) - len(graph.edges) + count_faces(rotation.tolist()) == 2  # Euler
    assert 30 < drawn < 120


@pytest.mark.parametrize("seed", range(16))
def test_all_figures_agree_with_enumeration(seed):
    rng = random.Random(seed)
    graph = random_planar_graph(rng, rng.randint(4, 6))
    terminals = nodes_of_a_face(graph, rng) if seed % 4 < 2 else None
    skeleton = skeleton_of(shuffled_links(graph, rng), terminals)
    up, down = random_weights(skeleton, rng, extreme=seed % 2)
    found = planar.plan_planar(skeleton, LITTLE_WORK).conditionals(up, down, Budget())
    assert_agree(skeleton, found, enumerated(skeleton, up, down))


@pytest.mark.parametrize("seed", range(10))
def test_the_kernel_agrees_with_its_twin(seed):
    rng = random.Random(seed)
    graph = random_planar_graph(rng, 25)
    terminals = nodes_of_a_face(graph, rng) if seed % 2 else None
    skeleton = skeleton_of(shuffled_links(graph, rng), terminals)
    up, down = random_weights(skeleton, rng)
    method = planar.plan_planar(skeleton, LITTLE_WORK)
    expected = swept_totals(method.plan.described_moves, up, down)
    assert method.totals(up, down, Budget()) == close(expected)


GRID = nx.grid_2d_graph(7, 7)
WIDER = {
    "grid": (GRID, None),
    "corner to corner": (GRID, [(0, 0), (6, 6)]),
    "side to side": (GRID, [(row, column) for row in (0, 6) for column in range(7)]),
    "tube": (nx.grid_2d_graph(6, 12, periodic=(True, False)), None),
    "honeycomb": (nx.hexagonal_lattice_graph(5, 5), None),
    "triangulation": (random_planar_graph(random.Random(5), 60), None),
}


@pytest.mark.parametrize("q", [None, 1e-7, 0.99])
@pytest.mark.parametrize("name", WIDER)
def test_wider_networks_agree_with_the_frontier_engine(name, q, monkeypatch):
    graph, terminals = WIDER[name]
    network = network_of(graph, q=q)

    def figures():
        found = nr.importance(network, terminals and nr.Terminals(terminals), method="exact")
        rows = [(row.birnbaum, row.raw, row.rrw) for row in found.links.values()]
        return np.append([found.reliability, found.unreliability], rows)

    monkeypatch.setattr(portfolio, "PLANNERS", ())
    expected = figures()
    prefer_rivals(monkeypatch.setattr, planar.plan_planar)
    runs = record_results(monkeypatch, planar.PlanarMethod, "conditionals")
    assert figures() == close(expected, rel=1e-9, abs=1e-26 * min(expected[:2]))
    assert runs


def test_terminals_on_different_faces_are_declined():
    grid = nx.convert_node_labels_to_integers(GRID)
    assert planar.plan_planar(skeleton_of(list(grid.edges), terminals=[0, 24])) is None


def test_a_tube_is_swept_ring_by_ring():
    tube = nx.convert_node_labels_to_integers(nx.grid_2d_graph(8, 40, periodic=(True, False)))
    assert planar.plan_planar(skeleton_of(shuffled_links(tube, random.Random(1)))).plan.width == 8


@pytest.mark.parametrize(
    "case", [DEPTH["grids"][0], pytest.param(DEPTH["grids"][1], marks=pytest.mark.long)]
)
def test_a_large_grid_is_exact_by_default(case):
    network = network_of(nx.grid_2d_graph(case["rows"], case["columns"]), q=case["q"])
    found = nr.reliability(network)
    assert found.method == "exact"
    assert found.unreliability == close(case["unreliability"], rel=1e-11)


def test_threads_do_not_change_the_bits(monkeypatch):
    monkeypatch.setattr(planar, "_SHARED_FROM", 1000)
    prefer_rivals(monkeypatch.setattr, planar.plan_planar)
    network = network_of(nx.grid_2d_graph(9, 9))
    alone, shared = (nr.importance(network, method="exact", workers=count) for count in (1, 2))
    assert alone.unreliability == shared.unreliability
    assert list(alone.links.values()) == list(shared.links.values())


def test_a_refusal_quotes_the_memory_of_the_sweep():
    network = network_of(nx.grid_2d_graph(11, 11))
    with pytest.raises(nr.TooLargeError, match=r"at width 11 it needs an estimated 1\.\d+ MB"):
        nr.reliability(network, method="exact", max_memory="1MB")
    assert nr.reliability(network, method="exact", max_memory="1.3MB").method == "exact"


def test_a_refusal_of_the_perfect_nodes_says_that_the_links_are_known():
    corners = nr.Terminals([(0, 0), (8, 8)])
    network = network_of(nx.grid_2d_graph(9, 9))
    found = nr.importance(network, corners, method="exact", max_memory="2MB")
    assert found.links.column("birnbaum").min() > 0
    with pytest.raises(nr.TooLargeError, match="links is known, but not that of the nodes"):
        found.to_dict()
