"""`hazard` on tables of events, against a recorded study, the kernels' twin and closed forms.

`cut_off` is the expected share of the customers who lose their supply. It is the sum over the
events by their rates, or their mean if they have no rates. The comparison of every feature with
enumeration is in `tests/crossing`.
"""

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

# Two links in series, with a customer after each. P1 cuts off both customers, and P2 one.
LINE = nr.Network([("s", "a", {"id": "P1"}), ("a", "b", {"id": "P2"})]).replace(
    nodes={"s": {"source": True}, "a": {"customers": 1}, "b": {"customers": 1}}
)


def storms(network, count, worst=0.3):
    """Return the rows of `count` events, which give each link a random q of up to `worst`."""
    rng = np.random.default_rng(1)
    return [
        {"event": event, "rate": 1 / (1 + event), "link": link, "q": rng.uniform(0, worst)}
        for event in range(count)
        for link in network.link_ids
    ]


@pytest.mark.filterwarnings("ignore::netrel.NetrelWarning")
def test_the_earthquakes_of_ky4():
    """The recorded figures come from an exact run of `supply` for each event."""
    network = nr.read(wntr_model("ky4"), device_file=shared("utility/ky4-valves.csv"))
    result = nr.hazard(network, shared("utility/ky4-quakes.csv"))
    expected = STUDIES["hazard"]
    assert result.cut_off == close(expected["cut_off"], rel=1e-9)

    by_event = {name: row.cut_off for name, row in result.events.items()}
    assert by_event == close(expected["events"], rel=1e-9)
    by_node = {node: result.nodes[node].cut_off for node in expected["nodes"]}
    assert by_node == close(expected["nodes"], rel=1e-9)
    gains = {link: result.links[link].gain for link in expected["gains"]}
    assert gains == close(expected["gains"], rel=1e-9)


@pytest.mark.filterwarnings("ignore::netrel.NetrelWarning")
@given(equipped(max_elements=5), st.data())
def test_both_kernels_agree_with_their_twin(network, data):
    """One event can damage every link and the last node. The first node is the source."""
    node_count = len(network.node_ids)
    link_q = {link: data.draw(st.sampled_from([0, 0.1, 0.5, 1])) for link in network.link_ids}
    last_node_q = 0.2

    # The twin numbers the links first, and then the nodes.
    q_by_index = dict(enumerate(link_q.values()))
    q_by_index[len(link_q) + node_count - 1] = last_node_q
    losses = list(outcomes(system_of(network), sources=[0], chances=q_by_index))
    expected = [sum(p for p, lost in losses if node in lost) for node in range(node_count)]
    more_than_half_lost = sum(p for p, lost in losses if len(lost) > node_count / 2)

    rows = [{"event": 1, "link": link, "q": q} for link, q in link_q.items()]
    rows.append({"event": 1, "node": network.node_ids[-1], "q": last_node_q})
    options = {
        "sources": network.node_ids[:1],
        "weight": dict.fromkeys(network.node_ids, 1),
        "seed": 1,
        "samples": 4000,
    }
    exact = nr.hazard(network, rows, method="exact", **options)
    sampled = nr.hazard(network, rows, method="sampling", **options)
    assert exact.nodes.column("cut_off") == close(expected, abs=1e-15)
    assert sampled.nodes.column("cut_off") == close(expected, abs=0.05)
    # An exceedance is sampled even in an exact result.
    assert exact.exceedance(0.5) == close(more_than_half_lost, abs=0.05)


def test_a_tiny_chance_keeps_its_digits():
    parallel_links = nr.Network([("s", "t", {"id": 1}), ("s", "t", {"id": 2})])
    events = {"event": [1, 1], "link": [1, 2], "q": [1e-20, 1e-30]}
    assert nr.hazard(parallel_links, events, sources=["s"]).nodes["t"].cut_off == close(1e-50)


@pytest.mark.parametrize("method", ["exact", "sampling"])
def test_any_workers_give_the_same_bits(method):
    network = grid(3, 4)
    events = storms(network, 300)
    options = {"sources": [(0, 0)], "method": method, "seed": 1, "rtol": 0.05}
    serial = nr.hazard(network, events, **options, workers=1)
    threaded = nr.hazard(network, events, **options, workers=3)
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        pooled = nr.hazard(network, events, **options, executor=pool)
    unpickled = pickle.loads(pickle.dumps(serial))

    for other in (threaded, pooled, unpickled):
        assert other.to_dict() == serial.to_dict()
        assert other.exceedance(0.1) == serial.exceedance(0.1)


def test_a_network_that_is_too_wide_is_sampled_and_says_so():
    network = grid(18, 18)
    events = storms(network, 2, worst=0.6)
    options = {"sources": [(9, 9)], "seed": 1, "max_memory": 5e7}
    with says("the result is sampled"):
        result = nr.hazard(network, events, **options, rtol=0.05)
    assert result.method == "sampling"
    low, high = result.interval
    assert 0 < low < result.cut_off < high < 1.2 * result.cut_off

    with pytest.raises(nr.TooLargeError, match="too wide"):
        nr.hazard(network, events, **options, method="exact")


def test_an_interval_allows_for_a_frequent_event_whose_loss_no_sample_met():
    events = {"event": ["daily", "rare"], "rate": [1, 1e-6], "link": ["P1"] * 2, "q": [2e-6, 0.5]}
    expected = 2.5e-6  # 1 × 2e-6 + 1e-6 × 0.5
    exceedance = nr.hazard(LINE, events, seed=1, samples=10_000).exceedance(0.5)
    assert exceedance.low < expected < exceedance.high


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        # One row gives the rate for the whole event: 0.1 × (0.2 + 0.8 × 0.5 / 2).
        ("event,rate,link,q\na,0.1,P1,0.2\na,,P2,0.5\n", 0.04),
        # Without rates, the events are equally likely: (0.2 + 0.5 / 2) / 2.
        ("event,link,q\na,P1,0.2\nb,P2,0.5\n", 0.225),
        # The headers have units: 12 a year × 0.5 / 2.
        ("event,rate (1/month),node,q (%)\na,1,b,50\n", 3),
        # A rate may stand beside a return period that nearly agrees: 0.0021 + 0.01 / 2.
        ("event,rate,return period,link,q\na,0.0021,475,P1,1\nb,,100,P2,1\n", 0.0071),
        # A shapefile cuts the header to ten letters: 1 / 50.
        ("event,return_per,link,q\na,50,P1,1\n", 0.02),
    ],
)
def test_each_way_to_state_how_often_an_event_comes(write, table, expected):
    assert nr.hazard(LINE, write(table)).cut_off == close(expected)


@pytest.mark.parametrize(
    ("table", "message"),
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
def test_invalid_or_ambiguous_tables_are_refused(write, table, message):
    with pytest.raises(nr.InputError, match=message):
        nr.hazard(LINE, write(table))


def test_a_column_that_is_not_read_is_pointed_out_with_a_remedy(write, command, tmp_path):
    table = write("event,AEP,link,q\na,0.01,P1,0.5\n", "events.csv")
    with says("equally likely.*give the name 'FIELD' to the column 'AEP'"):
        nr.hazard(LINE, table)

    # The command names its own flag as the remedy, and the flag works.
    network_file = tmp_path / "net.json"
    nr.write(LINE, network_file)
    arguments = ["hazard", network_file, "--events", table]
    _, _, errors = command(*arguments)
    assert "--column events.FIELD=AEP" in errors
    _, output, _ = command(*arguments, "--column", "events.rate=AEP", "--json")
    assert json.loads(output)["cut_off"] == close(0.005)


@pytest.mark.parametrize(
    ("median", "beta", "damage_factor"),
    [
        ("median", "beta", "damage_factor"),
        ("Median (g)", "Beta", "Damage factor"),
        ("MEDIAN", "BETA", "DAMAGE_FAC"),
    ],
)
def test_a_lognormal_fragility_under_each_spelling(median, beta, damage_factor):
    network = LINE.replace(links={"P1": {median: 0.5, beta: 0.4, damage_factor: 0.1}})
    result = nr.hazard(network, [{"event": 1, "link": "P1", "intensity": 0.3}])
    # q = damage factor × Φ(ln(intensity / median) / beta)
    assert result.cut_off == close(0.1 * norm.cdf(np.log(0.3 / 0.5) / 0.4))


def test_an_intensity_in_another_unit_is_refused():
    network = LINE.replace(links={"P1": {"median (g)": 0.5, "beta": 0.4}})
    with pytest.raises(nr.InputError, match="in cm/s2, but the median in g"):
        nr.hazard(network, [{"event": 1, "link": "P1", "intensity (cm/s2)": 100}])


def test_a_criterion_has_no_exceedance_and_takes_no_sources():
    events = storms(LINE, 1)
    criterion = nr.Terminals(["s", "b"])
    with pytest.raises(nr.InputError, match="about customers"):
        nr.hazard(LINE, events, criterion=criterion).exceedance(0.1)
    with pytest.raises(nr.InputError, match="takes no sources"):
        nr.hazard(LINE, events, sources=["s"], criterion=criterion)


def test_an_event_that_is_spelled_in_two_ways_is_pointed_out(write):
    with says("'flood' and 'Flood.' count as two events"):
        nr.hazard(LINE, write("event,link,q\nflood,P1,0.2\nFlood.,P2,0.5\n"))


def test_a_table_that_is_too_long_is_refused_before_it_is_read(write):
    """The rows of both tables are invalid, so reading them would raise another error."""
    with pytest.raises(nr.TooLargeError, match="reading the events would exceed the max_memory"):
        nr.hazard(LINE, write("event,link,q\n" + "a\n" * 2000), max_memory=1e5)
    with pytest.raises(nr.TooLargeError, match="reading the events would exceed the max_time"):
        nr.hazard(LINE, {"event": range(10**7)}, max_time=1, max_memory=2e9)
