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


def water(name, valves):
    devices = shared(f"utility/{name}-valves.csv") if valves else None
    further = {"rates": shared("utility/water-rates.csv"), "device_file": devices}
    return nr.read(wntr_model(name), average_demand=False, **further)


def quakes(network, count):
    """Each may damage every link."""
    links, names = network.link_ids, [f"E{number}" for number in range(count)]
    chances = np.random.default_rng(1).uniform(0, 0.05, count * len(links))
    columns = {"event": np.repeat(names, len(links)), "link": np.tile(links, count)}
    return pd.DataFrame(columns | {"rate": 1e-3, "q": chances})


@pytest.mark.parametrize(
    ("name", "valves"), list(itertools.product(["ky4", "Net6"], [True, False]))
)
def test_an_event(name, valves, report):
    network, case = water(name, valves), f"an event on {name}{' with valves' * valves}"
    events = quakes(network, EVENTS)
    one = best_time(partial(nr.supply, network, method="exact", workers=1))
    ours = best_time(partial(nr.hazard, network, events, method="exact", workers=1), 2)
    report.cost("conditions", case, ours / EVENTS, one, "one exact supply")
    if name == "Net6" and not valves:
        two = best_time(partial(nr.hazard, network, events, method="exact", workers=2), 1)
        report.gain(
            "conditions", "the same on two threads", two / EVENTS, ours / EVENTS, "one thread"
        )


def many_events(count):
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

    call = partial(nr.adequacy, *rts())
    assert call().lole == close(theirs()[0], 1e-3)
    report.gain("conditions", "RTS-79", best_time(call, 30), best_time(theirs, 30), "gen-adequacy")


def plain_triangle(network, profiles, rtol, seed):
    """LOLE and EENS. The largest shortfall of any set of areas is that of the maximum flow."""
    rng, loads = np.random.default_rng(seed), np.array(list(profiles.values())).T
    sets = np.array(list(itertools.product([0, 1], repeat=3))[1:])
    sides = {area: sets[:, number] for number, area in enumerate(profiles)} | {"plants": 0}
    links = [(*network.ends(link), network.link_component(link)) for link in network.link_ids]
    down = np.array([own.unavailability for *_, own in links])
    sizes = np.array([network.link_attributes(link)["capacity"] for link in network.link_ids])
    enters = np.array([sides[u] != sides[v] for u, v, _ in links]) * sizes[:, None].astype(float)
    sums, count = np.zeros((2, 2)), 0
    while not (sums[0].all() and (1.96 * np.sqrt(sums[1]) <= rtol * sums[0]).all()):
        up, hours = rng.random((20_000, len(down))) >= down, rng.integers(len(loads), size=20_000)
        short = (loads[hours] @ sets.T - up @ enters).max(axis=1)
        short, count = short[short > 0], count + len(hours)
        sums += [[len(short), short.sum()], [len(short), short @ short]]
    return sums[0] * len(loads) / count


def test_three_areas(report):
    question, seeds = rts(3, 200, 0.02, 3), range(5)
    start = time.perf_counter()
    ours = [nr.adequacy(*question, rtol=0.02, seed=seed, workers=1) for seed in seeds]
    middle = time.perf_counter()
    theirs = [plain_triangle(*question, 0.2, seed) for seed in seeds]
    times = (middle - start) / len(seeds), (time.perf_counter() - middle) / len(seeds)
    assert np.mean(theirs, axis=0) == close([ours[0].lole, ours[0].eens], 0.2)
    report.gain("conditions", "three such areas to ±2%", *times, "NumPy to ±20%")
