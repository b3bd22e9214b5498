"""Events whose loss comes largely from damage that few samples meet, or none.

A hub has most of the customers and many small branches, which are often damaged.
"""

from typing import NamedTuple

import netrel as nr
from benchmarks.coverage.study import Trial

SAMPLES = 2000
SOURCES = ["source"]


class Case(NamedTuple):
    network: nr.Network
    events: list


def hub(rng, trunks):
    """Return a network with so many parallel trunks, and the ids of its branches."""
    branches = range(rng.integers(20, 60))
    links = [("source", "hub", {"id": f"trunk {n}"}) for n in range(trunks)]
    links += [("hub", branch, {"id": branch}) for branch in branches]
    nodes = {branch: {"customers": 1} for branch in branches}
    nodes["hub"] = {"customers": int(10 ** rng.uniform(2.5, 3.5))}
    return nr.Network(links).replace(nodes=nodes), branches


def event(name, rate, links, q):
    return [{"event": name, "rate": rate, "link": link, "q": q} for link in links]


def seldom_met(rng):
    """Return a chance that comes up in about a third of a sample to five samples."""
    return 10 ** rng.uniform(-0.5, 0.7) / SAMPLES


def rare_trunk(rng):
    network, branches = hub(rng, 1)
    events = event("storm", 1, branches, 0.3) + event("storm", 1, ["trunk 0"], seldom_met(rng))
    return Case(network, events)


def rare_pair_of_trunks(rng):
    network, branches = hub(rng, 2)
    trunks = event("storm", 1, ["trunk 0", "trunk 1"], seldom_met(rng) ** 0.5)
    return Case(network, event("storm", 1, branches, 0.3) + trunks)


def frequent_event_with_rare_damage(rng):
    network, branches = hub(rng, 1)
    q = 10 ** rng.uniform(-9, -4)
    events = event("storm", 0.01, branches, 0.3) + event("daily", 1e-4 / q, ["trunk 0"], q)
    return Case(network, events + event("daily", 1e-4 / q, branches, q))


def nearly_certain_loss(rng):
    """Often all samples agree."""
    network, branches = hub(rng, 1)
    events = event("storm", 1, ["trunk 0"], 1 - seldom_met(rng)) + event("storm", 1, branches, 0.3)
    return Case(network, events)


FAMILIES = (rare_trunk, rare_pair_of_trunks, frequent_event_with_rare_damage, nearly_certain_loss)


def with_error(truth, estimate, error):
    return Trial(truth, estimate, max(estimate - error, 0), estimate + error)


def sampled_damage(case, seed):
    """Return a trial of each kind of figure, for the customers and for a criterion."""
    how = {"method": "sampling", "samples": SAMPLES, "seed": seed, "workers": 1}
    criterion = nr.Supplied(SOURCES, ["hub"])
    exact = nr.hazard(*case, SOURCES, method="exact")
    found = nr.hazard(*case, SOURCES, **how)
    failures = nr.hazard(*case, criterion=criterion, **how)
    hub_lost = exact.nodes["hub"].cut_off
    storm, node, trunk = found.events["storm"], found.nodes["hub"], found.links["trunk 0"]
    most_lost = found.exceedance(0.5)
    return [
        Trial(exact.cut_off, found.cut_off, *found.interval),
        with_error(exact.events["storm"].cut_off, storm.cut_off, storm.error),
        with_error(hub_lost, node.cut_off, node.cut_off_error),
        with_error(exact.links["trunk 0"].gain, trunk.gain, trunk.gain_error),
        Trial(hub_lost, most_lost, *most_lost.interval),
        Trial(hub_lost, failures.cut_off, *failures.interval),
    ]
