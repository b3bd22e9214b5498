"""Families and estimators for `simulate_supply`.

`simulated_means` and `simulated_tails` take the cases of `states`. The families here draw networks
in which rare outages matter. Their case is a network with the source "s", and times are in years.
"""

import numpy as np

import netrel as nr
from benchmarks.coverage.study import Trial, trials_of_node
from benchmarks.coverage.variants import equipped, with_rates

HOURS = 8760  # in a year
RARE_RUNS = 2000  # of one year each
GAMMA_OF_THREE_HALVES = 0.886226925452758  # the mean of a Weibull law of shape 2 and scale 1
# Each of these makes a law from its mean.
LAWS = (
    lambda mean: nr.Exponential(1 / mean),
    nr.Fixed,
    lambda mean: nr.Lognormal(np.log(mean) - 0.5, 1),
    lambda mean: nr.Weibull(2, mean / GAMMA_OF_THREE_HALVES),
)


def _with_random_laws(network, seed):
    """Return the network with random laws of failure and repair, and for odd seeds with devices.

    Its elements are down often enough for the simulated periods to differ.
    """
    rng = np.random.default_rng(seed)
    life_law, repair_law = (LAWS[number] for number in rng.integers(len(LAWS), size=2))
    link_count = len(network.link_ids)
    # The more links there are for each node, the more often each must be down to cut a node off.
    typical_q = 0.005 ** (len(network.node_ids) / link_count)

    def draw_component(_q):
        # Lives grow with the number of links, so that a period has few events in any network.
        mean_repair = 10 ** rng.uniform(-1, 0) * link_count * typical_q
        mean_life = mean_repair / typical_q * rng.uniform(0.7, 2)
        return nr.Component(life=life_law(mean_life), repair=repair_law(mean_repair))

    network = with_rates(network, draw_component)
    return equipped(network, seed) if seed % 2 else network


def _trials_of_means(exact, simulated, names):
    """Return the trials of simulated means, against the long-run figures of `supply`."""
    means = {name: simulated.mean(name) for name in names}
    return [Trial(getattr(exact, name), mean, *mean.interval) for name, mean in means.items()]


def simulated_means(case, seed):
    """Return the trials of the mean SAIDI and SAIFI."""
    network = _with_random_laws(case[0], seed)
    sources = network.node_ids[:1]
    exact = nr.supply(network, sources, method="exact", workers=1)
    simulated = nr.simulate_supply(network, sources, period=30, runs=1000, seed=seed, workers=1)
    return _trials_of_means(exact, simulated, ["saidi", "saifi"])


def simulated_tails(case, seed):
    """Return the trials of a quantile, and of the probability to exceed it.

    No exact method gives those, so twenty times as many runs with another seed stand for the truth.
    """
    network = _with_random_laws(case[0], seed)
    sources = network.node_ids[:1]
    long_study = nr.simulate_supply(network, sources, period=10, runs=8000, seed=seed + 10**6)
    simulated = nr.simulate_supply(network, sources, period=10, runs=400, seed=seed, workers=1)
    true_quantile = long_study.quantile(0.8)
    chance = simulated.chance_above(true_quantile)
    quantile = simulated.quantile(0.8)
    return [
        Trial(float(long_study.chance_above(true_quantile)), chance, *chance.interval),
        Trial(float(true_quantile), quantile, *quantile.interval),
    ]


def _failing(rate, hours, law=None):
    """Return the data of an element with `rate` failures a year, and a mean repair in hours."""
    mean = hours / HOURS
    return {"failure_rate": rate, "repair": law(mean) if law else nr.Exponential(1 / mean)}


def _town(rng, feed):
    """Draw a town whose streets fail a few times a year, behind the links `feed` from s to a."""
    homes = range(rng.integers(1, 6))
    streets = [("a", home, _failing(rng.uniform(0.5, 3), rng.uniform(1, 4))) for home in homes]
    loads = {home: {"customers": 1 + home, "demand": rng.uniform(1, 3)} for home in homes}
    return nr.Network([*feed, *streets]).replace(nodes=loads)


def _rare_rate(rng):
    """Draw a rate at which all runs together meet between 0.1 and 10 failures."""
    return 10 ** rng.uniform(-1, 1) / RARE_RUNS


def _mostly_missed_rate(rng):
    """Draw a rate at which all runs together more often than not meet no failure."""
    return rng.uniform(0.2, 0.7) / RARE_RUNS


def _q_of_parallel_lines(count, hours, outage_rate):
    """Return the unavailability q of each of `count` lines that are all down at `outage_rate`.

    That rate is count * q**count divided by the repair time, which is `hours`.
    """
    return (outage_rate * hours / HOURS / count) ** (1 / count)


def rare_long_repair(rng):
    """Draw a town whose feed seldom fails, but for so long that it costs up to an hour a year."""
    rate = _rare_rate(rng)
    return _town(rng, [("s", "a", _failing(rate, hours=rng.uniform(0.2, 1) / rate))])


def rare_long_overlap(rng):
    """Draw a town that is fed by two or three lines, each with repairs of a month or so."""
    count = int(rng.integers(2, 4))
    hours = rng.uniform(500, 2000)
    q = _q_of_parallel_lines(count, hours, outage_rate=_rare_rate(rng))
    return _town(rng, [("s", "a", _failing(q * HOURS / hours, hours))] * count)


def heavy_tailed_repair(rng):
    """Draw a town whose feed has lognormal repairs, of which a few take very long."""
    sigma = rng.uniform(2, 3)

    def law(mean):
        return nr.Lognormal(np.log(mean) - sigma**2 / 2, sigma)

    return _town(rng, [("s", "a", _failing(10 ** rng.uniform(-2, 0), hours=20, law=law))])


def rare_wide_failure(rng):
    """Draw a city on a trunk that hardly ever fails, beside a town that has all the outages."""
    trunk = ("s", "city", _failing(_rare_rate(rng), hours=rng.uniform(10, 100)))
    network = _town(rng, [("s", "a", {"p": 1}), trunk])
    return network.replace(nodes={"city": {"customers": 5000, "demand": 5000}})


def rarely_stuck_valve(rng):
    """Draw a town with a spur whose long repairs take the town out too, if its valve sticks."""
    spur_rate = 0.02
    spur = ("a", "spur", {"id": "spur"} | _failing(spur_rate, hours=rng.uniform(500, 2000)))
    spur_valve = nr.Device("spur", "a", p=1 - _rare_rate(rng) / spur_rate)
    network = _town(rng, [("s", "a", {"p": 1}), spur])
    streets = [link for link in network.link_ids if link not in ("spur", ("s", "a"))]
    return network.replace(devices=[spur_valve, *(nr.Device(link, "a") for link in streets)])


def bursts_in_a_rare_repair(rng):
    """Draw a line that fails every week or so, with a backup that is rarely out, but for months."""
    main = ("s", "a", _failing(rng.uniform(40, 80), hours=rng.uniform(1, 4)))
    backup = ("s", "a", _failing(_mostly_missed_rate(rng), hours=rng.uniform(3000, 5000)))
    return nr.Network([main, backup, ("a", 0, {"p": 1})]).replace(nodes={0: {"demand": 1}})


def overlap_behind_decoys(rng):
    """Draw a city whose doubled trunk is less often down than any of many spurs to single homes."""
    homes = range(rng.integers(110, 200))
    lines_per_spur = int(rng.integers(1, 3))
    hours = rng.uniform(1500, 2500)
    q = _q_of_parallel_lines(2, hours, outage_rate=_mostly_missed_rate(rng))
    trunk = [("s", "city", _failing(q * HOURS / hours, hours))] * 2
    spurs = [("s", home, _failing(5, hours=0.3 * q * HOURS)) for home in homes] * lines_per_spur
    loads = {home: {"customers": 1, "demand": 1} for home in homes}
    loads["city"] = {"customers": 10**6, "demand": 10**6}
    return nr.Network(spurs + trunk).replace(nodes=loads)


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
    """Return the trials of the mean indices, of the mean cost, and of one node."""
    prices = {0: 1, 1: HOURS}  # by duration: 1 for each interruption, and about 1 for each hour
    exact = nr.supply(network, ["s"], method="exact", cost=prices, workers=1)
    simulated = nr.simulate_supply(
        network, ["s"], period=1, runs=RARE_RUNS, seed=seed, cost=prices, workers=1
    )
    trials = _trials_of_means(exact, simulated, ["saidi", "saifi", "unserved_demand", "cost"])
    node = "city" if "city" in network.node_ids else 0
    return trials + trials_of_node(exact.nodes[node], simulated.nodes[node])


def rare_maifi(network, seed):
    """Return the trial of the mean MAIFI.

    With a limit of half a year all interruptions are momentary, so MAIFI is the whole SAIFI.
    """
    exact = nr.supply(network, ["s"], method="exact", workers=1)
    simulated = nr.simulate_supply(
        network, ["s"], period=1, runs=RARE_RUNS, seed=seed, momentary=0.5, workers=1
    )
    maifi = simulated.mean("maifi")
    return Trial(exact.saifi, maifi, *maifi.interval)
