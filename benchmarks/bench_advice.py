"""`suggest`: its speed, and how near it comes to the best plan."""

import numpy as np
import pytest

import netrel as nr
from benchmarks.bench_decisions import PIPE, net6_valves, supply_time, water
from benchmarks.support import best_time
from tests.planning import small_studies

pytestmark = pytest.mark.filterwarnings("ignore::netrel.NetrelWarning")


def test_ten_valves(report):
    network = water("Net6").replace(devices=net6_valves()[1])
    ours = best_time(lambda: nr.suggest(network, "valves", 10, method="single-fault"), 3)
    one = supply_time(network, None, "single-fault")
    report.cost("advice", "ten valves for Net6", ours, one, "single-fault supply")


@pytest.mark.parametrize("aim", ["mean_pair", "worst_pair"])
def test_two_links(aim, report):
    network = nr.datasets.load("sndlib-germany50", PIPE)
    ours = best_time(lambda: nr.suggest(network, "links", 2, minimize=aim), 2)
    one = best_time(lambda: nr.pairs(network), 3)
    report.cost("advice", f"two links for germany50, {aim}", ours, one, "pairs")


@pytest.mark.parametrize("kind", small_studies.KINDS)
def test_against_every_set(kind):
    shares = [small_studies.share_of_best_gain(kind, seed) for seed in range(100)]
    print(f"\n{kind}: {np.median(shares):.2%} in the median, and {min(shares):.2%} at worst")
    assert np.median(shares) >= 0.99
    assert min(shares) >= 0.9
