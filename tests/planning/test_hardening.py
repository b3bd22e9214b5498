"""Plans for a set of events, against every set of options."""

import itertools
import json

import pytest

import netrel as nr
from netrel.model.topology import PART_OF
from tests.analyses.hazard.test_hazard import LINE, storms
from tests.support import close, grid, says

# LINE runs from the source s by P1 to a, and on by P2 to b. In this event a is cut off with a
# probability of 0.2, and b with 1 - 0.8 * 0.5 = 0.6.
QUAKE = {"event": [1, 1], "link": ["P1", "P2"], "q": [0.2, 0.5]}


@pytest.mark.parametrize("asked", [{"sources": [(0, 0)]}, {"criterion": nr.AllTerminal()}])
@pytest.mark.parametrize("with_new_link", [False, True])
def test_the_plan_is_the_best_set(asked, with_new_link):
    network = grid(2, 3, links=0.9)
    events = storms(network, 3)
    factors = zip(network.link_ids, [0, 0.5, 0, 0.1, 0, 2], strict=False)
    options = [
        nr.Option(str(number), 1 + number % 3, links={link: {"damage_factor": factor}})
        for number, (link, factor) in enumerate(factors)
    ]
    if with_new_link:  # then the sets cannot share one tape
        options.append(nr.Option("new", 2, [((0, 0), (1, 2), {"p": 1})]))
    budget = 4

    def loss(chosen):
        changed = network
        for option in chosen:
            changed = changed.replace(links=option.links, add=option.add)
        return nr.hazard(changed, events, **asked).cut_off

    affordable_sets = [
        members
        for size in range(budget + 1)  # each option costs 1 or more
        for members in itertools.combinations(options, size)
        if sum(option.cost for option in members) <= budget
    ]
    plan = nr.improve(network, options, budget, events=events, **asked)
    assert plan.optimal
    assert plan.before == close(loss([]))
    assert plan.after == close(min(map(loss, affordable_sets)))
    assert plan.after == close(nr.hazard(plan.network, events, **asked).cut_off)


def test_only_a_renewal_holds():
    def loss_with(data):
        return nr.improve(LINE, [nr.Option("a", 1, links={"P1": data})], 1, events=QUAKE).after

    assert loss_with({"mttf": 9, "mttr": 1}) == close((0 + 0.5) / 2)
    with says("not how hard it is"):
        assert loss_with({"capacity": 5}) == close((0.2 + 0.6) / 2)


@pytest.mark.parametrize(
    ("changes", "after"),
    [
        # With a source at b, only a can be cut off, by both links. It has a tenth of the customers.
        ({"nodes": {"b": {"source": True}}}, 0.1 * 0.2 * 0.5),
        ({"nodes": {"b": {"source": True, "damage_factor": 1}}}, 0.1 * 0.2 * 0.5),
        # Both nodes then have as many customers.
        ({"nodes": {"a": {"customers": 9}}}, (0.2 + 0.6) / 2),
        # The factor counts in any spelling. It halves the chance of P2, so b has 1 - 0.8 * 0.75.
        ({"links": {"P2": {"mttf": 9, "mttr": 1, "Damage factor": 0.5}}}, 0.1 * 0.2 + 0.9 * 0.4),
    ],
)
def test_whatever_an_option_changes_counts(changes, after):
    network = LINE.replace(nodes={"a": {"customers": 1}, "b": {"customers": 9}})
    plan = nr.improve(network, [nr.Option("x", 1, **changes)], 1, events=QUAKE)
    assert plan.chosen == ("x",)
    assert plan.optimal is True
    assert plan.after == close(after)


def test_a_new_capacity_counts_for_a_flow():
    links = [("s", "t", {"id": "P1", "capacity": 1}), ("s", "t", {"id": "P2", "capacity": 2})]
    network = nr.Network(links).replace(nodes={"s": {"supply": 2}, "t": {"demand": 2}})
    wider = nr.Option("wider", 1, links={"P1": {"capacity": 2}})
    plan = nr.improve(network, [wider], 1, criterion=nr.Delivers(2), events=QUAKE)
    assert plan.before == close(0.5)  # only P2 can carry the demand
    assert plan.after == close(0.2 * 0.5)  # either link can


def test_a_new_length_shares_the_damage_of_a_split_line_anew():
    parts = [(*ends, {"id": ends, PART_OF: "main", "length": "1 km"}) for ends in ("sa", "ab")]
    network = nr.Network(parts)
    events = [{"event": 1, "link": "main", "q": 0.75}]
    shorter = nr.Option("shorter", 1, links={"sa": {"length": "250 m"}})
    plan = nr.improve(network, [shorter], 1, ["s"], events=events, weight={"a": 1})
    # The line survives with 0.25. The part that feeds a has half of its length, and then a fifth.
    assert plan.before == close(1 - 0.25**0.5, 1e-9)
    assert plan.after == close(1 - 0.25**0.2, 1e-9)


def test_options_in_a_table_need_no_failure_data(command, write, tmp_path):
    network = tmp_path / "net.json"
    nr.write(LINE, network)
    events = write("event,link,q\n1,P1,0.2\n1,P2,0.5\n", "events.csv")
    options = write("name,cost,link,from,to\nrenew,1,P1,,\nloop,1,,s,b\n", "options.csv")
    _, output, _ = command(
        "improve", network, "--events", events, "--options", options, "--budget", 1, "--json"
    )
    plan = json.loads(output)
    assert plan["chosen"] == ["loop"]
    assert plan["after"] == close(0.2 * 0.5 / 2)  # the loop holds, so only a can be cut off
