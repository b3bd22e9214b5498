"""Families for the sampled `adequacy`, and the estimators for that and for the sampled `hazard`.

A case of the families in LOADS is a network and its profiles. The exact methods give the truth.
"""

import networkx as nx
import numpy as np

import netrel as nr
from benchmarks.coverage.study import Trial
from benchmarks.coverage.variants import equipped


def curve(rng, steps):
    """Draw an hourly load curve that peaks at 1, with a daily swing, a seasonal one and noise."""
    hours = np.arange(steps)
    daily, seasonal, noise = rng.uniform(0, 0.3, 3)
    phase = rng.uniform(0, 6)
    log_load = daily * np.sin(hours / 24 * 2 * np.pi + phase)
    log_load += seasonal * np.cos(hours / steps * 2 * np.pi) + noise * rng.normal(0, 0.2, steps)
    return np.exp(log_load - log_load.max())


def random_times(rng, lowest_log_q=-6):
    """Return a function that draws an element's mean times to failure and to repair.

    Repairs take 10 to 100 hours, so about 10**1.5. The unavailability q is then roughly log-uniform
    in one random range, which starts at 10**lowest_log_q or above.
    """
    low, high = sorted(rng.uniform(lowest_log_q, -0.7, 2))

    def draw_times():
        log_q = rng.uniform(low, high)
        return {"mttf": f"{10 ** (1.5 - log_q)} h", "mttr": f"{10 ** rng.uniform(1, 2)} h"}

    return draw_times


def generating_units(rng, area, count, sizes=(10, 20, 50, 100, 200, 400), lowest_log_q=-3):
    """Draw generating units, as links from the source "plants" to an area."""
    draw_times = random_times(rng, lowest_log_q)
    return [
        ("plants", area, {"capacity": int(rng.choice(sizes)), **draw_times()}) for _ in range(count)
    ]


def with_loads(rng, links, steps, areas):
    """Return a case in which each area's load peaks at 50% to 90% of its own units' capacity."""
    nodes = {}
    for area in areas:
        units = [data for tail, head, data in links if (tail, head) == ("plants", area)]
        installed = sum(unit["capacity"] for unit in units)
        nodes[area] = {"demand": installed * rng.uniform(0.5, 0.9), "profile": area}
    nodes["plants"] = {"source": True}
    return nr.Network(links).replace(nodes=nodes), {area: curve(rng, steps) for area in areas}


def many_units(rng):
    """Draw one area with up to 150 units, through a whole year."""
    links = generating_units(rng, "A", count=rng.integers(15, 150))
    return with_loads(rng, links, steps=8760, areas=["A"])


def few_large_units(rng):
    """Draw one area that depends on a few large and reliable units."""
    large = generating_units(rng, "A", rng.integers(2, 6), sizes=(400, 1000), lowest_log_q=-6)
    small = generating_units(rng, "A", count=10, sizes=(5, 20))
    return with_loads(rng, large + small, steps=2000, areas=["A"])


def derated_units_and_wind(rng):
    """Draw one area with a wind farm, in which every other unit may run at half its capacity."""
    steps = 2000
    links = generating_units(rng, "A", count=rng.integers(5, 40))
    for _, _, data in links[::2]:
        data["derated"] = {data["capacity"] / 2: 10 ** rng.uniform(-4, -1)}
    network, profiles = with_loads(rng, links, steps, areas=["A"])
    network = network.replace(nodes={"A": {"supply": 300, "supply_profile": "wind"}})
    return network, profiles | {"wind": rng.beta(0.7, 1.5, steps)}


def two_areas(rng):
    """Draw two areas that help each other through two tie lines."""
    draw_times = random_times(rng)
    links = [
        ("A", "B", {"capacity": int(rng.choice([20, 100, 500])), **draw_times()}) for _ in range(2)
    ]
    links += generating_units(rng, "A", count=rng.integers(10, 50))
    links += generating_units(rng, "B", count=rng.integers(2, 30))
    return with_loads(rng, links, steps=1000, areas=["A", "B"])


def one_load_behind_a_mesh(rng):
    """Draw a grid with sources along one side, and one load in a far corner."""
    graph = nx.grid_2d_graph(rng.integers(2, 4), rng.integers(3, 7))
    draw_times = random_times(rng)
    links = [(*ends, {"capacity": int(rng.integers(2, 5)), **draw_times()}) for ends in graph.edges]
    nodes = {(row, column): {"source": True} for row, column in graph if column == 0}
    nodes[max(graph)] = {"demand": 4}
    return nr.Network(links).replace(nodes=nodes), curve(rng, steps=500)


def many_loads(rng):
    """Draw a feeder of twelve links with loops, one failing node, and two kinds of load."""
    draw_times = random_times(rng)
    node_count = rng.integers(6, 11)
    ends = [(int(rng.integers(node)), node) for node in range(1, node_count)]  # a tree
    while len(ends) < 12:
        ends.append(rng.choice(node_count, 2, replace=False).tolist())
    links = [
        (*pair, {"capacity": rng.uniform(0.6, 1.5) * node_count, **draw_times()}) for pair in ends
    ]
    nodes = {
        node: {"demand": rng.uniform(0.1, 1.5), "profile": "B" if node % 2 else "A"}
        for node in range(1, node_count)
    }
    nodes[1] |= draw_times()
    nodes[0] = {"source": True}
    profiles = {name: curve(rng, steps=24) for name in ("A", "B")}
    return nr.Network(links).replace(nodes=nodes), profiles


def long_ring(rng):
    """Draw a ring with one load opposite the source. Its cuts are too many to tilt towards each."""
    draw_times = random_times(rng)
    count = rng.integers(20, 120)
    links = [(node, (node + 1) % count, {"capacity": 9, **draw_times()}) for node in range(count)]
    nodes = {0: {"source": True}, count // 2: {"demand": 8}}
    return nr.Network(links).replace(nodes=nodes), curve(rng, steps=100)


def risks_valves_and_profiles(rng):
    """Draw parallel routes, where one failure takes several out and capacities follow the wind."""
    steps = 12
    draw_times = random_times(rng)
    links = []
    for route in range(rng.integers(2, 5)):
        for link, ends in ((f"a{route}", ("s", route)), (f"b{route}", (route, "t"))):
            links.append(
                (*ends, {"id": link, "capacity": int(rng.integers(3, 12)), **draw_times()})
            )
    link_data = [data for _, _, data in links]
    for data in link_data:
        extras = [{}, {}, {"supply_profile": "wind"}, {"derated": {2: 10 ** rng.uniform(-5, -1)}}]
        data |= extras[rng.integers(len(extras))]
    link_data[0]["supply_profile"] = "wind"  # so that the profile is always used

    link_ids = [data["id"] for data in link_data]
    risks = [
        nr.Risk(number, nr.Component(**draw_times()), rng.choice(link_ids, 3).tolist())
        for number in range(2)
    ]
    valves = []
    if rng.integers(2):
        valves = [
            nr.Device(data["id"], end) for *ends, data in links for end in ends if end in ("s", "t")
        ]
    nodes = {"s": {"source": True}, "t": {"demand": rng.uniform(1, 6), "profile": "load"}}
    network = nr.Network(links, risks=risks, devices=valves).replace(nodes=nodes)
    return network, {"load": curve(rng, steps), "wind": rng.beta(1, 1, steps)}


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
    """Return the trials of those indices of adequacy that the case has, and that are not zero."""
    exact = nr.adequacy(*case, method="exact")
    sampled = nr.adequacy(
        *case, method="sampling", rtol=0.05, samples=200_000, seed=seed, workers=1
    )
    return [
        Trial.of_figure(getattr(exact, name), sampled, name)
        for name in ("lole", "eens", "lolf", "lole_days")
        if getattr(exact, name)
    ]


def sampled_damage(case, seed):
    """Return the trials of the mean loss in eight random events, and of the rate of any loss.

    It takes the cases of `states`, and gives them devices for odd seeds.
    """
    rng = np.random.default_rng(seed)
    network, _ = case
    if seed % 2:
        network = equipped(network, seed)
    rates_and_severities = 10 ** rng.uniform([-5, -2], [0, -0.1], (8, 2))
    events = [
        {"event": event, "rate": rate, "link": link, "q": severity * rng.random()}
        for event, (rate, severity) in enumerate(rates_and_severities)
        for link in network.link_ids
    ]
    sources = network.node_ids[:1]
    sampled = nr.hazard(
        network, events, sources, method="sampling", samples=20_000, seed=seed, workers=1
    )
    exact = nr.hazard(network, events, sources, method="exact")
    # The loss exceeds zero just if the criterion that everybody has supply fails.
    any_loss = sampled.exceedance(0)
    everybody = nr.Supplied(sources, network.node_ids)
    exact_any_loss = nr.hazard(network, events, criterion=everybody, method="exact")
    return [
        Trial(exact.cut_off, sampled.cut_off, *sampled.interval),
        Trial(exact_any_loss.cut_off, any_loss, *any_loss.interval),
    ]
