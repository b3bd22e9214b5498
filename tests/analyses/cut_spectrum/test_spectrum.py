import math
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import netrel as nr
from netrel._reference import states
from netrel.output.display import as_text
from tests.support import SMALL, cases, close, grid, questions

FIGURE_1 = nr.Network(SMALL["spectrum"][0]["links"])
FIGURE_5 = nr.Network(SMALL["spectrum"][3]["links"])


@pytest.mark.parametrize("method", ["engine", "enumeration"])
@cases(SMALL["spectrum"])
def test_tkachevs_examples(case, method):
    criterion = case["min_nodes"] and nr.LargestComponent(case["min_nodes"])
    spectrum = nr.cut_spectrum(nr.Network(case["links"]), criterion, method=method)
    assert (list(spectrum.Y), spectrum.method) == (case["Y"], method)
    expected = {name: [row[name] for row in case["indices"]] for name in case["indices"][0]}
    result = spectrum.availability(expected.pop("failure_rate"), expected.pop("repair_rate"))
    for name, values in expected.items():
        assert getattr(result, name) == close(values, 1e-10)


def test_table_1():
    spectrum = nr.cut_spectrum(FIGURE_1)
    assert spectrum.Z.tolist() == [0, 0, 2 / 21, 0.4, 1, 1, 1, 1]
    assert spectrum.Z_star == close([0, 0.095238, 0.336842, 1, 0, 0, 0, 0], 1e-5)
    assert spectrum.Z_star_star == close([0, 0, 0, 0.238095, 0.4, 1, 1, 1], 1e-5)


@given(
    questions(max_nodes=5, max_elements=5), st.sampled_from(["links", "nodes", "both"]), st.data()
)
def test_agrees_with_the_reference(question, elements, data):
    network, criterion = nr.Network(question[0]), question[1]
    links, nodes = len(network.link_ids), len(network.node_ids)
    segments = None
    parts = [elements != "nodes"] * links + [elements != "links"] * nodes
    if elements == "links":
        parts[:links] = [data.draw(st.integers(1, 2)) for _ in range(links)]
        segments = dict(zip(network.link_ids, parts, strict=False))
    expected = states.spectrum(network, criterion, np.repeat(range(len(parts)), parts))
    for method in ("exact", "enumeration"):
        found = nr.cut_spectrum(network, criterion, elements, segments=segments, method=method)
        assert list(found.Y) == expected
    sampled = nr.cut_spectrum(
        network, criterion, elements, segments=segments, method="sampling", samples=3000, seed=1
    )
    assert sampled.Z.tolist() == close(found.Z, abs=0.05)


def spanning_trees(network):
    """Kirchhoff's determinant, in exact fractions."""
    graph = nx.MultiGraph([network.ends(link) for link in network.link_ids])
    rows = [
        list(map(Fraction, row)) for row in nx.laplacian_matrix(graph).toarray()[1:, 1:].tolist()
    ]
    count = 1
    while rows:
        pivot, *rows = rows
        count *= pivot[0]
        rows = [
            [a - row[0] / pivot[0] * b for a, b in zip(row[1:], pivot[1:], strict=True)]
            if row[0]
            else row[1:]
            for row in rows
        ]
    return count


@pytest.mark.parametrize("name", ["grid", "sndlib-germany50", "power-case118"])
def test_counts_the_spanning_trees_exactly(name):
    network = grid(8, 8) if name == "grid" else nr.datasets.load(name)
    spectrum = nr.cut_spectrum(network)
    spare = spectrum.n - len(network.node_ids) + 1
    assert math.comb(spectrum.n, spare) - spectrum.Y[spare] == spanning_trees(network)
    assert spectrum.Y[spare + 1] == math.comb(spectrum.n, spare + 1)


def test_counts_beyond_the_range_of_a_float():
    data = nr.Component(failure_rate=1e-10, repair_rate=1)
    ring = nr.Network(nx.cycle_graph(2000), data)
    spectrum = nr.cut_spectrum(ring)
    assert spectrum.Y[1000] == math.comb(2000, 1000)
    found, expected = spectrum.availability(1e-10, 1), nr.availability(ring)
    assert (found.unavailability, found.mean_up) == close(
        (expected.unavailability, expected.mean_up)
    )
    assert "2.04815e+600" in as_text(spectrum, None)


def test_the_bridge():
    bridge = nr.Network([(1, 2), (1, 3), (2, 3), (2, 4), (3, 4)])
    spectrum = nr.cut_spectrum(bridge, nr.Terminals([1, 4]))
    assert spectrum.polynomial == (0, 0, 2, 2, -5, 2)
    assert spectrum.signature.tolist() == [0, 0.2, 0.6, 0.2, 0]
    assert spectrum.mean_time_to_failure([1, 2]) == close([49 / 60, 49 / 120])
    assert spectrum.reliability([0, 0.9, 1]).reliability == close([0, 0.97848, 1])
    assert spectrum.reliability(q=1e-20).unreliability == close(2e-40)
    assert spectrum.to_pandas()["Y"].tolist() == spectrum.to_dict()["Y"]


def test_networks_that_never_fail_or_never_work():
    network = nr.Network([(0, 1), (2, 3)])
    never, always = nr.cut_spectrum(network), nr.cut_spectrum(network, nr.Terminals([0]))
    assert (never.mean_time_to_failure(1), always.mean_time_to_failure(1)) == (0, math.inf)
    for spectrum, expected in ((never, (0, 0, math.inf)), (always, (0, math.inf, 0))):
        result = spectrum.availability(1, 1)
        assert (result.frequency, result.mean_up, result.mean_down) == expected
    assert nr.cut_spectrum(FIGURE_1).availability([0, 0, 1], [0, 1, 0]).availability.tolist() == [
        1,
        1,
        0,
    ]


def test_sampling_intervals_cover_at_their_rate():
    exact = nr.cut_spectrum(FIGURE_5)
    truth, covered, covered_indices = exact.availability(0.05, 1).unavailability, [], []
    for seed in range(200):
        sampled = nr.cut_spectrum(FIGURE_5, method="sampling", samples=500, seed=seed)
        low, high = sampled.interval
        covered.append(((low <= exact.Z) & (high >= exact.Z))[2:6])
        low, high = sampled.availability(0.05, 1).interval
        covered_indices.append(low <= truth <= high)
    assert 0.93 < np.mean(covered) < 0.985
    assert np.mean(covered_indices) > 0.93
    assert sampled == nr.cut_spectrum(FIGURE_5, method="sampling", samples=500, seed=199)
    assert sampled.availability(1, 1).method == "sampling"


def test_auto_warns_when_it_has_to_sample():
    with pytest.warns(nr.NetrelWarning, match="sampled"):
        spectrum = nr.cut_spectrum(nr.Network(nx.complete_graph(40)), samples=50, seed=0)
    assert spectrum.method == "sampling"


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"method": "enumeration"}, nr.TooLargeError, "limited to 36 .*method='sampling'"),
        ({"segments": 10**12}, nr.TooLargeError, "limited to 20,000"),
        ({"segments": 0}, nr.InputError, "at least 1"),
        ({"segments": 2, "elements": "nodes"}, nr.InputError, "only nodes fail"),
        ({"elements": "pipes"}, nr.InputError, "elements must be one of"),
        ({"seed": -1}, nr.InputError, "seed"),
    ],
)
def test_bad_input(options, error, message):
    with pytest.raises(error, match=message):
        nr.cut_spectrum(grid(5, 5), **options)
