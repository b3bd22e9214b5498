"""Checks the criterion `Within`, which needs a route with few enough hops or a short enough length.

The expected values are stored enumerations and a stored sample (see `tests/data/README.md`), closed
forms, and the simple paths of NetworkX.
"""

import pickle

import networkx as nx
import pytest

import netrel as nr
from netrel._reference import states
from netrel.methods.routes import exact
from tests.support import STUDIES, close, grid, says, shared

WITHIN = STUDIES["within"]
# The shortest routes between these corners of a 14 by 14 grid have 26 hops, and are ten million.
ACROSS_A_LARGE_GRID = nr.Within((0, 0), [(13, 13)], hops=28)


@pytest.mark.parametrize("case", WITHIN["small"])
@pytest.mark.parametrize("unit", ["", " km"])
def test_the_enumerated_cases(case, unit):
    links = [
        (u, v, {"length": f"{km} km" if unit else km, "q": q})
        for u, v, km, q in case["links_from_to_km_q"]
    ]
    network = nr.Network(links)
    few_hops = nr.Within(case["source"], [case["target"]], hops=case["hops"])
    short = nr.Within(case["source"], [case["target"]], length=f"{case['km']}{unit}")
    for criterion, truth in [(few_hops, case["by_hops"]), (short, case["by_length"])]:
        assert nr.reliability(network, criterion).unreliability == close(truth)
        assert nr.disjoint_products(network, criterion).unreliability == close(truth, rel=1e-9)
        low, high = nr.reliability(network, criterion, method="bounds").interval
        assert low <= truth <= high <= low * (1 + 1e-6)
        assert pickle.loads(pickle.dumps(criterion)) == criterion


def test_the_roads_of_eastern_massachusetts():
    network = nr.read(shared("utility/ema-roads.csv"))
    case = WITHIN["ema"]
    criterion = nr.Within(case["source"], case["either_of"], length=f"{case['km']} km")

    truth = nr.reliability(network, criterion, method="exact").unreliability
    assert truth == pytest.approx(case["sampled"], abs=case["sampled_error"])

    low, high = nr.reliability(network, criterion, method="sampling", samples=1e6, seed=1).interval
    assert abs(truth - (low + high) / 2) < high - low


def test_a_limit_that_binds_nothing_is_connectivity():
    network = grid(4, 5, links=0.9, nodes=0.95)
    connected = nr.reliability(network, nr.Terminals([(0, 0), (3, 4)]))
    within = nr.reliability(network, nr.Within((0, 0), [(3, 4)], hops=99))
    assert within.unreliability == close(connected.unreliability)


def test_one_route_must_keep_both_limits():
    """The direct link is too long, and the short route has two hops."""
    links = [("s", "t", {"length": 9}), ("s", "a", {"length": 1}), ("a", "t", {"length": 1})]
    network = nr.Network(links, 0.9)
    works, _ = states.reliability(network, nr.Within("s", "t", hops=2, length=5))
    assert works == close(0.81)
    with says("no route from node 's' is short enough"):
        assert nr.reliability(network, nr.Within("s", "t", hops=1, length=5)).reliability == 0


def test_countless_routes_get_bounds_if_failures_are_rare():
    network = grid(14, 14, links=nr.Component(q=1e-4))
    result = nr.reliability(network, ACROSS_A_LARGE_GRID, rtol=1e-4)
    assert result.method == "bounds"
    # Either corner is cut off by its two links.
    assert result.unreliability == close(2e-8, rel=1e-3)


def test_countless_routes_are_sampled_if_failures_are_common():
    network = grid(14, 14, links=0.7)
    with says("sampled: the short routes are too many"):
        assert nr.reliability(network, ACROSS_A_LARGE_GRID, max_time=2, seed=1).converged


def test_few_failing_links_among_countless_routes_are_enumerated(monkeypatch):
    monkeypatch.setattr(exact, "MOST_PATHS", 10)
    links_of_the_source = {((0, 0), (0, 1)): 0.9, ((0, 0), (1, 0)): 0.8}
    network = grid(6, 6, links=1).replace(links=links_of_the_source)
    result = nr.reliability(network, nr.Within((0, 0), [(5, 5)], hops=14), method="exact")
    assert result.unreliability == close(0.02)  # both are down


def test_paths_run_from_the_source_to_the_first_target():
    graph = nx.grid_2d_graph(3, 4)
    paths = nr.minimal_paths(nr.Network(graph), nr.Within((0, 0), [(2, 3)], hops=7), nodes=True)
    expected = nx.all_simple_paths(graph, (0, 0), (2, 3), cutoff=7)
    assert sorted(path.nodes for path in paths) == sorted(map(tuple, expected))


def test_lengths_with_a_unit_need_a_limit_with_a_unit(write):
    network = nr.read(write("from,to,length (m),p\na,b,500,0.9\n", "m.csv"))
    assert nr.reliability(network, nr.Within("a", "b", length="0.5 km")).reliability == 0.9
    with pytest.raises(nr.InputError, match="write '600 km' or '600 m'"):
        nr.reliability(network, nr.Within("a", "b", length=600))


@pytest.mark.parametrize(
    ("link", "message"),
    [
        (("a", "b"), "length of routes is limited, but it has no length"),
        (("a", "b", {"length": 1}), "has a unit, but"),
    ],
)
def test_a_limit_with_a_unit_needs_lengths_with_a_unit(link, message):
    network = nr.Network([link], 0.9)
    with pytest.raises(nr.InputError, match=message):
        nr.reliability(network, nr.Within("a", "b", length="1 km"))


def test_some_limit_must_be_given():
    with pytest.raises(nr.InputError, match="needs hops or length"):
        nr.Within("a", "b")
