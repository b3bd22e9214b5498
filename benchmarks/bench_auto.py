"""method="auto" beside the best single method for the precision that it reaches."""

import time
import warnings
from contextlib import suppress
from functools import partial

import pytest

import netrel as nr
from benchmarks.report import seconds
from benchmarks.support import far_pair, links_of

ALLOWANCE = 0.2  # seconds that "auto" may spend on its choice, which do not count against it
TIGHTEST_RTOL = 1e-9  # bounds this tight are as good as exact
SAMPLED_WIDTH = 0.02  # of an interval of ±1%, at which sampling stops by default


def call_of(analysis, name, q):
    """Return an analysis of a bundled network whose links have the unavailability q."""
    network = nr.Network(links_of(name), nr.Component(failure_rate=q / (1 - q), repair_rate=1))
    ends = far_pair(name)
    sources_or_criterion = ends[:1] if analysis == "supply" else nr.Terminals(ends)
    return partial(getattr(nr, analysis), network, sources_or_criterion, seed=1, workers=1)


def timed_once(call, **options):
    """Return the result of one call, and its seconds."""
    start = time.perf_counter()
    with warnings.catch_warnings(action="ignore", category=nr.NetrelWarning):
        result = call(**options)
        return result, time.perf_counter() - start


def precision(result):
    """Return the rtol with which bounds would be as precise as this result."""
    if result.method == "exact":
        return TIGHTEST_RTOL
    if result.method != "bounds":
        return SAMPLED_WIDTH
    if isinstance(result, nr.SupplyResult):
        return max(
            result.error / result.saidi, result.frequency_error / result.saifi, TIGHTEST_RTOL
        )
    low, high = result.interval
    return max((high - low) / min(low, 1 - high), TIGHTEST_RTOL)


def best_single_time(call, result, limit):
    """Return the seconds of the quickest method that is as precise as `result`, up to `limit`."""
    rivals = [{"method": "exact"}, {"method": "bounds", "rtol": precision(result)}]
    if result.method == "sampling":
        rivals.append({"method": "sampling"})
    best = limit
    for options in rivals:
        with suppress(nr.TooLargeError):
            rival, taken = timed_once(call, max_time=best, **options)
            if rival.converged:
                best = min(best, taken)
    return best


@pytest.mark.parametrize("q", [0.001, 0.01, 0.1])
@pytest.mark.parametrize("analysis", ["reliability", "importance", "supply"])
def test_auto(analysis, q, report):
    ratios = {}  # by network: the time of "auto" over that of the best single method
    methods = []
    total_time = 0
    not_converged = 0
    for name in nr.datasets.names():
        call = call_of(analysis, name, q)
        result, taken = timed_once(call)
        methods.append(result.method)
        total_time += taken
        if not result.converged:
            not_converged += 1
        elif taken > ALLOWANCE:
            ratios[name] = (taken - ALLOWANCE) / best_single_time(call, result, limit=taken / 2)
    assert len(methods) >= 20
    worst = max(ratios, key=ratios.get, default=None)
    cells = {
        "Analysis": analysis,
        "q": q,
        "Exact, bounds, sampled": ", ".join(
            str(methods.count(method)) for method in ("exact", "bounds", "sampling")
        ),
        "Not converged": not_converged,
        "All networks": seconds(total_time),
        "Worst ratio": f"{ratios[worst]:.1f}× ({worst})" if worst else "all under 0.2 s",
    }
    report.row("auto", **cells)
