"""Sampled load curves and sampled damage. A family of `loads` gives a network and its profiles."""

import networkx as nx
import numpy as np

import netrel as nr
from benchmarks.coverage.repairable import equipped
from benchmarks.coverage.study import Trial


def curve(rng, steps):
    """A daily and a slow swing with noise, which peaks at 1."""
    hours, (daily, slow, noise) = np.arange(steps), rng.uniform(0, 0.3, 3)
    swings = daily * np.sin(hours / 24 * 2 * np.pi + rng.uniform(0, 6))
    swings += slow * np.cos(hours / steps * 2 * np.pi) + noise * rng.normal(0, 0.2, steps)
    return np.exp(swings - swings.max())


def chances(rng, low=-6):
    low, high = sorted(rng.uniform(low, -0.7, 2))
    return lambda: {
        "mttf": f"{10 ** (1.5 - rng.uniform(low, high))} h",
        "mttr": f"{10 ** rng.uniform(1, 2)} h",
    }


def units(rng, place, count, sizes=(10, 20, 50, 100, 200, 400), low=-3):
    data = chances(rng, low)
    return [("plants", place, {"capacity": int(rng.choice(sizes)), **data()}) for _ in range(count)]


def loaded(rng, links, steps, places="AB"):
    """Each place's peak is a share of its own units."""
    own = {
        p: sum(link[2]["capacity"] for link in links if link[:2] == ("plants", p)) for p in places
    }
    nodes = {p: {"demand": size * rng.uniform(0.5, 0.9), "profile": p} for p, size in own.items()}
    network = nr.Network(links).replace(nodes=nodes | {"plants": {"source": True}})
    return network, {place: curve(rng, steps) for place in places}


def many_units(rng):
    return loaded(rng, units(rng, "A", rng.integers(15, 150)), 8760, "A")


def few_large_units(rng):
    links = units(rng, "A", rng.integers(2, 6), (400, 1000), -6) + units(rng, "A", 10, (5, 20))
    return loaded(rng, links, 2000, "A")


def derated_units_and_wind(rng):
    links = units(rng, "A", rng.integers(5, 40))
    for *_, data in links[::2]:
        data["derated"] = {data["capacity"] / 2: 10 ** rng.uniform(-4, -1)}
    network, profiles = loaded(rng, links, 2000, "A")
    wind = {"A": {"supply": 300, "supply_profile": "wind"}}
    return network.replace(nodes=wind), profiles | {"wind": rng.beta(0.7, 1.5, 2000)}


def two_areas(rng):
    tie = chances(rng)
    links = [("A", "B", {"capacity": int(rng.choice([20, 100, 500])), **tie()}) for _ in range(2)]
    links += units(rng, "A", rng.integers(10, 50)) + units(rng, "B", rng.integers(2, 30))
    return loaded(rng, links, 1000)


def one_load_behind_a_mesh(rng):
    graph, data = nx.grid_2d_graph(rng.integers(2, 4), rng.integers(3, 7)), chances(rng)
    links = [(*ends, {"capacity": int(rng.integers(2, 5)), **data()}) for ends in graph.edges]
    nodes = {node: {"source": True} for node in graph if node[1] == 0}
    return nr.Network(links).replace(nodes=nodes | {max(graph): {"demand": 4}}), curve(rng, 500)


def many_loads(rng):
    """A feeder with loops and failing nodes."""
    data, count = chances(rng), rng.integers(6, 11)
    ends = [(int(rng.integers(node)), node) for node in range(1, count)]
    ends += [rng.choice(count, 2, replace=False).tolist() for _ in range(13 - count)]
    links = [(*pair, {"capacity": rng.uniform(0.6, 1.5) * count, **data()}) for pair in ends]
    nodes = {n: {"demand": rng.uniform(0.1, 1.5), "profile": "AB"[n % 2]} for n in range(1, count)}
    nodes[1] |= data()
    network = nr.Network(links).replace(nodes=nodes | {0: {"source": True}})
    return network, {name: curve(rng, 24) for name in "AB"}


def long_ring(rng):
    """Its cuts are too many for a tilt each."""
    data, count = chances(rng), rng.integers(20, 120)
    links = [(node, (node + 1) % count, {"capacity": 9, **data()}) for node in range(count)]
    nodes = {0: {"source": True}, count // 2: {"demand": 8}}
    return nr.Network(links).replace(nodes=nodes), curve(rng, 100)


def risks_valves_and_profiles(rng):
    """Parallel routes, where one failure takes several out, and capacities follow a profile."""
    data, routes = chances(rng), range(rng.integers(2, 5))
    links = [
        (*ends, {"id": f"{side}{n}", "capacity": int(rng.integers(3, 12)), **data()})
        for n in routes
        for side, ends in zip("ab", (("s", n), (n, "t")), strict=True)
    ]
    for *_, own in links:
        own |= [{}, {}, {"supply_profile": "wind"}, {"derated": {2: 10 ** rng.uniform(-5, -1)}}][
            rng.integers(4)
        ]
    links[0][2]["supply_profile"] = "wind"
    ids, nodes = [link[2]["id"] for link in links], {"s": {"source": True}}
    risks = [nr.Risk(n, nr.Component(**data()), rng.choice(ids, 3).tolist()) for n in range(2)]
    valves = [
        nr.Device(link[2]["id"], end) for link in links for end in link[:2] if end in ("s", "t")
    ]
    network = nr.Network(links, risks=risks, devices=valves * int(rng.integers(2)))
    network = network.replace(nodes=nodes | {"t": {"demand": rng.uniform(1, 6), "profile": "load"}})
    return network, {"load": curve(rng, 12), "wind": rng.beta(1, 1, 12)}


LOADS = (
    many_units,
    few_large_units,
    derated_units_and_wind,
    two_areas,
    one_load_behind_a_mesh,
    many_loads,
    long_ring,
    risks_valves_and_profiles,
)


def sampled_adequacy(case, seed):
    truth = nr.adequacy(*case, method="exact")
    found = nr.adequacy(*case, method="sampling", rtol=0.05, samples=200_000, seed=seed, workers=1)
    return [
        Trial(getattr(truth, name), getattr(found, name), *getattr(found, f"{name}_interval"))
        for name in ("lole", "eens", "lolf", "lole_days")
        if getattr(truth, name)
    ]


def sampled_damage(case, seed):
    """On the families of `states`. The chance that anybody is cut off is an exceedance too."""
    rng = np.random.default_rng(seed)
    network = equipped(case[0], seed) if seed % 2 else case[0]
    events = [
        {"event": event, "rate": rate, "link": link, "q": severity * rng.random()}
        for event, (rate, severity) in enumerate(10 ** rng.uniform([-5, -2], [0, -0.1], (8, 2)))
        for link in network.link_ids
    ]
    sources, how = network.node_ids[:1], {"samples": 20_000, "seed": seed, "workers": 1}
    found = nr.hazard(network, events, sources, method="sampling", **how)
    everybody = nr.Supplied(sources, network.node_ids)
    return [
        Trial(
            nr.hazard(network, events, sources, method="exact").cut_off,
            found.cut_off,
            *found.interval,
        ),
        Trial(
            nr.hazard(network, events, None, everybody, method="exact").cut_off,
            (own := found.exceedance(0)),
            *own.interval,
        ),
    ]
