import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from scipy.linalg import expm

import netrel as nr
from netrel._reference import states
from tests.support import RATES, SMALL, cases, close, questions


def indices(result):
    return result.availability, result.frequency, result.mean_up, result.mean_down


@cases(SMALL["spectrum"])
def test_tkachevs_examples(case):
    criterion = case["min_nodes"] and nr.LargestComponent(case["min_nodes"])
    for expected in case["indices"]:
        rates = {name: expected[name] for name in ("failure_rate", "repair_rate")}
        result = nr.availability(nr.Network(case["links"], nr.Component(**rates)), criterion)
        for name in ("availability", "mean_up", "mean_down"):
            assert getattr(result, name) == close(expected[name], 1e-10)


@given(questions(data=RATES, max_elements=8))
def test_agrees_with_enumeration(question):
    graph, criterion = question
    network = nr.Network(graph)
    result = nr.availability(network, criterion)
    assert (result.availability, result.unavailability) == close(
        states.reliability(network, criterion)
    )
    assert result.frequency == close(states.frequency(network, criterion))


def test_opposite_arcs_count_both_their_failures():
    network = nr.Network(nx.complete_graph(4, nx.DiGraph), nr.Component(mttf=2, mttr=1))
    assert nr.availability(network).frequency == close(states.frequency(network))


def test_a_tiny_unavailability_keeps_the_frequency():
    p, q = 1 / (1 + 1e-9), 1e-9 / (1 + 1e-9)
    ring = nr.Network(nx.cycle_graph(40), nr.Component(failure_rate=1e-9, repair_rate=1))
    result = nr.availability(ring)
    assert result.unavailability < 1e-15
    assert result.frequency == close(40 * q * p**39 * 39 * 1e-9)


def test_the_steady_state_needs_only_means():
    life, repair = nr.Weibull(1.9, 150), nr.Lognormal(1, 0.5)
    general = nr.Network(nx.complete_graph(4), nr.Component(life=life, repair=repair))
    by_means = nr.Network(nx.complete_graph(4), nr.Component(mttf=life.mean, mttr=repair.mean))
    assert indices(nr.availability(general)) == close(indices(nr.availability(by_means)))


def test_times_follow_the_markov_chain():
    """Two parallel links; the states are 0, 1 or 2 of them down."""
    failure, repair, times = 0.3, 2.0, [0.01, 1, 5]
    chain = np.array([[0, 2 * failure, 0], [repair, 0, failure], [0, 2 * repair, 0]])
    chain -= np.diag(chain.sum(axis=1))
    law = np.array([expm(chain * t)[0] for t in times])
    network = nr.Network([(0, 1)] * 2, nr.Component(failure_rate=failure, repair_rate=repair))
    result = nr.availability(network, t=times)
    assert result.unavailability == close(law[:, 2], 1e-9)
    assert result.frequency == close(law[:, 1] * failure, 1e-9)
    assert result.mean_down == close([1 / (2 * repair)] * 3)
    assert indices(nr.availability(network, t=0)) == (1, 0, math.inf, 0)
    assert indices(nr.availability(network, t=math.inf)) == close(indices(nr.availability(network)))


@pytest.mark.parametrize(
    ("links", "data", "expected"),
    [
        ([(0, 1)], nr.Component(p=1), (1, 0, math.inf, 0)),
        ([(0, 1)], nr.Component(failure_rate=0), (1, 0, math.inf, 0)),
        ([(0, 1)], nr.Component(p=0), (0, 0, 0, math.inf)),
        ([(0, 1)], nr.Component(mttf=1, repair_rate=0), (0, 0, 0, math.inf)),
        ([(0, 1), (2, 3)], nr.Component(mttf=1, mttr=1), (0, 0, 0, math.inf)),
        ([(0, 1)], nr.Component(mttf=4, mttr=0), (1, 0.25, 4, 0)),
    ],
)
def test_networks_that_never_fail_or_never_work(links, data, expected):
    assert indices(nr.availability(nr.Network(links, data))) == expected


@pytest.mark.parametrize(
    ("data", "t", "message"),
    [
        (0.9, None, "no time to failure, which availability needs"),
        (nr.Component(mttf=1), None, "no time to repair, which availability needs"),
        (nr.Component(life=nr.Fixed(1), mttr=1), 1, "no constant rates"),
    ],
)
def test_missing_rates_are_named(data, t, message):
    network = nr.Network([(0, 1)], nr.Component(mttf=1, mttr=1), {1: data})
    with pytest.raises(nr.InputError, match=f"node 1 has {message}"):
        nr.availability(network, t=t)
