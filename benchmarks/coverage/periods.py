"""Simulated periods, on the families of `states`, and on networks whose rare outages matter."""

import numpy as np

import netrel as nr
from benchmarks.coverage.histories import with_rates
from benchmarks.coverage.repairable import equipped
from benchmarks.coverage.study import Trial

HOURS = 8760  # in a year, which is the unit of time of the rare families
RARE_RUNS = 2000
LAWS = (
    lambda mean: nr.Exponential(1 / mean),
    nr.Fixed,
    lambda mean: nr.Lognormal(np.log(mean) - 0.5, 1),
    lambda mean: nr.Weibull(2, mean / 0.886226925452758),
)


def _network(case, seed):
    """Often enough down for its periods to differ, with any laws, and maybe with devices."""
    rng = np.random.default_rng(seed)
    life, repair = (LAWS[number] for number in rng.integers(len(LAWS), size=2))

    links = len(case[0].link_ids)
    usual = 0.005 ** (len(case[0].node_ids) / links)  # so that a node's own cut is about that rare

    def component(_):
        mean = 10 ** rng.uniform(-1, 0) * links * usual  # so that the events are few
        return nr.Component(life=life(mean / usual * rng.uniform(0.7, 2)), repair=repair(mean))

    network = with_rates(case[0], component)
    return equipped(network, seed) if seed % 2 else network


def simulated_means(case, seed):
    network = _network(case, seed)
    question = network, network.node_ids[:1]
    truth = nr.supply(*question, method="exact", workers=1)
    found = nr.simulate_supply(*question, 30, 1000, seed, workers=1)
    means = {name: found.mean(name) for name in ("saidi", "saifi")}
    return [Trial(getattr(truth, name), own, *own.interval) for name, own in means.items()]


def simulated_tails(case, seed):
    """The truths are those of twenty times as many runs."""
    network = _network(case, seed)
    question = network, network.node_ids[:1], 10
    truth = nr.simulate_supply(*question, 8000, seed + 10**6)
    found, limit = nr.simulate_supply(*question, 400, seed, workers=1), truth.quantile(0.8)
    pairs = [(truth.chance_above(limit), found.chance_above(limit)), (limit, found.quantile(0.8))]
    return [Trial(float(exact), own, *own.interval) for exact, own in pairs]


def _failing(rate, hours, law=None):
    """Return the data of an element with so many failures a year, and a mean repair in hours."""
    mean = hours / HOURS
    return {"failure_rate": rate, "repair": law(mean) if law else nr.Exponential(1 / mean)}


def _town(rng, feed, **more):
    """Return a town with a few everyday failures, behind the links `feed` from s to a."""
    count = int(rng.integers(1, 6))
    streets = [("a", n, _failing(rng.uniform(0.5, 3), rng.uniform(1, 4))) for n in range(count)]
    loads = {n: {"customers": 1 + n, "demand": rng.uniform(1, 3)} for n in range(count)}
    return nr.Network([*feed, *streets], **more).replace(nodes=loads)


def _rare_rate(rng):
    """Return a rate at which all runs together meet between 0.1 and 10 failures."""
    return 10 ** rng.uniform(-1, 1) / RARE_RUNS


def rare_long_repair(rng):
    rate = _rare_rate(rng)
    return _town(rng, [("s", "a", _failing(rate, rng.uniform(0.2, 1) / rate))])


def rare_long_overlap(rng):
    """Two or three lines in parallel, each with repairs of a month or so."""
    count, hours = int(rng.integers(2, 4)), rng.uniform(500, 2000)
    downtime = (_rare_rate(rng) * hours / HOURS / count) ** (1 / count)
    return _town(rng, [("s", "a", _failing(downtime * HOURS / hours, hours))] * count)


def heavy_tailed_repair(rng):
    sigma = rng.uniform(2, 3)

    def law(mean):
        return nr.Lognormal(np.log(mean) - sigma**2 / 2, sigma)

    return _town(rng, [("s", "a", _failing(10 ** rng.uniform(-2, 0), 20, law))])


def rare_wide_failure(rng):
    """A city hangs on a trunk that hardly ever fails, beside a town that has all the outages."""
    trunk = ("s", "city", _failing(_rare_rate(rng), rng.uniform(10, 100)))
    network = _town(rng, [("s", "a", {"p": 1}), trunk])
    return network.replace(nodes={"city": {"customers": 5000, "demand": 5000}})


def rarely_stuck_valve(rng):
    """A spur with long repairs takes the town out too, if its valve sticks."""
    spur = ("a", "spur", {"id": "spur"} | _failing(0.02, rng.uniform(500, 2000)))
    valves = [nr.Device("spur", "a", p=1 - _rare_rate(rng) / 0.02)]
    network = _town(rng, [("s", "a", {"p": 1}), spur])
    streets = [link for link in network.link_ids if link not in ("spur", ("s", "a"))]
    return network.replace(devices=valves + [nr.Device(link, "a") for link in streets])


def _mostly_missed_rate(rng):
    """Return a rate at which all runs together more often than not meet no failure."""
    return rng.uniform(0.2, 0.7) / RARE_RUNS


def bursts_in_a_rare_repair(rng):
    """A line that fails every week or so has a backup that is rarely out, but for months."""
    main = ("s", "a", _failing(rng.uniform(40, 80), rng.uniform(1, 4)))
    backup = ("s", "a", _failing(_mostly_missed_rate(rng), rng.uniform(3000, 5000)))
    return nr.Network([main, backup, ("a", 0, {"p": 1})]).replace(nodes={0: {"demand": 1}})


def overlap_behind_decoys(rng):
    """A city's doubled trunk is less often down than any of many spurs, single or doubled."""
    count, lines = int(rng.integers(110, 200)), int(rng.integers(1, 3))
    hours = rng.uniform(1500, 2500)
    downtime = (_mostly_missed_rate(rng) * hours / HOURS / 2) ** 0.5
    trunk = [("s", "city", _failing(downtime * HOURS / hours, hours))] * 2
    spurs = [("s", n, _failing(5, 0.3 * downtime * HOURS)) for n in range(count)] * lines
    loads = {n: {"customers": 1, "demand": 1} for n in range(count)}
    city = {"city": {"customers": 10**6, "demand": 10**6}}
    return nr.Network(spurs + trunk).replace(nodes=loads | city)


RARE_FAMILIES = (
    rare_long_repair,
    rare_long_overlap,
    heavy_tailed_repair,
    rare_wide_failure,
    rarely_stuck_valve,
)
# Only the bounds on the long-run means show what the runs miss in these.
HIDDEN_FAMILIES = (bursts_in_a_rare_repair, overlap_behind_decoys)


def rare_means(network, seed):
    """The means of the indices, of the cost, and of one node, against those of `supply`."""
    prices = {0: 1, 1: HOURS}
    truth = nr.supply(network, ["s"], "exact", cost=prices, workers=1)
    found = nr.simulate_supply(network, ["s"], 1, RARE_RUNS, seed, cost=prices, workers=1)
    means = {name: found.mean(name) for name in ("saidi", "saifi", "unserved_demand", "cost")}
    trials = [Trial(getattr(truth, name), mean, *mean.interval) for name, mean in means.items()]
    node = "city" if "city" in network.node_ids else 0
    for name in ("unavailability", "frequency"):
        figures = (getattr(found.nodes[node], name + end) for end in ("", "_low", "_high"))
        trials.append(Trial(getattr(truth.nodes[node], name), *figures))
    return trials


def rare_maifi(network, seed):
    """With a limit of half a year all interruptions are momentary, so MAIFI is the whole SAIFI."""
    truth = nr.supply(network, ["s"], "exact", workers=1).saifi
    found = nr.simulate_supply(network, ["s"], 1, RARE_RUNS, seed, momentary=0.5, workers=1)
    mean = found.mean("maifi")
    return Trial(truth, mean, *mean.interval)
