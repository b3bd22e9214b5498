"""Families for the sampled `hazard`, whose loss comes largely from damage that few samples meet.

Each network has a hub with most of the customers, which is fed through one or two trunks. Many
small branches lead from the hub to one customer each, and are often damaged.
"""

from typing import NamedTuple

import netrel as nr
from benchmarks.coverage.study import Trial

SAMPLES = 2000
SOURCES = ["source"]
BRANCH_Q = 0.3  # the probability that a storm damages a branch


class HazardCase(NamedTuple):
    """The first two arguments of `hazard`."""

    network: nr.Network
    events: list


def hub(rng, trunk_count):
    """Draw a network with so many parallel trunks. Return it, and the ids of its branches."""
    branches = range(rng.integers(20, 60))
    links = [("source", "hub", {"id": f"trunk {number}"}) for number in range(trunk_count)]
    links += [("hub", branch, {"id": branch}) for branch in branches]
    nodes = {branch: {"customers": 1} for branch in branches}
    nodes["hub"] = {"customers": int(10 ** rng.uniform(2.5, 3.5))}
    return nr.Network(links).replace(nodes=nodes), branches


def damage(event, links, q, rate=1):
    """Return the rows of an event that damages each of the links with the probability q."""
    return [{"event": event, "rate": rate, "link": link, "q": q} for link in links]


def seldom_met(rng):
    """Draw a probability so small that on average 0.3 to 5 of all the samples meet it."""
    return 10 ** rng.uniform(-0.5, 0.7) / SAMPLES


def rare_trunk(rng):
    """Draw a storm that seldom damages the one trunk."""
    network, branches = hub(rng, trunk_count=1)
    events = damage("storm", branches, BRANCH_Q) + damage("storm", ["trunk 0"], seldom_met(rng))
    return HazardCase(network, events)


def rare_pair_of_trunks(rng):
    """Draw a storm that seldom damages both trunks at once."""
    network, branches = hub(rng, trunk_count=2)
    trunks = damage("storm", ["trunk 0", "trunk 1"], seldom_met(rng) ** 0.5)
    return HazardCase(network, damage("storm", branches, BRANCH_Q) + trunks)


def frequent_event_with_rare_damage(rng):
    """Draw a rare storm, and a frequent event that hardly ever does damage but matters as much."""
    network, branches = hub(rng, trunk_count=1)
    q = 10 ** rng.uniform(-9, -4)
    storm = damage("storm", branches, BRANCH_Q, rate=0.01)
    daily = damage("daily", ["trunk 0", *branches], q, rate=1e-4 / q)
    return HazardCase(network, storm + daily)


def nearly_certain_loss(rng):
    """Draw a storm that seldom spares the trunk, so that often all samples agree."""
    network, branches = hub(rng, trunk_count=1)
    trunk = damage("storm", ["trunk 0"], 1 - seldom_met(rng))
    return HazardCase(network, trunk + damage("storm", branches, BRANCH_Q))


FAMILIES = (rare_trunk, rare_pair_of_trunks, frequent_event_with_rare_damage, nearly_certain_loss)


def with_error(truth, estimate, error):
    """Return the trial of a figure that comes with an error in place of an interval."""
    return Trial(truth, estimate, max(estimate - error, 0), estimate + error)


def sampled_damage(case, seed):
    """Return a trial of each kind of figure, for the customers and for a criterion."""
    sampling = {"method": "sampling", "samples": SAMPLES, "seed": seed, "workers": 1}
    exact = nr.hazard(*case, SOURCES, method="exact")
    sampled = nr.hazard(*case, SOURCES, **sampling)
    by_criterion = nr.hazard(*case, criterion=nr.Supplied(SOURCES, ["hub"]), **sampling)
    storm = sampled.events["storm"]
    hub_row = sampled.nodes["hub"]
    trunk = sampled.links["trunk 0"]
    hub_lost = exact.nodes["hub"].cut_off
    most_lost = sampled.exceedance(0.5)  # most customers are lost just if the hub is
    return [
        Trial(exact.cut_off, sampled.cut_off, *sampled.interval),
        with_error(exact.events["storm"].cut_off, storm.cut_off, storm.error),
        with_error(hub_lost, hub_row.cut_off, hub_row.cut_off_error),
        with_error(exact.links["trunk 0"].gain, trunk.gain, trunk.gain_error),
        Trial(hub_lost, most_lost, *most_lost.interval),
        Trial(hub_lost, by_criterion.cut_off, *by_criterion.interval),
    ]
