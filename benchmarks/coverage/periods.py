"""Simulated periods, on the families of `states`."""

import numpy as np

import netrel as nr
from benchmarks.coverage.histories import with_rates
from benchmarks.coverage.repairable import equipped
from benchmarks.coverage.study import Trial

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
