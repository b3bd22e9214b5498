"""The examples run as they stand."""

import math
import os
import runpy
import shutil
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

import netrel as nr
from tests.support import ROOT

BRIDGE = nr.Network([("s", "a"), ("s", "b"), ("a", "b"), ("a", "t"), ("b", "t")])
ENDS = nr.Terminals(["s", "t"])
# The share of the sets of 0 to 5 failed links that part the ends of the bridge.
BRIDGE_FAILS_WITH = np.array([0, 0, 2 / 10, 8 / 10, 1, 1])


def run(*arguments, cwd):
    """Run Python on this checkout, and return its output. Unoptimised C compiles sooner."""
    environment = os.environ | {"PYTHONPATH": str(ROOT), "CFLAGS": "-O0"}
    call = [sys.executable, *map(str, arguments)]
    return subprocess.check_output(call, cwd=cwd, env=environment, text=True)


def test_help_writes_no_picture(tmp_path):
    assert run(ROOT / "examples/pilch_table2.py", "--help", cwd=tmp_path).startswith("usage:")
    assert not list(tmp_path.iterdir())


@pytest.mark.long
def test_the_embedding_example(tmp_path):
    shutil.copytree(ROOT / "examples/embedding", tmp_path / "embedding")
    assert "of its 88 links" in run("embedding/run.py", 20, cwd=tmp_path)


def example(name):
    """Return the names that an example defines, without running its demonstration."""
    return SimpleNamespace(**runpy.run_path(ROOT / "examples" / f"{name}.py"))


def test_the_simpy_example_matches_the_machine_repair_queue():
    pytest.importorskip("simpy")
    crews = example("simpy_repair_crews")
    # With one crew, k of 5 like links are down with a chance in proportion to load^k 5!/(5 - k)!.
    load = crews.MEAN_REPAIR / crews.MEAN_LIFE
    weights = [load**down * math.perm(5, down) for down in range(6)]
    expected = np.average(BRIDGE_FAILS_WITH, weights=weights)
    found = crews.unavailability(crews.BRIDGE, ENDS, crew_count=1, days=40_000)
    assert found == pytest.approx(expected, rel=0.1)  # five crews would give a third of it


@pytest.mark.long
def test_the_numba_example_matches_a_sum_over_the_stages():
    pytest.importorskip("numba")
    sharing = example("numba_load_sharing")
    # The stage with k links down counts if the bridge survives k failures.
    rates = [(5 - down) * sharing.FAILURE_RATE * sharing.STRAIN**down for down in range(5)]
    expected = np.sum((1 - BRIDGE_FAILS_WITH[:5]) / rates)
    found = sharing.mean_time_to_failure(BRIDGE, ENDS, runs=20_000)
    assert found == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize(("neglected_q", "budget"), [(0.2, 3), (1e-6, 15)])
def test_the_optimiser_example_finds_the_optimum_that_calculus_gives(neglected_q, budget):
    upkeep = example("optimise_upkeep")
    # A single link is in series with a parallel pair. Only the pair's total spending matters, and
    # at the optimum both stages fail equally often.
    network = nr.Network([("s", "a"), ("a", "t"), ("a", "t")])
    stage_q = math.sqrt(neglected_q**3 * math.exp(-budget))
    spending, unreliability = upkeep.best_upkeep(network, ENDS, budget, neglected_q)
    assert spending[0] == pytest.approx(math.log(neglected_q / stage_q), rel=1e-4)
    assert unreliability == pytest.approx(stage_q * (2 - stage_q), rel=1e-8, abs=0)


@pytest.mark.parametrize("rho", [0, 0.3, 0.9])
def test_the_copula_example_matches_sheppards_formula(rho):
    copula = example("copula_dependence")
    model = nr.compile(nr.Network([("s", "t")] * 3))
    all_three_negative = 1 / 8 + 3 * math.asin(rho) / (4 * math.pi)
    assert copula.unreliability(model, [0.5] * 3, rho) == pytest.approx(all_three_negative)


def test_the_copula_example_keeps_each_links_own_probability():
    model = nr.compile(nr.Network([("s", "t")]))
    assert example("copula_dependence").unreliability(model, [1e-4], 0.6) == pytest.approx(1e-4)
