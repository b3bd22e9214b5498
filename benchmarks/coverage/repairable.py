"""The estimators of availability, importance and supply, on the families of `states`."""

import numpy as np

import netrel as nr
from benchmarks.coverage import states
from benchmarks.coverage.histories import with_rates
from benchmarks.coverage.study import Trial

FAMILIES = states.FAMILIES
EFFORT = {"rtol": 0.05, "samples": 50_000, "workers": 1}


def repaired(network, seed):
    """The same chances, with repairs that are alike or, for odd seeds, four decades apart."""
    rng = np.random.default_rng(seed)

    def component(q):
        rate = 10 ** rng.uniform(-2, 2) if seed % 2 else 1
        return nr.Component(failure_rate=rate * q / (1 - q), repair_rate=rate)

    return with_rates(network, component)


def sampled_frequency(case, seed):
    question = repaired(case[0], seed), case[1]
    found = nr.availability(*question, method="sampling", seed=seed, **EFFORT)
    truth = nr.availability(*question, method="exact", workers=1)
    return [
        Trial(truth.unavailability, found.unavailability, *found.interval),
        Trial(truth.frequency, found.frequency, *found.frequency_interval),
    ]


def sampled_importance(case, seed, samples=EFFORT["samples"]):
    """Of the links and nodes, up to three, that are critical to a tenth of the failures or more."""
    found = nr.importance(*case, method="sampling", seed=seed, **EFFORT | {"samples": samples})
    truth = nr.importance(*case, method="exact", workers=1)
    rows = [
        (row, ours[name])
        for ours, exact in ((found.links, truth.links), (found.nodes, truth.nodes))
        for name, row in exact.items()
    ]
    rows.sort(key=lambda pair: -pair[0].criticality)
    chosen = [rows[0], *(pair for pair in rows[1:3] if pair[0].criticality >= 0.1)]
    return [
        Trial(exact.birnbaum, row.birnbaum, row.birnbaum - row.error, row.birnbaum + row.error)
        for exact, row in chosen
    ]


def equipped(network, seed):
    """Valves at most ends of links, and for half of the seeds two risks of a few links each."""
    rng, links = np.random.default_rng(seed), network.link_ids
    ends = [(link, node) for link in links for node in network.ends(link)]
    devices = [nr.Device(*place) for place in ends if rng.random() < 0.9]
    risks = [
        nr.Risk(number, network.link_component(links[first]), links[first : first + 3])
        for number, first in enumerate(rng.integers(len(links), size=2 * (seed // 2 % 2)).tolist())
    ]
    return network.replace(devices=devices, risks=risks)


def sampled_supply_with_equipment(case, seed):
    return _supply(equipped(repaired(case[0], seed), seed), case[1], seed, samples=5000)


def sampled_supply(case, seed):
    return _supply(repaired(case[0], seed), case[1], seed)


def sampled_supply_of_one(case, seed):
    """All customers are at the last terminal."""
    network, (source, target) = repaired(case[0], seed), case[1].nodes
    found = nr.supply(
        network, [source], "sampling", weight={target: 1}, seed=seed, **EFFORT | {"samples": 512}
    )
    truth, row = nr.availability(network, case[1], method="exact", workers=1), found.nodes[target]
    return [
        Trial(truth.unavailability, found.saidi, *found.saidi_interval),
        Trial(truth.frequency, found.saifi, *found.saifi_interval),
        Trial(truth.frequency, row.frequency, row.frequency_low, row.frequency_high),
    ]


def _supply(network, criterion, seed, **effort):
    """The two indices, and the two figures of the best served node, the worst and one between."""
    sources = (
        getattr(criterion, "sources", None) or getattr(criterion, "nodes", network.node_ids)[:1]
    )
    found = nr.supply(network, sources, "sampling", 0.03, seed=seed, workers=1, **effort)
    truth = nr.supply(network, sources, "exact", workers=1)
    trials = [
        Trial(truth.saidi, found.saidi, *found.saidi_interval),
        Trial(truth.saifi, found.saifi, *found.saifi_interval),
    ]
    ranked = [node for node in truth.nodes.ranked() if truth.nodes[node].unavailability]
    for node in (ranked[0], ranked[len(ranked) // 2], ranked[-1]):
        for name in ("unavailability", "frequency"):
            figures = (getattr(found.nodes[node], name + end) for end in ("", "_low", "_high"))
            trials.append(Trial(getattr(truth.nodes[node], name), *figures))
    return trials
