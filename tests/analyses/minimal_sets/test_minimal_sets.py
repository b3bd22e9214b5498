"""Minimal paths and cuts."""

import itertools
import json

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

import netrel as nr
from netrel._reference import states
from netrel.model.network import system_of
from tests.support import SMALL, all_criteria, cases, grid, one_target_criteria, questions

SIZES = st.one_of(st.none(), st.integers(0, 5))


def assert_lists_all(search, question, max_size, nodes):
    network = nr.Network(question[0])
    links = len(network.link_ids)
    counted = [
        links + v for v, perfect in enumerate(system_of(network).nodes.perfect) if not perfect
    ]
    elements = [*range(links), *(counted if nodes is None else [])]
    expected = states.minimal_sets(network, question[1], elements, cuts=search is nr.minimal_cuts)
    found = [
        sorted([*map(network.link_ids.index, s.links), *(links + node for node in s.nodes)])
        for s in search(network, question[1], max_size=max_size, nodes=nodes)
    ]
    small = [sorted(s) for s in expected if max_size is None or len(s) <= max_size]
    assert sorted(found) == sorted(small)


@pytest.mark.parametrize("search", [nr.minimal_paths, nr.minimal_cuts])
@given(questions(one_target_criteria), SIZES, st.sampled_from([None, False]))
def test_one_target(search, question, max_size, nodes):
    assert_lists_all(search, question, max_size, nodes)


@given(questions(all_criteria, max_elements=9), SIZES, st.sampled_from([None, False]))
def test_cuts_of_any_criterion(question, max_size, nodes):
    assert_lists_all(nr.minimal_cuts, question, max_size, nodes)


@pytest.mark.parametrize("seed", range(20))
def test_larger_graphs_against_networkx_and_the_other_search(seed):
    graph = nx.gnm_random_graph(12, 30 if seed % 2 else 20, seed, directed=bool(seed % 2))
    network, ends = nr.Network(graph), nr.Terminals([0, 11])
    for most in (None, 6):
        found = [path.nodes for path in nr.minimal_paths(network, ends, nodes=True)]
        short = nr.minimal_paths(network, ends, max_size=most)
        assert sorted(found) == sorted(map(tuple, nx.all_simple_paths(graph, 0, 11)))
        assert len(list(short)) == len(list(nx.all_simple_paths(graph, 0, 11, most)))
    custom = nr.Custom(nr.compile(network, ends).works)
    expected = sorted(nr.minimal_cuts(network, custom, max_size=3))
    assert sorted(nr.minimal_cuts(network, ends, max_size=3)) == expected
    assert sorted(cut for cut in nr.minimal_cuts(network, ends) if len(cut) <= 3) == expected


@cases(SMALL["disjoint_products"])
def test_the_number_of_paths(case):
    paths = nr.minimal_paths(nr.datasets.load(case["network"]), nr.Terminals(case["terminals"]))
    assert len(set(paths)) == case["paths"]


def test_one_or_two_failures_cut_a_water_network():
    network = nr.datasets.load("water-ky4")
    cuts = list(nr.minimal_cuts(network, max_size=2))
    graph = nx.MultiGraph(map(network.ends, network.link_ids))
    bridges = sum(len(cut) == 1 for cut in cuts)
    assert bridges == len(list(nx.bridges(graph)))
    # Of the failing pairs, those without a bridge are the minimal ones.
    with_bridge = bridges * (1158 - bridges) + bridges * (bridges - 1) // 2
    q = 1e-9
    rest = nr.reliability(nr.Network(graph, nr.Component(q=q))).unreliability
    rest -= bridges * q * (1 - q) ** 1157
    assert len(cuts) - bridges + with_bridge == pytest.approx(
        rest / q**2 / (1 - q) ** 1156, abs=0.5
    )


def test_trivial_terminals():
    network = nr.Network([(1, 2), (3, 4)], nodes={1: 0.9})
    for terminals, paths, cuts in (([2, 2], [()], []), ([1], [(1,)], [(1,)]), ([1, 3], [], [()])):
        assert list(nr.minimal_paths(network, nr.Terminals(terminals))) == paths
        assert list(nr.minimal_cuts(network, nr.Terminals(terminals))) == cuts


@pytest.mark.parametrize("search", [nr.minimal_paths, nr.minimal_cuts])
def test_it_is_lazy_and_limited(search):
    sets = search(grid(20, 20), nr.Terminals([(0, 0), (19, 19)]), limit=500)
    assert len(set(itertools.islice(sets, 500))) == 500
    with pytest.raises(nr.TooLargeError, match=r"more than 500 .*netrel\.reliability"):
        next(sets)


def test_a_dense_dead_end_is_not_searched_again_and_again():
    graph = nx.complete_graph(60)
    graph.add_edges_from([("s", 0), (0, "t")])
    assert len(list(nr.minimal_paths(nr.Network(graph), nr.Terminals(["s", "t"])))) == 1


def test_bad_arguments_are_refused_at_the_call():
    with pytest.raises(nr.InputError, match="one target"):
        nr.minimal_paths(grid(2, 2))
    for option in ("max_size", "limit", "nodes"):
        with pytest.raises(nr.InputError, match=option):
            nr.minimal_cuts(grid(2, 2), **{option: -1})


def test_the_commands(command, write):
    file = write("from,to,id\ns,u,a\nu,t,b\ns,t,c\n")
    _, output, _ = command("paths", file, "--terminals", "s", "t")
    assert output == "minimal paths  2\n\nsize  links\n1     c\n2     a b\n"
    _, output, _ = command("cuts", file, "--terminals", "s", "t", "--nodes", "--json")
    assert {"links": ["c"], "nodes": ["u"]} in json.loads(output)["cuts"]
    assert "Raise --limit" in command("cuts", file, "--limit", 1)[2]
    _, output, _ = command("sdp", file, "--terminals", "s", "t", "--link-p", 0.5)
    assert "0.625" in output
    assert output.endswith("R = p[c]\n  + p[a]*p[b]*q[c]\n")
    assert command("sdp", file, "--latex")[1].startswith("\\begin{aligned}\nU &= q_")
