"""Every analysis keeps `max_time` and `max_memory`, on work that would need far more of both.

The calls are those of `benchmarks/oversized.py`. Their time and memory are compared with the
budgets, plus the allowances that the manual grants.
"""

import inspect
import os
import sys
import tracemalloc
from contextlib import suppress

import pytest

import netrel as nr
from benchmarks import isolated
from benchmarks.oversized import CALLS, LATER, TIMES, network
from tests._support import budget_probe
from tests.support import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::netrel.NetrelWarning")

PRELOADED = "tests._support.everything_imported"
MAX_TIME = 0.5  # seconds
MAX_MEMORY = 5e7  # bytes
BYTES_PER_ELEMENT = 1500  # for the plan and the result, which max_memory leaves out
CLOCK_MARGIN = 2  # for the error of scaling a clock by one fixed piece of work
# The public functions that only read, write or build a network, or serve compiled callers.
NOT_ANALYSES = {
    "read",
    "write",
    "from_pandapower",
    "from_wntr",
    "series",
    "parallel",
    "get_include",
    "c_function",
}


def allowed_seconds(max_time):
    """Return how long a call may take: it may overrun `max_time` by a fifth and a second."""
    return 1 + 1.2 * max_time


def test_every_public_analysis_has_an_oversized_call():
    functions = {name for name in nr.__all__ if inspect.isfunction(getattr(nr, name))}
    assert functions - NOT_ANALYSES == {call.analysis.__name__ for call in CALLS.values()}


@pytest.mark.long
@pytest.mark.memory
@pytest.mark.skipif(sys.platform != "linux", reason="it reads the peak memory from /proc")
@pytest.mark.parametrize("name", CALLS)
def test_both_budgets_hold(name, monkeypatch):
    # Otherwise the C library keeps large blocks that were freed, and they would count as in use.
    monkeypatch.setenv("MALLOC_MMAP_THRESHOLD_", "131072")
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)  # to find what is preloaded
    budgets = {"max_time": MAX_TIME, "max_memory": MAX_MEMORY}
    outcome = isolated.run(budget_probe.prepare, name, budgets, cap=300, preload=PRELOADED)
    assert outcome is not None, "the call failed, or did not end"

    its_network = network(CALLS[name].network)
    element_count = len(its_network.link_ids) + len(its_network.node_ids)
    assert outcome.growth < MAX_MEMORY + BYTES_PER_ELEMENT * element_count

    nominal_seconds = outcome.value
    assert nominal_seconds < CLOCK_MARGIN * allowed_seconds(MAX_TIME)


@pytest.mark.long
@pytest.mark.parametrize("name", LATER)
def test_the_time_holds_for_what_a_result_works_out_later(name, clock):
    call = LATER[name]
    max_time = 1.5
    # The clock stands still while the result is made, unless that is sampled and needs it to end.
    clock.tick = 0.02 if "sampled" in name else 0
    result = call.make_result(max_time=max_time)

    clock.tick = 0.02
    start = clock.time
    with suppress(nr.TooLargeError):
        call.ask(result)
    assert clock.time - start < allowed_seconds(max_time)


@pytest.mark.memory
@pytest.mark.usefixtures("clock")
@pytest.mark.parametrize("name", [name for name in CALLS if "many times" in name])
def test_the_memory_holds_for_the_arrays_of_many_times(name):
    """tracemalloc sees the arrays, but not the engine, which needs the other half of the budget."""
    run = CALLS[name]._replace(network="water-Net6").prepared()
    tracemalloc.start()
    with suppress(nr.TooLargeError):
        run(max_time=MAX_TIME, max_memory=MAX_MEMORY)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < MAX_MEMORY / 2


@pytest.mark.parametrize("name", ["flows", "spectrum", "simulation", "reliability at many times"])
def test_what_was_reached_in_the_time_is_returned_with_a_warning(name, clock):
    clock.tick = 0.005
    run = CALLS[name].prepared()
    with pytest.warns(nr.NetrelWarning, match="max_time ended|was not met|sampled"):
        result = run(max_time=MAX_TIME)
    assert not getattr(result, "converged", False)


@pytest.mark.long
@pytest.mark.memory
@pytest.mark.parametrize("analysis", [nr.reliability, nr.availability])
def test_many_times_leave_half_the_memory_to_the_engine(analysis):
    """There is no time limit, so the analysis goes through all portions of the times."""
    water_network = network("water-Net6")
    tracemalloc.start()
    result = analysis(water_network, t=TIMES[::10], max_memory=MAX_MEMORY)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert result.converged
    assert peak < MAX_MEMORY / 2
