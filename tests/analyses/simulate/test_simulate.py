"""The simulation against Markov chains, closed forms, the exact engine and its reference."""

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

LAWS = [
    nr.Exponential(0.05),
    nr.Weibull(1.9, 30),
    nr.Weibull(0.6, 80),
    nr.Normal(10, 25),
    nr.Lognormal(3, 0.8),
    stats.gamma(2, scale=15),
    stats.poisson(12),
]
TIMED = st.one_of(
    st.builds(
        dict,
        life=st.sampled_from([*LAWS, nr.Fixed(10), nr.Fixed(4)]),
        repair=st.sampled_from([nr.Exponential(0.5), nr.Fixed(2), nr.Fixed(0), LAWS[-1], None]),
    ),
    st.sampled_from([{"p": 1}, {"failure_rate": 0.1, "repair_rate": 1}]),
)
PAIR = nr.Network([(1, 2), (1, 2)], links=nr.Component(failure_rate=0.1, repair_rate=1))


def pair_unreliability(failure_rate, repair_rate, t):
    """Two elements in parallel: the absorbing chain of 0, 1 and 2 failures."""
    b = 3 * failure_rate + repair_rate
    fast = (b + np.sqrt(b * b - 8 * failure_rate**2)) / 2
    slow = 2 * failure_rate**2 / fast
    return (slow * np.expm1(-fast * t) - fast * np.expm1(-slow * t)) / (fast - slow)


def first_failure_network(case):
    def component(rates):
        return nr.Component(failure_rate=rates[0], repair_rate=rates[1])

    nodes = {int(node): component(rates) for node, rates in case["node_rates"].items()}
    return nr.Network(named_links(case), component(case["link_rates"]), nodes)


def assert_near(found, t, expected):
    """Within twice the reach of the 95% interval, which is about four standard errors."""
    low, high = found.interval(t)
    assert np.all(np.abs(found.unreliability(t) - np.array(expected)) <= high - low)


@pytest.mark.parametrize("options", [{}, {"rare": True}, {"phi": "formula"}], ids=str)
def test_first_failure_of_the_markov_chain(options):
    case = SMALL["first_failure"][0]
    found = nr.simulate(first_failure_network(case), nr.Terminals([1, 5]), 50, seed=1, **options)
    assert_near(found, list(map(float, case["unreliability"])), [*case["unreliability"].values()])
    assert found.censored
    assert "at least" in repr(found)
    assert found.mean_time_interval[1] == np.inf


def test_mean_time_to_first_failure():
    case = SMALL["first_failure"][0]
    found = nr.simulate(first_failure_network(case), nr.Terminals([1, 5]), 1e9, seed=2)
    assert not found.censored
    low, high = found.mean_time_interval
    assert low < case["mean_time_to_first_failure"] < high < 1.02 * low
    assert found.mean_time_to_failure == close(found.failure_times.mean())


def test_a_chance_of_4e_8():
    case = SMALL["first_failure"][1]
    found = nr.simulate(first_failure_network(case), nr.Terminals([1, 5]), 100, seed=1, rare=True)
    assert found.interval(100) == close((case["unreliability"]["100"],) * 2, rel=0.03)
    assert {cause.id for cause in list(found.cause_shares())[:4]} == set("abfg")


@pytest.mark.long
def test_rare_over_many_cycles_and_on_a_real_network():
    network = nr.datasets.load("sndlib-germany50", nr.Component(failure_rate=1e-6, repair_rate=1))
    found = nr.simulate(network, None, 1e6, seed=1, rare=True)
    assert found.interval() == close((1e6 * nr.availability(network).frequency,) * 2, rel=0.08)


@pytest.mark.parametrize(
    ("rates", "dangling", "horizon"),
    [
        ([(1e-5, 1e-3), (1e-5, 1e-3), (0.01, 1)], (0, 1), 1000),
        ([(1e-3, 1), (1e-3, 0), (0.01, 1)], (0.1, 1), 100),
        ([(1e-6, 0), (1e-4, 5), (0.3, 1), (1e-3, 0.1)], (2, 2), 40),
        ([(0.7, 0), (5e-4, 300), (0.2, 40), (1, 0), (0.1, 0.2)], (0, 1), 100),
        ([(1, 800), (4e-5, 1e-3), (0.007, 0.008), (0.003, 0)], (0, 1), 100),
        ([(1, 200), (0.3, 0)], (0, 1), 10),
    ],
)
@pytest.mark.long
def test_rare_while_other_elements_fail_often(rates, dangling, horizon):
    def link(ends, pair):
        return *ends, {"failure_rate": pair[0], "repair_rate": pair[1]}

    network = nr.Network([*(link("ab", pair) for pair in rates), link("bc", dangling)])
    ends = nr.Terminals(["a", "b"])
    truth = by_markov_chain(network, ends, horizon)
    found = [nr.simulate(network, ends, horizon, 4000, s, rare=True) for s in range(20)]
    assert sum(low <= truth <= high for low, high in (one.interval() for one in found)) >= 18
    assert_near(whole := found[0].merge(*found[1:]), horizon, truth)
    assert whole.interval()[1] < 1.15 * whole.interval()[0]


@pytest.mark.parametrize("family", histories.FAMILIES, ids=lambda family: family.__name__)
@pytest.mark.long
def test_the_quick_part_of_the_coverage_study(family):
    estimator = partial(histories.steered_simulation, runs=5000)
    found = study.summary(study.trials(family, estimator, range(6)))
    assert found.coverage >= 5 / 6
    assert found.worst_miss < 1.1
    assert found.median_half_width < 0.1


def test_many_long_cuts_beside_one_short():
    graph = nx.circulant_graph(60, [1, 2])
    nx.set_edge_attributes(graph, 1e-3, "failure_rate")
    graph.add_edge(0, "end", failure_rate=1e-9)
    found = nr.simulate(nr.Network(graph), None, 20, 20_000, 1, rare=True)
    assert found.converged
    assert found.interval() == close((9.35e-6, 9.35e-6), rel=0.05)


def test_a_meshed_grid_with_a_reliable_terminal():
    link, node = (nr.Component(failure_rate=rate, repair_rate=1) for rate in (1e-4, 1e-9))
    network = nr.datasets.load("power-case2869pegase", link, {"2062": node})
    found = nr.simulate(network, nr.Terminals(["2782", "2062"]), 20, 3000, 1, rare=True)
    assert found.interval() == close((7.8e-7, 7.8e-7), rel=0.03)


def test_a_short_reliable_cut_beside_a_bank_of_frail_links():
    bank, pair = ({"failure_rate": rate, "repair_rate": 1} for rate in (1e-4, 3e-7))
    graph = nx.MultiGraph([("s", "m", bank | {"capacity": 1})] * 30 + [("m", "t", pair)] * 2)
    graph.nodes["s"]["supply"] = graph.nodes["t"]["demand"] = 30
    found = nr.simulate(nr.Network(graph), nr.Delivers(26), 100, 5000, 1, rare=True)
    assert found.interval() == close((1.85e-11, 1.85e-11), rel=0.06)


def test_other_cuts_matter_long_before_the_horizon():
    links = [(1, 2, {"failure_rate": 0.1})] * 6 + [(2, 3, {"failure_rate": 1e-12})]
    network, t = nr.Network(links), np.array([1e-7, 0.001, 0.01, 0.05, 0.3, 1])
    low, high = nr.simulate(network, None, 1, 20_000, 1, rare=True).interval(t)
    truth = nr.reliability(network, t=t).unreliability
    assert np.all((low <= truth) & (truth <= high))
    assert np.all(high[1:] < 1.5 * low[1:])


def test_two_repairs_that_take_no_time_never_overlap():
    network = nr.Network([(1, 2)] * 2, nr.Component(failure_rate=1e-3, mttr=0))
    found = nr.simulate(network, None, 100, 1000, 1, rare=True)
    assert (found.method, found.unreliability(), found.interval()[0]) == ("simulation", 0, 0)


def test_a_repair_that_takes_no_time():
    slow, instant = {"failure_rate": 1e-6, "repair_rate": 1}, {"failure_rate": 1e-3, "mttr": 0}
    network = nr.Network([(1, 2, slow), (1, 2, instant)])
    found = nr.simulate(network, None, 100, 5000, 1, rare=True)
    assert found.interval() == close((9.9e-8, 9.9e-8), rel=0.04)
    assert list(found.cause_shares()) == [("link", (1, 2, 1))]


def test_an_estimate_that_contradicts_the_bounds_is_not_converged(monkeypatch):
    network = nr.Network([(1, 2)] * 2, nr.Component(failure_rate=1e-5, repair_rate=1))
    limits = nr.simulate(network, None, 10, 100, 1, rare=True)._setting.limits
    assert limits[:3] == close((1e-10, 1.02 * 18e-10, 18e-10 / 1.04), rel=1e-2)
    monkeypatch.setattr(analysis, "limits_of", lambda *_: Limits(1e-6, 1e-5))
    with pytest.warns(nr.NetrelWarning, match="contradict the bounds"):
        found = nr.simulate(network, None, 10, 1000, 1, rare=True)
    assert (found.converged, found.interval()) == (False, (1e-6, 1e-5))


def test_rare_weights_do_not_underflow():
    network = nr.Network([(1, 2)] * 2, nr.Component(failure_rate=1e-100, repair_rate=1))
    low, high = nr.simulate(network, None, 100, 10_000, 1, rare=True).interval()
    assert low < 1.98e-198 < high < 1.05 * low


def test_rare_without_repair():
    network = grid(3, 3, links=nr.Component(failure_rate=1e-7))
    found = nr.simulate(network, None, 10, seed=1, rare=True)
    assert_near(found, [5, 10], nr.reliability(network, t=[5, 10]).unreliability)
    assert found.interval()[1] < 1.1 * found.interval()[0]


@pytest.mark.parametrize("law", [*LAWS, nr.Fixed(7)], ids=lambda law: type(law).__name__)
def test_a_tree_ends_with_its_first_element(law):
    component = nr.Component(life=law, repair_rate=3)
    found = nr.simulate(nr.Network([(0, 1), (0, 2)], component, {2: component}), None, 30, seed=3)
    t = np.array([0.5, 3, 7, 12, 30])
    assert_near(found, t, 1 - component.life.survival(t) ** 3)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize(
    "criterion",
    [nr.Terminals([0, 5]), nr.Supplied([0, 1], [4, 5]), nr.LargestComponent(5), None],
    ids=lambda criterion: type(criterion).__name__,
)
def test_without_repair_it_is_the_reliability(criterion, directed):
    links = list(nx.complete_graph(6).edges)
    data = {link: nr.Component(life=LAWS[i % 6]) for i, link in enumerate(links)} | {(0, 5): 0.7}
    network = nr.Network(links, data, {1: nr.Component(mttf=90), 3: 0.9}, directed)
    t = [0, 5, 20, 40]
    found = nr.simulate(network, criterion, 40, 40_000, seed=4)
    assert_near(found, t, nr.reliability(network, criterion, t).unreliability)


@pytest.mark.parametrize("name", ["mesh13", "water-Net3"])
@pytest.mark.long
def test_a_long_run_gives_the_availability(name):
    wear = nr.Component(life=nr.Weibull(1.9, 150), repair=nr.Lognormal(2, 0.5))
    network = nr.datasets.load(name, wear)
    criterion = nr.Terminals(network.node_ids[:12:5])
    exact = nr.availability(network, criterion)
    found = nr.simulate(network, criterion, 2e5, 20, seed=5, carry_on=True).outages
    for (low, high), value, expected in (
        (found.mean_interval, found.mean_unavailability, exact.unavailability),
        (found.frequency_interval, found.frequency, exact.frequency),
    ):
        assert abs(value - expected) < high - low < 0.3 * expected
    assert found.mean_down == close(exact.mean_down, rel=0.1)


def test_availability_over_time_and_outage_lengths():
    t = [0.3, 1, 20]
    found = nr.simulate(PAIR, None, 20, 200_000, seed=6, carry_on=True, times=t).outages
    error = found.unavailability - nr.availability(PAIR, t=t).unavailability
    assert np.all(np.abs(error) < found.interval[1] - found.interval[0])
    counts, edges = found.lengths()  # an outage ends at rate 2
    assert counts[edges[1:] <= 0.625].sum() / counts.sum() == close(1 - np.exp(-1.25), rel=0.03)
    assert found.counts() @ np.arange(len(found.counts())) == close(found.frequency * 20 * 200_000)


@pytest.mark.parametrize("size", [{}, {"max_nodes": 25, "max_elements": 90}], ids=["few", "many"])
@settings(max_examples=settings().max_examples // 3)
@given(data=st.data(), seed=st.integers(0, 99), carry_on=st.booleans())
def test_matches_the_reference_event_for_event(size, data, seed, carry_on):
    graph, criterion = data.draw(questions(data=TIMED, **size))
    network = nr.Network(graph)
    model = Model(network, criterion, 25, "search", Budget())
    draw = model.durations(seed_word(seed), 0).draw
    laws = zip(model.elements.tolist(), model.slot_laws.tolist(), strict=True)
    draws = {element: (partial(draw, a), partial(draw, b)) for element, (a, b) in laws}
    expected = list(history(network, criterion, 25, draws, carry_on=carry_on))

    trace = nr.trace(network, criterion, 25, seed, carry_on=carry_on)
    columns = trace.t, trace.element, trace.up, trace.se.tolist(), trace.phi
    assert list(zip(*columns, strict=True))[1:] == [
        (step.time, system_of(network).element(step.element), *step[2:]) for step in expected
    ]
    found = nr.simulate(network, criterion, 25, 1, seed, carry_on=carry_on)
    down = np.flatnonzero(~trace.phi)[:1]
    assert found.failure_times.tolist() == trace.t[down].tolist()
    assert found.causes == [trace.element[row] for row in down]
    if carry_on:
        spells = np.diff(trace.t, append=25)
        assert 25 * found.outages.mean_unavailability == close(spells[~trace.phi].sum(), abs=1e-12)


@given(questions(reach_criteria, directed=False, data=TIMED, max_elements=14))
def test_the_formula_gives_the_same_histories(question):
    network = nr.Network(question[0])
    search, formula = (
        nr.simulate(network, question[1], 30, 50, 1, carry_on=True, phi=phi, times=[3, 30])
        for phi in ("search", "formula")
    )
    assert search == formula
    assert search.failure_times.tolist() == formula.failure_times.tolist()


def test_table_1_of_the_paper():
    case = next(case for case in SMALL["reliability"] if "Pilch" in case["name"])
    times = {"e5": (4, 1), "e4": (6, 9), "e6": (7, 9)}
    data = dict.fromkeys(case["links"], 1)
    data |= {k: nr.Component(life=nr.Fixed(a), repair=nr.Fixed(b)) for k, (a, b) in times.items()}
    trace = nr.trace(nr.Network(named_links(case), data), horizon=100, phi="formula")
    assert [row.split(",")[-2:] for row in trace.to_csv().splitlines()[1:]] == [
        ["1111111", "1"],
        ["1111011", "1"],
        ["1111111", "1"],
        ["1110111", "1"],
        ["1110101", "0"],
    ]


def test_at_one_instant_repairs_come_first():
    def link(life, repair):
        return 1, 2, {"life": nr.Fixed(life), "repair": nr.Fixed(repair)}

    assert nr.simulate(nr.Network([link(5, 1), link(3, 2)]), None, 7, 1).failures == 0
    together = nr.simulate(nr.Network([link(5, 1), link(5, 1)]), None, 5, 1)
    assert (together.failure_times.tolist(), together.causes) == ([5], [("link", (1, 2, 1))])
    at_once = nr.simulate(nr.Network([link(2, 0)]), None, 7, 1, carry_on=True).outages
    assert (at_once.counts().tolist(), at_once.mean_unavailability) == ([0, 0, 0, 1], 0)


def test_a_lone_terminal_must_be_up():
    network = nr.Network([(1, 2)], 1, {1: nr.Component(life=nr.Fixed(3))})
    for criterion in (nr.Terminals([1]), nr.Supplied([1, 2], [1])):
        for phi in ("search", "formula"):
            assert nr.simulate(network, criterion, 5, 1, phi=phi).failure_times.tolist() == [3]


@pytest.mark.parametrize(("rate", "rare", "runs"), [(0.1, False, 300), (1e-4, True, 2000)])
@pytest.mark.long
def test_intervals_cover_at_their_rate(rate, rare, runs):
    network = nr.Network([(1, 2), (1, 2)], nr.Component(failure_rate=rate, repair_rate=1))
    t = np.array([2, 30])
    truth = pair_unreliability(rate, 1, t)
    intervals = [nr.simulate(network, None, 30, runs, s, rare=rare).interval(t) for s in range(200)]
    covered = np.mean([(low <= truth) & (truth <= high) for low, high in intervals], axis=0)
    assert covered.min() >= 0.925
    assert covered[1] <= (0.995 if rare else 0.98)


def test_the_simultaneous_band_holds_the_curve():
    t = np.linspace(0, 80, 50)
    truth = 1 - pair_unreliability(0.1, 1, t)
    bands = [nr.simulate(PAIR, None, 80, 500, s).band(t, simultaneous=True) for s in range(300)]
    assert 0.93 < np.mean([np.all((low <= truth) & (truth <= high)) for low, high in bands]) < 1
