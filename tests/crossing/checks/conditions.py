"""Checks of hazards and load curves."""

import itertools
from dataclasses import replace

import numpy as np

import netrel as nr
from tests.crossing import cases
from tests.crossing.cases import PERFECT, named
from tests.crossing.oracle import Oracle
from tests.crossing.trial import check

STEP_HOURS = 12  # so two steps of a load curve share the first day, and the third has the next


@check
def hazard(trial):
    """Two events damage the elements that vary. The network's own data do not count."""
    case = trial.case
    for element, data in enumerate(case.data):
        case = case.with_data(element, data if data.varies else PERFECT)
    oracle = Oracle(case)
    rates = np.array([0.1, 2])
    kinds = {"L": "link", "n": "node", "r": "risk"}  # by the first letter of an element's name
    chances = np.zeros((2, len(case.data)))
    for row in chances:
        row[oracle.varying] = trial.rng.choices([0, 1e-4, 0.1, 0.6, 1], k=len(oracle.varying))
    rows = [
        {"event": event, "rate": rates[event], kinds[name[0]]: name, "q": q}
        for event in range(2)
        for name, q in zip(case.names, chances[event], strict=True)
    ]
    counts = np.array([node.customers for node in case.nodes])
    cut_off = ~oracle.supplied(oracle.states)

    def weights(held=()):
        return np.array([oracle.chances(q * ~np.isin(range(len(q)), held)) for q in chances])

    for method, criterion in itertools.product(
        ("sampling", trial.exact), (trial.question[1], None)
    ):
        asked = {"criterion": criterion} if criterion else {"sources": trial.sources}
        found = nr.hazard(trial.network, rows, **asked, **trial.how(method))
        loss = ~oracle.working if criterion else cut_off @ counts / counts.sum()
        trial.agree(found.method, found.cut_off, rates @ weights() @ loss, found.interval)
        values, errors = zip(
            *((e.cut_off, e.error or 0) for e in found.events.values()), strict=True
        )
        trial.agree(found.method, values, weights() @ loss, error=np.array(errors))
        for element, row in trial.rows(found).items():
            gain = rates @ (weights() - weights([element])) @ loss
            trial.agree(found.method, row.gain, gain, error=row.gain_error, noise=1e-14)
        if not criterion:
            of_nodes = zip(named(range(oracle.nodes)), rates @ weights() @ cut_off, strict=True)
            for node, truth in of_nodes:
                row = found.nodes[node]
                trial.agree(found.method, row.cut_off, truth, error=row.cut_off_error)
    if trial.seed % 4 == 0:
        often = found.exceedance(0.3)
        trial.agree("sampling", often, rates @ weights() @ (loss > 0.3), often.interval)


def shortfalls_under_load(case, load, supply, derating=1):
    """Return the unmet demand in each of the oracle's states, at one step.

    `load` multiplies all demands, `supply` the first source's supply, and `derating` the first
    link's capacity.
    """
    nodes = [node._replace(demand=node.demand * load) for node in case.nodes]
    nodes[case.sources[0]] = nodes[case.sources[0]]._replace(supply=4 * supply)
    first = case.links[0]._replace(capacity=case.links[0].capacity * derating)
    oracle = Oracle(replace(case, nodes=tuple(nodes), links=(first, *case.links[1:])))
    return sum(node.demand for node in nodes) - oracle.flow(oracle.states)


@check
def adequacy(trial):
    """Three steps of load. The first source may follow the wind, and the first link be derated."""
    case, oracle = trial.case, trial.oracle
    share = trial.rng.choice([0, 0, 0.25])  # of the first link's time up, at half its capacity
    profiles = {
        "load": [0.25, 1, 0.5],
        "wind": trial.rng.choice([[1, 1, 1], [0.25, 1, 0], [0, 1, 0.25]]),
    }
    nodes = {f"n{n}": {"profile": "load"} for n, node in enumerate(case.nodes) if node.demand}
    if windy := 0 in profiles["wind"]:
        nodes.setdefault(trial.sources[0], {})["supply_profile"] = "wind"
    derated = {case.links[0].capacity / 2: share * (1 - oracle.down()[0])}
    network = trial.network.replace(
        nodes=nodes, links={"L0": {"derated": derated}} if share else {}
    )

    def shortfalls(derating):
        """Return a row for each state, and a column for each step."""
        steps = zip(profiles["load"], profiles["wind"], strict=True)
        return np.array(
            [shortfalls_under_load(case, load, wind, derating) for load, wind in steps]
        ).T

    whole = shortfalls(derating=1)
    lower = shortfalls(derating=0.5)

    def losses(chances, share):
        """Return the chance of a loss and the mean shortfall, as rows with a column per step."""
        if_whole = np.array([whole > 0, whole])
        if_derated = np.array([lower > 0, lower])
        return chances @ ((1 - share) * if_whole + share * if_derated)

    of_steps = losses(oracle.chances(), share)
    truths = STEP_HOURS * of_steps.sum(axis=1)
    lolp = of_steps[0]
    lole_days = max(lolp[:2]) + lolp[2]
    for method in ("sampling", trial.exact):
        found = nr.adequacy(
            network, profiles if windy else profiles["load"], STEP_HOURS, **trial.how(method)
        )
        for name, truth in zip(("lole", "eens"), truths, strict=True):
            trial.agree(
                found.method, getattr(found, name), truth, getattr(found, f"{name}_interval")
            )
        trial.agree(found.method, found.lole_days, lole_days, found.lole_days_interval)
        if found.lolf is not None:
            begun = oracle.chances() @ ((whole > 0) & (np.roll(whole, 1, axis=1) == 0))
            hourly = oracle.frequency(whole == 0) / (cases.HOURS if case.units else 1)
            trial.agree(
                found.method,
                found.lolf,
                sum(begun + STEP_HOURS * hourly),
                found.lolf_interval,
                noise=1e-14,
            )
        assert found.lolf is not None or share or not case.timed
        for element in oracle.varying:
            row, down = trial.rows(found)[element], oracle.down()
            down[element] = 0
            share_left = 0 if element == 0 else share  # a perfect first link is not derated either
            if_perfect = STEP_HOURS * losses(oracle.chances(down), share_left).sum(axis=1)
            gains = truths - if_perfect
            errors = np.array([row.lole_error or 0, row.eens_error or 0])
            noise = 5e-14 * STEP_HOURS  # of the subtraction above
            trial.agree(found.method, [row.lole, row.eens], gains, error=errors, noise=noise)
