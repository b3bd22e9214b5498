"""Networks that are built to mislead: much of their failing is by countless large cuts.

Each is a series of parts from "s" to "t", whose chances to fail lie within a factor of 30.
"""

import math

import networkx as nx

import netrel as nr

ACROSS = nr.Terminals(["s", "t"])


def fan(rng):
    """Many short routes side by side, and weak links between them."""
    count, q, across = rng.integers(15, 70), rng.uniform(0.1, 0.4), rng.uniform(0.8, 0.99)
    routes = [(*ends, q) for i in range(count) for ends in (("s", i), (i, "t"))]
    return routes + [(i, (i + 1) % count, across) for i in range(count)]


def long_routes(rng):
    """Their links differ by up to two decades."""
    count, length = rng.integers(9, 21), rng.integers(4, 12)
    q, spread = 10 ** rng.uniform(-3, -1.2), rng.uniform(0, 2)
    return [
        (*ends, q * 10 ** -rng.uniform(0, spread))
        for i in range(count)
        for ends in nx.utils.pairwise(["s", *((i, step) for step in range(length - 1)), "t"])
    ]


def wide_strip(rng):
    (width, length), q = rng.integers([9, 4], [11, 8]).tolist(), rng.uniform(0.03, 0.2)
    links = [(*ends, q) for ends in nx.grid_2d_graph(width, length).edges]
    sides = ("s", 0), ("t", length - 1)
    return links + [(side, (row, at), q) for side, at in sides for row in range(width)]


def _chance(links):
    network = nr.Network([(u, v, {"q": q}) for u, v, q in links])
    return nr.reliability(network, ACROSS, method="exact").unreliability


def _neck(chance):
    """A cut of two links that no reduction finds."""
    rest = [("y", "z", 0.01), ("y", "t", chance), ("z", "t", chance)]
    return [("s", "y", math.sqrt(chance)), ("s", "z", math.sqrt(chance)), *rest]


def _near(rng, chance):
    return min(chance * 30 ** rng.uniform(-1, 1), 1e-3)


def _routes_of(chance, count, length):
    """Like routes, that fail together with a given chance."""
    q = -math.expm1(math.log1p(-(chance ** (1 / count))) / length)
    ways = (["s", *((i, step) for step in range(length - 1)), "t"] for i in range(count))
    return [(*ends, q) for way in ways for ends in nx.utils.pairwise(way)]


def _in_series(rng, *parts, directed=False):
    """One-way links keep routes from being reduced."""
    joints, links = ["s", *range(len(parts) - 1), "t"], []
    for place, part in enumerate(rng.permutation(len(parts))):
        ends = {"s": joints[place], "t": joints[place + 1]}
        for *pair, q in parts[part]:
            links.append((*(ends.get(node, f"{place}:{node}") for node in pair), {"q": q}))
    return nr.Network(links, directed=directed), ACROSS


def _beside_a_neck(rng, part, directed=False):
    return _in_series(rng, part, _neck(_near(rng, _chance(part))), directed=directed)


def fan_and_neck(rng):
    return _beside_a_neck(rng, fan(rng))


def routes_and_neck(rng):
    return _beside_a_neck(rng, long_routes(rng), directed=True)


def strip_and_neck(rng):
    return _beside_a_neck(rng, wide_strip(rng))


def decoy(rng):
    """The most numerous cuts are negligible, and can crowd out others that are countless too."""
    crowd = fan(rng)
    chance = min(_chance(crowd) * 10 ** rng.uniform(2, 6), 1e-4)
    return _in_series(rng, crowd, _routes_of(chance, 10, 8), _neck(_near(rng, chance)))


def barely_large(rng):
    """The cuts are about as large as a tree of cuts is trusted with."""
    chance = 10 ** rng.uniform(-30, -6)
    routes = _routes_of(chance, rng.integers(6, 11), rng.integers(3, 40))
    return _in_series(rng, routes, _neck(_near(rng, chance)), directed=True)


FAMILIES = fan_and_neck, routes_and_neck, strip_and_neck, decoy, barely_large
