"""The survival signature: its cost beside the cut spectrum's, and the coverage of its intervals."""

import networkx as nx
import numpy as np
import pytest

import netrel as nr
from benchmarks.coverage import study
from benchmarks.support import best_time, grid_links, shuffled

SIDE = 8
ORDERS = (1, 2, 3)  # the seeds of the shuffles, each of which leads to another plan
NETWORKS = 300
SAMPLES = 2000
LEAST_COVERAGE = 0.94


def scattered(links):
    """Return two types that take turns in the list, which is in a random order."""
    return {link: number % 2 for number, link in enumerate(links)}


def rows_against_columns(links):
    """Return the direction of each link as its type."""
    return {(tail, head): "row" if tail[0] == head[0] else "column" for tail, head in links}


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("types_of", [scattered, rows_against_columns])
def test_two_types_on_a_grid(types_of, order, timed, report):
    links = shuffled(grid_links(SIDE, SIDE), order)
    question = nr.Network(links), nr.Terminals([(0, 0), (SIDE - 1, SIDE - 1)])
    phi, ours = timed(lambda: nr.survival_signature(*question, types_of(links), workers=1))
    assert phi.method == "engine"
    by_failures = [np.flipud(phi.counts).trace(offset) for offset in range(56, -57, -1)]
    spectrum = nr.cut_spectrum(*question)
    assert by_failures == spectrum._working
    base = best_time(lambda: nr.cut_spectrum(*question, workers=1), rounds=5)
    case = f"corner to corner, {types_of.__name__.replace('_', ' ')}, order {order}"
    report.cost("signature", case, ours, base, "cut_spectrum")


def typed_mesh(rng):
    """Return a meshed network, a criterion, the types of its links and some nodes, and their q."""
    graph = nx.connected_watts_strogatz_graph(int(rng.integers(6, 13)), 4, 0.5, seed=rng)
    network = nr.Network(graph)
    criteria = [nr.AllTerminal(), nr.Terminals([0, 3]), nr.LargestComponent(len(graph) - 2)]
    type_count = rng.integers(2, 4)
    failing_nodes = [nr.Element("node", node) for node in (1, 2, 4)[: rng.integers(4)]]
    types = {element: rng.integers(type_count) for element in [*network.link_ids, *failing_nodes]}
    q = {name: 0.001 * 500 ** rng.random() for name in sorted(set(types.values()))}
    return network, criteria[rng.integers(len(criteria))], types, q


def exact_and_sampled(case, seed):
    """Return the exact signature of a case, and a sampled one."""
    question = case[:3]
    sampled = nr.survival_signature(*question, method="sampling", samples=SAMPLES, seed=seed)
    return nr.survival_signature(*question, method="exact"), sampled


def entries(case, seed):
    exact, sampled = exact_and_sampled(case, seed)
    uncertain = (exact.array > 0) & (exact.array < 1)
    columns = [array[uncertain] for array in (exact.array, sampled.array, *sampled.interval)]
    return list(map(study.Trial, *columns))


def unreliability(case, seed):
    exact, sampled = (phi.reliability(q=case[3]) for phi in exact_and_sampled(case, seed))
    return study.Trial(exact.unreliability, sampled.unreliability, *sampled.interval)


@pytest.mark.parametrize("estimator", [entries, unreliability])
def test_coverage(estimator, report):
    summary = study.summary(study.trials(typed_mesh, estimator, range(NETWORKS)))
    cells = {
        "Estimate": estimator.__name__,
        "Truths": f"{summary.smallest_truth:.0e} to {summary.largest_truth:.0e}",
        "Intervals": f"{summary.count:,}",
        "Covered": f"{summary.coverage:.1%}",
        "Median half-width": f"{summary.median_half_width:.1%}",
    }
    report.row("signature coverage", **cells)
    assert summary.coverage >= LEAST_COVERAGE
