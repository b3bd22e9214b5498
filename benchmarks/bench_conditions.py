"""Many events against one exact supply, and load curves against gen-adequacy and NumPy."""

import itertools
import time
from functools import partial

import numpy as np
import pandas as pd
import pytest

import netrel as nr
from benchmarks import isolated
from benchmarks.report import megabytes
from benchmarks.support import best_time, shared
from tests.support import close, rts, wntr_model

pytestmark = pytest.mark.filterwarnings("ignore::netrel.NetrelWarning")
EVENTS = 1000
Z_95 = 1.96  # the standard errors to either side of a 95% interval


def water(name, valves):
    """Return one of WNTR's models with a utility's rates, and maybe with its valves."""
    return nr.read(
        wntr_model(name),
        average_demand=False,
        rates=shared("utility/water-rates.csv"),
        device_file=shared(f"utility/{name}-valves.csv") if valves else None,
    )


def quakes(network, count):
    """Return a table of events, each of which may damage every link."""
    links = network.link_ids
    names = [f"E{number}" for number in range(count)]
    chances = np.random.default_rng(1).uniform(0, 0.05, count * len(links))
    columns = {"event": np.repeat(names, len(links)), "link": np.tile(links, count)}
    return pd.DataFrame(columns | {"rate": 1e-3, "q": chances})


@pytest.mark.parametrize(
    ("name", "valves"), list(itertools.product(["ky4", "Net6"], [True, False]))
)
def test_an_event(name, valves, report):
    network = water(name, valves)
    events = quakes(network, EVENTS)

    def per_event(workers, rounds):
        call = partial(nr.hazard, network, events, method="exact", workers=workers)
        return best_time(call, rounds) / EVENTS

    base = best_time(partial(nr.supply, network, method="exact", workers=1))
    one = per_event(workers=1, rounds=2)
    case = f"an event on {name} with valves" if valves else f"an event on {name}"
    report.cost("conditions", case, one, base, "one exact supply")
    if name == "Net6" and not valves:
        two = per_event(workers=2, rounds=1)
        report.gain("conditions", "the same on two threads", two, one, "one thread")


def many_events(count):
    """Return a call that finds the loss of Net6 in so many events."""
    network = water("Net6", valves=False)
    events = quakes(network, count)
    return lambda: nr.hazard(network, events, method="exact", workers=1).cut_off


def test_the_memory_of_many_events(report):
    few, many = (isolated.run(many_events, count, cap=300).growth for count in (100, EVENTS))
    report.cost(
        "conditions", "the memory of those 1,000 events", many, few, "100 events", megabytes
    )


def test_the_reliability_test_system(report):
    peer = pytest.importorskip("gen_adequacy")

    def theirs():
        system = peer.ieee_rts()
        return system.lole(), system.epns()

    ours = partial(nr.adequacy, *rts())
    their_lole, _ = theirs()
    assert ours().lole == close(their_lole, 1e-3)
    our_time = best_time(ours, rounds=30)
    their_time = best_time(theirs, rounds=30)
    report.gain("conditions", "RTS-79", our_time, their_time, "gen-adequacy")


def three_areas_with_numpy(network, profiles, rtol, seed):
    """Return LOLE and EENS of three areas, by plain Monte Carlo to the precision `rtol`.

    It needs no maximum flow. The shortfall is the largest amount by which the load of any set of
    areas exceeds the capacity of the links that lead into it.
    """
    batch = 20_000
    rng = np.random.default_rng(seed)
    loads = np.array(list(profiles.values())).T  # by hour and area
    sets = np.array(list(itertools.product([0, 1], repeat=3))[1:])  # without the empty one
    inside = {area: sets[:, number] for number, area in enumerate(profiles)} | {"plants": 0}
    links = network.link_ids
    down = np.array([network.link_component(link).unavailability for link in links])
    capacities = np.array([network.link_attributes(link)["capacity"] for link in links], float)
    crosses = np.array([inside[tail] != inside[head] for tail, head in map(network.ends, links)])
    capacity_into = crosses * capacities[:, None]  # by link and set

    # Each has two entries: one for the indicator of a loss, and one for the shortfall.
    sums = np.zeros(2)
    squares = np.zeros(2)
    count = 0
    while not (sums.all() and (Z_95 * np.sqrt(squares) <= rtol * sums).all()):
        up = rng.random((batch, len(down))) >= down
        hours = rng.integers(len(loads), size=batch)
        shortfalls = (loads[hours] @ sets.T - up @ capacity_into).max(axis=1)
        losses = shortfalls[shortfalls > 0]
        sums += [len(losses), losses.sum()]
        squares += [len(losses), losses @ losses]
        count += batch
    return sums * len(loads) / count


def test_three_areas(report):
    network, profiles = rts(count=3, capacity=200, q=0.02, shift=3)
    seeds = range(5)
    start = time.perf_counter()
    ours = [nr.adequacy(network, profiles, rtol=0.02, seed=seed, workers=1) for seed in seeds]
    our_time = (time.perf_counter() - start) / len(seeds)
    start = time.perf_counter()
    theirs = [three_areas_with_numpy(network, profiles, rtol=0.2, seed=seed) for seed in seeds]
    their_time = (time.perf_counter() - start) / len(seeds)
    assert np.mean(theirs, axis=0) == close([ours[0].lole, ours[0].eens], 0.2)
    report.gain("conditions", "three such areas to ±2%", our_time, their_time, "NumPy to ±20%")
