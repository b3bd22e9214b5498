"""Bounds and sampling, against Monte Carlo with NetworkX."""

import pytest

import netrel as nr
from benchmarks import peers
from benchmarks.support import best_time, far_pair, grid_links, links_of

KINDS = pytest.mark.parametrize("kind", ["all", "two"])


def question(links, q, terminals, **options):
    criterion = terminals and nr.Terminals(terminals)
    return lambda: nr.reliability(nr.Network(links, nr.Component(q=q)), criterion, **options)


def networkx_per_sample(*arguments):
    return best_time(peers.networkx_samples(*arguments, 100)) / 100


@KINDS
@pytest.mark.parametrize(
    ("name", "rtol", "samples"),
    [
        ("power-case1354pegase", 1e-6, 500),
        ("power-case2869pegase", 1e-6, 500),
        ("gabriel-300", 1e-6, 500),
        ("backbone-europe", 1e-6, 500),
        ("backbone-world", 1e-4, 5000),
    ],
)
def test_bounds(name, rtol, samples, kind, timed, report):
    arguments = links_of(name), 0.001, far_pair(name) if kind == "two" else None
    found, ours = timed(question(*arguments, method="bounds", rtol=rtol))
    assert found.converged
    case, theirs = f"{name}, {kind}-terminal, to {rtol:.0e}", networkx_per_sample(*arguments)
    report.gain("approximate", case, ours, samples * theirs, f"{samples:,} samples")


@KINDS
def test_plain_sampling(kind, timed, report):
    arguments = links_of("water-ky4"), 0.01, far_pair("water-ky4") if kind == "two" else None
    found, ours = timed(question(*arguments, method="sampling", samples=10**6, seed=1, workers=1))
    assert found.reliability == pytest.approx(question(*arguments)().reliability, rel=0.01)
    times = ours / found.samples, networkx_per_sample(*arguments)
    report.gain("approximate", f"sampling water-ky4, {kind}-terminal", *times, "NetworkX")


def test_rare_events(timed, report):
    arguments = grid_links(30, 30), 1e-6, [(0, 0), (29, 29)]
    found, ours = timed(question(*arguments, method="sampling", rtol=0.05, seed=1, workers=1))
    assert found.unreliability == pytest.approx(2e-12, rel=0.05, abs=0)
    theirs = 5000 * networkx_per_sample(*arguments)
    case = "30 × 30 grid, corner to corner, q = 1e-6"
    report.gain("approximate", case, ours, theirs, "5,000 samples")
