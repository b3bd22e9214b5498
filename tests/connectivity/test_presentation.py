"""Results show hours a year, names and assumptions, whatever their unit of time."""

import json
import pickle
import re

import networkx as nx
import pytest

import netrel as nr


def town(unit="year", mttr="6 h"):
    graph = nx.Graph([("t", "a")])
    graph.nodes["t"].update(source=True, type="tank", name="Hill <Tank>")
    graph.nodes["a"].update(customers=40, label="School")
    pipe = nr.Component(failure_rate="0.5/year", mttr=mttr)
    return nr.Network(graph, pipe, time_unit=unit, devices=[nr.Device(("t", "a"), "t")])


def improve(network):
    better = nr.Component(failure_rate="0.25/year", mttr="6 h")
    return nr.improve(network, [nr.Option("renew", 1, links=better)], 1)


def availability(network):
    return nr.availability(network, nr.Supplied(["t"]))


SOURCE = "t (Hill <Tank>)", "tanks never run dry"
SEGMENT = "a failure takes its whole segment out"
EXPECTED = {
    nr.supply: (
        "3.00 hours a year",
        "0.500 a year",
        "6.00 hours",
        "3.47 nines",
        "School",
        SEGMENT,
        *SOURCE,
    ),
    nr.supply_importance: ("saidi (h/year)", "3.00", "0.500", "'customers'", SEGMENT, *SOURCE),
    improve: ("from 3.00 to 1.50 hours a year, 50.0% less", SEGMENT, *SOURCE),
    nr.pairs: ("a (School)", "out (h/year)", "3.00", "0.500", "6.00", "3.47", SEGMENT),
    nr.segments: ("failures (1/year)", "0.500", "a (School)", *SOURCE),
    availability: ("3.00 hours a year", "0.500 a year", "6.00 hours", "3.47 nines", *SOURCE),
}


@pytest.mark.parametrize("unit", ["year", "hour"])
@pytest.mark.parametrize("analysis", EXPECTED, ids=lambda analysis: analysis.__name__)
def test_text_and_html(analysis, unit):
    result = pickle.loads(pickle.dumps(analysis(town(unit))))
    page = result._repr_html_()
    assert "<Tank>" not in page
    for words in EXPECTED[analysis]:
        assert words in repr(result)
        assert words.replace("'", "&#x27;").replace("<", "&lt;").replace(">", "&gt;") in page


def test_short_times_are_in_minutes():
    assert "30.0 minutes a year" in repr(nr.supply(town(mttr="1 h")))


def test_without_units_none_are_made_up():
    text = repr(nr.supply(nr.Network([("s", "a")], nr.Component(mttf=9, mttr=1)), ["s"]))
    assert "year" not in text
    assert "no devices were given" in text
    assert "one at each node that is no source" in text


def test_a_network_that_never_fails():
    network = town().replace(links=nr.Component(failure_rate="0/year", mttr="1 h"))
    for analysis in (nr.supply, nr.supply_importance, nr.pairs, availability):
        assert "nan" not in repr(analysis(network))


@pytest.mark.parametrize("name", ["supply", "availability"])
def test_the_command_keeps_its_keys(command, name):
    path = nr.datasets.path("water-town")
    text, found = command(name, path)[1], json.loads(command(name, path, "--json")[1])
    keys = ["saidi_hours", "time_unit"] if name == "supply" else ["time_unit"]
    assert re.findall(r"(?m)^(saidi_hours|time_unit)  ", text) == keys
    assert set(keys) <= set(found)
    assert not [key for key in found if key.startswith("_")]
