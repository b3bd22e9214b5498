"""The event loop of `simulate`. Its times are given for one event."""

from functools import partial

import pytest

import netrel as nr
from benchmarks import isolated
from benchmarks.report import megabytes
from benchmarks.support import best_time, far_pair

WEAR = nr.Component(life=nr.Weibull(1.9, 150), repair_rate=1)
HORIZON = 5000
RUNS = 20_000


def pairs(runs=RUNS, workers=1, horizon=HORIZON):
    """Return a call that simulates ten pairs of parallel links in series."""
    network = nr.Network([(i, i + 1) for i in range(10)] * 2, links=WEAR)
    return partial(
        nr.simulate, network, horizon=horizon, runs=runs, seed=1, workers=workers, carry_on=True
    )


def repyability_pairs():
    """Return a call that simulates the same with RePyability, and returns the unavailability."""
    import surpyval
    from repyability import RepairableRBD

    stages = [["in"], *([f"a{i}", f"b{i}"] for i in range(10)), ["out"]]
    edges = [(u, v) for i in range(11) for u in stages[i] for v in stages[i + 1]]
    laws = {
        "reliability": surpyval.Weibull.from_params([150, 1.9]),
        "repairability": surpyval.Exponential.from_params([1.0]),
    }
    diagram = RepairableRBD(edges, {name: laws for stage in stages[1:-1] for name in stage})

    def call(runs=RUNS):
        result = diagram.availability(t_simulation=HORIZON, mc_samples=runs, seed=0, engine="numba")
        return 1 - result.system_uptime / (result.n_simulations * HORIZON)

    call(100)  # so that Numba has compiled it
    return call


def test_against_repyability(timed, report):
    result, taken = timed(pairs())
    peer = repyability_pairs()
    assert result.outages.mean_unavailability == pytest.approx(peer(), rel=0.03)
    ours = taken / result.events
    theirs = best_time(peer) / result.events
    report.gain("simulation", "ten parallel pairs in series", ours, theirs, "RePyability")


def test_two_threads(timed, report):
    on_one_thread = pairs(4 * RUNS, workers=1)
    result, taken = timed(pairs(4 * RUNS, workers=2))
    assert result == on_one_thread()
    two = taken / result.events
    one = best_time(on_one_thread) / result.events
    report.gain("simulation", "the same on two threads", two, one, "one thread")


def test_large_network(report):
    def per_event(name, runs):
        network = nr.datasets.load(name, WEAR)
        criterion = nr.Terminals(far_pair(name))
        call = partial(
            nr.simulate, network, criterion, HORIZON, runs=runs, seed=1, workers=1, carry_on=True
        )
        events = call().events
        assert events > 2e6  # so that the preparations do not count
        return best_time(call) / events

    large = per_event("water-Net6", runs=10)
    small = per_event("water-Net3", runs=300)
    report.cost("simulation", "water-Net6, two-terminal", large, small, "water-Net3")


def outage_count(horizon):
    """Return a call that finds the mean number of outages up to a horizon."""
    call = pairs(runs=10, horizon=horizon)
    return lambda: call().outages.frequency * horizon


def test_memory(report):
    long, short = (isolated.run(outage_count, horizon) for horizon in (2e7, 5e3))
    assert long.value > 1000 * short.value
    case = "peak memory at a horizon of 2e7"
    report.cost("simulation", case, long.peak, short.peak, "5,000", megabytes)
