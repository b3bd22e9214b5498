"""`improve`, against trying every set, and on the options that it must refuse."""

import itertools

import networkx as nx
import numpy as np
import pytest

import netrel as nr
from tests.planning.networks import (
    HOURS_PER_YEAR,
    IGNORE_ODD_DEVICES,
    PIPE,
    REFERENCE_CASES,
    water_network,
    with_demands,
)
from tests.support import close

pytestmark = IGNORE_ODD_DEVICES

LINE = nr.Network([("s", "a"), ("a", "b")], 0.9)
RENEW = nr.Option("renew", 2, links={("s", "a"): 0.99})


def random_options(network, rng, kinds):
    """Return seven options of these kinds, which cost from 0 to 5. Each has a link of its own."""
    nodes = network.node_ids
    last_link = network.link_ids[-1]
    options = []
    for number, kind in enumerate(rng.choice(kinds, 7)):
        name = f"{kind}{number}"
        link = network.link_ids[number]
        ends = [nodes[position] for position in rng.choice(len(nodes), 2, replace=False)]
        new = [(*ends, {"id": name, "failure_rate": rng.uniform(0.1, 3), "repair_rate": 10})]
        changes = {
            "new": {"add": new},
            "valved": {"add": new, "devices": [nr.Device(name, end) for end in ends]},
            "renew": {"links": {link: {"failure_rate": 0.01}}},
            "worsen": {"links": {link: {"failure_rate": 0.01, "repair_rate": 0.1}}},
            "two": {"links": {link: {"failure_rate": 0.01}, last_link: {"failure_rate": 0}}},
            "valve": {"devices": [nr.Device(link, network.ends(link)[1])]},
        }
        options.append(nr.Option(name, int(rng.integers(0, 6)), **changes[kind]))
    return options


def with_options(network, options):
    for option in options:
        network = network.replace(add=option.add, links=option.links, devices=option.devices)
    return network


def cost_of(options):
    return sum(option.cost for option in options)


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
    graph = nx.connected_watts_strogatz_graph(10, 2, 0.5, seed=seed)
    network = with_demands(nr.Network(graph, PIPE))
    if "valve" in kinds or "valved" in kinds:
        network = network.replace(devices=[nr.Device(link, link[0]) for link in network.link_ids])
    options = random_options(network, np.random.default_rng(seed), kinds)
    criterion = nr.Terminals([0, 4, 7])
    budget = 6

    def figure_with(chosen):
        changed = with_options(network, chosen)
        if minimize == "unavailability":
            return nr.reliability(changed, criterion).unreliability
        return getattr(nr.supply(changed, [0]), minimize)

    question = {"criterion": criterion} if minimize == "unavailability" else {"sources": [0]}
    plan = nr.improve(network, options, budget, minimize=minimize, **question)

    affordable_sets = [
        members
        for size in range(len(options) + 1)
        for members in itertools.combinations(options, size)
        if cost_of(members) <= budget
    ]
    assert plan.optimal is True
    assert plan.after == close(min(map(figure_with, affordable_sets)), 1e-9)
    chosen = [option for option in options if option.name in plan.chosen]
    assert plan.cost == cost_of(chosen) <= budget
    assert plan.before == close(figure_with([]), 1e-9)
    assert plan.after == close(figure_with(chosen), 1e-9)
    assert plan.alone.column("after") == close([figure_with([option]) for option in options], 1e-9)
    along_curve = [step.after for step in plan.curve]
    assert along_curve == sorted(along_curve, reverse=True)


def test_the_plan_for_net3_matches_the_reference():
    case = REFERENCE_CASES["improve"][0]
    options = []
    for listed in case["options"]:
        data = {"failure_rate": f"{listed['failure_rate']}/year", "mttr": "8 h"}
        options.append(nr.Option(listed["name"], listed["cost"], add=[(*listed["ends"], data)]))
    plan = nr.improve(water_network(case["model"]), options, case["budget"])
    assert list(plan.chosen) == case["best"]
    assert plan.optimal is True
    assert plan.after * HOURS_PER_YEAR == close(case["after"], 1e-6)
    hours_alone = {name: row.after * HOURS_PER_YEAR for name, row in plan.alone.items()}
    assert hours_alone == close(case["alone"], 1e-6)


def tree_with_links_between_leaves():
    """Return a binary tree, and 63 options that each join one of its leaves to the next."""
    tree = nr.Network(nx.balanced_tree(2, 6), PIPE)
    data = {"failure_rate": 0.1, "repair_rate": 10}
    leaves = range(63, 126)
    return tree, [nr.Option(leaf, 1 + leaf % 3, add=[(leaf, leaf + 1, data)]) for leaf in leaves]


def test_many_options_are_searched_and_not_proved():
    tree, options = tree_with_links_between_leaves()
    plan = nr.improve(tree, options, 8, [0])
    assert plan.optimal is False
    assert plan.cost <= 8
    assert plan.after == close(nr.supply(plan.network, [0]).saidi, 1e-10)
    assert plan.after < plan.alone.column("after").min()
    assert "not proved" in repr(plan)


def test_the_time_ends_a_search_with_what_it_has(clock):
    clock.tick = 0.002
    tree, options = tree_with_links_between_leaves()
    with pytest.warns(nr.NetrelWarning, match="max_time ended the search"):
        plan = nr.improve(tree, options[:22], 20, [0], minimize="saifi", max_time=1)
    assert plan.optimal is False
    assert plan.after < plan.before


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
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(nr.InputError, match=message):
        call()


def test_a_series_renews_by_its_index():
    import pandas

    old = nr.Component(failure_rate="0.1/km/year", mttr="8 h")
    new = nr.Component(failure_rate="0.01/km/year", mttr="8 h")
    links = [(node, node + 1, {"id": f"L{node}", "length": f"{node + 1} km"}) for node in range(3)]
    network = nr.Network(links, old)
    plan = nr.improve(network, [nr.Option("x", 1, links=pandas.Series({"L2": new}))], 1, [0])
    assert plan.network == network.replace(links={"L2": new})


def test_a_new_source_counts_and_a_new_node_is_no_customer():
    network = LINE.replace(nodes={"s": {"source": True}})
    stub = nr.Option("stub", 0.5, add=[("s", "B", {"p": 0.99})])
    tank = nr.Option("tank", 2, add=[("t", "b", {"p": 1})], nodes={"t": {"source": True}})
    plan = nr.improve(network, [stub, tank], 3)
    assert plan.chosen == ("tank",)
    # Of the two customers, b is always supplied, and a is out only while both its links are.
    assert plan.after == close(0.1**2 / 2)


def test_devices_stay_on_the_link_that_their_option_adds():
    """Both twins call their link ("s", "a", 1), but together they cannot both get that id."""

    def valves_on(link):
        return [nr.Device(link, "s"), nr.Device(link, "a")]

    network = nr.Network([("s", "a")], 0.9, devices=valves_on(("s", "a")))
    twins = [
        nr.Option(name, 1, [("s", "a", {"p": 0.9})], devices=valves_on(("s", "a", 1)))
        for name in ("first", "second")
    ]
    assert nr.improve(network, twins, 2, ["s"]).after == close(0.1**3)


def test_what_an_option_cannot_do_is_refused_by_its_name():
    """Switching needs failure rates, and the option gives only a probability."""
    devices = [
        nr.Device(("s", "a"), "s", "breaker"),
        nr.Device(("a", "b"), "a", "switch", switching_time=4),
    ]
    network = LINE.replace(links=PIPE, devices=devices)
    with pytest.raises(nr.InputError, match=r"option 'renew', link .* no time to failure"):
        nr.improve(network, [RENEW], 5, ["s"])
