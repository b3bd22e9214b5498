"""Families and estimators for the sampled `flow_availability` and `Delivers`.

The networks are built to mislead importance sampling. Nearly all are series-parallel, so that the
exact method gives the truth. Throughout, q is a link's unavailability.
"""

import networkx as nx
import numpy as np

import netrel as nr
from benchmarks.coverage.bottlenecks import SOURCE, network_of, routes
from benchmarks.coverage.study import Trial

SAMPLES = 20_000
RTOL = 0.05  # for `Delivers`
REPAIR_HOURS = 10
LOWER_LEVELS = 3  # that are tried, besides the highest
RANKED = 2  # elements that are tried, for each kind of ranking


def link(tail, head, capacity, q, repair_hours=REPAIR_HOURS):
    """Return a link that is down for the share q of the time."""
    mttf = repair_hours * (1 - q) / q
    return tail, head, {"capacity": int(capacity), "mttf": mttf, "mttr": repair_hours}


def loads_on_lines(count, lines, q):
    """Return the links and the demands of like loads of one unit, each on lines of its own."""
    links = [link(SOURCE, load, 1, q) for load in range(count)] * lines
    return links, dict.fromkeys(range(count), 1)


def many_like_bottlenecks(rng):
    """Draw like loads on two or three lines each. A low level takes any few of them at once."""
    lines = int(rng.integers(2, 4))
    return network_of(*loads_on_lines(rng.integers(20, 150), lines, 10 ** rng.uniform(-4, -2.5)))


def deep_loss_beside_shallow_ones(rng):
    """Draw small loads that are often short, and a large town that loses about as much, rarely."""
    count = rng.integers(10, 40)
    q = 10 ** rng.uniform(-4.5, -2.5)
    links, demands = loads_on_lines(count, lines=1, q=q)
    town = int(10 ** rng.uniform(3, 4))
    route_count = rng.integers(2, 4)
    length = rng.integers(2, 8)
    route_q = (count * q / town) ** (1 / route_count) / length
    links += [link(*ends, town, route_q) for ends in routes(route_count, length)]
    return network_of(links, demands | {"town": town})


def quick_line_beside_slow_ones(rng):
    """Draw lines to a town that can spare one or two. One line is repaired almost at once.

    It fails about as often as the others, so it begins as many shortfalls, but is hardly ever down.
    """
    count = rng.integers(4, 9)
    q = 10 ** rng.uniform(-5, -2)
    speed = 10 ** rng.uniform(2, 7)
    quick_q = q / speed * 10 ** rng.uniform(0, 1)
    links = [link(SOURCE, "town", 1, q)] * count
    links.append(link(SOURCE, "town", 1, quick_q, REPAIR_HOURS / speed))
    return network_of(links, {"town": int(count - rng.integers(2))})


def quick_cut_beside_a_mixed_one(rng):
    """Draw a load on two quick lines, beside one that needs all of three lines to fail.

    If the quick lines are made to be down as often as the others, the first load hides the second,
    which has a quick line too, and is cut off far more often.
    """
    q = 10 ** rng.uniform(-3.5, -2)
    speed = 100 / q
    quick = {"q": q / speed, "repair_hours": REPAIR_HOURS / speed}
    links = [link(SOURCE, "first", 1, **quick)] * 2 + [link(SOURCE, "second", 1, q)] * 2
    links.append(link(SOURCE, "second", 1, **quick))
    return network_of(links, {"first": 1, "second": 1})


def already_short(rng):
    """Draw loads on two lines each, beside a town whose firm lines can never meet its demand."""
    q = 10 ** rng.uniform(-5, -3)
    links, demands = loads_on_lines(rng.integers(10, 60), lines=2, q=q)
    links += [link(SOURCE, "town", 5, 10 * q * q)] * 2
    return network_of(links, demands | {"town": int(rng.integers(11, 40))})


def short_of_supply(rng):
    """Draw loads behind a trunk that is too small, so a load's loss only frees flow for another."""
    count = rng.integers(10, 30)
    q = 10 ** rng.uniform(-4, -2)
    links = [link("hub", load, 1, q) for load in range(count)]
    links.append(link(SOURCE, "hub", count - rng.integers(1, 4), q**3))
    return network_of(links, dict.fromkeys(range(count), 1))


def mesh_with_derated_links(rng):
    """Draw a grid with loads at three corners, failing nodes, and links that run derated."""
    q = 10 ** rng.uniform(-6, -2)
    links = []
    for ends in nx.grid_2d_graph(3, 3).edges:
        data = {"capacity": int(rng.integers(4, 8)), "q": q * 10 ** rng.uniform(-1, 1)}
        if rng.random() < 0.3:
            data["derated"] = {2: 10 * q}
        links.append((*ends, data))
    nodes = {(1, 1): {"source": True}, (0, 1): {"q": q}, (1, 0): {"q": q}}
    nodes |= {corner: {"demand": 2} for corner in [(0, 0), (0, 2), (2, 2)]}
    return nr.Network(links).replace(nodes=nodes)


FAMILIES = (
    many_like_bottlenecks,
    deep_loss_beside_shallow_ones,
    quick_line_beside_slow_ones,
    quick_cut_beside_a_mixed_one,
    already_short,
    short_of_supply,
    mesh_with_derated_links,
)


def _both(network, seed):
    """Return the exact result, the sampled one, and the highest level that can be met."""
    exact = nr.flow_availability(network, method="exact")
    sampled = nr.flow_availability(
        network, method="sampling", samples=SAMPLES, seed=seed, workers=1
    )
    return exact, sampled, np.flatnonzero(exact.availability)[-1]


def _trials_of_level(exact, sampled, level):
    """Return the trials of one level's unavailability and, if it has one, its frequency."""
    intervals = {"unavailability": sampled.interval, "frequency": sampled.frequency_interval}
    return [
        Trial(getattr(exact, name)[level], getattr(sampled, name)[level], *np.array(ends)[:, level])
        for name, ends in intervals.items()
        if ends is not None
    ]


def sampled_top(network, seed):
    """Return the trials of the highest level that can be met, and of the unserved demand."""
    exact, sampled, top = _both(network, seed)
    unserved = Trial(exact.unserved_demand, sampled.unserved_demand, *sampled.unserved_interval)
    return [*_trials_of_level(exact, sampled, top), unserved]


def sampled_lower_levels(network, seed):
    """Return the trials of a few random lower levels, among those at which the figures change."""
    exact, sampled, top = _both(network, seed)
    changes = 1 + np.flatnonzero(exact.distribution[: top - 1] > 1e-30)
    levels = np.random.default_rng(seed).permutation(changes)[:LOWER_LEVELS]
    return [trial for level in levels for trial in _trials_of_level(exact, sampled, level)]


def _trials_of_largest(truths, values, errors):
    """Return the trials of the links with the largest true figures. Each argument is by link."""
    largest = sorted(truths, key=truths.get, reverse=True)[:RANKED]
    return [
        Trial(truths[name], values[name], values[name] - errors[name], values[name] + errors[name])
        for name in largest
    ]


def sampled_rankings(network, seed):
    """Return the trials of the largest importances at the highest level, and the largest gains."""
    exact, sampled, top = _both(network, seed)
    found = sampled.importance(top)
    trials = _trials_of_largest(exact.importance(top).links, found.links, found.errors.links)
    for gain in ("unserved_demand", "unserved_per_capacity"):
        columns = [(exact, gain), (sampled, gain), (sampled, f"{gain}_error")]
        by_link = [
            {name: getattr(row, column) for name, row in result.links.items()}
            for result, column in columns
        ]
        trials += _trials_of_largest(*by_link)
    return trials


def sampled_delivery(network, seed):
    """Return the trials of `Delivers`, for the highest level that can be met or the one below."""
    exact = nr.flow_availability(network, method="exact")
    level = max(np.flatnonzero(exact.availability)[-1] - seed % 2, 1)
    sampling = {"method": "sampling", "rtol": RTOL, "samples": 10 * SAMPLES, "seed": seed}
    analysis = nr.reliability if exact.frequency is None else nr.availability
    sampled = analysis(network, nr.Delivers(exact.levels[level]), workers=1, **sampling)
    if exact.frequency is None:
        return [Trial(exact.unavailability[level], sampled.unreliability, *sampled.interval)]
    return [
        Trial(exact.unavailability[level], sampled.unavailability, *sampled.interval),
        Trial.of_figure(exact.frequency[level], sampled, "frequency"),
    ]
