"""`minimal_paths` and `minimal_cuts` against enumeration, NetworkX and recorded counts."""

import itertools
import json
import math

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

import netrel as nr
from netrel._reference import states
from netrel.model.network import system_of
from tests.support import (
    SMALL,
    all_criteria,
    cases,
    grid,
    one_target_criteria,
    questions,
    reach_criteria,
)

MAX_SIZES = st.one_of(st.none(), st.integers(0, 5))
# With None, the sets hold the nodes that can fail. With False, they hold no nodes.
NODES_OPTIONS = st.sampled_from([None, False])

for_paths_and_cuts = pytest.mark.parametrize("search", [nr.minimal_paths, nr.minimal_cuts])


def assert_agrees_with_enumeration(search, question, max_size, nodes, links=True):
    """Check that `search` lists every minimal set up to `max_size` once, and nothing else."""
    graph, criterion = question
    network = nr.Network(graph)

    # The reference numbers the links first, and then the nodes. A node's id is its index here.
    link_count = len(network.link_ids)
    elements = list(range(link_count)) if links else []
    if nodes is not False:
        is_perfect = system_of(network).nodes.perfect
        counts_all = nodes or not (links or system_of(network).nodes.has_data.any())
        counted = [node for node in network.node_ids if counts_all or not is_perfect[node]]
        elements += [link_count + node for node in counted]
    expected = states.minimal_sets(network, criterion, elements, cuts=search is nr.minimal_cuts)
    if max_size is not None:
        expected = [members for members in expected if len(members) <= max_size]

    def numbered(element_set):
        links = [network.link_ids.index(link) for link in element_set.links]
        return links + [link_count + node for node in element_set.nodes]

    listed = map(numbered, search(network, criterion, max_size=max_size, nodes=nodes, links=links))
    assert sorted(map(sorted, listed)) == sorted(map(sorted, expected))


@for_paths_and_cuts
@given(questions(one_target_criteria), MAX_SIZES, NODES_OPTIONS)
def test_paths_and_cuts_for_one_target(search, question, max_size, nodes):
    assert_agrees_with_enumeration(search, question, max_size, nodes)


@given(questions(all_criteria, max_elements=9), MAX_SIZES, NODES_OPTIONS)
def test_cuts_of_any_criterion(question, max_size, nodes):
    assert_agrees_with_enumeration(nr.minimal_cuts, question, max_size, nodes)


@given(questions(reach_criteria, max_elements=9), MAX_SIZES, NODES_OPTIONS)
def test_paths_for_several_targets(question, max_size, nodes):
    assert_agrees_with_enumeration(nr.minimal_paths, question, max_size, nodes)


@given(questions(all_criteria), MAX_SIZES, st.sampled_from([None, True]))
def test_cuts_of_nodes_alone_for_any_criterion(question, max_size, nodes):
    assert_agrees_with_enumeration(nr.minimal_cuts, question, max_size, nodes, links=False)


@pytest.mark.parametrize(
    "graph", [nx.complete_graph(6), nx.petersen_graph(), nx.grid_2d_graph(3, 4)], ids=str
)
def test_the_paths_of_all_nodes_are_as_many_as_kirchhoff_counts(graph):
    trees = list(nr.minimal_paths(nr.Network(graph)))
    assert len(trees) == len(set(trees)) == round(nx.number_of_spanning_trees(graph))
    assert set(map(len, trees)) == {len(graph) - 1}


def test_a_complete_directed_graph_has_as_many_arborescences_as_cayley_counts():
    network = nr.Network(nx.complete_graph(6, nx.DiGraph))
    assert len(set(nr.minimal_paths(network))) == 6**4


def test_a_limit_on_the_size_spares_the_countless_larger_trees():
    """The near target can be reached in countless ways that leave too little for the far one."""
    terminals = nr.Terminals([(0, 0), (0, 1), (0, 19)])
    assert len(list(nr.minimal_paths(grid(20, 20), terminals, max_size=19))) == 1


def larger_graph(seed):
    """Return a random graph on the nodes 0 to 11, which is directed if the seed is odd."""
    if seed % 2:
        return nx.gnm_random_graph(12, 30, seed, directed=True)
    return nx.gnm_random_graph(12, 20, seed)


@pytest.mark.parametrize("seed", range(20))
def test_the_paths_of_larger_graphs_agree_with_networkx(seed):
    graph = larger_graph(seed)
    network = nr.Network(graph)
    terminals = nr.Terminals([0, 11])

    routes = [path.nodes for path in nr.minimal_paths(network, terminals, nodes=True)]
    assert sorted(routes) == sorted(map(tuple, nx.all_simple_paths(graph, 0, 11)))

    for max_size in (None, 6):
        paths = nr.minimal_paths(network, terminals, max_size=max_size)
        expected = nx.all_simple_paths(graph, 0, 11, cutoff=max_size)
        assert len(list(paths)) == len(list(expected))


@pytest.mark.parametrize("seed", range(20))
def test_the_cuts_of_larger_graphs_agree_with_the_general_search(seed):
    """A `Custom` criterion hides the graph, so its cuts are found by another algorithm."""
    network = nr.Network(larger_graph(seed))
    terminals = nr.Terminals([0, 11])
    custom = nr.Custom(nr.compile(network, terminals).works)
    expected = sorted(nr.minimal_cuts(network, custom, max_size=3))
    assert sorted(nr.minimal_cuts(network, terminals, max_size=3)) == expected
    assert sorted(cut for cut in nr.minimal_cuts(network, terminals) if len(cut) <= 3) == expected


@cases(SMALL["disjoint_products"])
def test_meshes_have_their_recorded_number_of_paths(case):
    paths = nr.minimal_paths(nr.datasets.load(case["network"]), nr.Terminals(case["terminals"]))
    assert len(set(paths)) == case["paths"]


def test_one_or_two_failures_cut_a_water_network():
    network = nr.datasets.load("water-ky4")
    link_count = len(network.link_ids)
    graph = nx.MultiGraph(map(network.ends, network.link_ids))
    cuts = list(nr.minimal_cuts(network, max_size=2))

    # The cuts of one link are the bridges.
    bridges = sum(len(cut) == 1 for cut in cuts)
    assert bridges == len(list(nx.bridges(graph)))

    # A pair of links cuts the network if it is a minimal cut, or if it holds a bridge.
    minimal_pairs = len(cuts) - bridges
    pairs_with_a_bridge = bridges * (link_count - bridges) + math.comb(bridges, 2)

    # The unreliability counts the same pairs, if q is so small that three failures are negligible.
    q = 1e-9
    unreliability = nr.reliability(nr.Network(graph, nr.Component(q=q))).unreliability
    chance_of_one_link = q * (1 - q) ** (link_count - 1)
    chance_of_one_pair = q**2 * (1 - q) ** (link_count - 2)
    failing_pairs = (unreliability - bridges * chance_of_one_link) / chance_of_one_pair
    assert minimal_pairs + pairs_with_a_bridge == pytest.approx(failing_pairs, abs=0.5)


@pytest.mark.parametrize(
    ("terminals", "paths", "cuts"),
    [
        pytest.param([2, 2], [()], [], id="a perfect node"),
        pytest.param([1], [(1,)], [(1,)], id="a failing node"),
        pytest.param([1, 3], [], [()], id="never connected"),
    ],
)
def test_trivial_terminals(terminals, paths, cuts):
    network = nr.Network([(1, 2), (3, 4)], nodes={1: 0.9})
    assert list(nr.minimal_paths(network, nr.Terminals(terminals))) == paths
    assert list(nr.minimal_cuts(network, nr.Terminals(terminals))) == cuts


@for_paths_and_cuts
def test_the_search_is_lazy_and_stops_at_its_limit(search):
    sets = search(grid(20, 20), nr.Terminals([(0, 0), (19, 19)]), limit=500)
    assert len(set(itertools.islice(sets, 500))) == 500
    with pytest.raises(nr.TooLargeError, match=r"more than 500 .*netrel\.reliability"):
        next(sets)


def test_a_dense_dead_end_is_not_searched_again_and_again():
    """A search that tried every way through the complete graph would never end."""
    graph = nx.complete_graph(60)
    graph.add_edges_from([("s", 0), (0, "t")])
    paths = nr.minimal_paths(nr.Network(graph), nr.Terminals(["s", "t"]))
    assert len(list(paths)) == 1


def test_bad_arguments_are_refused_before_the_first_set_is_asked_for():
    with pytest.raises(nr.InputError, match="paths lead to targets"):
        nr.minimal_paths(grid(2, 2), nr.LargestComponent(2))
    for option in ("max_size", "limit", "nodes", "links"):
        with pytest.raises(nr.InputError, match=option):
            nr.minimal_cuts(grid(2, 2), **{option: -1})


@pytest.fixture
def triangle_file(write):
    """A file in which link c joins s and t, and so do the links a and b by way of node u."""
    return write("from,to,id\ns,u,a\nu,t,b\ns,t,c\n")


def test_the_paths_command(command, triangle_file):
    _, output, _ = command("paths", triangle_file, "--terminals", "s", "t")
    assert output == "minimal paths  2\n\nsize  links\n1     c\n2     a b\n"


@pytest.mark.parametrize(
    ("name", "ending"),
    [
        ("paths", "size  nodes\n2     s t\n"),
        ("cuts", "size  nodes\n1     s\n1     t\n"),
        ("sdp", "R = P[s]*P[t]\n"),
    ],
)
def test_the_commands_can_leave_the_links_out(command, triangle_file, name, ending):
    _, output, _ = command(name, triangle_file, "--terminals", "s", "t", "--no-links")
    assert output.endswith(ending)


def test_the_cuts_command(command, triangle_file):
    _, output, _ = command("cuts", triangle_file, "--terminals", "s", "t", "--nodes", "--json")
    assert {"links": ["c"], "nodes": ["u"]} in json.loads(output)["cuts"]

    _, _, errors = command("cuts", triangle_file, "--limit", 1)
    assert "Raise --limit" in errors


def test_the_sdp_command(command, triangle_file):
    _, output, _ = command("sdp", triangle_file, "--terminals", "s", "t", "--link-p", 0.5)
    assert "0.625" in output
    assert output.endswith("R = p[c]\n  + p[a]*p[b]*q[c]\n")

    # Without terminals, the products are those of the cuts, and give the unreliability.
    _, output, _ = command("sdp", triangle_file, "--latex")
    assert output.startswith("\\begin{aligned}\nU &= q_")


@pytest.mark.parametrize(
    ("search", "kind"), [(nr.minimal_paths, "paths"), (nr.minimal_cuts, "cuts")]
)
def test_printing_the_sets_says_how_to_get_them_and_does_not_search(search, kind):
    # With a limit of 0, asking for the first set is an error.
    sets = search(nr.Network([(1, 2), (2, 3)]), nr.Terminals([1, 3]), limit=0)
    assert f"an iterator over the minimal {kind}" in str(sets)
    assert "list()" in str(sets)
    with pytest.raises(nr.TooLargeError):
        next(sets)
