"""`availability` against Tkachev's examples, enumeration, a Markov chain and closed forms."""

import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from scipy.linalg import expm

import netrel as nr
from netrel._reference import states
from tests.support import RATES, SMALL, cases, close, questions

NEVER_FAILS = {"availability": 1, "frequency": 0, "mean_up": math.inf, "mean_down": 0}
NEVER_WORKS = {"availability": 0, "frequency": 0, "mean_up": 0, "mean_down": math.inf}
REPAIRED_AT_ONCE = {"availability": 1, "frequency": 0.25, "mean_up": 4, "mean_down": 0}


def main_figures(result):
    """Return the availability, the frequency and the two mean periods, by their names."""
    names = "availability", "frequency", "mean_up", "mean_down"
    return {name: getattr(result, name) for name in names}


@cases(SMALL["spectrum"])
def test_tkachevs_examples(case):
    criterion = nr.LargestComponent(case["min_nodes"]) if case["min_nodes"] else None
    for expected in case["indices"]:
        rates = {name: expected[name] for name in ("failure_rate", "repair_rate")}
        network = nr.Network(case["links"], nr.Component(**rates))
        result = nr.availability(network, criterion)
        for name in ("availability", "mean_up", "mean_down"):
            assert getattr(result, name) == close(expected[name], rel=1e-10)


@given(questions(data=RATES, max_elements=8))
def test_agrees_with_enumeration(question):
    graph, criterion = question
    network = nr.Network(graph)
    result = nr.availability(network, criterion)
    availability, unavailability = states.reliability(network, criterion)
    assert result.availability == close(availability)
    assert result.unavailability == close(unavailability)
    assert result.frequency == close(states.frequency(network, criterion))


def test_opposite_arcs_count_both_their_failures():
    network = nr.Network(nx.complete_graph(4, nx.DiGraph), nr.Component(mttf=2, mttr=1))
    assert nr.availability(network).frequency == close(states.frequency(network))


def test_a_tiny_unavailability_keeps_the_frequency():
    rate = 1e-9
    ring = nr.Network(nx.cycle_graph(40), nr.Component(failure_rate=rate, repair_rate=1))
    result = nr.availability(ring)
    assert result.unavailability < 1e-15

    # The ring fails when exactly one link is down, and one of the other 39 fails.
    p = 1 / (1 + rate)
    q = rate / (1 + rate)
    exactly_one_down = 40 * q * p**39
    assert result.frequency == close(exactly_one_down * 39 * rate)


def test_the_steady_state_needs_only_means():
    life = nr.Weibull(1.9, 150)
    repair = nr.Lognormal(1, 0.5)
    by_laws = nr.Network(nx.complete_graph(4), nr.Component(life=life, repair=repair))
    by_means = nr.Network(nx.complete_graph(4), nr.Component(mttf=life.mean, mttr=repair.mean))
    assert main_figures(nr.availability(by_laws)) == close(main_figures(nr.availability(by_means)))


def test_the_figures_at_a_time_follow_the_markov_chain():
    """The network is two parallel links, and the chain's state is the number that are down."""
    failure_rate = 0.3
    repair_rate = 2.0
    times = [0.01, 1, 5]
    transition_rates = np.array(
        [
            [0, 2 * failure_rate, 0],
            [repair_rate, 0, failure_rate],
            [0, 2 * repair_rate, 0],
        ]
    )
    generator = transition_rates - np.diag(transition_rates.sum(axis=1))
    _, one_down, both_down = np.transpose([expm(generator * t)[0] for t in times])

    link = nr.Component(failure_rate=failure_rate, repair_rate=repair_rate)
    network = nr.Network([(0, 1)] * 2, link)
    result = nr.availability(network, t=times)
    assert result.unavailability == close(both_down, rel=1e-9)
    assert result.frequency == close(one_down * failure_rate, rel=1e-9)
    assert result.mean_down == close([1 / (2 * repair_rate)] * len(times))

    # The chain starts with both links up, and ends in the steady state.
    assert main_figures(nr.availability(network, t=0)) == NEVER_FAILS
    steady_state = main_figures(nr.availability(network))
    assert main_figures(nr.availability(network, t=math.inf)) == close(steady_state)


@pytest.mark.parametrize(
    ("links", "component", "expected"),
    [
        ([(0, 1)], nr.Component(p=1), NEVER_FAILS),
        ([(0, 1)], nr.Component(failure_rate=0), NEVER_FAILS),
        ([(0, 1)], nr.Component(p=0), NEVER_WORKS),
        ([(0, 1)], nr.Component(mttf=1, repair_rate=0), NEVER_WORKS),
        ([(0, 1), (2, 3)], nr.Component(mttf=1, mttr=1), NEVER_WORKS),
        ([(0, 1)], nr.Component(mttf=4, mttr=0), REPAIRED_AT_ONCE),
    ],
)
def test_networks_that_are_always_up_or_always_down(links, component, expected):
    result = nr.availability(nr.Network(links, component))
    assert main_figures(result) == expected


@pytest.mark.parametrize(
    ("node_data", "t", "message"),
    [
        (0.9, None, "no time to failure, which availability needs"),
        (nr.Component(mttf=1), None, "no time to repair, which availability needs"),
        (nr.Component(life=nr.Fixed(1), mttr=1), 1, "no constant rates"),
    ],
)
def test_missing_rates_are_named(node_data, t, message):
    network = nr.Network([(0, 1)], links=nr.Component(mttf=1, mttr=1), nodes={1: node_data})
    with pytest.raises(nr.InputError, match=f"node 1 has {message}"):
        nr.availability(network, t=t)
