"""Estimators for the sampled `availability`, `importance` and `supply`.

They take the cases of `states` and `misleading`: a network and a criterion.
"""

import numpy as np

import netrel as nr
from benchmarks.coverage import states
from benchmarks.coverage.study import Trial, trials_of_node
from benchmarks.coverage.variants import equipped, with_rates

FAMILIES = states.FAMILIES
# Sampling stops at this precision, or after so many samples.
RTOL = 0.05
SUPPLY_RTOL = 0.03
SAMPLES = 50_000


def repaired(network, seed):
    """Return the network with rates of failure and repair that give the same unavailabilities.

    The repair rates are all 1 for an even seed, and spread over four decades for an odd one.
    """
    rng = np.random.default_rng(seed)

    def component_for(q):
        repair_rate = 10 ** rng.uniform(-2, 2) if seed % 2 else 1
        return nr.Component(failure_rate=repair_rate * q / (1 - q), repair_rate=repair_rate)

    return with_rates(network, component_for)


def _sampling(seed, samples=SAMPLES):
    """Return the keyword arguments that make an analysis sample."""
    return {"method": "sampling", "rtol": RTOL, "samples": samples, "seed": seed, "workers": 1}


def sampled_frequency(case, seed):
    """Return the trials of the unavailability and of the frequency of failures."""
    network, criterion = case
    network = repaired(network, seed)
    sampled = nr.availability(network, criterion, **_sampling(seed))
    exact = nr.availability(network, criterion, method="exact", workers=1)
    return [
        Trial(exact.unavailability, sampled.unavailability, *sampled.interval),
        Trial.of_figure(exact.frequency, sampled, "frequency"),
    ]


def sampled_importance(case, seed, samples=SAMPLES):
    """Return the trials of the Birnbaum importances of up to three of the most critical elements.

    The second and the third count only if they are critical to a tenth of the failures or more.
    """
    sampled = nr.importance(*case, **_sampling(seed, samples))
    exact = nr.importance(*case, method="exact", workers=1)
    pairs = [(row, sampled.links[link]) for link, row in exact.links.items()]
    pairs += [(row, sampled.nodes[node]) for node, row in exact.nodes.items()]
    pairs.sort(key=lambda pair: -pair[0].criticality)
    return [
        Trial(exact_row.birnbaum, row.birnbaum, row.birnbaum - row.error, row.birnbaum + row.error)
        for rank, (exact_row, row) in enumerate(pairs[:3])
        if rank == 0 or exact_row.criticality >= 0.1
    ]


def sampled_supply(case, seed):
    """Return the trials of SAIDI, SAIFI and three nodes."""
    network, criterion = case
    return _supply_trials(repaired(network, seed), criterion, seed)


def sampled_supply_with_equipment(case, seed):
    """Return the trials of SAIDI, SAIFI and three nodes, in a network with devices and risks."""
    network, criterion = case
    return _supply_trials(equipped(repaired(network, seed), seed), criterion, seed, samples=5000)


def sampled_supply_of_one(case, seed):
    """Return the trials of a supply whose customers are all at the second of two terminals.

    SAIDI and SAIFI are then the unavailability and the frequency of the criterion.
    """
    network, criterion = case
    network = repaired(network, seed)
    source, target = criterion.nodes
    sampled = nr.supply(network, [source], weight={target: 1}, **_sampling(seed, samples=512))
    exact = nr.availability(network, criterion, method="exact", workers=1)
    row = sampled.nodes[target]
    return [
        Trial.of_figure(exact.unavailability, sampled, "saidi"),
        Trial.of_figure(exact.frequency, sampled, "saifi"),
        Trial(exact.frequency, row.frequency, row.frequency_low, row.frequency_high),
    ]


def _sources_of(network, criterion):
    """Return a criterion's sources, or else its first terminal."""
    if isinstance(criterion, nr.Supplied):
        return criterion.sources
    if isinstance(criterion, nr.Terminals):
        return criterion.nodes[:1]
    return network.node_ids[:1]


def _supply_trials(network, criterion, seed, samples=None):
    """Return the trials of SAIDI and SAIFI, and of the worst, the median and the best node."""
    sources = _sources_of(network, criterion)
    sampled = nr.supply(
        network, sources, method="sampling", rtol=SUPPLY_RTOL, samples=samples, seed=seed, workers=1
    )
    exact = nr.supply(network, sources, method="exact", workers=1)
    trials = [
        Trial.of_figure(exact.saidi, sampled, "saidi"),
        Trial.of_figure(exact.saifi, sampled, "saifi"),
    ]
    ranked = [node for node in exact.nodes.ranked() if exact.nodes[node].unavailability]
    for node in (ranked[0], ranked[len(ranked) // 2], ranked[-1]):
        trials += trials_of_node(exact.nodes[node], sampled.nodes[node])
    return trials
