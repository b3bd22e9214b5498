"""Checks the figures of `simulate` and `trace`, with and without importance sampling (`rare`).

The expected values come from Markov chains, closed forms, the exact engine, and the plain-Python
twin of the kernel. Seeds, budgets, merging and bad input are in `test_simulate_control.py`.

Several closed forms use one approximation. Two parallel links with the small failure rate r and the
repair rate 1, both up at first, fail before the time t >> 1 with the probability 2 r**2 (t - 1).
"""

from functools import partial

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import netrel as nr
from benchmarks.coverage import histories, study
from benchmarks.coverage.histories import by_markov_chain
from netrel._reference.histories import history
from netrel._support.budget import Budget
from netrel._support.statistics import seed_word
from netrel.analyses.simulate import analysis
from netrel.analyses.simulate.model import Model
from netrel.analyses.simulate.rare.limits import Limits
from netrel.model.network import system_of
from tests.support import SMALL, close, grid, named_links, questions, reach_criteria

CONTINUOUS_LAWS = [
    nr.Exponential(0.05),
    nr.Weibull(1.9, 30),
    nr.Weibull(0.6, 80),
    nr.Normal(10, 25),
    nr.Lognormal(3, 0.8),
    stats.gamma(2, scale=15),
]
DISCRETE_LAW = stats.poisson(12)
LAWS = [*CONTINUOUS_LAWS, DISCRETE_LAW]

# A strategy for an element's failure data. Fixed and discrete times make events coincide.
LIVES_AND_REPAIRS = st.one_of(
    st.builds(
        dict,
        life=st.sampled_from([*LAWS, nr.Fixed(10), nr.Fixed(4)]),
        repair=st.sampled_from([nr.Exponential(0.5), nr.Fixed(2), nr.Fixed(0), DISCRETE_LAW, None]),
    ),
    st.sampled_from([{"p": 1}, {"failure_rate": 0.1, "repair_rate": 1}]),
)


def parallel_pair(failure_rate):
    """Return two parallel links with the repair rate 1."""
    return nr.Network([(1, 2), (1, 2)], nr.Component(failure_rate=failure_rate, repair_rate=1))


def pair_unreliability(failure_rate, t):
    """Return the probability that a `parallel_pair` has failed by the time t.

    The Markov chain of 0, 1 and 2 failed links ends at 2. It decays at two rates, fast and slow.
    """
    sum_of_rates = 3 * failure_rate + 1
    fast = (sum_of_rates + np.sqrt(sum_of_rates**2 - 8 * failure_rate**2)) / 2
    slow = 2 * failure_rate**2 / fast
    return (slow * np.expm1(-fast * t) - fast * np.expm1(-slow * t)) / (fast - slow)


def first_failure_question(case):
    """Return the network and the criterion of an entry of SMALL["first_failure"]."""

    def component(failure_rate, repair_rate):
        return nr.Component(failure_rate=failure_rate, repair_rate=repair_rate)

    nodes = {int(node): component(*rates) for node, rates in case["node_rates"].items()}
    network = nr.Network(named_links(case), component(*case["link_rates"]), nodes)
    return network, nr.Terminals(case["terminals"])


def assert_unreliability_near(result, t, expected):
    """Allow the whole width of the 95% interval, which is about four standard errors."""
    low, high = result.interval(t)
    assert np.all(np.abs(result.unreliability(t) - np.array(expected)) <= high - low)


def assert_interval_close(interval, expected, rel):
    """Check that both ends of an interval are close to the expected value."""
    assert interval == close((expected, expected), rel=rel)


@pytest.mark.parametrize("options", [{}, {"rare": True}, {"phi": "formula"}], ids=str)
def test_first_failure_of_the_markov_chain(options):
    case = SMALL["first_failure"][0]
    network, criterion = first_failure_question(case)
    result = nr.simulate(network, criterion, horizon=50, seed=1, **options)
    times = [float(time) for time in case["unreliability"]]
    assert_unreliability_near(result, times, list(case["unreliability"].values()))

    # Some runs outlast the horizon, so the mean time to failure has only a lower bound.
    assert result.censored
    assert "at least" in repr(result)
    assert result.mean_time_interval[1] == np.inf


def test_mean_time_to_first_failure():
    case = SMALL["first_failure"][0]
    network, criterion = first_failure_question(case)
    result = nr.simulate(network, criterion, horizon=1e9, seed=2)
    assert not result.censored
    low, high = result.mean_time_interval
    assert low < case["mean_time_to_first_failure"] < high < 1.02 * low
    assert result.mean_time_to_failure == close(result.failure_times.mean())


def test_a_chance_of_4e_8():
    case = SMALL["first_failure"][1]
    network, criterion = first_failure_question(case)
    result = nr.simulate(network, criterion, horizon=100, seed=1, rare=True)
    assert_interval_close(result.interval(100), case["unreliability"]["100"], rel=0.03)

    # The only cuts of two links are those around the terminals.
    main_causes = list(result.cause_shares())[:4]
    assert {cause.id for cause in main_causes} == set("abfg")


@pytest.mark.long
def test_rare_over_many_cycles_and_on_a_real_network():
    """Over a long horizon, a small chance of failure is the expected number of outages."""
    network = nr.datasets.load("sndlib-germany50", nr.Component(failure_rate=1e-6, repair_rate=1))
    result = nr.simulate(network, horizon=1e6, seed=1, rare=True)
    assert_interval_close(result.interval(), 1e6 * nr.availability(network).frequency, rel=0.08)


@pytest.mark.parametrize(
    ("parallel_rates", "dangling_rates", "horizon"),
    [
        # Each pair is a link's failure rate and repair rate.
        ([(1e-5, 1e-3), (1e-5, 1e-3), (0.01, 1)], (0, 1), 1000),
        ([(1e-3, 1), (1e-3, 0), (0.01, 1)], (0.1, 1), 100),
        ([(1e-6, 0), (1e-4, 5), (0.3, 1), (1e-3, 0.1)], (2, 2), 40),
        ([(0.7, 0), (5e-4, 300), (0.2, 40), (1, 0), (0.1, 0.2)], (0, 1), 100),
        ([(1, 800), (4e-5, 1e-3), (0.007, 0.008), (0.003, 0)], (0, 1), 100),
        ([(1, 200), (0.3, 0)], (0, 1), 10),
    ],
)
@pytest.mark.long
def test_rare_while_other_elements_fail_often(parallel_rates, dangling_rates, horizon):
    """Parallel links join the terminals a and b. The link from b to c does not matter."""

    def link(tail, head, failure_rate, repair_rate):
        return tail, head, {"failure_rate": failure_rate, "repair_rate": repair_rate}

    parallel_links = [link("a", "b", *rates) for rates in parallel_rates]
    network = nr.Network([*parallel_links, link("b", "c", *dangling_rates)])
    criterion = nr.Terminals(["a", "b"])
    truth = by_markov_chain(network, criterion, horizon)

    results = [
        nr.simulate(network, criterion, horizon, runs=4000, seed=seed, rare=True)
        for seed in range(20)
    ]
    intervals = [result.interval() for result in results]
    assert sum(low <= truth <= high for low, high in intervals) >= 18

    merged = results[0].merge(*results[1:])
    assert_unreliability_near(merged, horizon, truth)
    low, high = merged.interval()
    assert high < 1.15 * low


@pytest.mark.parametrize("family", histories.FAMILIES, ids=lambda family: family.__name__)
@pytest.mark.long
def test_the_quick_part_of_the_coverage_study(family):
    estimator = partial(histories.rare_simulation, runs=5000)
    summary = study.summary(study.trials(family, estimator, range(6)))
    assert summary.coverage >= 5 / 6
    assert summary.worst_miss < 1.1
    assert summary.median_half_width < 0.1


def test_many_long_cuts_beside_one_short():
    graph = nx.circulant_graph(60, [1, 2])
    nx.set_edge_attributes(graph, 1e-3, "failure_rate")
    graph.add_edge(0, "end", failure_rate=1e-9)
    result = nr.simulate(nr.Network(graph), horizon=20, runs=20_000, seed=1, rare=True)
    assert result.converged
    # With q = 1 - exp(-0.02), the ring's 60 cuts of four links give 9.22e-6, and its cuts of six
    # give about 1.1e-7. The single link adds 2e-8.
    assert_interval_close(result.interval(), 9.35e-6, rel=0.05)


def test_a_meshed_grid_with_a_reliable_terminal():
    link = nr.Component(failure_rate=1e-4, repair_rate=1)
    terminal = nr.Component(failure_rate=1e-9, repair_rate=1)
    network = nr.datasets.load("power-case2869pegase", link, {"2062": terminal})
    criterion = nr.Terminals(["2782", "2062"])
    result = nr.simulate(network, criterion, horizon=20, runs=3000, seed=1, rare=True)
    # That is 2e-8 for the terminal itself, and as much as two pairs of links give at 3.8e-7 each.
    assert_interval_close(result.interval(), 7.8e-7, rel=0.03)


def test_a_short_reliable_cut_beside_a_bank_of_frail_links():
    bank = [("s", "m", {"failure_rate": 1e-4, "repair_rate": 1, "capacity": 1})] * 30
    pair = [("m", "t", {"failure_rate": 3e-7, "repair_rate": 1})] * 2
    graph = nx.MultiGraph(bank + pair)
    graph.nodes["s"]["supply"] = 30
    graph.nodes["t"]["demand"] = 30
    network = nr.Network(graph)
    result = nr.simulate(network, nr.Delivers(26), horizon=100, runs=5000, seed=1, rare=True)
    # The pair gives 1.78e-11, and any five of the bank's links give 7e-13.
    assert_interval_close(result.interval(), 1.85e-11, rel=0.06)


def test_other_cuts_matter_long_before_the_horizon():
    """The six frail links are the likelier cut at the horizon, and the single link is at first."""
    links = [(1, 2, {"failure_rate": 0.1})] * 6 + [(2, 3, {"failure_rate": 1e-12})]
    network = nr.Network(links)
    t = np.array([1e-7, 0.001, 0.01, 0.05, 0.3, 1])
    low, high = nr.simulate(network, horizon=1, runs=20_000, seed=1, rare=True).interval(t)
    truth = nr.reliability(network, t=t).unreliability
    assert np.all((low <= truth) & (truth <= high))
    assert np.all(high[1:] < 1.5 * low[1:])


def test_two_repairs_that_take_no_time_never_overlap():
    network = nr.Network([(1, 2)] * 2, nr.Component(failure_rate=1e-3, mttr=0))
    result = nr.simulate(network, horizon=100, runs=1000, seed=1, rare=True)
    assert result.method == "simulation"
    assert result.unreliability() == 0
    assert result.interval()[0] == 0


def test_a_repair_that_takes_no_time():
    """The network fails only if the second link fails while the first is under repair."""
    slow = {"failure_rate": 1e-6, "repair_rate": 1}
    instant = {"failure_rate": 1e-3, "mttr": 0}
    network = nr.Network([(1, 2, slow), (1, 2, instant)])
    result = nr.simulate(network, horizon=100, runs=5000, seed=1, rare=True)
    assert_interval_close(result.interval(), 9.9e-8, rel=0.04)  # 1e-6 * 1e-3 * (100 - 1)
    assert list(result.cause_shares()) == [("link", (1, 2, 1))]


def test_the_bounds_that_check_an_estimate():
    result = nr.simulate(parallel_pair(1e-5), horizon=10, runs=100, seed=1, rare=True)
    limits = result._setting.limits
    down_at_the_horizon = 1e-10
    expected_outages = 18e-10
    assert limits.low == close(down_at_the_horizon, rel=1e-2)
    # The factors are the margins for the error of the quadrature.
    assert limits.high == close(1.02 * expected_outages, rel=1e-2)
    assert limits.outages == close(expected_outages / 1.04, rel=1e-2)


def test_an_estimate_that_contradicts_the_bounds_is_not_converged(monkeypatch):
    monkeypatch.setattr(analysis, "limits_of", lambda *_: Limits(low=1e-6, high=1e-5))
    with pytest.warns(nr.NetrelWarning, match="contradict the bounds"):
        result = nr.simulate(parallel_pair(1e-5), horizon=10, runs=1000, seed=1, rare=True)
    assert not result.converged
    assert result.interval() == (1e-6, 1e-5)


def test_rare_weights_do_not_underflow():
    result = nr.simulate(parallel_pair(1e-100), horizon=100, runs=10_000, seed=1, rare=True)
    low, high = result.interval()
    assert low < 1.98e-198 < high < 1.05 * low


def test_rare_without_repair():
    network = grid(3, 3, links=nr.Component(failure_rate=1e-7))
    result = nr.simulate(network, horizon=10, seed=1, rare=True)
    t = [5, 10]
    assert_unreliability_near(result, t, nr.reliability(network, t=t).unreliability)
    low, high = result.interval()
    assert high < 1.1 * low


@pytest.mark.parametrize("law", [*LAWS, nr.Fixed(7)], ids=lambda law: type(law).__name__)
def test_a_tree_ends_with_its_first_element(law):
    """Two links and one node can fail, and repairs come too late to help."""
    component = nr.Component(life=law, repair_rate=3)
    network = nr.Network([(0, 1), (0, 2)], links=component, nodes={2: component})
    result = nr.simulate(network, horizon=30, seed=3)
    t = np.array([0.5, 3, 7, 12, 30])
    assert_unreliability_near(result, t, 1 - component.life.survival(t) ** 3)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize(
    "criterion",
    [nr.Terminals([0, 5]), nr.Supplied([0, 1], [4, 5]), nr.LargestComponent(5), None],
    ids=lambda criterion: type(criterion).__name__,
)
def test_without_repair_it_is_the_reliability(criterion, directed):
    ends = list(nx.complete_graph(6).edges)
    links = {
        link: nr.Component(life=CONTINUOUS_LAWS[number % len(CONTINUOUS_LAWS)])
        for number, link in enumerate(ends)
    }
    links[0, 5] = 0.7  # up or down from the start, as node 3 is
    nodes = {1: nr.Component(mttf=90), 3: 0.9}
    network = nr.Network(ends, links, nodes, directed=directed)
    t = [0, 5, 20, 40]
    result = nr.simulate(network, criterion, horizon=40, runs=40_000, seed=4)
    assert_unreliability_near(result, t, nr.reliability(network, criterion, t).unreliability)


@pytest.mark.parametrize("name", ["mesh13", "water-Net3"])
@pytest.mark.long
def test_a_long_run_gives_the_availability(name):
    def assert_near_and_narrow(estimate, interval, expected):
        low, high = interval
        assert abs(estimate - expected) < high - low < 0.3 * expected

    wearing_out = nr.Component(life=nr.Weibull(1.9, 150), repair=nr.Lognormal(2, 0.5))
    network = nr.datasets.load(name, wearing_out)
    criterion = nr.Terminals(network.node_ids[:12:5])
    exact = nr.availability(network, criterion)
    outages = nr.simulate(network, criterion, horizon=2e5, runs=20, seed=5, carry_on=True).outages
    assert_near_and_narrow(outages.mean_unavailability, outages.mean_interval, exact.unavailability)
    assert_near_and_narrow(outages.frequency, outages.frequency_interval, exact.frequency)
    assert outages.mean_down == close(exact.mean_down, rel=0.1)


def test_availability_over_time_and_outage_lengths():
    network = parallel_pair(0.1)
    horizon = 20
    runs = 200_000
    t = [0.3, 1, 20]
    outages = nr.simulate(network, None, horizon, runs, seed=6, carry_on=True, times=t).outages

    # The unavailability at each time is that of the exact engine.
    error = outages.unavailability - nr.availability(network, t=t).unavailability
    low, high = outages.interval
    assert np.all(np.abs(error) < high - low)

    # Either repair ends an outage, so its length is exponential with the rate 2.
    counts, edges = outages.lengths()
    share_of_short_outages = counts[edges[1:] <= 0.625].sum() / counts.sum()
    assert share_of_short_outages == close(1 - np.exp(-2 * 0.625), rel=0.03)

    # The runs, counted by their number of outages, add up to the frequency.
    runs_by_outages = outages.counts()
    outage_count = runs_by_outages @ np.arange(len(runs_by_outages))
    assert outage_count == close(outages.frequency * horizon * runs)


def events_of_the_twin(network, criterion, horizon, seed, carry_on):
    """Return the twin's first run from the kernel's random draws, as rows like those of a trace."""
    model = Model(network, criterion, horizon, "search", Budget())
    draw = model.durations(seed_word(seed), 0).draw
    laws_by_element = zip(model.elements.tolist(), model.slot_laws.tolist(), strict=True)
    draws = {
        element: (partial(draw, life), partial(draw, repair))
        for element, (life, repair) in laws_by_element
    }
    system = system_of(network)
    return [
        (event.time, system.element(event.element), event.up, event.counters, event.works)
        for event in history(network, criterion, horizon, draws, carry_on=carry_on)
    ]


@pytest.mark.parametrize("size", [{}, {"max_nodes": 25, "max_elements": 90}], ids=["few", "many"])
@settings(max_examples=settings().max_examples // 3)
@given(data=st.data(), seed=st.integers(0, 99), carry_on=st.booleans())
def test_matches_the_reference_event_for_event(size, data, seed, carry_on):
    graph, criterion = data.draw(questions(data=LIVES_AND_REPAIRS, **size))
    network = nr.Network(graph)
    horizon = 25

    # The trace has a row for the start, and then the twin's events.
    expected = events_of_the_twin(network, criterion, horizon, seed, carry_on)
    trace = nr.trace(network, criterion, horizon, seed=seed, carry_on=carry_on)
    rows = list(zip(trace.t, trace.element, trace.up, trace.se.tolist(), trace.phi, strict=True))
    assert rows[1:] == expected

    # A simulation of one run with the same seed has the history of the trace.
    result = nr.simulate(network, criterion, horizon, runs=1, seed=seed, carry_on=carry_on)
    first_failure = np.flatnonzero(~trace.phi)[:1]  # one row, or none
    assert result.failure_times.tolist() == trace.t[first_failure].tolist()
    assert result.causes == [trace.element[row] for row in first_failure]
    if carry_on:
        durations = np.diff(trace.t, append=horizon)
        downtime = durations[~trace.phi].sum()
        assert horizon * result.outages.mean_unavailability == close(downtime, abs=1e-12)


@given(questions(reach_criteria, directed=False, data=LIVES_AND_REPAIRS, max_elements=14))
def test_the_formula_gives_the_same_histories(question):
    graph, criterion = question
    network = nr.Network(graph)
    options = {"horizon": 30, "runs": 50, "seed": 1, "carry_on": True, "times": [3, 30]}
    by_search = nr.simulate(network, criterion, phi="search", **options)
    by_formula = nr.simulate(network, criterion, phi="formula", **options)
    assert by_search == by_formula
    assert by_search.failure_times.tolist() == by_formula.failure_times.tolist()


def test_table_1_of_pilchs_paper():
    case = next(case for case in SMALL["reliability"] if "Pilch" in case["name"])
    links = dict.fromkeys(case["links"], 1) | {
        "e5": nr.Component(life=nr.Fixed(4), repair=nr.Fixed(1)),
        "e4": nr.Component(life=nr.Fixed(6), repair=nr.Fixed(9)),
        "e6": nr.Component(life=nr.Fixed(7), repair=nr.Fixed(9)),
    }
    trace = nr.trace(nr.Network(named_links(case), links), horizon=100, phi="formula")
    _header, *rows = trace.to_csv().splitlines()
    # The last two columns are the links' states, and whether the network works.
    assert [row.split(",")[-2:] for row in rows] == [
        ["1111111", "1"],  # the start
        ["1111011", "1"],  # e5 fails
        ["1111111", "1"],  # e5 is repaired
        ["1110111", "1"],  # e4 fails
        ["1110101", "0"],  # e6 fails
    ]


def link_with_fixed_times(life, repair):
    return 1, 2, {"life": nr.Fixed(life), "repair": nr.Fixed(repair)}


def test_at_one_instant_repairs_come_first():
    """At time 5, the first link fails and the second is repaired."""
    links = [link_with_fixed_times(life=5, repair=1), link_with_fixed_times(life=3, repair=2)]
    assert nr.simulate(nr.Network(links), horizon=7, runs=1).failures == 0


def test_of_two_failures_at_one_instant_the_later_link_is_the_cause():
    """They fail at the horizon itself, which still counts."""
    links = [link_with_fixed_times(life=5, repair=1)] * 2
    result = nr.simulate(nr.Network(links), horizon=5, runs=1)
    assert result.failure_times.tolist() == [5]
    assert result.causes == [("link", (1, 2, 1))]


def test_an_outage_of_no_length_is_counted():
    network = nr.Network([link_with_fixed_times(life=2, repair=0)])
    outages = nr.simulate(network, horizon=7, runs=1, carry_on=True).outages
    assert outages.counts().tolist() == [0, 0, 0, 1]  # one run has three outages
    assert outages.mean_unavailability == 0


def test_a_lone_terminal_must_be_up():
    network = nr.Network([(1, 2)], links=1, nodes={1: nr.Component(life=nr.Fixed(3))})
    for criterion in (nr.Terminals([1]), nr.Supplied([1, 2], [1])):
        for phi in ("search", "formula"):
            result = nr.simulate(network, criterion, horizon=5, runs=1, phi=phi)
            assert result.failure_times.tolist() == [3]


@pytest.mark.parametrize(("rate", "rare", "runs"), [(0.1, False, 300), (1e-4, True, 2000)])
@pytest.mark.long
def test_intervals_cover_at_their_rate(rate, rare, runs):
    network = parallel_pair(rate)
    t = np.array([2, 30])
    truth = pair_unreliability(rate, t)
    intervals = [
        nr.simulate(network, horizon=30, runs=runs, seed=seed, rare=rare).interval(t)
        for seed in range(200)
    ]
    coverage = np.mean([(low <= truth) & (truth <= high) for low, high in intervals], axis=0)
    assert coverage.min() >= 0.925
    # At the horizon, the intervals are not needlessly wide either.
    assert coverage[1] <= (0.995 if rare else 0.98)


def test_the_simultaneous_band_holds_the_curve():
    network = parallel_pair(0.1)
    t = np.linspace(0, 80, 50)
    truth = 1 - pair_unreliability(0.1, t)
    bands = [
        nr.simulate(network, horizon=80, runs=500, seed=seed).band(t, simultaneous=True)
        for seed in range(300)
    ]
    coverage = np.mean([np.all((low <= truth) & (truth <= high)) for low, high in bands])
    assert 0.93 < coverage < 1
