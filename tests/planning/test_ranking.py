"""`supply_importance`, against the difference of two runs of `supply`."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import netrel as nr
from netrel.model.network import system_of
from tests.planning.networks import (
    HOURS_PER_YEAR,
    IGNORE_ODD_DEVICES,
    PIPE,
    RANDOM_NETWORKS,
    REFERENCE_CASES,
    water_network,
    with_demands,
)
from tests.support import close, grid, node_lists

pytestmark = IGNORE_ODD_DEVICES


def indices_in(figures):
    """Return SAIDI, SAIFI and the unserved demand of a result, or their gains in a row."""
    return [figures.saidi, figures.saifi, figures.unserved_demand]


def supply_indices(network, sources, method):
    return np.array(indices_in(nr.supply(network, sources, method)))


@pytest.mark.filterwarnings("ignore:counted one fault at a time")
@given(RANDOM_NETWORKS, st.data(), st.sampled_from(["exact", "single-fault"]))
def test_each_row_is_the_difference_of_two_runs(network, data, method):
    network = with_demands(network)
    sources = data.draw(node_lists(network.node_ids, 2))
    ranking = nr.supply_importance(network, sources, method)
    supply = nr.supply(network, sources, method)
    counts_single_faults = method != "exact" or network.devices
    if counts_single_faults and max(supply.nodes.column("unavailability")) > 0.9:
        return  # sums of single faults are cut off at one
    before = np.array(indices_in(supply))
    assert indices_in(ranking) == close(before, 1e-10, 1e-15)

    is_exact_if_down = method == "exact" and not system_of(network).devices.protective.any()
    for side, ids in (("links", network.link_ids[-2:]), ("nodes", network.node_ids[-2:])):
        for name in ids:
            row = getattr(ranking, side)[name]
            never_down = network.replace(**{side: {name: 1}})
            gains = before - supply_indices(never_down, sources, method)
            assert indices_in(row) == close(gains, 1e-8, 1e-12)
            if is_exact_if_down:
                always_down = network.replace(**{side: {name: 0}})
                saidi = nr.supply(always_down, sources, method).saidi
                assert row.saidi_if_down == close(saidi, 1e-10, 1e-15)


@pytest.mark.parametrize(("method", "rtol"), [("bounds", 1), ("bounds", 1e-3), ("sampling", 0.03)])
@pytest.mark.parametrize("has_valves", [False, True])
def test_errors_hold_the_exact_rows(method, rtol, has_valves):
    network = with_demands(grid(5, 5, links=PIPE))
    rng = np.random.default_rng(1)
    valves = [
        nr.Device(link, end) for link in network.link_ids for end in link if rng.random() < 0.7
    ]
    risk = nr.Risk("duct", PIPE, network.link_ids[:2])
    network = network.replace(devices=valves if has_valves else [], risks=[risk])
    exact = nr.supply_importance(network, [(2, 2)], "exact")
    estimate = nr.supply_importance(network, [(2, 2)], method, rtol, seed=1)
    estimate = pickle.loads(pickle.dumps(estimate))  # the errors must survive that

    least_share_held = 0.92 if method == "sampling" else 1  # only bounds are guaranteed
    for side in ("links", "nodes", "risks"):
        estimated_rows = getattr(estimate, side)
        exact_rows = getattr(exact, side)
        for figure in ("saidi", "saifi", "unserved_demand", "saidi_if_down"):
            deviations = abs(estimated_rows.column(figure) - exact_rows.column(figure))
            is_held = deviations <= estimated_rows.column(f"{figure}_error") + 1e-14
            assert is_held.mean() >= least_share_held
    assert estimate.links.column("saidi_error").max() < 3 * rtol * exact.saidi


def test_the_ranking_of_ky4_matches_the_reference():
    case = REFERENCE_CASES["supply_importance"][0]
    links = nr.supply_importance(water_network(case["model"])).links
    assert links.ranked()[:10] == list(case["top"])[:10]
    for name, expected in case["top"].items():
        row = links[name]
        figures = (row.saidi * HOURS_PER_YEAR, row.saifi, row.saidi_if_down * HOURS_PER_YEAR)
        assert figures == close(tuple(expected.values()), 1e-5)


def test_links_are_ranked_per_unit_of_an_attribute():
    """The first link cuts off twice as many as the second, but costs ten times as much."""
    links = [("s", "a", {"cost": 10, "length": "1 km"}), ("a", "b", {"cost": 1})]
    network = nr.Network(links, PIPE)
    assert nr.supply_importance(network, ["s"], per="cost").links.ranked()[0] == ("a", "b")
    assert np.isnan(nr.supply_importance(network, ["s"], per="km").links["a", "b"].saidi_per_unit)
    with pytest.raises(nr.InputError, match="no link has one in 'price'"):
        nr.supply_importance(network, ["s"], per="price")


@pytest.mark.parametrize("method", ["exact", "single-fault"])
def test_an_element_that_is_always_down_gains_the_difference_of_two_runs(method):
    links = [("s", "a", {"id": 1}), ("a", "b", {"id": 2}), ("s", "c", {"id": 3})]
    devices = [
        nr.Device(1, "s", "breaker"),
        nr.Device(3, "s", "fuse"),
        nr.Device(2, "a", "switch", switching_time=0.01),
    ]
    broken = with_demands(nr.Network(links, PIPE, devices=devices)).replace(links={1: 0})
    mended = broken.replace(links={1: 1})
    gains = supply_indices(broken, ["s"], method) - supply_indices(mended, ["s"], method)
    row = nr.supply_importance(broken, ["s"], method).links[1]
    assert indices_in(row) == close(gains, 1e-10)
