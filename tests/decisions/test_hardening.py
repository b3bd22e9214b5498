"""Plans for a set of events, against every set of options."""

import itertools
import json

import pytest

import netrel as nr
from tests.hazards.test_hazard import LINE, storms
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


def test_options_in_a_table_need_no_failure_data(command, write, tmp_path):
    nr.write(LINE, network := tmp_path / "net.json")
    events = write("event,link,q\n1,P1,0.2\n1,P2,0.5\n", "events.csv")
    options = write("name,cost,link,from,to\nrenew,1,P1,,\nloop,1,,s,b\n", "options.csv")
    text = command(
        "improve", network, "--events", events, "--options", options, "--budget", 1, "--json"
    )[1]
    assert (json.loads(text)["chosen"], json.loads(text)["after"]) == (["loop"], close(0.05))
