"""Every analysis keeps its budgets, on work that would take far longer and far more."""

import tracemalloc
from contextlib import suppress

import pytest

import netrel as nr
from benchmarks.oversized import CALLS, LATER, TIMES, network

pytestmark = pytest.mark.filterwarnings("ignore::netrel.NetrelWarning")

SECONDS, BYTES = 0.5, 5e7


def seconds_for(work, clock):
    start = clock.time
    with suppress(nr.TooLargeError):
        work()
    return clock.time - start


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.long
def test_the_time_holds(name, clock):
    given, call = network(CALLS[name][0]), CALLS[name][1]
    assert seconds_for(lambda: call(given, max_time=SECONDS), clock) < 1 + 1.2 * SECONDS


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
    given, call = network("water-Net6"), CALLS[name][1]
    tracemalloc.start()
    seconds_for(lambda: call(given, max_time=SECONDS, max_memory=BYTES), clock)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < BYTES / 2


@pytest.mark.parametrize("name", ["flows", "spectrum", "simulation", "reliability at many times"])
def test_what_was_reached_is_returned(name, clock):
    clock.tick = 0.005
    with pytest.warns(nr.NetrelWarning, match="max_time ended|was not met|sampled"):
        found = CALLS[name][1](network(CALLS[name][0]), max_time=SECONDS)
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
