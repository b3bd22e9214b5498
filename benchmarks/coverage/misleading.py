"""Families that are built to mislead a search for likely cuts. A case is a network and a criterion.

Much of their unreliability comes from very many large cuts, each of which is negligible. Each
network is a series of parts. One part is a *neck*, a small cut that any search finds, and it fails
within a factor of 30 as often as the part with the large cuts.

A part leads from "s" to "t", and is a list of links (tail, head, q).
"""

import math

import networkx as nx

import netrel as nr

ACROSS = nr.Terminals(["s", "t"])


def fan(rng):
    """Draw a part of many routes of two links, with very unreliable links between neighbours."""
    count = rng.integers(15, 70)
    route_q = rng.uniform(0.1, 0.4)
    cross_q = rng.uniform(0.8, 0.99)
    routes = [
        (*ends, route_q) for middle in range(count) for ends in (("s", middle), (middle, "t"))
    ]
    return routes + [(middle, (middle + 1) % count, cross_q) for middle in range(count)]


def long_routes(rng):
    """Draw a part of parallel routes, whose links differ in q by up to two decades."""
    count = rng.integers(9, 21)
    length = rng.integers(4, 12)
    largest_q = 10 ** rng.uniform(-3, -1.2)
    decades = rng.uniform(0, 2)
    return [
        (*ends, largest_q * 10 ** -rng.uniform(0, decades)) for ends in _route_ends(count, length)
    ]


def wide_strip(rng):
    """Draw a part that is a short grid, nine or ten nodes wide."""
    width, length = rng.integers([9, 4], [11, 8]).tolist()
    q = rng.uniform(0.03, 0.2)
    links = [(*ends, q) for ends in nx.grid_2d_graph(width, length).edges]
    for terminal, column in (("s", 0), ("t", length - 1)):
        links += [(terminal, (row, column), q) for row in range(width)]
    return links


def _route_ends(count, length):
    """Return the ends of the links of `count` parallel routes, each of `length` links."""
    routes = (["s", *((route, step) for step in range(length - 1)), "t"] for route in range(count))
    return [ends for route in routes for ends in nx.utils.pairwise(route)]


def _equal_routes(unreliability, count, length):
    """Return a part of identical parallel routes that has a given unreliability."""
    route_q = unreliability ** (1 / count)
    link_q = -math.expm1(math.log1p(-route_q) / length)
    return [(*ends, link_q) for ends in _route_ends(count, length)]


def _neck_like(rng, unreliability):
    """Draw a neck that fails within a factor of 30 as often as `unreliability` says.

    It is a bridge network, so that no series or parallel reduction finds its cut of two links.
    """
    neck_q = min(unreliability * 30 ** rng.uniform(-1, 1), 1e-3)
    cut = [("s", "y", math.sqrt(neck_q)), ("s", "z", math.sqrt(neck_q))]
    return [*cut, ("y", "z", 0.01), ("y", "t", neck_q), ("z", "t", neck_q)]


def _unreliability(part):
    network = nr.Network([(tail, head, {"q": q}) for tail, head, q in part])
    return nr.reliability(network, ACROSS, method="exact").unreliability


def _in_series(rng, *parts, directed=False):
    """Return the case of the parts in series, in a random order.

    With `directed`, the links are one-way, which keeps long routes from being reduced.
    """
    junctions = ["s", *range(len(parts) - 1), "t"]
    links = []
    for place, number in enumerate(rng.permutation(len(parts))):
        junction_for = {"s": junctions[place], "t": junctions[place + 1]}
        for *ends, q in parts[number]:
            tail, head = (junction_for.get(node, f"{place}:{node}") for node in ends)
            links.append((tail, head, {"q": q}))
    return nr.Network(links, directed=directed), ACROSS


def _with_a_neck(rng, part, directed=False):
    return _in_series(rng, part, _neck_like(rng, _unreliability(part)), directed=directed)


def fan_and_neck(rng):
    """Draw a fan of short routes, in series with a neck."""
    return _with_a_neck(rng, fan(rng))


def routes_and_neck(rng):
    """Draw long one-way routes, in series with a neck."""
    return _with_a_neck(rng, long_routes(rng), directed=True)


def strip_and_neck(rng):
    """Draw a wide grid, in series with a neck."""
    return _with_a_neck(rng, wide_strip(rng))


def decoy(rng):
    """Draw a negligible fan, in series with routes and a neck that both matter.

    The fan has the most cuts, and can draw the samples away from the many cuts of the routes.
    """
    negligible = fan(rng)
    unreliability = min(_unreliability(negligible) * 10 ** rng.uniform(2, 6), 1e-4)
    routes = _equal_routes(unreliability, count=10, length=8)
    return _in_series(rng, negligible, routes, _neck_like(rng, unreliability))


def barely_large(rng):
    """Draw a neck, and routes whose cuts are about the largest that the tree of cuts is given."""
    unreliability = 10 ** rng.uniform(-30, -6)
    routes = _equal_routes(unreliability, count=rng.integers(6, 11), length=rng.integers(3, 40))
    return _in_series(rng, routes, _neck_like(rng, unreliability), directed=True)


FAMILIES = fan_and_neck, routes_and_neck, strip_and_neck, decoy, barely_large
