"""simulate_supply against closed forms, `supply`, and its plain-Python twin."""

import math
import pickle
import random
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from multiprocessing import get_context

import numpy as np
import pytest
import scipy.stats

import netrel as nr
from netrel._reference import periods as twin
from netrel._reference.restoration import restoration
from netrel.model.network import system_of
from tests.crossing import cases
from tests.support import STUDIES, close, grid, rbts, says

YEARS = STUDIES["years"]
PIPE = nr.Component(failure_rate="2/year", mttr="12 h")


def near(estimate, truth, slack=0):
    """Within twice the interval, so that no seed is unlucky."""
    return abs(estimate - truth) <= estimate.high - estimate.low + slack * truth


def line(component=PIPE, **attributes):
    return nr.Network([("s", "a")], component).replace(nodes={"a": {"demand": 1, **attributes}})


def with_tank(reserve):
    net = nr.Network([("s", "t", {"failure_rate": "2/year", "mttr": "12 h"}), ("t", "a", {"p": 1})])
    return net.replace(nodes={"t": {"reserve": reserve}})


def test_the_rbts_feeder():
    net, truth = rbts(2, "A"), YEARS["rbts_bus_2_case_A"]
    years = nr.simulate_supply(net, runs=400_000, seed=1)
    assert near(years.mean("saidi"), truth["saidi_hours"] / 8760)
    assert near(years.mean("saifi"), truth["saifi"])
    assert years.saidi.std() * 8760 == close(truth["saidi_hours_sd"], 0.04)
    assert years.saifi.std() == close(truth["saifi_sd"], 0.01)
    assert near(years.chance_above(saifi=0), 1 - truth["no_interruption"])
    long = nr.simulate_supply(net, runs=400_000, seed=1, momentary="3 h")
    assert near(long.mean("saidi"), truth["saidi_hours_at_threshold"] / 8760)
    assert near(long.mean("maifi"), truth["saifi"] - long.saifi.mean())


@pytest.mark.parametrize("case", YEARS["crews"], ids=lambda case: case["crews"])
@pytest.mark.parametrize("months", [12, 0.25])
def test_crews(case, months):
    star = nr.Network(
        [("s", n) for n in range(20)], nr.Component(failure_rate="8/year", mttr="48 h")
    )
    years = nr.simulate_supply(star, ["s"], f"{months} months", 5000, 1, crews=case["crews"])
    assert near(years.mean("saidi"), case["saidi_hours"] / 8760)


@pytest.mark.parametrize("case", YEARS["one_link"])
def test_the_chance_of_breaching_a_limit(case):
    period, limit = f"{case['period_hours']} h", f"{case['limit_hours']} h"
    years = nr.simulate_supply(line(), ["s"], period, 500_000, 1)
    assert near(years.chance_above(saidi=limit), case["chance_above"])
    outages = nr.simulate(line(), horizon=period, seed=1, carry_on=True).outages
    assert near(outages.chance_above(limit), case["chance_above"], 0.02)  # it starts new
    assert outages.downtime.mean() == close(outages.mean_unavailability * years.period)
    assert outages.chance_above(outages.quantile(0.95)) == close(0.05, 1e-3)


def test_a_tank_runs_dry():
    (truth,) = YEARS["reserve"]
    years = nr.simulate_supply(with_tank("8 h"), ["s", "t"], runs=200_000, seed=1)
    assert near(years.mean("saidi"), truth["saidi_hours"] / 8760)
    assert near(years.mean("saifi"), truth["saifi"])
    assert "1 with a reserve can run dry" in repr(years)
    for analysis in (
        partial(nr.supply, sources=["s", "t"]),
        partial(nr.reliability, criterion=nr.Supplied(["s", "t"])),
    ):
        with says("node 't' has a reserve, but here no source runs dry"):
            analysis(with_tank("8 h"))


@pytest.mark.parametrize(
    "law",
    [
        nr.Weibull(4, 30),
        nr.Weibull(0.6, 30),
        nr.Lognormal(3, 1),
        nr.Normal(30, 1),
        nr.Fixed(30),
        scipy.stats.gamma(3, scale=10),
    ],
    ids=lambda law: type(law).__name__,
)
def test_a_short_period_is_in_the_steady_state_with_any_law(law):
    for component in (nr.Component(life=law, mttr=5), nr.Component(mttf=50, repair=law)):
        truth, years = (
            nr.supply(line(component), ["s"]),
            nr.simulate_supply(line(component), ["s"], 2, 60_000, 1),
        )
        assert near(years.mean("saidi"), truth.saidi)
        assert near(years.mean("saifi"), truth.saifi)


def test_each_nodes_long_outages_and_their_number():
    rare = nr.Component(failure_rate="2/year", mttr="1 h")
    years = nr.simulate_supply(line(rare), ["s"], runs=50_000, seed=1)
    node = years.nodes["a"]
    for hours in (2, 1.37):  # one that is counted at once, and one that takes the runs again
        assert near(node.chance_above(outage=f"{hours} h"), -math.expm1(-2 * math.exp(-hours)))
    assert near(node.chance_above(interruptions=2), scipy.stats.poisson(2).sf(2))
    assert node.chance_above(interruptions=0) == node.interrupted == (years.saifi > 0).mean()
    assert node.chance_above(interruptions=30) == 0
    assert years.nodes.chance_above(outage="1 h")["s"].chance == 0
    assert node.unavailability == close(years.saidi.mean())


def test_an_hour_is_not_longer_than_an_hour():
    fixed = nr.Component(failure_rate="1/year", repair="Fixed(1) h")
    years = nr.simulate_supply(line(fixed), ["s"], seed=1)
    assert years.nodes["a"].chance_above(outage="1 h") == 0
    assert years.chance_above(saidi="60 min") == close(years.chance_above(saifi=1), 0.01)
    assert not nr.simulate_supply(line(fixed), ["s"], seed=1, momentary="1 h").saidi.any()


def test_limits_in_their_units(write):
    nodes = write("id,demand (MW),source\ns,,yes\na,2,\n", "nodes.csv")
    links = write("from,to,failure_rate (1/year),mttr (h)\ns,a,20,3\n", "links.csv")
    net = nr.read(links, node_file=nodes, time_unit="hour")
    months = nr.simulate_supply(net, period="1 month", seed=1, cost={"1 h": 100})
    truth = (months.saidi * 730 > 5).mean()
    assert months.chance_above("5 h") == months.chance_above(5 / 730) == truth
    assert months.chance_above("60 h/year") == truth
    assert months.chance_above(unserved_demand="10000 kWh") == truth
    assert months.chance_above(cost="1000/period") == close(truth, 0.03)
    assert months.chance_above(saifi="24/year") == months.chance_above(saifi="2/period") > 0
    assert months.chance_above("5 h", saifi="2/period") > truth
    with pytest.raises(nr.InputError, match="name any other figure"):
        months.chance_above("50 MWh")
    for wrong in ({"saidi": 90}, {"maifi": 1}, {"unserved_demand": "3 m3"}, {"saifi": "2 h"}, {}):
        with pytest.raises(nr.InputError):
            months.chance_above(**wrong)


def test_the_same_bits_anywhere():
    net = grid(6, 6, links=nr.Component(mttf=20, repair=nr.Lognormal(0, 1)))
    run = partial(nr.simulate_supply, net, [(0, 0)], 50, 3000, 1, crews=12)
    one = run(workers=1)
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        assert one == run(workers=3) == run(executor=pool) == pickle.loads(pickle.dumps(one))
    assert one != nr.simulate_supply(net, [(0, 0)], 50, 3000, 2, crews=12)


def test_precision_and_budgets(clock):
    mean = nr.simulate_supply(line(), ["s"], seed=1, rtol=0.005).mean()
    assert mean.high - mean.low <= 0.011 * mean
    for how, words in [
        ({"rtol": 1e-4, "runs": 2000}, "rtol=0.0001 was not met"),
        ({"runs": 1e9, "max_memory": 1e6}, "max_memory ended"),
    ]:
        with says(words):
            assert not nr.simulate_supply(line(), ["s"], **how).converged
    clock.tick = 0.01
    with says("max_time ended"):
        assert not nr.simulate_supply(line(), ["s"], runs=1e9, max_time=1, workers=1).converged


def test_what_it_cannot_honour():
    gear = [nr.Device(("s", "t"), "s", "breaker", switching_time="1 h")]
    for net, sources, how, words in [
        (with_tank(8), ["s", "t"], {}, "reserve has no unit"),
        (with_tank("8 h"), ["t"], {}, "every source has a reserve"),
        (with_tank("5 min").replace(devices=gear), ["s", "t"], {}, "shorter than the longest"),
        (line(), ["s"], {"crews": 0}, "crews must be at least 1"),
        (line(nr.Component(mttf=9, mttr=1)), ["s"], {}, "period has a unit"),
        (line(nr.Component(mttf=9)), ["s"], {"period": 1}, "no time to repair"),
    ]:
        with pytest.raises(nr.InputError, match=words):
            nr.simulate_supply(net, sources, **how)
    with says("has a reserve, which does not count"):
        nr.simulate_supply(with_tank("8 h"), ["s"], runs=10)
    with says("so 1 cannot keep up"):
        star = nr.Network([("s", n) for n in range(5)], nr.Component(mttf=2, mttr=1))
        nr.simulate_supply(star, ["s"], 1, 10, crews=1)


def test_limited_ties_agree_with_supply():
    links = [("s", "a", {"id": 1}), ("a", "b", {"id": 2}), ("b", "s", {"id": 3, "capacity": 1})]
    gear = [(1, "s", "breaker"), (1, "a", "switch"), (2, "b", "switch"), (3, "b", "switch", True)]
    gear = [nr.Device(*own, switching_time="1 h") for own in (*gear, (3, "s", "breaker"))]
    net = nr.Network(links, PIPE, devices=gear).replace(nodes={n: {"demand": 1} for n in "ab"})
    years = nr.simulate_supply(net, ["s"], runs=50_000, seed=1, capacity=True)
    assert near(years.mean(), nr.supply(net, ["s"], capacity=True).saidi, 0.005)
    assert not near(years.mean(), nr.supply(net, ["s"]).saidi)


def processes_of(task, system, sources):
    """With the kernel's own draws."""
    draw, found = task.failing.durations(task.seed, 0).draw, []
    lasting = np.flatnonzero(np.concatenate([side.failures.failing for side in system.sides]) > 0)
    for element, row in zip(
        [*lasting, *np.flatnonzero(system.temporary)], task.failing.rows, strict=True
    ):
        life, repair = (lambda scale=scale: draw(0) * scale for scale in row["scales"])
        back, reclosed = restoration(system, sources, element, set())
        pauses = {
            node: min(time, row["mean_repair"]) for node, time in back.items() if time < math.inf
        }

        def start(row=row):
            left = draw(0) - row["hazard"]
            return None if left < 0 else left * row["scales"][0]

        own = reclosed if row["temporary"] else pauses
        found.append(twin.Process(element, start, life, repair, repair, own, row["temporary"]))
    return found


TWINS = [
    case
    for case in map(cases.draw, range(260))
    if case.timed and cases.DEAD not in case.data and all(d.p == 1 for d in case.devices)
]


@pytest.mark.filterwarnings("ignore::netrel.NetrelWarning")
@pytest.mark.parametrize("case", TWINS, ids=lambda case: case.seed)
def test_a_run_is_that_of_the_twin(case):
    rng, net = random.Random(case.seed), cases.network_of(replace(case, units=False))
    names = cases.named(case.sources)
    reserves = {name: rng.choice([0.2, 1.5, math.inf]) for name in names[1:]}
    net = net.replace(nodes={name: {"reserve": own} for name, own in reserves.items()})
    crews, system = rng.choice([1, 2, 99]), system_of(net)
    found = nr.simulate_supply(net, names, 20, 1, case.seed, crews=crews, momentary=case.momentary)
    task = found.nodes._repeat[0]
    (opening, period, last, brief), closing = task.times, task.times.opening + 20
    lasts = {net.node_ids.index(name): reserves.get(name, math.inf) for name in names}
    firm = [node for node, own in lasts.items() if own == math.inf]
    lasts = {node: own for node, own in lasts.items() if node in twin.supplied(system, firm, set())}
    if opening > 500:
        pytest.skip("the crews take too long to settle for the twin")
    processes = processes_of(task, system, list(lasts))
    spans = twin.interruptions(system, lasts, processes, crews, [], min(last, closing + 1))
    for node, own in zip(net.node_ids, spans, strict=True):
        long = [(start, end) for start, end in own if end - start > brief]
        down = sum(max(min(end, closing) - max(start, opening), 0) for start, end in long)
        count = sum(opening <= start < closing for start, _ in long)
        row = found.nodes[node]
        assert (row.unavailability, row.frequency) == close(
            (down / period, count / period), 1e-9, 1e-12
        )


@pytest.mark.parametrize("seed", range(4))
def test_many_overlapping_faults_in_a_mesh_are_those_of_the_twin(seed):
    rng = random.Random(seed)
    ends = [(u, v, {"directed": rng.random() < 0.2}) for u, v in grid(6, 6).link_ids]
    with warnings.catch_warnings(action="ignore"):
        net = nr.Network(ends, nr.Component(mttf=4, mttr=1))
        found = nr.simulate_supply(net, [(0, 0)], 20, 1, seed)
    task, system = found.nodes._repeat[0], system_of(net)
    processes, opening = processes_of(task, system, [0]), task.times.opening
    spans = twin.interruptions(system, {0: math.inf}, processes, 99, [], opening + 20)
    truth = [sum(max(end - max(start, opening), 0) for start, end in own) / 20 for own in spans]
    assert found.nodes.column("unavailability") == close(truth, 1e-9, 1e-12)
