"""The exact engine against Graphillion, RePyability and plain Monte Carlo."""

import math

import networkx as nx
import pytest

import netrel as nr
from benchmarks import isolated, peers
from benchmarks.report import digits, megabytes, seconds
from benchmarks.support import best_time, far_pair, grid_links, links_of

Q = 0.01


def graphillion(*question):
    """The better of its two orders. The second gets no more time than the first took."""
    first = isolated.run(peers.graphillion, *question, "bfs")
    cap = math.ceil(first.seconds) if first else isolated.TIME_CAP
    outcomes = [first, isolated.run(peers.graphillion, *question, "greedy", cap=cap)]
    return min(filter(None, outcomes), key=lambda outcome: outcome.seconds, default=None)


@pytest.mark.parametrize("kind", ["all", "two"])
@pytest.mark.parametrize("name", nr.datasets.names())
def test_bundled_networks(name, kind, report):
    question = links_of(name), Q, far_pair(name) if kind == "two" else None
    ours = isolated.run(peers.netrel, *question)
    others = {"Graphillion": graphillion(*question)}
    if kind == "two":
        others["RePyability"] = isolated.run(peers.repyability, *question)
    finished = [outcome for outcome in others.values() if outcome]
    for outcome in finished:
        assert ours.value == pytest.approx(outcome.value, rel=1e-9)
    times = {"netrel": ours, **others}
    cells = {
        tool: seconds(outcome.seconds) if outcome else "none" for tool, outcome in times.items()
    }
    gain = f"{digits(min(o.seconds for o in finished) / ours.seconds)}×" if finished else ""
    cells.setdefault("RePyability", "")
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
    question = links, 0.1, terminals
    ours, others = isolated.run(peers.netrel, *question), {"Graphillion": graphillion(*question)}
    if terminals:
        others["RePyability"] = isolated.run(peers.repyability, *question)
    for tool, other in others.items():
        assert ours.value == pytest.approx(other.value, rel=1e-9)
        report.gain("exact", case, ours.seconds, other.seconds, tool)
    other = others["Graphillion"]
    report.gain("exact", "the same, peak memory", ours.peak, other.peak, "Graphillion", megabytes)


@pytest.mark.parametrize("kind", ["all", "two"])
@pytest.mark.parametrize("name", ["water-ky4", "water-Net6"])
def test_against_sampling(name, kind, timed, report):
    question = links_of(name), Q, far_pair(name) if kind == "two" else None
    value, ours = timed(peers.netrel(*question))
    sample = peers.networkx_samples(*question, 200)
    assert value == pytest.approx(sample(), abs=0.15)
    report.gain("exact", f"{name}, {kind}-terminal", ours, best_time(sample), "200 samples")


def test_cost_is_linear_in_length(report):
    short, long = (isolated.run(peers.netrel, grid_links(4, n), Q, None) for n in (1000, 10_000))
    assert 0 < long.value < short.value
    report.cost("exact", "4 × 10,000 grid", long.seconds, short.seconds, "4 × 1,000")
    report.cost(
        "exact", "the same, added memory", long.growth, short.growth, "4 × 1,000", megabytes
    )


def test_a_million_nodes(timed, report):
    links = [(i, i + 1) for i in range(999_999)]
    value, ours = timed(peers.netrel(links, 1e-7, None), rounds=2)
    assert value == pytest.approx(math.exp(999_999 * math.log1p(-1e-7)), rel=1e-9)
    sample = best_time(peers.networkx_samples(links, 1e-7, None, 1), rounds=1)
    report.gain("exact", "path of a million nodes", ours, sample, "one sample")
