"""Small random studies for `suggest`, and their best plans by trying every set."""

import itertools
import random
from dataclasses import replace

import netrel as nr

KINDS = "valves", "switches", "automation", "links"
NEW_LINK = {"failure_rate": 0.2, "mttr": 0.002}
SLOW, QUICK = 0.0004, 0.00001


def network_of(kind, seed):
    rng = random.Random(seed)
    count = rng.randint(5, 7) if kind == "links" else rng.randint(7, 10)
    ends = [(rng.randrange(max(node - 3, 0), node), node) for node in range(1, count)]
    extra = [tuple(rng.sample(range(count), 2)) for _ in range(rng.randint(1, 3))]
    links = [
        (
            u,
            v,
            {"id": n, "failure_rate": rng.lognormvariate(-1, 1), "mttr": rng.uniform(1, 5) / 1000},
        )
        for n, (u, v) in enumerate(ends + extra)
    ]
    places = [(data["id"], end) for *pair, data in links for end in pair]
    if kind in ("valves", "links"):
        share = 0.3 if kind == "valves" else 0.6 * (seed % 2)
        devices = [nr.Device(*place) for place in places if rng.random() < share]
        devices += [nr.Device(0, 0)] * (kind == "valves" and not devices)
    else:
        ties = [(n, links[n][1]) for n in range(len(ends), len(links))]
        breakers = [place for place in places if place[1] == 0 and place not in ties]
        share = 0.2 if kind == "switches" else 0.6
        others = [one for one in places if one not in ties + breakers and rng.random() < share]
        devices = [nr.Device(*one, "switch", True, SLOW) for one in ties]
        devices += [
            nr.Device(*one, "breaker", False, rng.choice([SLOW, QUICK])) for one in breakers
        ]
        devices += [nr.Device(*one, "switch", False, SLOW) for one in others]
    nodes = {node: {"customers": rng.randint(0, 50) + (node == 1)} for node in range(1, count)}
    return nr.Network(links, devices=devices).replace(nodes=nodes | {0: {"source": True}})


def changes_of(network, kind):
    """For each candidate: the links to add, the devices to add, and those to remove."""
    if kind == "automation":
        slow = [one for one in network.devices if one.switching_time > QUICK]
        return [([], [replace(one, switching_time=QUICK)], [one]) for one in slow]
    if kind == "links":
        return [
            (
                [(u, v, {"id": f"{u}-{v}", **NEW_LINK})],
                [nr.Device(f"{u}-{v}", end) for end in (u, v) if network.devices],
                [],
            )
            for u, v in itertools.combinations(network.node_ids, 2)
        ]
    taken = {(one.link, one.node) for one in network.devices}
    model = ("valve",) if kind == "valves" else ("switch", False, SLOW)
    return [
        ([], [nr.Device(link, end, *model)], [])
        for link in network.link_ids
        for end in network.ends(link)
        if (link, end) not in taken
    ]


def share_of_best_gain(kind, seed, method="auto"):
    """That `suggest` reaches with one, two or three."""
    network, count = network_of(kind, seed), 3 - seed % 5 // 2
    how = {"link": NEW_LINK} if kind == "links" else {}
    if kind in ("switches", "automation"):
        how = {"switching_time": SLOW if kind == "switches" else QUICK}
    plan, least = nr.suggest(network, kind, count, method=method, **how), 1
    for size in range(1, count + 1):
        for chosen in itertools.combinations(changes_of(network, kind), size):
            add, devices, old = ([*itertools.chain(*parts)] for parts in zip(*chosen, strict=True))
            changed = network.replace(add=add, devices=devices, remove_devices=old)
            least = min(least, nr.supply(changed, method=method).saidi)
    best = plan.before - least
    return (plan.before - plan.after) / best if best > 1e-9 * plan.before else 1.0
