"""The survival signature: its entries, its types, the reliability from it, and its tables."""

import json
import math
import pickle
import random
from fractions import Fraction

import numpy as np
import pytest

import netrel as nr
from netrel._reference import states
from tests.support import DEPTH, close, grid

CASE = DEPTH["signature"]
LINKS = [(tail, head, {"material": material}) for tail, head, material in CASE["links"]]
NETWORK = nr.Network(LINKS)
ENDS = nr.Terminals(CASE["terminals"])
CHANCES = {"iron": 0.9, "plastic": 0.99, "steel": 0.7}


@pytest.fixture(scope="module")
def phi():
    return nr.survival_signature(NETWORK, ENDS, types="material")


@pytest.fixture(scope="module")
def sampled():
    return nr.survival_signature(NETWORK, ENDS, "material", method="sampling", samples=4000, seed=1)


def with_data(components):
    """Return the network with a component for each material."""
    data = {(tail, head): components[material] for tail, head, material in CASE["links"]}
    return nr.Network(LINKS, links=data)


# The entries


@pytest.mark.parametrize("method", ["auto", "engine", "enumeration"])
def test_the_shared_values(method):
    phi = nr.survival_signature(NETWORK, ENDS, types="material", method=method)
    assert list(phi.types) == CASE["types"]
    assert phi.sizes == (4, 3, 2)
    for *working, expected in CASE["phi"]:
        entry = phi[tuple(working)]
        assert type(entry) is Fraction
        assert entry == Fraction(expected)
        assert phi.array[tuple(working)] == float(entry)
        assert phi.counts[tuple(working)] == entry * math.prod(map(math.comb, phi.sizes, working))


@pytest.mark.parametrize(
    "criterion",
    [
        nr.AllTerminal(),
        nr.Terminals([(0, 0), (0, 1)]),
        nr.LargestComponent(4),
        nr.Custom(lambda link_up, node_up: link_up.sum() + 2 * node_up.sum() > 15),
    ],
    ids=lambda criterion: type(criterion).__name__,
)
def test_links_and_nodes_agree_with_plain_enumeration(criterion):
    network = grid(2, 3)
    elements = [*network.link_ids, *network.node_ids]
    chosen = random.Random(1).sample(range(len(elements)), 8)
    members = [chosen[:3], chosen[3:4], chosen[4:]]
    types = {elements[element]: kind for kind, group in enumerate(members) for element in group}
    phi = nr.survival_signature(network, criterion, types)
    expected = states.signature(network, criterion, members)
    assert {working: phi[working] for working in expected} == expected


@pytest.mark.parametrize("method", ["exact", "sampling"])
def test_one_type_is_the_cut_spectrum(method):
    network = grid(3, 4)
    how = {"method": method, "samples": 200, "seed": 1}
    phi = nr.survival_signature(network, types=dict.fromkeys(network.link_ids, "pipe"), **how)
    spectrum = nr.cut_spectrum(network, **how)
    assert [float(1 - entry) for entry in phi][::-1] == close(spectrum.Z.tolist())
    assert phi.reliability(0.8).interval == close(spectrum.reliability(0.8).interval)


@pytest.mark.parametrize("criterion", [None, nr.Terminals([(0, 0), (4, 5)])])
def test_counts_that_need_several_primes_give_the_reliability(criterion):
    types = {link: number % 2 for number, link in enumerate(grid(5, 6).link_ids)}
    phi = nr.survival_signature(grid(5, 6), criterion, types)
    q = {0: 0.5, 1: 0.3}
    network = grid(5, 6, links={link: 1 - q[kind] for link, kind in types.items()})
    assert phi.reliability(q=q).reliability == close(nr.reliability(network, criterion).reliability)


def test_a_type_that_cannot_matter_keeps_its_axis():
    line = nr.Network([(1, 2), (2, 3), (3, 4)])
    phi = nr.survival_signature(line, nr.Terminals([1, 2]), {(1, 2): 1, (2, 3): 0, (3, 4): 0})
    assert phi.counts.tolist() == [[0, 1], [0, 2], [0, 1]]


@pytest.mark.parametrize("method", ["engine", "enumeration", "sampling"])
def test_a_network_that_always_works_or_never_does(method):
    parts = nr.Network([(1, 2), (2, 3), (4, 5)])
    types = {(2, 3): "a", (4, 5): "b"}
    assert np.all(nr.survival_signature(parts, nr.Terminals([1, 2]), types, method=method))
    assert not np.any(nr.survival_signature(parts, nr.Terminals([1, 5]), types, method=method))


def test_a_subscript_is_checked(phi):
    for wrong in (1, (1, 2), (1, 1, 0.5), (1, 1, slice(None))):
        with pytest.raises(nr.InputError, match="one whole number for each"):
            phi[wrong]
    for outside in (3, -1):
        with pytest.raises(IndexError, match="0 to 2 elements of 'steel'"):
            phi[0, 0, outside]


# The types


def test_an_element_without_a_type_never_fails_whatever_its_data():
    gaps = [None, math.nan, " "]
    links = [(number, number + 1, {"Size": size}) for number, size in enumerate([*gaps, 100.0])]
    phi = nr.survival_signature(nr.Network(links, links=0.5, nodes=0.5), types="size")
    assert (phi.types, list(phi)) == ((100,), [0, 1])


def test_an_attribute_types_links_and_nodes_unless_elements_says_otherwise():
    network = NETWORK.replace(nodes={4: {"material": "brass"}})
    assert nr.survival_signature(network, ENDS, "material").sizes == (1, 4, 3, 2)
    assert nr.survival_signature(network, ENDS, "material", elements="links").sizes == (4, 3, 2)
    assert nr.survival_signature(network, ENDS, "material", elements="nodes").types == ("brass",)


def test_a_link_and_a_node_may_share_an_id():
    network = nr.Network([("s", "t", {"id": "x"}), ("t", "x", {"id": "y"})])
    ends = nr.Terminals(["s", "t"])
    with pytest.raises(nr.InputError, match="both a link and a node"):
        nr.survival_signature(network, ends, {"x": "a"})
    assert list(nr.survival_signature(network, ends, {"x": "a"}, elements="links")) == [0, 1]
    assert list(nr.survival_signature(network, ends, {nr.Element("node", "x"): "a"})) == [1, 1]


def test_numbers_sort_before_texts():
    types = {(0, 1): "unknown", (1, 2): 150, (3, 4): np.float64(80)}
    assert nr.survival_signature(NETWORK, ENDS, types).types == (80, 150, "unknown")


@pytest.mark.parametrize(
    ("types", "cause"),
    [
        (None, "the name of an attribute, or a mapping"),
        ("materiel", "no link or node has a value of 'materiel'.*'material'"),
        ({}, "gives no link or node a type"),
        ({(0, 9): "a"}, "unknown link"),
        ({(0, 1): ["a"]}, "must be a text or a number"),
        ({(0, 1): "a", nr.Element("link", (0, 1)): "b"}, "two types"),
        ({nr.Element("risk", "duct"): "a"}, "only a link or node"),
    ],
)
def test_wrong_types_are_refused(types, cause):
    with pytest.raises(nr.InputError, match=cause):
        nr.survival_signature(NETWORK, ENDS, types)


def test_too_many_entries_are_refused():
    network = grid(5, 5)
    with pytest.raises(nr.TooLargeError, match="40 types"):
        nr.survival_signature(network, types={link: link for link in network.link_ids})


# The reliability


def test_the_reliability_is_that_of_the_network(phi):
    result = phi.reliability(CHANCES)
    assert result.method == "exact"
    assert result.reliability == close(nr.reliability(with_data(CHANCES), ENDS).reliability)


def test_a_small_unreliability_keeps_its_digits(phi):
    q = {"iron": 1e-20, "plastic": 1e-30, "steel": 3e-25}
    network = with_data({name: nr.Component(q=chance) for name, chance in q.items()})
    expected = nr.reliability(network, ENDS).unreliability
    assert phi.reliability(q=q).unreliability == pytest.approx(expected, rel=1e-12, abs=0)


def test_arrays_are_broadcast(phi):
    result = phi.reliability({"iron": [[0], [0.9]], "plastic": [1, 0.5, 0.99]}, q={"steel": 0.3})
    assert result.reliability.shape == (2, 3)
    assert result.reliability[1, 2] == close(phi.reliability(CHANCES).reliability)
    assert phi.reliability(CHANCES | {"iron": []}).reliability.shape == (0,)


def test_lifetimes_with_units(phi):
    components = {
        "iron": nr.Component(life="Weibull(2, 80) years"),
        "plastic": nr.Component(mttf="100000 h"),
        "steel": nr.Component(0.7),
    }
    times = ["1 month", "30 years"]
    expected = nr.reliability(with_data(components), ENDS, times).unreliability
    assert phi.reliability(components, times).unreliability == close(expected)


def test_a_law_serves_as_a_lifetime(phi):
    result = phi.reliability(CHANCES | {"iron": nr.Exponential(-math.log(0.9))}, t=1)
    assert (result.t, result.reliability) == (1, close(phi.reliability(CHANCES).reliability))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"p": [0.9, 0.9, 0.9]}, "must be a mapping"),
        ({"p": {"iron": 0.9}}, "either p or q for the type 'plastic'"),
        ({"p": CHANCES, "q": {"iron": 0.1}}, "either p or q for the type 'iron'"),
        ({"p": CHANCES | {"lead": 0.9}}, "unknown type 'lead'"),
        ({"p": CHANCES | {"iron": 1.1}}, "p of 'iron'"),
        ({"p": CHANCES | {"iron": [1, 1], "steel": [1, 1, 1]}}, "shapes"),
        ({"p": CHANCES | {"iron": nr.Weibull(2, 80)}}, "has a lifetime, so give t"),
        ({"p": CHANCES, "t": 1}, "no type has a lifetime"),
        ({"p": CHANCES | {"iron": nr.Component(failure_rate="1/km/year")}}, "per length"),
        (
            {"p": CHANCES | {"iron": nr.Fixed(1), "steel": nr.Component(mttf="1 h")}, "t": 1},
            "others have none",
        ),
    ],
)
def test_wrong_chances_are_refused(phi, arguments, cause):
    with pytest.raises(nr.InputError, match=cause):
        phi.reliability(**arguments)


# Sampling


def test_sampled_entries_lie_near_the_truth(phi, sampled):
    low, high = sampled.interval
    assert type(sampled[2, 1, 1]) is float
    assert np.all(abs(sampled.array - phi.array) <= high - low)
    assert np.mean((low <= phi.array) & (phi.array <= high)) > 0.9
    assert low[4, 0, 0] == 1  # a single state
    assert sampled.counts[2, 1, 1] == close(sampled[2, 1, 1] * 6 * 3 * 2)


def test_a_sampled_reliability_has_intervals(phi, sampled):
    truth = phi.reliability(CHANCES)
    result = sampled.reliability(CHANCES)
    assert (result.method, result.samples) == ("sampling", 4000)
    assert result.interval[0] < truth.unreliability < result.interval[1]
    assert result.reliability_interval[0] < truth.reliability < result.reliability_interval[1]


def test_auto_samples_what_is_too_large_to_enumerate():
    network = grid(5, 5)
    types = {link: number < 5 for number, link in enumerate(network.link_ids)}
    most_links = nr.Custom(lambda link_up, node_up: link_up.sum() >= 33)
    with pytest.warns(nr.NetrelWarning, match="the result is sampled"):
        phi = nr.survival_signature(network, most_links, types, samples=10, seed=1)
    assert np.array_equal(phi, np.add.outer(range(36), range(6)) >= 33)


# The tables


def test_the_table_has_a_row_for_each_entry(phi, sampled):
    header, *rows = phi.to_csv().splitlines()
    assert header == "working_iron,working_plastic,working_steel,phi,count,states"
    assert len(rows) == 60
    assert "1,1,1,0.25,6,24" in rows
    assert list(sampled.to_pandas())[3:] == ["phi", "phi_low", "phi_high"]


def test_it_prints_the_fewest_failures_first(phi):
    lines = str(phi).splitlines()
    assert lines[0].split(None, 1) == ["types", "[iron, plastic, steel]"]
    assert lines[-21].split() == ["4", "3", "2", "1", "1", "1"]
    assert lines[-1] == "... and 40 more"


def test_it_is_saved_as_json_or_by_pickle(phi, sampled):
    assert json.loads(json.dumps(phi.to_dict()))["count"][1][1][1] == 6
    assert pickle.loads(pickle.dumps(sampled)) == sampled != phi


def test_a_plain_time_is_refused_if_the_lifetimes_have_different_units():
    phi = nr.survival_signature(
        nr.Network([(1, 2, {"kind": "a"}), (2, 3, {"kind": "b"})]), types="kind"
    )
    lives = {"a": nr.Component(mttf="8760 h"), "b": nr.Component(mttf="1 year")}
    assert phi.reliability(lives, t="1 year").reliability == pytest.approx(np.exp(-2), rel=1e-3)
    with pytest.raises(nr.InputError, match="in hours and in years, so give t a unit"):
        phi.reliability(lives, t=[0, 1])


def test_a_block_diagram_is_told_to_become_a_network():
    with pytest.raises(nr.InputError, match=r"block diagram; call its to_network\(\)"):
        nr.survival_signature(nr.series(nr.Block("a"), nr.Block("b")), types="kind")
