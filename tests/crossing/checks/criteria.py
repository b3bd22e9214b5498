"""Checks of the analyses that ask whether a criterion holds."""

import itertools
import math

import numpy as np
import pytest

import netrel as nr
from tests.crossing import cases
from tests.crossing.cases import PERFECT, named
from tests.crossing.trial import check

HORIZON = 0.5
TIMES = [0.7, 0.01, 3, 0.2]


@check
def reliability(trial):
    oracle = trial.oracle
    for method in trial.methods:
        t = trial.rng.choice([None, 0.7]) if trial.case.timed else None
        chances = oracle.chances(t and oracle.down(t, repaired=False))
        found = nr.reliability(*trial.question, t, **trial.how(method))
        trial.agree(found.method, found.unreliability, chances @ ~oracle.working, found.interval)
        ends = found.reliability_interval
        trial.agree(found.method, found.reliability, chances @ oracle.working, ends)


@check
def many_times(trial):
    """An array of times is answered from one tape, or by bounds and samples for each time."""
    if not trial.case.timed:
        return
    oracle, times = trial.oracle, TIMES
    for method in trial.methods:
        found = nr.reliability(*trial.question, times, **trial.how(method))
        truths = [oracle.chances(oracle.down(t, repaired=False)) @ ~oracle.working for t in times]
        trial.agree(found.method, found.unreliability, truths, found.interval)


@check
def frequency_at_many_times(trial):
    if not trial.case.timed:
        return
    oracle, times = trial.oracle, TIMES
    found = nr.availability(*trial.question, times, **trial.how(trial.exact))
    truths = [oracle.frequency(oracle.working, oracle.down(t)) for t in times]
    trial.agree(found.method, found.frequency, truths, found.frequency_interval, noise=1e-25)


@check
def availability(trial):
    oracle = trial.oracle
    if not trial.case.timed:
        with pytest.raises(nr.InputError, match="no time to failure"):
            nr.availability(*trial.question)
        return
    for method in trial.methods:
        t = trial.rng.choice([None, None, 0.3])
        found, down = nr.availability(*trial.question, t, **trial.how(method)), t and oracle.down(t)
        truth = oracle.chances(down) @ ~oracle.working
        trial.agree(found.method, found.unavailability, truth, found.interval)
        truth = oracle.frequency(oracle.working, down)
        trial.agree(found.method, found.frequency, truth, found.frequency_interval, noise=1e-25)


@check
def importance(trial):
    for method in trial.methods:
        found = nr.importance(*trial.question, **trial.how(method))
        rows = trial.rows(found)
        values, errors = np.array([(rows[n].birnbaum, rows[n].error or 0) for n in sorted(rows)]).T
        # The perfect nodes are worked out later, and may then need another method.
        method = "sampling" if found.method == "exact" and errors.any() else found.method
        trial.agree(method, values, trial.oracle.importances, error=errors, noise=1e-25)


@check
def compiled_model(trial):
    oracle, model = trial.oracle, nr.compile(*trial.question)
    trial.agree("exact", model.unreliability(), oracle.chances() @ ~oracle.working)
    links, nodes, risks = (oracle.down()[side] for side in trial.order)
    slopes = model.gradient(link_q=links, node_q=nodes, risk_q=risks if len(risks) else None)
    truths = oracle.importances[trial.order[0] + trial.order[1]]
    trial.agree("exact", np.concatenate(slopes), truths, noise=1e-14)
    several = np.array([oracle.down() * share for share in (1, 0.5, 0.1, 0.9, 0)])
    several[:, oracle.down() == 1] = 1
    links, nodes, risks = (several[:, side] for side in trial.order)
    found = model.unreliability(link_q=links, node_q=nodes, risk_q=risks if risks.size else None)
    trial.agree("exact", found, [oracle.chances(down) @ ~oracle.working for down in several])
    links, nodes, risks = (oracle.states[:, side] for side in trial.order)
    found = model.works(links, nodes, risk_up=risks if risks.size else None)
    assert found.tolist() == oracle.working.tolist()


@check
def stepper(trial):
    stepper, names = nr.Stepper(*trial.question), trial.case.names
    state = np.ones((1, len(names)), bool)
    for element in trial.rng.choices(range(len(names)), k=6):
        state[0, element] ^= True
        kind = {"L": "link", "n": "node", "r": "risk"}[names[element][0]]
        step = getattr(stepper, f"{'repair' if state[0, element] else 'fail'}_{kind}")
        assert step(names[element]) == trial.oracle.works(state)[0]


@check
def simulation(trial):
    oracle, seed = trial.oracle, trial.seed
    if not trial.case.timed:
        with pytest.raises(nr.InputError, match="needs times"):
            nr.simulate(*trial.question)
        return
    truth, arguments = oracle.first_failure(HORIZON), (*trial.question, HORIZON, 400, seed, 1)
    found = nr.simulate(*arguments, carry_on=True, times=[HORIZON])
    trial.agree("sampling", found.unreliability(), truth, found.interval())
    at_end = oracle.chances(oracle.down(HORIZON)) @ ~oracle.working
    trial.agree("sampling", found.outages.unavailability, at_end, found.outages.interval)
    if trial.case.criterion in cases.CRITERIA[:3] and not trial.network.directed:
        assert nr.simulate(*arguments, carry_on=True, phi="formula").failures == found.failures
    if cases.DEAD in trial.case.data:
        with pytest.raises(nr.InputError, match="rare=True needs constant rates"):
            nr.simulate(*arguments, rare=True)
    else:
        found = nr.simulate(*arguments, rare=True)
        trial.agree("sampling", found.unreliability(), truth, found.interval())
    history, state = nr.trace(*trial.question, 3, seed, carry_on=True), oracle.states[:1].copy()
    for element, up, works in list(zip(history.element, history.up, history.phi, strict=True))[1:9]:
        state[0, trial.number[element.id]] = up
        assert works == oracle.works(state)[0] or cases.DEAD in trial.case.data


@check
def cuts_and_paths(trial):
    oracle, case = trial.oracle, trial.case
    counted = [n for n, name in enumerate(case.names) if name[0] != "n" or case.data[n] != PERFECT]

    def listed(search):
        return {frozenset(map(trial.number.get, found)) for found in search(*trial.question)}

    assert listed(nr.minimal_cuts) == oracle.minimal_sets(counted, cuts=True)
    one_target = case.criterion in ("Terminals", "Supplied") and len(case.targets) == 1
    if not trial.refuses_equipment(nr.minimal_paths) and (one_target or case.criterion == "Within"):
        assert listed(nr.minimal_paths) == oracle.minimal_sets(counted, cuts=False)


@check
def formulas(trial):
    oracle = trial.oracle
    truth = oracle.chances() @ ~oracle.working
    if not trial.refuses_equipment(nr.disjoint_products):
        for method in ("abraham", "nmvi"):
            found = nr.disjoint_products(*trial.question, method)
            trial.agree("exact", found.unreliability, truth)
    if trial.refuses_equipment(nr.factor):
        return
    if trial.network.directed or trial.case.criterion not in cases.CRITERIA[:3]:
        with pytest.raises(nr.InputError, match="factoring"):
            nr.factor(*trial.question)
    else:
        trial.agree("exact", nr.factor(*trial.question).unreliability(), truth)


@check
def spectrum(trial):
    if trial.refuses_equipment(nr.cut_spectrum):
        return
    links = trial.oracle.links
    states = np.ones((2**links, len(trial.case.data)), bool)
    states[:, :links] = list(itertools.product([1, 0], repeat=links))
    counts = np.bincount((~states).sum(axis=1), ~trial.oracle.works(states))
    for method in (trial.exact, "enumeration"):
        found = nr.cut_spectrum(*trial.question, method=method, samples=300, seed=trial.seed)
        if found.method == "sampling":
            shares = counts / [math.comb(links, down) for down in range(links + 1)]
            trial.agree("sampling", found.Z, shares, found.interval)
        else:
            assert list(found.Y) == counts.tolist()


@check
def flow(trial):
    oracle, top = trial.oracle, sum(node.demand for node in trial.case.nodes)
    good, level = oracle.flow(oracle.states)[:, None] >= np.arange(top + 1), min(2, top)
    for method in ("sampling", trial.exact):
        found = nr.flow_availability(
            trial.network, method=method, samples=300, seed=trial.seed, workers=1
        )
        trial.agree(found.method, found.unavailability, oracle.chances() @ ~good, found.interval)
    if found.method == "sampling":
        return
    if trial.case.timed:
        trial.agree("exact", found.frequency, oracle.frequency(good), noise=1e-14)
    rows = trial.rows(found.importance(level))
    truths = oracle.birnbaum(lambda states: oracle.flow(states) >= level)
    trial.agree("exact", list(rows.values()), truths[list(rows)], noise=1e-14)


@check
def pairs(trial):
    oracle, nodes = trial.oracle, trial.rng.sample(range(len(trial.case.nodes)), 2)
    for method in trial.all_methods:
        hops, length = trial.case.limits
        found = nr.pairs(trial.network, named(nodes), hops=hops, length=length, **trial.how(method))
        for start, end in (nodes, nodes[::-1]):
            good, row = oracle.near(oracle.states, start)[:, end], found[tuple(named([start, end]))]
            trial.agree(found.method, row.unavailability, oracle.chances() @ ~good, error=row.error)
            if trial.case.timed:
                truth, error = oracle.frequency(good), row.frequency_error
                trial.agree(found.method, row.frequency, truth, error=error, noise=1e-14)
