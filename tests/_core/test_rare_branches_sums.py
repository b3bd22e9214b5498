"""Exact sums by the seldom used paths of their kernels, against enumeration."""

import itertools
import math
import random

import numpy as np
import pytest

import netrel as nr
from tests.support import close


@pytest.mark.parametrize("seed", range(20))
def test_abrahams_method_with_repeated_and_nested_paths(seed):
    """Its choice of a variable relies on such paths leaving no empty condition."""
    rng = random.Random(seed)
    chances = {name: rng.uniform(0.1, 0.9) for name in "abcdefg"}
    paths = [rng.sample(sorted(chances), rng.randint(2, 4)) for _ in range(10)]
    paths += [paths[0], paths[1][:-1]]
    truth = 0
    for flags in itertools.product([False, True], repeat=len(chances)):
        up = set(itertools.compress(chances, flags))
        if any(up.issuperset(path) for path in paths):
            truth += math.prod(p if name in up else 1 - p for name, p in chances.items())
    used = {name: chances[name] for path in paths for name in path}
    assert nr.disjoint_products(paths=paths, p=used, method="abraham").reliability == close(truth)


@pytest.mark.long
def test_a_flow_whose_matrix_is_too_large_to_lay_out():
    """The inner row passes on up to 8,201 and serves up to 8,188, which makes over 2**26 cells."""
    step = 4
    unit = nr.Component(p=0.5)
    pumps = [nr.Block(f"pump {bit}", unit, capacity=step << bit) for bit in range(12)]
    towns = [
        nr.Block(f"town {bit}", unit, capacity=step << bit, demand=step << bit) for bit in range(11)
    ]
    bypass = nr.Block("bypass", capacity=8201)
    row = nr.series(nr.parallel(*pumps), nr.parallel(*towns, bypass))
    # Beside another block, the row is joined on its own, before the city that takes its flow.
    diagram = nr.series(
        nr.parallel(row, nr.Block("well", capacity=1)), nr.Block("city", demand=8202)
    )
    result = nr.flow_availability(diagram, method="exact")
    # Every multiple of the step is equally likely, as the pumps' flow and as the towns' intake.
    flows = step * np.arange(1 << len(pumps))
    intakes = step * np.arange(1 << len(towns))
    served = 1 + np.minimum.outer(flows, intakes + 8201).mean()
    assert result.total_demand - result.unserved_demand == close(served, 1e-9)
