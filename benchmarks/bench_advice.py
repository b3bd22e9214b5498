"""`suggest`: its speed, and how near it comes to the best plan."""

import numpy as np
import pytest

import netrel as nr
from benchmarks.support import PIPE, best_time, net6_valves, supply_time, water
from tests.planning import small_studies

pytestmark = pytest.mark.filterwarnings("ignore::netrel.NetrelWarning")


def test_ten_valves(report):
    network = water("Net6").replace(devices=net6_valves())
    ours = best_time(lambda: nr.suggest(network, "valves", 10, method="single-fault"))
    base = supply_time(network, method="single-fault")
    report.cost("advice", "ten valves for Net6", ours, base, "single-fault supply")


@pytest.mark.parametrize("aim", ["mean_pair", "worst_pair"])
def test_two_links(aim, report):
    network = nr.datasets.load("sndlib-germany50", PIPE)
    ours = best_time(lambda: nr.suggest(network, "links", 2, minimize=aim), rounds=2)
    base = best_time(lambda: nr.pairs(network))
    report.cost("advice", f"two links for germany50, {aim}", ours, base, "pairs")


@pytest.mark.parametrize("kind", small_studies.KINDS)
def test_against_every_set(kind):
    """On networks so small that every plan can be tried, a suggestion gains nearly the most."""
    shares = [small_studies.share_of_best_gain(kind, seed) for seed in range(100)]
    print(f"\n{kind}: {np.median(shares):.2%} in the median, and {min(shares):.2%} at worst")
    assert np.median(shares) >= 0.99
    assert min(shares) >= 0.9
