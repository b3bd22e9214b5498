"""Load curves on networks with more bottlenecks than a search can list.

No exact method of `adequacy` reaches them. But where every link can carry all the load, a loss is
a load without a route, which the frontier engine counts exactly. And parts that share only the
source are independent.
"""

from typing import NamedTuple

import networkx as nx
import numpy as np

import netrel as nr
from benchmarks.coverage.conditions import curve
from benchmarks.coverage.study import Trial

STEPS = 48
SOURCE = "source"


class Part(NamedTuple):
    """A network under the profile, with its exact figures."""

    links: list
    demands: dict
    lolp: np.ndarray
    eens: float
    lolf: float | None = None


class Case(NamedTuple):
    network: nr.Network
    profile: np.ndarray
    truths: dict


def network_of(links, demands):
    nodes = {node: {"demand": demand} for node, demand in demands.items()}
    return nr.Network(links).replace(nodes=nodes | {SOURCE: {"source": True}})


def ample(ends, chances, demands, profile, repair_hours=10):
    """Return a part whose links can each carry all of its load."""
    capacity = 1.5 * sum(demands.values())
    links = [
        (*pair, {"capacity": capacity, "mttf": repair_hours * (1 - q) / q, "mttr": repair_hours})
        for pair, q in zip(ends, np.broadcast_to(chances, len(ends)).tolist(), strict=True)
    ]
    network = nr.Network(links)
    whole = nr.availability(network, nr.Supplied([SOURCE], list(demands)), method="exact")
    nodes = nr.supply(network, [SOURCE], method="exact").nodes
    unserved = sum(demand * nodes[node].unavailability for node, demand in demands.items())
    lolp = np.full(STEPS, whole.unavailability)
    return Part(links, demands, lolp, unserved * profile.sum(), STEPS * whole.frequency)


def area(name, rng, count, q, profile):
    """Return a part with one load and its units, of which about a third must fail for a loss."""
    sizes = rng.choice([20, 30, 50], count).tolist()
    links = [(SOURCE, name, {"capacity": size, "q": q}) for size in sizes]
    demands = {name: 0.65 * sum(sizes)}
    exact = nr.adequacy(network_of(links, demands), profile, method="exact")
    return Part(links, demands, exact.lolp, exact.eens)


def side_by_side(parts, profile):
    lolp = -np.expm1(sum(np.log1p(-part.lolp) for part in parts))
    truths = {
        "lole": lolp.sum(),
        "lole_days": lolp.reshape(-1, 24).max(axis=1).sum(),
        "eens": sum(part.eens for part in parts),
    }
    if all(part.lolf is not None for part in parts):
        # A part's loss begins one of the whole only while all the other parts are served.
        truths["lolf"] = (1 - lolp[0]) * sum(part.lolf / (1 - part.lolp[0]) for part in parts)
    links = [link for part in parts for link in part.links]
    demands = {node: demand for part in parts for node, demand in part.demands.items()}
    return Case(network_of(links, demands), profile, truths)


def with_ample_links(rng, ends, chances, demands):
    profile = curve(rng, STEPS)
    return side_by_side([ample(ends, chances, demands, profile)], profile)


def similar_loads(rng, count=None):
    loads = range(count or int(10 ** rng.uniform(2, 3.3)))
    ends = [(SOURCE, load) for load in loads] * 3
    return with_ample_links(rng, ends, 10 ** rng.uniform(-5, -2.5), dict.fromkeys(loads, 1))


def unequal_loads(rng):
    """Each has two or three links, and the chances and the demands span decades."""
    loads = range(rng.integers(200, 1000))
    ends, chances = [], []
    for load in loads:
        count = int(rng.integers(2, 4))
        ends += [(SOURCE, load)] * count
        chances += [10 ** (rng.uniform(-11, -8) / count)] * count
    demands = {load: 10 ** rng.uniform(0, 2) for load in loads}
    return with_ample_links(rng, ends, chances, demands)


def clusters_of_loads(rng):
    """Each bottleneck is a triangle of loads, with two feeders."""
    ends, chances, q = [], [], 10 ** rng.uniform(-5, -3)
    for cluster in range(count := rng.integers(100, 400)):
        first, second, third = range(3 * cluster, 3 * cluster + 3)
        ends += [(SOURCE, first), (SOURCE, second)]
        ends += [(first, second), (second, third), (third, first)]
        chances += [q, q, q / 10, q / 10, q / 10]
    return with_ample_links(rng, ends, chances, dict.fromkeys(range(3 * count), 1))


def ring_of_loads(rng):
    """Every stretch of the ring is a bottleneck, so they overlap."""
    loads = range(rng.integers(100, 600))
    ends = list(nx.utils.pairwise([SOURCE, *loads], cyclic=True))
    return with_ample_links(rng, ends, 10 ** rng.uniform(-7, -4), dict.fromkeys(loads, 1))


def ladder(length):
    """Return the ends of a ladder's links. It is fed from both sides."""
    feeders = [(SOURCE, (rail, place)) for rail in (0, 1) for place in (0, length - 1)]
    return [*nx.grid_2d_graph(2, length).edges, *feeders]


def ladder_fed_from_both_ends(rng, length=None):
    """Its one load is cut off by any two of the cuts across, one on each side."""
    length = length or int(rng.integers(30, 200))
    links = ladder(length)
    rungs = [(0, length // 2), (1, length // 2)]
    q = 10 ** rng.uniform(-5, -2.5)
    chances = [q * 1e-6 if list(pair) == rungs else q for pair in links]
    return with_ample_links(rng, links, chances, dict.fromkeys(rungs, 1))


def routes(count, length):
    """Return the ends of the links of parallel routes to the node "town"."""
    stops = ([SOURCE, *(f"{n}.{k}" for k in range(1, length)), "town"] for n in range(count))
    return [pair for route in stops for pair in nx.utils.pairwise(route)]


def many_equal_cuts(rng):
    """A cut takes any one link of each route."""
    ends = routes(rng.integers(3, 8), rng.integers(8, 30))
    return with_ample_links(rng, ends, 10 ** rng.uniform(-6, -3), {"town": 1})


def many_areas(rng):
    profile, q = curve(rng, STEPS), 10 ** rng.uniform(-2.3, -1.5)
    parts = [area(name, rng, 15, q, profile) for name in range(rng.integers(90, 200))]
    return side_by_side(parts, profile)


def equal_cuts_behind_units(rng):
    """The units are short long before the routes as all chances rise, and lose about as much."""
    profile = curve(rng, STEPS)
    units = area("city", rng, rng.integers(30, 60), rng.uniform(0.02, 0.05), profile)
    count, length = rng.integers(3, 6), rng.integers(10, 30)
    q = units.lolp.mean() ** (1 / count) / length
    return side_by_side([units, ample(routes(count, length), q, {"town": 20}, profile)], profile)


def loads_on_lines(name, count, lines, q, demand, profile, repair_hours=10):
    """Return a part with `count` like loads, each on its own parallel lines."""
    loads = [f"{name} {number}" for number in range(count)]
    ends = [(SOURCE, load) for load in loads] * lines
    return ample(ends, q, dict.fromkeys(loads, demand), profile, repair_hours)


def large_loads_behind_small_ones(rng):
    """Each class has one more line than the last, is short far less often, and loses as much."""
    profile, count, q = curve(rng, STEPS), rng.integers(400, 800), 10 ** rng.uniform(-4, -3)
    parts = [
        loads_on_lines(lines, count, lines, q, q ** (1 - lines), profile)
        for lines in range(1, rng.integers(3, 5))
    ]
    return side_by_side(parts, profile)


def brief_losses_behind_long_ones(rng):
    """Double lines with quick repairs have little of the LOLE, and most of the LOLF."""
    profile, count, q = curve(rng, STEPS), rng.integers(400, 800), 10 ** rng.uniform(-4.5, -3.5)
    slow = loads_on_lines("slow", count, 1, q, 1, profile, repair_hours=200)
    quick = loads_on_lines("quick", count, 2, 5 * q, 1, profile, repair_hours=2500 * q)
    return side_by_side([slow, quick], profile)


def clusters_behind_small_loads(rng):
    """The hidden bottlenecks are pairs of large loads, each pair with two feeders."""
    profile, count, q = curve(rng, STEPS), rng.integers(400, 800), 10 ** rng.uniform(-5, -4)
    ends = []
    for first in range(0, 2 * count, 2):
        ends += [(SOURCE, first), (SOURCE, first + 1), *[(first, first + 1)] * 2]
    pairs = ample(ends, q, dict.fromkeys(range(2 * count), 1 / q), profile)
    return side_by_side([loads_on_lines("small", count, 1, q, 1, profile), pairs], profile)


def equal_cuts_behind_small_loads(rng):
    """No list holds the town's cuts, so thinning has to get past all the small loads."""
    profile, count = curve(rng, STEPS), rng.integers(400, 800)
    small = loads_on_lines("small", count, 1, 1e-4, 1, profile)
    route_count, length = rng.integers(3, 6), rng.integers(10, 30)
    q = 1e-7 ** (1 / route_count) / length
    return side_by_side(
        [small, ample(routes(route_count, length), q, {"town": 1e6}, profile)], profile
    )


FAMILIES = (
    similar_loads,
    unequal_loads,
    clusters_of_loads,
    ring_of_loads,
    ladder_fed_from_both_ends,
    many_equal_cuts,
    many_areas,
    equal_cuts_behind_units,
    large_loads_behind_small_ones,
    brief_losses_behind_long_ones,
    clusters_behind_small_loads,
    equal_cuts_behind_small_loads,
)


def sampled_adequacy(case, seed, samples=10_000):
    found = nr.adequacy(
        case.network, case.profile, method="sampling", samples=samples, seed=seed, workers=1
    )
    return [
        Trial(truth, getattr(found, name), *getattr(found, f"{name}_interval"))
        for name, truth in case.truths.items()
    ]
