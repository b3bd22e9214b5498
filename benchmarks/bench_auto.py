"""method="auto" beside the best single method for the precision that it reaches."""

import time
import warnings
from contextlib import suppress
from functools import partial

import pytest

import netrel as nr
from benchmarks.report import seconds
from benchmarks.support import far_pair, links_of

ALLOWANCE = 0.2  # seconds


def analysis_of(analysis, name, q):
    network = nr.Network(links_of(name), nr.Component(failure_rate=q / (1 - q), repair_rate=1))
    ends = far_pair(name)
    question = ends[:1] if analysis == "supply" else nr.Terminals(ends)
    return partial(getattr(nr, analysis), network, question, seed=1, workers=1)


def timed(call, **options):
    start = time.perf_counter()
    with warnings.catch_warnings(action="ignore", category=nr.NetrelWarning):
        return call(**options), time.perf_counter() - start


def precision(found):
    """The rtol with which bounds would do as well."""
    if found.method != "bounds":
        return 1e-9 if found.method == "exact" else 0.02
    if isinstance(found, nr.SupplyResult):
        return max(found.error / found.saidi, found.frequency_error / found.saifi, 1e-9)
    low, high = found.interval
    return max((high - low) / min(low, 1 - high), 1e-9)


def best_single(call, found, limit):
    best = limit
    rivals = [{"method": "exact"}, {"method": "bounds", "rtol": precision(found)}]
    for options in rivals + [{"method": "sampling"}] * (found.method == "sampling"):
        with suppress(nr.TooLargeError):
            other, taken = timed(call, max_time=best, **options)
            best = min(best, taken) if other.converged else best
    return best


@pytest.mark.parametrize("q", [0.001, 0.01, 0.1])
@pytest.mark.parametrize("analysis", ["reliability", "importance", "supply"])
def test_auto(analysis, q, report):
    ratios, methods, total, unmet = {}, [], 0, 0
    for name in nr.datasets.names():
        call = analysis_of(analysis, name, q)
        found, taken = timed(call)
        methods.append(found.method)
        total += taken
        unmet += not found.converged
        if taken > ALLOWANCE and found.converged:
            ratios[name] = (taken - ALLOWANCE) / best_single(call, found, taken / 2)
    assert len(methods) >= 20
    worst = max(ratios, key=ratios.get, default=None)
    cells = {
        "Analysis": analysis,
        "q": q,
        "Exact, bounds, sampled": ", ".join(
            str(methods.count(method)) for method in ("exact", "bounds", "sampling")
        ),
        "Not converged": unmet,
        "All networks": seconds(total),
        "Worst ratio": f"{ratios[worst]:.1f}× ({worst})" if worst else "all under 0.2 s",
    }
    report.row("auto", **cells)
