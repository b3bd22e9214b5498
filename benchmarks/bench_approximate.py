"""Bounds and sampling, against Monte Carlo with NetworkX."""

import pytest

import netrel as nr
from benchmarks.support import far_pair, grid_links, links_of, sample_time

KINDS = pytest.mark.parametrize("kind", ["all", "two"])  # the number of terminals


def netrel_call(links, q, terminals, **options):
    """Return a call that builds the network and finds its reliability."""
    criterion = nr.Terminals(terminals) if terminals else None
    return lambda: nr.reliability(nr.Network(links, nr.Component(q=q)), criterion, **options)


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
    links = links_of(name)
    q = 0.001
    terminals = far_pair(name) if kind == "two" else None
    result, ours = timed(netrel_call(links, q, terminals, method="bounds", rtol=rtol))
    assert result.converged
    theirs = samples * sample_time(links, 100, q, terminals)
    case = f"{name}, {kind}-terminal, to {rtol:.0e}"
    report.gain("approximate", case, ours, theirs, f"{samples:,} samples")


@KINDS
def test_plain_sampling(kind, timed, report):
    links = links_of("water-ky4")
    q = 0.01
    terminals = far_pair("water-ky4") if kind == "two" else None
    sampled, taken = timed(
        netrel_call(links, q, terminals, method="sampling", samples=10**6, seed=1, workers=1)
    )
    truth = netrel_call(links, q, terminals)()
    assert sampled.reliability == pytest.approx(truth.reliability, rel=0.01)
    ours = taken / sampled.samples
    theirs = sample_time(links, 100, q, terminals)
    report.gain("approximate", f"sampling water-ky4, {kind}-terminal", ours, theirs, "NetworkX")


def test_rare_events(timed, report):
    links = grid_links(30, 30)
    q = 1e-6
    corners = [(0, 0), (29, 29)]
    sampled, ours = timed(
        netrel_call(links, q, corners, method="sampling", rtol=0.05, seed=1, workers=1)
    )
    # Nearly every failure is that of the two links at one of the two corners.
    assert sampled.unreliability == pytest.approx(2 * q**2, rel=0.05, abs=0)
    theirs = 5000 * sample_time(links, 100, q, corners)
    case = "30 × 30 grid, corner to corner, q = 1e-6"
    report.gain("approximate", case, ours, theirs, "5,000 samples")
