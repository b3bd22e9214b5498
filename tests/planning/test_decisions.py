import itertools
import json
import pickle

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import netrel as nr
from netrel.model.network import system_of
from tests.support import RATES, ROOT, close, equipped, graphs, grid, node_lists, shared, wntr_model

CASES = json.loads((ROOT / "tests/data/utility.json").read_text())
PIPE = nr.Component(failure_rate=0.1, repair_rate=10)
NETWORKS = st.one_of(equipped(RATES), graphs(data=RATES).map(nr.Network))
pytestmark = pytest.mark.filterwarnings("ignore:.*(only through a standby|which does not count)")


def water(model):
    path, rates = wntr_model(model), shared("utility/water-rates.csv")
    with pytest.warns(nr.NetrelWarning, match="matches no link"):
        return nr.read(path, rates=rates)


def with_demands(network):
    nodes = {
        node: {"demand": 1 + n % 3, "customers": 1 + n % 2}
        for n, node in enumerate(network.node_ids)
    }
    return network.replace(nodes=nodes)


def indices(network, *arguments):
    found = nr.supply(network, *arguments)
    return np.array([found.saidi, found.saifi, found.unserved_demand])


@pytest.mark.filterwarnings("ignore:counted one fault at a time")
@given(NETWORKS, st.data(), st.sampled_from(["exact", "single-fault"]))
def test_each_row_is_the_difference_of_two_runs(network, data, method):
    network = with_demands(network)
    question = data.draw(node_lists(network.node_ids, 2)), method
    found, before = nr.supply_importance(network, *question), indices(network, *question)
    if max(nr.supply(network, *question).nodes.column("unavailability")) > 0.9 and (
        method != "exact" or network.devices
    ):
        return  # sums of single faults are cut off at one
    assert [found.saidi, found.saifi, found.unserved_demand] == close(before, 1e-10, 1e-15)
    for side, ids in (("links", network.link_ids[-2:]), ("nodes", network.node_ids[-2:])):
        for name in ids:
            row, perfect = getattr(found, side)[name], network.replace(**{side: {name: 1}})
            gain = before - indices(perfect, *question)
            assert [row.saidi, row.saifi, row.unserved_demand] == close(gain, 1e-8, 1e-12)
            if method == "exact" and not system_of(network).devices.protective.any():
                out = network.replace(**{side: {name: 0}})
                assert row.saidi_if_down == close(indices(out, *question)[0], 1e-10, 1e-15)


@pytest.mark.parametrize(("method", "rtol"), [("bounds", 1), ("bounds", 1e-3), ("sampling", 0.03)])
@pytest.mark.parametrize("valves", [False, True])
def test_errors_hold_the_exact_rows(method, rtol, valves):
    network, rng = with_demands(grid(5, 5, links=PIPE)), np.random.default_rng(1)
    devices = [
        nr.Device(link, end) for link in network.link_ids for end in link if rng.random() < 0.7
    ]
    risk = nr.Risk("duct", PIPE, network.link_ids[:2])
    network = network.replace(devices=devices * valves, risks=[risk])
    exact = nr.supply_importance(network, [(2, 2)], "exact")
    found = pickle.loads(
        pickle.dumps(nr.supply_importance(network, [(2, 2)], method, rtol, seed=1))
    )
    for side in ("links", "nodes", "risks"):
        for name in ("saidi", "saifi", "unserved_demand", "saidi_if_down"):
            ours, truth = getattr(found, side), getattr(exact, side)
            held = (
                abs(ours.column(name) - truth.column(name)) <= ours.column(f"{name}_error") + 1e-14
            )
            assert held.mean() >= (0.92 if method == "sampling" else 1)
    assert found.links.column("saidi_error").max() < 3 * rtol * exact.saidi


def test_the_ranking_of_ky4():
    case = CASES["supply_importance"][0]
    found = nr.supply_importance(water(case["model"]))
    assert found.links.ranked()[:10] == list(case["top"])[:10]
    for name, expected in case["top"].items():
        row = found.links[name]
        ours = row.saidi * 8760, row.saifi, row.saidi_if_down * 8760
        assert ours == close(tuple(expected.values()), 1e-5)


def test_ranking_per_unit():
    links = [("s", "a", {"cost": 10, "length": "1 km"}), ("a", "b", {"cost": 1})]
    network = nr.Network(links, PIPE)
    assert nr.supply_importance(network, ["s"], per="cost").links.ranked()[0] == ("a", "b")
    assert np.isnan(nr.supply_importance(network, ["s"], per="km").links["a", "b"].saidi_per_unit)
    with pytest.raises(nr.InputError, match="no link has one in 'price'"):
        nr.supply_importance(network, ["s"], per="price")


def random_options(network, rng, kinds):
    nodes, links, options = network.node_ids, network.link_ids, []
    for number, kind in enumerate(rng.choice(kinds, 7)):
        u, v = (nodes[n] for n in rng.choice(len(nodes), 2, replace=False))
        link, name = links[number], f"{kind}{number}"
        new = [(u, v, {"id": name, "failure_rate": rng.uniform(0.1, 3), "repair_rate": 10})]
        changes = {
            "new": {"add": new},
            "valved": {"add": new, "devices": [nr.Device(name, end) for end in (u, v)]},
            "renew": {"links": {link: {"failure_rate": 0.01}}},
            "worsen": {"links": {link: {"failure_rate": 0.01, "repair_rate": 0.1}}},
            "two": {"links": {link: {"failure_rate": 0.01}, links[-1]: {"failure_rate": 0}}},
            "valve": {"devices": [nr.Device(link, network.ends(link)[1])]},
        }
        options.append(nr.Option(name, int(rng.integers(0, 6)), **changes[kind]))
    return options


def changed(network, options):
    for option in options:
        network = network.replace(add=option.add, links=option.links, devices=option.devices)
    return network


@pytest.mark.parametrize(
    ("kinds", "minimize"),
    [
        (["new", "renew", "two"], "saidi"),
        (["new", "renew"], "saifi"),
        (["new", "worsen", "two"], "unserved_demand"),
        (["new", "renew", "two"], "unavailability"),
        (["valved", "renew"], "saidi"),
        (["valve", "valved", "renew"], "saidi"),
        (["valve", "new"], "saifi"),
    ],
)
@pytest.mark.parametrize("seed", range(2))
def test_a_proved_plan_equals_exhaustive_search(kinds, minimize, seed):
    rng = np.random.default_rng(seed)
    network = with_demands(
        nr.Network(nx.connected_watts_strogatz_graph(10, 2, 0.5, seed=seed), PIPE)
    )
    if "valve" in "".join(kinds):
        network = network.replace(devices=[nr.Device(link, link[0]) for link in network.link_ids])
    options, criterion = random_options(network, rng, kinds), nr.Terminals([0, 4, 7])

    def value(chosen):
        if minimize == "unavailability":
            return nr.reliability(changed(network, chosen), criterion).unreliability
        return getattr(nr.supply(changed(network, chosen), [0]), minimize)

    aim = {"criterion": criterion} if minimize == "unavailability" else {"sources": [0]}
    plan = nr.improve(network, options, 6, minimize=minimize, **aim)
    sets = (s for size in range(8) for s in itertools.combinations(options, size))
    assert plan.after == close(min(value(s) for s in sets if sum(o.cost for o in s) <= 6), 1e-9)
    chosen = [option for option in options if option.name in plan.chosen]
    assert (plan.optimal, plan.cost) == (True, sum(option.cost for option in chosen))
    assert plan.cost <= 6
    assert (plan.before, plan.after) == close((value([]), value(chosen)), 1e-9)
    assert plan.alone.column("after") == close([value([option]) for option in options], 1e-9)
    assert [step.after for step in plan.curve] == sorted(
        (s.after for s in plan.curve), reverse=True
    )


def test_the_plan_for_net3():
    case = CASES["improve"][0]
    options = [
        nr.Option(
            one["name"],
            one["cost"],
            add=[(*one["ends"], {"failure_rate": f"{one['failure_rate']}/year", "mttr": "8 h"})],
        )
        for one in case["options"]
    ]
    plan = nr.improve(water(case["model"]), options, case["budget"])
    assert (list(plan.chosen), plan.optimal) == (case["best"], True)
    assert plan.after * 8760 == close(case["after"], 1e-6)
    assert {k: row.after * 8760 for k, row in plan.alone.items()} == close(case["alone"], 1e-6)


def many_options():
    tree = nr.Network(nx.balanced_tree(2, 6), PIPE)
    data = {"failure_rate": 0.1, "repair_rate": 10}
    return tree, [nr.Option(n, 1 + n % 3, add=[(n, n + 1, data)]) for n in range(63, 126)]


def test_many_options_are_searched_and_not_proved():
    tree, options = many_options()
    plan = nr.improve(tree, options, 8, [0])
    assert (plan.optimal, plan.cost <= 8) == (False, True)
    assert plan.after == close(nr.supply(plan.network, [0]).saidi, 1e-10)
    assert plan.after < plan.alone.column("after").min()
    assert "not proved" in repr(plan)


def test_the_time_ends_a_search_with_what_it_has(clock):
    clock.tick = 0.002
    tree, options = many_options()
    with pytest.warns(nr.NetrelWarning, match="max_time ended the search"):
        plan = nr.improve(tree, options[:22], 20, [0], minimize="saifi", max_time=1)
    assert (plan.optimal, plan.after < plan.before) == (False, True)


LINE = nr.Network([("s", "a"), ("a", "b")], 0.9)
RENEW = nr.Option("renew", 2, links={("s", "a"): 0.99})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: nr.Option("x", -1, links={}), "option 'x': cost must not be negative"),
        (lambda: nr.Option("x", 1), "changes nothing"),
        (lambda: nr.improve(LINE, [RENEW, RENEW], 5, ["s"]), "two options are named 'renew'"),
        (lambda: nr.improve(LINE, [RENEW], 1, ["s"]), "below every cost"),
        (lambda: nr.improve(LINE, [RENEW], 5, ["s"], minimize="saifi"), "needs failure rates"),
        (
            lambda: nr.improve(LINE, [nr.Option("x", 1, links={7: 1})], 5, ["s"]),
            "'x': unknown link",
        ),
        (
            lambda: nr.improve(LINE, [RENEW, nr.Option("x", 1, links={("a", "s"): 1})], 5, ["s"]),
            "'renew' and 'x' change link .* differently",
        ),
        (lambda: nr.pairs(LINE, ["s"]), "two nodes or more"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(nr.InputError, match=message):
        call()


@given(NETWORKS)
def test_pairs_agree_with_a_run_for_each(network):
    if len(network.node_ids) < 2:
        return
    found = nr.pairs(network, network.node_ids[-3:])
    for u, v in itertools.permutations(found.nodes, 2):
        expected, row = nr.availability(network, nr.Terminals([u, v])), found[u, v]
        assert row.unavailability == close(expected.unavailability, 1e-10, 1e-20)
        assert row.frequency == close(expected.frequency, 1e-8, 1e-14)
    values = [row.unavailability for row in found.values()]
    assert (len(values), values) == (len(found), sorted(values, reverse=True))


def test_the_pairs_of_germany50():
    case = CASES["pairs"][0]
    data = (
        nr.Component(failure_rate=f, repair_rate=r)
        for f, r in (case["link_rates"], case["node_rates"])
    )
    found = nr.pairs(nr.datasets.load(case["network"], *data))
    assert len(found) == 1225
    for pair in case["pairs"]:
        row = found[tuple(pair["ends"])]
        assert (row.unavailability, row.frequency) == close(
            (pair["unavailability"], pair["frequency"]), 1e-6
        )
    matrix = found.matrix("nines")
    assert matrix.loc["48", "21"] == matrix.loc["21", "48"] == close(5, 1e-6)


@pytest.mark.parametrize("method", ["bounds", "sampling"])
def test_pairs_that_are_not_exact_have_errors(method):
    network, nodes = grid(4, 4, links=PIPE), [(0, 0), (1, 2), (3, 3)]
    found, exact = nr.pairs(network, nodes, method, 0.02, seed=1), nr.pairs(network, nodes)
    for ends, row in found.items():
        assert abs(row.unavailability - exact[ends].unavailability) <= row.error


def test_too_many_pairs_are_refused_at_once():
    with pytest.raises(nr.TooLargeError, match="pairs of 10,000 nodes"):
        nr.pairs(nr.Network(nx.path_graph(10_000), 0.9), max_memory=1e9)


def test_a_series_renews_by_its_index():
    import pandas

    old, new = (nr.Component(failure_rate=f"{r}/km/year", mttr="8 h") for r in (0.1, 0.01))
    links = [(n, n + 1, {"id": f"L{n}", "length": f"{n + 1} km"}) for n in range(3)]
    network = nr.Network(links, old)
    plan = nr.improve(network, [nr.Option("x", 1, links=pandas.Series({"L2": new}))], 1, [0])
    assert plan.network == network.replace(links={"L2": new})


def test_a_new_source_counts_and_a_new_node_is_no_customer():
    network = LINE.replace(nodes={"s": {"source": True}})
    stub = nr.Option("stub", 0.5, add=[("s", "B", {"p": 0.99})])
    tank = nr.Option("tank", 2, add=[("t", "b", {"p": 1})], nodes={"t": {"source": True}})
    plan = nr.improve(network, [stub, tank], 3)
    assert (plan.chosen, plan.after) == (("tank",), close(0.005))


def test_devices_stay_on_the_link_that_their_option_adds():
    def valves(link):
        return [nr.Device(link, end) for end in "sa"]

    network = nr.Network([("s", "a")], 0.9, devices=valves(("s", "a")))
    twins = [nr.Option(n, 1, [("s", "a", {"p": 0.9})], devices=valves(("s", "a", 1))) for n in "fg"]
    assert nr.improve(network, twins, 2, ["s"]).after == close(0.001)


@pytest.mark.parametrize("method", ["exact", "single-fault"])
def test_the_gain_of_an_element_that_is_always_down(method):
    links = [("s", "a", {"id": 1}), ("a", "b", {"id": 2}), ("s", "c", {"id": 3})]
    gear = [
        nr.Device(1, "s", "breaker"),
        nr.Device(3, "s", "fuse"),
        nr.Device(2, "a", "switch", False, 0.01),
    ]
    network = with_demands(nr.Network(links, PIPE, devices=gear)).replace(links={1: 0})
    gain = indices(network, ["s"], method) - indices(network.replace(links={1: 1}), ["s"], method)
    row = nr.supply_importance(network, ["s"], method).links[1]
    assert [row.saidi, row.saifi, row.unserved_demand] == close(gain, 1e-10)


def test_what_an_option_cannot_do_is_refused_by_its_name():
    gear = [nr.Device(("s", "a"), "s", "breaker"), nr.Device(("a", "b"), "a", "switch", False, 4)]
    network = LINE.replace(links=PIPE, devices=gear)
    with pytest.raises(nr.InputError, match=r"option 'renew', link .* no time to failure"):
        nr.improve(network, [RENEW], 5, ["s"])
