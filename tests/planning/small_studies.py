"""Small random studies for `suggest`, and their best plans by trying every set."""

import itertools
import random
from dataclasses import replace
from typing import NamedTuple

import netrel as nr

DEVICE_KINDS = ("valves", "switches", "automation")
KINDS = (*DEVICE_KINDS, "links")
NEW_LINK = {"failure_rate": 0.2, "mttr": 0.002}
# Two switching times. Both are shorter than any repair, which takes from 0.001 to 0.005.
SLOW = 0.0004
QUICK = 0.00001
SOURCE = 0


def network_of(kind, seed):
    """Return a random tree with one to three further links, and devices that suit the kind."""
    rng = random.Random(seed)
    node_count = rng.randint(5, 7) if kind == "links" else rng.randint(7, 10)
    tree = [(rng.randrange(max(node - 3, 0), node), node) for node in range(1, node_count)]
    loops = [tuple(rng.sample(range(node_count), 2)) for _ in range(rng.randint(1, 3))]
    links = []
    for number, (start, end) in enumerate(tree + loops):
        rate = rng.lognormvariate(-1, 1)
        mttr = rng.uniform(1, 5) / 1000
        links.append((start, end, {"id": number, "failure_rate": rate, "mttr": mttr}))

    places = [(data["id"], node) for *ends, data in links for node in ends]
    if kind == "valves":
        devices = _valves(rng, places, share=0.3) or [nr.Device(0, SOURCE)]
    elif kind == "links":
        devices = _valves(rng, places, share=0.6 if seed % 2 else 0)
    else:
        ties = [(data["id"], end) for _, end, data in links[len(tree) :]]
        devices = _switchgear(rng, places, ties, share=0.2 if kind == "switches" else 0.6)

    nodes = {node: {"customers": rng.randint(0, 50)} for node in range(1, node_count)}
    nodes[1]["customers"] += 1  # so that there is at least one customer
    nodes[SOURCE] = {"source": True}
    return nr.Network(links, devices=devices).replace(nodes=nodes)


def _valves(rng, places, share):
    """Return valves at about this share of the places, each of which is a link and a node."""
    return [nr.Device(*place) for place in places if rng.random() < share]


def _switchgear(rng, places, ties, share):
    """Return open switches at the ties, breakers at the source, and switches at some others."""
    breakers = [
        (link, node) for link, node in places if node == SOURCE and (link, node) not in ties
    ]
    switches = [place for place in places if place not in ties + breakers and rng.random() < share]
    return [
        *(nr.Device(*place, "switch", standby=True, switching_time=SLOW) for place in ties),
        *(
            nr.Device(*place, "breaker", switching_time=rng.choice([SLOW, QUICK]))
            for place in breakers
        ),
        *(nr.Device(*place, "switch", switching_time=SLOW) for place in switches),
    ]


class Candidate(NamedTuple):
    """One thing that could be suggested, as the arguments of `Network.replace`."""

    add: tuple = ()
    devices: tuple = ()
    remove_devices: tuple = ()


def candidates_of(network, kind):
    """Return all candidates of one kind, listed without the help of `suggest`."""
    if kind == "automation":
        return [
            Candidate(devices=(replace(device, switching_time=QUICK),), remove_devices=(device,))
            for device in network.devices
            if device.switching_time > QUICK
        ]
    if kind == "links":
        return [_new_link(network, *ends) for ends in itertools.combinations(network.node_ids, 2)]
    taken = {(device.link, device.node) for device in network.devices}
    like = {"kind": "valve"} if kind == "valves" else {"kind": "switch", "switching_time": SLOW}
    return [
        Candidate(devices=(nr.Device(link, node, **like),))
        for link in network.link_ids
        for node in network.ends(link)
        if (link, node) not in taken
    ]


def _new_link(network, start, end):
    """Return the candidate for a link, with a valve at each end if the network has valves."""
    name = f"{start}-{end}"
    valves = (nr.Device(name, start), nr.Device(name, end)) if network.devices else ()
    return Candidate(add=((start, end, {"id": name, **NEW_LINK}),), devices=valves)


def _with_candidates(network, chosen):
    return network.replace(
        add=[link for candidate in chosen for link in candidate.add],
        devices=[device for candidate in chosen for device in candidate.devices],
        remove_devices=[device for candidate in chosen for device in candidate.remove_devices],
    )


# The arguments with which `suggest` has the same candidates as `candidates_of`.
_ARGUMENTS = {
    "valves": {},
    "switches": {"switching_time": SLOW},
    "automation": {"switching_time": QUICK},
    "links": {"link": NEW_LINK},
}


def share_of_best_gain(kind, seed, method="auto"):
    """Return the gain of a plan of one to three suggestions, divided by that of the best set."""
    network = network_of(kind, seed)
    count = (3, 3, 2, 2, 1)[seed % 5]
    plan = nr.suggest(network, kind, count, method=method, **_ARGUMENTS[kind])
    least_saidi = 1
    for size in range(1, count + 1):
        for chosen in itertools.combinations(candidates_of(network, kind), size):
            saidi = nr.supply(_with_candidates(network, chosen), method=method).saidi
            least_saidi = min(least_saidi, saidi)
    best_gain = plan.before - least_saidi
    if best_gain <= 1e-9 * plan.before:  # nothing gains more than rounding
        return 1.0
    return (plan.before - plan.after) / best_gain
