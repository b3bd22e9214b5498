"""What a result of `flow_availability` tells: its bottleneck, levels, intervals and rankings."""

import csv
import io
import json
import pickle
import re
from unittest import mock

import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure

import netrel as nr
from netrel._support.budget import Budget
from netrel._support.messages import collecting_warnings
from netrel.methods.flow import exact, gains
from netrel.methods.flow.laws import Gains, Law, LevelIntervals, at_least, below
from netrel.output import export
from netrel.output.flow_views import of_flow
from tests.support import close

PIPES = """id,from,to,capacity (m3/h),failure_rate,mttr
a,s,t,400,0.01/year,72 h
b,s,m,300,0.02/year,72 h
c,m,t,500,0.01/year,72 h
d,s,u,200,0.05/year,72 h
"""
HOURS = 8760  # in a year


@pytest.fixture
def files(write):
    """A function that saves the pipes with some demand at t, and returns a command's files."""

    def save(demand):
        nodes = f"id,source,demand (m3/h),x,y\ns,yes,,0,0\nm,,,1,1\nt,,{demand},2,0\nu,,20,0,1\n"
        return write(PIPES), "--node-file", write(nodes, "nodes.csv")

    return save


@pytest.fixture
def pipes(files):
    """A function that returns the network of the pipes, with some demand at t."""

    def read(demand):
        links, _, nodes = files(demand)
        return nr.read(links, node_file=nodes)

    return read


def warnings_of(network, **arguments):
    with collecting_warnings() as warnings:
        nr.flow_availability(network, **arguments)
    return [str(warning) for warning in warnings]


def listed_levels(text):
    return [float(line.split()[0]) for line in text.splitlines() if line[:1].isdigit()]


# The intact network


@pytest.mark.parametrize("method", ["exact", "sampling"])
def test_a_short_intact_network_gets_a_warning_that_names_a_least_cut(pipes, method):
    warning, *_ = warnings_of(pipes(800), method=method, samples=100, seed=1)
    assert "meets 720 of 820 m3/h" in warning
    assert "link a (capacity 400 m3/h), link b (capacity 300 m3/h), before" in warning
    assert warning.endswith("a demand of 800 m3/h at node t")


def test_an_intact_network_that_meets_its_demand_gets_no_warning(pipes):
    assert warnings_of(pipes(700)) == []
    assert warnings_of(pipes(700).replace(links={"a": 0})) == []  # It is never intact.


@pytest.mark.parametrize(
    ("nodes", "words"),
    [
        ({"s": {"supply": 2}, "t": {"demand": 3}}, "bottleneck is node s (supply 2)"),
        ({"s": {"supply": 9}, "t": {"demand": 3, "capacity": 1}}, "is node t (capacity 1)"),
        ({"s": {"supply": 9}, "y": {"demand": 3}}, "meets 0 of 3: node 'y' cannot be reached"),
    ],
)
def test_a_supply_a_node_or_a_missing_route_may_be_the_cause(nodes, words):
    network = nr.Network([("s", "t"), ("x", "y")], links=0.9).replace(nodes=nodes)
    with pytest.warns(nr.errors.NeverWorksWarning, match=re.escape(words)):
        nr.flow_availability(network)


def test_a_short_network_is_summed_up_at_the_most_that_it_meets(pipes):
    lines = [" ".join(line.split()) for line in repr(nr.flow_availability(pipes(800))).splitlines()]
    assert lines[:8] == [
        "Short of the full demand 8,760 hours a year",
        "Short of 720 m3/h 6.48 hours a year",
        "Interruptions at 720 m3/h 0.0899 a year",
        "Mean outage at 720 m3/h 72.0 hours",
        "Availability at 720 m3/h 0.999260652 (3.13 nines)",
        "Unserved demand 877,008 m3 a year",
        "Standing deficit 876,000 m3 a year",
        "From failures 1,008 m3 a year",
    ]
    assert any(line.startswith("bottleneck link a (capacity 400 m3/h)") for line in lines)


def test_a_level_that_is_never_met_is_not_in_doubt(pipes):
    text = repr(with_intervals(nr.flow_availability(pipes(800))))
    top_row = next(line for line in text.splitlines() if line.startswith("820 "))
    assert top_row.split() == ["820", "8,760", "0", "0", "inf", "0"]


def test_the_result_has_the_whole_bottleneck():
    links = [("s", "t", {"id": size, "capacity": size, "p": 0.9}) for size in range(1, 8)]
    network = nr.Network(links).replace(nodes={"s": {"source": True}, "t": {"demand": 30}})
    with pytest.warns(nr.errors.NeverWorksWarning, match="2 more.*listed under 'bottleneck'"):
        result = nr.flow_availability(network)
    assert result.bottleneck == tuple(nr.Element("link", size) for size in range(7, 0, -1))
    assert result.intact_level == 28
    enough = nr.flow_availability(network.replace(nodes={"t": {"demand": 20}}))
    assert (enough.bottleneck, enough.intact_level) == ((), 20)


def test_the_json_has_the_bottleneck_and_the_volume(command, files):
    fields = json.loads(command("flow", *files(800), "--json")[1])
    assert fields["intact_level"] == 720
    assert fields["bottleneck"] == [
        {"kind": "link", "id": "a", "capacity": 400},
        {"kind": "link", "id": "b", "capacity": 300},
    ]
    assert fields["unserved_volume"] == close(HOURS * fields["unserved_demand"])
    assert fields["volume_unit"] == "m3/year"


# The table of levels


def test_only_the_levels_that_change_are_printed_but_all_are_exported(command, files):
    _, text, _ = command("flow", *files(700))
    assert listed_levels(text) == [720, 700, 420, 320, 300, 20, 0]  # 400 is within 0.3% of 420
    _, text, _ = command("flow", *files(700), "--top", "3")
    assert listed_levels(text) == [720, 700, 420]
    assert "The levels with the largest steps" in text
    assert text.endswith("... and 4 more\n")
    _, table, _ = command("flow", *files(700), "--csv")
    assert [row["level"] for row in csv.DictReader(io.StringIO(table))] == [
        str(20.0 * unit) for unit in range(37)
    ]


@pytest.mark.parametrize("q", [1e-9, 1e-4])
def test_a_change_beyond_three_digits_gets_no_row(q):
    large, small = nr.Block("a", 0.9, capacity=5), nr.Block("b", 1 - q, capacity=1)
    result = nr.flow_availability(nr.series(nr.parallel(large, small), nr.Block("t", demand=6)))
    assert result.distribution[5] > 0
    assert listed_levels(repr(result)) == [6, 1, 0]


# Intervals


class StandIn(Law):
    """An exact law that claims each figure only to within a share of it."""

    method = "bounds"

    def __init__(self, law, share, share_of_frequency):
        self.law = law
        self.share = share
        self.levels = law.levels
        around = np.array([[-1], [1]])
        down = below(law.levels.chance)
        falls = law.levels.falls * (1 + share_of_frequency * around)
        ends = down * (1 + share * around)
        up_ends = at_least(law.levels.chance) + share * down * around
        self.intervals = LevelIntervals(ends, up_ends, falls, falls, tuple(ends.sum(axis=1)))

    def importance(self, wanted, budget):
        return self.law.importance(wanted, budget)

    def importance_with_errors(self, wanted, budget):
        values = self.importance(wanted, budget)
        return values, self.share * values

    def gains(self, budget):
        never_failing, larger, *_ = self.law.gains(budget)
        return Gains(never_failing, larger, self.share * never_failing, self.share * larger)


def with_intervals(result, share=0.05, share_of_frequency=0.02):
    law = StandIn(result._law, share, share_of_frequency)
    return nr.FlowResult(
        result._system, result._quantities, law, has_rates=True, t=None, joint=None, budget=Budget()
    )


def test_an_exact_result_has_no_further_intervals(pipes):
    result = nr.flow_availability(pipes(700))
    assert result.frequency_interval is result.unserved_interval is None
    assert result.importance(720).errors is result.links["a"].unserved_demand_error is None
    assert not any("interval" in name for name in result.to_dict())


def test_the_intervals_of_a_law_reach_the_result_and_its_exports(pipes):
    result = with_intervals(nr.flow_availability(pipes(700)))
    assert np.array(result.interval) == close(np.outer([0.95, 1.05], result.unavailability))
    assert np.array(result.frequency_interval) == close(np.outer([0.98, 1.02], result.frequency))
    assert result.unserved_interval == close(result.unserved_demand * np.array([0.95, 1.05]))

    fields = result.to_dict()
    assert fields["frequency_interval_high"][-1] == result.frequency_interval[1][-1]
    assert fields["unserved_interval"] == list(result.unserved_interval)
    header, *_ = export.as_rows(result, steady=True)
    assert header[9:11] == ("interval_low", "interval_high")
    assert header[-3:] == ("demand_unit", "frequency_interval_low", "frequency_interval_high")


def test_importances_and_gains_come_with_their_errors(pipes):
    result = with_intervals(nr.flow_availability(pipes(700)))
    importance = result.importance(720)
    assert importance.errors.links["a"] == close(0.05 * importance.links["a"])
    assert importance.to_dict()["links"][0]["error"] == importance.errors.links["a"]
    assert importance.to_csv().startswith("kind,id,importance,level,error")
    assert result.importance().errors.links["a"][720] == close(importance.errors.links["a"])
    gain = result.links["b"]
    assert gain.unserved_demand_error == close(0.05 * gain.unserved_demand)
    assert gain.unserved_per_capacity_error == close(0.05 * gain.unserved_per_capacity)


def test_mean_periods_are_printed_if_the_frequency_is_known_well_enough(pipes):
    exact_result = nr.flow_availability(pipes(700))
    text = repr(with_intervals(exact_result))
    assert "0.0899 a year, between 0.0881 and 0.0917" in text
    assert "72.0 hours, between 67.1 and 77.2" in text
    assert "?" not in text
    loose = repr(with_intervals(exact_result, share_of_frequency=0.5))
    top_row = next(line for line in loose.splitlines() if line.startswith("720 "))
    assert top_row.split()[5:11] == ["0.0899", "(0.0450", "to", "0.135)", "?", "?"]


def test_an_interval_within_the_printed_digits_is_left_out(pipes):
    exact_result = nr.flow_availability(pipes(700))
    *_, table = repr(with_intervals(exact_result, 1e-4, 1e-4)).split("\n\n")
    assert repr(exact_result).endswith(table)


def test_the_plot_spans_the_levels_that_change():
    pipes = nr.parallel(nr.Block("a", 1, capacity=980), nr.Block("b", 0.9, capacity=20))
    result = nr.flow_availability(nr.series(pipes, nr.Block("town", demand=1000)))
    ax = nr.plot.flow(result, ax=Figure().subplots())
    assert ax.get_xlim() == close((979, 1001))
    nr.plot.flow(nr.flow_availability(nr.Block("c", 0.9, demand=100)), ax=ax)
    assert ax.get_xlim() == close((-5, 1001))


def test_the_plot_of_bounds_has_their_band(pipes):
    result = with_intervals(nr.flow_availability(pipes(700)))
    ax = nr.plot.flow(result, ax=Figure().subplots(), log=True)
    (band,) = ax.collections
    assert band.get_label() == "guaranteed bounds"
    assert band.get_paths()[0].vertices[:, 1].max() == result.interval[1][-1]


# Rankings


def unserved(network):
    return nr.flow_availability(network, method="exact").unserved_demand


def mesh():
    """Return a grid with several capacities, a limited supply, a derated link and a risk."""
    links = [
        (tail, head, {"id": number, "capacity": 1 + number % 3, "p": 0.9 - number / 100})
        for number, (tail, head) in enumerate(nx.grid_2d_graph(2, 3).edges)
    ]
    links[1][2]["derated"] = {1: 0.2}
    nodes = {node: {"demand": 1} for link in links for node in link[:2]}
    first, *_, last = nodes
    nodes[first] = {"supply": 4, "p": 0.95}
    nodes[last] = {"demand": 2, "capacity": 1}
    risk = nr.Risk("flood", 0.98, links=[0, 4])
    return nr.Network(links).replace(nodes=nodes, risks=[risk])


@pytest.mark.parametrize("work_per_element", [1e9, 0], ids=["in one run", "in groups"])
def test_each_gain_is_the_fall_of_the_unserved_demand(monkeypatch, work_per_element):
    monkeypatch.setattr(gains, "_WORK_PER_ELEMENT", work_per_element)
    network = mesh()
    result = nr.flow_availability(network)

    def fall(**change):
        return close(result.unserved_demand - unserved(network.replace(**change)), abs=1e-14)

    for link, gain in result.links.items():
        assert gain.unserved_demand == fall(links={link: {"p": 1, "derated": None}})
        assert gain.unserved_per_capacity == fall(links={link: {"capacity": 2 + link % 3}})
    source, *_, last = network.node_ids
    assert result.nodes[source].unserved_demand == fall(nodes={source: 1})
    assert result.nodes[source].unserved_per_capacity == fall(nodes={source: {"supply": 5}})
    assert result.nodes[last].unserved_per_capacity == fall(nodes={last: {"capacity": 2}})
    struck = unserved(network.replace(remove=[0, 4]))
    spared = (result.unserved_demand - 0.02 * struck) / 0.98
    assert result.risks["flood"].unserved_demand == close(result.unserved_demand - spared, 1e-10)


@pytest.mark.parametrize("demand", [2, 3], ids=["enough", "always short"])
def test_tiny_gains_keep_their_digits(demand):
    q = 1e-12
    links = [("s", "t", {"id": name, "capacity": 2, "q": q}) for name in "ab"]
    network = nr.Network(links).replace(nodes={"s": {"supply": 2}, "t": {"demand": demand}})
    assert nr.flow_availability(network).links["a"].unserved_demand == close(2 * q * q)
    halves = network.replace(links={name: {"capacity": 1} for name in "ab"})
    assert nr.flow_availability(halves).links["a"].unserved_per_capacity == close(q * (1 - q))


def test_a_series_parallel_network_is_ranked_by_one_further_run():
    units = [nr.Block(number, 0.9, capacity=1 + number % 4) for number in range(60)]
    result = nr.flow_availability(nr.series(nr.parallel(*units), nr.Block("town", demand=130)))
    with mock.patch.object(exact, "solve", wraps=exact.solve) as solve:
        assert result.links.ranked()[0] == 3
        assert result.nodes.ranked()
    assert solve.call_count == 1


def test_gains_are_in_the_networks_unit_and_as_yearly_volumes(pipes):
    result = pickle.loads(pickle.dumps(nr.flow_availability(pipes(800))))
    gain = result.links["b"]
    larger = pipes(800).replace(links={"b": {"capacity": 301}})
    assert gain.unserved_per_capacity == close(result.unserved_demand - unserved(larger), 1e-9)
    assert gain.unserved_volume == close(HOURS * gain.unserved_demand)
    assert gain.volume_per_capacity == close(HOURS * gain.unserved_per_capacity)
    assert result.unserved_volume == close(HOURS * result.unserved_demand)
    assert "unserved demand saved (m3/year)" in repr(result.links)

    early = nr.flow_availability(pipes(800), "1 day")
    assert early.unserved_volume is early.links["b"].unserved_volume is None
    assert 0 < early.links["b"].unserved_demand < gain.unserved_demand


def test_the_ranking_tells_supply_from_capacity(pipes):
    network = pipes(700).replace(nodes={"s": {"supply": 705}, "m": {"capacity": 290}})
    with collecting_warnings():
        result = with_intervals(nr.flow_availability(network))
    tables = [section.rows for section in of_flow(result, None, ranked=True) if section.is_table]
    (of_capacity, first), (of_supply, second) = (rows[:2] for rows in tables[-2:])
    assert (first[0], second[0]) == ("m", "s")
    assert of_capacity == ["node", "saved by more capacity (m3/year per m3/h)", "error"]
    assert of_supply == ["node", "saved by more supply (m3/year per m3/h)", "error"]


def test_the_command_prints_exports_and_saves_the_rankings(command, files, pipes, tmp_path):
    links = nr.flow_availability(pipes(800)).links
    _, text, _ = command("flow", *files(800), "--importance")
    never_failing, larger = text.split("more of a limited supply")
    assert [line[0] for line in never_failing.splitlines() if line[1:2] == " "] == list("bacd")
    assert [line[0] for line in larger.splitlines() if line[1:2] == " "] == list("ab")
    assert "(m3/year per m3/h)" in larger

    fields = json.loads(command("flow", *files(800), "--importance", "--json")[1])
    assert (fields["links"], fields["volume_unit"]) == (links.to_dict(), "m3/year")
    _, table, _ = command("flow", *files(800), "--importance", "--csv")
    row = next(csv.DictReader(io.StringIO(table)))
    assert (row["kind"], row["id"], row["volume_unit"]) == ("link", "a", "m3/year")
    assert float(row["unserved_volume"]) == links["a"].unserved_volume

    command("flow", *files(800), "--layers", tmp_path / "out.geojson")
    features = json.loads((tmp_path / "out.geojson").read_text())["features"]
    saved = next(item["properties"] for item in features if item["properties"]["id"] == "a")
    assert saved["result_unserved_demand_saved_m3_per_year"] == close(links["a"].unserved_volume)
    per_capacity = saved["result_unserved_per_capacity_saved_m3_per_year_per_m3_per_h"]
    assert per_capacity == close(links["a"].volume_per_capacity)
