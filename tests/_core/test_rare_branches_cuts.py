"""Very large cuts and the seldom used paths of their samplers, against closed forms."""

import math
import random

import numpy as np
import pytest

import netrel as nr
from netrel._core.sampling import cut_tree
from netrel.methods.sampling import monte_carlo
from tests.support import close, grid, says

ENDS = nr.Terminals(["s", "t"])


def assert_near(interval, truth):
    """Allow twice the interval, so that no seed is unlucky, and demand a narrow one."""
    low, high = interval
    assert abs((low + high) / 2 - truth) <= high - low < truth


def repaired(down, repair_rate=1):
    """Return the rates of a link that is down for the share `down` of the time."""
    return {"failure_rate": repair_rate * down / (1 - down), "repair_rate": repair_rate}


def fan(count, down):
    """Return a network whose only likely cut is the `count` links at "s", and that cannot fold."""
    links = [("s", node, {"q": down}) for node in range(count)]
    links += [(node, "t", {"q": 1e-200}) for node in range(count)]
    links += [(node, (node + 1) % count, {"q": 1e-200}) for node in range(count)]
    return nr.Network(links)


@pytest.mark.long
def test_a_cut_with_more_links_than_the_recursion_has_levels():
    count = cut_tree.DEEPEST + 100
    sampled = nr.reliability(fan(count, 0.95), ENDS, method="sampling", samples=1000, seed=1)
    assert sampled.interval[0] <= 0.95**count * (1 + 1e-9)
    assert_near(sampled.interval, 0.95**count)


@pytest.mark.parametrize("deepest", [1, 2, 3])
def test_the_tree_of_cuts_goes_on_below_its_deepest_recursion(deepest, monkeypatch):
    monkeypatch.setattr(cut_tree, "DEEPEST", deepest)
    rng = random.Random(deepest)
    mesh = grid(4, 4)
    mesh = mesh.replace(links={link: repaired(rng.uniform(1e-4, 1e-3)) for link in mesh.link_ids})
    inner = nr.Terminals([(1, 1), (2, 2)])
    sampling = {"method": "sampling", "samples": 4000, "seed": 1}

    truth = nr.availability(mesh, inner, method="exact")
    assert_near(nr.reliability(mesh, inner, **sampling).interval, truth.unavailability)
    assert_near(nr.availability(mesh, inner, **sampling).frequency_interval, truth.frequency)

    truth = nr.supply(mesh, [(1, 1)], "exact").nodes
    sampled = nr.supply(mesh, [(1, 1)], **sampling).nodes
    for figure in ("unavailability", "frequency"):
        assert sampled.column(figure) == close(truth.column(figure), 0.2)


@pytest.mark.long
def test_bounds_for_a_short_route_cover_the_failures_beyond_their_deepest_recursion():
    count = 2100
    down = 0.999
    bundle = nr.Network([("s", "t")] * count, nr.Component(q=down))
    with says("was not met"):
        bounds = nr.reliability(bundle, nr.Within("s", ["t"], hops=1), method="bounds")
    assert bounds.interval[0] <= down**count <= bounds.interval[1] < 0.14
    assert not bounds.converged


@pytest.mark.long
def test_splitting_counts_nothing_for_a_climb_that_no_state_survives(monkeypatch):
    """With one level in place of many, all 512 states come to work in about half of the climbs."""
    find_strata = monte_carlo.find_strata

    def in_one_step(core, least, precision, guard):
        strata = find_strata(core, least, precision, guard)
        return strata._replace(levels=[np.ones(1) for _ in strata.levels])

    monkeypatch.setattr(monte_carlo, "find_strata", in_one_step)
    count = 60
    routes = [(end, node, {"q": 0.67}) for node in range(count) for end in "st"]
    ring = [(node, (node + 1) % count, {"q": 0.999}) for node in range(count)]
    network = nr.Network(routes + ring)
    sampled = nr.reliability(network, ENDS, method="sampling", samples=100_000, seed=1)
    assert_near(sampled.interval, nr.reliability(network, ENDS, method="exact").unreliability)


def test_splitting_weighs_back_the_links_whose_chances_it_has_raised():
    """Each route has a third link that is seldom down, but causes about half of its failures."""
    count = 30
    slow = 0.3  # the probability of being down, for a link that is slowly repaired
    quick = 1e-6  # and for one that is quickly repaired
    links = []
    for route in range(count):
        links.append(("s", (route, 0), repaired(slow)))
        links.append(((route, 0), (route, 1), repaired(slow)))
        links.append(((route, 1), "t", repaired(quick, repair_rate=1e6)))
    sampled = nr.availability(nr.Network(links), ENDS, method="sampling", samples=8000, seed=1)
    route_up = (1 - slow) ** 2 * (1 - quick)
    route_failures = route_up * math.fsum(data["failure_rate"] for *_, data in links[:3])
    assert_near(sampled.interval, (1 - route_up) ** count)
    assert_near(sampled.frequency_interval, count * route_failures * (1 - route_up) ** (count - 1))
