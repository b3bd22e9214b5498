"""`cut_spectrum` against Tkachev's examples, enumeration, Kirchhoff's theorem and closed forms.

The notation is that of Tkachev, "Analytical estimation of reliability of networks consisting of
identical elements". Of the sets of i out of the n elements, Y[i] make the network fail when they
are down, and Z[i] is the share of those.
"""

import math
from datetime import timedelta
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import netrel as nr
from netrel._reference import states
from netrel.analyses.cut_spectrum.choice import METHODS
from netrel.output.display import as_text
from tests.support import SMALL, cases, close, grid, questions

# Two networks of the paper.
FIGURE_1 = nr.Network(SMALL["spectrum"][0]["links"])
FIGURE_5 = nr.Network(SMALL["spectrum"][3]["links"])


@pytest.mark.parametrize("method", ["engine", "enumeration"])
@cases(SMALL["spectrum"])
def test_tkachevs_examples(case, method):
    criterion = nr.LargestComponent(case["min_nodes"]) if case["min_nodes"] else None
    spectrum = nr.cut_spectrum(nr.Network(case["links"]), criterion, method=method)
    assert spectrum.method == method
    assert list(spectrum.Y) == case["Y"]

    def column(name):
        return [row[name] for row in case["indices"]]

    result = spectrum.availability(column("failure_rate"), column("repair_rate"))
    for name in ("availability", "mean_up", "mean_down"):
        assert getattr(result, name) == close(column(name), rel=1e-10)


def test_table_1_of_the_paper():
    spectrum = nr.cut_spectrum(FIGURE_1)
    assert spectrum.Z.tolist() == [0, 0, 2 / 21, 0.4, 1, 1, 1, 1]
    assert spectrum.Z_star == close([0, 0.095238, 0.336842, 1, 0, 0, 0, 0], rel=1e-5)
    assert spectrum.Z_star_star == close([0, 0, 0, 0.238095, 0.4, 1, 1, 1], rel=1e-5)


@given(
    questions(max_nodes=5, max_elements=5), st.sampled_from(["links", "nodes", "both"]), st.data()
)
def test_every_method_agrees_with_the_reference(question, elements, data):
    graph, criterion = question
    network = nr.Network(graph)
    link_count = len(network.link_ids)
    element_count = link_count + len(network.node_ids)

    # `owners` has the index of an element for each part that can fail. A link in two segments is
    # listed twice.
    segments = None
    if elements == "links":
        segments = {link: data.draw(st.integers(1, 2)) for link in network.link_ids}
        owners = [index for index, count in enumerate(segments.values()) for _ in range(count)]
    elif elements == "nodes":
        owners = range(link_count, element_count)
    else:
        owners = range(element_count)
    expected = states.spectrum(network, criterion, owners)

    for method in ("exact", "enumeration"):
        exact = nr.cut_spectrum(network, criterion, elements, segments=segments, method=method)
        assert list(exact.Y) == expected
    sampled = nr.cut_spectrum(
        network, criterion, elements, segments=segments, method="sampling", samples=3000, seed=1
    )
    assert sampled.Z.tolist() == close(exact.Z, abs=0.05)


def count_spanning_trees(network):
    """Return the determinant of the Laplacian without its first row and column.

    By Kirchhoff's theorem that is the count. Gaussian elimination in fractions keeps it exact.
    """
    graph = nx.MultiGraph([network.ends(link) for link in network.link_ids])
    minor = nx.laplacian_matrix(graph).toarray()[1:, 1:]
    rows = [[Fraction(entry) for entry in row] for row in minor.tolist()]
    determinant = 1
    while rows:
        pivot, *pivot_row = rows.pop(0)
        determinant *= pivot
        for row in rows:
            factor = row.pop(0) / pivot
            if factor:
                row[:] = [a - factor * b for a, b in zip(row, pivot_row, strict=True)]
    return determinant


@pytest.mark.parametrize("name", ["grid", "sndlib-germany50", "power-case118"])
def test_counts_the_spanning_trees_exactly(name):
    network = grid(8, 8) if name == "grid" else nr.datasets.load(name)
    spectrum = nr.cut_spectrum(network)

    # With all of its spare links down, a network is connected only if the rest is a spanning tree.
    spare = spectrum.n - (len(network.node_ids) - 1)
    working_sets = math.comb(spectrum.n, spare) - spectrum.Y[spare]
    assert working_sets == count_spanning_trees(network)

    # With one more link down, it is never connected.
    assert spectrum.Y[spare + 1] == math.comb(spectrum.n, spare + 1)


def test_counts_beyond_the_range_of_a_float():
    ring = nr.Network(nx.cycle_graph(2000), nr.Component(failure_rate=1e-10, repair_rate=1))
    spectrum = nr.cut_spectrum(ring)
    assert spectrum.Y[1000] == math.comb(2000, 1000)  # any two links cut a ring
    assert "2.04815e+600" in as_text(spectrum, None)

    result = spectrum.availability(failure_rate=1e-10, repair_rate=1)
    expected = nr.availability(ring)
    assert result.unavailability == close(expected.unavailability)
    assert result.mean_up == close(expected.mean_up)


def test_the_bridge_has_its_textbook_figures():
    bridge = nr.Network([(1, 2), (1, 3), (2, 3), (2, 4), (3, 4)])
    spectrum = nr.cut_spectrum(bridge, nr.Terminals([1, 4]))
    assert spectrum.polynomial == (0, 0, 2, 2, -5, 2)  # R = 2p² + 2p³ - 5p⁴ + 2p⁵
    assert spectrum.signature.tolist() == [0, 0.2, 0.6, 0.2, 0]
    assert spectrum.mean_time_to_failure([1, 2]) == close([49 / 60, 49 / 120])
    assert spectrum.reliability([0, 0.9, 1]).reliability == close([0, 0.97848, 1])
    assert spectrum.reliability(q=1e-20).unreliability == close(2e-40)  # two cuts of two links

    # Both exports have the same counts.
    assert spectrum.to_pandas()["Y"].tolist() == spectrum.to_dict()["Y"]


@pytest.mark.parametrize(
    ("criterion", "mean_up", "mean_down"),
    [
        pytest.param(None, 0, math.inf, id="never works"),
        pytest.param(nr.Terminals([0]), math.inf, 0, id="never fails"),
    ],
)
def test_a_network_that_never_changes_its_state(criterion, mean_up, mean_down):
    spectrum = nr.cut_spectrum(nr.Network([(0, 1), (2, 3)]), criterion)
    assert spectrum.mean_time_to_failure(1) == mean_up
    result = spectrum.availability(failure_rate=1, repair_rate=1)
    assert result.frequency == 0
    assert result.mean_up == mean_up
    assert result.mean_down == mean_down


def test_elements_that_never_fail_or_are_never_repaired():
    result = nr.cut_spectrum(FIGURE_1).availability(failure_rate=[0, 0, 1], repair_rate=[0, 1, 0])
    assert result.availability.tolist() == [1, 1, 0]


def test_sampled_intervals_cover_at_their_rate_of_95_percent():
    exact = nr.cut_spectrum(FIGURE_5)
    rates = {"failure_rate": 0.05, "repair_rate": 1}
    unavailability = exact.availability(**rates).unavailability
    uncertain_sizes = slice(2, 6)  # smaller sets never fail, and larger ones always do

    covers_share = []
    covers_unavailability = []
    for seed in range(200):
        sampled = nr.cut_spectrum(FIGURE_5, method="sampling", samples=500, seed=seed)
        low, high = sampled.interval
        covers = (low <= exact.Z) & (high >= exact.Z)
        covers_share.append(covers[uncertain_sizes])
        low, high = sampled.availability(**rates).interval
        covers_unavailability.append(low <= unavailability <= high)
    assert 0.93 < np.mean(covers_share) < 0.985
    assert np.mean(covers_unavailability) > 0.93


@pytest.mark.parametrize("samples", [1, 20, 500])
def test_the_interval_of_a_sampled_frequency_covers_the_exact_one(samples):
    failure_rates = [1e-5, 0.01, 0.3, 1, 100]  # from nearly always up to nearly always down
    exact = nr.cut_spectrum(FIGURE_5).availability(failure_rates, 1).frequency
    covers = []
    for seed in range(200):
        sampled = nr.cut_spectrum(FIGURE_5, method="sampling", samples=samples, seed=seed)
        result = sampled.availability(failure_rates, 1)
        low, high = result.frequency_interval
        assert np.all((low <= result.frequency) & (result.frequency <= high))
        covers.append((low <= exact) & (exact <= high))
    assert np.mean(covers, axis=0).min() > 0.93


def test_the_interval_of_a_sampled_frequency_closes_in_on_the_exact_one():
    exact = nr.cut_spectrum(FIGURE_5).availability(0.3, 1)
    assert exact.frequency_interval is None
    sampled = nr.cut_spectrum(FIGURE_5, method="sampling", samples=200_000, seed=1)
    ends = sampled.availability(0.3, 1).frequency_interval
    assert list(ends) == close([exact.frequency] * 2, rel=0.01)


@pytest.mark.parametrize("criterion", [None, nr.Terminals([0])], ids=["never works", "never fails"])
def test_a_sampled_network_that_never_changes_its_state_has_no_failures(criterion):
    sampled = nr.cut_spectrum(nr.Network([(0, 1), (2, 3)]), criterion, method="sampling")
    assert sampled.availability(1, 1).frequency_interval == (0, 0)


def test_every_printed_figure_of_a_sampled_spectrum_has_its_interval():
    sampled = nr.cut_spectrum(FIGURE_5, method="sampling", samples=50, seed=1)
    lines = str(sampled.availability("0.1/year", "3/day")).splitlines()
    for name in ("Out of service", "Interruptions", "Mean outage", "Mean time in service"):
        (line,) = (line for line in lines if line.startswith(name))
        assert "between" in line
    without_units = str(sampled.availability(0.1, 3))
    for name in ("frequency_interval", "mean_up_interval", "mean_down_interval"):
        assert name in without_units


@pytest.mark.usefixtures("clock")
def test_a_spectrum_that_ran_out_of_time_says_so_and_so_do_its_results():
    with pytest.warns(nr.NetrelWarning, match="max_time ended the sampling"):
        cut_short = nr.cut_spectrum(FIGURE_5, method="sampling", samples=10**7, max_time=0.1)
    complete = nr.cut_spectrum(FIGURE_5, method="sampling", samples=10, seed=1)
    for spectrum, converged in [(cut_short, False), (complete, True)]:
        for result in (
            spectrum,
            spectrum.reliability(0.9),
            spectrum.availability(1, 9),
            spectrum.availability("1/year", "9/day"),
        ):
            assert result.converged is converged
            assert result.samples == spectrum.samples
            is_shown = ["converged", "False"] in map(str.split, str(result).splitlines())
            assert is_shown is not converged


@pytest.mark.parametrize(
    "repair_time",
    ["12 h", "0.5 days", timedelta(hours=12), np.array([12], "m8[h]"), ["12 h", "2/day"]],
    ids=str,
)
def test_a_time_in_place_of_the_repair_rate_is_the_mean_time_to_repair(repair_time):
    spectrum = nr.cut_spectrum(FIGURE_1)
    expected = spectrum.availability("0.3/year", "2/day").mean_down
    assert spectrum.availability("0.3/year", repair_time).mean_down == close(expected)


def test_a_time_in_place_of_the_failure_rate_gives_its_unit_to_the_figures():
    spectrum = nr.cut_spectrum(FIGURE_1)
    assert spectrum.availability("4 years", "2/day") == spectrum.availability("0.25/year", "2/day")
    assert spectrum.mean_time_to_failure("4 years") == spectrum.mean_time_to_failure(0.25)


def test_the_help_explains_every_method_and_every_printed_column():
    for method in METHODS:
        assert f'"{method}"' in nr.cut_spectrum.__doc__
    for column in ("Y", "Z", "Z_star", "Z_star_star"):
        assert f"`{column}`" in nr.cut_spectrum.__doc__
        assert f"`{column}`" in nr.CutSpectrum.__doc__


def test_a_sampled_spectrum_is_repeatable_and_marks_its_figures_as_sampled():
    sampled = nr.cut_spectrum(FIGURE_5, method="sampling", samples=500, seed=199)
    assert sampled == nr.cut_spectrum(FIGURE_5, method="sampling", samples=500, seed=199)
    assert sampled.availability(failure_rate=1, repair_rate=1).method == "sampling"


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
def test_bad_arguments_are_refused(options, error, message):
    with pytest.raises(error, match=message):
        nr.cut_spectrum(grid(5, 5), **options)


@pytest.mark.parametrize("failure_rates", [["1/year"], ["1/year", "2/year"], [["1 year"]]])
def test_a_sampled_result_prints_for_arrays_of_rates_with_units(failure_rates):
    sampled = nr.cut_spectrum(FIGURE_5, method="sampling", samples=50, seed=1)
    result = sampled.availability(failure_rates, "12 h")
    assert "frequency_interval" in str(result)
    assert "frequency_interval" in result._repr_html_()
