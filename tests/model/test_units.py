"""Times and rates with units are converted, and rates per length are multiplied by lengths."""

import math
import pickle
from functools import partial

import networkx as nx
import numpy as np
import pytest

import netrel as nr
from netrel.model.arrays import weights
from netrel.model.network import system_of
from tests.support import close

PIPE = nr.Component(failure_rate="0.2/km/year", mttr="8 h")


@pytest.mark.parametrize(
    ("text", "per_year"),
    [
        ("0.2/year", 0.2),
        ("2 1/a", 2),
        ("1e-4/h", 0.876),
        ("1000 FIT", 0.00876),
        ("5 per 10^6 hours", 0.0438),
        ("2 %/yr", 0.02),
        ("1/yr/km", 3),
        ("0.2 breaks per km and year", 0.6),
        ("0.2 km⁻¹ a⁻¹", 0.6),
        ("25 failures/100 miles/year", 0.75 / 1.609344),
        ("4 per 1,000 km-years", 0.012),
        ("100 FIT/km", 0.002628),
    ],
)
def test_rates_in_every_spelling(text, per_year):
    """The link is 3 km long. A year has 8,760 hours, and a FIT is one failure in 1e9 hours."""
    network = nr.Network([(1, 2, {"length": "3000 m", "failure_rate": text})], time_unit="years")
    assert network.link_component((1, 2)).life.rate == close(per_year)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"failure_rate": "0.2/year", "mttr": 8}, "mttr=8 has no unit.*as in '8.0 h'"),
        ({"failure_rate": "0.2/km"}, "unknown unit of a rate"),
        ({"failure_rate": "0.2 year"}, "unknown unit of a rate"),
        ({"failure_rate": "0,1/year"}, "decimal point"),
        ({"failure_rate": "1/km/km/year"}, "unknown unit of a rate"),
        ({"mttf": "8 m"}, "unknown unit of time"),
        ({"mttf": "1 y", "mttr": "2 h/km"}, "only failure_rate may be per length"),
        ({"mttf": "1 y", "repair_rate": "2/h/km"}, "only failure_rate may be per length"),
        ({"mttf": "8"}, "a text needs a unit"),
    ],
)
def test_bad_quantities_are_refused(fields, message):
    with pytest.raises(nr.InputError, match=message):
        nr.Component(**fields)


@pytest.mark.parametrize(
    "law",
    ["Weibull(2, 9)", "Normal(9, 4)", "Lognormal(2, 1)", "Fixed(9)", "scipy.stats.gamma(2, 1, 4)"],
)
def test_laws_are_converted_to_the_unit_asked_for(law):
    days = nr.Network([(1, 2)], nr.Component(life=f"{law} days"))
    hours = nr.Network([(1, 2)], nr.Component(life=f"{law} days"), time_unit="h")
    assert days.time_unit == "day"
    assert hours.time_unit == "hour"
    in_days = nr.reliability(days, t=[8, 10]).reliability
    assert nr.reliability(hours, t=[192, 240]).reliability == close(in_days)


def test_results_are_in_the_unit_of_the_failure_data():
    network = pickle.loads(pickle.dumps(nr.Network([(1, 2, {"km": 5})], PIPE)))
    result = nr.availability(network)
    assert network.time_unit == "year"
    assert result.mean_down * 8760 == close(8)
    assert result.mean_up == close(1)  # 5 km fail once a year


def test_plain_numbers_give_no_unit():
    assert nr.Network([(1, 2)], nr.Component(mttf=9, mttr=1)).time_unit is None


def test_a_rate_per_length_has_no_availability_without_a_link():
    assert PIPE.availability is None


def test_components_in_different_units_differ():
    assert nr.Component(mttf="1 h") != nr.Component(mttf="1 d")


def test_lengths_from_coordinates():
    graph = nx.path_graph(3)
    places = [{"lon": 0, "lat": 0}, {"lon": 90, "lat": 0}, {"lon": 90, "lat": 45}]
    nx.set_node_attributes(graph, dict(enumerate(places)))
    network = nr.Network(graph, nr.Component(failure_rate="1/km/year"))
    rates = [network.link_component(link).life.rate for link in network.link_ids]
    # The links span a quarter and an eighth of a great circle, which measures 40,030.2 km.
    assert rates == close([40_030.2 / 4, 40_030.2 / 8], rel=1e-5)


@pytest.mark.parametrize(
    ("links", "nodes", "message"),
    [
        (PIPE, None, r"link \(1, 2\): .*has no length"),
        (0.9, PIPE, "node 1: .*a node has no length"),
        (nr.Component(mttf="9 h"), nr.Component(mttf=9), "node 1: its times have no unit.*'8 h'"),
    ],
)
def test_missing_lengths_and_mixed_units_are_refused(links, nodes, message):
    with pytest.raises(nr.InputError, match=message):
        nr.Network([(1, 2)], links, nodes)


def test_a_repair_that_outlasts_a_life_is_pointed_out():
    with pytest.warns(nr.NetrelWarning, match=r"repair takes longer \(8\) than a life lasts \(5\)"):
        network = nr.Network([(1, 2)], nr.Component(failure_rate=0.2, mttr=8))
    assert nr.availability(network).availability == close(5 / (5 + 8))


CONSTANT_RATES = [
    {"failure_rate": rate, "mttr": mttr}
    for rate, mttr in np.random.default_rng(0).random((20, 2)).tolist()
]
CONSTANT_RATES += [
    {"mttf": 3, "mttr": 0},
    {"mttf": 3, "repair_rate": 0},
    {"failure_rate": 0},
    {"p": 1},
    {"mttf": math.inf, "mttr": 1},
    {"p": 0.75, "mttf": 3, "mttr": 1},
    CONSTANT_RATES[0],  # so that two links have equal data
]
OTHER_LAWS = {"life": nr.Weibull(2, 9), "repair": nr.Fixed(1)}
ONLY_Q = {"q": 1e-20}
TIMES = np.array([0, 0.5, math.inf])


@pytest.mark.parametrize(
    ("weigh", "rows"),
    [
        (weights.steady, [*CONSTANT_RATES, OTHER_LAWS, ONLY_Q]),
        (partial(weights.survival, times=TIMES), [*CONSTANT_RATES, OTHER_LAWS, ONLY_Q]),
        (weights.cycles, [*CONSTANT_RATES, OTHER_LAWS]),
        (partial(weights.cycles, times=TIMES), CONSTANT_RATES),
    ],
    ids=["steady", "survival", "long-run cycles", "transient cycles"],
)
def test_weights_of_many_links_are_those_of_each_alone(weigh, rows):
    """Links that differ are weighed by columns, and a lone link by its component."""
    system = system_of(nr.Network([(0, 1, row) for row in rows]))
    together = np.array(weigh(system, "the test"))
    nodes = nr.Component(mttf=1, mttr=1)  # so that every network has rates
    for link, row in enumerate(rows):
        lone_link = system_of(nr.Network([(0, 1)], nr.Component(**row), nodes))
        alone = np.array(weigh(lone_link, "the test"))
        assert together[..., link].tolist() == alone[..., 0].tolist()
    distinct = {nr.Component(**row) for row in rows}
    assert len(system.links.components) == len(distinct)
