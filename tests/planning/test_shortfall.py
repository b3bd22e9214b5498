"""`improve` for the shortfall of a flow network, against trying all sets."""

import itertools
import json
import re

import numpy as np
import pytest

import netrel as nr
from netrel.errors import NeverWorksWarning
from netrel.model.options import Offer
from netrel.planning.shortfall import Shortfall, WantedFlow, only_enlarges
from tests.support import close

NETWORK = nr.Network(
    [
        ("s", "t", {"id": "a", "capacity": 3, "p": 0.9}),
        ("s", "m", {"id": "b", "capacity": 2, "p": 0.8}),
        ("m", "t", {"id": "c", "capacity": 4, "p": 0.95}),
    ]
).replace(nodes={"s": {"supply": 6}, "m": {"demand": 1}, "t": {"demand": 6}})

# By name: the cost, and the arguments of `replace`.
CHANGES = {
    "upsize b": (2, {"links": {"b": {"capacity": 5}}}),
    "renew b": (1, {"links": {"b": 0.99}}),
    "larger well": (1, {"nodes": {"s": {"supply": 7}}}),
    "twin a": (3, {"add": [("s", "t", {"id": "twin", "capacity": 3, "p": 0.9})]}),
    "renew a": (2, {"links": {"a": {"p": 0.999}}}),
}
HARMFUL = {
    "narrow c": (0, {"links": {"c": {"capacity": 1}}}),
    "new customer": (0, {"nodes": {"m": {"demand": 3}}}),
    "served on the way": (0, {"add": [("m", "t", {"demand": 2, "p": 0.9})]}),
}


def options_of(changes):
    return [nr.Option(name, cost, **change) for name, (cost, change) in changes.items()]


def true_shortfall(changes, names, wanted=None):
    network = NETWORK
    for name in names:
        network = network.replace(**changes[name][1])
    result = nr.flow_availability(network)
    return result.distribution @ np.maximum((wanted or result.total_demand) - result.levels, 0)


@pytest.mark.parametrize(
    ("budget", "wanted", "more"), [(3, None, None), (5, 4.5, None), (4, None, "narrow c")]
)
def test_the_plan_is_the_best_of_all_sets(budget, wanted, more):
    changes = CHANGES | ({more: HARMFUL[more]} if more else {})
    question = {"minimize": "shortfall"}
    if wanted:
        question = {"criterion": nr.Delivers(wanted), "minimize": "unserved_demand"}
    plan = nr.improve(NETWORK, options_of(changes), budget, **question)
    truths = {
        names: true_shortfall(changes, names, wanted)
        for size in range(len(changes) + 1)
        for names in itertools.combinations(changes, size)
        if sum(changes[name][0] for name in names) <= budget
    }
    assert (plan.optimal, plan.method) == (True, "exact")
    assert plan.before == close(truths[()])
    assert plan.after == close(min(truths.values()))
    assert plan.after == close(truths[plan.chosen])
    assert [plan.alone[name].after for name in changes] == close(
        [truths[(name,)] for name in changes]
    )


@pytest.mark.parametrize("name", HARMFUL)
def test_an_option_that_may_do_harm_rules_out_branch_and_bound(name):
    assert only_enlarges(Offer(NETWORK, options_of(CHANGES)))
    assert not only_enlarges(Offer(NETWORK, options_of(CHANGES | {name: HARMFUL[name]})))


def test_amounts_that_are_not_whole_take_a_resolution():
    options = [nr.Option("upsize", 1, links={"b": {"capacity": 2.5}})]
    with pytest.raises(nr.InputError, match=r"with the option 'upsize'.*resolution"):
        nr.improve(NETWORK, options, 1, minimize="shortfall")
    plan = nr.improve(NETWORK, options, 1, minimize="shortfall", resolution=0.5)
    assert plan.after == nr.flow_availability(plan.network, resolution=0.5).unserved_demand
    assert plan.after < plan.before


def test_a_sampled_plan_is_not_proved():
    options = options_of(CHANGES)[:1]
    plan = nr.improve(NETWORK, options, 2, minimize="shortfall", method="sampling", workers=1)
    assert (plan.optimal, plan.method) == (False, "sampling")
    assert plan.after == close(true_shortfall(CHANGES, ["upsize b"]), 0.05)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"sources": ["s"]}, "takes no sources"),
        ({"capacity": True}, "takes no capacity"),
        ({"criterion": nr.AllTerminal()}, "goes with Delivers, and not with AllTerminal"),
        ({"criterion": nr.Delivers(8)}, "the total demand is 7"),
        ({"criterion": nr.Delivers(5, 1), "resolution": 0.5}, "differs from that of the criterion"),
        ({"minimize": "saidi", "resolution": 1}, "goes with minimize='shortfall'"),
    ],
)
def test_arguments_that_do_not_go_with_the_shortfall_are_refused(arguments, words):
    with pytest.raises(nr.InputError, match=re.escape(words)):
        nr.improve(NETWORK, options_of(CHANGES), 3, **{"minimize": "shortfall"} | arguments)


def test_two_options_may_not_give_one_element_different_capacities():
    options = [nr.Option(size, 1, links={"b": {"capacity": size}}) for size in (4, 5)]
    with pytest.raises(nr.InputError, match="differently"):
        nr.improve(NETWORK, options, 3, minimize="shortfall")


def test_the_command_reads_capacities_and_supplies_in_their_units(command, write):
    links = write("id,from,to,capacity (MW),mttf (h),mttr (h)\nline,s,t,60,900,100\n")
    nodes = write("id,supply (MW),demand (MW)\ns,80,\nt,,100\n", "nodes.csv")
    options = write(
        "name,cost,link,node,capacity (GW),supply (kW)\nupsize,1,line,,0.1,\nunit,1,,s,,90000\n",
        "options.csv",
    )
    plan = ("improve", links, "--node-file", nodes, "--minimize", "shortfall", "--budget", 2)
    fields = json.loads(command(*plan, "--options", options, "--json")[1])
    assert fields["chosen"] == ["upsize", "unit"]
    assert (fields["before"], fields["after"]) == close((100 - 0.9 * 60, 100 - 0.9 * 90))
    assert "from 402,960 to 166,440 MWh a year" in command(*plan, "--options", options)[1]
    assert "not by --suggest" in command(*plan, "--suggest", 1)[2]


def town_with_spur(q):
    """Return two rarely failing units that feed a town, from which a weak spur leads on."""
    units = [("s", "t", {"id": name, "capacity": 1, "q": q}) for name in "ab"]
    network = nr.Network([*units, ("t", "u", {"capacity": 1, "q": 0.01})])
    return network.replace(nodes={"s": {"source": True}, "t": {"demand": 1}, "u": {"demand": 1}})


THIRD_UNITS = [
    nr.Option("poor", 1, add=[("s", "t", {"capacity": 1, "q": 0.5})]),
    nr.Option("good", 2, add=[("s", "t", {"capacity": 1, "q": 1e-3})]),
]


@pytest.mark.parametrize("q", [1e-4, 1e-8])
@pytest.mark.parametrize("wanted", [0.25, 1])
@pytest.mark.parametrize(("method", "rtol"), [("bounds", 1e-6), ("sampling", 0.05)])
def test_a_rare_shortfall_below_a_low_level_is_found(q, wanted, method, rtol):
    question = {"minimize": "shortfall", "criterion": nr.Delivers(wanted), "workers": 1}
    plan = nr.improve(town_with_spur(q), THIRD_UNITS, 2, method=method, **question)
    assert (plan.chosen, plan.optimal) == (("good",), method == "bounds")
    assert (plan.before / q**2, plan.after / q**2) == close((wanted, wanted * 1e-3), rtol)


@pytest.mark.parametrize("wanted", [None, 2, 4.5, 6.5])
def test_bounds_give_the_shortfall_beside_a_standing_deficit(wanted):
    criterion = wanted and nr.Delivers(wanted)
    with pytest.warns(NeverWorksWarning, match="meets 5 of 7"):
        plan = nr.improve(
            NETWORK, options_of(CHANGES), 3, None, criterion, "shortfall", method="bounds"
        )
    truths = [true_shortfall(CHANGES, names, wanted) for names in ((), plan.chosen)]
    assert [plan.before, plan.after] == close(truths, 1e-6)


def test_a_figure_of_zero_with_a_positive_upper_end_proves_nothing(monkeypatch):
    loose = Shortfall(0.0, (0.0, 1e-9), "bounds", converged=True)
    monkeypatch.setattr(WantedFlow, "shortfall", lambda *_, **__: loose)
    assert not nr.improve(town_with_spur(0.1), THIRD_UNITS, 2, minimize="shortfall").optimal


def test_the_exact_method_is_not_tried_again_once_it_has_failed(monkeypatch):
    attempts = []

    def too_large(*arguments):
        attempts.append(arguments)
        raise nr.TooLargeError("too large")

    monkeypatch.setattr("netrel.planning.shortfall.exact_law", too_large)
    plan = nr.improve(town_with_spur(0.1), THIRD_UNITS, 2, minimize="shortfall")
    assert (plan.chosen, plan.method, len(attempts)) == (("good",), "bounds", 1)


def test_an_amount_with_a_unit_is_refused_before_any_analysis(monkeypatch):
    monkeypatch.delattr(WantedFlow, "shortfall")
    options = [*THIRD_UNITS, nr.Option("upsize", 1, links={"a": {"capacity": "200 MW"}})]
    with pytest.raises(nr.InputError, match=r"with the option 'upsize'.*capacity.*200 MW"):
        nr.improve(town_with_spur(0.1), options, 2, minimize="shortfall")


def test_supplies_without_a_source_point_to_the_shortfall(command, write):
    with pytest.raises(nr.InputError, match="Give minimize='shortfall'"):
        nr.improve(NETWORK, options_of(CHANGES), 3)
    links = write("id,from,to,capacity,p\nline,s,t,60,0.9\n")
    nodes = write("id,supply,demand\ns,80,\nt,,50\n", "nodes.csv")
    options = write("name,cost,link,capacity\nupsize,1,line,70\n", "options.csv")
    error = command("improve", links, "--node-file", nodes, "--options", options, "--budget", 2)[2]
    assert "Give --minimize shortfall" in error
