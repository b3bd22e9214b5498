"""Many events on one network. `tests/crossing` has every feature against enumeration."""

import json
import pickle
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

import netrel as nr
from netrel._reference.conditions import outcomes
from netrel.model.network import system_of
from tests.support import STUDIES, close, equipped, grid, says, shared, wntr_model

LINE = nr.Network([("s", "a", {"id": "P1"}), ("a", "b", {"id": "P2"})]).replace(
    nodes={"s": {"source": True}, "a": {"customers": 1}, "b": {"customers": 1}}
)


def storms(network, count, worst=0.3):
    rng = np.random.default_rng(1)
    return [
        {"event": event, "rate": 1 / (1 + event), "link": link, "q": rng.uniform(0, worst)}
        for event in range(count)
        for link in network.link_ids
    ]


@pytest.mark.filterwarnings("ignore::netrel.NetrelWarning")
def test_the_earthquakes_of_ky4():
    network = nr.read(wntr_model("ky4"), device_file=shared("utility/ky4-valves.csv"))
    found, truth = nr.hazard(network, shared("utility/ky4-quakes.csv")), STUDIES["hazard"]
    assert found.cut_off == close(truth["cut_off"], 1e-9)
    assert {name: row.cut_off for name, row in found.events.items()} == close(truth["events"], 1e-9)
    assert {node: found.nodes[node].cut_off for node in truth["nodes"]} == close(
        truth["nodes"], 1e-9
    )
    assert {link: found.links[link].gain for link in truth["gains"]} == close(truth["gains"], 1e-9)


@pytest.mark.filterwarnings("ignore::netrel.NetrelWarning")
@given(equipped(max_elements=5), st.data())
def test_both_kernels_agree_with_their_twin(network, data):
    system, chance = system_of(network), st.sampled_from([0, 0.1, 0.5, 1])
    chances = {link: data.draw(chance) for link in range(len(network.link_ids))}
    rows = [{"event": 1, "link": network.link_ids[n], "q": q} for n, q in chances.items()]
    rows.append({"event": 1, "node": network.node_ids[-1], "q": 0.2})
    chances[len(network.link_ids) + len(network.node_ids) - 1] = 0.2
    states, everybody = list(outcomes(system, [0], chances)), dict.fromkeys(network.node_ids, 1)
    truths = [sum(p for p, lost in states if node in lost) for node in range(len(everybody))]
    exact, sampled = (
        nr.hazard(
            network,
            rows,
            network.node_ids[:1],
            weight=everybody,
            method=method,
            seed=1,
            samples=4000,
        )
        for method in ("exact", "sampling")
    )
    assert exact.nodes.column("cut_off") == close(truths, abs=1e-15)
    assert sampled.nodes.column("cut_off") == close(truths, abs=0.05)
    half = sum(p for p, lost in states if len(lost) > len(everybody) / 2)
    assert exact.exceedance(0.5) == close(half, abs=0.05)


def test_a_tiny_chance_keeps_its_digits():
    pair = nr.Network([("s", "t", {"id": 1}), ("s", "t", {"id": 2})])
    events = {"event": [1, 1], "link": [1, 2], "q": [1e-20, 1e-30]}
    assert nr.hazard(pair, events, ["s"]).nodes["t"].cut_off == close(1e-50)


@pytest.mark.parametrize("method", ["exact", "sampling"])
def test_any_workers_give_the_same_bits(method):
    network = grid(3, 4)
    question, how = (
        (network, storms(network, 300), [(0, 0)]),
        {"method": method, "seed": 1, "rtol": 0.05},
    )
    one = nr.hazard(*question, **how, workers=1)
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        others = nr.hazard(*question, **how, workers=3), nr.hazard(*question, **how, executor=pool)
    for other in (*others, pickle.loads(pickle.dumps(one))):
        assert other.to_dict() == one.to_dict()
        assert other.exceedance(0.1) == one.exceedance(0.1)


def test_a_network_that_is_too_wide_is_sampled_and_says_so():
    network = grid(18, 18)
    question, how = (network, storms(network, 2, 0.6), [(9, 9)]), {"seed": 1, "max_memory": 5e7}
    with says("the result is sampled"):
        found = nr.hazard(*question, **how, rtol=0.05)
    assert found.method == "sampling"
    assert 0 < found.interval[0] < found.cut_off < found.interval[1] < 1.2 * found.cut_off
    with pytest.raises(nr.TooLargeError, match="too wide"):
        nr.hazard(*question, **how, method="exact")


def test_an_interval_allows_for_a_frequent_event_whose_loss_no_sample_met():
    events = {"event": ["daily", "rare"], "rate": [1, 1e-6], "link": ["P1"] * 2, "q": [2e-6, 0.5]}
    found = nr.hazard(LINE, events, seed=1, samples=10_000).exceedance
    assert found(0.5).low < 2.5e-6 < found(0.5).high


@pytest.mark.parametrize(
    ("table", "truth"),
    [
        ("event,rate,link,q\na,0.1,P1,0.2\na,,P2,0.5\n", 0.04),
        ("event,link,q\na,P1,0.2\nb,P2,0.5\n", 0.225),
        ("event,rate (1/month),node,q (%)\na,1,b,50\n", 3),
        ("event,rate,return period,link,q\na,0.0021,475,P1,1\nb,,100,P2,1\n", 0.0071),
        ("event,return_per,link,q\na,50,P1,1\n", 0.02),
    ],
)
def test_tables(write, table, truth):
    assert nr.hazard(LINE, write(table)).cut_off == close(truth)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("event,link,q\na,P9,0.1\n", "line 2.*P9"),
        ("event,link,q\na,P1,1.5\n", "line 2.*q must"),
        ("event,link,q\na,P1,\n", "either q or intensity"),
        ("event,link,q\na,P1,0.1\na,P1,0.2\n", "line 3.*in this event already"),
        ("event,link,node,q\na,P1,a,0.1\n", "not both"),
        ("event,link,radius,q\na,P1,5,0.1\n", "coordinates"),
        ("event,rate,link,q\na,1,P1,0.1\na,2,P2,0.1\n", "line 3.*another rate"),
        ("event,rate,return period,link,q\na,0.01,50,P1,0.1\n", "another rate"),
        ("event,rate,link,q\na,1,P1,0.1\nb,,P2,0.1\n", "'b' has no rate"),
        ("event,rate (years),link,q\na,100,P1,0.1\n", "return period"),
        ("event,return period,link,q\na,0,P1,0.1\n", "above zero"),
        ("event,link,intensity\na,P1,0.4\n", "median and beta"),
        ("event,link,q\n", "no rows"),
    ],
)
def test_what_a_table_cannot_mean_is_refused(write, table, cause):
    with pytest.raises(nr.InputError, match=cause):
        nr.hazard(LINE, write(table))


def test_the_remedy_for_a_column_that_is_not_read_works_in_both_places(write, command, tmp_path):
    table, network = write("event,AEP,link,q\na,0.01,P1,0.5\n", "events.csv"), tmp_path / "net.json"
    with says("equally likely.*give the name 'FIELD' to the column 'AEP'"):
        nr.hazard(LINE, table)
    nr.write(LINE, network)
    assert "--column events.FIELD=AEP" in command("hazard", network, "--events", table)[2]
    text = command("hazard", network, "--events", table, "--column", "events.rate=AEP", "--json")[1]
    assert json.loads(text)["cut_off"] == close(0.005)


@pytest.mark.parametrize(
    "names",
    [
        ("median", "beta", "damage_factor"),
        ("Median (g)", "Beta", "Damage factor"),
        ("MEDIAN", "BETA", "DAMAGE_FAC"),
    ],
)
def test_fragilities_and_factors(names):
    network = LINE.replace(links={"P1": dict(zip(names, (0.5, 0.4, 0.1), strict=True))})
    found = nr.hazard(network, [{"event": 1, "link": "P1", "intensity": 0.3}])
    assert found.cut_off == close(0.1 * norm.cdf(np.log(0.6) / 0.4))


def test_an_intensity_in_another_unit_is_refused():
    network = LINE.replace(links={"P1": {"median (g)": 0.5, "beta": 0.4}})
    with pytest.raises(nr.InputError, match="in cm/s2, but the median in g"):
        nr.hazard(network, [{"event": 1, "link": "P1", "intensity (cm/s2)": 100}])


def test_a_criterion_has_no_exceedance_and_takes_no_sources():
    events, both = storms(LINE, 1), nr.Terminals(["s", "b"])
    with pytest.raises(nr.InputError, match="about customers"):
        nr.hazard(LINE, events, criterion=both).exceedance(0.1)
    with pytest.raises(nr.InputError, match="takes no sources"):
        nr.hazard(LINE, events, ["s"], both)


def test_an_event_that_is_spelled_in_two_ways_is_pointed_out(write):
    with says("'flood' and 'Flood.' count as two events"):
        nr.hazard(LINE, write("event,link,q\nflood,P1,0.2\nFlood.,P2,0.5\n"))


def test_a_table_that_is_too_long_is_refused_before_it_is_read(write):
    """Its rows are wrong, which reading would show."""
    with pytest.raises(nr.TooLargeError, match="reading the events would exceed the max_memory"):
        nr.hazard(LINE, write("event,link,q\n" + "a\n" * 2000), max_memory=1e5)
    with pytest.raises(nr.TooLargeError, match="reading the events would exceed the max_time"):
        nr.hazard(LINE, {"event": range(10**7)}, max_time=1, max_memory=2e9)
