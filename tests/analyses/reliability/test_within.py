"""Routes that must be short."""

import pickle

import networkx as nx
import pytest

import netrel as nr
from netrel._reference import states
from netrel.methods.routes import exact
from tests.support import STUDIES, close, grid, says, shared

WITHIN = STUDIES["within"]


@pytest.mark.parametrize("case", WITHIN["small"])
@pytest.mark.parametrize("unit", ["", " km"])
def test_the_enumerated_cases(case, unit):
    rows = case["links_from_to_km_q"]
    net = nr.Network(
        [(u, v, {"length": f"{km} km" if unit else km, "q": q}) for u, v, km, q in rows]
    )
    ends = case["source"], [case["target"]]
    for criterion, truth in [
        (nr.Within(*ends, hops=case["hops"]), case["by_hops"]),
        (nr.Within(*ends, length=f"{case['km']}{unit}"), case["by_length"]),
    ]:
        assert nr.reliability(net, criterion).unreliability == close(truth)
        assert nr.disjoint_products(net, criterion).unreliability == close(truth, 1e-9)
        low, high = nr.reliability(net, criterion, method="bounds").interval
        assert low <= truth <= high <= low * (1 + 1e-6)
        assert pickle.loads(pickle.dumps(criterion)) == criterion


def test_the_roads_of_eastern_massachusetts():
    net, case = nr.read(shared("utility/ema-roads.csv")), WITHIN["ema"]
    criterion = nr.Within(case["source"], case["either_of"], length=f"{case['km']} km")
    truth = nr.reliability(net, criterion, method="exact").unreliability
    assert truth == pytest.approx(case["sampled"], abs=case["sampled_error"])
    low, high = nr.reliability(net, criterion, method="sampling", samples=1e6, seed=1).interval
    assert abs(truth - (low + high) / 2) < high - low


def test_a_limit_that_binds_nothing_is_connectivity():
    net, ends = grid(4, 5, links=0.9, nodes=0.95), [(0, 0), (3, 4)]
    truth = nr.reliability(net, nr.Terminals(ends)).unreliability
    assert nr.reliability(net, nr.Within(ends[0], ends[1:], 99)).unreliability == close(truth)


def test_one_route_must_keep_both_limits():
    net = nr.Network(
        [("s", "t", {"length": 9}), ("s", "a", {"length": 1}), ("a", "t", {"length": 1})], 0.9
    )
    assert states.reliability(net, nr.Within("s", "t", 2, 5))[0] == close(0.81)
    with says("no route from node 's' is short enough"):
        assert nr.reliability(net, nr.Within("s", "t", 1, 5)).reliability == 0


def test_countless_routes_get_bounds_or_else_samples():
    criterion = nr.Within((0, 0), [(13, 13)], 28)
    found = nr.reliability(grid(14, 14, links=nr.Component(q=1e-4)), criterion, rtol=1e-4)
    assert (found.method, found.unreliability) == ("bounds", close(2e-8, 1e-3))
    with says("sampled: the short routes are too many"):
        assert nr.reliability(grid(14, 14, links=0.7), criterion, max_time=2, seed=1).converged


def test_few_failing_links_among_countless_routes_are_enumerated(monkeypatch):
    monkeypatch.setattr(exact, "MOST_PATHS", 10)
    net = grid(6, 6, links=1).replace(links={((0, 0), (0, 1)): 0.9, ((0, 0), (1, 0)): 0.8})
    found = nr.reliability(net, nr.Within((0, 0), [(5, 5)], 14), method="exact")
    assert found.unreliability == close(0.02)


def test_paths_run_from_the_source_to_the_first_target():
    graph = nx.grid_2d_graph(3, 4)
    found = list(nr.minimal_paths(nr.Network(graph), nr.Within((0, 0), [(2, 3)], 7), nodes=True))
    truth = nx.all_simple_paths(graph, (0, 0), (2, 3), 7)
    assert sorted(path.nodes for path in found) == sorted(map(tuple, truth))


def test_lengths_that_cannot_be_used(write):
    metres = nr.read(write("from,to,length (m),p\na,b,500,0.9\n", "m.csv"))
    assert nr.reliability(metres, nr.Within("a", "b", length="0.5 km")).reliability == 0.9
    for net, length, words in [
        (metres, 600, "write '600 km' or '600 m'"),
        (
            nr.Network([("a", "b")], 0.9),
            "1 km",
            "length of routes is limited, but it has no length",
        ),
        (nr.Network([("a", "b", {"length": 1})], 0.9), "1 km", "has a unit, but"),
    ]:
        with pytest.raises(nr.InputError, match=words):
            nr.reliability(net, nr.Within("a", "b", length=length))
    with pytest.raises(nr.InputError, match="needs hops or length"):
        nr.Within("a", "b")
