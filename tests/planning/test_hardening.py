"""Plans for a set of events, against every set of options."""

import itertools
import json

import pytest

import netrel as nr
from netrel.io.events.sheet import PART_OF
from tests.analyses.hazard.test_hazard import LINE, storms
from tests.support import close, grid, says

QUAKE = {"event": [1, 1], "link": ["P1", "P2"], "q": [0.2, 0.5]}


@pytest.mark.parametrize("asked", [{"sources": [(0, 0)]}, {"criterion": nr.AllTerminal()}])
@pytest.mark.parametrize("adding", [False, True])
def test_the_plan_is_the_best_set(asked, adding):
    network = grid(2, 3, links=0.9)
    events, links = storms(network, 3), network.link_ids
    factors = dict(zip(links, [0, 0.5, 0, 0.1, 0, 2], strict=False))
    options = [
        nr.Option(str(n), 1 + n % 3, links={link: {"damage_factor": own}})
        for n, (link, own) in enumerate(factors.items())
    ]
    options += [nr.Option("new", 2, [((0, 0), (1, 2), {"p": 1})])] * adding

    def loss(chosen):
        changed = network
        for option in chosen:
            changed = changed.replace(links=option.links, add=option.add)
        return nr.hazard(changed, events, **asked).cut_off

    sets = (own for size in range(5) for own in itertools.combinations(options, size))
    plan = nr.improve(network, options, 4, events=events, **asked)
    assert plan.optimal
    assert plan.before == close(loss([]))
    assert plan.after == close(min(loss(own) for own in sets if sum(o.cost for o in own) <= 4))
    assert plan.after == close(nr.hazard(plan.network, events, **asked).cut_off)


def test_only_a_renewal_holds():
    def after(data):
        return nr.improve(LINE, [nr.Option("a", 1, links={"P1": data})], 1, events=QUAKE).after

    assert after({"mttf": 9, "mttr": 1}) == close(0.25)
    with says("not how hard it is"):
        assert after({"capacity": 5}) == close(0.4)


@pytest.mark.parametrize(
    ("changes", "after"),
    [
        ({"nodes": {"b": {"source": True}}}, 0.1 * 0.2 * 0.5),
        ({"nodes": {"b": {"source": True, "damage_factor": 1}}}, 0.1 * 0.2 * 0.5),
        ({"nodes": {"a": {"customers": 9}}}, (0.2 + 0.6) / 2),
        ({"links": {"P2": {"mttf": 9, "mttr": 1, "Damage factor": 0.5}}}, 0.02 + 0.9 * 0.4),
    ],
)
def test_whatever_an_option_changes_counts(changes, after):
    network = LINE.replace(nodes={"a": {"customers": 1}, "b": {"customers": 9}})
    plan = nr.improve(network, [nr.Option("x", 1, **changes)], 1, events=QUAKE)
    assert (plan.chosen, plan.optimal, plan.after) == (("x",), True, close(after))


def test_a_new_capacity_counts_for_a_flow():
    links = [("s", "t", {"id": "P1", "capacity": 1}), ("s", "t", {"id": "P2", "capacity": 2})]
    network = nr.Network(links).replace(nodes={"s": {"supply": 2}, "t": {"demand": 2}})
    wider = nr.Option("wider", 1, links={"P1": {"capacity": 2}})
    plan = nr.improve(network, [wider], 1, criterion=nr.Delivers(2), events=QUAKE)
    assert (plan.before, plan.after) == close((0.5, 0.1))


def test_a_new_length_shares_the_damage_of_a_split_line_anew():
    parts = [(*ends, {"id": ends, PART_OF: "main", "length": "1 km"}) for ends in ("sa", "ab")]
    network, events = nr.Network(parts), [{"event": 1, "link": "main", "q": 0.75}]
    shorter = nr.Option("shorter", 1, links={"sa": {"length": "250 m"}})
    plan = nr.improve(network, [shorter], 1, ["s"], events=events, weight={"a": 1})
    assert (plan.before, plan.after) == close((0.5, 1 - 0.25**0.2), 1e-9)


def test_options_in_a_table_need_no_failure_data(command, write, tmp_path):
    nr.write(LINE, network := tmp_path / "net.json")
    events = write("event,link,q\n1,P1,0.2\n1,P2,0.5\n", "events.csv")
    options = write("name,cost,link,from,to\nrenew,1,P1,,\nloop,1,,s,b\n", "options.csv")
    text = command(
        "improve", network, "--events", events, "--options", options, "--budget", 1, "--json"
    )[1]
    assert (json.loads(text)["chosen"], json.loads(text)["after"]) == (["loop"], close(0.05))
