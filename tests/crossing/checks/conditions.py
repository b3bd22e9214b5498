"""Checks of `hazard` and `adequacy`."""

import itertools
from dataclasses import replace

import numpy as np

import netrel as nr
from tests.crossing import cases
from tests.crossing.cases import PERFECT, named
from tests.crossing.oracle import Oracle
from tests.crossing.trial import check

EVENT_RATES = np.array([0.1, 2])
STEP_HOURS = 12  # so two steps of a load curve share the first day, and the third has the next


@check
def hazard(trial):
    """Two events damage the elements that vary. The network's own failure data do not count."""
    case = trial.case
    for element, data in enumerate(case.data):
        if not data.varies:
            case = case.with_data(element, PERFECT)
    oracle = Oracle(case)
    damage = np.zeros((len(EVENT_RATES), len(case.data)))  # each element's q in each event
    for of_event in damage:
        of_event[oracle.varying] = trial.rng.choices([0, 1e-4, 0.1, 0.6, 1], k=len(oracle.varying))
    events = [
        {"event": event, "rate": rate, cases.KIND_BY_LETTER[name[0]]: name, "q": q}
        for event, rate in enumerate(EVENT_RATES)
        for name, q in zip(case.names, damage[event], strict=True)
    ]
    customers = np.array([node.customers for node in case.nodes])
    cut_off = ~oracle.supplied(oracle.states)
    chances = np.array([oracle.chances(of_event) for of_event in damage])  # by event and state

    def chances_if_spared(element):
        spared = damage.copy()
        spared[:, element] = 0
        return np.array([oracle.chances(of_event) for of_event in spared])

    methods = ["sampling", trial.exact]
    for method, criterion in itertools.product(methods, [trial.criterion, None]):
        # Even an exact result samples its exceedances, so every method gets a seed.
        options = {"seed": trial.seed} | trial.how(method)
        if criterion:
            result = nr.hazard(trial.network, events, criterion=criterion, **options)
            loss = ~oracle.working
        else:
            result = nr.hazard(trial.network, events, trial.sources, **options)
            loss = cut_off @ customers / customers.sum()
        trial.agree(result.method, result.cut_off, EVENT_RATES @ chances @ loss, result.interval)
        losses = [event.cut_off for event in result.events.values()]
        errors = np.array([event.error or 0 for event in result.events.values()])
        trial.agree(result.method, losses, chances @ loss, error=errors)
        for element, row in trial.rows(result).items():
            gain = EVENT_RATES @ (chances - chances_if_spared(element)) @ loss
            trial.agree(result.method, row.gain, gain, error=row.gain_error, noise=1e-14)
        if not criterion:
            truths = EVENT_RATES @ chances @ cut_off
            for node, truth in zip(named(range(oracle.node_count)), truths, strict=True):
                row = result.nodes[node]
                trial.agree(result.method, row.cut_off, truth, error=row.cut_off_error)
    if trial.seed % 4 == 0:  # on the last result, which is that of the customers
        exceedance = result.exceedance(0.3)
        truth = EVENT_RATES @ chances @ (loss > 0.3)
        trial.agree("sampling", exceedance, truth, exceedance.interval)


def shortfalls_under_load(case, load, wind, derating):
    """Return the unmet demand in each of the oracle's states, at one step.

    `load` multiplies all demands, `wind` the first source's supply, and `derating` the first
    link's capacity.
    """
    nodes = [node._replace(demand=node.demand * load) for node in case.nodes]
    source = case.sources[0]
    nodes[source] = nodes[source]._replace(supply=nodes[source].supply * wind)
    first_link = case.links[0]._replace(capacity=case.links[0].capacity * derating)
    oracle = Oracle(replace(case, nodes=tuple(nodes), links=(first_link, *case.links[1:])))
    return sum(node.demand for node in nodes) - oracle.flow(oracle.states)


@check
def adequacy(trial):
    """Three steps of load. The first source may follow the wind, and the first link be derated."""
    case = trial.case
    oracle = trial.oracle
    derated_share = trial.rng.choice([0, 0, 0.25])  # of the first link's time up, at half capacity
    load = [0.25, 1, 0.5]
    calm = [1, 1, 1]
    wind = trial.rng.choice([calm, [0.25, 1, 0], [0, 1, 0.25]])

    nodes = {
        f"n{number}": {"profile": "load"} for number, node in enumerate(case.nodes) if node.demand
    }
    profiles = load
    if wind != calm:
        nodes.setdefault(trial.sources[0], {})["supply_profile"] = "wind"
        profiles = {"load": load, "wind": wind}
    links = {}
    if derated_share:
        derated_chance = derated_share * (1 - oracle.down()[0])
        links["L0"] = {"derated": {case.links[0].capacity / 2: derated_chance}}
    network = trial.network.replace(nodes=nodes, links=links)

    def shortfalls(derating):
        """Return the unmet demand, with a row for each state and a column for each step."""
        steps = zip(load, wind, strict=True)
        return np.array([shortfalls_under_load(case, *step, derating) for step in steps]).T

    at_full = shortfalls(derating=1)
    at_half = shortfalls(derating=0.5)

    def losses(chances, share):
        """Return two rows over the steps: the probability of a loss, and the mean shortfall."""
        if_full = np.array([at_full > 0, at_full])
        if_half = np.array([at_half > 0, at_half])
        return chances @ ((1 - share) * if_full + share * if_half)

    def lole_and_eens(chances, share):
        return STEP_HOURS * losses(chances, share).sum(axis=1)

    def lolf():
        """Return the expected number of losses: those that a new step begins, or a failure."""
        served_in_step_before = np.roll(at_full, 1, axis=1) == 0
        by_steps = oracle.chances() @ ((at_full > 0) & served_in_step_before)
        by_failures = oracle.frequency(at_full == 0)
        if case.units:  # the steps are then in hours, and the rates per year
            by_failures = by_failures / cases.HOURS
        return sum(by_steps + STEP_HOURS * by_failures)

    def gains_if_perfect(element):
        """Return how far LOLE and EENS fall if an element is never down, and never derated."""
        down = oracle.down()
        down[element] = 0
        share = 0 if element == 0 else derated_share
        return np.array([lole, eens]) - lole_and_eens(oracle.chances(down), share)

    lole, eens = lole_and_eens(oracle.chances(), derated_share)
    lolp, _ = losses(oracle.chances(), derated_share)
    lole_days = max(lolp[:2]) + lolp[2]
    for method in ("sampling", "bounds", trial.exact):
        result = nr.adequacy(network, profiles, STEP_HOURS, **trial.how(method))
        trial.agree(result.method, result.lole, lole, result.lole_interval)
        trial.agree(result.method, result.eens, eens, result.eens_interval)
        trial.agree(result.method, result.lole_days, lole_days, result.lole_days_interval)
        if result.lolf is None:
            assert derated_share or not case.timed
        else:
            trial.agree(result.method, result.lolf, lolf(), result.lolf_interval, noise=1e-14)
        for element in oracle.varying:
            row = trial.rows(result)[element]
            errors = np.array([row.lole_error or 0, row.eens_error or 0])
            noise = 5e-14 * STEP_HOURS  # the true gains are differences
            gains = gains_if_perfect(element)
            trial.agree(result.method, [row.lole, row.eens], gains, error=errors, noise=noise)
