"""Families for the sampled `adequacy`, on networks with more bottlenecks than a search can list.

No exact method of `adequacy` reaches these networks, so the truth comes from two facts. Where every
link can carry all the load, load is lost only where it has no route, which the frontier engine
counts exactly. And parts that share only the source are independent.

A bottleneck is a set of nodes whose supply can fall short. Throughout, q is a link's
unavailability.
"""

from typing import NamedTuple

import networkx as nx
import numpy as np

import netrel as nr
from benchmarks.coverage.conditions import curve
from benchmarks.coverage.study import Trial

STEPS = 48  # hours
SOURCE = "source"


class SolvedPart(NamedTuple):
    """A part of a network, with its exact figures under the case's profile."""

    links: list
    demands: dict
    lolp: np.ndarray  # the probability of a loss of load, at each step
    eens: float  # the expected energy not supplied
    lolf: float | None = None  # the expected number of losses, if the links have rates


class AdequacyCase(NamedTuple):
    """A question for `adequacy`, with the true values of its indices by name."""

    network: nr.Network
    profile: np.ndarray
    truths: dict


def network_of(links, demands):
    """Return the network of these links, with SOURCE as its source and a demand for some nodes."""
    nodes = {node: {"demand": demand} for node, demand in demands.items()}
    return nr.Network(links).replace(nodes=nodes | {SOURCE: {"source": True}})


def ample_part(ends, q, demands, profile, repair_hours=10):
    """Return a part whose links can each carry all of its load. `q` may differ by link."""
    capacity = 1.5 * sum(demands.values())
    links = []
    for pair, link_q in zip(ends, np.broadcast_to(q, len(ends)).tolist(), strict=True):
        mttf = repair_hours * (1 - link_q) / link_q
        links.append((*pair, {"capacity": capacity, "mttf": mttf, "mttr": repair_hours}))
    network = nr.Network(links)
    all_served = nr.availability(network, nr.Supplied([SOURCE], list(demands)), method="exact")
    nodes = nr.supply(network, [SOURCE], method="exact").nodes
    unserved = sum(demand * nodes[node].unavailability for node, demand in demands.items())
    return SolvedPart(
        links,
        demands,
        lolp=np.full(STEPS, all_served.unavailability),
        eens=unserved * profile.sum(),
        lolf=STEPS * all_served.frequency,
    )


def area(name, rng, count, q, profile):
    """Draw a part with one load and `count` units, of which about a third must fail for a loss."""
    sizes = rng.choice([20, 30, 50], count).tolist()
    links = [(SOURCE, name, {"capacity": size, "q": q}) for size in sizes]
    demands = {name: 0.65 * sum(sizes)}
    exact = nr.adequacy(network_of(links, demands), profile, method="exact")
    return SolvedPart(links, demands, exact.lolp, exact.eens)


def loads_on_lines(name, count, lines, q, demand, profile, repair_hours=10):
    """Return a part with `count` identical loads, each on its own `lines` parallel lines."""
    loads = [f"{name} {number}" for number in range(count)]
    ends = [(SOURCE, load) for load in loads] * lines
    return ample_part(ends, q, dict.fromkeys(loads, demand), profile, repair_hours)


def side_by_side(parts, profile):
    """Return the case of independent parts that share the source."""
    lolp = -np.expm1(sum(np.log1p(-part.lolp) for part in parts))
    truths = {
        "lole": lolp.sum(),
        "lole_days": lolp.reshape(-1, 24).max(axis=1).sum(),
        "eens": sum(part.eens for part in parts),
    }
    if all(part.lolf is not None for part in parts):
        # A part's loss begins a loss of the whole only while all the other parts are served.
        truths["lolf"] = (1 - lolp[0]) * sum(part.lolf / (1 - part.lolp[0]) for part in parts)
    links = [link for part in parts for link in part.links]
    demands = {node: demand for part in parts for node, demand in part.demands.items()}
    return AdequacyCase(network_of(links, demands), profile, truths)


def with_ample_links(rng, ends, q, demands):
    """Return the case of one `ample_part`, under a random profile."""
    profile = curve(rng, STEPS)
    return side_by_side([ample_part(ends, q, demands, profile)], profile)


def routes(count, length):
    """Return the ends of the links of parallel routes from the source to the node "town"."""
    ends = []
    for route in range(count):
        stops = [f"{route}.{stop}" for stop in range(1, length)]
        ends += nx.utils.pairwise([SOURCE, *stops, "town"])
    return ends


def similar_loads(rng):
    """Draw 100 to 2,000 identical loads, each on three lines of its own."""
    loads = range(int(10 ** rng.uniform(2, 3.3)))
    ends = [(SOURCE, load) for load in loads] * 3
    return with_ample_links(rng, ends, 10 ** rng.uniform(-5, -2.5), dict.fromkeys(loads, 1))


def unequal_loads(rng):
    """Draw loads on two or three lines each, whose unavailabilities and demands span decades."""
    loads = range(rng.integers(200, 1000))
    ends = []
    qs = []
    for load in loads:
        lines = int(rng.integers(2, 4))
        ends += [(SOURCE, load)] * lines
        qs += [10 ** (rng.uniform(-11, -8) / lines)] * lines
    demands = {load: 10 ** rng.uniform(0, 2) for load in loads}
    return with_ample_links(rng, ends, qs, demands)


def clusters_of_loads(rng):
    """Draw many triangles of loads, each with two feeders. Each triangle is a bottleneck."""
    q = 10 ** rng.uniform(-5, -3)
    count = rng.integers(100, 400)
    ends = []
    qs = []
    for cluster in range(count):
        first, second, third = range(3 * cluster, 3 * cluster + 3)
        ends += [(SOURCE, first), (SOURCE, second)]
        ends += [(first, second), (second, third), (third, first)]
        qs += [q, q, q / 10, q / 10, q / 10]
    return with_ample_links(rng, ends, qs, dict.fromkeys(range(3 * count), 1))


def ring_of_loads(rng):
    """Draw a ring of loads. Every stretch of the ring is a bottleneck, so they overlap."""
    loads = range(rng.integers(100, 600))
    ends = list(nx.utils.pairwise([SOURCE, *loads], cyclic=True))
    return with_ample_links(rng, ends, 10 ** rng.uniform(-7, -4), dict.fromkeys(loads, 1))


def ladder_fed_from_both_ends(rng):
    """Draw a ladder with its load on the middle rung.

    Any cut across the ladder on one side, together with any on the other, cuts the load off.
    """
    length = int(rng.integers(30, 200))
    feeders = [(SOURCE, (rail, place)) for rail in (0, 1) for place in (0, length - 1)]
    ends = [*nx.grid_2d_graph(2, length).edges, *feeders]
    middle_rung = ((0, length // 2), (1, length // 2))
    q = 10 ** rng.uniform(-5, -2.5)
    qs = [q * 1e-6 if pair == middle_rung else q for pair in ends]
    return with_ample_links(rng, ends, qs, dict.fromkeys(middle_rung, 1))


def many_equal_cuts(rng):
    """Draw parallel routes to one town. A cut takes any one link of each route."""
    ends = routes(count=rng.integers(3, 8), length=rng.integers(8, 30))
    return with_ample_links(rng, ends, 10 ** rng.uniform(-6, -3), {"town": 1})


def many_areas(rng):
    """Draw 90 to 200 separate areas, each with 15 units."""
    profile = curve(rng, STEPS)
    q = 10 ** rng.uniform(-2.3, -1.5)
    parts = [area(name, rng, 15, q, profile) for name in range(rng.integers(90, 200))]
    return side_by_side(parts, profile)


def equal_cuts_behind_units(rng):
    """Draw a city with its own units, and a town on parallel routes that is short about as often.

    If every q is raised, the city is short long before the town, and so it hides the town.
    """
    profile = curve(rng, STEPS)
    city = area("city", rng, count=rng.integers(30, 60), q=rng.uniform(0.02, 0.05), profile=profile)
    count = rng.integers(3, 6)
    length = rng.integers(10, 30)
    q = city.lolp.mean() ** (1 / count) / length
    town = ample_part(routes(count, length), q, {"town": 20}, profile)
    return side_by_side([city, town], profile)


def large_loads_behind_small_ones(rng):
    """Draw two or three classes of loads that all lose the same energy.

    Each class has one more line than the last, so it is short far less often, and has larger loads.
    """
    profile = curve(rng, STEPS)
    count = rng.integers(400, 800)
    q = 10 ** rng.uniform(-4, -3)
    parts = [
        loads_on_lines(str(lines), count, lines, q, demand=q ** (1 - lines), profile=profile)
        for lines in range(1, rng.integers(3, 5))
    ]
    return side_by_side(parts, profile)


def brief_losses_behind_long_ones(rng):
    """Draw single lines with slow repairs, and double lines with quick ones.

    The double lines have little of the LOLE, and most of the LOLF.
    """
    profile = curve(rng, STEPS)
    count = rng.integers(400, 800)
    q = 10 ** rng.uniform(-4.5, -3.5)
    slow = loads_on_lines("slow", count, lines=1, q=q, demand=1, profile=profile, repair_hours=200)
    quick = loads_on_lines(
        "quick", count, lines=2, q=5 * q, demand=1, profile=profile, repair_hours=2500 * q
    )
    return side_by_side([slow, quick], profile)


def clusters_behind_small_loads(rng):
    """Draw small loads that are often short, which hide pairs of large loads with two feeders."""
    profile = curve(rng, STEPS)
    count = rng.integers(400, 800)
    q = 10 ** rng.uniform(-5, -4)
    ends = []
    for first in range(0, 2 * count, 2):
        second = first + 1
        ends += [(SOURCE, first), (SOURCE, second), (first, second), (first, second)]
    pairs = ample_part(ends, q, dict.fromkeys(range(2 * count), 1 / q), profile)
    small = loads_on_lines("small", count, lines=1, q=q, demand=1, profile=profile)
    return side_by_side([small, pairs], profile)


def equal_cuts_behind_small_loads(rng):
    """Draw small loads that are often short, which hide a large town on parallel routes.

    No list holds the town's cuts, so thinning has to get past all the small loads.
    """
    profile = curve(rng, STEPS)
    count = rng.integers(400, 800)
    small = loads_on_lines("small", count, lines=1, q=1e-4, demand=1, profile=profile)
    route_count = rng.integers(3, 6)
    length = rng.integers(10, 30)
    q = 1e-7 ** (1 / route_count) / length  # so that the town is cut off for 1e-7 of the time
    town = ample_part(routes(route_count, length), q, {"town": 1e6}, profile)
    return side_by_side([small, town], profile)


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
    """Return a trial of each index whose true value the case has."""
    sampled = nr.adequacy(
        case.network, case.profile, method="sampling", samples=samples, seed=seed, workers=1
    )
    return [Trial.of_figure(truth, sampled, name) for name, truth in case.truths.items()]
