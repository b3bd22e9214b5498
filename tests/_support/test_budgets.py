"""Every analysis keeps its budgets, on work that would take far longer and far more."""

import inspect
import sys
import tracemalloc
from contextlib import suppress

import pytest

import netrel as nr
from benchmarks import isolated
from benchmarks.oversized import CALLS, LATER, TIMES, network
from tests._support import budget_probe

pytestmark = pytest.mark.filterwarnings("ignore::netrel.NetrelWarning")

SECONDS, BYTES = 0.5, 5e7
BYTES_PER_ELEMENT = 1500  # for the plan and the result, which max_memory leaves out
CLOCK_MARGIN = 2  # for the error of scaling a clock by one fixed piece of work
# The public functions that only read, write or build a network.
NO_ANALYSES = {"read", "write", "from_pandapower", "from_wntr", "series", "parallel", "get_include"}


def seconds_for(work, clock):
    start = clock.time
    with suppress(nr.TooLargeError):
        work()
    return clock.time - start


def test_every_public_analysis_has_an_oversized_call():
    functions = {name for name in nr.__all__ if inspect.isfunction(getattr(nr, name))}
    assert functions - NO_ANALYSES == {call.analysis.__name__ for call in CALLS.values()}


@pytest.mark.long
@pytest.mark.memory
@pytest.mark.skipif(sys.platform != "linux", reason="it reads the peak memory from /proc")
@pytest.mark.parametrize("name", CALLS)
def test_both_budgets_hold(name, monkeypatch):
    # Otherwise the C library keeps large blocks that were freed, and they would count as in use.
    monkeypatch.setenv("MALLOC_MMAP_THRESHOLD_", "131072")
    budgets = {"max_time": SECONDS, "max_memory": BYTES}
    outcome = isolated.run(budget_probe.prepare, name, budgets, cap=300)
    assert outcome is not None, "the call failed, or did not end"
    given = network(CALLS[name].network)
    besides = BYTES_PER_ELEMENT * (len(given.link_ids) + len(given.node_ids))
    assert outcome.growth < BYTES + besides
    assert outcome.value < CLOCK_MARGIN * (1 + 1.2 * SECONDS)


@pytest.mark.long
@pytest.mark.parametrize("name", LATER)
def test_the_time_holds_for_what_a_result_works_out_later(name, clock):
    make, ask = LATER[name]
    clock.tick = 0.02 * ("sampled" in name)  # only that would not end by itself
    result, clock.tick = make(max_time=1.5), 0.02
    assert seconds_for(lambda: ask(result), clock) < 1 + 1.2 * 1.5


@pytest.mark.memory
@pytest.mark.parametrize("name", [name for name in CALLS if "many times" in name])
def test_the_memory_holds_for_the_arrays_of_many_times(name, clock):
    call = CALLS[name]._replace(network="water-Net6").prepared()
    tracemalloc.start()
    seconds_for(lambda: call(max_time=SECONDS, max_memory=BYTES), clock)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < BYTES / 2


@pytest.mark.parametrize("name", ["flows", "spectrum", "simulation", "reliability at many times"])
def test_what_was_reached_is_returned(name, clock):
    clock.tick = 0.005
    with pytest.warns(nr.NetrelWarning, match="max_time ended|was not met|sampled"):
        found = CALLS[name].prepared()(max_time=SECONDS)
    assert not getattr(found, "converged", False)


@pytest.mark.long
@pytest.mark.memory
@pytest.mark.parametrize("analysis", [nr.reliability, nr.availability])
def test_many_times_leave_half_the_memory_to_the_engine(analysis):
    """Without a time limit, so that all portions of the times are gone through."""
    given = network("water-Net6")
    tracemalloc.start()
    found = analysis(given, t=TIMES[::10], max_memory=BYTES)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found.converged
    assert peak < BYTES / 2
