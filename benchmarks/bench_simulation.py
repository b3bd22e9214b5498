"""The event loop."""

import pytest

import netrel as nr
from benchmarks import isolated
from benchmarks.report import megabytes
from benchmarks.support import best_time, far_pair

WEAR = nr.Component(life=nr.Weibull(1.9, 150), repair_rate=1)
HORIZON, RUNS = 5000, 20_000


def pairs(runs=RUNS, workers=1, horizon=HORIZON):
    network = nr.Network([(i, i + 1) for i in range(10)] * 2, links=WEAR)
    return lambda: nr.simulate(network, None, horizon, runs, 1, workers, carry_on=True)


def repyability_pairs():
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
        found = diagram.availability(t_simulation=HORIZON, mc_samples=runs, seed=0, engine="numba")
        return 1 - found.system_uptime / (found.n_simulations * HORIZON)

    call(100)
    return call


def test_against_repyability(timed, report):
    found, ours = timed(pairs())
    peer = repyability_pairs()
    assert found.outages.mean_unavailability == pytest.approx(peer(), rel=0.03)
    times = ours / found.events, best_time(peer) / found.events
    report.gain("simulation", "ten parallel pairs in series", *times, "RePyability")


def test_two_threads(timed, report):
    found, two = timed(pairs(4 * RUNS, 2))
    assert found == pairs(4 * RUNS)()
    times = two / found.events, best_time(pairs(4 * RUNS)) / found.events
    report.gain("simulation", "the same on two threads", *times, "one thread")


def test_large_network(report):
    def per_event(name, runs):
        question = nr.datasets.load(name, WEAR), nr.Terminals(far_pair(name)), HORIZON, runs, 1, 1
        events = nr.simulate(*question, carry_on=True).events
        assert events > 2e6
        return best_time(lambda: nr.simulate(*question, carry_on=True)) / events

    times = per_event("water-Net6", 10), per_event("water-Net3", 300)
    report.cost("simulation", "water-Net6, two-terminal", *times, "water-Net3")


def outage_count(horizon):
    call = pairs(10, 1, horizon)
    return lambda: call().outages.frequency * horizon


def test_memory(report):
    long, short = (isolated.run(outage_count, horizon) for horizon in (2e7, 5e3))
    assert long.value > 1000 * short.value
    case = "peak memory at a horizon of 2e7"
    report.cost("simulation", case, long.peak, short.peak, "5,000", megabytes)
