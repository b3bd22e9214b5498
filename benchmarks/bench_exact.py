"""The exact engine against Graphillion, RePyability and plain Monte Carlo."""

import math

import networkx as nx
import pytest

import netrel as nr
from benchmarks import isolated, peers
from benchmarks.report import digits, megabytes, seconds
from benchmarks.support import best_time, far_pair, grid_links, links_of

Q = 0.01


def graphillion(links, q, terminals):
    """Return the outcome of the better of Graphillion's two orders, or None if both fail.

    The second order gets no more time than the first took.
    """
    bfs = isolated.run(peers.graphillion, links, q, terminals, "bfs")
    cap = math.ceil(bfs.seconds) if bfs else isolated.TIME_CAP
    greedy = isolated.run(peers.graphillion, links, q, terminals, "greedy", cap=cap)
    finished = [outcome for outcome in (bfs, greedy) if outcome]
    return min(finished, key=lambda outcome: outcome.seconds, default=None)


def outcomes_of_peers(links, q, terminals):
    """Return the outcome of each tool that takes the question. It is None if the tool fails."""
    outcomes = {"Graphillion": graphillion(links, q, terminals)}
    if terminals:
        outcomes["RePyability"] = isolated.run(peers.repyability, links, q, terminals)
    return outcomes


@pytest.mark.parametrize("kind", ["all", "two"])
@pytest.mark.parametrize("name", nr.datasets.names())
def test_bundled_networks(name, kind, report):
    links = links_of(name)
    terminals = far_pair(name) if kind == "two" else None
    ours = isolated.run(peers.netrel, links, Q, terminals)
    others = outcomes_of_peers(links, Q, terminals)
    finished = [outcome for outcome in others.values() if outcome]
    for outcome in finished:
        assert ours.value == pytest.approx(outcome.value, rel=1e-9)
    cells = {
        tool: seconds(outcome.seconds) if outcome else "none"
        for tool, outcome in {"netrel": ours, **others}.items()
    }
    cells.setdefault("RePyability", "")
    gain = ""
    if finished:
        quickest = min(outcome.seconds for outcome in finished)
        gain = f"{digits(quickest / ours.seconds)}×"
    report.row("networks", Network=name, Terminals=kind, **cells, Gain=gain)


@pytest.mark.parametrize(
    ("case", "links", "terminals"),
    [
        ("12 × 12 grid, all-terminal", grid_links(12, 12), None),
        ("K12, all-terminal", list(nx.complete_graph(12).edges), None),
        ("10 × 10 grid, corner to corner", grid_links(10, 10), [(0, 0), (9, 9)]),
    ],
    ids=["grid12", "K12", "grid10"],
)
def test_wide_networks(case, links, terminals, report):
    q = 0.1
    ours = isolated.run(peers.netrel, links, q, terminals)
    others = outcomes_of_peers(links, q, terminals)
    for tool, other in others.items():
        assert ours.value == pytest.approx(other.value, rel=1e-9)
        report.gain("exact", case, ours.seconds, other.seconds, tool)
    other = others["Graphillion"]
    report.gain("exact", "the same, peak memory", ours.peak, other.peak, "Graphillion", megabytes)


@pytest.mark.parametrize("kind", ["all", "two"])
@pytest.mark.parametrize("name", ["water-ky4", "water-Net6"])
def test_against_sampling(name, kind, timed, report):
    links = links_of(name)
    terminals = far_pair(name) if kind == "two" else None
    value, ours = timed(peers.netrel(links, Q, terminals))
    samples = peers.networkx_samples(links, Q, terminals, count=200)
    assert value == pytest.approx(samples(), abs=0.15)  # over four standard errors
    report.gain("exact", f"{name}, {kind}-terminal", ours, best_time(samples), "200 samples")


def test_cost_is_linear_in_length(report):
    short = isolated.run(peers.netrel, grid_links(4, 1000), Q, None)
    long = isolated.run(peers.netrel, grid_links(4, 10_000), Q, None)
    assert 0 < long.value < short.value
    report.cost("exact", "4 × 10,000 grid", long.seconds, short.seconds, "4 × 1,000")
    report.cost(
        "exact", "the same, added memory", long.growth, short.growth, "4 × 1,000", megabytes
    )


def test_a_million_nodes(timed, report):
    links = [(node, node + 1) for node in range(999_999)]
    q = 1e-7
    value, ours = timed(peers.netrel(links, q, terminals=None), rounds=2)
    all_up = math.exp(len(links) * math.log1p(-q))
    assert value == pytest.approx(all_up, rel=1e-9)
    sample = best_time(peers.networkx_samples(links, q, terminals=None, count=1), rounds=1)
    report.gain("exact", "path of a million nodes", ours, sample, "one sample")
