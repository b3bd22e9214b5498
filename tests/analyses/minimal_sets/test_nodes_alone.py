"""Paths, cuts and disjoint products with `links=False`, whose sets hold nodes alone."""

import itertools
import pickle
import random

import networkx as nx
import pytest

import netrel as nr
from netrel._reference import states
from tests.support import DEPTH, close, grid

BRIDGE = [("s", "u"), ("s", "v"), ("u", "v"), ("u", "t"), ("v", "t")]
ENDS = nr.Terminals(["s", "t"])


def random_question(seed):
    """Return a network of 9 nodes, most of which fail, and a criterion. Its links are perfect."""
    rng = random.Random(seed)
    one_way_share = rng.choice([0, 0.3, 1])
    ring = [(node, (node + 1) % 9) for node in range(9)]
    chords = [tuple(rng.sample(range(9), 2)) for _ in range(6)]
    links = [
        (*ends, {"directed": rng.random() < one_way_share, "length": rng.choice([1, 2, 6])})
        for ends in ring + chords
    ]
    failing = dict.fromkeys(rng.sample(range(9), rng.choice([6, 9])), 0.8)
    criteria = [
        nr.Terminals([0, 4]),
        nr.Terminals([0, 3, 6]),
        nr.Supplied([0, 1], rng.sample(range(9), 3)),
        nr.Within(0, [4, 5], hops=4),
        nr.Within(0, [4], length=20),
    ]
    return nr.Network(links, 1, failing), criteria[seed % len(criteria)], failing


@pytest.mark.parametrize("seed", range(30))
def test_they_agree_with_enumeration(seed):
    network, criterion, failing = random_question(seed)
    number = {node: len(network.link_ids) + place for place, node in enumerate(network.node_ids)}
    elements = [number[node] for node in failing]
    for search in (nr.minimal_paths, nr.minimal_cuts):
        expected = states.minimal_sets(network, criterion, elements, cuts=search is nr.minimal_cuts)
        for max_size in (None, 2, 4):
            sets = search(network, criterion, links=False, max_size=max_size)
            listed = [sorted(map(number.get, members.nodes)) for members in sets]
            small = [members for members in expected if len(members) <= (max_size or len(number))]
            assert sorted(listed) == sorted(map(sorted, small))
    products = nr.disjoint_products(network, criterion, links=False)
    assert products.unreliability == close(nr.reliability(network, criterion).unreliability)


def test_a_backbone_has_its_recorded_paths_and_reliability():
    case = DEPTH["lists"]["node_paths"]
    network = nr.datasets.load(case["network"], nodes=case["node_p"])
    terminals = nr.Terminals(case["terminals"])
    paths = list(nr.minimal_paths(network, terminals, links=False))
    assert len(set(paths)) == len(paths) == case["count"]

    # Each path is a route from the source on, and has no chord.
    graph = nx.Graph(map(network.ends, network.link_ids))
    for path in paths:
        assert [path[0], path[-1]] == case["terminals"]
        assert nx.is_path(graph, path)
        assert graph.subgraph(path).number_of_edges() == len(path) - 1

    cuts = nr.minimal_cuts(network, terminals, links=False)
    for sets in ({"criterion": terminals}, {"paths": paths}, {"cuts": cuts}):
        products = nr.disjoint_products(network, **sets, links=False)
        assert products.reliability == close(case["reliability"])


def test_a_mesh_behind_a_chord_is_never_entered():
    """Every way through the grid ends at a neighbour of the source, and so has a chord."""
    graph = nx.grid_2d_graph(20, 20)
    graph.add_edges_from([("s", (0, 0)), ("s", "u"), ((19, 19), "u"), ("u", "t")])
    assert list(nr.minimal_paths(nr.Network(graph), ENDS, links=False)) == [("s", "u", "t")]


@pytest.mark.parametrize("links", [True, False])
@pytest.mark.parametrize("count", [2, 3, 4])
def test_the_first_of_countless_paths_come_at_once(count, links):
    corners = [(0, 0), (19, 19), (0, 19), (19, 0)]
    paths = nr.minimal_paths(grid(20, 20), nr.Terminals(corners[:count]), links=links)
    assert len(set(itertools.islice(paths, 200))) == 200


def test_without_data_all_nodes_count_and_get_a_symbol():
    network = nr.Network(BRIDGE)
    paths = nr.minimal_paths(network, ENDS, links=False)
    assert sorted(paths) == [("s", "u", "t"), ("s", "v", "t")]
    products = pickle.loads(pickle.dumps(nr.disjoint_products(network, ENDS, links=False)))
    assert products.reliability == 1
    assert products.evaluate(node_p=0.9).reliability == close(0.81 * 0.99)


def test_the_lists_ignore_failing_links_and_the_products_refuse_them():
    network = nr.Network(BRIDGE, links=0.9, nodes={"u": 0.9, "v": 0.9})
    paths = list(nr.minimal_paths(network, ENDS, links=False))
    assert sorted(paths) == [("u",), ("v",)]
    for arguments in ({"criterion": ENDS, "links": False}, {"paths": paths}):
        with pytest.raises(nr.InputError, match="can fail, and products with links=False"):
            nr.disjoint_products(network, **arguments)

    products = nr.disjoint_products(nr.Network(BRIDGE, nodes=0.9), ENDS, links=False)
    with pytest.raises(nr.InputError, match="can fail, and products with links=False"):
        products.evaluate(link_p=0.9)


def test_given_sets_lose_their_links():
    """A path's links leave their ends behind, and a cut with a link cannot happen."""
    network = nr.Network(BRIDGE, nodes=0.9)
    for kind, search in (("paths", nr.minimal_paths), ("cuts", nr.minimal_cuts)):
        products = nr.disjoint_products(network, **{kind: search(network, ENDS)}, links=False)
        assert products.reliability == close(0.81 * 0.99)


def test_an_id_of_both_a_link_and_a_node_names_the_node():
    network = nr.Network([(1, 2, {"id": 1})], nodes={1: 0.7})
    assert nr.disjoint_products(network, paths=[[1]], links=False).reliability == 0.7


def test_risks_stay_in_the_cuts():
    links = [(*ends, {"id": "".join(ends)}) for ends in BRIDGE]
    trench = nr.Risk("trench", nr.Component(q=0.1), ["su"])
    duct = nr.Risk("duct", nr.Component(q=0.1), ["ut", "vt"])
    network = nr.Network(links, 0.9, {"v": 0.9}, risks=[trench, duct])
    cuts = nr.minimal_cuts(network, ENDS, links=False)
    kinds = [(cut.links, cut.nodes, cut.risks) for cut in cuts]
    assert kinds == [((), (), ("duct",)), ((), ("v",), ("trench",))]
    assert list(nr.minimal_cuts(network, ENDS, links=False, nodes=False)) == [("duct",)]


@pytest.mark.parametrize(
    ("analysis", "arguments", "message"),
    [
        (nr.minimal_paths, {"nodes": False}, "leave no elements"),
        (nr.disjoint_products, {"nodes": "perfect"}, "leave no elements"),
        (nr.disjoint_products, {"nodes": "pairwise"}, "leave no elements"),
        (nr.disjoint_products, {"paths": [["x"]]}, "unknown node 'x'"),
        (nr.disjoint_products, {"network": None, "paths": [["s"]]}, "give their network"),
    ],
)
def test_what_cannot_be_honoured_is_refused(analysis, arguments, message):
    with pytest.raises(nr.InputError, match=message):
        analysis(**{"network": nr.Network(BRIDGE, nodes=0.9), **arguments}, links=False)


def test_the_short_routes_that_were_met_keep_within_the_memory():
    within = nr.Within((0, 0), [(9, 9)], hops=18)
    with pytest.raises(nr.TooLargeError, match="max_memory"):
        list(nr.minimal_paths(grid(10, 10), within, links=False, max_memory="20kB"))


@pytest.mark.parametrize("analysis", [nr.minimal_paths, nr.minimal_cuts, nr.disjoint_products])
def test_a_list_that_perfect_links_have_swamped_advises_to_leave_them_out(analysis):
    network = nr.Network(BRIDGE, links=nr.Component(p=1), nodes=nr.Component(p=0.9))
    with pytest.raises(nr.TooLargeError, match=r"No link can fail, .* links=False"):
        analysis(network, ENDS, limit=3).to_dict()
